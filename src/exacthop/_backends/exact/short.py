"""A trial in fractions that gives up as soon as a number is long.

The bounds on exact results grow with the number of states. A regular model, such as a fair
gambler's ruin, stays far below them, and is done long before any route that relies on them.
"""

from __future__ import annotations

from flint import fmpq

from ..._input.columns import Column, map_distinct, to_rationals
from ..._support import tuning
from ..._support.runtime import Job
from ..objects import Field
from ..routes import Route


class _TooLong(Exception):
    pass


class _Short:
    __slots__ = ("value",)

    def __init__(self, value: fmpq) -> None:
        if value.height_bits() > tuning.SHORT_BITS:
            raise _TooLong
        self.value = value

    def __add__(self, other: _Short) -> _Short:
        return _Short(self.value + other.value)

    def __sub__(self, other: _Short) -> _Short:
        return _Short(self.value - other.value)

    def __mul__(self, other: _Short | int) -> _Short:
        return _Short(self.value * (other if isinstance(other, int) else other.value))

    def __truediv__(self, other: _Short) -> _Short:
        return _Short(self.value / other.value)


def by_short_fractions(route: Route, job: Job) -> list[fmpq] | None:
    """The values, if no number on the way to them is long."""

    def lift(column: Column) -> list[_Short]:
        return map_distinct(_Short, to_rationals(column))

    field = Field(_Short(fmpq(0)), _Short(fmpq(1)), tuning.SHORT_NS)
    try:
        return [x.value for x in route.evaluate(field, lift, job.inner())]
    except _TooLong:
        return None
