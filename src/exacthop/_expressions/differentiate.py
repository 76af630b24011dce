"""Derivatives of Numbers in a parameter, and the places where they have none."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

from flint import fmpq

from .enclosures import known_sign
from .expression import Substitution, add, call, multiply, power, rebuild
from .node import ONE, ZERO, Assignment, Expr, Number, free_names, operands, subexpressions


def differentiate(number: Number, name: str, memo: dict[Expr, Number]) -> Number:
    """The derivative in the parameter `name`. Share `memo` among calls with the same name.

    It divides by zero wherever one of `kinks(number, name)` is zero, so check those first.

    >>> from .parser import parse
    >>> differentiate(parse("k*c^n"), "c", {})
    k*n*c**(-1 + n)
    """
    if not isinstance(number, Expr) or name not in number.names:
        return ZERO
    if number.op == "name":
        return ONE
    if number not in memo:
        op, args = number.op, number.args
        if op == "mul":
            args = _merge_powers(args, name)
        terms = []
        for place, arg in enumerate(args):  # the chain rule, one argument at a time
            slope = differentiate(arg, name, memo)
            if slope != ZERO:
                terms.append(multiply([*_partial(number, args, place), slope]))
        memo[number] = add(terms)
    return memo[number]


def kinks(number: Number, name: str) -> list[Number]:
    """Expressions that are zero where `number` is at a kink of abs, min or max in `name`.

    >>> from .parser import parse
    >>> kinks(parse("abs(g)*min(1, exp(-f))"), "f")
    [1 - exp(-f)]
    """
    found = []
    for node in subexpressions(number):
        if node.op in ("abs", "min", "max"):
            found += [
                arg if node.op == "abs" else _lead(node, place)
                for place, arg in enumerate(node.args)
                if name in free_names(arg)
            ]
    return list(dict.fromkeys(found))


def smooth_near(number: Number, name: str, values: Assignment) -> Number:
    """The number with each abs, min and max in `name` replaced by the branch that holds at a point.

    So is a power such as c**name, where c is zero.

    >>> from .parser import parse
    >>> smooth_near(parse("max(0, c - 1) + abs(c - 2)"), "c", {"c": ZERO})
    2 - c
    """
    fill = Substitution(values)

    @cache
    def smooth(node: Number) -> Number:
        if not isinstance(node, Expr) or name not in node.names or node.op == "name":
            return node
        args = list(map(smooth, node.args))
        is_exponential = node.op == "pow" and name not in free_names(args[0])
        if is_exponential and fill(node) == ZERO:
            return ZERO
        if node.op == "abs" and (side := known_sign(fill(node.args[0]))):
            return fmpq(side) * args[0]
        for place in range(len(args) if node.op in ("min", "max") else 0):
            if known_sign(fill(_lead(node, place))) == 1:
                return args[place]
        return rebuild(node.op, args)

    return smooth(number)


def _lead(extreme: Expr, place: int) -> Number:
    """By how much one argument of min or max beats all the others."""
    others = call(extreme.op, *extreme.args[:place], *extreme.args[place + 1 :])
    excess: Number = extreme.args[place] - others
    return excess if extreme.op == "max" else -excess


def _merge_powers(factors: Sequence[Number], name: str) -> tuple[Number, ...]:
    """c*sqrt(c) as c**(3/2), whose derivative does not divide by zero at c = 0."""
    exponents = defaultdict(list)
    constants = []
    for factor in factors:
        if name in free_names(factor):
            base, exponent = operands(factor, "pow") or (factor, ONE)
            exponents[base].append(exponent)
        else:
            constants.append(factor)
    return *constants, *(power(base, add(terms)) for base, terms in exponents.items())


def _partial(node: Expr, args: Sequence[Number], place: int) -> list[Number]:
    """The factors of the derivative of a node in its argument at `place`."""
    op, x = node.op, args[0]
    if op == "add":
        return []
    if op == "mul":
        return [*args[:place], *args[place + 1 :]]
    if op == "pow":
        if place == 0:
            return [args[1], power(x, args[1] - ONE)]
        return [ZERO] if x == ZERO else [node, call("log", x)]
    if op == "exp":
        return [node]
    if op == "log":
        return [power(x, -1)]
    if op == "tanh":
        return [power(call("cosh", x), fmpq(-2))]
    if op == "abs":
        return [node, power(x, -1)]
    if op in ("min", "max"):
        # A step function that is exactly zero where this argument loses, in balls too.
        lead = _lead(node, place)
        return [call("max", lead, ZERO), power(lead, -1)]
    if op == "cos":
        return [-ONE, call("sin", x)]
    return [call({"sin": "cos", "sinh": "cosh", "cosh": "sinh"}[op], x)]
