"""The answer to a Question about one model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

from flint import fmpq

from .._backends.routes import Route
from .._errors import LimitError, ModelError, TransientStatesWarning
from .._input.expression import Expr, Number, free_names
from .._model.model import Model
from .._network.network import Network, irrational
from .._quantities.question import Fields, Question, Shape, SingularPoint, Values
from .._support.arrays import each
from .._support.precision import Precision
from .._support.runtime import Job, check_limits
from .._support.text import listing
from .dispatch import SymbolicModel, choose, compute, zero_of
from .remarks import Notes, remark_on_rounding, remark_on_underflow


class Answer(NamedTuple):
    fields: Fields
    notes: Notes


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


def answer(
    question: Question,
    model: Model,
    precision: Precision,
    job: Job,
    known: Values | None = None,
    flush: bool = False,
) -> Answer:
    """`known` may have the values of the question's quantity from an earlier result.

    With `flush`, as among many points, a value too small for a double is 0 and gets a note.
    """
    network, numbers = model._network, question.numbers()
    check_room(question.shapes(network), precision)
    if trial := question.trial(precision):
        answer(trial, model, precision, job, flush=flush)
    try:
        problem = question.pose(network, model._live, precision)
    except SingularPoint as point:
        from .singular import limit_of_derivatives

        return limit_of_derivatives(point, model, precision, job, flush)
    tasks, mixture = problem.tasks, problem.mixture
    networks = [question.relevant(network)]
    if tasks[0].part.network is not networks[0]:  # it may hold numbers that the model lacks
        networks.append((mixture.chances if mixture else tasks[0]).part.network)
    symbolic = isinstance(model, SymbolicModel)
    arithmetic = choose(networks, precision, symbolic)
    if numbers and any(isinstance(number, Expr) for number in numbers):
        check_values(numbers, precision)
        if precision == "exact" and arithmetic != "formula":
            arithmetic = "formula" if symbolic or any(map(free_names, numbers)) else "irrational"
    routes = [Route(task.quantity, task.part.network, task.method) for task in tasks]
    routes[0].may_flush = flush
    try:
        if mixture is None:
            values = compute(routes[0], arithmetic, job, known)
        else:
            from .mixtures import average

            values = average(routes, mixture, arithmetic, job)
    except LimitError:
        if arithmetic == "irrational":
            _refuse_irrational(networks, numbers)
        raise
    notes: Notes = {} if problem.note is None else {TransientStatesWarning: problem.note}
    if arithmetic == "double":
        remark_on_underflow(routes[0], values, notes)
    if question.is_transport and known is None and arithmetic not in ("formula", "irrational"):
        remark_on_rounding(routes, notes, job)
    if arithmetic == "irrational":
        values = [each(lambda x: _rational(x, networks, numbers), value) for value in values]
        arithmetic = "exact"
    fields = problem.layout(values, zero_of(arithmetic))
    if arithmetic == "formula":
        from .._formulas.provenance import of_model

        def solve(renamed: Network) -> Fields:
            return answer(question, Model._from_network(renamed), "exact", Job()).fields

        long_run = tasks[0].quantity.roots is None
        fields = of_model(
            fields, network, long_run=long_run, solve=solve if question.is_transport else None
        )
    return Answer(fields, notes)


def _rational(formula: Any, networks: Sequence[Network], numbers: Sequence[Number]) -> fmpq:
    value = formula.subs()
    if not isinstance(value, Fraction):
        _refuse_irrational(networks, numbers)
    return fmpq(value.numerator, value.denominator)


def _refuse_irrational(networks: Sequence[Network], numbers: Sequence[Number]) -> NoReturn:
    for number in numbers:
        if isinstance(number, Expr):
            raise irrational("an argument", number)
    networks[0].require_rational()
    raise irrational(
        "a number that the result is made of", min(networks[1].expressions(), key=repr)
    )
