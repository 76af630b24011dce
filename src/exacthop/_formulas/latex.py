"""The notation of LaTeX."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .._input.notation import ATOM, POWER, PRODUCT, Notation, Text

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

    def call(self, function: str, *arguments: Text) -> Text:
        argument = Text(", ".join(x.text for x in arguments), ATOM)
        if function == "abs":
            return Text(rf"\left|{argument.text}\right|", ATOM)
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


LATEX = Latex()
