"""A Question at some consecutive points: in compiled code where possible, and else one by one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._backends.certified.balls import rounds_to_nearest
from .._compute.answer import answer
from .._compute.remarks import UNDERFLOW, Notes, has_underflow, note_underflow
from .._compute.rounded_input import DOUBLE_SPACING, SAFE_STIFFNESS, largest_spacing
from .._errors import ExactHopError, ModelError, RoundingWarning, TransientStatesWarning
from .._input.columns import Doubles
from .._input.expression import free_names
from .._input.numbers import about
from .._network.classes import Part, live_part
from .._quantities.question import Problem, Question, Shape, Task
from .._support import tuning
from .._support.precision import Precision
from .._support.runtime import Job
from .inputs import Points, RatePoints, Rows
from .lanes import Indices, Lanes


class Chunk(NamedTuple):
    """Some points of a batch of this shape, from the flat index `start` on.

    `out` has an array for each field, with a row for each of these points.
    """

    rows: Rows
    out: Sequence[NDArray[Any]]
    start: int
    shape: Shape


class Tally(NamedTuple):
    notes: Notes
    one_by_one: int  # how many points the compiled code left


class _Stage(NamedTuple):
    """The problem for one pattern of zero rates, with Lanes for the chances first if it has any."""

    problem: Problem
    lanes: list[Lanes]


class Engine:
    """What one Question needs at every point of a family. Threads may run it at the same time."""

    def __init__(self, points: Points, question: Question) -> None:
        self.points, self.question = points, question
        self.shapes = question.shapes(points.network)
        self._stages: dict[bytes, _Stage | None] = {}

    @cached_property
    def _usual(self) -> _Stage | None:
        """The stage for points with no further zero rate."""
        return self._stage(self.points.live)

    @cached_property
    def _compiles(self) -> bool:
        """Whether the points settle every number of the model. A long job goes point by point."""
        if self.question.trial("double"):
            return False
        network = self.question.relevant(self.points.network)
        return len(network.rate) > 0 and set(network.parameters()) <= set(self.points.names)

    @cached_property
    def _direct(self) -> Lanes | None:
        """Lanes that can take all points as they come, and write straight into the result."""
        stage = self._usual
        if stage is None or not self.question.is_transport or len(stage.lanes) > 1:
            return None
        lanes = stage.lanes[0]
        return lanes if lanes.task.part.jumps is None and lanes.has_fused_kernel else None

    @cached_property
    def _has_floats(self) -> bool:
        """Whether the model's own numbers, or the rates at the points, may be rounded."""
        given = isinstance(self.points, RatePoints) or any(self.points.network.floats)
        return given and self.question.is_transport

    def nanoseconds(self) -> float:
        """About the time for one point in doubles."""
        if not (self._compiles and self._usual):
            return tuning.BATCH_JUMP_NS * (1 + len(self.points.network.rate))
        each = sum(
            x.kernels.nanoseconds * x.task.quantity.effort().solves for x in self._usual.lanes
        )
        return each / tuning.BATCH_SPEED_UPS[self._direct is None]

    def _stage(self, live: Part) -> _Stage | None:
        try:
            problem = self.question.pose(self.points.network, live, "double")
        except ModelError:  # it will be raised again, with the point's values in it
            return None
        tasks = [*([problem.mixture.chances] if problem.mixture else []), *problem.tasks]
        if not all(map(self._suits_lanes, tasks)):
            return None
        return _Stage(problem, [Lanes(task, self.points) for task in tasks])

    def _suits_lanes(self, task: Task) -> bool:
        """A task may have numbers that the model's jumps lack, such as weights or a time step."""
        network = task.part.network
        return (
            task.method != "enumerate"
            and len(network.rate) > 0
            and set(network.parameters()) <= set(self.points.names)
            and not any(map(free_names, task.quantity.constants))
        )

    def _stage_for(self, positive: NDArray[np.bool_]) -> _Stage | None:
        if positive.sum() == len(self.points.live.network.rate):
            return self._usual
        key, known = positive.tobytes(), self._stages
        if key not in known:
            if len(known) >= tuning.BATCH_MOST_PATTERNS:
                known = self._stages = {}
            known[key] = self._stage(live_part(self.points.network, positive))
        return known[key]

    def run(self, chunk: Chunk, precision: Precision, job: Job) -> Tally:
        """Fill in the chunk's rows of the result."""
        notes: Notes = {}
        left: Sequence[int] = range(len(chunk.out[0]))
        if precision == "double" and self._compiles and rounds_to_nearest():
            left = self._compiled(chunk, notes, job).tolist()
        for index in left:
            try:
                model, values = self.points.point(chunk.rows, index)
                question = self.question.at(self.points.network, values)
                fields, found = answer(question, model, precision, job, flush=bool(chunk.shape))
            except ExactHopError as error:
                raise about(self._place(chunk, index), error) from None
            for array, field in zip(chunk.out, fields):
                array[index] = field
            for kind, note in found.items():
                place = "" if kind == UNDERFLOW else f"{self._place(chunk, index)}, "
                notes.setdefault(kind, place + note)
            job.advance()
        return Tally(notes, len(left))

    def _place(self, chunk: Chunk, index: int) -> str:
        where = tuple(map(int, np.unravel_index(chunk.start + index, chunk.shape)))
        at = f"at index {where[0] if len(where) == 1 else where}" if where else "at the point"
        return f"{at} ({self.points.label(chunk.rows, index)})"

    def _compiled(self, chunk: Chunk, notes: Notes, job: Job) -> Indices:
        """Fill in what compiled code can prove, and return the other points in order."""
        rates, errors = self.points.rates(chunk.rows)
        stiffness = None
        if self._has_floats and (
            self.points.network.floats[1] or largest_spacing(rates) > DOUBLE_SPACING
        ):
            stiffness = np.zeros(len(rates))  # the fused kernel's success does not vouch for these
        if self._direct:
            left = self._fused(self._direct, chunk, (rates, errors), chunk.out, stiffness, job)
        else:
            left = np.arange(len(rates))
        if len(left):
            if self._has_floats and stiffness is None:
                stiffness = np.zeros(len(rates))
            given = rates[left]
            valid = ((given >= 0) & (given < np.inf)).all(axis=1)
            if errors is not None:
                valid &= errors[left] < 1
            failed = [left[~valid]]
            for group in _by_pattern(left[valid], given[valid] > 0):
                stage = self._stage_for(rates[group[0]] > 0)
                if stage is not None:
                    if stage.problem.note is not None and TransientStatesWarning not in notes:
                        place = self._place(chunk, int(group[0]))
                        notes[TransientStatesWarning] = f"{place}, {stage.problem.note}"
                    group = self._staged(
                        stage, chunk, group, (rates, errors), stiffness, notes, job
                    )
                failed.append(group)
            left = np.sort(np.concatenate(failed))
        admitted = self.question.admits(self.points.network, rates, errors)
        if admitted is not None:
            left = np.union1d(left, np.flatnonzero(~admitted))
        if stiffness is not None:
            self._remark_on_rounding(chunk, rates, stiffness, left, notes, job)
        return left

    def _fused(
        self,
        lanes: Lanes,
        chunk: Chunk,
        rates: tuple[Doubles, Doubles | None],
        out: Sequence[Doubles],
        stiffness: Doubles | None,
        job: Job,
    ) -> Indices:
        d = self.points.network.dimension
        arrays = out[0].reshape(-1, d), out[1].reshape(-1, d, d)
        return lanes.fused(chunk.rows, rates, arrays, stiffness, math.prod(chunk.shape) > 1, job)

    def _staged(
        self,
        stage: _Stage,
        chunk: Chunk,
        group: Indices,
        rates: tuple[Doubles, Doubles | None],
        stiffness: Doubles | None,
        notes: Notes,
        job: Job,
    ) -> Indices:
        """Fill in a group of points with the same zero rates, and return those that fail."""
        problem, lanes = stage.problem, stage.lanes[-1]
        single = self.question.is_transport and problem.mixture is None
        if single and lanes is not self._direct and lanes.has_fused_kernel:
            jumps, found = lanes.task.part.jumps, np.zeros(len(group))
            assert jumps is not None  # or else these lanes would be the direct ones
            some = rates[0][group].take(jumps, 1), None if rates[1] is None else rates[1][group]
            out = [array[group] for array in chunk.out]
            part = chunk._replace(rows=[row[group] for row in chunk.rows])
            missed = self._fused(lanes, part, some, out, found, job)
            for array, field in zip((*chunk.out, stiffness), (*out, found)):
                if array is not None:
                    array[group] = field
            if not len(group := group[missed]):
                return group
        rows, good, results = [row[group] for row in chunk.rows], np.ones(len(group), bool), []
        for lanes in stage.lanes:
            found = np.zeros(len(group))
            values, failed = lanes.certified(
                rows, len(group), None if stiffness is None else found, job
            )
            results.append(values)
            good[failed] = False
            if stiffness is not None:
                stiffness[group] = np.fmax(stiffness[group], found)
        with np.errstate(all="ignore"):
            if problem.mixture:
                from .._compute.mixtures import can_merge

                good &= can_merge(problem.mixture, results[0], results[1:])
                values = problem.mixture.merge(results[0], results[1:])
        values = values if good.all() else [value[..., good] for value in values]
        if has_underflow(lanes.task.quantity, lanes.task.part.network, values):
            note_underflow(notes)
        for array, field in zip(chunk.out, problem.layout(values, 0.0)):
            array[group[good]] = np.moveaxis(field, -1, 0)
        return group[~good]

    def _remark_on_rounding(
        self,
        chunk: Chunk,
        rates: Doubles,
        stiffness: Doubles,
        left: Indices,
        notes: Notes,
        job: Job,
    ) -> None:
        """Examine the stiffest points as single models, if rounding could matter at them."""
        if stiffness.max() * largest_spacing(rates) < SAFE_STIFFNESS:
            return
        stiffness[left] = 0
        for index in np.argsort(-stiffness)[: tuning.BATCH_MOST_SUSPECTS].tolist():
            if stiffness[index] and RoundingWarning not in notes:
                model, values = self.points.point(chunk.rows, index)
                question = self.question.at(self.points.network, values)
                if note := answer(question, model, "double", job).notes.get(RoundingWarning):
                    notes[RoundingWarning] = f"{self._place(chunk, index)}, {note}"


def _by_pattern(points: Indices, positive: NDArray[np.bool_]) -> list[Indices]:
    """The points in groups with the same row of `positive`, in order of each group's first."""
    if not len(points) or (positive == positive[0]).all():
        return [points] if len(points) else []
    packed = np.packbits(positive, axis=1)
    order = np.lexsort(packed.T)
    changes = (packed[order[1:]] != packed[order[:-1]]).any(axis=1)
    return sorted(np.split(points[order], 1 + np.flatnonzero(changes)), key=lambda x: x[0])
