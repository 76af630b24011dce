"""From Numbers to trees of powers, so that equal terms become the same variable.

Every rule here holds wherever the Number has a real value, whatever the signs of its parameters.
`normal.py` adds the rules that serve only to compare formulas.
"""

import math
from collections import Counter
from collections.abc import Sequence

from flint import fmpq, fmpz

from .._expressions import (
    HALF,
    LEAVES,
    ONE,
    ZERO,
    E,
    Expr,
    Number,
    call,
    is_fraction,
    is_plainly_positive,
    is_whole,
    linear_terms,
    multiply,
    operands,
    sums,
    whole_power,
)
from .._expressions import expression as ex
from .._expressions.sums import Expansion
from .._support import remembered
from .ratio import constant
from .tree import Node, Tree, add, mul, negated, raised
from .variables import Power, is_atom, prime_powers

Pieces = list[tuple[Number, Number]]  # (base, exponent) pairs that stand for their product


def to_the(pieces: Pieces, count: int) -> Pieces:
    return [(base, exponent * fmpq(count)) for base, exponent in pieces]


class Reader:
    """Reads Numbers, and remembers their parts, which often repeat."""

    normalises = False  # whether its trees are for comparing only, and need not read well
    _divisors: Sequence[fmpz] = ()  # of integers that are too long to factor

    def read(self, number: Number) -> Tree:
        return self._read(number) if isinstance(number, Expr) else constant(number)

    @remembered
    def _read(self, number: Expr) -> Tree:
        op, args = number.op, number.args
        if op in LEAVES:
            return Power(number, ONE, ONE)
        if op in ("add", "mul"):
            return Node(op, list(map(self.read, args)))
        if op == "pow":
            return self._power(*args)
        if op == "exp":
            return self._power(E, args[0])
        if op in ("sinh", "cosh", "tanh"):
            up = self._power(E, args[0])
            odd, even = add(up, negated(raised(up, -1))), add(up, raised(up, -1))
            if op == "tanh":
                return mul(odd, raised(even, -1))
            return mul(constant(HALF), odd if op == "sinh" else even)
        terms = []
        for monomial, scale in self.multiplied_out(number).items():
            atoms = (
                raised(Power(x, ONE, ONE) if is_atom(x) else self.read(x), k) for x, k in monomial
            )
            terms.append(mul(constant(scale), *atoms))
        return add(*terms) if terms else constant(ZERO)

    def _is_positive(self, number: Number) -> bool:
        return is_plainly_positive(number, signed=True)

    def _pieces(self, number: Number) -> Pieces:
        """The number as a product over which powers and logarithms distribute."""
        if not isinstance(number, Expr):
            if number <= 0:
                return [(number, ONE)]
            return [(base, fmpq(count)) for base, count in prime_powers(number, self._divisors)]
        if number.op == "exp":
            return [(E, number.args[0])]
        if number.op == "pow":
            base, outer = number.args
            if self._is_positive(base) or (is_fraction(outer)):
                return [(x, inner * outer) for x, inner in self._pieces(base)]
        if number.op == "mul":
            rest = [part for part in number.args if not self._is_positive(part)]
            apart = [x for part in number.args if part not in rest for x in self._pieces(part)]
            if apart and (not rest or any(isinstance(part, Expr) for part in rest)):
                return apart + self._pieces(multiply(rest))
        return [(number, ONE)]

    def _power_pieces(self, base: Number, exponent: Number) -> Pieces:
        """The base of a power whose exponent is not a whole number, in pieces."""
        return self._pieces(self.tidy(base))

    def _log_pieces(self, number: Number) -> Pieces:
        """The argument of a logarithm in pieces, which are the same for its reciprocal."""
        counts = Counter[Expr]()
        scale = self._count_factors(number, 1, counts)
        factors = sorted(((x, k) for x, k in counts.items() if k), key=lambda x: repr(x[0]))
        pieces, doubtful = self._pieces(abs(scale)), []
        for factor, count in factors:
            if self._is_positive(factor):
                pieces += to_the(self._pieces(factor), count)
            else:
                doubtful.append((factor, count))
        turn = -1 if doubtful and doubtful[0][1] < 0 else 1
        rest = [ONE if scale > 0 else -ONE, *(ex.power(x, turn * k) for x, k in doubtful)]
        return pieces + to_the(self._pieces(multiply(rest)), turn)

    def _count_factors(
        self, number: Number, count: int, counts: Counter[Expr], is_tidy: bool = False
    ) -> fmpq:
        """Add the factors of number**count to `counts`, and return its rational factor."""
        if isinstance(number, fmpq):
            return whole_power(number, count)
        scale = ONE
        if number.op == "mul":
            for factor in number.args:
                scale *= self._count_factors(factor, count, counts, is_tidy)
        elif number.op == "pow" and is_whole(number.args[1]):
            count *= int(number.args[1].p)
            scale = self._count_factors(number.args[0], count, counts, is_tidy)
        elif is_tidy:
            counts[number] += count
        else:
            scale = self._count_factors(self.tidy(number), count, counts, is_tidy=True)
        return scale

    def _power(self, base: Number, exponent: Number) -> Tree:
        if base != E and is_whole(exponent):
            return raised(self.read(base), int(exponent.p))
        parts = []
        for piece, inner in self._power_pieces(base, exponent):
            whole = self.tidy(inner * exponent)
            terms = linear_terms(whole)
            # Splitting such an exponent would lose values, as c**n/c does at c = 0.
            splits_badly = len(terms) > 1 and any(unit < 0 or unit.q != 1 for unit, _ in terms)
            if piece == ZERO:
                parts.append(self._power_of_zero(whole))
            elif splits_badly and not (self.normalises or self._is_positive(piece)):
                parts.append(Power(piece, whole, ONE))
            else:
                parts += [self._term(piece, factor, unit) for unit, factor in terms if unit]
        return mul(*parts)

    def _power_of_zero(self, exponent: Number) -> Tree:
        """0**n is a variable, since it is 1 at n = 0."""
        value = ex.power(ZERO, exponent)
        return Power(ZERO, exponent, ONE) if isinstance(value, Expr) else constant(value)

    def _term(self, base: Number, factor: Number, unit: fmpq) -> Tree:
        """base ** (unit * factor), for one term of an exponent."""
        if base == E and (inner := operands(factor, "log")):
            return self._power(inner[0], unit)
        if factor != ONE or is_atom(base):
            return Power(base, factor, unit)
        whole = int(unit.floor() if unit > 0 else unit.ceil())
        parts = [raised(self.read(base), whole)] if whole else []
        return mul(*parts, *([Power(base, ONE, unit - whole)] if unit != whole else []))

    def tidy(self, number: Number) -> Number:
        """The number multiplied out and sorted, so that the order it was written in is lost."""
        if not isinstance(number, Expr) or number.op in LEAVES:
            return number
        return sums.as_number(self.multiplied_out(number))

    @remembered
    def multiplied_out(self, number: Number) -> Expansion:
        if not isinstance(number, Expr) or number.op in LEAVES:
            return sums.atom(number)
        op, args = number.op, number.args
        if op == "add":
            return sums.total(map(self.multiplied_out, args))
        if op == "mul":
            spread = sums.product(map(self.multiplied_out, args))
            return sums.atom(number) if spread is None else spread
        if op == "log":
            return sums.total(
                self.multiplied_out(exponent) * sums.atom(call("log", base))
                for base, exponent in self._log_pieces(args[0])
            )
        if op in ("abs", "sin", "cos"):
            inner = self.multiplied_out(args[0])
            sign = -ONE if sums.leading_coefficient(inner) < 0 else ONE
            value = self._call(op, sums.as_number(inner * sign))
            return value * sign if op == "sin" else value
        tidy = [self.tidy(arg) for arg in args]
        if op != "pow":
            return self._call(op, *sorted(tidy, key=repr))
        if is_whole(tidy[1]):
            return self._whole_power(args[0], int(tidy[1].p))
        return sums.atom(ex.power(*tidy))

    def _call(self, function: str, *arguments: Number) -> Expansion:
        """A function of tidy arguments."""
        value = call(function, *arguments)
        return sums.atom(value) if operands(value, function) else self.multiplied_out(value)

    def _whole_power(self, number: Number, count: int) -> Expansion:
        """A sum that is not multiplied out is scaled so that its first coefficient is 1."""
        if (inner := operands(number, "pow")) and is_whole(inner[1]):
            return self._whole_power(inner[0], count * int(inner[1].p))
        if factors := operands(number, "mul"):
            spread = sums.product(self._whole_power(factor, count) for factor in factors)
            if spread is not None:
                return spread
        base = self.multiplied_out(number)
        expands = len(base) > 1 and 0 <= count <= sums.MOST_TERMS
        if expands and (spread := sums.product([base] * count)):
            return spread
        first = sums.leading_coefficient(base)
        scale = sums.atom(first, count)
        if len(base) > 1:
            return scale * sums.atom(sums.as_number(base * (1 / first)), count)
        powers = [sums.atom(x, k * count) for monomial in base for x, k in monomial]
        return math.prod(powers, start=scale)
