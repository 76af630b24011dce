"""Running the compiled kernel for V, D and the stationary state, on one irreducible graph."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._input.columns import Doubles
from ..._input.enclose import nearest_double
from ..._input.expression import Number
from ..._network.network import Graph
from ..._plan.plan import analyse
from ..._support import tuning
from ..._support.runtime import Job, check_limits
from ..simd import kernel
from .steps import Steps
from .team import Team, elimination_nanoseconds, team_for

if TYPE_CHECKING:
    from ..._ext.doubles import Layout, Run

Points = NDArray[np.int64]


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


TRANSPORT, RATIO = Goal(False), Goal(True)


def discrete_goal(tau: Number) -> Goal:
    value, error = nearest_double(tau)
    return Goal(False, value, error / value if 1e-300 < value < 1e300 else math.nan)


class Inputs(NamedTuple):
    """A row of rates for each point, a bound on each row's relative error, and the steps."""

    rates: Doubles
    rate_errors: Doubles | None
    steps: Steps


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
    def nanoseconds(self) -> float:
        """About the time for one point, without lanes."""
        plan = self._graph.derived(analyse)
        return elimination_nanoseconds(plan) + tuning.FUSED_JUMP_NS * len(self._graph.source)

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

    def _start_scalar(self, d: int, points: int, job: Job) -> Run:
        """A workspace for some points, one after another, each on as many threads as gain."""
        if self._graph.n < tuning.FUSED_FEW_STATES:
            return self.start("doubles", d, job)
        plan, jumps = self._graph.derived(analyse), len(self._graph.source)
        job.expect(points * (plan.work + 12 * plan.entries + (10 + 30 * d) * jumps))
        return self.start("doubles", d, job, team_for(plan, job))

    def transport(
        self,
        inputs: Inputs,
        goal: Goal,
        velocities: Doubles,
        diffusions: Doubles,
        lanes: bool,
        job: Job,
        stiffness: Doubles | None = None,
    ) -> Points:
        """Fill in a row of V and of D for each point, and return the points that fail.

        `stiffness` gets the longest mean time to reach the root times the quickest total rate
        of a state, or up to 2n times that, for each point that does not fail.
        """
        (points, d), graph, left = velocities.shape, self._graph, None
        arguments = *inputs, *goal, velocities, diffusions, stiffness
        narrow = (
            graph.n < tuning.FUSED_MOST_FOR_LANES
            and graph.derived(analyse).largest <= tuning.FUSED_WIDEST_FOR_LANES
        )
        if lanes and narrow:
            left = self.start("batched", d, job).transport(*arguments, None)
            # A better gauge cannot help where V itself cancels, which is why a ratio fails.
            if not len(left) or goal.relative:
                return left
        return self._start_scalar(d, points, job).transport(*arguments, left)

    def probabilities(
        self, rates: Doubles, rate_errors: Doubles | None, job: Job
    ) -> Doubles | None:
        """The stationary state for one point, unless that fails."""
        return self._start_scalar(0, 1, job).probabilities(rates, rate_errors)
