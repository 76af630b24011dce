"""A tree as text, as a SymPy expression, as a Number, and as plain data for pickles."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from flint import fmpq

from .._input import expression as ex
from .._input.expression import ONE, Number, evaluate
from .._input.notation import PLAIN, SUM, Notation, Term, Text, lone, times
from .._support.runtime import check_limits, optional
from .ratio import ADVICE, Ratio
from .sizes import Polynomial
from .tree import Node, Tree, fold, walk
from .variables import Power, Variables


def written_terms(tree: Tree) -> int:
    """How many terms there are in the tree written out, where shared parts repeat."""
    return fold([tree], lambda ratio: int(ratio.terms), lambda _, parts: sum(parts))[0]


def _terms(polynomial: Polynomial) -> Iterator[tuple[int, list[tuple[int, int]]]]:
    """Each coefficient, with the (index, exponent) of the variables in its term."""
    for i in range(len(polynomial)):
        powers = [(index, int(k)) for index, k in enumerate(polynomial.monomial(i)) if k]
        yield polynomial.coefficient(i), powers


def text(tree: Tree, notation: Notation) -> str:
    check_limits("the text of the formula", ADVICE, memory=400.0 * min(written_terms(tree), 1e99))

    def leaf(ratio: Ratio) -> Term:
        powers = ratio.variables.powers

        @cache
        def variable(index: int, exponent: int) -> tuple[Text, int]:
            return notation.of(powers[index].number(abs(exponent))), 1 if exponent > 0 else -1

        def written(polynomial: Polynomial) -> Text:
            names = polynomial.context().names()
            if notation is PLAIN and all(
                re.fullmatch(r"\w+", names[i]) and variable(i, 1)[0].text == names[i]
                for i in ratio.used
            ):
                return Text(str(polynomial).replace("^", "**"), SUM)
            return notation.sum(
                Term(fmpq(coefficient), tuple(variable(*item) for item in term))
                for coefficient, term in _terms(polynomial)
            )

        scale, factors = ratio.scale, [variable(*item) for item in sorted(ratio.monomial.items())]
        for polynomial, exponent in sorted(ratio.factors, key=lambda factor: len(factor[0])):
            if scale < 0 and exponent == 1 and polynomial.coefficient(len(polynomial) - 1) < 0:
                scale, polynomial = -scale, -polynomial
            factors.append((written(polynomial), exponent))
        return Term(scale, tuple(factors))

    def join(node: Node, parts: list[Term]) -> Term:
        if node.op != "pow":
            return lone(notation.sum(parts)) if node.op == "add" else times(parts)
        if abs(node.exponent) > 8:
            return Term(ONE, ((notation.term(parts[0]), node.exponent),))
        scale, factors = parts[0]
        return Term(scale**node.exponent, tuple((x, k * node.exponent) for x, k in factors))

    return notation.term(fold([tree], leaf, join)[0]).text


def to_sympy(tree: Tree) -> Any:
    sympy = optional("sympy", "sympy")
    count = sum(part.terms for part in walk(tree) if isinstance(part, Ratio))
    check_limits("the SymPy expression", ADVICE, memory=3000.0 * count, seconds=1e-3 * count)

    def rule(op: str, *args: Any) -> Any:
        if op == "number":
            return sympy.Rational(int(args[0].p), int(args[0].q))
        if op == "ball":
            good = (args[0] / args[1]).p.bit_length() - (args[0] / args[1]).q.bit_length()
            return sympy.Float(rule("number", args[0]), precision=max(good - 2, 4))
        if op in ("name", "pi"):
            return sympy.Symbol(args[0], positive=True) if args else sympy.pi
        return getattr(
            sympy, op.title() if op in ("add", "mul", "pow", "abs", "min", "max") else op
        )(*args)

    def convert(number: Number) -> Any:
        return evaluate(number, rule, {})

    def leaf(ratio: Ratio) -> Any:
        @cache
        def variable(index: int, exponent: int) -> Any:
            return convert(ratio.variables.powers[index].number(exponent))

        factors = [variable(*item) for item in ratio.monomial.items()]
        for polynomial, exponent in ratio.factors:
            terms = [
                sympy.Mul(int(coefficient), *(variable(*item) for item in term))
                for coefficient, term in _terms(polynomial)
            ]
            factors.append(sympy.Add(*terms) ** exponent)
        return sympy.Mul(convert(ratio.scale), *factors)

    def join(node: Node, parts: list[Any]) -> Any:
        return parts[0] ** node.exponent if node.op == "pow" else rule(node.op, *parts)

    return fold([tree], leaf, join)[0]


def to_number(tree: Tree) -> Number:
    count = min(written_terms(tree), 1e99)
    check_limits("the formula as an input", ADVICE, memory=3000.0 * count, seconds=1e-3 * count)

    def leaf(ratio: Ratio) -> Number:
        def term(scale: fmpq, exponents: Iterable[tuple[int, int]]) -> Number:
            return ex.multiply(
                [scale, *(ratio.variables.powers[i].number(k) for i, k in exponents)]
            )

        factors = (
            ex.power(ex.add(term(fmpq(scale), x) for scale, x in _terms(polynomial)), fmpq(k))
            for polynomial, k in ratio.factors
        )
        return ex.multiply([term(ratio.scale, ratio.monomial.items()), *factors])

    def join(node: Node, parts: list[Number]) -> Number:
        if node.op == "pow":
            return ex.power(parts[0], fmpq(node.exponent))
        return ex.add(parts) if node.op == "add" else ex.multiply(parts)

    return fold([tree], leaf, join)[0]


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
