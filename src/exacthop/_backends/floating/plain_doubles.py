"""The kernels in plain doubles: those that prove their own results, and factors for refinement."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import fmpq

from ..._expressions import nearest_double
from ..._ext.environment import is_default
from ..._ext.transfer import site_probabilities
from ..._network import Chain, Graph, Network
from ..._network.plan import Range, subtrees
from ..._quantities import Effort, Quantity
from ..._support import SMALLEST, Doubles, Indices, Job, check_limits, tuning
from ..costs import double_seconds
from ..routes import Route, fast_kernels
from ..simd import kernel
from .balls import Balls, Sample, to_balls

if TYPE_CHECKING:
    from ..._ext.doubles import Factorisation, Layout, Run

# Elimination in plain doubles: the threads that share it, and its factors as a solver.


# A compiled kernel's work on a Range. Given a Team as well, it shares that work out itself.
RangeWork = Callable[..., None]


class Team:
    """The threads of a job, as the kernels call on them. No result depends on their number."""

    def __init__(self, graph: Graph, job: Job, threads: int) -> None:
        self._plan, self._job, self._threads = graph.plan, job, threads
        self._shares_solves = job.threads(double_seconds(graph, Effort(0, 1, 0))) > 1
        self._stages = subtrees(self._plan, threads)

    def each(self, task: RangeWork, spans: Sequence[Range]) -> None:
        """Run the task on ranges that do not depend on one another."""
        self._job.map(task, spans, self._threads)

    def eliminate(self, task: RangeWork) -> None:
        """Run the task on all the fronts, children first. Heavy ones get the whole team."""
        pivots = np.diff(self._plan.first).astype(float)
        is_heavy = pivots * (pivots + np.diff(self._plan.border_ptr)) ** 2 > tuning.HEAVY_FRONT
        for spans in self._stages:
            alone = [(a, b) for a, b in spans if len(spans) == 1 or (b == a + 1 and is_heavy[a])]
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

    def __init__(self, graph: Graph, rates: Doubles, roots: Indices, job: Job) -> None:
        plan, module = graph.plan, kernel("doubles")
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


# The kernels in plain doubles: the fused one for V, D and the probabilities, and that for chains.
#
# Each carries a bound on its own error, and declines where that does not keep the promise.
# docs/proof-small-models.md has the proofs.


Outputs = tuple[Doubles, Doubles, Doubles | None]  # V, D and the stiffness, with a row by point


class Goal(NamedTuple):
    """What the kernel is asked for.

    Attributes:
        relative: whether V must be accurate relative to itself, and V and D well enough for
            their ratio. Otherwise each is judged against the larger of itself and its scale.
        tau: a time step, to get the discrete-time D^D in the place of D.
        tau_error: a bound on its relative error.
    """

    relative: bool
    tau: float = 0.0
    tau_error: float = 0.0


def goal_of(quantity: Quantity) -> Goal:
    """For a quantity that is V and D, with or without D^D."""
    kind = fast_kernels(quantity).doubles
    if kind != "discrete":
        return Goal(kind == "relative")
    value, error = nearest_double(fmpq(2) * quantity.constants[0])
    return Goal(False, value, error / value if 1e-300 < value < 1e300 else math.nan)


class Steps(NamedTuple):
    """Each true step is within `absolute_error` of `high + low`; None stands for zeros.

    These have the shape (d, jumps), perhaps with an axis of points in front. `lengths` is at least
    the longest step along each axis.
    """

    high: Doubles
    low: Doubles | None
    absolute_error: Doubles | None
    lengths: Doubles


def to_steps(steps: Sequence[Balls]) -> Steps:
    """From balls of at most two terms, by axis. Two let the tree gauge cancel them without loss."""
    if all(step.is_exact and step.data.shape[2] == 1 for step in steps):  # as is usual
        high = np.array([step.data[0, :, 0] for step in steps])
        return Steps(high, None, None, abs(high).max(axis=-1, initial=0))
    planes = np.broadcast_arrays(
        *(np.insert(x.data, 1, 0, 0) if len(x.data) == 2 else x.data for x in steps)
    )
    high, low, error = np.ascontiguousarray(np.transpose(planes, (1, 3, 0, 2)))
    lengths = (abs(high) + abs(low) + error).max(axis=-1, initial=0)
    return Steps(high, low if low.any() else None, error if error.any() else None, lengths)


class Kernels:
    """The compiled kernels for one graph. Several threads may call them at once.

    Every result comes with a proof that it keeps the promise of `precision="double"`. A point
    without one is reported as failed, and the caller turns to more precision.

    Attributes:
        usable: Whether the graph is within the limits of the proof. Ask before anything else.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph, self._plan = graph, graph.plan
        self._seconds = double_seconds(graph, Effort(1, 0, 0))
        self._is_narrow = self._plan.largest <= tuning.LANE_FRONT and graph.n < tuning.LANE_STATES
        module, jumps = kernel("doubles"), len(graph.source)
        self.usable = jumps > 0 and jumps + 2 * graph.n <= module.MOST_TERMS
        if self.usable:
            self._scalar = self._layout(module)
            self._roundings = module.count_roundings(self._scalar[1])
            self.usable = self._roundings[0] < module.MOST_ROUNDINGS

    def _layout(self, module: ModuleType) -> tuple[type[Run], Layout, int]:
        layout = module.Layout(self._plan, self._graph.source, self._graph.target)
        return module.Run, layout, module.WIDTH

    @cached_property
    def _lanes(self) -> tuple[type[Run], Layout, int]:
        return self._layout(kernel("batched"))

    def start(self, in_lanes: bool, d: int, job: Job, team: Team | None = None) -> Run:
        """A workspace for the kernel with a point in each lane, or else for the scalar one."""
        make, layout, width = self._lanes if in_lanes else self._scalar
        vectors = (2 + 4 * d) * (len(self._graph.source) + 2 * self._graph.n)
        memory = layout.peak_bytes + 8 * width * vectors
        check_limits("the elimination in doubles", "use a smaller cell", memory=memory)
        return make(layout, d, self._roundings, job.advance, team)

    def start_scalar(self, d: int, points: int, job: Job) -> Run:
        """A workspace for some points, one after another, each on as many threads as gain."""
        team = None
        if self._seconds > tuning.WORTH_THREADS_SECONDS:  # a shorter run needs no progress either
            plan, jumps = self._plan, len(self._graph.source)
            job.expect(points * (plan.work + 12 * plan.entries + (10 + 30 * d) * jumps))
            team = team_for(self._graph, job, self._seconds)
        return self.start(False, d, job, team)

    def transport(
        self,
        sample: Sample,
        steps: Steps,
        goal: Goal,
        out: Outputs,
        job: Job,
    ) -> Indices:
        """Write a row of V, of D and, unless that is None, of the stiffness for each point, and
        return the points that fail.

        The stiffness is the longest mean time to reach the root times the quickest total rate of
        a state, or up to 2n times that.
        """
        arguments = sample.rates, sample.errors, steps, *goal, *out
        d, left = steps.high.shape[-2], None
        if sample.is_among_many and self._is_narrow:
            left = self.start(True, d, job).transport(*arguments, None)
            # The scalar kernel goes on to a better root and gauge. Those cannot help where V itself
            # cancels, which is why a ratio fails.
            if not len(left) or goal.relative:
                return left
        return self.start_scalar(d, len(sample.rates), job).transport(*arguments, left)


_MOST_INPUT_ERROR = 9e-13  # of the promise of 1e-12; the kernel's own roundings add 5e-16
_SITE_BYTES = 112
_SITE_WORK = 80  # as the kernel counts it


def probabilities(route: Route, job: Job) -> Doubles | None:
    """The stationary state of one model, unless that fails."""
    if not is_default():  # the bounds on the errors of the input rest on the rounding mode
        return None
    if route.chain:
        return chain_probabilities(route.chain, route.network, job)
    kernels = Kernels(route.graph)
    if not kernels.usable:
        return None
    return kernels.start_scalar(0, 1, job).probabilities(*Sample.of(route.network)[:2])


def chain_probabilities(chain: Chain, network: Network, job: Job) -> Doubles | None:
    """The probability of each state within 1e-12 of itself, or None if that is not proven.

    It is not proven if a rate is out of the range of doubles, or is a wide ball. Products of
    rates may have any size. A probability below the range of doubles is 0.
    """
    memory = _SITE_BYTES * chain.period
    check_limits("the stationary state of the chain", "use a shorter one", memory=memory)
    high, low = network.rate, None
    if high.dtype != np.float64:
        balls = to_balls(network.rate, 2).data[:, :, 0]
        high, low, error = balls[0], balls[1] if len(balls) > 2 else None, balls[-1]
        # Every spanning tree has period - 1 rates, and a probability is a ratio of their sums.
        if not (2 * chain.period * error <= _MOST_INPUT_ERROR * high).all() or np.isinf(high).any():
            return None
    job.expect(_SITE_WORK * chain.period)
    slot = chain.slot.astype(np.int64, copy=False)
    by_site = site_probabilities(chain.period, slot, np.ascontiguousarray(high), low, job.advance)
    return np.where(by_site < SMALLEST, 0, by_site)[chain.place]  # or it would have too few digits
