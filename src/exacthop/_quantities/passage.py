"""First passage: the time and the displacement until some states are reached, and which one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .cycles import Cycles, reached
from .protocol import Effort, Entry, Quantity, States, System, T, Zeros
from .scales import OWN, Magnitude, Scale, or_else, tensor_scales
from .tensors import diagonal, pairs, transport_axes


@dataclass(frozen=True, eq=False)
class _Stopped(Quantity):
    """A quantity of a walk on n states that stops at the states `until`, which no jump leaves."""

    n: int
    until: States

    @property
    def roots(self) -> States:
        return self.until


@dataclass(frozen=True, eq=False)
class PassageMoments(_Stopped):
    """By start state: the mean and variance of the time, the mean displacement along each axis,
    and the upper triangle of its covariance. Each moment solves a backward equation."""

    d: int

    def entries(self) -> list[Entry]:
        kinds = [((), 1), ((), 2), *((axes, 0) for axes in transport_axes(self.d))]
        return [
            Entry(axes, time, order, 2 * (order - 1), size=self.n)
            for axes, time in kinds
            for order in [len(axes) + time]
        ]

    def evaluate(self, system: System[T]) -> list[T]:
        apply, row_scale = system.apply_moment, system.row_scale
        time, *mean = system.solve([row_scale, *(apply((m,)) for m in range(self.d))])
        sources = [
            apply((m, s)) + apply((m,), mean[s]) + apply((s,), mean[m]) for m, s in pairs(self.d)
        ]
        square, *second = system.solve([row_scale * time * 2, *sources])
        covariance = [x - mean[m] * mean[s] for (m, s), x in zip(pairs(self.d), second)]
        return [time, square - time * time, *mean, *covariance]

    def effort(self) -> Effort:
        return Effort(1, 2 + self.d * (self.d + 3) // 2, 1 + self.d * (3 * self.d + 5) // 2)

    def scales(self, values: Sequence[Magnitude], lengths: Sequence[Magnitude]) -> list[Scale]:
        squares = [length**2 for length in lengths]
        sizes = list(map(or_else, diagonal(self.d, values[2 + self.d :]), squares))
        covariance = tensor_scales(sizes, [Scale(square, True) for square in squares])
        return [OWN, OWN, *(Scale(size**0.5) for size in sizes), *covariance]

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        zeros = np.zeros(self.n, bool)
        zeros[self.until] = True
        if index >= 2 + self.d:
            for axis in pairs(self.d)[index - 2 - self.d]:
                zeros |= cycles.has_fixed_displacement(axis, self.until)
        elif index >= 2 and not any(cycles.network.cartesian(index - 2)):
            return True
        return zeros


class HittingProbabilities(_Stopped):
    """For each state of `until`, and by start state, the chance that the walk ends there."""

    def entries(self) -> list[Entry]:
        return [Entry((), 0, 1, 0, size=self.n)] * len(self.until)

    def evaluate(self, system: System[T]) -> list[T]:
        ends = list(map(system.indicator, self.until[:, None]))
        chances = system.solve([system.apply_moment((), end) for end in ends])
        return [chance + end for chance, end in zip(chances, ends)]

    def effort(self) -> Effort:
        return Effort(1, 1 + len(self.until), len(self.until))

    def scales(self, values: Sequence[Magnitude], lengths: Sequence[Magnitude]) -> list[Scale]:
        return [OWN] * len(self.until)

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        graph = cycles.network.graph
        return ~reached(self.n, graph.target, graph.source, self.until[index : index + 1])


class EndingChances(_Stopped):
    """For each state of `until`, the chance that a walk from the last state ends there.

    The last state must be able to reach them all. One transposed solve serves any number.
    """

    def entries(self) -> list[Entry]:
        return [Entry((), 0, 1, 0)] * len(self.until)

    def evaluate(self, system: System[T]) -> list[T]:
        (visits,) = system.solve([system.indicator(np.array([self.n - 1]))], True)
        arrivals = system.apply_moment((), visits, True)
        return [system.dot(arrivals, system.indicator(end)) for end in self.until[:, None]]

    def effort(self) -> Effort:
        return Effort(1, 2, 1 + len(self.until))

    def scales(self, values: Sequence[Magnitude], lengths: Sequence[Magnitude]) -> list[Scale]:
        return [OWN] * len(self.until)

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        return False
