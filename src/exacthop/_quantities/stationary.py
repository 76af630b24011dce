"""The stationary probabilities and fluxes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._network.network import Network, Part
from .._support.arrays import Indices
from .._support.precision import Precision
from .long_run import Start, long_run
from .protocol import Effort, Entry, Quantity, System, T
from .question import Mixture, Problem, Question, Shape, Task, Values, rates_only
from .tensors import scatter


@dataclass(eq=False, repr=False)
class Probabilities(Quantity):
    """The stationary probability of each of n states, all of them recurrent."""

    n: int

    def entries(self) -> list[Entry]:
        return [Entry((), 0, 1, 0, size=self.n, positive=True)]

    def evaluate(self, system: System[T]) -> list[T]:
        return [system.weights * system.row_scale / system.dot(system.weights, system.row_scale)]

    def effort(self) -> Effort:
        return Effort(1, 1, 1)


@dataclass(eq=False, repr=False)
class Fluxes(Probabilities):
    """The stationary flux of each of n jumps. `sums` is as in Effort."""

    sums: int = 0

    def effort(self) -> Effort:
        return super().effort()._replace(sums=self.sums)

    def entries(self) -> list[Entry]:
        return [Entry((), -1, 1, 0, size=self.n, positive=True)]

    def evaluate(self, system: System[T]) -> list[T]:
        weights = system.weights / system.dot(system.weights, system.row_scale)
        return [system.at_source(weights) * system.moment(())]


def _join(chances: Values, classes: list[Values]) -> Values:
    return [np.concatenate([values[0] * chance for chance, values in zip(chances, classes)])]


@dataclass(frozen=True, repr=False)
class StationaryQuestion(Question):
    """The one field has the probability of each state."""

    names = ("probability",)

    start: Start = None

    def _task(self, part: Part) -> tuple[Quantity, Indices | None]:
        """The quantity for a closed class, and where its elements belong in the field."""
        return Probabilities(part.network.graph.n), part.states

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        parts, chances, note = long_run(network, live, self.start)
        quantities, places = zip(*map(self._task, parts))
        where, (size,) = np.concatenate(places) if chances else places[0], self.shapes(network)[0]
        return Problem(
            [
                Task(quantity, part._replace(network=rates_only(part.network)))
                for quantity, part in zip(quantities, parts)
            ],
            lambda values, zero: [scatter(values[0], where, size, zero)],
            note,
            chances and Mixture(chances, _join),
        )

    def shapes(self, network: Network) -> list[Shape]:
        return [(network.graph.n,)]

    def relevant(self, network: Network) -> Network:
        return rates_only(network)


class FluxQuestion(StationaryQuestion):
    """The one field has the flux of each jump."""

    names = ("flux",)

    def _task(self, part: Part) -> tuple[Quantity, Indices | None]:
        return Fluxes(len(part.network.rate)), part.jumps

    def shapes(self, network: Network) -> list[Shape]:
        return [(len(network.rate),)]
