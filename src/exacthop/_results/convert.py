"""Single values of each arithmetic (fmpq, arb, float, Formula) in the forms that users get."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from flint import arb, fmpq

from .._errors import ModelError, RoundingWarning, warn
from .._expressions.numbers import to_fraction
from .._support.arrays import as_array, each, holds_doubles
from .._support.extras import optional
from .._support.precision import to_double, working
from .._support.text import brief

WITHOUT_TO_FLOAT = "the result before to_float() has it"


def _no_number(form: str) -> ModelError:
    return ModelError(
        f"a formula has no value as {form}; fill in the parameters with model.subs(...) first"
    )


def _plain(value: object) -> object:
    return to_fraction(value) if isinstance(value, fmpq) else value


def _float(value: object, flush: bool = False, saturate: bool = False) -> float:
    if isinstance(value, float):
        return value
    if not isinstance(value, fmpq | arb):
        raise _no_number("a float")
    with working(128):
        return to_double(arb(value), flush, saturate, WITHOUT_TO_FLOAT)


def _flint(value: object) -> object:
    return arb(value) if isinstance(value, float) else value


def _middle(ball: arb) -> tuple[int, int, int]:
    """The mantissa and exponent of the ball's value, and how many bits of it are worth keeping."""
    mantissa, exponent = (arb(0) if 0 in ball else ball).mid().man_exp()
    good = mantissa.bit_length() if ball.is_exact() else ball.rel_accuracy_bits()
    return int(mantissa), int(exponent), max(int(good), 53 if ball.is_exact() else 4)


def _mpmath(value: object) -> object:
    mpmath = optional("mpmath", "mpmath")
    if isinstance(value, fmpq):
        with working(mpmath.mp.prec + 64):
            mantissa, exponent, _ = _middle(arb(value))
        return mpmath.mpf((mantissa, exponent))
    if not isinstance(value, float | arb):
        raise _no_number("an mpmath number")
    if isinstance(value, float) and not math.isfinite(value):
        return mpmath.mpf(value)
    mantissa, exponent, bits = _middle(arb(value))
    return mpmath.mpf((mantissa, exponent), prec=bits + 8)


def _sympy(value: Any, symbols: object = ()) -> object:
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
    return value.to_sympy(symbols)


def convert(
    field: object, form: str, symbols: object = (), flush: bool = False, saturate: bool = False
) -> Any:
    """A value or a read-only array of them, in one of the forms listed below.

    `symbols` are for SymPy. With `flush`, an entry too small for a float becomes 0, with a warning.
    With `saturate`, one too large becomes infinite.
    """
    if not (holds_doubles(field) and form in ("plain", "float")):
        forms: dict[str, Callable[[object], object]] = {
            "plain": _plain,
            "float": partial(_float, flush=flush, saturate=saturate),
            "flint": _flint,
            "mpmath": _mpmath,
            "sympy": partial(_sympy, symbols=symbols),
        }
        given, field = field, each(forms[form], field, float if form == "float" else object)
        if (
            flush
            and form == "float"
            and any(x > 0 or x < 0 for x in as_array(given)[field == 0].tolist())
        ):
            warn(
                "some entries are too small for a float, and are given as 0; the result before "
                "to_float() has them",
                RoundingWarning,
            )
    if isinstance(field, np.ndarray):
        field.setflags(write=False)
    return field


def show(field: object) -> str:
    """A rendering of bounded length."""
    if isinstance(field, np.ndarray):
        if field.size > 16:
            return f"<array of shape {field.shape}>"
        return f"[{', '.join(map(show, field if field.ndim > 1 else field.tolist()))}]"
    if isinstance(field, arb):
        return str(field.str(20))
    return repr(field) if isinstance(field, float) else brief(field)
