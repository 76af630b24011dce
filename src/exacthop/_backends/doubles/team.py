"""Sharing an elimination in doubles, and its solves, among threads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from ..._plan.plan import Plan
from ..._plan.subtrees import Range, subtrees
from ..._support import tuning
from ..._support.runtime import Job


class Task(Protocol):
    """A compiled kernel's work on a range. Given a team, it shares that work out itself."""

    def __call__(self, span: Range, team: Team | None = None, /) -> None: ...


def elimination_nanoseconds(plan: Plan) -> float:
    """About the time of one elimination and a few solves, on one thread and without lanes."""
    return tuning.TEAM_MULTIPLY_ADD_NS * plan.work + _sparse_nanoseconds(plan)


def _sparse_nanoseconds(plan: Plan) -> float:
    return tuning.TEAM_ENTRY_NS * plan.entries + tuning.TEAM_STATE_NS * plan.n


def team_for(plan: Plan, job: Job) -> Team | None:
    """None if one thread is best."""
    threads = job.threads(tuning.TEAM_THREAD_SHARE * elimination_nanoseconds(plan) * 1e-9)
    return Team(plan, job, threads) if threads > 1 else None


class Team:
    """The threads of a job, as the kernels call on them. No result depends on their number."""

    def __init__(self, plan: Plan, job: Job, threads: int) -> None:
        self._plan, self._job, self._threads = plan, job, threads
        branches, waves = subtrees(plan, threads)
        self._stages = [branches, *waves]

    def each(self, task: Task, spans: Sequence[Range]) -> None:
        """Run the task on ranges that do not depend on one another."""
        self._job.map(task, spans, self._threads)

    def eliminate(self, task: Task) -> None:
        """Run the task on all the fronts, children first. Heavy ones get the whole team."""
        for spans in self._stages:
            alone = [span for span in spans if len(spans) == 1 or self._is_heavy(span)]
            self.each(task, [span for span in spans if span not in alone])
            for span in alone:
                task(span, self)

    def sweep(self, task: Task, forward: bool) -> None:
        """Run the task on all the fronts: children first if `forward`, else parents first."""
        if _sparse_nanoseconds(self._plan) < tuning.TEAM_SOLVE_FOR_THREADS:
            task((0, len(self._plan.parent)))
            return
        for spans in self._stages if forward else reversed(self._stages):
            self.each(task, spans)

    def _is_heavy(self, span: Range) -> bool:
        (lo, hi), plan = span, self._plan
        pivots = int(plan.first[hi] - plan.first[lo])
        size = pivots + int(plan.border_ptr[hi] - plan.border_ptr[lo])
        return hi == lo + 1 and pivots * size**2 > tuning.TEAM_HEAVY_FRONT
