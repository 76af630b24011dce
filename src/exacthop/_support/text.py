"""The wording of messages: short renderings of values, and the remedies that a message offers."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq, fmpz

from .._errors import ExactHopError
from .arrays import T

# Short renderings of values of any size, for messages and for printing.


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
    rounded = Decimal(f"{mantissa[0]}.{mantissa[1:].rstrip('0')}e{exponent}")
    return "-" * (value.p < 0) + format(rounded, "f" if -5 < exponent < digits else "e")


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
    def repr1(self, x: object, level: int) -> str:
        if isinstance(x, bool) or not isinstance(x, int | Fraction | fmpz | fmpq):
            return super().repr1(x, level)
        top, bottom = fmpz(x.numerator), fmpz(x.denominator)
        excess = min(top.bit_length(), bottom.bit_length()) - _SHORT_BITS
        if top.bit_length() + bottom.bit_length() <= _SHORT_BITS:
            return str(fmpq(top, bottom))
        if excess > 0:  # the low bits do not affect the digits shown, and reducing them is slow
            top, bottom = top >> excess, bottom >> excess
        return "~" + decimal(fmpq(top, bottom))


_BRIEF = _Brief()
_BRIEF.maxstring = _BRIEF.maxother = 70


def brief(value: object) -> str:
    """A repr of bounded length. A long rational becomes `~` and its first digits."""
    return printable_lines(_BRIEF.repr(value))


def listing(items: Sequence[T], show: Callable[[T], str] = brief, most: int = 10) -> str:
    """The first few items, and how many more there are."""
    text = printable(", ".join(show(item) for item in items[:most]))
    return text if len(items) <= most else f"{text} and {len(items) - most:,} more"


# Messages that know which of their words are remedies.
#
# A remedy is something that the user can do, such as setting an argument. The library spells it as
# Python. The command spells it as an option, and finds it by its name and never by its text.


class Remedy(NamedTuple):
    """`wording` is how the library says it, and `values` is what another spelling may need."""

    name: str
    wording: str
    values: tuple[object, ...]


# For each remedy by name: its words, or a function from its values to them.
Spellings = Mapping[str, str | Callable[..., str]]


class Message(str):
    """The text of an error or a warning, which keeps its `parts`.

    Join it to other text with `+`. An f-string would keep only the library's wording.

    >>> error = ValueError("too long; use " + setting("precision", 16))
    >>> str(error), spell(error, {"setting": "--{} {}".format})
    ('too long; use precision=16', 'too long; use --precision 16')
    """

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *parts: str | Remedy) -> Message:
        text = "".join(part if isinstance(part, str) else part.wording for part in parts)
        message = super().__new__(cls, text)
        message.parts = parts
        return message

    def __add__(self, other: str) -> Message:
        return Message(*self.parts, *_parts(other))

    def __radd__(self, other: str) -> Message:
        return Message(other, *self.parts)

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        """A stored error holds plain text."""
        return str, (str(self),)


def _parts(message: object) -> tuple[str | Remedy, ...]:
    return message.parts if isinstance(message, Message) else (str(message),)


def remedy(name: str, wording: str, *values: object) -> Message:
    return Message(Remedy(name, wording, values))


def setting(keyword: str, value: object) -> Message:
    """The remedy of giving a keyword argument this value."""
    return remedy("setting", f"{keyword}={brief(value)}", keyword, value)


def argument(name: str) -> Message:
    """The name of an argument that is at fault, or that may help."""
    return remedy("argument", name, name)


def spell(problem: Exception, spellings: Spellings) -> str:
    """The message of an error or a warning, with other words for the remedies that are listed."""

    def words(part: str | Remedy) -> str:
        if isinstance(part, str):
            return part
        spelling = spellings.get(part.name, part.wording)
        return spelling if isinstance(spelling, str) else spelling(*part.values)

    is_ours = isinstance(message := next(iter(problem.args), None), Message)
    return "".join(map(words, _parts(message if is_ours else problem)))


def about(what: str, error: ExactHopError) -> ExactHopError:
    """The same error, saying what it is about."""
    return type(error)(Message(f"{what}: ", *_parts(error.args[0])))


def has_remedy(error: ExactHopError, names: Collection[str]) -> bool:
    return any(isinstance(part, Remedy) and part.name in names for part in _parts(error.args[0]))
