"""What all results share: conversions, printing, equality and pickling."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from .._compute.origin import Origin, Point
from .._quantities.question import Fields, Question
from .._support.storage import FORMAT, Frozen, check_format
from .._support.stored_numbers import restore, store
from .convert import convert, show

R = TypeVar("R", bound="Result[Any]")
Q = TypeVar("Q", bound=Question)


class Result(Frozen, Generic[Q]):
    """Some named fields, each a value or an array of values.

    `_raw` holds them as the arithmetic gave them, and `_fields` as the user sees them. They are
    the answer to `_question` at `_origin`, which methods ask for whatever else they need.
    """

    __slots__ = ("_fields", "_form", "_later", "_origin", "_question", "_raw", "_symbols")
    _names: ClassVar[tuple[str, ...]]
    _asks: ClassVar[type[Question]]
    _has_vectors: ClassVar[bool] = False  # whether each field is by state or by jump
    _may_overflow: ClassVar[tuple[int, ...]] = ()  # the fields that are checked only when read

    _raw: Fields
    _fields: Fields
    _origin: Origin
    _question: Q
    _form: str
    _symbols: Any
    _later: dict[str, Any]  # what has been worked out on demand

    def __init__(
        self, raw: Fields, origin: Origin, question: Q, form: str = "plain", symbols: Any = ()
    ) -> None:
        assign, fields = object.__setattr__, raw
        assign(self, "_raw", raw)
        assign(self, "_origin", origin)
        assign(self, "_question", question)
        assign(self, "_form", form)
        assign(self, "_symbols", symbols)
        assign(self, "_later", {})
        if form != "plain" or type(raw[-1]) is not float or type(raw[0]) is not float:
            fields = tuple([self._converted(x, i in self._may_overflow) for i, x in enumerate(raw)])
        assign(self, "_fields", fields)

    def _converted(self, field: Any, saturate: bool = False) -> Any:
        flush = self._has_vectors or bool(self._origin and self._origin.shape)
        return convert(field, self._form, self._symbols, flush, saturate)

    def _confirmed(self) -> Origin:
        """The origin, once it is known that its input has not changed."""
        self._origin.confirm(self._question, self._raw)
        return self._origin

    def to_float(self: R) -> R:
        """The same result with floats for entries. One that no float can hold is an error.

        Among many points, and in a result by state or by jump, an entry that is too small
        becomes 0, with a `RoundingWarning`.
        """
        return type(self)(self._raw, self._origin, self._question, "float")

    def to_flint(self: R) -> R:
        """The same result with `fmpq` for fractions and `arb` for floats."""
        return type(self)(self._raw, self._origin, self._question, "flint")

    def to_sympy(self: R, symbols: Any = ()) -> R:
        """The same result with SymPy rationals, floats or expressions for entries.

        Formulas use your own `symbols` for the parameters with their names.
        """
        given = tuple(symbols) if isinstance(symbols, Iterator) else symbols
        return type(self)(self._raw, self._origin, self._question, "sympy", given)

    def to_mpmath(self: R) -> R:
        """The same result with `mpf` entries. Fractions are rounded to `mpmath.mp.prec`."""
        return type(self)(self._raw, self._origin, self._question, "mpmath")

    def _shown(self) -> Fields:
        """The fields in a form that `show` keeps brief."""
        return self._fields if self._form == "float" else self._raw

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={show(x)}" for name, x in zip(self._names, self._shown()))
        return f"{type(self).__name__}({fields})"

    def _typeset(self) -> list[tuple[str, Any]]:
        """The LaTeX of each name, with its field."""
        return [(rf"\mathrm{{{name}}}", x) for name, x in zip(self._names, self._shown())]

    def _repr_latex_(self) -> str | None:
        """None, for a notebook to fall back on the repr, unless there are formulas that fit."""
        from .latex import equations

        return equations(self._typeset())

    def _stored(self) -> Fields:
        return tuple(map(store, self._raw))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result) or type(other) is not type(self):
            return NotImplemented
        return (self._form, len(self._raw)) == (other._form, len(other._raw)) and all(
            map(_same, self._stored(), other._stored())
        )

    def __hash__(self) -> int:
        return hash((type(self), self._form, getattr(self._raw[0], "shape", ())))

    def __getstate__(self) -> tuple[Any, ...]:
        origin = self._origin[:2] if isinstance(self._origin, Point) else self._origin
        return FORMAT, self._stored(), origin, self._form, vars(self._question), self._symbols

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        stored, origin, form, *rest = check_format(state, type(self).__name__)
        arguments, symbols = rest or ({}, ())  # format 1 has neither
        if isinstance(origin, tuple):  # format 1 has "formula" for an exact result with parameters
            origin = Point(origin[0], "exact" if origin[1] == "formula" else origin[1])
        raw = tuple(map(restore, stored))
        question: Any = self._asks(**arguments)
        Result.__init__(self, raw, origin, question, form, symbols)


def _same(a: Any, b: Any) -> bool:
    """Whether two stored fields are equal. NaN marks an entry that has no value."""
    if not (isinstance(a, np.ndarray) and isinstance(b, np.ndarray)):
        return not isinstance(a, np.ndarray) and not isinstance(b, np.ndarray) and a == b
    if a.shape != b.shape:
        return False
    differs = a != b
    return all(x != x and y != y for x, y in zip(a[differs].flat, b[differs].flat))
