"""Columns of expressions, evaluated in compiled ball arithmetic at one point or at many.

An array of balls has `terms` planes whose sum is the midpoint, and then a plane of radii. A
radius that is not finite marks a value that cannot be trusted: it overflowed, or it may be
outside the domain of a function. docs/proof-rates.md shows why the balls hold the values.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import arb, fmpq

from ..._expressions import Column, Expr, enclose_to, to_numbers
from ..._ext.straightline import compile_column, split_rationals
from ..._support import Doubles, ExactHopError, remembered, tuning, working
from ..simd import kernel
from .balls import MOST_TERMS
from .rearrange import Rearranger

if TYPE_CHECKING:
    from ..._ext.programs import Program, Tables

# The Taylor series and constants of the compiled elementary functions, with proven bounds.
#
# Everything here is exact rational arithmetic, or a ball from Arb. docs/proof-rates.md derives
# the bounds, and ext/multidouble/elementary.h uses them.


_UNIT = fmpq(1, 2**53)


class TaylorSeries(NamedTuple):
    """See `eh_series` in elementary.h."""

    rows: Doubles
    head: int
    reach: float
    error: float
    slope: float


class SeriesTables(NamedTuple):
    """See `eh_tables` in elementary.h. `pi` is a ball, as `terms` doubles and a radius."""

    terms: int
    halvings: int
    expm1: TaylorSeries
    atanh: TaylorSeries
    sin: TaylorSeries
    cos: TaylorSeries
    log_two: Doubles
    half_pi: Doubles
    pi: Doubles


@cache
def tables(terms: int, bits: int | None = None) -> SeriesTables:
    """The tables for balls of `terms` doubles, with series that end below 2^-bits."""
    bits = bits or 53 * terms + 3
    halvings = tuning.EXP_HALVINGS if terms > 2 else 0

    def series(denominator: Callable[[int], int], reach: float) -> TaylorSeries:
        return _series(lambda i: fmpq(1, denominator(i)), reach, terms, bits)

    with working(53 * terms + 128):
        return SeriesTables(
            terms,
            halvings,
            series(lambda i: math.factorial(i + 1), 0.35 / 2**halvings),  # expm1(t) / t
            series(lambda i: 2 * i + 3, 0.03),  # (atanh(z) - z) / z^3 at t = z^2
            series(lambda i: (-1) ** i * math.factorial(2 * i + 1), 0.64),  # sin(r) / r at t = r^2
            series(lambda i: (-1) ** i * math.factorial(2 * i), 0.64),  # cos(r)
            _with_leading_double(arb(2).log(), terms),
            _with_leading_double(arb.pi() / 2, terms),
            split_ball(arb.pi(), terms),
        )


def _series(
    coefficient: Callable[[int], fmpq], reach: float, terms: int, bits: int
) -> TaylorSeries:
    """The coefficients must not grow in size, and `reach` must be below 1."""
    rho = _exact(reach)

    def depth(i: int) -> int:
        """Term i is below 2^-depth."""
        size = abs(coefficient(i)) * rho**i
        return int(size.q // size.p).bit_length() - 1

    head = 1
    while depth(head) <= 53 * (terms - 1):
        head += 1
    count = head + 1
    while depth(count) < bits:
        count += 1

    rows = np.zeros((count, terms + 2))
    for i in range(count):
        width = 1 if i >= head else terms - max(depth(i) - 1, 0) // 53
        *midpoint, rows[i, -1] = _split(coefficient(i), width)
        rows[i, : width + 1] = width, *midpoint

    error = abs(coefficient(count)) * rho ** (count - head) / (1 - rho)
    for j, i in enumerate(range(head, count)):
        stored, roundings = _exact(rows[i, 1]), (2 * j + 1) * _UNIT
        error += (abs(coefficient(i) - stored) + abs(stored) * roundings / (1 - roundings)) * rho**j
    error += fmpq(1, 2**1000)  # for underflow
    slope = abs(coefficient(head + 1)) / (1 - rho) ** 2
    bounds = (math.nextafter(int(x.p) / int(x.q), math.inf) for x in (error, slope))
    return TaylorSeries(rows, head, reach, *bounds)


def split_ball(ball: arb, terms: int) -> Doubles:
    """`terms` doubles and a radius that enclose a ball. The radius is NaN if it is too large."""
    if not ball.is_finite() or not ball.abs_upper() < arb(2) ** 1023:
        return np.full(terms + 1, math.nan)
    middle, radius = ball.mid(), ball.rad()
    if 0 < abs(middle) < arb(2) ** -1100:  # its rational could be vast
        middle, radius = arb(0), ball.abs_upper()
    row = _split(middle.fmpq(), terms)
    if not radius.is_zero():
        row[terms] = (row[terms] + float(radius)) * (1 + 2.0**-40) + 2.0**-1022
    return row


def _with_leading_double(ball: arb, terms: int) -> Doubles:
    leading = float(ball)
    return np.concatenate([[leading], split_ball(ball - leading, terms)])


def _split(x: fmpq, terms: int) -> Doubles:
    return split_rationals([int(x.p)], [int(x.q)], terms).ravel()


def _exact(x: float) -> fmpq:
    return fmpq(*x.as_integer_ratio())


# The program of a column.


_ROUND_UP = 1 + 2.0**-40
_UNDERFLOW = 2.0**-940  # a radius this small may be the kernel's allowance for underflow alone


class ColumnProgram:
    """A column of Numbers, compiled once. It is immutable, and threads may call it at once.

    `names` are the parameters, in the order in which their values will come. The values of one
    are a float64 array: of shape (points,) for exact doubles, or (planes + 1, points) for balls.
    An array of one point serves for all points.

    >>> from exacthop._expressions.columns import to_column
    >>> program = ColumnProgram(to_column(["k*c", "1 - 1/(1 + exp(-100*k))"], str), ["k", "c"])
    >>> rates, errors = program.doubles([np.array([0.5, 1.0]), np.array([0.0, 3.0])])
    >>> [f"{rate:.10g}" for rate in rates.ravel()], bool(errors.max() < 1e-13)
    (['0', '1.928749848e-22', '3', '3.720075976e-44'], True)
    >>> program.evaluate([np.array([0.5]), np.array([2.0])], terms=3).shape
    (4, 2, 1)
    """

    def __init__(self, column: Column, names: Sequence[str] = ()) -> None:
        self._kernel = kernel("programs")
        self._code = compile_column(to_numbers(column), tuple(names), Expr, Rearranger())
        self._program: Program = self._kernel.Program(self._code)

    def evaluate(self, values: Sequence[Doubles], terms: int) -> Doubles:
        """The balls, with the shape (terms + 1, entries, points). Without names, points is 1."""
        return self._program.run(values, *self._prepare(terms), False)

    def doubles(self, values: Sequence[Doubles]) -> tuple[Doubles, Doubles]:
        """Doubles of shape (points, entries), and for each point a bound on their errors.

        The bound is relative to the doubles, so a zero with a finite bound is exact. It is
        infinite where an entry cannot be trusted, or a parameter is not finite.
        """
        constants, series = self._for_doubles
        return self._program.run(values, constants, series, True)

    @cached_property
    def _for_doubles(self) -> tuple[Doubles, Tables]:
        return self._prepare(1)  # whose lookup would take half as long as a run at one point

    @remembered
    def _prepare(self, terms: int) -> tuple[Doubles, Tables]:
        return self._constants(terms), _kernel_tables(self._kernel.Tables, terms)

    def _constants(self, terms: int) -> Doubles:
        """A row for each constant node. Those that the tape reads are good to `terms` doubles."""
        sources = self._code.sources
        if not sources:
            return self._constants_in(terms)
        needed = np.fromiter(sources, np.intp, len(sources))
        # A ball loses about a bit for each term, and more where no longer one can be had.
        tolerance = 2.0 ** (10 * (terms == MOST_TERMS) - 51 * terms)
        for extra in (1, 4):
            balls = _shorten(self._constants_in(min(terms + extra, MOST_TERMS)), terms)
            allowed = np.abs(balls[needed, 0]) * tolerance + _UNDERFLOW
            poor = needed[~((balls[needed, terms] <= allowed) & np.isfinite(allowed))]
            if len(poor) * tuning.NODES_PER_ARB_CONSTANT <= len(balls):
                break
        for node in poor.tolist():
            source = sources[node]
            try:
                number = source if isinstance(source, Expr) else Expr(source[0], tuple(source[1]))
                if not (number.uncertain and math.isfinite(balls[node, terms])):
                    balls[node] = split_ball(enclose_to(number, 53 * terms + 8), terms)
            except ExactHopError:
                pass  # Arb can do no better, and the compiled ball still holds
        return balls

    def _constants_in(self, terms: int) -> Doubles:
        code, unit_ball = self._code, [0.0] * terms + [1.0]
        rationals = split_rationals(code.tops, code.bottoms, terms)
        leaves = np.vstack([tables(terms).pi, unit_ball, rationals])
        return self._program.constants(leaves, _kernel_tables(self._kernel.Tables, terms))


@cache
def _kernel_tables(kind: type[Tables], terms: int) -> Tables:
    return kind(tables(terms))


def _shorten(balls: Doubles, terms: int) -> Doubles:
    """Rows of `terms` doubles and a radius, which takes in the later terms."""
    short = balls[:, : terms + 1].copy()
    with np.errstate(all="ignore"):
        short[:, terms] = np.abs(balls[:, terms:]).sum(axis=1) * _ROUND_UP
    return short
