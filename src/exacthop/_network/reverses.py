"""Which jumps of a list reverse others: they have the opposite ends and displacement."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np

from .._expressions.columns import Column, factorise, join, negated
from .._support.arrays import Indices
from .network import Graph


def find_reverses(
    graph: Graph,
    steps: Sequence[Column],
    own: Sequence[Column] = (),
    wanted: Sequence[Column] = (),
) -> Indices:
    """For each jump, the first of its reverses in the list, or -1.

    A reverse must also have, in the columns `own`, the values that the jump has in `wanted`.
    A jump that stays in place can be its own reverse.
    """
    a, b, count = graph.source.astype(np.int64), graph.target.astype(np.int64), len(graph.source)
    # A code for each jump, then one for the reverse that each would have. Equal jumps share one.
    codes = np.concatenate([a * graph.n + b, b * graph.n + a])
    pairs = chain(((step, negated(step)) for step in steps), zip(own, wanted))
    while True:
        _, first, codes = np.unique(codes, return_index=True, return_inverse=True)
        found = first[codes[count:]]
        if found.min(initial=count) >= count or (pair := next(pairs, None)) is None:
            return np.where(found < count, found, -1)
        values, more = factorise(join(pair))
        codes = codes * len(values) + more


def first_pair(reverses: Indices) -> tuple[int, int] | None:
    """The first jump whose reverse is another jump, and that one, in the order of the list."""
    jumps = np.flatnonzero((reverses >= 0) & (reverses != np.arange(len(reverses))))
    if not len(jumps):
        return None
    jump, other = int(jumps[0]), int(reverses[jumps[0]])
    return min(jump, other), max(jump, other)
