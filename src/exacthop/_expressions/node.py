"""The nodes of expression trees, and what can be read from a tree's form alone.

A Number is an `fmpq` or an `Expr`. Build them with `+`, `-` and `*`, or with the functions of
`expression`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeGuard

from flint import fmpq, fmpz

from .._support import LimitError, T

MOST_DEPTH = 200

ZERO, ONE, HALF = fmpq(0), fmpq(1), fmpq(1, 2)
LEAVES = ("name", "pi", "ball")
_INTEGER_ZERO = fmpz(0)
_NO_NAMES: frozenset[str] = frozenset()


class Expr:
    """An immutable node. `op` and `args` are:

    - "name" (text), "pi" (), "ball" (midpoint, radius, identity): leaves. Two balls
      stand for the same unknown value only if their identities are equal.
    - "add", "mul": two or more Numbers, of which only the first may be rational.
    - "pow" (base, exponent). Division and sqrt are powers.
    - "exp", "log", "sinh", "cosh", "tanh", "sin", "cos", "abs" (argument).
    - "min", "max": two or more Numbers.

    `names` are the parameters below the node, and `uncertain` says whether a ball is.
    """

    __module__ = "exacthop._input.expression"  # the path that stored pickles name
    __slots__ = ("_hash", "args", "depth", "names", "op", "uncertain")

    def __init__(self, op: str, args: tuple[Any, ...]) -> None:
        names = frozenset(args) if op == "name" else _NO_NAMES
        depth, uncertain, code = 0, op == "ball", hash(op)
        for arg in args:
            if type(arg) is Expr:
                code = hash((code, arg._hash))
                if arg.depth > depth:
                    depth = arg.depth
                if arg.uncertain:
                    uncertain = True
                if arg.names and arg.names is not names:  # equal sets are shared, to save memory
                    names = names | arg.names if names else arg.names
            elif type(arg) is fmpq:  # its own hash goes through Fraction, which is slow
                code = hash((code, arg.p, arg.q))
            else:
                code = hash((code, arg))
        if depth >= MOST_DEPTH:
            raise too_deep()
        self.op = op
        self.args = args
        self.depth: int = depth + 1
        self.names: frozenset[str] = names
        self.uncertain: bool = uncertain
        self._hash: int = code

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Expr)
            and self._hash == other._hash
            and (self.op, self.args) == (other.op, other.args)
        )

    def __add__(self, other: Number) -> Number:
        return expression.add([self, other])

    __radd__ = __add__

    def __mul__(self, other: Number) -> Number:
        return expression.multiply([self, other])

    __rmul__ = __mul__

    def __neg__(self) -> Number:
        return self * -ONE

    def __sub__(self, other: Number) -> Number:
        return self + -other

    def __rsub__(self, other: fmpq) -> Number:
        return other + -self

    def __reduce__(self) -> tuple[object, ...]:
        return Expr, (self.op, self.args)

    def __repr__(self) -> str:
        from .notation import VERBATIM  # it imports this module

        return VERBATIM.number(self)


Number = fmpq | Expr
Assignment = Mapping[str, Number]  # a value for each of some parameters

PI = Expr("pi", ())
E = Expr("exp", (ONE,))


def too_deep() -> LimitError:
    return LimitError(
        f"the expression nests more than the limit of {MOST_DEPTH} operations; simplify it"
    )


def free_names(number: Number | None) -> frozenset[str]:
    """The parameters in a number."""
    return number.names if isinstance(number, Expr) else _NO_NAMES


def names_of(numbers: Iterable[Number]) -> frozenset[str]:
    """The parameters in any of some numbers."""
    return _NO_NAMES.union(*map(free_names, numbers))


def is_whole(number: Number) -> TypeGuard[fmpq]:
    return isinstance(number, fmpq) and number.q == 1


def is_fraction(number: Number) -> bool:
    """Whether it is rational and not whole. As an exponent, it then takes a root."""
    return isinstance(number, fmpq) and number.q != 1


def operands(number: Number, op: str) -> tuple[Any, ...]:
    """The arguments of a node with this `op`, and nothing for any other number."""
    return number.args if isinstance(number, Expr) and number.op == op else ()


def evaluate(number: Number, rule: Callable[..., T], memo: dict[Expr, T]) -> T:
    """Fold a tree from its leaves, visiting equal parts once.

    `rule(op, *args)` gets a leaf's own arguments, or the results for a node's children.
    A rational is the leaf `("number", value)`.
    """
    if not isinstance(number, Expr):
        return rule("number", number)
    if number not in memo:
        args = number.args
        if number.op not in LEAVES:
            args = tuple([evaluate(arg, rule, memo) for arg in args])
        memo[number] = rule(number.op, *args)
    return memo[number]


def subexpressions(*numbers: Number) -> list[Expr]:
    """Each distinct node of some trees, once."""
    found: dict[Expr, None] = {}
    stack = list(numbers)
    while stack:
        number = stack.pop()
        if isinstance(number, Expr) and number not in found:
            found[number] = None
            if number.op not in LEAVES:
                stack += reversed(number.args)
    return list(found)


def is_plainly_positive(number: Number, *, signed: bool = False) -> bool:
    """Whether the form of a real number shows it positive, with nothing computed.

    Parameters count as positive, unless `signed` lets them have either sign.
    """
    return _is_positive(number, signed, set())


def _is_positive(number: Number, signed: bool, proven: set[Expr]) -> bool:
    if not isinstance(number, Expr):
        return number.p > _INTEGER_ZERO  # several times quicker than comparing rationals
    op, args = number.op, number.args
    if op in ("exp", "cosh", "pi") or number in proven:
        return True
    if op == "name":
        return not signed
    if op == "ball":
        return bool(args[0] > args[1])
    if op == "log":
        return isinstance(args[0], fmpq) and args[0] > ONE
    if op in ("sin", "cos"):
        return False
    if op == "max":
        return any(_is_positive(arg, signed, proven) for arg in args)
    for arg in args[:1] if op == "pow" else args:
        if not _is_positive(arg, signed, proven):
            return False
    proven.add(number)
    return True


from . import expression  # noqa: E402, since it builds on this module
