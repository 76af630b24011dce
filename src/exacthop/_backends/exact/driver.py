"""Exact values for a rational network, by whichever route is quickest."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from flint import fmpq, fmpz

from ..._errors import LimitError
from ..._ext import tiny
from ..._input.columns import to_rationals
from ..._network.network import Network
from ..._plan.chain import Chain
from ..._quantities.coefficients import Complement, to_transport
from ..._quantities.protocol import Entry, Quantity, flat_entries
from ..._support.runtime import Job, check_limits
from ..chains import chain_trace
from ..fast_kernels import fast_kernels
from ..objects import Field
from ..routes import Method, Route
from .chinese_remainder import TOTAL_BITS
from .integers import IntegerNetwork, bit_lengths, scale_rates, time_unit
from .multimodular import ADVICE, ModularRun, check_length

# Up to these numbers of states, the work is done before the modular route would be set up.
_TINY, _TINY_INTEGERS = 7, 14
_MOST_CHAIN_BITS = 300_000_000
_MOST_STATE_DIGITS = 1e11  # states times digits, which the work grows with at the least
_ZERO, _ONE = fmpq(0), fmpq(1)


def product_nanoseconds(bits: float) -> float:
    """About the time that FLINT takes to multiply two numbers of this length."""
    words = bits / 64
    return float(60 + min(0.5 * words**1.7, 25 * words * math.log2(2 + words)))


def rationals(
    quantity: Quantity, network: Network, job: Job, method: Method = "auto"
) -> list[fmpq]:
    graph, n, d = network.graph, network.graph.n, network.dimension
    is_transport = fast_kernels(quantity).determinant == "transport"
    if n <= _TINY_INTEGERS and is_transport and _is_short_integers(network):
        rates, *steps = [column.tolist() for column in network.columns()]
        return [fmpq(*entry) for entry in tiny.drift(n, graph.source, graph.target, rates, steps)]
    route = Route(quantity, network, method)
    few = n <= _TINY and quantity.effort().solves <= 8 and network.rate.dtype != object
    if (few and len(network.rate) < 1000) or method == "enumerate":
        return route.evaluate(Field(_ZERO, _ONE, 200), to_rationals, job)
    if route.chain:
        return _by_product(route, route.chain, job)
    if n > 20_000:
        _check_size(network)
    scaled = IntegerNetwork(network)
    complement = Complement(d) if is_transport else None
    run = ModularRun(complement or quantity, scaled)
    # Fractions win when the input numbers are long: residues cost the square of the length.
    each = 250 + 10 * product_nanoseconds(run.bits / 2)
    seconds = 1e-9 * each * route.size()[0]
    if seconds < run.seconds + 5e-4 or (run.bits > TOTAL_BITS and n <= 64):
        check_limits("the exact answer", ADVICE, seconds=seconds)
        check_length(run.bits / 4)
        job.expect(seconds * 1e9)
        return route.evaluate(Field(_ZERO, _ONE, each), to_rationals, job)
    values = run.exact(job)
    return _in_units(to_transport(d, values) if complement else values, quantity, scaled.unit)


def _check_size(network: Network) -> None:
    """Refuse a vast elimination before its analysis, which would take seconds by itself."""
    n, rate = network.graph.n, network.rate
    sample = to_rationals(rate[:: 1 + len(rate) // 1000])
    each = math.log2(len(rate) / n) + sum(x.height_bits() for x in sample) / len(sample)
    digits = 3 * n * each * math.log10(2)
    if n * digits > _MOST_STATE_DIGITS:
        raise LimitError(
            f"the exact answer would have about {digits:,.0f} digits, and for {n:,} states the "
            f"limit is {_MOST_STATE_DIGITS / n:,.0f}; {ADVICE}"
        )


def _is_short_integers(network: Network) -> bool:
    return len(network.rate) < 1000 and all(x.dtype == np.int64 for x in network.columns())


def _in_units(values: list[fmpq], quantity: Quantity, unit: Callable[[Entry], fmpq]) -> list[fmpq]:
    entries = flat_entries(quantity)
    units = {entry: unit(entry) for entry in set(entries)}
    return [x if units[entry] == 1 else x * units[entry] for x, entry in zip(values, entries)]


def _by_product(route: Route, chain: Chain, job: Job) -> list[fmpq]:
    scaled = scale_rates(route.network)
    bits = float(bit_lengths(scaled.rate).sum()) / 2 + chain.period
    check_length(bits * 3, _MOST_CHAIN_BITS)
    right, left = chain.sides(scaled.rate.tolist(), 0)
    row_scale = (
        None if scaled.row_scale is None else scaled.row_scale[np.argsort(chain.place)].tolist()
    )
    run = max(1, int(1000 * chain.period / bits))
    job.expect(12 * 100 * chain.period + 400 * product_nanoseconds(bits / 2))
    field = Field(fmpz(0), fmpz(1), 100 + product_nanoseconds(bits / chain.period))
    trace = chain_trace(right, left, field, job, row_scale=row_scale, run=run)
    values = route.from_trace(list(map(fmpq, trace)), Field(_ZERO, _ONE, 0), to_rationals)
    return _in_units(values, route.quantity, lambda entry: time_unit(scaled, entry))
