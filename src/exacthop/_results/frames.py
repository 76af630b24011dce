"""Results as pandas tables."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compute.origin import Origin
from .._input.expression import Expr
from .._quantities.tensors import pairs
from .._support.arrays import each
from .._support.runtime import optional
from .convert import convert

Columns = dict[str, NDArray[Any]]


def vector_and_tensor_columns(
    origin: Origin, names: Sequence[str], fields: Sequence[Any]
) -> Columns:
    """A column for each component, named like V_x and D_xy, or V_0 and D_0_1 beyond three axes."""
    network = origin.model._network
    d, (first, second) = network.dimension, names
    vector, tensor = (x if isinstance(x, np.ndarray) else np.array([x]) for x in fields)
    vector, tensor = vector.reshape(-1, d), tensor.reshape(-1, d, d)
    if network.scalar:
        return {first: vector[:, 0], second: tensor[:, 0, 0]}
    axes, join = ("xyz", "") if d <= 3 else (range(d), "_")
    columns = {f"{first}_{axes[m]}": vector[:, m] for m in range(d)}
    return columns | {f"{second}_{axes[m]}{join}{axes[s]}": tensor[:, m, s] for m, s in pairs(d)}


def labels(states: Sequence[Hashable], name: str) -> Any:
    """A pandas index, in which a tuple stays one label."""
    return optional("pandas", "pandas").Index(list(states), name=name, tupleize_cols=False)


def frame(origin: Origin, columns: Columns, index: Any = None) -> Any:
    """A row for each point, or with an index for each of its labels at each point.

    The swept parameters come first.
    """
    pandas, table = optional("pandas", "pandas"), {}
    for name, values in origin.parameters().items():
        if values.dtype == object:
            values = convert(each(lambda x: repr(x) if isinstance(x, Expr) else x, values), "plain")
        repeated = values if index is None else values.repeat(len(index))
        table[f"parameter {name}" if name in columns else name] = repeated
    if index is not None:
        index = index[np.tile(np.arange(len(index)), math.prod(origin.shape))]
    return pandas.DataFrame(table | columns, index)
