"""FLINT's numbers as plain integers, for pickles."""

from __future__ import annotations

from typing import Any

from flint import arb, fmpq

from .arrays import each, holds_doubles


def store(field: Any) -> Any:
    """A form that pickles at any size, and compares equal only if the values are the same."""
    return field if holds_doubles(field) else each(_store, field)


def restore(stored: Any) -> Any:
    return stored if holds_doubles(stored) else each(_restore, stored)


def _store(value: Any) -> Any:
    if isinstance(value, fmpq):
        return int(value.p), int(value.q)
    if isinstance(value, arb):
        return tuple(map(int, (*value.mid().man_exp(), *value.rad().man_exp())))
    return value


def _restore(stored: Any) -> Any:
    if not isinstance(stored, tuple):
        return stored
    if len(stored) == 2:
        return fmpq(*stored)
    if not stored[2]:
        return arb(stored[:2])
    # FLINT rounds a radius up by one unit of its 30 bits, so start from just below it.
    mantissa, exponent = stored[2:]
    shift = 30 - mantissa.bit_length()
    for below in ((2 * mantissa << shift + 1) - 1, 2 * mantissa << shift + 1):
        ball = arb(stored[:2], (below, exponent - shift - 2))
        if ball.rad() >= arb(stored[2:]):
            break
    return ball
