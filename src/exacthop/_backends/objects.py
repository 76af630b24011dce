"""Elimination, and the product along a chain, on Python numbers of any field."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any, Generic

import numpy as np

from .._ext import generic, transfer
from .._network import Graph
from .._quantities import Axes, Quantity, R, System, flatten, pairs
from .._support import Index, Indices, Job, balanced, objects, remembered

# A System on Python numbers of any field: rationals, balls or ratios of polynomials.


_Items = list[R | None]
Sparse = Sequence[Sequence[R | None]]  # a column for each axis; None is a zero that costs nothing


@dataclass(frozen=True)
class Field(Generic[R]):
    """An arithmetic. Only elimination divides, so a ring will do for the other routes.

    Attributes:
        cost: About the nanoseconds of one multiply-add.
        matrix: Makes one of FLINT's matrices from (rows, columns, entries), for quicker products.
    """

    zero: R
    one: R
    cost: float
    matrix: Callable[[int, int, list[R]], Any] | None = None

    def product(self, a: list[R], b: list[R], rows: int, inner: int, columns: int) -> list[R]:
        assert self.matrix
        return list((self.matrix(rows, inner, a) * self.matrix(inner, columns, b)).entries())


def _elementwise(
    operation: Callable[[object, object], object],
) -> Callable[[Vector, object], Vector]:
    def apply(self: Vector, other: object) -> Vector:
        others = other.tolist() if isinstance(other, np.ndarray) else repeat(other)
        return objects([operation(a, b) for a, b in zip(self.tolist(), others)]).view(Vector)

    return apply


class Vector(np.ndarray[Any, np.dtype[np.object_]]):
    """An object array whose arithmetic loops in Python, since NumPy's loops ignore Ctrl-C."""

    __add__ = _elementwise(operator.add)
    __sub__ = _elementwise(operator.sub)
    __mul__ = _elementwise(operator.mul)
    __truediv__ = _elementwise(operator.truediv)


class ObjectSystem(System[Any], Generic[R]):
    """A System whose vectors are object arrays, and whose row scales are all 1.

    In `steps`, and in all lists inside, None is a zero that costs no arithmetic.
    """

    def __init__(
        self,
        graph: Graph,
        rates: Sequence[R],
        steps: Sparse[R],
        field: Field[R],
        job: Job,
        roots: Indices | None = None,
    ) -> None:
        self.graph, self._steps, self._field, self._job = graph, steps, field, job
        self._roots, self._rates = graph.roots(roots).tolist(), rates
        self._factors = generic.Factors(
            graph.plan,
            self._moment(()),
            graph.source,
            graph.target,
            self._roots,
            field.one,
            field.product if field.matrix else None,
            field.cost,
            job.advance,
        )
        self.row_scale = self._vector([field.one] * graph.n)

    def values(self, quantity: Quantity) -> list[R]:
        """The quantity's values, listed as by `flatten`."""
        return flatten(quantity.evaluate(self))

    @cached_property
    def weights(self) -> Vector:
        start = self._with_roots([None] * self.graph.n, self._field.one)
        feed = self._with_roots(self._sum_over_jumps((), start, True), self._field.one)
        return self._vector(self._factors.solve(feed, True))

    def _with_roots(self, items: _Items[R], value: R | None) -> _Items[R]:
        for root in self._roots:
            items[root] = value
        return items

    def _vector(self, items: Iterable[R | None]) -> Vector:
        zero = self._field.zero
        return objects([zero if item is None else item for item in items]).view(Vector)

    @remembered
    def _moment(self, axes: Axes) -> _Items[R]:
        if not axes:
            return list(self._rates)
        factors = zip(self._moment(axes[:-1]), self._steps[axes[-1]])
        return [None if a is None or b is None else a * b for a, b in factors]

    def _sum_over_jumps(self, axes: Axes, vector: _Items[R] | None, backwards: bool) -> _Items[R]:
        graph = self.graph.backwards if backwards else self.graph
        ends = graph.source, graph.target
        return generic.apply_moment(
            self._moment(axes), *ends, vector, graph.n, self._field.cost, self._job.advance
        )

    def indicator(self, states: Indices) -> Vector:
        vector = self._vector([None] * self.graph.n)
        vector[states] = self.row_scale[states]
        return vector

    def steps(self, axis: int) -> Vector:
        return self._vector(self._steps[axis])

    def moment(self, axes: Axes) -> Vector:
        return self._vector(self._moment(axes))

    def apply_moment(
        self, axes: Axes, vector: Vector | None = None, backwards: bool = False
    ) -> Vector:
        self._job.advance()
        items = None if vector is None else vector.tolist()
        return self._vector(self._sum_over_jumps(axes, items, backwards))

    def solve(self, vectors: Sequence[Vector], transposed: bool = False) -> list[Vector]:
        sides = (self._with_roots(vector.tolist(), None) for vector in vectors)
        return [self._vector(self._factors.solve(side, transposed)) for side in sides]

    def dot(self, a: Vector, b: Vector) -> R:
        total = self._field.zero
        for x, y in zip(a.tolist(), b.tolist()):
            total = total + x * y
        return total

    def take(self, vector: Vector, states: Index) -> Vector:
        return vector[states].view(Vector)

    def determinant(self) -> R:
        pivots: list[R] = self._factors.pivots
        return balanced(operator.mul, pivots)

    def selected_inverse(self) -> list[Vector]:
        return list(map(self._vector, self._factors.selected_inverse()))


# The coefficients of a chain in any ring, from the product of its transfer matrices.


SITE_OPERATIONS = 12  # the multiply-adds that take in one transfer matrix
Matrix = list[R]  # 2 x 2 by rows, each entry as its coefficients of 1, x and x^2


def chain_trace(
    right: list[R],
    left: list[R],
    field: Field[R],
    job: Job,
    *,
    row_scale: list[R] | None = None,
    run: int | None = None,
) -> tuple[R, R, R, R]:
    """The product of all of `left`, that of all of `right`, c1 and c2.

    It multiplies `run` sites at a time in sequence, and the runs in a balanced tree. The tree
    is for long integers, whose products cost less than quadratic time. Without `run` there is
    one sequence, which takes the fewest operations.
    """
    run = run or len(right)
    runs = []
    for start in range(0, len(right), run):
        part = slice(start, start + run)
        sites = right[part], left[part], row_scale[part] if row_scale else None
        runs.append(transfer.product(*sites, field.zero, field.one, field.cost, job.advance))
        job.advance()

    def coefficient(a: Matrix[R], b: Matrix[R], row: int, column: int, power: int) -> R:
        total = field.zero
        for inner, low in itertools.product((0, 1), range(power + 1)):
            total += a[6 * row + 3 * inner + low] * b[6 * inner + 3 * column + power - low]
        job.advance()
        return total

    def product(a: Matrix[R], b: Matrix[R]) -> Matrix[R]:
        return [
            coefficient(a, b, i, j, power) for i in (0, 1) for j in (0, 1) for power in range(3)
        ]

    if len(runs) == 1:
        whole = runs[0]
        return whole[0], whole[9], whole[1] + whole[10], whole[2] + whole[11]
    middle = len(runs) // 2
    halves = balanced(product, runs[:middle]), balanced(product, runs[middle:])
    first, last = ([coefficient(*halves, i, i, power) for power in range(3)] for i in (0, 1))
    return first[0], last[0], first[1] + last[1], first[2] + last[2]


def chain_coefficients(trace: Sequence[R], winding: Sequence[R], zero: R) -> list[R]:
    """The values of Characteristic, from `chain_trace` and the displacement of one period."""
    left, right, c1, c2 = trace
    net, both = right - left, right + left
    return [
        c1,
        c2,
        *(net * turn for turn in winding),
        *(zero for _ in winding),
        *(both * (winding[m] * winding[s]) for m, s in pairs(len(winding))),
    ]
