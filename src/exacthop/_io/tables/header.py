"""The header of a table: its line, its delimiter, and any row names that it has no heading for."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from ..._support import ModelError
from .decoding import FOR_MATRICES
from .headings import ENDS, NEEDS, Headings, column_remedy, plain, role_of
from .splitting import (
    DELIMITERS,
    SPACES,
    Cells,
    Lines,
    Span,
    cut,
    is_comment,
    is_rule,
    phrases,
    quoted,
    split_line,
    words,
)

# Finding the header among the lines of a table, and the delimiter that it uses.


_LONGEST_PREAMBLE = 200  # lines that are searched for a better header than one without dx
_UNIT_ALONE = re.compile(r"[(\[].*[)\]]")


class Header(NamedTuple):
    """`columns` gives the place of each role's column, and `spans` that of aligned headings."""

    line: int
    delimiter: str
    cells: Cells
    columns: dict[str, int]
    spans: list[Span]

    @property
    def required(self) -> list[int]:
        """The places of the cells that no row may leave empty."""
        return sorted({place for role, place in self.columns.items() if role != "reverse_rate"})

    @property
    def numeric(self) -> list[int]:
        """The places of the cells that hold numbers."""
        return [place for role, place in self.columns.items() if role not in ENDS]

    def role_named(self, cell: str) -> str:
        """The role of which a cell is this table's heading or a usual one, or ''."""
        own = (role for role, place in self.columns.items() if self.cells[place].strip() == cell)
        return next(own, "") or role_of(cell)

    @property
    def certainty(self) -> int:
        """Without dx, a title such as "The rate from A to B" can pass for a header."""
        if "dx" in self.columns:
            return 2
        return int(self.delimiter != SPACES or len(self.columns) >= len(self.cells))


def _readings(line: str) -> Iterator[tuple[str, list[str], list[Span]]]:
    """Each way to split a line that might be the header."""
    if is_comment(line) and not re.match(r"\s*#[\t;,|]", line):  # `#` alone heads row numbers
        line = re.sub(r"^\s*[#%/!]+", lambda signs: " " * len(signs[0]), line)
    for delimiter in DELIMITERS[:-1]:
        if delimiter in line:
            yield delimiter, split_line(line, delimiter), []
    line = line.expandtabs()
    joined: list[Span] = []
    for start, end in words(line):
        word, last = line[start:end], cut(line, joined[-1:])
        if last and (_UNIT_ALONE.fullmatch(word) or plain(f"{last[0]} {word}") == "reverse rate"):
            start = joined.pop()[0]
        joined.append((start, end))
    for spans in (phrases(line), joined):
        yield SPACES, cut(line, spans), spans


def _best_reading(line: str, number: int, headings: Headings) -> Header:
    readings = [
        Header(number, delimiter, cells, headings.places(cells), spans)
        for delimiter, cells, spans in _readings(line)
    ]
    complete = [header for header in readings if not headings.missing(header.columns)]
    if complete and (first := max(complete, key=lambda x: x.certainty)).delimiter != SPACES:
        return first
    return max(complete or readings, key=lambda header: len(header.columns))


def as_header(line: str, number: int, headings: Headings) -> Header | None:
    """The line as a header, if it names the needed columns."""
    header = _best_reading(line, number, headings) if headings.may_be_in(line) else None
    return None if header is None or headings.missing(header.columns) else header


def search_header(lines: Lines, headings: Headings) -> Header | None:
    """The first of the lines that are most certainly headers, unless another follows at once."""
    found, adjacent = None, False
    for number, line in enumerate(lines, 1):
        if header := as_header(line, number, headings):
            better = found is None or header.certainty > found.certainty
            if found is not None and adjacent and header.certainty == found.certainty:
                better = not is_comment(line) or is_comment(lines[found.line - 1])
            if better:
                found, adjacent = header, True
        elif found is not None and line.strip(" \t;,") and not is_comment(line):
            adjacent = False
            if found.certainty == 2 or (found.certainty and number > _LONGEST_PREAMBLE):
                break
    return found


def _is_matrix(lines: Lines) -> bool:
    """Whether it is in the Matrix Market format, or is a square of cells."""
    if lines[0].lower().startswith("%%matrixmarket"):
        return True
    rows = [line for line in lines if not is_rule(line) and not is_comment(line)]
    if len(rows) < 2:
        return False
    delimiter = next((x for x in DELIMITERS[:-1] if x in rows[-1]), None)

    def cells(line: str) -> list[str]:
        return [x.strip() for x in (split_line(line, delimiter) if delimiter else line.split())]

    first, last = cells(rows[0]), cells(rows[-1])
    # There may be a row of labels, a column of them, or both. A jump would start with two labels.
    is_square = len(last) > 1 and -1 <= len(rows) - len(last) <= 1
    has_entries = not all(cell[:1].isalpha() for cell in last[:2]) or first[-1:] == last[:1]
    return is_square and has_entries and sum(map(bool, map(role_of, first[:10]))) < 2


def find_header(lines: Lines, headings: Headings) -> Header:
    """The checked header. If there is none, the error is about the line that comes nearest."""
    header = search_header(lines, headings)
    if header is None:
        if not any(map(str.strip, lines)):
            raise ModelError(f"the file is empty; {NEEDS}")
        if _is_matrix(lines):
            raise ModelError(
                f"the file looks like a matrix; {FOR_MATRICES}. Otherwise {NEEDS}, or their "
                "headings as in " + column_remedy()
            )
        top = enumerate(lines[:_LONGEST_PREAMBLE], 1)
        readings = (_best_reading(line, number, headings) for number, line in top if line.strip())
        header = max(readings, key=lambda header: len(header.columns), default=None)
        if header is None or not header.columns:
            raise ModelError(
                f"no line is a header: {NEEDS}, or their headings as in " + column_remedy()
            )
    headings.check(header.cells, f"the header on line {header.line}")
    return header


# Row names that have no heading, as R's write.table and pandas' to_csv(sep=" ") write them.


def without_row_names(lines: Lines, header: Header) -> tuple[list[str], Header] | None:
    """The same table without its row names, or None unless it surely has them.

    Every row then has one cell more than the header, and the first cells all differ. A forgotten
    heading or a bare decimal comma can look the same, so one more sign is needed: quotes round
    the names, the empty heading of pandas, or states that only fit when moved along by one cell.
    """
    rows = {}
    for index in range(header.line, len(lines)):
        line = lines[index]
        if is_rule(line) or is_comment(line):
            continue
        try:
            cells = next(csv.reader([line], delimiter=header.delimiter, strict=True))
        except csv.Error:
            return None
        if len(cells) != len(header.cells) + 1 or not (cells[0].isdigit() or line[0] == '"'):
            return None
        rows[index] = cells
    if len({cells[0] for cells in rows.values()}) != len(rows) or not rows:
        return None
    if not all(cells[place + 1] for cells in rows.values() for place in header.required):
        return None
    sources, targets = ({x[header.columns[end] + 1] for x in rows.values()} for end in ENDS)
    states_fit = sources == targets or all(label[0].isalpha() for label in sources | targets)
    in_quotes = all(lines[index][0] == '"' for index in rows)
    empty_heading = header.delimiter == SPACES and header.spans[0][0] == 1
    if not empty_heading:
        signs = (in_quotes and states_fit) if header.delimiter == "," else (in_quotes or states_fit)
        # A delimiter or a remark at the end of each row also makes one cell more.
        if not signs or not any(x[-1].strip()[:1] not in ("", "#") for x in rows.values()):
            return None
    rewritten = list(lines)
    delimiter = "\t" if header.delimiter == SPACES else header.delimiter
    for index, cells in rows.items():
        rewritten[index] = delimiter.join(map(quoted, cells[1:]))
    return rewritten, header._replace(delimiter=delimiter)
