from typing import Any

import numpy as np
from numpy.typing import NDArray

_Index = NDArray[np.int32]

def bisimulation(
    n: int,
    source: _Index,
    target: _Index,
    columns: list[NDArray[Any]],
    block: _Index,
    most: int,
    passes: float,
    hash_mask: int = ...,
) -> _Index | None: ...
def distinct_rows(columns: list[NDArray[Any]]) -> tuple[NDArray[np.intp], NDArray[np.intp]]: ...
