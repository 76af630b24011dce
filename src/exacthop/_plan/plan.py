"""The order of elimination and the shape of its fronts, shared by every arithmetic."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exacthop._errors import LimitError
from exacthop._ext.adjacency import adjacency
from exacthop._ext.amalgamation import amalgamate
from exacthop._ext.dissection import dissect
from exacthop._ext.fronts import lay_out, measure
from exacthop._ext.ordering import minimum_fill

Indices = NDArray[np.int32]
Offsets = NDArray[np.int64]

MAX_WORK = 1e14
MAX_ENTRIES = 2e9

_DENSE_STATES = 8


@dataclass(frozen=True, eq=False)
class Plan:
    """A multifrontal elimination of all n states, on the symmetrised pattern of the jumps.

    Fronts are in postorder: each subtree is a range of fronts that ends in its root.
    A front with k pivots and a border of b has local indices 0..k-1 for the pivots,
    then k..k+b-1 for the border.

    Attributes:
        order: The state at each position.
        place: The position of each state.
        first: Front f eliminates positions ``first[f]:first[f + 1]``.
        parent: The front that takes in what f leaves, or -1 for a root.
        border_ptr: Front f has the range ``border_ptr[f]:border_ptr[f + 1]`` of the next two.
        border: The later positions in the front, ascending.
        slot: Their local indices in the parent, ascending.
        jump_ptr: Front f has the range ``jump_ptr[f]:jump_ptr[f + 1]`` of the next three.
        jump: The jumps whose earlier end the front eliminates, without self-loops.
        row: The local indices of their sources.
        col: The local indices of their targets.
        work: Multiply-adds in one factorisation, the sum over pivots of (later entries)².
        entries: The size of L, the sum over pivots of the later entries in their front.
        largest: The largest k + b.
        depth: The pivots on the longest path from a leaf to a root.
    """

    n: int
    order: Indices
    place: Indices
    first: Indices
    parent: Indices
    border_ptr: Offsets
    border: Indices
    slot: Indices
    jump_ptr: Offsets
    jump: Indices
    row: Indices
    col: Indices
    work: float
    entries: int
    largest: int
    depth: int


class _Tree(NamedTuple):
    """A plan before its borders, which may be too large to list, are written out."""

    order: Indices
    first: Indices
    parent: Indices
    border_size: Indices


def analyse(n: int, source: Indices, target: Indices) -> Plan:
    """Plan the elimination of n states joined by the jumps from `source` to `target`.

    Jumps may repeat or be self-loops, and the graph may be disconnected. The same
    input always gives the same plan.

    Raises:
        LimitError: If no order is found within `MAX_WORK` and `MAX_ENTRIES`.

    >>> ring = np.arange(1000, dtype=np.int32)
    >>> plan = analyse(1000, ring, np.roll(ring, 1))
    >>> plan.work < 5000, plan.depth < 20
    (True, True)
    """
    tree = _one_front(n) if n <= _DENSE_STATES else _best_tree(n, source, target)
    order, first, parent, border_size = tree
    place, *layout = lay_out(source, target, order, first, parent, border_size)
    return Plan(n, order, place, first, parent, *layout, *measure(first, parent, border_size))


def _one_front(n: int) -> _Tree:
    return _Tree(
        order=np.arange(n, dtype=np.int32),
        first=np.array([0, n], dtype=np.int32),
        parent=np.array([-1], dtype=np.int32),
        border_size=np.zeros(1, dtype=np.int32),
    )


def _best_tree(n: int, source: Indices, target: Indices) -> _Tree:
    ptr, neighbours, state = adjacency(n, source, target)
    best = None
    limit = MAX_WORK
    for stages in (
        dissect(ptr, neighbours, 32),
        (np.arange(n, dtype=np.int32), np.zeros(n, np.int32)),
    ):
        work, entries, tree = minimum_fill(ptr, neighbours, *stages, limit, MAX_ENTRIES)
        if tree is not None:
            best, limit = tree, work
    if best is None:
        raise LimitError(f"eliminating these {n} states needs over {entries:.1e} entries")
    return _Tree(*amalgamate(state, *best, min(0.1 * limit / n, 100)))
