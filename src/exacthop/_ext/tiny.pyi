import numpy as np
from numpy.typing import NDArray

def drift(
    n: int,
    source: NDArray[np.int32],
    target: NDArray[np.int32],
    rates: list[int],
    steps: list[list[int]],
) -> list[tuple[int, int]]: ...
