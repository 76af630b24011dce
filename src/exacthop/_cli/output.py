"""Results as readable text, JSON and CSV."""

from __future__ import annotations

import csv
import itertools
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TextIO

import numpy as np
from flint import arb, fmpq, fmpz

from .._precision import Precision
from .._text import decimal
from .axes import Axis

_SHORT = 60  # the most characters of a fraction that is shown in full


@dataclass(frozen=True)
class Answer:
    """`fields` are V, D and perhaps D_discrete, with one leading dimension for each axis."""

    fields: Mapping[str, Any]
    precision: Precision
    axes: Sequence[Axis] = ()

    def components(self) -> Iterator[tuple[str, str, Any]]:
        """The field, the directions ('', 'x' or 'xy') and the values of each distinct entry."""
        for name, field in self.fields.items():
            array = _array(field)
            shape = array.shape[len(self.axes) :]
            for index in np.ndindex(shape):
                if list(index) == sorted(index):
                    yield name, "".join("xyz"[m] for m in index), array[(..., *index)]


def _array(field: Any) -> Any:
    if isinstance(field, np.ndarray):
        return field
    array = np.empty((), dtype=object)
    array[()] = field
    return array


def _title(name: str, directions: str) -> str:
    return f"{name}_{directions}" if directions else name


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


def readable(value: Any, precision: Precision) -> str:
    """What follows a name: '=' only where it is true, or true to the digits shown.

    >>> readable(Fraction(28, 17), "exact"), readable(Fraction(1, 8), "exact")
    ('= 28/17 ~ 1.64705882352941', '= 1/8 = 0.125')
    """
    if isinstance(value, float):
        return f"~ {value:.12g}"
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
    entries = [(_title(name, along), x.item()) for name, along, x in answer.components()]
    width = max(len(title) for title, _ in entries)
    for title, value in entries:
        file.write(f"{title:{width}} {readable(value, answer.precision)}\n")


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
    """Headings are identifiers and cells are numbers, so no cell is a spreadsheet formula."""
    columns = {_title(name, along): values.ravel() for name, along, values in answer.components()}
    swept = [axis.name + " (parameter)" * (axis.name in columns) for axis in answer.axes]
    points = itertools.product(*(axis.texts for axis in answer.axes))
    show: Callable[[Any], str] = (
        str if answer.precision == "double" else lambda x: in_full(x, answer.precision)
    )
    cells = zip(*(map(show, column.tolist()) for column in columns.values()))
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*swept, *columns])
    writer.writerows(point + row for point, row in zip(points, cells))
