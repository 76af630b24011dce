"""A whole batch, cut into chunks of bounded memory for threads or an executor."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._compute.answer import Answer, check_room
from .._compute.remarks import Notes
from .._errors import ExactHopError
from .._ext.checksum import checksum
from .._input.expression import Number
from .._model.model import Model
from .._quantities.question import Fields, Question, Shape
from .._support import tuning
from .._support.environment import in_default_environment
from .._support.precision import Precision
from .._support.runtime import Job
from .._support.storage import FORMAT, check_format
from .._support.stored_numbers import restore, store
from .engine import Chunk, Engine, Tally
from .inputs import Rows, points_of

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

Names = tuple[str, ...] | None  # the parameter of each input array, or None for one of rates
Arrays = list[NDArray[Any]]

_MOST_COPIED = 2**20  # entries of an input array; a larger one in doubles is only borrowed
# In place of the checksum of borrowed arrays, in a stored result: they had changed, or may have.
_STALE, _UNKNOWN = -1, -2
_IN_BLOCKS: tuple[Any, Any] = (  # the flags with which np.nditer yields contiguous blocks
    ["external_loop", "buffered", "grow_inner", "refs_ok", "zerosize_ok"],
    [["readonly", "contig"]],
)


class Batch:
    """The points of a call: an Origin, kept with its result so that more can be computed."""

    __slots__ = ("_arrays", "_checksum", "_names", "model", "precision", "shape", "workers")

    def __init__(
        self,
        model: Model,
        names: Names,
        arrays: Arrays,
        shape: Shape,
        precision: Precision,
        workers: int | None = None,
    ) -> None:
        self.model, self._names, self.shape, self.precision = model, names, shape, precision
        self.workers = workers
        self._checksum: int | None = None
        if shape and precision == "double" and any(x.size > _MOST_COPIED for x in arrays):
            self._arrays, self._checksum = arrays, _checksum(arrays)
        else:
            self._arrays = list(map(np.ndarray.copy, arrays))

    def _rows(self, start: int, stop: int) -> Rows:
        return points_of(self.model, self._names).rows(self._arrays, self.shape, start, stop)

    def answer(self, question: Question, job: Job, executor: Executor | None = None) -> Answer:
        fields, tally = self.run(question, job, executor)
        return Answer(fields, tally.notes)

    def run(
        self, question: Question, job: Job, executor: Executor | None = None
    ) -> tuple[Fields, Tally]:
        engine, count = _engine(self.model, self._names, question), math.prod(self.shape)
        out = _allocate(engine, self.precision, count)
        if executor is not None:
            tally = _total(list(self._run_on(executor, engine, out, job)))
        elif count == 1:
            chunk = Chunk(engine.points.rows(self._arrays, self.shape, 0, 1), out, 0, self.shape)
            tally = engine.run(chunk, self.precision, job)
        else:
            tally = _run_here(engine, self.precision, self.shape, self._rows, 0, out, job)
        if not self.shape:
            return tuple([x[0] if x.ndim > 1 else x.item() for x in out]), tally
        return tuple([x.reshape(self.shape + x.shape[1:]) for x in out]), tally

    def _run_on(self, executor: Executor, engine: Engine, out: Arrays, job: Job) -> Iterator[Tally]:
        count = len(out[0])
        job.expect(count)
        size = max(
            1,
            min(
                -(-count // tuning.BATCH_TASKS),
                16 * tuning.BATCH_CHUNK_NUMBERS // _numbers_per_point(engine),
            ),
        )
        if self.precision == "double":  # whole groups of lanes, so that no last bit differs
            size += -size % tuning.POINTS_LANES
        waiting: deque[tuple[int, Future[tuple[list[Any], Tally]]]] = deque()

        def collect() -> Tally:
            start, future = waiting[0]
            stored, tally = future.result()
            waiting.popleft()
            for array, part in zip(out, stored):
                array[start : start + size] = restore(part)
            job.advance(len(stored[0]))
            return tally

        task = self.model, self._names, engine.question, self.precision, self.shape
        try:
            for start in range(0, count, size):
                stop = min(count, start + size)
                future = executor.submit(
                    _run_elsewhere, *task, self._rows(start, stop), start, stop
                )
                waiting.append((start, future))
                if len(waiting) >= tuning.BATCH_TASKS_IN_FLIGHT:
                    yield collect()
            while waiting:
                yield collect()
        finally:
            for _, future in waiting:
                future.cancel()

    def confirm(self, question: Question, fields: Fields) -> None:
        if not (self._gives(question, fields) if self._checksum == _UNKNOWN else self._is_intact()):
            raise ExactHopError(
                "the arrays that this result was computed from have changed since, and they were "
                "too large to copy; compute it again, or pass a copy"
            )

    def _is_intact(self) -> bool:
        return self._checksum is None or self._checksum == _checksum(self._arrays)

    def _gives(self, question: Question, fields: Fields) -> bool:
        try:
            again = self.answer(question, Job(self.workers)).fields
        except ExactHopError:
            return False
        return all(np.allclose(a, b, 1e-11, 0) for a, b in zip(again, fields))

    def parameters(self) -> dict[str, NDArray[Any]]:
        return dict(zip(self._names or (), self._rows(0, math.prod(self.shape))))

    def point(self, index: int) -> tuple[Model, dict[str, Number]]:
        return points_of(self.model, self._names).point(self._rows(index, index + 1), 0)

    def __getstate__(self) -> tuple[Any, ...]:
        mark = _UNKNOWN if self._checksum == _UNKNOWN else None if self._is_intact() else _STALE
        return FORMAT, self.model, self._names, self._arrays, self.shape, self.precision, mark

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.model, self._names, *rest = check_format(state, "result")
        self._arrays, self.shape, self.precision, self._checksum = rest
        if state[0] < 3:  # which says only whether the arrays were borrowed
            self._checksum = _UNKNOWN if self._checksum else None
        self.workers = None


def _checksum(arrays: Arrays) -> int:
    """Of the contents, in the order in which they lie in memory."""
    total = 0
    for array in arrays:
        once = array[(*(slice(None if stride else 1) for stride in array.strides), ...)]
        for block in np.nditer(once, *_IN_BLOCKS, buffersize=2**16):
            total = checksum(block, total)
    return total


def _engine(model: Model, names: Names, question: Question) -> Engine:
    """The model keeps its latest engines, so that a loop of calls prepares only once."""
    engines: dict[tuple[Names, Question], Engine] = model._cached(Engine, dict)
    if (engine := engines.get((names, question))) is None:
        if len(engines) >= tuning.BATCH_MOST_ENGINES:
            engines.clear()
        engine = engines[names, question] = Engine(points_of(model, names), question)
    return engine


def _allocate(engine: Engine, precision: Precision, count: int) -> Arrays:
    if count > 1 or precision != "double":
        check_room(engine.shapes, precision, count)
    dtype = float if precision == "double" else object
    return [np.empty((count, *shape), dtype) for shape in engine.shapes]


def _numbers_per_point(engine: Engine) -> int:
    network = engine.points.network
    inputs = len(network.rate) * (1 + network.dimension * bool(engine.points.names))
    return inputs + sum(map(math.prod, engine.shapes))


def _run_here(
    engine: Engine,
    precision: Precision,
    shape: Shape,
    rows: Callable[[int, int], Rows],
    first: int,
    out: Arrays,
    job: Job,
) -> Tally:
    """`rows(start, stop)` counts from the first of these points, which is number `first`."""
    count, size, threads = len(out[0]), 1, 1
    job.expect(count)
    if precision == "double":
        each = engine.nanoseconds()
        size = int(
            max(
                1,
                min(
                    tuning.BATCH_CHUNK_NUMBERS / _numbers_per_point(engine),
                    tuning.BATCH_CHUNK_NS / each,
                ),
            )
        )
        size, threads = size + -size % tuning.POINTS_LANES, job.threads(count * each * 1e-9)

    def task(start: int) -> Tally:
        stop = min(count, start + size)
        chunk = Chunk(rows(start, stop), [x[start:stop] for x in out], first + start, shape)
        tally = engine.run(chunk, precision, job.inner(threads == 1 or count <= size))
        job.advance(stop - start)
        return tally

    return _total(job.map(task, range(0, count, size), threads))


@in_default_environment
def _run_elsewhere(
    model: Model,
    names: Names,
    question: Question,
    precision: Precision,
    shape: Shape,
    rows: Rows,
    start: int,
    stop: int,
) -> tuple[list[Any], Tally]:
    """What an executor runs. Its results pickle."""
    engine = _engine(model, names, question)
    out = _allocate(engine, precision, stop - start)
    tally = _run_here(
        engine, precision, shape, lambda lo, hi: [row[lo:hi] for row in rows], start, out, Job(1)
    )
    return list(map(store, out)), tally


def _total(tallies: Sequence[Tally]) -> Tally:
    notes: Notes = {}
    for tally in reversed(tallies):
        notes |= tally.notes
    return Tally(notes, sum(tally.one_by_one for tally in tallies))
