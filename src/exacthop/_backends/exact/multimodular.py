"""Exact values from residues modulo enough primes to pass a proven bound."""

from __future__ import annotations

import math
import threading

import numpy as np
from flint import fmpq, fmpz
from numpy.typing import NDArray

from ..._errors import LimitError
from ..._quantities.protocol import Quantity, flat_entries
from ..._support.runtime import Job, check_limits, memory_limit
from .chinese_remainder import TOTAL_BITS, primes, reconstruct
from .integers import IntegerNetwork
from .modular_system import ModularNetwork, ModularSystem, Reals, gather

Words = NDArray[np.int64]

ADVICE = "use precision='double', or a number of digits"


class ModularRun:
    """One quantity of one network, modulo as many primes as are asked for."""

    def __init__(self, quantity: Quantity, scaled: IntegerNetwork) -> None:
        self.quantity = quantity
        self.entries = flat_entries(quantity)
        self.network = network = ModularNetwork(scaled, quantity.roots)
        self.bits = max(map(scaled.bits, set(self.entries))) + 1
        plan, cost = network.plan, quantity.effort()
        self._sweeps = min(cost.sweeps, 4 * cost.solves)
        digits = len(network.rate.digits) + len(network.row_scale.digits)
        self._block_seconds = 1e-9 * (
            0.35 * plan.work * cost.factorisations
            + 200 * plan.n
            + (3 + cost.solves) * (2 * plan.entries + 20 * plan.n)
            + (1 + cost.sweeps) * 2 * (network.jumps + plan.n)
            + digits
        )
        self.seconds = (self._block_seconds + 2e-5) * (1 + self.bits / (24 * network.kernel.WIDTH))

    def residues(self, moduli: Words, job: Job) -> tuple[Words, Words]:
        """The primes that divide no pivot, and modulo each of them c1 and then the integers
        2 * entry * c1^c1_power, all for the scaled network."""
        network, width = self.network, self.network.kernel.WIDTH
        blocks = len(moduli) // width
        threads = job.threads(blocks * self._block_seconds)
        # A group outlasts the Python around it, but should stay in the cache.
        group = min(2.5e-3 / self._block_seconds, 1e6 / network.room(1), blocks / threads)
        size = width * max(1, math.ceil(group))
        memory = 16 * network.room(size // width) + 8 * size * network.jumps * self._sweeps
        check_limits("the exact elimination", ADVICE, memory=memory)
        c1_power = {entry.c1_power for entry in self.entries}
        rooms: dict[int, Reals] = {}

        def run(start: int) -> Words:
            if threading.get_ident() not in rooms:
                rooms[threading.get_ident()] = np.empty(network.room(size // width))
            part = moduli[start : start + size]
            system = ModularSystem(network, part, rooms[threading.get_ident()], job)
            c1 = system.determinant() * system.dot(system.weights, system.row_scale)
            factors = {p: (c1**p if p else c1 / c1) * 2 for p in c1_power}
            values = zip(self.quantity.evaluate(system), self.quantity.entries())
            job.advance(len(part) / width * self._block_seconds * 1e9)
            return gather([c1, *(x * factors[e.c1_power] for x, e in values)])

        job.expect(blocks * self._block_seconds * 1e9)
        threads = max(1, min(threads, memory_limit() // memory))
        table = np.concatenate(job.map(run, range(0, blocks * width, size), threads))
        good = table[:, 0] != 0
        return moduli[: len(good)][good], table[good]

    def exact(self, job: Job) -> list[fmpq]:
        """The entries, for the scaled network."""
        check_length(self.bits)
        memory = self.bits / 24 * 100 * len(self.entries)
        check_limits("the exact answer", ADVICE, seconds=self.seconds, memory=memory)
        moduli, table = np.zeros(0, np.int64), np.zeros((0, 1 + len(self.entries)), np.int64)
        used = 0
        while (missing := self.bits + 1 - np.log2(moduli).sum()) > 0:
            more = primes(used + int(missing / 20) + 16)[used:]
            needed = int(np.searchsorted(np.log2(more).cumsum(), missing * 1.001 + 24)) + 1
            more = more[: needed + -needed % 4]
            if len(more) < 4:
                raise LimitError(f"too many primes divide a pivot of this model; {ADVICE}")
            used += len(more)
            good, rows = self.residues(more, job)
            moduli, table = np.concatenate([moduli, good]), np.concatenate([table, rows])
        c1, *integers = reconstruct(moduli, table, job)
        values = []
        for integer, entry in zip(integers, self.entries):
            values.append(_divide(integer, c1, entry.c1_power) / 2)
            job.advance()
        return values


def check_length(bits: float, most: float = TOTAL_BITS) -> None:
    if bits > most:
        raise LimitError(
            f"the exact answer could have {bits * 0.30103:,.0f} digits, and the limit is "
            f"{most * 0.30103:,.0f}; {ADVICE}"
        )


def _divide(integer: fmpz, base: fmpz, power: int) -> fmpq:
    """integer / base^power. A few short gcds are quicker than one long one."""
    if power > 3:
        return fmpq(integer, base**power)
    value = fmpq(integer)
    for _ in range(power):
        value /= base
    return value
