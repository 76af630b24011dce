"""The `precision` argument, safe use of FLINT's process-wide precision, and rounding to doubles."""

import math
import numbers
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from flint import arb, ctx, fmpz

from .._errors import LimitError, ModelError, PrecisionError
from .text import brief, setting

Precision = Literal["exact", "double"] | int

MOST_DIGITS = 10_000_000

_lock = threading.RLock()
_holder: tuple[int, int] | None = None  # the thread inside `working`, and the precision it found


def _after_fork() -> None:
    """Only the forking thread lives on in a child, so undo what any other was holding."""
    global _lock, _holder
    if _holder is None or _holder[0] != threading.get_ident():
        if _holder is not None:
            ctx.prec = _holder[1]
        _lock, _holder = threading.RLock(), None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def working(bits: int) -> Iterator[None]:
    """Set `flint.ctx.prec` to `bits` for a block. Other threads of this library wait meanwhile."""
    global _holder
    with _lock:
        saved, outer = ctx.prec, _holder
        try:
            _holder = outer or (threading.get_ident(), saved)
            ctx.prec = bits
            yield
        finally:
            ctx.prec = saved
            _holder = outer


def bits_for(digits: int) -> int:
    """At least digits * log2(10)."""
    return digits * 3322 // 1000 + 1


def check_precision(precision: object) -> Precision:
    if isinstance(precision, str):
        if precision == "exact":
            return "exact"
        if precision == "double":
            return "double"
    elif isinstance(precision, numbers.Integral | fmpz) and not isinstance(precision, bool):
        digits = int(precision)
        if digits > MOST_DIGITS:
            raise LimitError(
                setting("precision", digits) + f" is above the limit of {MOST_DIGITS:,} digits; "
                "ask for fewer, or for " + setting("precision", "exact")
            )
        if digits > 0:
            return digits
    raise ModelError(
        "precision must be 'exact', 'double' or a positive integer number of digits, "
        f"not {brief(precision)}"
    )


SMALLEST = 5e-312  # the spacing of doubles is 1e-12 of this
MORE_DIGITS = "use " + setting("precision", 16) + ", which has no such limit"


def out_of_range(value: arb, advice: str = MORE_DIGITS) -> PrecisionError:
    return PrecisionError(
        f"a result of about {value.str(3, radius=False)} is outside the range of doubles; " + advice
    )


def to_double(
    value: arb, flush: bool = False, saturate: bool = False, advice: str = MORE_DIGITS
) -> float:
    """The nearest double, or 0 for a ball about 0.

    Underflow is an error, unless `flush` lets it give 0. So is overflow, unless `saturate` lets
    it give infinity.
    """
    if 0 in value or (flush and underflows(value)):
        return 0.0
    rounded = math.inf if abs(value) > 1.7976931348623157e308 else float(value)
    if underflows(value) or (math.isinf(rounded) and not saturate):
        raise out_of_range(value, advice)
    return rounded


def underflows(value: arb) -> bool:
    """Whether a value that is not zero is too small for a double."""
    return 0 not in value and abs(value) < SMALLEST
