"""The rows under a header, to columns of text. Nothing that may be a jump is dropped."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter

from ..._errors import ModelError
from ..._support.text import brief
from .header import Header, as_header, check_units, find_header, is_heading, repeats
from .splitting import SPACES, is_comment, split_aligned, split_line, split_quoted

_NUMBER = re.compile(r"\s*[+−-]?[0-9][0-9.,/eE+-]*\s*")
_RULE = re.compile(r"[-=:+|\s;,`]*")  # empty cells, a ruled line or the end of a code fence
_REMARK = re.compile(r"\s#")
_WHOLE_ROW = re.compile(r"(?:[^\t;,]*[\t;,]){3}")  # in one cell, for its other delimiter
_NO_LABEL = frozenset(["", "-", "–", "—", "(-)", "[-]"])


@dataclass(frozen=True)
class Table:
    """The trimmed cells of each known column, and the line that each row starts on."""

    delimiter: str
    columns: dict[str, list[str]]
    lines: list[int]


def read_table(lines: Sequence[str]) -> Table:
    header = find_header(lines)
    _check_preamble(lines, header)
    comments: list[int] = []
    pick = itemgetter(*header.columns.values())
    required = itemgetter(*header.required)
    rate_place = header.columns["rate"]
    picked: list[str] = []
    numbers: list[int] = []
    for number, cells in _rows(lines, header, comments):
        usual = numbers and all(required(cells)) and not cells[rate_place][0].isalpha()
        if usual or _is_jump(header, cells, number, first=not numbers):
            picked += pick(cells)
            numbers.append(number)
    count = len(header.columns)
    columns = {name: picked[place::count] for place, name in enumerate(header.columns)}
    table = Table(header.delimiter, columns, numbers)
    _check_comments(lines, comments, header, table)
    if not numbers:
        raise ModelError(f"the table is empty: no jumps follow the header on line {header.line}")
    return table


def _rows(
    lines: Sequence[str], header: Header, comments: list[int]
) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line, trimmed and as wide as the header. Comments' lines are noted."""
    delimiter, width, required = header.delimiter, len(header.cells), header.required
    remaining = enumerate(lines[header.line :], header.line + 1)
    for number, line in remaining:
        if not line[:1].isalnum():
            if _RULE.fullmatch(line):
                continue
            if is_comment(line):
                comments.append(number)
                continue
        if delimiter == SPACES:
            cells = split_aligned(line, number, header.spans, required)
        elif '"' in line:
            cells = split_quoted(line, number, remaining, delimiter, width)
        else:
            cells = line.split(delimiter)
        if "#" in line:
            cells = _without_remark(cells, header)
        cells = list(map(str.strip, cells))
        yield number, cells if len(cells) == width else _fitted(cells, header, number)


def _without_remark(cells: list[str], header: Header) -> list[str]:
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


def _fitted(cells: list[str], header: Header, number: int) -> list[str]:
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


def _is_jump(header: Header, cells: list[str], number: int, first: bool) -> bool:
    """False for an empty row, a row of units or the header again; an error for half a jump."""
    known = {name: cells[place] for name, place in header.columns.items()}
    if not any(known.values()) and not any(map(_WHOLE_ROW.match, cells)):
        return False
    if repeats(header, cells):
        return False
    if sum(map(is_heading, known.values())) >= 4:
        raise _second_header(number, header)
    unlabelled = known["source"] in _NO_LABEL and known["target"] in _NO_LABEL
    if first and unlabelled and not any(map(_NUMBER.fullmatch, known.values())):
        check_units(header, cells, number)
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


def _second_header(number: int, header: Header) -> ModelError:
    return ModelError(
        f"line {number} is a second header, with other columns than that on line {header.line}; "
        "keep one table in a file"
    )


def _as_jump(line: str, header: Header) -> list[str] | None:
    """The cells of a line outside the rows, if they have the shape of a jump."""
    cells = line.split() if header.delimiter == SPACES else split_line(line, header.delimiter)
    if not max(header.required) < len(cells) <= len(header.cells):
        return None
    filled = all(cells[place].strip() for place in header.required)
    return cells if filled and _NUMBER.fullmatch(cells[header.columns["dx"]]) else None


def _check_preamble(lines: Sequence[str], header: Header) -> None:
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


def _check_comments(
    lines: Sequence[str], comments: list[int], header: Header, table: Table
) -> None:
    """Refuse a comment that may as well be a jump, or the header of the rows below it."""
    if not comments:
        return
    labels = {*table.columns["source"], *table.columns["target"]}
    for number in comments:
        line = lines[number - 1]
        other = as_header(line, number) if is_comment(lines[header.line - 1]) else None
        if other is not None and other.columns != header.columns:
            raise _second_header(number, header)
        first = line.split()[0] if header.delimiter == SPACES else line.split(header.delimiter)[0]
        free_text = 0 not in header.columns.values() and not first.strip("#%/! ").isdigit()
        if first.strip() in labels or ((free_text or not labels) and _as_jump(line, header)):
            raise ModelError(
                f"line {number} may be a comment, or a jump that starts with {brief(first)}; "
                "put quotes round that cell, or remove the line"
            )
