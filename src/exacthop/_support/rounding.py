"""Rounding a ball to a double."""

from __future__ import annotations

import math

from flint import arb

from .._errors import PrecisionError

SMALLEST = 5e-312  # the spacing of doubles is 1e-12 of this


def out_of_range(value: arb) -> PrecisionError:
    return PrecisionError(
        f"a result of about {value.str(3, radius=False)} is outside the range of doubles; "
        "use precision=16, which has no such limit"
    )


def to_double(value: arb, scale: arb | None = None, flush: bool = False) -> float:
    """The nearest double, or 0 for a ball about 0.

    Underflow must be negligible beside `scale`, unless `flush` lets it give 0.
    """
    if 0 in value:
        return 0.0
    size = abs(value)
    if flush and size < SMALLEST:
        return 0.0
    if size > 1.7976931348623157e308 or (size < SMALLEST and not (scale and scale > SMALLEST)):
        raise out_of_range(value)
    rounded = float(value)
    if math.isinf(rounded):
        raise out_of_range(value)
    return rounded
