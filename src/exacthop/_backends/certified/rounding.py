"""Doubles from balls: the way that always works."""

from __future__ import annotations

from ..._input.expression import Number
from ..._support.precision import working
from ..._support.rounding import to_double
from ..._support.runtime import Job
from ..routes import Route
from .arb_search import certified

DIGITS = 13


def rounded(route: Route, job: Job, tau: Number | None = None) -> list[float]:
    values, scales = certified(route, DIGITS, job, tau=tau, lenient=True)
    with working(64):
        return [to_double(x, None if s.strict else s.size) for x, s in zip(values, scales)]
