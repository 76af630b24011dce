"""Sums over the jumps at each state, in balls."""

from __future__ import annotations

import numpy as np

from ..._network.network import Graph, Index
from ..._support import tuning
from ..._support.runtime import Job
from ..simd import kernel
from .balls import Balls

Rows = tuple[object, ...]  # what the kernel's group_jumps returns


def _leaving(n: int, source: Index, target: Index) -> Rows:
    rows: Rows = kernel("ballarrays").group_jumps(n, source, target)
    return rows


def _entering(n: int, source: Index, target: Index) -> Rows:
    return _leaving(n, target, source)


def sum_over_jumps(
    graph: Graph, values: Balls, vector: Balls | None, backwards: bool, job: Job
) -> Balls:
    """By state: the sum of values[jump] * vector[target] over the jumps out of it.

    No vector means all ones. With `backwards`, the sum is over the jumps into the state, and
    has vector[source].
    """
    rows = graph.derived(_entering if backwards else _leaving)
    terms, points, factor = values.terms, values.data.shape[2], None
    if vector is not None:
        terms, points = max(terms, vector.terms), max(points, vector.data.shape[2])
        factor = vector.data
    operands = values.data, values.is_exact, factor, vector is None or vector.is_exact
    result = np.empty((terms + 1, graph.n, points))
    seconds = tuning.BALL_JUMP_SECONDS * len(graph.source) * terms * terms * points
    threads = job.threads(seconds)
    pieces = max(threads, int(seconds / tuning.BALL_PIECE_SECONDS))

    def fill(piece: int) -> None:
        kernel("ballarrays").sum_rows(rows, result, *operands, piece, pieces)
        job.advance()

    job.map(fill, range(pieces), threads)
    return Balls(result)
