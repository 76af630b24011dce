"""Balls around Numbers that have no free parameter."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache, reduce
from typing import Any

from flint import arb, fmpq

from .._support import InexactInputError, LimitError, ModelError, brief, working
from .node import Expr, Number, evaluate, is_plainly_positive, operands

_MOST_EXPONENT = 10**15
_MOST_SPAN = 200_000  # bits


def _check_exponent(exponent: arb) -> None:
    if abs(exponent) > _MOST_EXPONENT:
        raise LimitError(
            f"an exponent of {exponent.str(3, radius=False)} is beyond the limit of 1e15; "
            "check the units"
        )


def unlimited_rule(op: str, *args: Any) -> arb:
    """A rule for `evaluate` that gives balls, however vast an exponent is."""
    if op == "number":
        return arb(args[0])
    if op == "ball":
        return arb(args[0]) + arb(0, 1) * arb(args[1])
    if op == "pi":
        return arb.pi()
    result: arb
    if op in ("add", "mul"):
        result = sum(args, arb(0)) if op == "add" else math.prod(args, start=arb(1))
    elif op == "pow":
        base, exponent = args
        # FLINT alone gives NaN for any power of a ball centred on 0.
        is_about_zero = 0 in base and exponent.is_integer() and exponent > 0
        result = arb(0, base.abs_upper() ** exponent) if is_about_zero else base**exponent
    elif op in ("min", "max"):
        result = reduce(getattr(arb, op), args)
    else:
        result = abs(args[0]) if op == "abs" else getattr(args[0], op)()
    return result


def _rule(op: str, *args: Any) -> arb:
    if op == "pow":
        _check_exponent(args[1] * abs(args[0]).log())
    elif op in ("exp", "sinh", "cosh"):
        _check_exponent(args[0])
    return unlimited_rule(op, *args)


def enclose(number: Number, memo: dict[Expr, arb]) -> arb:
    """A ball around the number, at the working precision. `memo` holds for that precision."""
    return evaluate(number, _rule, memo)


def span(numbers: Iterable[Number]) -> int:
    """The largest |log2| among the numbers and their subexpressions, in bits, up to a cap.

    Cancellation between such numbers rarely loses many more bits than this, so it says how far
    to raise the precision before a sign is called undecidable.
    """
    deepest = 0.0

    def rule(op: str, *args: Any) -> arb:
        nonlocal deepest
        value = _rule(op, *args)
        if op == "number":
            deepest = max(deepest, args[0].height_bits())
        elif op == "tanh" and args[0].is_finite():  # how close it comes to 1
            deepest = max(deepest, 3 * abs(float(args[0])))
        elif value.is_finite() and not value.contains(0):
            deepest = max(deepest, abs(float(abs(value).log())) / math.log(2))
        return value

    memo: dict[Expr, arb] = {}
    with working(64):
        for number in numbers:
            evaluate(number, rule, memo)
    return int(min(deepest, _MOST_SPAN))


def enclose_to(number: Number, good: int) -> arb:
    """A finite ball with `good` correct bits or, where those cannot be had, the best found."""
    bits, most = good + 64, 0
    while True:
        with working(bits):
            ball = enclose(number, {})
        if ball.is_finite() and ball.rel_accuracy_bits() >= good:
            return ball
        most = most or good + 4096 + 4 * span([number])
        if bits >= most:
            break
        bits = min(4 * bits, most)
    if not ball.is_finite():
        raise ModelError(f"{brief(number)} is not a finite real number")
    return ball


@lru_cache(maxsize=4096)
def settle(number: Expr) -> arb:
    """A ball that is good enough to round to a double, where one can be had."""
    return enclose_to(number, 64)


def check_real(number: Number) -> None:
    """Refuse a constant that is not a finite real number, or is beyond the limit on exponents."""
    if isinstance(number, Expr) and not number.names:
        for factor in operands(number, "mul") or (number,):
            # A model from energies has a rational times exp(rational) for every jump.
            (inner,) = operands(factor, "exp") or (factor,)
            if isinstance(inner, Expr) or (inner is not factor and abs(inner) > _MOST_EXPONENT):
                settle(number)
                return


def known_sign(number: Number) -> int | None:
    """-1, 0 or 1 if that can be proven for a real number, whatever the signs of its parameters."""
    if is_plainly_positive(number, signed=True):
        return 1
    if isinstance(number, Expr) and number.names:
        return None
    value = number if isinstance(number, fmpq) else settle(number)
    return 1 if value > 0 else -1 if value < 0 else 0 if value == 0 else None


def sign(number: Number) -> int:
    """-1, 0 or 1, proven, for a constant that has passed `check_real`."""
    found = known_sign(number)
    if found is None:
        raise InexactInputError(
            f"the sign of {brief(number)} cannot be decided; write 0 if it is zero, "
            "or else give it more precisely"
        )
    return found


def nearest_double(number: Number) -> tuple[float, float]:
    """A double near the number, and a bound on its error. Both are inf if out of range."""
    if isinstance(number, Expr):
        ball = settle(number)
        value = float(ball)
        return value, math.ulp(value) + float(ball.rad())
    top, bottom = int(number.p), int(number.q)
    try:
        value = top / bottom
    except OverflowError:
        return math.inf, math.inf
    if value.as_integer_ratio() == (top, bottom):
        return value, 0.0
    return value, max(math.ulp(value) / 2, 5e-324)
