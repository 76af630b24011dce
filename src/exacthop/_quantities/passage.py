"""First passage: the time and the displacement until some states are reached, and which one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .._expressions import Column, Number
from .._network import Network, Part, check_time_step, fits_time_step
from .._support import Doubles, Index, Indices, Mask, ModelError, Precision, Shape, listing, remedy
from .cycles import Cycles
from .protocol import (
    OWN,
    Effort,
    Entry,
    Magnitudes,
    Quantity,
    Scale,
    System,
    T,
    Zeros,
    tensor_scales,
)
from .question import Problem, Question, StepQuestion, Task
from .tensors import (
    Values,
    check_dimension,
    diagonal,
    pairs,
    scatter,
    stack,
    transport_axes,
    vector_and_tensor,
    vector_shape,
)
from .transport import second_moment

States = tuple[int, ...]  # by index, ascending
_Spread = Callable[[Column], Column]


class _Stopped(Quantity):
    """A quantity of a walk on n states that stops at the states `until`, which no jump leaves."""

    roots: Indices
    lumping = "forward"

    def __init__(self, n: int, until: Indices, d: int = 0, *constants: Number) -> None:
        self.size, self.roots, self.d, self.constants = n, until, d, constants


class PassageMoments(_Stopped):
    """By start state: the mean and variance of the time, the mean displacement along each axis,
    and the upper triangle of its covariance. Each moment solves a backward equation."""

    def entries(self) -> list[Entry]:
        kinds = [((), 1), ((), 2), *((axes, 0) for axes in transport_axes(self.d))]
        return [
            Entry(
                axes,
                time,
                order,
                2 * (order - 1),
                size=self.size,
                positive=not axes,
                may_overflow=order == 2,
            )
            for axes, time in kinds
            for order in [len(axes) + time]
        ]

    def evaluate(self, system: System[T]) -> list[T]:
        apply, row_scale = system.apply_moment, system.row_scale
        time, *mean = system.solve([row_scale, *(apply((m,)) for m in range(self.d))])
        sources = [second_moment(system, m, s, mean) for m, s in pairs(self.d)]
        square, *second = system.solve([row_scale * time * 2, *sources])
        covariance = [x - mean[m] * mean[s] for (m, s), x in zip(pairs(self.d), second)]
        return [time, square - time * time, *mean, *covariance]

    def effort(self) -> Effort:
        return Effort(1, 2 + self.d * (self.d + 3) // 2, 1 + self.d * (3 * self.d + 5) // 2)

    def scales(self, values: Magnitudes, lengths: Magnitudes) -> list[Scale]:
        variances = diagonal(self.d, values[2 + self.d :])
        sizes = [variance + length**2 for variance, length in zip(variances, lengths)]
        covariance = tensor_scales(sizes, list(map(Scale, sizes)))
        return [OWN, OWN, *(Scale(size**0.5) for size in sizes), *covariance]

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        zeros = np.zeros(self.size, bool)
        zeros[self.roots] = True
        if index >= 2 + self.d:
            for axis in pairs(self.d)[index - 2 - self.d]:
                zeros |= cycles.has_fixed_displacement(axis, *self.roots)
        elif index >= 2 and not cycles.network.cartesian(index - 2).any():
            return True
        return zeros


class DiscreteTime(PassageMoments):
    """By start state: the mean and variance of the time, if the walk takes steps of the length tau.

    Give each of its N steps an exponential time with the mean tau, and it becomes the walk in
    continuous time. That adds tau^2 E[N] to the variance, which is tau times the mean.
    """

    def entries(self) -> list[Entry]:
        mean, variance = super().entries()
        return [mean, variance._replace(positive=False)]

    def finish(self, values: list[T], constants: Sequence[T]) -> list[T]:
        mean, variance = values
        return [mean, variance - mean * constants[0]]

    def scales(self, values: Magnitudes, lengths: Magnitudes) -> list[Scale]:
        return [OWN, Scale(values[0] * values[0], True)]


class HittingProbabilities(_Stopped):
    """For each state of `until`, and by start state, the chance that the walk ends there."""

    def __init__(self, n: int, until: Indices) -> None:
        super().__init__(n, until)
        self.apart = until.tolist()

    def entries(self) -> list[Entry]:
        return [Entry((), 0, 1, 0, size=self.size, positive=True)] * len(self.roots)

    def evaluate(self, system: System[T]) -> list[T]:
        ends = list(map(system.indicator, self.roots[:, None]))
        chances = system.solve([system.apply_moment((), end) for end in ends])
        return [chance + end for chance, end in zip(chances, ends)]

    def effort(self) -> Effort:
        return Effort(1, 1 + len(self.roots), len(self.roots))

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        graph = cycles.network.graph
        return ~graph.backwards.reached(self.roots[index : index + 1])


class EndingChances(_Stopped):
    """For each state of `until`, the chance that a walk from the last state ends there.

    The last state must be able to reach them all. One transposed solve serves any number.
    """

    def __init__(self, n: int, until: Indices) -> None:
        super().__init__(n, until)
        self.apart = [*until.tolist(), n - 1]

    def entries(self) -> list[Entry]:
        return [Entry((), 0, 1, 0)] * len(self.roots)

    def evaluate(self, system: System[T]) -> list[T]:
        (visits,) = system.solve([system.indicator(np.array([self.size - 1]))], True)
        arrivals = system.apply_moment((), visits, True)
        return [system.dot(arrivals, system.indicator(end)) for end in self.roots[:, None]]

    def effort(self) -> Effort:
        return Effort(1, 2, 1 + len(self.roots))


@dataclass(frozen=True, repr=False)
class PassageQuestion(Question):
    """The fields, by start state, are the time's mean and variance, and then those of the
    displacement if the model has any.

    Attributes:
        until: The indices of states, ascending, like the others.
        start: The states that must be sure to reach `until`, or None for all.
        covered: The states that the fields are for, or None for all. No live jump leads out of
            them. At a point where one of them may never reach `until`, it has NaN.
    """

    names: ClassVar[Sequence[str]] = (
        "time",
        "time_variance",
        "displacement",
        "displacement_variance",
    )

    until: States = ()
    start: States | None = None
    covered: States | None = None

    def starting(self, start: States, network: Network) -> PassageQuestion:
        """The question about what the walk can reach from these states."""
        graph = self._stopped(network, network.live).network.graph
        seen = graph.reached(list(start))
        return replace(self, start=start, covered=tuple(np.flatnonzero(seen).tolist()))

    def _stopped(self, network: Network, live: Part) -> Part:
        """The model without the jumps out of `until`."""
        graph = network.graph
        jumps = np.arange(len(network.rate)) if live.jumps is None else live.jumps
        going = ~np.isin(graph.source[jumps], self.until)
        return Part(network).select(np.arange(graph.n), jumps[going])

    def _solvable(self, network: Network, live: Part) -> tuple[Part, Indices, _Spread]:
        """The part in which the walk is sure to stop, with the places of `until` in it, and what
        takes a vector by its states to one by the covered states."""
        part, until = self._stopped(network, live), np.array(self.until)
        part = part if self.needs_steps else part.with_steps()
        graph = part.network.graph
        label = graph.classes[1]
        is_trap = (label >= 0) & ~np.isin(label, label[until])
        if self.start is None or self.covered is None:
            self._refuse_traps(network, label, is_trap)
            return part, until, lambda vector: vector
        seen = graph.reached(list(self.start))
        self._refuse_traps(network, label, is_trap & seen)
        covered = np.array(self.covered)
        lost = graph.backwards.reached(np.flatnonzero(is_trap))[covered]
        states = np.union1d(covered[~lost], until)
        rows, places = states.searchsorted(covered[~lost]), np.flatnonzero(~lost)
        return (
            part.select(states, np.flatnonzero(np.isin(graph.source, states))),
            states.searchsorted(until),
            lambda vector: scatter(vector[rows], places, len(covered), math.nan),
        )

    def _refuse_traps(self, network: Network, label: Index, is_trap: Mask) -> None:
        if not (traps := np.unique(label[is_trap]).tolist()):
            return

        many = len(traps) > 1
        classes = listing(traps, lambda x: f"{{{network.listing(np.flatnonzero(label == x))}}}", 30)
        until, start = remedy("until", "`until`"), remedy("start", "start=")
        whence = (
            ""
            if self.start is None
            else " from " + remedy("from start", "start=") + f"[{network.listing(self.start)}]"
        )
        elsewhere = "give " + start + " if it begins elsewhere, " if self.start is None else ""
        raise ModelError(
            "the walk" + whence + " may never reach " + until + ": it cannot leave the closed "
            f"class{'es' * many} {classes}. Add a state of {'each' if many else 'that'} class to "
            + until
            + ", "
            + elsewhere
            + "or check for a missing jump"
        )

    def _count(self, network: Network) -> int:
        return network.graph.n if self.covered is None else len(self.covered)

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        part, until, spread = self._solvable(network, live)

        def layout(values: Values, zero: object) -> Values:
            values = list(map(spread, values))
            return values[:2] + (values[2:] and vector_and_tensor(network, values[2:], 1))

        quantity = PassageMoments(part.network.graph.n, until, network.dimension)
        return Problem([Task(quantity, part)], layout)

    def shapes(self, network: Network) -> list[Shape]:
        check_dimension(network.dimension)
        ranks = (0, 0, 1, 2) if network.steps else (0, 0)
        return [(self._count(network), *vector_shape(network) * rank) for rank in ranks]


class HittingQuestion(PassageQuestion):
    """The one field has the chance of ending at each state of `until`, by start state."""

    names, needs_steps = ("probability",), False

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        part, until, spread = self._solvable(network, live)
        task = Task(HittingProbabilities(part.network.graph.n, until), part)
        return Problem([task], lambda values, _: [stack(list(map(spread, values)))])

    def shapes(self, network: Network) -> list[Shape]:
        return [(len(self.until), self._count(network))]


@dataclass(frozen=True, repr=False)
class DiscreteTimeQuestion(StepQuestion, PassageQuestion):
    """The one field is the variance of the time, by start state, for steps of the length tau."""

    names, needs_steps = ("time_variance_discrete",), False

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        part, until, spread = self._solvable(network, live)
        check_time_step(part.network, self.tau)
        task = Task(DiscreteTime(part.network.graph.n, until, 0, self.tau), part)
        return Problem([task], lambda values, _: [spread(values[1])])

    def shapes(self, network: Network) -> list[Shape]:
        return [(self._count(network),)]

    def admits(self, network: Network, rates: Doubles, errors: Doubles | None) -> Mask:
        source = network.graph.source
        going = ~np.isin(source, self.until)
        if self.covered is not None:
            going &= np.isin(source, self.covered)
        return fits_time_step(source[going], rates[:, going], errors, self.tau)
