"""Ignored columns that may have been meant to be read."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cache
from itertools import compress, islice
from typing import NamedTuple

from ..._network import Network
from ..._network.labels import find_reverses
from ..._support import ModelError, brief, listing, warn
from .cells import ABSENT, parameters_in
from .headings import (
    AXES,
    ENDS,
    RATES,
    Headings,
    Places,
    column_remedy,
    is_length_unit,
    is_other_unit,
    is_rate_unit,
    name_and_unit,
    role_of,
    units_of,
    warn_of_further_units,
)
from .splitting import Cells

_SAMPLE = 30  # cells of an ignored column that are looked at
# These lists only quieten or sharpen the test of the cells, so they need not be complete.
_REMARKS = re.compile(
    r"(?:^| )(?:notes?|comments?|remarks?|description|labels?|names?|type|kind|class"
    r"|refs?|references?|citation|doi|source|method|year|date|page|table"
    r"|id|idx|index|no|nr|number|row|line|key|#|unnamed: 0)$"
)
_OTHER_QUANTITY = re.compile(
    r"±|\+/?-|^(?:[eg]$|(?:[dδ∆]|delta) ?[eghs][\W\d]*$)"
    r"|\b(?:err(?:ors?)?|std(?:err|dev)?|sd|se|sem|sigma|σ|unc(?:ertainty)?|ci"
    r"|deviation|variance|energy|energies|barriers?|saddle|e ?(?:a|act|m)|temp(?:erature)?)\b"
)
_RATE = re.compile(r"rate|\b(?:rev(?:erse)?|back(?:wards?)?|k|k?o(?:n|ff)|k.\d*)\b")
_AXIS = re.compile(r"\b(?:[dδ∆]|delta|r)? ?([xyz]) ?([1-9]?)\b")
_VECTOR = re.compile(r"disp|shift|offset|vec|\b(?:[dδ∆]|delta) ?[r23]\b")
_LENGTH = re.compile(r"dist|length|step|\bd\b")  # only the size of a displacement, if there is one
_DISTANCE = re.compile("(?:hop |jump )?(?:dist|distance|length)")
_UNITS = re.compile(r"\b(?:unit[sé]*|unidad\w*)$|einheit")
_SYMBOL = re.compile(
    r"(?:\w\w?|k\w{,3}|alpha|beta|gamma|delta|kappa|lambda|omega|tau)(?:_\w*|\d+)?"
)


class Ignored(NamedTuple):
    """A column that has no role. `cells` gives its text anew on each call, one for each row."""

    heading: str
    place: int
    cells: Callable[[], Iterable[str]]

    @property
    def words(self) -> str:
        """The heading in lower case, without its unit, and with spaces between its parts."""
        name = re.sub("(?<=[a-z]{2})(?=[A-Z])|_", " ", name_and_unit(self.heading)[0])
        return re.sub(r"\.(?=.\b|$)", "", name.casefold())

    def filled(self) -> Iterator[str]:
        return (cell[:200] for cell in self.cells() if cell not in ABSENT)


def check_ignored(
    cells: Cells,
    places: Places,
    ignored: Sequence[Ignored],
    headings: Headings,
    network: Network,
) -> None:
    """Look at the columns that were not read. `cells` are the headings of all."""
    for column in ignored:
        role = role_of(column.heading)
        if role not in ENDS or role in headings.chosen:
            continue
        # Its cells must be mostly the states, since numbered citations may be some by chance.
        labels, held = set(map(str, network.states)), set(column.filled())
        if len(held & labels) > max(len(held), len(labels)) / 2:
            raise ModelError(
                f"the table has the column {role} twice, as {brief(cells[places[role]].strip())} "
                f"and {brief(column.heading)}; rename or remove one"
            )
    if not headings.explicit or any(headings.chosen.values()):
        warn_of_unit_columns(cells, places, ignored)
    if not headings.explicit and (doubtful := doubtful_columns(ignored, places, network)):
        (first, role), *others = doubtful.items()
        warn(
            f"the column{'s' * bool(others)} {listing(list(doubtful))} could hold rates or "
            f"displacements, and {'were' if others else 'was'} ignored. Give a role, as in "
            + column_remedy(role, first)
            + ", or give "
            + column_remedy(role, None)
            + " to ignore other columns without a warning"
        )


def warn_of_unit_columns(cells: Cells, places: Places, ignored: Sequence[Ignored]) -> None:
    """Warn of columns that give the rates or the displacements different units."""
    known = units_of(cells, places)
    found = [(x.heading, *_units_in(x, x.place - 1 in places.values())) for x in ignored]
    for group in RATES, AXES:
        names = [heading for heading, kind, units in found if kind is group and units]
        if names and group[0] in places:
            where = f"the column{'s' * (len(names) > 1)} {listing(names)}"
            texts = (text for _, kind, units in found if kind is group for text in units)
            warn_of_further_units(texts, known, group, where)


def _units_in(column: Ignored, follows_role: bool) -> tuple[tuple[str, ...], list[str]]:
    """RATES or AXES if the column holds their units, or else (); and its distinct cells."""
    words = column.words
    is_named = _UNITS.search(words) is not None
    distinct: dict[str, None] = {}
    for cell in column.filled():
        if cell not in distinct:
            if not (is_named or is_rate_unit(cell) or (is_length_unit(cell) and cell != "A")):
                return (), []
            distinct[cell] = None
            if len(distinct) == _SAMPLE:
                break
    units = list(distinct)
    if "time" in words:
        return RATES, [text if is_rate_unit(text) else f"1/{text}" for text in units]
    if "rate" in words or any(map(is_rate_unit, units)):
        return RATES, units
    is_bare = " " not in words
    if any(map(is_length_unit, units)):
        is_of_steps = _AXIS.search(words) or _VECTOR.search(words) or follows_role or is_bare
        return AXES if is_of_steps else (), units
    are_times = len(units) > 1 and all(is_rate_unit(f"1/{text}") for text in units)
    return RATES if is_bare and (follows_role or are_times) else (), units


def doubtful_columns(
    ignored: Sequence[Ignored], roles: Collection[str], network: Network
) -> dict[str, str]:
    """The headings of the columns that could fill a missing role, each with that role.

    Unless the `roles` that were found have reverse_rate, the network has one jump for each row.
    """
    parameters = cache(network.parameters)
    axes = [axis for axis in AXES if axis not in roles]

    one_way = cache(lambda: (find_reverses(network.graph, network.steps) < 0).tolist())

    doubtful = {}
    for column in ignored:
        if _is_another_quantity(column) or ("dx" in roles and _DISTANCE.fullmatch(column.words)):
            continue
        axis = _suggested_axis(column, axes)
        is_wanted = axis or "reverse_rate" not in roles
        if not (is_wanted and _holds_quantities(column, bool(axis), parameters)):
            continue
        # Reverse rates would stand in the rows of the jumps that have no reverse.
        filled = (cell not in ABSENT for cell in column.cells())
        if axis:
            doubtful[column.heading] = axis
        elif any(one_way()) and (
            _RATE.search(column.words) or _is_mostly(compress(one_way(), filled))
        ):
            doubtful[column.heading] = "reverse_rate"
    return doubtful


def _is_mostly(flags: Iterable[bool]) -> bool:
    found = list(flags)
    return 2 * sum(found) >= max(len(found), 1)


def _is_another_quantity(column: Ignored) -> bool:
    """Such as an error bar or an energy."""
    unit = name_and_unit(column.heading)[1]
    named = _OTHER_QUANTITY.match(unit.casefold().lstrip("([ ").replace(".", ""))
    return bool(named or _OTHER_QUANTITY.search(column.words) or is_other_unit(unit))


def _suggested_axis(column: Ignored, missing: Sequence[str]) -> str:
    """The one of the missing components that a heading suggests, or ''."""
    words = column.words
    if not missing:
        return ""
    if named := _AXIS.search(words):
        axis = "d" + named[1]
        return missing[0] if axis in missing or named[2] else ""
    if _LENGTH.search(words) and "dx" not in missing:
        return ""
    has_length = is_length_unit(name_and_unit(column.heading)[1])
    return missing[0] if has_length or _VECTOR.search(words) or _LENGTH.search(words) else ""


def _holds_quantities(
    column: Ignored, is_axis: bool, parameters: Callable[[], Collection[str]]
) -> bool:
    """Whether half the cells are numbers or formulas; or any is, under a suggestive heading."""
    name = name_and_unit(column.heading)[0]
    of_remarks = _REMARKS.search(column.words) is not None
    sample = list(islice(column.filled(), _SAMPLE))
    is_rate = _RATE.search(column.words) is not None
    counts = list(map(str, range(len(sample) + 1)))
    is_count = len(sample) > 1 and sample in (counts[:-1], counts[1:])
    numbers_rows = column.place == 0 and (not name or is_count)
    if not is_rate and (of_remarks or numbers_rows):
        return False
    if _UNITS.search(column.words) or all(map(is_rate_unit, sample)):
        return False
    if is_rate and not of_remarks:
        return any(re.match("[0-9]", x) or parameters_in(x) is not None for x in sample)
    if is_axis and any(re.fullmatch(r"[(\[ -]*(?:[0-9].*|\w)", x) for x in sample):
        return True

    def is_quantity(cell: str) -> bool:
        names = parameters_in(cell)
        if not names or re.search(r"[*^(]", cell):
            return names is not None
        # A word such as "fast" or "ATP-binding" also parses, so the names must look like symbols.
        known = parameters()
        symbolic = known or _SYMBOL.fullmatch(name)
        return all(x in known or (symbolic and _SYMBOL.fullmatch(x)) for x in names)

    return _is_mostly(map(is_quantity, sample))
