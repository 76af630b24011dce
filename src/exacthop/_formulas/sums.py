"""Exponents and arguments of functions, multiplied out so that equal ones are written alike.

A Sum maps each monomial to its rational coefficient. A monomial is a set of (atom, whole
exponent), where an atom is any Expr that is not multiplied out further.
"""

from __future__ import annotations

from collections.abc import Iterable

from flint import fmpq

from .._expressions import expression as ex
from .._expressions.expression import ONE, ZERO, Expr, Number

MOST_TERMS = 64  # of a product that is multiplied out

Monomial = frozenset[tuple[Expr, int]]
Sum = dict[Monomial, fmpq]


def atom(number: Number, exponent: int = 1) -> Sum:
    """A whole power of a number that is taken as it stands."""
    if isinstance(number, Expr):
        return {frozenset([(number, exponent)] if exponent else []): ONE}
    value = ex.power(number, fmpq(exponent))
    assert isinstance(value, fmpq)
    return {frozenset(): value} if value else {}


def scaled(whole: Sum, scale: fmpq) -> Sum:
    return {monomial: coefficient * scale for monomial, coefficient in whole.items()}


def total(sums: Iterable[Sum]) -> Sum:
    return _collect(term for whole in sums for term in whole.items())


def times(first: Sum, second: Sum) -> Sum:
    return _collect((_merge(a, b), x * y) for a, x in first.items() for b, y in second.items())


def product(sums: Iterable[Sum]) -> Sum | None:
    """None if it has too many terms."""
    result = atom(ONE)
    for other in sums:
        if len(result) > 1 < len(other) and len(result) * len(other) > MOST_TERMS:
            return None
        result = times(result, other)
    return result


def leading_coefficient(whole: Sum) -> fmpq:
    """That of the term which `as_number` puts first, or 0."""
    return whole[min(whole, key=lambda monomial: repr(_written(monomial)))] if whole else ZERO


def as_number(whole: Sum) -> Number:
    """With its terms, and the factors of each, sorted by their text."""
    terms = [(_written(monomial), scale) for monomial, scale in whole.items()]
    if len(terms) > 1:
        terms.sort(key=lambda term: repr(term[0]))
    return ex.add(map(ex.multiply, terms))


def _written(monomial: Monomial) -> Number:
    factors = [ex.power(base, fmpq(exponent)) for base, exponent in monomial]
    return ex.multiply(sorted(factors, key=repr) if len(factors) > 1 else factors)


def _collect(terms: Iterable[tuple[Monomial, fmpq]]) -> Sum:
    collected: Sum = {}
    for monomial, scale in terms:
        collected[monomial] = collected.get(monomial, ZERO) + scale
    return {monomial: scale for monomial, scale in collected.items() if scale}


def _merge(a: Monomial, b: Monomial) -> Monomial:
    exponents = dict(a)
    for base, count in b:
        exponents[base] = exponents.get(base, 0) + count
    return frozenset(item for item in exponents.items() if item[1])
