"""Exact lumping: solving for one state of each block of equivalent ones.

States are equivalent if they have the same jumps, by rate, displacement and block of the target.
The quotient keeps the jumps of the first state in each block. No rates are added up, so it serves
any arithmetic, and any values of the parameters. docs/proof-large-models.md has the proofs.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from .._expressions import ONE, ZERO, Column, Expr, factorise
from .._ext.lumping import bisimulation
from .._network import Graph, Network, Part
from .._quantities import Quantity, R, Task, TransportQuantity, Values, flatten, pairs, regroup
from .._support import SMALLEST, Index, Indices, remembered, tuning

# "lanes" stands for doubles at many points, with one in each SIMD lane.
Numbers = Literal["exact", "formula", "digits", "double", "lanes"]


class Quotient(NamedTuple):
    """A lumped network, with the block of each state and the jump that stands for each jump."""

    part: Part
    block: Index
    image: Indices


def _refine(graph: Graph, columns: list[Column], block: Index, passes: float) -> Index | None:
    most = int(tuning.MOST_BLOCKS * graph.n)
    return bisimulation(graph.n, graph.source, graph.target, columns, block, most, passes)


@remembered
def _may_lump(network: Network, passes: float) -> bool:
    """Whether it lumps by a rough look at its rates alone. Telling objects apart takes longer."""
    rate = network.rate
    if rate.dtype == object:
        rate = np.array([hash(x) if type(x) is Expr else x.height_bits() for x in rate.tolist()])
    return _refine(network.graph, [rate], np.zeros(network.graph.n, np.int32), passes) is not None


@remembered
def quotient_of(network: Network, passes: float, both_ways: bool, *apart: int) -> Quotient | None:
    """The coarsest with the states `apart` alone in their blocks, unless it gains little or takes
    more `passes` over the jumps. With `both_ways`, equivalent states have the same jumps in too."""
    graph, steps, jumps = network.graph, network.steps, len(network.rate)
    is_projected = network.dimension < len(steps)
    is_slow = is_projected or any(x.dtype == object for x in (network.rate, *steps))
    if is_slow and not _may_lump(network, passes):
        return None
    columns = [network.rate, *(network.cartesian_steps if is_projected else steps)]
    columns = [factorise(x)[1] if x.dtype == object else x for x in columns]
    block = np.zeros(graph.n, np.int32)
    for number, state in enumerate(apart[: graph.n - 1]):
        block[state] = number + 1
    twin = _refine(graph, columns, block, passes)
    if twin is not None and both_ways:
        columns = [np.tile(x, 2) for x in columns] + [np.repeat([0.0, 1.0], jumps)]
        twin = _refine(graph.both_ways, columns, block, passes)
    if twin is None:
        return None
    is_kept = twin[:jumps] == np.arange(jumps)
    states = np.flatnonzero(np.diff(np.maximum.accumulate(block), prepend=-1))
    kept = np.flatnonzero(is_kept)
    lumped = replace(
        Part(network).select(np.arange(graph.n), kept).network,
        graph=Graph(len(states), block[graph.source[kept]], block[graph.target[kept]]),
        states=[network.states[state] for state in states.tolist()],
        start=None,
    )
    return Quotient(Part(lumped, states, kept), block, (is_kept.cumsum() - 1)[twin[:jumps]])


class Lumped(NamedTuple):
    """A task on a quotient, and the way from its values back to those of the whole."""

    task: Task
    quotient: Quotient

    def spread(self, values: Values) -> Values:
        """From values as `regroup` gives them. Doubles have one more axis, for the points."""
        quantity, (part, block, image) = self.task.quantity, self.quotient
        whole, sizes, is_by_jump = list(values), np.bincount(block), quantity.lumping == "by jump"
        if is_by_jump:
            sizes = sizes[part.network.graph.source]
        for index, (entry, value) in enumerate(zip(quantity.entries(), values)):
            if entry.size is not None:
                if quantity.lumping != "forward":  # the block shares it out
                    value = (value.T / sizes).T
                    if entry.positive and value.dtype == float:
                        value[value < SMALLEST] = 0
                whole[index] = value[image if is_by_jump else block]
        return whole

    def spread_flat(self, values: Values) -> Values:
        return flatten(self.spread(regroup(self.task.quantity, values)))


def passes_for(quantity: Quantity, network: Network, arithmetic: Numbers) -> float:
    """How long the search for symmetry may be, beside the solve. It is 0 for no search."""
    graph = network.graph
    if graph.n < tuning.LEAST_TO_LUMP and arithmetic != "formula":
        return 0
    if arithmetic not in ("digits", "double"):
        return tuning.MOST_PASSES
    # In doubles, even one pass is a good part of a small or a thin solve. So is a search both ways
    # for the probabilities of a plane.
    is_quick = arithmetic == "double" and network.rate.dtype != object
    if is_quick and graph.n * quantity.effort().solves < tuning.SMALL_SOLVES:
        return 0
    width = graph.layers(quantity.roots).width
    is_plane = quantity.lumping == "by state" and width**3 < tuning.PLANE_WORK * graph.n
    if is_quick and (width <= tuning.THIN_LAYER or is_plane):
        return 0
    return min(tuning.MOST_PASSES, 2 + width // tuning.WIDTH_PER_PASS)


def lump(quantity: Quantity, part: Part, arithmetic: Numbers) -> Lumped | None:
    """None if no symmetry is found that keeps the quantity."""
    if not (quantity.lumping and (passes := passes_for(quantity, part.network, arithmetic))):
        return None
    quotient = quotient_of(part.network, passes, quantity.lumping != "forward", *quantity.apart)
    if quotient is None:
        return None
    network, _, kept = quotient.part
    jumps = kept if part.jumps is None else part.jumps[kept]
    smaller = quantity.lumped(network.graph, quotient.block)
    return Lumped(Task(smaller, Part(network, None, jumps)), quotient)


# V and D one direction at a time. A rotation or a reflection turns the displacements, so it joins
# states only for a direction that it leaves alone. The directions are the axes and their sums.


def directions(network: Network, arithmetic: Numbers) -> list[Task] | None:
    """A lumped task for each entry of the triangle of D, while they cost less than their share."""
    d, n, tasks = network.dimension, network.graph.n, []
    exponent, overhead = tuning.DIRECTION_COSTS[arithmetic]
    share = (1 / len(pairs(d)) - tuning.DIRECTION_SHARE) * n**exponent - overhead**exponent
    if share < 1 or not _may_lump(network, tuning.MOST_PASSES):
        return None
    for axes in pairs(d):
        along = network.along([ONE if m in axes else ZERO for m in range(d)])
        lumped = lump(TransportQuantity(1), Part(along), arithmetic)
        if not lumped:
            return None
        tasks.append(lumped.task)
        if sum(task.network.graph.n**exponent for task in tasks) > share * len(tasks):
            return None
    return tasks


def from_directions(d: int, values: Sequence[Sequence[R]], half: R) -> list[R]:
    """V and the triangle of D, from V and D along each of the `directions`."""
    along = dict(zip(pairs(d), values))
    mixed = [
        along[m, m][1] if m == s else (along[m, s][1] - along[m, m][1] - along[s, s][1]) * half
        for m, s in pairs(d)
    ]
    return [along[m, m][0] for m in range(d)] + mixed
