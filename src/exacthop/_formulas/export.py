"""A tree as a SymPy expression, as a Number, and as plain data for pickles."""

from __future__ import annotations

from functools import cache
from typing import Any

from flint import fmpq

from .._expressions import expression as ex
from .._expressions.expression import Expr, Number, evaluate
from .._support.extras import optional
from .._support.limits import check_limits
from .domain import Domain
from .printing import written_terms
from .ratio import ADVICE, Ratio
from .sizes import Polynomial
from .symbols import choose_symbols
from .tree import Node, Tree, fold, walk
from .variables import Power, Variables, terms_of

_CAPITALISED = ("add", "mul", "pow", "abs", "min", "max")  # in SymPy


def _check_objects(what: str, terms: float) -> None:
    """Each term becomes a few Python objects: about 3 kB, made within a millisecond."""
    check_limits(what, ADVICE, memory=3000.0 * terms, seconds=1e-3 * terms)


def to_sympy(tree: Tree, domain: Domain, given: Any) -> Any:
    sympy = optional("sympy", "sympy")
    _check_objects("the SymPy expression", sum(x.terms for x in walk(tree) if isinstance(x, Ratio)))
    symbols = choose_symbols(sympy, tree, domain, given)
    memo: dict[Expr, Any] = {}

    def rule(op: str, *args: Any) -> Any:
        if op == "number":
            return sympy.Rational(int(args[0].p), int(args[0].q))
        if op == "ball":
            good = (args[0] / args[1]).p.bit_length() - (args[0] / args[1]).q.bit_length()
            return sympy.Float(rule("number", args[0]), precision=max(good - 2, 4))
        if op in ("name", "pi"):
            return symbols[args[0]] if args else sympy.pi
        return getattr(sympy, op.title() if op in _CAPITALISED else op)(*args)

    def leaf(ratio: Ratio) -> Any:
        @cache
        def variable(index: int, exponent: int) -> Any:
            return evaluate(ratio.variables.powers[index].number(exponent), rule, memo)

        factors = [variable(*item) for item in ratio.monomial.items()]
        for polynomial, exponent in ratio.factors:
            terms = [
                sympy.Mul(int(coefficient), *(variable(*item) for item in term))
                for coefficient, term in terms_of(polynomial)
            ]
            factors.append(sympy.Add(*terms) ** exponent)
        return sympy.Mul(rule("number", ratio.scale), *factors)

    def join(node: Node, parts: list[Any]) -> Any:
        return parts[0] ** node.exponent if node.op == "pow" else rule(node.op, *parts)

    return fold([tree], leaf, join)[0]


def to_number(tree: Tree) -> Number:
    _check_objects("the formula as an input", min(written_terms(tree), 1e99))

    def join(node: Node, parts: list[Number]) -> Number:
        return ex.rebuild(node.op, [*parts, fmpq(node.exponent)] if node.op == "pow" else parts)

    return fold([tree], Ratio.number, join)[0]


def store(tree: Tree) -> list[tuple[Any, ...]]:
    """The parts in order, each naming earlier ones by their place."""
    rows: list[tuple[Any, ...]] = []
    packed: dict[int, tuple[Any, ...]] = {}

    def keep(*row: Any) -> int:
        rows.append(row)
        return len(rows) - 1

    def pack(polynomial: Polynomial) -> tuple[Any, ...]:
        if id(polynomial) not in packed:
            exponents = map(polynomial.monomial, range(len(polynomial)))
            small = max(polynomial.degrees()) < 256
            packed[id(polynomial)] = (
                list(map(bytes, exponents)) if small else [tuple(map(int, x)) for x in exponents],
                list(map(int, polynomial.coeffs())),
            )
        return packed[id(polynomial)]

    def leaf(ratio: Ratio) -> int:
        powers = [tuple(power) for power in ratio.variables.powers]
        factors = [(pack(polynomial), exponent) for polynomial, exponent in ratio.factors]
        return keep(
            "ratio", powers, int(ratio.scale.p), int(ratio.scale.q), ratio.monomial, factors
        )

    fold([tree], leaf, lambda node, parts: keep(node.op, parts, node.exponent))
    return rows


def restore(rows: list[tuple[Any, ...]]) -> Tree:
    trees: list[Tree] = []
    unpacked: dict[int, Polynomial] = {}
    for op, *fields in rows:
        if op != "ratio":
            trees.append(Node(op, tuple(trees[i] for i in fields[0]), fields[1]))
            continue
        powers, top, bottom, monomial, stored = fields
        variables = Variables(tuple(map(Power._make, powers)))
        for packed, _ in stored:
            if id(packed) not in unpacked:
                terms = dict(zip(map(tuple, packed[0]), packed[1]))
                unpacked[id(packed)] = variables.context.from_dict(terms)
        factors = [(unpacked[id(packed)], exponent) for packed, exponent in stored]
        trees.append(Ratio(variables, fmpq(top, bottom), monomial, factors))
    return trees[-1]
