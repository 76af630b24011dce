"""Integers as products of coprime parts, so that roots and logarithms of them can be compared."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from flint import fmpq, fmpz

WORD_BITS = 64  # integers up to this length are factored into primes, within milliseconds
_SMALL_PRIMES = math.prod(fmpz(n) for n in range(1000) if fmpz(n).is_prime())  # their product


def prime_powers(value: fmpq, divisors: Sequence[fmpz] = ()) -> list[tuple[fmpq, int]]:
    """(base, exponent) pairs whose product is a positive rational.

    The bases are primes, but for what is too long to factor. That is split by `divisors`.

    >>> prime_powers(fmpq(12, 35))
    [(2, 2), (3, 1), (5, -1), (7, -1)]
    """
    return [
        (fmpq(base), sign * int(count))
        for part, sign in ((value.p, 1), (value.q, -1))
        for base, count in _factor(part, divisors)
    ]


def _factor(whole: fmpz, divisors: Sequence[fmpz]) -> list[tuple[fmpz, int]]:
    found = []
    if whole.bit_length() > WORD_BITS:
        for divisor in (*(prime for prime, _ in whole.gcd(_SMALL_PRIMES).factor()), *divisors):
            whole, count = _remove(whole, divisor)
            found += _repeated(divisor, count) if count else []
    return found + _repeated(whole, 1)


def _repeated(whole: fmpz, count: int) -> list[tuple[fmpz, int]]:
    if whole.bit_length() > WORD_BITS:
        return [(whole, count)]
    return [(prime, times * count) for prime, times in whole.factor()]


def _remove(whole: fmpz, divisor: fmpz) -> tuple[fmpz, int]:
    """What is left after dividing as often as possible, and how often that was."""
    if whole % divisor:
        return whole, 0
    rest, pairs = _remove(whole // divisor, divisor * divisor)
    return (rest, 2 * pairs + 1) if rest % divisor else (rest // divisor, 2 * pairs + 2)


def coprime_base(numbers: Iterable[fmpz]) -> list[fmpz]:
    """Pairwise coprime integers, of which each number is a product: factor refinement, by gcds."""
    base: list[fmpz] = []
    pending = list(numbers)
    while pending:
        number = pending.pop()
        if number == 1:
            continue
        for place, other in enumerate(base):
            if (shared := number.gcd(other)) != 1:
                del base[place]
                pending += [shared, _remove(number, shared)[0], _remove(other, shared)[0]]
                break
        else:
            base.append(number)
    return base
