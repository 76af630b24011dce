from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_Index = NDArray[np.int32]
_Doubles = NDArray[np.float64]

SIDES: int

class Matrix:
    def __init__(
        self,
        n: int,
        source: _Index,
        target: _Index,
        rates: _Doubles,
        blocks: int,
        like: Matrix | None = None,
    ) -> None: ...

class Run:
    iterations: int
    solutions: _Doubles
    def __init__(
        self,
        matrix: Matrix,
        sides: _Doubles,
        weight: _Doubles,
        goals: _Doubles,
        patience: int,
        most: float = ...,
    ) -> None: ...
    def work(self, listener: Callable[[float], object]) -> None: ...
