"""The points of a sweep. Each is exactly the number that is printed for it."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from .._errors import LimitError, ModelError
from .._input.columns import objects
from .._input.enclose import enclose_to, nearest_double, sign
from .._input.expression import Number, add, free_names, negate
from .._input.numbers import read_number
from .._support.precision import Precision, bits_for, working
from .._support.runtime import check_limits
from .._support.text import brief, decimal

MOST_POINTS = 10_000_000
_DIGITS = 15


@dataclass(frozen=True)
class Axis:
    name: str
    texts: list[str]
    log: bool

    def values(self, precision: Precision) -> NDArray[Any]:
        return np.array(self.texts, dtype=float) if precision == "double" else objects(self.texts)


@dataclass(frozen=True)
class _Range:
    start: Number
    stop: Number
    count: int
    log: bool


def read_axes(sweeps: Mapping[str, str], precision: Precision) -> list[Axis]:
    """An axis for each NAME: 'START:STOP:COUNT[:log]'.

    >>> read_axes({"k": "1:100:3:log"}, 15)[0].texts, read_axes({"f": "0:1:4"}, "exact")[0].texts
    (['1', '10', '100'], ['0', '1/3', '2/3', '1'])
    """
    ranges = {name: _read_range(name, text) for name, text in sweeps.items()}
    total = math.prod(span.count for span in ranges.values())
    if total > MOST_POINTS:
        raise LimitError(
            f"the sweep has {brief(total)} points, and the limit is {MOST_POINTS:,}; use fewer"
        )
    size = 200 if precision == "double" else 1000
    check_limits("the sweep", "use fewer points", memory=total * size)
    return [Axis(name, _points(name, span, precision), span.log) for name, span in ranges.items()]


def _read_range(name: str, text: str) -> _Range:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise ModelError(
            f"--sweep takes NAME=START:STOP:COUNT[:log], not {brief(f'{name}={text}')}"
        )
    if not re.fullmatch("[0-9]{1,100}", parts[2]) or not int(parts[2]):
        raise ModelError(
            f"the COUNT of --sweep {name} must be a whole number from 1 up, not {brief(parts[2])}"
        )
    ends = []
    for which, part in zip(("START", "STOP"), parts):
        end = read_number(part, f"the {which} of --sweep {name}")
        if free_names(end):
            raise ModelError(f"the {which} of --sweep {name} must be a number, not {brief(part)}")
        ends.append(end)
    log = len(parts) == 4
    if log and sign(ends[0]) * sign(ends[1]) <= 0:
        raise ModelError(
            f"the logarithmic --sweep {name} cannot reach or cross 0, and it runs from "
            f"{parts[0]} to {parts[1]}"
        )
    return _Range(ends[0], ends[1], int(parts[2]), log)


def _points(name: str, span: _Range, precision: Precision) -> list[str]:
    if precision == "double":
        return _doubles(name, span)
    start, stop, steps = span.start, span.stop, max(1, span.count - 1)
    digits = _DIGITS + _shared_digits(span)
    if isinstance(start, fmpq) and isinstance(stop, fmpq) and not span.log:
        points = (start + (stop - start) * i / steps for i in range(span.count))
        return [str(x) if precision == "exact" else decimal(x, digits) for x in points]
    bits = bits_for(digits) + 128
    first, last = enclose_to(start, bits), enclose_to(stop, bits)
    with working(bits):
        shares = (arb(i) / steps for i in range(span.count))
        if span.log:
            return [_rounded(first * (last / first) ** share, digits) for share in shares]
        return [_rounded(first + (last - first) * share, digits) for share in shares]


def _shared_digits(span: _Range) -> int:
    """How many leading digits the ends have in common, which say nothing of the points."""
    width = enclose_to(add([span.stop, negate(span.start)]), 16)
    start = enclose_to(span.start, 16)
    if 0 in width or 0 in start:
        return 0
    with working(64):
        return max(0, int(float(abs(start / width).log()) / math.log(10)))


def _rounded(point: arb, digits: int) -> str:
    if 0 in point:
        return "0"
    mantissa, mark, exponent = str(point.mid().str(digits, radius=False)).partition("e")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + mark + exponent


def _doubles(name: str, span: _Range) -> list[str]:
    ends = [nearest_double(end)[0] for end in (span.start, span.stop)]
    for end, exact in zip(ends, (span.start, span.stop)):
        if not (1e-300 < abs(end) < 1e300 or (not end and not sign(exact))):
            raise ModelError(
                f"--sweep {name} reaches {brief(exact)}, which is outside the range of doubles; "
                "use --precision 16"
            )
    if span.log:
        points = np.geomspace(ends[0], ends[1], span.count)
    else:
        points = np.linspace(ends[0], ends[1], span.count)
        points[1:-1][abs(points[1:-1]) < 1e-15 * abs(ends[0])] = 0  # a rounding error about 0
    digits = min(17, _DIGITS + _shared_digits(span))
    return [f"{point:.{digits}g}" for point in points.tolist()]
