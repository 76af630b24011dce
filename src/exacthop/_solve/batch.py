"""The points of a call, cut into chunks of bounded memory for threads or an executor."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from .._backends.floating.balls import Names, Rows
from .._environment import in_default_environment
from .._expressions import Column
from .._ext.checksum import checksum
from .._model.model import Model, model_of, network_of
from .._network import Network
from .._quantities import Fields, Question, Values
from .._support import (
    FORMAT,
    ExactHopError,
    Indices,
    Job,
    Precision,
    Shape,
    Stored,
    check_format,
    restore,
    store,
    tuning,
)
from .chunks import Chunk, ChunkSolver, points_of
from .solver import Answer, Inputs, Point, Warnings

_MOST_COPIED = 2**20  # entries of an input array; a larger one in doubles is only borrowed

# In place of the checksum of borrowed arrays, in a stored result: they had changed, or may have.
_STALE, _UNKNOWN = -1, -2

_IN_BLOCKS: tuple[Any, Any] = (  # the flags with which np.nditer yields contiguous blocks
    ["external_loop", "buffered", "grow_inner", "refs_ok", "zerosize_ok"],
    [["readonly", "contig"]],
)


class Batch(Inputs):
    """A network at some points. There is an array for each of `names`, or else one of rates."""

    __module__ = "exacthop._batch.batch"  # the path that stored pickles name

    def __init__(
        self,
        network: Network,
        names: Names,
        arrays: Rows,
        shape: Shape,
        precision: Precision,
        workers: int | None = None,
    ) -> None:
        self._names, self.shape = names, shape
        self._points = points_of(network, names)
        super().__init__(self._points.network, precision, workers)
        self.names = self._points.names
        self._checksum: int | None = None
        if shape and precision == "double" and any(x.size > _MOST_COPIED for x in arrays):
            self._arrays, self._checksum = arrays, _checksum(arrays, Job(workers))
        else:
            self._arrays = list(map(np.ndarray.copy, arrays))

    def _rows(self, start: int, stop: int) -> Rows:
        return self._points.rows(self._arrays, self.shape, start, stop)

    def answer(self, question: Question, job: Job, known: Values | None = None) -> Answer:
        solver = self._points.solver(question, self.precision)
        out = solver.allocate(math.prod(self.shape))
        is_one_exact = len(out[0]) == 1 and self.precision == "exact"  # which shares out its primes
        if job.executor and not (
            is_one_exact and set(self.network.parameters()) <= set(self.names)
        ):
            warnings = self._run_on(solver, out, job)
        elif self.shape:
            warnings = solver.run_in_parts(Chunk(self._arrays, 0, self.shape, out), self.shape, job)
        else:
            warnings = solver.run(Chunk(self._rows(0, 1), 0, (), out), job)
        if self.shape:
            fields = [x.reshape(self.shape + x.shape[1:]) for x in out]
        else:
            fields = [x[0] if x.ndim > 1 else x.item() for x in out]
        return Answer(dict(zip(question.names, fields)), warnings)

    def _run_on(self, solver: ChunkSolver, out: Values, job: Job) -> Warnings:
        job.expect(count := len(out[0]))
        size = max(1, min(-(-count // tuning.EXECUTOR_TASKS), 16 * solver.most_points))
        if self.precision == "double":  # whole groups of lanes, so that no last bit differs
            size += -size % tuning.LANES
        warnings: Warnings = {}
        task = model_of(self.network), self._names, solver.question, self.precision
        spans = [(start, min(count, start + size)) for start in range(0, count, size)]

        def take(index: int, result: tuple[Values, Warnings]) -> None:
            for array, part in zip(out, result[0]):
                array[slice(*spans[index])] = restore(part)
            job.advance(len(result[0][0]))
            warnings.update(result[1] | warnings)  # the first for each cause

        calls = ((*task, Chunk(self._rows(a, b), a, self.shape, []), b - a) for a, b in spans)
        job.map_elsewhere(_run_elsewhere, calls, take)
        return warnings

    def confirm(self, question: Question, fields: Fields) -> None:
        if self._checksum == _UNKNOWN:  # so see whether they still give these fields
            with suppress(ExactHopError):
                again = self.answer(question, self.further_job()).fields
                if all(np.allclose(again[x], fields[x], 1e-11, 0) for x in fields):
                    return
        elif self._is_intact():
            return
        raise ExactHopError(
            "the arrays that this result was computed from have changed since, and they were "
            "too large to copy; compute it again, or pass a copy"
        )

    def _is_intact(self) -> bool:
        return self._checksum is None or self._checksum == _checksum(
            self._arrays, Job(self.workers)
        )

    def parameters(self) -> dict[str, Column]:
        return dict(zip(self.names, self._rows(0, math.prod(self.shape))))

    def rows_at(self, points: Indices) -> Rows:
        return [row[points] for row in self._rows(0, math.prod(self.shape))]

    def with_rows(self, rows: Rows) -> Batch:
        """The same model at other points."""
        return Batch(self.network, self._names, rows, (len(rows[0]),), self.precision, self.workers)

    def answer_at(self, question: Question, points: Indices) -> Answer:
        """A follow-up at only these flat indices."""
        try:
            return self.with_rows(self.rows_at(points)).answer(question, self.further_job())
        except ExactHopError:
            self.answer(question, self.further_job())  # whose error has the true index
            raise

    def point(self, index: int) -> Point:
        return self._points.point(self._rows(index, index + 1), 0)

    def stored(self) -> object:
        return self

    def __getstate__(self) -> Stored:
        mark = _UNKNOWN if self._checksum == _UNKNOWN else None if self._is_intact() else _STALE
        model = model_of(self.network)
        return FORMAT, model, self._names, self._arrays, self.shape, self.precision, mark

    def __setstate__(self, state: Stored) -> None:
        model, names, arrays, shape, precision, mark = check_format(state, "result")
        Batch.__init__(self, network_of(model), names, [], shape, precision)
        # Formats 1 and 2 say only whether the arrays were borrowed.
        self._arrays, self._checksum = arrays, mark if state[0] > 2 else _UNKNOWN if mark else None


def _checksum(arrays: Rows, job: Job) -> int:
    """Of the contents, in the order in which they lie in memory."""

    def of_piece(piece: Column) -> int:
        total = 0
        for block in np.nditer(piece, *_IN_BLOCKS, buffersize=2**16):
            total = checksum(block, total)
        return total

    pieces = []
    for array in map(np.atleast_1d, arrays):
        once = array[tuple(slice(None if stride else 1) for stride in array.strides)]
        pieces += np.array_split(once, 1 + once.size // _MOST_COPIED, int(np.argmax(once.strides)))
    return hash(tuple(job.map(of_piece, pieces, job.threads(1e-3 * len(pieces))))) % 2**62


@in_default_environment
def _run_elsewhere(
    model: Model, names: Names, question: Question, precision: Precision, chunk: Chunk, count: int
) -> tuple[Values, Warnings]:
    """What an executor runs. Its results pickle."""
    solver = points_of(network_of(model), names).solver(question, precision)
    out = solver.allocate(count)
    warnings = solver.run_in_parts(chunk._replace(out=out), (count,), Job(1))
    return list(map(store, out)), warnings
