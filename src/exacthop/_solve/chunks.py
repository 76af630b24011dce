"""A Question at some consecutive points: in compiled code where possible, and else one by one."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._backends.costs import ball_seconds, double_seconds
from .._backends.floating.balls import Names, Rows, Sample, parameter_values, to_balls
from .._backends.floating.driver import DoubleSolver
from .._backends.floating.programs import ColumnProgram
from .._expressions import ONE, Number, expressions, names_of, read_number, to_column
from .._ext.environment import is_default
from .._network import Network, Part, live_part
from .._quantities import Question, Values
from .._support import (
    Doubles,
    ExactHopError,
    Indices,
    Job,
    Mask,
    ModelError,
    Precision,
    Shape,
    about,
    brief,
    grouped,
    listing,
    objects,
    remembered,
    tuning,
)
from .floating import InDoubles
from .rounded_input import DOUBLE_SPACING, largest_spacing, suspects
from .solver import UNDERFLOW, Answer, Point, Warnings, check_room, solve

# The two ways in which the points of a batch differ: in parameters, or in their rates.


class Points:
    """A network with values for its parameters. It is immutable, so threads may share it."""

    def __init__(self, network: Network, names: tuple[str, ...] = ()) -> None:
        self.network, self.names = network, names
        self._solvers: dict[Hashable, ChunkSolver] = {}

    def solver(self, question: Question, precision: Precision) -> ChunkSolver:
        """The latest are kept, so that a loop of calls prepares only once."""
        if (solver := self._solvers.get((question, precision))) is None:
            if len(self._solvers) >= tuning.MOST_PREPARED:
                self._solvers.clear()
            solver = self._solvers[question, precision] = ChunkSolver(self, question, precision)
        return solver

    def rows(self, arrays: Rows, shape: Shape, start: int, stop: int) -> Rows:
        """The points start..stop, in C order."""
        if not shape:
            return [array.reshape(1) for array in arrays]
        return [np.broadcast_to(array, shape).flat[start:stop] for array in arrays]

    @cached_property
    def _rates(self) -> ColumnProgram:
        return ColumnProgram(self.network.rate, self.names)

    def _program(self, numbers: Sequence[Number]) -> ColumnProgram | None:
        """For numbers that vary from point to point, and have no other parameter."""
        names = names_of(numbers)
        is_swept = names and names.issubset(self.names)
        return ColumnProgram(objects(numbers), self.names) if is_swept else None

    @cached_property
    def _geometry(self) -> list[ColumnProgram | None]:
        """The displacements, the temperature and the lattice, where they vary.

        They must be valid at a point even where a result does not need them.
        """
        network, known = self.network, set(self.names)
        steps = [x for step in network.steps for x in expressions(step) if x.names <= known]
        lattice = [] if network.basis is None else network.basis.ravel().tolist()
        return [
            self._program(steps),
            self._program([network.temperature or ONE]),
            self._program(lattice),
        ]

    def rates(self, rows: Rows) -> tuple[Doubles, Doubles | None]:
        """The rates and their errors, as a Sample has them."""
        values = parameter_values(rows, 1)
        rates, errors = self._rates.doubles(values)
        steps, temperature, lattice = self._geometry
        if steps:
            errors[~np.isfinite(steps.evaluate(values, 1)).all(axis=(0, 1))] = math.inf
        if temperature:
            errors[~(temperature.evaluate(values, 1)[0, 0] > 0)] = math.inf
        if lattice:  # which must be far from flat
            cells = lattice.evaluate(values, 2)[0].T.reshape(len(rates), -1, self.network.dimension)
            with np.errstate(all="ignore"):
                volumes = abs(np.linalg.det(cells)) / np.linalg.norm(cells, axis=2).prod(axis=1)
            errors[~(volumes > 1e-9)] = math.inf
        return rates, errors

    def point(self, rows: Rows, index: int) -> Point:
        """The network at a point, and the values of its parameters."""
        values = {
            name: read_number(row.item(index), f"the parameter {name}")
            for name, row in zip(self.names, rows)
        }
        return self.network.substitute(values).checked(), values

    def label(self, rows: Rows, index: int) -> str:
        """A point in words, for a message."""
        values = [f"{name}={brief(row.item(index))}" for name, row in zip(self.names, rows)]
        return listing(values, str, 16)


class RatePoints(Points):
    """A network with other rates. The one input array has a row of them for each point."""

    def __init__(self, network: Network) -> None:
        ones = np.ones(len(network.rate), np.int64)
        super().__init__(replace(network, rate=ones, start=None, floats=(True, network.floats[1])))

    def rows(self, arrays: Rows, shape: Shape, start: int, stop: int) -> Rows:
        rates = arrays[0]
        if rates.ndim <= 2 or rates.flags.c_contiguous:
            return [rates.reshape(math.prod(shape), rates.shape[-1])[start:stop]]
        return [rates[np.unravel_index(np.arange(start, stop), shape)]]

    def rates(self, rows: Rows) -> tuple[Doubles, Doubles | None]:
        given = rows[0]
        if given.dtype.kind == "f" or (given.dtype != object and given.max(initial=0) < 2**53):
            rates = np.ascontiguousarray(given, np.float64)
            return (rates if rates.flags.aligned else rates.copy()), None
        rates, radii = to_balls(given, 1).data
        with np.errstate(all="ignore"):
            return rates, np.where(radii == 0, 0, radii / abs(rates) * (1 + 2.0**-50)).max(axis=1)

    def point(self, rows: Rows, index: int) -> Point:
        rate = to_column(rows[0][index], self.network.describe("rate"))
        floats = rows[0].dtype.kind == "f", self.network.floats[1]
        return replace(self.network, rate=rate, floats=floats).checked(), {}

    def label(self, rows: Rows, index: int) -> str:
        return f"rates {listing(rows[0][index].tolist(), most=16)}"


@remembered
def points_of(network: Network, names: Names) -> Points:
    return RatePoints(network) if names is None else Points(network, names)


class Chunk(NamedTuple):
    """Some points of a batch of this shape, from the flat index `start` on.

    `out` has an array for each field, with a row for each of the points.
    """

    rows: Rows
    start: int
    shape: Shape
    out: Values


class ChunkSolver:
    """What one Question needs at every point of a batch. Threads may run it at the same time."""

    def __init__(self, points: Points, question: Question, precision: Precision) -> None:
        self.points, self.question, self._network = points, question, points.network
        self._precision, self._shapes = precision, question.shapes(points.network)
        self._patterns: dict[bytes, InDoubles | None] = {}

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
        for quantity, part, _ in problem.all_tasks:
            is_settled = self._settles(part.network) and not names_of(quantity.constants)
            if quantity.is_enumerated or not is_settled:
                return None
        arithmetic = InDoubles(self.question, self._network, problem, "double")
        arithmetic.names = None if isinstance(self.points, RatePoints) else self.points.names
        return arithmetic

    def _settles(self, network: Network) -> bool:
        """Whether it has jumps, and the points give a value to every parameter in it."""
        return len(network.rate) > 0 and set(network.parameters()) <= set(self.points.names)

    @cached_property
    def _compiles(self) -> bool:
        """A job that is long enough for a trial goes point by point."""
        question = self.question
        return not question.trial("double") and self._settles(question.relevant(self._network))

    @cached_property
    def _direct(self) -> DoubleSolver | None:
        """What can take all points as they come, and write V and D straight into the result.

        For one small model, the steps in between would take as long as all the rest.
        """
        network, usual = self._network, self._usual
        is_plain = self.question.is_transport and not (self.question.numbers() or network.floats[1])
        solver = usual.solvers[0] if usual and is_plain and not usual.problem.mixture else None
        return solver if solver and solver.fuses and solver.task.part.jumps is None else None

    def _seconds(self) -> float:
        """About the time for one point in compiled code; infinite if none is likely to go there."""
        if not (self._compiles and self._usual):
            return math.inf
        (route, *others), tasks = self._usual.solvers[-1].lane_routes, self._usual.problem.tasks
        if route.way == "iteration":
            return route.iterating_seconds()
        work = route.graph, route.effort
        each = double_seconds(*work) if others else ball_seconds(*work, 2)
        return each * len(tasks) / tuning.LANES

    @property
    def most_points(self) -> int:
        """In a chunk, by their memory."""
        inputs = len(self._network.rate) * (1 + self._network.dimension * bool(self.points.names))
        return max(1, tuning.CHUNK_NUMBERS // (inputs + sum(map(math.prod, self._shapes))))

    def allocate(self, count: int) -> Values:
        """An array for each field, with a row for each point."""
        kind = float if self._precision == "double" else object
        if count > 1 or kind is object:
            check_room(self._shapes, self._precision, count)
        return [np.empty((count, *shape), kind) for shape in self._shapes]

    def run_in_parts(self, whole: Chunk, shape: Shape, job: Job) -> Warnings:
        """`run`, on threads. In the place of rows, `whole` has arrays that broadcast to `shape`."""
        count, size, threads = math.prod(shape), 1, 1
        job.expect(count)
        if self._precision == "double":
            seconds = min(self._seconds(), tuning.PIECE_SECONDS)
            size = min(self.most_points, int(tuning.PIECE_SECONDS / seconds))
            size, threads = size + -size % tuning.LANES, job.threads(count * seconds)
            if self._compiles and self._usual and self._usual.solvers[-1].lane_routes[0].is_wide:
                # Where only one point may be in memory, the threads share each solve.
                size, threads = 1, min(threads, 1 + tuning.WIDE_JUMPS // len(self._network.rate))

        def run_part(start: int) -> Warnings:
            stop = min(count, start + size)
            rows = self.points.rows(whole.rows, shape, start, stop)
            chunk = Chunk(
                rows, whole.start + start, whole.shape, [x[start:stop] for x in whole.out]
            )
            warnings = self.run(chunk, job.inner(threads == 1 or count <= size))
            job.advance(stop - start)
            return warnings

        found = job.map(run_part, range(0, count, size), threads)
        return {cause: text for warnings in reversed(found) for cause, text in warnings.items()}

    def run(self, chunk: Chunk, job: Job) -> Warnings:
        """Fill in the chunk's output."""
        out = chunk.out
        warnings: Warnings = {}
        left: Sequence[int] = range(len(out[0]))
        if self._precision == "double" and self._compiles and is_default():
            sample = Sample(*self.points.rates(chunk.rows), chunk.rows, math.prod(chunk.shape) > 1)
            # The fused kernel's success rules out a warning about rates rounded to doubles.
            direct = self._direct if largest_spacing(sample.rates) <= DOUBLE_SPACING else None
            if direct:
                left = direct.fuse(sample, (out[0], out[1], None), job).tolist()
            if left:
                is_left = np.isin(np.arange(len(out[0])), left)
                for points, arithmetic in self._groups(sample, is_left):
                    some = sample.at(points, direct is arithmetic.solvers[0])
                    proven = self._in_compiled_code(arithmetic, some, chunk, points, warnings, job)
                    is_left[proven] = False
                left = np.flatnonzero(is_left).tolist()
        for index in left:
            answer = self._alone(chunk, index, job)
            for array, field in zip(out, answer.fields.values()):
                array[index] = field
            for cause, message in answer.warnings.items():
                place = "" if cause == "underflow" else f"{self._place(chunk, index)}, "
                warnings.setdefault(cause, place + message)
            job.advance()
        return warnings

    def _alone(self, chunk: Chunk, index: int, job: Job) -> Answer:
        try:
            network, values = self.points.point(chunk.rows, index)
            question = self.question.at(self._network, values)
            return solve(question, network, self._precision, job, None, bool(chunk.shape))
        except ExactHopError as error:
            raise about(self._place(chunk, index), error) from None

    def _place(self, chunk: Chunk, index: int) -> str:
        where = tuple(map(int, np.unravel_index(chunk.start + index, chunk.shape)))
        at = f"at index {where[0] if len(where) == 1 else where}" if where else "at the point"
        return f"{at} ({self.points.label(chunk.rows, index)})"

    def _in_compiled_code(
        self,
        arithmetic: InDoubles,
        sample: Sample,
        chunk: Chunk,
        points: Indices,
        warnings: Warnings,
        job: Job,
    ) -> Indices:
        """Fill in these points of the chunk, and return those that are proven."""
        values, diagnostics = arithmetic.solve(job, sample)
        if not values:
            return points[:0]
        for array, field in zip(chunk.out, arithmetic.problem.layout(values, 0.0)):
            array[points] = np.moveaxis(field, -1, 0)
        if message := arithmetic.problem.transient:
            warnings.setdefault("transient", f"{self._place(chunk, points[0])}, " + message)
        if arithmetic.has_vanished(values):
            warnings["underflow"] = UNDERFLOW
        if arithmetic.checks_rounding(job) and "rounding" not in warnings:
            # Only a single model is examined for rounded input, so the stiffest are taken as such.
            for index in points[suspects(diagnostics, sample.rates, self._network.floats[1])]:
                if message := self._alone(chunk, index, job).warnings.get("rounding"):
                    warnings.setdefault("rounding", f"{self._place(chunk, index)}, " + message)
        return np.delete(points, diagnostics.left)

    def _groups(self, sample: Sample, is_wanted: Mask) -> Iterator[tuple[Indices, InDoubles]]:
        """The valid points with each pattern of zero rates, and what solves them."""
        rates, known = sample.rates, self._patterns
        is_valid = is_wanted & self.question.admits(self._network, rates, sample.errors)
        if not 0 <= rates.min() <= rates.max() < math.inf:
            is_valid &= ((rates >= 0) & (rates < math.inf)).all(axis=1)
        if sample.errors is not None:  # a zero with a finite bound is exact
            is_valid &= sample.errors < 1
        valid = np.flatnonzero(is_valid)
        for group in _by_pattern(valid, rates[valid] > 0):
            positive = rates[group[0]] > 0
            if (key := positive.tobytes()) not in known:
                if len(known) >= tuning.MOST_PREPARED:
                    known = self._patterns = {}
                is_usual = positive.sum() == len(self._network.live.network.rate)
                known[key] = (
                    self._usual if is_usual else self._prepare(live_part(self._network, positive))
                )
            if arithmetic := known[key]:
                yield group, arithmetic


def _by_pattern(points: Indices, positive: Mask) -> list[Indices]:
    """The points in groups with the same row of `positive`, in order of each group's first."""
    if not len(points) or (positive == positive[0]).all():
        return [points] if len(points) else []
    packed = np.packbits(positive, axis=1)
    _, first, codes = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    return [points[group] for group in grouped(first.argsort().argsort()[codes], len(first))]
