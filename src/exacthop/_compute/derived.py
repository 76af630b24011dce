"""Further results, from the fields of an earlier one where those are good enough."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from .._errors import InexactInputError, ModelError
from .._input.columns import expressions, map_distinct, objects, to_doubles, to_numbers
from .._input.enclose import enclose_to, nearest_double
from .._input.expression import Expr, Number, free_names, substitute
from .._model.model import Model
from .._network.network import irrational
from .._network.timestep import read_positive
from .._quantities.coefficients import to_transport
from .._quantities.layout import components
from .._quantities.question import Fields, Question, Values
from .._quantities.stationary import FluxQuestion, StationaryQuestion
from .._quantities.transport import DiscreteQuestion, RelativeQuestion, TransportQuestion
from .._support.precision import Precision, bits_for, working
from .._support.rounding import to_double
from .._support.runtime import Job
from .answer import answer, check_values
from .dispatch import as_formula
from .origin import Origin, Point
from .remarks import UNDERFLOW, give


def follow_up(origin: Origin, question: Question, known: Values | None = None) -> Fields:
    """The fields of a further question. Only underflow can call for a new warning."""
    if isinstance(origin, Point):
        fields, notes = answer(question, origin.model, origin.precision, Job(origin.workers), known)
    else:
        fields, notes = origin.answer(question, Job(origin.workers))
    if UNDERFLOW in notes:
        give({UNDERFLOW: notes[UNDERFLOW]})
    return fields


def discrete_diffusion(
    origin: Origin, asked: TransportQuestion, fields: Fields, tau: Number
) -> Any:
    known = components(*fields) if isinstance(origin, Point) else None
    return follow_up(origin, DiscreteQuestion(asked.start, tau), known)[1]


def transport_from(origin: Origin, coefficients: Fields) -> Fields:
    known, precision = None, origin.precision
    if isinstance(origin, Point) and precision != "double":
        with working(64 + (0 if precision == "exact" else bits_for(precision))):
            known = to_transport(origin.model.dimension, components(*coefficients))
    return follow_up(origin, TransportQuestion(), known)


def randomness(origin: Origin, asked: TransportQuestion, fields: Fields, step: Number) -> Any:
    """2 D / (step V). Where V may be zero it is NaN in an array, and else an error."""
    precision, shape, question = origin.precision, origin.shape, RelativeQuestion(asked.start)
    has_flushed = False
    if precision == "double":
        fields, notes = origin.answer(question, Job(origin.workers))
        has_flushed = UNDERFLOW in notes
    velocity, diffusion = (x.ravel() if isinstance(x, np.ndarray) else objects([x]) for x in fields)
    if precision == "double" and not free_names(step):
        length, error = nearest_double(step)
        with np.errstate(all="ignore"):
            ratio = diffusion.astype(float) / velocity.astype(float)
            result = np.where(velocity == 0, math.nan, ratio * 2 / length)
        sizes = np.abs([ratio, result])
        good = ((sizes > 1e-300) & (sizes < 1e300)).all(axis=0) & (error < 1e-14 * length)
        rest = np.flatnonzero(~good & (has_flushed | (velocity != 0))).tolist()
    else:
        result = np.empty(len(velocity), float if precision == "double" else object)
        rest = list(range(len(velocity)))
    for index in rest:
        values = origin.point(index)[1] if free_names(step) else {}
        here = read_positive(substitute(step, values, {}), "the step")
        pair: Fields = velocity.item(index), diffusion.item(index)
        if has_flushed and not all(pair):
            fields = answer(question, origin.point(index)[0], 16, Job(origin.workers)).fields
            pair = tuple(components(*fields))
        result[index] = _ratio(pair[0], pair[1], here, precision)
    if shape:
        return result.reshape(shape)
    if isinstance(value := result.item(0), float) and math.isnan(value):
        raise _no_drift(origin.point(0)[0], velocity.item(0), precision)
    return value


def _no_drift(model: Model, velocity: Any, precision: Precision) -> ModelError:
    """A ball shows no zero. For rational input, the search for digits has tested it."""
    is_exact = precision == "exact" or (isinstance(velocity, arb) and velocity.is_zero())
    if is_exact or not model._network.expressions():
        return ModelError("the randomness 2D / (step V) does not exist: V is zero")
    return InexactInputError(
        "the randomness 2D / (step V) cannot be given: V cannot be told from zero. In detailed "
        "balance there is none; for a very small drift, ask for more digits, as in precision=300"
    )


def _ratio(velocity: Any, diffusion: Any, step: Number, precision: Precision) -> Any:
    check_values([step], precision)
    if 0 in velocity if isinstance(velocity, arb) else not velocity:
        return math.nan
    if precision == "exact":
        if isinstance(velocity, fmpq) and isinstance(step, Expr) and not step.names:
            raise irrational("the step", step)
        if isinstance(velocity, fmpq) and isinstance(step, fmpq):
            return diffusion * 2 / (step * velocity)
        return as_formula(diffusion) * 2 / (as_formula(step) * velocity)
    from .._backends.certified.arb_search import correct_digits, too_wide
    from .._backends.certified.rounding import DIGITS

    digits = DIGITS if precision == "double" else precision
    length = enclose_to(step, bits_for(digits) + 8)
    with working(bits_for(digits) + 64):
        ratio = arb(diffusion) * 2 / (length * velocity)
        if (reached := correct_digits(ratio, ratio, digits)) < digits:
            raise too_wide(reached, digits)
        return to_double(ratio) if precision == "double" else ratio


def fluxes(origin: Origin, asked: StationaryQuestion, probability: NDArray[Any]) -> Any:
    """Each rate times the probability of its source, or anew where that product would not do."""
    if isinstance(origin, Point):
        network = origin.model._network
        product = _products(probability[network.graph.source], network.rate, origin.precision)
        if product is not None:
            return product
    return follow_up(origin, FluxQuestion(asked.start))[0]


def _products(factors: NDArray[Any], rate: NDArray[Any], precision: Precision) -> Any:
    if precision == "double":
        doubles, errors = to_doubles(rate)
        with np.errstate(all="ignore"):
            flux = factors * doubles
            good = (flux > 1e-300) & (flux < np.inf) & (factors > 1e-300)
        return flux if good.all() and (errors is None or (errors < 1e-14 * doubles).all()) else None
    rates = to_numbers(rate)
    if precision == "exact":
        if not isinstance(factors.item(0), fmpq):
            return factors * objects(map_distinct(as_formula, rates))
        return None if expressions(rate) else factors * objects(rates)
    bits = bits_for(precision)
    balls = objects(map_distinct(lambda number: enclose_to(number, bits + 8), rates))
    with working(bits + 32):
        flux = factors * balls
    return flux if all(x.rel_accuracy_bits() >= bits + 2 for x in flux.tolist()) else None
