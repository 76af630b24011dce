"""A System on compiled balls, for one model or for many points at once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._network.network import Graph
from ..._quantities.protocol import Axes
from ..._support import tuning
from ..._support.arrays import Indices
from ..._support.jobs import Job
from .balls import Balls, sum_over_jumps
from .elimination import BallFactors
from .refinement import Approximate, Refinement


class _Ones(Balls):
    """A vector of ones, by which no vector need be multiplied."""

    def __rmul__(self, other: Balls) -> Balls:
        if other.data.shape[1] == self.data.shape[1] and other.terms >= self.terms:
            return other
        return self * other


class BallSystem:
    """See System. Its precision is that of `rates`, whose true values must not be negative.

    With an `approximate` solver, which serves one model only, solutions are refined from it.
    Otherwise they come from an elimination in balls.
    """

    def __init__(
        self,
        graph: Graph,
        rates: Balls,
        steps: Sequence[Balls],
        roots: Indices,
        job: Job,
        approximate: Approximate | None = None,
    ) -> None:
        self._graph, self._steps, self.roots, self._job = graph, steps, roots, job
        self._rates, self._approximate = rates, approximate
        self._moments: dict[Axes, Balls] = {(): rates}
        self.row_scale: Balls = _Ones(Balls.exact(np.ones(graph.n)).data, rates.terms, True)

    @cached_property
    def factors(self) -> BallFactors:
        return BallFactors(self._graph, self._rates, self.roots, self._job)

    @cached_property
    def _solver(self) -> BallFactors | Refinement:
        if self._approximate is None:
            return self.factors
        return Refinement(self._graph, self._rates, self.roots, self._approximate, self._job)

    @cached_property
    def weights(self) -> Balls:
        at_roots = self.indicator(self.roots)
        return self.solve([self.apply_moment((), at_roots, True)], True)[0] + at_roots

    def indicator(self, states: Indices) -> Balls:
        values = np.zeros(self._graph.n)
        values[states] = 1
        return Balls.exact(values, self._rates.terms)

    def steps(self, axis: int) -> Balls:
        return self._steps[axis]

    def moment(self, axes: Axes) -> Balls:
        if axes in self._moments:
            return self._moments[axes]
        moment = self.moment(axes[:-1]) * self._steps[axes[-1]]
        if len(axes) == 1 or moment.data.nbytes <= tuning.CACHE_BYTES // 2:
            self._moments[axes] = moment
        return moment

    def at_source(self, vector: Balls) -> Balls:
        return vector.take(self._graph.source)

    def at_target(self, vector: Balls) -> Balls:
        return vector.take(self._graph.target)

    def apply_moment(
        self, axes: Axes, vector: Balls | None = None, backwards: bool = False
    ) -> Balls:
        return sum_over_jumps(self._graph, self.moment(axes), vector, backwards, self._job)

    def solve(self, vectors: Sequence[Balls], transposed: bool = False) -> list[Balls]:
        return self._solver.solve(vectors, transposed)

    def dot(self, a: Balls, b: Balls) -> Balls:
        return a.dot(b)

    def determinant(self) -> Balls:
        return self.factors.pivots().product()

    def traces(self) -> tuple[Balls, list[Balls]]:
        diagonal, back = self.factors.selected_inverse()
        windings = [back.dot(self.moment((m,))) for m in range(len(self._steps))]
        return diagonal.dot(self.row_scale), windings
