from collections.abc import Callable
from typing import TypeVar

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

_Label = TypeVar("_Label")
_T = TypeVar("_T")

def take_plain_rows(
    lines: list[str],
    start: int,
    delimiter: str,
    width: int,
    required: list[int],
    rate_place: int,
    known_rates: set[str],
    places: list[int],
    picked: list[str],
) -> int: ...
def number_labels(
    sources: list[_Label], targets: list[_Label]
) -> tuple[list[_Label], NDArray[np.int32], NDArray[np.int32]]: ...
def representatives(cells: list[str]) -> list[str]: ...
def read_numerals(
    cells: list[str], decimal_marks: str, other: Callable[[str], _T]
) -> NDArray[np.int64] | list[fmpq | _T]: ...
