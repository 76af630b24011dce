"""What the headings of a table or a DataFrame mean: the role of each column, and its unit."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise, product
from typing import NamedTuple

from ..._support import Message, ModelError, brief, listing, remedy, warn
from .splitting import Cells

# Units in headings. They are never converted, so columns that are added must share theirs.


RATES = ("rate", "reverse_rate")
AXES = ("dx", "dy", "dz")

_PREFIXES = {
    **dict(zip("fpnuμm", (-15, -12, -9, -6, -6, -3)), c=-2, k=3, g=9, t=12),
    **{"femto": -15, "pico": -12, "nano": -9, "micro": -6, "milli": -3, "centi": -2, "": 0},
}
_PREFIXED = re.compile(
    f"(?P<prefix>{'|'.join(_PREFIXES)})(?:(?P<s>s|secs?|seconds?)|(?P<m>m|meters?|metres?)|hz|hertz)"
)
_NAMED = {
    "mins?|minutes?": ("s", "60"),
    "h|hr|hours?": ("s", "3600"),
    "å|ang|angstroms?|ångström": ("m", "1e-10"),
    "microns?": ("m", "1e-6"),
    "[abc]": ("cell", "1"),  # each axis in its own lattice constant
    "px|pixels?": ("pixel", "1"),
    "bohr": ("m", "5.29177e-11"),
}
# Of energy, temperature, force and concentration. They only have to be told from those of a rate.
_MOLAR = "[mμunp]?M"
_ENERGY = re.compile("[mk]?(?:ev|j|cal)|hartree|ry|kt")
_OTHER = re.compile(f"{_ENERGY.pattern}|mol|k|kelvin|°c|%|[pn]n|{_MOLAR}")
# What a heading may have in brackets that names its column: kf, k-1, w_ij, A→B.
_SYMBOL = re.compile(
    r"(?<![\w/])(?:\w+ ?(?:→|←|->|<-| to ) ?\w+"
    r"|(?!s_1)[^\W\d_]_\{?[-+]?\w+|[^\W\d_dhmMsxτ][-+−]?[0-9]+\b"
    r"|(?!k(?:hz|t|j|cal|ev)\b)k[a-z]{0,3}\b[-+−]?[0-9]*)"
    r"(?: ?/(?=.*(?:[-−^/]|Hz)))?"  # the slash of kf/Hz
)
_FACTOR = re.compile(r"/|(°?[^\W\d_]+|%|[0-9][0-9.]*)(?:[\s^*({]*(-?[0-9]{1,2})(?![0-9]))?")


class _Unit(NamedTuple):
    scale: Fraction
    powers: frozenset[tuple[str, int]]  # of seconds, metres and any words that are not known


def _word(word: str, is_rate: bool) -> tuple[str, Fraction, int]:
    """The base unit that a word is a multiple of, that multiple, and its power: -1 for hertz."""
    if word == "Ms" or (is_rate and re.fullmatch(_MOLAR, word)):  # Ms is molar times seconds
        return word.replace("u", "μ"), Fraction(1), 1
    lower = "å" if word == "A" else word.casefold()
    if match := _PREFIXED.fullmatch(lower):
        power = 1 if match["s"] or match["m"] else -1
        mega = lower == "mhz" and word != "mHz"
        scale = Fraction(10) ** (power * (6 if mega else _PREFIXES[match["prefix"]]))
        return "m" if match["m"] else "s", scale, power
    base, size = next((x for name, x in _NAMED.items() if re.fullmatch(name, lower)), (lower, "1"))
    return base, Fraction(size), 1


def _unit(text: str, is_rate: bool) -> _Unit | None:
    """The same value for (kHz), [1/ms], ms^-1 and per_msec. None if no unit is stated."""
    text = unicodedata.normalize("NFKC", text).strip()[:100]
    # After a bare slash or underscore, as in rate/s and rate_s, the "per" may be left unsaid.
    loose = is_rate and text.startswith(("/", "_")) and not re.search(r"[(\[]", text)
    text = re.sub(r"^in\s|^/(?=.*[/^−-])" if is_rate else r"^in\s|^/", "", text)
    text = re.sub(r"[−–]|_(?=1$)", "-", re.sub(r"(?i)(?<![a-z])per", "/", text))
    scale, powers, side = Fraction(1), Counter[str](), 1
    for factor in _FACTOR.finditer(text):
        if factor[1] is None:
            side = -1
        elif factor[1] == "10":
            scale *= Fraction(10) ** (side * int(factor[2] or 1))
        elif factor[1] != "1":
            base, multiple, power = _word(factor[1], is_rate)
            power *= side * int(factor[2] or 1)
            scale *= multiple**power
            powers[base] += power
    is_energy = len(powers) == 1 and all(_ENERGY.fullmatch(x) and n < 0 for x, n in powers.items())
    if loose and (powers["s"] > 0 or is_energy):  # and rate/eV does not mean per eV
        return _Unit(1 / scale, frozenset((base, -power) for base, power in powers.items()))
    stated = frozenset(item for item in powers.items() if item[1])
    return _Unit(scale, stated) if stated or scale != 1 else None


def _is_known(base: str) -> bool:
    return base in ("s", "m", "cell", "pixel") or _OTHER.fullmatch(base) is not None


def _is_remark(unit: _Unit) -> bool:
    """Whether it is only words, such as "forward". They may still be a unit that is not known."""
    plain = (x.isalpha() and power == 1 and not _is_known(x) for x, power in unit.powers)
    return unit.scale == 1 and all(plain)


def _stated_unit(text: str, is_rate: bool) -> _Unit | None:
    """The unit in the brackets of a heading, without a symbol, a remark or a condition beside it.

    >>> _stated_unit("(kf, in 1/s, at 300 K)", True) == _unit("Hz", True), _stated_unit("k-1", True)
    (True, None)
    """
    text = re.sub("k_?B ?T", "kT", unicodedata.normalize("NFKC", text[:100]))
    if is_rate:
        text = re.sub(r"^\W*[A-Ca-c]\W*$", "", _SYMBOL.sub(" ", text))
    parts = re.split(r"[,;]|\b(?:in|at)\s|(?<=[)\]])\s*(?=[(\[])", text)
    units = {part: unit for part in parts if (unit := _unit(part, is_rate))}
    units = {x: unit for x, unit in units.items() if not (is_rate and _is_condition(x, unit))}
    stated = [part for part, unit in units.items() if not _is_remark(unit)]
    return _unit(" ".join(stated or units), is_rate)


def _is_condition(text: str, unit: _Unit) -> bool:
    """Whether it is a number with a word, such as 300 K or pH 7, and nothing of a rate's unit."""
    has_both = re.search(r"[0-9] ?(?![eEx][-+0-9])[^\W\d]|°|[^\W\d]{2}[ =]+[0-9]", text)
    return bool(has_both) and all(base != "s" and power > 0 for base, power in unit.powers)


def is_rate_unit(text: str) -> bool:
    """Whether the text is a unit of inverse time, such as 1/s, kHz or 1/(µM s)."""
    unit = _unit(text, True)
    if unit is None or ("s", -1) not in unit.powers:
        return False
    return all(power < 0 and _is_known(base) for base, power in unit.powers)


def is_length_unit(text: str) -> bool:
    unit = _unit(text, True)  # as a rate's, so that mM is no length
    return unit is not None and unit.powers == {("m", 1)}


def is_other_unit(text: str) -> bool:
    """Whether the text is a unit of energy, temperature, force or concentration."""
    unit = _stated_unit(text, True)
    return bool(unit and _is_foreign(unit) and all(_OTHER.fullmatch(x) for x, _ in unit.powers))


def _is_foreign(unit: _Unit) -> bool:
    """Whether it is surely no unit of a rate."""
    return all(_is_known(x) for x, _ in unit.powers) and any(x > 0 for _, x in unit.powers)


def check_units(units: Mapping[str, str], where: str) -> None:
    """Refuse different units for the two rates or for two components, and any logarithm."""
    for group in (RATES, AXES):
        stated: dict[_Unit, str] = {}
        for role in group:
            text = units.get(role, "").strip()
            if re.match(r"(?i)(?:in\s|[\W_])*(?:log|ln)", text):
                raise ModelError(
                    f"{where} gives {role} as a logarithm, {brief(text)}; write the values "
                    "themselves, as 10^x or exp(x)"
                )
            if unit := _stated_unit(text, group is RATES):
                stated.setdefault(unit, f"{role} in {brief(text.lstrip('_'))}")
        if len(stated) > 1 and not all(map(_is_remark, stated)):
            raise ModelError(
                f"{where} gives {' and '.join(stated.values())}; units are not converted, so use "
                "the same one for these columns, or none"
            )
        for unit, what in stated.items():
            _warn_of_dimension(unit, group is RATES, f"{where} gives {what}")


def _warn_of_dimension(unit: _Unit, is_rate: bool, fact: str) -> None:
    """A displacement may count anything, such as heat or charge, but nothing per unit of time."""
    if is_rate and unit.powers == {("s", 1)}:
        warn(
            f"{fact}, which is a time, and the numbers were read as rates. Write a lifetime t as "
            "1/t, and the unit as in (1/s)"
        )
    elif is_rate and _is_foreign(unit):
        warn(
            f"{fact}, which is not a unit of inverse time, and the numbers were read as rates. "
            "Write the rates themselves, as in 1e13*exp(-0.3/kT) for a barrier of 0.3"
        )
    elif not is_rate and dict(unit.powers).get("s", 0) < 0:
        warn(f"{fact}, which is per unit of time, and the numbers were read as displacements")


def warn_of_further_units(
    texts: Iterable[str], known: Mapping[str, str], group: tuple[str, ...], where: str
) -> None:
    """Warn if more units for the RATES or the AXES differ from each other or from those `known`."""
    is_rate = group is RATES
    stated: dict[_Unit, str] = {}
    for text in texts:
        if unit := _stated_unit(text, is_rate):
            stated.setdefault(unit, text.lstrip("_"))
    if not stated:
        return
    what, further = "rates" if is_rate else "displacements", dict(stated)
    for text in (known.get(role, "") for role in group):
        if (unit := _stated_unit(text, is_rate)) and not _is_remark(unit):
            further.pop(unit, None)
            stated.setdefault(unit, text.lstrip("_"))
    if len(stated) > 1 and further:
        warn(
            f"with {where}, the {what} have the units {listing(list(stated.values()), most=3)}. "
            "Units are not converted, and the numbers were read as they stand; write them all in "
            "one unit"
        )
    else:
        for unit, text in further.items():
            _warn_of_dimension(unit, is_rate, f"{where} gives the {what} in {brief(text)}")


ENDS = ("source", "target")
Places = Mapping[str, int]  # the column of each role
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


def units_of(cells: Cells, places: Places) -> dict[str, str]:
    """The unit in the heading of each role."""
    return {role: name_and_unit(cells[place])[1] for role, place in places.items()}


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

    def _candidates(self, cells: Cells) -> dict[str, list[int]]:
        """For each role, the columns that fit it best."""
        found = {}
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

    def places(self, cells: Cells) -> dict[str, int]:
        """The column of each role that has one, from left to right."""
        places = {role: found[0] for role, found in self._candidates(cells).items()}
        return dict(sorted(places.items(), key=lambda item: item[1]))

    def missing(self, places: Places) -> list[str]:
        """The columns that are needed or were asked for, and are not there."""
        asked = {role: f"{brief(x)} for {role}" for role, x in self.chosen.items() if x is not None}
        needed = {role: role for role in (*ENDS, "rate")} | asked
        return [name for role, name in needed.items() if role not in places]

    def check(self, cells: Cells, where: str) -> dict[str, int]:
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
        check_units(units_of(cells, places), where)
        return places


def _surest_pair(
    cells: Cells, sources: Sequence[int], targets: Sequence[int]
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


def _matching(cells: Cells, heading: str) -> list[int]:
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
