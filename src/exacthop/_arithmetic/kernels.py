"""Running the compiled kernels in doubles, on one irreducible graph."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._ext.graph import search_tree
from .._input.columns import Doubles
from .._input.enclose import nearest_double
from .._input.expression import Number
from .._model.network import Graph
from .._plan.plan import analyse
from .._plan.subtrees import subtrees
from .._runtime import Job, check_limits
from .simd import kernel
from .steps import Steps

if TYPE_CHECKING:
    from .._ext.doubles import Run

Points = NDArray[np.int64]

_WIDEST_FOR_LANES = 48  # a wider front fills the SIMD registers by itself
_MOST_GROWTH = 8000  # roundings that would use up the whole tolerance
_FEW_STATES = 100  # up to which the worst growth of errors is small enough to assume
_WEAK = 1e-3  # of the mean rate out of a state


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
        self._leaving = np.bincount(graph.source, minlength=graph.n)
        degree = int(max(self._leaving.max(), np.bincount(graph.target, minlength=1).max()))
        self._degree = 3 + min(degree, 2 + degree / 2)
        self.usable = self._degree < _MOST_GROWTH and degree > 0
        self._layouts: dict[str, tuple[Any, Any]] = {}

    @cached_property
    def nanoseconds(self) -> float:
        """About the time for one point, without lanes."""
        plan = self._graph.derived(analyse)
        return 0.1 * plan.work + 10 * plan.entries + 100 * plan.n + 15 * len(self._graph.source)

    def _growth(self, rates: Doubles) -> float:
        """How many roundings pile up in a probability. At worst it is 2n, but they add up only
        along the paths to and from the root, and at random across the rest. A jump that is
        seldom taken is no short cut for them."""
        n, source, target = self._graph.n, self._graph.source, self._graph.target
        if n <= _FEW_STATES:
            return 2 * n
        with np.errstate(all="ignore"):
            weak = rates < (np.bincount(source, rates, n) * _WEAK / self._leaving)[source]
        ways = (source, target), (target, source)
        reach = max(search_tree(n, *ends, 0, weak)[1] for ends in ways)
        return 2 * min(n, reach + math.sqrt(n) / 4)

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

    def _start_one(self, rates: Doubles, d: int, job: Job) -> Run | None:
        """Room for one point, on as many threads as gain. None if it is sure to fail."""
        growth = self._growth(rates)
        if growth + self._degree >= _MOST_GROWTH:
            return None
        plan = self._graph.derived(analyse)
        job.expect(plan.work + (4 + 6 * d) * (plan.entries + 5 * len(rates)))
        run = self._start("doubles", d, job, job.threads(self.nanoseconds * 2e-10))
        run.growth = growth
        return run

    def transport(
        self, inputs: Inputs, goal: Goal, speeds: Doubles, spreads: Doubles, lanes: bool, job: Job
    ) -> Points:
        """Fill in a row of `speeds` and `spreads` for each point; return those that fail."""
        d, n, left = speeds.shape[1], self._graph.n, None
        if lanes and n < 1000 and self._graph.derived(analyse).largest <= _WIDEST_FOR_LANES:
            left = self._start("batched", d, job).transport(*inputs, *goal, speeds, spreads, None)
            if not len(left):
                return left
        if n <= _FEW_STATES:
            return self._start("doubles", d, job).transport(*inputs, *goal, speeds, spreads, left)
        failed = []
        for point in np.arange(len(speeds), dtype=np.int64) if left is None else left:
            run = self._start_one(inputs.rates[point], d, job)
            if not run or len(run.transport(*inputs, *goal, speeds, spreads, point.reshape(1))):
                failed.append(point)
        return np.array(failed, np.int64)

    def probabilities(self, rates: Doubles, blurs: Doubles | None, job: Job) -> Doubles | None:
        """The stationary state for one point, unless that fails."""
        run = self._start_one(rates[0], 0, job)
        return run.probabilities(rates, blurs) if run else None
