"""Symmetric tensors, listed as their upper triangles."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

from .._errors import LimitError

T = TypeVar("T")
MOST_DIMENSION = 1000


def check_dimension(d: int) -> None:
    if d > MOST_DIMENSION:
        raise LimitError(
            f"D would have {d:,} x {d:,} entries, and the limit is {MOST_DIMENSION:,} dimensions; "
            "take one direction at a time with cumulants(model, 2, direction=...)"
        )


@lru_cache(maxsize=32)
def pairs(d: int) -> tuple[tuple[int, int], ...]:
    """The row and column of each entry of the upper triangle, row by row."""
    return tuple((m, s) for m in range(d) for s in range(m, d))


@lru_cache(maxsize=32)
def transport_axes(d: int) -> tuple[tuple[int, ...], ...]:
    """The axes of each entry of a vector, and then of each entry of a tensor."""
    return (*((m,) for m in range(d)), *pairs(d))


def diagonal(d: int, triangle: Sequence[T]) -> list[T]:
    return [value for (m, s), value in zip(pairs(d), triangle) if m == s]
