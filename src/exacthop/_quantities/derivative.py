"""The derivatives of V and D in a parameter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .cumulants import cumulant_entry
from .cycles import Cycles
from .protocol import Effort, Entry, Quantity, States, System, T, Zeros
from .scales import Magnitude, Scale, or_else
from .sensitivity import Adjoint, SensitivityQuantity, gradient_entry
from .tensors import pairs, transport_axes
from .transport import TransportQuantity, transport_scales


@dataclass(frozen=True, eq=False)
class DerivativeQuantity(Quantity):
    """V and the upper triangle of D, and then their derivatives.

    The network carries the derivatives of its numbers as further axes. After the d displacements
    come their d derivatives, then the derivative of the rate, and last that of its logarithm,
    which only the scales need. Rates may be zero, so `root` must be recurrent without those.
    """

    d: int
    jumps: int
    root: int

    @property
    def roots(self) -> States:
        return np.array([self.root])

    def entries(self) -> list[Entry]:
        d, sum_bits = self.d, math.log2(1 + self.jumps)
        through_rates = [
            Entry((*x.axes, 2 * d), 0, x.c1_power, x.term_bits + sum_bits)
            for x in map(gradient_entry, transport_axes(d))
        ]
        through_steps = [cumulant_entry((d + m,)) for m in range(d)]
        through_steps += [cumulant_entry((d + m, s)) for m in range(d) for s in range(d)]
        return TransportQuantity(d).entries() + through_rates + through_steps

    def evaluate(self, system: System[T]) -> list[T]:
        d, adjoint = self.d, Adjoint(system, self.d)
        values = adjoint.corrector.velocity + adjoint.corrector.diffusion
        change = system.steps(2 * d) * system.at_source(system.row_scale)
        values += [system.dot(gradient, change) for gradient in adjoint.in_rates()]
        values += [system.dot(adjoint.weights, system.moment((d + m,))) for m in range(d)]
        gradients = list(map(adjoint.in_steps, range(d)))
        return values + [system.dot(x, system.steps(d + m)) for m in range(d) for x in gradients]

    def finish(self, values: list[T], constants: Sequence[T]) -> list[T]:
        d, count = self.d, len(transport_axes(self.d))
        velocity, mixed = values[2 * count : 2 * count + d], values[2 * count + d :]
        through_steps = velocity + [mixed[m * d + s] + mixed[s * d + m] for m, s in pairs(d)]
        return values[:count] + [a + b for a, b in zip(values[count:], through_steps)]

    def effort(self) -> Effort:
        return SensitivityQuantity(self.d, self.jumps).effort()

    def scales(self, values: Sequence[Magnitude], lengths: Sequence[Magnitude]) -> list[Scale]:
        d, pace = self.d, lengths[2 * self.d + 1]
        for m in range(d):
            pace = pace + lengths[d + m] / or_else(lengths[m], 1)
        sizes = transport_scales(d, values, lengths)
        return TransportQuantity(d).scales(values, lengths) + [Scale(x * pace) for x in sizes]

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        is_derivative, place = divmod(index, len(transport_axes(self.d)))
        axes = transport_axes(self.d)[place]
        flat = [m for m in axes if cycles.is_flat(m)]
        if not is_derivative:
            return bool(flat)
        return len(flat) == 2 or any(cycles.is_flat(self.d + m) for m in flat)
