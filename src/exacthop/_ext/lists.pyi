from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

def unzip(
    jumps: list[Any], index: dict[Hashable, int], displaced: bool
) -> tuple[NDArray[np.int32], NDArray[np.int32], list[Any], list[Any]]: ...
def machine_column(values: Sequence[Any] | NDArray[Any]) -> NDArray[Any] | None: ...
def has_lone_state(n: int, source: NDArray[np.int32], target: NDArray[np.int32]) -> bool: ...
