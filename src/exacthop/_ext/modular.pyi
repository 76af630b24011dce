from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._plan.plan import Plan

_Reals = NDArray[np.float64]

WIDTH: int

class Layout:
    def __init__(self, plan: Plan, source: NDArray[np.int32], target: NDArray[np.int32]): ...

class Moduli:
    blocks: int
    def __init__(self, primes: _Reals) -> None: ...
    def residues(
        self, digits: _Reals, starts: NDArray[np.int64] | None, out: _Reals | None = None
    ) -> _Reals: ...
    def combine(self, first: _Reals, second: _Reals, sign: int) -> _Reals: ...
    def invert(self, scalar: _Reals) -> _Reals: ...
    def dot(self, first: _Reals, second: _Reals) -> _Reals: ...

def room_for(layout: Layout, blocks: int) -> int: ...

class Elimination:
    weights: _Reals
    def __init__(
        self,
        layout: Layout,
        moduli: Moduli,
        rates: _Reals,
        root: int,
        room: _Reals,
        listener: Callable[[float], object] | None,
    ) -> None: ...
    def push(
        self, first: _Reals, second: _Reals | None, vector: _Reals | None, backwards: bool
    ) -> _Reals: ...
    def solve(self, vector: _Reals) -> _Reals: ...
    def determinant(self) -> _Reals: ...
    def green(self) -> tuple[_Reals, _Reals]: ...
