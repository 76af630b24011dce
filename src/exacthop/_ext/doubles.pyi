from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._backends.doubles.steps import Steps
from .._plan.plan import Plan

_Reals = NDArray[np.float64]

WIDTH: int

class Layout:
    def __init__(self, plan: Plan, source: NDArray[np.int32], target: NDArray[np.int32]): ...

class Run:
    def __init__(
        self,
        layout: Layout,
        d: int,
        degree: float,
        listener: Callable[[float], object] | None,
        parallel: Callable[[Callable[[int, int], None]], None] | None,
    ) -> None: ...
    def eliminate(self, lo: int, hi: int) -> None: ...
    def transport(
        self,
        rates: _Reals,
        blurs: _Reals | None,
        steps: Steps,
        goal: int,
        tau: float,
        tau_error: float,
        speeds: _Reals,
        spreads: _Reals,
        todo: NDArray[np.int64] | None,
    ) -> NDArray[np.int64]: ...
    def probabilities(self, rates: _Reals, blurs: _Reals | None) -> _Reals | None: ...
