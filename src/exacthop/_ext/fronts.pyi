import numpy as np
from numpy.typing import NDArray

def lay_out(
    source: NDArray[np.int32],
    target: NDArray[np.int32],
    order: NDArray[np.int32],
    first: NDArray[np.int32],
    parent: NDArray[np.int32],
    size: NDArray[np.int32],
) -> tuple[
    NDArray[np.int32],
    NDArray[np.int64],
    NDArray[np.int32],
    NDArray[np.int32],
    NDArray[np.int64],
    NDArray[np.int32],
    NDArray[np.int32],
    NDArray[np.int32],
]: ...
def measure(
    first: NDArray[np.int32], parent: NDArray[np.int32], size: NDArray[np.int32]
) -> tuple[float, int, int, int]: ...
