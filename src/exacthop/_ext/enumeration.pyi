from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

def list_chain(
    period: int, order: int, gamma: NDArray[np.int8], delta: NDArray[np.int8]
) -> None: ...
def sum_chain(
    right: list[Any],
    left: list[Any],
    row_scale: list[Any],
    one: Any,
    cost: float,
    listener: Callable[[float], object] | None,
) -> tuple[Any, Any]: ...

class Forests:
    def __init__(
        self,
        first: NDArray[np.int32],
        target: NDArray[np.int32],
        rates: list[Any],
        steps: list[list[Any]],
        row_scale: list[Any],
        one: Any,
        cost: float,
        listener: Callable[[float], object] | None,
    ) -> None: ...
    def total(self) -> list[Any]: ...
