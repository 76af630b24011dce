"""The closed classes that a walk ends in, and the chance of each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._errors import ModelError
from .._expressions.columns import Column, to_numbers
from .._expressions.expression import Number
from .._ext.graph import closed_classes
from .._network.classes import closed_parts, transient_note
from .._network.network import Graph, Network, Part
from .._support.arrays import Indices, Mask, objects
from .._support.text import brief
from .cycles import reached
from .question import Task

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
    count, label = graph.derived(closed_classes)
    if start is not None:
        states, weights = _live_states(network, live, start), objects([x for _, x in start])
    elif count > 1 and live.network.start is not None:
        states, weights = np.arange(graph.n), live.network.start
    else:
        part, note = only_class(live)
        return LongRun([part], None, note)
    seen = reached(graph.n, graph.source, graph.target, states)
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
    lumped = Network(
        Graph(n, source.astype(np.int32), target.astype(np.int32)), range(n), rate, (), True
    )
    return Task(EndingChances(n, np.arange(n - 1 - count)), Part(lumped))
