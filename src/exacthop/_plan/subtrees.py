"""Sharing the fronts of a plan among threads."""

from __future__ import annotations

import heapq

import numpy as np

from .._support import tuning
from .plan import Plan

Range = tuple[int, int]


def subtrees(plan: Plan, threads: int) -> tuple[list[Range], list[list[Range]]]:
    """Ranges of fronts that are whole subtrees, and then the fronts above them in waves.

    The ranges in one list depend only on those in earlier lists. The heaviest come first.
    """
    pivots = np.diff(plan.first).astype(float)
    size = pivots + np.diff(plan.border_ptr)
    # A subtree is a range of fronts, so its work is a difference of running totals.
    before = np.concatenate(
        [
            [0],
            np.cumsum(
                size * size * (pivots + tuning.SUBTREE_ASSEMBLY_COST) + tuning.SUBTREE_FRONT_COST
            ),
        ]
    )
    last = len(plan.parent)
    heap = [(-before[last], 0, last, 0)]
    waves: dict[int, list[Range]] = {}
    light = before[last] / (tuning.SUBTREE_RANGES_EACH * threads)
    while -heap[0][0] > light and len(heap) < tuning.SUBTREE_MOST_RANGES_EACH * threads:
        _, lo, hi, depth = heap[0]
        children = lo + np.flatnonzero(plan.parent[lo:hi] == hi - 1)
        if not len(children) or depth > tuning.SUBTREE_MOST_WAVES:
            break
        heapq.heappop(heap)
        waves.setdefault(depth, []).append((hi - 1, hi))
        # A hub has many children. They are taken in runs, which are not split again.
        ends = (
            children[
                np.unique(np.linspace(0, len(children) - 1, tuning.SUBTREE_MOST_PARTS).astype(int))
            ]
            + 1
        )
        for start, end in zip([lo, *ends.tolist()], ends.tolist()):
            whole = np.count_nonzero((children >= start) & (children < end)) == 1
            below = depth + 1 if whole else tuning.SUBTREE_MOST_WAVES + 1
            heapq.heappush(heap, (before[start] - before[end], start, end, below))
    ranges = [(lo, hi) for _, lo, hi, _ in sorted(heap)]
    return ranges, [waves[depth] for depth in sorted(waves, reverse=True)]
