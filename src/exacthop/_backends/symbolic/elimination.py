"""Any quantity as ratios of polynomials, by elimination in the field of rational functions.

Interpolation needs a point for every monomial within the bounds on the degrees. With many
parameters nearly all of those are absent, and this route, which meets only the terms that are
there, takes over. Every divisor is a ratio of short sums over forests. Each is factorised when
it is met, so denominators are products of irreducible polynomials, and trial division keeps all
values in lowest terms with no gcd. Only sums are multiplied out.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import fmpq
from flint.utils.flint_exceptions import DomainError

from ..._expressions import ONE
from ..._formulas.ratio import Ratio, total
from ..._formulas.sizes import Polynomial, Size, binomial, monomials
from ..._formulas.variables import Variables
from ..._quantities import Quantity
from ..._support import Job, ModelError, tuning
from ..exact.integers import C1
from ..objects import Field, ObjectSystem, Vector
from .polynomials import NEGATIVE, PolynomialNetwork


def _factorised(ratio: Ratio) -> Ratio:
    """With an irreducible numerator too. The factors of a Ratio have no content to lose."""
    rest = replace(ratio, factors=[x for x in ratio.factors if x[1] < 0])
    return rest.times((x, k * n) for top, n in ratio.side(1).factors for x, k in top.factor()[1])


def _cancelled(ratio: Ratio) -> Ratio:
    """In lowest terms, given that the factors of its denominator are irreducible."""
    for (top, up), (bottom, _) in ratio.opposed():
        with suppress(DomainError):  # unless it divides
            quotient = top / bottom
            split = Ratio(ratio.variables, ONE, {}, [(top, -up), (bottom, up)])
            return _cancelled((ratio * split).times([(quotient, up)]))
    return ratio


class _Sum:
    """A sum of ratios, which is worked out only when it is multiplied or returned.

    Denominators cancel in a whole sum and seldom in a part of it, so this keeps the terms short.
    """

    def __init__(self, *terms: Ratio) -> None:
        self.terms = terms

    @cached_property
    def ratio(self) -> Ratio:
        self.terms = (_cancelled(total(self.terms)),)
        return self.terms[0]

    def __add__(self, other: _Sum) -> _Sum:
        return _Sum(*self.terms, *other.terms) if self and other else self or other

    def __sub__(self, other: _Sum) -> _Sum:
        return self + other * -1

    def __mul__(self, other: _Sum | int) -> _Sum:
        if isinstance(other, int):
            other = _Sum(Ratio(self.terms[0].variables, fmpq(other)))
        return self and other and _Sum(self.ratio * other.ratio)

    def __truediv__(self, other: _Sum) -> _Sum:
        if not other.ratio.scale:  # a divisor is a sum of products of rates
            raise ModelError(NEGATIVE)
        return self * _Sum(_factorised(other.ratio) ** -1)

    def __bool__(self) -> bool:
        """False if it is plainly zero."""
        return bool(self.terms[0].scale)


def _terms_of_power(terms: float, power: int, variables: int) -> float:
    """About the terms in a power of a polynomial, taken to be dense up to some total degree."""
    degree, dimension = 0.5, max(1, variables - 1)
    while binomial(dimension, degree) < terms:
        degree *= 1.02
    return binomial(dimension, degree * power)


class _InverseSystem(ObjectSystem[_Sum]):
    """Solves by products with G itself, whose entries are short and have one denominator.

    Substitution would multiply a long right-hand side by every pivot, and divide it again.
    """

    @cached_property
    def _columns(self) -> list[Vector]:
        return super().solve(list(map(self.indicator, np.arange(self.graph.n)[:, None])))

    def solve(self, vectors: Sequence[Vector], transposed: bool = False) -> list[Vector]:
        lines = self._columns if transposed else np.transpose(self._columns)
        return [self._vector(self.dot(line, vector) for line in lines) for vector in vectors]


class Elimination:
    """Finds a quantity's values for the rates `scaled.rates / scaled.row_scale`."""

    def __init__(self, quantity: Quantity, scaled: PolynomialNetwork) -> None:
        self.quantity, self.scaled = quantity, scaled
        n, effort, entries = scaled.graph.n, quantity.effort(), quantity.entries()
        self._operations = n**3 + n * n * effort.solves + (n + len(scaled.rates)) * effort.sweeps
        # An entry with a positive power of time has forests with a second root, as c2 does.
        forests = scaled.forests[any(entry.time > 0 for entry in entries)]
        self._short = max(1.0, min(forests, scaled.size.terms))  # the terms in a divisor
        power, (degrees, degree) = quantity.power, scaled.degrees([C1, *entries])
        terms = _terms_of_power(self._short, power, sum(x > 0 for x in degrees))
        terms = min(terms, monomials(degrees, degree))
        self.size = Size(terms, degrees, degree, scaled.size.bits * power)  # of the longest value

    def estimate(self) -> tuple[float, float]:
        """About the seconds and the bytes that it takes."""
        terms = 1e-9 * tuning.RATIO_TERM_NS * self.size.terms * self._short**0.5
        memory = self.quantity.count * self.size.bytes
        return self._operations * (tuning.RATIO_SECONDS + terms), memory

    def ratios(self, job: Job) -> list[Ratio]:
        scaled = self.scaled
        # A root such as sqrt(2) counts as free until the end. Its square would hide the factors
        # that cancel.
        free = Variables(scaled.variables.powers)
        free.radicals = []

        def lift(polynomial: Polynomial) -> _Sum:
            return _Sum(Ratio.of(free, polynomial))

        row_scale = list(map(lift, scaled.row_scale))
        rates = [lift(x) / row_scale[a] for x, a in zip(scaled.rates, scaled.graph.source.tolist())]
        steps = [[None if x is None else lift(x) for x in column] for column in scaled.steps]
        cost = 1e9 * self.estimate()[0] / self._operations
        job.expect(cost * self._operations)
        field = Field(lift(scaled.zero), lift(scaled.one), cost)
        system = _InverseSystem(scaled.graph, rates, steps, field, job, scaled.roots)
        found = (x.ratio for x in system.values(self.quantity))
        return [Ratio(scaled.variables, x.scale, x.monomial).times(x.factors) for x in found]
