"""Plain text and LaTeX for sums, products and Numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from .._input.expression import HALF, ONE, Number, evaluate
from .._support.text import brief

SUM, PRODUCT, POWER, ATOM = range(4)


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
    scale, factors = ONE, dict[Text, int]()
    for term in terms:
        scale *= term.scale
        for text, exponent in term.factors:
            factors[text] = factors.get(text, 0) + exponent
    return Term(scale, tuple(item for item in factors.items() if item[1]))


class Notation:
    """Plain text, which the parser reads back."""

    product = "*"

    def name(self, text: str) -> Text:
        return Text(text, ATOM)

    def pi(self) -> Text:
        return Text("pi", ATOM)

    def bracket(self, text: str) -> str:
        return f"({text})"

    def call(self, function: str, argument: Text) -> Text:
        return Text(f"{function}({argument.text})", ATOM)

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
            return lone(Text(f"[{brief(args[0])} +/- {brief(args[1])}]", ATOM))
        if op in ("add", "mul"):
            return lone(self.sum(args)) if op == "add" else times(args)
        inner = self.term(args[0])
        if op != "pow":
            return lone(self.call(op, inner))
        exponent = args[1]
        if not exponent.factors and exponent.scale.q == 1:
            return Term(ONE, ((inner, int(exponent.scale.p)),))
        if exponent == Term(HALF):
            return lone(self.call("sqrt", inner))
        return lone(self.power(inner, self.term(exponent)))


_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        re.findall(
            r"\w+",
            "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho "
            "sigma tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi "
            "Omega",
        ),
        strict=True,
    )
)
_ESCAPES = str.maketrans(
    {mark: "\\" + mark for mark in "_{}$%&# "}
    | {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim ", "<": r"\lt ", ">": r"\gt "}
    | {letter: f"\\{word} " for letter, word in _GREEK.items()}
)


class Latex(Notation):
    product = r" \, "

    def name(self, text: str) -> Text:
        parts = re.fullmatch(r"([^_]+)_(.+)|(\D+)(\d+)", text)
        if parts is None:
            return Text(self._word(text), ATOM)
        stem, index = filter(None, parts.groups())
        return Text(f"{self._word(stem)}_{{{self._word(index)}}}", ATOM)

    def _word(self, text: str) -> str:
        if text in _GREEK.values():
            return "\\" + text
        escaped = text.translate(_ESCAPES)
        return escaped if len(text) == 1 or text.isdigit() else rf"\mathrm{{{escaped}}}"

    def pi(self) -> Text:
        return Text(r"\pi", ATOM)

    def bracket(self, text: str) -> str:
        return rf"\left({text}\right)"

    def call(self, function: str, argument: Text) -> Text:
        if function == "exp":
            return Text(f"e^{{{argument.text}}}", POWER)
        if function == "sqrt":
            return Text(rf"\sqrt{{{argument.text}}}", POWER)
        return Text(f"\\{function}{self.bracket(argument.text)}", POWER)

    def power(self, base: Text, exponent: Text) -> Text:
        return Text(f"{self.bound(base, ATOM)}^{{{exponent.text}}}", POWER)

    def fraction(self, top: Text, bottom: Text) -> Text:
        return Text(rf"\frac{{{top.text}}}{{{bottom.text}}}", PRODUCT)

    def _joined(self, pieces: Sequence[Text]) -> Text:
        return Text(re.sub(r"\\, (?=\d)", r"\\cdot ", (x := super()._joined(pieces)).text), x[1])


PLAIN, LATEX = Notation(), Latex()
