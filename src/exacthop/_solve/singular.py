"""The derivatives at a point where rates that vanish together shut a state off.

A state that is entered at the rate c^2 and left at the rate c has a probability of the order of c.
No solve at c = 0 shows that, so the derivatives are limits of the formulas in c.
"""

from __future__ import annotations

import math
from dataclasses import replace

from .._backends.floating.driver import round_to_doubles
from .._backends.floating.search import DOUBLE_DIGITS, ArbEnclosure
from .._errors import ModelError
from .._expressions import Expr, Number, to_number
from .._formulas.formula import Formula, as_formula, limit, slope
from .._network import Network, irrational
from .._quantities import (
    VARIABLE,
    SingularPoint,
    TransportQuestion,
    Values,
    components,
    vector_and_tensor,
)
from .._support import Job, Precision
from .solver import Answer, solve


def limit_of_derivatives(
    point: SingularPoint, network: Network, precision: Precision, job: Job
) -> Answer:
    """`network` is that at the point itself. V must be continuous there, but D need not be."""
    d = network.dimension
    free = frozenset(network.parameters() + point.near.parameters()) - {VARIABLE}
    near, here = (
        solve(TransportQuestion(), replace(x, wants_formula=True).checked(), "exact", job)
        for x in (point.near, network)
    )
    formulas = components(near.fields)
    values = [limit(as_formula(x), VARIABLE, point.value, free) for x in formulas]
    slopes = [limit(slope(x, VARIABLE), VARIABLE, point.value, free) for x in formulas]
    jumps = [x is None or x != as_formula(y) for x, y in zip(values, components(here.fields))]
    if any(x is not None and jump for x, jump in zip(values[:d], jumps)):
        raise ModelError(
            f"there is no derivative here: {point} and hardly returns, so V and D jump"
        )
    if any(x is None for x in (*values[:d], *slopes[:d])):
        raise ModelError(
            f"no derivative was found here: {point} and hardly returns, and the formula for the "
            "derivative divides by zero; take a value a little to one side"
        )
    if any(jumps) or any(x is None for x in slopes):
        here.warnings["D jumps"] = (
            f"D has no derivative: {point} and hardly returns. The value given is the limit of "
            "the derivative from nearby, or NaN if it has none"
        )

    found: Values = [x for x in slopes if x is not None]
    underflow = None
    if precision == "double":
        balls = [x.digits(DOUBLE_DIGITS + 4) for x in found]
        doubles, underflow = round_to_doubles(ArbEnclosure(balls))
        found = doubles[:, 0].tolist()
    elif precision != "exact":
        found = [x.digits(precision) for x in found]
    elif not (free or network.wants_formula):
        found = list(map(_rational, found))
    found = [math.nan if x is None else found.pop(0) for x in slopes]
    fields = dict(zip(TransportQuestion.names, vector_and_tensor(network, found)))
    return Answer(fields, here.warnings, underflow)


def _rational(formula: Formula) -> Number:
    value = formula.subs()  # a Fraction, even where it takes an identity to see that
    if isinstance(number := to_number(value), Expr):
        raise irrational("the derivative", number)
    return number
