"""The printer of Numbers, and of the sums and products that formulas are made of."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from .._support.text import decimal
from .names import quoted
from .node import HALF, ONE, Number, evaluate

SUM, PRODUCT, POWER, ATOM = range(4)  # how tightly a piece of text binds


class Text(NamedTuple):
    text: str
    binding: int


class Term(NamedTuple):
    """A rational times whole powers of pieces of text."""

    scale: fmpq
    factors: tuple[tuple[Text, int], ...] = ()


def lone(text: Text) -> Term:
    return Term(ONE, ((text, 1),))


def times(terms: Iterable[Term]) -> Term:
    """The product, with repeated factors as powers. Nothing cancels, so a/a keeps its parameter."""
    scale, factors = ONE, dict[tuple[Text, bool], int]()
    for term in terms:
        scale *= term.scale
        for text, exponent in term.factors:
            factors[text, exponent > 0] = factors.get((text, exponent > 0), 0) + exponent
    return Term(scale, tuple((text, exponent) for (text, _), exponent in factors.items()))


class Notation:
    """Plain text, which the parser reads back. A subclass may write each piece in another way."""

    product = "*"

    def name(self, text: str) -> Text:
        return Text(quoted(text), ATOM)

    def pi(self) -> Text:
        return Text("pi", ATOM)

    def bracket(self, text: str) -> str:
        return f"({text})"

    def ball(self, midpoint: fmpq, radius: fmpq) -> Text:
        return Text(f"[{decimal(midpoint, 20)} +/- {decimal(radius, 3)}]", ATOM)

    def call(self, function: str, *arguments: Text) -> Text:
        return Text(f"{function}({', '.join(x.text for x in arguments)})", ATOM)

    def power(self, base: Text, exponent: Text) -> Text:
        return Text(f"{self.bound(base, ATOM)}**{self.bound(exponent, ATOM)}", POWER)

    def fraction(self, top: Text, bottom: Text) -> Text:
        return Text(f"{self.bound(top, PRODUCT)}/{self.bound(bottom, POWER)}", PRODUCT)

    def bound(self, piece: Text, least: int) -> str:
        return piece.text if piece.binding >= least else self.bracket(piece.text)

    def _joined(self, pieces: Sequence[Text]) -> Text:
        if len(pieces) < 2:
            return pieces[0] if pieces else Text("1", ATOM)
        return Text(self.product.join(self.bound(x, PRODUCT) for x in pieces), PRODUCT)

    def term(self, term: Term) -> Text:
        top, bottom = (
            [] if part == 1 else [Text(str(part), ATOM)]
            for part in (abs(term.scale.p), term.scale.q)
        )
        for piece, exponent in term.factors:
            if abs(exponent) > 1:
                piece = self.power(piece, Text(str(fmpq(abs(exponent))), ATOM))
            (top if exponent > 0 else bottom).append(piece)
        whole = self._joined(top)
        if bottom:
            whole = self.fraction(whole, self._joined(bottom))
        return whole if term.scale >= 0 else Text("-" + self.bound(whole, PRODUCT), SUM)

    def sum(self, terms: Iterable[Term]) -> Text:
        first, *rest = map(self.term, terms)
        signed = (f" - {x.text[1:]}" if x.text[0] == "-" else f" + {x.text}" for x in rest)
        return Text(first.text + "".join(signed), SUM) if rest else first

    def factored(self, number: Number) -> Term:
        return evaluate(number, self._rule, {})

    def of(self, number: Number) -> Text:
        return self.term(self.factored(number))

    def number(self, number: Number) -> str:
        return self.of(number).text

    def _rule(self, op: str, *args: Any) -> Term:
        if op == "number":
            return Term(args[0])
        if op in ("name", "pi"):
            return lone(self.name(args[0]) if args else self.pi())
        if op == "ball":
            return lone(self.ball(*args[:2]))
        if op in ("add", "mul"):
            return lone(self.sum(args)) if op == "add" else times(args)
        if op != "pow":
            return lone(self.call(op, *map(self.term, args)))
        base, exponent = self.term(args[0]), args[1]
        if not exponent.factors and exponent.scale.q == 1:
            return Term(ONE, ((base, int(exponent.scale.p)),))
        if not exponent.factors and abs(exponent.scale) == HALF:
            return Term(ONE, ((self.call("sqrt", base), int(exponent.scale.p)),))
        return lone(self.power(base, self.term(exponent)))


PLAIN = Notation()
