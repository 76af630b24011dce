"""Whether compiled balls are narrow enough to be rounded to doubles."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._input.columns import Doubles
from ..._quantities.protocol import Quantity, Zeros
from .balls import UNDERFLOW, Balls
from .system import BallSystem

# The radius allowed, relative to the larger of a value and its scale. The promise is 1e-12,
# which leaves room for scales that are themselves rounded, and for a quotient of results.
TOLERANCE = 4e-14
DOUBLE_BITS = -math.log2(TOLERANCE)
LENGTH_ERROR = 1e-4  # relative, of a length in a scale, where it may have a power of up to 2,000

_NEAR_UNDERFLOW = 2.0**100 * UNDERFLOW  # more terms do not narrow a radius below this
_HOPELESS = 1e300

FindZeros = Callable[[int], Zeros]  # as Quantity.zeros, for the value with this index


class Verdict(NamedTuple):
    """
    Attributes:
        values: The doubles of each value, of shape (points,) or (size, points).
        shortfall: For each point, the bits that its worst ball lacks, or 0 if all are accepted.
            It is infinite if that cannot be told.
        undecided: For each point, whether the balls would all do if some that hold 0 were known
            to be zero, and not just far below their scales.
    """

    values: list[Doubles]
    shortfall: Doubles
    undecided: NDArray[np.bool_]


def finished(quantity: Quantity, system: BallSystem, terms: int) -> list[Balls]:
    """The values of a quantity, after its last step."""
    constants = [Balls.from_numbers([number], terms) for number in quantity.constants]
    return quantity.finish(quantity.evaluate(system), constants)


def longest_steps(rates: Balls, steps: Sequence[Balls]) -> list[Doubles]:
    """For each axis, and at each point, the longest displacement of a jump that can happen.

    Where the balls leave that in doubt it is NaN, so that the scales made from it do not count.
    """
    live, lengths = rates.data[0] != 0, []
    with np.errstate(all="ignore"):
        for step in steps:
            sizes = np.abs(step.data) if live.all() else np.where(live, np.abs(step.data), 0)
            largest = sizes.max(axis=1, initial=0)
            is_known = largest[1:].sum(axis=0) <= LENGTH_ERROR * largest[0]
            lengths.append(np.where(is_known, largest[0], np.nan))
    return lengths


def judge(
    quantity: Quantity, balls: Sequence[Balls], lengths: Sequence[Doubles], zeros: FindZeros | None
) -> Verdict:
    """Round the finished values of a quantity, and test them against its scales.

    A ball that holds 0 gives 0. `zeros` is asked only about those that are too wide otherwise.
    """
    is_vector = [entry.size is not None for entry in quantity.entries()]
    values, errors = [], []
    with np.errstate(all="ignore"):
        for index, ball in enumerate(balls):
            value, error = ball.nearest()
            if index >= len(is_vector) or not is_vector[index]:  # `finish` adds only scalars
                value, error = value[0], error[0]
            vanishes = np.abs(value) <= error
            values.append(np.where(vanishes, 0.0, value))
            errors.append(np.where(vanishes, 2 * error, error))
        worst = np.zeros(max(value.shape[-1] for value in values))
        wide = np.zeros(len(worst), bool)
        for index, scale in enumerate(quantity.scales(values, lengths)):
            value, error = values[index], errors[index]
            floor = 0 if scale.size is None else np.where(scale.size < np.inf, scale.size, 0)
            size = np.abs(value) if scale.strict else np.maximum(np.abs(value), floor)
            excess = np.where(error <= TOLERANCE * size, 0, error / (TOLERANCE * size))
            if not excess.any():
                continue
            excess[(excess != 0) & (error < _NEAR_UNDERFLOW)] = _HOPELESS
            doubtful = (value == 0) & (excess != 0) & (error < np.inf)
            if zeros is not None and doubtful.any():
                known = np.asarray(zeros(index))
                excess[doubtful & (known[:, None] if known.ndim else known)] = 0
            worst = np.maximum(worst, np.atleast_2d(excess).max(axis=0))
            small = (value == 0) & (error <= TOLERANCE * floor)
            wide |= np.atleast_2d((excess != 0) & ~small).any(axis=0)
        shortfall = np.where(worst == 0, 0, np.where(worst < np.inf, np.log2(worst) + 1, np.inf))
    return Verdict(values, shortfall, (worst != 0) & ~wide)
