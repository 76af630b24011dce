"""Transport results as pandas tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.expression import Expr
from .._network.network import Network
from .._quantities.tensors import pairs
from .._support.runtime import optional
from .convert import convert, each


def frame(fields: tuple[Any, ...], network: Network, parameters: Mapping[str, NDArray[Any]]) -> Any:
    d = network.dimension
    speeds, spreads = np.reshape(fields[0], (-1, d)), np.reshape(fields[1], (-1, d, d))
    if network.scalar:
        columns = {"V": speeds[:, 0], "D": spreads[:, 0, 0]}
    else:
        axes, join = ("xyz", "") if d <= 3 else (range(d), "_")
        columns = {f"V_{axes[m]}": speeds[:, m] for m in range(d)}
        columns |= {f"D_{axes[m]}{join}{axes[s]}": spreads[:, m, s] for m, s in pairs(d)}
    table = {}
    for name, values in parameters.items():
        if values.dtype == object:
            values = convert(each(lambda x: repr(x) if isinstance(x, Expr) else x, values), "plain")
        table[f"parameter {name}" if name in columns else name] = values
    return optional("pandas", "pandas").DataFrame(table | columns)
