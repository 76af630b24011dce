"""Exact values for a rational network, or a refusal or a warning if they are too long."""

import math
from itertools import starmap

import numpy as np
from flint import fmpq, fmpz

from ..._expressions import HALF, ONE, ZERO, to_rationals
from ..._ext import tiny
from ..._network import Network, Part
from ..._quantities import (
    Complement,
    Entry,
    Quantity,
    System,
    T,
    assemble_complement,
    complement_parts,
    regroup,
    to_transport,
    transport_axes,
)
from ..._support import Job, LimitError, check_limits, tuning
from ..costs import (
    NOT_EXACT,
    answer_bytes,
    ball_product_seconds,
    fraction_nanoseconds,
    product_nanoseconds,
    warn_if_slow,
)
from ..lumping import from_directions, lump
from ..objects import SITE_OPERATIONS, Field, chain_trace
from ..routes import Route, choose_routes
from .integers import C1, IntegerNetwork, bit_lengths, clear_denominators, scale_rates, used_axes

# Which exact answers are refused, and which are warned of.


_DIGITS_PER_BIT = math.log10(2)


def check_length(bits: float, most: float) -> None:
    if bits > most:
        raise LimitError(
            f"the exact answer could have {bits * _DIGITS_PER_BIT:,.0f} digits, and the limit is "
            f"{most * _DIGITS_PER_BIT:,.0f}; " + NOT_EXACT
        )


def check_states(route: Route) -> None:
    """Refuse a vast elimination from a sample of its rates, before the seconds of planning it."""
    n, rate = route.graph.n, route.network.rate
    if n <= tuning.ANALYSIS_STATES or not len(rate):
        return
    sample = to_rationals(rate[:: 1 + len(rate) // 1000])
    row_bits = math.log2(max(1, len(rate) / n)) + sum(x.height_bits() for x in sample) / len(sample)
    digits = route.quantity.power * min(n, len(rate)) * row_bits * _DIGITS_PER_BIT
    if n * digits > tuning.MOST_STATE_DIGITS:
        raise LimitError(
            f"the exact answer would have about {digits:,.0f} digits, and for {n:,} states the "
            f"limit is {tuning.MOST_STATE_DIGITS / n:,.0f}; " + NOT_EXACT
        )


def admit(route: Route, seconds: float, memory: float, job: Job, warn_slow: bool) -> None:
    """Refuse a job that is out of reach, and warn of one that balls would do far sooner."""
    check_limits("the exact answer", NOT_EXACT, seconds=seconds, memory=memory)
    balls = ball_product_seconds(2) * route.size.operations
    if warn_slow and seconds > tuning.SLOW_RATIO * balls:
        patience = tuning.SLOW_SUM_SECONDS if route.effort.sums else tuning.SLOW_SECONDS
        what = f"the exact answer for these {route.graph.n:,} states"
        warn_if_slow(what, "to have it far sooner, " + NOT_EXACT, seconds, patience, job)


# Exact values for a rational network.


def rationals(
    quantity: Quantity, network: Network, job: Job, warn_slow: bool = False
) -> list[fmpq]:
    """The quantity's values, flattened and not yet finished.

    Pass `warn_slow` if it is the user who asked for an exact answer, and not another backend.
    """
    if lumped := lump(quantity, Part(network), "exact"):
        return lumped.spread_flat(
            rationals(lumped.task.quantity, lumped.task.network, job, warn_slow)
        )
    for route in choose_routes(quantity, network, "exact"):
        if route.way == "adjugate" and (values := by_adjugate(network)):
            return values
        if route.way == "fractions":
            return by_fractions(route, job)
    if route.way == "directions":
        parts = [rationals(x.quantity, x.network, job, warn_slow) for x in route.parts]
        return from_directions(network.dimension, parts, HALF)
    if route.way == "enumeration":
        return by_enumeration(route, job)
    return (by_product if route.chain else by_elimination)(route, job, warn_slow)


def by_elimination(route: Route, job: Job, warn_slow: bool) -> list[fmpq]:
    """Modulo primes or, if that is estimated to be quicker, in fractions.

    Fractions win when the input numbers are long, since residues cost the square of the length.
    """
    from .multimodular import TOTAL_BITS, ModularRun

    check_states(route)
    quantity, network, d = route.quantity, route.network, route.network.dimension
    scaled = IntegerNetwork.of(network, used_axes(quantity))
    is_transport = route.kernels.determinant == "transport"
    parts = ComplementParts(d, network.graph.n) if is_transport and is_dense(network, job) else None
    run = ModularRun((parts or Complement(d)) if is_transport else quantity, scaled)

    cost = fraction_nanoseconds(run.bits)
    seconds, modular_seconds = 1e-9 * cost * route.size.operations, run.seconds(job)
    later = 1e-9 * quantity.effort().sums * tuning.GCD_PRODUCTS * product_nanoseconds(run.bits)
    if run.bits > TOTAL_BITS or seconds < modular_seconds + tuning.MODULAR_START_SECONDS:
        bits = run.bits / 4  # fractions have only their true length, which may be far shorter
        check_length(bits, TOTAL_BITS)
        admit(route, seconds + later, answer_bytes(route.size.held, bits), job, warn_slow)
        job.expect(seconds * 1e9)
        return by_fractions(route, job, cost)

    admit(route, modular_seconds + later, run.memory, job, warn_slow)
    values = parts.multiply(run.exact(job)) if parts else run.exact(job)
    return scaled.true_values(quantity, to_transport(d, values) if is_transport else values)


def by_fractions(route: Route, job: Job, cost: float = tuning.FRACTION_NS) -> list[fmpq]:
    return route.evaluate(Field(ZERO, ONE, cost), to_rationals, job)


def by_adjugate(network: Network) -> list[fmpq] | None:
    """V and D from the kernel for a few states. None if some number is too long for a word."""
    graph, d = network.graph, network.dimension
    columns, units = zip(*map(clear_denominators, (*network.cartesian_steps, network.rate)))
    for column in columns:
        if column.dtype.hasobject:
            return None
    *steps, rates = map(np.ndarray.tolist, columns)
    found = tiny.transport(graph.n, graph.source, graph.target, graph.root, rates, steps)
    values = list(starmap(fmpq, found))
    for place, axes in enumerate(transport_axes(d) if units.count(ONE) <= d else ()):
        for m in (*axes, d):
            if units[m] is not ONE:
                values[place] *= units[m]
    return values


def by_enumeration(route: Route, job: Job) -> list[fmpq]:
    """The sums are in Python's integers, which add several times faster than fractions."""
    from ..enumeration import enumerated

    network = route.network
    scaled = IntegerNetwork.of(network, range(network.dimension))
    rates, row_scale, _ = scaled.rates
    bits = network.graph.n * float(bit_lengths(rates).max(initial=0))
    values = enumerated(
        network,
        list(map(int, rates.tolist())),
        [[int(x) or None for x in steps.tolist()] for steps in scaled.steps],
        Field(0, 1, product_nanoseconds(bits)),
        job,
        None if row_scale is None else list(map(int, row_scale.tolist())),
    )
    return scaled.true_values(route.quantity, list(map(fmpq, values)))


def by_product(route: Route, job: Job, warn_slow: bool) -> list[fmpq]:
    """For a chain, from the product of its transfer matrices in integers."""
    network, chain = route.network, route.chain
    assert chain
    rates = scale_rates(network.graph, network.rate)
    bits = float(bit_lengths(rates.rate).sum()) / 2 + chain.period
    check_length(bits * 3, tuning.MOST_CHAIN_BITS)
    tree = tuning.CHAIN_PRODUCTS * product_nanoseconds(bits / 2)
    work = tuning.CHAIN_SITE_NS * chain.period + tree
    admit(route, 1e-9 * work, 0, job, warn_slow)
    job.expect(work)
    right, left = chain.sides(rates.rate.tolist(), fmpz(0))
    by_site = None if rates.row_scale is None else chain.by_site(rates.row_scale.tolist())
    site_bits = bits / chain.period
    field = Field(
        fmpz(0), fmpz(1), tuning.CHAIN_SITE_NS / SITE_OPERATIONS + product_nanoseconds(site_bits)
    )
    run = max(1, int(tuning.CHAIN_RUN_BITS / site_bits))
    trace = chain_trace(right, left, field, job, row_scale=by_site, run=run)
    values = route.from_trace(list(map(fmpq, trace)), ZERO, to_rationals)
    # The chain's winding is a true length already, so only time is scaled.
    scaled = IntegerNetwork(network.graph, rates, (), [ONE] * network.dimension)
    return scaled.true_values(route.quantity, values)


# V and D of a dense model, from half as many primes.
#
# Each value of Complement is a sum of scalar products of vectors that are half as long as it is.
# Where the elimination costs far more than reconstructing a number for each state, it pays to find
# those vectors modulo primes, and to multiply them afterwards.


def is_dense(network: Network, job: Job) -> bool:
    """Whether ComplementParts is quicker. Threads share the elimination, but not the rest."""
    numbers = 2 * (1 + network.dimension) * network.graph.n
    return network.graph.plan.work > tuning.DENSE_WORK * numbers * job.threads(1.0)


class ComplementParts(Complement):
    """det(A) times: the left and the right vectors of `complement_parts`, its moments, and 1."""

    def __init__(self, d: int, n: int) -> None:
        super().__init__(d)
        self.n = n

    def entries(self) -> list[Entry]:
        moments = [C1, *(Entry(axes, 0, 0, 0, 1) for axes in (*transport_axes(self.d), ()))]
        return [entry._replace(size=self.n) for entry in moments[: 1 + self.d]] * 2 + moments

    def evaluate(self, system: System[T]) -> list[T]:
        determinant, (moments, left, right) = system.determinant(), complement_parts(system, self.d)
        return [x * determinant for x in left + right + moments] + [determinant]

    def multiply(self, values: list[fmpq]) -> list[fmpq]:
        """The values of Complement, from these."""
        *parts, determinant = regroup(self, [x.p for x in values])
        count = 1 + self.d
        moments = [determinant * x for x in parts[2 * count :]]
        found = assemble_complement(moments, parts[:count], parts[count : 2 * count], np.dot)
        return list(map(fmpq, found))
