from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._network.plan import Plan

_Index = NDArray[np.int32]
_Listener = Callable[[float], object] | None

def apply_moment(
    weights: list[Any],
    source: _Index,
    target: _Index,
    vector: list[Any] | None,
    n: int,
    cost: float,
    listener: _Listener,
) -> list[Any]: ...

class Factors:
    pivots: list[Any]
    def __init__(
        self,
        plan: Plan,
        rates: list[Any],
        source: _Index,
        target: _Index,
        roots: list[int],
        one: Any,
        product: Callable[[list[Any], list[Any], int, int, int], list[Any]] | None,
        cost: float,
        listener: _Listener,
    ) -> None: ...
    def solve(self, vector: list[Any], transposed: bool = False) -> list[Any]: ...
    def selected_inverse(self) -> tuple[list[Any], list[Any]]: ...
