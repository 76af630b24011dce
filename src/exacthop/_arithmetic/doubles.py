"""Doubles: the compiled elimination where its error estimate allows, and balls elsewhere."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from flint import arb
from numpy.typing import NDArray

from .._ext.graph import search_tree
from .._input.columns import Column, Doubles, to_doubles
from .._input.enclose import nearest_double
from .._input.expression import Number
from .._model.network import Graph
from .._plan.plan import analyse
from .._plan.subtrees import subtrees
from .._runtime import Job, check_limits
from .balls import certified
from .quantity import Cumulants, Drift, Probabilities, pairs
from .rounding import DIGITS, rounded
from .routes import Route
from .simd import kernel
from .steps import Steps, to_steps

if TYPE_CHECKING:
    from .._ext.doubles import Run

_SHORT_CHAIN = 200  # a longer one is quicker by its product, which has a proven bound
_WIDEST_FOR_LANES = 48  # a wider front fills the SIMD registers by itself
_MOST_GROWTH = 8000  # roundings that would use up the whole tolerance


class Goal(NamedTuple):
    """What the kernel is asked for. The kinds are those in doubles.pyx."""

    kind: int
    tau: float = 0.0
    tau_error: float = 0.0  # relative


DRIFT, RATIO = Goal(0), Goal(2)


def discrete_goal(tau: Number) -> Goal:
    value, error = nearest_double(tau)
    return Goal(1, value, error / value if 1e-300 < value < 1e300 else math.nan)


class Kernels:
    """The compiled kernels for one irreducible graph. Threads may share it."""

    def __init__(self, graph: Graph) -> None:
        self._graph, n, ends = graph, graph.n, (graph.source, graph.target)
        # Errors add up along the paths from the root, and at random across the rest.
        reach = search_tree(n, *ends, 0)[1] if n > 8 else n
        self._growth = 2 * min(n, reach + math.sqrt(n) / 4)
        degree = int(max(np.bincount(end, minlength=1).max() for end in ends))
        self._degree = 3 + min(degree, 4 + degree / 4)
        self.usable = self._growth + self._degree < _MOST_GROWTH and len(graph.source) > 0
        self._layouts: dict[str, tuple[Any, Any]] = {}

    @cached_property
    def nanoseconds(self) -> float:
        """About the time for one point, without lanes."""
        plan = self._graph.derived(analyse)
        return 0.1 * plan.work + 10 * plan.entries + 100 * plan.n + 15 * len(self._graph.source)

    def start(self, name: str, d: int, job: Job, threads: int = 1) -> Run:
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
        run: Run = make(layout, 0, d, self._growth, self._degree, job.advance, parallel)
        return run

    def transport(
        self,
        rates: Doubles,
        blurs: Doubles | None,
        steps: Steps,
        goal: Goal,
        speeds: Doubles,
        spreads: Doubles,
        lanes: bool,
        job: Job,
    ) -> NDArray[np.int64]:
        """Fill in a row of `speeds` and `spreads` for each of `rates`; return those that fail."""
        d, left = speeds.shape[1], None
        if lanes and self._graph.derived(analyse).largest <= _WIDEST_FOR_LANES:
            run = self.start("batched", d, job)
            left = run.transport(rates, blurs, steps, *goal, speeds, spreads, None)
            if not len(left):
                return left
        run = self.start("doubles", d, job)
        return run.transport(rates, blurs, steps, *goal, speeds, spreads, left)

    def _parallel(self, job: Job, threads: int) -> Callable[[Callable[[int, int], None]], None]:
        branches, waves = subtrees(self._graph.derived(analyse), threads)

        def parallel(eliminate: Callable[[int, int], None]) -> None:
            for ranges in (branches, *waves):
                job.map(lambda fronts: eliminate(*fronts), ranges, threads)

        return parallel

    def start_one(self, d: int, job: Job) -> Run:
        """Room for one point, on as many threads as gain."""
        plan = self._graph.derived(analyse)
        job.expect(plan.work + (4 + 6 * d) * (plan.entries + 5 * len(self._graph.source)))
        return self.start("doubles", d, job, job.threads(self.nanoseconds * 2e-10))


def relative_errors(values: Doubles, errors: Doubles | None) -> Doubles | None:
    """The largest relative error in each row."""
    if errors is None:
        return None
    with np.errstate(all="ignore"):
        return np.asarray((errors / np.abs(values)).max(axis=-1))


def _rates(column: Column) -> tuple[Doubles, Doubles | None]:
    values, errors = to_doubles(column)
    return values, relative_errors(values, errors)


def _drift(route: Route, goal: Goal, job: Job) -> list[float] | None:
    network = route.network
    if network.graph.n > _SHORT_CHAIN and route.ring:
        return None
    kernels, d = Kernels(network.graph), network.dimension
    if not kernels.usable:
        return None
    speed, spread = np.empty(d), np.empty((d, d))
    run = kernels.start_one(d, job)
    rates, blur = _rates(network.rate)
    if len(run.transport(rates, blur, to_steps(network), *goal, speed, spread, None)):
        return None
    return [*speed.tolist(), *(spread.item(pair) for pair in pairs(d))]


def estimated(route: Route, job: Job, tau: Number | None = None) -> Sequence[float] | None:
    """The entries, or with `tau` those of D^D, if the kernel can vouch for them."""
    if isinstance(route.quantity, Drift):
        values = _drift(route, DRIFT if tau is None else discrete_goal(tau), job)
        return values if values is None or tau is None else values[route.quantity.d :]
    if isinstance(route.quantity, Cumulants) and route.quantity.order == 2:
        values = _drift(route, DRIFT, job)
        return None if values is None or values[1] > 5e307 else [values[0], 2 * values[1]]
    if (
        isinstance(route.quantity, Probabilities)
        and (kernels := Kernels(route.network.graph)).usable
    ):
        found = kernels.start_one(0, job).probabilities(*_rates(route.network.rate))
        return cast("Sequence[float] | None", found)
    return None


def doubles(route: Route, job: Job, tau: Number | None = None) -> Sequence[float]:
    values = estimated(route, job, tau)
    return rounded(route, job, tau) if values is None else values


def relative_drift(route: Route, job: Job) -> list[arb]:
    """V and D in one dimension, each accurate relative to itself."""
    values = _drift(route, RATIO, job)
    return certified(route, DIGITS + 1, job)[0] if values is None else list(map(arb, values))
