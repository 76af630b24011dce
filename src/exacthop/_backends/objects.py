"""A System on Python numbers of any field: rationals, balls or ratios of polynomials."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._ext import generic
from .._input.columns import objects
from .._network.classes import recurrent_state
from .._network.network import Graph
from .._plan.plan import analyse
from .._quantities.protocol import Axes, Scalar, Vector
from .._support.runtime import Job


class Field(NamedTuple):
    """An arithmetic. `cost` is about the nanoseconds of one multiply-add, and `product`
    may multiply flat matrices: (a, b, rows, inner, columns)."""

    zero: Scalar
    one: Scalar
    cost: float
    product: Callable[[list[Any], list[Any], int, int, int], list[Any]] | None = None


def balanced(operation: Callable[[Any, Any], Any], items: Sequence[Any]) -> Any:
    """Reduce in a balanced tree, which is near-linear where the operands grow."""
    while len(items) > 1:
        items = [*map(operation, items[::2], items[1::2]), *items[len(items) & ~1 :]]
    return items[0]


class ObjectSystem:
    """See System. In `steps`, which has a list for each axis, None may stand for zero."""

    def __init__(
        self,
        graph: Graph,
        rates: list[Scalar],
        steps: Sequence[list[Scalar]],
        field: Field,
        job: Job,
    ) -> None:
        self._graph, self._steps, self._field, self._job = graph, steps, field, job
        self._root = root = recurrent_state(graph)
        self._moments: dict[Axes, list[Scalar]] = {(): rates}
        self._factors = generic.Factors(
            graph.derived(analyse),
            rates,
            graph.source,
            graph.target,
            [root],
            field.one,
            field.product,
            field.cost,
            job.advance,
        )
        start: list[Scalar] = [None] * graph.n
        start[root] = field.one
        feed = self._sum_over_jumps((), start, backwards=True)
        feed[root] = field.one
        self.weights = self._vector(self._factors.solve(feed, True))
        self.row_scale = objects([field.one] * graph.n)

    def _vector(self, items: list[Scalar]) -> Vector:
        zero = self._field.zero
        return objects([zero if item is None else item for item in items])

    def _moment(self, axes: Axes) -> list[Scalar]:
        """rate * steps[axes] for each jump."""
        if axes not in self._moments:
            self._moments[axes] = [
                None if a is None or b is None else a * b
                for a, b in zip(self._moment(axes[:-1]), self._steps[axes[-1]])
            ]
        return self._moments[axes]

    def _sum_over_jumps(
        self, axes: Axes, vector: list[Scalar] | None, backwards: bool
    ) -> list[Scalar]:
        graph = self._graph
        ends = (graph.target, graph.source) if backwards else (graph.source, graph.target)
        return generic.apply_moment(
            self._moment(axes), *ends, vector, graph.n, self._field.cost, self._job.advance
        )

    def apply_moment(
        self, axes: Axes, vector: Vector | None = None, backwards: bool = False
    ) -> Vector:
        self._job.advance()
        items = None if vector is None else vector.tolist()
        return self._vector(self._sum_over_jumps(axes, items, backwards))

    def solve(self, vectors: Sequence[Vector]) -> list[Vector]:
        sides = [vector.tolist() for vector in vectors]
        for side in sides:
            side[self._root] = None
        return [self._vector(self._factors.solve(side)) for side in sides]

    def dot(self, a: Vector, b: Vector) -> Scalar:
        return self._total(a.tolist(), b.tolist())

    def _total(self, a: list[Scalar], b: list[Scalar]) -> Scalar:
        total = self._field.zero
        for x, y in zip(a, b):
            if x is not None and y is not None:
                total = total + x * y
        return total

    def split(self, vector: Vector) -> list[Scalar]:
        return list(vector)

    def determinant(self) -> Scalar:
        return balanced(lambda a, b: a * b, self._factors.pivots)

    def traces(self) -> tuple[Scalar, list[Scalar]]:
        diagonal, back = self._factors.selected_inverse()
        winding = [self._total(back, self._moment((m,))) for m in range(len(self._steps))]
        return self._total(diagonal, self.row_scale.tolist()), winding
