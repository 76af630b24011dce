"""Vectors and symmetric tensors: as lists of their components, and as the fields of results."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .._expressions import Column
from .._network import Network
from .._support import Indices, LimitError, Shape, T, as_array, objects, remedy

# Numbers of one arithmetic, or arrays of them. For many points, each has one more axis at its end.
Values = list[Any]
Axes = tuple[int, ...]  # one for each power of length

MOST_DIMENSION = 1000
ONE_DIRECTION = remedy("one direction", "cumulants(model, 2, direction=...)")


def check_dimension(d: int) -> None:
    if d > MOST_DIMENSION:
        raise LimitError(
            f"D would have {d:,} x {d:,} entries, and the limit is {MOST_DIMENSION:,} dimensions; "
            "take one direction at a time with " + ONE_DIRECTION
        )


@lru_cache(maxsize=32)
def pairs(d: int) -> tuple[tuple[int, int], ...]:
    """The row and column of each entry of the upper triangle, row by row."""
    return tuple((m, s) for m in range(d) for s in range(m, d))


@lru_cache(maxsize=32)
def transport_axes(d: int) -> tuple[Axes, ...]:
    """The axes of each entry of a vector, and then of each entry of a tensor."""
    return (*((m,) for m in range(d)), *pairs(d))


def is_diagonal(axes: Axes) -> bool:
    """Whether these are the axes of a tensor's entry on its diagonal."""
    return len(axes) == 2 and axes[0] == axes[1]


def diagonal(d: int, triangle: Sequence[T]) -> list[T]:
    return [value for (m, s), value in zip(pairs(d), triangle) if m == s]


def vector_shape(network: Network) -> Shape:
    """The shape of a displacement as the user gave it."""
    return () if network.scalar else (network.dimension,)


def stack(values: Values, axis: int = 0) -> Column:
    """One array, from scalars or from arrays of one shape."""
    if isinstance(values[0], np.ndarray):
        return np.stack(values, axis)
    return np.array(values) if type(values[0]) is float else objects(values)


def vector_and_tensor(network: Network, values: Values, axis: int = 0) -> Values:
    """From d components and then an upper triangle. The components' axes go in at `axis`."""
    if network.scalar:
        return [values[0], values[1]]
    d = network.dimension
    full = [values[d]] * (d * d)
    for (m, s), value in zip(pairs(d), values[d:]):
        full[m * d + s] = full[s * d + m] = value
    tensor = stack(full, axis)
    shape = (*tensor.shape[:axis], d, d, *tensor.shape[axis + 1 :])
    return [stack(values[:d], axis), tensor.reshape(shape)]


def components(fields: Mapping[str, object]) -> Values:
    """The values that the scalars, vectors and symmetric tensors of one point were made from."""
    values = []
    for field in fields.values():
        array = as_array(field)
        values += (
            array[np.triu_indices(len(array))] if array.ndim == 2 else array.ravel()
        ).tolist()
    return values


def scatter(values: Column, places: Indices | None, size: int, zero: object) -> Any:
    """`values` at their places along the first axis of a longer array. None means all places."""
    if places is None:
        return values
    whole = np.empty((size, *values.shape[1:]), values.dtype)
    whole.fill(zero)
    whole[places] = values
    return whole
