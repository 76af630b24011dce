import numpy as np
from numpy.typing import NDArray

_Index = NDArray[np.int32]

def closed_classes(n: int, source: _Index, target: _Index) -> tuple[int, _Index]: ...
def search_tree(
    n: int, source: _Index, target: _Index, root: int, weak: NDArray[np.bool_] | None = None
) -> tuple[_Index, int]: ...
def ring_positions(n: int, source: _Index, target: _Index) -> _Index | None: ...
