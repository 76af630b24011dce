"""The two ways in which the points of a batch differ: in their rates, or in parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._backends.certified.programs import ColumnProgram, split_numbers
from .._input.columns import Column, Doubles, expressions, objects, to_column
from .._input.expression import Expr, Number
from .._input.numbers import read_number
from .._model.model import Model
from .._network.classes import Part
from .._network.network import Network
from .._support.text import brief, listing

Rows = Sequence[NDArray[Any]]  # of each input array, some points along the first axis


class Lifted:
    """A column as balls of the shape (terms + 1, entries, points), or 1 point if it is constant."""

    def __init__(self, column: Column, names: tuple[str, ...]) -> None:
        self._varies = any(number.names for number in expressions(column))
        self._program = ColumnProgram(column, names if self._varies else ())
        self._constant: dict[int, Doubles] = {}

    def __call__(self, rows: Rows, terms: int) -> Doubles:
        if self._varies:
            return self._program.evaluate([_value(row, terms) for row in rows], terms)
        if terms not in self._constant:
            self._constant[terms] = self._program.evaluate([], terms)
        return self._constant[terms]


def _value(row: NDArray[Any], terms: int) -> Doubles:
    return row if row.dtype == np.float64 else split_numbers(row, max(terms, 2))


class Points(Protocol):
    """How a model changes from point to point. It is immutable, so threads may share it."""

    model: Model
    network: Network  # the model's, without what the points replace
    live: Part  # that network without the jumps whose rate is zero at all points
    names: tuple[str, ...]  # the parameter of each input array; none for rates

    def rows(self, arrays: Rows, shape: tuple[int, ...], start: int, stop: int) -> Rows:
        """The points start..stop, in C order."""

    def rates(self, rows: Rows) -> tuple[Doubles, Doubles | None]:
        """A row of doubles for each point, and a bound on its relative error, if it has any.

        The bound is not finite at a point that needs a closer look.
        """

    def lifter(self, part: Part) -> Callable[[Rows, int], Doubles]:
        """What gives the rates of a part as balls with some number of terms."""

    def point(self, rows: Rows, index: int) -> tuple[Model, dict[str, Number]]:
        """The model at a point, and the values of its parameters."""

    def label(self, rows: Rows, index: int) -> str:
        """A point in words, for a message."""


class RatePoints:
    """The model with other rates. The one input array has a row of them for each point."""

    def __init__(self, model: Model) -> None:
        whole = model._network
        ones = np.ones(len(whole.rate), np.int64)
        self.model, self.network = model, replace(whole, rate=ones, start=None)
        self.live = Part(self.network)
        self.names: tuple[str, ...] = ()

    def rows(self, arrays: Rows, shape: tuple[int, ...], start: int, stop: int) -> Rows:
        rates = arrays[0]
        if rates.ndim <= 2 or rates.flags.c_contiguous:
            return [rates.reshape(math.prod(shape), rates.shape[-1])[start:stop]]
        return [rates[np.unravel_index(np.arange(start, stop), shape)]]

    def rates(self, rows: Rows) -> tuple[Doubles, Doubles | None]:
        given = rows[0]
        if given.dtype.kind == "f" or (given.dtype != object and given.max(initial=0) < 2**53):
            rates = np.ascontiguousarray(given, np.float64)
            return (rates if rates.flags.aligned else rates.copy()), None
        rates, radii = split_numbers(given, 1)
        with np.errstate(all="ignore"):
            return rates, np.where(radii == 0, 0, radii / abs(rates) * (1 + 2.0**-50)).max(axis=1)

    def lifter(self, part: Part) -> Callable[[Rows, int], Doubles]:
        jumps = slice(None) if part.jumps is None else part.jumps

        def lift(rows: Rows, terms: int) -> Doubles:
            rates = rows[0].T[jumps]
            return split_numbers(rates, 1 if rates.dtype.kind == "f" else terms)

        return lift

    def point(self, rows: Rows, index: int) -> tuple[Model, dict[str, Number]]:
        rate = to_column(rows[0][index], self.network.describe("rate"))
        floats = rows[0].dtype.kind == "f", self.network.floats[1]
        return Model._from_network(replace(self.network, rate=rate, floats=floats)), {}

    def label(self, rows: Rows, index: int) -> str:
        return f"rates {listing(rows[0][index].tolist(), most=16)}"


class ParameterPoints:
    """The model with values for its parameters. There is an input array for each name."""

    def __init__(self, model: Model, names: tuple[str, ...]) -> None:
        self.model, self.network, self.live, self.names = model, model._network, model._live, names

    def rows(self, arrays: Rows, shape: tuple[int, ...], start: int, stop: int) -> Rows:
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
    def _lattice(self) -> Lifted | None:
        basis = self.network.basis
        varying = [] if basis is None else [x for x in expressions(basis.ravel()) if x.names]
        if basis is None or not varying or not all(map(self._is_swept, varying)):
            return None
        return Lifted(basis.ravel(), self.names)

    def rates(self, rows: Rows) -> tuple[Doubles, Doubles | None]:
        values = [_value(row, 1) for row in rows]
        rates, errors = self._rates.doubles(values)
        if self._steps is not None:
            errors[~np.isfinite(self._steps.evaluate(values, 1)).all(axis=(0, 1))] = math.inf
        if self._temperature is not None:
            errors[~(self._temperature.evaluate(values, 1)[0, 0] > 0)] = math.inf
        if self._lattice is not None:  # which must be far from flat
            cells = self._lattice(rows, 2)[0].T.reshape(len(rates), -1, self.network.dimension)
            with np.errstate(all="ignore"):
                volumes = abs(np.linalg.det(cells)) / np.linalg.norm(cells, axis=2).prod(axis=1)
            errors[~(volumes > 1e-9)] = math.inf
        return rates, errors

    def lifter(self, part: Part) -> Callable[[Rows, int], Doubles]:
        return Lifted(part.network.rate, self.names)

    def point(self, rows: Rows, index: int) -> tuple[Model, dict[str, Number]]:
        values = {
            name: read_number(row.item(index), f"the parameter {name}")
            for name, row in zip(self.names, rows)
        }
        return self.model._from_network(self.network.substitute(values)), values

    def label(self, rows: Rows, index: int) -> str:
        values = [f"{name}={brief(row.item(index))}" for name, row in zip(self.names, rows)]
        return listing(values, str, 16)


def points_of(model: Model, names: tuple[str, ...] | None) -> Points:
    """The model with values for these parameters or, for None, with other rates."""
    return model._cached(
        (Points, names),
        lambda: RatePoints(model) if names is None else ParameterPoints(model, names),
    )
