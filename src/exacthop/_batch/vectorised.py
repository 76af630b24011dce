"""Expressions over whole arrays of doubles, each with a running bound on its relative error.

The bound is infinite or NaN wherever the value cannot be trusted, as after overflow, or
outside a function's domain. A zero with a finite bound is exact.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._input.enclose import nearest_double
from .._input.expression import Expr, Number

_U = 2.0**-53
_LIBRARY = 8 * _U  # NumPy's elementary functions are within 4 units in the last place
_TINY = 1e-300


class Rounded(NamedTuple):
    value: Any  # an array, or one float for all points
    blur: Any  # likewise


def constant(number: Number) -> Rounded:
    value, error = nearest_double(number)
    return Rounded(value, (error / abs(value) if value else math.inf) if error else 0.0)


class Evaluator:
    """Evaluates with one set of parameter values, and works out shared parts once."""

    def __init__(self, parameters: Mapping[str, Rounded]) -> None:
        self._parameters = parameters
        self._known: dict[Expr, Rounded] = {}

    def __call__(self, number: Number) -> Rounded:
        if not isinstance(number, Expr) or not number.names:
            return constant(number)
        if number.op == "name":
            return self._parameters[number.args[0]]
        if number not in self._known:
            arguments = list(map(self, number.args))
            with np.errstate(all="ignore"):
                self._known[number] = _apply(number.op, arguments)
        return self._known[number]


def _apply(op: str, arguments: list[Rounded]) -> Rounded:
    if op == "add":
        return _add(arguments)
    if op == "mul":
        return reduce(_multiply, arguments)
    if op == "pow":
        return _power(*arguments)
    x, blur = arguments[0]
    value = getattr(np, op)(x)
    if op == "log":
        return _from_absolute(value, _first_order(blur) + _LIBRARY * np.abs(value))
    gain = 1 if op == "tanh" else np.abs(x) + (op == "sinh")
    return _in_range(value, _first_order(blur * gain) + _LIBRARY, *([] if op == "exp" else [x]))


def _first_order(blur: Any) -> Any:
    """A bound on the whole error, from its first-order term where that is small."""
    return np.where(blur < 1e-4, blur * 1.001, math.inf)


def _in_range(value: Any, blur: Any, *factors: Any) -> Rounded:
    """Distrust a value that overflowed or underflowed. It is truly zero if a factor is."""
    size = np.abs(value)
    if size.min() > _TINY and size.max() < math.inf:
        return Rounded(value, blur)
    trusted = (size > _TINY) & (size < math.inf)
    for factor in factors:
        trusted |= (factor == 0) & (size < math.inf)
    return Rounded(value, np.where(trusted, blur, math.inf))


def _from_absolute(value: Any, error: Any) -> Rounded:
    if np.all(value):
        return _in_range(value, error / np.abs(value))
    # A zero that is not exact moves aside, so that a relative bound can carry its error.
    blur = np.where(value != 0, error / np.abs(value), np.where(error == 0, 0, 2))
    value = np.where(value != 0, value, error)
    return _in_range(value, blur, value)


def _add(terms: list[Rounded]) -> Rounded:
    total, error = terms[0].value, np.abs(terms[0].value) * terms[0].blur
    for value, blur in terms[1:]:
        total = total + value
        error = error + np.abs(value) * blur + _U * np.abs(total)
    return _from_absolute(total, error)


def _multiply(a: Rounded, b: Rounded) -> Rounded:
    exact = isinstance(a.value, float) and abs(math.frexp(a.value)[0]) == 0.5
    blur = a.blur + b.blur * (1 + a.blur) + (0 if exact else _U)
    return _in_range(a.value * b.value, blur, a.value, b.value)


def _power(base: Rounded, exponent: Rounded) -> Rounded:
    x, p = base.value, exponent.value
    if isinstance(p, float) and p == -1 and not exponent.blur:
        return _in_range(1 / x, _first_order(base.blur) + _U)
    blur = _first_order(base.blur) * np.abs(p)
    if np.any(exponent.blur):
        blur = blur + np.where(exponent.blur == 0, 0, np.abs(p * np.log(x)) * exponent.blur)
    return _in_range(np.power(x, p), _first_order(blur) + _LIBRARY, x)
