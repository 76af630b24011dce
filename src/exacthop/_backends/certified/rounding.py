"""Doubles from balls: compiled ones, or else those of Arb, which always work."""

from __future__ import annotations

import numpy as np

from ..._input.columns import Doubles
from ..._quantities.protocol import flatten, regroup
from ..._support.precision import working
from ..._support.rounding import to_double
from ..._support.runtime import Job
from ..routes import Route
from .acceptance import DOUBLE_BITS
from .arb_search import certified
from .compiled import compiled_doubles, start_ladder

DIGITS = 13


def rounded(route: Route, job: Job) -> list[float] | Doubles:
    """The finished values as doubles. A `positive` element too small for one is given as 0."""
    ladder = start_ladder(route, DOUBLE_BITS, job)
    if ladder and (doubles := compiled_doubles(route, ladder)) is not None:
        return doubles
    values, scales = certified(route, DIGITS, job, lenient=True, ladder=ladder)
    blocks = regroup(route.quantity, values)
    flushes = [entry.positive for entry in route.quantity.entries()] + [False] * len(blocks)
    may_flush = flatten([np.full(np.size(x), flush) for x, flush in zip(blocks, flushes)])
    with working(64):
        return [
            to_double(x, None if scale.strict else scale.size, flush)
            for x, scale, flush in zip(values, scales, may_flush)
        ]
