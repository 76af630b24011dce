"""Sums and products that are written down, and worked out only if they are small or asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import starmap
from typing import Any, TypeVar

from flint import fmpq, fmpz

from .._expressions import ONE, ZERO, Number, operands, rebuild
from .ratio import SMALL, NotSmall, Ratio, lowest_terms, product, total
from .variables import NONE, Power, Variables, terms_of

T = TypeVar("T")

# Each term of a polynomial holds an exponent for every variable, and an entropy production may
# have thousands of logarithms. So a sum of more than this many stays as it is written.
_MOST_LOGS = 32


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """The "add" or "mul" of its parts, or the "pow" of one part to a whole exponent."""

    op: str
    parts: tuple[Tree, ...]
    exponent: int = 1


Tree = Node | Ratio | Power


def add(*parts: Tree) -> Tree:
    return Node("add", parts)


def mul(*parts: Tree) -> Tree:
    return parts[0] if len(parts) == 1 else Node("mul", parts or (Ratio.constant(ONE),))


def raised(base: Tree, exponent: int) -> Tree:
    return base if exponent == 1 else Node("pow", (base,), exponent)


def negated(tree: Tree) -> Tree:
    return mul(Ratio.constant(-ONE), tree)


def walk(*trees: Tree) -> list[Tree]:
    """Every part once, after its own parts. There is no recursion, since trees may be deep."""
    order: list[Tree] = []
    seen: set[int] = set()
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


def fold(
    trees: Sequence[Tree], leaf: Callable[[Any], T], join: Callable[[Node, list[T]], T]
) -> list[T]:
    """A result for each tree, from `leaf` of its leaves and `join` of its nodes' parts."""
    results: dict[int, T] = {}
    for tree in walk(*trees):
        if isinstance(tree, Node):
            results[id(tree)] = join(tree, [results[id(part)] for part in tree.parts])
        else:
            results[id(tree)] = leaf(tree)
    return [results[id(tree)] for tree in trees]


def powers_in(*trees: Tree) -> list[Power]:
    """The variables that appear, perhaps more than once."""
    found: list[Power] = []
    for tree in walk(*trees):
        if isinstance(tree, Ratio):
            found += [tree.variables.powers[index] for index in tree.used]
        elif isinstance(tree, Power):
            found.append(tree)
    return found


def _variables_for(trees: Sequence[Tree], share_all: bool) -> Variables:
    leaves = [tree for tree in walk(*trees) if not isinstance(tree, Node)]
    rings = [x.variables for x in leaves if isinstance(x, Ratio) and not x.is_constant]
    if not any(isinstance(leaf, Power) for leaf in leaves):
        if not rings:
            return NONE
        if all(x == rings[0] for x in rings) and (rings[0].independent or not share_all):
            return rings[0]
    return Variables.spanning(powers_in(*trees), share_all=share_all)


def flatten(trees: Sequence[Tree], *, small: bool = False, share_all: bool = False) -> list[Ratio]:
    """Work out every sum, all in the same variables.

    With `small`, raise NotSmall in place of long work. With `share_all`, the powers of one family
    share a variable however high its degree becomes, so that no relation among them is missed.
    """
    variables = _variables_for(trees, share_all)

    def leaf(tree: Ratio | Power) -> Ratio:
        return tree.lift(variables) if isinstance(tree, Ratio) else Ratio.of_power(variables, tree)

    def join(node: Node, parts: list[Ratio]) -> Ratio:
        if node.op == "add":
            return total(parts, small=small)
        return product(parts) if node.op == "mul" else parts[0] ** node.exponent

    return fold(trees, leaf, join)


def combine(node: Node) -> Tree:
    """The node in lowest terms if it is small, and otherwise as it is written."""
    parts = node.parts
    live = [part for part in parts if not isinstance(part, Ratio) or part.scale]
    if node.op == "mul" and len(live) < len(parts):
        return Ratio.constant(ZERO)
    if node.op == "add" and len(live) == 1:
        return live[0]
    ratios = [part for part in parts if isinstance(part, Ratio)]
    if len(ratios) == len(parts) and _are_small(ratios):
        try:
            return lowest_terms(flatten([node], small=True)[0])
        except NotSmall:
            pass
    if node.op != "add":
        return node
    # Nested sums become one, whose whole size can be estimated before any of it is expanded.
    return add(*(term for part in live for term in _summands(part)))


def _are_small(ratios: Sequence[Ratio]) -> bool:
    if sum(ratio.terms for ratio in ratios) > 2 * SMALL:
        return False
    rings = {id(ratio.variables): ratio.variables for ratio in ratios if not ratio.is_constant}
    logs = {x.base for ring in rings.values() for x in ring.powers if operands(x.base, "log")}
    return len(rings) < 2 or len(logs) <= _MOST_LOGS


def _summands(tree: Tree) -> tuple[Tree, ...]:
    return tree.parts if isinstance(tree, Node) and tree.op == "add" else (tree,)


def evaluate_tree(tree: Tree, lift: Callable[[Number], T], rule: Callable[..., T]) -> T:
    """The value in another algebra, from `lift` of its rationals and the powers of its variables.

    `rule(op, *args)` makes a sum, a product or a power there, as for `evaluate`.
    """

    def to_the(base: T, exponent: int) -> T:
        return base if exponent == 1 else rule("pow", base, lift(fmpq(exponent)))

    def leaf(ratio: Ratio) -> T:
        @cache
        def variable(index: int, exponent: int) -> T:
            return lift(ratio.variables.powers[index].number(exponent))

        def term(scale: fmpq | fmpz, monomial: Iterable[tuple[int, int]], *factors: T) -> T:
            return rule("mul", lift(fmpq(scale)), *starmap(variable, monomial), *factors)

        factors = (to_the(rule("add", *starmap(term, terms_of(x))), k) for x, k in ratio.factors)
        return term(ratio.scale, ratio.monomial.items(), *factors)

    def join(node: Node, parts: list[T]) -> T:
        return to_the(parts[0], node.exponent) if node.op == "pow" else rule(node.op, *parts)

    return fold([tree], leaf, join)[0]


def tree_as_number(tree: Tree) -> Number:
    return evaluate_tree(tree, lambda number: number, lambda op, *args: rebuild(op, args))
