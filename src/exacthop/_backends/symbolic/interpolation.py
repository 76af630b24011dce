"""Polynomials in a few variables from their values, for graphs of any shape.

The compiled elimination runs with one prime and a different point in each lane. The bounds
on the degrees say how many points are enough, and those on the coefficients how many primes,
so the result is proven.
"""

import math
from functools import partial

import numpy as np
from flint import fmpq

from ..._ext import newton
from ..._formulas.sizes import Polynomial, monomials
from ..._quantities import Entry, Quantity, flat_entries
from ..._support import Job, LimitError, Words, objects, tuning
from ..costs import residue_seconds
from ..exact.integers import C1, IntegerNetwork, ScaledRates
from ..exact.modular_system import ModularNetwork, ModularSystem, Table
from ..exact.multimodular import PRIME_BITS, TOTAL_BITS, ModularRun, primes, reconstruct
from .polynomials import ADVICE, PolynomialNetwork

_MOST_DEGREE = 1_000_000  # the points along an axis must differ modulo every prime


class Interpolation:
    """Finds c1, and then 2 * entry * c1^c1_power for each value of a quantity."""

    def __init__(self, quantity: Quantity, scaled: PolynomialNetwork) -> None:
        self.quantity, self.scaled = quantity, scaled
        self.entries = [C1, *flat_entries(quantity)]
        count = len(scaled.variables.powers)
        found = [{x for terms in column for x, _ in terms} for column in scaled.terms]
        self.monomials = sorted(set().union(*found))
        # A variable that comes only in squares, say, is replaced by its square.
        self.strides = [0] * count
        for index, exponent in (item for x in self.monomials for item in x):
            self.strides[index] = math.gcd(self.strides[index], exponent)
        # If all rates have one total degree, and no variable is anywhere else, the results are
        # homogeneous. One variable is then set to 1, and its exponents follow from the others.
        rate_degrees = {sum(k for _, k in x) for x in found[0]}
        uniform = len(rate_degrees) == 1 and not any(any(column) for column in found[1:])
        self._rate_degree = rate_degrees.pop() if uniform else 0
        self._hidden: int | None = None
        if self._rate_degree:
            each = scaled.degrees([C1])[0]
            self._hidden = max(range(count), key=lambda i: each[i] // (self.strides[i] or 1))
        self.axes = [i for i in range(count) if self.strides[i] and i != self._hidden]
        weights = [1 / self.strides[i] if i in self.axes else 0 for i in range(count)]
        each, self._total = scaled.degrees({C1, *quantity.entries()}, weights)
        self._degrees = [each[i] // self.strides[i] for i in self.axes]
        self._bits = scaled.bound.bits(quantity.entries(), len(scaled.roots))

    def estimate(self) -> tuple[float, float]:
        """About the seconds and the bytes that it takes."""
        box = sum(math.log2(degree + 1) for degree in self._degrees)
        if box > 60 or max(self._degrees, default=0) > _MOST_DEGREE:  # a point's key is an int64
            return math.inf, math.inf
        points, values = monomials(self._degrees, self._total), len(self.entries)
        count = self._bits / PRIME_BITS + 1
        terms = sum(len(terms) for column in self.scaled.terms for terms in column)
        each = 1e9 * residue_seconds(self.scaled.graph, self.quantity.effort())
        each += tuning.RESIDUE_ENTRY_NS * (terms + values * sum(self._degrees))
        each += tuning.RESIDUE_NS * values
        seconds = tuning.MODULAR_START_SECONDS * (1 + count)
        seconds += 1e-9 * points * (count * each + tuning.POLYNOMIAL_NS * values)
        return seconds, points * (values * (300 + 10 * count) + 32 * len(self.axes))

    def _lay_out(self) -> None:
        """What all the primes share. The grid has the exponent vectors within the bounds, in
        lexicographic order."""
        grid = np.zeros((1, 0), np.int64)
        for degree in self._degrees:
            counts = np.minimum(degree, self._total - grid.sum(axis=1)) + 1
            last = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
            grid = np.column_stack([grid.repeat(counts, axis=0), last])
        self.grid, self.lines, scaled = grid, _lines(grid), self.scaled
        ones = np.ones(len(scaled.rates), np.int64)  # each System brings its own numbers
        bare = self._network(ScaledRates(ones), [ones] * len(scaled.steps))
        self.network = ModularNetwork(bare, scaled.roots)
        index = {monomial: i for i, monomial in enumerate(self.monomials)}
        self.columns = [
            (
                np.cumsum([0, *map(len, column)], dtype=np.int64),
                np.array([index[x] for terms in column for x, _ in terms], np.int64),
                objects([coefficient for terms in column for _, coefficient in terms]),
            )
            for column in scaled.terms
        ]

    def polynomials(self, job: Job) -> list[Polynomial]:
        self._lay_out()
        if self._bits > TOTAL_BITS:
            raise LimitError("the coefficients of the formula are too long; " + ADVICE)
        moduli = primes(self._bits + 1)
        job.expect(len(moduli) * len(self.grid))
        threads = job.threads(self.estimate()[0] / 4)
        tables = job.map(partial(self._coefficients, job), moduli.tolist(), threads)
        return [
            self._rebuild(entry, moduli, np.array([x[i] for x in tables]), job)
            for i, entry in enumerate(self.entries)
        ]

    def _rebuild(self, entry: Entry, moduli: Words, table: Table, job: Job) -> Polynomial:
        """One polynomial, from the residues of its coefficients with a row for each prime."""
        live = np.flatnonzero(table.any(axis=0))
        exponents = np.zeros((len(live), len(self.strides)), object)
        exponents[:, self.axes] = self.grid[live] * objects([self.strides[i] for i in self.axes])
        if self._hidden is not None:
            rows = self.scaled.graph.n - len(self.scaled.roots)  # the rates in a term of c1
            rates = entry.c1_power * rows + entry.determinants * (rows + 1) - entry.time
            exponents[:, self._hidden] = rates * self._rate_degree - exponents.sum(axis=1)
        whole, size = self.scaled.zero, tuning.REMAINDER_BATCH // max(2, len(moduli)) + 1
        for start in range(0, len(live), size):
            part = slice(start, start + size)
            coefficients = reconstruct(moduli, table[:, live[part]], self._bits, job)
            terms = dict(zip(map(tuple, exponents[part].tolist()), coefficients))
            whole = whole + self.scaled.variables.context.from_dict(terms)
        return whole

    def _network(self, rates: ScaledRates, steps: list[Words]) -> IntegerNetwork:
        return IntegerNetwork(self.scaled.graph, rates, steps, [fmpq(1)] * len(steps))

    def _coefficients(self, job: Job, prime: int) -> Table:
        """The coefficients modulo the prime, with a row for each polynomial."""
        grid, width = self.grid, self.network.kernel.WIDTH
        count = len(self.monomials)
        size = width * max(
            1, int(tuning.CACHE_BYTES / (32 * (self.network.workspace(1) + width * count)))
        )
        # The points avoid the small integers, where a pivot or a rate such as 2 - p may vanish.
        origins = [pow(3, 101 + 17 * axis, prime) for axis in range(len(self.lines))]
        powers = self._powers(origins, prime)
        columns = [(*x[:2], (x[2] % prime).astype(float)) for x in self.columns]
        table = np.empty((len(grid), len(self.entries)))
        for start in range(0, len(grid), size):
            points = grid[start : start + size]
            padded = points[np.arange(len(points) + -len(points) % width) % len(points)]
            values = np.ones((count, len(padded)), np.int64)
            for (exponents, by_point), column in zip(powers, padded.T):
                values = values * by_point[:, column][exponents] % prime
            lanes = values.reshape(count, -1, width).transpose(1, 0, 2).astype(float, "C")
            numbers = [newton.evaluate(*column, lanes, prime) for column in columns]
            moduli = np.full(len(padded), prime)  # one prime, with a point in each lane
            workspace = np.empty(self.network.workspace(len(lanes)))
            system = ModularSystem(self.network, moduli, workspace, job, numbers)
            rows = system.numerators(self.quantity)[: len(points)]
            for point in np.flatnonzero(rows[:, 0] == 0).tolist():
                residues = [x[point // width, :, point % width].astype(np.int64) for x in numbers]
                rows[point] = self._without_pivots(prime, residues, job)
            table[start : start + size] = rows
            job.advance(len(points))
        inverse_factorials = [1]
        for k in range(1, grid.max(initial=0) + 1):
            inverse_factorials.append(inverse_factorials[-1] * pow(k, -1, prime) % prime)
        for scales in (np.array(inverse_factorials, float), None):
            for line, origin in zip(self.lines, origins):
                newton.along_lines(table, *line, prime, scales, origin, lambda _: job.advance())
        return table.astype(np.int32).T

    def _powers(self, origins: list[int], prime: int) -> list[tuple[Words, Words]]:
        """For each axis, the row that each monomial needs of a table of powers by point."""
        tables = []
        for variable, column, origin in zip(self.axes, self.grid.T, origins):
            needed = [dict(x).get(variable, 0) // self.strides[variable] for x in self.monomials]
            distinct = {k: row for row, k in enumerate(set(needed))}
            points = range(origin, origin + int(column.max()) + 1)
            table = [[pow(x, k, prime) for x in points] for k in distinct]
            tables.append((np.array([distinct[k] for k in needed]), np.array(table, np.int64)))
        return tables

    def _without_pivots(self, prime: int, residues: list[Words], job: Job) -> list[int]:
        """The numerators at a point where the prime divides a pivot.

        They are polynomials in the rates, row scales and steps, so positive integers with the
        same residues will do. For those no pivot is zero, and other primes find them exactly.
        """
        rates, row_scale = ((column - 1) % prime + 1 for column in residues[:2])
        network = self._network(ScaledRates(rates, row_scale), residues[2:])
        run = ModularRun(self.quantity, network, self.scaled.roots)
        return [int(numerator % prime) for numerator in run.numerators(job.inner())]


def _lines(grid: Words) -> list[tuple[Words, Words]]:
    """For each axis, the points in order of the line along it, and where each line starts."""
    sides = (grid.max(axis=0) + 1).tolist()
    strides = np.array([math.prod(sides[axis + 1 :]) for axis in range(len(sides))], np.int64)
    keys, lines = grid @ strides, []
    for column, stride in zip(grid.T, strides):
        order = np.argsort(keys - column * stride, kind="stable").astype(np.int64)
        starts = np.append(np.flatnonzero(column[order] == 0), len(grid))
        lines.append((order, starts.astype(np.int64)))
    return lines
