"""A Question at some consecutive points: in compiled code where possible, and else one by one."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._backends.costs import ball_seconds, double_seconds
from .._backends.floating.numbers import Rows, Sample
from .._backends.routes import choose_routes
from .._errors import ExactHopError, ModelError
from .._expressions.expression import free_names
from .._ext.environment import is_default
from .._network.network import Network, Part, live_part
from .._quantities.question import Question, Shape, Values
from .._support import tuning
from .._support.arrays import Indices, Mask
from .._support.jobs import Job
from .._support.messages import about
from .._support.precision import Precision
from .arithmetic import Answer
from .doubles import InDoubles
from .points import Points, RatePoints
from .rounded_input import DOUBLE_SPACING, SAFE_STIFFNESS, exposure, largest_spacing
from .solver import solve_point
from .warnings import UNDERFLOW, Warnings


class Chunk(NamedTuple):
    """So many points of a batch of this shape, from the flat index `start` on."""

    rows: Rows
    start: int
    size: int
    shape: Shape


class ChunkSolver:
    """What one Question needs at every point of a batch. Threads may run it at the same time."""

    def __init__(self, points: Points, question: Question) -> None:
        self.points, self.question, self._network = points, question, points.network
        self.shapes = question.shapes(points.network)
        self._patterns: dict[bytes, InDoubles | None] = {}
        self._has_floats = question.is_transport and any(points.network.floats)

    @cached_property
    def _usual(self) -> InDoubles | None:
        """For the points with no further zero rate. None if compiled code cannot take them."""
        return self._prepare(self._network.live)

    def _prepare(self, live: Part) -> InDoubles | None:
        try:
            problem = self.question.pose(self._network, live, "double")
        except ModelError:  # it will be raised again, with the point's values in it
            return None
        # A task may have numbers that the model's jumps lack, such as weights or a time step.
        for quantity, part in problem.all_tasks:
            is_settled = self._settles(part.network) and not any(
                map(free_names, quantity.constants)
            )
            if quantity.is_enumerated or not is_settled:
                return None
        names = None if isinstance(self.points, RatePoints) else self.points.names
        return InDoubles(self.question, problem, names)

    def _settles(self, network: Network) -> bool:
        """Whether it has jumps, and the points give a value to every parameter in it."""
        return len(network.rate) > 0 and set(network.parameters()) <= set(self.points.names)

    @cached_property
    def _compiles(self) -> bool:
        """A job that is long enough for a trial goes point by point."""
        return not self.question.trial("double") and self._settles(
            self.question.relevant(self._network)
        )

    def seconds(self) -> float:
        """About the time for one point in compiled code; infinite if none is likely to go there."""
        if not (self._compiles and self._usual):
            return math.inf
        seconds = 0.0
        for quantity, part in self._usual.problem.all_tasks:
            is_fused = next(choose_routes(quantity, part.network, "lanes")).way == "fused"
            work = part.network.graph, quantity.effort()
            seconds += double_seconds(*work) if is_fused else ball_seconds(*work, 2)
        return seconds / tuning.LANES

    def run(self, chunk: Chunk, out: Values, precision: Precision, job: Job) -> Warnings:
        """Fill in `out`, which has an array for each field, with a row for each of the points."""
        warnings: Warnings = {}
        left: Sequence[int] = range(chunk.size)
        suspects: list[int] = []
        if precision == "double" and self._compiles and is_default():
            left, suspects = self._in_compiled_code(chunk, out, warnings, job)
        for index in left:
            answer = self._alone(chunk, index, precision, job)
            for array, field in zip(out, answer.fields.values()):
                array[index] = field
            for cause, message in answer.warnings.items():
                place = "" if cause == "underflow" else f"{self._place(chunk, index)}, "
                warnings.setdefault(cause, place + message)
            job.advance()
        for index in suspects:  # only a single model is examined for rounded input
            if "rounding" in warnings:
                break
            if message := self._alone(chunk, index, precision, job).warnings.get("rounding", ""):
                warnings["rounding"] = f"{self._place(chunk, index)}, " + message
        return warnings

    def _alone(self, chunk: Chunk, index: int, precision: Precision, job: Job) -> Answer:
        try:
            network, values = self.points.point(chunk.rows, index)
            question = self.question.at(self._network, values)
            return solve_point(question, network, precision, job, bool(chunk.shape))
        except ExactHopError as error:
            raise about(self._place(chunk, index), error) from None

    def _place(self, chunk: Chunk, index: int) -> str:
        where = tuple(map(int, np.unravel_index(chunk.start + index, chunk.shape)))
        at = f"at index {where[0] if len(where) == 1 else where}" if where else "at the point"
        return f"{at} ({self.points.label(chunk.rows, index)})"

    def _in_compiled_code(
        self, chunk: Chunk, out: Values, warnings: Warnings, job: Job
    ) -> tuple[list[int], list[int]]:
        """Fill in what compiled code can prove.

        Returns the other points in order, and the stiffest at which rounded input may matter.
        """
        rates, errors = self.points.rates(chunk.rows)
        sample = Sample(rates, errors, chunk.rows, math.prod(chunk.shape) > 1)
        is_done, exposures = np.zeros(chunk.size, bool), None
        for group, arithmetic in self._groups(sample):
            if arithmetic is None:
                continue
            points = slice(None) if group is None else group
            values, diagnostics = arithmetic.solve_points(
                job, sample if group is None else sample.at(group)
            )
            if not values:
                continue
            for array, field in zip(out, arithmetic.problem.layout(values, 0.0)):
                array[points] = field.transpose(-1, *range(field.ndim - 1))
            is_done[points] = True
            if len(diagnostics.left):
                is_done[diagnostics.left if group is None else group[diagnostics.left]] = False
            if (message := arithmetic.problem.transient) and "transient" not in warnings:
                first = 0 if group is None else int(group[0])
                warnings["transient"] = f"{self._place(chunk, first)}, " + message
            if arithmetic.has_vanished(values):
                warnings["underflow"] = UNDERFLOW
            if self._has_floats:
                steps = DOUBLE_SPACING * self._network.floats[1]
                if isinstance(
                    found := exposure(diagnostics, largest_spacing(rates), steps), np.ndarray
                ):
                    exposures = np.zeros(chunk.size) if exposures is None else exposures
                    exposures[points] = found

        if (admitted := self.question.admits(self._network, rates, errors)) is not None:
            is_done &= admitted
        suspects = []
        if exposures is not None:
            suspects = np.flatnonzero(is_done & ~(exposures < SAFE_STIFFNESS)).tolist()
            suspects = heapq.nlargest(tuning.MOST_SUSPECTS, suspects, key=exposures.item)
        return (~is_done).nonzero()[0].tolist(), suspects

    def _groups(self, sample: Sample) -> Iterator[tuple[Indices | None, InDoubles | None]]:
        """The points with each pattern of zero rates, or None for all, and what solves them.

        Points with a rate that is negative or not finite are left out.
        """
        rates = sample.rates
        if rates.item(rates.argmin()) > 0 and rates.item(rates.argmax()) < math.inf:
            yield None, self._usual
            return
        is_valid = ((rates >= 0) & (rates < np.inf)).all(axis=1)
        if sample.errors is not None:  # a zero with a finite bound is exact
            is_valid &= sample.errors < 1
        for group in _by_pattern(np.flatnonzero(is_valid), rates[is_valid] > 0):
            positive, known = rates[group[0]] > 0, self._patterns
            if (key := positive.tobytes()) not in known:
                if len(known) >= tuning.MOST_PREPARED:
                    known = self._patterns = {}
                is_usual = positive.sum() == len(self._network.live.network.rate)
                known[key] = (
                    self._usual if is_usual else self._prepare(live_part(self._network, positive))
                )
            yield group, known[key]


def _by_pattern(points: Indices, positive: Mask) -> list[Indices]:
    """The points in groups with the same row of `positive`, in order of each group's first."""
    if not len(points) or (positive == positive[0]).all():
        return [points] if len(points) else []
    packed = np.packbits(positive, axis=1)
    order = np.lexsort(packed.T)
    changes = (packed[order[1:]] != packed[order[:-1]]).any(axis=1)
    return sorted(np.split(points[order], 1 + np.flatnonzero(changes)), key=lambda x: x[0])
