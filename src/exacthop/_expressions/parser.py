"""Text to Numbers, with advice on text that cannot be read. Nothing is ever passed to `eval`."""

import re
import unicodedata
from typing import NoReturn

from flint import fmpq, fmpz

from .._support import LimitError, ModelError, brief
from . import expression as ex
from .expression import FUNCTIONS
from .names import (
    NOT_FINITE,
    QUOTED,
    RESERVED_FUNCTIONS,
    SUPERSCRIPTS,
    WORD,
    canonical_name,
    is_identifier,
    unquoted,
)
from .node import PI, ZERO, Number

# Text to Numbers, by recursive descent. Nothing is ever passed to `eval`.
#
# sum     = product {("+" | "-") product}
# product = signed {("*" | "/") signed}
# signed  = {"+" | "-"} atom [("**" | "^") signed]
# atom    = literal | name | function "(" sum {"," sum} ")" | "(" sum ")"
#
# Superscript digits after an atom are an exponent. docs/formulas.md describes the tokens.


MOST_NESTING = 100

_MANTISSA = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_SIGNED_LITERAL = re.compile(rf"[+-]?{_MANTISSA}(?:[eE][+-]?[0-9]+)?")
# Only as the whole text, since 2d-3 inside an expression is more likely 2*d - 3.
_FORTRAN_LITERAL = re.compile(r"\s*([+-]?[0-9]*\.[0-9]+)[dD]([+-][0-9]+)\s*")
_TOKEN = re.compile(
    rf"(?P<literal>{_MANTISSA}(?:(?:[eE]|\*\^)[+-]?[0-9]+)?)"  # 1.5*^-3 is Mathematica's
    rf"|(?P<superscript>[⁺⁻]?[{SUPERSCRIPTS}]+)|(?P<word>{WORD})|(?P<quoted>{QUOTED})|\*\*|\S"
)
_TYPESET = str.maketrans("−×·⋅", "-***")
_LOWERED = str.maketrans(SUPERSCRIPTS + "⁺⁻", "0123456789+-")


def parse(text: str) -> Number:
    """The exact value of a number or an expression.

    >>> parse("0.1"), parse("2^-3 + sqrt(9/4)"), parse("k*exp(-E/2)")
    (1/10, 13/8, k*exp(-E/2))
    >>> parse("2*(a + )")
    Traceback (most recent call last):
    exacthop.ModelError: expected a number, a name or '(' at character 8 of '2*(a + )'
    """
    if _SIGNED_LITERAL.fullmatch(text):
        return _literal(text)
    if match := _FORTRAN_LITERAL.fullmatch(text):
        return _literal(f"{match[1]}e{match[2]}")
    return _Parser(text).whole()


def _literal(text: str) -> fmpq:
    mantissa, _, power = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    digits = whole + fraction
    if len(text) < 40 and len(power) < 4:
        value, exponent = fmpz(int(digits)), int(power or 0) - len(fraction)
    else:
        ex.check_size(len(digits) * 3.32)
        value = fmpz(digits.lstrip("+"))
        exponent = int(fmpz(power.lstrip("+") or "0")) - len(fraction)
        if not value:
            return ZERO
        ex.check_size(min(abs(exponent), 10**20) * 3.3219)
    if exponent >= 0:
        return fmpq(value * fmpz(10) ** exponent if exponent else value)
    return fmpq(value, fmpz(10) ** -exponent)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.matches = _TOKEN.finditer(text.translate(_TYPESET))
        self.nesting = 0
        self.previous = self.token = ""
        self.kind: str | None = None
        self.position = 0
        self.take()

    def take(self) -> str:
        """Move on by one token, and return the one that was current. The end is ''."""
        self.previous, match = self.token, next(self.matches, None)
        if match is None:
            self.token, self.kind, self.position = "", None, len(self.text)
        else:
            self.token, self.kind, self.position = match[0], match.lastgroup, match.start()
        return self.previous

    def fail(self, problem: str, position: int | None = None, advice: str = "") -> NoReturn:
        """Report a problem at `position` or, by default, at the current token."""
        if position is None:
            position = self.position
            advice = advise(self.text, position, self.previous, self.token, bool(self.kind))
        where = "the end" if position >= len(self.text) else f"character {position + 1}"
        hint = f" ({advice})" if advice else ""
        raise ModelError(f"{problem} at {where} of {brief(self.text)}{hint}")

    def whole(self) -> Number:
        value = self.sum()
        if self.token:
            self.fail(f"unexpected {brief(self.token)}")
        return value

    def sum(self) -> Number:
        terms = [self.product()]
        while self.token in ("+", "-"):
            terms.append(-self.product() if self.take() == "-" else self.product())
        return terms[0] if len(terms) == 1 else ex.add(terms)

    def product(self) -> Number:
        factors = [self.signed()]
        while self.token in ("*", "/"):
            divide = self.take() == "/"
            factors.append(ex.power(self.signed(), -1) if divide else self.signed())
        return factors[0] if len(factors) == 1 else ex.multiply(factors)

    def signed(self) -> Number:
        if self.nesting > MOST_NESTING:
            raise LimitError(
                f"{brief(self.text)} nests brackets or powers deeper than the limit of "
                f"{MOST_NESTING}; simplify it"
            )
        self.nesting += 1
        negative = False
        while self.token in ("+", "-"):
            negative ^= self.take() == "-"
        value = self.atom()
        if self.kind == "superscript":
            value = ex.power(value, _literal(self.take().translate(_LOWERED)))
        elif self.token in ("**", "^"):
            self.take()
            value = ex.power(value, self.signed())
        self.nesting -= 1
        return -value if negative else value

    def atom(self) -> Number:
        start = self.position
        if self.kind == "literal":
            return _literal(self.take().replace("*^", "e"))
        if self.kind == "quoted":  # from the text itself, whose typeset signs are as they were
            return ex.name(unquoted(self.text[start : start + len(self.take())]))
        if self.kind == "word":
            word = self.take()
            return self.call(word, start) if self.token == "(" else self.name(word, start)
        if self.token != "(":
            self.fail("expected a number, a name or '('")
        return self.arguments(several=False)[0]

    def arguments(self, *, several: bool) -> list[Number]:
        """What stands between the current opening bracket and its closing one."""
        self.take()
        values = [self.sum()]
        while several and self.token == ",":
            self.take()
            values.append(self.sum())
        if self.token != ")":
            self.fail("expected ')'")
        self.take()
        return values

    def call(self, function: str, start: int) -> Number:
        if function not in FUNCTIONS:
            advice = f"known: {', '.join(FUNCTIONS)}; a product needs a *"
            if function.lower() in FUNCTIONS:
                advice = f"write {function.lower()}"
            self.fail(f"unknown function {brief(function)}", start, advice)
        several = function in ("min", "max")
        values = self.arguments(several=several)
        if several and len(values) < 2:
            self.fail(f"{function} needs two or more arguments", start)
        return ex.call(function, *values)

    def name(self, word: str, start: int) -> Number:
        if word in RESERVED_FUNCTIONS:
            self.fail(f"expected '(' after {word}")
        if word.lower() in NOT_FINITE:
            raise ModelError(f"{brief(word)} is not a finite number")
        if not is_identifier(word):
            self.fail(f"{brief(word)} is not a valid name", start)
        return PI if word == "pi" else ex.name(canonical_name(word))


# What to write in place of text that the parser cannot read.


_NEAR = 30  # characters from a fault on that are looked at
_BACKTICKS = "put such a name between backticks, as in `k'`"
_BY_MARK = {
    "[]{}": "use round brackets",
    "|": "write abs(x) for |x|",
    "√": "write sqrt(x)",
    ",": "a decimal point is written '.', and only min and max take several arguments",
    "%": "write a percentage as a fraction",
    "±": "give one value, without its uncertainty",
    "–—": "write a minus sign as '-'",
    "÷": "write a quotient with '/'",
    "\\": "LaTeX is not read; write exp(x), a/b and plain names",
    "'′’∆": _BACKTICKS,
    "`": "a name that opens with a backtick must close with one",
}
# Ways to write one number that are no product. Each pattern is for the text after its first digits.
_AFTER_DIGITS = {
    r"[xX] ?10": "write a power of ten as in 1.5e-3 or 1.5*10^-3",
    r"[xX] ?[0-9.(]|[xX] \w": "the sign for times is *",
    r"[eEdD] ?[+-]? ?[0-9]": "write a power of ten as in 1.5e-3, and a product as in 2*d - 3",
    r"[0-9]+/[0-9]|[¼-¾⅐-⅞]": "write a mixed number as a sum, as in 1 + 1/2",
    r"_?[0-9]{3}(?![0-9])": "write a number without marks between its thousands",
    r"\.?[0-9]": "give one number, or put an operator between the two",
    r"\([0-9.]+\)": "leave out an uncertainty in brackets; a product needs a *",
}


def advise(text: str, position: int, previous: str, token: str, is_operand: bool) -> str:
    """Advice on the token at `position`, which cannot follow the previous one. It may be ''."""
    previous, token = previous[:20], token[:20]
    tail = text[position : position + _NEAR].replace("−", "-").replace("–", "-")
    if previous.lower() in FUNCTIONS and (token in ("[", "{") or is_operand):
        return f"write {previous.lower()}(...), with round brackets"
    if token == "." and previous in ("np", "numpy", "math", "sp", "sympy", "Math"):
        return f"leave out '{previous}.'"
    if not token and previous == "-":
        return "a minus sign goes before its number"
    raised = previous.endswith(tuple(SUPERSCRIPTS))
    if token and _is_ornament(token[0]) and (raised or previous[:1].isidentifier()):
        return f"{_BACKTICKS}, or write a power with ^"
    if not is_operand and token != "(":
        return next((advice for marks, advice in _BY_MARK.items() if token and token in marks), "")
    if re.match(rf"[⁺⁻]?[{SUPERSCRIPTS}]", token):
        return "write a power with ^, as in 10^(1/2)"
    is_word = is_operand and token not in FUNCTIONS
    has_example = is_word and re.fullmatch(r"[^\W\d]\w*|[0-9.]+", previous) and not raised
    product = "a product needs a *" + f", as in {previous}*{token}" * bool(has_example)
    if raised or re.match("[0-9.]", previous):
        for pattern, advice in _AFTER_DIGITS.items():
            if re.match(pattern, tail):
                return advice
        if is_word and token[0].isalpha():
            return f"leave out a unit; {product}"
    if re.fullmatch(r"[^\W\d]{3,}", previous) and token[0].isdigit():
        return f"leave out any words; {product}"
    return "the sign for times is *" if re.match(r"[xX] [\w(]", tail) else product


def _is_ornament(mark: str) -> bool:
    """Whether it is a sign that names carry, as in k°, ΔG‡, k⁺ and k⁰₁."""
    lifted = unicodedata.decomposition(mark).startswith(("<super>", "<sub>"))
    return mark in "°†‡≠⦵" or (lifted and mark not in SUPERSCRIPTS)
