"""Sums and products that are written down, and worked out only if they are small or asked for."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import starmap
from typing import Any

from flint import fmpq, fmpz

from .._expressions import ONE, ZERO, Number, operands, rebuild
from .._support import T
from .ratio import SMALL, NotSmall, Ratio, constant, lowest_terms, of_power, product, total
from .sizes import Polynomial
from .variables import NONE, Power, Variables, terms_of

# Each term of a polynomial holds an exponent for every variable, and an entropy production may
# have thousands of logarithms. So a sum of more than this many stays as it is written.
_MOST_LOGS = 32


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """The "add" or "mul" of its parts, or the "pow" of one part to a whole exponent."""

    op: str
    parts: Sequence[Tree]
    exponent: int = 1


Tree = Node | Ratio | Power


def add(*parts: Tree) -> Tree:
    return Node("add", parts)


def mul(*parts: Tree) -> Tree:
    return parts[0] if len(parts) == 1 else Node("mul", parts or (constant(ONE),))


def raised(base: Tree, exponent: int) -> Tree:
    return base if exponent == 1 else Node("pow", (base,), exponent)


def negated(tree: Tree) -> Tree:
    return mul(constant(-ONE), tree)


def walk(*trees: Tree) -> list[Tree]:
    """Every part once, after its own parts. There is no recursion, since trees may be deep."""
    order = []
    seen = set()
    stack = [(tree, False) for tree in reversed(trees)]
    while stack:
        tree, ready = stack.pop()
        if ready:
            order.append(tree)
        elif id(tree) not in seen:
            seen.add(id(tree))
            stack.append((tree, True))
            if isinstance(tree, Node):
                stack += [(part, False) for part in reversed(tree.parts)]
    return order


def fold(tree: Tree, leaf: Callable[[Any], T], join: Callable[[Node, list[T]], T]) -> T:
    """A result for the tree, from `leaf` of its leaves and `join` of its nodes' parts."""
    results: dict[int, T] = {}
    for part in walk(tree):
        if isinstance(part, Node):
            results[id(part)] = join(part, [results[id(x)] for x in part.parts])
        else:
            results[id(part)] = leaf(part)
    return results[id(tree)]


def rebuilt(tree: Tree, leaf: Callable[[Ratio], Tree], build: Callable[[Node], Tree]) -> Tree:
    """The tree with other leaves. `build` makes every node."""
    return fold(tree, leaf, lambda node, parts: build(replace(node, parts=parts)))


def powers_in(*trees: Tree) -> list[Power]:
    """The variables that appear, perhaps more than once."""
    found = []
    for tree in walk(*trees):
        if isinstance(tree, Ratio):
            found += [tree.variables.powers[index] for index in tree.used]
        elif isinstance(tree, Power):
            found.append(tree)
    return found


def variables_in(tree: Tree) -> list[Number]:
    """The same, as Numbers."""
    return [power.number() for power in powers_in(tree)]


def _variables_for(trees: Sequence[Tree], share_all: bool) -> Variables:
    leaves = [tree for tree in walk(*trees) if not isinstance(tree, Node)]
    rings = [x.variables for x in leaves if isinstance(x, Ratio) and not x.is_constant]
    first = rings[0] if rings else NONE
    is_shared = all(x == first for x in rings) and (first.independent or not share_all)
    if is_shared and not any(isinstance(leaf, Power) for leaf in leaves):
        return first
    return Variables.spanning(powers_in(*trees), share_all=share_all)


def flatten(trees: Sequence[Tree], *, small: bool = False, share_all: bool = False) -> list[Ratio]:
    """Work out every sum, all in the same variables.

    With `small`, raise NotSmall in place of long work. With `share_all`, the powers of one family
    share a variable however high its degree becomes, so that no relation among them is missed.
    """
    variables = _variables_for(trees, share_all)

    def leaf(tree: Ratio | Power) -> Ratio:
        return tree.lift(variables) if isinstance(tree, Ratio) else of_power(variables, tree)

    def join(node: Node, parts: list[Ratio]) -> Ratio:
        if node.op == "add":
            return total(parts, small=small)
        return product(parts) if node.op == "mul" else parts[0] ** node.exponent

    return [fold(tree, leaf, join) for tree in trees]


def as_ratio(tree: Tree, *, small: bool = False, share_all: bool = False) -> Ratio:
    return flatten([tree], small=small, share_all=share_all)[0]


def combine(node: Node) -> Tree:
    """The node in lowest terms if it is small, and otherwise as it is written."""
    parts = node.parts
    live = [part for part in parts if not isinstance(part, Ratio) or part.scale]
    if node.op == "mul" and len(live) < len(parts):
        return constant(ZERO)
    if node.op == "add" and len(live) == 1:
        return live[0]
    ratios = [part for part in parts if isinstance(part, Ratio)]
    if len(ratios) == len(parts) and sum(ratio.terms for ratio in ratios) <= 2 * SMALL:
        rings = {id(x.variables): x.variables for x in ratios if not x.is_constant}.values()
        logs = {x.base for ring in rings for x in ring.powers if operands(x.base, "log")}
        if len(rings) < 2 or len(logs) <= _MOST_LOGS:
            with suppress(NotSmall):
                return lowest_terms(as_ratio(node, small=True))
    if node.op != "add":
        return node
    # Nested sums become one, whose whole size can be estimated before any of it is expanded.
    nested = (x.parts if isinstance(x, Node) and x.op == "add" else [x] for x in live)
    return add(*itertools.chain(*nested))


def evaluate_tree(
    tree: Tree,
    lift: Callable[[Number], T],
    rule: Callable[..., T],
    exactly: Callable[[Ratio, Polynomial], fmpq | None] = lambda *_: None,
) -> T:
    """The value in another algebra, from `lift` of its rationals and the powers of its variables.

    `rule(op, *args)` makes a sum, a product or a power there, as for `evaluate`. `exactly` may
    have a quicker way to the value of a ratio's factor.
    """

    def to_the(base: T, exponent: int) -> T:
        return base if exponent == 1 else rule("pow", base, lift(fmpq(exponent)))

    def leaf(ratio: Ratio) -> T:
        @cache
        def variable(index: int, exponent: int) -> T:
            return lift(ratio.variables.powers[index].number(exponent))

        def term(monomial: Iterable[tuple[int, int]], scale: fmpq | fmpz, *factors: T) -> T:
            return rule("mul", lift(fmpq(scale)), *starmap(variable, monomial), *factors)

        def factor(polynomial: Polynomial) -> T:
            value = exactly(ratio, polynomial)
            return (
                rule("add", *starmap(term, terms_of(polynomial))) if value is None else lift(value)
            )

        factors = (to_the(factor(x), k) for x, k in ratio.factors)
        return term(ratio.monomial.items(), ratio.scale, *factors)

    def join(node: Node, parts: list[T]) -> T:
        return to_the(parts[0], node.exponent) if node.op == "pow" else rule(node.op, *parts)

    return fold(tree, leaf, join)


def tree_as_number(tree: Tree) -> Number:
    return evaluate_tree(tree, lambda number: number, lambda op, *args: rebuild(op, args))
