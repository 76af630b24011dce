"""What models and results share: they are immutable, and their pickles carry a version."""

from __future__ import annotations

from typing import Any, NoReturn

from .._errors import ExactHopError

FORMAT = 2


class Frozen:
    __slots__ = ()

    def _set(self, **attributes: Any) -> None:
        for name, value in attributes.items():
            object.__setattr__(self, name, value)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable")


def check_format(state: tuple[Any, ...], kind: str) -> tuple[Any, ...]:
    """The rest of a pickled state, whose first item is its format."""
    if state[0] > FORMAT:
        raise ExactHopError(f"this {kind} was stored by a later release; upgrade exacthop")
    return state[1:]
