"""One task at many points in compiled code, with a point in each SIMD lane."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._backends.doubles.driver import goal_of
from .._backends.doubles.kernels import Inputs, Kernels
from .._backends.doubles.steps import Steps, to_steps, with_lengths
from .._input.columns import Doubles
from .._quantities.cycles import Cycles
from .._quantities.question import Task, Values, cartesian_steps
from .._support.runtime import Job
from .inputs import Lifted, Points, Rows

Indices = NDArray[np.int64]


class Lanes:
    """What a task needs at every point, prepared once. Threads may call it at the same time."""

    def __init__(self, task: Task, points: Points) -> None:
        self.task, self._points, self._network = task, points, task.part.network
        self.kernels = Kernels(self._network.graph)
        self._goal = goal_of(task.quantity)

    @cached_property
    def _steps(self) -> list[Lifted]:
        return [Lifted(step, self._points.names) for step in cartesian_steps(self._network)]

    @cached_property
    def _constant_steps(self) -> Steps | None:
        return None if self._network.geometry().parameters() else to_steps(self._network)

    @cached_property
    def _rates(self) -> Callable[[Rows, int], Doubles]:
        return self._points.lifter(self.task.part)

    @cached_property
    def _cycles(self) -> Cycles:
        return Cycles(self._network)

    @cached_property
    def has_fused_kernel(self) -> bool:
        return self._goal is not None and self.kernels.usable

    def fused(
        self,
        rows: Rows,
        rates: tuple[Doubles, Doubles | None],
        out: tuple[Doubles, Doubles],
        stiffness: Doubles | None,
        in_lanes: bool,
        job: Job,
    ) -> Indices:
        """Write V and the tensor by the fused kernel, and return the points that failed."""
        assert self._goal is not None
        steps = self._constant_steps
        if steps is None:
            balls = np.stack(np.broadcast_arrays(*(step(rows, 2) for step in self._steps)))
            steps = with_lengths(*np.ascontiguousarray(balls.transpose(1, 3, 0, 2)))
        inputs = Inputs(*rates, steps)
        return self.kernels.transport(inputs, self._goal, *out, in_lanes, job, stiffness)

    def certified(
        self, rows: Rows, count: int, stiffness: Doubles | None, job: Job
    ) -> tuple[Values, Indices]:
        """The finished values with the points along the last axis, and the points that failed."""
        from .._backends.certified.balls import Balls
        from .._backends.certified.points import solve_points

        def lift(terms: int, chosen: Indices) -> tuple[Balls, list[Balls]]:
            some = [row[chosen] for row in rows]
            return Balls(self._rates(some, terms)), [Balls(x(some, terms)) for x in self._steps]

        quantity, graph = self.task.quantity, self._network.graph
        blocks, failed = solve_points(
            quantity,
            graph,
            count,
            lift,
            job,
            zeros=lambda index: quantity.zeros(index, self._cycles),
            stiffness=stiffness,
        )
        return [block.T for block in blocks], failed
