"""What an error is judged against where a value is zero, or nearly so."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from .tensors import pairs

# An arb, an object array of them, or an array of floats with points along its last axis.
Magnitude = Any


class Scale(NamedTuple):
    """An error counts against the larger of the value and `size`, or the value alone if None.

    A `strict` value is judged against `size` only if it is zero.
    """

    size: Magnitude | None
    strict: bool = False


OWN = Scale(None, True)

_ball_or_else = np.frompyfunc(lambda value, other: other if 0 in value else value, 2, 1)


def or_else(value: Magnitude, other: Magnitude) -> Magnitude:
    """`value`, with `other` in its place wherever it may be zero."""
    if isinstance(value, arb) or np.asarray(value).dtype == object:
        return _ball_or_else(value, other)
    return np.where(value == 0, other, value)


def tensor_scales(diagonal: Sequence[Magnitude], on_diagonal: Sequence[Scale]) -> list[Scale]:
    """For the upper triangle of a covariance: each mixed entry has the geometric mean of the two
    diagonal entries that bound it."""
    roots = [size**0.5 for size in diagonal]
    return [on_diagonal[m] if m == s else Scale(roots[m] * roots[s]) for m, s in pairs(len(roots))]
