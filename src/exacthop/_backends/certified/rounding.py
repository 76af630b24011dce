"""Doubles from balls: the way that always works."""

from __future__ import annotations

import numpy as np

from ..._quantities.protocol import flatten, regroup
from ..._support.precision import working
from ..._support.rounding import to_double
from ..._support.runtime import Job
from ..routes import Route
from .arb_search import certified

DIGITS = 13


def rounded(route: Route, job: Job) -> list[float]:
    """The finished values as doubles. In a vector, an element that is too small for one is 0."""
    values, scales = certified(route, DIGITS, job, lenient=True)
    blocks = regroup(route.quantity, values)
    in_vector = flatten([np.ones(len(x), bool) if np.ndim(x) else False for x in blocks])
    with working(64):
        return [
            to_double(x, None if scale.strict else scale.size, flush)
            for x, scale, flush in zip(values, scales, in_vector)
        ]
