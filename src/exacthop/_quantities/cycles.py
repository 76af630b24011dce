"""What the displacements round the cycles of a graph say about its results, whatever the rates."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from flint import fmpq_mat, nmod
from numpy.typing import NDArray

from .._errors import ExactHopError, PrecisionError
from .._expressions import ZERO, Column, Expr, Number, settle, to_numbers, to_rationals
from .._ext.graph import search_tree
from .._network import Network
from .._support import Indices, Mask, brief

_PRIME = 2**62 - 57


def reached(n: int, source: NDArray[Any], target: NDArray[Any], starts: Indices) -> Mask:
    """Which of n states a path along these jumps leads to from `starts`, those included."""
    seen = np.zeros(n, bool)
    seen[starts] = True
    seen[target[_search_forest(n, source, target, starts)]] = True
    return seen


def _search_forest(n: int, source: NDArray[Any], target: NDArray[Any], starts: Indices) -> Indices:
    """The jumps of a breadth-first search from all of `starts`, through one extra state."""
    tails = np.concatenate([source, np.full(len(starts), n)]).astype(np.int32)
    arrivals = search_tree(n + 1, tails, np.concatenate([target, starts]).astype(np.int32), n)
    return arrivals[arrivals < len(source)].astype(np.intp)


class Cycles:
    """Answers about one network, each worked out once. Parameters count as generic values."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._flat: dict[int, bool] = {}
        self._fixed: dict[int, Mask] = {}

    def is_flat(self, axis: int) -> bool:
        """Whether no cycle has a net displacement along the axis. Just then is D zero along it."""
        if axis not in self._flat:
            steps = self.network.cartesian(axis)
            self._flat[axis] = not steps.any() or _all_zero(self.windings(steps))
        return self._flat[axis]

    def any_flat(self, axes: Iterable[int]) -> bool:
        return any(map(self.is_flat, axes))

    def windings(self, steps: Column) -> Iterator[Number]:
        """For each jump, the displacement round the cycle that it closes in a spanning tree."""
        graph = self.network.graph
        ends = [graph.source, graph.target]
        source, target = np.concatenate(ends), np.concatenate(ends[::-1])
        return self._gaps(steps, search_tree(graph.n, source, target, 0).tolist())

    def is_balanced(self, reverse: Indices) -> bool:
        """Whether rational rates have the same product both ways round every cycle."""
        graph, rates = self.network.graph, to_rationals(self.network.rate)
        if len(rates) == 2 * (graph.n - 1):  # a tree, in which the products would only grow
            return True
        source, target = graph.source.tolist(), graph.target.tolist()
        tree = search_tree(graph.n, graph.source, graph.target, 0).tolist()

        def balances(forward: list[Any]) -> bool:
            backward, weight = [forward[j] for j in reverse.tolist()], [1] * graph.n
            for j in tree:
                weight[target[j]] = weight[source[j]] * forward[j] / backward[j]
            jumps = zip(source, target, forward, backward)
            return all(weight[a] * there == weight[b] * back for a, b, there, back in jumps)

        # Without balance the exact weights are long, and their residues show that sooner.
        with suppress(ZeroDivisionError):
            if not balances([nmod(x.p, _PRIME) / nmod(x.q, _PRIME) for x in rates]):
                return False
        return balances(rates)

    def has_fixed_displacement(self, axis: int, roots: Indices) -> Mask:
        """By state: whether all paths from it to the roots end equally far along the axis."""
        if axis not in self._fixed:
            graph, steps = self.network.graph, self.network.cartesian(axis)
            tree = _search_forest(graph.n, graph.target, graph.source, roots) + len(steps)
            differs = [not _all_zero([gap]) for gap in self._gaps(steps, tree.tolist())]
            forks = graph.source[np.array(differs, bool)].astype(np.intp)
            self._fixed[axis] = ~reached(graph.n, graph.target, graph.source, forks)
        return self._fixed[axis]

    def _gaps(self, column: Column, tree: list[int]) -> Iterator[Number]:
        """Place the states so that the tree's jumps fit, and yield by how much each jump does not.

        In `tree`, jump j taken backwards has the index j + len(steps).
        """
        graph, steps, count = self.network.graph, to_numbers(column), len(column)
        source, target = graph.source.tolist(), graph.target.tolist()
        place: list[Number] = [ZERO] * graph.n
        for j in tree:
            if j < count:
                place[target[j]] = place[source[j]] + steps[j]
            else:
                place[source[j - count]] = place[target[j - count]] - steps[j - count]
        for a, b, step in zip(source, target, steps):
            yield place[a] + step - place[b]


def rank(windings: Collection[Sequence[Number]]) -> int:
    """The dimension that some vectors span. Irrational ones are eliminated without division."""
    rows: list[Any] = list(windings)
    count = 0
    if not any(isinstance(x, Expr) for row in rows for x in row):
        return int(fmpq_mat(rows).rank()) if rows else 0
    while rows and rows[0]:
        if _all_zero(row[0] for row in rows):
            rows = [row[1:] for row in rows]
            continue
        first, *pivot = rows.pop(next(i for i, x in enumerate(rows) if not _may_be_zero(x[0])))
        rows = [[first * x - lead * y for x, y in zip(row, pivot)] for lead, *row in rows]
        count += 1
    return count


def _may_be_zero(number: Number) -> bool:
    try:
        return _all_zero([number])
    except PrecisionError:
        return True


def _all_zero(numbers: Iterable[Number]) -> bool:
    undecided: set[Expr] = set()
    for number in numbers:
        if isinstance(number, Expr) and (number.names or settle(number).contains(0)):
            undecided.add(number)
        elif number:
            return False
    return all(map(_is_zero, undecided))


def _is_zero(winding: Expr) -> bool:
    from .._formulas.relations import from_number, is_zero

    try:
        if not winding.uncertain:
            return is_zero(from_number(winding), positive=False)
    except ExactHopError:
        pass
    raise PrecisionError(
        f"no digits can be reached, because it cannot be decided whether the displacement "
        f"round a cycle, {brief(winding)}, is zero; write equal lengths in the same way"
    )
