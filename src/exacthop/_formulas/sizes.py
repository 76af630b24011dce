"""Bounds on the size of polynomials before they exist, and products that can be interrupted."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

from flint import fmpz_mpoly, fmpz_mpoly_ctx

from .._support import LimitError, check_limits
from .._support.tuning import MOST_SYMBOLIC_SECONDS

Polynomial = fmpz_mpoly

_HUGE = 1e100  # every estimate stops here, so that products of them stay finite
_UNINTERRUPTED = 0.4  # seconds in one call into FLINT, during which Ctrl-C has to wait


def binomial(n: float, k: float) -> float:
    """C(n + k, k), closely, and no more than _HUGE."""
    n, k = sorted(min(x, _HUGE) for x in (n, k))
    if k > 1e9:
        log = n * math.log(n + k) - math.lgamma(n + 1)
    else:
        log = math.lgamma(n + k + 1) - math.lgamma(n + 1) - math.lgamma(k + 1)
    return capped(log)


def capped(log: float) -> float:
    """exp(log), and no more than _HUGE."""
    return math.exp(min(log, math.log(_HUGE)))


def monomials(degrees: Sequence[int], total: int) -> float:
    """A bound on the number of monomials within these degrees and this total degree."""
    used = [degree for degree in degrees if degree > 0]
    return min(capped(sum(math.log(degree + 1) for degree in used)), binomial(len(used), total))


class Size(NamedTuple):
    """Upper bounds for a polynomial, and about the seconds that it takes to make.

    `degrees` are those in each variable, `total` is the total degree, and `bits` is the length
    of a coefficient.
    """

    terms: float
    degrees: Sequence[int]
    total: int
    bits: float
    seconds: float = 0.0

    @classmethod
    def of(cls, polynomial: Polynomial) -> Size:
        degrees = [max(0, int(degree)) for degree in polynomial.degrees()]
        count = len(polynomial)
        total = int(polynomial.total_degree()) if 0 < count < 20_000 else sum(degrees)
        sample = range(0, count, 1 + count // 64)  # enough, since only the time depends on it
        bits = max((polynomial.coefficient(i).bit_length() for i in sample), default=0)
        return cls(count, degrees, total, bits - 1 + math.log2(count or 1))

    @property
    def bytes(self) -> float:
        """The memory that it takes. FLINT packs exponents into at least a byte each, and
        allocates each coefficient of over 62 bits separately."""
        packed = len(self.degrees) * (1 + max(self.degrees, default=0).bit_length() // 8)
        return self.terms * (16 + packed + (48 + self.bits / 8 if self.bits > 62 else 0))

    def times(self, other: Size) -> Size:
        """Of a product. Its time, in nanoseconds, is the lesser for FLINT's two methods: one over
        all pairs of terms, and one over a dense box of exponents."""
        degrees = list(map(operator.add, self.degrees, other.degrees))
        total, bits = self.total + other.total, self.bits + other.bits
        pairs = self.terms * other.terms
        words = min(self.bits, _HUGE) * min(other.bits, _HUGE) / 4096
        sparse = pairs * (30 + 3 * len(degrees) + (30 + words if bits > 62 else 0))
        box = capped(sum(math.log(x + 1) for x in degrees))
        dense = box * (300 + 6 * bits) if box < 5e6 else math.inf  # FLINT's limit on the box
        seconds = self.seconds + other.seconds + 1e-9 * min(sparse, dense)
        return Size(min(pairs, monomials(degrees, total)), degrees, total, bits, seconds)

    def plus(self, other: Size) -> Size:
        degrees = list(map(max, self.degrees, other.degrees))
        total = max(self.total, other.total)
        terms = min(self.terms + other.terms, monomials(degrees, total))
        seconds = self.seconds + other.seconds + 1e-7 * terms
        return Size(terms, degrees, total, max(self.bits, other.bits) + 1, seconds)

    def power(self, exponent: int) -> Size:
        if exponent == 1:
            return self
        below = exponent - 1
        degrees, total = [x * below for x in self.degrees], self.total * below
        terms = min(binomial(self.terms - 1, below), monomials(degrees, total))
        last = Size(terms, degrees, total, self.bits * min(below, _HUGE)).times(self)
        return last._replace(
            terms=min(last.terms, binomial(self.terms - 1, exponent)),
            seconds=last.seconds * max(1, min(exponent, _HUGE) / 3),
        )

    def admit(self, what: str, advice: str) -> None:
        """Refuse a polynomial that is out of reach. Making it takes room for about three."""
        if self.seconds > MOST_SYMBOLIC_SECONDS:
            raise LimitError(
                f"{what} could have {self.terms:.2g} terms and take {self.seconds / 3600:.3g} "
                f"hours, and the limit is {MOST_SYMBOLIC_SECONDS / 3600:g} hour; " + advice
            )
        check_limits(f"{what}, with up to {self.terms:.2g} terms,", advice, memory=3 * self.bytes)


def multiply(a: Polynomial, b: Polynomial) -> Polynomial:
    """a * b, in pieces short enough for Ctrl-C to take effect between them."""
    if len(a) < len(b):
        a, b = b, a
    if len(b) < 2 or len(a) * len(b) < 100_000:
        return a * b
    if Size.of(a).times(Size.of(b)).seconds < 3 * _UNINTERRUPTED:  # the estimate is generous
        return a * b
    divisor = _median_monomial(a)
    high, low = divmod(a, divisor)
    return multiply(high, b) * divisor + multiply(low, b)


def pieces(polynomial: Polynomial, nanoseconds: float) -> Iterator[Polynomial]:
    """Parts that add up to it, each short enough for one call that takes this long a term."""
    if len(polynomial) < 1000 or len(polynomial) * nanoseconds < 1e9 * _UNINTERRUPTED:
        yield polynomial
    else:
        low = polynomial % _median_monomial(polynomial)
        yield from pieces(polynomial - low, nanoseconds)
        yield from pieces(low, nanoseconds)


def relabel(
    polynomial: Polynomial, images: Sequence[Polynomial], context: fmpz_mpoly_ctx
) -> Polynomial:
    """With a monomial of another context in place of each variable."""
    parts = pieces(polynomial, 2 * len(images) * context.nvars())
    return reduce(operator.add, (part.compose(*images, ctx=context) for part in parts))


def _median_monomial(polynomial: Polynomial) -> Polynomial:
    """A power of one variable that divides about half of the terms, and never all or none."""
    count = len(polynomial)
    sample = [polynomial.monomial(i * (count - 1) // 31) for i in range(32)]
    _, index, exponent = min(
        (abs(16 - sum(x >= exponent for x in column)), index, exponent)
        for index, column in enumerate(zip(*sample))
        for exponent in sorted(set(column))[1:]
    )
    return polynomial.context().gen(index) ** int(exponent)


def power(base: Polynomial, exponent: int) -> Polynomial:
    if exponent == 1:
        return base
    if len(base) < 2 or Size.of(base).power(exponent).seconds < _UNINTERRUPTED:
        return base**exponent
    return reduce(multiply, itertools.repeat(base, exponent))
