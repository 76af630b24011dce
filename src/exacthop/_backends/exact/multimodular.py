"""Exact values from residues modulo enough primes to pass a proven bound."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator

import numpy as np
from flint import fmpq, fmpz
from numpy.typing import NDArray

from ..._errors import LimitError
from ..._quantities.protocol import Quantity, flat_entries
from ..._support import tuning
from ..._support.arrays import Doubles, Indices, Words
from ..._support.jobs import Job
from ..._support.limits import check_limits, memory_limit
from ..costs import product_nanoseconds, residue_seconds
from ..scaling import BitBound
from .chinese_remainder import PRIME_BITS, primes, reconstruct
from .integers import IntegerNetwork
from .limits import ADVICE, answer_bytes
from .modular_system import ModularNetwork, ModularSystem

Table = NDArray[np.int32]  # residues, with a row for each prime


class ModularRun:
    """One quantity of one integer network, modulo as many primes as its bound asks for.

    Attributes:
        bits: The bound on the length of the integers that it finds.
        memory: About the bytes that the residues and the answer take.
    """

    def __init__(
        self, quantity: Quantity, scaled: IntegerNetwork, roots: Indices | None = None
    ) -> None:
        self.quantity, entries = quantity, quantity.entries()
        self.network = network = ModularNetwork(scaled, quantity.roots if roots is None else roots)
        bound = BitBound(scaled.graph, scaled.rates, scaled.steps)
        self.bits = bound.bits(entries, len(network.roots))
        effort = quantity.effort()
        self._live_moments = min(effort.sweeps, 4 * effort.solves)
        reducing = 1e-9 * (len(network.rate.digits) + len(network.row_scale.digits))
        self._block_seconds = (
            network.kernel.WIDTH * residue_seconds(scaled.graph, effort) + reducing
        )
        self._count = sum(1 if entry.size is None else entry.size for entry in entries)
        residues = self.bits / PRIME_BITS
        gcd = tuning.GCD_PRODUCTS * any(entry.c1_power for entry in entries)
        self._value_seconds = 1e-9 * (
            tuning.RESIDUE_NS * residues
            + tuning.REMAINDER_PRODUCTS * product_nanoseconds(self.bits / 2)
            + gcd * product_nanoseconds(self.bits)
        )
        self.memory = 8 * residues * self._count + answer_bytes(self._count, self.bits)

    def seconds(self, job: Job) -> float:
        """About how long `exact` takes. Only the eliminations are shared among threads."""
        blocks = 1 + self.bits / (PRIME_BITS * self.network.kernel.WIDTH)
        shared = blocks * self._block_seconds
        serial = 1e-9 * tuning.PRIME_NS * self.bits / PRIME_BITS + self._count * self._value_seconds
        groups = min(blocks, 1 + shared / tuning.GROUP_SECONDS)
        serial += 1e-9 * tuning.SWEEP_NS * groups * self.quantity.effort().sweeps
        return float(shared / job.threads(shared) + serial)

    def residues(self, moduli: Words, job: Job) -> tuple[Words, Table]:
        """Those of the primes that divide no pivot, and `ModularSystem.numerators` for each."""
        network, width = self.network, self.network.kernel.WIDTH
        blocks = len(moduli) // width
        threads = job.threads(blocks * self._block_seconds)
        fitting = tuning.CACHE_BYTES / (8 * network.workspace(1))
        group = min(tuning.GROUP_SECONDS / self._block_seconds, fitting, blocks / threads)
        size = width * max(1, math.ceil(group))
        doubles = network.workspace(size // width)
        memory = 16 * doubles + 8 * size * (network.jumps * self._live_moments + 4 * self._count)
        check_limits("the exact elimination", ADVICE, memory=memory)
        workspaces: dict[int, Doubles] = {}
        table = np.empty((blocks * width, 1 + self._count), np.int32)

        def run(start: int) -> None:
            if (thread := threading.get_ident()) not in workspaces:
                workspaces[thread] = np.empty(doubles)
            part = moduli[start : start + size]
            system = ModularSystem(network, part, workspaces[thread], job)
            table[start : start + size] = system.numerators(self.quantity)
            job.advance(len(part) / width * self._block_seconds * 1e9)

        job.map(run, range(0, len(table), size), max(1, min(threads, memory_limit() // memory)))
        good = table[:, 0] != 0
        return moduli[good], table[good]

    def numerators(self, job: Job) -> Iterator[fmpz]:
        """c1, and then 2 * entry * c1^c1_power for each value."""
        moduli, tables = np.zeros(0, np.int64), list[Table]()
        used, width = 0, self.network.kernel.WIDTH
        while (missing := self.bits + 1 - np.log2(moduli).sum()) > 0:
            more = primes(used + int(missing / 20) + 3 * width)[used:]  # each has over 20 bits
            # Take a few to spare, since any prime may turn out to divide a pivot.
            needed = int(np.searchsorted(np.log2(more).cumsum(), missing * 1.001 + PRIME_BITS)) + 1
            more = more[: min(needed + width - 1, len(more)) // width * width]
            if not len(more):
                raise LimitError("too many primes divide a pivot of this model; " + ADVICE)
            used += len(more)
            rebuilding = 0 if tables else self._count * self._value_seconds
            job.expect(1e9 * (len(more) / width * self._block_seconds + rebuilding))
            good, table = self.residues(more, job)
            moduli = np.concatenate([moduli, good])
            tables.append(table)
        return reconstruct(moduli, np.concatenate(tables), self.bits, job)

    def exact(self, job: Job) -> list[fmpq]:
        """The quantity's values for the integer network."""
        numerators = self.numerators(job)
        c1, values = next(numerators), []
        for numerator, entry in zip(numerators, flat_entries(self.quantity)):
            values.append(_divide(numerator, c1, entry.c1_power) / 2)
            job.advance(1e9 * self._value_seconds)
        return values


def _divide(integer: fmpz, base: fmpz, power: int) -> fmpq:
    """integer / base^power. A few short gcds are quicker than one long one."""
    if power > 4:
        return fmpq(integer, base**power)
    value = fmpq(integer)
    for _ in range(power):
        value /= base
    return value
