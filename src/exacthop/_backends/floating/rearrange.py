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

import operator
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

from flint import fmpq

from ..._expressions import (
    HALF,
    ONE,
    ZERO,
    Expr,
    Number,
    add,
    is_whole,
    linear_terms,
    multiply,
    names_of,
    operands,
    power,
)
from ..._expressions.sums import Monomial, Sum, total
from ..._support import LimitError, tuning

_WORK_TO_START = 60
_HIGHEST_POWER = 8
_MOST_COEFFICIENT_BITS = 4096
_TWO = fmpq(2)


Polynomial = Sum[int]  # in atoms that are known by their indices
_CONSTANT: Monomial[int] = frozenset()
_UNIT = Sum({_CONSTANT: ONE})
_NO_DENOMINATORS = Counter[Expr]()  # never changed in place


class _Fraction(NamedTuple):
    numerator: Polynomial
    denominators: Counter[Expr] = _NO_DENOMINATORS  # sums, with their powers


class Rearranger:
    """Answers the compiler's requests for one column, within a budget of work."""

    def __init__(self) -> None:
        self._work_left = tuning.REARRANGE_WORK_PER_COLUMN

    def minus_one(self, number: Expr) -> Number | None:
        """number - 1 with like terms collected, for a logarithm near 1. None if out of reach."""
        self._work_left -= _WORK_TO_START
        try:
            return number - ONE if self._work_left > 0 else None
        except LimitError:
            return None

    def without_cancellation(self, whole: Expr) -> Number | None:
        """Another form of a sum, or None if none was found that is likely to be better.

        >>> from exacthop._expressions.parser import parse
        >>> Rearranger().without_cancellation(parse("k - k/(1 + exp(x))"))
        k*exp(x)/(1 + exp(x))
        >>> Rearranger().without_cancellation(parse("1 - exp(-x)"))
        -expm1(-x)
        """
        self._work_left -= _WORK_TO_START
        if self._work_left <= 0:
            return None
        expansion = _Expansion()
        try:
            for method in (expansion.as_fraction, expansion.in_pairs, expansion.by_conjugate):
                if (other := method(whole)) is not None:
                    return other
        except LimitError:
            pass  # the sum stays as it was written
        finally:
            self._work_left -= expansion.work
        return None


def _sum(terms: Iterable[Number]) -> Number:
    kept = tuple(filter(None, terms))
    if len(kept) == 1:
        return kept[0]
    return Expr("sum", kept) if names_of(kept) else add(kept)


def _quotient(numerator: Number, denominators: Iterable[tuple[Number, int]]) -> Number:
    """Undefined wherever a denominator is zero, which `multiply` forgets under a numerator of 0."""
    divisors = [Expr("pow", (base, fmpq(-n))) for base, n in denominators]
    factors = (numerator, *divisors)
    return Expr("mul", factors) if divisors and numerator == ZERO else multiply(factors)


def _whole_exponent(number: Expr) -> int:
    """The exponent of a power that is small enough to expand, or else 0."""
    n = number.args[1] if number.op == "pow" else ZERO
    return int(n.p) if is_whole(n) and abs(n) <= _HIGHEST_POWER else 0


class _Expansion:
    """The algebra for one sum. It raises LimitError when it has done too much work."""

    def __init__(self) -> None:
        self.work = 0
        self._atoms: list[Expr] = []
        self._cancelled = False  # whether terms of opposite signs have met

    def as_fraction(self, whole: Expr) -> Number | None:
        """One fraction, if something cancels in its numerator."""
        numerator, denominators = self._expand(whole, True)
        if not self._cancelled or not self._keeps_atoms(numerator, denominators):
            return None
        return _quotient(self._write(numerator)[0], denominators.items())

    def in_pairs(self, whole: Expr) -> Number | None:
        """The sum with its denominators left in place, if it has a pair such as exp(x) - 1."""
        if not any(atom.op in ("exp", "pow", "cosh", "cos") for atom in self._atoms):
            return None
        self._atoms = []
        polynomial = self._expand(whole, False).numerator
        if not self._keeps_atoms(polynomial, ()):
            return None
        other, paired = self._write(polynomial)
        return other if paired else None

    def by_conjugate(self, whole: Expr) -> Number | None:
        """c sqrt(a) + b = (c^2 a - b^2) / (c sqrt(a) - b), if something cancels in c^2 a - b^2."""
        roots = [x for x in self._atoms if x.op == "pow" and x.args[1] == HALF and x.names]
        if len(roots) != 1:
            return None
        self._atoms = []
        (root,) = self._atom(roots[0])  # which is atom 0
        polynomial = self._expand(whole, False).numerator
        c = Sum({m - root: x for m, x in polynomial.items() if root <= m})
        b = Sum({m: x for m, x in polynomial.items() if 0 not in dict(m)})
        if not c or len(c) + len(b) != len(polynomial) or not self._keeps_atoms(polynomial, ()):
            return None
        minus_b = b * -ONE
        squares = (
            self._times(self._times(c, c), self._expand(roots[0].args[0], False).numerator),
            self._times(b, minus_b),
        )
        self._cancelled = False
        square = self._total(squares)
        if not self._cancelled:
            return None
        conjugate = _sum(self._term(m, x) for m, x in (polynomial | minus_b).items())
        return _quotient(self._write(square)[0], [(conjugate, 1)])

    def _keeps_atoms(self, numerator: Polynomial, denominators: Iterable[Expr]) -> bool:
        parts = numerator, *(self._expand(base, False).numerator for base in denominators)
        kept = {atom for part in parts for monomial in part for atom, _ in monomial}
        return len(kept) == len(self._atoms)

    def _add_work(self, work: int) -> None:
        self.work += work
        if self.work > tuning.REARRANGE_WORK_PER_SUM:
            raise LimitError("the sum is too large to rearrange")

    def _atom(self, number: Expr, exponent: int = 1) -> Polynomial:
        if number not in self._atoms:
            self._atoms.append(number)
        return Sum({frozenset([(self._atoms.index(number), exponent)]): ONE})

    def _expand(self, number: Number, divide: bool) -> _Fraction:
        """Unless `divide`, reciprocals and tanh are atoms, and there are no denominators."""
        self._add_work(2)
        if not isinstance(number, Expr):
            return _Fraction(_UNIT * number)
        if number.names:
            if number.op == "add":
                return self._expand_sum([self._expand(arg, divide) for arg in number.args])
            if number.op == "mul":
                return self._expand_product(self._expand(arg, divide) for arg in number.args)
            if divide and number.op == "tanh":
                growth = Expr("exp", (_TWO * number.args[0],))
                return _Fraction(
                    _UNIT * -ONE + self._atom(growth), Counter([Expr("add", (ONE, growth))])
                )
            if n := _whole_exponent(number):
                base = number.args[0]
                if n > 0:
                    return self._expand_product([self._expand(base, divide)] * n)
                if base.op == "mul":
                    powers = (power(factor, n) for factor in base.args)
                    return self._expand_product(self._expand(x, divide) for x in powers)
                if (inner := _whole_exponent(base)) > 0:
                    return self._expand(power(base.args[0], n * inner), divide)
                if divide and base.op == "add":
                    return _Fraction(_UNIT, Counter({base: -n}))
                return _Fraction(self._atom(Expr("pow", (base, -ONE)), -n))
        return _Fraction(self._atom(number))

    def _noted(self, result: Polynomial, size: fmpq) -> Polynomial:
        """`size` is what the sizes of its coefficients would add up to if nothing cancelled."""
        self._add_work(sum(1 + len(monomial) // 4 for monomial in result))
        if size.height_bits() > _MOST_COEFFICIENT_BITS:
            self._add_work(tuning.REARRANGE_WORK_PER_SUM)
        self._cancelled |= _size(result) < size
        return result

    def _times(self, left: Polynomial, right: Polynomial) -> Polynomial:
        self._add_work(len(left) * len(right))
        return self._noted(left * right, _size(left) * _size(right))

    def _total(self, terms: Sequence[Polynomial]) -> Polynomial:
        return self._noted(total(terms), sum(map(_size, terms), ZERO))

    def _expand_product(self, factors: Iterable[_Fraction]) -> _Fraction:
        numerators, denominators = zip(*factors)
        return _Fraction(
            reduce(self._times, numerators), sum(filter(None, denominators), Counter())
        )

    def _expand_sum(self, terms: list[_Fraction]) -> _Fraction:
        common = reduce(operator.or_, (own for _, own in terms if own), _NO_DENOMINATORS)
        expanded = {base: self._expand(base, False).numerator for base in common}
        numerators = [
            reduce(self._times, map(expanded.__getitem__, (common - own).elements()), numerator)
            if common
            else numerator
            for numerator, own in terms
        ]
        return _Fraction(self._total(numerators), common)

    def _listed(self, monomial: Monomial[int], without: Monomial[int]) -> list[Expr]:
        """The atoms of the one that the other lacks, each repeated for its power."""
        extra = Counter(dict(monomial)) - Counter(dict(without))
        return [self._atoms[index] for index in sorted(extra.elements())]

    def _term(self, monomial: Monomial[int], *factors: Number) -> Number:
        return multiply([*factors, *self._listed(monomial, _CONSTANT)])

    def _write(self, polynomial: Polynomial) -> tuple[Number, bool]:
        """The polynomial as a Number, and whether any two of its terms were written as one."""
        terms = []
        left = dict(polynomial)
        for monomial in sorted(polynomial, key=lambda x: -sum(dict(x).values())):
            if monomial in left:
                coefficient = left.pop(monomial)
                for other in left:
                    self._add_work(1)
                    if abs(left[other]) == abs(coefficient):
                        pair = self._pair(monomial, other, left[other] == coefficient)
                        if pair is not None:
                            terms.append(coefficient * pair)
                            del left[other]
                            break
                else:
                    terms.append(self._term(monomial, coefficient))
        return _sum(reversed(terms)), len(terms) < len(polynomial)

    def _pair(self, first: Monomial[int], second: Monomial[int], plus: bool) -> Number | None:
        """first + second or first - second as a product, where one is known."""
        above, below = self._listed(first, second), self._listed(second, first)
        if len(above) == 1 and not below and above[0].op in ("cos", "cosh"):
            half_angle = {("cos", True): "cos", ("cos", False): "sin", ("cosh", False): "sinh"}
            function = half_angle.get((above[0].op, plus))
            if function is None:
                return None
            half = Expr(function, (HALF * above[0].args[0],))
            return self._term(second, -_TWO if function == "sin" else _TWO, half, half)
        if plus:
            return None
        terms = []
        for place, atom in enumerate(above + below):
            logarithm = _logarithm(atom, exp_only=len(above + below) > 1)
            if logarithm is None:
                return None
            terms.append(logarithm if place < len(above) else -logarithm)
        # A part that cancels within `above` alone, as in exp(log(x)) * exp(-log(x)), takes its
        # domain with it. What cancels against `below` is still there, in `second`.
        exponent = add(terms)
        if _parts(terms[: len(above)]) - _parts([exponent, *terms[len(above) :]]):
            return None
        return self._term(second, Expr("expm1", (exponent,)))


def _size(polynomial: Polynomial) -> fmpq:
    return sum(map(abs, polynomial.values()), ZERO)


def _parts(numbers: Iterable[Number]) -> set[Expr]:
    """The terms of some sums, without their coefficients."""
    terms = (term for number in numbers for _, term in linear_terms(number))
    return {term for term in terms if isinstance(term, Expr)}


def _logarithm(atom: Expr, exp_only: bool) -> Number | None:
    """The logarithm of an exponential or, unless `exp_only`, of a power of a sum."""
    if atom.op == "exp":
        argument: Number = atom.args[0]
        return argument
    base, exponent = operands(atom, "pow") or (ZERO, ONE)
    is_known = not exp_only and operands(base, "add") and exponent != -ONE
    return multiply([exponent, Expr("log", (base,))]) if is_known else None
