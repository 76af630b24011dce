"""Arrays of balls whose midpoints are sums of several doubles, with compiled arithmetic."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from ..._ext.environment import is_default
from ..._input.columns import Column, Doubles, map_distinct
from ..._input.enclose import enclose_to
from ..._input.expression import Number
from ..._support.precision import working
from ..simd import kernel

# These are the constants of multidouble.h.
MOST_TERMS = 12
TERM_BITS = 53
UNDERFLOW = 2.0**-960
INFLATE = 1 + 2.0**-30


class Balls:
    """A vector of balls, at each of some points. Instances are never changed.

    A scalar has length 1, and a single model has 1 point; both broadcast. A ball whose radius is
    infinite or NaN says nothing. It comes from overflow, or from a divisor that may be zero.

    Attributes:
        data: Shape (planes, length, points). The last plane has the radii, and the others add
            up to the midpoints.
        terms: How many doubles the midpoint of a result gets. `data` may have fewer.
        is_exact: True only if all radii are zero.

    >>> third = Balls.exact(np.array([1.0]), terms=2) / Balls.exact(np.array([3.0]))
    >>> with working(200):
    ...     third.arbs()[0].str(30, radius=False)
    '0.333333333333333333333333333333'
    """

    __slots__ = ("data", "is_exact", "terms")

    def __init__(self, data: Doubles, terms: int | None = None, is_exact: bool = False) -> None:
        self.data, self.is_exact = data, is_exact
        self.terms = len(data) - 1 if terms is None else terms

    @classmethod
    def exact(cls, values: Doubles, terms: int = 1) -> Balls:
        """From doubles of shape (length,) or (length, points)."""
        data = np.zeros((2, len(values), 1 if values.ndim == 1 else values.shape[1]))
        data[0] = values.reshape(data.shape[1:])
        return cls(data, terms, True)

    @classmethod
    def from_column(cls, column: Column, terms: int) -> Balls:
        """From machine numbers of shape (length,) or (length, points), or from Numbers."""
        if column.dtype == object:
            return cls.from_numbers(column.tolist(), terms)
        high = column.astype(np.float64, copy=False)
        if column.dtype == np.float64 or np.abs(high).max(initial=0) < 2.0**TERM_BITS:
            return cls.exact(high, terms)
        low = (column - high.astype(np.int64)).astype(np.float64)
        return (cls.exact(high, 2) + cls.exact(low)).with_terms(terms)

    @classmethod
    def from_numbers(cls, numbers: Sequence[Number], terms: int) -> Balls:
        """From rationals and expressions without parameters, one by one through Arb."""
        bits = TERM_BITS * terms + 8
        return cls.from_arbs(map_distinct(lambda x: enclose_to(x, bits), list(numbers)), terms)

    @classmethod
    def from_arbs(cls, balls: Sequence[arb], terms: int) -> Balls:
        with working(TERM_BITS * terms + 64):
            rows = map_distinct(lambda ball: _split(ball, terms), list(balls))
        return cls(np.array(rows).reshape(-1, terms + 1).T[:, :, None].copy())

    def arbs(self, point: int = 0) -> list[arb]:
        """The balls at one point, at FLINT's working precision."""
        balls = []
        for *midpoint, radius in self.data[:, :, point].T.tolist():
            ball = arb(0, radius) if radius < math.inf else arb("nan")
            for term in reversed(midpoint):
                ball += term
            balls.append(ball)
        return balls

    def with_terms(self, terms: int) -> Balls:
        """The same balls at another precision, widened if they have too many terms for it."""
        if terms >= len(self.data) - 1:
            return Balls(self.data, terms, self.is_exact)
        return Balls(kernel("ballarrays").shorten(self.data, terms))

    def nearest(self) -> tuple[Doubles, Doubles]:
        """Doubles near the midpoints, and bounds on their errors, of shape (length, points)."""
        middle, radius = kernel("ballarrays").shorten(self.data, 1)
        return middle, radius

    def with_radius(self, radius: Doubles | float) -> Balls:
        """The same midpoints with other radii."""
        data = self.data.copy()
        data[-1] = radius
        return Balls(data, self.terms, np.ndim(radius) == 0 and bool(radius == 0))

    def take(self, indices: NDArray[np.integer]) -> Balls:
        return Balls(self.data.take(indices, axis=1), self.terms)

    def spread(self, length: int, points: int) -> Balls:
        """With any broadcasting written out."""
        shape = len(self.data), length, points
        if shape == self.data.shape:
            return self
        return Balls(np.broadcast_to(self.data, shape).copy(), self.terms)

    def __add__(self, other: Balls) -> Balls:
        terms = max(self.terms, other.terms)
        return Balls(kernel("ballarrays").add(self.data, other.data, terms))

    def __sub__(self, other: Balls) -> Balls:
        terms = max(self.terms, other.terms)
        return Balls(kernel("ballarrays").subtract(self.data, other.data, terms))

    def __mul__(self, other: Balls | int) -> Balls:
        if isinstance(other, int):
            if abs(other) <= 2**TERM_BITS:
                other = Balls.exact(np.array([float(other)]))
            else:
                other = Balls.from_numbers([fmpq(other)], self.terms)
        terms = max(self.terms, other.terms)
        return Balls(kernel("ballarrays").multiply(self.data, other.data, terms))

    def __truediv__(self, other: Balls) -> Balls:
        terms = max(self.terms, other.terms)
        return self * Balls(kernel("ballarrays").reciprocal(other.data, terms))

    def dot(self, other: Balls) -> Balls:
        terms = max(self.terms, other.terms)
        return Balls(kernel("ballarrays").dot(self.data, other.data, terms))

    def product(self) -> Balls:
        """The product of the elements, as a scalar."""
        data = self.data
        while (length := data.shape[1]) > 1:
            half = length // 2
            low, high = (Balls(data[:, i : i + half].copy(), self.terms) for i in (0, half))
            data = np.concatenate([(low * high).data, data[:, 2 * half :]], axis=1)
        return Balls(data, self.terms)


def _split(ball: arb, terms: int) -> list[float]:
    """The terms of a midpoint, and then the radius."""
    parts = []
    for _ in range(terms):
        part = float(ball)
        if not math.isfinite(part):
            return [0.0] * terms + [math.inf]
        parts.append(part)
        ball -= part
    if ball.is_zero():
        return [*parts, 0.0]
    return [*parts, float(ball.abs_upper()) * INFLATE + UNDERFLOW]


def rounds_to_nearest() -> bool:
    """Whether this thread's doubles round to nearest and underflow gradually, as the proof needs.

    A public call starts so, but a user's callback may change either setting.
    """
    return is_default()
