"""What the displacements round the cycles of a graph say about its results, whatever the rates."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from flint import fmpq_mat

from .._expressions import ONE, ZERO, Column, Expr, Number, settle, to_numbers, to_rationals
from .._network import Network
from .._network.labels import find_reverses
from .._support import ExactHopError, Indices, Mask, PrecisionError, brief, remembered


class Cycles:
    """Answers about one network, each worked out once. Parameters count as generic values."""

    def __init__(self, network: Network) -> None:
        self.network = network

    @remembered
    def is_flat(self, axis: int) -> bool:
        """Whether no cycle has a net displacement along the axis. Just then is D zero along it."""
        steps = self.network.cartesian(axis)
        return not steps.any() or _all_zero(self.windings(steps))

    def any_flat(self, axes: Iterable[int]) -> bool:
        return any(map(self.is_flat, axes))

    def windings(self, steps: Column) -> Iterator[Number]:
        """For each jump, the displacement round the cycle that it closes in a spanning tree."""
        return self._gaps(steps, self.network.graph.both_ways.search([0]))

    def is_balanced(self, reverse: Indices) -> bool:
        """Whether rational rates have the same product both ways round every cycle."""
        graph, rates = self.network.graph, to_rationals(self.network.rate)
        if len(rates) == 2 * (graph.n - 1):  # a tree, in which the products would only grow
            return True
        ends, weight = graph.ends(), [ONE] * graph.n
        backward = [rates[j] for j in reverse.tolist()]
        for j in graph.search([0]).tolist():
            a, b = ends[j]
            weight[b] = weight[a] * rates[j] / backward[j]
        jumps = zip(ends, rates, backward)
        return all(weight[a] * there == weight[b] * back for (a, b), there, back in jumps)

    def only_reverses(self) -> Indices | None:
        """For each jump its reverse, if each has exactly one."""
        reverse = find_reverses(self.network.graph, self.network.steps)
        is_paired = (reverse >= 0) & (reverse[reverse] == np.arange(len(reverse)))
        return reverse if is_paired.all() else None

    @remembered
    def is_reversible(self) -> bool:
        """Whether each jump has one reverse, and the rational rates are in balance."""
        return (reverse := self.only_reverses()) is not None and self.is_balanced(reverse)

    @remembered
    def has_fixed_displacement(self, axis: int, *roots: int) -> Mask:
        """By state: whether all paths from it to the roots end equally far along the axis."""
        graph, steps = self.network.graph.backwards, self.network.cartesian(axis)
        gaps = self._gaps(steps, graph.search(roots) + len(steps))
        forks = graph.target[[not _all_zero([gap]) for gap in gaps]]
        return ~graph.reached(forks.tolist())

    def _gaps(self, column: Column, tree: Indices) -> Iterator[Number]:
        """Place the states so that the tree's jumps fit, and yield by how much each jump does not.

        In `tree`, jump j taken backwards has the index j + len(steps).
        """
        ends, steps = self.network.graph.ends(), to_numbers(column)
        place: list[Number] = [ZERO] * self.network.graph.n
        for index in tree.tolist():
            is_backwards, j = divmod(index, len(steps))
            a, b = ends[j]
            if is_backwards:
                place[a] = place[b] - steps[j]
            else:
                place[b] = place[a] + steps[j]
        for (a, b), step in zip(ends, steps):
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
    undecided = set()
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
