"""Second forms of sums that cancel, such as 1 - 1/(1 + exp(x)) = exp(x)/(1 + exp(x)).

A sum is expanded to one fraction, whose numerator is a polynomial in "atoms": the parts that
are left alone, such as exp(x). Terms that cancel there do so exactly. Pairs that remain, such
as exp(x) - 1, are then written with functions that do not cancel.

The program computes both forms and keeps the tighter ball, so a second form may overflow or
be undefined where the sum is not. It must never be defined where the sum is not. So it keeps
every denominator, and it is dropped if an atom has vanished from it.

Second forms use two operations that only the compiler knows: "expm1", and "sum", which is an
"add" that is not rearranged again.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from flint import fmpq

from ..._errors import LimitError
from ..._expressions.expression import (
    HALF,
    ONE,
    ZERO,
    Expr,
    Number,
    add,
    linear_terms,
    multiply,
    negate,
    power,
)
from ..._support import tuning

_WORK_TO_START = 60
_HIGHEST_POWER = 8
_MOST_COEFFICIENT_BITS = 4096
_TWO = fmpq(2)

Monomial = tuple[int, ...]  # the indices of its atoms, in order, repeated for a power
Polynomial = dict[Monomial, fmpq]


class _Fraction(NamedTuple):
    numerator: Polynomial
    denominators: Counter[Expr]  # sums, with their powers


class Rearranger:
    """Answers the compiler's requests for one column, within a budget of work."""

    def __init__(self) -> None:
        self._work_left = tuning.REARRANGE_WORK_PER_COLUMN

    def minus_one(self, number: Expr) -> Number | None:
        """number - 1 with like terms collected, for a logarithm near 1. None if out of reach."""
        self._work_left -= _WORK_TO_START
        try:
            return add([number, -ONE]) if self._work_left > 0 else None
        except LimitError:
            return None

    def without_cancellation(self, total: Expr) -> Number | None:
        """Another form of a sum, or None if none was found that is likely to be better.

        >>> from exacthop._expressions.parser import parse
        >>> Rearranger().without_cancellation(parse("k - k/(1 + exp(x))"))
        k*exp(x)/(1 + exp(x))
        >>> Rearranger().without_cancellation(parse("1 - exp(-x)"))
        -expm1(-x)
        """
        try:
            return self._rearranged(total)
        except LimitError:
            pass
        try:
            return self._term_by_term(total)
        except LimitError:
            return None

    def _rearranged(self, total: Expr) -> Number | None:
        self._work_left -= _WORK_TO_START
        if self._work_left <= 0:
            return None
        expansion = _Expansion()
        try:
            for method in (expansion.as_fraction, expansion.in_pairs, expansion.by_conjugate):
                if (other := method(total)) is not None:
                    return other
            return None
        finally:
            self._work_left -= expansion.work

    def _term_by_term(self, total: Expr) -> Number | None:
        """For a sum too long to expand: write each -k f, with f a Fermi function or a tanh, as
        k (1 - f) - k, so that the parts -k can cancel exactly."""
        pieces: list[Number] = []
        others: list[Number] = []
        for term in total.args:
            [(coefficient, product)] = linear_terms(term)
            factors = (
                product.args if isinstance(product, Expr) and product.op == "mul" else [product]
            )
            limit = multiply([coefficient, *map(_saturated, factors)])
            difference = add([term, negate(limit)]) if coefficient < 0 else None
            is_sum = isinstance(difference, Expr) and difference.op == "add"
            piece = (
                self._rearranged(difference) if isinstance(difference, Expr) and is_sum else None
            )
            others.append(term if piece is None else limit)
            pieces += [] if piece is None else [piece]
        rest = add(others)
        terms = rest.args if isinstance(rest, Expr) and rest.op == "add" else [rest]
        return _sum([*terms, *pieces]) if pieces else None


def _saturated(factor: Number) -> Number:
    """1/c for 1/(c + ...) with c a positive rational, and 1 for a tanh. Any other factor stays."""
    if isinstance(factor, Expr) and factor.op == "tanh":
        return ONE
    if isinstance(factor, Expr) and factor.op == "pow" and factor.args[1] == -ONE:
        base = factor.args[0]
        if base.op == "add" and isinstance(first := base.args[0], fmpq) and first > 0:
            return 1 / first
    return factor


def _sum(terms: Iterable[Number]) -> Number:
    kept = tuple(term for term in terms if isinstance(term, Expr) or term)
    if len(kept) <= 1:
        return kept[0] if kept else fmpq(0)
    varies = any(isinstance(term, Expr) and term.names for term in kept)
    return Expr("sum", kept) if varies else add(kept)


def _quotient(numerator: Number, denominators: Iterable[tuple[Number, int]]) -> Number:
    """Undefined wherever a denominator is zero, which `multiply` forgets under a numerator of 0."""
    divisors = [Expr("pow", (base, fmpq(-n))) for base, n in denominators]
    factors = (numerator, *divisors)
    return Expr("mul", factors) if divisors and numerator == ZERO else multiply(factors)


def _whole_exponent(number: Expr) -> int:
    """The exponent of a power that is small enough to expand, or else 0."""
    exponent = number.args[1] if number.op == "pow" else None
    small = isinstance(exponent, fmpq) and exponent.q == 1 and abs(exponent) <= _HIGHEST_POWER
    return int(number.args[1].p) if small else 0


class _Expansion:
    """The algebra for one sum. It raises LimitError when it has done too much work."""

    def __init__(self) -> None:
        self.work = 0
        self._atoms: list[Expr] = []
        self._indices: dict[Expr, int] = {}
        self._cancelled = False  # whether terms of opposite signs have met

    def as_fraction(self, total: Expr) -> Number | None:
        """One fraction, if something cancels in its numerator."""
        numerator, denominators = self._expand(total, True)
        if not self._cancelled or not self._keeps_atoms(numerator, denominators):
            return None
        return _quotient(self._write(numerator)[0], denominators.items())

    def in_pairs(self, total: Expr) -> Number | None:
        """The sum with its denominators left in place, if it has a pair such as exp(x) - 1."""
        if not any(atom.op in ("exp", "pow", "cosh", "cos") for atom in self._atoms):
            return None
        self._forget()
        polynomial = self._expand(total, False).numerator
        if not self._keeps_atoms(polynomial, ()):
            return None
        other, paired = self._write(polynomial)
        return other if paired else None

    def by_conjugate(self, total: Expr) -> Number | None:
        """c sqrt(a) + b = (c^2 a - b^2) / (c sqrt(a) - b), if something cancels in c^2 a - b^2."""
        roots = [x for x in self._atoms if x.op == "pow" and x.args[1] == HALF and x.names]
        if len(roots) != 1:
            return None
        self._forget()
        root = self._atom(roots[0])
        polynomial = self._expand(total, False).numerator
        c = {m[1:]: x for m, x in polynomial.items() if m.count(root) == 1}  # root is atom 0
        b = {m: x for m, x in polynomial.items() if root not in m}
        if not c or len(c) + len(b) != len(polynomial) or not self._keeps_atoms(polynomial, ()):
            return None
        minus_b = {m: -x for m, x in b.items()}
        square = self._times(self._times(c, c), self._expand(roots[0].args[0], False).numerator)
        other_square = self._times(b, minus_b)
        self._cancelled = False
        self._add_to(square, other_square.items())
        if not self._cancelled:
            return None
        conjugate = _sum(self._term(m, x) for m, x in (polynomial | minus_b).items())
        return _quotient(self._write(square)[0], [(conjugate, 1)])

    def _forget(self) -> None:
        self._atoms, self._indices = [], {}

    def _keeps_atoms(self, numerator: Polynomial, denominators: Iterable[Expr]) -> bool:
        kept = set().union(*numerator)
        for base in denominators:
            kept.update(*self._expand(base, False).numerator)
        return len(kept) == len(self._atoms)

    def _add_work(self, work: int) -> None:
        self.work += work
        if self.work > tuning.REARRANGE_WORK_PER_SUM:
            raise LimitError("the sum is too large to rearrange")

    def _atom(self, number: Expr) -> int:
        index = self._indices.setdefault(number, len(self._atoms))
        if index == len(self._atoms):
            self._atoms.append(number)
        return index

    def _expand(self, number: Number, divide: bool) -> _Fraction:
        """Unless `divide`, reciprocals and tanh are atoms, and there are no denominators."""
        self._add_work(2)
        if not isinstance(number, Expr):
            return _Fraction({(): number}, Counter())
        if number.names:
            if number.op == "add":
                return self._expand_sum([self._expand(arg, divide) for arg in number.args])
            if number.op == "mul":
                return self._expand_product(self._expand(arg, divide) for arg in number.args)
            if divide and number.op == "tanh":
                growth = Expr("exp", (multiply([_TWO, number.args[0]]),))
                numerator = {(): -ONE, (self._atom(growth),): ONE}
                return _Fraction(numerator, Counter([Expr("add", (ONE, growth))]))
            if n := _whole_exponent(number):
                base = number.args[0]
                if n > 0:
                    return self._expand_product([self._expand(base, divide)] * n)
                if base.op == "mul":
                    powers = (power(factor, fmpq(n)) for factor in base.args)
                    return self._expand_product(self._expand(x, divide) for x in powers)
                if (inner := _whole_exponent(base)) > 0:
                    return self._expand(power(base.args[0], fmpq(n * inner)), divide)
                if divide and base.op == "add":
                    return _Fraction({(): ONE}, Counter({base: -n}))
                return _Fraction({(self._atom(Expr("pow", (base, -ONE))),) * -n: ONE}, Counter())
        return _Fraction({(self._atom(number),): ONE}, Counter())

    def _expand_product(self, factors: Iterable[_Fraction]) -> _Fraction:
        numerator: Polynomial = {(): ONE}
        denominators: Counter[Expr] = Counter()
        for factor in factors:
            numerator = self._times(numerator, factor.numerator)
            if factor.denominators:
                denominators += factor.denominators
        return _Fraction(numerator, denominators)

    def _expand_sum(self, terms: list[_Fraction]) -> _Fraction:
        common: Counter[Expr] = Counter()
        for term in terms:
            if term.denominators:
                common |= term.denominators
        expanded = {base: self._expand(base, False).numerator for base in common}
        total: Polynomial = {}
        for numerator, denominators in terms:
            for base, exponent in common.items():
                for _ in range(exponent - denominators[base]):
                    numerator = self._times(numerator, expanded[base])
            self._add_to(total, numerator.items())
        return _Fraction(total, common)

    def _times(self, left: Polynomial, right: Polynomial) -> Polynomial:
        self._add_work(len(left) * len(right))
        product: Polynomial = {}
        pairs = ((tuple(sorted(a + b)), x * y) for a, x in left.items() for b, y in right.items())
        self._add_to(product, pairs)
        return product

    def _add_to(self, total: Polynomial, terms: Iterable[tuple[Monomial, fmpq]]) -> None:
        for monomial, coefficient in terms:
            self._add_work(1 + len(monomial) // 4)
            if coefficient.height_bits() > _MOST_COEFFICIENT_BITS:
                self._add_work(tuning.REARRANGE_WORK_PER_SUM)
            before = total.get(monomial)
            if before is None:
                total[monomial] = coefficient
                continue
            self._cancelled |= (before < 0) != (coefficient < 0)
            total[monomial] = before + coefficient
            if not total[monomial]:
                del total[monomial]

    def _term(self, monomial: Iterable[int], *factors: Number) -> Number:
        return multiply([*factors, *(self._atoms[index] for index in monomial)])

    def _write(self, polynomial: Polynomial) -> tuple[Number, bool]:
        """The polynomial as a Number, and whether any two of its terms were written as one."""
        terms: list[Number] = []
        left = dict(polynomial)
        for monomial in sorted(polynomial, key=len, reverse=True):
            if monomial in left:
                coefficient = left.pop(monomial)
                for other in left:
                    self._add_work(1)
                    if abs(left[other]) == abs(coefficient):
                        pair = self._pair(monomial, other, left[other] == coefficient)
                        if pair is not None:
                            terms.append(multiply([coefficient, pair]))
                            del left[other]
                            break
                else:
                    terms.append(self._term(monomial, coefficient))
        return _sum(reversed(terms)), len(terms) < len(polynomial)

    def _pair(self, first: Monomial, second: Monomial, plus: bool) -> Number | None:
        """first + second or first - second as a product, where one is known."""
        above = [self._atoms[i] for i in (Counter(first) - Counter(second)).elements()]
        below = [self._atoms[i] for i in (Counter(second) - Counter(first)).elements()]
        if len(above) == 1 and not below and above[0].op in ("cos", "cosh"):
            half_angle = {("cos", True): "cos", ("cos", False): "sin", ("cosh", False): "sinh"}
            function = half_angle.get((above[0].op, plus))
            if function is None:
                return None
            half = Expr(function, (multiply([HALF, above[0].args[0]]),))
            return self._term(second, -_TWO if function == "sin" else _TWO, half, half)
        if plus:
            return None
        terms: list[Number] = []
        for place, atom in enumerate(above + below):
            logarithm = _logarithm(atom, exp_only=len(above + below) > 1)
            if logarithm is None:
                return None
            terms.append(logarithm if place < len(above) else negate(logarithm))
        # A part that cancels within `above` alone, as in exp(log(x)) * exp(-log(x)), takes its
        # domain with it. What cancels against `below` is still there, in `second`.
        exponent = add(terms)
        if _parts(terms[: len(above)]) - _parts([exponent, *terms[len(above) :]]):
            return None
        return self._term(second, Expr("expm1", (exponent,)))


def _parts(numbers: Iterable[Number]) -> set[Expr]:
    """The terms of some sums, without their coefficients."""
    terms = (term for number in numbers for _, term in linear_terms(number))
    return {term for term in terms if isinstance(term, Expr)}


def _logarithm(atom: Expr, exp_only: bool) -> Number | None:
    """The logarithm of an exponential or, unless `exp_only`, of a power of a sum."""
    if atom.op == "exp":
        exponent: Number = atom.args[0]
        return exponent
    base = atom.args[0] if atom.op == "pow" and not exp_only else None
    if isinstance(base, Expr) and base.op == "add" and atom.args[1] != -ONE:
        return multiply([atom.args[1], Expr("log", (base,))])
    return None
