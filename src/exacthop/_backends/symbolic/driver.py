"""Formulas for a network with free parameters."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from flint import fmpq

from ..._expressions import HALF, ONE, ZERO, expressions, is_plainly_positive
from ..._formulas.formula import Formula, as_formula
from ..._formulas.ratio import Ratio
from ..._formulas.relations import build, from_number, is_zero
from ..._formulas.sizes import Polynomial, multiply
from ..._formulas.tree import Node
from ..._network import Chain, Network, Part, live_part, transient_states
from ..._quantities import Characteristic, Quantity, flat_entries, pairs
from ..._support import Job, ModelError, brief, check_limits, memory_limit, objects, tuning
from ..enumeration import enumerated, winding
from ..exact.driver import rationals
from ..lumping import from_directions, lump
from ..objects import SITE_OPERATIONS, Field, chain_coefficients, chain_trace
from ..routes import choose_routes, fast_kernels
from .elimination import Elimination
from .interpolation import Interpolation
from .minors import Minors, Orders, X, marker
from .polynomials import ADVICE, NEGATIVE, PolynomialNetwork

Method = Minors | Interpolation | Elimination


def check_rates(network: Network) -> None:
    """Refuse a rate that is negative for all positive parameters.

    Also refuse a closed class that falls apart without the rates that are zero in disguise.
    """
    doubtful = {x for x in expressions(network.rate) if not is_plainly_positive(x)}
    rates = network.rate.tolist() if doubtful else []
    for jump, rate in enumerate(rates):
        if rate in doubtful and is_plainly_positive(-rate):
            raise ModelError(
                f"{network.describe('rate')(jump)} is negative: {brief(rate)}, and the "
                "parameters of a formula count as positive"
            )
    vanishing = {x for x in doubtful if is_zero(from_number(x), positive=False)}
    if vanishing and network.graph.classes[0] == 1:
        live = [bool(x) and x not in vanishing for x in rates]
        transient_states(live_part(network, np.array(live)))


def formulas(quantity: Quantity, network: Network, job: Job) -> list[Formula]:
    """The quantity's values, flattened and not yet finished."""
    if lumped := lump(quantity, Part(network), "formula"):
        return lumped.spread_flat(formulas(lumped.task.quantity, lumped.task.network, job))
    (route,) = choose_routes(quantity, network, "formula")
    if route.way == "directions":
        parts = [formulas(x.quantity, x.network, job) for x in route.parts]
        return from_directions(network.dimension, parts, as_formula(HALF))
    scaled = PolynomialNetwork(network, quantity)
    if route.way == "enumeration":
        scaled.size.admit("the formula", ADVICE)
        field = Field(scaled.zero, scaled.one, tuning.POLYNOMIAL_NS)
        sums = enumerated(network, scaled.rates, scaled.steps, field, job, scaled.row_scale)
        return _over_c1(quantity, scaled, sums)
    if plain := _without_parameters(scaled, quantity):
        values = (Ratio(scaled.variables, x) for x in rationals(quantity, plain, job))
        return _true_values(quantity, scaled, values, row_scaled=False)
    if route.kernels.determinant == "transport":  # V and D are far longer than the coefficients
        quantity = Characteristic(network.dimension)
    if route.chain:
        found = _over_c1(quantity, scaled, _by_product(route.chain, scaled, job))
    else:
        found = take(cheapest(quantity, scaled), quantity, scaled, job)
    return route.from_coefficients(found)


def minors_for(quantity: Quantity, scaled: PolynomialNetwork) -> Minors | None:
    """The expansion that gives the quantity, if one does."""
    kind = fast_kernels(quantity).determinant
    if kind == "probabilities":
        return Minors(scaled, 1, marked=True)
    if kind == "cumulants":
        return Minors(scaled, quantity.count)
    return Minors(scaled, 2) if kind == "coefficients" else None


def cheapest(quantity: Quantity, scaled: PolynomialNetwork) -> Method:
    """The quickest way that fits in memory, unless none is within reach."""
    first = minors_for(quantity, scaled) or Elimination(quantity, scaled)
    seconds, memory = first.estimate()
    if fast_kernels(quantity).determinant == "cumulants":
        order = quantity.count
        seconds += tuning.RATIO_SECONDS * order**2 * min(order, scaled.graph.n)
    options: list[tuple[tuple[float, float], Method]] = [((seconds, memory), first)]
    if seconds > tuning.QUICK_SECONDS:
        interpolation = Interpolation(quantity, scaled)
        options.append((interpolation.estimate(), interpolation))
    (seconds, memory), way = min(options, key=lambda x: (x[0][1] > memory_limit(), x[0]))
    first.size._replace(seconds=seconds).admit("the formula", ADVICE)
    check_limits("the formula", ADVICE, memory=memory)
    return way


def take(way: Method, quantity: Quantity, scaled: PolynomialNetwork, job: Job) -> list[Formula]:
    """The quantity's values, by a way that was made for it."""
    if isinstance(way, Elimination):
        return _true_values(quantity, scaled, way.ratios(job), row_scaled=False)
    if isinstance(way, Interpolation):
        c1, *doubled = way.polynomials(job)
        return _over_c1(quantity, scaled, doubled, c1, fmpq(1, 2))
    series = defaultdict(lambda: scaled.zero, way.determinant(job))
    kind = fast_kernels(quantity).determinant
    if kind == "probabilities":
        values = [series[marker(state),] for state in range(scaled.graph.n)]
        return _over_c1(quantity, scaled, values, sum(values, scaled.zero))
    if kind == "coefficients":
        axes = [(m,) for m in range(len(scaled.steps))]
        derivatives = [*axes, *((X, *m) for m in axes), *pairs(len(axes))]
        values = [series[X,], series[X, X], *(-series[key] for key in derivatives)]
        return _over_c1(quantity, scaled, values)
    _divisor(series[X,], scaled)
    terms = {key: _formula(scaled, Ratio.of(scaled.variables, x)) for key, x in series.items()}
    found = zip(_solve_series(terms, way.order, job), quantity.entries())
    return [value * _formula(scaled, scaled.unit(entry)) for value, entry in found]


def _formula(scaled: PolynomialNetwork, ratio: Ratio) -> Formula:
    return Formula._make(build(Node("mul", [ratio])), scaled.domain)


def _true_values(
    quantity: Quantity, scaled: PolynomialNetwork, values: Iterable[Ratio], row_scaled: bool
) -> list[Formula]:
    """The formulas, from the values for the scaled network."""
    entries = flat_entries(quantity)
    units = {entry: scaled.unit(entry, row_scaled=row_scaled) for entry in set(entries)}
    return [_formula(scaled, value * units[entry]) for value, entry in zip(values, entries)]


def _over_c1(
    quantity: Quantity,
    scaled: PolynomialNetwork,
    numerators: list[Polynomial],
    c1: Polynomial | None = None,
    share: fmpq = ONE,
) -> list[Formula]:
    """The formulas, where each value for the scaled network is share * numerator / c1^c1_power.

    By default c1 is the first numerator, as it is for Characteristic.
    """
    divisor, variables = _divisor(numerators[0] if c1 is None else c1, scaled), scaled.variables
    values = (
        Ratio.of(variables, numerator) * share * divisor**-entry.c1_power
        for numerator, entry in zip(numerators, flat_entries(quantity))
    )
    return _true_values(quantity, scaled, values, row_scaled=True)


def _divisor(c1: Polynomial, scaled: PolynomialNetwork) -> Ratio:
    ratio = Ratio.of(scaled.variables, c1)
    if not ratio.scale:
        raise ModelError(NEGATIVE)
    return ratio


def _without_parameters(scaled: PolynomialNetwork, quantity: Quantity) -> Network | None:
    """The scaled network in rationals, if the parameters only set its units."""
    columns = scaled.rates, scaled.row_scale, *scaled.steps
    if any(x and not x.is_constant() for column in columns for x in column):
        return None
    rates, row_scale, *steps = (
        objects([fmpq(x.leading_coefficient() if x else 0) for x in column]) for column in columns
    )
    # A rate of zero could mislead the exact backend in its choice of a root.
    if min([*rates, *row_scale]) < 0 or (quantity.roots is None and not all(rates)):
        return None
    rate = rates / row_scale[scaled.graph.source]
    return replace(scaled.network, rate=rate, steps=tuple(steps), basis=None)


class _Interruptible:
    """A polynomial whose long products are made in pieces, so that Ctrl-C is heard."""

    __slots__ = ("value",)

    def __init__(self, value: Polynomial) -> None:
        self.value = value

    def __add__(self, other: _Interruptible) -> _Interruptible:
        if not (self.value and other.value):
            return self if self.value else other
        return _Interruptible(self.value + other.value)

    def __sub__(self, other: _Interruptible) -> _Interruptible:
        return _Interruptible(self.value - other.value)

    def __mul__(self, other: _Interruptible) -> _Interruptible:
        return _Interruptible(multiply(self.value, other.value))


def _by_product(chain: Chain, scaled: PolynomialNetwork, job: Job) -> list[Polynomial]:
    size, period = scaled.size, chain.period
    used = sum(degree > 0 for degree in size.degrees)
    seconds = 1e-9 * period * tuning.CHAIN_BYTE_NS * size.bytes / (1 + min(used, 4))
    # A product tree pays in one or two variables, where FLINT's products are dense, and in many,
    # where each term arises only once. In between, it would make the same terms over and over.
    run = period
    if used not in tuning.CHAIN_SEQUENCE_VARIABLES:
        runs = 1 << max(1, (period // tuning.CHAIN_RUN_SITES).bit_length())  # they pair off evenly
        run = math.ceil(period / runs)
        seconds *= 1 if used == 2 else min(1, tuning.CHAIN_TREE_SITES / period)
    size._replace(seconds=seconds).admit("the formula", ADVICE)
    by_site = chain.by_site(scaled.row_scale)
    columns = *chain.sides(scaled.rates, scaled.zero), by_site
    right, left, row_scale = (list(map(_Interruptible, column)) for column in columns)
    cost = tuning.POLYNOMIAL_NS + (seconds * 1e9 / period / SITE_OPERATIONS if run == period else 0)
    field = Field(_Interruptible(scaled.zero), _Interruptible(scaled.one), cost)
    job.expect(SITE_OPERATIONS * period * cost)
    trace = chain_trace(right, left, field, job, row_scale=row_scale, run=run)
    turn = winding(chain, scaled.steps, scaled.zero)
    return chain_coefficients([x.value for x in trace], turn, scaled.zero)


def _solve_series(terms: dict[Orders, Formula], order: int, job: Job) -> list[Formula]:
    """The derivatives in theta of the root x(theta) of a series, with x(0) = 0.

    The k-th derivative of the series at its root is zero, and is linear in that of the root.
    """
    zero = as_formula(ZERO)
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
