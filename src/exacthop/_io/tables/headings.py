"""What the headings of a table or a DataFrame mean: the role of each column, and its unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise, product

from ..._errors import ModelError
from ..._support.messages import Message, remedy
from ..._support.text import brief, listing
from .units import AXES, RATES, check_units

ENDS = ("source", "target")
ROLES = (*ENDS, *RATES, *AXES)
NEEDS = "a table needs the columns source (or from), target (or to) and rate"

_LONGEST_HEADING = 200
_ALIASES = {"from": "source", "to": "target", "displacement": "dx"}
_UNIT = r"(?:per_?|1_)?(?:[fpnuμmck]?(?:m|s|sec)|[kmgt]?hz|min|second|angstrom|å|steps)(?:_?1)?"
_STATED_UNIT = rf"\s*(?P<unit>[(\[{{/,].*|\sin\s.*)|[ _](?P<suffix>{_UNIT}|1/{_UNIT})"
_HEADING = re.compile(
    r"(?P<name>source|from|target|to|rate|reverse[ _.-]*rate|displacement|(?:d|δ|delta)[ _]?[xyz])"
    rf"(?:[ _](?:state|site))?(?:{_STATED_UNIT})?[*:]?",
    re.DOTALL | re.IGNORECASE,
)
_ANY_HEADING = re.compile(rf"(?P<name>.+?)(?:{_STATED_UNIT})?", re.DOTALL | re.IGNORECASE)
# Headings that all but name an optional column. Ignoring one of these is surely not meant.
_NEAR = {
    "reverse_rate": re.compile(
        r"(?:rev[a-z]*|back[a-z]*|bwd|inverse)[\W_]*(?:rate.*|k)|re?ver?s?e?d?|backwards?"
        r"|(?:rates?|k)[\W_]*(?:rev[a-z]*|back[a-z]*|bwd)|reverse[\W_]*r.*"
    ),
    "dy": re.compile(r"dy[\W_].*"),
    "dz": re.compile(r"dz[\W_].*"),
}


def _trimmed(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().strip("'\"`*“”").strip()


def plain(cell: str) -> str:
    """A heading without its letter case, and without the marks that may surround it."""
    return _trimmed(cell).casefold()


def role_of(cell: str) -> str:
    """The role that a heading names, or ''.

    >>> role_of("From"), role_of("Reverse rate [1/s]"), role_of("note")
    ('source', 'reverse_rate', '')
    """
    match = _HEADING.fullmatch(plain(cell)) if len(cell) < _LONGEST_HEADING else None
    if match is None:
        return ""
    name = _ALIASES.get(match["name"], match["name"])
    if name[-1] in "xyz":
        return "d" + name[-1]
    return "reverse_rate" if name.startswith("reverse") else name


def nearly_names(cell: str, role: str) -> bool:
    """Whether a heading can hardly mean anything but this optional role."""
    return _NEAR[role].fullmatch(plain(cell[:_LONGEST_HEADING])) is not None


def name_and_unit(cell: str) -> tuple[str, str]:
    """A heading in two parts. A unit that was a suffix keeps its underscore.

    >>> name_and_unit("k off (1/s)"), name_and_unit("dx_nm"), name_and_unit("note")
    (('k off', '(1/s)'), ('dx', '_nm'), ('note', ''))
    """
    text = _trimmed(cell)[:_LONGEST_HEADING].removesuffix("(s)" * (plain(cell) == "rate(s)"))
    match = _HEADING.fullmatch(text) or _ANY_HEADING.fullmatch(text)
    if match is None:
        return "", ""
    return match["name"], match["unit"] or (f"_{match['suffix']}" if match["suffix"] else "")


class Headings:
    """Finds each role's column: under the heading that `columns` gives it, or by its usual names.

    >>> Headings({"rate": "k"}).places(["From", "To", "rate", "k (1/s)"])
    {'source': 0, 'target': 1, 'rate': 3}
    """

    def __init__(self, columns: Mapping[str, Hashable] | None) -> None:
        if columns is not None and not isinstance(columns, Mapping):
            raise ModelError(
                f"columns must map roles to headings, as in {{'rate': 'k'}}, not {brief(columns)}"
            )
        self.explicit = columns is not None
        self.chosen: dict[str, str | None] = {}
        for key, heading in (columns or {}).items():
            role = role_of(key) if isinstance(key, str) else ""
            if not role or role in self.chosen:
                raise ModelError(
                    f"{brief(key)} is {'given twice' if role else 'not a role'}: each of "
                    f"{', '.join(ROLES)} may be given a heading, as in " + column_remedy()
                )
            self.chosen[role] = None if heading is None else heading_text(heading)
        self._hint = plain(self.chosen.get("rate") or "rate")

    def may_be_in(self, line: str) -> bool:
        """A quick test, which a header always passes."""
        return self._hint in (line.lower() if line.isascii() else plain(line)).replace('""', '"')

    def _candidates(self, cells: Sequence[str]) -> dict[str, list[int]]:
        """For each role, the columns that fit it best."""
        found: dict[str, list[int]] = {}
        for role, heading in self.chosen.items():
            if heading is not None and (places := _matching(cells, heading)):
                found[role] = places
        taken = {place for places in found.values() for place in places}
        for place, role in enumerate(map(role_of, cells)):
            if role and role not in self.chosen and place not in taken:
                found.setdefault(role, []).append(place)
        ends = [found.get(end, []) for end in ENDS]
        if 1 < len(ends[0]) * len(ends[1]) < 10 and (pair := _surest_pair(cells, *ends)):
            found |= {end: [place] for end, place in zip(ENDS, pair) if end not in self.chosen}
        return found

    def places(self, cells: Sequence[str]) -> dict[str, int]:
        """The column of each role that has one, from left to right."""
        places = {role: found[0] for role, found in self._candidates(cells).items()}
        return dict(sorted(places.items(), key=lambda item: item[1]))

    def missing(self, places: Mapping[str, int]) -> list[str]:
        """The columns that are needed or were asked for, and are not there."""
        asked = {role: f"{brief(x)} for {role}" for role, x in self.chosen.items() if x is not None}
        needed = {role: role for role in (*ENDS, "rate")} | asked
        return [name for role, name in needed.items() if role not in places]

    def check(self, cells: Sequence[str], where: str) -> dict[str, int]:
        """`places`, after refusing headings that are missing, doubled or in different units."""
        places = self.places(cells)
        if missing := self.missing(places):
            raise ModelError(
                f"{where} has no column {' or '.join(missing)} (it has "
                f"{listing([cell.strip() for cell in cells])}); {NEEDS}, or their headings as in "
                + column_remedy()
            )
        for role, (first, *others) in self._candidates(cells).items():
            if others:
                raise ModelError(
                    f"{where} has the column {role} twice, as {brief(cells[first])} and "
                    f"{brief(cells[others[0]])}; rename or remove one"
                )
        for cell in () if self.explicit else cells:
            for role in _NEAR:
                if role not in places and nearly_names(cell, role):
                    raise ModelError(
                        f"{where} has the column {brief(cell.strip())}: name it {role} to have it "
                        "read, or give " + column_remedy(role, None) + " to have it ignored"
                    )
        for before, axis in pairwise(AXES):
            if axis in places and before not in places:
                raise ModelError(
                    f"{where} has {axis} but no {before}; add it, or rename {axis} to {before}"
                )
        check_units({role: name_and_unit(cells[at])[1] for role, at in places.items()}, where)
        return places


def _surest_pair(
    cells: Sequence[str], sources: Sequence[int], targets: Sequence[int]
) -> tuple[int, int] | None:
    """The two columns that belong together, where "Source" may also head a citation.

    The signs are that "from" goes with "to", and that the two stand side by side. None on a tie.
    """

    def signs(pair: tuple[int, int]) -> int:
        is_from, is_to = (plain(cells[place]).startswith(("from", "to")) for place in pair)
        return (is_from == is_to) + (pair[1] == pair[0] + 1)

    best, second, *_ = sorted(product(sources, targets), key=signs, reverse=True)
    return best if signs(best) > signs(second) else None


def heading_text(heading: Hashable) -> str:
    """A DataFrame's heading as text. The lower levels of a MultiIndex are taken for a unit."""
    if not isinstance(heading, tuple) or not heading:
        return str(heading)
    name, *levels = map(str, heading)
    return name + "".join(f" ({x})" for x in levels if x and not x.startswith("Unnamed: "))


def _matching(cells: Sequence[str], heading: str) -> list[int]:
    """The cells that equal a heading: exactly, or else without their unit or letter case."""
    names = [name_and_unit(cell)[0] for cell in cells]
    for fold in (str.strip, plain):
        wanted = fold(heading)
        for forms in (cells, names):
            if places := [place for place, text in enumerate(forms) if fold(text) == wanted]:
                return places
    return []


def column_remedy(role: str = "rate", heading: object = "k") -> Message:
    """Giving a role its heading, or None to leave it out."""
    return remedy("column", f"columns={{'{role}': {brief(heading)}}}", role, heading)
