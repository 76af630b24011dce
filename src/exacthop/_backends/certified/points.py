"""Any quantity at many points, in doubles, with a point in each SIMD lane."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from ..._input.columns import Doubles
from ..._network.network import Graph
from ..._plan.plan import analyse
from ..._quantities.protocol import Quantity
from ..._support import tuning
from ..._support.runtime import Job
from .acceptance import DOUBLE_BITS, FindZeros, finished, judge, longest_steps
from .balls import TERM_BITS, Balls, rounds_to_nearest
from .elimination import factor_bytes
from .ladder import Ladder, recurrent_states
from .system import BallSystem

Points = NDArray[np.intp]
LiftPoints = Callable[[int, Points], tuple[Balls, list[Balls]]]


def solve_points(
    quantity: Quantity,
    graph: Graph,
    count: int,
    lift: LiftPoints,
    job: Job,
    zeros: FindZeros | None = None,
    stiffness: Doubles | None = None,
) -> tuple[list[Doubles], Points]:
    """The finished values of a quantity at `count` points, and the points that failed.

    Each value has the shape (count,) or (count, size), and is within 1e-13 of the larger of
    itself and its scale. It holds NaN at a point that failed: one with a negative rate, a state
    that reaches no root, numbers beyond the range of doubles, or too much cancellation. The
    result at a point does not depend on the other points.

    Args:
        lift: Takes a number of terms and some indices, which may repeat. It gives the rates and,
            for each axis, the steps at those points, with at most that many terms.
        zeros: Takes the index of a value, and says where it is zero at every point.
        stiffness: If given, it gets each point's expected number of jumps to the root.
    """
    if not count:
        return [], np.zeros(0, np.intp)
    batch = _Batch(quantity, graph, count, lift, job, zeros, stiffness)
    if rounds_to_nearest():
        plan = graph.derived(analyse)
        narrow = plan.work <= tuning.POINTS_MOST_WORK_IN_LANES * graph.n + 1e6
        if narrow and tuning.POINTS_LANES * factor_bytes(plan, 2) <= tuning.POINTS_MOST_LANE_BYTES:
            batch.in_lanes()
        else:
            batch.one_by_one()
    return batch.blocks, np.flatnonzero(~batch.done)


class _Batch:
    def __init__(
        self,
        quantity: Quantity,
        graph: Graph,
        count: int,
        lift: LiftPoints,
        job: Job,
        zeros: FindZeros | None,
        stiffness: Doubles | None,
    ) -> None:
        self.quantity, self.graph, self.lift, self.job = quantity, graph, lift, job
        self.zeros, self.stiffness = zeros, stiffness
        self.roots = recurrent_states(graph)[:1] if quantity.roots is None else quantity.roots
        entries, one = quantity.entries(), Balls.exact(np.ones(1))
        sizes = [entry.size for entry in entries]
        if not any(sizes):  # the last step may change the number of scalars
            constants = [one] * len(quantity.constants)
            sizes = [None] * len(quantity.finish([one] * len(entries), constants))
        self.blocks = [np.full(count if k is None else (count, k), np.nan) for k in sizes]
        self.done = np.zeros(count, bool)
        self.wanted = np.zeros(count)  # the terms that each point seems to need

    def numbers(self, terms: int, points: Points) -> tuple[Balls, list[Balls]]:
        rates, steps = self.lift(terms, points)
        rates = rates.with_terms(terms).spread(len(self.graph.source), len(points))
        return rates, [step.with_terms(terms) for step in steps]

    def keep(self, points: Points, values: list[Doubles]) -> None:
        for block, value in zip(self.blocks, values, strict=True):
            block[points] = value.T
        self.done[points] = True

    def in_lanes(self) -> None:
        plan, effort, jumps = self.graph.derived(analyse), self.quantity.effort(), self.graph.source
        operations = plan.work * effort.factorisations + 2 * plan.entries * effort.solves
        operations += (len(jumps) + plan.n) * effort.sweeps + 20 * plan.n
        for terms in tuning.POINTS_TERMS:
            points = np.flatnonzero(~self.done & (self.wanted <= terms))
            each = factor_bytes(plan, terms) + 8 * (terms + 1) * (4 * len(jumps) + 8 * plan.n)
            if not len(points) or tuning.POINTS_LANES * each > 4 * tuning.POINTS_MOST_LANE_BYTES:
                continue
            pieces = math.ceil(len(points) * each / tuning.POINTS_CHUNK_BYTES)
            size = tuning.POINTS_LANES * math.ceil(len(points) / (pieces * tuning.POINTS_LANES))
            chunks = [(terms, points[i : i + size]) for i in range(0, len(points), size)]
            threads = self.job.threads(
                tuning.POINTS_LANE_SECONDS * operations * terms**2 * len(points)
            )
            self.job.map(lambda chunk: self.solve_chunk(*chunk), chunks, threads)

    def solve_chunk(self, terms: int, points: Points) -> None:
        if len(points) == 1:  # alone it would count as a single model, whose sums round otherwise
            points = points.repeat(2)
        rates, steps = self.numbers(terms, points)
        short = self.graph.n < tuning.POINTS_MOST_UNWATCHED
        system = BallSystem(
            self.graph, rates, steps, self.roots, Job(1) if short else self.job.inner()
        )
        values = finished(self.quantity, system, terms)
        verdict = judge(self.quantity, values, longest_steps(rates, steps), self.zeros)
        valid, negative = _signs(rates)
        shortfall = np.where(valid, verdict.shortfall, np.inf)
        good = shortfall == 0
        everywhere = [np.broadcast_to(x, (*x.shape[:-1], len(points))) for x in verdict.values]
        self.keep(points[good], [value[..., good] for value in everywhere])
        more = np.where(shortfall < np.inf, (shortfall + tuning.POINTS_SPARE_BITS) / TERM_BITS, 1)
        self.wanted[points] = np.where(negative, np.inf, terms + more)
        if self.stiffness is not None and terms == tuning.POINTS_TERMS[0]:
            (jumps,) = system.solve([system.apply_moment(())])
            self.stiffness[points] = jumps.data[0].max(axis=0)
        self.job.advance()

    def one_by_one(self) -> None:
        """Large fronts fill the lanes by themselves."""
        for point in np.arange(len(self.done))[:, None]:
            lift = cache(partial(self.numbers, points=point))
            if not _signs(lift(2)[0])[0].all():
                continue
            job = self.job.inner(threaded=True)
            ladder = Ladder(self.quantity, self.graph, lift, DOUBLE_BITS, job)
            if (values := ladder.doubles(self.zeros)) is not None:
                self.keep(point, values)
            if self.stiffness is not None:
                self.stiffness[point] = ladder.stiffness


def _signs(rates: Balls) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For each point: whether no rate can be negative, and whether one surely is."""
    middle, radius = rates.nearest()
    return np.all(middle >= radius, axis=0), np.any(middle < -radius, axis=0)
