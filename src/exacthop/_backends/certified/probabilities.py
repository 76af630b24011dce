"""Stationary probabilities in doubles, where the smallest are near the end of their range."""

from __future__ import annotations

import numpy as np

from ..._input.columns import Doubles
from ..._quantities.protocol import States
from ..._support.rounding import SMALLEST
from .acceptance import TOLERANCE
from .balls import Balls
from .system import BallSystem

_RAISED = 2.0**500  # a probability that just fits in a double is then far from underflow


def tiny_probabilities(system: BallSystem, root: States) -> Doubles | None:
    """From weights that are all multiplied by a power of two, if that proves them.

    A probability that is below the range of doubles is 0.
    """
    raised = Balls.exact(np.array([_RAISED]))
    at_root = system.indicator(root) * raised
    weights = system.solve([system.apply_moment((), at_root, True)], True)[0] + at_root
    total = system.dot(weights, system.row_scale) * Balls.exact(np.array([1 / _RAISED]))
    middle, radius = (x[:, 0] for x in (weights / total).nearest())
    with np.errstate(all="ignore"):
        negligible = np.abs(middle) + radius < SMALLEST * _RAISED
        if not (negligible | (radius <= TOLERANCE * middle)).all():
            return None
        return np.where(negligible, 0, middle / _RAISED)
