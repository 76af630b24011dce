"""A rational network scaled to integers, and the way back to its true values."""

from __future__ import annotations

import math
import operator
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..._network.network import Graph, Network
from ..._quantities.protocol import Entry, Quantity, flat_entries
from ..._support.arrays import balanced, objects
from ..scaling import Integers, ScaledRates, clear_denominators, scale_rates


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
        scaled = [scale_steps(network, m) if m in axes else still for m in range(network.dimension)]
        rates = scale_rates(network.graph, network.rate)
        return cls(network.graph, rates, [x for x, _ in scaled], [x for _, x in scaled])

    def true_values(self, quantity: Quantity, values: Sequence[fmpq]) -> list[fmpq]:
        """The quantity's values for the true network, from those for this one."""
        units = {entry._replace(size=None): self._unit(entry) for entry in quantity.entries()}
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


def scale_steps(network: Network, axis: int) -> tuple[Integers, fmpq]:
    """The displacements along an axis as integers, and the unit of length that they count."""
    if network.basis is None:
        return clear_denominators(network.steps[axis])
    cells = list(map(clear_denominators, network.steps))
    edges = [unit * edge for (_, unit), edge in zip(cells, network.basis[:, axis])]
    weights, length = clear_denominators(objects(edges))
    terms = [(int(x), steps) for x, (steps, _) in zip(weights.tolist(), cells) if x]
    longest = sum(abs(weight) * int(np.abs(steps).max(initial=1)) for weight, steps in terms)
    zeros = np.zeros(len(network.rate), np.int64 if longest < 2**62 else object)
    return sum((steps.astype(zeros.dtype) * weight for weight, steps in terms), zeros), length
