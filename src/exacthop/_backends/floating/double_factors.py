"""Elimination in plain doubles: the threads that share it, and its factors as a solver."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._network.network import Graph
from ..._network.plan import Range, analyse, subtrees
from ..._quantities.protocol import Effort
from ..._support import tuning
from ..._support.arrays import Doubles
from ..._support.jobs import Job
from ..._support.limits import check_limits
from ..costs import double_seconds
from ..simd import kernel

if TYPE_CHECKING:
    from ..._ext.doubles import Factorisation


class RangeWork(Protocol):
    """A compiled kernel's work on a range. Given a team, it shares that work out itself."""

    def __call__(self, span: Range, team: Team | None = None, /) -> None: ...


class Team:
    """The threads of a job, as the kernels call on them. No result depends on their number."""

    def __init__(self, graph: Graph, job: Job, threads: int) -> None:
        self._plan, self._job, self._threads = graph.derived(analyse), job, threads
        self._shares_solves = job.threads(double_seconds(graph, Effort(0, 1, 0))) > 1
        branches, waves = subtrees(self._plan, threads)
        self._stages = [branches, *waves]

    def each(self, task: RangeWork, spans: Sequence[Range]) -> None:
        """Run the task on ranges that do not depend on one another."""
        self._job.map(task, spans, self._threads)

    def eliminate(self, task: RangeWork) -> None:
        """Run the task on all the fronts, children first. Heavy ones get the whole team."""
        for spans in self._stages:
            alone = [span for span in spans if len(spans) == 1 or self._is_heavy(span)]
            self.each(task, [span for span in spans if span not in alone])
            for span in alone:
                task(span, self)

    def sweep(self, task: RangeWork, forward: bool) -> None:
        """Run the task on all the fronts: children first if `forward`, else parents first."""
        if not self._shares_solves:
            task((0, len(self._plan.parent)))
            return
        for spans in self._stages if forward else reversed(self._stages):
            self.each(task, spans)

    def _is_heavy(self, span: Range) -> bool:
        (lo, hi), plan = span, self._plan
        pivots = int(plan.first[hi] - plan.first[lo])
        size = pivots + int(plan.border_ptr[hi] - plan.border_ptr[lo])
        return hi == lo + 1 and pivots * size**2 > tuning.HEAVY_FRONT


def team_for(graph: Graph, job: Job, seconds: float) -> Team | None:
    """For an elimination that would take one thread so long. None if one thread is best."""
    threads = job.threads(seconds)
    return Team(graph, job, threads) if threads > 1 else None


class DoubleFactors:
    """The factors of A, which is -Q without the rows and columns of the `roots`.

    `rates` has a non-negative double for each jump. If some state cannot reach a root, or a
    number overflows, solutions hold infinities or NaN; nothing is raised. A number that
    underflows may become zero.

    >>> ring = np.arange(3, dtype=np.int32)
    >>> factors = DoubleFactors(Graph(3, ring, np.roll(ring, -1)), np.full(3, 2.0), ring[:1], Job())
    >>> factors.solve(np.ones((1, 3))).tolist()  # the mean times to reach state 0
    [[0.0, 1.0, 0.5]]
    """

    def __init__(self, graph: Graph, rates: Doubles, roots: NDArray[np.integer], job: Job) -> None:
        plan, module = graph.derived(analyse), kernel("doubles")
        layout = module.Layout(plan, graph.source, graph.target)
        check_limits("the elimination in doubles", "use a smaller cell", memory=layout.peak_bytes)
        mask = np.zeros(plan.n, np.uint8)
        mask[plan.place[roots]] = 1
        job.expect(plan.work)
        team = team_for(graph, job, double_seconds(graph, Effort(1, 0, 0)))
        self._factors: Factorisation = module.Factorisation(
            layout, np.ascontiguousarray(rates, np.float64), mask, job.advance, team
        )

    def solve(self, vectors: Doubles, transposed: bool = False) -> Doubles:
        """For each row b, by state, the x with A x = b, or x A = b if `transposed`.

        The entries of b at the roots are ignored, and those of x are zero. Up to four rows
        cost about as much as one, and up to eight share a pass over the factors.
        """
        return self._factors.solve(np.ascontiguousarray(vectors, np.float64), transposed)
