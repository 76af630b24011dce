"""Roots and logarithms of rationals, where the result is rational too, and the limit on size."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import fmpq

from .._errors import LimitError, ModelError
from .._support.text import brief
from .node import ONE, ZERO

MOST_DIGITS = 2_000_000  # of a number that is computed from text
MOST_BITS = MOST_DIGITS * 3322 // 1000
_MOST_TRIAL_BITS = 100_000  # of a power that is made only to see whether something is rational


def check_size(bits: float) -> None:
    if bits > MOST_BITS:
        digits = f"about {int(bits * 0.30103):,}" if bits < 1e18 else "more than 10^17"
        raise LimitError(
            f"the number would have {digits} digits, and the limit is {MOST_DIGITS:,}; "
            "change the units, or write it as exp(...) and use a numeric precision"
        )


def rational_power(base: fmpq, exponent: fmpq) -> fmpq | None:
    """base ** exponent if that is rational."""
    if not base:
        if exponent < 0:
            raise ModelError("division by zero")
        return ZERO
    if exponent.q != 1 and base != ONE:
        if base < 0:
            raise ModelError(f"a fractional power of {brief(base)} is not real")
        if exponent.q > base.height_bits():
            return None
        degree = int(exponent.q)
        root = fmpq(base.p.root(degree), base.q.root(degree))
        if root**degree != base:
            return None
        base = root
    if abs(base) == 1:
        return base if exponent.p % 2 else ONE
    height = max(abs(base.p), base.q)
    # Sixteen times log2(height), closely enough not to refuse 10**2000000 early.
    sixteenths = (height**16).bit_length() - 1 if height < 2**64 else 16 * height.bit_length()
    check_size(min(abs(int(exponent.p)), 10**20) * sixteenths / 16)
    return base ** int(exponent.p)


def rational_product(roots: Sequence[tuple[fmpq, fmpq]]) -> fmpq | None:
    """The product of base ** exponent over positive bases, if it is found to be rational."""
    degree = math.lcm(*(int(exponent.q) for _, exponent in roots))
    powers = [(base, int((exponent * degree).p)) for base, exponent in roots]
    if sum(base.height_bits() * abs(count) for base, count in powers) > _MOST_TRIAL_BITS:
        return None
    radicand = math.prod((base**count for base, count in powers), start=ONE)
    return rational_power(radicand, fmpq(1, degree))


def rational_logarithm(value: fmpq, base: fmpq) -> fmpq | None:
    """log(value) / log(base) if it is found to be rational. Both are positive, and not 1."""
    # If value = root^p and base = root^q, the same holds for their heights, with |p| and |q|.
    above, below = (math.log(int(max(x.p, x.q))) for x in (value, base))
    size = Fraction(above / below).limit_denominator(base.height_bits())
    if not size or abs(size - above / below) > 1e-12 * size:
        return None
    exponent = fmpq(size.numerator, size.denominator) * (1 if (value > 1) == (base > 1) else -1)
    return exponent if rational_power(base, exponent) == value else None
