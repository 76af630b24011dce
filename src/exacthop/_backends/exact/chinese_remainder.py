"""Primes below 2^24, and Chinese remaindering."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from flint import fmpz
from numpy.typing import NDArray

from ..._ext.newton import weighted_sums
from ..._support import tuning
from ..._support.arrays import Objects, Words, objects
from ..._support.jobs import Job

PRIME_BITS = 24
_TOP = 2**PRIME_BITS
_LOWEST = 2**20  # smaller primes would meet zero pivots too often
_GROUP = 128  # the most primes that `weighted_sums` takes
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


class _Group:
    """A few primes, whose residues are combined by one product with Lagrange's basis."""

    def __init__(self, moduli: Words) -> None:
        self._moduli, primes = moduli, moduli.tolist()
        self.modulus = modulus = math.prod(primes)
        size = 4 * (modulus.bit_length() // 32 + 2)
        basis = (rest * pow(rest % p, -1, p) for p in primes for rest in [modulus // p])
        data = b"".join(x.to_bytes(size, "little") for x in basis)
        self._digits = np.frombuffer(data, "<u4").astype(np.uint32).reshape(len(primes), -1)

    def combine(self, residues: NDArray[np.int32]) -> Objects:
        """Integers with these residues, somewhat larger than the modulus."""
        weights = (residues.T % self._moduli).astype(np.uint32, order="C")
        return objects(list(map(fmpz, weighted_sums(weights, self._digits))))


class _RemainderTree:
    """Chinese remaindering, with all that depends only on the moduli worked out once.

    Groups of primes merge in a balanced tree, each two by a step of Garner's algorithm.
    """

    def __init__(self, moduli: Words) -> None:
        parts = [slice(i, i + _GROUP) for i in range(0, len(moduli), _GROUP)]
        self._groups = [(part, _Group(moduli[part])) for part in parts]
        self._levels = []
        level = objects([fmpz(group.modulus) for _, group in self._groups])[:, None]
        while len(level) > 1:
            low, high = level[:-1:2], level[1::2]
            inverse = objects([pow(a, -1, b) for a, b in zip(low[:, 0], high[:, 0])])
            self._levels.append((low, high, inverse[:, None]))
            level = np.concatenate([low * high, level[2 * len(low) :]])
        self._modulus = level.item()

    def combine(self, residues: NDArray[np.int32], job: Job) -> list[fmpz]:
        values = np.stack([group.combine(residues[part]) for part, group in self._groups])
        for low, high, inverse in self._levels:
            job.advance()
            merged = values[:-1:2] + (values[1::2] - values[:-1:2]) * inverse % high * low
            values = np.concatenate([merged, values[2 * len(low) :]])
        half = self._modulus // 2
        return [(value + half) % self._modulus - half for value in values[0].tolist()]
