"""Lines of text, to rows of cells."""

import csv
import re
from collections.abc import Iterator, Sequence

from ..._support import ModelError

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|", SPACES)

_WORD = re.compile(r'"[^"]*"|(?:\([^()]*\)|\[[^\[\]]*\]|\S)+')
_PHRASE = re.compile(r'"[^"]*"|\S+(?: \S+)*')
_PADDING = re.compile(r'" +(?=[\t;,|]|$)')
_TWO_NUMBERS = re.compile(r"[+−-]?[0-9.][0-9.,eEdD+-]*(?: [+−-][0-9.][0-9.,eEdD+-]*)+")
_REMARK = re.compile(r"\s#(?:\s|$)")
_RULE = re.compile(r"[-=:+|\s;,`_─━═┼│]*")
_NEEDS_QUOTES = re.compile(r'["\t;,|]|^\s*[#%/!]')
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?]|#{3,}[\t;,|])|%|//|!)")

Span = tuple[int, int]
Cells = list[str]  # of a row, or of a column
Lines = Sequence[str]


def is_comment(line: str) -> bool:
    """Whether a line starts with a comment sign, other than a spreadsheet's `#DIV/0!`."""
    return _COMMENT.match(line) is not None


def is_rule(line: str) -> bool:
    """Whether a line has only empty cells, or is a ruled line or the end of a code fence."""
    return _RULE.fullmatch(line) is not None


def split_line(line: str, delimiter: str) -> Cells:
    """The cells of a line taken alone; none if its quotes do not pair up."""
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def split_quoted(
    line: str, number: int, following: Iterator[tuple[int, str]], delimiter: str, width: int
) -> Cells:
    """The cells of a row with quotes. A cell with line breaks draws on `following`."""

    taken = [line]

    def lines() -> Iterator[str]:
        yield _PADDING.sub('"', line) + "\n"
        for later, more in following:
            # A stray quote must not swallow the jumps up to the next one.
            if more.partition('"')[0].count(delimiter) >= max(3, width - 1):
                raise ModelError(
                    f"line {number} opens a quote that is still open on line {later}, which "
                    "looks like a row of its own; close the quote"
                )
            taken.append(more)
            yield _PADDING.sub('"', more) + "\n"

    try:
        return next(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        if sum(len(text) + 1 for text in taken) > csv.field_size_limit():
            raise ModelError(
                f"line {number} has a quoted cell of over {csv.field_size_limit():,} characters; "
                "close the quote, or write the cell without quotes"
            ) from None
        raise ModelError(
            f"line {number} has a quote that is not closed at the end of its cell"
        ) from None


def quoted(cell: str) -> str:
    """The cell, in quotes if it holds a delimiter or starts like a comment."""
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def words(line: str) -> list[Span]:
    """Where the runs between spaces are. Quotes and brackets hold a run together."""
    return [match.span() for match in _WORD.finditer(line)]


def phrases(line: str) -> list[Span]:
    """Where the runs between gaps of two or more spaces are."""
    return [match.span() for match in _PHRASE.finditer(line)]


def cut(line: str, spans: Sequence[Span]) -> Cells:
    return [line[start:end].strip('"') for start, end in spans]


def split_aligned(
    line: str, number: int, headings: Sequence[Span], required: Sequence[int]
) -> Cells:
    """The cells of a row set out with spaces, where a cell may hold spaces or be empty.

    `required` are the columns that cannot be empty. Counting and position must not disagree.
    """
    width = len(headings)
    if width == len(required) and '"' not in line and "#" not in line:
        cells = line.split()
        if len(cells) == width:
            return cells
    line = _REMARK.split(line, 1)[0].expandtabs()
    narrow, wide = words(line), phrases(line)
    if any(_TWO_NUMBERS.fullmatch(line, *span) for span in wide):
        wide = narrow  # a minus sign has taken one of the spaces between two columns
    counted = cut(line, wide if len(wide) == width else narrow)
    placed = _by_position(line, narrow, headings) or _by_position(line, wide, headings)
    if placed is not None and all(placed[column] for column in required):
        if len(counted) != width or counted == placed:
            return placed
        raise ModelError(
            f"line {number} can be split into columns in two ways; separate the cells with "
            "commas or tabs"
        )
    if len(counted) == width or sorted(required) == list(range(len(counted))):
        return counted
    raise ModelError(
        f"line {number} has {len(counted)} cells between spaces, and the header has {width}; "
        "fill every cell, and put quotes round a cell that holds spaces"
    )


def _by_position(line: str, spans: Sequence[Span], headings: Sequence[Span]) -> Cells | None:
    """None unless each run lies under one heading of its own, or is a row number before all."""
    if spans and spans[0][1] < headings[0][0] and line[slice(*spans[0])].isdigit():
        spans = spans[1:]
    cells = [""] * len(headings)
    column = 0
    for start, end in spans:
        while column < len(headings) and headings[column][1] <= start:
            column += 1
        under = [left < end for left, _ in headings[column : column + 2]]
        if under.count(True) != 1 or cells[column]:
            return None
        cells[column] = line[start:end].strip('"')
    return cells
