"""The stationary probabilities and fluxes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from .cycles import Cycles
from .protocol import Effort, Entry, Quantity, System, T, Zeros
from .scales import OWN, Magnitude, Scale


@dataclass(frozen=True, eq=False)
class Probabilities(Quantity):
    """The stationary probability of each of n states, all of them recurrent."""

    n: int

    def entries(self) -> list[Entry]:
        return [Entry((), 0, 1, 0, size=self.n)]

    def evaluate(self, system: System[T]) -> list[T]:
        return [system.weights * system.row_scale / system.dot(system.weights, system.row_scale)]

    def effort(self) -> Effort:
        return Effort(1, 1, 1)

    def scales(self, values: Sequence[Magnitude], lengths: Sequence[Magnitude]) -> list[Scale]:
        return [OWN]

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        return False


class Fluxes(Probabilities):
    """The stationary flux of each of n jumps."""

    def entries(self) -> list[Entry]:
        return [Entry((), -1, 1, 0, size=self.n)]

    def evaluate(self, system: System[T]) -> list[T]:
        weights = system.weights / system.dot(system.weights, system.row_scale)
        return [system.at_source(weights) * system.moment(())]
