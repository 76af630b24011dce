"""The drift velocity V, the diffusion tensor D, and its discrete-time form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic

from .._input.expression import HALF, Number, multiply
from .cumulants import cumulant_entry
from .cycles import Cycles
from .protocol import Effort, Entry, Quantity, System, T, Zeros
from .scales import OWN, Magnitude, Scale, or_else, tensor_scales
from .tensors import diagonal, pairs, transport_axes


class Corrector(Generic[T]):
    """V and D along the first d axes, with the vectors that they are made of.

    docs/method.md derives the formulas. All lists are by axis, but `diffusion`.

    Attributes:
        total: The sum of weights * row_scale.
        shift: The corrector, by state: how far a walk from it gets ahead of one from the root.
        arrival: The displacement that flows into each state beyond its share of V, times `total`.
        diffusion: The upper triangle of D.
    """

    def __init__(self, system: System[T], d: int) -> None:
        weights, row_scale, dot, axes = system.weights, system.row_scale, system.dot, range(d)
        self.total = total = dot(weights, row_scale)
        local = [system.apply_moment((m,)) for m in axes]
        self.velocity = velocity = [dot(weights, local[m]) / total for m in axes]
        self.shift = shift = system.solve([local[m] - row_scale * velocity[m] for m in axes])
        stay = weights * row_scale
        self.arrival = [system.apply_moment((m,), weights, True) - stay * velocity[m] for m in axes]
        self.diffusion: list[T] = []
        for m, s in pairs(d):
            cross = dot(self.arrival[m], shift[s])
            cross = cross + (cross if m == s else dot(self.arrival[s], shift[m]))
            self.diffusion.append((dot(weights, system.apply_moment((m, s))) + cross) / (total * 2))


def transport_scales(
    d: int, values: Sequence[Magnitude], lengths: Sequence[Magnitude]
) -> list[Magnitude]:
    """D_mm / (longest jump) for each V_m, and sqrt(D_mm D_ss) for each D_ms, from V and D."""
    sizes = diagonal(d, values[d:])
    tensor = tensor_scales(sizes, list(map(Scale, sizes)))
    return [x / or_else(length, 1) for x, length in zip(sizes, lengths)] + [x.size for x in tensor]


@dataclass(frozen=True, eq=False)
class TransportQuantity(Quantity):
    """V, and then the upper triangle of D."""

    d: int

    def entries(self) -> list[Entry]:
        return list(map(cumulant_entry, transport_axes(self.d)))

    def evaluate(self, system: System[T]) -> list[T]:
        corrector = Corrector(system, self.d)
        return corrector.velocity + corrector.diffusion

    def effort(self) -> Effort:
        return Effort(1, 2 + self.d, self.d * (self.d + 5) // 2)

    def scales(self, values: Sequence[Magnitude], lengths: Sequence[Magnitude]) -> list[Scale]:
        sizes = zip(transport_axes(self.d), transport_scales(self.d, values, lengths))
        return [OWN if axes == axes[:1] * 2 else Scale(size) for axes, size in sizes]

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        return cycles.any_flat(transport_axes(self.d)[index])


class RelativeTransport(TransportQuantity):
    """V and D, with V accurate relative to itself, so that one can divide by it."""

    def scales(self, values: Sequence[Magnitude], lengths: Sequence[Magnitude]) -> list[Scale]:
        return [Scale(scale.size, True) for scale in super().scales(values, lengths)]


@dataclass(frozen=True, eq=False)
class DiscreteTransport(TransportQuantity):
    """V, the upper triangle of D, and that of D^D = D - tau V V / 2."""

    tau: Number

    @property
    def constants(self) -> tuple[Number, ...]:
        return (multiply([HALF, self.tau]),)

    def finish(self, values: list[T], constants: Sequence[T]) -> list[T]:
        tensor = zip(pairs(self.d), values[self.d :])
        return values + [x - values[m] * values[s] * constants[0] for (m, s), x in tensor]

    def scales(self, values: Sequence[Magnitude], lengths: Sequence[Magnitude]) -> list[Scale]:
        count = len(transport_axes(self.d))
        continuous = diagonal(self.d, values[self.d : count])
        sizes = map(or_else, map(abs, diagonal(self.d, values[count:])), continuous)
        own = tensor_scales(list(sizes), [Scale(size, True) for size in continuous])
        return super().scales(values[:count], lengths) + own

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        return cycles.any_flat((transport_axes(self.d) + pairs(self.d))[index])
