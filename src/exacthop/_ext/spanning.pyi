import numpy as np
from numpy.typing import NDArray

def spanning_forest(
    n: int, source: NDArray[np.int32], target: NDArray[np.int32], order: NDArray[np.int64]
) -> NDArray[np.int64]: ...
