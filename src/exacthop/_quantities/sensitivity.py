"""The derivatives of V and D in every rate at once, by the adjoint method."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic

from .._network.network import Network, Part
from .._support.precision import Precision
from .cycles import Cycles
from .long_run import only_class
from .protocol import Effort, Entry, Quantity, System, T, Zeros
from .question import Problem, Question, Shape, Task, Values
from .scales import Magnitude, Scale
from .tensors import pairs, scatter, transport_axes, vector_and_tensor, vector_shape
from .transport import (
    Corrector,
    TransportQuantity,
    check_displacements,
    cumulant_entry,
    transport_scales,
)


class Adjoint(Generic[T]):
    """The gradients of V and D, as vectors by jump.

    The top eigenvalue of the tilted generator changes by l dQ r / (l . r), with l and r its left
    and right eigenvectors. V and 2D are its first two derivatives in the tilt, so their gradients
    need r to second order and l to first. docs/method.md has the formulas.
    """

    def __init__(self, system: System[T], d: int) -> None:
        self._system, self._d = system, d
        self.corrector = base = Corrector(system, d)
        weights = system.weights / base.total
        stay = weights * system.row_scale
        self.weights = system.at_source(weights)
        self._steps = [system.steps(m) for m in range(d)]
        self._ahead = [system.at_target(shift) for shift in base.shift]
        self._adjoint: list[T] = []  # the first derivative of l / (l . r), at each jump's source
        for left, shift in zip(system.solve(base.arrival, True), base.shift):
            left = left / base.total
            norm = system.dot(left, system.row_scale) + system.dot(stay, shift)
            self._adjoint.append(system.at_source(left - weights * norm))

    def in_rates(self) -> list[T]:
        """The gradients of V and of the upper triangle of D in the System's rates."""
        system, base, steps, ahead = self._system, self.corrector, self._steps, self._ahead
        shift, velocity, adjoint = base.shift, base.velocity, self._adjoint
        moved = [x + g - system.at_source(h) for x, g, h in zip(steps, ahead, shift)]
        forces = [
            system.apply_moment((m, s))
            + system.apply_moment((m,), shift[s])
            + system.apply_moment((s,), shift[m])
            - (shift[s] * velocity[m] + shift[m] * velocity[s] + diffusion * 2) * system.row_scale
            for (m, s), diffusion in zip(pairs(self._d), base.diffusion)
        ]
        gradients, half = [self.weights * step for step in moved], self._half()
        for (m, s), second in zip(pairs(self._d), system.solve(forces)):
            right = steps[m] * (steps[s] + ahead[s]) + steps[s] * ahead[m]
            right = right + system.at_target(second) - system.at_source(second)
            left = adjoint[m] * moved[s] + adjoint[s] * moved[m]
            gradients.append((self.weights * right + left) * half)
        return gradients

    def in_steps(self, axis: int) -> T:
        """The gradient of D between any other displacement and this axis, in that displacement."""
        per_rate = self.weights * (self._steps[axis] + self._ahead[axis]) + self._adjoint[axis]
        return per_rate * self._system.moment(()) * self._half()

    def _half(self) -> T:
        return self.corrector.total / (self.corrector.total * 2)


def gradient_entry(axes: tuple[int, ...]) -> Entry:
    """A derivative of N / c1^p in the logarithm of a rate is (N' c1 - p N c1') / c1^(p + 1).
    N has a degree of at most p in that rate, so there are at most 2p times as many terms."""
    entry = cumulant_entry(axes)
    more = math.log2(2 * entry.c1_power)
    return entry._replace(c1_power=entry.c1_power + 1, term_bits=entry.term_bits + more)


@dataclass(eq=False, repr=False)
class SensitivityQuantity(Quantity):
    """V and the upper triangle of D, and then their derivatives in each rate's logarithm."""

    d: int
    jumps: int

    @property
    def gauge_axes(self) -> int:
        return self.d

    def entries(self) -> list[Entry]:
        gradients = [gradient_entry(x)._replace(size=self.jumps) for x in transport_axes(self.d)]
        return TransportQuantity(self.d).entries() + gradients

    def evaluate(self, system: System[T]) -> list[T]:
        adjoint, rates = Adjoint(system, self.d), system.moment(())
        gradients = [gradient * rates for gradient in adjoint.in_rates()]
        return adjoint.corrector.velocity + adjoint.corrector.diffusion + gradients

    def effort(self) -> Effort:
        return Effort(1, 2 + self.d * (self.d + 5) // 2, 4 * self.d * (self.d + 3))

    def scales(self, values: Sequence[Magnitude], lengths: Sequence[Magnitude]) -> list[Scale]:
        own = TransportQuantity(self.d).scales(values, lengths)
        return own + list(map(Scale, transport_scales(self.d, values, lengths)))

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        return cycles.any_flat((transport_axes(self.d) * 2)[index])


@dataclass(eq=False, repr=False)
class InputGradients(SensitivityQuantity):
    """The sensitivities, and then for each axis half the gradient of D along it in the steps.

    Only their sizes are wanted, so their scales are `looseness` times the usual ones.
    """

    looseness: float = 1

    def entries(self) -> list[Entry]:
        in_steps = [
            cumulant_entry((m, m))._replace(axes=(m,), size=self.jumps) for m in range(self.d)
        ]
        return super().entries() + in_steps

    def evaluate(self, system: System[T]) -> list[T]:
        adjoint, rates = Adjoint(system, self.d), system.moment(())
        values = adjoint.corrector.velocity + adjoint.corrector.diffusion
        values += [gradient * rates for gradient in adjoint.in_rates()]
        return values + list(map(adjoint.in_steps, range(self.d)))

    def scales(self, values: Sequence[Magnitude], lengths: Sequence[Magnitude]) -> list[Scale]:
        loose = [Scale(x * self.looseness) for x in transport_scales(self.d, values, lengths)]
        return TransportQuantity(self.d).scales(values, lengths) + loose + loose[: self.d]

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        return cycles.any_flat((transport_axes(self.d) * 3)[index])


class SensitivityQuestion(Question):
    """The fields are the sensitivities of V and of D, by jump."""

    needs_cycle = True

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        part, note = only_class(live)

        def layout(values: Values, zero: object) -> Values:
            fields = vector_and_tensor(network, values[len(values) // 2 :], 1)
            return [scatter(x, part.jumps, len(network.rate), zero) for x in fields]

        quantity = SensitivityQuantity(network.dimension, len(part.network.rate))
        return Problem([Task(quantity, part)], layout, note)

    def shapes(self, network: Network) -> list[Shape]:
        check_displacements(network)
        return [(len(network.rate), *vector_shape(network) * rank) for rank in (1, 2)]
