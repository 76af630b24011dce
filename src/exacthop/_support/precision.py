"""The `precision` argument, and safe use of FLINT's process-wide working precision."""

from __future__ import annotations

import numbers
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from flint import ctx, fmpz

from .._errors import LimitError, ModelError
from .text import brief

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
                f"precision={brief(digits)} is above the limit of {MOST_DIGITS:,} digits; "
                "ask for fewer, or for precision='exact'"
            )
        if digits > 0:
            return digits
    raise ModelError(
        "precision must be 'exact', 'double' or a positive integer number of digits, "
        f"not {brief(precision)}"
    )
