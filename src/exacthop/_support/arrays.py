"""Fields of results, which are single values or arrays of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray


def each(function: Callable[[Any], Any], field: Any, dtype: type = object) -> Any:
    """`function` of a single value, or of each entry of an array."""
    if not isinstance(field, np.ndarray):
        return function(field)
    values: NDArray[Any] = np.fromiter(map(function, field.ravel().tolist()), dtype, field.size)
    return values.reshape(field.shape)


def holds_doubles(field: object) -> bool:
    return type(field) is float or (isinstance(field, np.ndarray) and field.dtype != object)
