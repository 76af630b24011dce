"""A System on compiled balls, for one model or for many points at once."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..._network import Graph
from ..._network.plan import Plan, subtrees
from ..._quantities import Axes, Effort, System
from ..._support import Index, Indices, Job, check_limits, remembered, tuning
from ..costs import ball_seconds
from ..simd import kernel
from .balls import Balls, sum_over_jumps
from .refinement import Approximate, Refinement

# A solver that eliminates in balls, so that its solutions need no further proof.


def factor_bytes(plan: Plan, terms: int) -> int:
    """The memory for each point."""
    return 8 * (terms + 1) * (2 * (plan.entries + plan.n) + 3 * plan.largest**2)


class BallFactors:
    """The factors of A, which is -Q without the rows and columns of the `roots`.

    The elimination has no subtraction, so stiffness costs it no digits. `rates` has a ball for
    each jump, at one point or at many. Where some state reaches no root, radii are not finite.
    """

    def __init__(self, graph: Graph, rates: Balls, roots: Indices, job: Job) -> None:
        plan, self._graph = graph.plan, graph
        self._job, self._terms, points = job, rates.terms, rates.data.shape[2]
        seconds = ball_seconds(graph, Effort(1, 0, 0), rates.terms)
        memory = factor_bytes(plan, rates.terms) * points
        check_limits(
            "the elimination in balls", "use a smaller cell", memory=memory, seconds=seconds
        )
        is_root = np.zeros(graph.n, np.uint8)
        is_root[roots] = 1
        self.kernel = kernel("ballfactors").Factors(
            plan, graph.source, graph.target, rates.data, is_root, rates.terms, job.advance
        )
        job.expect(1e9 * seconds)
        threads = job.threads(seconds) if points == 1 else 1
        for ranges in subtrees(plan, threads):
            job.map(lambda fronts: self.kernel.eliminate(*fronts), ranges, threads)

    def solve(self, vectors: Sequence[Balls], transposed: bool) -> list[Balls]:
        """G times each vector, or each vector times G; G is the inverse of A, 0 at the roots."""

        sides = [vector.with_terms(self._terms).data for vector in vectors]
        threads = self._job.threads(
            ball_seconds(self._graph, Effort(0, len(sides), 0), self._terms)
        )
        return self._job.map(lambda x: Balls(self.kernel.solve(x, transposed)), sides, threads)


class BallSolver(Protocol):
    def solve(self, vectors: Sequence[Balls], transposed: bool) -> list[Balls]:
        """Balls that hold G times each vector, or each vector times G."""


class BallSystem(System[Balls]):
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
        self.graph, self._steps, self.roots, self._job = graph, steps, roots, job
        self._rates = rates
        self.solver: BallSolver | None = approximate and Refinement(
            graph, rates, roots, approximate, job
        )
        self._moments: dict[Axes, Balls] = {(): rates}
        self.row_scale = Balls.exact(np.ones(graph.n), rates.terms)

    # Before Python 3.12, a cached_property has one lock for all objects, so threads would queue.
    @property
    @remembered
    def factors(self) -> BallFactors:
        return BallFactors(self.graph, self._rates, self.roots, self._job)

    @property
    @remembered
    def weights(self) -> Balls:  # type: ignore[override]
        at_roots = self.indicator(self.roots)
        return self.solve([self.apply_moment((), at_roots, True)], True)[0] + at_roots

    def indicator(self, states: Indices) -> Balls:
        values = np.zeros(self.graph.n)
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

    def apply_moment(
        self, axes: Axes, vector: Balls | None = None, backwards: bool = False
    ) -> Balls:
        part = (self._moving(axes[0]) if axes else None) or self
        return sum_over_jumps(part.graph, part.moment(axes), vector, backwards, self._job)

    @remembered
    def _moving(self, axis: int) -> "BallSystem | None":
        """Only the jumps with a step along the axis, if they are few and there are many points."""
        if self._rates.data.shape[2] == 1:
            return None
        jumps = np.flatnonzero(self._steps[axis].data.any(axis=(0, 2)))
        if not 0 < 2 * len(jumps) <= len(self.graph.source):
            return None
        rates, *steps = (x.take(jumps) for x in (self._rates, *self._steps))
        return BallSystem(self.graph.select(jumps), rates, steps, self.roots, self._job)

    def solve(self, vectors: Sequence[Balls], transposed: bool = False) -> list[Balls]:
        return (self.solver or self.factors).solve(vectors, transposed)

    def take(self, vector: Balls, states: Index) -> Balls:
        return vector.take(states)

    def dot(self, a: Balls, b: Balls) -> Balls:
        return a.dot(b)

    def determinant(self) -> Balls:
        return Balls(self.factors.kernel.pivots()).product()

    def selected_inverse(self) -> list[Balls]:
        return list(map(Balls, self.factors.kernel.selected_inverse()))
