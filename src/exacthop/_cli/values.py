"""The values of options, from text. Numbers stay text, in the syntax of the parser."""

import re
from collections.abc import Sequence

from .._expressions import QUOTED, canonical_name, parse, unquoted
from .._expressions.pasted import warn_of_cells
from .._io.tables.cells import CellFormat
from .._io.tables.splitting import cut, words
from .._support import ModelError, Precision, about, brief, check_precision, listing, warn

SHOWN = "transport randomness principal stationary cumulants=N coefficients sensitivity entropy"
_SYNONYMS = {"entropy_production": "entropy"}


def standard(text: str, what: str, decimal: str | None) -> str:
    """A number of an option, which may be written as in a cell, in the syntax of the parser."""
    text = text.strip()
    try:
        cell = CellFormat((), ",", decimal).standard(text)
    except ModelError as error:
        if not _parses(text):
            raise about(what, error) from None
        return text
    if decimal == "," and _parses(text) and cell == text.replace(".", "") != text:
        warn(
            f"the point of {text} in {what} was read as a decimal point, though with --decimal , "
            f"it separates thousands in a cell; write {text.replace('.', ',')} or {cell}"
        )
        return text
    warn_of_cells([text], lambda _: what)
    return cell


def _parses(text: str) -> bool:
    try:
        parse(text)
    except ModelError:
        return False
    return True


def matrix_rows(lattice: str) -> list[list[str]]:
    """Spaces separate the entries, and so do commas unless the rows are full without that."""
    rows = [row for row in lattice.split(";") if row.strip()]
    if any(len(words(row)) != len(rows) for row in rows):
        rows = [row.replace(",", " ") for row in rows]
    entries = [[entry.strip(",") for entry in cut(row, words(row))] for row in rows]
    return [list(filter(None, row)) for row in entries]


def named_values(items: Sequence[str], option: str, shape: str) -> dict[str, str]:
    values = {}
    for item in items:
        name, _, value = (part.strip() for part in item.rpartition("="))
        name = parameter_name(name)
        if not (name and value):
            raise ModelError(f"{option} takes NAME={shape}, not {brief(item)}")
        if name in values:
            raise ModelError(f"the parameter {name} is given twice in {option}")
        values[name] = value
    return values


def by_role(items: Sequence[str]) -> dict[str, str | None]:
    headings = {}
    for item in items:
        role, sign, heading = (part.strip() for part in item.partition("="))
        if not sign:
            raise ModelError(f"--column takes ROLE=HEADING, not {brief(item)}")
        if role in headings:
            raise ModelError(f"the role {role} is given twice in --column")
        headings[role] = heading or None
    return headings


def read_precision(text: str, _: str) -> Precision:
    return check_precision(int(text) if re.fullmatch("[+-]?[0-9]{1,100}", text) else text.lower())


def parameter_name(text: str) -> str:
    name = text.strip()
    return unquoted(name) if re.fullmatch(QUOTED, name) else canonical_name(name)


def whole_number(text: str, what: str, least: int) -> int:
    if not re.fullmatch("[0-9]{1,100}", text.strip()) or int(text) < least:
        raise ModelError(f"{what} must be a whole number from {least} up, not {brief(text)}")
    return int(text)


def _split(text: str, separator: str) -> list[str]:
    """Split at each separator that is outside brackets."""
    items: list[str] = []
    for piece in text.split(separator):
        if items and items[-1].count("(") > items[-1].count(")"):
            items[-1] += separator + piece
        else:
            items.append(piece)
    return items


def read_sites(items: Sequence[str], decimal: str | None) -> list[str] | list[list[str]]:
    """Elements, or fractional positions.

    >>> read_sites(["Li,Na"], None), read_sites(["1/2 0 0; (0.5, 0.25, 0)"], None)
    (['Li', 'Na'], [['1/2', '0', '0'], ['0.5', '0.25', '0']])
    """
    names = re.findall(r"[^\s,;]+", " ".join(items))
    if names and all(name.isalpha() for name in names):
        return names
    rows = [row for item in items for row in item.split(";") if row.strip()]
    positions = [read_vector(row, "--sites", decimal) for row in rows]
    if not rows or any(len(position) != 3 for position in positions):
        raise ModelError(
            "--sites takes either elements, as in Li,Na, or fractional positions, as in "
            f'"1/2 0 0; 1/2 1/4 0", not {listing(items)}'
        )
    return positions


def by_class(items: Sequence[str], option: str, shape: str, decimal: str | None) -> dict[int, str]:
    values = {}
    for item in items:
        label, _, value = item.partition("=")
        if not (re.fullmatch("[0-9]{1,100}", label.strip()) and value.strip()):
            raise ModelError(
                f"{option} takes CLASS={shape}, with the number of a class, not {brief(item)}; "
                "to list the classes, give only --sites and --cutoff"
            )
        if (index := int(label)) in values:
            raise ModelError(f"the class {index} is given twice in {option}")
        values[index] = standard(value, f"{option} {index}", decimal)
    return values


def read_show(items: Sequence[str]) -> dict[str, int | None]:
    """The quantities in the order given, each with its N if it takes one.

    >>> read_show(["entropy, cumulants=4", "transport"])
    {'entropy': None, 'cumulants': 4, 'transport': None}
    """
    shown: dict[str, int | None] = {}
    for item in (item for text in items for item in text.split(",")):
        name, sign, count = (part.strip() for part in item.lower().partition("="))
        name = _SYNONYMS.get(name, name)
        if name + "=N" * bool(sign) not in SHOWN.split():
            raise ModelError(
                f"--show takes any of {SHOWN.replace(' ', ', ')}, and not {brief(item)}. First "
                "passage has --until STATE, and derivatives have --derivative NAME"
            )
        order = whole_number(count, f"the N of --show {name}=N", 1) if sign else None
        if shown.setdefault(name, order) != order:
            raise ModelError(f"{name} is given twice in --show")
    return shown


def read_vector(text: str, what: str, decimal: str | None) -> list[str]:
    """Numbers with semicolons or commas between them, or else with spaces.

    They may be in brackets, as the table of hops prints a position.

    >>> read_vector("1, max(2,3), 1 + 4", "", None), read_vector("0,5 1", "", ",")
    (['1', 'max(2,3)', '1 + 4'], ['0.5', '1'])
    """
    text = text.strip()
    if text[:1] + text[-1:] in ("()", "[]") and not re.search(r"^[^(]*\)", text[1:-1]):
        text = text[1:-1]
    items = _split(text, ";")
    if len(items) == 1:
        items = _split(text, ", " if decimal == "," else ",")
    if len(items) == 1 and (not _parses(text) or re.search(r"[^-+*/^ ] +[-+][^ ]", text)):
        items = cut(text, words(text))
    if decimal == "," and len(items) == 1 and len(_split(text, ",")) > 2:
        raise ModelError(f"with --decimal , the numbers of {what} need ; between them")
    if not items or not all(item.strip() for item in items):
        raise ModelError(f"{what} lacks a number: {brief(text)}")
    return [standard(item, what, decimal) for item in items]
