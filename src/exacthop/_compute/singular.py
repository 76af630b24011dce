"""The derivatives at a point where rates that vanish together shut a state off.

A state that is entered at the rate c^2 and left at the rate c has a probability of the order of c.
No solve at c = 0 shows that, so the derivatives are limits of the formulas in c.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from .._backends.certified.rounding import DIGITS
from .._errors import ModelError
from .._formulas.domain import Domain
from .._formulas.formula import Formula
from .._formulas.relations import at_values, rational_value
from .._input.expression import Expr, Number
from .._model.model import Model
from .._network.network import irrational
from .._quantities.layout import components, vector_and_tensor
from .._quantities.question import VARIABLE, SingularPoint
from .._quantities.transport import TransportQuestion
from .._support.precision import Precision, working
from .._support.rounding import to_double, underflows
from .._support.runtime import Job
from .answer import Answer, answer
from .dispatch import SymbolicModel, as_formula
from .remarks import D_JUMPS, note_underflow


def limit_of_derivatives(
    point: SingularPoint, model: Model, precision: Precision, job: Job, flush: bool
) -> Answer:
    """`model` is that at the point itself. V must be continuous there, but D need not be."""
    network, d = model._network, model.dimension
    free = frozenset(network.parameters() + point.near.parameters()) - {VARIABLE}
    (near, _), (here, notes) = (
        answer(TransportQuestion(), SymbolicModel._from_network(x), "exact", job)
        for x in (point.near, network)
    )

    def limit(formula: Formula) -> Formula | None:
        try:
            tree = at_values(formula._expanded(), {VARIABLE: point.value})
        except ModelError:  # a pole, or 0/0 between different functions
            return None
        return Formula._make(tree, Domain(free))

    formulas = [as_formula(x)._with_parameters((VARIABLE,)) for x in components(*near)]
    values, slopes = list(map(limit, formulas)), [limit(x.diff(VARIABLE)) for x in formulas]
    jumps = [x is None or x != as_formula(y) for x, y in zip(values, components(*here))]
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
        notes[D_JUMPS] = (
            f"D has no derivative: {point} and hardly returns. The value given is the limit of "
            "the derivative from nearby, or NaN if it has none"
        )
    convert = _converter(precision, bool(free) or isinstance(model, SymbolicModel))
    found = [math.nan if x is None else convert(x) for x in slopes]
    if precision == "double":
        with working(64):
            if flush and any(not isinstance(x, float) and underflows(x) for x in found):
                note_underflow(notes)
            found = [x if isinstance(x, float) else to_double(x, flush=flush) for x in found]
    return Answer(vector_and_tensor(network, found), notes)


def _converter(precision: Precision, symbolic: bool) -> Callable[[Formula], Any]:
    """To the type of an entry at this precision, or to a ball for a double."""
    if precision != "exact":
        return lambda x: x.digits(DIGITS + 4 if precision == "double" else precision)
    if symbolic:
        return lambda x: x

    def rational(formula: Formula) -> Number:
        value = rational_value(formula._tree)
        number = formula._to_number() if value is None else value
        if isinstance(number, Expr):
            raise irrational("the derivative", number)
        return number

    return rational
