"""A System on Python numbers of any field: rationals, balls or ratios of polynomials."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from .._ext import generic
from .._input.columns import objects
from .._network.classes import recurrent_state
from .._network.network import Graph
from .._plan.plan import analyse
from .._quantities.protocol import Axes, States
from .._support.reduce import balanced
from .._support.runtime import Job

Scalar = Any  # a Python number of some field
Vector = Any  # an object array of them


class Field(NamedTuple):
    """An arithmetic. `cost` is about the nanoseconds of one multiply-add, and `product`
    may multiply flat matrices: (a, b, rows, inner, columns)."""

    zero: Scalar
    one: Scalar
    cost: float
    product: Callable[[list[Any], list[Any], int, int, int], list[Any]] | None = None


class ObjectSystem:
    """A System whose vectors are object arrays. In `steps`, None may stand for zero."""

    def __init__(
        self,
        graph: Graph,
        rates: list[Scalar],
        steps: Sequence[list[Scalar]],
        field: Field,
        job: Job,
        roots: States | None = None,
    ) -> None:
        self._graph, self._steps, self._field, self._job = graph, steps, field, job
        self._roots: list[int] = [recurrent_state(graph)] if roots is None else roots.tolist()
        self._moments: dict[Axes, list[Scalar]] = {(): rates}
        self._factors = generic.Factors(
            graph.derived(analyse),
            rates,
            graph.source,
            graph.target,
            self._roots,
            field.one,
            field.product,
            field.cost,
            job.advance,
        )
        self.row_scale = objects([field.one] * graph.n)

    @cached_property
    def weights(self) -> Vector:
        start = self._with_roots([None] * self._graph.n, self._field.one)
        feed = self._with_roots(self._sum_over_jumps((), start, True), self._field.one)
        return self._vector(self._factors.solve(feed, True))

    def _with_roots(self, items: list[Scalar], value: Scalar) -> list[Scalar]:
        for root in self._roots:
            items[root] = value
        return items

    def _vector(self, items: list[Scalar]) -> Vector:
        zero = self._field.zero
        return objects([zero if item is None else item for item in items])

    def _moment(self, axes: Axes) -> list[Scalar]:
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

    def indicator(self, states: States) -> Vector:
        vector = self._vector([None] * self._graph.n)
        vector[states] = self.row_scale[states]
        return vector

    def steps(self, axis: int) -> Vector:
        return self._vector(self._steps[axis])

    def moment(self, axes: Axes) -> Vector:
        return self._vector(self._moment(axes))

    def at_source(self, vector: Vector) -> Vector:
        return vector[self._graph.source]

    def at_target(self, vector: Vector) -> Vector:
        return vector[self._graph.target]

    def apply_moment(
        self, axes: Axes, vector: Vector | None = None, backwards: bool = False
    ) -> Vector:
        self._job.advance()
        items = None if vector is None else vector.tolist()
        return self._vector(self._sum_over_jumps(axes, items, backwards))

    def solve(self, vectors: Sequence[Vector], transposed: bool = False) -> list[Vector]:
        sides = (self._with_roots(vector.tolist(), None) for vector in vectors)
        return [self._vector(self._factors.solve(side, transposed)) for side in sides]

    def dot(self, a: Vector, b: Vector) -> Scalar:
        return self._total(a.tolist(), b.tolist())

    def _total(self, a: list[Scalar], b: list[Scalar]) -> Scalar:
        total = self._field.zero
        for x, y in zip(a, b):
            if x is not None and y is not None:
                total = total + x * y
        return total

    def determinant(self) -> Scalar:
        return balanced(operator.mul, self._factors.pivots)

    def traces(self) -> tuple[Scalar, list[Scalar]]:
        diagonal, back = self._factors.selected_inverse()
        trace_gq = [self._total(back, self._moment((m,))) for m in range(len(self._steps))]
        return self._total(diagonal, self.row_scale.tolist()), trace_gq
