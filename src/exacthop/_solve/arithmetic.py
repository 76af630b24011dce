"""An arithmetic prepares a posed problem, and solves it. This is the one for rational input.

`formulas.py` and `floating.py` have the others, as its subclasses.
"""

from __future__ import annotations

from collections.abc import Sequence

from flint import arb

from .._backends.solution import Diagnostics, Solution
from .._errors import ModelError
from .._expressions.expression import ZERO
from .._network.network import Network
from .._quantities.protocol import regroup
from .._quantities.question import Problem, Question, Task, Values
from .._support.jobs import Job
from .._support.messages import remedy
from .._support.precision import Precision
from .._support.text import brief, listing
from .answer import Answer, Warnings


class Arithmetic:
    """Exact fractions. `network` is the whole model, of which the problem may be a part."""

    checks_rounding = True  # whether to warn where the last bits of float input decide D

    def __init__(
        self, question: Question, network: Network, problem: Problem, precision: Precision
    ) -> None:
        self.question, self.network, self.problem, self.precision = (
            question,
            network,
            problem,
            precision,
        )

    def compute(self, task: Task, job: Job) -> Solution:
        """The finished values of one task."""
        from .._backends.exact.driver import rationals

        quantity = task.quantity
        values = task.known or rationals(quantity, task.network, job, warn_slow=True)
        return Solution(quantity.finish(regroup(quantity, values), quantity.constants))

    def layout(self, values: Values) -> Values:
        """The fields for one point, in order."""
        return self.problem.layout(values, ZERO)

    def solve(self, job: Job) -> Solution:
        """The values of the one task, or their average over the closed classes."""
        solutions = [self.compute(task, job) for task in self.problem.all_tasks]
        return merge(self.problem, solutions) if self.problem.mixture else solutions[0]

    def answer(self, job: Job) -> Answer:
        return self.report(self.solve(job), job)

    def report(self, solution: Solution, job: Job) -> Answer:
        """The fields, with the warnings that the diagnostics call for."""
        problem, (values, diagnostics) = self.problem, solution
        warnings: Warnings = {"transient": problem.transient} if problem.transient else {}
        is_new = self.checks_rounding and not problem.tasks[0].known
        if is_new and self.question.is_transport and any(self.network.floats):
            from .rounded_input import rounding_warning

            for task in problem.tasks:
                if message := rounding_warning(task.network, diagnostics, job):
                    warnings["rounding"] = message
                    break
        fields = dict(zip(self.question.names, self.layout(values)))
        return Answer(fields, warnings, diagnostics.underflow)


def merge(problem: Problem, solutions: Sequence[Solution]) -> Solution:
    """The average over the classes, from the solutions of all the tasks; not for doubles."""
    assert problem.mixture
    (chances, *classes), diagnostics = zip(*solutions)
    for task, values in zip(problem.tasks, classes):
        for a, b in zip(classes[0][: problem.mixture.shared], values):
            if not (a.overlaps(b) if isinstance(a, arb) else a == b):
                tasks = problem.tasks[0], task
                raise _different_drifts(tasks, [classes[0], values], problem.mixture.shared)
    stiffness = max(x.stiffness for x in diagnostics[1:])
    return Solution(problem.mixture.merge(chances, classes), Diagnostics(stiffness))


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
