"""The digits of a tree: certified ones of a constant, and those at a fixed point, for a hash."""

from __future__ import annotations

from flint import arb

from .._errors import PrecisionError
from .._expressions.numbers import to_fraction
from .._support.precision import bits_for, working
from .relations import is_zero, probe, rational_value
from .tree import Tree
from .values import ball_at


def certified_ball(tree: Tree, digits: int) -> arb:
    """Of a tree without parameters. The precision grows until cancellation is overcome."""
    wanted, extra = bits_for(digits) + 4, 64
    while extra < 1 << 20:
        with working(wanted + extra):
            ball = ball_at(tree, {})
        if ball.is_finite() and ball.rel_accuracy_bits() >= wanted:
            return ball
        if extra == 256 and is_zero(tree):
            return arb(0)
        extra *= 4
    reached = max(0, ball.rel_accuracy_bits() * 3 // 10) if ball.is_finite() else 0
    raise PrecisionError(
        f"only {reached} of the {digits} digits could be certified; if the formula holds "
        "balls, give narrower ones"
    )


def value_hash(tree: Tree) -> int:
    """From the value at a fixed point, so equal formulas agree however they are written."""
    first, second = (_sharp_probe(tree, trial) for trial in (0, 1))
    if first.overlaps(second) and (value := rational_value(tree)) is not None:
        return hash(to_fraction(value))
    return hash(first.str(12, radius=False)) if first.rel_accuracy_bits() > 100 else 0


def _sharp_probe(tree: Tree, trial: int) -> arb:
    ball = probe(tree, trial, 256)
    return ball if ball.rel_accuracy_bits() > 100 else probe(tree, trial, 8192)
