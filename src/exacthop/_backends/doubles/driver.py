"""Doubles: the fused kernel where its bound allows, and certified balls elsewhere."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._input.columns import Column, Doubles, to_doubles
from ..._input.enclose import nearest_double
from ..._input.expression import add
from ..._plan.chain import find_chain
from ..._quantities.protocol import Quantity
from ..._quantities.tensors import pairs
from ..._support import tuning
from ..._support.rounding import SMALLEST
from ..._support.runtime import Job
from ..certified.balls import rounds_to_nearest
from ..certified.rounding import rounded
from ..fast_kernels import fast_kernels
from ..routes import Route
from .chain import chain_probabilities
from .kernels import RATIO, TRANSPORT, Goal, Inputs, Kernels, discrete_goal
from .steps import to_steps


def goal_of(quantity: Quantity) -> Goal | None:
    """What to ask of the fused kernel for V and D, if it can compute this quantity."""
    kind = fast_kernels(quantity).doubles
    if kind == "discrete":
        return discrete_goal(add(quantity.constants * 2))
    return {"transport": TRANSPORT, "relative": RATIO}.get(kind or "")


def _finished(quantity: Quantity, velocity: list[float], tensor: Doubles) -> list[float]:
    """The quantity's finished values, from the kernel's two results."""
    triangle = [tensor.item(m, s) for m, s in pairs(len(velocity))]
    if fast_kernels(quantity).doubles != "discrete":
        return velocity + triangle
    # The kernel gave D^D alone. D is listed before it, though only its scales would need that.
    half_tau = nearest_double(quantity.constants[0])[0]
    drifts = (velocity[m] * half_tau * velocity[s] for m, s in pairs(len(velocity)))
    return velocity + [x + drift for x, drift in zip(triangle, drifts)] + triangle


def _rates(column: Column) -> tuple[Doubles, Doubles | None]:
    """The rates as one row, and their largest relative error."""
    values, errors = to_doubles(column)
    with np.errstate(all="ignore"):
        return values[None], None if errors is None else (errors / values).max(keepdims=True)


def _flushed(values: Doubles | None) -> Doubles | None:
    """With 0 for the subnormal numbers that have too few digits to keep the promise."""
    return None if values is None else np.where(values < SMALLEST, 0.0, values)


def by_kernel(route: Route, job: Job) -> Sequence[float] | Doubles | None:
    """The finished values, if the fused kernel has them and can prove them."""
    if not rounds_to_nearest():  # the bounds on the errors of the input rest on it
        return None
    quantity, network = route.quantity, route.network
    kind, is_long = fast_kernels(quantity).doubles, network.graph.n > tuning.SHORT_CHAIN
    if kind == "probabilities" and is_long and (chain := find_chain(network)):
        return _flushed(chain_probabilities(chain, network, job))
    if kind is None or (is_long and route.chain):
        return None
    kernels, d, goal = Kernels(network.graph), network.dimension, goal_of(quantity)
    if not kernels.usable:
        return None
    if goal is None:
        return kernels.probabilities(*_rates(network.rate), job)
    inputs = Inputs(*_rates(network.rate), to_steps(network))
    velocity, tensor, stiffness = np.empty((1, d)), np.empty((1, d, d)), np.empty(1)
    if len(kernels.transport(inputs, goal, velocity, tensor, False, job, stiffness)):
        return None
    route.stiffness, route.is_stable = stiffness.item(), True
    return _finished(quantity, velocity[0].tolist(), tensor[0])


def doubles(route: Route, job: Job) -> Sequence[float] | Doubles:
    values = by_kernel(route, job)
    return rounded(route, job, route.may_flush) if values is None else values
