"""The cumulants of the displacement, per unit time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .cycles import Cycles
from .protocol import Effort, Entry, Quantity, System, T, Zeros
from .scales import OWN, Magnitude, Scale, or_else


def cumulant_entry(axes: tuple[int, ...]) -> Entry:
    """A cumulant of order k, times c1^(2k - 1), is a sum of at most k! 6^k products of 2k - 1
    derivatives of the characteristic polynomial, by implicit differentiation of its root."""
    k = len(axes)
    return Entry(axes, -1, 2 * k - 1, math.lgamma(k + 1) / math.log(2) + k * math.log2(6))


@dataclass(frozen=True, eq=False)
class CumulantsQuantity(Quantity):
    """The cumulants 1..order along axis 0. Their scales need an order of 2 or more.

    They are the derivatives in theta of the top eigenvalue of the generator tilted by
    exp(theta * displacement), by Rayleigh-Schrödinger perturbation theory.
    """

    order: int

    def entries(self) -> list[Entry]:
        return [cumulant_entry((0,) * k) for k in range(1, self.order + 1)]

    def evaluate(self, system: System[T]) -> list[T]:
        row_scale = system.row_scale
        total = system.dot(system.weights, row_scale)
        cumulants: list[T] = []
        shifts: list[T] = []  # derivatives 1, 2, ... of the right eigenvector
        for n in range(1, self.order + 1):
            force = system.apply_moment((0,) * n)
            for k in range(1, n):
                shift = shifts[n - k - 1]
                term = system.apply_moment((0,) * k, shift) - shift * row_scale * cumulants[k - 1]
                force = force + term * math.comb(n, k)
            cumulants.append(system.dot(system.weights, force) / total)
            if n < self.order:
                shifts += system.solve([force - row_scale * cumulants[-1]])
        return cumulants

    def effort(self) -> Effort:
        return Effort(1, self.order, self.order * (self.order + 1))

    def scales(self, values: Sequence[Magnitude], lengths: Sequence[Magnitude]) -> list[Scale]:
        diffusion, length = values[1] / 2, or_else(lengths[0], 1)
        orders = range(1, self.order + 1)
        return [OWN if k == 2 else Scale(diffusion * length ** (k - 2)) for k in orders]

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        return cycles.is_flat(0)
