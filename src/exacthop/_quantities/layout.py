"""From a quantity's values to the fields of a result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.columns import objects
from .._network.network import Network
from .tensors import pairs


def vector_shape(network: Network) -> tuple[int, ...]:
    """The shape of a displacement as the user gave it."""
    return () if network.scalar else (network.dimension,)


def stack(values: Sequence[Any], axis: int = 0) -> NDArray[Any]:
    """One array, from scalars or from arrays of one shape."""
    if isinstance(values[0], np.ndarray):
        return np.stack(values, axis)
    return np.array(values) if type(values[0]) is float else objects(values)


def vector_and_tensor(network: Network, values: Sequence[Any], axis: int = 0) -> tuple[Any, Any]:
    """From d components and then an upper triangle. The components' axes go in at `axis`."""
    if network.scalar:
        return values[0], values[1]
    d = network.dimension
    full = [values[d]] * (d * d)
    for (m, s), value in zip(pairs(d), values[d:]):
        full[m * d + s] = full[s * d + m] = value
    tensor = stack(full, axis)
    shape = (*tensor.shape[:axis], d, d, *tensor.shape[axis + 1 :])
    return stack(values[:d], axis), tensor.reshape(shape)


def components(*fields: Any) -> list[Any]:
    """The values that the scalars, vectors and symmetric tensors of one point were made from."""
    values: list[Any] = []
    for field in fields:
        array = field if isinstance(field, np.ndarray) else objects([field])
        values += (array[np.triu_indices(len(array))] if array.ndim == 2 else array).tolist()
    return values


def scatter(values: NDArray[Any], places: NDArray[np.intp] | None, size: int, zero: Any) -> Any:
    """`values` at their places along the first axis of a longer array. None means all places."""
    if places is None:
        return values
    whole = np.empty((size, *values.shape[1:]), values.dtype)
    whole.fill(zero)
    whole[places] = values
    return whole
