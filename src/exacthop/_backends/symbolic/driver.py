"""Formulas for a network with free parameters, by whichever route is quickest."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from flint import fmpq

from ..._errors import ModelError
from ..._formulas.formula import Formula
from ..._formulas.ratio import Ratio, product
from ..._formulas.relations import build, from_number, is_zero
from ..._formulas.sizes import Polynomial, multiply
from ..._formulas.tree import Node
from ..._input.columns import expressions, objects
from ..._input.enclose import is_plainly_positive
from ..._input.expression import Expr, negate
from ..._network.classes import live_part, transient_states
from ..._network.network import Network
from ..._plan.chain import Chain, find_chain
from ..._quantities.coefficients import Characteristic, to_transport
from ..._quantities.protocol import Quantity, flat_entries
from ..._quantities.tensors import pairs
from ..._support.runtime import Job, check_limits, memory_limit
from ..._support.text import brief
from ..chains import chain_coefficients, chain_trace
from ..enumeration import enumerated, winding
from ..exact.driver import rationals
from ..fast_kernels import fast_kernels
from ..objects import Field
from .interpolation import Interpolation
from .minors import Minors, X, marker
from .polynomials import ADVICE, PolynomialNetwork

_QUICK = 0.01  # seconds, below which a second route is not worth pricing


def check_rates(network: Network) -> None:
    """Refuse a rate that is negative for positive parameters, and closed classes that are joined
    only by rates that are zero in disguise."""
    doubtful = {x for x in expressions(network.rate) if not is_plainly_positive(x)}
    rates = network.rate.tolist() if doubtful else []
    for jump, rate in enumerate(rates):
        if isinstance(rate, Expr) and rate in doubtful and is_plainly_positive(negate(rate)):
            raise ModelError(
                f"{network.describe('rate')(jump)} is negative: {brief(rate)}, and the "
                "parameters of a formula count as positive"
            )
    if vanishing := {x for x in doubtful if is_zero(from_number(x), positive=False)}:
        live = [x not in vanishing if isinstance(x, Expr) else bool(x) for x in rates]
        transient_states(live_part(network, np.array(live)))


def formulas(quantity: Quantity, network: Network, job: Job, method: str = "auto") -> list[Formula]:
    """The entries of a quantity. `method` says how to find those of Characteristic."""
    scaled = PolynomialNetwork(network)
    if method != "enumerate" and (plain := _without_parameters(scaled)):
        return [
            _formula(scaled, Ratio(scaled.variables, value), scaled.unit(entry, clocked=False))
            for value, entry in zip(rationals(quantity, plain, job), flat_entries(quantity))
        ]
    kind, d = fast_kernels(quantity).determinant, network.dimension
    if kind in ("coefficients", "transport"):
        characteristic = Characteristic(d)
        values = _coefficients(characteristic, scaled, job, method)
        results = _over_c1(characteristic, scaled, values[0], values)
        return to_transport(d, results) if kind == "transport" else results
    route = _choose(quantity, scaled)
    if isinstance(route, Interpolation):
        c1, *values = route.polynomials(job)
        return _over_c1(quantity, scaled, c1, values)
    series = route.determinant(job)
    if kind == "probabilities":
        values = [series.get((marker(state),), scaled.zero) for state in range(scaled.graph.n)]
        return _over_c1(quantity, scaled, sum(values, scaled.zero), values)
    _divisor(series.get((X,), scaled.zero), scaled)
    terms = {key: _formula(scaled, Ratio.of(scaled.variables, x)) for key, x in series.items()}
    found = zip(_solve_series(terms, len(quantity.entries()), job), flat_entries(quantity))
    return [value * _formula(scaled, scaled.unit(entry)) for value, entry in found]


def _formula(scaled: PolynomialNetwork, *factors: Ratio) -> Formula:
    return Formula._make(build(Node("mul", (product(factors),))), scaled.domain)


def _over_c1(
    quantity: Quantity, scaled: PolynomialNetwork, c1: Polynomial, values: list[Polynomial]
) -> list[Formula]:
    """The true entries, from the polynomials entry * c1^c1_power of the scaled network."""
    divisor = _divisor(c1, scaled)
    return [
        _formula(
            scaled, Ratio.of(scaled.variables, x), divisor**-entry.c1_power, scaled.unit(entry)
        )
        for x, entry in zip(values, flat_entries(quantity))
    ]


def _without_parameters(scaled: PolynomialNetwork) -> Network | None:
    """The scaled network, if the parameters only set its units."""
    columns = scaled.rates, scaled.row_scale, *scaled.steps
    if not all(x is None or x.is_constant() for column in columns for x in column):
        return None
    rates, row_scale, *steps = (
        [fmpq(0 if x is None else x.leading_coefficient()) for x in column] for column in columns
    )
    if min([*rates, *row_scale]) <= 0:
        return None
    true = [rate / row_scale[state] for rate, state in zip(rates, scaled.graph.source.tolist())]
    return replace(scaled.network, rate=objects(true), steps=tuple(map(objects, steps)), basis=None)


def _divisor(c1: Polynomial, scaled: PolynomialNetwork) -> Ratio:
    ratio = Ratio.of(scaled.variables, c1)
    if not ratio.scale:
        raise ModelError("some rate is negative whatever the values of the parameters")
    return ratio


def _choose(quantity: Quantity, scaled: PolynomialNetwork) -> Minors | Interpolation:
    """The quicker of the two routes, unless neither is within reach."""
    kind, order = fast_kernels(quantity).determinant, len(quantity.entries())
    if kind is None:
        return Interpolation(quantity, scaled)
    if kind == "probabilities":
        minors = Minors(scaled, 1, marked=True)
    else:
        minors = Minors(scaled, order if kind == "cumulants" else 2)
    seconds, memory = minors.estimate()
    if kind == "cumulants":
        seconds += 3e-4 * order**2 * min(order, scaled.graph.n)
    options: list[tuple[tuple[float, float], Minors | Interpolation]] = [
        ((seconds, memory), minors)
    ]
    if seconds > _QUICK:
        interpolation = Interpolation(quantity, scaled)
        options.append((interpolation.estimate(), interpolation))
    (seconds, memory), route = min(options, key=lambda x: (x[0][1] > memory_limit(), x[0]))
    scaled.size._replace(seconds=seconds).admit("the formula", ADVICE)
    check_limits("the formula", ADVICE, memory=memory)
    return route


def _coefficients(
    quantity: Characteristic, scaled: PolynomialNetwork, job: Job, method: str
) -> list[Polynomial]:
    if method == "enumerate":
        scaled.size.admit("the formula", ADVICE)
        field = Field(scaled.zero, scaled.one, 2000)
        return enumerated(scaled.network, scaled.rates, scaled.steps, field, job, scaled.row_scale)
    if chain := find_chain(scaled.network):
        return _by_product(chain, scaled, job)
    route = _choose(quantity, scaled)
    if isinstance(route, Interpolation):
        return route.polynomials(job)[1:]
    series, axes = route.determinant(job), [(m,) for m in range(quantity.d)]
    derivatives = [*axes, *((X, *m) for m in axes), *pairs(quantity.d)]
    return [
        *(series.get(key, scaled.zero) for key in ((X,), (X, X))),
        *(-series.get(key, scaled.zero) for key in derivatives),
    ]


class _Patient:
    """A polynomial whose long products leave room for Ctrl-C."""

    __slots__ = ("value",)

    def __init__(self, value: Polynomial) -> None:
        self.value = value

    def __add__(self, other: _Patient) -> _Patient:
        if not (self.value and other.value):
            return self if self.value else other
        return _Patient(self.value + other.value)

    def __mul__(self, other: _Patient) -> _Patient:
        return _Patient(multiply(self.value, other.value))


def _by_product(chain: Chain, scaled: PolynomialNetwork, job: Job) -> list[Polynomial]:
    size, period = scaled.size, chain.period
    used = sum(degree > 0 for degree in size.degrees)
    seconds = 1e-9 * period * 20 * size.bytes / (1 + min(used, 4))
    # A tree gains from FLINT's dense products in one or two variables, and makes each term
    # only once in many. In between, its products make the same terms over and over.
    run = period
    if not 3 <= used <= 8:
        run = -(-period // (1 << max(1, (period // 8).bit_length())))  # runs that pair off evenly
        seconds *= min(1, 20 / period) if used == 1 or used > 8 else 1
    size._replace(seconds=seconds).admit("the formula", ADVICE)
    by_site = [scaled.row_scale[state] for state in np.argsort(chain.place).tolist()]
    columns = *chain.sides(scaled.rates, scaled.zero), by_site
    right, left, row_scale = (list(map(_Patient, column)) for column in columns)
    cost = 2000 + (seconds * 1e9 / period / 12 if run == period else 0)
    field = Field(_Patient(scaled.zero), _Patient(scaled.one), cost)
    job.expect(12 * period * cost)
    trace = chain_trace(right, left, field, job, row_scale=row_scale, run=run)
    turn = winding(chain, scaled.steps, scaled.zero)
    return chain_coefficients([x.value for x in trace], turn, scaled.zero)


def _solve_series(terms: dict[tuple[int, ...], Formula], order: int, job: Job) -> list[Formula]:
    """The derivatives in theta of the root x(theta) of a series, with x(0) = 0."""
    zero = Formula._of(fmpq(0))
    highest = max(key.count(X) for key in terms)
    # powers[i][k] is the k-th derivative of x(theta)^i.
    powers = [[zero + (i == 0)] for i in range(highest + 1)]
    for k in range(1, order + 1):
        powers[0].append(zero)
        for i in range(2, highest + 1):
            products = (powers[1][j] * powers[i - 1][k - j] * math.comb(k, j) for j in range(1, k))
            powers[i].append(sum(products, zero))
            job.advance()
        rest = (
            value * powers[i][k - j] * math.comb(k, j)
            for key, value in terms.items()
            for i, j in [(key.count(X), key.count(0))]
            if j <= k and key != (X,)
        )
        powers[1].append(-sum(rest, zero) / terms[X,])
    return powers[1][1:]
