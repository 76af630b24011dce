"""First passage: the time and the displacement until some states are reached, and which one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import ModelError
from .._ext.graph import closed_classes
from .._network.classes import Part
from .._network.network import Network
from .._support.precision import Precision
from .._support.text import brief, listing
from .cycles import Cycles, reached
from .layout import stack, vector_and_tensor, vector_shape
from .protocol import Effort, Entry, Quantity, States, System, T, Zeros
from .question import Fields, Problem, Question, Shape, Task, Values, rates_only
from .scales import OWN, Magnitude, Scale, tensor_scales
from .tensors import check_dimension, diagonal, pairs, transport_axes


@dataclass(eq=False, repr=False)
class _Stopped(Quantity):
    """A quantity of a walk on n states that stops at the states `until`, which no jump leaves."""

    n: int
    until: States

    @property
    def roots(self) -> States:
        return self.until


@dataclass(eq=False, repr=False)
class PassageMoments(_Stopped):
    """By start state: the mean and variance of the time, the mean displacement along each axis,
    and the upper triangle of its covariance. Each moment solves a backward equation."""

    d: int

    def entries(self) -> list[Entry]:
        kinds = [((), 1), ((), 2), *((axes, 0) for axes in transport_axes(self.d))]
        return [
            Entry(axes, time, order, 2 * (order - 1), size=self.n, positive=not axes)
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
        variances = diagonal(self.d, values[2 + self.d :])
        sizes = [variance + length**2 for variance, length in zip(variances, lengths)]
        covariance = tensor_scales(sizes, list(map(Scale, sizes)))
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
        return [Entry((), 0, 1, 0, size=self.n, positive=True)] * len(self.until)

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


@dataclass(frozen=True, repr=False)
class PassageQuestion(Question):
    """The fields, by start state, are the time's mean and variance, and then those of the
    displacement if the model has any. `until` has the indices of states, ascending."""

    until: tuple[int, ...] = ()

    def _stopped(self, network: Network, live: Part) -> tuple[Part, States]:
        """The model without the jumps out of `until`, which every state must be able to reach."""
        graph, until = network.graph, np.array(self.until)
        jumps = np.arange(len(network.rate)) if live.jumps is None else live.jumps
        part = Part(network).select(np.arange(graph.n), jumps[~np.isin(graph.source[jumps], until)])
        count, label = part.network.graph.derived(closed_classes)
        if count > len(until):
            trap = np.setdiff1d(label[label >= 0], label[until])[0]
            names = listing(
                np.flatnonzero(label == trap).tolist(), lambda a: brief(network.states[a])
            )
            others = count - len(until) - 1
            raise ModelError(
                f"the walk may never reach `until`: it cannot leave the closed class {{{names}}}"
                + (f", or {others:,} more" if others else "")
                + ". Add a state of that class to `until`, or check for a missing jump"
            )
        return part, until

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        part, until = self._stopped(network, live)

        def layout(values: Values, zero: object) -> Fields:
            return *values[:2], *(vector_and_tensor(network, values[2:], 1) if values[2:] else ())

        quantity = PassageMoments(network.graph.n, until, network.dimension)
        return Problem([Task(quantity, part)], layout)

    def shapes(self, network: Network) -> list[Shape]:
        check_dimension(network.dimension)
        ranks = (0, 0, 1, 2) if network.steps else (0, 0)
        return [(network.graph.n, *vector_shape(network) * rank) for rank in ranks]


class HittingQuestion(PassageQuestion):
    """The one field has the chance of ending at each state of `until`, by start state."""

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        part, until = self._stopped(rates_only(network), live)
        task = Task(HittingProbabilities(network.graph.n, until), part)
        return Problem([task], lambda values, _: (stack(values),))

    def shapes(self, network: Network) -> list[Shape]:
        return [(len(self.until), network.graph.n)]

    def relevant(self, network: Network) -> Network:
        return rates_only(network)
