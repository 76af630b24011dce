"""Telling a true zero from a small value, which no ball can do by itself."""

from __future__ import annotations

import os
from typing import Any

from flint import fmpq, fmpz, nmod, nmod_mat

from ..._input.columns import Column, to_rationals
from ..._support.runtime import Job
from ..objects import Field
from ..routes import Route


def vanishing(route: Route, job: Job) -> list[bool]:
    """Which entries, for rational input, are zero modulo a random prime of 63 bits.

    An entry with a numerator of B bits passes for zero with a chance below B / 10^18. Even
    then its ball is right, and only short of digits.
    """
    while True:
        prime = int.from_bytes(os.urandom(8), "little") >> 1 | 1 << 62 | 1
        if fmpz(prime).is_prime():
            try:
                return [not int(value) for value in _residues(route, prime, job)]
            except ZeroDivisionError:
                continue  # it divides a pivot or a denominator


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
