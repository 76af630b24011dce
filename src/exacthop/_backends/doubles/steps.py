"""Displacements as pairs of doubles, so that the tree gauge can cancel them without loss."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from flint import arb

from ..._input.columns import Column, Doubles, map_distinct, objects, to_doubles, to_numbers
from ..._input.enclose import enclose_to
from ..._input.expression import Number
from ..._network.network import Network
from ..._support.precision import working

_Parts = tuple[Doubles, Doubles, Doubles]  # high, low, slack


class Steps(NamedTuple):
    """Each true step is within `slack` of `high + low`; None stands for zeros. The shape is
    (d, jumps), and that of `lengths`, the longest along each axis, is (d,). For many points
    there may be one more axis in front."""

    high: Doubles
    low: Doubles | None
    slack: Doubles | None
    lengths: Doubles


def to_steps(network: Network) -> Steps:
    """The Cartesian displacements of a network without parameters."""
    if network.basis is None and all(column.dtype != object for column in network.steps):
        rounded = list(map(to_doubles, network.steps))
        if all(errors is None for _, errors in rounded):
            return with_lengths(np.array([doubles for doubles, _ in rounded]), None, None)
    parts = list(map(split, network.steps))
    if network.basis is not None:
        with np.errstate(all="ignore"):
            parts = [_combine(parts, split(column)) for column in network.basis.T]
    return with_lengths(*map(np.array, zip(*parts)))


def with_lengths(high: Doubles, low: Doubles | None, slack: Doubles | None) -> Steps:
    low, slack = (x if x is not None and x.any() else None for x in (low, slack))
    return Steps(high, low, slack, np.abs(high).max(axis=-1, initial=0))


def split(column: Column) -> _Parts:
    if column.dtype != object:
        doubles, errors = to_doubles(column)
        if errors is None:
            return doubles, np.zeros_like(doubles), np.zeros_like(doubles)
        column = objects(to_numbers(column))
    high, low, slack = np.array(map_distinct(_split_number, column.tolist())).reshape(-1, 3).T
    return high, low, slack


def _split_number(number: Number) -> tuple[float, float, float]:
    ball = enclose_to(number, 112)
    with working(256):
        high = float(ball)
        if not abs(high) < 1e300:
            return math.nan, 0.0, 0.0
        low = float(ball - high)
        rest: arb = abs(ball - high - low) + abs(low) * 2.0**-53
        return high, low, 0.0 if rest == 0 else max(float(rest.upper()) * 1.001, 5e-324)


def _combine(steps: list[_Parts], weights: _Parts) -> _Parts:
    """The sum of each step times its weight."""
    high, low, slack = np.zeros((3, len(steps[0][0])))
    for (step, step_low, step_slack), weight, weight_low, weight_slack in zip(steps, *weights):
        if not (weight or weight_slack):
            continue
        product = step * weight
        (a, a_low), (b, b_low) = _halves(step), _halves(weight)
        lost = ((a * b - product) + a * b_low + a_low * b) + a_low * b_low  # Dekker
        high, carry = _exact_sum(high, product)
        terms = [low, carry, lost, step * weight_low, step_low * (weight + weight_low)]
        low = np.sum(terms, axis=0)
        slack += np.sum(np.abs(terms), axis=0) * 2.0**-50
        slack += (abs(step) + step_slack) * weight_slack + step_slack * abs(weight)
        slack[(abs(product) < 1e-270) & ((step != 0) | (step_slack != 0))] += 1e-300  # underflow
    return *_exact_sum(high, low), slack


def _halves(x: Doubles) -> tuple[Doubles, Doubles]:
    spread = x * (2.0**27 + 1)
    high = spread - (spread - x)
    return high, x - high


def _exact_sum(a: Doubles, b: Doubles) -> tuple[Doubles, Doubles]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)
