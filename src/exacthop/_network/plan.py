"""The order of elimination and the shape of its fronts, shared by every arithmetic."""

import heapq
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._ext.adjacency import adjacency
from .._ext.amalgamation import amalgamate
from .._ext.dissection import dissect
from .._ext.fronts import lay_out, measure
from .._ext.ordering import minimum_fill
from .._support import Index, LimitError, Words, tuning

MAX_WORK = 1e14
MAX_ENTRIES = 2e9


class Plan(NamedTuple):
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
    order: Index
    first: Index
    parent: Index
    work: float
    entries: int
    largest: int
    depth: int
    place: Index
    border_ptr: Words
    border: Index
    slot: Index
    jump_ptr: Words
    jump: Index
    row: Index
    col: Index


class _Tree(NamedTuple):
    """A plan before its borders, which may be too large to list, are written out."""

    order: Index
    first: Index
    parent: Index
    border_size: Index
    work: float
    entries: int
    largest: int
    depth: int


def _measured(order: Index, first: Index, parent: Index, border_size: Index) -> _Tree:
    return _Tree(order, first, parent, border_size, *measure(first, parent, border_size))


def analyse(n: int, source: Index, target: Index) -> Plan:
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
    tree = _one_front(n) if n <= tuning.PLAN_DENSE_STATES else _best_tree(n, source, target)
    return Plan._make([n, *tree[:3], *tree[4:], *lay_out(source, target, *tree[:4])])


def _one_front(n: int) -> _Tree:
    order, first, parent, border_size = (
        np.array(x, np.int32) for x in (range(n), [0, n], [-1], [0])
    )
    return _measured(order, first, parent, border_size)


def _best_tree(n: int, source: Index, target: Index) -> _Tree:
    """Choose between nested dissection and a greedy order, trying both only if in doubt."""
    search = _Orders(n, source, target)
    if search.edges >= tuning.PLAN_DENSE_SHARE * n * (n - 1) / 2:
        return _one_front(n)

    # Trees and rings contract greedily, with next to no fill.
    sparse = search.edges <= n
    greedy = search.greedy(MAX_WORK) if sparse else None
    if greedy and greedy.depth <= tuning.PLAN_SHALLOW * n.bit_length():
        return greedy

    dissected = search.dissected()
    if dissected and n > tuning.PLAN_SMALL and not greedy:
        # On a lattice, the greedy order takes about twice the work.
        is_uniform = 2 * search.edges >= tuning.PLAN_UNIFORM * n * np.diff(search.ptr).max()
        lattice = is_uniform and dissected.work <= tuning.PLAN_LATTICE_WORK * n * n
        if lattice or dissected.work <= tuning.PLAN_THIN_WORK * n:
            return dissected

    if not sparse:
        greedy = search.greedy(dissected.work if dissected else MAX_WORK)
    if greedy and dissected:
        # The greedy order takes a ladder rung by rung from its ends. That is little work, but
        # the tree of fronts is then deep, and the radii of balls grow with its depth.
        shallow = greedy.depth <= 2 * dissected.depth
        return greedy if shallow and greedy.work <= dissected.work else dissected
    best = greedy or dissected
    if best is None:
        raise search.refusal()
    return best


class _Orders:
    """The orders of one graph. Each is None if it would pass a limit."""

    def __init__(self, n: int, source: Index, target: Index) -> None:
        self.n = n
        self.ptr, self.neighbours, self.state = adjacency(n, source, target)
        self.edges = len(self.neighbours) // 2
        self.least_cost = math.inf, math.inf  # work and entries

    def greedy(self, max_work: float) -> _Tree | None:
        sequence = np.arange(self.n, dtype=np.int32)
        return self._eliminate(sequence, np.zeros_like(sequence), max_work)

    def dissected(self) -> _Tree | None:
        leaf = tuning.PLAN_SMALL_LEAF if self.n <= tuning.PLAN_SMALL else tuning.PLAN_LEAF
        max_width = int(math.sqrt(2 * MAX_ENTRIES))
        stages = dissect(self.ptr, self.neighbours, leaf, max_width)
        return self._eliminate(*stages, MAX_WORK) if stages else None

    def refusal(self) -> LimitError:
        work, entries = self.least_cost
        return LimitError(
            f"the {self.n:,} states are too densely linked to eliminate: the best order found "
            f"needs at least {entries:.1e} matrix entries and {work:.1e} multiply-adds, and the "
            f"limits are {MAX_ENTRIES:.0e} and {MAX_WORK:.0e}. Use a smaller cell, or drop "
            "negligible long-range jumps"
        )

    def _eliminate(self, sequence: Index, stage: Index, max_work: float) -> _Tree | None:
        work, entries, fronts = minimum_fill(
            self.ptr, self.neighbours, sequence, stage, max_work, MAX_ENTRIES
        )
        self.least_cost = min(self.least_cost, (work, entries))
        if fronts is None:
            return None
        most, share = (
            tuning.PLAN_FRONT_OVERHEAD
            if self.n < tuning.PLAN_LARGE
            else tuning.PLAN_LARGE_FRONT_OVERHEAD
        )
        overhead = min(most, share * work / self.n)
        return _measured(*amalgamate(self.state, *fronts, overhead))


Range = tuple[int, int]


def subtrees(plan: Plan, threads: int) -> list[list[Range]]:
    """Ranges of fronts that are whole subtrees, and then the fronts above them in waves.

    The ranges in one list depend only on those in earlier lists. The heaviest come first.
    """
    if threads == 1:
        return [[(0, len(plan.parent))]]
    pivots = np.diff(plan.first).astype(float)
    size = pivots + np.diff(plan.border_ptr)
    assembly = tuning.DOUBLE_ENTRY_NS * tuning.FACTOR_PASSES * (size + tuning.STATE_ENTRIES)
    # A subtree is a range of fronts, so its work is a difference of running totals.
    before = np.append(0, np.cumsum(pivots * (tuning.DOUBLE_MULTIPLY_NS * size**2 + assembly)))
    last, wanted = len(plan.parent), tuning.SUBTREE_RANGES_EACH * threads
    heap = [(-before[last], 0, last, 0)]
    waves = defaultdict(list)
    while -heap[0][0] > before[last] / wanted:
        _, lo, hi, depth = heap[0]
        children = lo + np.flatnonzero(plan.parent[lo:hi] == hi - 1)
        if not len(children) or depth > tuning.SUBTREE_MOST_WAVES:
            break
        heapq.heappop(heap)
        waves[depth].append((hi - 1, hi))
        # A hub has many children. They are taken in runs, which are not split again.
        start = lo
        for run in np.array_split(children, min(len(children), wanted)):
            below = depth + 1 if len(run) == 1 else tuning.SUBTREE_MOST_WAVES + 1
            end = int(run[-1]) + 1
            heapq.heappush(heap, (before[start] - before[end], start, end, below))
            start = end
    ranges = [(lo, hi) for _, lo, hi, _ in sorted(heap)]
    return [ranges, *(waves[depth] for depth in sorted(waves, reverse=True))]
