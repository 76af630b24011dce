"""The shape of a network's graph: its closed classes, its dead ends, and whether it is a chain."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .._expressions import Number, add, dot, negated, to_numbers
from .._ext.graph import ring_positions
from .._support import Index, Indices, ReducibleModelError, T, brief, grouped, remedy, remembered
from .network import Network, Part

# The parts of a network that matter: its jumps of positive rate, and its closed classes.


def closed_parts(live: Part) -> list[Part]:
    """A Part for each closed class, without the transient states."""
    graph = live.network.graph
    count, label = graph.classes
    if count == 1 and label.min() == 0:
        return [live]
    return list(map(live.select, grouped(label, count), grouped(label[graph.source], count)))


def transient_states(live: Part) -> Indices:
    """The states outside the one closed class. Several closed classes are an error."""
    network = live.network
    count, label = network.graph.classes
    if count > 1:
        shown = [
            "{" + network.listing(members[:5]) + (", ...}" if len(members) > 5 else "}")
            for members in grouped(label, min(count, 4))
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
    names, graph = live.network.listing(states), live.network.graph
    note = (
        "the walk leaves these states for good, so they do not count in the long run: "
        f"{names}. Check for a mistyped label or a missing jump"
    )
    if graph.root not in graph.source:
        label = live.network.states[graph.root]
        note += (
            f". The walk stops at {brief(label)}; for the time and distance until then, use "
            + remedy("first passage", f"first_passage(model, [{brief(label)}])", label)
        )
    return note


def dead_ends(network: Network) -> Indices:
    """The indices of the states that jumps join to just one other state, in either direction.

    A state with a jump to its own image is not a dead end.
    """
    graph = network.graph.both_ways
    near, far = graph.source, graph.target
    neighbour = np.arange(graph.n)
    neighbour[near] = far  # any one of each state's neighbours
    single = neighbour != np.arange(graph.n)
    single[near[far != neighbour[near]]] = False
    return np.flatnonzero(single)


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

    def by_site(self, by_state: Sequence[T]) -> list[T]:
        return [by_state[state] for state in np.argsort(self.place).tolist()]

    def sides(self, rates: list[Any], zero: T) -> tuple[list[T], list[T]]:
        """(right, left) by site, from a rate for each jump."""
        sides = [zero] * (2 * self.period)
        for slot, rate in zip(self.slot.tolist(), rates):
            sides[slot] = rate if sides[slot] is zero else sides[slot] + rate
        return sides[: self.period], sides[self.period :]


@remembered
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
        if length.dtype == object:
            winding.append(add(length.tolist()))
        else:
            winding.append(dot(*map(to_numbers, np.unique(length, return_counts=True))))
    if network.basis is not None:
        winding = [dot(winding, column) for column in network.basis.T]
    return Chain(graph.n, place, start + left * graph.n, winding)
