"""Ignored columns that may have been meant to be read."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from itertools import islice

from ..._errors import warn
from ..._network.network import Network
from ..._support.text import brief, listing
from .cells import ABSENT, parameters_in
from .headings import name_and_unit
from .units import AXES

_SAMPLE = 30  # cells of an ignored column that are looked at
# These lists only quieten or sharpen the test of the cells, so they need not be complete.
_REMARKS = re.compile(
    r"(?:^| )(?:notes?|comments?|remarks?|description|labels?|names?|type|kind|class"
    r"|refs?|references?|citation|doi|source|method|year|date|page|table"
    r"|id|idx|index|no|nr|number|row|line|key|#|unnamed: 0)\.?$"
)
_OTHER_QUANTITY = re.compile(
    r"±|\+/?-|^[dδ∆]?[eg]$|\b(?:err(?:ors?)?|std(?:err|dev)?|sd|se|sem|sigma|σ|unc(?:ertainty)?|ci"
    r"|deviation|variance|energy|energies|barriers?|saddle|e ?(?:a|act|m)|temp(?:erature)?)\b"
)
_LENGTHS = ("distance", "dist", "length", "hop distance", "jump length")
_RATE_OR_LENGTH = re.compile(r"rate|disp|\b(?:rev(?:erse)?|back|k|k?o(?:n|ff)|k.|[dδ∆].?[xyz])\b")
_OTHER_UNIT = re.compile(r"\W*(?:m?eV|k?(?:J|cal) ?/ ?mol|k_?B? ?T|K|°C|pN|[mμun]M|%)\W*")
_SYMBOL = re.compile(
    r"(?:\w\w?|k\w{,3}|alpha|beta|gamma|delta|kappa|lambda|omega|tau)(?:_\w*|\d+)?"
)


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
        if not _is_another_quantity(headings[place], "dx" in roles)
        and _holds_quantities(headings[place], place == 0, cells, parameters)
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


def _is_another_quantity(heading: str, has_displacements: bool) -> bool:
    """Such as an error bar, an energy, or the length of a displacement that has been read."""
    name, unit = name_and_unit(heading)
    words = name.casefold().replace("_", " ")
    named = _OTHER_QUANTITY.search(words) or _OTHER_QUANTITY.match(unit.casefold().lstrip("([ "))
    return bool(named or _OTHER_UNIT.fullmatch(unit) or (has_displacements and words in _LENGTHS))


def _holds_quantities(
    heading: str, is_first: bool, cells: Iterable[str], parameters: Callable[[], Collection[str]]
) -> bool:
    """Whether half the cells are numbers or formulas; or any is, under a suggestive heading."""
    name = name_and_unit(heading)[0]
    words = name.casefold().replace("_", " ")
    suggestive = _RATE_OR_LENGTH.search(words) is not None
    of_remarks = _REMARKS.search(words) is not None
    sample = list(islice((cell[:200] for cell in cells if cell not in ABSENT), _SAMPLE))
    numbers_rows = is_first and (not name or _counts_rows(sample))
    if not suggestive and (of_remarks or numbers_rows):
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
