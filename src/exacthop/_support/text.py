"""Short renderings of values of any size, for messages and for printing."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpz

_SHORT_BITS = 200


def decimal(value: fmpq, digits: int = 15) -> str:
    """`value` rounded to `digits` significant digits, in near-linear time.

    >>> decimal(fmpq(28, 17), 6), decimal(fmpq(-1, 3 * 10**30), 3), decimal(fmpq(1500))
    ('1.64706', '-3.33e-31', '1500')
    """
    top, bottom = abs(value.p), value.q
    if not top:
        return "0"
    # Underestimate the decimal exponent, then raise it until the mantissa has `digits` digits.
    exponent = int((top.bit_length() - bottom.bit_length() - 1) * 0.30102999566398) - 1
    shift = digits - 1 - exponent
    if shift >= 0:
        top = top * fmpz(10) ** shift
    else:
        bottom = bottom * fmpz(10) ** -shift
    while len(mantissa := str((2 * top + bottom) // (2 * bottom))) > digits:
        bottom, exponent = bottom * 10, exponent + 1
    mantissa = mantissa.rstrip("0")
    if not -5 < exponent < digits:
        text = f"{mantissa[0]}.{mantissa[1:]}".rstrip(".") + f"e{exponent:+d}"
    elif exponent < 0:
        text = "0." + "0" * (-exponent - 1) + mantissa
    else:
        whole = mantissa[: exponent + 1].ljust(exponent + 1, "0")
        text = f"{whole}.{mantissa[exponent + 1 :]}".rstrip(".")
    return "-" + text if value.p < 0 else text


def printable(text: str) -> str:
    r"""The text with an escape for each character that is invisible or that a terminal obeys.

    >>> print(printable("k\x1b[2J\n"))
    k\x1b[2J\n
    """
    if text.isprintable():
        return text
    return "".join(mark if mark.isprintable() else repr(mark)[1:-1] for mark in text)


def printable_lines(text: str) -> str:
    """`printable`, but with the line breaks kept."""
    return "\n".join(map(printable, text.split("\n")))


class _Brief(reprlib.Repr):
    def __init__(self) -> None:
        super().__init__()
        self.maxstring = self.maxother = 70

    def repr1(self, x: Any, level: int) -> str:
        if isinstance(x, bool) or not isinstance(x, int | Fraction | fmpz | fmpq):
            return super().repr1(x, level)
        top, bottom = fmpz(x.numerator), fmpz(x.denominator)
        excess = min(top.bit_length(), bottom.bit_length()) - _SHORT_BITS
        if top.bit_length() + bottom.bit_length() <= _SHORT_BITS:
            return str(fmpq(top, bottom))
        if excess > 0:  # the low bits do not affect the digits shown, and reducing them is slow
            top, bottom = top >> excess, bottom >> excess
        return "~" + decimal(fmpq(top, bottom))


def brief(value: object) -> str:
    """A repr of bounded length. A long rational becomes `~` and its first digits."""
    return printable_lines(_Brief().repr(value))


def listing(items: Sequence[Any], show: Callable[[Any], str] = brief, most: int = 10) -> str:
    """The first few items, and how many more there are."""
    text = printable(", ".join(show(item) for item in items[:most]))
    return text if len(items) <= most else f"{text} and {len(items) - most:,} more"
