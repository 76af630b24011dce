"""The printer of Numbers, and of the sums and products that formulas are made of."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from .._support import decimal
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

    def exponential(self, exponent: Number) -> Text:
        return self.call("exp", self.of(exponent))

    def power(self, base: Text, exponent: Text) -> Text:
        return Text(f"{self.bound(base, ATOM)}**{self.bound(exponent, ATOM)}", POWER)

    def fraction(self, top: Text, bottom: Text) -> Text:
        return Text(f"{self.bound(top, PRODUCT)}/{self.bound(bottom, POWER)}", PRODUCT)

    def bound(self, piece: Text, least: int) -> str:
        return piece.text if piece.binding >= least else self.bracket(piece.text)

    def joined(self, pieces: Sequence[Text]) -> Text:
        if len(pieces) < 2:
            return pieces[0] if pieces else Text("1", ATOM)
        return Text(self.product.join(self.bound(x, PRODUCT) for x in pieces), PRODUCT)

    def times(self, terms: Sequence[Term]) -> Term:
        """The product, in which equal pieces of text are collected into powers."""
        scale, factors = ONE, dict[Text, int]()
        for term in terms:
            scale *= term.scale
            for text, exponent in term.factors:
                factors[text] = factors.get(text, 0) + exponent
        return Term(scale, tuple(item for item in factors.items() if item[1]))

    def term(self, term: Term) -> Text:
        top, bottom = (
            [] if part == 1 else [Text(str(part), ATOM)]
            for part in (abs(term.scale.p), term.scale.q)
        )
        for piece, exponent in term.factors:
            if abs(exponent) > 1:
                piece = self.power(piece, Text(str(fmpq(abs(exponent))), ATOM))
            (top if exponent > 0 else bottom).append(piece)
        whole = self.joined(top)
        if bottom:
            whole = self.fraction(whole, self.joined(bottom))
        return whole if term.scale >= 0 else Text("-" + self.bound(whole, PRODUCT), SUM)

    def sum(self, terms: Iterable[Term]) -> Text:
        """With a positive term first, if there is one."""
        ordered = list(terms)
        first = next((place for place, term in enumerate(ordered) if term.scale > 0), 0)
        return self._sum([ordered.pop(first), *ordered])

    def _sum(self, terms: Iterable[Term]) -> Text:
        first, *rest = map(self.term, terms)
        signed = (f" - {x.text[1:]}" if x.text[0] == "-" else f" + {x.text}" for x in rest)
        return Text(first.text + "".join(signed), SUM) if rest else first

    def of(self, number: Number) -> Text:
        return self.term(evaluate(number, self._rule, {}))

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
            return lone(self.sum(args)) if op == "add" else self.times(args)
        if op != "pow":
            return lone(self.call(op, *map(self.term, args)))
        base, exponent = self.term(args[0]), args[1]
        if not exponent.factors and exponent.scale.q == 1:
            return Term(ONE, ((base, int(exponent.scale.p)),))
        if exponent == Term(HALF):
            return lone(self.call("sqrt", base))
        return lone(self.power(base, self.term(exponent)))


class Verbatim(Notation):
    """Plain text with every term and factor in its place, which parses back to the same tree."""

    def sum(self, terms: Iterable[Term]) -> Text:
        return self._sum(terms)

    def times(self, terms: Sequence[Term]) -> Term:
        scale = math.prod((term.scale for term in terms), start=ONE)
        return Term(scale, tuple(factor for term in terms for factor in term.factors))

    def term(self, term: Term) -> Text:
        pieces = [] if abs(term.scale.p) == 1 else [Text(str(abs(term.scale.p)), ATOM)]
        below = [] if term.scale.q == 1 else [(Text(str(term.scale.q), ATOM), -1)]
        for piece, exponent in (*term.factors, *below):
            if exponent == -1:
                pieces = [self.fraction(self.joined(pieces), piece)]
            elif exponent == 1:
                pieces.append(piece)
            else:
                pieces.append(self.power(piece, self.term(Term(fmpq(exponent)))))
        whole = self.joined(pieces)
        return whole if term.scale >= 0 else Text("-" + self.bound(whole, PRODUCT), SUM)


PLAIN, VERBATIM = Notation(), Verbatim()
