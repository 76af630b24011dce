"""The two ways in which the points of a batch differ: in parameters, or in their rates."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._backends.floating.balls import to_balls
from .._backends.floating.numbers import ColumnBalls, Rows, parameter_values
from .._backends.floating.programs import ColumnProgram
from .._expressions.columns import expressions, to_column
from .._expressions.expression import Expr, Number
from .._expressions.numbers import read_number
from .._network.network import Network
from .._quantities.question import Shape
from .._support.arrays import Doubles, objects
from .._support.text import brief, listing


class Points:
    """A network with values for its parameters. It is immutable, so threads may share it."""

    def __init__(self, network: Network, names: tuple[str, ...] = ()) -> None:
        self.network, self.names = network, names

    def rows(self, arrays: Rows, shape: Shape, start: int, stop: int) -> Rows:
        """The points start..stop, in C order."""
        if not shape:
            return [array.reshape(1) for array in arrays]
        return [np.broadcast_to(array, shape).flat[start:stop] for array in arrays]

    def _is_swept(self, number: Expr) -> bool:
        return bool(number.names) and number.names.issubset(self.names)

    @cached_property
    def _rates(self) -> ColumnProgram:
        return ColumnProgram(self.network.rate, self.names)

    @cached_property
    def _steps(self) -> ColumnProgram | None:
        """The displacements that vary, which must exist even where a result does not need them."""
        numbers = [x for step in self.network.steps for x in expressions(step) if self._is_swept(x)]
        return ColumnProgram(objects(numbers), self.names) if numbers else None

    @cached_property
    def _temperature(self) -> ColumnProgram | None:
        kT = self.network.temperature
        swept = kT is not None and self._is_swept(kT)
        return ColumnProgram(objects([kT]), self.names) if swept else None

    @cached_property
    def _lattice(self) -> ColumnBalls | None:
        basis = self.network.basis
        varying = [] if basis is None else [x for x in expressions(basis.ravel()) if x.names]
        if basis is None or not varying or not all(map(self._is_swept, varying)):
            return None
        return ColumnBalls(basis.ravel(), self.names)

    def rates(self, rows: Rows) -> tuple[Doubles, Doubles | None]:
        """The rates and their errors, as a Sample has them."""
        values = parameter_values(rows, 1)
        rates, errors = self._rates.doubles(values)
        if self._steps is not None:
            errors[~np.isfinite(self._steps.evaluate(values, 1)).all(axis=(0, 1))] = math.inf
        if self._temperature is not None:
            errors[~(self._temperature.evaluate(values, 1)[0, 0] > 0)] = math.inf
        if self._lattice is not None:  # which must be far from flat
            cells = self._lattice(2, rows).data[0].T.reshape(len(rates), -1, self.network.dimension)
            with np.errstate(all="ignore"):
                volumes = abs(np.linalg.det(cells)) / np.linalg.norm(cells, axis=2).prod(axis=1)
            errors[~(volumes > 1e-9)] = math.inf
        return rates, errors

    def point(self, rows: Rows, index: int) -> tuple[Network, dict[str, Number]]:
        """The network at a point, and the values of its parameters."""
        values = {
            name: read_number(row.item(index), f"the parameter {name}")
            for name, row in zip(self.names, rows)
        }
        return self.network.substitute(values).checked(), values

    def label(self, rows: Rows, index: int) -> str:
        """A point in words, for a message."""
        values = [f"{name}={brief(row.item(index))}" for name, row in zip(self.names, rows)]
        return listing(values, str, 16)


class RatePoints(Points):
    """A network with other rates. The one input array has a row of them for each point."""

    def __init__(self, network: Network) -> None:
        ones = np.ones(len(network.rate), np.int64)
        super().__init__(replace(network, rate=ones, start=None, floats=(True, network.floats[1])))

    def rows(self, arrays: Rows, shape: Shape, start: int, stop: int) -> Rows:
        rates = arrays[0]
        if rates.ndim <= 2 or rates.flags.c_contiguous:
            return [rates.reshape(math.prod(shape), rates.shape[-1])[start:stop]]
        return [rates[np.unravel_index(np.arange(start, stop), shape)]]

    def rates(self, rows: Rows) -> tuple[Doubles, Doubles | None]:
        given = rows[0]
        if given.dtype.kind == "f" or (given.dtype != object and given.max(initial=0) < 2**53):
            rates = np.ascontiguousarray(given, np.float64)
            return (rates if rates.flags.aligned else rates.copy()), None
        rates, radii = to_balls(given, 1).data
        with np.errstate(all="ignore"):
            return rates, np.where(radii == 0, 0, radii / abs(rates) * (1 + 2.0**-50)).max(axis=1)

    def point(self, rows: Rows, index: int) -> tuple[Network, dict[str, Number]]:
        rate = to_column(rows[0][index], self.network.describe("rate"))
        floats = rows[0].dtype.kind == "f", self.network.floats[1]
        return replace(self.network, rate=rate, floats=floats).checked(), {}

    def label(self, rows: Rows, index: int) -> str:
        return f"rates {listing(rows[0][index].tolist(), most=16)}"
