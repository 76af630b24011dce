"""The choice of an arithmetic for a quantity."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from .._backends.certified.arb_search import certified
from .._backends.doubles.driver import doubles
from .._backends.exact.driver import rationals
from .._backends.objects import Scalar
from .._backends.routes import Method, Route
from .._input.expression import Expr, Number
from .._network.network import Network, irrational
from .._quantities.protocol import Quantity
from .._quantities.transport import DiscreteTransport
from .._support.precision import Precision
from .._support.runtime import Job

Arithmetic = Precision | Literal["formula"]


def choose(network: Network, precision: Precision) -> Arithmetic:
    """The arithmetic that a precision means for these numbers, if they allow it."""
    if not network.expressions():
        return precision
    if precision != "exact":
        network.require_values(f"precision={precision!r}")
    elif network.parameters():
        from .._backends.symbolic.driver import check_rates

        check_rates(network)
        return "formula"
    else:
        network.require_rational()
    return precision


def as_formula(number: Number) -> Any:
    from .._formulas.formula import Formula

    return Formula._of(number)


def name_all(
    values: Sequence[Scalar], network: Network, arithmetic: Arithmetic
) -> Sequence[Scalar]:
    """Let formulas from a part of a network take all its parameters in `subs`."""
    if arithmetic != "formula":
        return values
    names = network.parameters()
    return [value._with_parameters(names) for value in values]


def compute(
    quantity: Quantity, network: Network, arithmetic: Arithmetic, job: Job, method: Method = "auto"
) -> Sequence[Scalar]:
    """The entries of the quantity: fmpq, Formula, arb or float."""
    if arithmetic == "exact":
        return rationals(quantity, network, job, method)
    if arithmetic == "double":
        return doubles(Route(quantity, network, method), job)
    if arithmetic != "formula":
        return certified(Route(quantity, network, method), arithmetic, job)[0]
    if not network.expressions():
        return [as_formula(value) for value in rationals(quantity, network, job, method)]
    from .._backends.symbolic.driver import formulas

    return formulas(quantity, network, job, method)


def compute_discrete(
    network: Network, arithmetic: Arithmetic, drift: Sequence[Scalar], tau: Number, job: Job
) -> Sequence[Scalar]:
    """The upper triangle of D^D, from the entries of TransportQuantity or, if they cancel, anew."""
    quantity = DiscreteTransport(network.dimension, tau)
    if arithmetic in ("exact", "formula"):
        *drift, half = exact_operands(arithmetic, drift, quantity.constants[0], "tau")
        return quantity.finish(drift, [half])[len(drift) :]
    route = Route(quantity, network)
    if isinstance(arithmetic, int):
        return certified(route, arithmetic, job, known=drift)[0][len(drift) :]
    return doubles(route, job)[len(drift) :]


def exact_operands(
    arithmetic: Arithmetic, values: Sequence[Scalar], number: Number, what: str
) -> list[Scalar]:
    """Exact values and one more number, all as rationals or all as Formulas."""
    if arithmetic == "formula":
        return [*values, as_formula(number)]
    if not isinstance(number, Expr):
        return [*values, number]
    if not number.names:
        raise irrational(what, number)
    return [as_formula(value) for value in (*values, number)]
