"""The rate of entropy production."""

from __future__ import annotations

from collections.abc import Sequence

from .cumulants import cumulant_entry
from .cycles import Cycles
from .protocol import Effort, Entry, Quantity, System, T, Zeros
from .scales import OWN, Magnitude, Scale


class EntropyQuantity(Quantity):
    """V along axis 0, where each jump has the displacement ln(rate / reverse rate).

    That is Schnakenberg's entropy production (Rev. Mod. Phys. 48, 571, 1976). It is positive
    unless the axis is flat, which is Kolmogorov's criterion for detailed balance.
    """

    def entries(self) -> list[Entry]:
        return [cumulant_entry((0,))]

    def evaluate(self, system: System[T]) -> list[T]:
        total = system.dot(system.weights, system.row_scale)
        return [system.dot(system.weights, system.apply_moment((0,))) / total]

    def effort(self) -> Effort:
        return Effort(1, 1, 2)

    def scales(self, values: Sequence[Magnitude], lengths: Sequence[Magnitude]) -> list[Scale]:
        return [OWN]

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        return cycles.is_flat(0)
