"""Networks from matrices of rates: dense, sparse or labelled. SciPy and pandas are not imported."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from .._errors import ExactHopError, ModelError, warn
from .._expressions import (
    Column,
    Number,
    add,
    check_count,
    expressions,
    plain_array,
    positive_rates,
    substitute_column,
    to_column,
    to_doubles,
)
from .._network import Graph, Network, assemble, is_default, labelled_axes, positions
from .._support import Doubles, Indices, Mask, brief, check_limits, listing

# Checks on the sums of a rate matrix, which show a wrong diagonal or a transposed matrix.
#
# The diagonal holds no jumps and never enters the model. So a small misfit is harmless, but a
# large one means that the matrix is not what the caller says it is.


Positions = Indices

# Misfits of a sum, as shares of the row's total.
SILENT_MISFIT = 1e-6  # as left by a matrix exponential or by single precision
TOLERATED_MISFIT = 0.02  # as left by printing two or three digits
_NOISE = 1e-14  # a negative probability this small comes from rounding a zero


class _Sums(NamedTuple):
    """How far the rows, or else the columns, are from all adding up to `total`."""

    total: int
    sums: NDArray[Any]
    misfits: Doubles  # beyond the rounding of the entries, as shares of each one's total
    misfit: float  # the largest
    unbalanced: bool  # whether some misfit also shows against the off-diagonal entries alone


def _sums(
    n: int, lines: Positions, values: Doubles, diagonal: Mask, total: int, unit: float
) -> _Sums:
    with np.errstate(all="ignore"):
        sums, sizes = np.bincount(lines, values, n), np.bincount(lines, abs(values), n)
        excess = abs(sums - total)
        fits = excess <= unit * (8 + np.bincount(lines, None, n)) * sizes
        if fits.all():
            return _Sums(total, sums, np.zeros(n), 0.0, False)
        leaving = np.bincount(lines, np.where(diagonal, 0, values), n)
        scale = np.maximum(leaving, total or sizes - leaving)
        misfits = np.where(fits, 0, np.nan_to_num(excess / scale, nan=np.inf))
        unbalanced = not (fits | (excess <= SILENT_MISFIT * leaving)).all()
        return _Sums(total, sums, misfits, float(misfits.max()), unbalanced)


def _best_fit(fits: Iterable[_Sums]) -> _Sums:
    """The first that is perfect, or else the one that most of the rows agree with."""
    tried = []
    for fit in fits:
        if not fit.misfit:
            return fit
        tried.append(fit)
    return min(tried, key=lambda fit: (np.minimum(fit.misfits, 1).sum(), fit.misfit))


def _sample(values: Column) -> Doubles | None:
    """The entries as doubles, at arbitrary values of any parameters. None if out of range."""
    names = sorted(frozenset().union(*(x.names for x in expressions(values))))
    for size in (1, 10, 1000, fmpq(1, 1000), fmpq(1, 10**24)) if names else (1,):
        # Multiples of the golden ratio spread evenly, so that no two parameters are close.
        point = {x: size * fmpq(100 + 618 * i % 1009, 1201) for i, x in enumerate(names, 1)}
        try:
            doubles = to_doubles(substitute_column(values, point, str))[0]
        except ExactHopError:
            continue
        if np.isfinite(doubles).all() and (doubles.any() or not names):
            return doubles
    return None


def _fits_as_written(n: int, lines: Positions, values: Column) -> bool:
    """Whether collecting like terms shows that every sum is 0, or that every sum is 1."""
    terms: list[list[Number]] = [[] for _ in range(n)]
    for line, number in zip(lines.tolist(), values.tolist()):
        terms[line].append(number)
    first = add(terms[0])
    return first in (0, 1) and all(add(line) == first for line in terms[1:])


def clear_noise(n: int, tail: Positions, values: Column) -> None:
    """Restore the zeros of a stochastic matrix that rounding has made negative, in place."""
    noisy = values.dtype == np.float64 and values.size and -_NOISE < values[values.argmin()] < 0
    if noisy and abs(np.bincount(tail, values, n) - 1).max() <= SILENT_MISFIT:
        values[values < 0] = 0


def is_stochastic(n: int, tail: Positions, tip: Positions, values: Column) -> bool:
    """Whether the entries out of every state add up to 1, as nearly as `check_sums` asks."""
    doubles = _sample(values) if values.dtype == object else values.astype(float, copy=False)
    most = TOLERATED_MISFIT if (tail == tip).any() else SILENT_MISFIT
    return doubles is not None and bool(abs(np.bincount(tail, doubles, n) - 1).max() <= most)


def check_sums(
    states: Sequence[Hashable],
    tail: Positions,
    tip: Positions,
    values: Column,
    source: str,
    unit: float,
) -> None:
    """Refuse or doubt a matrix, whose entries lead from `tail` to `tip`.

    `unit` is the relative precision in which the entries were stored.
    """
    n, diagonal = len(states), tail == tip
    filled = bool(diagonal.any())
    if values.dtype == object and filled and _fits_as_written(n, tail, values):
        return
    doubles = _sample(values) if values.dtype == object else values.astype(float, copy=False)
    if doubles is None:
        doubles = np.full(len(values), math.nan)
    # Most matrices are plainly in order, and need no closer look.
    if not filled and not abs(np.bincount(tip, doubles, n) - 1).max() <= 2 * TOLERATED_MISFIT:
        return
    if filled and not np.bincount(tail, doubles, n).any():
        return
    totals = (0, 1) if filled else (1,)
    own = _best_fit(_sums(n, tail, doubles, diagonal, total, unit) for total in totals)
    if not own.misfit:
        return
    across = _best_fit(_sums(n, tip, doubles, diagonal, total, unit) for total in totals)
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
        found = (
            found if isinstance(exact, fmpq) and math.isfinite(own.sums[state]) else brief(exact)
        )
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


# Networks from matrices of rates: dense, sparse or labelled. SciPy and pandas are not imported.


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
