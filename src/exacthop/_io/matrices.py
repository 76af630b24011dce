"""Networks from matrices of rates: dense, sparse or labelled. SciPy and pandas are not imported."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import ModelError, warn
from .._expressions.columns import Column, plain_array, positive_rates, to_column
from .._expressions.units import check_count
from .._network.axes import is_default, labelled_axes, positions
from .._network.intake import assemble
from .._network.network import Graph, Network
from .._support.limits import check_limits
from .._support.text import brief, listing
from .diagonal import Positions, check_sums, clear_noise, is_stochastic


class _Entries(NamedTuple):
    """A sparse matrix, in which one position may have several entries."""

    rows: Positions
    columns: Positions
    values: NDArray[Any]

    def lines_up_with(self, other: _Entries) -> bool:
        return np.array_equal(self.rows, other.rows) and np.array_equal(self.columns, other.columns)

    def repeats(self, n: int) -> bool:
        """Whether some position off the diagonal has several entries."""
        keys = np.sort((self.rows * n + self.columns)[self.rows != self.columns])
        return bool((keys[1:] == keys[:-1]).any())

    def at(self, n: int, rows: Positions, columns: Positions) -> NDArray[Any]:
        """The displacements at these positions; 0 where there is no entry."""
        keys, wanted = self.rows * n + self.columns, rows * n + columns
        order = np.argsort(keys)
        first, end = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
        moving = np.concatenate([[0], np.cumsum(self.values[order] != 0)])
        repeated = (end - first > 1) & (moving[end] > moving[first])
        if repeated.any():
            place = int(repeated.argmax())
            raise ModelError(
                f"displacements has several entries at [{rows[place]}, {columns[place]}], and "
                "their sum means nothing. For parallel jumps, give rates as a coo_array with the "
                "same rows and columns, or use Model.from_arrays"
            )
        found = np.zeros(len(wanted), dtype=self.values.dtype)
        found[end > first] = self.values[order[first[end > first]]]
        return found


def _is_sparse(matrix: Any) -> bool:
    return type(matrix) is not np.ndarray and hasattr(type(matrix), "tocoo")


def _stored(matrix: Any) -> _Entries:
    """The entries of a sparse matrix, as they are stored."""
    coo = matrix.tocoo()
    return _Entries(coo.row.astype(np.intp), coo.col.astype(np.intp), coo.data)


def _summed(matrix: Any) -> _Entries:
    """The entries of a sparse matrix, with those at one position added up."""
    coo = matrix.tocoo()
    if coo.dtype.kind in "iu" and coo.dtype.itemsize < 8:  # the sums would wrap round
        coo = type(coo)((coo.data.astype(np.int64), (coo.row, coo.col)), coo.shape)
    compressed = coo.tocsr(copy=True)
    compressed.sum_duplicates()
    return _stored(compressed)


def _nonzero(matrix: NDArray[Any]) -> _Entries:
    """The entries of a dense matrix, without those that are plainly zero."""
    numeric = matrix.dtype.kind in "iuf"
    rows, columns = np.nonzero(matrix if numeric else np.ones(matrix.shape, dtype=bool))
    return _Entries(rows, columns, matrix[rows, columns])


class _Layout:
    """Which state each row and column of the rates stands for.

    The first matrix with labels names the states. Any other with labels is matched to it, and
    one without is laid out like it.
    """

    def __init__(self, n: int, matrices: dict[str, Any]) -> None:
        self.states: Sequence[Hashable] = range(n)
        self.rows = self.columns = np.arange(n)
        self._names: list[Any] = []
        for what, matrix in matrices.items():
            axes = labelled_axes(matrix)[:2]
            if labelled := [axis for axis in axes if not is_default(axis)]:
                if len(labelled) == 2 or positions(labelled[0].tolist(), range(n)) is None:
                    self.states = tuple(labelled[0].tolist())
                self.rows, self.columns = (self._states_of(x, what, self.rows) for x in axes)
                self._names = [axis.name for axis in axes]
                bare = [name for name, other in matrices.items() if not labelled_axes(other)]
                if bare and not np.array_equal(self.rows, self.columns):
                    warn(
                        f"the columns of {what} are in another order than its rows, and {bare[0]}, "
                        "which has no labels, was taken to be laid out in the same way. Give it "
                        "labels too, or put the columns in the order of the rows"
                    )
                break

    def _states_of(self, axis: Any, what: str, unlabelled: Positions) -> Positions:
        labels = axis.tolist()
        found = positions(labels, self.states)
        if found is None and is_default(axis):
            return unlabelled
        if found is None:  # read_csv gives the index 1, 2 with the columns "1", "2"
            found = positions(list(map(str, labels)), list(map(str, self.states)))
        if found is None:
            raise ModelError(
                f"the rows and columns of every matrix must have the same labels, once each, but "
                f"{what} has {listing(labels)} where the states are {listing(self.states)}. To "
                "go by position, give .to_numpy()"
            )
        return found

    def arrange(self, matrix: Any, what: str) -> NDArray[Any]:
        """A dense matrix, with its rows and columns in the order of those of the rates."""
        array, axes = plain_array(matrix, what), labelled_axes(matrix)[:2]
        if not axes:
            return array
        if [axis.name for axis in axes[::-1]] == self._names and len(set(self._names)) == 2:
            array, axes = array.swapaxes(0, 1), axes[::-1]
        rows, columns = (
            np.argsort(self._states_of(axis, what, own))[own]
            for axis, own in zip(axes, (self.rows, self.columns))
        )
        return array[np.ix_(rows, columns)]


def _components(given: Any, n: int) -> tuple[list[Any], bool]:
    """The displacements as a list of matrices, and whether each of those is one component."""
    listed = isinstance(given, list | tuple)
    if listed and any(_is_sparse(x) or len(labelled_axes(x)) == 2 for x in given):
        parts, split = list(given), True
    elif _is_sparse(given) or labelled_axes(given):
        parts, split = [given], False
    else:
        array = plain_array(given, "displacements")
        if array.shape == (n, n, n) and n > 1:
            _doubt_a_cube(given, array)
        split = listed and array.shape[1:] == (n, n) and len(array) != n
        parts = list(array) if split else [array]
    for part in parts:
        shape = part.shape if hasattr(part, "shape") else plain_array(part, "displacements").shape
        if shape[:2] != (n, n) or len(shape) > (2 if split else 3):
            raise ModelError(
                f"displacements must have the shape ({n}, {n}) or ({n}, {n}, d), or be a list of "
                f"d matrices of the shape ({n}, {n}), not {shape}"
            )
    if _is_sparse(given) and len(given.shape) == 3:
        coo = given.tocoo()
        rows, columns, axis = coo.coords
        masks = [axis == component for component in range(given.shape[2])]
        return [type(coo)((coo.data[x], (rows[x], columns[x])), (n, n)) for x in masks], True
    return parts, split


def _doubt_a_cube(given: Any, cube: NDArray[Any]) -> None:
    """With as many states as dimensions, the components may be on the first axis or the last.

    The diagonal of each component is zero, which often tells the two apart.
    """
    listed = isinstance(given, list | tuple)
    first, last = (not (cube.diagonal(0, axis, axis + 1) != 0).any() for axis in (1, 0))
    if (listed and hasattr(given[0], "ndim")) or (first and (listed or not last)):
        warn(
            f"displacements was read as [source or target, source or target, component], but "
            f"with {len(cube)} states it could also be {len(cube)} matrices, one for each "
            "component. For those, give np.stack([X, Y, ...], axis=-1); otherwise give one array "
            "whose entries [a, a] are zero"
        )


def _read_rates(matrix: Any, steps: list[Any]) -> tuple[_Entries, list[Any]]:
    """The entries of the rates, and the steps in a form in which they can be looked up.

    Where rates and displacements repeat the same positions, each entry is a jump of its own.
    Those displacements become arrays with one value for each entry.
    """
    if not _is_sparse(matrix):
        return _nonzero(matrix), steps
    entries = _stored(matrix)
    paired = [isinstance(step, _Entries) and step.lines_up_with(entries) for step in steps]
    if any(paired) and entries.repeats(matrix.shape[0]):
        return entries, [step.values if pair else step for step, pair in zip(steps, paired)]
    return _summed(matrix), steps


def from_matrix(rates: Any, displacements: Any, source: str, lattice: Any) -> Network:
    if not isinstance(source, str) or source not in ("row", "column"):
        raise ModelError(f"source must be 'row' or 'column', not {brief(source)}")
    matrix = rates if _is_sparse(rates) else plain_array(rates, "rates")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ModelError(f"rates must be a square matrix, not of the shape {matrix.shape}")
    n = matrix.shape[0]
    check_count(n, "a row of rates")
    if not _is_sparse(matrix):  # it may be a view of a few numbers
        check_limits("a dense matrix of this size", "give a sparse one", memory=n * n)
    parts, split = ([], False) if displacements is None else _components(displacements, n)
    named = {f"displacements{f'[{i}]' if split else ''}": part for i, part in enumerate(parts)}
    layout = _Layout(n, {"rates": rates, **named})
    steps = [_stored(x) if _is_sparse(x) else layout.arrange(x, what) for what, x in named.items()]
    (rows, columns, given), steps = _read_rates(matrix, steps)

    def describe(entry: int) -> str:
        a, b = (
            layout.states[layout.rows[rows[entry]]],
            layout.states[layout.columns[columns[entry]]],
        )
        return f"rates[{brief(a)}, {brief(b)}]"

    def steps_at(entries: Positions) -> NDArray[Any]:
        found = [_look_up(step, n, rows, columns, entries) for step in steps]
        if not split:
            return found[0]
        mixed = len({part.dtype for part in found}) > 1
        return np.stack([part.astype(object) for part in found] if mixed else found, axis=1)

    values: Column = to_column(given, describe)
    ends = layout.rows[rows], layout.columns[columns]
    tail, tip = ends if source == "row" else ends[::-1]
    clear_noise(n, tail, values)
    order = np.lexsort((tip, tail))
    kept = order[(values != 0)[order]]
    stays = (tail == tip)[kept]
    jumps, loops = kept[~stays], kept[stays]
    positive_rates(values[jumps], lambda jump: describe(jumps[jump]))
    narrow = matrix.dtype.kind == "f" and matrix.dtype.itemsize < 8
    unit = float(np.finfo(matrix.dtype).eps) if narrow else 2.0**-50
    entries = tail[kept], tip[kept], values[kept]
    check_sums(layout.states, *entries, source, unit)
    if (
        steps
        and len(loops)
        and to_column(steps_at(loops).ravel(), lambda _: "the diagonal of displacements").any()
    ):
        raise ModelError(
            "the diagonal of displacements must be zero, since that of rates holds no "
            "jumps. A jump from a state to its own image needs Model(jumps)"
        )
    graph = Graph(n, tail[jumps].astype(np.int32), tip[jumps].astype(np.int32))
    moves = steps_at(jumps) if steps else None
    network = assemble(graph, layout.states, given[jumps], moves, lattice, declared=True)
    return replace(network, stochastic=True) if is_stochastic(n, *entries) else network


def _look_up(
    step: _Entries | NDArray[Any], n: int, rows: Positions, columns: Positions, entries: Positions
) -> NDArray[Any]:
    """The displacements for some entries of the rates."""
    if isinstance(step, _Entries):
        return step.at(n, rows[entries], columns[entries])
    return step[entries] if step.ndim == 1 else step[rows[entries], columns[entries]]
