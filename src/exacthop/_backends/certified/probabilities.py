"""Stationary probabilities in doubles, where they span more than the range of compiled balls."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._ext.graph import ring_positions
from ..._input.columns import Doubles
from ..._network.network import Graph
from ..._support.rounding import SMALLEST
from ..._support.runtime import Job, check_limits
from ..simd import kernel
from .acceptance import TOLERANCE
from .balls import Balls
from .jumps import sum_over_jumps
from .system import BallSystem

_RAISED = 500  # bits; a probability that just fits in a double is then far from underflow
_LOWEST = -900  # a term this many bits below the largest is only bounded in the total


def is_ring(graph: Graph) -> bool:
    """Whether it is a ring or a path, of three states or more."""
    return graph.n >= 3 and graph.derived(ring_positions) is not None


def of_ring(graph: Graph, rates: Balls, job: Job) -> Doubles | None:
    """From the products of the rates along a ring, which need no elimination."""
    n, place = graph.n, graph.derived(ring_positions)
    assert place is not None
    check_limits("working in balls", "use a shorter chain", memory=250 * n)
    start, end = place[graph.source], place[graph.target]
    slot = np.where((end == start + 1) | (end == start + 1 - n), start, start + n)
    sides = sum_over_jumps(Graph(2 * n, slot, slot), rates, None, False, job)
    job.expect(200 * n)
    weights, exponents = kernel("ballrings").ring_weights(sides.data, job.advance)
    return _normalised(Balls(weights).take(place), exponents[place])


def of_raised_weights(system: BallSystem, root: NDArray[np.intp]) -> Doubles | None:
    """From a solve with a large right side, which keeps the smallest weights in range."""
    at_root = system.indicator(root) * Balls.exact(np.array([2.0**_RAISED]))
    (weights,) = system.solve([system.apply_moment((), at_root, True)], True)
    return _normalised(weights + at_root, np.zeros(1, np.int64))


def _normalised(weights: Balls, exponents: NDArray[np.int64]) -> Doubles | None:
    """weights * 2^exponents over their sum, unless they are too wide. Underflow gives 0."""
    with np.errstate(all="ignore"):
        middle, radius = (x[:, 0] for x in weights.nearest())
        size = np.abs(middle) + radius
        if not 0 < size.max() < np.inf:
            return None
        fraction, power = np.frexp(size)
        tops = np.where(size > 0, exponents + power, np.iinfo(np.int32).min * 2**20)
        below = np.maximum(tops - tops.max(), 2 * _LOWEST).astype(np.int32)
        # Each weight is now its ball, scaled to a size of at most 1, times 2^below.
        scaled = Balls.exact(np.ldexp(middle, -power), 2)
        scaled = scaled.with_radius((np.ldexp(radius, -power) + 2.0**_LOWEST * fraction)[:, None])
        factors = Balls.exact(np.where(below < _LOWEST, 0, np.ldexp(1.0, below)))
        total = scaled.dot(factors.with_radius(2.0**_LOWEST))
        middle, radius = (x[:, 0] for x in (scaled / total).nearest())
        negligible = np.ldexp(np.abs(middle) + radius, below) < SMALLEST
        if not (negligible | (radius <= TOLERANCE * middle)).all():
            return None
        values: Doubles = np.where(negligible, 0, np.ldexp(middle, below))
        return values
