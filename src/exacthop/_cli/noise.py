"""Bounds on the errors of doubles near 0: 1e-12 of the scales in docs/precision.md.

They keep rounding errors from being printed as digits, or magnified in a plot. The lengths of
jumps, and how fast a parameter changes the model, are taken at the first point of a sweep.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._backends.certified.scales import longest_jumps
from .._input.columns import Doubles
from .._input.numbers import read_number
from .._model.model import Model
from .._network.network import Network
from .._quantities.derivative import DerivativeQuestion
from .._quantities.question import SingularPoint
from .._support.precision import working
from .request import Request

ACCURACY = 1e-12


def of_tensor(request: Request, tensor: Any) -> Any:
    """For a covariance, such as D. Its diagonal is accurate relative to itself."""
    if request.model._network.scalar:
        return ACCURACY * abs(tensor)
    roots = np.sqrt(ACCURACY * diagonal(request, tensor))
    return roots[..., :, None] * roots[..., None, :]


def of_velocity(request: Request, diffusion: Any) -> Any:
    lengths = longest(request, request.model._network)
    lengths[lengths == 0] = np.inf
    noise = ACCURACY * diagonal(request, diffusion)
    return noise / (lengths[0] if request.model._network.scalar else lengths)


def diagonal(request: Request, tensor: Any) -> Any:
    return abs(tensor if request.model._network.scalar else np.diagonal(tensor, 0, -2, -1))


def longest(request: Request, network: Network) -> Doubles:
    """The length of the longest jump along each axis."""
    geometry = network.geometry()
    if geometry.parameters():
        geometry = geometry.substitute(_numbers(request.first_point))
    with working(64):
        return np.array(list(map(float, longest_jumps(geometry))))


def pace(request: Request, model: Model, name: str, at: Mapping[str, Any]) -> float:
    """The factor from the scales of V and D to those of their derivatives in a parameter."""
    values = _numbers({**request.first_point, **at})
    question, point = DerivativeQuestion(name).at(model._network, values), model.subs(values)
    try:
        task = question.pose(point._network, point._live, "double").tasks[0]
    except SingularPoint:  # where each value is accurate relative to itself
        return 0.0
    lengths, d = longest(request, task.part.network), model.dimension
    return float(
        lengths[2 * d + 1] + sum(lengths[d : 2 * d] / np.where(lengths[:d], lengths[:d], 1))
    )


def _numbers(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: read_number(value, name) for name, value in values.items()}
