"""Primes below 2^24, and Chinese remaindering."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from flint import fmpz, fmpz_mat
from numpy.typing import NDArray

from ..._input.columns import objects
from ..._support import tuning
from ..._support.runtime import Job

Words = NDArray[np.int64]

PRIME_BITS = 24
_TOP = 2**PRIME_BITS
_LOWEST = 2**20  # smaller primes would meet zero pivots too often
TOTAL_BITS = 22_000_000  # a little less than the length of the product of all the primes


def primes(count: int) -> Words:
    """The largest primes, descending: `count` of them, or all that there are."""
    width = 1 << max(14, (18 * count).bit_length())  # more than one number in 18 is prime here
    return _sieve(min(width, _TOP - _LOWEST))[:count]


@lru_cache(maxsize=4)
def _sieve(width: int) -> Words:
    """The primes among the `width` numbers below the top, by the sieve of Eratosthenes."""
    start = _TOP - width
    small = np.ones(math.isqrt(_TOP) + 1, dtype=bool)
    prime = np.ones(width, dtype=bool)
    for divisor in range(2, len(small)):
        if small[divisor]:
            small[divisor * divisor :: divisor] = False
            prime[-start % divisor :: divisor] = False
    return np.asarray(start + np.flatnonzero(prime)[::-1], np.int64)


def reconstruct(moduli: Words, residues: NDArray[np.int32], bits: int, job: Job) -> Iterator[fmpz]:
    """For each column of `residues`, the integer of fewer than `bits` bits that has them.

    If there is none, a quantity has broken the promise of an Entry. The spare bits of the moduli
    make that very likely to be seen.
    """
    tree = _RemainderTree(moduli)
    batch = max(1, tuning.REMAINDER_BATCH // len(moduli))
    for start in range(0, residues.shape[1], batch):
        integers = tree.combine(residues[:, start : start + batch], job)
        if max(map(fmpz.bit_length, integers)) >= bits:
            raise RuntimeError("a bug: a value is not an integer within the bound of its Entry")
        yield from integers


class _RemainderTree:
    """Chinese remaindering in three stages, with what depends on the moduli worked out once.

    Pairs of primes merge in machine words, and groups of pairs by a product with Lagrange's
    basis. The groups merge in a balanced tree. Each merger of two is a step of Garner's algorithm.
    """

    def __init__(self, moduli: Words) -> None:
        self._low = moduli[0::2, None]
        self._high = np.append(moduli, 1)[1::2, None]  # an odd prime out pairs with 1
        self._inverse = _inverses(self._low, self._high).astype(np.int64)
        words = list(map(fmpz, (self._low * self._high).ravel().tolist()))
        self._groups: list[tuple[slice, fmpz_mat]] = []
        products = []
        for start in range(0, len(words), tuning.REMAINDER_WORDS):
            part = slice(start, start + tuning.REMAINDER_WORDS)
            products.append(math.prod(words[part]))
            rests = [products[-1] // word for word in words[part]]
            basis = [rest * pow(rest, -1, word) for rest, word in zip(rests, words[part])]
            self._groups.append((part, fmpz_mat(1, len(basis), basis)))
        self._levels = []
        level = objects(products)[:, None]
        while len(level) > 1:
            low, high = level[:-1:2], level[1::2]
            self._levels.append((low, high, _inverses(low, high)))
            level = np.concatenate([low * high, level[2 * len(low) :]])
        self._modulus = level.item()

    def combine(self, residues: NDArray[np.int32], job: Job) -> list[fmpz]:
        words, count = residues[0::2].astype(np.int64), len(residues) // 2
        gaps = residues[1::2] - words[:count]
        words[:count] += gaps * self._inverse[:count] % self._high[:count] * self._low[:count]
        rows = [(basis * fmpz_mat(words[part].tolist())).entries() for part, basis in self._groups]
        values = np.stack(list(map(objects, rows)))
        for low, high, inverse in self._levels:
            job.advance()
            merged = values[:-1:2] + (values[1::2] - values[:-1:2]) * inverse % high * low
            values = np.concatenate([merged, values[2 * len(low) :]])
        half = self._modulus // 2
        return [(value + half) % self._modulus - half for value in values[0].tolist()]


def _inverses(numbers: NDArray[Any], moduli: NDArray[Any]) -> NDArray[np.object_]:
    """A column with the inverse of each number modulo its own modulus."""
    pairs = zip(numbers.ravel().tolist(), moduli.ravel().tolist())
    return objects([pow(number, -1, modulus) for number, modulus in pairs])[:, None]
