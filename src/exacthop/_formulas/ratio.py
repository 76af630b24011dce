"""Ratios of polynomials, kept as products of powers so that only sums cost anything."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

from flint import fmpq

from .._expressions import ONE, ZERO, whole_power
from .._support import balanced, remedy
from .sizes import Polynomial, Size, multiply, power, relabel
from .variables import MOST_SHARED_DEGREE, NONE, Power, Variables

Factor = tuple[Polynomial, int]  # with its exponent
Factors = Sequence[Factor]
_Row = tuple[Polynomial, dict[int, int]]  # see `_table`

SMALL = 2000  # terms, up to which a formula is kept expanded and in lowest terms
_MOST_GCD_DEGREE = 100_000  # FLINT's gcd works on dense images in one variable
ADVICE = (
    "fill in some parameters with "
    + remedy("subs", "subs")
    + " first, which works without expanding"
)


class NotSmall(Exception):
    """A sum would no longer be small."""


@dataclass(frozen=True, eq=False)
class Ratio:
    """scale * monomial * factors, where every exponent is a whole number other than zero.

    The factors are distinct and are never changed in place. Each has several terms, no
    content, no monomial factor and a positive leading coefficient. Zero has only a scale.
    """

    variables: Variables
    scale: fmpq
    monomial: dict[int, int] = field(default_factory=dict)
    factors: Factors = ()

    @classmethod
    def of(cls, variables: Variables, polynomial: Polynomial) -> Ratio:
        for index, degree, base in variables.radicals:
            # Halve the degree at each step. Dividing by x**degree - base would build a quotient
            # with a term for every power that it passes.
            while (count := polynomial.degrees()[index] // degree) > 0:
                half = (int(count) + 1) // 2
                high, low = divmod(polynomial, variables.monomial([(index, half * degree)]))
                polynomial = high * whole_power(base, half).p + low
        if polynomial.is_zero():
            return cls(variables, ZERO)
        common = polynomial.term_content()
        if polynomial.leading_coefficient() < 0:
            common = -common
        if not common.is_one():
            polynomial = polynomial / common
        monomial = {i: int(x) for i, x in enumerate(common.monomial(0)) if x}
        factors = [(polynomial, 1)] if len(polynomial) > 1 else []
        return cls(variables, fmpq(common.leading_coefficient()), monomial, factors)

    @property
    def terms(self) -> int:
        return sum(len(polynomial) for polynomial, _ in self.factors) or 1

    @property
    def is_constant(self) -> bool:
        return not (self.monomial or self.factors)

    @cached_property
    def used(self) -> list[int]:
        """The indices of the variables that appear."""
        found = set(self.monomial)
        for polynomial, _ in self.factors:
            found.update(i for i, degree in enumerate(polynomial.degrees()) if degree > 0)
        return sorted(found)

    def __mul__(self, other: Ratio | fmpq) -> Ratio:
        """Only equal factors cancel."""
        return product([self, other if isinstance(other, Ratio) else Ratio(self.variables, other)])

    def __truediv__(self, other: Ratio) -> Ratio:
        return self * other**-1

    def __pow__(self, exponent: int) -> Ratio:
        if exponent == 1:
            return self
        scale = whole_power(self.scale, exponent)
        monomial = {index: x * exponent for index, x in self.monomial.items()}
        return _settled(
            self.variables, scale, monomial, [(p, x * exponent) for p, x in self.factors]
        )

    def times(self, factors: Iterable[Factor]) -> Ratio:
        """The product with whole powers of any polynomials in its variables."""
        return product([self, *(Ratio.of(self.variables, x) ** k for x, k in factors)])

    def opposed(self) -> list[tuple[Factor, Factor]]:
        """Each factor of the numerator, with each of the denominator."""
        return [(a, b) for a in self.factors if a[1] > 0 for b in self.factors if b[1] < 0]

    def side(self, sign: int) -> Ratio:
        """The numerator for a sign of 1, and the denominator for -1."""
        return Ratio(
            self.variables,
            fmpq(self.scale.p if sign > 0 else self.scale.q),
            {index: x * sign for index, x in self.monomial.items() if x * sign > 0},
            [(polynomial, x * sign) for polynomial, x in self.factors if x * sign > 0],
        )

    def size(self) -> Size:
        """Bounds for `polynomial()`, before it is made."""
        degrees = [self.monomial.get(i, 0) for i in range(len(self.variables.powers))]
        start = Size(1, degrees, sum(degrees), self.scale.height_bits())
        sizes = sorted((Size.of(p).power(x) for p, x in self.factors), key=lambda x: x.terms)
        return reduce(Size.times, sizes, start)

    def polynomial(self) -> Polynomial:
        """A new polynomial with this value, which must have no denominator."""
        start = self.variables.monomial(self.monomial.items(), self.scale.p)
        return reduce(multiply, sorted((power(p, x) for p, x in self.factors), key=len), start)

    def multiplied_out(self) -> Polynomial:
        """`polynomial()`, unless that is out of reach."""
        if self.factors:
            self.size().admit("the expansion", ADVICE)
        return self.polynomial()

    def expanded(self) -> Ratio:
        """The same value, which must have no denominator, with at most one factor."""
        return Ratio.of(self.variables, self.multiplied_out())

    def lift(self, variables: Variables) -> Ratio:
        """The same value, in variables that span those which it uses."""
        if self.variables == variables or self.is_constant:
            return replace(self, variables=variables)
        powers = self.variables.powers
        parts = [Ratio(variables, self.scale)]
        parts += [of_power(variables, powers[i], k) for i, k in self.monomial.items()]
        if not self.factors:
            return product(parts)
        images = [
            variables.monomial([variables.locate(x)] if i in self.used else [])
            for i, x in enumerate(powers)
        ]
        moved = ((relabel(x, images, variables.context), k) for x, k in self.factors)
        return product(parts).times(moved)


def constant(value: fmpq) -> Ratio:
    return Ratio(NONE, value)


def of_power(variables: Variables, wanted: Power, exponent: int = 1) -> Ratio:
    """A whole power of one that the variables span."""
    index, multiple = variables.locate(wanted)
    return _settled(variables, ONE, {index: multiple * exponent}, [])


def _settled(
    variables: Variables, scale: fmpq, monomial: dict[int, int], factors: Factors
) -> Ratio:
    """A Ratio without exponents of zero, and with whole powers of radicals in its scale."""
    if not scale:
        return Ratio(variables, ZERO)
    for index, degree, base in variables.radicals:
        if index in monomial:
            whole = monomial[index] // degree
            if degree > MOST_SHARED_DEGREE and whole < 0:  # 1/x would become x**(degree - 1)
                whole = -(-monomial[index] // degree)
            monomial[index] -= whole * degree
            scale *= whole_power(base, whole)
    kept = {index: exponent for index, exponent in monomial.items() if exponent}
    return Ratio(variables, scale, kept, [factor for factor in factors if factor[1]])


def _table(ratios: Sequence[Ratio]) -> list[_Row]:
    """Each distinct factor, with its exponent in each ratio that has it."""
    alike: dict[object, list[_Row]] = {}
    for place, ratio in enumerate(ratios):
        for polynomial, exponent in ratio.factors:
            count = len(polynomial)
            key = count, polynomial.coefficient(0), polynomial.coefficient(count - 1)
            rows = alike.setdefault(key, [])
            for other, exponents in rows:
                if other is polynomial or other == polynomial:
                    exponents[place] = exponent
                    break
            else:
                rows.append((polynomial, {place: exponent}))
    return [row for rows in alike.values() for row in rows]


def product(ratios: Sequence[Ratio]) -> Ratio:
    """The product of ratios in the same variables. Only equal factors cancel."""
    scale = ONE
    monomial: dict[int, int] = defaultdict(int)
    for ratio in ratios:
        scale *= ratio.scale
        for index, exponent in ratio.monomial.items():
            monomial[index] += exponent
    factors = [(polynomial, sum(exponents.values())) for polynomial, exponents in _table(ratios)]
    return _settled(ratios[0].variables, scale, monomial, factors)


def common_factor(ratios: Sequence[Ratio]) -> tuple[Ratio, list[Ratio]]:
    """What some ratios other than zero plainly share, and the polynomials that remain."""
    variables, table = ratios[0].variables, _table(ratios)

    def lowest(exponents: Iterable[int]) -> int:
        found = list(exponents)
        return min(found) if len(found) == len(ratios) else min(0, *found)

    by_variable = defaultdict(list)
    for ratio in ratios:
        for index, exponent in ratio.monomial.items():
            by_variable[index].append(exponent)
    monomial = {i: low for i, exponents in by_variable.items() if (low := lowest(exponents))}
    lows = [lowest(exponents.values()) for _, exponents in table]
    scale = reduce(fmpq.gcd, (ratio.scale for ratio in ratios), ZERO)
    rests = []
    for place, ratio in enumerate(ratios):
        own = {i: ratio.monomial.get(i, 0) - monomial.get(i, 0) for i in ratio.monomial | monomial}
        factors = [(p, exponents.get(place, 0) - low) for (p, exponents), low in zip(table, lows)]
        rests.append(_settled(variables, ratio.scale / scale, own, factors))
    return _settled(variables, scale, monomial, [(p, x) for (p, _), x in zip(table, lows)]), rests


def total(ratios: Sequence[Ratio], *, small: bool = False) -> Ratio:
    """The sum of ratios in the same variables. With `small`, raise NotSmall if it is not."""
    live = [ratio for ratio in ratios if ratio.scale]
    if len(live) < 2:
        return live[0] if live else ratios[0]
    common, rests = common_factor(live)
    if any(rest.factors for rest in rests):
        size = reduce(Size.plus, (rest.size() for rest in rests))
        if small and (size.terms > 4 * SMALL or size.seconds > 0.1):
            raise NotSmall
        size.admit("the expansion", ADVICE)
    polynomial = balanced(operator.add, [rest.polynomial() for rest in rests])
    if small and len(polynomial) > SMALL:
        raise NotSmall
    return common * Ratio.of(common.variables, polynomial)


def lowest_terms(ratio: Ratio) -> Ratio:
    """Cancel every common factor of the numerator and the denominator."""
    if any(max(polynomial.degrees()) > _MOST_GCD_DEGREE for polynomial, _ in ratio.factors):
        return ratio
    coprime = {}  # by id; holding each pair stops reuse of its ids
    while True:
        for (a, up), (b, down) in ratio.opposed():
            if (id(a), id(b)) not in coprime and not (shared := a.gcd(b)).is_one():
                ratio *= Ratio(ratio.variables, ONE, {}, [(a, -up), (b, -down)])
                ratio = ratio.times([(a / shared, up), (b / shared, down), (shared, up + down)])
                break
            coprime[id(a), id(b)] = a, b
        else:
            return ratio
