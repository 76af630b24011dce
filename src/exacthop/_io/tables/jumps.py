"""Columns of labels and numbers, from a table or a DataFrame, to a Network."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from ..._errors import ExactHopError, warn
from ..._expressions.columns import Column, join, negated, side_by_side, to_column
from ..._expressions.expression import Number
from ..._expressions.numbers import to_number
from ..._expressions.pasted import warn_of_cells
from ..._ext.tabular import read_numerals, representatives
from ..._network.intake import GivenNumbers, assemble, check_jump_count
from ..._network.labels import warn_of_lookalikes
from ..._network.network import Graph, Network
from ..._network.reverses import find_reverses, first_pair
from ..._support.arrays import Indices, Words
from ..._support.messages import about
from .cells import CellFormat
from .headings import column_remedy
from .units import AXES

Where = Callable[[str, int], str]  # names the cell at an index of a role's column, for a message


def read_cells(
    columns: Mapping[str, list[str]],
    delimiter: str,
    decimal: str | None,
    where: Where,
) -> dict[str, GivenNumbers]:
    """Each column of text as Numbers."""
    sample = chain.from_iterable(map(representatives, columns.values()))
    notation = CellFormat(sample, delimiter, decimal)
    unusual: dict[str, str] = {}  # the cells that are not plain numerals, with their columns

    def place(cell: str) -> str:
        return where(unusual[cell], columns[unusual[cell]].index(cell))

    def read(role: str) -> GivenNumbers:
        def number(cell: str) -> Number:
            unusual.setdefault(cell, role)
            try:
                return to_number(notation.standard(cell))
            except ExactHopError as error:
                raise about(place(cell), error) from None

        return read_numerals(columns[role], notation.decimal_marks, number)

    numbers = {role: read(role) for role in columns}
    warn_of_cells(unusual, place)
    return numbers


def to_network(
    graph: Graph,
    states: Sequence[Hashable],
    numbers: Mapping[str, GivenNumbers],
    reversed_rows: Indices,
    where: Where,
    lattice: object,
    lines: Words | None = None,
) -> Network:
    """The jump of each row, followed by its opposite in the `reversed_rows`.

    `numbers` has a column for each role, and that of reverse_rate has only those rows.
    """

    def column(role: str) -> Column:
        return to_column(numbers[role], partial(where, role))

    steps: GivenNumbers | None = numbers.get("dx")
    if "dy" in numbers:
        steps = side_by_side([column(axis) for axis in AXES if axis in numbers])
    network = forward = assemble(graph, states, numbers["rate"], steps, lattice, lines=lines)
    if len(reversed_rows):
        reverse = column("reverse_rate")
        network = _with_reverse_jumps(forward, reversed_rows, reverse)
        _warn_of_both_directions(forward, reversed_rows, reverse, where)
    warn_of_lookalikes(forward)
    return network


def _warn_of_both_directions(
    forward: Network, rows: Indices, reverse: Column, where: Where
) -> None:
    """Warn if one row's reverse jump is another's own. Rows whose rates disagree are two paths."""
    if first_pair(find_reverses(forward.graph, forward.steps)) is None:
        return  # before the rates are copied
    count = len(forward.rate)
    rates = join([forward.rate, np.zeros(count, np.int64), reverse])
    rate, zero = rates[:count], rates[count : 2 * count]
    back = zero.copy()
    back[rows] = rates[2 * count :]
    has_back = np.zeros(count, bool)
    has_back[rows] = reverse != 0
    for wanted in rate, zero:  # the other row gives this one's rate as its reverse, or gives none
        reverses = find_reverses(forward.graph, forward.steps, [rate, back], [back, wanted])
        if pair := first_pair(np.where(has_back, reverses, -1)):
            first, second = (where("rate", row).removeprefix("the rate of ") for row in pair)
            warn(
                f"{first} and {second} list one hop in both directions, but reverse_rate already "
                "adds the reverse of a row, so a jump comes twice. List each hop once, or give "
                + column_remedy("reverse_rate", None)
                + "; if two paths are meant, list both in the same "
                "direction"
            )
            return
        if has_back.all():
            return


def _with_reverse_jumps(network: Network, rows: Indices, reverse: Column) -> Network:
    graph, count = network.graph, len(network.rate)
    check_jump_count(count + len(rows))
    order = np.argsort(np.concatenate([np.arange(count), rows]), kind="stable")

    def both(forward: Column, backward: Column) -> Column:
        return join([forward, backward])[order]

    source, target = graph.source, graph.target
    return replace(
        network,
        graph=Graph(graph.n, both(source, target[rows]), both(target, source[rows])),
        rate=both(network.rate, reverse),
        steps=tuple(both(step, negated(step[rows])) for step in network.steps),
        lines=None if network.lines is None else both(network.lines, network.lines[rows]),
    )
