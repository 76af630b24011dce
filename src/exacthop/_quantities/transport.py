"""The cumulants of the displacement per unit time: V and D, the discrete-time D, and any order."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Generic

import numpy as np
from flint import arb

from .._expressions import HALF, Assignment, Number, Substitution
from .._network import Network, Part, check_time_step, fits_time_step
from .._support import Doubles, Mask, ModelError, Precision, Shape, out_of_range, remedy
from .cycles import Cycles
from .protocol import (
    OWN,
    Effort,
    Entry,
    LongRunQuantity,
    Magnitude,
    Magnitudes,
    Quantity,
    Scale,
    System,
    T,
    Zeros,
    or_else,
    tensor_scales,
)
from .question import Mixture, Problem, Question, Start, StepQuestion, Task, long_run, only_class
from .tensors import (
    Axes,
    Values,
    check_dimension,
    diagonal,
    is_diagonal,
    pairs,
    transport_axes,
    vector_and_tensor,
    vector_shape,
)


@lru_cache(maxsize=64)
def cumulant_entry(axes: Axes) -> Entry:
    """A cumulant of order k, times c1^(2k - 1), is a sum of at most k! 6^k products of 2k - 1
    derivatives of the characteristic polynomial, by implicit differentiation of its root."""
    k = len(axes)
    return Entry(axes, -1, 2 * k - 1, math.lgamma(k + 1) / math.log(2) + k * math.log2(6))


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


def second_moment(system: System[T], m: int, s: int, ahead: Sequence[T]) -> T:
    """By state: the rate at which its jumps add to the product of the displacements along two axes,
    if the walk then goes on by `ahead` from where it lands."""
    apply = system.apply_moment
    return apply((m, s)) + apply((m,), ahead[s]) + apply((s,), ahead[m])


def transport_scales(d: int, values: Magnitudes, lengths: Magnitudes) -> list[Magnitude]:
    """D_mm / (longest jump) for each V_m, and sqrt(D_mm D_ss) for each D_ms, from V and D."""
    sizes = diagonal(d, values[d:])
    tensor = [sizes[m] if m == s else sizes[m] ** 0.5 * sizes[s] ** 0.5 for m, s in pairs(d)]
    return [x / or_else(length, 1) for x, length in zip(sizes, lengths)] + tensor


class TransportQuantity(LongRunQuantity):
    """V, and then the upper triangle of D."""

    def entries(self) -> list[Entry]:
        return list(map(cumulant_entry, transport_axes(self.d)))

    def evaluate(self, system: System[T]) -> list[T]:
        corrector = Corrector(system, self.d)
        return corrector.velocity + corrector.diffusion

    def effort(self) -> Effort:
        return Effort(1, 2 + self.d, self.d * (self.d + 5) // 2)

    def scales(self, values: Magnitudes, lengths: Magnitudes) -> list[Scale]:
        sizes = zip(transport_axes(self.d), transport_scales(self.d, values, lengths))
        return [OWN if is_diagonal(axes) else Scale(size) for axes, size in sizes]


class RelativeTransport(TransportQuantity):
    """V and D, with V accurate relative to itself, so that one can divide by it."""

    def scales(self, values: Magnitudes, lengths: Magnitudes) -> list[Scale]:
        return [Scale(scale.size, True) for scale in super().scales(values, lengths)]


class SharpTransport(TransportQuantity):
    """V and D, in doubles that are nearly as good as doubles can be."""

    double_digits = 14


class DiscreteTransport(TransportQuantity):
    """V, the upper triangle of D, and that of D^D = D - tau V V / 2."""

    def __init__(self, d: int, tau: Number) -> None:
        super().__init__(d)
        self.constants = [HALF * tau]

    def finish(self, values: list[T], constants: Sequence[T]) -> list[T]:
        tensor = zip(pairs(self.d), values[self.d :])
        return values + [x - values[m] * values[s] * constants[0] for (m, s), x in tensor]

    def scales(self, values: Magnitudes, lengths: Magnitudes) -> list[Scale]:
        count = len(transport_axes(self.d))
        continuous = diagonal(self.d, values[self.d : count])
        sizes = map(or_else, map(abs, diagonal(self.d, values[count:])), continuous)
        own = tensor_scales(list(sizes), [Scale(size, True) for size in continuous])
        return super().scales(values[:count], lengths) + own

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        return cycles.any_flat((transport_axes(self.d) + pairs(self.d))[index])


def check_displacements(network: Network) -> None:
    if not network.steps:
        raise ModelError(
            "the model has no displacements, so it has no drift or diffusion; give each jump a "
            "displacement " + remedy("displacements", "(in a table, a column dx)")
        )
    check_dimension(network.dimension)


def _average(chances: Values, classes: list[Values]) -> Values:
    terms = ([value * chance for value in values] for chance, values in zip(chances, classes))
    return [sum(column[1:], column[0]) for column in zip(*terms)]


@dataclass(frozen=True, repr=False)
class TransportQuestion(Question):
    """The fields are V and D."""

    is_transport = needs_cycle = True
    start: Start = None

    def quantity(self, d: int) -> Quantity:
        return TransportQuantity(d)

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        d, (parts, chances, note) = network.dimension, long_run(network, live, self.start)
        quantity = self.quantity(d)
        return Problem(
            [Task(quantity, part) for part in parts],
            lambda values, _: vector_and_tensor(network, values[:d] + values[-len(pairs(d)) :]),
            note,
            chances and Mixture(chances, _average, d),
        )

    def shapes(self, network: Network) -> list[Shape]:
        check_displacements(network)
        return [vector_shape(network), vector_shape(network) * 2]


class RelativeQuestion(TransportQuestion):
    """V and D, each accurate relative to itself."""

    def quantity(self, d: int) -> Quantity:
        return RelativeTransport(d)


class SharpQuestion(TransportQuestion):
    def quantity(self, d: int) -> Quantity:
        return SharpTransport(d)


@dataclass(frozen=True, repr=False)
class DiscreteQuestion(StepQuestion, TransportQuestion):
    """The fields are V and D^D."""

    def quantity(self, d: int) -> Quantity:
        return DiscreteTransport(d, self.tau)

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        check_time_step(live.network, self.tau)
        return super().pose(network, live, precision)

    def admits(self, network: Network, rates: Doubles, errors: Doubles | None) -> Mask:
        return fits_time_step(network.graph.source, rates, errors, self.tau)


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
