"""Displacements as pairs of doubles, so that the tree gauge can cancel them without loss."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from ..._input.columns import Column, Doubles, map_distinct, objects, to_doubles, to_numbers
from ..._input.enclose import enclose_to
from ..._input.expression import Number
from ..._network.network import Network
from ..._support.precision import working

_Parts = tuple[Doubles, Doubles, Doubles]  # high, low, absolute_error


class Steps(NamedTuple):
    """Each true step is within `absolute_error` of `high + low`; None stands for zeros.

    These have the shape (d, jumps). `lengths`, of shape (d,), is at least the longest step along
    each axis. For many points there may be one more axis in front.
    """

    high: Doubles
    low: Doubles | None
    absolute_error: Doubles | None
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


def with_lengths(high: Doubles, low: Doubles | None, absolute_error: Doubles | None) -> Steps:
    low, absolute_error = (x if x is not None and x.any() else None for x in (low, absolute_error))
    sizes = np.abs(high)
    for part in (low, absolute_error):
        if part is not None:
            sizes = sizes + np.abs(part)
    return Steps(high, low, absolute_error, sizes.max(axis=-1, initial=0))


def split(column: Column) -> _Parts:
    """Each number as a pair of doubles, with a bound on what is left. NaN if it is too large."""
    if column.dtype != object:
        doubles, errors = to_doubles(column)
        if errors is None:
            return doubles, np.zeros_like(doubles), np.zeros_like(doubles)
        column = objects(to_numbers(column))
    high, low, absolute_error = (
        np.array(map_distinct(_split_number, column.tolist())).reshape(-1, 3).T
    )
    return high, low, absolute_error


def _split_number(number: Number) -> tuple[float, float, float]:
    if isinstance(number, fmpq):
        return _split_fraction(int(number.p), int(number.q))
    ball = enclose_to(number, 112)
    with working(256):
        high = float(ball)
        if not abs(high) < 1e300:
            return math.nan, 0.0, 0.0
        low = float(ball - high)
        rest: arb = abs(ball - high - low)
        return high, low, 0.0 if rest == 0 else max(float(rest.upper()) * 1.001, 5e-324)


def _split_fraction(top: int, bottom: int) -> tuple[float, float, float]:
    if top.bit_length() - bottom.bit_length() > 995:
        return math.nan, 0.0, 0.0
    parts = []
    for _ in range(2):
        parts.append(top / bottom)
        taken, unit = parts[-1].as_integer_ratio()
        top, bottom = top * unit - taken * bottom, bottom * unit
    return parts[0], parts[1], math.ulp(parts[1]) if top else 0.0


def _combine(steps: list[_Parts], weights: _Parts) -> _Parts:
    """The sum of each step times its weight."""
    high, low, error = np.zeros((3, len(steps[0][0])))
    for (step, step_low, step_error), weight, weight_low, weight_error in zip(steps, *weights):
        if not (weight or weight_error):
            continue
        product = step * weight
        (a, a_low), (b, b_low) = _halves(step), _halves(weight)
        lost = ((a * b - product) + a * b_low + a_low * b) + a_low * b_low  # Dekker's product
        high, carry = _exact_sum(high, product)
        terms = [low, carry, lost, step * weight_low, step_low * (weight + weight_low)]
        low = np.sum(terms, axis=0)
        error += np.sum(np.abs(terms), axis=0) * 2.0**-50
        error += (abs(step) + abs(step_low) + step_error) * weight_error
        error += step_error * (abs(weight) + abs(weight_low))
        error[(abs(product) < 1e-270) & ((step != 0) | (step_error != 0))] += 1e-300  # underflow
    return *_exact_sum(high, low), error


def _halves(x: Doubles) -> tuple[Doubles, Doubles]:
    """Veltkamp's split into two parts of 26 bits, whose products are exact."""
    wide = x * (2.0**27 + 1)
    high = wide - (wide - x)
    return high, x - high


def _exact_sum(a: Doubles, b: Doubles) -> tuple[Doubles, Doubles]:
    """Knuth's TwoSum: the rounded sum, and what the rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)
