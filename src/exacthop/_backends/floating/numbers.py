"""The numbers of a network as the compiled kernels take them, at one point or at many."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ..._expressions.columns import Column, expressions, to_doubles
from ..._network.network import Network, Part
from ..._support.arrays import Doubles, Indices
from .balls import Balls, to_balls

Names = tuple[str, ...] | None  # the parameter of each input array, or None for one of rates
Rows = Sequence[Column]  # of each input array, some points along the first axis


class Sample(NamedTuple):
    """The rates at some points, as doubles, and the input that they came from.

    Attributes:
        rates: A row for each point.
        errors: A bound on the relative error of each row, or None if all are exact. It is not
            finite at a point that needs a closer look.
        rows: The values of the parameters or, if none are named, the one array of exact rates.
        is_among_many: Whether the call has several points. They then take the same way, however
            they are cut into samples, and so get the same last bits.
        is_hard: Whether the fused kernel has already left these points.
    """

    rates: Doubles
    errors: Doubles | None
    rows: Rows = ()
    is_among_many: bool = False
    is_hard: bool = False

    @classmethod
    def of(cls, network: Network) -> Sample:
        """The network's own rates."""
        rates, errors = to_doubles(network.rate)
        if errors is not None:
            with np.errstate(all="ignore"):
                errors = (errors / rates).max(keepdims=True)
        return cls(rates[None], errors)

    def at(self, points: Indices, is_hard: bool) -> Sample:
        errors = None if self.errors is None else self.errors[points]
        return Sample(
            self.rates[points], errors, [x[points] for x in self.rows], self.is_among_many, is_hard
        )


def parameter_values(rows: Rows, terms: int) -> list[Doubles]:
    """The values of parameters as a ColumnProgram takes them."""
    return [x if x.dtype == np.float64 else to_balls(x, max(terms, 2)).data[:, :, 0] for x in rows]


class ColumnBalls:
    """A column as balls with any number of terms. `names` are the parameters of the rows."""

    def __init__(self, column: Column, names: Sequence[str] = ()) -> None:
        self._column, self._program = column, None
        self.varies = any(number.names for number in expressions(column))
        if expressions(column):
            from .programs import ColumnProgram

            self._program = ColumnProgram(column, names if self.varies else ())

    def __call__(self, terms: int, rows: Rows = ()) -> Balls:
        if self._program is None:
            return to_balls(self._column, terms)
        values = parameter_values(rows, terms) if self.varies else ()
        return Balls(self._program.evaluate(values, terms))


class NetworkBalls:
    """The rates and the Cartesian steps of a part of a model, with any number of terms."""

    def __init__(self, part: Part, names: Names = ()) -> None:
        self._part, self._names = part, names
        self._geometry = [ColumnBalls(x, names or ()) for x in part.network.columns()[1:]]
        self.has_varying_steps = any(column.varies for column in self._geometry)

    @cached_property
    def _rates(self) -> ColumnBalls:
        return ColumnBalls(self._part.network.rate, self._names or ())

    def rates(self, terms: int, rows: Rows = ()) -> Balls:
        if self._names is not None:
            return self._rates(terms, rows)
        jumps = self._part.jumps
        return to_balls(rows[0].T if jumps is None else rows[0].T[jumps], terms)

    def steps(self, terms: int, rows: Rows = ()) -> list[Balls]:
        steps = [column(terms, rows) for column in self._geometry]
        if self._part.network.basis is None:
            return steps
        basis = steps.pop()
        places = np.arange(self._part.network.basis.size).reshape(len(steps), -1, 1)
        return [
            reduce(operator.add, (step * basis.take(place) for step, place in zip(steps, column)))
            for column in places.swapaxes(0, 1)
        ]
