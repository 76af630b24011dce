"""The answer to a Question about one model, and what a result was computed from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from .._errors import ModelError
from .._expressions.columns import expressions
from .._expressions.expression import Expr, Number, free_names
from .._model.model import model_of
from .._network.network import Network
from .._quantities.question import Fields, Problem, Question, Shape, SingularPoint, Values
from .._support.jobs import Job
from .._support.limits import check_limits
from .._support.precision import Precision, out_of_range
from .._support.text import listing
from .arithmetic import Answer, Arithmetic, InDigits, InFractions
from .warnings import UNDERFLOW

if TYPE_CHECKING:
    from concurrent.futures import Executor

# Irrational rates seldom give a rational answer, and only the whole formula can show that they do.
# So that a refusal is quick, it is sought only within these limits, which the manual states.
MOST_IRRATIONAL_RATES, MOST_IRRATIONAL_STATES = 4, 12


def solve(
    question: Question,
    network: Network,
    precision: Precision,
    job: Job,
    known: Values | None = None,
) -> Answer:
    """`known` may have the values of the question's quantity from an earlier result."""
    check_room(question.shapes(network), precision)
    try:
        problem = question.pose(network, network.live, precision)
    except SingularPoint as point:
        from .singular import limit_of_derivatives

        return limit_of_derivatives(point, network, precision, job)
    return choose_arithmetic(question, network, problem, precision).answer(job, known)


def choose_arithmetic(
    question: Question, network: Network, problem: Problem, precision: Precision
) -> Arithmetic:
    """What a precision means for the numbers of this problem, if they allow it."""
    networks = [question.relevant(network)]
    if (first := problem.all_tasks[0].network) is not networks[0]:
        networks.append(first)  # it may hold numbers that the model lacks
    inexact = [x for x in networks if x.expressions()]
    arguments = [x for x in question.numbers() if isinstance(x, Expr)]
    if precision != "exact":
        for x in inexact:
            x.require_values(f"precision={precision!r}")
        check_values(arguments, precision)
        if precision == "double":
            from .doubles import InDoubles

            return InDoubles(question, problem)
        return InDigits(question, problem, precision)
    if not (inexact or arguments):
        return InFractions(question, problem)

    from .formulas import InConstants, InFormulas

    if (
        network.wants_formula
        or any(x.parameters() for x in inexact)
        or any(map(free_names, arguments))
    ):
        return InFormulas(question, problem, network)
    for x in inexact:
        most = MOST_IRRATIONAL_RATES if x.graph.n <= MOST_IRRATIONAL_STATES else 0
        if len(expressions(x.rate)) > most:
            x.require_rational()
    return InConstants(question, problem, network)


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

    def answer(
        self,
        question: Question,
        job: Job,
        executor: Executor | None = None,
        known: Values | None = None,
    ) -> Answer:
        return solve_point(question, self.network, self.precision, job, known=known)

    def confirm(self, question: Question, fields: Fields) -> None:
        """Refuse to go on if the input of these fields has changed since. A model cannot."""

    def parameters(self) -> dict[str, NDArray[Any]]:
        """The value of each swept parameter at each point, in C order."""
        return {}

    def point(self, index: int) -> tuple[Network, dict[str, Number]]:
        """The network at the point with this flat index, and the values that were put into it."""
        return self.network, {}

    def stored(self) -> object:
        """The form in which a result pickles it."""
        return model_of(self.network), self.precision


def solve_point(
    question: Question,
    network: Network,
    precision: Precision,
    job: Job,
    is_among_many: bool = False,
    known: Values | None = None,
) -> Answer:
    """`solve`, where a value too small for a double is an error, or among many a warning."""
    if trial := question.trial(precision):
        solve_point(trial, network, precision, job, is_among_many)
    answer = solve(question, network, precision, job, known)
    if answer.underflow is not None:
        if not is_among_many:
            raise out_of_range(answer.underflow)
        answer.warnings["underflow"] = UNDERFLOW
    return answer
