"""A rational network scaled to integers, and proven bounds on what comes of it."""

from __future__ import annotations

import math
import operator
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpz
from numpy.typing import NDArray

from ..._input.columns import objects, to_rationals
from ..._network.network import Network
from ..._quantities.protocol import Entry
from ..._support.reduce import balanced

Integers = NDArray[Any]  # of int64, or of fmpz objects


class ScaledRates(NamedTuple):
    """The true rate of a jump is `rate * speed / row_scale[source]`. No row_scale means all ones.

    Each state is scaled apart, since one common denominator would multiply the length of
    every row by the number of different denominators.
    """

    rate: Integers
    row_scale: Integers | None
    speed: fmpz


def scale_rates(network: Network) -> ScaledRates:
    if network.rate.dtype == np.int64:
        return ScaledRates(network.rate, None, fmpz(1))
    rates, source = to_rationals(network.rate), network.graph.source.tolist()
    content = [fmpq()] * network.graph.n
    for state, rate in zip(source, rates):
        content[state] = content[state].gcd(rate)
    content = [common or fmpq(1) for common in content]
    speed = balanced(fmpz.lcm, [common.p for common in content])
    return ScaledRates(
        objects([(rate / content[state]).p for state, rate in zip(source, rates)]),
        objects([speed // common.p * common.q for common in content]),
        speed,
    )


def scale_steps(network: Network, axis: int) -> tuple[Integers, fmpq]:
    """Integers, and the unit of length that they count."""
    if network.basis is None and network.steps[axis].dtype == np.int64:
        return network.steps[axis], fmpq(1)
    steps: list[Any] = network.cartesian(axis)
    unit = balanced(fmpq.gcd, [fmpq(), *steps]) or fmpq(1)
    return objects([(step / unit).p for step in steps]), unit


def bit_lengths(values: Integers) -> NDArray[np.float64]:
    """Upper bounds on log2 of the sizes, which are tight for small values."""
    if values.dtype != object:
        return np.log2(np.maximum(np.abs(values), 1))
    return np.array([math.log2(abs(int(x)) or 1) for x in values.tolist()], dtype=np.float64)


class IntegerNetwork:
    """Integer rates, row_scale and steps, with the way back to the true values."""

    def __init__(self, network: Network) -> None:
        self.graph = graph = network.graph
        self.rates = scale_rates(network)
        scaled = [scale_steps(network, m) for m in range(network.dimension)]
        self.steps, self._units = [steps for steps, _ in scaled], [unit for _, unit in scaled]
        lengths = bit_lengths(self.rates.rate)
        top = np.zeros(graph.n)
        if lengths.size and lengths.max() > 500:
            np.maximum.at(top, graph.source, lengths)
        with np.errstate(under="ignore"):
            totals = np.bincount(graph.source, np.exp2(lengths - top[graph.source]), graph.n)
        self.product_bits = float((top + np.log2(np.maximum(totals, 1))).sum())
        row_scale = self.rates.row_scale
        self._row_scale_bits = math.log2(graph.n) + (
            0 if row_scale is None else bit_lengths(row_scale).max()
        )
        self._reach_bits = [math.log2(graph.n) + bit_lengths(x).max(initial=0) for x in self.steps]

    def bits(self, entry: Entry) -> int:
        """A bound on the bit length of the integer 2 * entry * c1^c1_power, for the scaled network."""
        bits: float = entry.term_bits + sum(self._reach_bits[m] for m in entry.axes)
        bits += (entry.c1_power + entry.determinants) * self.product_bits
        bits += (entry.c1_power + entry.time) * self._row_scale_bits
        return int(bits * (1 + 1e-6)) + 4  # the margin covers the rounding of the logarithms

    def unit(self, entry: Entry) -> fmpq:
        """The true value over the value for the scaled network."""
        length = math.prod((self._units[m] for m in entry.axes), start=fmpq(1))
        return length * time_unit(self.rates, entry)


def time_unit(rates: ScaledRates, entry: Entry) -> fmpq:
    unit = fmpq(rates.speed) ** -entry.time
    if rates.row_scale is not None and entry.determinants:
        waits = [fmpq(rates.speed, tick) for tick in rates.row_scale.tolist()]
        unit *= balanced(operator.mul, waits) ** entry.determinants
    return unit
