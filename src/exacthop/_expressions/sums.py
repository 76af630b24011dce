"""Polynomials in a few opaque atoms, as dictionaries, where FLINT's would cost more to set up.

The reader of formulas multiplies exponents and arguments out in them, so that equal ones are
written alike. The compiler of rates finds the terms that cancel.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TypeVar

from flint import fmpq

from . import expression as ex
from .node import ONE, ZERO, Expr, Number

MOST_TERMS = 64  # of a product that is multiplied out


A = TypeVar("A", bound=Hashable)
Monomial = frozenset[tuple[A, int]]  # its atoms, each with its whole exponent


class Sum(dict[Monomial[A], fmpq]):
    """The rational coefficient of each monomial. None of them is zero."""

    @classmethod
    def of(cls, terms: Iterable[tuple[Monomial[A], fmpq]]) -> Sum[A]:
        """With like terms collected."""
        collected: dict[Monomial[A], fmpq] = {}
        for monomial, scale in terms:
            collected[monomial] = collected.get(monomial, ZERO) + scale
        return cls(term for term in collected.items() if term[1])

    def __add__(self, other: Sum[A]) -> Sum[A]:
        return self.of([*self.items(), *other.items()])

    def __mul__(self, other: Sum[A] | fmpq) -> Sum[A]:
        if isinstance(other, fmpq):
            return self.of((monomial, x * other) for monomial, x in self.items())
        return self.of((_merge(a, b), x * y) for a, x in self.items() for b, y in other.items())


def _merge(a: Monomial[A], b: Monomial[A]) -> Monomial[A]:
    exponents = dict(a)
    for base, count in b:
        exponents[base] = exponents.get(base, 0) + count
    return frozenset(item for item in exponents.items() if item[1])


def total(sums: Iterable[Sum[A]]) -> Sum[A]:
    return Sum.of(term for whole in sums for term in whole.items())


Expansion = Sum[Expr]  # whose atoms are any Expr that is not multiplied out further


def atom(number: Number, exponent: int = 1) -> Expansion:
    """A whole power of a number that is taken as it stands."""
    if isinstance(number, Expr):
        return Sum({frozenset([(number, exponent)] if exponent else []): ONE})
    return Sum.of([(frozenset(), ex.whole_power(number, exponent))])


def product(sums: Iterable[Expansion]) -> Expansion | None:
    """None if it has too many terms."""
    result = atom(ONE)
    for other in sums:
        if len(result) > 1 < len(other) and len(result) * len(other) > MOST_TERMS:
            return None
        result *= other
    return result


def leading_coefficient(whole: Expansion) -> fmpq:
    """That of the term which `as_number` puts first, or 0."""
    return whole[min(whole, key=lambda monomial: repr(_written(monomial)))] if whole else ZERO


def as_number(whole: Expansion) -> Number:
    """With its terms, and the factors of each, sorted by their text."""
    terms = [(_written(monomial), scale) for monomial, scale in whole.items()]
    if len(terms) > 1:
        terms.sort(key=lambda term: repr(term[0]))
    return ex.add(map(ex.multiply, terms))


def _written(monomial: Monomial[Expr]) -> Number:
    factors = [ex.power(base, exponent) for base, exponent in monomial]
    return ex.multiply(sorted(factors, key=repr) if len(factors) > 1 else factors)
