"""The kinds of array that the package passes around, and loops over them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

Shape = tuple[int, ...]
Doubles = NDArray[np.float64]
Words = NDArray[np.int64]
Mask = NDArray[np.bool_]
Objects = NDArray[np.object_]
Indices = NDArray[np.intp]  # some states, jumps or points
Index = NDArray[np.int32]  # a state for each jump, or the like, as the kernels take it


def objects(items: Sequence[object]) -> Objects:
    """A one-dimensional object array, whatever the items look like."""
    return np.fromiter(items, dtype=object, count=len(items))


def each(function: Callable[[Any], Any], field: object, dtype: type = object) -> Any:
    """`function` of a single value, or of each entry of an array."""
    if not isinstance(field, np.ndarray):
        return function(field)
    return np.fromiter(map(function, field.ravel().tolist()), dtype, field.size).reshape(
        field.shape
    )


def holds_doubles(field: object) -> bool:
    return type(field) is float or (isinstance(field, np.ndarray) and field.dtype != object)


def balanced(operation: Callable[[T, T], T], items: Sequence[T]) -> T:
    """Combine neighbours in pairs until one is left, which is quick where operands grow."""
    while len(items) > 1:
        items = [*map(operation, items[::2], items[1::2]), *items[len(items) & ~1 :]]
    return items[0]


def as_array(field: object) -> NDArray[Any]:
    """A single value as an array of no dimension. A mapping by state gives its values."""
    is_array = isinstance(field, float) or hasattr(field, "__array__")
    return np.asarray(field) if is_array else objects([field]).reshape(())


def grouped(labels: Index | Indices, count: int) -> list[Indices]:
    """For each label from 0 to count - 1, the indices that have it."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, labels[order].searchsorted(np.arange(count + 1)))[1:-1]
