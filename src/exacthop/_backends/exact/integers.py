"""A rational network scaled to integers, proven bounds on its results, and the way back."""

from __future__ import annotations

import math
import operator
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from flint import fmpq, fmpz
from numpy.typing import NDArray

from ..._expressions import ONE, Column, to_rationals
from ..._ext import tiny
from ..._network import Graph, Network
from ..._quantities import Entry, Quantity, flat_entries
from ..._support import Doubles, balanced, objects

# Clearing denominators, and proven bounds on the results of a network that has none.


Integers = NDArray[Any]  # of int64 below 2^62 in size, or of objects that are int or fmpz
Logarithm = TypeVar("Logarithm", float, Doubles)

C1 = Entry((), 1, 0, 0, determinants=1)  # det(A) times the sum of weights * row_scale


def _packed(integers: list[fmpz]) -> Integers:
    if max(map(fmpz.bit_length, integers), default=0) > 62:
        return objects(integers)
    return np.fromiter(map(int, integers), np.int64, len(integers))


def clear_denominators(column: Column) -> tuple[Integers, fmpq]:
    """Integers, and the positive unit that they count."""
    if column.dtype == np.int64:
        return column, ONE
    values = to_rationals(column)
    if short := tiny.over_common_denominator(values):
        return short[0], fmpq(1, short[1])
    unit = balanced(fmpq.gcd, [fmpq(), *values]) or ONE
    return _packed([(value / unit).p for value in values]), unit


class ScaledRates(NamedTuple):
    """The true rate of a jump is `rate * rate_unit / row_scale[source]`.

    No row_scale means all ones.
    Each state is scaled apart, since one common denominator would multiply the length of
    every row by the number of different denominators.
    """

    rate: Integers
    row_scale: Integers | None = None
    rate_unit: fmpz = fmpz(1)


def scale_rates(graph: Graph, column: Column) -> ScaledRates:
    if column.dtype == np.int64:
        return ScaledRates(column)
    rates, source = to_rationals(column), graph.source.tolist()
    content = [fmpq()] * graph.n
    for state, rate in zip(source, rates):
        content[state] = content[state].gcd(rate)
    rate_unit = balanced(fmpz.lcm, [common.p or fmpz(1) for common in content])
    content = [common or fmpq(rate_unit) for common in content]  # any scale suits an empty row
    return ScaledRates(
        _packed([(rate / content[state]).p for state, rate in zip(source, rates)]),
        _packed([rate_unit // common.p * common.q for common in content]),
        rate_unit,
    )


def used_axes(quantity: Quantity) -> set[int]:
    """The axes that its values depend on. Displacements along others may be taken as zero."""
    return {axis for entry in quantity.entries() for axis in entry.axes}


def bit_lengths(values: Integers) -> Doubles:
    """The logarithms to the base 2 of the sizes, with 0 counted as 1."""
    if values.dtype != object:
        return np.log2(np.maximum(np.abs(values), 1))
    return np.array([math.log2(abs(int(x)) or 1) for x in values.tolist()], dtype=np.float64)


def term_size(
    entry: Entry, product: Logarithm, row_scale: Logarithm, reach: Sequence[Logarithm]
) -> Logarithm:
    """The logarithm of the bound that Entry puts on a term, from those of its P, S and R.

    With degrees in the place of logarithms, it bounds the degree.
    """
    size = product * (entry.c1_power + entry.determinants)
    return sum((reach[m] for m in entry.axes), size + row_scale * (entry.c1_power + entry.time))


class BitBound:
    """Bounds on the length of results, from the sizes of the rates, row scales and steps.

    The size of a polynomial is the sum of the sizes of its coefficients. That obeys the same
    inequalities for sums and products as the size of an integer. A rate of zero counts as 1,
    since a derivative in it is no larger than it would be there.
    """

    def __init__(self, graph: Graph, rates: ScaledRates, steps: Sequence[Integers]) -> None:
        lengths, top = bit_lengths(rates.rate), np.zeros(graph.n)
        if lengths.max(initial=0) > 500:  # scale each row, so that its sum does not overflow
            np.maximum.at(top, graph.source, lengths)
            lengths = lengths - top[graph.source]
        with np.errstate(under="ignore"):
            totals = graph.leaving(np.exp2(lengths))
        self._states = math.log2(graph.n)
        self._product = float((top + np.log2(np.maximum(totals, 1))).sum())
        self._row_scale = self._states if rates.row_scale is None else self._sum(rates.row_scale)
        self._reach = list(map(self._sum, steps))

    def _sum(self, values: Integers) -> float:
        """The bits in a sum of one of these values for each state."""
        return self._states + float(bit_lengths(values).max(initial=0))

    def bits(self, entries: Sequence[Entry], roots: int = 1) -> int:
        """Enough bits for c1 and each 2 * entry * c1^c1_power, with their signs."""
        sizes = self._product, self._row_scale, self._reach
        c1 = C1._replace(term_bits=math.log2(roots))  # it has a term for each root
        bits = max(entry.term_bits + term_size(entry, *sizes) for entry in {c1, *entries})
        return int(bits * (1 + 1e-6)) + 4  # the margin covers the rounding of the logarithms


# A rational network scaled to integers, and the way back to its true values.


class IntegerNetwork(NamedTuple):
    """The true step of jump j along axis m is `steps[m][j] * lengths[m]`."""

    graph: Graph
    rates: ScaledRates
    steps: Sequence[Integers]
    lengths: Sequence[fmpq]

    @classmethod
    def of(cls, network: Network, axes: Collection[int]) -> IntegerNetwork:
        """With the displacements along these axes, and zero along any other."""
        still = np.zeros(len(network.rate), np.int64), fmpq(1)
        scaled = [
            clear_denominators(step) if m in axes else still
            for m, step in enumerate(network.cartesian_steps)
        ]
        rates = scale_rates(network.graph, network.rate)
        return cls(network.graph, rates, [x for x, _ in scaled], [x for _, x in scaled])

    def true_values(self, quantity: Quantity, values: Sequence[fmpq]) -> list[fmpq]:
        """The quantity's values for the true network, from those for this one."""
        units = {entry: self._unit(entry) for entry in quantity.entries()}
        if all(unit == 1 for unit in units.values()):
            return list(values)
        return [value * units[entry] for value, entry in zip(values, flat_entries(quantity))]

    def _unit(self, entry: Entry) -> fmpq:
        _, row_scale, rate_unit = self.rates
        unit = math.prod(
            (self.lengths[m] for m in entry.axes), start=fmpq(rate_unit) ** -entry.time
        )
        if row_scale is not None and entry.determinants:
            row_units = [fmpq(rate_unit, scale) for scale in row_scale.tolist()]
            unit *= balanced(operator.mul, row_units) ** entry.determinants
        return unit
