"""The printer of Numbers, and of the sums and products that formulas are made of."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from flint import fmpq, fmpz

from .._support import decimal
from .names import quoted
from .node import HALF, ONE, Number, evaluate

SUM, PRODUCT, POWER, ATOM = range(4)  # how tightly a piece of text binds


class Text(NamedTuple):
    text: str
    binding: int


_Factors = Sequence[tuple[Text, int]]


class Term(NamedTuple):
    """A rational times whole powers of pieces of text."""

    scale: fmpq
    factors: _Factors = ()


def _digits(whole: fmpz) -> list[Text]:
    """A whole number as a factor, of which 1 needs none."""
    return [] if whole == 1 else [Text(str(whole), ATOM)]


def lone(text: Text) -> Term:
    return Term(ONE, [(text, 1)])


class Notation:
    """Plain text, which the parser reads back. A subclass may write each piece in another way."""

    product, may_reorder = "*", True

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
        return Term(scale, [item for item in factors.items() if item[1]])

    def term(self, term: Term) -> Text:
        size = self._unsigned(abs(term.scale), term.factors)
        return size if term.scale >= 0 else Text("-" + self.bound(size, PRODUCT), SUM)

    def _unsigned(self, scale: fmpq, factors: _Factors) -> Text:
        top, bottom = _digits(scale.p), _digits(scale.q)
        for piece, exponent in factors:
            if abs(exponent) > 1:
                piece = self.power(piece, *_digits(fmpz(abs(exponent))))
            (top if exponent > 0 else bottom).append(piece)
        return self.fraction(self.joined(top), self.joined(bottom)) if bottom else self.joined(top)

    def sum(self, terms: Iterable[Term]) -> Text:
        """With a positive term first, if there is one and it `may_reorder` them."""
        ordered = list(terms)
        positive = (place for place, x in enumerate(ordered) if x.scale > 0 and self.may_reorder)
        first = self.term(ordered.pop(next(positive, 0)))
        rest = (x.text for x in map(self.term, ordered))
        signed = "".join(f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in rest)
        return Text(first.text + signed, SUM) if signed else first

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
            return Term(ONE, [(base, int(exponent.scale.p))])
        if not exponent.factors and exponent.scale == HALF:
            return lone(self.call("sqrt", base))
        return lone(self.power(base, self.term(exponent)))


class Verbatim(Notation):
    """Plain text with every term and factor in its place, which parses back to the same tree."""

    may_reorder = False

    def times(self, terms: Sequence[Term]) -> Term:
        scale = math.prod((term.scale for term in terms), start=ONE)
        return Term(scale, [factor for term in terms for factor in term.factors])

    def _unsigned(self, scale: fmpq, factors: _Factors) -> Text:
        pieces = _digits(scale.p)
        for piece, exponent in (*factors, *((x, -1) for x in _digits(scale.q))):
            if exponent == -1:
                pieces = [self.fraction(self.joined(pieces), piece)]
            elif exponent == 1:
                pieces.append(piece)
            else:
                pieces.append(self.power(piece, self.term(Term(fmpq(exponent)))))
        return self.joined(pieces)


PLAIN, VERBATIM = Notation(), Verbatim()
