"""A sheet of an .xlsx workbook, to tab-separated text with one line for each row."""

import io
import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from datetime import date, time, timedelta
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from ..._support import ExactHopError, ModelError, brief, listing, optional, setting, warn
from .decoding import FOR_MATRICES, check_size
from .header import Header, search_header
from .headings import Headings
from .splitting import quoted

_SHOWN_DIGITS = 15  # all that a spreadsheet shows of a double
_MOST_ROWS = 1 << 20  # of a sheet, in the format's own limits
_THREE_DECIMALS = re.compile(r"-?[0-9]+\.[0-9]{3}")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})["']""")
_RAISED = str.maketrans("0123456789+-−–", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁻")
_LOWERED = str.maketrans("0123456789+-−–", "₀₁₂₃₄₅₆₇₈₉₊₋₋₋")

# The text of each cell, and whether it was stored as a number.
_Row = list[tuple[str, bool]]


class _Sheet(NamedTuple):
    rows: list[_Row]
    merged: list[str]  # ranges such as D2:D3, whose value is stored in the first cell alone
    typeset: dict[tuple[int, int], str]  # by row and column, cells with raised or lowered parts


def read_sheet(data: bytes, name: str | None, headings: Headings) -> tuple[str, str]:
    """The name and the text of the sheet that is asked for, or of the first with a jump table."""
    try:
        sheets = _sheets(data, name)
    except (ExactHopError, ImportError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own classes
        raise ModelError(f"the file is a damaged workbook or zip archive: {error}") from None
    headers = {title: search_header(_lines(x.rows), headings) for title, x in sheets.items()}
    found = {title: header for title, header in headers.items() if header is not None}
    if not found:  # reading the fullest sheet gives the most useful error
        title = max(sheets, key=lambda title: len(sheets[title].rows))
        return title, "\n".join(_lines(sheets[title].rows))
    surest = max(header.certainty for header in found.values())
    title, *others = (x for x, header in found.items() if header.certainty >= min(surest, 1))
    if others:
        warn(
            f"the sheet {brief(title)} was read, but there are also jumps in {listing(others)}; "
            "choose one, as in " + setting("sheet", title)
        )
    sheet, header = sheets[title], found[title]
    rows, numeric = sheet.rows, header.numeric
    for (row, place), text in sheet.typeset.items():
        if place in numeric and header.line <= row + 1 <= len(rows) and place < len(rows[row]):
            rows[row][place] = text, False
    return title, "\n".join(_lines(_filled_down(sheet, header), numeric))


def _filled_down(sheet: _Sheet, header: Header) -> list[_Row]:
    """A merged cell counts in each of its rows, except those that hold no part of a jump."""
    rows, used = sheet.rows, header.columns.values()
    bounds = optional("openpyxl", "xlsx").utils.range_boundaries
    jumps = [any(text for x, (text, _) in enumerate(row) if x in used) for row in rows]
    filled = 0
    for name in sheet.merged:
        left, top, right, bottom = (edge - 1 for edge in bounds(name))
        if not (header.line <= top < len(rows) and left in used and left < len(rows[top])):
            continue
        if left in header.numeric and any(left < place <= right for place in used):
            raise ModelError(
                f"the cells {name} are merged across columns; unmerge them, and fill in each"
            )
        covered = range(top + 1, min(bottom + 1, len(rows)))
        if (filled := filled + len(covered)) > len(rows) * len(used):
            raise ModelError("the workbook is damaged: its merged cells overlap")
        for row in (rows[index] for index in covered if jumps[index]):
            row += [("", False)] * (left + 1 - len(row))
            row[left] = rows[top][left]
    return rows


def _lines(rows: list[_Row], numeric: Collection[int] = ()) -> list[str]:
    """The rows, padded to one width so that each cell stays in its column.

    In the `numeric` columns, a stored 1.234 gains a 0, so that it cannot pass for 1234.
    """
    width = max(map(len, rows), default=0)
    check_size(width * sum(map(bool, rows)))

    def cells(row: _Row) -> Iterator[str]:
        for place, (text, is_number) in enumerate(row):
            if is_number:
                yield text + "0" if place in numeric and _THREE_DECIMALS.fullmatch(text) else text
            else:  # a comment sign in the first column keeps its meaning
                yield text if not place and text.startswith("#") else quoted(text)

    return ["\t".join(cells(row)) + "\t" * (width - len(row)) if row else "" for row in rows]


def _sheets(data: bytes, name: str | None) -> dict[str, _Sheet]:
    """The named sheet, or each visible one."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if all(member.endswith(".npy") for member in archive.namelist()):
            raise ModelError(f"the file holds NumPy arrays, not a table; {FOR_MATRICES}")
        if "xl/workbook.xml" not in archive.namelist():
            raise ModelError(
                "the file is a zip archive, but not an .xlsx workbook; unpack it, or save the "
                "sheet as .xlsx or CSV"
            )
        check_size(sum(member.file_size for member in archive.infolist()), len(data))
        # Programs that cannot compute formulas store nothing or 0 for them, and set this flag.
        stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    openpyxl = optional("openpyxl", "xlsx")
    load = partial(openpyxl.load_workbook, read_only=True, keep_links=False, rich_text=True)
    with (
        closing(load(io.BytesIO(data))) as book,
        closing(load(io.BytesIO(data), data_only=True)) as values,
    ):
        titles = [sheet.title for sheet in book.worksheets]
        if name is not None and name not in titles:
            raise ModelError(f"the workbook has no sheet {brief(name)}; it has {listing(titles)}")
        visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        if not titles:
            raise ModelError("the workbook has no sheet of cells")
        wanted = visible or titles if name is None else [name]
        return {
            x: _Sheet(_rows(book[x], values[x], stale is not None, len(data)), *_layout(book[x]))
            for x in wanted
        }


def _layout(sheet: Any) -> tuple[list[str], dict[tuple[int, int], str]]:
    """The merged ranges, and the cells of rich text.

    openpyxl lists the ranges, and keeps the formats of text that is stored within its cell, only
    in its other mode. That makes an object for each cell of a range.
    """
    with sheet._get_source() as source:
        xml = source.read()
    merged, strings = [name.decode() for name in _MERGED.findall(xml)], sheet._shared_strings
    if b"vertAlign" not in xml and not any(isinstance(text, list) for text in strings):
        return merged, {}
    reader = optional("openpyxl.worksheet._reader", "xlsx").WorkSheetParser
    return merged, {
        (row - 1, cell["column"] - 1): _rich_text(cell["value"], subscripts=True)
        for row, cells in reader(io.BytesIO(xml), strings, rich_text=True).parse()
        for cell in cells
        if isinstance(cell["value"], list)
    }


def _rows(sheet: object, values: object, stale: bool, packed: int) -> list[_Row]:
    """A formula gives its stored result. One that has none stays a formula, and is refused."""
    rows = []
    formulas = {}
    for index, cells in enumerate(_cells(sheet, packed)):
        rows.append(list(map(_text, cells)))
        if places := [place for place, cell in enumerate(cells) if cell.data_type == "f"]:
            formulas[index] = places
    for index, cells in enumerate(_cells(values, packed) if formulas else ()):
        for place in formulas.get(index, ()):
            cell = cells[place]
            unknown = cell.data_type == "n" and (cell.value is None or (stale and not cell.value))
            if not unknown:
                rows[index][place] = _text(cell)
    for row in rows:
        while row and not row[-1][0]:
            row.pop()
    return rows


def _cells(sheet: Any, packed: int) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs store a wrong size, which would cut the table short
    count = 0
    for index, cells in enumerate(sheet.iter_rows()):
        count += len(cells)
        check_size(count, packed)
        if index >= _MOST_ROWS:
            raise ModelError(f"the workbook is damaged: a sheet has over {_MOST_ROWS:,} rows")
        yield cells


def _text(cell: Any) -> tuple[str, bool]:
    value = cell.value
    if value is None:
        return "", False
    if cell.data_type == "f":
        return " ".join(value.split()) if isinstance(value, str) else "=...", False
    if isinstance(value, float):
        text = f"{value:.{_SHOWN_DIGITS}g}"
        if "?/" in cell.number_format:  # shown as a fraction, such as 1/3
            fraction = Fraction(value).limit_denominator(9999)
            text = str(fraction) if f"{float(fraction):.{_SHOWN_DIGITS}g}" == text else text
        return text, True
    if isinstance(value, date | time | timedelta):
        return str(value).partition(".")[0].removesuffix(" 00:00:00"), False
    if isinstance(value, list):
        return _rich_text(value, subscripts=False), False
    return " ".join(str(value).split()), isinstance(value, int)


def _rich_text(runs: list[Any], subscripts: bool) -> str:
    """Raised digits stay raised, or 10⁵ would be 105. In a formula, k₋₁ must not become k-1."""

    def text(run: Any) -> str:
        position = "" if isinstance(run, str) else getattr(run.font, "vertAlign", "")
        if position == "superscript":
            return str(run).translate(_RAISED)
        is_signed = subscripts and position == "subscript" and re.search("[-+−–]", str(run))
        return str(run).translate(_LOWERED) if is_signed else str(run)

    return " ".join("".join(map(text, runs)).split())
