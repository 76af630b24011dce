"""Running the compiled kernels in doubles, on one irreducible graph."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._input.columns import Doubles
from ..._input.enclose import nearest_double
from ..._input.expression import Number
from ..._network.network import Graph
from ..._plan.plan import analyse
from ..._plan.subtrees import subtrees
from ..._support.runtime import Job, check_limits
from ..simd import kernel
from .steps import Steps

if TYPE_CHECKING:
    from ..._ext.doubles import Run

Points = NDArray[np.int64]

_WIDEST = 48  # for lanes: a wider front fills the SIMD registers by itself
_MOST_FOR_LANES = 1000  # states: lanes assume the worst growth of errors
_MOST_ROUNDINGS = 8000  # that would use up the whole tolerance


class Goal(NamedTuple):
    """What the kernel is asked for. The kinds are those in doubles.pyx."""

    kind: int
    tau: float = 0.0
    tau_error: float = 0.0  # relative


DRIFT, RATIO = Goal(0), Goal(2)


def discrete_goal(tau: Number) -> Goal:
    value, error = nearest_double(tau)
    return Goal(1, value, error / value if 1e-300 < value < 1e300 else math.nan)


class Inputs(NamedTuple):
    """A row of rates for each point, a bound on their relative error, and the steps."""

    rates: Doubles
    blurs: Doubles | None
    steps: Steps


class Kernels:
    """Threads may share it."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        ends = graph.source, graph.target
        degree = int(max(np.bincount(end, minlength=1).max() for end in ends))
        self._degree = 3 + min(degree, 2 + degree / 2)
        self.usable = self._degree < _MOST_ROUNDINGS and degree > 0
        self._layouts: dict[str, tuple[Any, Any]] = {}

    @cached_property
    def nanoseconds(self) -> float:
        """About the time for one point, without lanes."""
        plan = self._graph.derived(analyse)
        return 0.1 * plan.work + 10 * plan.entries + 100 * plan.n + 15 * len(self._graph.source)

    def _start(self, name: str, d: int, job: Job, threads: int = 1) -> Run:
        """Room to run the kernel "doubles" or "batched"."""
        if name not in self._layouts:
            graph, module = self._graph, kernel(name)
            plan = graph.derived(analyse)
            numbers = 2 * plan.entries + 3 * plan.largest**2 + (2 + 4 * d) * len(graph.source)
            memory = 8 * module.WIDTH * numbers
            check_limits("the elimination in doubles", "use a smaller cell", memory=memory)
            self._layouts[name] = module.Run, module.Layout(plan, graph.source, graph.target)
        make, layout = self._layouts[name]
        parallel = self._parallel(job, threads) if threads > 1 else None
        run: Run = make(layout, d, self._degree, job.advance, parallel)
        return run

    def _parallel(self, job: Job, threads: int) -> Callable[[Callable[[int, int], None]], None]:
        branches, waves = subtrees(self._graph.derived(analyse), threads)

        def parallel(eliminate: Callable[[int, int], None]) -> None:
            for ranges in (branches, *waves):
                job.map(lambda fronts: eliminate(*fronts), ranges, threads)

        return parallel

    def _start_scalar(self, d: int, points: int, job: Job) -> Run:
        """Room for some points, one after another, each on as many threads as gain."""
        if self._graph.n < 100:
            return self._start("doubles", d, job)
        plan, jumps = self._graph.derived(analyse), len(self._graph.source)
        job.expect(points * (plan.work + (4 + 6 * d) * (plan.entries + 5 * jumps)))
        return self._start("doubles", d, job, job.threads(self.nanoseconds * 2e-10))

    def transport(
        self, inputs: Inputs, goal: Goal, speeds: Doubles, spreads: Doubles, lanes: bool, job: Job
    ) -> Points:
        """Fill in a row of `speeds` and `spreads` for each point; return those that fail."""
        (points, d), graph, left = speeds.shape, self._graph, None
        if lanes and graph.n < _MOST_FOR_LANES and graph.derived(analyse).largest <= _WIDEST:
            left = self._start("batched", d, job).transport(*inputs, *goal, speeds, spreads, None)
            if not len(left):
                return left
        return self._start_scalar(d, points, job).transport(*inputs, *goal, speeds, spreads, left)

    def probabilities(self, rates: Doubles, blurs: Doubles | None, job: Job) -> Doubles | None:
        """The stationary state for one point, unless that fails."""
        return self._start_scalar(0, 1, job).probabilities(rates, blurs)
