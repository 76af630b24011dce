"""Constructors of expression trees, and substitution.

The constructors collect like terms and fold constants, so a value that is plainly rational,
such as sqrt(2)**2, log10(1000) or a - a, is an `fmpq`. They assume no sign for a parameter.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from flint import fmpq

from .._support import LimitError, ModelError, brief
from .enclosures import known_sign
from .node import (
    HALF,
    LEAVES,
    ONE,
    PI,
    ZERO,
    Assignment,
    E,
    Expr,
    Number,
    free_names,
    is_plainly_positive,
    operands,
)

# Roots and logarithms of rationals, where the result is rational too, and the limit on size.


MOST_DIGITS = 2_000_000  # of a number that is computed from text
MOST_BITS = MOST_DIGITS * 3322 // 1000
_MOST_TRIAL_BITS = 100_000  # of a power that is made only to see whether something is rational


def check_size(bits: float) -> None:
    if bits > MOST_BITS:
        digits = f"about {int(bits * 0.30103):,}" if bits < 1e18 else "more than 10^17"
        raise LimitError(
            f"the number would have {digits} digits, and the limit is {MOST_DIGITS:,}; "
            "change the units, or write it as exp(...) and use a numeric precision"
        )


def rational_power(base: fmpq, exponent: fmpq) -> fmpq | None:
    """base ** exponent if that is rational."""
    if not base:
        if exponent < 0:
            raise ModelError("division by zero")
        return ZERO
    if exponent.q != 1 and base != ONE:
        if base < 0:
            raise ModelError(f"a fractional power of {brief(base)} is not real")
        if exponent.q > base.height_bits():
            return None
        degree = int(exponent.q)
        root = fmpq(base.p.root(degree), base.q.root(degree))
        if root**degree != base:
            return None
        base = root
    if abs(base) == 1:
        return base if exponent.p % 2 else ONE
    height = max(abs(base.p), base.q)
    # Sixteen times log2(height), closely enough not to refuse 10**2000000 early.
    sixteenths = (height**16).bit_length() - 1 if height < 2**64 else 16 * height.bit_length()
    check_size(min(abs(int(exponent.p)), 10**20) * sixteenths / 16)
    return base ** int(exponent.p)


def whole_power(base: fmpq, exponent: int | fmpq) -> fmpq:
    """`rational_power` where there always is one."""
    if exponent in (0, 1):
        return base if exponent else ONE
    return rational_power(base, fmpq(exponent)) or ZERO


def rational_product(roots: Sequence[tuple[fmpq, fmpq]]) -> fmpq | None:
    """The product of base ** exponent over positive bases, if it is found to be rational."""
    degree = math.lcm(*(int(exponent.q) for _, exponent in roots))
    powers = [(base, int((exponent * degree).p)) for base, exponent in roots]
    if sum(base.height_bits() * abs(count) for base, count in powers) > _MOST_TRIAL_BITS:
        return None
    radicand = math.prod((base**count for base, count in powers), start=ONE)
    return rational_power(radicand, fmpq(1, degree))


def rational_logarithm(value: fmpq, base: fmpq) -> fmpq | None:
    """log(value) / log(base) if it is found to be rational. Both are positive, and not 1."""
    # If value = root^p and base = root^q, the same holds for their heights, with |p| and |q|.
    above, below = (math.log(int(max(x.p, x.q))) for x in (value, base))
    size = Fraction(above / below).limit_denominator(base.height_bits())
    if not size or abs(size - above / below) > 1e-12 * size:
        return None
    exponent = fmpq(size.numerator, size.denominator) * (1 if (value > 1) == (base > 1) else -1)
    return exponent if rational_power(base, exponent) == value else None


FUNCTIONS = (
    *("exp", "log", "ln", "log10", "sqrt", "sinh", "cosh", "tanh"),
    *("sin", "cos", "abs", "min", "max"),
)
_AT_ZERO = {"exp": ONE, "sinh": ZERO, "cosh": ONE, "tanh": ZERO}
# cos(angle * pi)**2 in the first quadrant, wherever it is rational (Niven's theorem).
_COSINE_SQUARED = {
    ZERO: ONE,
    fmpq(1, 6): fmpq(3, 4),
    fmpq(1, 4): HALF,
    fmpq(1, 3): fmpq(1, 4),
    HALF: ZERO,
}


Linear = list[tuple[fmpq, Number]]  # the terms of a sum, as (rational coefficient, factor)


def name(text: str) -> Expr:
    return Expr("name", (text,))


def linear_terms(number: Number) -> Linear:
    """The number as a sum of (rational coefficient, factor); a rational has the factor 1."""
    if not isinstance(number, Expr):
        return [(number, ONE)]
    if number.op == "add":
        return [term for arg in number.args for term in linear_terms(arg)]
    if number.op == "mul" and isinstance(number.args[0], fmpq):
        rest = number.args[1:]
        return [(number.args[0], rest[0] if len(rest) == 1 else Expr("mul", rest))]
    return [(ONE, number)]


def add(terms: Iterable[Number]) -> Number:
    constant = ZERO
    collected: dict[Expr, fmpq] = {}
    for term in terms:
        for coefficient, factor in linear_terms(term):
            if isinstance(factor, Expr):
                collected[factor] = collected.get(factor, ZERO) + coefficient
            else:
                constant += coefficient
                check_size(constant.height_bits())
    parts = [c * factor for factor, c in collected.items() if c]
    if constant or not parts:
        parts.insert(0, constant)
    return parts[0] if len(parts) == 1 else Expr("add", tuple(parts))


def multiply(factors: Iterable[Number]) -> Number:
    constant = ONE
    parts = []
    irrationals = 0
    for factor in factors:
        for part in factor.args if isinstance(factor, Expr) and factor.op == "mul" else (factor,):
            if isinstance(part, Expr):
                parts.append(part)
                irrationals += not part.names
            else:
                constant = part if constant is ONE else constant * part
                check_size(constant.height_bits())
    if not parts or not constant:
        return constant
    if irrationals > 1 and (fewer := _merge_constants([x for x in parts if not x.names])):
        return multiply([constant, *fewer, *(part for part in parts if part.names)])
    if constant == ONE:
        return parts[0] if len(parts) == 1 else Expr("mul", tuple(parts))
    if len(parts) == 1 and parts[0].op == "add":
        return add(multiply([constant, term]) for term in parts[0].args)
    return Expr("mul", (constant, *parts))


def _merge_constants(parts: Sequence[Expr]) -> list[Number] | None:
    """Factors with the same product and fewer irrationals among them, or None if none is found."""
    scale = ONE
    exponents: dict[Number, fmpq] = {}
    for part in parts:
        base, exponent = _as_power(part)
        if operands(base, "add") and exponent.q == 1:  # so that x - 1 meets 1 - x
            first = linear_terms(base)[0][0]
            base = 1 / first * base
            scale *= whole_power(first, exponent)
        if base in exponents and known_sign(base) not in ((1, -1) if exponent.q == 1 else (1,)):
            return None  # merging could hide a division by zero, or a root that is not real
        exponents[base] = exponents.get(base, ZERO) + exponent
    roots = [(base, x) for base, x in exponents.items() if isinstance(base, fmpq)]
    if len(roots) > 1 and (value := rational_product(roots)) is not None:
        scale *= value
        exponents = {base: x for base, x in exponents.items() if isinstance(base, Expr)}
    logs = [(x, args[0]) for x in exponents if (args := operands(x, "log"))]
    logs = [(log, argument) for log, argument in logs if isinstance(argument, fmpq)]
    for log, argument in logs[1:]:
        ratio = rational_logarithm(argument, logs[0][1])
        if ratio is not None and exponents[log].q == 1:
            scale *= whole_power(ratio, exponents[log])
            exponents[logs[0][0]] += exponents.pop(log)
    if len(exponents) == len(parts):
        return None
    return [scale, *(power(base, exponent) for base, exponent in exponents.items())]


def _as_power(number: Expr) -> tuple[Number, fmpq]:
    """A base and a rational exponent."""
    if number.op in ("pow", "exp") and isinstance(number.args[-1], fmpq):
        return number.args[0] if number.op == "pow" else E, number.args[-1]
    return number, ONE


def dot(first: Iterable[Number], second: Iterable[Number]) -> Number:
    return add(map(multiply, zip(first, second)))


def divide(top: Number, bottom: Number) -> Number:
    return top * power(bottom, -1)


def power(base: Number, exponent: Number | int) -> Number:
    if isinstance(exponent, int):
        exponent = fmpq(exponent)
    if isinstance(exponent, Expr):
        if base == ZERO and (sign := known_sign(exponent)):
            return power(base, sign)
        return ONE if base == ONE else Expr("pow", (base, exponent))
    if not exponent:
        return ONE
    if exponent == ONE:
        return base
    if isinstance(base, fmpq):
        exact = rational_power(base, exponent)
        if exact is not None:
            return exact
    elif not base.names:
        if base.op == "exp":
            return call("exp", exponent * base.args[0])
        if base.op == "pow" and is_plainly_positive(base.args[0]):
            return power(base.args[0], exponent * base.args[1])
        if base.op == "mul" and exponent.q == 1 and abs(exponent) < 100:
            return multiply(power(factor, exponent) for factor in base.args)
    return Expr("pow", (base, exponent))


def call(function: str, argument: Number, *others: Number) -> Number:
    """One of FUNCTIONS. Only min and max take several arguments."""
    if function in _AT_ZERO:
        if isinstance(argument, fmpq):
            if not argument:
                return _AT_ZERO[function]
        elif function == "exp" and not argument.names:
            (scale, factor), *rest = linear_terms(argument)
            inner = operands(factor, "log")
            if inner and not rest and is_plainly_positive(inner[0]) and abs(scale) < 100:
                return power(inner[0], scale)
        return Expr(function, (argument,))
    if function == "sqrt":
        return power(argument, HALF)
    if function in ("log", "ln"):
        return _logarithm(argument)
    if function == "log10":
        return divide(_logarithm(argument), _logarithm(fmpq(10)))
    if function in ("sin", "cos"):
        return _circular(function, argument)
    if function == "abs":
        sign = known_sign(argument)
        return Expr("abs", (argument,)) if sign is None else fmpq(sign) * argument
    return _extreme(function, (argument, *others))


def _logarithm(argument: Number) -> Number:
    if isinstance(argument, Expr):
        if argument.op == "exp" and not argument.names:
            exponent: Number = argument.args[0]
            return exponent
    elif argument <= 0:
        raise ModelError(f"the logarithm of {brief(argument)} is not a finite real number")
    return ZERO if argument == ONE else Expr("log", (argument,))


def _circular(function: str, argument: Number) -> Number:
    """sin or cos, as a rational or a square root at multiples of 30 and of 45 degrees."""
    (angle, factor), *rest = linear_terms(argument)
    if not rest and (factor == PI or not angle):
        angle -= HALF if function == "sin" else ZERO
        angle = abs(angle - 2 * ((angle + 1) / 2).floor())  # now between 0 and 1
        square = _COSINE_SQUARED.get(min(angle, 1 - angle))
        if square is not None:
            return (HALF if angle < HALF else -HALF) * power(4 * square, HALF)
    return Expr(function, (argument,))


def _extreme(function: str, arguments: Sequence[Number]) -> Number:
    """min or max, without the constants that another constant is known to beat."""
    better = 1 if function == "max" else -1
    kept: list[Number] = []
    best: int | None = None  # the place in `kept` of the best constant so far
    for number in dict.fromkeys(x for arg in arguments for x in operands(arg, function) or [arg]):
        if not free_names(number):
            if best is None:
                best = len(kept)
            elif (sign := known_sign(number - kept[best])) is not None:
                kept[best] = number if sign == better else kept[best]
                continue
        kept.append(number)
    return kept[0] if len(kept) == 1 else Expr(function, tuple(kept))


def rebuild(op: str, args: Sequence[Number]) -> Number:
    """The node with this `op`, which is not a leaf, through its constructor."""
    if op == "add":
        return add(args)
    if op == "mul":
        return multiply(args)
    return power(*args) if op == "pow" else call(op, *args)


class Substitution:
    """Puts in all the values at once. It remembers subexpressions, which numbers often share.

    `known` says what some subexpressions become, in place of their values.
    """

    def __init__(self, values: Assignment, known: Mapping[Expr, Number] | None = None) -> None:
        self._values, self._memo = values, dict(known or {})

    def __call__(self, number: Number) -> Number:
        if not isinstance(number, Expr) or not number.names:
            return number
        if number.op in LEAVES:
            return self._values.get(number.args[0], number)
        if (result := self._memo.get(number)) is None:
            vanishes = number.op == "mul" and self._is_zero_times_its_log(number.args)
            result = ZERO if vanishes else rebuild(number.op, list(map(self, number.args)))
            self._memo[number] = result
        return result

    def _is_zero_times_its_log(self, factors: Sequence[Number]) -> bool:
        """Whether a product is c**n * log(c) * ... at c = 0 and n > 0, where its limit is zero.

        That is the derivative of c**n in n, as when a Hill coefficient is fitted.
        """
        for log in factors:
            if (inner := operands(log, "log")) and self(inner[0]) == ZERO:
                others = [factor for factor in factors if factor is not log]
                list(map(self, others))  # each must have a value of its own
                powers = filter(None, (operands(factor, "pow") for factor in others))
                return any(base == inner[0] and is_plainly_positive(self(n)) for base, n in powers)
        return False


def substitute(number: Number, values: Assignment) -> Number:
    return Substitution(values)(number)
