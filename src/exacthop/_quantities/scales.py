"""What an error is judged against where a value is zero, or nearly so."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Mask, each
from .tensors import pairs

# Doubles or arbs, with the points along the last axis.
Magnitude = NDArray[Any]


class Scale(NamedTuple):
    """An error counts against the larger of the value and `size`, or the value alone if None.

    A `strict` value is judged against `size` only if it is zero.
    """

    size: Magnitude | None
    strict: bool = False


OWN = Scale(None, True)


def holds_zero(values: Magnitude) -> Mask:
    """Which may be zero. A ball of doubles that holds 0 has been given as 0."""
    return np.asarray(
        each(lambda x: 0 in x, values, bool) if values.dtype == object else values == 0
    )


def or_else(value: Magnitude, other: Magnitude | int) -> Magnitude:
    """`value`, with `other` in its place wherever it may be zero."""
    return np.where(holds_zero(value), other, value)


def tensor_scales(diagonal: Sequence[Magnitude], on_diagonal: Sequence[Scale]) -> list[Scale]:
    """For the upper triangle of a covariance: each mixed entry has the geometric mean of the two
    diagonal entries that bound it."""
    roots = [size**0.5 for size in diagonal]
    return [on_diagonal[m] if m == s else Scale(roots[m] * roots[s]) for m, s in pairs(len(roots))]
