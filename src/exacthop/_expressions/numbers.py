"""Every type of number that users may pass, to and from Numbers."""

import math
import numbers
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from operator import length_hint
from typing import Any, NamedTuple, cast

import numpy as np
from flint import arb, fmpq, fmpz

from .._support import ExactHopError, ModelError, T, about, brief, check_limits, listing
from . import expression as ex
from .enclosures import check_real
from .names import SymbolName, canonical_name
from .node import MOST_DEPTH, PI, ZERO, E, Expr, Number, too_deep
from .parser import parse

# Numbers and arrays that carry more than their values: units, or a mask.
#
# Converting one to a bare array drops that meaning without a word. They are recognised by their
# attributes, so no library is imported and those that follow the same conventions are covered.
# A range or an iterator may also stand for more values than memory holds.


# Pint, unyt and quantities say `units`; astropy, pymatgen, OpenMM and scipp `unit`; and Brian
# has `is_dimensionless`.
_UNIT_NAMES = ("units", "unit", "is_dimensionless")
_BARE = frozenset({int, float, str, Fraction, fmpq, np.float64, np.int64, np.ndarray})
_MOST_NESTED_LISTS = 32  # NumPy takes no more, and a list may contain itself
_BYTES_PER_ITEM = 100  # of a Python number in a list, and then in an array
_PIECE = 2**18  # items read from an iterator between two checks


def check_plain(value: object, what: str, depth: int = 0) -> None:
    """Refuse a number, an array or nested lists with units or with masked entries."""
    if type(value) in _BARE:
        return
    if has_units(value):
        raise ModelError(
            f"{what} has units, which would be lost; convert all the rates to one unit and all "
            "the lengths to one unit, and give the bare numbers"
        )
    mask = getattr(value, "mask", None) if isinstance(value, np.ndarray) else None
    if isinstance(mask, np.ndarray | np.bool_) and mask.dtype == bool and mask.any():
        place = ", ".join(map(str, np.unravel_index(mask.argmax(), mask.shape)))
        raise ModelError(f"{what}{f'[{place}]' if place else ''} is masked; fill it in")
    if isinstance(value, range):
        check_count(_length(value), what)
    if isinstance(value, Sequence) and not isinstance(value, str | bytes | range):
        if depth == _MOST_NESTED_LISTS:
            raise ModelError(f"{what.partition('[')[0]} is nested too deeply to be an array")
        if not _BARE.issuperset(map(type, value)):
            for index, item in enumerate(value):
                check_plain(item, f"{what}[{index}]", depth + 1)


def check_count(count: int, what: str) -> None:
    """Refuse more items than fit in memory, before they are made."""
    if count > _PIECE:
        memory = min(count, 10**300) * _BYTES_PER_ITEM
        check_limits(f"the {brief(count)} entries of {what}", "give fewer", memory=memory)


def _length(values: object) -> int:
    if isinstance(values, range):  # whose len() overflows
        return max(0, -((values.start - values.stop) // values.step))
    return length_hint(values)


def listed(values: Iterable[T], what: str) -> list[T]:
    """`list(values)`, unless that would not fit in memory."""
    if type(values) in (list, tuple):
        return list(values)
    check_count(_length(values), what)
    items, found = iter(values), list[T]()
    while piece := list(islice(items, _PIECE)):
        found += piece
        check_count(len(found), what)
    return found


def _attribute(value: object, name: str) -> Any:
    """A true attribute or None: pandas and xarray also offer their labels as attributes."""
    own = hasattr(type(value), name) or name in getattr(value, "__dict__", ())
    return getattr(value, name, None) if own else None


def has_units(value: object) -> bool:
    """Whether it is a quantity with units, or a container of pandas or xarray that holds one."""
    if type(value) in _BARE:
        return False
    holders = [value, _attribute(value, "dtype")]
    if _attribute(value, "dims") is not None:  # xarray, which may wrap a quantity
        holders.append(_attribute(value, "data"))
    if _attribute(value, "columns") is not None:  # a DataFrame
        dtypes = _attribute(value, "dtypes")
        holders.extend(() if dtypes is None else set(dtypes))
    return any(_attribute(holder, name) is not None for holder in holders for name in _UNIT_NAMES)


# The conversions themselves.


_SYMPY_FUNCTIONS = {"Abs": "abs", "Min": "min", "Max": "max"}


def to_number(value: object) -> Number:
    """The exact value. A float stands for its binary value, and a string for what it says.

    >>> to_number(0.375), to_number("0.1"), to_number(Decimal("1e3"))
    (3/8, 1/10, 1000)
    """
    number = _convert(value)
    check_real(number)
    return number


def read_number(value: object, what: str) -> Number:
    """`to_number`, with `what` in front of any error or warning."""
    try:
        number = to_number(value)
    except ExactHopError as error:
        raise about(what, error) from None
    if isinstance(value, str):
        from .pasted import warn_of_strings

        warn_of_strings([value], lambda _: what)
    return number


def _convert(value: Any) -> Number:
    if isinstance(value, fmpq | Expr):
        return value
    if type(value) is Fraction:
        return fmpq(value.numerator, value.denominator)
    if isinstance(value, str):
        return parse(value)
    if not isinstance(value, Sequence):  # which is no number, whatever it holds
        check_plain(value, "the value")
    if isinstance(value, bool | np.bool_ | np.timedelta64):
        raise ModelError(f"{brief(value)} is not a number")
    if isinstance(value, int | fmpz):
        return fmpq(value)
    if isinstance(value, float | np.floating):
        if not -math.inf < value < math.inf:
            raise _not_finite(value)
        return fmpq(*value.as_integer_ratio())
    if isinstance(value, Decimal):
        if not value.is_finite():
            raise _not_finite(value)
        return parse(str(value))
    if isinstance(value, arb):
        return _from_ball(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return _convert(value[()])
    if hasattr(value, "_to_number"):  # a Formula
        return _convert(value._to_number())
    if hasattr(value, "free_symbols") and hasattr(value, "is_Rational"):
        return _from_sympy(value, 0)
    if isinstance(value, numbers.Rational):
        return fmpq(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_") and callable(value):  # an mpmath constant, of no fixed precision
        if value.name not in ("pi", "e = exp(1)"):
            raise ModelError(f"mpmath's constant {value.name} is not known; give an arb ball")
        return PI if value.name == "pi" else E
    if hasattr(value, "_mpf_"):  # mpmath's mpf and gmpy2's mpfr
        if not -math.inf < value < math.inf:
            raise _not_finite(value)
        return _from_mpf(value)
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        raise ModelError(f"{brief(value)} is complex, and must be real")
    raise ModelError(f"{brief(value)} is not a number (its type is {type(value).__name__})")


def _from_mpf(value: Any) -> fmpq:
    negative, mantissa, exponent, _ = value._mpf_
    return dyadic(-int(mantissa) if negative else int(mantissa), int(exponent))


def _not_finite(value: object) -> ModelError:
    return ModelError(f"{value} is not a finite number")


def dyadic(mantissa: int | fmpz, exponent: int | fmpz) -> fmpq:
    """mantissa * 2**exponent."""
    if not mantissa:
        return ZERO
    ex.check_size(min(abs(int(exponent)), 10**20) - fmpz(mantissa).bit_length())
    return mantissa * fmpq(2) ** int(exponent)


def _from_ball(ball: arb) -> Number:
    if not ball.is_finite():
        raise _not_finite(ball)
    middle = dyadic(*ball.mid().man_exp())
    if ball.is_exact():
        return middle
    return Expr("ball", (middle, dyadic(*ball.rad().man_exp()), os.urandom(16)))


def _from_sympy(node: Any, depth: int) -> Number:
    if depth > MOST_DEPTH:
        raise too_deep()
    kind = type(node).__name__
    if node.is_Rational:
        return fmpq(int(node.p), int(node.q))
    if node.is_Float:
        return _from_mpf(node)
    if node.is_Dummy:
        raise ModelError("parameters go by name, which a SymPy Dummy lacks; use a Symbol")
    if node.is_Symbol or kind == "Indexed":
        return ex.name(_symbol_name(node))
    if kind in ("Quantity", "PhysicalConstant"):
        raise ModelError(f"{node} has units, which would be lost; give bare numbers in one system")
    if kind in ("Pi", "Exp1"):
        return PI if kind == "Pi" else E
    if kind == "ImaginaryUnit":
        raise ModelError("the value is complex, and must be real")
    if kind in ("NaN", "Infinity", "NegativeInfinity", "ComplexInfinity"):
        raise _not_finite(node)
    if kind == "re":  # SymPy writes Abs(exp(x)) as exp(re(x)), and every parameter is real
        return _from_sympy(node.args[0], depth + 1)
    if kind == "log" and len(node.args) == 2:
        value, base = (ex.call("log", _from_sympy(arg, depth + 1)) for arg in node.args)
        return ex.divide(value, base)
    function = _SYMPY_FUNCTIONS.get(kind, kind)
    # A function that the user declared, such as Function("exp"), has no module.
    known = function in ex.FUNCTIONS and type(node).__module__ is not None
    known = known and (len(node.args) == 1 or function in ("min", "max"))
    if not (known or node.is_Add or node.is_Mul or node.is_Pow):
        raise ModelError(f"unknown function {brief(kind)} (known: {', '.join(ex.FUNCTIONS)})")
    args = [_from_sympy(arg, depth + 1) for arg in node.args]
    return ex.rebuild(
        function if known else "pow" if node.is_Pow else "add" if node.is_Add else "mul", args
    )


def _symbol_name(symbol: Any) -> SymbolName:
    name = SymbolName(canonical_name(str(symbol)))
    if type(symbol).__name__ == "Symbol":
        for assumption in ("positive", "real"):
            if symbol == type(symbol)(str(name), **{assumption: True}):
                name.assumption = assumption
    return name


class _LowestTerms(NamedTuple):
    """A Rational that `Fraction` takes on trust, where it would redo a quadratic gcd."""

    numerator: int
    denominator: int


numbers.Rational.register(_LowestTerms)


def to_fraction(value: fmpq) -> Fraction:
    numerator, denominator = int(value.p), int(value.q)
    if denominator.bit_length() < 200:  # a short gcd is quicker than the way round it
        return Fraction(numerator, denominator)
    return Fraction(cast(Fraction, _LowestTerms(numerator, denominator)))


def by_name(known: Collection[str], *mappings: Mapping[Any, object] | None) -> dict[str, Any]:
    """Merge mappings whose keys are parameter names or SymPy symbols, checking the keys."""
    merged = {}
    for mapping in mappings:
        if mapping is not None and not hasattr(mapping, "items"):
            raise ModelError(f"expected a mapping from parameters to values, not {brief(mapping)}")
        for key, value in () if mapping is None else mapping.items():
            name = canonical_name(str(key))
            if name not in known:
                have = f"the parameters are: {listing(sorted(known), str, 30)}"
                raise ModelError(
                    f"unknown parameter {brief(name)}; {have if known else 'there are none'}"
                )
            if name in merged:
                raise ModelError(f"the parameter {name} is given twice")
            merged[name] = value
    return merged


def read_values(
    known: Collection[str], *mappings: Mapping[Any, object] | None
) -> dict[str, Number]:
    """The arguments of a `subs` call, as Numbers."""
    values = by_name(set(known), *mappings)
    return {name: read_number(value, f"the parameter {name}") for name, value in values.items()}


def read_count(value: object, what: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ModelError(f"{what} must be an integer from {least} up, not {brief(value)}")
    return int(value)
