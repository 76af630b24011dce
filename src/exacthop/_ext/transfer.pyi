from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Listener = Callable[[float], object] | None

def product(
    right: list[Any],
    left: list[Any],
    row_scale: list[Any] | None,
    zero: Any,
    one: Any,
    cost: float,
    listener: _Listener,
) -> list[Any]: ...
def wide_trace(
    right: NDArray[np.float64], left: NDArray[np.float64], listener: _Listener
) -> list[tuple[float, float, int]]: ...
def site_probabilities(
    period: int,
    slot: NDArray[np.int64],
    high: NDArray[np.float64],
    low: NDArray[np.float64] | None,
    listener: _Listener,
) -> NDArray[np.float64]: ...
