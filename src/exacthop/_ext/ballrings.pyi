from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

def ring_weights(
    rates: NDArray[np.float64], listener: Callable[[float], object] | None
) -> tuple[NDArray[np.float64], NDArray[np.int64]]: ...
