import numpy as np
from numpy.typing import NDArray

def adjacency(
    n: int, source: NDArray[np.int32], target: NDArray[np.int32]
) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.int32]]: ...
