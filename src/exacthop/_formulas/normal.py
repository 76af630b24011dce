"""The normal form of a tree: worked out, with every identity that is known here applied.

It serves only to decide whether a formula is zero or rational, so it need not read well.
Arguments of logarithms, roots and abs are factored, min and max are written with abs, sums of
angles are expanded, and whole powers of roots give way to their bases.
"""

import math
from collections.abc import Sequence
from functools import reduce

from flint import fmpq, fmpz

from .._expressions import (
    HALF,
    ONE,
    PI,
    ZERO,
    E,
    Expr,
    Linear,
    Number,
    call,
    is_fraction,
    is_plainly_positive,
    known_sign,
    linear_terms,
    multiply,
    operands,
    subexpressions,
    sums,
)
from .._expressions import expression as ex
from .._expressions.sums import Expansion
from .ratio import NotSmall, Ratio, common_factor, constant, lowest_terms
from .reading import Pieces, Reader, to_the
from .tree import Tree, add, as_ratio, flatten, mul, powers_in, raised, tree_as_number
from .values import substitute
from .variables import WORD_BITS, Power, coprime_base

# Beyond these limits an identity may go unseen, which is an error and never a wrong answer.
_MOST_FACTORED_DEGREE = 64
_MOST_ANGLES = 12
_MOST_REWRITTEN = 5  # arguments or angles, and calls within them, since each doubles the size
_MOST_REFINED = 1000  # integers, whose pairs all take a gcd

_Rewritten = dict[Number, Linear]  # each as a sum of (unit, factor)


def _count_calls(numbers: Sequence[Number]) -> int:
    return sum(x.op in ("abs", "min", "max", "sin", "cos") for x in subexpressions(*numbers))


class NormalReader(Reader):
    """With `positive`, parameters count as positive, so sqrt(a*b) is sqrt(a)*sqrt(b)."""

    normalises = True

    def __init__(
        self, positive: bool, divisors: Sequence[fmpz] = (), exponents: _Rewritten | None = None
    ) -> None:
        self._positive, self._divisors, self._exponents = positive, divisors, exponents or {}

    def _is_positive(self, number: Number) -> bool:
        if is_plainly_positive(number, signed=not self._positive) or known_sign(number) == 1:
            return True
        # exp(x) - 1 has the sign of x, which settles a Metropolis rate such as min(1, exp(-x)).
        exponent = operands(number + ONE, "exp") if operands(number, "add") else ()
        return bool(exponent) and self._is_positive(exponent[0])

    def _magnitude(self, factor: Number) -> Number:
        """abs(factor), with no abs where it is plainly not needed."""
        exponent = (operands(factor, "pow") or [ONE])[-1]
        plain = is_fraction(exponent) or operands(factor, "abs") or self._is_positive(factor)
        return factor if plain else Expr("abs", (factor,))

    def _irreducible(self, number: Number) -> tuple[fmpq, list[tuple[Number, int]]]:
        """The number as a rational times whole powers of irreducible factors."""
        try:
            ratio = lowest_terms(as_ratio(self.read(number), small=True))
        except NotSmall:
            return ONE, [(self.tidy(number), 1)]
        variables, scale = ratio.variables, ratio.scale
        factors = [(variables.powers[i].number(), k) for i, k in ratio.monomial.items()]
        for polynomial, exponent in ratio.factors:
            small = max(polynomial.degrees()) <= _MOST_FACTORED_DEGREE
            for part, count in polynomial.factor()[1] if small else [(polynomial, 1)]:
                factor = self.tidy(tree_as_number(Ratio.of(variables, part)))
                count = int(count) * exponent
                if known_sign(factor) == -1:
                    factor, scale = -factor, -scale if count % 2 else scale
                factors.append((factor, count))
        return scale, factors

    def _log_pieces(self, number: Number) -> Pieces:
        scale, factors = self._irreducible(number)
        magnitudes = (to_the(self._pieces(self._magnitude(x)), k) for x, k in factors)
        return self._pieces(abs(scale)) + [piece for pieces in magnitudes for piece in pieces]

    def _power_pieces(self, base: Number, exponent: Number) -> Pieces:
        if base == E or isinstance(base, fmpq):
            return self._pieces(base)
        scale, factors = self._irreducible(base)
        odd = [(x, k) for x, k in factors if k % 2 and self._magnitude(x) is not x]
        # Only a rational exponent shows that the base is not negative: (-2)**n may be real.
        if not (isinstance(exponent, fmpq) if odd else scale > 0):
            return super()._power_pieces(base, exponent)
        pieces = self._pieces(abs(scale))
        if odd:  # their product has the sign of the scale
            count = odd[0][1] if len(odd) == 1 else 1
            signed = multiply([ONE if scale > 0 else -ONE, *(x for x, _ in odd)])
            pieces.append((self.tidy(signed), fmpq(count)))
            factors = [(x, k - count if (x, k) in odd else k) for x, k in factors]
        for factor, count in factors:
            pieces += to_the(self._pieces(self._magnitude(factor)), count)
        return pieces

    def _power_of_zero(self, exponent: Number) -> Tree:
        if self._is_positive(exponent):
            return constant(ZERO)
        return super()._power_of_zero(exponent)

    def _term(self, base: Number, factor: Number, unit: fmpq) -> Tree:
        if base == E and factor in self._exponents:
            return mul(*(Power(E, x, unit * scale) for scale, x in self._exponents[factor]))
        return super()._term(base, factor, unit)

    def _call(self, function: str, *arguments: Number) -> Expansion:
        if function in ("min", "max"):
            sign = HALF if function == "max" else -HALF

            def extreme(a: Number, b: Number) -> Number:
                return HALF * (a + b) + sign * call("abs", a - b)

            if len(arguments) + _count_calls(arguments) <= _MOST_REWRITTEN:
                return self.multiplied_out(reduce(extreme, arguments))
        elif function == "abs":
            scale, factors = self._irreducible(arguments[0])
            parts = [
                self._whole_power(x, k) if (size := self._magnitude(x)) is x else sums.atom(size, k)
                for x, k in factors
            ]
            return math.prod(parts, start=sums.atom(abs(scale)))
        elif function in ("sin", "cos") and (pair := self._expanded_angle(arguments[0])):
            return pair[function == "sin"]
        return super()._call(function, *arguments)

    def _expanded_angle(self, angle: Number) -> tuple[Expansion, Expansion] | None:
        """The cosine and the sine by the addition formulas, unless there are too many terms."""
        angles = []
        for unit, factor in linear_terms(angle):
            count = int(abs(unit.p)) if factor != PI and abs(unit.p) <= _MOST_ANGLES else 1
            angles += [unit / count * factor] * count if unit else []
        if len(angles) > _MOST_ANGLES or len(set(angles)) + _count_calls([angle]) > _MOST_REWRITTEN:
            return None
        cosine, sine = sums.atom(ONE), sums.atom(ZERO)
        for part in angles:
            sign = -ONE if linear_terms(part)[0][0] < 0 else ONE
            size = sign * part
            c, s = Reader._call(self, "cos", size), Reader._call(self, "sin", size) * sign
            cosine, sine = cosine * c + sine * s * -ONE, sine * c + cosine * s
        return cosine, sine


def normal_form(tree: Tree, positive: bool = True) -> Ratio:
    """One ratio with this value, for positive parameters or else for those of either sign."""
    return _normal_form(tree, NormalReader(positive, _divisors(tree)))


def with_common_exponents(ratio: Ratio, positive: bool) -> Ratio:
    """A normal form again, with all the exponents of e over one denominator.

    Then exp(1/(1 + x))*exp(x/(1 + x)) meets exp(1), however each fraction was written.
    """
    factors = list(dict.fromkeys(x.factor for x in powers_in(ratio) if x.base == E))
    if len(factors) < 2:
        return ratio
    reader = NormalReader(positive)
    try:
        fractions = list(map(lowest_terms, flatten(list(map(reader.read, factors)), small=True)))
    except NotSmall:
        return ratio
    exponents: _Rewritten = {x: [] for x in factors}
    live = {x: fraction for x, fraction in zip(factors, fractions) if fraction.scale}
    if live:
        common, numerators = common_factor(list(live.values()))
        shared = tree_as_number(common)
        for factor, numerator in zip(live, numerators):
            for term in linear_terms(tree_as_number(numerator.expanded())):
                exponents[factor] += linear_terms(multiply([*term, shared]))
    return _normal_form(ratio, NormalReader(positive, (), exponents))


def _normal_form(tree: Tree, reader: NormalReader) -> Ratio:
    if not all(power.is_parameter() for power in powers_in(tree)):
        tree = substitute(tree, {}, reader, lambda node: node)
    return lower_roots(as_ratio(tree, share_all=True), reader)


def _divisors(tree: Tree) -> list[fmpz]:
    """A coprime base for the integers under roots and logarithms, if one is too long to factor."""
    bases = ((operands(x.base, "log") or [x.base])[0] for x in powers_in(tree))
    integers = {x.p for x in bases if isinstance(x, fmpq) and x > 1}
    if len(integers) > _MOST_REFINED or all(x.bit_length() <= WORD_BITS for x in integers):
        return []
    return coprime_base(integers)


def _relation(power: Power, reader: Reader) -> tuple[int, Number] | None:
    """A degree, and what that power of the variable equals. Ratio sees to roots of integers."""
    if power.factor != ONE or power.unit.p != 1 or not isinstance(power.base, Expr):
        return None
    degree = int(power.unit.q)
    if inner := operands(power.base, "abs"):
        return 2 * degree, ex.power(inner[0], 2)
    if reader.normalises and (inner := operands(power.base, "sin")):
        return 2 * degree, ONE - ex.power(call("cos", *inner), fmpq(2))
    return (degree, power.base) if power.is_root() else None


def lower_roots(ratio: Ratio, reader: Reader, *, small: bool = False) -> Ratio:
    """Replace sqrt(1 + a)**2 by 1 + a, abs(f)**2 by f**2, and so on."""
    variables = ratio.variables
    for index in ratio.used:
        if (relation := _relation(variables.powers[index], reader)) is None:
            continue
        degree, own = relation[0], ratio.monomial.get(index, 0)
        if abs(own) < degree and all(p.degrees()[index] < degree for p, _ in ratio.factors):
            continue
        base = reader.read(relation[1])
        whole = abs(own) // degree * (1 if own > 0 else -1)
        monomial = {i: k for i, k in (ratio.monomial | {index: own - whole * degree}).items() if k}
        parts: list[Tree] = [Ratio(variables, ratio.scale, monomial), raised(base, whole)]
        for polynomial, exponent in ratio.factors:
            terms: list[Tree] = []
            while not polynomial.is_zero():
                polynomial, low = divmod(polynomial, variables.monomial([(index, degree)]))
                terms.append(mul(Ratio.of(variables, low), raised(base, len(terms))))
            parts.append(raised(add(*terms), exponent))
        flat = as_ratio(mul(*parts), small=small, share_all=reader.normalises)
        return lower_roots(flat, reader, small=small)
    return ratio
