from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._expressions.columns import GivenNumbers

def unzip(
    jumps: list[Any], index: dict[Hashable, int], displaced: bool
) -> tuple[NDArray[np.int32], NDArray[np.int32], list[Any], list[Any]]: ...
def machine_column(values: GivenNumbers) -> NDArray[Any] | None: ...
def rationals(values: GivenNumbers) -> list[Any] | None: ...
def has_lone_state(n: int, source: NDArray[np.int32], target: NDArray[np.int32]) -> bool: ...
