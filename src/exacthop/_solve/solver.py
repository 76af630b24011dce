"""The answer to a Question about one model: pose it, choose an arithmetic, and solve."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
from flint import arb, fmpq

from .._backends.exact.driver import rationals
from .._backends.routes import Diagnostics, Solution
from .._expressions import ZERO, Assignment, Column, Expr, Number, expressions, names_of
from .._model.model import model_of
from .._network import Network, closed_parts, dead_ends
from .._quantities import Cycles, Fields, Problem, Question, SingularPoint, Task, Values, regroup
from .._support import (
    ExactHopWarning,
    InputWarning,
    Job,
    ModelError,
    Precision,
    PrecisionError,
    RoundingWarning,
    Shape,
    TransientStatesWarning,
    brief,
    check_limits,
    listing,
    out_of_range,
    remedy,
    setting,
    warn,
)
from .rounded_input import rounding_warning

Cause = Literal["transient", "rounding", "underflow", "standstill", "D jumps"]
Warnings = dict[Cause, str]  # the first message for each cause

UNDERFLOW = (
    "some entries are too small for a double, and are given as 0; use "
    + setting("precision", 16)
    + " to see them"
)
# "D jumps" is not here, since a derivative keeps it until its D is read.
_CATEGORIES: dict[Cause, type[ExactHopWarning]] = {
    "transient": TransientStatesWarning,
    "rounding": RoundingWarning,
    "underflow": RoundingWarning,
    "standstill": InputWarning,
}
_NUMBERS = float, fmpq, arb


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


def give(warnings: Warnings) -> None:
    for cause, message in warnings.items():
        if cause in _CATEGORIES:
            warn(message, _CATEGORIES[cause])


def note_standstill(network: Network, fields: Fields, warnings: Warnings) -> None:
    """Warn if the walker never gets anywhere, because a cycle is broken into dead ends."""
    last = next(reversed(fields.values()))
    first = (last.item(0) if last.size else 1) if isinstance(last, np.ndarray) else last
    if warnings or (isinstance(first, _NUMBERS) and first != 0):
        return
    parts = closed_parts(network.live)
    network = parts[0].network
    if len(parts) > 1 or not len(ends := dead_ends(network)):
        return
    moves = any(step.any() for step in network.steps)
    with suppress(PrecisionError):  # a warning must not fail the call
        if moves and all(map(Cycles(network).is_flat, range(network.dimension))):
            warnings["standstill"] = (
                "no cycle moves the walker, so V and D are zero. The dead ends are "
                f"{network.listing(ends)}. If they should be one state, write it with one label: "
                "the jump that leaves the cell goes back to a state of the cell"
            )


class Arithmetic:
    """Prepares a posed problem, and solves it. This class does so in exact fractions.

    `formulas.py` and `floating.py` have the other arithmetics, as its subclasses. `network` is the
    whole model, of which the problem may be a part.
    """

    zero: object = ZERO

    def __init__(
        self, question: Question, network: Network, problem: Problem, precision: Precision
    ) -> None:
        self.question, self.network = question, network
        self.problem, self.precision = problem, precision

    def compute(self, task: Task, job: Job) -> Solution:
        """The finished values of one task."""
        quantity = task.quantity
        values = task.known or rationals(quantity, task.network, job, warn_slow=True)
        return Solution(quantity.finish(regroup(quantity, values), quantity.constants))

    def layout(self, values: Values) -> Values:
        """The fields for one point, in order."""
        return self.problem.layout(values, self.zero)

    def solve(self, job: Job) -> Solution:
        """The values of the one task, or their average over the closed classes."""
        solutions = [self.compute(task, job) for task in self.problem.all_tasks]
        return merge(self.problem, solutions) if self.problem.mixture else solutions[0]

    def answer(self, job: Job) -> Answer:
        return self.report(self.solve(job), job)

    def checks_rounding(self, job: Job) -> bool:
        """Whether to warn where the last bits of float input decide D."""
        return self.question.is_transport and any(self.network.floats) and not job.is_follow_up

    def report(self, solution: Solution, job: Job) -> Answer:
        """The fields, with the warnings that the diagnostics call for."""
        problem, (values, diagnostics) = self.problem, solution
        warnings: Warnings = {"transient": problem.transient} if problem.transient else {}
        if self.checks_rounding(job):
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
                pairs = (problem.tasks[0], classes[0]), (task, values)
                raise _different_drifts(pairs, problem.mixture.shared)
    stiffness = max(x.stiffness for x in diagnostics[1:])
    return Solution(problem.mixture.merge(chances, classes), Diagnostics(stiffness))


def _different_drifts(classes: Sequence[tuple[Task, Values]], d: int) -> ModelError:
    def show(value: object) -> str:
        return str(value.str(10, radius=False)) if isinstance(value, arb) else brief(value)

    first, second = (
        f"V = {listing(values[:d], show)} in the class of {brief(task.network.states[0])}"
        for task, values in classes
    )
    return ModelError(
        f"there is no D, because the walk may end in closed classes with different V, and then "
        f"spreads in proportion to the time: {first}, but {second}. "
        + remedy("one class", "Take the classes one at a time with model.closed_classes()")
        + ". If only the rounding of floats sets them apart, "
        + remedy("exact rates", "use Model.from_energies")
    )


# Irrational rates seldom give a rational answer, and only the whole formula can show that they do.
# So that a refusal is quick, it is sought only within these limits, which the manual states.
MOST_IRRATIONAL_RATES, MOST_IRRATIONAL_STATES = 4, 12


Point = tuple[Network, Assignment]  # a network, and the values that were put into it


class Inputs:
    """What a result was computed from, so that it can answer further questions.

    This class is for one model with all its numbers in place. A Batch is the same at some points.

    Attributes:
        workers: The most threads, as the call gave it. It is not pickled.
        shape: That of the points, which comes in front of every field.
    """

    shape: Shape = ()

    def __init__(self, network: Network, precision: Precision, workers: int | None = None) -> None:
        self.network, self.precision, self.workers = network, precision, workers

    def further_job(self) -> Job:
        return Job(self.workers, is_follow_up=True)

    def answer(self, question: Question, job: Job, known: Values | None = None) -> Answer:
        return solve(question, self.network, self.precision, job, known)

    def confirm(self, question: Question, fields: Fields) -> None:
        """Refuse to go on if the input of these fields has changed since. A model cannot."""

    def parameters(self) -> dict[str, Column]:
        """The value of each swept parameter at each point, in C order."""
        return {}

    def point(self, index: int) -> Point:
        """The network at the point with this flat index, and the values that were put into it."""
        return self.network, {}

    def solve_at(self, index: int, question: Question, precision: Precision) -> Answer:
        """At one point alone, where a value that is too small for a double is given as 0."""
        network, values = self.point(index)
        question = question.at(self.network, values)
        return solve(question, network, precision, self.further_job(), may_flush=True)

    def follow_up(self, question: Question, known: Callable[[], Values] | None = None) -> Fields:
        """The fields of a further question. Only underflow can call for a new warning.

        `known` gives the values of its quantity from an earlier result. They are used for one exact
        point, since rounded ones may lose their digits in the last step.
        """
        is_exact = self.precision == "exact" and not self.shape
        answer = self.answer(question, self.further_job(), known() if known and is_exact else None)
        give({cause: text for cause, text in answer.warnings.items() if cause == "underflow"})
        return answer.fields

    def stored(self) -> object:
        """The form in which a result pickles it."""
        return model_of(self.network), self.precision


def solve(
    question: Question,
    network: Network,
    precision: Precision,
    job: Job,
    known: Values | None = None,
    may_flush: bool = False,
) -> Answer:
    """Answer a question about one model. Every public quantity comes through here.

    `known` may have the exact values of the question's quantity from an earlier result.

    A value that is too small for a double is an error. With `may_flush`, as among many points, it
    is given as 0 with a warning.
    """
    check_room(question.shapes(network), precision)
    if trial := question.trial(precision):
        solve(trial, network, precision, job, None, may_flush)
    try:
        problem = question.pose(network, network.live, precision)
    except SingularPoint as point:
        from .formulas import limit_of_derivatives

        answer = limit_of_derivatives(point, network, precision, job)
    else:
        if known and not problem.mixture:
            problem.tasks[0] = problem.tasks[0]._replace(known=known)
        kind = choose_arithmetic(question, network, problem, precision)
        answer = kind(question, network, problem, precision).answer(job)
    if answer.underflow is not None:
        if not may_flush:
            raise out_of_range(answer.underflow)
        answer.warnings["underflow"] = UNDERFLOW
    return answer


def choose_arithmetic(
    question: Question, network: Network, problem: Problem, precision: Precision
) -> type[Arithmetic]:
    """What a precision means for the numbers of this problem, if they allow it.

    All but fractions are imported on use, so that a program loads only the backends that it needs.
    """
    # The first task may hold numbers that the model lacks, such as the weights of a start.
    networks = question.relevant(network), problem.all_tasks[0].network
    inexact = [x for x in dict.fromkeys(networks) if x.expressions()]
    arguments = [x for x in question.numbers() if isinstance(x, Expr)]
    if precision != "exact":
        for x in inexact:
            x.require_values(f"precision={precision!r}")
        check_values(arguments, precision)
        from .floating import InDigits, InDoubles

        return InDoubles if precision == "double" else InDigits
    if not (inexact or arguments):
        return Arithmetic

    from .formulas import InConstants, InFormulas

    if network.wants_formula or any(x.parameters() for x in inexact) or names_of(arguments):
        return InFormulas
    for x in inexact:
        most = MOST_IRRATIONAL_RATES if x.graph.n <= MOST_IRRATIONAL_STATES else 0
        if len(expressions(x.rate)) > most:
            x.require_rational()
    return InConstants


def check_room(shapes: Sequence[Shape], precision: Precision, points: int = 1) -> None:
    """Refuse results that would not fit in memory, with a copy to work on."""
    count = points * sum(map(math.prod, shapes))
    size = 8 if precision == "double" else 300 + (0 if precision == "exact" else precision)
    if count * size > 1e7:
        fewer = "ask for fewer digits" if isinstance(precision, int) else "use a smaller model"
        advice = "take the points in parts" if points > 1 else fewer
        check_limits(f"the {count:,} numbers of the result", advice, memory=count * size)


def check_values(numbers: Sequence[Number], precision: Precision) -> None:
    """Refuse free parameters in the arguments of a numeric calculation."""
    if precision != "exact" and (free := names_of(numbers)):
        raise ModelError(
            f"precision={precision!r} needs numbers, and the arguments have the free parameters "
            f"{listing(sorted(free), str)}; use precision='exact' for a formula"
        )
