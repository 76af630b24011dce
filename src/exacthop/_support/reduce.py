"""Reduction in a balanced tree."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")


def balanced(operation: Callable[[T, T], T], items: Sequence[T]) -> T:
    """Combine neighbours in pairs until one is left, which is quick where operands grow."""
    while len(items) > 1:
        items = [*map(operation, items[::2], items[1::2]), *items[len(items) & ~1 :]]
    return items[0]
