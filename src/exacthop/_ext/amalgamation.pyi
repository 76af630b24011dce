import numpy as np
from numpy.typing import NDArray

def amalgamate(
    state: NDArray[np.int32],
    front: NDArray[np.int32],
    parent: NDArray[np.int32],
    border: NDArray[np.int32],
    overhead: float,
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32], NDArray[np.int32]]: ...
