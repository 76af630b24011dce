"""Networks from matrices of rates: dense, sparse or labelled. SciPy and pandas are not imported."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from .._expressions import (
    Column,
    add,
    check_count,
    expressions,
    names_of,
    plain_array,
    positive_rates,
    substitute_column,
    to_column,
    to_doubles,
)
from .._network import Graph, Network, assemble, is_default, labelled_axes, positions
from .._support import (
    Doubles,
    ExactHopError,
    Indices,
    Mask,
    ModelError,
    brief,
    check_limits,
    grouped,
    listing,
    warn,
)

# Checks on the sums of a rate matrix, which show a wrong diagonal or a transposed matrix.
#
# The diagonal holds no jumps and never enters the model. So a small misfit is harmless, but a
# large one means that the matrix is not what the caller says it is.


# Misfits of a sum, as shares of the row's total.
SILENT_MISFIT = 1e-6  # as left by a matrix exponential or by single precision
TOLERATED_MISFIT = 0.02  # as left by printing two or three digits
_NOISE = 1e-14  # a negative probability this small comes from rounding a zero


class _Sums(NamedTuple):
    """How far the rows, or else the columns, are from all adding up to `total`."""

    total: int
    sums: Column
    misfits: Doubles  # beyond the rounding of the entries, as shares of each one's total
    misfit: float  # the largest
    unbalanced: bool  # whether some misfit also shows against the off-diagonal entries alone


def _sums(
    n: int, lines: Indices, values: Doubles, diagonal: Mask, total: int, unit: float
) -> _Sums:
    with np.errstate(all="ignore"):
        sums, sizes = np.bincount(lines, values, n), np.bincount(lines, abs(values), n)
        excess = abs(sums - total)
        fits = excess <= unit * (8 + np.bincount(lines, None, n)) * sizes
        leaving = np.bincount(lines, np.where(diagonal, 0, values), n)
        scale = np.maximum(leaving, total or sizes - leaving)
        misfits = np.where(fits, 0, np.nan_to_num(excess / scale, nan=np.inf))
        unbalanced = not (fits | (excess <= SILENT_MISFIT * leaving)).all()
        return _Sums(total, sums, misfits, float(misfits.max()), unbalanced)


def _best_fit(n: int, lines: Indices, values: Doubles, diagonal: Mask, unit: float) -> _Sums:
    """Of a generator and a stochastic matrix, the one that most of the rows agree with."""
    fits = [
        _sums(n, lines, values, diagonal, x, unit) for x in ((0, 1) if diagonal.any() else (1,))
    ]
    return min(fits, key=lambda fit: (np.minimum(fit.misfits, 1).sum(), fit.misfit))


def _sample(values: Column) -> Doubles:
    """The entries as doubles, at arbitrary values of any parameters. NaN if out of range."""
    if values.dtype != object:
        return values.astype(float, copy=False)
    names = sorted(names_of(expressions(values)))
    for size in (1, 10, 1000, fmpq(1, 1000), fmpq(1, 10**24)) if names else (1,):
        # Multiples of the golden ratio spread evenly, so that no two parameters are close.
        point = {x: size * fmpq(100 + 618 * i % 1009, 1201) for i, x in enumerate(names, 1)}
        try:
            doubles = to_doubles(substitute_column(values, point, str))[0]
        except ExactHopError:
            continue
        if np.isfinite(doubles).all() and (doubles.any() or not names):
            return doubles
    return np.full(len(values), math.nan)


def _fits_as_written(n: int, lines: Indices, values: Column) -> bool:
    """Whether collecting like terms shows that every sum is 0, or that every sum is 1."""
    sums = (add(values[line]) for line in grouped(lines, n))
    return (first := next(sums)) in (0, 1) and all(other == first for other in sums)


def _off_one(n: int, lines: Indices, values: Doubles) -> float:
    """The most by which the sum of a row, or of a column, differs from 1."""
    return float(abs(np.bincount(lines, values, n) - 1).max())


def clear_noise(n: int, tail: Indices, values: Column) -> None:
    """Restore the zeros of a stochastic matrix that rounding has made negative, in place."""
    noisy = values.dtype == np.float64 and values.size and -_NOISE < values[values.argmin()] < 0
    if noisy and _off_one(n, tail, values) <= SILENT_MISFIT:
        values[values < 0] = 0


def check_sums(
    states: Sequence[Hashable],
    tail: Indices,
    tip: Indices,
    values: Column,
    doubles: Doubles,
    source: str,
    unit: float,
) -> None:
    """Refuse or doubt a matrix, whose entries lead from `tail` to `tip`.

    `doubles` is their `_sample`, and `unit` the relative precision in which they were stored.
    """
    n, diagonal = len(states), tail == tip
    filled = bool(diagonal.any())
    if values.dtype == object and filled and _fits_as_written(n, tail, values):
        return
    # Most matrices are plainly in order, and need no closer look.
    if not filled and not _off_one(n, tip, doubles) <= 2 * TOLERATED_MISFIT:
        return
    if filled and not np.bincount(tail, doubles, n).any():
        return
    own = _best_fit(n, tail, doubles, diagonal, unit)
    if not own.misfit:
        return
    across = _best_fit(n, tip, doubles, diagonal, unit)
    other = "column" if source == "row" else "row"
    if not filled:
        if across.misfit <= TOLERATED_MISFIT and own.misfit > SILENT_MISFIT + 10 * across.misfit:
            warn(
                f"the matrix looks transposed: each {other} adds up to 1, but not each {source}. "
                f"If it is a stochastic matrix, give source={other!r}; if it holds rates, put "
                f"minus each {source}'s sum on the diagonal"
            )
        return
    if (own.unbalanced and not across.misfit) or across.misfit <= TOLERATED_MISFIT < own.misfit:
        raise ModelError(
            f"the matrix looks transposed: its diagonal fits source={other!r}, "
            f"and not source={source!r}"
        )
    if own.misfit <= SILENT_MISFIT:
        return
    state = int(own.misfits.argmax())
    found = f"{own.sums[state]:.7g}"
    if values.dtype == object:
        exact = add(values[tail == state].tolist())
        if not (isinstance(exact, fmpq) and math.isfinite(own.sums[state])):
            found = brief(exact)
    seen = f"the {source} of the state {brief(states[state])} adds up to {found}, not {own.total}"
    if own.misfit > TOLERATED_MISFIT:
        raise ModelError(
            f"{seen}. The diagonal of rates must be zero, or make every sum 0 (a generator) or 1 "
            "(a stochastic matrix). If the other entries are right, set the diagonal to zero. A "
            "jump from a state to its own image needs Model(jumps)"
        )
    doubt = f", though source={other!r} fits better" if 10 * across.misfit < own.misfit else ""
    warn(
        f"{seen}{doubt}. The entries off the diagonal were used as they stand; if they are "
        "right, set the diagonal to zero"
    )


# Reading the matrices.


class _Entries(NamedTuple):
    """A sparse matrix, in which one position may have several entries."""

    rows: Indices
    columns: Indices
    values: Column

    def repeats(self, n: int) -> bool:
        """Whether some position off the diagonal has several entries."""
        keys = np.sort((self.rows * n + self.columns)[self.rows != self.columns])
        return bool((keys[1:] == keys[:-1]).any())

    def at(self, n: int, rows: Indices, columns: Indices) -> Column:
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


def _is_sparse(matrix: object) -> bool:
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

    def _states_of(self, axis: Any, what: str, unlabelled: Indices) -> Indices:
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

    def arrange(self, matrix: object, what: str) -> Column:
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


def _doubt_a_cube(given: Any, cube: Column) -> None:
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
        # Only numbers are plainly zero.
        rows, columns = np.nonzero(
            matrix if matrix.dtype.kind in "iuf" else np.ones(matrix.shape, bool)
        )
        return _Entries(rows, columns, matrix[rows, columns]), steps
    entries = _stored(matrix)
    paired = [
        isinstance(step, _Entries) and np.array_equal(step[:2], entries[:2]) for step in steps
    ]
    if any(paired) and entries.repeats(matrix.shape[0]):
        return entries, [step.values if pair else step for step, pair in zip(steps, paired)]
    return _summed(matrix), steps


def from_matrix(rates: Any, displacements: object, source: str, lattice: object) -> Network:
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
        a, b = (layout.states[end[entry]] for end in ends)
        return f"rates[{brief(a)}, {brief(b)}]"

    def steps_at(entries: Indices) -> Column:
        at = rows[entries], columns[entries]
        found = [
            x.at(n, *at) if isinstance(x, _Entries) else x[entries if x.ndim == 1 else at]
            for x in steps
        ]
        if not split:
            return found[0]
        mixed = len({part.dtype for part in found}) > 1
        return np.stack([part.astype(object) for part in found] if mixed else found, axis=1)

    ends = layout.rows[rows], layout.columns[columns]
    values = to_column(given, describe)
    tail, tip = ends if source == "row" else ends[::-1]
    clear_noise(n, tail, values)
    order = np.lexsort((tip, tail))
    kept = order[(values != 0)[order]]
    stays = (tail == tip)[kept]
    jumps, loops = kept[~stays], kept[stays]
    positive_rates(values[jumps], lambda jump: describe(jumps[jump]))
    narrow = matrix.dtype.kind == "f" and matrix.dtype.itemsize < 8
    unit = float(np.finfo(matrix.dtype).eps) if narrow else 2.0**-50
    doubles = _sample(values[kept])
    check_sums(layout.states, tail[kept], tip[kept], values[kept], doubles, source, unit)
    what = "the diagonal of displacements"
    if steps and len(loops) and to_column(steps_at(loops).ravel(), lambda _: what).any():
        raise ModelError(
            "the diagonal of displacements must be zero, since that of rates holds no "
            "jumps. A jump from a state to its own image needs Model(jumps)"
        )
    graph = Graph(n, tail[jumps], tip[jumps])
    moves = steps_at(jumps) if steps else None
    network = assemble(graph, layout.states, given[jumps], moves, lattice, declared=True)
    most = TOLERATED_MISFIT if len(loops) else SILENT_MISFIT
    return replace(network, stochastic=_off_one(n, tail[kept], doubles) <= most)
