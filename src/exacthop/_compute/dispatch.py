"""The choice of a backend for a task."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from flint import arb, fmpq

from .._backends.routes import Route
from .._errors import LimitError
from .._input.columns import expressions
from .._input.expression import Number
from .._model.model import Model
from .._network.network import Network
from .._quantities.protocol import regroup
from .._quantities.question import Values
from .._support import tuning
from .._support.precision import Precision
from .._support.runtime import Job

if TYPE_CHECKING:
    from .._formulas.formula import Formula

# "irrational" is an exact request without parameters whose input is not all rational.
Arithmetic = Precision | Literal["formula", "irrational"]


class SymbolicModel(Model):
    """A model whose exact answers may be Formulas in constants alone, such as exp(1)."""

    __slots__ = ()


def choose(networks: Sequence[Network], precision: Precision, symbolic: bool) -> Arithmetic:
    """The arithmetic that a precision means for these numbers, if they allow it."""
    inexact = [network for network in networks if network.expressions()]
    if not inexact:
        return precision
    if precision != "exact":
        for network in inexact:
            network.require_values(f"precision={precision!r}")
        return precision
    if symbolic or any(network.parameters() for network in inexact):
        from .._backends.symbolic.driver import check_rates

        check_rates(inexact[0])
        return "formula"
    for network in inexact:
        count = len(expressions(network.rate))
        if count > (tuning.IRRATIONAL_RATES if network.graph.n <= tuning.IRRATIONAL_STATES else 0):
            network.require_rational()
    return "irrational"


def as_formula(number: Number | Formula) -> Formula:
    from .._formulas.formula import Formula

    return number if isinstance(number, Formula) else Formula._of(number)


def zero_of(arithmetic: Arithmetic) -> Any:
    if arithmetic in ("formula", "irrational"):
        return as_formula(fmpq(0))
    return 0.0 if arithmetic == "double" else fmpq(0) if arithmetic == "exact" else arb(0)


def compute(route: Route, arithmetic: Arithmetic, job: Job, known: Values | None = None) -> Values:
    """The finished values of the route's quantity: fmpq, Formula, arb or float.

    `known` values, not yet finished, are used in place of new ones if they are good enough.
    """
    quantity, network = route.quantity, route.network
    if arithmetic == "double":
        from .._backends.doubles.driver import doubles

        try:
            return regroup(quantity, doubles(route, job))
        except LimitError as error:  # perhaps from a fall-back, whose advice is for its own users
            cause, _, advice = str(error).rpartition("; ")
            if "precision=" in advice or "fewer" in advice:
                raise LimitError(
                    f"this model is too stiff for plain doubles, and {cause}; use a smaller cell, "
                    "or less extreme rates"
                ) from None
            raise
    if isinstance(arithmetic, int):
        from .._backends.certified.arb_search import certified

        return regroup(quantity, certified(route, arithmetic, job, known=known)[0])
    flat: list[Any]
    if known is not None:
        flat = known
    elif arithmetic != "exact" and network.expressions():
        from .._backends.symbolic.driver import formulas

        flat = formulas(quantity, network, job, route.method)
    else:
        from .._backends.exact.driver import rationals

        flat = rationals(quantity, network, job, route.method, warn_slow=True)
    constants: Sequence[Any] = quantity.constants
    if arithmetic != "exact":
        flat, constants = list(map(as_formula, flat)), list(map(as_formula, constants))
    return quantity.finish(regroup(quantity, flat), constants)
