import numpy as np
from numpy.typing import NDArray

def transport(
    n: int,
    source: NDArray[np.int32],
    target: NDArray[np.int32],
    root: int,
    rates: list[int],
    steps: list[list[int]],
) -> list[tuple[int, int]]: ...
