"""Rounding a ball to a double."""

from __future__ import annotations

import math

from flint import arb

from .._errors import PrecisionError

SMALLEST = 5e-312  # the spacing of doubles is 1e-12 of this
MORE_DIGITS = "use precision=16, which has no such limit"


def out_of_range(value: arb, advice: str = MORE_DIGITS) -> PrecisionError:
    return PrecisionError(
        f"a result of about {value.str(3, radius=False)} is outside the range of doubles; {advice}"
    )


def to_double(
    value: arb,
    scale: arb | None = None,
    flush: bool = False,
    saturate: bool = False,
    advice: str = MORE_DIGITS,
) -> float:
    """The nearest double, or 0 for a ball about 0.

    Underflow must be negligible beside `scale`, unless `flush` lets it give 0. Overflow is an
    error, unless `saturate` lets it give infinity.
    """
    if 0 in value:
        return 0.0
    if underflows(value, None if flush else scale):
        if flush:
            return 0.0
        raise out_of_range(value, advice)
    rounded = math.inf if abs(value) > 1.7976931348623157e308 else float(value)
    if math.isinf(rounded) and not saturate:
        raise out_of_range(value, advice)
    return rounded


def underflows(value: arb, scale: arb | None = None) -> bool:
    """Whether a value that is not zero, and its scale too, are too small for a double."""
    return 0 not in value and abs(value) < SMALLEST and not (scale and scale > SMALLEST)
