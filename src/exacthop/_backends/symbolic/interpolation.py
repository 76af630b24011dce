"""Polynomials in a few variables from their values, for graphs of any shape.

The compiled elimination runs with one prime and a different point in each lane. The bounds
on the degrees say how many points are enough, and those on the coefficients how many primes,
so the result is proven.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from ..._errors import LimitError
from ..._ext import newton
from ..._formulas.sizes import Polynomial, monomials
from ..._input.columns import objects
from ..._plan.plan import analyse
from ..._quantities.coefficients import Characteristic
from ..._quantities.protocol import Entry, Quantity, flat_entries
from ..._support.runtime import Job
from ..exact.chinese_remainder import primes, reconstruct
from ..exact.driver import rationals
from ..exact.integers import IntegerNetwork
from ..exact.modular_system import ModularNetwork, ModularSystem, Reals, gather
from .polynomials import ADVICE, PolynomialNetwork

Words = NDArray[np.int64]

C1 = Entry((), 1, 0, 0, determinants=1)
_MOST_DEGREE = 1_000_000  # the points along an axis must differ modulo every prime


class Interpolation:
    """Finds c1, and entry * c1^c1_power for each entry of a quantity."""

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
        # If every rate has the same total degree, one variable can be 1 and be put back after.
        rate_degrees = {sum(k for _, k in x) for x in found[0]}
        uniform = len(rate_degrees) == 1 and not any(any(column) for column in found[1:])
        self._rate_degree = rate_degrees.pop() if uniform else 0
        self._hidden: int | None = None
        if self._rate_degree:
            each = scaled.degrees(C1)[0]
            self._hidden = max(range(count), key=lambda i: each[i] // (self.strides[i] or 1))
        self.axes = [i for i in range(count) if self.strides[i] and i != self._hidden]
        weights = [1 / self.strides[i] if i in self.axes else 0 for i in range(count)]
        bounds = [scaled.degrees(entry, weights) for entry in set(self.entries)]
        self._degrees = [max(x[i] for x, _ in bounds) // self.strides[i] for i in self.axes]
        self._total = max(total for _, total in bounds)
        self._bits = max(map(scaled.bits, set(self.entries))) + 1

    def estimate(self) -> tuple[float, float]:
        """About the seconds and the bytes that it takes."""
        box = sum(math.log2(degree + 1) for degree in self._degrees)
        if box > 60 or max(self._degrees, default=0) > _MOST_DEGREE:
            return math.inf, math.inf
        points, count = monomials(self._degrees, self._total), self._bits / 23.5 + 1
        each = self._point_nanoseconds + len(self.entries) * (200 + sum(self._degrees) / 2)
        seconds = 1e-3 + count * 3e-4 + 1e-9 * points * (count * each + 2000 * len(self.entries))
        return seconds, points * (len(self.entries) * (300 + 10 * count) + 32 * len(self.axes))

    @cached_property
    def _point_nanoseconds(self) -> float:
        graph, cost = self.scaled.graph, self.quantity.effort()
        plan = graph.derived(analyse)
        terms = sum(len(terms) for column in self.scaled.terms for terms in column)
        elimination = 0.15 * plan.work * cost.factorisations + (3 + cost.solves) * plan.entries
        return float(elimination + 150 * graph.n + 2 * cost.sweeps * len(graph.source) + 2 * terms)

    def _grid(self) -> Words:
        """The exponent vectors within the bounds, in lexicographic order."""
        grid = np.zeros((1, 0), np.int64)
        for degree in self._degrees:
            counts = np.minimum(degree, self._total - grid.sum(axis=1)) + 1
            last = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
            grid = np.column_stack([grid.repeat(counts, axis=0), last])
        return grid

    def polynomials(self, job: Job) -> list[Polynomial]:
        grid = self._grid()
        modulo = _Modulo(self, grid, job)
        tables: dict[int, NDArray[np.int32]] = {}
        used, threads = 0, job.threads(self.estimate()[0] / 4)
        # Where zero pivots are rare, dropping their primes is cheaper than working round them.
        mend = len(grid) * self.scaled.graph.n > 1e6
        while (missing := self._bits + 1 - np.log2(list(tables)).sum()) > 0:
            more = primes(used + int(missing / 20) + 2)[used:]
            moduli = more[: np.searchsorted(np.log2(more).cumsum(), missing) + 1].tolist()
            if not moduli:
                raise LimitError(f"the coefficients of the formula are too long; {ADVICE}")
            job.expect(len(moduli) * len(grid))
            found = job.map(partial(modulo.coefficients, mend=mend), moduli, threads)
            tables |= {prime: table for prime, table in zip(moduli, found) if table is not None}
            used, mend = used + len(moduli), True
        kept = np.array(list(tables), np.int64)
        return [
            self._rebuild(entry, grid, kept, np.array([x[i] for x in tables.values()]), job)
            for i, entry in enumerate(self.entries)
        ]

    def _rebuild(
        self, entry: Entry, grid: Words, moduli: Words, table: Any, job: Job
    ) -> Polynomial:
        """One polynomial, from the residues of its coefficients with a row for each prime."""
        live = np.flatnonzero(table.any(axis=0))
        exponents = np.zeros((len(live), len(self.strides)), object)
        exponents[:, self.axes] = grid[live] * objects([self.strides[i] for i in self.axes])
        if self._hidden is not None:
            n = self.scaled.graph.n
            rates = entry.c1_power * (n - 1) + entry.determinants * n - entry.time
            exponents[:, self._hidden] = rates * self._rate_degree - exponents.sum(axis=1)
        whole, size = self.scaled.zero, max(1, min(50_000, 1_000_000 // len(moduli)))
        for start in range(0, len(live), size):
            part = slice(start, start + size)
            coefficients = reconstruct(moduli, table[:, live[part]].astype(np.int64), job)
            terms = dict(zip(map(tuple, exponents[part].tolist()), coefficients))
            whole = whole + self.scaled.variables.context.from_dict(terms)
        return whole


class _Modulo:
    """The work of an Interpolation for each prime."""

    def __init__(self, plan: Interpolation, grid: Words, job: Job) -> None:
        self.plan, self.grid, self.job = plan, grid, job
        self.network = network = plan.scaled.network
        ones = np.ones(len(network.rate), np.int64)
        bare = replace(network, rate=ones, steps=(ones,) * network.dimension, basis=None)
        self.graph = ModularNetwork(IntegerNetwork(bare), plan.quantity.roots)
        self.lines = _lines(grid)
        index = {monomial: i for i, monomial in enumerate(plan.monomials)}
        self.columns = [
            (
                np.cumsum([0, *map(len, column)], dtype=np.int64),
                np.array([index[x] for terms in column for x, _ in terms], np.int64),
                objects([coefficient for terms in column for _, coefficient in terms]),
            )
            for column in plan.scaled.terms
        ]

    def coefficients(self, prime: int, mend: bool) -> NDArray[np.int32] | None:
        """A row for each entry. None if the prime divides a pivot, and not `mend`."""
        grid, job, width = self.grid, self.job, self.graph.kernel.WIDTH
        count = len(self.plan.monomials)
        size = width * max(1, int(2e5 / (self.graph.room(1) + width * count)))
        # Far from small integers, where a rate such as 2 - p or a pivot is apt to vanish.
        origins = [pow(3, 101 + 17 * axis, prime) for axis in range(len(self.lines))]
        powers = self._powers(origins, prime)
        columns = [(*x[:2], (x[2] % prime).astype(float)) for x in self.columns]
        table = np.empty((len(grid), len(self.plan.entries)))
        for start in range(0, len(grid), size):
            points = grid[start : start + size]
            padded = points[np.arange(len(points) + -len(points) % width) % len(points)]
            values = np.ones((count, len(padded)), np.int64)
            for (exponents, by_point), column in zip(powers, padded.T):
                values = values * by_point[:, column][exponents] % prime
            lanes = values.reshape(count, -1, width).transpose(1, 0, 2).astype(float, "C")
            numbers = [newton.evaluate(*column, lanes, prime) for column in columns]
            rows = self._values(prime, numbers)[: len(points)]
            for point in np.flatnonzero(rows[:, 0] == 0).tolist():
                if not mend:
                    return None
                residues = [x[point // width, :, point % width].astype(np.int64) for x in numbers]
                rows[point] = self._without_pivots(prime, residues)
            table[start : start + size] = rows
            job.advance(len(points))
        for scales in (_inverse_factorials(int(grid.max(initial=0)), prime), None):
            for line, origin in zip(self.lines, origins):
                newton.along_lines(table, *line, prime, scales, origin, lambda _: job.advance())
        return table.astype(np.int32).T

    def _powers(self, origins: list[int], prime: int) -> list[tuple[Words, Words]]:
        """For each axis, the row that each monomial needs of a table of powers by point."""
        plan, tables = self.plan, []
        for variable, column, origin in zip(plan.axes, self.grid.T, origins):
            needed = [dict(x).get(variable, 0) // plan.strides[variable] for x in plan.monomials]
            distinct = {k: row for row, k in enumerate(set(needed))}
            points = range(origin, origin + int(column.max()) + 1)
            table = [[pow(x, k, prime) for x in points] for k in distinct]
            tables.append((np.array([distinct[k] for k in needed]), np.array(table, np.int64)))
        return tables

    def _values(self, prime: int, numbers: list[Reals]) -> Words:
        """The residues at each point, with a column for each entry. A zero pivot makes c1 zero."""
        blocks, _, width = numbers[0].shape
        room = np.empty(self.graph.room(blocks))
        system = ModularSystem(self.graph, np.full(blocks * width, prime), room, self.job, numbers)
        c1 = system.determinant() * system.dot(system.weights, system.row_scale)
        values = zip(self.plan.quantity.evaluate(system), self.plan.quantity.entries())
        return gather(
            [c1, *(x * c1**entry.c1_power if entry.c1_power else x for x, entry in values)]
        )

    def _without_pivots(self, prime: int, residues: list[Words]) -> list[int]:
        """The values at a point where the prime divides a pivot.

        They are polynomials in the rates, row_scale and steps, so positive integers with the same
        residues will do, and for those the exact answer always exists.
        """
        rates, row_scale = ((column - 1) % prime + 1 for column in residues[:2])
        network, job = self.network, self.job
        true = objects(list(map(fmpq, rates.tolist(), row_scale[network.graph.source].tolist())))
        network = replace(network, rate=true, steps=tuple(residues[2:]), basis=None)
        scale = math.prod(row_scale.tolist())
        c1 = rationals(Characteristic(0), replace(network, steps=()), job.inner())[0] * scale
        values = zip(rationals(self.plan.quantity, network, job.inner()), self.plan.entries[1:])
        whole = [
            c1,
            *(x * (c1**entry.c1_power if entry.c1_power else scale) for x, entry in values),
        ]
        return [int(value.p % prime) for value in whole]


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


def _inverse_factorials(highest: int, prime: int) -> Reals:
    values = [1]
    for k in range(1, highest + 1):
        values.append(values[-1] * pow(k, -1, prime) % prime)
    return np.array(values, float)
