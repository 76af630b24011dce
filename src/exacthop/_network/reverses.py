"""Which jumps of a list reverse others: they have the opposite ends and displacement."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.columns import Column, negated
from .network import Graph


def find_reverses(
    graph: Graph,
    steps: Sequence[Column],
    own: Sequence[Column] = (),
    wanted: Sequence[Column] = (),
) -> NDArray[np.intp]:
    """For each jump, the first of its reverses in the list, or -1.

    A reverse must also have, in the columns `own`, the values that the jump has in `wanted`.
    Paired columns must be of one type. A jump that stays in place can be its own reverse.
    """
    a, b = graph.source.astype(np.int64), graph.target.astype(np.int64)
    found = np.full(len(a), -1, dtype=np.intp)
    jumps = np.flatnonzero(np.isin(b * graph.n + a, a * graph.n + b))
    if len(jumps):
        keys = _rows([column[jumps] for column in (a, b, *steps, *own)])
        first = dict(zip(reversed(keys), reversed(jumps.tolist())))
        backward = [b[jumps], a[jumps], *(negated(step[jumps]) for step in steps)]
        found[jumps] = [first.get(x, -1) for x in _rows(backward + [x[jumps] for x in wanted])]
    return found


def first_pair(reverses: NDArray[np.intp]) -> tuple[int, int] | None:
    """The first jump whose reverse is another jump, and that one, in the order of the list."""
    jumps = np.flatnonzero((reverses >= 0) & (reverses != np.arange(len(reverses))))
    if not len(jumps):
        return None
    jump, other = int(jumps[0]), int(reverses[jumps[0]])
    return min(jump, other), max(jump, other)


def _rows(columns: Sequence[Column]) -> list[tuple[Any, ...]]:
    """A rational stands as two integers, which are far quicker to hash."""
    plain = (
        [(x.p, x.q) if hasattr(x, "q") else x for x in column.tolist()]
        if column.dtype == object
        else column.tolist()
        for column in columns
    )
    return list(zip(*plain))
