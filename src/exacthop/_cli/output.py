"""Results as readable text, JSON and CSV."""

from __future__ import annotations

import csv
import itertools
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TextIO

import numpy as np
from flint import arb, fmpq, fmpz

from .._input.names import quoted
from .._support.precision import Precision
from .._support.text import decimal
from .axes import Axis

_SHORT = 60  # the most characters of a fraction that is shown in full


@dataclass(frozen=True)
class Component:
    field: str
    directions: str  # '', 'x' or 'xy'
    values: Any
    noise: Any

    @property
    def title(self) -> str:
        return f"{self.field}_{self.directions}" if self.directions else self.field


@dataclass(frozen=True)
class Answer:
    """`fields` are V, D and perhaps D_discrete, with one leading dimension for each axis.

    For doubles, `noise` has the same layout, and bounds the error of an entry that is near 0.
    """

    fields: Mapping[str, Any]
    precision: Precision
    axes: Sequence[Axis]
    noise: Mapping[str, Any]

    def components(self) -> Iterator[Component]:
        """The distinct entries: all of a vector, and the upper triangle of a tensor."""
        for name, field in self.fields.items():
            array = _array(field)
            noise = np.broadcast_to(self.noise.get(name, 0.0), array.shape)
            shape = array.shape[len(self.axes) :]
            for index in np.ndindex(shape):
                if list(index) == sorted(index):
                    directions = "".join("xyz"[m] for m in index)
                    yield Component(name, directions, array[(..., *index)], noise[(..., *index)])


def _array(field: Any) -> Any:
    if isinstance(field, np.ndarray):
        return field
    array = np.empty((), dtype=object)
    array[()] = field
    return array


def in_full(value: Any, precision: Precision) -> str:
    """Text that `Fraction` reads. Of a ball, only the digits that are certain.

    >>> in_full(Fraction(-28, 17), "exact"), in_full(arb("3.14159 +/- 0.001"), 6)
    ('-28/17', '3.14')
    """
    if isinstance(value, Fraction):  # FLINT prints integers of any length, and quickly
        top, bottom = fmpz(value.numerator), fmpz(value.denominator)
        return str(top) if bottom == 1 else f"{top}/{bottom}"
    if isinstance(value, arb):
        return "0" if 0 in value else str(value.str(int(precision), radius=False))
    return str(value)


def readable(value: Any, precision: Precision, noise: float = 0.0) -> str:
    """What follows a name: '=' only where it is true, or true to the digits shown.

    >>> readable(Fraction(28, 17), "exact"), readable(Fraction(1, 8), "exact")
    ('= 28/17 ~ 1.64705882352941', '= 1/8 = 0.125')
    >>> readable(1.23456789e-9, "double", 1e-12), readable(3e-17, "double", 1e-12)
    ('~ 1.23e-09', '= 0 (to within 2e-11)')
    """
    if isinstance(value, float):
        if noise and abs(value) <= 10 * noise:
            return f"= 0 (to within {20 * noise:.1g})"
        digits = int(math.log10(min(abs(value) / noise, 1e12))) if noise else 12
        return f"~ {value:.{digits}g}"
    if isinstance(value, arb) and 0 in value and not value.is_zero():
        return f"= 0 (to within {(2 * value.abs_upper()).str(2, radius=False)})"
    text = in_full(value, precision)
    if not isinstance(value, Fraction) or (value.denominator == 1 and len(text) <= _SHORT):
        return f"= {text}"
    rounded = decimal(fmpq(value.numerator, value.denominator))
    if len(text) > _SHORT:
        return f"~ {rounded} (exact in {len(text):,} characters; --json prints them)"
    return f"= {text} {'=' if Fraction(rounded) == value else '~'} {rounded}"


def write_text(answer: Answer, file: TextIO) -> None:
    entries = list(answer.components())
    width = max(len(entry.title) for entry in entries)
    for entry in entries:
        text = readable(entry.values.item(), answer.precision, entry.noise.item())
        file.write(f"{entry.title:{width}} {text}\n")


def write_json(answer: Answer, file: TextIO) -> None:
    def nested(values: Any) -> Any:
        if isinstance(values, list):
            return list(map(nested, values))
        return in_full(values, answer.precision)

    document = {name: nested(_array(field).tolist()) for name, field in answer.fields.items()}
    if answer.axes:
        document = {"sweep": {axis.name: axis.texts for axis in answer.axes}, **document}
    file.write(json.dumps(document) + "\n")


def write_csv(answer: Answer, file: TextIO) -> None:
    """Cells are numbers and odd names are in backticks, so none is a spreadsheet formula."""
    columns = {entry.title: entry.values.ravel() for entry in answer.components()}
    swept = [quoted(axis.name) + " (parameter)" * (axis.name in columns) for axis in answer.axes]
    points = itertools.product(*(axis.texts for axis in answer.axes))
    show: Callable[[Any], str] = (
        str if answer.precision == "double" else lambda x: in_full(x, answer.precision)
    )
    cells = zip(*(map(show, column.tolist()) for column in columns.values()))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*swept, *columns])
    writer.writerows(point + row for point, row in zip(points, cells))
