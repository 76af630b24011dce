"""The two ways in which the points of a batch differ: in their rates, or in parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from .._backends.doubles.kernels import Inputs
from .._backends.doubles.steps import Steps, split, to_steps, with_lengths
from .._errors import ExactHopError, ModelError
from .._input.columns import Doubles, objects, to_column
from .._input.expression import ZERO, Expr, Number, substitute
from .._input.numbers import read_number, to_number
from .._model.model import Model
from .._support.text import brief, listing
from .engine import Engine
from .vectorised import Evaluator, Rounded, constant

Rows = Sequence[NDArray[Any]]  # of each input array, some points along the first axis


def read_array(values: Any, what: str) -> NDArray[Any]:
    """An array of machine numbers, or of Numbers, with the exact values. It may be `values`.

    What is not a number stays as it is, for the error at its point.
    """
    if type(values) is not np.ndarray:
        if _is_masked(values):
            raise ModelError(f"{what} has masked entries; fill them in or leave them out")
        try:
            array = np.asarray(values)
        except ValueError:
            raise ModelError(f"{what} is not a rectangular array") from None
        # NumPy makes a mixed list all text, or all floats.
        exact = array.dtype.kind in "iu" or (array.dtype.kind == "f" and (abs(array) < 2**53).all())
        values = array if exact or hasattr(values, "dtype") else np.array(values, dtype=object)
    given: NDArray[Any] = values
    if given.dtype.kind in "iuf" and given.dtype.itemsize <= 8:
        return given
    items = given.ravel().tolist() if given.dtype.kind in "OU" else list(given.ravel())
    return objects(list(map(_number_or_itself, items))).reshape(given.shape)


def _is_masked(values: Any, depth: int = 0) -> bool:
    if isinstance(values, list | tuple) and depth < 64:
        nested = {kind for kind in set(map(type, values)) if hasattr(kind, "__len__")}
        return bool(nested) and any(_is_masked(item, depth + 1) for item in values)
    return (
        isinstance(values, np.ndarray)
        and type(values) is not np.ndarray
        and np.ma.is_masked(values)
    )


def _number_or_itself(value: Any) -> Any:
    try:
        return to_number(value)
    except ExactHopError:
        return value


def _round(array: NDArray[Any]) -> Rounded:
    if array.dtype == object:
        pairs = [constant(x) if _is_value(x) else (math.nan,) * 2 for x in array.ravel().tolist()]
        return Rounded(*np.array(pairs).T.reshape(2, *array.shape).copy())
    value = np.require(array, np.float64, ("C", "A"))
    if array.dtype.kind == "f" or abs(value).max(initial=0) < 2**53:
        return Rounded(value, 0.0)
    return Rounded(value, np.where(abs(value) < 2**53, 0, 2.0**-53))


def _is_value(number: Any) -> bool:
    return isinstance(number, fmpq) or (isinstance(number, Expr) and not number.names)


class RateFamily:
    """The model with other rates. The one input array has a row of them for each point."""

    def __init__(self, model: Model) -> None:
        self.model, self.network = model, model._network
        self.engine = Engine(self.network)
        self.names: tuple[str, ...] = ()
        self.width = len(self.network.rate)

    @cached_property
    def _steps(self) -> Steps:
        self.network.geometry().require_values("precision='double'")
        return to_steps(self.network)

    def inputs(self, rows: Rows) -> Inputs:
        rates, blur = _round(rows[0])
        return Inputs(rates, None if isinstance(blur, float) else blur.max(axis=1), self._steps)

    def point(self, rows: Rows, index: int, number: Number) -> tuple[Model, Number]:
        """The model at a point, and a tau or step that goes with it."""
        rate = to_column(rows[0][index], self.network.describe("rate"))
        return Model._from_network(replace(self.network, rate=rate)), number

    def label(self, rows: Rows, index: int) -> str:
        return f"rates {listing(rows[0][index].tolist(), most=16)}"


class ParameterFamily:
    """The model with values for its parameters. There is an input array for each name."""

    def __init__(self, model: Model, names: tuple[str, ...]) -> None:
        self.model, self.network, self.names = model, model._live.network, names
        self.engine = Engine(self.network)
        self.width = len(self.network.rate) * (1 + self.network.dimension) + len(names)

    @cached_property
    def _rates(self) -> _Template:
        return _Template(self.network.rate)

    @cached_property
    def _steps(self) -> Steps | _Template:
        network = self.network
        if not network.geometry().parameters():
            return to_steps(network)
        return _Template(
            objects([x for m in range(network.dimension) for x in network.cartesian(m)])
        )

    def inputs(self, rows: Rows) -> Inputs:
        count = len(rows[0]) if rows else 1
        parameters = dict(zip(self.names, map(_round, rows)))
        evaluate = Evaluator(parameters)
        with np.errstate(all="ignore"):
            rates, blurs = self._rates.rates(evaluate, count)
            for value, _ in parameters.values():
                blurs[~np.isfinite(value)] = math.nan
            steps = self._steps
            if isinstance(steps, _Template):
                steps = steps.steps(evaluate, count, self.network.dimension)
                blurs[~self._has_geometry(steps, evaluate)] = math.nan
        return Inputs(rates, blurs, steps)

    def _has_geometry(self, steps: Steps, evaluate: Evaluator) -> NDArray[np.bool_]:
        """Where every step is surely finite, and the lattice far from flat."""
        sizes = steps.high if steps.slack is None else steps.high + steps.slack
        valid = np.asarray(np.isfinite(sizes).all(axis=(1, 2)))
        if (basis := self.network.basis) is not None:
            numbers = basis.ravel().tolist()
            entries = [np.broadcast_to(evaluate(x).value, len(valid)) for x in numbers]
            cells = np.transpose(entries).reshape(-1, *basis.shape)
            valid &= abs(np.linalg.det(cells)) > 1e-9 * np.linalg.norm(cells, axis=2).prod(axis=1)
        return valid

    def point(self, rows: Rows, index: int, number: Number) -> tuple[Model, Number]:
        """The model at a point, and a tau or step with the point's values in it."""
        values = {
            name: read_number(row.item(index), f"the parameter {name}")
            for name, row in zip(self.names, rows)
        }
        model = Model._from_network(self.model._network.substitute(values))
        return model, substitute(number, values, {})

    def label(self, rows: Rows, index: int) -> str:
        values = [f"{name}={brief(row.item(index))}" for name, row in zip(self.names, rows)]
        return listing(values, str, 16)


Family = RateFamily | ParameterFamily


class _Template:
    """A column as its constant entries, and the places of each expression with parameters."""

    def __init__(self, column: NDArray[Any]) -> None:
        self._places: dict[Expr, list[int]] = {}
        column = column.copy()
        for place, number in enumerate(column.tolist() if column.dtype == object else ()):
            if not _is_value(number):
                self._places.setdefault(number, []).append(place)
                column[place] = ZERO
        self._column = column

    @cached_property
    def _rounded(self) -> Rounded:
        return _round(self._column)

    @cached_property
    def _parts(self) -> Doubles:
        return np.array(split(self._column))

    def rates(self, evaluate: Evaluator, count: int) -> tuple[Doubles, Doubles]:
        rates = np.empty((len(self._column), count))
        rates[:] = self._rounded.value[:, None]
        blurs = np.full(count, np.max(self._rounded.blur, initial=0))
        for number, places in self._places.items():
            rates[places], blur = evaluate(number)
            np.maximum(blurs, blur, out=blurs)
        return rates.T.copy(), blurs

    def steps(self, evaluate: Evaluator, count: int, d: int) -> Steps:
        high, _, slack = parts = np.repeat(self._parts[:, None], count, axis=1)
        for number, places in self._places.items():
            value, blur = evaluate(number)
            high[:, places], slack[:, places] = value[:, None], (abs(value) * blur)[:, None]
        return with_lengths(*parts.reshape(3, count, d, -1))
