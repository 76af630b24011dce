"""The points of a sweep. Each is exactly the number that is printed for it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq, fmpz

from .._expressions import Column, Number, enclose_to, free_names, nearest_double, read_number, sign
from .._support import (
    LimitError,
    ModelError,
    Precision,
    bits_for,
    brief,
    check_limits,
    decimal,
    objects,
    working,
)
from .values import whole_number

MOST_POINTS = 10_000_000
WIDE = 1000  # the ratio of values from which a logarithmic scale shows more
_DIGITS = 15


class Axis(NamedTuple):
    name: str
    texts: list[str]
    log: bool

    def is_positive(self) -> bool:
        return not any(text == "0" or text.startswith("-") for text in self.texts)

    def values(self, precision: Precision) -> Column:
        return np.array(self.texts, dtype=float) if precision == "double" else objects(self.texts)


class _Range(NamedTuple):
    start: Number
    stop: Number
    points: int
    log: bool


def read_axes(sweeps: Mapping[str, str | Sequence[str]], precision: Precision) -> list[Axis]:
    """An axis for each name, from 'START:STOP:COUNT[:log]' or from a list of values.

    >>> [axis.texts for axis in read_axes({"k": "1:100:3:log", "f": ["1/8", "2/3"]}, 15)]
    [['1', '10', '100'], ['0.125', '0.666666666666667']]
    >>> read_axes({"f": "0:1:4"}, "exact")[0].texts
    ['0', '1/3', '2/3', '1']
    """
    ranges = {name: _read_range(name, x) for name, x in sweeps.items() if isinstance(x, str)}
    total = math.prod(
        ranges[name].points if name in ranges else len(x) for name, x in sweeps.items()
    )
    if total > MOST_POINTS:
        raise LimitError(
            f"the sweep has {brief(total)} points, and the limit is {MOST_POINTS:,}; use fewer"
        )
    size = 200 if precision == "double" else 1000
    check_limits("the sweep", "use fewer points", memory=total * size)
    return [
        Axis(name, _points(name, ranges[name], precision), ranges[name].log)
        if name in ranges
        else _listed(name, given, precision)
        for name, given in sweeps.items()
    ]


def _listed(name: str, given: Sequence[str], precision: Precision) -> Axis:
    """A value keeps all its decimals. One with no last decimal gets as many as the results."""
    numbers = [_read_point(text, f"a value of --sweep {name}") for text in given]
    digits = max(_DIGITS, precision if isinstance(precision, int) else 0)
    texts = []
    for number in numbers:
        if precision == "double":
            texts.append(repr(_in_range(name, number)).removesuffix(".0"))
        elif not isinstance(number, fmpq):
            texts.append(_rounded(enclose_to(number, bits_for(digits) + 128), digits))
        elif precision == "exact":
            texts.append(str(number))
        else:
            places = number.q.bit_length()
            ends = pow(fmpz(10), places, number.q) == 0
            texts.append(decimal(number, digits + ends * (places + len(str(number.p)))))
    sizes = [nearest_double(number)[0] for number in numbers]
    return Axis(name, texts, 0 < min(sizes) * WIDE <= max(sizes))


def _read_point(text: str, what: str) -> Number:
    number = read_number(text, what)
    if free_names(number):
        raise ModelError(f"{what} must be a number, not {brief(text)}")
    return number


def _read_range(name: str, text: str) -> _Range:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise ModelError(
            "--sweep takes NAME=START:STOP:COUNT[:log] or a list such as k=1,2,5, not "
            f"{brief(f'{name}={text}')}"
        )
    points = whole_number(parts[2], f"the COUNT of --sweep {name}", 1)
    start = _read_point(parts[0], f"the START of --sweep {name}")
    stop = _read_point(parts[1], f"the STOP of --sweep {name}")
    log = len(parts) == 4
    if log and sign(start) * sign(stop) <= 0:
        raise ModelError(
            f"the logarithmic --sweep {name} cannot reach or cross 0, and it runs from "
            f"{parts[0]} to {parts[1]}"
        )
    return _Range(start, stop, points, log)


def _points(name: str, span: _Range, precision: Precision) -> list[str]:
    if precision == "double":
        return _doubles(name, span)
    start, stop, steps = span.start, span.stop, max(1, span.points - 1)
    digits = _DIGITS + _shared_digits(span)
    if isinstance(start, fmpq) and isinstance(stop, fmpq) and not span.log:
        points = (start + (stop - start) * i / steps for i in range(span.points))
        return [str(x) if precision == "exact" else decimal(x, digits) for x in points]
    bits = bits_for(digits) + 128
    first, last = enclose_to(start, bits), enclose_to(stop, bits)
    with working(bits):
        shares = (arb(i) / steps for i in range(span.points))
        balls = (
            first * (last / first) ** x if span.log else first + (last - first) * x for x in shares
        )
        return [_rounded(ball, digits) for ball in balls]


def _shared_digits(span: _Range) -> int:
    """How many leading digits the ends have in common, which say nothing of the points."""
    width = enclose_to(span.stop - span.start, 16)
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


def _in_range(name: str, number: Number) -> float:
    double = nearest_double(number)[0]
    if not (1e-300 < abs(double) < 1e300 or (not double and not sign(number))):
        raise ModelError(
            f"--sweep {name} reaches {brief(number)}, which is outside the range of doubles; "
            "use --precision 16"
        )
    return double


def _doubles(name: str, span: _Range) -> list[str]:
    start, stop = _in_range(name, span.start), _in_range(name, span.stop)
    if span.log:
        points = np.geomspace(start, stop, span.points)
    else:
        points = np.linspace(start, stop, span.points)
        points[1:-1][abs(points[1:-1]) < 1e-15 * abs(start)] = 0  # a rounding error about 0
    digits = min(17, _DIGITS + _shared_digits(span))
    return [f"{point:.{digits}g}" for point in points.tolist()]
