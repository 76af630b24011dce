"""What a backend returns: values, and what it learnt on the way to them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from flint import arb

from .._quantities.question import Values
from .._support.arrays import Doubles, Indices


class Diagnostics(NamedTuple):
    """The stiffness is the longest wait times the quickest rate, or a bound on it, by point.

    Attributes:
        stiffness: At the points that took more than plain doubles. It is infinite if not known.
        fused_stiffness: At the points that the fused kernel proved. Each is 0 at the other's.
        underflow: A value that is too small for a double and not negligible, and was given as 0.
        left: The points, among many, that compiled code could not prove.
    """

    stiffness: Doubles | float = math.inf
    fused_stiffness: Doubles | float = 0.0
    underflow: arb | None = None
    left: Indices = np.zeros(0, np.intp)


class Solution(NamedTuple):
    """The finished values of a quantity. Doubles have the points along their last axis."""

    values: Values
    diagnostics: Diagnostics = Diagnostics()
