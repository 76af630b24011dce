"""One call's threads and progress reports."""

from __future__ import annotations

import importlib
import numbers
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from .._errors import ModelError
from . import tuning
from .arrays import T
from .text import brief

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

    from tqdm import tqdm

R = TypeVar("R")

Progress = bool | Callable[[int, int], object] | None


class _Cancelled(Exception):
    """Unwinds a worker thread after another thread has failed or been interrupted."""


class Job:
    """One call's threads, progress and any executor. Use it as a context manager.

    Work is counted in any unit: `expect` adds to the total, and `advance` adds to what is
    done. Kernels call `advance` as they go, and it raises to stop them once the job has
    failed. Reports are made from the calling thread only, and never go backwards.

    A follow-up asks more about an earlier result, which has given the warnings about its input.
    """

    def __init__(
        self,
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
        is_follow_up: bool = False,
    ) -> None:
        if workers is not None and (
            isinstance(workers, bool) or not isinstance(workers, numbers.Integral) or workers < 1
        ):
            raise ModelError(f"workers must be a positive integer or None, not {brief(workers)}")
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise ModelError(
                f"progress must be True or a callable (done, total), not {brief(progress)}"
            )
        if executor is not None and not hasattr(executor, "submit"):
            raise ModelError(
                f"executor must be a concurrent.futures.Executor, not {brief(executor)}"
            )
        self.workers, self.executor, self.is_follow_up = workers, executor, is_follow_up
        self._progress = ProgressBar() if progress is True else progress or None
        self._owner = threading.get_ident()
        self._done = 0.0
        self._total = 0.0
        self._cancelled = False
        self.is_slow = False  # whether the user has been told so

    def __enter__(self) -> Job:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self._progress is None:
            return
        try:
            if kind is None:
                self._report(finished=True)
        finally:
            if isinstance(self._progress, ProgressBar):
                self._progress.close()

    def expect(self, work: float) -> None:
        self._total = max(self._total, self._done) + work

    def advance(self, work: float = 0.0) -> None:
        if self._cancelled:
            raise _Cancelled
        self._done += work
        self._report()

    def inner(self, threaded: bool = False) -> Job:
        """A job for a part of this one, on one thread unless `threaded`.

        It stops when this one does, and its work is not added to this one's progress.
        """
        workers = self.workers if threaded else 1
        return Job(workers, lambda done, total: self.advance(), is_follow_up=self.is_follow_up)

    def _report(self, finished: bool = False) -> None:
        if self._progress is not None and threading.get_ident() == self._owner:
            total = max(1, int(self._total))
            self._progress(total if finished else min(int(self._done), total - 1), total)

    def threads(self, seconds: float) -> int:
        """How many threads to use on work that would take one thread `seconds`."""
        if seconds < tuning.WORTH_THREADS_SECONDS:
            return 1
        wanted = usable_cores() if self.workers is None else int(self.workers)
        return min(wanted, 256, 1 + int(seconds / tuning.WORTH_THREADS_SECONDS))

    def map(self, task: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
        """`task` of each item, in order. The first failure stops all and is raised."""
        if threads <= 1 or len(items) <= 1:
            return [task(item) for item in items]
        results: list[Any] = [None] * len(items)
        failures = {}
        pending = iter(range(len(items)))

        def work() -> None:
            for index in pending:
                try:
                    results[index] = task(items[index])
                except _Cancelled:
                    return
                except Exception as error:
                    failures[index] = error
                if failures or self._cancelled:
                    self._cancelled = True
                    return

        pool = [threading.Thread(target=work) for _ in range(min(threads, len(items)) - 1)]
        try:
            for thread in pool:
                thread.start()
            work()
            for thread in pool:
                while thread.is_alive() and not failures:
                    thread.join(0.05)
                    self._report()
        except BaseException:
            self._cancelled = True
            raise
        finally:
            for thread in pool:
                if thread.is_alive():
                    thread.join()
        if failures:
            raise failures[min(failures)]
        return results

    def map_elsewhere(
        self,
        task: Callable[..., R],
        calls: Iterable[Sequence[object]],
        take: Callable[[int, R], object],
    ) -> None:
        """Run `task` on the executor with each list of arguments, and `take` the results in order,
        each with its index. Only a few are under way at a time, and a failure cancels them."""
        assert self.executor
        submit, waiting, index = self.executor.submit, iter(calls), 0
        futures: deque[Future[R]] = deque()
        try:
            while True:
                more = islice(waiting, tuning.EXECUTOR_TASKS - len(futures))
                futures += (submit(task, *arguments) for arguments in more)
                if not futures:
                    return
                take(index, futures[0].result())
                futures.popleft()
                index += 1
        finally:
            for future in futures:
                future.cancel()


class ProgressBar:
    """A tqdm bar that leaves no trace in the process. The job that reports to it closes it.

    With some seconds of `patience`, it appears only on a longer job, and is gone when that ends.
    """

    def __init__(self, patience: float = 0) -> None:
        self._due, self._stays = time.monotonic() + patience, not patience
        self._bar: tqdm[NoReturn] | None = None

    def __call__(self, done: int, total: int) -> None:
        if self._bar is None:
            if time.monotonic() < self._due:
                return
            # By default tqdm starts a monitor thread that outlives the bar, and makes a lock with
            # `multiprocessing`, which fixes that module's start method. One for threads is enough.
            std = importlib.import_module("tqdm.std")
            settings = {"monitor_interval": 0, "_lock": std.TqdmDefaultWriteLock.th_lock}
            shape = "{elapsed}<{remaining}" if self._stays else "{remaining} left"
            self._bar = type("Bar", (std.tqdm,), settings)(
                total=total, initial=done, leave=self._stays, bar_format="{l_bar}{bar}| " + shape
            )
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None


def usable_cores() -> int:
    """The cores this process may use, capped by OMP_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cap = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if cap.isdecimal() and int(cap) > 0:
        return min(cores or 1, int(cap))
    return cores or 1
