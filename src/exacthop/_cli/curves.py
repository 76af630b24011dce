"""From the numbers of an answer to those of its plot, in doubles."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq

from .._errors import ModelError
from .._expressions.numbers import read_number
from .._support.arrays import Doubles
from .._support.text import decimal, printable
from .axes import Axis
from .blocks import ACCURACY, Block, Report, Series

_NARROW = fmpq(1, 10**9)  # the relative width of an axis below which its start is subtracted
_LONGEST_LABEL = 28


class Curve(NamedTuple):
    """`values` has a row for each point along the plot, and a column for each of a second sweep."""

    label: str
    mixed: bool  # whether it is off the diagonal of a tensor
    values: Doubles


class Abscissa(NamedTuple):
    values: Doubles
    label: str
    log: bool


def abscissa(axis: Axis, unit: str | None, arrhenius: bool) -> Abscissa:
    points, label, log = _points(axis), printable(axis.name), axis.log and not arrhenius
    if arrhenius:
        top = 1000 if unit == "K" else 1
        points, label, unit = [top / x for x in points], f"{top}/{label}", unit and f"1/{unit}"
    low = min(points)
    if 0 < max(points) - low < abs(low) * _NARROW:
        start = decimal(abs(low), max(map(len, axis.texts)))
        label += f" {'-' if low > 0 else '+'} {start}"
        points, log = [x - low for x in points], False
    return Abscissa(_drawable(points), label + (f" ({unit})" if unit else ""), log)


def member_labels(axis: Axis) -> list[str]:
    """A label for each value of a second sweep, with enough digits to tell them apart."""
    points = _points(axis)
    digits = 6
    while len({decimal(x, digits) for x in points}) < len(set(points)):
        digits += 1
    texts = (text if len(text) <= 8 else decimal(x, digits) for text, x in zip(axis.texts, points))
    return [f"{_shortened(axis.name)} = {text}" for text in texts]


def _points(axis: Axis) -> list[Any]:
    return [read_number(text, axis.name) for text in axis.texts]


def curves(answer: Report, block: Block) -> list[Curve]:
    """Components that are equal throughout, as in a cubic crystal, share a curve."""
    found = []
    for labels, row in itertools.groupby(answer.series(block), lambda series: series.labels):
        distinct: list[tuple[list[str], bool, Doubles]] = []
        for series in row:
            values = _without_noise(series).reshape(len(answer.axes[0].texts), -1)
            mixed = len(set(series.directions)) > 1
            for names, other_mixed, other in distinct:
                if mixed == other_mixed and np.allclose(values, other, ACCURACY, 0):
                    names.append(series.directions)
                    break
            else:
                distinct.append(([series.directions], mixed, values))
        label = _shortened(block.legend.format(*labels)) if labels else ""
        for names, mixed, values in distinct:
            found.append(Curve(", ".join(filter(None, [label, " = ".join(names)])), mixed, values))
    return found


def _shortened(label: str) -> str:
    text, half = printable(label), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def _without_noise(series: Series) -> Doubles:
    """A series whose largest value is a rounding error is 0, so that it is not magnified."""
    values = _drawable(series.values.ravel().tolist())
    largest = int(np.nan_to_num(abs(values)).argmax())
    return np.zeros_like(values) if 0 < abs(values[largest]) <= series.noise(largest) else values


def _drawable(numbers: Sequence[Any]) -> Doubles:
    """A number that is too small for a double is drawn as 0 beside larger ones."""
    numbers = [0 if isinstance(x, arb) and 0 in x else x for x in numbers]
    array = np.array(list(map(_double, numbers)))
    largest = np.fmax.reduce(abs(array))
    nonzero = (not (x == 0 or math.isnan(double)) for x, double in zip(numbers, array))
    if largest > 1e290 or (largest < 1e-280 and any(nonzero)):
        raise ModelError(
            "the sweep has values beyond 1e-280 to 1e290, which cannot be drawn; change the "
            "units, or leave out --plot"
        )
    return array


def _double(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf
