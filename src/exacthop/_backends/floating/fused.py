"""The kernels in plain doubles: the fused one for V, D and the probabilities, and that for chains.

Each carries a bound on its own error, and declines where that does not keep the promise.
docs/proof-small-models.md has the proofs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._expressions.enclose import nearest_double
from ..._expressions.expression import add
from ..._ext.transfer import site_probabilities
from ..._network.chain import Chain
from ..._network.network import Graph, Network
from ..._network.plan import analyse
from ..._quantities.protocol import Effort, Quantity
from ..._support import tuning
from ..._support.arrays import Doubles
from ..._support.jobs import Job
from ..._support.limits import check_limits
from ..._support.precision import SMALLEST
from ..costs import double_seconds
from ..routes import fast_kernels
from ..simd import kernel
from ..solution import Diagnostics
from .balls import Balls, to_balls
from .double_factors import Team, team_for
from .numbers import Sample

if TYPE_CHECKING:
    from ..._ext.doubles import Layout, Run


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
    value, error = nearest_double(add(quantity.constants * 2))
    return Goal(False, value, error / value if 1e-300 < value < 1e300 else math.nan)


class Steps(NamedTuple):
    """Each true step is within `absolute_error` of `high + low`; None stands for zeros.

    These have the shape (points, d, jumps), where one point stands for all. `lengths` is at least
    the longest step along each axis.
    """

    high: Doubles
    low: Doubles | None
    absolute_error: Doubles | None
    lengths: Doubles


def to_steps(steps: Sequence[Balls]) -> Steps:
    """From balls of at most two terms, by axis. Two let the tree gauge cancel them without loss."""
    points, jumps = max(x.data.shape[2] for x in steps), steps[0].data.shape[1]
    high, low, error = np.zeros((3, points, len(steps), jumps))
    for axis, step in enumerate(steps):
        for plane, term in zip((high, low), step.data[:-1]):
            plane[:, axis] = term.T
        if not step.is_exact:
            error[:, axis] = step.data[-1].T
    if all(step.is_exact for step in steps):
        return Steps(high, None, None, abs(high).max(axis=-1))
    lengths = (abs(high) + abs(low) + error).max(axis=-1)
    return Steps(high, low if low.any() else None, error if error.any() else None, lengths)


class Kernels:
    """The compiled kernels for one graph. Several threads may call them at once.

    Every result comes with a proof that it keeps the promise of `precision="double"`. A point
    without one is reported as failed, and the caller turns to more precision.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._layouts: dict[str, tuple[type[Run], Layout, int]] = {}

    @cached_property
    def usable(self) -> bool:
        """Whether the graph is within the limits of the proof. Ask before anything else."""
        graph, module = self._graph, kernel("doubles")
        jumps = len(graph.source)
        if not jumps or jumps + 2 * graph.n > module.MOST_TERMS:
            return False
        return bool(self._roundings[0] < module.MOST_ROUNDINGS)

    @cached_property
    def _roundings(self) -> tuple[float, float]:
        counts: tuple[float, float] = kernel("doubles").count_roundings(self._layout("doubles")[1])
        return counts

    def _layout(self, name: str) -> tuple[type[Run], Layout, int]:
        if name not in self._layouts:
            graph, module = self._graph, kernel(name)
            layout = module.Layout(graph.derived(analyse), graph.source, graph.target)
            self._layouts[name] = module.Run, layout, module.WIDTH
        return self._layouts[name]

    def start(self, name: str, d: int, job: Job, team: Team | None = None) -> Run:
        """A workspace for the kernel "doubles", or for "batched", which has lanes."""
        make, layout, width = self._layout(name)
        vectors = (2 + 4 * d) * (len(self._graph.source) + 2 * self._graph.n)
        memory = layout.peak_bytes + 8 * width * vectors
        check_limits("the elimination in doubles", "use a smaller cell", memory=memory)
        return make(layout, d, self._roundings, job.advance, team)

    @cached_property
    def _seconds(self) -> float:
        return double_seconds(self._graph, Effort(1, 0, 0))

    def _start_scalar(self, d: int, points: int, job: Job) -> Run:
        """A workspace for some points, one after another, each on as many threads as gain."""
        team = None
        if self._seconds > tuning.WORTH_THREADS_SECONDS:  # a shorter run needs no progress either
            plan, jumps = self._graph.derived(analyse), len(self._graph.source)
            job.expect(points * (plan.work + 12 * plan.entries + (10 + 30 * d) * jumps))
            team = team_for(self._graph, job, self._seconds)
        return self.start("doubles", d, job, team)

    def transport(
        self, sample: Sample, steps: Steps, goal: Goal, job: Job
    ) -> tuple[Doubles, Doubles, Diagnostics]:
        """A row of V and of D for each point. Those of the points that are left mean nothing.

        The stiffness is the longest mean time to reach the root times the quickest total rate of
        a state, or up to 2n times that.
        """
        points, d, graph, left = len(sample.rates), steps.high.shape[-2], self._graph, None
        results = np.empty((points, d)), np.empty((points, d, d)), np.empty(points)
        arguments = sample.rates, sample.errors, steps, *goal, *results
        is_narrow = sample.is_among_many and graph.derived(analyse).largest <= tuning.LANE_FRONT
        if is_narrow and graph.n < tuning.LANE_STATES:
            left = self.start("batched", d, job).transport(*arguments, None)
        # The scalar kernel goes on to a better root and gauge. Those cannot help where V itself
        # cancels, which is why a ratio fails.
        if left is None or (len(left) and not goal.relative):
            left = self._start_scalar(d, points, job).transport(*arguments, left)
        return *results[:2], Diagnostics(0.0, results[2], None, left)

    def probabilities(self, sample: Sample, job: Job) -> Doubles | None:
        """The stationary state for one point, unless that fails."""
        return self._start_scalar(0, 1, job).probabilities(sample.rates, sample.errors)


_MOST_INPUT_ERROR = 9e-13  # of the promise of 1e-12; the kernel's own roundings add 5e-16
_SITE_BYTES = 112
_SITE_WORK = 80  # as the kernel counts it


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
        if not (2 * chain.period * error <= _MOST_INPUT_ERROR * high).all():
            return None
    job.expect(_SITE_WORK * chain.period)
    slot = chain.slot.astype(np.int64, copy=False)
    by_site = site_probabilities(chain.period, slot, np.ascontiguousarray(high), low, job.advance)
    return np.where(by_site < SMALLEST, 0, by_site)[chain.place]
