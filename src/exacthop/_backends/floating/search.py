"""The search for precision: the one loop that raises it, and the one rule that accepts a result.

A Level is a way to enclose the values in balls. The loop takes the levels in order, and within each
raises the working precision as the level sees fit. No level decides whether its balls are good
enough. So a new solver is one more Level, and needs only to give balls that hold the true values.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from ..._quantities import Magnitude, Magnitudes, Quantity, holds_zero, regroup
from ..._support import (
    Doubles,
    Indices,
    Mask,
    Objects,
    Precision,
    PrecisionError,
    bits_for,
    objects,
    working,
)
from .zeros import GraphZeros

# Doubles get so many digits. The promise is 12, which leaves room for scales that are themselves
# rounded, and for a quotient of results.
DOUBLE_DIGITS = 13
_SPARE_BITS = 4  # so that a product or quotient of results still has all its digits


class Enclosure(ABC):
    """Balls around finished values, with a row for each as by `flatten`, and a column by point.

    Attributes:
        values: The balls, or the doubles nearest to them.
        accuracy: At most the bits by which each radius is below its value; -inf if it may be zero.
        quantity: What gives the values their scales, or None if they have none.
        lengths: Gives the longest displacement along each axis, which those scales need.
        stiffness: As in Diagnostics, if the level learnt it.
    """

    values: Magnitude
    accuracy: Doubles
    quantity: Quantity | None = None
    lengths: Callable[[], Magnitudes] = list
    stiffness: Doubles | float = math.inf

    @abstractmethod
    def bits_below(self, sizes: Magnitude, rows: Indices) -> Doubles:
        """By how many bits the radii in these rows are below the sizes; -inf if that is unknown."""

    def scales(self) -> tuple[Magnitude, Mask]:
        """The size that each value has for a scale, or 0; and by row, whether it is strict."""
        quantity, values = self.quantity, self.values
        sizes, is_strict = np.zeros_like(values), np.ones((len(values), 1), bool)
        if quantity is not None:
            with np.errstate(all="ignore"):
                scales = quantity.scales(regroup(quantity, values), self.lengths())
            for scale, rows in zip(scales, regroup(quantity, np.arange(len(values)))):
                sizes[rows], is_strict[rows] = scale
        return sizes, is_strict


class DoubleEnclosure(Enclosure):
    """From doubles and bounds on their errors. A ball that holds 0 gives 0."""

    def __init__(self, values: Doubles, errors: Doubles) -> None:
        vanishes = (abs(values) <= errors) & (errors < math.inf)
        self.values = np.where(vanishes, 0.0, values)
        self.errors = np.where(vanishes, 2 * errors, errors)
        self.accuracy = _bits(self.values, self.errors)

    def bits_below(self, sizes: Doubles, rows: Indices) -> Doubles:
        return _bits(sizes, self.errors[rows])


def _bits(sizes: Doubles, errors: Doubles) -> Doubles:
    with np.errstate(all="ignore"):
        bits = np.where(errors == 0, math.inf, np.log2(abs(sizes) / errors))
        return np.where((abs(sizes) < math.inf) & (bits == bits), bits, -math.inf)


class ArbEnclosure(Enclosure):
    """From Arb's balls for one point, which were found at a working precision of so many bits."""

    def __init__(self, balls: Sequence[arb], bits: int = 64) -> None:
        self.values, self._bits = objects(balls)[:, None], bits
        rough = [-math.inf if 0 in x and not x.is_exact() else x.rel_accuracy_bits() for x in balls]
        self.accuracy = np.array(rough, float)[:, None]

    def bits_below(self, sizes: Objects, rows: Indices) -> Doubles:
        def bits(ball: arb, size: arb) -> float:
            if ball.is_exact():
                return math.inf
            if 0 in size or not (ball.is_finite() and size.is_finite()):
                return -math.inf
            return float((size.abs_lower() / ball.rad()).log_base(2))

        with working(64):
            found = list(map(bits, self.values[rows, 0], map(arb, sizes[:, 0])))
        return np.array(found)[:, None]

    def scales(self) -> tuple[Magnitude, Mask]:
        with working(self._bits):  # the formula of a scale may cancel
            return super().scales()


class Rule:
    """When a ball is good enough for a precision. docs/precision.md says the same in words.

    A value needs its digits relative to itself. For a double, digits of its scale are enough,
    unless that scale is strict. A ball that holds 0 has no digits of its own. It is accepted if the
    graph implies that zero, or else once it lies far enough below its scale.
    """

    def __init__(self, precision: Precision, zeros: GraphZeros | None = None) -> None:
        self.is_double, self._zeros = precision == "double", zeros
        in_doubles = max(DOUBLE_DIGITS, zeros.route.quantity.double_digits if zeros else 0)
        self.digits = precision if isinstance(precision, int) else in_doubles
        self.bits = bits_for(self.digits) + _SPARE_BITS

    def judge(self, found: Enclosure) -> Doubles:
        """The bits that count for each ball. It is accepted if they reach `self.bits`.

        A zero that the graph implies is written into the values.
        """
        if found.accuracy.min(initial=math.inf) >= self.bits:
            return found.accuracy
        rows = np.flatnonzero(found.accuracy.min(axis=1) < self.bits)
        sizes, is_strict = (x[rows] for x in found.scales())
        own, below = found.accuracy[rows], found.bits_below(sizes, rows)
        is_lenient, may_be_zero = ~is_strict & self.is_double, holds_zero(found.values[rows])
        bits = np.where(is_lenient | may_be_zero, np.maximum(own, below), own)

        if self._zeros is not None:
            # Asking the graph is slow, so it is left out where a scale already settles the value,
            # unless the test for zero would then have to eliminate a wide model.
            is_wide = self._zeros.route.is_wide and not self.is_double
            asked = may_be_zero & (own < self.bits) & (is_strict | is_wide | (below < self.bits))
            places = np.flatnonzero(asked.any(axis=1))
            places = places[self._zeros.implied(rows[places])]
            found.values[rows[places]] = 0.0 if found.values.dtype == float else arb(0)
            bits[places] = math.inf
            doubtful = may_be_zero & ~is_lenient & np.isfinite(bits)
            if doubtful.any():
                bits = np.where(doubtful, below - self._zeros.depth(rows), bits)
        accuracy = found.accuracy.copy()
        accuracy[rows] = bits
        return accuracy

    def digits_reached(self, found: Enclosure) -> int:
        """With nothing to spare and no further search for a small value, up to `self.digits`."""
        found.accuracy = found.bits_below(found.values, np.arange(len(found.values)))
        bits = Rule("double" if self.is_double else self.digits).judge(found).min() - 1
        return int(np.clip(bits * math.log10(2), 0, self.digits))


class Level(ABC):
    """One way to enclose the values.

    Attributes:
        start: The working precision to try first, in the level's own unit. It is infinite if the
            level is no use here.
    """

    start: float = 1

    @abstractmethod
    def solve(self, precision: int, points: Indices) -> Enclosure:
        """Balls that hold the true values at these points, however wide."""

    def after(self, precision: int, found: Enclosure, missing: Doubles) -> Doubles | float:
        """The next precision for each point, given the bits that each ball lacks; inf to stop."""
        return math.inf


class Attempt(NamedTuple):
    points: Indices
    found: Enclosure
    is_accepted: Mask  # for each of the points


def search(levels: Iterable[Level], rule: Rule, count: int = 1) -> Iterator[Attempt]:
    """Every attempt at `count` points, until each is accepted or the levels are used up.

    The precisions that a point goes through do not depend on the other points.
    """
    is_done = np.zeros(count, bool)
    for level in levels:
        wanted = np.where(is_done, math.inf, level.start)
        while (precision := wanted.min()) < math.inf:
            points = (wanted == precision).nonzero()[0]
            found = level.solve(int(precision), points)
            missing = rule.bits - rule.judge(found)
            is_done[points] = is_accepted = missing.max(axis=0, initial=0) <= 0
            yield Attempt(points, found, is_accepted)
            if is_done.all():
                return
            later = level.after(int(precision), found, missing)
            wanted[points] = np.where(is_accepted, math.inf, later)


def certify(levels: Iterable[Level], rule: Rule, has_wide_input: bool = True) -> Enclosure:
    """The balls for one point. If no level settles them, the last may just keep the promise."""
    ((_, found, is_accepted),) = deque(search(levels, rule), maxlen=1)
    if not is_accepted and (reached := rule.digits_reached(found)) < rule.digits:
        cause = (
            "the input balls are too wide; give narrower ones, or ask for fewer digits"
            if has_wide_input
            else "terms still cancel at the highest working precision; use less extreme rates"
        )
        raise PrecisionError(
            f"only {reached} of the {rule.digits} digits could be reached: {cause}"
        )
    return found


class Given(Level):
    """Balls that are at hand."""

    def __init__(self, found: Enclosure) -> None:
        self._found = found

    def solve(self, precision: int, points: Indices) -> Enclosure:
        return self._found
