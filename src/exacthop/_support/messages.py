"""Messages that know which of their words are remedies.

A remedy is something that the user can do, such as setting an argument. The library spells it as
Python. The command spells it as an option, and finds it by its name and never by its text.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from .._errors import ExactHopError
from .text import brief


class Remedy(NamedTuple):
    """`wording` is how the library says it, and `values` is what another spelling may need."""

    name: str
    wording: str
    values: tuple[object, ...]


Spellings = Mapping[
    str, str | Callable[..., str]
]  # by name: the words, or a function of the values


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


def has_remedy(error: ExactHopError, names: Collection[str]) -> bool:
    return any(isinstance(part, Remedy) and part.name in names for part in _parts(error.args[0]))


def about(what: str, error: ExactHopError) -> ExactHopError:
    """The same error, saying what it is about."""
    return type(error)(Message(f"{what}: ", *_parts(error.args[0])))
