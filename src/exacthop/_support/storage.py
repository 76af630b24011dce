"""What models and results share: they are immutable, and their pickles carry a version."""

from __future__ import annotations

import sys
from typing import Any, NoReturn, SupportsIndex, TypeVar

from .._errors import ExactHopError
from .environment import guard_methods

FORMAT = 3


F = TypeVar("F", bound="Frozen")


class _PublicClass:
    """Unpickles as the class that `exacthop` exports under this name."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __reduce__(self) -> tuple[Any, ...]:
        import pkgutil

        return pkgutil.resolve_name, (f"exacthop:{self.name}",)


class Frozen:
    """The base of immutable classes. A pickle names a public one as `exacthop.Name`.

    So the class can move between private modules, and still keep its true `__module__`, which
    `inspect.getsource` needs. Its methods run in the default floating-point environment.
    """

    __slots__ = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        guard_methods(cls)

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        kind = type(self)
        reduced = super().__reduce_ex__(2)
        if reduced[1] == (kind,) and getattr(sys.modules["exacthop"], kind.__name__, None) is kind:
            return object.__new__, (_PublicClass(kind.__name__),), *reduced[2:]
        return reduced

    def __copy__(self: F) -> F:
        return self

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
