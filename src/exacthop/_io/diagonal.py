"""Checks on the sums of a rate matrix, which show a wrong diagonal or a transposed matrix.

The diagonal holds no jumps and never enters the model. So a small misfit is harmless, but a
large one means that the matrix is not what the caller says it is.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from .._errors import ExactHopError, ModelError, warn
from .._expressions.columns import Column, expressions, substitute_column, to_doubles
from .._expressions.expression import Number, add
from .._support.arrays import Doubles, Indices, Mask
from .._support.text import brief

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
