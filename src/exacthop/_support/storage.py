"""What models and results share: they are immutable, and their pickles carry a version."""

import sys
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, NoReturn, SupportsIndex, TypeVar, cast

from flint import arb, fmpq

from .._environment import guard_methods
from .._errors import ExactHopError
from .arrays import each, holds_doubles

FORMAT = 3


Stored = tuple[Any, ...]  # a pickled state, whose first item is its format
F = TypeVar("F", bound="Frozen")
M = TypeVar("M", bound=Callable[..., object])


class _PublicClass:
    """Unpickles as the class that `exacthop` exports under this name."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __reduce__(self) -> tuple[object, ...]:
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

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        kind = type(self)
        reduced = super().__reduce_ex__(2)
        if reduced[1] == (kind,) and getattr(sys.modules["exacthop"], kind.__name__, None) is kind:
            return object.__new__, (_PublicClass(kind.__name__),), *reduced[2:]
        return reduced

    def __copy__(self: F) -> F:
        return self

    def __setattr__(self, *_: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable")

    __delattr__ = __setattr__


def assign(frozen: Frozen, **attributes: object) -> None:
    """Set the attributes of an immutable object, while it is being made."""
    for name, value in attributes.items():
        object.__setattr__(frozen, name, value)


def check_format(state: Stored, kind: str) -> Stored:
    """The rest of a pickled state."""
    if state[0] > FORMAT:
        raise ExactHopError(f"this {kind} was stored by a later release; upgrade exacthop")
    return state[1:]


def store(field: object) -> Any:
    """A form that pickles at any size, and compares equal only if the values are the same."""
    return field if holds_doubles(field) else each(_store, field)


def restore(stored: object) -> Any:
    return stored if holds_doubles(stored) else each(_restore, stored)


def _store(value: object) -> Any:
    if isinstance(value, fmpq):
        return int(value.p), int(value.q)
    if isinstance(value, arb):
        return tuple(map(int, (*value.mid().man_exp(), *value.rad().man_exp())))
    return value


def _restore(stored: object) -> Any:
    if not isinstance(stored, tuple):
        return stored
    if len(stored) == 2:
        return fmpq(*stored)
    if not stored[2]:
        return arb(stored[:2])
    # FLINT rounds a radius up by one unit of its 30 bits, so start from just below it.
    mantissa, exponent = stored[2:]
    shift = 30 - mantissa.bit_length()
    for below in ((2 * mantissa << shift + 1) - 1, 2 * mantissa << shift + 1):
        ball = arb(stored[:2], (below, exponent - shift - 2))
        if ball.rad() >= arb(stored[2:]):
            break
    return ball


def remembered(method: M) -> M:
    """Work out a result once for each set of arguments, and keep it with the first of them.

    It takes no lock, and threads that race get the same value.
    """

    @wraps(method)
    def lookup(self: object, *arguments: Hashable) -> object:
        known, key = vars(self).setdefault("_remembered", {}), (method.__name__, *arguments)
        return known[key] if key in known else known.setdefault(key, method(self, *arguments))

    return cast(M, lookup)
