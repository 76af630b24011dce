"""Exact values from residues modulo enough primes to pass a proven bound."""

import math
import pickle
import threading
from collections.abc import Iterator
from copy import copy
from functools import lru_cache

import numpy as np
from flint import fmpq, fmpz

from ..._environment import in_default_environment
from ..._ext.newton import weighted_sums
from ..._network import Graph
from ..._quantities import Quantity, flat_entries
from ..._support import (
    Indices,
    Job,
    LimitError,
    Objects,
    Words,
    check_limits,
    each,
    memory_limit,
    objects,
    tuning,
)
from ..costs import NOT_EXACT, answer_bytes, product_nanoseconds, residue_seconds
from .integers import BitBound, IntegerNetwork, ScaledRates
from .modular_system import ModularNetwork, ModularSystem, Table

# Primes below 2^24, and Chinese remaindering.


PRIME_BITS = 24
_TOP = 2**PRIME_BITS
_LOWEST = 2**20  # smaller primes would meet zero pivots too often
_GROUP = 128  # the most primes that `weighted_sums` takes
TOTAL_BITS = 22_000_000  # a little less than the length of the product of all the primes


def primes(bits: float, used: int = 0, multiple: int = 1) -> Words:
    """The largest primes but for some `used` ones, descending, whose product has so many bits.

    Their number is rounded up to a `multiple`. There are fewer if the primes run out.
    """
    most = used + int(bits / 20) + 2 * multiple  # each has over 20 bits
    width = 1 << max(14, (18 * most).bit_length())  # more than one number in 18 is prime here
    found = _sieve(min(width, _TOP - _LOWEST))[used:most]
    count = int(np.log2(found).cumsum().searchsorted(bits)) + multiple
    return found[: min(count, len(found)) // multiple * multiple]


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


def reconstruct(moduli: Words, residues: Table, bits: int, job: Job) -> Iterator[fmpz]:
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

    def combine(self, residues: Table) -> Objects:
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

    def combine(self, residues: Table, job: Job) -> list[fmpz]:
        values = np.stack([group.combine(residues[part]) for part, group in self._groups])
        for low, high, inverse in self._levels:
            job.advance()
            merged = values[:-1:2] + (values[1::2] - values[:-1:2]) * inverse % high * low
            values = np.concatenate([merged, values[2 * len(low) :]])
        half = self._modulus // 2
        return [(value + half) % self._modulus - half for value in values[0].tolist()]


class ModularRun:
    """One quantity of one integer network, modulo as many primes as its bound asks for.

    Attributes:
        bits: The bound on the length of the integers that it finds.
        memory: About the bytes that the residues and the answer take.
    """

    def __init__(
        self, quantity: Quantity, scaled: IntegerNetwork, roots: Indices | None = None
    ) -> None:
        self.quantity, self._scaled, entries = quantity, scaled, quantity.entries()
        self.network = network = ModularNetwork(scaled, quantity.roots if roots is None else roots)
        bound = BitBound(scaled.graph, scaled.rates, scaled.steps)
        self.bits = bound.bits(entries, len(network.roots))
        effort = quantity.effort()
        self._live_moments = min(effort.sweeps, 4 * effort.solves)
        reducing = 1e-9 * (len(network.rate.digits) + len(network.row_scale.digits))
        eliminating = network.kernel.WIDTH * residue_seconds(scaled.graph, effort)
        self._block_seconds = eliminating + reducing
        self._count = quantity.count
        residues = self.bits / PRIME_BITS
        gcd = tuning.GCD_PRODUCTS * any(entry.c1_power for entry in entries)
        self._value_seconds = 1e-9 * (
            tuning.RESIDUE_NS * residues
            + tuning.REMAINDER_PRODUCTS * product_nanoseconds(self.bits / 2)
            + gcd * product_nanoseconds(self.bits)
        )
        self.memory = 8 * residues * self._count + answer_bytes(self._count, self.bits)

    def seconds(self, job: Job) -> float:
        """About how long `exact` takes. Only the eliminations are shared out."""
        blocks = 1 + self.bits / (PRIME_BITS * self.network.kernel.WIDTH)
        shared = blocks * self._block_seconds
        serial = 1e-9 * tuning.PRIME_NS * self.bits / PRIME_BITS + self._count * self._value_seconds
        groups = min(blocks, 1 + shared / tuning.GROUP_SECONDS)
        serial += 1e-9 * tuning.SWEEP_NS * groups * self.quantity.effort().sweeps
        workers = min(blocks, tuning.EXECUTOR_TASKS) if job.executor else job.threads(shared)
        return float(shared / workers + serial)

    def residues(self, moduli: Words, job: Job) -> tuple[Words, Table]:
        """Those of the primes that divide no pivot, and `ModularSystem.numerators` for each."""
        seconds = len(moduli) / self.network.kernel.WIDTH * self._block_seconds
        tasks = min(int(seconds / tuning.PIECE_SECONDS), 4 * tuning.EXECUTOR_TASKS)
        is_shared = job.executor and tasks > 1
        table = self._elsewhere(moduli, tasks, job) if is_shared else self.table(moduli, job)
        good = table[:, 0] != 0
        return moduli[good], table[good]

    def _elsewhere(self, moduli: Words, tasks: int, job: Job) -> Table:
        """`table`, on the executor. The model is pickled here, once and in Python's own integers.
        Dask's own way would leave arrays unaligned."""
        graph, (rate, row_scale, _), steps, _ = self._scaled
        columns = [
            x if x is None or x.dtype != object else each(int, x) for x in (rate, row_scale, *steps)
        ]
        quantity, tables = copy(self.quantity), []
        quantity.constants = ()
        ends = graph.n, graph.source, graph.target
        model = pickle.dumps((quantity, ends, columns, self.network.roots), 4)
        size = tuning.LANES * math.ceil(len(moduli) / tasks / tuning.LANES)

        def take(_: int, table: Table) -> None:
            tables.append(table)
            job.advance(len(table) / self.network.kernel.WIDTH * self._block_seconds * 1e9)

        calls = ((model, moduli[start : start + size]) for start in range(0, len(moduli), size))
        job.map_elsewhere(_table_of, calls, take)
        return np.concatenate(tables)

    def table(self, moduli: Words, job: Job) -> Table:
        """A row for each prime. Their number is a multiple of the kernel's width."""
        network, width = self.network, self.network.kernel.WIDTH
        blocks = len(moduli) // width
        threads = job.threads(blocks * self._block_seconds)
        fitting = tuning.CACHE_BYTES / (8 * network.workspace(1))
        group = min(tuning.GROUP_SECONDS / self._block_seconds, fitting, blocks / threads)
        size = width * max(1, math.ceil(group))
        doubles = network.workspace(size // width)
        memory = 16 * doubles + 8 * size * (
            len(network.graph.source) * self._live_moments + 4 * self._count
        )
        check_limits("the exact elimination", NOT_EXACT, memory=memory)
        workspaces = {}
        table = np.empty((blocks * width, 1 + self._count), np.int32)

        def run(start: int) -> None:
            if (thread := threading.get_ident()) not in workspaces:
                workspaces[thread] = np.empty(doubles)
            part = moduli[start : start + size]
            system = ModularSystem(network, part, workspaces[thread], job)
            table[start : start + size] = system.numerators(self.quantity)
            job.advance(len(part) / width * self._block_seconds * 1e9)

        job.map(run, range(0, len(table), size), max(1, min(threads, memory_limit() // memory)))
        return table

    def numerators(self, job: Job) -> Iterator[fmpz]:
        """c1, and then 2 * entry * c1^c1_power for each value."""
        moduli, tables = np.zeros(0, np.int64), list[Table]()
        used, width = 0, self.network.kernel.WIDTH
        while (missing := self.bits + 1 - np.log2(moduli).sum()) > 0:
            # Take a few to spare, since any prime may turn out to divide a pivot.
            more = primes(missing * 1.001 + PRIME_BITS, used, width)
            if not len(more):
                raise LimitError("too many primes divide a pivot of this model; " + NOT_EXACT)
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
            values.append(fmpq(numerator, 2 * c1**entry.c1_power))
            job.advance(1e9 * self._value_seconds)
        return values


@in_default_environment
def _table_of(model: bytes, moduli: Words) -> Table:
    """What an executor runs. Its processor may have more lanes than the caller's."""
    quantity, ends, (rate, row_scale, *steps), roots = pickle.loads(model)
    scaled = IntegerNetwork(Graph(*ends), ScaledRates(rate, row_scale), steps, ())
    padded = np.resize(moduli, len(moduli) + -len(moduli) % tuning.LANES)
    return ModularRun(quantity, scaled, roots).table(padded, Job(1))[: len(moduli)]
