"""The cells of a table or a DataFrame, to Numbers and to a Network."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..._expressions import (
    Column,
    GivenNumbers,
    Number,
    free_names,
    join,
    negated,
    parse,
    side_by_side,
    to_column,
    to_number,
)
from ..._expressions.pasted import from_typeset, warn_of_cells
from ..._ext.tabular import read_numerals, representatives
from ..._network import Graph, Network, assemble, check_jump_count
from ..._network.labels import find_reverses, first_pair, warn_of_lookalikes
from ..._support import (
    ExactHopError,
    Indices,
    ModelError,
    Words,
    about,
    brief,
    remedy,
    setting,
    warn,
)
from .headings import AXES, column_remedy

# Numbers as spreadsheets, typesetters and Fortran write them, to text that `parse` reads.


# What R, pandas, databases and authors write in a cell that has no value.
ABSENT = frozenset(["", "NA", "N/A", "n/a", "NaN", "nan", "<NA>", "None", "NULL", "null", *"-–—"])

_VULGAR = re.compile("([+-]?)([0-9]*) ?([¼-¾⅐-⅞])")
_WIDE = re.compile("[！-～]")

_FORTRAN = re.compile(r"(?<![\w.])([0-9]+(?:\.[0-9]*)?|\.[0-9]+)[dDqQ](?=[+-]?[0-9])")
_TIMES = re.compile(r"(?<=[0-9]) ?x ?(?=10\^)|[×·⋅]")
_NUMERAL = re.compile(r"[+-]?[0-9.,]+(?:[eEdDqQ][+-]?[0-9]+)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,234: thousands or decimals
_GROUPED = re.compile(
    r"([+-]?[1-9][0-9]{0,2}([.,'’ ])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)([.,])([0-9]+))?"
)
_INNER_EITHER = re.compile(r"(?<![\w.,])[1-9][0-9]{0,2},[0-9]{3}(?![.,]?[0-9])")
_ARGUMENTS = re.compile(r"\b(?:min|max)\s*\(")
_INNER_COMMA = re.compile(r"(?<![\w.,])([0-9]*),(?=[0-9])")

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_SUSPECT = {
    "looks like a date, which is what spreadsheets make of fractions; format the column as "
    "text and type it again": (
        r"[0-9]{4}([-/.])[0-9]{1,2}\1[0-9]{1,2}(?:[ T][0-9:]+)?"
        r"|[0-9]{1,2}([-/.])[0-9]{1,2}\2(?:[0-9]{4}|[0-9]{2})"
        rf"|[0-9]{{1,2}}[-/. ]{_MONTH}(?:[-/. ][0-9]+)?|{_MONTH}[-/. ][0-9]+"
    ),
    "may be a sum, or a Fortran number that lost its exponent letter; add the E, or put spaces "
    "round the sign": r"[+-]?[0-9]*[.,][0-9]+[+-][0-9]{3}",
    "may be an accountant's negative number; write it with a minus sign or without brackets": (
        r"\([0-9.,]+\)"
    ),
    "marks a missing value; write a number, or 0 for none": (
        r"n/a|(?-i:NA)|null|none|missing|-+|\?+|#.*"
    ),
    "is a truth value; write a number": "true|false",
    "is a spreadsheet formula; save its value, or write the expression without the '='": "=.*",
}
_ANY_SUSPECT = re.compile("|".join(_SUSPECT.values()), re.IGNORECASE)


def as_cell(value: object) -> str:
    """A value as a file would have it. A truth value is left out, since it is no number."""
    if isinstance(value, int | Fraction):  # which may be too long for str
        return "" if isinstance(value, bool) else brief(value).lstrip("~")
    return str(value).strip()


def unwrap(cell: str) -> str:
    """A cell without full-width forms, or the `="..."` that keeps a spreadsheet off it."""
    cell = _WIDE.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
    return cell[2:-1].strip() if cell.startswith('="') and cell.endswith('"') else cell


def to_ascii(cell: str) -> str:
    """A cell with its typeset signs, powers and fractions spelled as on a keyboard."""
    cell = from_typeset(unwrap(cell).removeprefix("'"))
    if vulgar := _VULGAR.fullmatch(cell):
        sign, whole, part = vulgar.groups()
        return f"{sign}({whole or 0}+{from_typeset(unicodedata.normalize('NFKC', part))})"
    return cell


class CellFormat:
    """How one table writes its numbers, worked out from all of them.

    Only a cell such as 1,234 or 1.234 depends on the others. It is read if they, or
    `decimal`, settle what its mark means.

    >>> CellFormat(["0,5", "1,234"], ";", None).standard("1,234")
    '1.234'
    >>> CellFormat([], ",", None).standard("−2.5D-3")
    '-2.5e-3'
    """

    def __init__(self, cells: Iterable[str], delimiter: str, decimal: str | None) -> None:
        self._cells, self._delimiter, self._decimal = cells, delimiter, decimal

    def standard(self, cell: str) -> str:
        """The cell in the syntax of `parse`."""
        if "`" in cell:  # a name between backticks may hold any character
            return cell
        text = to_ascii(cell)
        if _ANY_SUSPECT.fullmatch(text):
            why = next(
                x for x, pattern in _SUSPECT.items() if re.fullmatch(pattern, text, re.IGNORECASE)
            )
            raise ModelError(f"{brief(cell)} {why}")
        if either := _EITHER.fullmatch(text):
            return text.replace(either[1], self._meaning(either[1], cell))
        if grouped := _GROUPED.fullmatch(text):
            return f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}"
        if "," in text and _ARGUMENTS.search(text):
            if re.search("[0-9],[0-9]", text) and self.decimal_marks != ".":
                raise ModelError(
                    f"{brief(cell)} is ambiguous, since a comma may mark decimals or separate "
                    "arguments; use decimal points, and put a space after each comma"
                )
        elif "," in text:
            if "log" in text and self._meanings.get(",") != ".":
                raise ModelError(
                    f"{brief(cell)} is ambiguous, since its comma may mark decimals or a base; "
                    "use a decimal point, and write a base as log(x)/log(base)"
                )
            if not _NUMERAL.fullmatch(text) and _INNER_EITHER.search(text):
                meaning = self._meaning(",", cell)
                text = _INNER_EITHER.sub(lambda number: number[0].replace(",", meaning), text)
            text = _INNER_COMMA.sub(r"\1.", text)
        return _TIMES.sub("*", _FORTRAN.sub(r"\1e", text))

    @property
    def decimal_marks(self) -> str:
        """The marks that are known to stand before decimals in a cell such as 1,234 or 1.234."""
        return "".join(mark for mark, meaning in self._meanings.items() if meaning)

    def _meaning(self, mark: str, cell: str) -> str:
        if mark not in self._meanings:
            raise ModelError(
                f"{brief(cell)} is ambiguous, since its '{mark}' may mark decimals or thousands; "
                "give the decimal mark with "
                + setting("decimal", ".")
                + " or ','"
                + remedy("only in Python", " (--decimal on the command line)")
            )
        return self._meanings[mark]

    @cached_property
    def _meanings(self) -> dict[str, str]:
        """For each mark that is settled: '.' if it is before decimals, '' if between thousands."""
        if self._decimal is not None:
            return {".": "", ",": "", self._decimal: "."}
        decimals, thousands = set(), set()
        for text in map(to_ascii, self._cells):
            if _EITHER.fullmatch(text):
                continue
            if grouped := _GROUPED.fullmatch(text):
                thousands.add(grouped[2])
                decimals.add(grouped[3])
            elif _NUMERAL.fullmatch(text):
                decimals.update(mark for mark in ".," if mark in text)
            elif "log" in text or "`" in text or _ARGUMENTS.search(text):
                continue
            elif _INNER_COMMA.search(_INNER_EITHER.sub("", text)):
                decimals.add(",")
        if "," not in decimals and self._delimiter == "," and "." in decimals:
            thousands.add(",")
        # Semicolons between cells are the sign of a country that writes 1.000 for a thousand.
        if "," not in decimals and "." not in thousands and self._delimiter != ";":
            decimals.add(".")
        meanings = {mark: "" for mark in ".," if mark in thousands and mark not in decimals}
        for mark, other in (".,", ",."):
            if mark in decimals and mark not in thousands and other not in decimals:
                meanings[mark] = "."
        return meanings


def parameters_in(cell: str) -> frozenset[str] | None:
    """The names in a cell taken alone. None if it is neither a number nor an expression."""
    try:
        return free_names(parse(CellFormat((), ",", ".").standard(cell)))
    except ExactHopError:
        return None


# Columns of labels and numbers, from a table or a DataFrame, to a Network.


Where = Callable[[str, int], str]  # names the cell at an index of a role's column, for a message


class TableRows(NamedTuple):
    """`name` gives the words for a row in a message. The rows `reversed` have a reverse rate."""

    name: Callable[[int], str]
    reversed: Indices

    def where(self, role: str, index: int) -> str:
        """See Where. The column of reverse rates has only the rows that give one."""
        row = self.reversed[index] if role == "reverse_rate" else index
        return f"the {role} of {self.name(row)}"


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
    rows: TableRows,
    lattice: object,
    lines: Words | None = None,
) -> Network:
    """The jump of each row, followed by its opposite in the rows that are `reversed`.

    `numbers` has a column for each role, and that of reverse_rate has only those rows.
    """

    def column(role: str) -> Column:
        return to_column(numbers[role], partial(rows.where, role))

    steps: GivenNumbers | None = numbers.get("dx")
    if "dy" in numbers:
        steps = side_by_side([column(axis) for axis in AXES if axis in numbers])
    network = forward = assemble(graph, states, numbers["rate"], steps, lattice, lines=lines)
    if len(rows.reversed):
        reverse = column("reverse_rate")
        network = _with_reverse_jumps(forward, rows.reversed, reverse)
        _warn_of_both_directions(forward, rows, reverse)
    warn_of_lookalikes(forward)
    return network


def _warn_of_both_directions(forward: Network, rows: TableRows, reverse: Column) -> None:
    """Warn if one row's reverse jump is another's own. Rows whose rates disagree are two paths."""
    if first_pair(find_reverses(forward.graph, forward.steps)) is None:
        return  # before the rates are copied
    count = len(forward.rate)
    rates = join([forward.rate, np.zeros(count, np.int64), reverse])
    rate, zero = rates[:count], rates[count : 2 * count]
    back = zero.copy()
    back[rows.reversed] = rates[2 * count :]
    has_back = np.zeros(count, bool)
    has_back[rows.reversed] = reverse != 0
    for wanted in rate, zero:  # the other row gives this one's rate as its reverse, or gives none
        reverses = find_reverses(forward.graph, forward.steps, [rate, back], [back, wanted])
        if pair := first_pair(np.where(has_back, reverses, -1)):
            first, second = map(rows.name, pair)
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

    return replace(
        network,
        graph=graph.both_ways.select(both(np.arange(count), count + rows)),
        rate=both(network.rate, reverse),
        steps=tuple(both(step, negated(step[rows])) for step in network.steps),
        lines=None if network.lines is None else both(network.lines, network.lines[rows]),
    )
