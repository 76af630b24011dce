"""The shape of a network's graph: its closed classes, its dead ends, and whether it is a chain."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .._errors import ReducibleModelError
from .._expressions import Column, Number, add, dot, negated, to_numbers
from .._ext.graph import closed_classes, ring_positions
from .._support import Index, Indices, brief, listing, remedy
from .network import Graph, Network, Part

# The parts of a network that matter: its jumps of positive rate, and its closed classes.


def _members(labels: Index, count: int) -> Iterator[Indices]:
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


def transient_states(live: Part) -> Indices:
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
            + remedy("each class", "take the classes one at a time with model.closed_classes()")
            + ", or give "
            + remedy("start state", "start= to transport or stationary")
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
        label = live.network.states[end]
        note += (
            f". The walk stops at {brief(label)}; for the time and distance until then, use "
            + remedy("first passage", f"first_passage(model, [{brief(label)}])", label)
        )
    return note


def dead_ends(network: Network) -> Indices:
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


def recurrent_state(graph: Graph) -> int:
    """The first state of the one closed class."""
    return int(graph.derived(closed_classes)[1].argmax())


# Recognising a nearest-neighbour chain, however its jumps were listed.


class Chain(NamedTuple):
    """A chain of period L >= 3. Either direction round it may be called right.

    Attributes:
        place: the site of each state.
        slot: for each jump, its site if it goes right, and L + its site if it goes left.
        winding: the displacement of one turn to the right, for each axis.
    """

    period: int
    place: Index
    slot: Indices
    winding: list[Number]

    def sides(self, rates: list[Any], zero: Any) -> tuple[list[Any], list[Any]]:
        """(right, left) by site, from a rate for each jump."""
        sides = [zero] * (2 * self.period)
        for slot, rate in zip(self.slot.tolist(), rates):
            sides[slot] = rate if sides[slot] is zero else sides[slot] + rate
        return sides[: self.period], sides[self.period :]


def find_chain(network: Network) -> Chain | None:
    """The network as a chain, if it is one. It must have a single closed class."""
    graph = network.graph
    place = graph.derived(ring_positions) if graph.n >= 3 else None
    if place is None:
        return None
    start, end = place[graph.source], place[graph.target]
    left = (end != start + 1) & (end != start + 1 - graph.n)
    bond = np.where(left, end, start)
    winding = []
    for step in network.steps:
        forward = np.where(left, negated(step), step)
        length = np.full(graph.n, fmpq() if step.dtype == object else 0, dtype=step.dtype)
        length[bond] = forward
        if not np.array_equal(length[bond], forward):
            return None  # two jumps across one bond disagree about its length
        winding.append(_exact_sum(length))
    if network.basis is not None:
        winding = [dot(winding, column) for column in network.basis.T]
    return Chain(graph.n, place, start + left * graph.n, winding)


def _exact_sum(column: Column) -> Number:
    if column.dtype == object:
        return add(column.tolist())
    values, counts = np.unique(column, return_counts=True)
    return dot(to_numbers(values), to_numbers(counts))
