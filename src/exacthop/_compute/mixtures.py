"""The average over several closed classes, by the chance of ending in each."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from flint import arb

from .._backends.certified.rounding import DIGITS, rounded
from .._backends.routes import Route
from .._errors import ModelError, PrecisionError
from .._quantities.protocol import flatten, regroup
from .._quantities.question import Mixture, Values
from .._support.arrays import each
from .._support.precision import bits_for, working
from .._support.rounding import to_double, underflows
from .._support.runtime import Job
from .._support.text import brief, listing
from .dispatch import Arithmetic, compute

_SPARE_DIGITS = 3
_SAME = 3e-13  # more than two doubles from `rounded` can differ by, if they stand for one value
_LEAST_PRODUCT = 1e-290


def average(routes: Sequence[Route], mixture: Mixture, arithmetic: Arithmetic, job: Job) -> Values:
    every = [Route(mixture.chances.quantity, mixture.chances.part.network), *routes]
    if arithmetic == "double":
        with suppress(PrecisionError), np.errstate(all="ignore"):
            # The fused kernel would leave none of the tolerance for the sum.
            chances, *classes = (regroup(x.quantity, rounded(x, job)) for x in every)
            if can_merge(mixture, chances, classes):
                return mixture.merge(chances, classes)
        balls = _in_balls(every, mixture, DIGITS, job)
        with working(64):
            flush = routes[0].may_flush
            routes[0].has_flushed = flush and any(map(underflows, flatten(balls)))
            return [
                each(partial(to_double, flush=flush or np.ndim(x) > 0), x, float) for x in balls
            ]
    if isinstance(arithmetic, int):
        return _in_balls(every, mixture, arithmetic, job)
    return _merged(every, mixture, arithmetic, job)


def can_merge(mixture: Mixture, chances: Values, classes: Sequence[Values]) -> Any:
    """Whether doubles show the shared values equal, and no product of the average underflows.

    The answer is for one point, or for each of many.
    """
    shared = np.array([values[: mixture.shared] for values in classes])
    good = (abs(shared - shared[0]) <= _SAME * abs(shared[0])).all(axis=(0, 1))
    for chance, values in zip(chances, classes):
        for value in values:
            is_safe = (value == 0) | (np.abs(value * chance) > _LEAST_PRODUCT)
            good = good & np.all(is_safe, tuple(range(np.ndim(value) - np.ndim(chance))))
    return good


def _merged(routes: Sequence[Route], mixture: Mixture, arithmetic: Arithmetic, job: Job) -> Values:
    chances, *classes = (compute(route, arithmetic, job) for route in routes)
    for route, values in zip(routes[1:], classes):
        for a, b in zip(classes[0][: mixture.shared], values):
            if not (a.overlaps(b) if isinstance(a, arb) else a == b):
                raise _different_drifts([routes[1], route], [classes[0], values], mixture.shared)
    with working(bits_for(arithmetic if isinstance(arithmetic, int) else 0) + 64):
        return mixture.merge(chances, classes)


def _in_balls(routes: Sequence[Route], mixture: Mixture, digits: int, job: Job) -> Values:
    """Classes may cancel each other. A sum that holds zero at twice the digits counts as zero."""
    need, spare = bits_for(digits) + 4, _SPARE_DIGITS
    while True:
        values = _merged(routes, mixture, digits + spare, job)
        short = [x for x in flatten(values) if x.rel_accuracy_bits() < need]
        if not short or (spare > digits and all(0 in x for x in short)):
            return values
        spare = 2 * spare + digits + 10


def _different_drifts(routes: Sequence[Route], classes: Sequence[Values], d: int) -> ModelError:
    def show(value: Any) -> str:
        return str(value.str(10, radius=False)) if isinstance(value, arb) else brief(value)

    first, second = (
        f"V = {listing(values[:d], show)} in the class of {brief(route.network.states[0])}"
        for route, values in zip(routes, classes)
    )
    return ModelError(
        f"there is no D, because the walk may end in closed classes with different V, and then "
        f"spreads in proportion to the time: {first}, but {second}. Take the classes one at a time "
        "with model.closed_classes(). If only the rounding of floats sets them apart, use "
        "Model.from_energies"
    )
