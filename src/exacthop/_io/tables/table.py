"""The rows under a header, to columns of text. Nothing that may be a jump is dropped."""

import re
from collections.abc import Iterator
from itertools import islice, takewhile
from typing import NamedTuple

from ..._ext.tabular import take_plain_rows
from ..._support import ModelError, brief, warn
from .cells import parameters_in
from .header import Header, as_header, find_header, without_row_names
from .headings import (
    AXES,
    ENDS,
    RATES,
    Headings,
    check_units,
    is_rate_unit,
    name_and_unit,
    units_of,
    warn_of_further_units,
)
from .splitting import (
    SPACES,
    Cells,
    Lines,
    is_comment,
    is_rule,
    split_aligned,
    split_line,
    split_quoted,
)

_NUMBER = re.compile(r"\s*[+−-]?[0-9][0-9.,/eE+-]*\s*")
_REMARK = re.compile(r"\s#")
_NO_LABEL = frozenset(["", "-", "–", "—", "(-)", "[-]"])
_MOST_IGNORED = 100  # columns that are kept to be looked at


class Table(NamedTuple):
    """The trimmed cells of each column, and the line that each row starts on.

    `columns` is by role, and `ignored` has the other columns by their place.
    """

    header: Header
    columns: dict[str, Cells]
    ignored: dict[int, Cells]
    lines: list[int]


def read_table(lines: list[str], headings: Headings) -> Table:
    header = find_header(lines, headings)
    _check_preamble(lines, header)
    if unnamed := without_row_names(lines, header):
        lines, header = unnamed
    used, required = list(header.columns.values()), header.required
    others = list(islice((x for x in range(len(header.cells)) if x not in used), _MOST_IGNORED))
    places = used + others
    rate_place = header.columns["rate"]
    symbolic_rates: set[str] = set()  # those that have been seen, and are not headings
    layout = header.delimiter, len(header.cells), required, rate_place, symbolic_rates, places
    picked = []
    numbers: list[int] = []
    comments = []
    done = header.line  # the number of lines that have been read

    def following() -> Iterator[tuple[int, str]]:
        nonlocal done
        while done < len(lines):
            done += 1
            yield done, lines[done - 1]

    for number, line in following():
        if is_rule(line):
            continue
        if is_comment(line):
            comments.append(number)
            continue
        cells = _split(line, number, following(), header, required)
        usual = numbers and all(cells[x] for x in required) and not cells[rate_place][0].isalpha()
        if usual or _is_jump(header, cells, number, first=not numbers):
            if cells[rate_place][0].isalpha() and not header.role_named(cells[rate_place]):
                symbolic_rates.add(cells[rate_place])
            picked += [cells[place] for place in places]
            start, done = done, take_plain_rows(lines, done, *layout, picked)
            numbers += number, *range(start + 1, done + 1)
    columns = [picked[place :: len(places)] for place in range(len(places))]
    ignored = dict(zip(others, columns[len(used) :]))
    table = Table(header, dict(zip(header.columns, columns)), ignored, numbers)
    _drop_dashed_units(table)
    _check_comments(lines, comments, table, headings)
    if not numbers:
        raise ModelError(f"the table is empty: no jumps follow the header on line {header.line}")
    return table


def _split(
    line: str,
    number: int,
    following: Iterator[tuple[int, str]],
    header: Header,
    required: list[int],
) -> Cells:
    """The cells of a row, trimmed and as many as the header has."""
    delimiter, width = header.delimiter, len(header.cells)
    if delimiter == SPACES:
        cells = split_aligned(line, number, header.spans, required)
    elif '"' in line:
        cells = split_quoted(line, number, following, delimiter, width)
    else:
        cells = line.split(delimiter)
    if "#" in line:
        cells = _without_remark(cells, header)
    cells = list(map(str.strip, cells))
    return cells if len(cells) == width else _fitted(cells, header, number)


def _without_remark(cells: Cells, header: Header) -> Cells:
    """The row up to a ` # remark` that follows a number in its last column."""
    last = len(header.cells) - 1
    labels = header.columns["source"], header.columns["target"]
    if last < len(cells) and last not in labels:
        kept, *remark = _REMARK.split(cells[last], 1)
        if remark and kept.strip():
            return [*cells[:last], kept]
    if last + 1 < len(cells) and cells[last + 1].lstrip().startswith("#"):
        return cells[: last + 1]
    return cells


def _fitted(cells: Cells, header: Header, number: int) -> Cells:
    width = len(header.cells)
    if header.delimiter == "\t":  # runs of tabs that line the columns up
        named = [place for place, cell in enumerate(header.cells) if cell.strip()]
        filled = [cell for cell in cells if cell]
        if len(filled) == len(named) == len(header.required):
            by_place = dict(zip(named, filled))
            return [by_place.get(place, "") for place in range(width)]
    if len(cells) < width:
        return cells + [""] * (width - len(cells))
    commas = header.delimiter == ","
    # A bare decimal comma pushes a number into a last column that would have been empty.
    pushed = commas and width - 1 not in header.required and _NUMBER.fullmatch(cells[width - 1])
    if pushed or any(cells[width:]):
        hint = "; a cell with a decimal comma or any other comma needs quotes" if commas else ""
        raise ModelError(
            f"line {number} has {len(cells)} cells, and the header on line {header.line} has "
            f"{width}{hint}"
        )
    return cells[:width]


def _is_jump(header: Header, cells: Cells, number: int, first: bool) -> bool:
    """False for an empty row, a row of units or the header again; an error for half a jump."""
    known = {role: cells[place] for role, place in header.columns.items()}
    # One cell may hold a whole row that was written with another delimiter.
    delimiters = max(sum(map(cell.count, "\t;,")) for cell in cells)
    if not any(known.values()) and delimiters < min(3, len(header.required) - 1):
        return False
    roles = list(map(header.role_named, known.values()))
    if all(header.columns.get(x) == at for x, at in zip(roles, header.columns.values())):
        _compare_units(header, known, number)
        return False
    if sum(map(bool, roles)) >= min(4, len(roles)):
        raise _second_header(number, header)
    if first and _may_be_units(known) and not all(cells[place] for place in header.required):
        check_units(known, f"line {number}")
        return False
    for name, cell in known.items():
        if not cell and name != "reverse_rate":
            if sum(map(bool, cells)) == 1:
                raise ModelError(
                    f"line {number} has one cell, {brief(max(cells))}, and no {name}; separate "
                    f"cells with {brief(header.delimiter)} as the header does, or start a "
                    "comment with #"
                )
            hint = "; write 0 for none" if name.startswith("d") else ""
            raise ModelError(f"line {number} has no {name}{hint}")
    return True


def _compare_units(header: Header, again: dict[str, str], number: int) -> None:
    """Joined files repeat the header, and each may have units of its own."""
    known = units_of(header.cells, header.columns)
    for group in RATES, AXES:
        units = (name_and_unit(again[role])[1] for role in group if role in again)
        further = [unit for unit in units if unit not in known.values()]
        warn_of_further_units(further, known, group, f"the header on line {number}")


def _may_be_units(row: dict[str, str]) -> bool:
    unlabelled = all(row[end] in _NO_LABEL for end in ENDS)
    return unlabelled and not any(map(_NUMBER.fullmatch, row.values()))


def _drop_dashed_units(table: Table) -> None:
    """Remove first rows such as `-,-,1/s,nm`, unless they are jumps of a state called `-`."""
    rows = (dict(zip(table.columns, cells)) for cells in zip(*table.columns.values()))
    dashed = list(takewhile(_may_be_units, rows))
    labels = {x for end in ENDS for x in table.columns[end][len(dashed) :]} if dashed else set()
    count = 0
    for row, line in zip(dashed, table.lines):
        is_state = any(row[end] in labels for end in ENDS)
        values = [cell for role, cell in row.items() if role not in ENDS and cell]
        is_units = is_rate_unit(row["rate"]) or None in map(parameters_in, values)
        if not is_units and (is_state or not labels):
            break
        if is_state or not is_units:
            warn(
                f"line {line} was read as a row of units, but may be a jump of the state "
                f"{brief(row['source'])}. Leave its source and target empty if it holds units, or "
                "move it down if it is a jump"
            )
        check_units(row, f"line {line}")
        count += 1
    del table.lines[:count]
    for cells in (*table.columns.values(), *table.ignored.values()):
        del cells[:count]


def _second_header(number: int, header: Header) -> ModelError:
    return ModelError(
        f"line {number} is a second header, with other columns than that on line {header.line}; "
        "keep one table in a file"
    )


def _as_jump(line: str, header: Header) -> Cells | None:
    """The cells of a line outside the rows, if they have the shape of a jump."""
    cells = line.split() if header.delimiter == SPACES else split_line(line, header.delimiter)
    if not max(header.required) < len(cells) <= len(header.cells):
        return None
    filled = all(cells[place].strip() for place in header.required)
    place = header.columns.get("dx", header.columns["rate"])
    return cells if filled and _NUMBER.fullmatch(cells[place]) else None


def _check_preamble(lines: Lines, header: Header) -> None:
    """Sorting a sheet can move jumps above its header, where they would pass for a title."""
    for number, line in enumerate(lines[: header.line - 1], 1):
        cells = None if is_comment(line) else _as_jump(line, header)
        if cells and (
            header.delimiter != SPACES or re.search("[0-9]", cells[header.columns["rate"]])
        ):
            raise ModelError(
                f"line {number} looks like a jump, but is above the header on line "
                f"{header.line}; move it down, or start it with # if it is a comment"
            )


def _check_comments(lines: Lines, comments: list[int], table: Table, headings: Headings) -> None:
    """Refuse a comment that may as well be a jump, or the header of the rows below it."""
    if not comments:
        return
    header, labels = table.header, {*table.columns["source"], *table.columns["target"]}
    for number in comments:
        line = lines[number - 1]
        other = as_header(line, number, headings) if is_comment(lines[header.line - 1]) else None
        if (
            other
            and other.certainty >= max(header.certainty, 1)
            and other.columns != header.columns
        ):
            raise _second_header(number, header)
        first = line.split()[0] if header.delimiter == SPACES else line.split(header.delimiter)[0]
        free_text = 0 not in header.columns.values() and not first.strip("#%/! ").isdigit()
        if first.strip() in labels or ((free_text or not labels) and _as_jump(line, header)):
            raise ModelError(
                f"line {number} may be a comment, or a jump that starts with {brief(first)}; "
                "put quotes round that cell, or remove the line"
            )
