from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._expressions.node import Expr, Number

class _Rearranger(Protocol):
    def minus_one(self, number: Expr) -> Number | None: ...
    def without_cancellation(self, total: Expr) -> Number | None: ...

class Code(NamedTuple):
    nodes: NDArray[np.int32]
    tape: NDArray[np.int32]
    outputs: NDArray[np.int32]
    tops: list[int]
    bottoms: list[int]
    sources: dict[int, Expr | tuple[str, list[Number]]]
    leaf_count: int
    constant_count: int
    name_count: int
    registers: int

def compile_column(
    numbers: list[Number], names: Sequence[str], expr_type: type[Expr], rearranger: _Rearranger
) -> Code: ...
def split_rationals(tops: list[int], bottoms: list[int], terms: int) -> NDArray[np.float64]: ...
