"""Single values of each arithmetic (fmpq, arb, float, Formula) in the forms that users get."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from flint import arb, fmpq

from .._backends.certified.rounding import to_double
from .._errors import ModelError
from .._input.numbers import to_fraction
from .._support.precision import working
from .._support.runtime import optional
from .._support.text import brief


def _no_number(form: str) -> ModelError:
    return ModelError(
        f"a formula has no value as {form}; fill in the parameters with model.subs(...) first"
    )


def _plain(value: Any) -> Any:
    return to_fraction(value) if isinstance(value, fmpq) else value


def _float(value: Any) -> float:
    if isinstance(value, float):
        return value
    if not isinstance(value, fmpq | arb):
        raise _no_number("a float")
    with working(128):
        return to_double(arb(value))


def _flint(value: Any) -> Any:
    return arb(value) if isinstance(value, float) else value


def _middle(ball: arb) -> tuple[int, int, int]:
    """The mantissa and exponent of the ball's value, and how many bits of it are worth keeping."""
    mantissa, exponent = (arb(0) if 0 in ball else ball).mid().man_exp()
    good = mantissa.bit_length() if ball.is_exact() else ball.rel_accuracy_bits()
    return int(mantissa), int(exponent), max(int(good), 53 if ball.is_exact() else 4)


def _mpmath(value: Any) -> Any:
    mpmath = optional("mpmath", "mpmath")
    if isinstance(value, fmpq):
        with working(mpmath.mp.prec + 64):
            mantissa, exponent, _ = _middle(arb(value))
        return mpmath.mpf((mantissa, exponent))
    if not isinstance(value, float | arb):
        raise _no_number("an mpmath number")
    mantissa, exponent, bits = _middle(arb(value))
    return mpmath.mpf((mantissa, exponent), prec=bits + 8)


def _sympy(value: Any) -> Any:
    sympy = optional("sympy", "sympy")
    if isinstance(value, fmpq):
        top, bottom = int(value.p), int(value.q)
        if bottom == 1:
            return sympy.Integer(top)
        # Either way skips SymPy's own gcd, which takes quadratic time.
        coprime = getattr(sympy.Rational, "from_coprime_ints", None)
        return coprime(top, bottom) if coprime else sympy.Rational(top, bottom, 1)
    if isinstance(value, float):
        return sympy.Float(value)
    if isinstance(value, arb):
        return sympy.Float(_mpmath(value), precision=_middle(value)[2])
    return value.to_sympy()


FORMS: dict[str, Callable[[Any], Any]] = {
    "plain": _plain,
    "float": _float,
    "flint": _flint,
    "mpmath": _mpmath,
    "sympy": _sympy,
}


def each(function: Callable[[Any], Any], field: Any, dtype: type = object) -> Any:
    """`function` of a single value, or of each entry of an array."""
    if not isinstance(field, np.ndarray):
        return function(field)
    return np.fromiter(map(function, field.ravel().tolist()), dtype, field.size).reshape(
        field.shape
    )


def _is_double(field: Any) -> bool:
    return type(field) is float or (isinstance(field, np.ndarray) and field.dtype != object)


def convert(field: Any, form: str) -> Any:
    """A value or a read-only array of them, in one of the FORMS."""
    if not (_is_double(field) and form in ("plain", "float")):
        field = each(FORMS[form], field, float if form == "float" else object)
    if isinstance(field, np.ndarray):
        field.setflags(write=False)
    return field


def store(field: Any) -> Any:
    """A form that pickles at any size, and compares equal only if the values are the same."""
    return field if _is_double(field) else each(_store, field)


def restore(stored: Any) -> Any:
    return stored if _is_double(stored) else each(_restore, stored)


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


def show(field: Any) -> str:
    """A rendering of bounded length."""
    if isinstance(field, np.ndarray):
        if field.size > 16:
            return f"<array of shape {field.shape}>"
        return f"[{', '.join(map(show, field if field.ndim > 1 else field.tolist()))}]"
    if isinstance(field, arb):
        return str(field.str(20))
    return repr(field) if isinstance(field, float) else brief(field)
