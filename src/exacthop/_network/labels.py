"""Labels that are probably mistyped. A mistyped label makes a new state, and so another model."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from .._errors import warn
from .._support.text import brief, listing
from .network import Network

_MISSING = frozenset(["NA", "N/A", "<NA>", "NaN", "nan", "NULL", "\\N"])
_PUNCTUATION = str.maketrans("’‘′`´ʼ“”−–—‐‑‒∗⋆⋅∙•∆", "''''''\"\"------**···Δ")
_SAME_SHAPE = str.maketrans(
    "OIl" + "АВЕКМНОРСТХаеорсух" + "ΑΒΕΖΗΙΚΜΝΟΡΤΥΧο",  # Latin, Cyrillic and Greek
    "011" + "ABEKMH0PCTXaeopcyx" + "ABEZH1KMN0PTYXo",
)
# Spaces, underscores and invisible marks, except those that keep two numbers apart.
_GAP = re.compile(r"[\s_\xad\u200b-\u200f\ufeff](?:(?<![0-9].)|(?![0-9]))", re.DOTALL)
# The zeros of 07 and of 7.0. Each branch starts with a literal, which makes the search quick.
_IDLE_ZEROS = re.compile(r"0(?<![0-9.]0)0*(?=[0-9])|\.(?<=[0-9]\.)0+(?![0-9.])")

# Each removes one kind of difference. They are not combined, since L, l, I and 1 would all merge.
_FOLDS: tuple[Callable[[str], str], ...] = (
    lambda text: text,
    str.casefold,
    lambda text: text.translate(_SAME_SHAPE),
    lambda text: _IDLE_ZEROS.sub("", text),
)


def warn_of_lookalikes(network: Network) -> None:
    """Warn of a label that is written only once, and looks like another or like a missing value.

    The network must hold the jumps as the user wrote them, before reverse jumps are added.
    """
    graph, states = network.graph, network.states
    if isinstance(states, range):
        return
    uses = np.bincount(graph.source, minlength=graph.n)
    uses += np.bincount(graph.target, minlength=graph.n)
    if uses.min() > 1 or not any(isinstance(label, str) for label in states):
        return
    once: list[bool] = (uses <= 1).tolist()
    doubts: dict[int, int | None] = dict(_lookalikes(states, once))
    for state in np.flatnonzero(once).tolist():
        if isinstance(states[state], str) and states[state] in _MISSING:
            doubts[state] = None
    if not doubts:
        return

    def name(state: int) -> str:
        if network.lines is None or uses[state] != 1:
            return brief(states[state])
        jump = ((graph.source == state) | (graph.target == state)).argmax()
        return f"{brief(states[state])} on line {network.lines[jump]}"

    def describe(state: int) -> str:
        other = doubts[state]
        twin = "a missing value" if other is None else name(other)
        return f"{name(state)} is written only once and looks like {twin}"

    warn(
        f"the label {listing(sorted(doubts), describe, 3)}; it was read as a state of its own. "
        "Correct it, or give that state a more distinct name"
    )


def _lookalikes(states: Sequence[Hashable], once: Sequence[bool]) -> dict[int, int]:
    """For each state that is written once, another whose label looks the same."""
    places = [
        state
        for state, label in enumerate(states)
        if isinstance(label, str | float) or (isinstance(label, int) and abs(label) < 2**63)
    ]
    # All the labels are folded as one text, which is far quicker than one at a time.
    text = "\0".join([str(states[state]).replace("\0", "") for state in places])
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_PUNCTUATION)).translate(_PUNCTUATION)
    text = _GAP.sub("", text)
    found: dict[int, int] = {}
    for folded in dict.fromkeys(fold(text) for fold in _FOLDS):
        keys = folded.split("\0")
        if len(set(keys)) == len(keys):
            continue
        groups: dict[str, list[int]] = {}
        for state, key in zip(places, keys):
            groups.setdefault(key, []).append(state)
        alike = [sorted(group, key=once.__getitem__) for group in groups.values() if group[1:]]
        # Two well-used labels that differ in this way show that the difference is meant.
        if all(once[group[1]] for group in alike):
            found |= {state: group[0] for group in alike for state in group[1:]}
    return found
