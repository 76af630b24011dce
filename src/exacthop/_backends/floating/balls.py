"""Arrays of balls whose midpoints are sums of several doubles, and a network's numbers as such."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from ..._expressions import Column, Expr, compact, expressions, free_names, names_of, to_doubles
from ..._ext.straightline import split_rationals
from ..._network import Graph, Network, Part
from ..._support import Doubles, Index, Indices, Job, objects, remembered, tuning
from ..costs import ball_product_seconds
from ..simd import kernel

# These are the constants of multidouble.h.
MOST_TERMS = 16
TERM_BITS = 53
UNDERFLOW = 2.0**-960
INFLATE = 1 + 2.0**-30


class Balls:
    """A vector of balls, at each of some points. Instances are never changed.

    A scalar has length 1, and a single model has 1 point; both broadcast. A ball whose radius is
    infinite or NaN says nothing. It comes from overflow, or from a divisor that may be zero.

    Attributes:
        data: Shape (planes, length, points). The last plane has the radii, and the others add
            up to the midpoints.
        terms: How many doubles the midpoint of a result gets. `data` may have fewer.
        is_exact: True only if all radii are zero.

    >>> from exacthop._support.precision import working
    >>> third = Balls.exact(np.array([1.0]), terms=2) / Balls.exact(np.array([3.0]))
    >>> with working(200):
    ...     third.arbs()[0].str(30, radius=False)
    '0.333333333333333333333333333333'
    """

    __slots__ = ("data", "is_exact", "terms")

    def __init__(self, data: Doubles, terms: int | None = None, is_exact: bool = False) -> None:
        self.data, self.is_exact = data, is_exact
        self.terms = len(data) - 1 if terms is None else terms

    @classmethod
    def exact(cls, values: Column, terms: int = 1) -> Balls:
        """From numbers that doubles hold exactly, of shape (length,) or (length, points)."""
        data = np.zeros((2, len(values), 1 if values.ndim == 1 else values.shape[1]))
        data[0] = values.reshape(data.shape[1:])
        return cls(data, terms, True)

    def arbs(self) -> list[arb]:
        """The balls at the first point, at FLINT's working precision."""
        balls = []
        for *midpoint, radius in self.data[:, :, 0].T.tolist():
            ball = arb(0, radius) if radius < math.inf else arb("nan")
            for term in reversed(midpoint):
                ball += term
            balls.append(ball)
        return balls

    def with_terms(self, terms: int) -> Balls:
        """The same balls at another precision, widened if they have too many terms for it."""
        if terms >= len(self.data) - 1:
            return Balls(self.data, terms, self.is_exact)
        return Balls(kernel("ballarrays").shorten(self.data, terms))

    def nearest(self) -> tuple[Doubles, Doubles]:
        """Doubles near the midpoints, and bounds on their errors, of shape (length, points)."""
        middle, radius = kernel("ballarrays").shorten(self.data, 1)
        return middle, radius

    def with_radius(self, radius: Doubles | float) -> Balls:
        """The same midpoints with other radii."""
        data = self.data.copy()
        data[-1] = radius
        return Balls(data, self.terms, np.ndim(radius) == 0 and bool(radius == 0))

    def take(self, indices: Index | Indices) -> Balls:
        return Balls(self.data.take(indices, axis=1), self.terms)

    def spread(self, points: int) -> Balls:
        """With any broadcasting over the points written out."""
        if self.data.shape[2] == points:
            return self
        return Balls(self.data.repeat(points, axis=2), self.terms)

    def _with(self, other: Balls, operation: str) -> Balls:
        """The result has the terms of the more precise side."""
        terms = max(self.terms, other.terms)
        return Balls(getattr(kernel("ballarrays"), operation)(self.data, other.data, terms))

    def __add__(self, other: Balls) -> Balls:
        return self._with(other, "add")

    def __sub__(self, other: Balls) -> Balls:
        return self._with(other, "subtract")

    def dot(self, other: Balls) -> Balls:
        return self._with(other, "dot")

    def __mul__(self, other: Balls | int) -> Balls:
        if isinstance(other, int):
            other = to_balls(compact([fmpq(other)]), self.terms)
        return self._with(other, "multiply")

    def __truediv__(self, other: Balls) -> Balls:
        terms = max(self.terms, other.terms)
        return self * Balls(kernel("ballarrays").reciprocal(other.data, terms))

    def product(self) -> Balls:
        """The product of the elements, as a scalar."""
        data = self.data
        while (length := data.shape[1]) > 1:
            half = length // 2
            low, high = (Balls(data[:, i : i + half].copy(), self.terms) for i in (0, half))
            data = np.concatenate([(low * high).data, data[:, 2 * half :]], axis=1)
        return Balls(data, self.terms)


def to_balls(numbers: Column, terms: int) -> Balls:
    """From machine numbers or constant Numbers, of shape (length,) or (length, points).

    This is the one way into balls. An object that is no such Number gets a radius of NaN.

    >>> to_balls(np.array([2**60 + 1]), 2).data.ravel().tolist()
    [1.152921504606847e+18, 1.0, 0.0]
    """
    if numbers.dtype == object:
        flat = numbers.ravel().tolist()
        if all(type(x) is fmpq for x in flat):
            tops, bottoms = [int(x.p) for x in flat], [int(x.q) for x in flat]
            data = split_rationals(tops, bottoms, terms).T.copy()
        else:
            from .programs import ColumnProgram

            is_valid = [isinstance(x, fmpq | Expr) and not free_names(x) for x in flat]
            data = np.full((terms + 1, len(flat)), math.nan)
            data[:, is_valid] = ColumnProgram(objects(flat)[is_valid]).evaluate((), terms)[:, :, 0]
        return Balls(data.reshape(terms + 1, len(numbers), math.prod(numbers.shape[1:])))
    doubles = numbers.astype(np.float64, copy=False)
    if numbers.dtype.kind == "f" or np.count_nonzero(abs(doubles) >= 2.0**TERM_BITS) == 0:
        return Balls.exact(doubles, terms)
    low = numbers % numbers.dtype.type(2048)  # which leaves the rest at most 53 bits
    balls = Balls.exact(doubles).data.repeat([1, 2], axis=0)
    balls[1] = (low - (doubles - (numbers - low))).reshape(balls.shape[1:])  # what rounding lost
    return Balls(balls).with_terms(terms)


def sum_over_jumps(
    graph: Graph, values: Balls, vector: Balls | None, backwards: bool, job: Job
) -> Balls:
    """By state: the sum of values[jump] * vector[target] over the jumps out of it.

    No vector means all ones. With `backwards`, the sum is over the jumps into the state, and
    has vector[source].
    """
    module = kernel("ballarrays")
    rows = (graph.backwards if backwards else graph).derived(module.group_jumps)
    terms, points, factor = values.terms, values.data.shape[2], None
    if vector is not None:
        terms, points = max(terms, vector.terms), max(points, vector.data.shape[2])
        factor = vector.data
    operands = values.data, values.is_exact, factor, vector is None or vector.is_exact
    result = np.empty((terms + 1, graph.n, points))
    seconds = ball_product_seconds(terms) * len(graph.source) * points
    threads = job.threads(seconds)
    pieces = max(threads, int(seconds / tuning.PIECE_SECONDS))

    def fill(piece: int) -> None:
        module.sum_rows(rows, result, *operands, piece, pieces)
        job.advance()

    job.map(fill, range(pieces), threads)
    return Balls(result)


# The numbers of a network as the compiled kernels take them, at one point or at many.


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


class NetworkBalls:
    """The rates and the Cartesian steps of a part of a model, with any number of terms."""

    def __init__(self, part: Part, names: Names = ()) -> None:
        self._part, self._names, self._columns = part, names, part.network.columns()
        self.has_varying_steps = names and any(names_of(expressions(x)) for x in self._columns[1:])

    @remembered
    def _compiled(self, place: int) -> Callable[[int, Rows], Balls]:
        """What gives a column with so many terms, at the points of some rows."""
        column = self._columns[place]
        if not (found := expressions(column)):
            return lambda terms, _: to_balls(column, terms)
        from .programs import ColumnProgram

        names = self._names if self._names and names_of(found) else ()
        program = ColumnProgram(column, names)
        return lambda terms, rows: Balls(
            program.evaluate(parameter_values(rows, terms) if names else (), terms)
        )

    def rates(self, terms: int, rows: Rows = ()) -> Balls:
        if self._names is not None:
            return self._compiled(0)(terms, rows)
        jumps = self._part.jumps
        return to_balls(rows[0].T if jumps is None else rows[0].T[jumps], terms)

    def steps(self, terms: int, rows: Rows = ()) -> list[Balls]:
        if rows and not self.has_varying_steps:
            return self._constant_steps(terms)
        return self._steps(terms, rows)

    def _steps(self, terms: int, rows: Rows = ()) -> list[Balls]:
        steps = [self._compiled(place)(terms, rows) for place in range(1, len(self._columns))]
        if self._part.network.basis is None:
            return steps
        basis = steps.pop()
        places = np.arange(self._part.network.basis.size).reshape(len(steps), -1, 1)
        return [
            reduce(operator.add, (step * basis.take(place) for step, place in zip(steps, column)))
            for column in places.swapaxes(0, 1)
        ]

    # Converting fractions takes longer than a solve, so the points of a batch share the result.
    _constant_steps = remembered(_steps)
