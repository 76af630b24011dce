"""Warnings for what reads without error, but was probably meant in another way."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from itertools import islice

from ..._errors import warn
from ..._input.names import QUOTED
from ..._network.network import Network
from ..._support.text import brief, listing
from .cells import ABSENT, parameters_in, to_ascii
from .headings import name_and_unit
from .units import AXES

_LONGEST_TYPED = 1000  # characters; a longer cell was written by a program
_NUMERAL = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?"
_TIMES = rf"(?:(?<![\w.^]){_NUMERAL}\s*\*|[×·⋅])\s*"
# Copying from a paper flattens superscripts and spells out ±. What is left is valid arithmetic.
_PASTED = {
    "may be a power of ten that lost its superscript; write it as in 1.5e-3 or 3*10^5, or if it "
    "is arithmetic, write its value": re.compile(
        rf"^10-[0-9]{{1,2}}$|{_TIMES}10(?:\s?[+-]\s?[0-9]{{1,2}}|[1-9]|1[0-9]|2[0-3])"
        r"(?![0-9.,eE^]|\*\*)"
    ),
    "may be a value with its uncertainty; leave that out, or if it is a difference, write just "
    "the minus sign": re.compile(
        rf"[0-9.)]\s*(?:\+-|-\+|\+ - )\s*{_NUMERAL}(?![\w.]|\s*[*/^](?!\s*10\^))"
    ),
}
_RANGE = re.compile(rf"{_NUMERAL}[–—]{_NUMERAL}")
_INDEXED = re.compile(r"(?<![\w.])([^\W\d_]+)_?(?:([+-]?)([0-9]+)(?![0-9.]))?")

_SAMPLE = 30  # cells of an ignored column that are looked at
# These lists only quieten or sharpen the test of the cells, so they need not be complete.
_REMARKS = re.compile(
    r"(?:^| )(?:notes?|comments?|remarks?|description|labels?|names?|type|kind|class"
    r"|ref|references?|citation|doi|source|method|year|date"
    r"|id|idx|index|no\.?|nr\.?|number|row|line|key|#|unnamed: 0)$"
)
_RATE_OR_LENGTH = re.compile(r"rate|disp|\b(?:rev(?:erse)?|back|k|k?o(?:n|ff)|k.|[dδ∆].?[xyz])\b")
_OTHER_UNIT = re.compile(r"\W*(?:m?eV|k?(?:J|cal) ?/ ?mol|k_?B? ?T|K|°C|pN|[mμun]M|%)\W*")
_SYMBOL = re.compile(
    r"(?:\w\w?|k\w{,3}|alpha|beta|gamma|delta|kappa|lambda|omega|tau)(?:_\w*|\d+)?"
)


def warn_of_cells(cells: Collection[str], where: Callable[[str], str]) -> None:
    """Warn of the first cell that is valid arithmetic, but was probably not meant as such.

    `cells` are all those that are not plain numerals, and `where` names the place of one.
    """
    cells = [cell for cell in cells if len(cell) < _LONGEST_TYPED]
    texts = {x: unicodedata.normalize("NFKC", to_ascii(re.sub(QUOTED, "_", x))) for x in cells}
    for why, pattern in _PASTED.items():
        if cell := next((cell for cell, text in texts.items() if pattern.search(text)), None):
            warn(f"{where(cell)} is {brief(cell)}, which was read as arithmetic but {why}")
    if cell := next(filter(_RANGE.fullmatch, cells), None):
        warn(
            f"{where(cell)} is {brief(cell)}, which was read as a difference but may be a range; "
            "write one value"
        )
    _warn_of_signed_indices(texts, where)


def _warn_of_signed_indices(texts: Mapping[str, str], where: Callable[[str], str]) -> None:
    """Chemists write k-1 for the reverse of k1 or of k+1, and that reads as k minus 1."""
    forms: dict[str, dict[tuple[str, str], str]] = {}  # stem: (sign, index): a cell that has it
    for cell, text in texts.items():
        for stem, sign, index in _INDEXED.findall(text):
            forms.setdefault(stem, {}).setdefault((sign, index), cell)
    for stem, uses in forms.items():
        numbered = ("", "") not in uses and len(uses) > 1
        numbered &= stem in "kK" or any(not sign for sign, _ in uses)
        for (sign, index), cell in uses.items():
            if sign and (numbered or ("", index) in uses):
                word = "minus" if sign == "-" else "plus"
                warn(
                    f"{where(cell)} has {stem}{sign}{index}, which was read as {stem} {word} "
                    f"{index} but may be one name; write {stem}_{word[0]}{index} for a name, or "
                    f"'{stem} {sign} {index}' with spaces for the arithmetic"
                )
                return


def warn_of_ignored(
    headings: Sequence[str],
    ignored: Mapping[int, Iterable[str]],
    roles: Collection[str],
    network: Network,
) -> None:
    """Warn of the ignored columns whose cells could be rates or displacements.

    `ignored` has the cells of each by its place, and `roles` are those that were found.
    """
    unfilled = [role for role in ("dx", "reverse_rate", *AXES[1:]) if role not in roles]
    if not unfilled:
        return
    parameters = cache(network.parameters)
    doubtful = [
        headings[place].strip()
        for place, cells in ignored.items()
        if _holds_quantities(headings[place], place == 0, cells, parameters)
    ]
    if doubtful:
        first = doubtful[0]
        axis = "d" + name_and_unit(first)[0][-1:].lower()
        role = axis if axis in unfilled else unfilled[0]
        warn(
            f"the column{'s' * (len(doubtful) > 1)} {listing(doubtful)} could hold rates or "
            f"displacements, and {'were' if doubtful[1:] else 'was'} ignored. Give a role, as in "
            f"columns={{'{role}': {brief(first)}}}, or give columns={{'{role}': None}} to ignore "
            "other columns without a warning"
        )


def _holds_quantities(
    heading: str, is_first: bool, cells: Iterable[str], parameters: Callable[[], Collection[str]]
) -> bool:
    """Whether half the cells are numbers or formulas; or any is, under a suggestive heading."""
    name, unit = name_and_unit(heading)
    words = name.casefold().replace("_", " ")
    suggestive = _RATE_OR_LENGTH.search(words) is not None
    of_remarks = _REMARKS.search(words) is not None
    sample = list(islice((cell[:200] for cell in cells if cell not in ABSENT), _SAMPLE))
    numbers_rows = is_first and (not name or _counts_rows(sample))
    if _OTHER_UNIT.fullmatch(unit) or (not suggestive and (of_remarks or numbers_rows)):
        return False
    if suggestive and not of_remarks:
        return any(re.match("[0-9]", cell) or parameters_in(cell) is not None for cell in sample)

    def is_quantity(cell: str) -> bool:
        names = parameters_in(cell)
        if not names or re.search(r"[*^(]", cell):
            return names is not None
        # A word such as "fast" or "ATP-binding" also parses, so the names must look like symbols.
        known = parameters()
        symbolic = known or _SYMBOL.fullmatch(name)
        return all(x in known or (symbolic and _SYMBOL.fullmatch(x)) for x in names)

    return 2 * sum(map(is_quantity, sample)) >= max(len(sample), 1)


def _counts_rows(cells: Sequence[str]) -> bool:
    counts = ([str(row + start) for row in range(len(cells))] for start in (0, 1))
    return len(cells) > 1 and list(cells) in counts
