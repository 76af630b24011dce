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


def _renew_lock() -> None:
    """A forked child has no thread left that could release the lock."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def working(bits: int) -> Iterator[None]:
    """Hold `flint.ctx.prec` at `bits`, against other calls into this library too."""
    with _lock:
        saved = ctx.prec
        try:
            ctx.prec = bits
            yield
        finally:
            ctx.prec = saved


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
