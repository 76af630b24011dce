"""Derivatives of trees, and sums of logarithms. Neither expands a large formula."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache

from flint import fmpq

from .._expressions import ONE, ZERO, Number, call, free_names, sums
from .._expressions.differentiate import differentiate
from .._support import PrecisionError
from .ratio import Ratio, constant
from .reading import Reader
from .relations import build, from_number, is_zero
from .tree import Node, Tree, fold, raised, variables_in


def _sum(terms: Sequence[Tree]) -> Tree:
    rational, others = ZERO, []
    for term in terms:
        if isinstance(term, Ratio) and term.is_constant:
            rational += term.scale
        else:
            others.append(term)
    return build(Node("add", [constant(rational), *others])) if others else constant(rational)


def _product(*factors: Tree) -> Tree:
    return build(Node("mul", factors))


def derivative(tree: Tree, name: str) -> Tree:
    """By the product rule on the tree as it is written, and FLINT's derivatives of polynomials."""
    slope = cache(lambda number: from_number(differentiate(number, name, {})))

    def leaf(ratio: Ratio) -> Tree:
        terms = []
        for index, variable in zip(ratio.used, variables_in(ratio)):
            if name in free_names(variable):
                terms.append(_product(_sum(_partials(ratio, index)), slope(variable)))
        return _sum(terms)

    def join(node: Node, inner: list[Tree]) -> Tree:
        parts = node.parts
        if node.op == "add":
            return _sum(inner)
        if node.op == "pow":
            lower = [raised(parts[0], node.exponent - 1)] if node.exponent != 1 else []
            return _product(constant(fmpq(node.exponent)), *lower, inner[0])
        return _sum([_product(*parts[:i], x, *parts[i + 1 :]) for i, x in enumerate(inner)])

    return fold(tree, leaf, join)


def _partials(ratio: Ratio, index: int) -> list[Ratio]:
    """The terms of the derivative of a ratio in one of its variables: one for each factor."""
    variables, terms = ratio.variables, []
    if count := ratio.monomial.get(index):
        terms.append(ratio * Ratio(variables, fmpq(count), {index: -1}))
    for polynomial, count in ratio.factors:
        if polynomial.degrees()[index] > 0:
            lowered = Ratio(variables, fmpq(count), {}, [(polynomial, -1)])
            terms.append((ratio * lowered).times([(polynomial.derivative(index), 1)]))
    return terms


def log_sum(terms: Iterable[tuple[Tree, Number]]) -> Tree:
    """The sum of coefficient * log(argument), with one term for each logarithm that remains.

    The coefficients of a logarithm and of its reciprocal are added before anything is
    multiplied, so equal fluxes in opposite directions leave no trace.
    """
    reader = Reader()
    by_argument = defaultdict(list)
    for coefficient, argument in terms:
        by_argument[argument].append(coefficient)
    by_monomial = defaultdict(list)
    for argument, coefficients in by_argument.items():
        coefficient = _sum(coefficients)
        for monomial, scale in reader.multiplied_out(call("log", argument)).items():
            by_monomial[monomial].append(
                coefficient * scale
                if isinstance(coefficient, Ratio)
                else _product(constant(scale), coefficient)
            )
    parts = []
    for monomial, coefficients in by_monomial.items():
        coefficient = _sum(coefficients)
        with suppress(PrecisionError):  # a term that may be zero does no harm
            if is_zero(coefficient, positive=False):
                continue
        parts.append(_product(coefficient, from_number(sums.as_number(sums.Sum({monomial: ONE})))))
    return _sum(parts)
