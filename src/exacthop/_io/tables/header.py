"""Finding the header of a jump table, and what its columns mean."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..._errors import ModelError
from ..._support.text import brief, listing
from .splitting import DELIMITERS, SPACES, Span, cut, is_comment, phrases, split_line, words

AXES = ("dx", "dy", "dz")
_NEEDED = ("source", "target", "rate", "dx")
_LONGEST_HEADING = 200
_ALIASES = {"from": "source", "to": "target", "displacement": "dx"}
_UNIT = r"(?:per_?|1_)?(?:[fpnuμmck]?(?:m|s|sec)|[kmgt]?hz|min|second|angstrom|å|steps)(?:_?1)?"
_HEADING = re.compile(
    r"(?P<name>source|from|target|to|rate|reverse[ _.-]*rate|displacement|(?:d|δ|delta)[ _]?[xyz])"
    r"(?:[ _](?:state|site))?"
    rf"(?:\s*(?P<unit>[(\[{{/,].*|\sin\s.*)|[ _](?P<suffix>{_UNIT}|1/{_UNIT}))?[*:]?",
    re.DOTALL,
)
_HINT = re.compile("rate|ｒａｔｅ", re.IGNORECASE)
# Headings that probably mean an optional column, which must not be lost to a slip of the pen.
_NEAR = {
    "reverse_rate": re.compile(
        r"(?:rev[a-z]*|back[a-z]*|bwd|inverse)[\W_]*(?:rate.*|k)|re?ver?s?e?d?|backwards?"
        r"|(?:rates?|k)[\W_]*(?:rev[a-z]*|back[a-z]*|bwd)|reverse[\W_]*r.*"
    ),
    "dy": re.compile(r"dy[\W_].*"),
    "dz": re.compile(r"dz[\W_].*"),
}
_UNIT_ALONE = re.compile(r"[(\[].*[)\]]")


@dataclass(frozen=True)
class Header:
    """`columns` gives the place of each known column, and `spans` that of aligned headings."""

    line: int
    delimiter: str
    cells: list[str]
    columns: dict[str, int]
    spans: list[Span]

    @property
    def required(self) -> list[int]:
        """The places of the cells that no row may leave empty."""
        return [place for name, place in self.columns.items() if name != "reverse_rate"]


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).casefold().strip().strip("'\"`*“”").strip()


def _meaning(cell: str) -> tuple[str, str]:
    """The column that a heading names, or '', and its unit.

    >>> _meaning("From"), _meaning("Reverse rate [1/s]"), _meaning("note")
    (('source', ''), ('reverse_rate', '[1/s]'), ('', ''))
    """
    match = _HEADING.fullmatch(_plain(cell)) if len(cell) < _LONGEST_HEADING else None
    if match is None:
        return "", ""
    name = _ALIASES.get(match["name"], match["name"])
    if name[-1] in "xyz":
        name = "d" + name[-1]
    elif name.startswith("reverse"):
        name = "reverse_rate"
    return name, match["unit"] or match["suffix"] or ""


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
        if last and (_UNIT_ALONE.fullmatch(word) or _plain(f"{last[0]} {word}") == "reverse rate"):
            start = joined.pop()[0]
        joined.append((start, end))
    for spans in (phrases(line), joined):
        yield SPACES, cut(line, spans), spans


def _best_reading(line: str, number: int) -> Header:
    readings = []
    for delimiter, cells, spans in _readings(line):
        names = (_meaning(cell)[0] for cell in cells)
        columns = {name: place for place, name in enumerate(names) if name}
        readings.append(Header(number, delimiter, cells, columns, spans))
    complete = [header for header in readings if not _missing(header)]
    if complete and complete[0].delimiter != SPACES:
        return complete[0]
    return max(complete or readings, key=lambda header: len(header.columns))


def _missing(header: Header) -> list[str]:
    return [name for name in _NEEDED if name not in header.columns]


def as_header(line: str, number: int) -> Header | None:
    """The line as a header, if it names the needed columns."""
    header = _best_reading(line, number) if _HINT.search(line) else None
    return None if header is None or _missing(header) else header


def find_header(lines: Sequence[str]) -> Header:
    """The first line that names the needed columns, unless a better one follows at once."""
    found = None
    for number, line in enumerate(lines, 1):
        if header := as_header(line, number):
            if found is None or not is_comment(line) or is_comment(lines[found.line - 1]):
                found = header
        elif found is not None and line.strip(" \t;,") and not is_comment(line):
            break
    if found is None:
        raise _no_header(lines)
    _check_columns(found)
    check_units(found, [_meaning(cell)[1] for cell in found.cells], found.line)
    return found


def _no_header(lines: Sequence[str]) -> ModelError:
    needs = "a table needs the columns source (or from), target (or to), rate and dx"
    filled = [(line, number) for number, line in enumerate(lines[:200], 1) if line.strip()]
    if not filled and not any(map(str.strip, lines)):
        return ModelError(f"the file is empty; {needs}")
    nearest = max((_best_reading(*x) for x in filled), key=lambda h: len(h.columns), default=None)
    if nearest is None or not nearest.columns:
        return ModelError(f"no line is a header: {needs}")
    return ModelError(
        f"the header on line {nearest.line} has no column {' or '.join(_missing(nearest))} "
        f"(it has {listing([cell.strip() for cell in nearest.cells])}); {needs}"
    )


def _check_columns(header: Header) -> None:
    where = f"the header on line {header.line}"
    for place, cell in enumerate(header.cells):
        name = _meaning(cell)[0]
        if name and header.columns[name] != place:
            other = header.cells[header.columns[name]]
            raise ModelError(
                f"{where} has the column {name} twice, as {brief(cell)} and {brief(other)}; "
                "rename or remove one"
            )
        for meant, pattern in _NEAR.items():
            if meant not in header.columns and pattern.fullmatch(_plain(cell[:_LONGEST_HEADING])):
                raise ModelError(
                    f"{where} has the column {brief(cell.strip())}: name it {meant} to have it "
                    "read, or something else to have it ignored"
                )
    if "dz" in header.columns and "dy" not in header.columns:
        raise ModelError(f"{where} has dz but no dy; add dy, or rename dz to dy")


def check_units(header: Header, units: Sequence[str], line: int) -> None:
    """Units are not converted, so columns that are added together must share theirs."""
    for group in (("rate", "reverse_rate"), AXES):
        stated: dict[str, str] = {}
        for name in group:
            place = header.columns.get(name, len(units))
            if place < len(units) and (unit := _unit_key(units[place])):
                if unit.startswith(("log", "ln")):
                    raise ModelError(
                        f"line {line} gives {name} as a logarithm, {brief(units[place].strip())}; "
                        "write the values themselves, as 10^x or exp(x)"
                    )
                stated.setdefault(unit, f"{name} in {brief(units[place].strip())}")
        if len(stated) > 1:
            raise ModelError(
                f"line {line} gives {' and '.join(stated.values())}; units are not converted, "
                "so use the same one for these columns"
            )


def _unit_key(unit: str) -> str:
    """The same text for (1/s), [s^-1] and per_s."""
    unit = re.sub(r"^in\s|[\s_()\[\]{},^]", "", _plain(unit).replace("−", "-"))
    return re.sub(r"^(?:1?/|per)|-1$", "", unit).replace("hz", "s") if unit != "-" else ""


def repeats(header: Header, cells: Sequence[str]) -> bool:
    """Whether a row is the header again, as in files that were joined."""
    return all(_meaning(cells[place])[0] == name for name, place in header.columns.items())


def is_heading(cell: str) -> bool:
    return bool(_meaning(cell)[0])
