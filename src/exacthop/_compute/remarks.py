"""What a user should be told about an answer that is right, but may not be what was meant."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from flint import arb, fmpq

from .._backends.routes import Route
from .._errors import ExactHopWarning, InputWarning, PrecisionError, RoundingWarning, warn
from .._network.classes import Part, closed_parts, dead_ends
from .._network.network import Network
from .._quantities.cycles import Cycles
from .._quantities.protocol import Quantity
from .._quantities.question import Fields, Values
from .._support.runtime import Job
from .._support.text import brief, listing

# The first message of each kind: a class of warning, or one of the two names below.
Notes = dict[type[ExactHopWarning] | str, str]
UNDERFLOW = "underflow"  # a RoundingWarning that is about no point in particular
D_JUMPS = "D jumps"  # kept with a derivative, until its D is read

_NUMBERS = float, fmpq, arb


def give(notes: Notes) -> None:
    for kind, message in notes.items():
        if not isinstance(kind, str):
            warn(message, kind)
        elif kind == UNDERFLOW:
            warn(message, RoundingWarning)


def note_underflow(notes: Notes) -> None:
    notes[UNDERFLOW] = (
        "some entries are too small for a double, and are given as 0; use precision=16 to see them"
    )


def has_underflow(quantity: Quantity, network: Network, values: Values) -> bool:
    """Whether a double is 0 where the true value is positive. Points are along the last axis."""
    cycles = Cycles(network)
    for index, (entry, value) in enumerate(zip(quantity.entries(), values)):
        if entry.positive and not value.all():
            vanishes = ~value.all(axis=tuple(range(1, value.ndim)))
            if quantity.roots is not None:  # where a walk stops, values are exact
                vanishes[quantity.roots] = False
            if vanishes.any() and (vanishes & ~np.asarray(quantity.zeros(index, cycles))).any():
                return True
    return False


def remark_on_underflow(route: Route, values: Values, notes: Notes) -> None:
    is_vector = isinstance(values[0], np.ndarray)
    if route.has_flushed or (is_vector and has_underflow(route.quantity, route.network, values)):
        note_underflow(notes)


def remark_on_rounding(routes: Sequence[Route], notes: Notes, job: Job) -> None:
    """Warn if the last bits of float input decide D."""
    if any(routes[0].network.floats):
        from .rounded_input import rounding_note

        if note := next(filter(None, (rounding_note(route, job) for route in routes)), None):
            notes[RoundingWarning] = note


def remark_on_standstill(live: Part, fields: Fields, notes: Notes) -> None:
    """Warn if the walker never gets anywhere, because a cycle is broken into dead ends."""
    last = fields[-1]
    first = (last.item(0) if last.size else 1) if isinstance(last, np.ndarray) else last
    if notes or (isinstance(first, _NUMBERS) and first != 0):
        return
    parts = closed_parts(live)
    network = parts[0].network
    if len(parts) > 1 or not len(ends := dead_ends(network)):
        return
    moves = any(any(step.tolist()) for step in network.steps)
    is_stuck = False
    with suppress(PrecisionError):  # a remark must not fail the call
        is_stuck = moves and all(map(Cycles(network).is_flat, range(network.dimension)))
    if is_stuck:
        names = listing(ends.tolist(), lambda state: brief(network.states[state]))
        notes[InputWarning] = (
            f"no cycle moves the walker, so V and D are zero. The dead ends are {names}. If they "
            "should be one state, write it with one label: the jump that leaves the cell goes "
            "back to a state of the cell"
        )
