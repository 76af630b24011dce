from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._network.plan import Plan

_Balls = NDArray[np.float64]

class Factors:
    def __init__(
        self,
        plan: Plan,
        source: NDArray[np.int32],
        target: NDArray[np.int32],
        rates: _Balls,
        is_root: NDArray[np.uint8],
        terms: int,
        listener: Callable[[float], object] | None,
    ) -> None: ...
    def eliminate(self, lo: int, hi: int) -> None: ...
    def pivots(self) -> _Balls: ...
    def solve(self, vector: _Balls, transposed: bool) -> _Balls: ...
    def selected_inverse(self) -> tuple[_Balls, _Balls]: ...
