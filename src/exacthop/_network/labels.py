"""Slips in a list of jumps: labels that are probably mistyped, and jumps that reverse others."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import chain

import numpy as np

from .._expressions import Column, factorise, join, negated
from .._support import Indices, Mask, brief, listing, warn
from .network import Graph, Network

# Which jumps of a list reverse others: they have the opposite ends and displacement.


def find_reverses(
    graph: Graph,
    steps: Sequence[Column],
    own: Sequence[Column] = (),
    wanted: Sequence[Column] = (),
) -> Indices:
    """For each jump, the first of its reverses in the list, or -1.

    A reverse must also have, in the columns `own`, the values that the jump has in `wanted`.
    A jump that stays in place can be its own reverse.
    """
    a, b, count = graph.source.astype(np.int64), graph.target.astype(np.int64), len(graph.source)
    # A code for each jump, then one for the reverse that each would have. Equal jumps share one.
    codes = np.concatenate([a * graph.n + b, b * graph.n + a])
    pairs = chain(((step, negated(step)) for step in steps), zip(own, wanted))
    while True:
        _, first, codes = np.unique(codes, return_index=True, return_inverse=True)
        found = first[codes[count:]]
        if found.min(initial=count) >= count or (pair := next(pairs, None)) is None:
            return np.where(found < count, found, -1)
        values, more = factorise(join(pair))
        codes = codes * len(values) + more


def first_pair(reverses: Indices) -> tuple[int, int] | None:
    """The first jump whose reverse is another jump, and that one, in the order of the list."""
    jumps = np.flatnonzero((reverses >= 0) & (reverses != np.arange(len(reverses))))
    if not len(jumps):
        return None
    jump, other = int(jumps[0]), int(reverses[jumps[0]])
    return min(jump, other), max(jump, other)


# Labels that are probably mistyped. A mistyped label makes a new state, and so another model.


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
# A sign that joins two parts of a label, as in ADP.Pi. Between two numbers it is part of them.
_JOINT = re.compile(r"[-.·•:,/|*+~&=](?:(?<=[^\W\d].)(?=\w)|(?<=\w.)(?=[^\W\d]))")
_WEAK_JOINT = re.compile(r"[-.·•:](?<=\w.)(?=[^\W\d])")  # E*S and E+S are not ES

# Each removes one kind of difference. They are not combined, since L, l, I and 1 would all merge.
_FOLDS: tuple[Callable[[str], str], ...] = (
    lambda text: text,
    str.casefold,
    lambda text: text.translate(_SAME_SHAPE),
    lambda text: _IDLE_ZEROS.sub("", text),
    lambda text: _JOINT.sub(".", text),
    lambda text: _WEAK_JOINT.sub("", text),
)


def warn_of_lookalikes(network: Network) -> None:
    """Warn of a label that is written only once, and looks like another or like a missing value.

    Once means in one jump, or in one jump and its reverse.
    The network must hold the jumps as the user wrote them, before reverse jumps are added.
    """
    graph, states = network.graph, network.states
    if isinstance(states, range):
        return
    uses = graph.leaving() + graph.backwards.leaving()
    if uses.min() > 2 or not any(isinstance(label, str) for label in states):
        return
    # The only jumps of a pendant state are one to another state, and one from there.
    a, b, comes_from = graph.source, graph.target, np.full(graph.n, -1)
    comes_from[b] = a
    pendant, doubts = np.zeros(graph.n, bool), dict[int, int | None]()
    pendant[a[(uses[a] == 2) & (comes_from[a] == b) & (a != b)]] = True
    if not (once := (uses <= 1) | pendant).any():
        return
    if _lookalikes(states, once.tolist()):  # which is seldom, and quicker to ask than for reverses
        once = (uses <= 1) | _in_one_hop(network, pendant)
        alike = _lookalikes(states, once.tolist())
        joined = _joined_in_place(network, list(alike))
        doubts = {x: other for x, other in alike.items() if (x, other) not in joined}
    for state in np.flatnonzero(uses <= 1).tolist():
        if isinstance(states[state], str) and states[state] in _MISSING:
            doubts[state] = None
    if not doubts:
        return

    def name(state: int) -> str:
        if network.lines is None or not (once[state] and uses[state]):
            return brief(states[state])
        jump = ((a == state) | (b == state)).argmax()
        return f"{brief(states[state])} on line {network.lines[jump]}"

    def describe(state: int) -> str:
        other = doubts[state]
        twin = "a missing value" if other is None else name(other)
        times = "in one jump and its reverse," if uses[state] == 2 else "once"
        return f"{name(state)} is written only {times} and looks like {twin}"

    warn(
        f"the label {listing(sorted(doubts), describe, 3)}; it was read as a state of its own. "
        "Correct it, or give that state a more distinct name"
    )


def _in_one_hop(network: Network, pendant: Mask) -> Mask:
    """Those of these states whose two jumps are each other's reverse."""
    a, b, found = network.graph.source, network.graph.target, pendant.copy()
    if found.any():
        jumps = np.flatnonzero(found[a] | found[b])
        part = network.graph.select(jumps)
        found[part.source[find_reverses(part, [x[jumps] for x in network.steps]) < 0]] = False
    return found


def _joined_in_place(network: Network, states: Sequence[int]) -> set[tuple[int, int]]:
    """The neighbours of these states by jumps of no displacement, as pairs in both orders.

    Nobody writes such a jump from a state to itself, so its two labels are meant to differ.
    """
    a, b = network.graph.source, network.graph.target
    jumps = np.flatnonzero(np.isin(a, states) | np.isin(b, states))
    for step in network.steps:
        jumps = jumps[step[jumps] == 0]
    return set(network.graph.select(jumps).both_ways.ends())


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
        groups = defaultdict(list)
        for state, key in zip(places, keys):
            groups[key].append(state)
        alike = [sorted(group, key=once.__getitem__) for group in groups.values() if group[1:]]
        # Two well-used labels that differ in this way show that the difference is meant.
        if all(once[group[1]] for group in alike):
            found |= {state: group[0] for group in alike for state in group[1:]}
    return found
