from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._backends.floating.plain_doubles import Steps, Team
from .._network.plan import Plan

_Reals = NDArray[np.float64]
_Listener = Callable[[float], object] | None

WIDTH: int
MOST_ROUNDINGS: float
MOST_TERMS: int

class Layout:
    def __init__(self, plan: Plan, source: NDArray[np.int32], target: NDArray[np.int32]): ...
    @property
    def peak_bytes(self) -> int: ...

def count_roundings(layout: Layout) -> tuple[float, float]: ...

class Factorisation:
    def __init__(
        self,
        layout: Layout,
        rates: _Reals,
        mask: NDArray[np.uint8],
        listener: _Listener,
        team: Team | None,
    ) -> None: ...
    def solve(self, vectors: _Reals, transposed: bool) -> _Reals: ...

class Run:
    def __init__(
        self,
        layout: Layout,
        d: int,
        roundings: tuple[float, float],
        listener: _Listener,
        team: Team | None,
    ) -> None: ...
    def transport(
        self,
        rates: _Reals,
        rate_errors: _Reals | None,
        steps: Steps,
        relative: bool,
        tau: float,
        tau_error: float,
        velocities: _Reals,
        diffusions: _Reals,
        stiffness: _Reals | None,
        todo: NDArray[np.int64] | None,
    ) -> NDArray[np.int64]: ...
    def probabilities(self, rates: _Reals, rate_errors: _Reals | None) -> _Reals | None: ...
    def bounds(
        self,
        rates: _Reals,
        rate_errors: _Reals | None,
        steps: Steps,
        tree: bool,
        corrector: bool,
        rough: bool,
    ) -> tuple[_Reals, float, list[float], list[float]] | None: ...
