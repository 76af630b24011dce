"""Elimination, and the product along a chain, on Python numbers of any field."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any, Generic, Protocol, TypeVar, cast

import numpy as np

from .._ext import generic, transfer
from .._network import Graph, recurrent_state
from .._network.plan import analyse
from .._quantities import Axes, Quantity, System, flatten, pairs
from .._support import Indices, Job, balanced, objects

# A System on Python numbers of any field: rationals, balls or ratios of polynomials.


R = TypeVar("R", bound="Ring")


class Ring(Protocol):
    """A number that can be added, subtracted and multiplied."""

    def __add__(self: R, other: R, /) -> R: ...
    def __sub__(self: R, other: R, /) -> R: ...
    def __mul__(self: R, other: R, /) -> R: ...


@dataclass(frozen=True)
class Field(Generic[R]):
    """An arithmetic. Only elimination divides, so a ring will do for the other routes.

    Attributes:
        cost: About the nanoseconds of one multiply-add.
        product: A quicker product of two flat matrices, called as (a, b, rows, inner, columns).
    """

    zero: R
    one: R
    cost: float
    product: Callable[[list[R], list[R], int, int, int], list[R]] | None = None


def _elementwise(operation: Callable[[Any, Any], Any]) -> Callable[[Vector, Any], Vector]:
    def apply(self: Vector, other: Any) -> Vector:
        others = other.tolist() if isinstance(other, np.ndarray) else repeat(other)
        return objects([operation(a, b) for a, b in zip(self.tolist(), others)]).view(Vector)

    return apply


class Vector(np.ndarray[Any, np.dtype[np.object_]]):
    """An object array whose arithmetic loops in Python, since NumPy's loops ignore Ctrl-C."""

    __add__ = _elementwise(operator.add)
    __sub__ = _elementwise(operator.sub)
    __mul__ = _elementwise(operator.mul)
    __truediv__ = _elementwise(operator.truediv)


class ObjectSystem(Generic[R]):
    """A System whose vectors are object arrays, and whose row scales are all 1.

    In `steps`, and in all lists inside, None is a zero that costs no arithmetic.
    """

    def __init__(
        self,
        graph: Graph,
        rates: Sequence[R],
        steps: Sequence[Sequence[R | None]],
        field: Field[R],
        job: Job,
        roots: Indices | None = None,
    ) -> None:
        self._graph, self._steps, self._field, self._job = graph, steps, field, job
        self._roots: list[int] = [recurrent_state(graph)] if roots is None else roots.tolist()
        self._moments: dict[Axes, list[R | None]] = {(): list(rates)}
        self._factors = generic.Factors(
            graph.derived(analyse),
            self._moments[()],
            graph.source,
            graph.target,
            self._roots,
            field.one,
            field.product,
            field.cost,
            job.advance,
        )
        self.row_scale = self._vector([field.one] * graph.n)

    def values(self, quantity: Quantity) -> list[R]:
        """The quantity's values, listed as by `flatten`."""
        return flatten(quantity.evaluate(cast("System[Any]", self)))

    @cached_property
    def weights(self) -> Vector:
        start = self._with_roots([None] * self._graph.n, self._field.one)
        feed = self._with_roots(self._sum_over_jumps((), start, True), self._field.one)
        return self._vector(self._factors.solve(feed, True))

    def _with_roots(self, items: list[R | None], value: R | None) -> list[R | None]:
        for root in self._roots:
            items[root] = value
        return items

    def _vector(self, items: Iterable[R | None]) -> Vector:
        zero = self._field.zero
        return objects([zero if item is None else item for item in items]).view(Vector)

    def _moment(self, axes: Axes) -> list[R | None]:
        if axes not in self._moments:
            self._moments[axes] = [
                None if a is None or b is None else a * b
                for a, b in zip(self._moment(axes[:-1]), self._steps[axes[-1]])
            ]
        return self._moments[axes]

    def _sum_over_jumps(
        self, axes: Axes, vector: list[R | None] | None, backwards: bool
    ) -> list[R | None]:
        graph = self._graph
        ends = (graph.target, graph.source) if backwards else (graph.source, graph.target)
        return generic.apply_moment(
            self._moment(axes), *ends, vector, graph.n, self._field.cost, self._job.advance
        )

    def indicator(self, states: Indices) -> Vector:
        vector = self._vector([None] * self._graph.n)
        vector[states] = self.row_scale[states]
        return vector

    def steps(self, axis: int) -> Vector:
        return self._vector(self._steps[axis])

    def moment(self, axes: Axes) -> Vector:
        return self._vector(self._moment(axes))

    def at_source(self, vector: Vector) -> Vector:
        return vector.take(self._graph.source).view(Vector)

    def at_target(self, vector: Vector) -> Vector:
        return vector.take(self._graph.target).view(Vector)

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
        return self._total(a.tolist(), b.tolist())

    def _total(self, a: list[R | None], b: list[R | None]) -> R:
        total = self._field.zero
        for x, y in zip(a, b):
            if x is not None and y is not None:
                total = total + x * y
        return total

    def determinant(self) -> R:
        pivots: list[R] = self._factors.pivots
        return balanced(operator.mul, pivots)

    def traces(self) -> tuple[R, list[R]]:
        diagonal, back = self._factors.selected_inverse()
        trace_gq = [self._total(back, self._moment((m,))) for m in range(len(self._steps))]
        return self._total(diagonal, self.row_scale.tolist()), trace_gq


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
        for inner in (0, 1):
            for low in range(power + 1):
                total = (
                    total + a[6 * row + 3 * inner + low] * b[6 * inner + 3 * column + power - low]
                )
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
