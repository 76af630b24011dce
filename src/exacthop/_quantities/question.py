"""From what a user asks of a model to the quantities that answer it, and back to result fields.

Nothing here does arithmetic in a particular backend, so one Question serves every precision,
for one point and for many.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._expressions import ONE, Assignment, Column, Number, substitute, to_numbers
from .._network import Graph, Network, Part, closed_parts, read_positive, transient_note
from .._support import Doubles, Indices, Mask, ModelError, Precision, Shape, brief, objects
from .protocol import Quantity
from .tensors import Values

Fields = dict[str, Any]  # what a result shows, by name: numbers, or arrays of them
VARIABLE = "the parameter"  # with a space, so that it meets no plain name of a user's


class Task(NamedTuple):
    """A quantity of a network whose rates are those of the model's jumps `part.jumps`."""

    quantity: Quantity
    part: Part
    known: Values | None = None  # its values from an earlier result, not yet finished

    @property
    def network(self) -> Network:
        return self.part.network


class Mixture(NamedTuple):
    """How to average the values of several closed classes.

    Attributes:
        chances: Gives the chance of ending in the class of each task.
        merge: The average, from the chances and each task's values.
        shared: How many values, from the first on, must be the same in all the classes.
    """

    chances: Task
    merge: Callable[[Values, list[Values]], Values]
    shared: int = 0


class Problem(NamedTuple):
    """A Question for one model, or for all points with the same jumps of rate zero.

    Attributes:
        tasks: One, unless there is a mixture.
        layout: The result's fields in order, from the finished values and the arithmetic's zero.
        transient: What to say about transient states.
    """

    tasks: list[Task]
    layout: Callable[[Values, object], Values]
    transient: str | None = None
    mixture: Mixture | None = None

    @property
    def all_tasks(self) -> list[Task]:
        """With that for the chances first, if there is a mixture."""
        return [self.mixture.chances, *self.tasks] if self.mixture else self.tasks


class SingularPoint(ModelError):
    """Once some rates are no longer zero, the walk reaches a state that it leaves only slowly.

    A derivative is then a limit, if there is one. `near` is the part that the walk reaches,
    with VARIABLE for the parameter.
    """

    def __init__(self, near: Network, value: Number, state: Hashable) -> None:
        super().__init__(f"a rate is zero, and once it is not, the walk reaches {brief(state)}")
        self.near, self.value = near, value


@dataclass(frozen=True, repr=False)
class Question(ABC):
    """The arguments of a public function, checked. They are hashable, and results pickle them."""

    # The names of the fields, in order. A model may have only the first few.
    names: ClassVar[Sequence[str]] = ("V", "D")
    # Whether the fields are V and D themselves, which the rounding of float input may decide.
    is_transport = False
    # Whether all the fields are zero if no cycle moves the walker.
    needs_cycle = False
    # Whether they depend on the displacements at all.
    needs_steps = True

    @abstractmethod
    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        """What to compute. `live` is the network without its jumps of rate zero."""

    @abstractmethod
    def shapes(self, network: Network) -> list[Shape]:
        """The shape of each field, for one point. It is asked first, and may refuse the model."""

    def relevant(self, network: Network) -> Network:
        """The numbers whose parameters need values, and that make an exact answer a formula."""
        return network if self.needs_steps else Part(network).with_steps().network

    def numbers(self) -> tuple[Number, ...]:
        """The question's own numbers. They may hold parameters."""
        return ()

    def at(self, network: Network, values: Assignment) -> Question:
        """The question to ask once these values are filled into the network."""
        return self

    def trial(self, precision: Precision) -> Question | None:
        """A far quicker question, to ask first because its error would be this one's too."""
        return None

    def admits(self, network: Network, rates: Doubles, errors: Doubles | None) -> Mask | bool:
        """Which rows of rates, with these relative errors, `pose` would accept."""
        return True


@dataclass(frozen=True, repr=False)
class StepQuestion(Question):
    """A question about the walk that takes each jump with the probability tau * rate."""

    tau: Number = ONE

    def numbers(self) -> tuple[Number, ...]:
        return (self.tau,)

    def at(self, network: Network, values: Assignment) -> Question:
        return replace(self, tau=read_positive(substitute(self.tau, values), "tau"))


# The closed classes that a walk ends in, and the chance of each.


Start = tuple[tuple[int, Number], ...] | None  # states by index, with their positive weights


class LongRun(NamedTuple):
    """Some closed classes. If there are several, `chances` gives the chance of ending in each."""

    parts: list[Part]
    chances: Task | None = None
    note: str | None = None  # about transient states


def only_class(live: Part) -> tuple[Part, str | None]:
    """The one closed class, and what to say about transient states. Several are an error."""
    note = transient_note(live)
    return (live if note is None else closed_parts(live)[0]), note


def long_run(network: Network, live: Part, start: Start) -> LongRun:
    """The classes that count, for a walk from `start` or else from the model's own weights."""
    graph = live.network.graph
    count, label = graph.classes
    if start is not None:
        states, weights = _live_states(network, live, start), objects([x for _, x in start])
    elif count > 1 and live.network.start is not None:
        states, weights = np.arange(graph.n), live.network.start
    else:
        part, note = only_class(live)
        return LongRun([part], None, note)
    seen = graph.reached(states)
    classes = np.unique(label[seen & (label >= 0)])
    parts = list(map(closed_parts(live).__getitem__, classes.tolist()))
    if len(parts) == 1:
        return LongRun(parts)
    # Each class becomes one state, and a new last state jumps to each start at its weight.
    transient = seen & (label < 0)
    index = np.where(transient, len(classes) + transient.cumsum() - 1, classes.searchsorted(label))
    return LongRun(parts, _ending(live.network, index, transient, states, weights))


def _live_states(network: Network, live: Part, start: tuple[tuple[int, Number], ...]) -> Indices:
    states = np.array([state for state, _ in start])
    if live.states is None:
        return states
    if len(lost := np.setdiff1d(states, live.states)):
        raise ModelError(
            f"the walk cannot start at {brief(network.states[lost[0]])}: all its jumps have the "
            "rate zero, so it is not part of the model"
        )
    return live.states.searchsorted(states)


def _ending(
    network: Network, index: Indices, transient: Mask, states: Indices, weights: Column
) -> Task:
    from .passage import EndingChances

    graph, count = network.graph, int(transient.sum())
    n = int(index[transient].max() if count else index[states].max()) + 2
    jumps = np.flatnonzero(transient[graph.source])
    source = np.concatenate([index[graph.source[jumps]], np.full(len(states), n - 1)])
    target = np.concatenate([index[graph.target[jumps]], index[states]])
    rate = objects(to_numbers(network.rate[jumps]) + to_numbers(weights))
    lumped = Network(Graph(n, source, target), range(n), rate, (), True)
    return Task(EndingChances(n, np.arange(n - 1 - count)), Part(lumped))
