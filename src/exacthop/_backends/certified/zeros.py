"""Telling a true zero from a small value, which no ball can do by itself."""

from __future__ import annotations

import math
import random
from typing import Any

import numpy as np
from flint import fmpq, fmpz, nmod, nmod_mat

from ..._input.columns import Column, to_rationals
from ..._quantities.protocol import Quantity
from ..._support import tuning
from ..._support.runtime import Job
from ..exact.integers import IntegerNetwork
from ..exact.multimodular import ModularRun
from ..objects import Field
from ..routes import Route
from ..scaling import used_axes

_SHORT_PRIMES = 500_000  # there are more than this between 2^23 and 2^24
_MOST_SHORT_PRIMES = 64  # beyond that, one long prime on Python numbers is about as quick


def vanishing(route: Route, job: Job) -> list[bool]:
    """Which entries, for rational input, are zero modulo random primes.

    An entry with a numerator of B bits passes for zero with a chance below B / 10^18. Even
    then its ball is right, and only short of digits.
    """
    plain = type(route.quantity).finish is Quantity.finish
    if plain and not route.chain and route.size()[0] > tuning.ZEROS_LEAST_FOR_KERNEL:
        zeros = _by_short_primes(route, job)
        if zeros is not None:
            return zeros
    while True:
        try:
            return [not int(value) for value in _residues(route, _random_prime(63), job)]
        except ZeroDivisionError:
            continue  # it divides a pivot or a denominator


def _random_prime(bits: int) -> int:
    while True:
        candidate = random.SystemRandom().getrandbits(bits - 1) | 1 << (bits - 1) | 1
        if fmpz(candidate).is_prime():
            return candidate


def _by_short_primes(route: Route, job: Job) -> list[bool] | None:
    """In the compiled modular kernel, with as many primes of 24 bits as give the same odds."""
    run = ModularRun(route.quantity, IntegerNetwork.of(route.network, used_axes(route.quantity)))
    share = run.bits / 23 / _SHORT_PRIMES  # at most this part of them divide a numerator
    needed = math.log(1e-18 * run.bits) / math.log(share) if share < 1 else math.inf
    if needed > _MOST_SHORT_PRIMES:
        return None
    count = 8 * math.ceil((needed + 1) / 8)
    good, table = run.residues(np.array([_random_prime(24) for _ in range(count)]), job)
    return [not any(column) for column in table[:, 1:].T.tolist()] if len(good) >= needed else None


def _residues(route: Route, prime: int, job: Job) -> list[nmod]:
    def residue(value: fmpq) -> nmod:
        return nmod(value.p, prime) / nmod(value.q, prime)

    def lift(column: Column) -> list[nmod]:
        return list(map(residue, to_rationals(column)))

    def product(a: list[Any], b: list[Any], rows: int, inner: int, columns: int) -> list[Any]:
        return list(
            (nmod_mat(rows, inner, a, prime) * nmod_mat(inner, columns, b, prime)).entries()
        )

    job.expect(100 * route.size()[0])
    values = route.evaluate(Field(nmod(0, prime), nmod(1, prime), 100, product), lift, job)
    return route.finish(values, lift)
