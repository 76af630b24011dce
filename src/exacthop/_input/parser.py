"""Text to Numbers, by recursive descent. Nothing is ever passed to `eval`.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = {"+" | "-"} atom [("**" | "^") signed]
atom    = literal | name | function "(" sum ")" | "(" sum ")"
"""

from __future__ import annotations

import re
import unicodedata
from typing import NoReturn

from flint import fmpq, fmpz

from .._errors import LimitError, ModelError
from .._support.text import brief
from . import expression as ex
from .expression import Number

MOST_NESTING = 100

_LITERAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_SIGNED_LITERAL = re.compile(rf"[+-]?{_LITERAL}")
_TOKEN = re.compile(rf"(?P<literal>{_LITERAL})|(?P<word>\w+)|\*\*|\S")
_TYPESET = str.maketrans("−×·⋅", "-***")
_NOT_FINITE = ("nan", "inf", "infinity")


def canonical_name(text: str) -> str:
    """The form that Python gives a keyword argument, so that `subs(µ=1)` finds `µ`."""
    return unicodedata.normalize("NFKC", text)


def parse(text: str) -> Number:
    """The exact value of a number or an expression.

    >>> parse("0.1"), parse("2^-3 + sqrt(9/4)"), parse("k*exp(-E/2)")
    (1/10, 13/8, k*exp(-1/2*E))
    >>> parse("2*(a + )")
    Traceback (most recent call last):
    exacthop.ModelError: expected a number, a name or '(' at character 8 of '2*(a + )'
    """
    if _SIGNED_LITERAL.fullmatch(text):
        return _literal(text)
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
            return ex.ZERO
        ex.check_size(min(abs(exponent), 10**20) * 3.3219)
    if exponent >= 0:
        return fmpq(value * fmpz(10) ** exponent if exponent else value)
    return fmpq(value, fmpz(10) ** -exponent)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.matches = _TOKEN.finditer(text.translate(_TYPESET))
        self.nesting = 0
        self.token = ""
        self.kind: str | None = None
        self.position = 0
        self.take()

    def take(self) -> str:
        """Move on by one token, and return the one that was current. The end is ''."""
        taken, match = self.token, next(self.matches, None)
        if match is None:
            self.token, self.kind, self.position = "", None, len(self.text)
        else:
            self.token, self.kind, self.position = match[0], match.lastgroup, match.start()
        return taken

    def fail(self, problem: str, position: int | None = None, hint: str = "") -> NoReturn:
        position = self.position if position is None else position
        where = "the end" if position >= len(self.text) else f"character {position + 1}"
        raise ModelError(f"{problem} at {where} of {brief(self.text)}{hint}")

    def whole(self) -> Number:
        value = self.sum()
        if self.token:
            hint = " (a product needs a *)" if self.kind or self.token == "(" else ""
            self.fail(f"unexpected {brief(self.token)}", hint=hint)
        return value

    def sum(self) -> Number:
        terms = [self.product()]
        while self.token in ("+", "-"):
            terms.append(ex.negate(self.product()) if self.take() == "-" else self.product())
        return terms[0] if len(terms) == 1 else ex.add(terms)

    def product(self) -> Number:
        factors = [self.signed()]
        while self.token in ("*", "/"):
            divide = self.take() == "/"
            factors.append(ex.power(self.signed(), -ex.ONE) if divide else self.signed())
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
        if self.token in ("**", "^"):
            self.take()
            value = ex.power(value, self.signed())
        self.nesting -= 1
        return ex.negate(value) if negative else value

    def atom(self) -> Number:
        if self.kind == "literal":
            return _literal(self.take())
        function = None
        if self.kind == "word":
            start = self.position
            word = self.take()
            if self.token != "(":
                return self.name(word, start)
            if word not in ex.FUNCTIONS:
                known = ", ".join(ex.FUNCTIONS)
                self.fail(f"unknown function {brief(word)}", start, f" (known: {known})")
            function = word
        if self.token != "(":
            self.fail("expected a number, a name or '('")
        self.take()
        value = self.sum()
        if self.token != ")":
            self.fail("expected ')'")
        self.take()
        return value if function is None else ex.call(function, value)

    def name(self, word: str, start: int) -> Number:
        if word in ex.FUNCTIONS:
            self.fail(f"expected '(' after {word}")
        if word.lower() in _NOT_FINITE:
            raise ModelError(f"{brief(word)} is not a finite number")
        if not word.isidentifier():
            self.fail(f"{brief(word)} is not a valid name", start)
        return ex.PI if word == "pi" else ex.name(canonical_name(word))
