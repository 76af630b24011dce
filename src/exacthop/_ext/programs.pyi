from collections.abc import Sequence
from typing import Literal, overload

import numpy as np
from numpy.typing import NDArray

from .._backends.certified import series
from .straightline import Code

class Tables:
    terms: int
    def __init__(self, source: series.Tables) -> None: ...

class Program:
    def __init__(self, code: Code) -> None: ...
    def constants(self, leaves: NDArray[np.float64], tables: Tables) -> NDArray[np.float64]: ...
    @overload
    def run(
        self,
        values: Sequence[NDArray[np.float64]],
        constants: NDArray[np.float64],
        tables: Tables,
        doubles: Literal[False],
    ) -> NDArray[np.float64]: ...
    @overload
    def run(
        self,
        values: Sequence[NDArray[np.float64]],
        constants: NDArray[np.float64],
        tables: Tables,
        doubles: Literal[True],
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
