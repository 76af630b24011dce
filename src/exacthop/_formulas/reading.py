"""From Numbers to trees of powers, so that equal terms become the same variable.

Every rule holds wherever the Number has a real value. With `positive`, parameters count as
positive, which allows more: sqrt(a*b) is then sqrt(a)*sqrt(b).
"""

from __future__ import annotations

from typing import Any

from flint import fmpq

from .._input import expression as ex
from .._input.expression import HALF, ONE, ZERO, E, Expr, Number
from .._input.node import is_plainly_positive
from .ratio import Ratio
from .tree import Tree, add, mul, negated, raised
from .variables import Power, is_atom

_MOST_TERMS = 64  # of an exponent that is multiplied out

Monomial = frozenset[tuple[Expr, int]]
Sum = dict[Monomial, fmpq]


def _is_whole(number: Number) -> bool:
    return isinstance(number, fmpq) and number.q == 1


def _prime_powers(value: fmpq) -> list[tuple[fmpq, int]]:
    """Of a positive rational. A part that is too long to factor stays whole."""
    return [
        (fmpq(prime), sign * int(count))
        for part, sign in ((value.p, 1), (value.q, -1))
        for prime, count in (part.factor() if part.bit_length() <= 100 else [(part, 1)])
    ]


class Reader:
    def __init__(self, positive: bool = False) -> None:
        self.positive = positive
        self._trees: dict[Expr, Tree] = {}
        self._sums: dict[Expr, Sum] = {}

    def read(self, number: Number) -> Tree:
        if not isinstance(number, Expr):
            return Ratio.constant(number)
        if number not in self._trees:
            self._trees[number] = self._read(number)
        return self._trees[number]

    def _read(self, number: Expr) -> Tree:
        op, args = number.op, number.args
        if op in ("add", "mul"):
            parts = [self.read(arg) for arg in args]
            return add(*parts) if op == "add" else mul(*parts)
        if op == "pow":
            return self._power(*args)
        if op == "exp":
            return self._power(E, args[0])
        if op in ("sinh", "cosh", "tanh"):
            up = self._power(E, args[0])
            odd, even = add(up, negated(raised(up, -1))), add(up, raised(up, -1))
            if op == "tanh":
                return mul(odd, raised(even, -1))
            return mul(Ratio.constant(HALF), odd if op == "sinh" else even)
        if op == "log" and (tidy := self._tidy(number)) != number:
            is_lone = isinstance(tidy, Expr) and tidy.op == "log"
            return Power(tidy, ONE, ONE) if is_lone else self.read(tidy)
        return Power(number, ONE, ONE)

    def _is_positive(self, number: Number) -> bool:
        return is_plainly_positive(number, signed=not self.positive)

    def _pieces(self, number: Number) -> list[tuple[Number, Number]]:
        """(base, exponent) pairs with this product, over which powers and logarithms spread."""
        if not isinstance(number, Expr):
            if number <= 0:
                return [(number, ONE)]
            return [(prime, fmpq(count)) for prime, count in _prime_powers(number)]
        if number.op == "exp":
            return [(E, number.args[0])]
        if number.op == "pow":
            base, outer = number.args
            if self._is_positive(base) or (isinstance(outer, fmpq) and outer.q != 1):
                return [(x, ex.multiply([inner, outer])) for x, inner in self._pieces(base)]
        if number.op == "mul":
            rest = [part for part in number.args if not self._is_positive(part)]
            apart = [x for part in number.args if part not in rest for x in self._pieces(part)]
            if apart and (not rest or any(isinstance(part, Expr) for part in rest)):
                return apart + self._pieces(ex.multiply(rest))
        return [(number, ONE)]

    def _power(self, base: Number, exponent: Number) -> Tree:
        if base != E and isinstance(exponent, fmpq) and exponent.q == 1:
            return raised(self.read(base), int(exponent.p))
        parts: list[Tree] = []
        for piece, inner in self._pieces(self._tidy(base)):
            for unit, factor in ex.linear_terms(self._tidy(ex.multiply([inner, exponent]))):
                if not unit:
                    continue
                if piece == E and isinstance(factor, Expr) and factor.op == "log":
                    parts.append(self._power(factor.args[0], unit))
                elif factor != ONE or is_atom(piece):
                    parts.append(Power(piece, factor, unit))
                else:
                    whole = int(unit.floor() if unit > 0 else unit.ceil())
                    parts += [raised(self.read(piece), whole)] if whole else []
                    parts += [Power(piece, ONE, unit - whole)] if unit != whole else []
        return mul(*parts)

    def _tidy(self, number: Number) -> Number:
        """The number multiplied out and sorted, so that the order it was written in is lost."""
        return _as_number(self._sum(number))

    def _sum(self, number: Number) -> Sum:
        if not isinstance(number, Expr):
            return {frozenset(): number} if number else {}
        if number not in self._sums:
            self._sums[number] = self._spread(number)
        return self._sums[number]

    def _spread(self, number: Expr) -> Sum:
        op, args = number.op, number.args
        if op == "add":
            return _collect([term for arg in args for term in self._sum(arg).items()])
        if op == "mul":
            spread = _product([self._sum(arg) for arg in args])
            return _opaque(number) if spread is None else spread
        if op == "log":
            logs = [
                self._sum(inner) if x == E else _times(self._sum(inner), _opaque(ex.call("log", x)))
                for x, inner in self._pieces(self._tidy(args[0]))
            ]
            return _collect([term for log in logs for term in log.items()])
        if op in ("name", "pi", "ball"):
            return _opaque(number)
        tidy = [self._tidy(arg) for arg in args]
        if op != "pow":
            return _opaque(ex.call(op, *tidy))
        exponent: Any = tidy[1]
        if not _is_whole(exponent) or tidy[0] == ZERO:
            return _opaque(ex.power(*tidy))
        return self._whole_power(args[0], int(exponent.p))

    def _whole_power(self, number: Number, count: int) -> Sum:
        """A sum that stays whole is scaled so that its first coefficient is 1."""
        if isinstance(number, Expr) and number.op == "mul":
            spread = _product([self._whole_power(part, count) for part in number.args])
            if spread is not None:
                return spread
        base = self._sum(number)
        if not base:
            return _opaque(ex.power(ZERO, fmpq(count)))
        if len(base) > 1 and 0 <= count <= _MOST_TERMS and (spread := _product([base] * count)):
            return spread
        first = min(base, key=lambda monomial: repr(_as_number({monomial: ONE})))
        scale: Any = ex.power(base[first], fmpq(count))
        rest = _as_number({monomial: x / base[first] for monomial, x in base.items()})
        parts: Any = first if len(base) == 1 else [(rest, 1)]
        return {frozenset((x, k * count) for x, k in parts if count): scale}


def _as_number(whole: Sum) -> Number:
    terms = [
        (ex.multiply(sorted((ex.power(x, fmpq(k)) for x, k in monomial), key=repr)), scale)
        for monomial, scale in whole.items()
    ]
    return ex.add(map(ex.multiply, sorted(terms, key=lambda term: repr(term[0]))))


def _opaque(number: Number) -> Sum:
    if isinstance(number, Expr):
        return {frozenset([(number, 1)]): ONE}
    return {frozenset(): number} if number else {}


def _collect(terms: list[tuple[Monomial, fmpq]]) -> Sum:
    collected: Sum = {}
    for monomial, scale in terms:
        collected[monomial] = collected.get(monomial, ZERO) + scale
    return {monomial: scale for monomial, scale in collected.items() if scale}


def _product(sums: list[Sum]) -> Sum | None:
    """None if it has too many terms."""
    result: Sum = {frozenset(): ONE}
    for other in sums:
        if len(result) > 1 < len(other) and len(result) * len(other) > _MOST_TERMS:
            return None
        result = _times(result, other)
    return result


def _times(first: Sum, second: Sum) -> Sum:
    return _collect([(_merge(a, b), x * y) for a, x in first.items() for b, y in second.items()])


def _merge(a: Monomial, b: Monomial) -> Monomial:
    exponents = dict(a)
    for atom, count in b:
        exponents[atom] = exponents.get(atom, 0) + count
    return frozenset(item for item in exponents.items() if item[1])
