"""Primes below 2^24, and Chinese remaindering."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np
from flint import fmpz
from numpy.typing import NDArray

from ..._input.columns import objects
from ..._support.runtime import Job

_TOP = 2**24
_LOWEST = 2**20  # smaller primes would meet zero pivots too often
TOTAL_BITS = 22_000_000  # a little less than the length of the product of all the primes


def primes(count: int) -> NDArray[np.int64]:
    """The largest primes, descending: `count` of them, or all that there are."""
    return _sieve(min(1 << max(14, (18 * count).bit_length()), _TOP - _LOWEST))[:count]


@lru_cache(maxsize=4)
def _sieve(width: int) -> NDArray[np.int64]:
    start = _TOP - width
    small = np.ones(math.isqrt(_TOP) + 1, dtype=bool)
    prime = np.ones(width, dtype=bool)
    for divisor in range(2, len(small)):
        if small[divisor]:
            small[divisor * divisor :: divisor] = False
            prime[-start % divisor :: divisor] = False
    return (start + np.flatnonzero(prime)[::-1]).astype(np.int64)


def reconstruct(moduli: NDArray[np.int64], residues: NDArray[np.int64], job: Job) -> list[fmpz]:
    """For each column of `residues`, the integer of least size that has them.

    Neighbours merge in a balanced tree: the first level in machine words, the rest in FLINT.
    """
    level: NDArray[Any] = moduli
    values: NDArray[Any] = residues % moduli[:, None]
    while len(level) > 1:
        paired = len(level) & ~1
        low, high = level[0:paired:2, None], level[1:paired:2, None]
        inverse = np.array(
            [pow(a, -1, b) for a, b in zip(low.ravel().tolist(), high.ravel().tolist())],
            level.dtype,
        )
        merged = values[0:paired:2].copy()
        # Long numbers go a few at a time, to leave room for Ctrl-C.
        batch = max(1, 3_000_000 // (24 * len(moduli)))
        for start in range(0, values.shape[1], batch):
            part = merged[:, start : start + batch]
            gap = values[1:paired:2, start : start + batch] - part
            part += gap * inverse[:, None] % high * low
            job.advance()
        values = np.concatenate([merged, values[paired:]])
        level = np.concatenate([(low * high).ravel(), level[paired:]])
        if level.dtype != object:
            level, values = _as_flint(level), _as_flint(values)
    modulus = fmpz(level.item(0))
    return [x - modulus if 2 * x > modulus else x for x in map(fmpz, values[0].tolist())]


def _as_flint(words: NDArray[np.int64]) -> NDArray[np.object_]:
    return objects(list(map(fmpz, words.ravel().tolist()))).reshape(words.shape)
