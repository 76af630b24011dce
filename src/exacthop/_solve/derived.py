"""Further results, from the fields of an earlier one where those are good enough."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from flint import arb, fmpq

from .._errors import InexactInputError, ModelError
from .._expressions import (
    Column,
    Expr,
    Number,
    enclose_to,
    expressions,
    free_names,
    nearest_double,
    substitute,
    to_doubles,
    to_numbers,
)
from .._network import Network, irrational, read_positive
from .._quantities import (
    Fields,
    FluxQuestion,
    Question,
    RelativeQuestion,
    StationaryQuestion,
    TransportQuestion,
    Values,
    components,
)
from .._support import Job, Precision, as_array, objects, setting, to_double, working
from .solver import Inputs, check_values, give


def follow_up(
    inputs: Inputs, question: Question, known: Callable[[], Values] | None = None
) -> Fields:
    """The fields of a further question. Only underflow can call for a new warning.

    `known` gives the values of its quantity from an earlier result. They are used for one exact
    point, since rounded ones may lose their digits in the last step.
    """
    is_exact = inputs.precision == "exact" and not inputs.shape
    answer = inputs.answer(question, Job(inputs.workers), known() if known and is_exact else None)
    give({cause: text for cause, text in answer.warnings.items() if cause == "underflow"})
    return answer.fields


def randomness(inputs: Inputs, asked: TransportQuestion, fields: Fields, step: Number) -> Any:
    """2 D / (step V). Where V may be zero it is NaN in an array, and else an error."""
    precision, shape, question = inputs.precision, inputs.shape, RelativeQuestion(asked.start)
    has_flushed = False
    if precision == "double":
        answer = inputs.answer(question, Job(inputs.workers))
        fields, has_flushed = answer.fields, "underflow" in answer.warnings
    velocity, diffusion = (as_array(x).ravel() for x in fields.values())
    if precision == "double" and not free_names(step):
        length, error = nearest_double(step)
        with np.errstate(all="ignore"):
            ratio = diffusion / velocity
            result = np.where(velocity == 0, math.nan, ratio * 2 / length)
        sizes = np.abs([ratio, result])
        good = ((sizes > 1e-300) & (sizes < 1e300)).all(axis=0) & (error < 1e-14 * length)
        rest = np.flatnonzero(~good & (has_flushed | (velocity != 0))).tolist()
    else:
        result = np.empty(len(velocity), float if precision == "double" else object)
        rest = list(range(len(velocity)))
    for index in rest:
        values = inputs.point(index)[1] if free_names(step) else {}
        here = read_positive(substitute(step, values), "the step")
        pair = [velocity.item(index), diffusion.item(index)]
        if has_flushed and not all(pair):
            pair = components(inputs.solve_at(index, question, 16).fields)
        result[index] = _ratio(pair[0], pair[1], here, precision)
    if shape:
        return result.reshape(shape)
    if isinstance(value := result.item(0), float) and math.isnan(value):
        raise _no_drift(inputs.point(0)[0], velocity.item(0), precision)
    return value


def _no_drift(network: Network, velocity: object, precision: Precision) -> ModelError:
    """A ball shows no zero. For rational input, the search for digits has tested it."""
    is_exact = precision == "exact" or (isinstance(velocity, arb) and velocity.is_zero())
    if is_exact or not network.expressions():
        return ModelError("the randomness 2D / (step V) does not exist: V is zero")
    return InexactInputError(
        "the randomness 2D / (step V) cannot be given: V cannot be told from zero. In detailed "
        "balance there is none; for a very small drift, ask for more digits, as in "
        + setting("precision", 300)
    )


def _ratio(velocity: Any, diffusion: Any, step: Number, precision: Precision) -> Any:
    check_values([step], precision)
    if 0 in velocity if isinstance(velocity, arb) else not velocity:
        return math.nan
    if precision == "exact":
        from .._formulas.formula import as_formula

        if isinstance(velocity, fmpq) and not free_names(step):
            if isinstance(step, Expr):
                raise irrational("the step", step)
            return diffusion * 2 / (step * velocity)
        return as_formula(diffusion) * 2 / (as_formula(step) * velocity)
    from .._backends.floating.search import ArbEnclosure, Given, Rule, certify

    rule = Rule(precision)
    length = enclose_to(step, rule.bits + 4)
    with working(rule.bits + 64):
        ratio = arb(diffusion) * 2 / (length * velocity)
        certify([Given(ArbEnclosure([ratio]))], rule)
        return to_double(ratio) if precision == "double" else ratio


def fluxes(inputs: Inputs, asked: StationaryQuestion, probability: Column) -> Any:
    """Each rate times the probability of its source, or anew where that product would not do.

    It does for one point, in fractions or in doubles that are far from the ends of their range.
    """
    if not inputs.shape:
        network = inputs.point(0)[0]
        rate, shares = network.rate, probability[network.graph.source]
        if isinstance(probability.item(0), fmpq) and not expressions(rate):
            return shares * objects(to_numbers(rate))
        if inputs.precision == "double":
            doubles, errors = to_doubles(rate)
            with np.errstate(all="ignore"):
                flux = shares * doubles
                is_sharp = errors is None or (errors < 1e-14 * doubles).all()
            if is_sharp and ((flux > 1e-300) & (flux < math.inf) & (shares > 1e-300)).all():
                return flux
    return follow_up(inputs, FluxQuestion(asked.start))["flux"]
