"""The notation of LaTeX. A name gets only the commands listed here; all else in it is escaped."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence

from flint import fmpq

from .._expressions.expression import Number
from .._expressions.notation import ATOM, POWER, PRODUCT, Notation, Text
from .._support.text import decimal, printable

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
_LETTERS = {*_GREEK.values(), "varepsilon", "vartheta", "varphi", "varrho", "hbar", "ell"}
_SIGNS = {"pm", "mp", "prime", "dagger", "ddagger", "infty", "perp", "parallel", "circ", "ast"}
_SIGNS |= {"to", "rightarrow", "leftarrow", "uparrow", "downarrow"}
_DECORATIONS = {name: name for name in ("bar", "hat", "tilde", "dot", "vec", "mathcal", "mathbf")}
_DECORATIONS |= {"mathrm": "mathrm", "text": "mathrm", "overline": "overline"}
_ESCAPES = str.maketrans(
    {mark: "\\" + mark for mark in "_{}$%&# "}
    | {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim ", "<": "{<}", ">": "{>}"}
    | {"−": "-", "'": r"{}^{\prime}{}", "`": r"\grave{}", '"': "{''}"}
    | {letter: f"\\{word} " for letter, word in _GREEK.items()}
)
_GROUP = r"\{(?:[^{}]|\{[^{}]*\})+\}"  # braces, which may hold one more level
_SCRIPT = rf"{_GROUP}|[^^]+"
_SCRIPTED = re.compile(
    rf"(?P<stem>[^_^]+)(?:_(?P<below>{_SCRIPT}))?(?:\^(?P<above>{_GROUP}|[^_]+))?"
)
_ABOVE_FIRST = re.compile(rf"(?P<stem>[^_^]+)\^(?P<above>{_GROUP}|[^_]+)_(?P<below>{_SCRIPT})")
_NUMBERED = re.compile(r"(?P<stem>[^\W\d_]+|\\[A-Za-z]+)(?P<below>[-+−]?[0-9]+|[-+−])(?P<above>)")
_TOKEN = re.compile(r"\\([A-Za-z]+)(?:\{([^{}]+)\}| ?)|[A-Za-z]+|.", re.DOTALL)
_MOST_NAME_LENGTH = 200  # beyond which a name is only escaped


def _escaped(text: str) -> str:
    return text.translate(_ESCAPES)


def _word(text: str) -> str:
    """A stem or a script: Greek letters by name, and runs of Latin letters upright."""
    if re.fullmatch(_GROUP, text):
        text = text[1:-1].removeprefix("\\rm ")
    if text in _LETTERS:
        return "\\" + text
    if "\\" not in text:
        plain = len(re.findall("[A-Za-z]", text)) < 2
        return (
            _escaped(text).rstrip()
            if plain and " " not in text
            else rf"\mathrm{{{_escaped(text)}}}"
        )
    return "".join(map(_token, _TOKEN.finditer(text)))


def _token(match: re.Match[str]) -> str:
    command, argument = match.groups()
    if argument is None and (command in _LETTERS or command in _SIGNS):
        return f"{{\\{command}}}"
    if argument is not None and command in _DECORATIONS:
        return f"\\{_DECORATIONS[command]}{{{_word(argument)}}}"
    return match[0] if re.fullmatch("[A-Za-z]", match[0]) else rf"\mathrm{{{_escaped(match[0])}}}"


def _verbatim(name: str) -> Text:
    text = rf"\mathtt{{{_escaped(printable(name))}}}"
    return Text(text if name.isidentifier() else rf"\left[{text}\right]", ATOM)


def _typeset(name: str) -> Text:
    r"""u0 as u_{0}, k-1 as k_{-1}, and names such as \Delta\mu and w_{12} as they stand."""
    patterns = (_NUMBERED, _SCRIPTED, _ABOVE_FIRST) if len(name) <= _MOST_NAME_LENGTH else ()
    parts = next(filter(None, (pattern.fullmatch(name) for pattern in patterns)), None)
    if parts is None or name == "pi" or not name.isprintable():
        return _verbatim(name)
    stem, below, above = parts["stem"], parts["below"], parts["above"]
    text = _word(stem)
    if re.search(r"[-+−*/=,]|^[0-9.]", stem):  # or else it would read as arithmetic
        text = rf"\left[{text}\right]"
    text += f"_{{{_word(below)}}}" if below else ""
    text += f"^{{{_word(above)}}}" if above else ""
    return Text(text, POWER if above else ATOM)


class Latex(Notation):
    """Of formulas in these parameters. Names that would look alike are shown as they are typed."""

    product = r" \, "

    def __init__(self, names: Collection[str], *, inline: bool = False) -> None:
        self._names = {name: _typeset(name) for name in names}
        looks = Counter([*self._names.values(), self.pi()])
        self._names = {x: _verbatim(x) if looks[y] > 1 else y for x, y in self._names.items()}
        self._inline = inline  # whether a fraction has a slash, as suits an exponent
        self._exponents = self if inline else Latex(names, inline=True)

    def name(self, text: str) -> Text:
        return self._names.get(text) or _typeset(text)

    def pi(self) -> Text:
        return Text(r"\pi", ATOM)

    def ball(self, midpoint: fmpq, radius: fmpq) -> Text:
        parts = rf"{decimal(midpoint, 20)} \pm {decimal(radius, 3)}"
        return Text(self.bracket(re.sub(r"e\+?(-?\d+)", r" \\cdot 10^{\1}", parts)), ATOM)

    def bracket(self, text: str) -> str:
        return rf"\left({text}\right)"

    def call(self, function: str, *arguments: Text) -> Text:
        inner = ", ".join(argument.text for argument in arguments)
        if function == "abs":
            return Text(rf"\left|{inner}\right|", ATOM)
        if function == "exp" and "e" not in self._names:
            return Text(f"e^{{{inner}}}", POWER)
        if function == "sqrt":
            return Text(rf"\sqrt{{{inner}}}", POWER)
        return Text(f"\\{function}{self.bracket(inner)}", POWER)

    def exponential(self, exponent: Number) -> Text:
        return self.call("exp", self._exponents.of(exponent))

    def power(self, base: Text, exponent: Text) -> Text:
        return Text(f"{self.bound(base, ATOM)}^{{{exponent.text}}}", POWER)

    def fraction(self, top: Text, bottom: Text) -> Text:
        if self._inline:
            return super().fraction(top, bottom)
        return Text(rf"\frac{{{top.text}}}{{{bottom.text}}}", PRODUCT)

    def joined(self, pieces: Sequence[Text]) -> Text:
        text, binding = super().joined(pieces)
        return Text(re.sub(r"\\, (?=\d)", r"\\cdot ", text), binding)
