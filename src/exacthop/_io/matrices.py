"""Networks from rate matrices and NetworkX graphs. Neither SciPy nor NetworkX is imported."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import ModelError
from .._input.columns import Column, positive_rates, to_column, to_doubles, to_numbers
from .._input.expression import ONE, ZERO, add, free_names, negate
from .._network.intake import assemble, declare, from_jumps
from .._network.network import Graph, Network
from .._support.text import brief

_Positions = NDArray[np.intp]


def _is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocsr")


def _dense(matrix: Any, what: str) -> NDArray[Any]:
    if hasattr(matrix, "ndim") and hasattr(matrix, "__array__"):
        if np.ma.is_masked(matrix):
            raise ModelError(f"{what} has masked entries; fill them in")
        return np.asarray(matrix)
    try:
        return np.array(matrix.tolist() if hasattr(matrix, "tolist") else matrix, dtype=object)
    except ValueError:
        raise ModelError(f"{what} is not a rectangular array") from None


def _entries(rates: Any) -> tuple[int, _Positions, _Positions, Column]:
    """The size of the matrix, and the rows, columns and values of its non-zero entries."""
    matrix: Any = rates if _is_sparse(rates) else _dense(rates, "rates")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ModelError(f"rates must be a square matrix, not of the shape {matrix.shape}")
    if _is_sparse(matrix):
        narrow = matrix.dtype.kind in "iu" and matrix.dtype.itemsize < 8  # duplicates would wrap
        entries = matrix.tocoo()
        if narrow:
            entries = type(entries)(
                (entries.data.astype(np.int64), (entries.row, entries.col)), matrix.shape
            )
        entries = entries.tocsr(copy=True)
        entries.sum_duplicates()
        entries = entries.tocoo()
        rows, columns, values = entries.row, entries.col, entries.data
    else:
        numeric = matrix.dtype.kind in "iuf"
        rows, columns = np.nonzero(matrix if numeric else np.ones(matrix.shape, dtype=bool))
        values = matrix[rows, columns]
    column = to_column(values, lambda i: f"rates[{rows[i]}, {columns[i]}]")
    keep = column != 0
    return matrix.shape[0], rows[keep], columns[keep], column[keep]


def _displacements_at(given: Any, n: int, rows: _Positions, columns: _Positions) -> NDArray[Any]:
    if isinstance(given, list | tuple) and given and all(map(_is_sparse, given)):
        parts = [_displacements_at(part, n, rows, columns) for part in given]
        return np.stack(parts, axis=1)
    matrix: Any = given if _is_sparse(given) else _dense(given, "displacements")
    if matrix.shape[:2] != (n, n) or len(matrix.shape) > 3:
        raise ModelError(
            f"displacements must have the shape ({n}, {n}) or ({n}, {n}, d), not {matrix.shape}"
        )
    if not _is_sparse(matrix):
        return np.asarray(matrix[rows, columns])
    return np.asarray(matrix.tocsr()[rows, columns]).ravel() if len(rows) else np.zeros(0)


def _misfit(n: int, lines: _Positions, values: Column, total: int, rounding: float) -> int | None:
    """The first row or column whose entries do not add up to `total`."""
    numbers = to_numbers(values) if values.dtype == object else []
    if any(map(free_names, numbers)):
        terms: list[list[Any]] = [[negate(ONE) if total else ZERO] for _ in range(n)]
        for line, number in zip(lines.tolist(), numbers):
            terms[line].append(number)
        return next((line for line in range(n) if add(terms[line]) != ZERO), None)
    doubles = to_doubles(values)[0]
    with np.errstate(all="ignore"):
        excess = np.bincount(lines, doubles, n) - total
        allowed = rounding * (8 + np.bincount(lines, None, n)) * np.bincount(lines, abs(doubles), n)
        wrong = ~(np.abs(excess) <= allowed)
    return int(wrong.argmax()) if wrong.any() else None


def _check_diagonal(
    n: int, lines: dict[str, _Positions], values: Column, source: str, rounding: float
) -> None:
    misfits = [_misfit(n, lines[source], values, total, rounding) for total in (0, 1)]
    if None in misfits:
        return
    other = "column" if source == "row" else "row"
    if any(_misfit(n, lines[other], values, total, rounding) is None for total in (0, 1)):
        raise ModelError(
            f"the matrix looks transposed: its diagonal fits source={other!r}, "
            f"and not source={source!r}"
        )
    raise ModelError(
        "the diagonal of rates must be zero, or make every sum 0 (a generator) or 1 (a "
        f"stochastic matrix), and {source} {max(i or 0 for i in misfits)} does not fit. A jump "
        "from a state to its own image needs Model(jumps)"
    )


def from_matrix(rates: Any, displacements: Any, source: str) -> Network:
    if not isinstance(source, str) or source not in ("row", "column"):
        raise ModelError(f"source must be 'row' or 'column', not {brief(source)}")
    n, rows, columns, values = _entries(rates)
    tail, tip = (rows, columns) if source == "row" else (columns, rows)
    order = np.lexsort((tip, tail))
    jumps, loops = order[(tail != tip)[order]], np.flatnonzero(tail == tip)
    positive_rates(values[jumps], lambda j: f"rates[{rows[jumps[j]]}, {columns[jumps[j]]}]")
    if len(loops):
        dtype = getattr(rates, "dtype", None)
        narrow = isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize < 8
        rounding = float(np.finfo(dtype).eps) if narrow else 2.0**-50
        _check_diagonal(n, {"row": rows, "column": columns}, values, source, rounding)
    if len(loops) and displacements is not None:
        stays = _displacements_at(displacements, n, rows[loops], columns[loops])
        if to_column(stays.ravel(), lambda _: "the diagonal of displacements").any():
            raise ModelError(
                "the diagonal of displacements must be zero, since that of rates holds no "
                "jumps. A jump from a state to its own image needs Model(jumps)"
            )
    graph = Graph(n, tail[jumps].astype(np.int32), tip[jumps].astype(np.int32))
    steps = None
    if displacements is not None:
        steps = _displacements_at(displacements, n, rows[jumps], columns[jumps])
    return assemble(graph, range(n), values[jumps], steps, declared=True)


def from_networkx(graph: Any, rate: Hashable, displacement: Hashable) -> Network:
    if not hasattr(graph, "is_directed"):
        raise ModelError(f"expected a NetworkX graph, not {brief(graph)}")
    if not graph.is_directed():
        raise ModelError(
            "the graph must be directed (a DiGraph or MultiDiGraph), because the two "
            "directions of an edge have opposite displacements"
        )
    jumps = []
    edges = list(graph.edges(data=True))
    displaced = displacement != "displacement" or any(displacement in data for *_, data in edges)
    keys = (rate, displacement) if displaced else (rate,)
    for a, b, data in edges:
        for key in keys:
            if key not in data:
                raise ModelError(f"the edge {brief(a)} -> {brief(b)} has no attribute {brief(key)}")
        jumps.append((a, b, *(data[key] for key in keys)))
    return declare(from_jumps(jumps, None), tuple(graph.nodes))
