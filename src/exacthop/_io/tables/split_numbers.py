"""Numbers that the delimiter may have cut in two, as the comma does in 1,000.

Such a row has a cell too many, and is refused, unless it had left out a last column such as a note.
The rest of the row then moves along into that column.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..._errors import warn
from ..._support.text import brief
from .cells import ABSENT
from .headings import ENDS, plain
from .table import Table

_NUMBER = re.compile(r"[+−-]?[0-9.][0-9.eE/+-]*")
_PADDED = re.compile("0[0-9]")
_NOTES = re.compile("note|comment|remark|descri")
# The two parts of a number, from the surest sign of a cut to the faintest.
_ZEROS = r"[+−-]?[0-9]+ 0[0-9][0-9.eE+-]*"
_THOUSANDS = r"[+−-]?[1-9][0-9]{0,2} [0-9]{3}(?:\.[0-9]*)?"
_DECIMALS = r"[+−-]?[0-9]+ [0-9]+(?:[eE][+-]?[0-9]+)?"


def warn_of_split_numbers(table: Table, lines: Sequence[str]) -> None:
    """Warn of the first row with a cell such as 000, or with a number in a column of words."""
    header = table.header
    by_place = table.ignored | {header.columns[x]: cells for x, cells in table.columns.items()}
    spill = by_place.get(max(header.required) + 1)
    if header.delimiter not in (",", " ") or spill is None:
        return
    numeric = [place for role, place in header.columns.items() if role not in ENDS]
    after = max(header.columns.values()) + 1
    strays = _strays(header.cells[after], by_place[after]) if after in by_place else set()
    has_short_rows = bool(strays) and any(
        lines[number - 1].count(",") < after for number in table.lines
    )
    for place in (place for place in numeric if place + 1 in by_place):
        left, right = by_place[place], by_place[place + 1]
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


def _strays(heading: str, cells: Sequence[str]) -> set[int]:
    """The rows that have a number in a column of words."""
    numbers = set(filter(_NUMBER.fullmatch, set(cells)))
    rows = {row for row, cell in enumerate(cells) if cell in numbers} if numbers else set()
    if not rows or _NOTES.search(plain(heading)):
        return rows
    return rows if 2 * len(rows) <= sum(cell not in ABSENT for cell in cells) else set()
