"""Doubles from balls: compiled ones, or else those of Arb, which always work."""

from __future__ import annotations

from itertools import chain, repeat

from ..._input.columns import Doubles
from ..._quantities.protocol import Entry, flat_entries
from ..._support.precision import working
from ..._support.rounding import to_double, underflows
from ..._support.runtime import Job
from ..routes import Route
from .acceptance import DOUBLE_BITS
from .arb_search import certified
from .compiled import compiled_doubles, start_ladder

DIGITS = 13
_ADDED = Entry((), 0, 0, 0)  # for a value that `finish` adds


def rounded(route: Route, job: Job, flush: bool = False) -> list[float] | Doubles:
    """The finished values as doubles.

    One that is too small is given as 0 if it is `positive`, or with `flush`. Else it is an error.
    """
    ladder = start_ladder(route, DOUBLE_BITS, job)
    if ladder and (doubles := compiled_doubles(route, ladder)) is not None:
        return doubles
    values, scales = certified(route, DIGITS, job, lenient=True, ladder=ladder)
    entries = chain(flat_entries(route.quantity), repeat(_ADDED))
    found = []
    with working(64):
        for value, scale, entry in zip(values, scales, entries):
            size = None if scale.strict else scale.size
            is_lost = flush and underflows(value, size)
            route.has_flushed |= is_lost
            found.append(to_double(value, size, is_lost or entry.positive, entry.may_overflow))
    return found
