"""What all results share: conversions, printing, equality and pickling."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np

from .._backends.objects import Scalar
from .._input.columns import objects
from .._quantities.tensors import pairs
from .._support.storage import FORMAT, Frozen, check_format
from .convert import convert, restore, show, store

R = TypeVar("R", bound="Result")


def as_array(values: Sequence[Scalar]) -> Any:
    if isinstance(values, np.ndarray):
        return values
    return np.array(values) if len(values) and type(values[0]) is float else objects(values)


def as_vector(values: Sequence[Scalar], scalar: bool) -> Any:
    return values[0] if scalar else as_array(values)


def as_tensor(triangle: Sequence[Scalar], d: int, scalar: bool) -> Any:
    if scalar:
        return triangle[0]
    full = [triangle[0]] * (d * d)
    for (m, s), value in zip(pairs(d), triangle):
        full[m * d + s] = full[s * d + m] = value
    return as_array(full).reshape(d, d)


def as_entries(*fields: Any) -> list[Scalar]:
    """The flat list that vectors and symmetric tensors were made from."""
    entries: list[Scalar] = []
    for field in fields:
        array = np.atleast_1d(field) if isinstance(field, np.ndarray) else objects([field])
        entries += (array[np.triu_indices(len(array))] if array.ndim == 2 else array).tolist()
    return entries


class Result(Frozen):
    """Some named fields, each a value or an array of values.

    `_raw` holds them as the arithmetic gave them, and `_fields` as the user sees them.
    `_origin` is what they were computed from, for the methods that must compute more.
    """

    __slots__ = ("_fields", "_form", "_origin", "_raw")

    _names: ClassVar[tuple[str, ...]]
    _raw: tuple[Any, ...]
    _fields: tuple[Any, ...]
    _form: str
    _origin: Any

    def __init__(self, raw: tuple[Any, ...], origin: Any, form: str = "plain") -> None:
        assign = object.__setattr__
        assign(self, "_raw", raw)
        assign(self, "_origin", origin)
        assign(self, "_form", form)
        assign(self, "_fields", tuple([convert(field, form) for field in raw]))

    def to_float(self: R) -> R:
        """The same result with floats for entries. One that no float can hold is an error."""
        return type(self)(self._raw, self._origin, "float")

    def to_flint(self: R) -> R:
        """The same result with `fmpq` for fractions and `arb` for floats."""
        return type(self)(self._raw, self._origin, "flint")

    def to_sympy(self: R) -> R:
        """The same result with SymPy rationals, floats or expressions for entries."""
        return type(self)(self._raw, self._origin, "sympy")

    def to_mpmath(self: R) -> R:
        """The same result with `mpf` entries. Fractions are rounded to `mpmath.mp.prec`."""
        return type(self)(self._raw, self._origin, "mpmath")

    def _shown(self) -> tuple[Any, ...]:
        """The fields in a form that `show` keeps brief."""
        return self._fields if self._form == "float" else self._raw

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={show(x)}" for name, x in zip(self._names, self._shown()))
        return f"{type(self).__name__}({fields})"

    def _stored(self) -> tuple[Any, ...]:
        return tuple(map(store, self._raw))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result) or type(other) is not type(self):
            return NotImplemented
        return self._form == other._form and all(
            np.array_equal(a, b)
            if isinstance(a, np.ndarray) or isinstance(b, np.ndarray)
            else a == b
            for a, b in zip(self._stored(), other._stored())
        )

    def __hash__(self) -> int:
        return hash((type(self), self._form, getattr(self._raw[0], "shape", ())))

    def __getstate__(self) -> tuple[Any, ...]:
        return FORMAT, self._stored(), self._origin, self._form

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        stored, origin, form = check_format(state, type(self).__name__)
        Result.__init__(self, tuple(map(restore, stored)), origin, form)
