"""The cumulants of the displacement, per unit time."""

from __future__ import annotations

import sys
from dataclasses import dataclass, replace

import numpy as np
from flint import arb

from .._expressions import Assignment, Number, Substitution
from .._network import Network, Part
from .._support import Precision, Shape, out_of_range
from .protocol import OWN, Effort, Entry, LongRunQuantity, Magnitudes, Scale, System, T, or_else
from .question import Problem, Question, Task, only_class
from .tensors import Values
from .transport import TransportQuantity, cumulant_entry

MOST_ORDER = 2000
_TRIAL_ORDER = 200  # cumulants grow like factorials, and most have left the doubles by then


class CumulantsQuantity(LongRunQuantity):
    """The cumulants 1..order along axis 0. Their scales need an order of 2 or more.

    They are the derivatives in theta of the top eigenvalue of the generator tilted by
    exp(theta * displacement), by Rayleigh-Schrödinger perturbation theory.
    """

    def __init__(self, order: int) -> None:
        super().__init__()
        self.order = order

    def entries(self) -> list[Entry]:
        return [cumulant_entry((0,) * k) for k in range(1, self.order + 1)]

    def evaluate(self, system: System[T]) -> list[T]:
        row_scale = system.row_scale
        total = system.dot(system.weights, row_scale)
        cumulants: list[T] = []
        shifts: list[T] = []  # derivatives 1, 2, ... of the right eigenvector
        scaled: list[T] = []  # the same, times row_scale
        for n in range(1, self.order + 1):
            force, binomial = system.apply_moment((0,) * n), 1
            for k in range(1, n):
                binomial = binomial * (n - k + 1) // k
                term = system.apply_moment((0,) * k, shifts[-k]) - scaled[-k] * cumulants[k - 1]
                force = force + term * binomial
            cumulants.append(system.dot(system.weights, force) / total)
            if n < self.order:
                shifts += system.solve([force - row_scale * cumulants[-1]])
                scaled.append(shifts[-1] * row_scale)
        return cumulants

    def effort(self) -> Effort:
        return Effort(1, self.order, self.order * (self.order + 1))

    def scales(self, values: Magnitudes, lengths: Magnitudes) -> list[Scale]:
        diffusion, length = values[1] / 2, or_else(lengths[0], 1)
        orders = range(1, self.order + 1)
        return [OWN if k == 2 else Scale(diffusion * length ** (k - 2)) for k in orders]


@dataclass(frozen=True, repr=False)
class CumulantsQuestion(Question):
    """The fields are the cumulants 1..order of the displacement along `direction`."""

    names = tuple(f"cumulant_{order}" for order in range(1, MOST_ORDER + 1))
    needs_cycle = True
    order: int = 0
    direction: tuple[Number, ...] | None = None

    def relevant(self, network: Network) -> Network:
        return network if self.direction is None else network.along(self.direction)

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        part, note = only_class(live)
        part = part._replace(network=self.relevant(part.network))
        if precision == "double" and self.order <= 2:  # for which there is a fast kernel
            return Problem([Task(TransportQuantity(1), part)], self._from_transport, note)
        quantity = CumulantsQuantity(self.order if precision == "exact" else max(self.order, 2))
        return Problem([Task(quantity, part)], lambda values, _: values[: self.order], note)

    def _from_transport(self, values: Values, zero: object) -> Values:
        velocity, diffusion = values
        if (largest := np.fmax.reduce(diffusion, None)) > sys.float_info.max / 2:
            raise out_of_range(arb(float(largest)) * 2)
        return [velocity, diffusion * 2][: self.order]

    def trial(self, precision: Precision) -> CumulantsQuestion | None:
        is_long = precision == "double" and self.order > _TRIAL_ORDER * 5 // 4
        return replace(self, order=_TRIAL_ORDER) if is_long else None

    def shapes(self, network: Network) -> list[Shape]:
        return [()] * self.order

    def numbers(self) -> tuple[Number, ...]:
        return self.direction or ()

    def at(self, network: Network, values: Assignment) -> CumulantsQuestion:
        filled = self.direction and tuple(map(Substitution(values), self.direction))
        return replace(self, direction=filled)
