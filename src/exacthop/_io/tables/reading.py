"""A file of jumps, to a Network."""

import re
import unicodedata
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from ..._ext.tabular import number_labels
from ..._network import Graph, Network
from ..._support import ExactHopError, ModelError, about, brief, remedy, warn
from .cells import ABSENT, TableRows, read_cells, to_network, unwrap
from .decoding import CodePageWarning, Source, read_content, to_text
from .header import Header
from .headings import ENDS, Headings, plain
from .ignored_columns import Ignored, check_ignored
from .splitting import Cells, Lines
from .table import Table, read_table
from .workbook import read_sheet

# Numbers that the delimiter may have cut in two, as the comma does in 1,000.
#
# Such a row has a cell too many, and is refused, unless it had left out a last column such as a
# note. The rest of the row then moves along into that column.


_NUMBER = re.compile(r"[+−-]?[0-9.][0-9.eE/+-]*")
_PADDED = re.compile("0[0-9]")
_NOTES = re.compile("note|comment|remark|descri")
# The two parts of a number, from the surest sign of a cut to the faintest.
_ZEROS = r"[+−-]?[0-9]+ 0[0-9][0-9.eE+-]*"
_THOUSANDS = r"[+−-]?[1-9][0-9]{0,2} [0-9]{3}(?:\.[0-9]*)?"
_DECIMALS = r"[+−-]?[0-9]+ [0-9]+(?:[eE][+-]?[0-9]+)?"


def warn_of_split_numbers(table: Table, lines: Lines) -> None:
    """Warn of the first row with a cell such as 000, or with a number in a column of words."""
    header = table.header
    by_place = table.ignored | {header.columns[x]: cells for x, cells in table.columns.items()}
    spill = by_place.get(max(header.required) + 1)
    if header.delimiter not in (",", " ") or spill is None:
        return
    numeric, after = header.numeric, max(header.columns.values()) + 1
    strays = _strays(header.cells[after], by_place[after]) if after in by_place else set()
    has_short_rows = bool(strays) and any(
        lines[number - 1].count(",") < after for number in table.lines
    )
    for place in numeric:
        left, right = by_place[place], by_place.get(place + 1)
        if right is None:
            continue
        padded = set()
        if place + 1 in numeric and re.search("\n0[0-9]", "\n".join(["", *right])):
            padded = {row for row, cell in enumerate(right) if spill[row] and _PADDED.match(cell)}
        for row in sorted(padded | strays):
            shapes = [_ZEROS, _THOUSANDS] if row in strays else [_ZEROS]
            is_zero_rate = place == header.columns["rate"] and left[row] == "0"
            if row in strays and header.delimiter == "," and (has_short_rows or is_zero_rate):
                shapes.append(_DECIMALS)
            number = header.delimiter.join([left[row], right[row]])
            is_whole = re.fullmatch("|".join(shapes), f"{left[row]} {right[row]}")
            if is_whole and number in lines[table.lines[row] - 1]:
                warn(
                    f"line {table.lines[row]} has {brief(number)}, which was read as two cells but "
                    "may be one number. Write that with only a decimal point, or put one more "
                    "space between the two cells"
                )
                return


def _strays(heading: str, cells: Cells) -> set[int]:
    """The rows that have a number in a column of words."""
    numbers = set(filter(_NUMBER.fullmatch, set(cells)))
    rows = {row for row, cell in enumerate(cells) if cell in numbers} if numbers else set()
    if not rows or _NOTES.search(plain(heading)):
        return rows
    return rows if 2 * len(rows) <= sum(cell not in ABSENT for cell in cells) else set()


_LOST = re.compile(r"\0(NaN|nan|#?N/A|n/a|<NA>|#[A-Z/0]+[!?])\0")
_WHOLE = re.compile(r"-?[0-9]{1,15}(?:\.0*)?|[0-9](?:\.[0-9]{1,20})?[eE]\+0?[0-9]")


class Reading(NamedTuple):
    """The jumps of a file, and how they were found. `sheet` is None unless it is a workbook."""

    network: Network
    header: Header
    sheet: str | None


def read_file(
    source: Source,
    *,
    lattice: object = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, Hashable] | None = None,
    sheet: str | None = None,
) -> Reading:
    """The work of `read_jumps`, which describes the arguments."""
    if decimal not in (None, ".", ","):
        raise ModelError(f"decimal must be '.', ',' or None, not {brief(decimal)}")
    if not isinstance(encoding, str | None):
        raise ModelError(f"encoding must be a name such as 'cp1250', not {brief(encoding)}")
    headings = Headings(columns)
    content = read_content(source)
    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):  # a zip archive
        sheet, content = read_sheet(content, sheet, headings)
    elif sheet is not None:
        raise ModelError(f"the file is not a workbook, so it has no sheet {brief(sheet)}")
    lines, guessed = to_text(content, encoding)
    del content
    try:
        table = read_table(lines, headings)
        warn_of_split_numbers(table, lines)
        del lines
        if guessed:
            _warn_of_code_page(table)
        return Reading(_network(table, headings, lattice, decimal), table.header, sheet)
    except ExactHopError as error:
        if sheet is None:
            raise
        raise about(f"the sheet {brief(sheet)}", error) from None


def _network(table: Table, headings: Headings, lattice: object, decimal: str | None) -> Network:
    states, graph = _graph(table)
    cells = {role: column for role, column in table.columns.items() if role not in ENDS}
    reversed_rows = np.arange(len(reverse := cells.get("reverse_rate", [])))
    if not ABSENT.isdisjoint(reverse):
        reversed_rows = np.flatnonzero([cell not in ABSENT for cell in reverse])
        cells["reverse_rate"] = [cell for cell in reverse if cell not in ABSENT]
    rows = TableRows(lambda row: f"line {table.lines[row]}", reversed_rows)
    numbers = read_cells(cells, table.header.delimiter, decimal, rows.where)
    network = to_network(graph, states, numbers, rows, lattice, np.array(table.lines))
    header = table.header
    ignored = [Ignored(header.cells[x].strip(), x, y.__iter__) for x, y in table.ignored.items()]
    check_ignored(header.cells, header.columns, ignored, headings, network)
    return network


def _warn_of_code_page(table: Table) -> None:
    """A wrong code page changes letters, but never merges two. Dashes are the same in all."""
    for line, *cells in zip(table.lines, *table.columns.values()):
        for cell in cells:
            if not cell.isascii() and re.search("[^\0-\x7f–—\xa0]", cell):
                warn(
                    f"the file is not valid UTF-8 and was read as Windows-1252, which gives "
                    f"{brief(cell)} on line {line}; for another code page, give "
                    + remedy("encoding", "encoding= (--encoding on the command line)"),
                    CodePageWarning,
                )
                return


def _graph(table: Table) -> tuple[tuple[str, ...], Graph]:
    """The states in order of first appearance, and the rows' ends."""
    cells, source, target = number_labels(table.columns["source"], table.columns["target"])
    text = "\0".join(["", *cells, ""])  # one search of this is far quicker than one for each cell
    if lost := _LOST.search(text):
        state = cells.index(lost[1])
        line = table.lines[((source == state) | (target == state)).argmax()]
        raise ModelError(
            f"line {line} has {brief(lost[1])} for a state, which marks a missing value"
        )
    tidy = text.isascii() and text.replace("\0", "").isprintable()
    tidy = tidy and '"' not in text and "  " not in text
    labels = (
        cells
        if tidy
        else [unicodedata.normalize("NFC", " ".join(unwrap(x).split())) for x in cells]
    )
    # A column of floats spells the state 1 as 1.0 or 1.000e+00.
    are_whole = (_WHOLE.fullmatch(label) and float(label).is_integer() for label in labels)
    if not all(map(str.isdigit, labels)) and all(are_whole):
        labels = [label if label.isdigit() else str(int(float(label))) for label in labels]
    if labels is not cells:
        labels, merged, _ = number_labels(labels, labels)
        source, target = merged[source], merged[target]
    return tuple(labels), Graph(len(labels), source, target)
