"""The answer to a Question, and what a user should be told about one that is right, but may not
be what was meant."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
from flint import arb, fmpq

from .._errors import (
    ExactHopWarning,
    InputWarning,
    PrecisionError,
    RoundingWarning,
    TransientStatesWarning,
    warn,
)
from .._network.classes import closed_parts, dead_ends
from .._network.network import Network
from .._quantities.cycles import Cycles
from .._quantities.question import Fields, Values
from .._support.messages import setting
from .._support.text import brief, listing

Cause = Literal["transient", "rounding", "underflow", "standstill", "D jumps"]
Warnings = dict[Cause, str]  # the first message for each cause

UNDERFLOW = (
    "some entries are too small for a double, and are given as 0; use "
    + setting("precision", 16)
    + " to see them"
)
# "D jumps" is not here, since a derivative keeps it until its D is read.
_CATEGORIES: dict[Cause, type[ExactHopWarning]] = {
    "transient": TransientStatesWarning,
    "rounding": RoundingWarning,
    "underflow": RoundingWarning,
    "standstill": InputWarning,
}
_NUMBERS = float, fmpq, arb


class Answer(NamedTuple):
    """The fields of a result, and what is to be said about them.

    Attributes:
        underflow: As in Diagnostics. The caller makes it an error or a warning.
        scales: For doubles at one point, gives the scale of each entry of the fields, or 0 where
            the entry is accurate relative to itself.
    """

    fields: Fields
    warnings: Warnings
    underflow: arb | None = None
    scales: Callable[[], Values] | None = None


def give(warnings: Warnings) -> None:
    for cause, message in warnings.items():
        if cause in _CATEGORIES:
            warn(message, _CATEGORIES[cause])


def note_standstill(network: Network, fields: Fields, warnings: Warnings) -> None:
    """Warn if the walker never gets anywhere, because a cycle is broken into dead ends."""
    last = next(reversed(fields.values()))
    first = (last.item(0) if last.size else 1) if isinstance(last, np.ndarray) else last
    if warnings or (isinstance(first, _NUMBERS) and first != 0):
        return
    parts = closed_parts(network.live)
    network = parts[0].network
    if len(parts) > 1 or not len(ends := dead_ends(network)):
        return
    moves = any(any(step.tolist()) for step in network.steps)
    is_stuck = False
    with suppress(PrecisionError):  # a warning must not fail the call
        is_stuck = moves and all(map(Cycles(network).is_flat, range(network.dimension)))
    if is_stuck:
        names = listing(ends.tolist(), lambda state: brief(network.states[state]))
        warnings["standstill"] = (
            f"no cycle moves the walker, so V and D are zero. The dead ends are {names}. If they "
            "should be one state, write it with one label: the jump that leaves the cell goes "
            "back to a state of the cell"
        )
