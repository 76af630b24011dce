"""Doubles: the compiled elimination where its error estimate allows, and balls elsewhere."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np
from flint import arb

from ..._input.columns import Column, Doubles, to_doubles
from ..._input.expression import Number
from ..._quantities.protocol import Cumulants, Probabilities, TransportQuantity, pairs
from ..._support.runtime import Job
from ..certified.arb_search import certified
from ..certified.rounding import DIGITS, rounded
from ..routes import Route
from .kernels import DRIFT, RATIO, Goal, Inputs, Kernels, discrete_goal
from .steps import to_steps

_SHORT_CHAIN = 200  # a longer one is quicker by its product, which has a proven bound


def _rates(column: Column) -> tuple[Doubles, Doubles | None]:
    """The rates as one row, and their largest relative error."""
    values, errors = to_doubles(column)
    with np.errstate(all="ignore"):
        return values[None], None if errors is None else (errors / values).max(keepdims=True)


def _drift(route: Route, goal: Goal, job: Job) -> list[float] | None:
    network = route.network
    if network.graph.n > _SHORT_CHAIN and route.chain:
        return None
    kernels, d = Kernels(network.graph), network.dimension
    if not kernels.usable:
        return None
    inputs = Inputs(*_rates(network.rate), to_steps(network))
    speed, spread = np.empty((1, d)), np.empty((1, d, d))
    if len(kernels.transport(inputs, goal, speed, spread, False, job)):
        return None
    return [*speed[0].tolist(), *(spread.item(0, m, s) for m, s in pairs(d))]


def estimated(route: Route, job: Job, tau: Number | None = None) -> Sequence[float] | None:
    """The entries, or with `tau` those of D^D, if the kernel can vouch for them."""
    quantity, network = route.quantity, route.network
    if isinstance(quantity, TransportQuantity):
        values = _drift(route, DRIFT if tau is None else discrete_goal(tau), job)
        return values if values is None or tau is None else values[quantity.d :]
    if isinstance(quantity, Cumulants) and quantity.order == 2:
        values = _drift(route, DRIFT, job)
        return None if values is None or values[1] > 5e307 else [values[0], 2 * values[1]]
    if isinstance(quantity, Probabilities) and (kernels := Kernels(network.graph)).usable:
        return cast("Sequence[float] | None", kernels.probabilities(*_rates(network.rate), job))
    return None


def doubles(route: Route, job: Job, tau: Number | None = None) -> Sequence[float]:
    values = estimated(route, job, tau)
    return rounded(route, job, tau) if values is None else values


def relative_drift(route: Route, job: Job) -> list[arb]:
    """V and D in one dimension, each accurate relative to itself."""
    values = _drift(route, RATIO, job)
    return certified(route, DIGITS + 1, job)[0] if values is None else list(map(arb, values))
