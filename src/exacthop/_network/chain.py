"""Recognising a nearest-neighbour chain, however its jumps were listed."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .._expressions.columns import Column, map_distinct, to_numbers
from .._expressions.expression import Number, add, multiply, negate
from .._ext.graph import ring_positions
from .._support.arrays import Index, Indices, objects
from .network import Network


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
        forward = step.copy()
        if step.dtype == object:
            forward[left] = objects(map_distinct(negate, step[left].tolist()))
        else:
            np.negative(step, out=forward, where=left)
        length = np.full(graph.n, fmpq() if step.dtype == object else 0, dtype=step.dtype)
        length[bond] = forward
        if not np.array_equal(length[bond], forward):
            return None  # two jumps across one bond disagree about its length
        winding.append(_exact_sum(length))
    if network.basis is not None:
        winding = [add(map(multiply, zip(winding, column))) for column in network.basis.T]
    slot = start.astype(np.intp)
    np.add(slot, graph.n, out=slot, where=left)
    return Chain(graph.n, place, slot, winding)


def _exact_sum(column: Column) -> Number:
    if column.dtype == object:
        return add(column.tolist())
    values, counts = np.unique(column, return_counts=True)
    return add(map(multiply, zip(to_numbers(values), map(fmpq, counts.tolist()))))
