"""A tree as plain text or as LaTeX."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cache, reduce

from flint import fmpq

from .._expressions import ONE, E, Linear, Number, multiply, operands
from .._expressions import expression as ex
from .._expressions.notation import ATOM, PLAIN, POWER, PRODUCT, SUM, Notation, Term, Text, lone
from .._support import brief, check_limits, decimal, listing, printable
from .ratio import ADVICE, Ratio
from .sizes import Polynomial
from .tree import Node, Tree, fold
from .variables import in_ascii, terms_of

# A tree as text, in any notation.


_BYTES_A_TERM = 400.0
_SHOWN_TERMS, _SHOWN_LENGTH = 40, 500  # in a repr
_MOST_DISTRIBUTED = 8  # a higher power of a product is written round the whole of it


def written_terms(tree: Tree) -> int:
    """How many terms there are in the tree written out, where shared parts repeat."""
    return fold(tree, lambda ratio: int(ratio.terms), lambda _, parts: sum(parts))


def summary(tree: Tree, parameters: Sequence[str]) -> str:
    """The text if it is short, and otherwise its size."""
    count = written_terms(tree)
    if count <= _SHOWN_TERMS and len(whole := text(tree, PLAIN)) <= _SHOWN_LENGTH:
        return whole
    names = listing(parameters, lambda name: name[:20], 4) or "no parameter"
    shown = f"{count:,}" if count < 10**12 else brief(count)
    return f"<Formula: {shown} term{'s' * (count > 1)} in {names}>"


def text(tree: Tree, notation: Notation) -> str:
    memory = _BYTES_A_TERM * min(written_terms(tree), 1e99)
    check_limits("the text of the formula", ADVICE, memory=memory)

    def join(node: Node, parts: list[Term]) -> Term:
        if node.op != "pow":
            return lone(notation.sum(parts)) if node.op == "add" else notation.times(parts)
        if abs(node.exponent) > _MOST_DISTRIBUTED:
            return Term(ONE, [(notation.term(parts[0]), node.exponent)])
        scale, factors = parts[0]
        return Term(scale**node.exponent, [(x, k * node.exponent) for x, k in factors])

    return notation.term(fold(tree, lambda ratio: _ratio(ratio, notation), join)).text


def _ratio(ratio: Ratio, notation: Notation) -> Term:
    powers = ratio.variables.powers
    exponentials = {index for index in ratio.used if powers[index].base == E}

    @cache
    def variable(index: int, exponent: int) -> tuple[Text, int]:
        return notation.of(powers[index].number(abs(exponent))), 1 if exponent > 0 else -1

    @cache
    def exponential(*exponents: tuple[int, int]) -> tuple[Text, int]:
        terms = [(powers[i].unit * k, powers[i].factor) for i, k in exponents]
        return notation.exponential(_factored_sum(terms)), 1

    def monomial(exponents: Iterable[tuple[int, int]]) -> list[tuple[Text, int]]:
        """With all its exponentials merged into one."""
        merged = [item for item in exponents if item[0] in exponentials]
        plain = [variable(*item) for item in exponents if item[0] not in exponentials]
        return [*plain, exponential(*merged)] if merged else plain

    def written(polynomial: Polynomial) -> Text:
        names = polynomial.context().names()
        if notation is PLAIN and all(
            re.fullmatch(r"\w+", names[i]) and variable(i, 1)[0].text == names[i]
            for i in ratio.used
        ):
            return Text(str(polynomial).replace("^", "**"), SUM)  # FLINT's printer is far quicker
        return notation.sum(
            Term(fmpq(coefficient), monomial(exponents))
            for exponents, coefficient in terms_of(polynomial)
        )

    scale, factors = ratio.scale, monomial(sorted(ratio.monomial.items()))
    for polynomial, exponent in sorted(ratio.factors, key=lambda factor: len(factor[0])):
        if scale < 0 and exponent == 1 and polynomial.coefficient(len(polynomial) - 1) < 0:
            scale, polynomial = -scale, -polynomial
        factors.append((written(polynomial), exponent))
    return Term(scale, factors)


def _factored_sum(terms: Linear) -> Number:
    """The sum of unit * factor, with what all the terms share in front: F*d*(1 - theta)/kT."""
    if len(terms) == 1:
        return multiply(terms[0])
    factors = [operands(factor, "mul") or (factor,) for _, factor in terms]
    shared = [x for x in factors[0] if all(x in others for others in factors)]
    if not shared:
        return ex.add(map(multiply, terms))
    scale = reduce(fmpq.gcd, (unit for unit, _ in terms))
    scale = (-scale if all(unit < 0 for unit, _ in terms) else scale) if scale.q < 100 else ONE
    rests = (
        multiply([unit / scale, *(x for x in own if x not in shared)])
        for (unit, _), own in zip(terms, factors)
    )
    return multiply([scale, *shared, ex.add(rests)])


# The notation of LaTeX. A name gets only the commands listed here; all else in it is escaped.


_GREEK = {letter: in_ascii(letter) for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"}
_LETTERS = {*_GREEK.values(), "varepsilon", "vartheta", "varphi", "varrho", "hbar", "ell"}
_SIGNS = {"pm", "mp", "prime", "dagger", "ddagger", "infty", "perp", "parallel", "circ", "ast"}
_SIGNS |= {"to", "rightarrow", "leftarrow", "uparrow", "downarrow"}
_DECORATIONS = {"bar", "hat", "tilde", "dot", "vec", "overline"}
_DECORATIONS |= {"mathcal", "mathbf", "mathrm", "text"}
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
        return f"\\{command.replace('text', 'mathrm')}{{{_word(argument)}}}"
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
