"""The parts of a network that matter: its jumps of positive rate, and its closed classes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import ReducibleModelError, TransientStatesWarning, warn
from .._ext.graph import closed_classes
from .._support.text import brief, listing
from .network import Graph, Index, Network

Selection = NDArray[np.intp]


class Part(NamedTuple):
    """Some states and jumps of a network, with their indices there; None means all."""

    network: Network
    states: Selection | None = None
    jumps: Selection | None = None

    def select(self, states: Selection, jumps: Selection) -> Part:
        """The part with these states, in ascending order, and these jumps among them."""
        whole = self.network
        ends = whole.graph.source[jumps], whole.graph.target[jumps]
        labels = whole.states
        if len(states) < whole.graph.n:
            ends = _renumber(states, ends[0]), _renumber(states, ends[1])
            labels = tuple(labels[state] for state in states.tolist())
        network = replace(
            whole,
            graph=Graph(len(states), *ends),
            states=labels,
            rate=whole.rate[jumps],
            steps=tuple(step[jumps] for step in whole.steps),
            lines=None if whole.lines is None else whole.lines[jumps],
            start=None if whole.start is None else whole.start[states],
        )
        return Part(
            network,
            states if self.states is None else self.states[states],
            jumps if self.jumps is None else self.jumps[jumps],
        )


def _renumber(kept: Selection, states: Index) -> Index:
    return np.searchsorted(kept, states).astype(np.int32)


def live_part(network: Network, positive: NDArray[np.bool_] | None) -> Part:
    """The network without its jumps of rate zero; `positive` is None if there are none.

    A state that only those jumps mention goes too, unless the network declares its states.
    """
    if positive is None:
        return Part(network)
    graph = network.graph
    used = np.full(graph.n, network.declared or not positive.any())
    used[graph.source[positive]] = used[graph.target[positive]] = True
    return Part(network).select(np.flatnonzero(used), np.flatnonzero(positive))


def _members(labels: Index, count: int) -> Iterator[Selection]:
    """For each class in turn, the indices that have its label."""
    order = np.argsort(labels, kind="stable")
    bounds = np.searchsorted(labels[order], np.arange(count + 1))
    return (order[bounds[i] : bounds[i + 1]] for i in range(count))


def closed_parts(live: Part) -> list[Part]:
    """A Part for each closed class, without the transient states."""
    graph = live.network.graph
    count, label = graph.derived(closed_classes)
    if count == 1 and label.min() == 0:
        return [live]
    return list(map(live.select, _members(label, count), _members(label[graph.source], count)))


def transient_states(live: Part) -> Selection:
    """The states outside the one closed class. Several closed classes are an error."""
    network = live.network
    count, label = network.graph.derived(closed_classes)
    if count > 1:
        shown = [
            "{" + listing([network.states[a] for a in members[:5]], most=5) + more + "}"
            for members in _members(label, min(count, 4))
            for more in [", ..." if len(members) > 5 else ""]
        ]
        raise ReducibleModelError(
            f"the model has {count:,} closed classes, so the answer depends on where the walk "
            f"starts: {', '.join(shown)}{', ...' if count > 4 else ''}. Check the state labels, "
            "take the classes one at a time with model.closed_classes(), or give start= to "
            "transport or stationary"
        )
    return label.nonzero()[0]


def transient_note(live: Part) -> str | None:
    """The text of the warning about transient states; None if there are none."""
    states = transient_states(live)
    if not len(states):
        return None
    names = listing(states.tolist(), lambda state: brief(live.network.states[state]))
    note = (
        "the walk leaves these states for good, so they do not count in the long run: "
        f"{names}. Check for a mistyped label or a missing jump"
    )
    graph = live.network.graph
    end = recurrent_state(graph)
    if end not in graph.source:
        label = brief(live.network.states[end])
        note += (
            f". The walk stops at {label}; for the time and distance until then, use "
            f"first_passage(model, [{label}])"
        )
    return note


def dead_ends(network: Network) -> Selection:
    """The indices of the states that jumps join to just one other state, in either direction.

    A state with a jump to its own image is not a dead end.
    """
    graph = network.graph
    near = np.concatenate([graph.source, graph.target])
    far = np.concatenate([graph.target, graph.source])
    neighbour = np.arange(graph.n)
    neighbour[near] = far  # any one of each state's neighbours
    single = neighbour != np.arange(graph.n)
    single[near[far != neighbour[near]]] = False
    return np.flatnonzero(single)


def warn_transient(note: str | None) -> None:
    if note is not None:
        warn(note, TransientStatesWarning)


def recurrent_state(graph: Graph) -> int:
    """The first state of the one closed class."""
    return int(graph.derived(closed_classes)[1].argmax())


def has_transient_states(graph: Graph) -> bool:
    return bool(graph.derived(closed_classes)[1].any())
