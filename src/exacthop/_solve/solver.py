"""The answer to a Question about one model: pose it, choose an arithmetic, and solve.

Each arithmetic is imported on use, so that a program loads only the backends that it needs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from .._errors import ModelError
from .._expressions.columns import Column, expressions
from .._expressions.expression import Expr, Number, free_names
from .._model.model import model_of
from .._network.network import Network
from .._quantities.question import Fields, Problem, Question, Shape, SingularPoint, Values
from .._support.jobs import Job
from .._support.limits import check_limits
from .._support.precision import Precision, out_of_range
from .._support.text import listing
from .answer import UNDERFLOW, Answer
from .arithmetic import Arithmetic

# Irrational rates seldom give a rational answer, and only the whole formula can show that they do.
# So that a refusal is quick, it is sought only within these limits, which the manual states.
MOST_IRRATIONAL_RATES, MOST_IRRATIONAL_STATES = 4, 12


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

    def answer(self, question: Question, job: Job, known: Values | None = None) -> Answer:
        return solve(question, self.network, self.precision, job, known)

    def confirm(self, question: Question, fields: Fields) -> None:
        """Refuse to go on if the input of these fields has changed since. A model cannot."""

    def parameters(self) -> dict[str, Column]:
        """The value of each swept parameter at each point, in C order."""
        return {}

    def point(self, index: int) -> tuple[Network, dict[str, Number]]:
        """The network at the point with this flat index, and the values that were put into it."""
        return self.network, {}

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
    """`known` may have the values of the question's quantity from an earlier result.

    A value that is too small for a double is an error. With `may_flush`, as among many points, it
    is given as 0 with a warning.
    """
    check_room(question.shapes(network), precision)
    if trial := question.trial(precision):
        solve(trial, network, precision, job, None, may_flush)
    try:
        problem = question.pose(network, network.live, precision)
    except SingularPoint as point:
        from .singular import limit_of_derivatives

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
    """What a precision means for the numbers of this problem, if they allow it."""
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

    if (
        network.wants_formula
        or any(x.parameters() for x in inexact)
        or any(map(free_names, arguments))
    ):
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
    if precision != "exact" and (free := frozenset().union(*map(free_names, numbers))):
        raise ModelError(
            f"precision={precision!r} needs numbers, and the arguments have the free parameters "
            f"{listing(sorted(free), str)}; use precision='exact' for a formula"
        )
