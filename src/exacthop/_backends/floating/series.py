"""The Taylor series and constants of the compiled elementary functions, with proven bounds.

Everything here is exact rational arithmetic, or a ball from Arb. docs/proof-rates.md derives
the bounds, and ext/multidouble/elementary.h uses them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from ..._ext.straightline import split_rationals
from ..._support import tuning
from ..._support.arrays import Doubles
from ..._support.precision import working

_UNIT = fmpq(1, 2**53)


class TaylorSeries(NamedTuple):
    """See `eh_series` in elementary.h."""

    rows: Doubles
    head: int
    reach: float
    error: float
    slope: float


class Tables(NamedTuple):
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
def tables(terms: int, bits: int | None = None) -> Tables:
    """The tables for balls of `terms` doubles, with series that end below 2^-bits."""
    bits = bits or 53 * terms + 3
    halvings = tuning.EXP_HALVINGS if terms > 2 else 0

    def series(denominator: Callable[[int], int], reach: float) -> TaylorSeries:
        return _series(lambda i: fmpq(1, denominator(i)), reach, terms, bits)

    with working(53 * terms + 128):
        log_two, half_pi = _with_leading_double(arb(2).log(), terms), arb.pi() / 2
        return Tables(
            terms,
            halvings,
            series(lambda i: math.factorial(i + 1), 0.35 / 2**halvings),  # expm1(t) / t
            series(lambda i: 2 * i + 3, 0.03),  # (atanh(z) - z) / z^3 at t = z^2
            series(lambda i: (-1) ** i * math.factorial(2 * i + 1), 0.64),  # sin(r) / r at t = r^2
            series(lambda i: (-1) ** i * math.factorial(2 * i), 0.64),  # cos(r)
            log_two,
            _with_leading_double(half_pi, terms),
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
    return TaylorSeries(rows, head, reach, _above(error), _above(slope))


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


def _above(x: fmpq) -> float:
    return math.nextafter(int(x.p) / int(x.q), math.inf)
