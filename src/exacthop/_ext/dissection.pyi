import numpy as np
from numpy.typing import NDArray

def dissect(
    ptr: NDArray[np.int64], neighbours: NDArray[np.int32], leaf: int, max_width: int
) -> tuple[NDArray[np.int32], NDArray[np.int32]] | None: ...
