import numpy as np
from numpy.typing import NDArray

def minimum_fill(
    ptr: NDArray[np.int64],
    neighbours: NDArray[np.int32],
    sequence: NDArray[np.int32],
    stage: NDArray[np.int32],
    max_work: float,
    max_entries: float,
) -> tuple[float, float, tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32]] | None]: ...
