"""Row names that have no heading, as R's write.table and pandas' to_csv(sep=" ") write them."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import replace

from .header import Header
from .headings import ENDS
from .splitting import SPACES, is_comment, is_rule, quoted


def without_row_names(lines: Sequence[str], header: Header) -> tuple[list[str], Header] | None:
    """The same table without its row names, or None unless it surely has them.

    Every row then has one cell more than the header, and the first cells all differ. A forgotten
    heading or a bare decimal comma can look the same, so one more sign is needed: quotes round
    the names, the empty heading of pandas, or states that only fit when moved along by one cell.
    """
    rows: dict[int, list[str]] = {}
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
    return rewritten, replace(header, delimiter=delimiter)
