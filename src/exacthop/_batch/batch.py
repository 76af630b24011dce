"""A whole batch, cut into chunks of bounded memory for threads or an executor."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ExactHopError
from .._input.expression import Number
from .._model.model import Model
from .._quantities.tensors import check_dimension
from .._results.convert import restore, store
from .._support.precision import Precision
from .._support.runtime import Job, check_limits
from .._support.storage import FORMAT, check_format
from .chunks import Request, Tally, evaluate
from .inputs import Family, ParameterFamily, RateFamily, Rows

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

Fields = tuple[Any, ...]  # V and D

_MOST_COPIED = 2**20  # entries of an input array; a larger one in doubles is only borrowed
_CHUNK_NUMBERS = 2**18
_CHUNK_NANOSECONDS = 2e7
_TASKS, _TASKS_IN_FLIGHT = 64, 128  # for an executor


class Batch:
    """The points of a call, kept with its result so that more can be computed for them."""

    __slots__ = ("_arrays", "_borrowed", "family", "precision", "shape")

    def __init__(
        self,
        family: Family,
        arrays: Sequence[NDArray[Any]],
        shape: tuple[int, ...],
        precision: Precision,
    ) -> None:
        self.family, self.shape, self.precision = family, shape, precision
        self._borrowed = precision == "double" and any(x.size > _MOST_COPIED for x in arrays)
        self._arrays = arrays if self._borrowed else [array.copy() for array in arrays]

    def rows(self, start: int, stop: int) -> Rows:
        if isinstance(self.family, ParameterFamily):
            return [np.broadcast_to(x, self.shape).flat[start:stop] for x in self._arrays]
        rates = self._arrays[0]
        if rates.ndim <= 2 or rates.flags.c_contiguous:
            return [rates.reshape(math.prod(self.shape), rates.shape[-1])[start:stop]]
        return [rates[np.unravel_index(np.arange(start, stop), self.shape)]]

    def run(
        self, job: Job, executor: Executor | None = None, request: Request | None = None
    ) -> tuple[Fields, Tally]:
        request = request or Request(self.precision, self.shape)
        count, model = math.prod(self.shape), self.family.model
        speeds, spreads = _room(model, self.precision, count)
        job.expect(count)
        if executor is None:
            tally = _run_here(self.family, request, self.rows, 0, speeds, spreads, job)
        else:
            tally = _total(list(self._run_on(executor, request, speeds, spreads, job)))
        vector = () if model._network.scalar else (model.dimension,)
        tensor = () if request.kind == "randomness" else vector * 2
        if not self.shape + tensor:
            return (speeds.item() if not vector else speeds[0], spreads.item()), tally
        return (speeds.reshape(self.shape + vector), spreads.reshape(self.shape + tensor)), tally

    def _run_on(
        self, executor: Executor, request: Request, speeds: Any, spreads: Any, job: Job
    ) -> Iterator[Tally]:
        count = len(speeds)
        size = max(1, min(-(-count // _TASKS), 16 * _CHUNK_NUMBERS // (1 + self.family.width)))
        waiting: deque[tuple[int, Future[tuple[Any, Any, Tally]]]] = deque()

        def collect() -> Tally:
            start, future = waiting[0]
            *stored, tally = future.result()
            waiting.popleft()
            for array, part in zip((speeds, spreads), stored):
                array[start : start + size] = restore(part)
            job.advance(len(stored[0]))
            return tally

        try:
            for start in range(0, count, size):
                stop = min(count, start + size)
                task = self.family.model, self.family.names, request, self.rows(start, stop)
                waiting.append((start, executor.submit(_run_elsewhere, *task, start, stop)))
                if len(waiting) >= _TASKS_IN_FLIGHT:
                    yield collect()
            while waiting:
                yield collect()
        finally:
            for _, future in waiting:
                future.cancel()

    def discrete(self, fields: Fields, tau: Number) -> Any:
        self.check_unchanged(fields)
        return self.run(Job(), None, Request(self.precision, self.shape, "discrete", tau))[0][1]

    def randomness(self, fields: Fields, step: Number) -> Any:
        self.check_unchanged(fields)
        return self.run(Job(), None, Request(self.precision, self.shape, "randomness", step))[0][1]

    def parameters(self, fields: Fields) -> dict[str, NDArray[Any]]:
        """The value of each swept parameter at each point."""
        self.check_unchanged(fields)
        return dict(zip(self.family.names, self.rows(0, math.prod(self.shape))))

    def check_unchanged(self, fields: Fields) -> None:
        if not self._borrowed:
            return
        try:
            again = self.run(Job())[0]
            same = all(np.allclose(a, b, 1e-11, 0) for a, b in zip(again, fields))
        except ExactHopError:
            same = False
        if not same:
            raise ExactHopError(
                "the arrays that this result was computed from have changed since, and they were "
                "too large to copy; compute it again, or pass a copy"
            )

    def __getstate__(self) -> tuple[Any, ...]:
        family = self.family
        names = family.names if isinstance(family, ParameterFamily) else None
        return FORMAT, family.model, names, self._arrays, self.shape, self.precision, self._borrowed

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        model, names, *rest = check_format(state, "Transport")
        self.family = RateFamily(model) if names is None else ParameterFamily(model, names)
        self._arrays, self.shape, self.precision, self._borrowed = rest


def _room(model: Model, precision: Precision, count: int) -> tuple[NDArray[Any], NDArray[Any]]:
    d, dtype = model.dimension, float if precision == "double" else object
    check_dimension(d)
    if count * d > 10_000:
        memory = count * d * (1 + d) * (8.0 if dtype is float else 300.0)
        check_limits(f"the results for {count:,} points", "take them in parts", memory=memory)
    return np.empty((count, d), dtype), np.empty((count, d, d), dtype)


def _run_here(
    family: Family, request: Request, rows: Any, first: int, speeds: Any, spreads: Any, job: Job
) -> Tally:
    """`rows(start, stop)` counts from the first of these points, which is number `first`."""
    count, size, threads = len(speeds), 1, 1
    if count == 1:
        return evaluate(family, request, rows(0, 1), first, speeds, spreads, job.inner(True))
    if request.precision == "double":
        whole = family.engine.whole
        each_point = whole.kernels.nanoseconds / 4 if whole else 100.0 * (1 + family.width)
        size = int(
            max(1, min(_CHUNK_NUMBERS / (1 + family.width), _CHUNK_NANOSECONDS / each_point))
        )
        size, threads = size + -size % 4, job.threads(count * each_point * 1e-9)

    def task(start: int) -> Tally:
        stop = min(count, start + size)
        out = speeds[start:stop], spreads[start:stop]
        tally = evaluate(
            family, request, rows(start, stop), first + start, *out, job.inner(threads == 1)
        )
        job.advance(stop - start)
        return tally

    return _total(job.map(task, range(0, count, size), threads))


def _run_elsewhere(
    model: Model, names: tuple[str, ...], request: Request, rows: Rows, start: int, stop: int
) -> tuple[Any, Any, Tally]:
    """What an executor runs. Its results pickle."""
    room = _room(model, request.precision, stop - start)

    def part(lo: int, hi: int) -> Rows:
        return [row[lo:hi] for row in rows]

    tally = _run_here(ParameterFamily(model, names), request, part, start, *room, Job(1))
    return store(room[0]), store(room[1]), tally


def _total(tallies: Sequence[Tally]) -> Tally:
    note = next((tally.note for tally in tallies if tally.note), None)
    return Tally(note, sum(tally.one_by_one for tally in tallies))
