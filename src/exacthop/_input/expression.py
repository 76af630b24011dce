"""Expression trees, built in a canonical form.

A Number is an `fmpq` or an `Expr`. The constructors fold whatever is rational and
collect like terms, so a value that is plainly rational, or plainly zero, is an `fmpq`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from flint import fmpq

from .._errors import LimitError, ModelError
from .._support.text import brief, decimal

T = TypeVar("T")

MOST_DIGITS = 2_000_000  # of a number that is computed from text
MOST_BITS = MOST_DIGITS * 3322 // 1000
MOST_DEPTH = 200

ZERO, ONE, HALF = fmpq(0), fmpq(1), fmpq(1, 2)
FUNCTIONS = ("exp", "log", "sqrt", "sinh", "cosh", "tanh")
_LEAVES = ("name", "pi", "ball")
_RATIONAL_POINTS = {"exp": (0, 1), "log": (1, 0), "sinh": (0, 0), "cosh": (0, 1), "tanh": (0, 0)}


class Expr:
    """An immutable node. Make them with the functions below. `op` and `args` are:

    - "name" (text), "pi" (), "ball" (midpoint, radius, identity): leaves. Two balls
      stand for the same unknown value only if their identities are equal.
    - "add", "mul": two or more Numbers, of which only the first may be rational.
    - "pow" (base, exponent). Division and sqrt are powers.
    - "exp", "log", "sinh", "cosh", "tanh" (argument).
    """

    __slots__ = ("_hash", "args", "depth", "names", "op", "uncertain")

    def __init__(self, op: str, args: tuple[Any, ...]) -> None:
        self.op = op
        self.args = args
        inner = [arg for arg in args if isinstance(arg, Expr)]
        self.depth: int = 1 + max((arg.depth for arg in inner), default=0)
        if self.depth > MOST_DEPTH:
            raise LimitError(
                f"the expression nests more than the limit of {MOST_DEPTH} operations; simplify it"
            )
        self.names: frozenset[str] = (
            frozenset(args) if op == "name" else frozenset().union(*(arg.names for arg in inner))
        )
        self.uncertain: bool = op == "ball" or any(arg.uncertain for arg in inner)
        self._hash = hash((op, *((a.p, a.q) if isinstance(a, fmpq) else a for a in args)))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Expr)
            and self._hash == other._hash
            and (self.op, self.args) == (other.op, other.args)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Expr, (self.op, self.args)

    def __repr__(self) -> str:
        return evaluate(self, _render, {})[0]


Number = fmpq | Expr

PI = Expr("pi", ())


def free_names(number: Number | None) -> frozenset[str]:
    """The parameters in a number."""
    return number.names if isinstance(number, Expr) else frozenset()


def evaluate(number: Number, rule: Callable[..., T], memo: dict[Expr, T]) -> T:
    """Fold a tree from its leaves, visiting equal parts once.

    `rule(op, *args)` gets a leaf's own arguments, or the results for a node's children.
    A rational is the leaf `("number", value)`.
    """
    if not isinstance(number, Expr):
        return rule("number", number)
    if number not in memo:
        args = number.args
        if number.op not in _LEAVES:
            args = tuple([evaluate(arg, rule, memo) for arg in args])
        memo[number] = rule(number.op, *args)
    return memo[number]


def check_size(bits: float) -> None:
    if bits > MOST_BITS:
        digits = f"about {int(bits * 0.30103):,}" if bits < 1e18 else "more than 10^17"
        raise LimitError(
            f"the number would have {digits} digits, and the limit is {MOST_DIGITS:,}; "
            "change the units, or write it as exp(...) and use a numeric precision"
        )


def name(text: str) -> Expr:
    return Expr("name", (text,))


def linear_terms(number: Number) -> list[tuple[fmpq, Number]]:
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
    parts = [multiply([c, factor]) for factor, c in collected.items() if c]
    if constant or not parts:
        parts.insert(0, constant)
    return parts[0] if len(parts) == 1 else Expr("add", tuple(parts))


def multiply(factors: Iterable[Number]) -> Number:
    constant = ONE
    parts: list[Expr] = []
    for factor in factors:
        for part in factor.args if isinstance(factor, Expr) and factor.op == "mul" else [factor]:
            if isinstance(part, Expr):
                parts.append(part)
            else:
                constant *= part
                check_size(constant.height_bits())
    if not parts or not constant:
        return constant
    if constant == 1:
        return parts[0] if len(parts) == 1 else Expr("mul", tuple(parts))
    if len(parts) == 1 and parts[0].op == "add":
        return add(multiply([constant, term]) for term in parts[0].args)
    return Expr("mul", (constant, *parts))


def negate(number: Number) -> Number:
    return multiply([-ONE, number]) if isinstance(number, Expr) else -number


def _rational_power(base: fmpq, exponent: fmpq) -> fmpq | None:
    """base ** exponent if that is rational."""
    if not base:
        if exponent < 0:
            raise ModelError("division by zero")
        return ZERO
    if exponent.q != 1:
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


def power(base: Number, exponent: Number) -> Number:
    if exponent == ZERO or base == ONE:
        return ONE
    if exponent == ONE:
        return base
    if isinstance(base, fmpq) and isinstance(exponent, fmpq):
        exact = _rational_power(base, exponent)
        if exact is not None:
            return exact
    return Expr("pow", (base, exponent))


def call(function: str, argument: Number) -> Number:
    if function == "sqrt":
        return power(argument, HALF)
    if isinstance(argument, fmpq):
        point, value = _RATIONAL_POINTS[function]
        if argument == point:
            return fmpq(value)
        if function == "log" and argument <= 0:
            raise ModelError(f"the logarithm of {brief(argument)} is not a finite real number")
    return Expr(function, (argument,))


def substitute(number: Number, values: Mapping[str, Number], memo: dict[Expr, Number]) -> Number:
    """Put in all the values at once. Share `memo` among calls with the same values."""

    def rebuild(op: str, *args: Any) -> Number:
        if op == "number":
            return fmpq(args[0])
        if op == "name" and args[0] in values:
            return values[args[0]]
        if op in _LEAVES:
            return Expr(op, args)
        if op == "pow":
            return power(*args)
        if op in ("add", "mul"):
            return add(args) if op == "add" else multiply(args)
        return call(op, *args)

    return evaluate(number, rebuild, memo)


def _render(op: str, *args: Any) -> tuple[str, int]:
    """Text, and how tightly it binds: 0 a sum, 1 a product, 2 a power, 3 an atom."""

    def bound(arg: tuple[str, int], least: int) -> str:
        return arg[0] if arg[1] >= least else f"({arg[0]})"

    if op == "number":
        return str(args[0]), 3 if args[0].q == 1 and args[0] >= 0 else 1
    if op == "ball":
        return f"[{decimal(args[0], 20)} +/- {decimal(args[1], 3)}]", 3
    if op in _LEAVES:
        return args[0] if args else op, 3
    if op == "add":
        terms = (f"- {text[1:]}" if text[0] == "-" else f"+ {text}" for text, _ in args[1:])
        return " ".join([args[0][0], *terms]), 0
    if op == "mul":
        first, *rest = (bound(arg, 1) for arg in args)
        text = first + "".join(x[1:] if x.startswith("1/") else f"*{x}" for x in rest)
        return "-" + text[3:] if text.startswith("-1*") else text, 1
    if op != "pow":
        return f"{op}({args[0][0]})", 3
    if args[1][0] == "1/2":
        return f"sqrt({args[0][0]})", 3
    if args[1][0] == "-1":
        return f"1/{bound(args[0], 2)}", 1
    return f"{bound(args[0], 3)}**{bound(args[1], 3)}", 2
