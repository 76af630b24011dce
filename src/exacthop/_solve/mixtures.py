"""The average over several closed classes, by the chance of ending in each."""

from __future__ import annotations

import math
from collections.abc import Sequence

from flint import arb

from .._backends.floating.driver import digits
from .._backends.floating.search import ArbEnclosure, Enclosure, Level, Rule, certify
from .._backends.solution import Diagnostics, Solution
from .._errors import ModelError
from .._quantities.protocol import flatten
from .._quantities.question import Problem, Task, Values
from .._quantities.scales import holds_zero
from .._support.arrays import Doubles, Indices
from .._support.jobs import Job
from .._support.messages import remedy
from .._support.precision import bits_for, working
from .._support.text import brief, listing

_SPARE_DIGITS = 3


def merge(problem: Problem, solutions: Sequence[Solution]) -> Solution:
    """From the solutions of all the tasks, in exact numbers or in balls."""
    assert problem.mixture
    (chances, *classes), diagnostics = zip(*solutions)
    for task, values in zip(problem.tasks, classes):
        for a, b in zip(classes[0][: problem.mixture.shared], values):
            if not (a.overlaps(b) if isinstance(a, arb) else a == b):
                tasks = problem.tasks[0], task
                raise _different_drifts(tasks, [classes[0], values], problem.mixture.shared)
    stiffness = max(x.stiffness for x in diagnostics[1:])
    return Solution(problem.mixture.merge(chances, classes), Diagnostics(stiffness))


class _Average(Level):
    """The average of balls. Its precision is the digits of each class, which may cancel others.

    A sum that holds zero at more than twice the digits that are wanted counts as zero.
    """

    def __init__(self, problem: Problem, digits: int, job: Job) -> None:
        self._problem, self._digits, self._job = problem, digits, job
        self.start = digits + _SPARE_DIGITS

    def solve(self, precision: int, points: Indices) -> Enclosure:
        tasks = self._problem.all_tasks
        solutions = [digits(x.quantity, x.network, precision, self._job) for x in tasks]
        with working(bits_for(precision) + 64):
            self.solution = merge(self._problem, solutions)
        found = ArbEnclosure(flatten(self.solution.values))
        if precision > 2 * self._digits:
            found.accuracy[holds_zero(found.values)] = math.inf
        return found

    def after(self, precision: int, found: Enclosure, missing: Doubles) -> float:
        return 2 * precision + 10


def average_in_balls(problem: Problem, digits: int, job: Job) -> Solution:
    certify([level := _Average(problem, digits, job)], Rule(digits))
    return level.solution


def _different_drifts(tasks: Sequence[Task], classes: Sequence[Values], d: int) -> ModelError:
    def show(value: object) -> str:
        return str(value.str(10, radius=False)) if isinstance(value, arb) else brief(value)

    first, second = (
        f"V = {listing(values[:d], show)} in the class of {brief(task.network.states[0])}"
        for task, values in zip(tasks, classes)
    )
    return ModelError(
        f"there is no D, because the walk may end in closed classes with different V, and then "
        f"spreads in proportion to the time: {first}, but {second}. "
        + remedy("one class", "Take the classes one at a time with model.closed_classes()")
        + ". If only the rounding of floats sets them apart, "
        + remedy("exact rates", "use Model.from_energies")
    )
