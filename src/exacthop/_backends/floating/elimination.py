"""A solver that eliminates in balls, so that its solutions need no further proof."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._network.network import Graph
from ..._network.plan import Plan, analyse, subtrees
from ..._quantities.protocol import Effort
from ..._support.arrays import Indices
from ..._support.jobs import Job
from ..._support.limits import check_limits
from ..costs import ball_seconds
from ..simd import kernel
from .balls import Balls


def factor_bytes(plan: Plan, terms: int) -> int:
    """The memory for each point."""
    return 8 * (terms + 1) * (2 * (plan.entries + plan.n) + 3 * plan.largest**2)


class BallFactors:
    """The factors of A, which is -Q without the rows and columns of the `roots`.

    The elimination has no subtraction, so stiffness costs it no digits. `rates` has a ball for
    each jump, at one point or at many. Where some state reaches no root, radii are not finite.
    """

    def __init__(self, graph: Graph, rates: Balls, roots: Indices, job: Job) -> None:
        plan, self._graph = graph.derived(analyse), graph
        self._job, self._terms, points = job, rates.terms, rates.data.shape[2]
        seconds = ball_seconds(graph, Effort(1, 0, 0), rates.terms)
        memory = factor_bytes(plan, rates.terms) * points
        check_limits(
            "the elimination in balls", "use a smaller cell", memory=memory, seconds=seconds
        )
        is_root = np.zeros(graph.n, np.uint8)
        is_root[roots] = 1
        self._factors = kernel("ballfactors").Factors(
            plan, graph.source, graph.target, rates.data, is_root, rates.terms, job.advance
        )
        job.expect(1e9 * seconds)
        threads = job.threads(seconds) if points == 1 else 1
        if threads == 1:
            self._factors.eliminate(0, len(plan.parent))
            return
        branches, waves = subtrees(plan, threads)
        for ranges in (branches, *waves):
            job.map(lambda fronts: self._factors.eliminate(*fronts), ranges, threads)

    def solve(self, vectors: Sequence[Balls], transposed: bool) -> list[Balls]:
        """G times each vector, or each vector times G; G is the inverse of A, 0 at the roots."""

        def solve_one(vector: Balls) -> Balls:
            return Balls(self._factors.solve(vector.with_terms(self._terms).data, transposed))

        threads = self._job.threads(
            ball_seconds(self._graph, Effort(0, len(vectors), 0), self._terms)
        )
        return self._job.map(solve_one, vectors, threads)

    def pivots(self) -> Balls:
        """Their product is the determinant of A."""
        return Balls(self._factors.pivots())

    def selected_inverse(self) -> tuple[Balls, Balls]:
        """G[a, a] for each state, and G[target, source] for each jump."""
        diagonal, back = self._factors.selected_inverse()
        return Balls(diagonal), Balls(back)
