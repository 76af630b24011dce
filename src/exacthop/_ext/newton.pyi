from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

def along_lines(
    table: NDArray[np.float64],
    points: NDArray[np.int64],
    starts: NDArray[np.int64],
    prime: float,
    scales: NDArray[np.float64] | None,
    origin: float,
    listener: Callable[[float], object] | None,
) -> None: ...
def evaluate(
    starts: NDArray[np.int64],
    which: NDArray[np.int64],
    coefficients: NDArray[np.float64],
    monomials: NDArray[np.float64],
    prime: float,
) -> NDArray[np.float64]: ...
def weighted_sums(weights: NDArray[np.uint32], digits: NDArray[np.uint32]) -> list[int]: ...
