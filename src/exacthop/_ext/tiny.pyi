import numpy as np
from flint import fmpq
from numpy.typing import NDArray

def over_common_denominator(fractions: list[fmpq]) -> tuple[NDArray[np.int64], int] | None: ...
def transport(
    n: int,
    source: NDArray[np.int32],
    target: NDArray[np.int32],
    root: int,
    rates: list[int],
    steps: list[list[int]],
) -> list[tuple[int, int]]: ...
