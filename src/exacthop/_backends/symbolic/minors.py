"""The low terms of det(x row_scale - Q(theta)) in polynomials, by expansion in minors.

Rows are taken in one at a time, and a minor is kept for each set of columns that they could
use (Gentleman and Johnson, ACM TOMS 2, 232, 1976). There is no division, and each product has a
single rate as one factor. Every such minor of a generator is itself a sum over forests, so nothing
swells on the way: this is the route for many parameters, and for narrow graphs.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache, partial

import numpy as np

from ..._formulas.sizes import Polynomial, binomial, multiply
from ..._network import Graph
from ..._support import Job, grouped, tuning
from .polynomials import PolynomialNetwork

# A monomial in x and theta is a sorted tuple with an item for each factor: X for x, and the
# axis for theta. A series holds the coefficients in x, and the derivatives in theta.
Orders = tuple[int, ...]
PowerSeries = dict[Orders, Polynomial]
X = -1


def marker(state: int) -> int:
    """The item of a monomial that stands for x at this state alone."""
    return -2 - state


@lru_cache(maxsize=1 << 16)
def _merge(a: Orders, b: Orders) -> tuple[Orders, int]:
    """Their product, and its weight in Leibniz's rule."""
    ways = math.prod(math.comb(a.count(m) + b.count(m), a.count(m)) for m in set(a) if m >= 0)
    return tuple(sorted(a + b)), ways


class Minors:
    """An expansion to a total `order` in x and theta. If `marked`, each state has its own x."""

    def __init__(self, scaled: PolynomialNetwork, order: int, marked: bool = False) -> None:
        self.scaled, self.order, self.marked, self.size = scaled, order, marked, scaled.size
        graph = scaled.graph
        self._columns = [{a, *graph.target[row].tolist()} for a, row in enumerate(scaled.rows)]
        self._widths, self._states = min(
            ((self._count(states), states) for states in _row_orders(graph)),
            key=lambda x: sum(x[0]),
        )
        d = 0 if marked else len(scaled.steps)
        self._parts = graph.n / 2 + 1 if marked else binomial(order, d + 1)

    def _closing(self, states: Sequence[int]) -> list[list[int]]:
        """For each row, the columns that no later row can use."""
        last = {column: k for k, state in enumerate(states) for column in self._columns[state]}
        closing: list[list[int]] = [[] for _ in states]
        for column, k in last.items():
            closing[k].append(column)
        return closing

    def _count(self, states: Sequence[int]) -> list[float]:
        """A bound on the number of minors after each row."""
        touched = set()
        closed, widths = 0, []
        for k, (state, closing) in enumerate(zip(states, self._closing(states))):
            touched |= self._columns[state]
            closed += len(closing)
            free = k + 1 - closed
            widths.append(binomial(free, len(touched) - closed - free))
        return widths

    def estimate(self) -> tuple[float, float]:
        """About the seconds and the bytes that it takes."""
        size, n = self.size, self.scaled.graph.n
        growth = min(4.0, sum(degree > 0 for degree in size.degrees))
        rates = self.scaled.terms[0]
        each = size.bytes / size.terms
        seconds = memory = 0.0
        for k, (state, width) in enumerate(zip(self._states, self._widths)):
            # Terms multiply from row to row, unless there are few variables to tell them apart.
            share = (k + 1) / n
            free = size.terms**share
            terms = free if len(size.degrees) > n else max(free, size.terms * share**growth)
            entries = 1 + sum(len(rates[j]) for j in self.scaled.rows[state])
            products = width * self._parts * entries * (1 + self.order / 4)
            product = tuning.POLYNOMIAL_NS + terms * (tuning.MINOR_TERM_NS + each * share)
            seconds += 1e-9 * products * product
            memory = max(memory, 2 * width * self._parts * (200 + terms * each))
        return seconds, memory

    def _row(self, state: int) -> dict[int, PowerSeries]:
        """The entries of one row of the matrix, by column."""
        scaled = self.scaled
        row: dict[int, PowerSeries] = {
            state: {(marker(state) if self.marked else X,): scaled.row_scale[state]}
        }

        def put(column: int, monomial: Orders, value: Polynomial) -> None:
            series = row.setdefault(column, {})
            series[monomial] = series[monomial] + value if monomial in series else value

        for jump in scaled.rows[state]:
            target, rate = int(scaled.graph.target[jump]), scaled.rates[jump]
            steps = {m: x for m, step in enumerate(scaled.steps) if (x := step[jump]) is not None}
            put(state, (), rate)
            for count in range(1 if self.marked else self.order + 1):
                for monomial in itertools.combinations_with_replacement(steps, count):
                    powers = (steps[m] ** k for m, k in Counter(monomial).items())
                    put(target, monomial, -math.prod(powers, start=rate))
        return row

    def _products(
        self, entry: PowerSeries, monomial: Orders
    ) -> list[tuple[Orders, tuple[Polynomial, Polynomial]]]:
        """The terms of an entry times a monomial, each with both signs."""
        terms = []
        for other, value in entry.items():
            if value and len(monomial) + len(other) <= self.order:
                merged, ways = _merge(monomial, other)
                terms.append((merged, (value * ways, value * -ways)))
        return terms

    def determinant(self, job: Job) -> PowerSeries:
        """Minors are keyed by their set of columns, as a bit mask."""
        place = {state: k for k, state in enumerate(self._states)}
        job.expect(len(place))
        minors: dict[int, PowerSeries] = {0: {(): self.scaled.one}}
        for state, closing in zip(self._states, self._closing(self._states)):
            required = sum(1 << place[column] for column in closing)
            row = [
                (place[column], cache(partial(self._products, entry)))
                for column, entry in self._row(state).items()
            ]
            larger: dict[int, PowerSeries] = {}
            while minors:
                used, minor = minors.popitem()
                for column, products in row:
                    columns = used | 1 << column
                    if columns == used or columns & required != required:
                        continue
                    odd = (used >> column).bit_count() & 1
                    series = larger.setdefault(columns, {})
                    for monomial, value in minor.items():
                        for merged, factors in products(monomial):
                            term = multiply(value, factors[odd])
                            series[merged] = series[merged] + term if merged in series else term
                job.advance()
            for columns, series in larger.items():
                if live := {monomial: value for monomial, value in series.items() if value}:
                    minors[columns] = live
            job.advance(1)
        return minors.popitem()[1] if minors else {}


def _row_orders(graph: Graph) -> list[list[int]]:
    """Orders of the states of a connected graph in which few columns are open at a time.

    They are the given order, and two searches from a far state that take neighbours of low degree
    first: one breadth first (Cuthill and McKee, 1969), and one depth first, which suits trees.
    """
    bonds = graph.both_ways
    bonds = Graph(graph.n, *np.unique([bonds.source, bonds.target], axis=1))
    bonds = bonds.select(np.argsort(bonds.leaving()[bonds.target], kind="stable"))

    def breadth_first(start: int) -> list[int]:
        return [start, *bonds.target[bonds.search([start])].tolist()]

    start = breadth_first(0)[-1]
    rows = grouped(bonds.source, graph.n)
    depth_first: dict[int, None] = {}
    waiting = [start]
    while waiting:
        if (state := waiting.pop()) not in depth_first:
            depth_first[state] = None
            waiting += bonds.target[rows[state][::-1]].tolist()
    return [list(range(graph.n)), breadth_first(start), list(depth_first)]
