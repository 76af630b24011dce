"""An arithmetic prepares a posed problem, and solves it. Here are the base, fractions and digits.

Each imports its backend on use, so that a program loads only those that it needs.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from flint import arb

from .._backends.solution import Solution
from .._expressions.expression import ZERO
from .._quantities.protocol import regroup
from .._quantities.question import Fields, Problem, Question, Task, Values
from .._support.jobs import Job
from .warnings import Warnings


class Answer(NamedTuple):
    """The fields of a result, and what is to be said about them.

    Attributes:
        underflow: As in Diagnostics. The caller makes it an error or a warning.
        scales: For doubles at one point, gives the scale of each entry of the fields, or 0 where
            the entry is accurate relative to itself.
    """

    fields: Fields
    warnings: Warnings
    underflow: arb | None = None
    scales: Callable[[], Values] | None = None


class Arithmetic(ABC):
    def __init__(self, question: Question, problem: Problem) -> None:
        self.question, self.problem = question, problem

    @abstractmethod
    def compute(self, task: Task, job: Job, known: Values | None = None) -> Solution:
        """The finished values. `known` ones, not yet finished, are used if they are good enough."""

    @abstractmethod
    def layout(self, values: Values) -> Values:
        """The fields for one point, in order."""

    def solve(self, job: Job, known: Values | None = None) -> Solution:
        """The values of the one task, or the average over the classes."""
        if self.problem.mixture is None:
            return self.compute(self.problem.tasks[0], job, known)
        return self.average(job)

    def average(self, job: Job) -> Solution:
        from .mixtures import merge

        return merge(self.problem, [self.compute(task, job) for task in self.problem.all_tasks])

    def answer(self, job: Job, known: Values | None = None) -> Answer:
        return self._answer(self.solve(job, known), job, known is None)

    def _answer(self, solution: Solution, job: Job, is_new: bool) -> Answer:
        problem, (values, diagnostics) = self.problem, solution
        warnings: Warnings = {} if problem.transient is None else {"transient": problem.transient}
        if is_new and self._may_have_rounded_input():
            from .rounded_input import rounding_warning

            found = (rounding_warning(task.network, diagnostics, job) for task in problem.tasks)
            if message := next(filter(None, found), None):
                warnings["rounding"] = message
        fields = dict(zip(self.question.names, self.layout(values)))
        return Answer(fields, warnings, diagnostics.underflow)

    def _may_have_rounded_input(self) -> bool:
        return self.question.is_transport and any(self.problem.tasks[0].network.floats)


class InFractions(Arithmetic):
    """For rational input."""

    def compute(self, task: Task, job: Job, known: Values | None = None) -> Solution:
        from .._backends.exact.driver import rationals

        quantity = task.quantity
        values = known or rationals(quantity, task.network, job, warn_slow=True)
        return Solution(quantity.finish(regroup(quantity, values), quantity.constants))

    def layout(self, values: Values) -> Values:
        return self.problem.layout(values, ZERO)


class InDigits(Arithmetic):
    def __init__(self, question: Question, problem: Problem, digits: int) -> None:
        super().__init__(question, problem)
        self.digits = digits

    def compute(self, task: Task, job: Job, known: Values | None = None) -> Solution:
        from .._backends.floating.driver import digits

        return digits(task.quantity, task.network, self.digits, job, known)

    def average(self, job: Job) -> Solution:
        from .mixtures import average_in_balls

        return average_in_balls(self.problem, self.digits, job)

    def layout(self, values: Values) -> Values:
        return self.problem.layout(values, arb(0))
