"""Results as readable text, JSON and CSV."""

from __future__ import annotations

import csv
import itertools
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any, TextIO

import numpy as np
from flint import arb, fmpq, fmpz

import exacthop

from .._expressions.names import quoted
from .._results.latex import text as latex_text
from .._support.precision import Precision
from .._support.text import decimal
from .blocks import Report, Series

_SHORT = 60  # the most characters of a fraction that is shown in full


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


def _typeset(value: Any) -> str:
    formula = value if isinstance(value, exacthop.Formula) else exacthop.Formula(value)
    return formula._whole_latex()


def _latex_title(series: Series) -> str:
    components = f"_{{{series.directions}}}" if series.directions else ""
    name = series.block.latex.format(components, *(_typeset(quoted(x)) for x in series.block.of))
    return name + "".join(f"[{_latex_label(label)}]" for label in series.labels)


def _latex_label(label: str) -> str:
    """A jump, such as `0: A->B`, gets an arrow. An arrow in the label of a state stays as typed."""
    is_jump = re.match("[0-9]+: ", label) and label.count("->") == 1
    return r" \to ".join(map(latex_text, label.split("->") if is_jump else [label]))


def write_text(answer: Report, file: TextIO) -> None:
    columns = [(series.title, series, precision) for series, precision in answer.columns()]
    width = max(len(title) for title, _, _ in columns)
    for title, series, precision in columns:
        text = readable(series.values.item(), precision, series.noise(0))
        file.write(f"{title:{width}} {text}\n")


def write_latex(answer: Report, file: TextIO) -> None:
    for series, _ in answer.columns():
        file.write(f"{_latex_title(series)} = {_typeset(series.values.item())}\n")


def write_json(answer: Report, file: TextIO, latex: bool) -> None:
    def nested(data: Any, precision: Precision) -> Any:
        if isinstance(data, np.ndarray):
            data = data.tolist()
        if isinstance(data, list):
            return [nested(item, precision) for item in data]
        if isinstance(data, Mapping):
            return {str(state): nested(item, precision) for state, item in data.items()}
        if isinstance(data, float) and math.isnan(data):
            return None
        return _typeset(data) if latex else in_full(data, precision)

    document: dict[str, Any] = {}
    if answer.axes:
        document["sweep"] = {axis.name: axis.texts for axis in answer.axes}
    for (*groups, key), data, precision in answer.document():
        place = document
        for group in groups:
            place = place.setdefault(group, {})
        place[key] = nested(data, precision)
    file.write(json.dumps(document) + "\n")


def write_csv(answer: Report, file: TextIO) -> None:
    """No cell is a spreadsheet formula: labels follow a name, and odd names are in backticks."""

    def cells(series: Series, precision: Precision) -> Iterator[str]:
        show: Callable[[Any], str] = (
            str if precision == "double" else lambda x: in_full(x, precision)
        )
        return map(show, series.values.ravel().tolist())

    columns = list(answer.columns())
    titles = [series.title for series, _ in columns]
    swept = [quoted(axis.name) + " (parameter)" * (axis.name in titles) for axis in answer.axes]
    points = itertools.product(*(axis.texts for axis in answer.axes))
    rows = zip(*itertools.starmap(cells, columns))
    writer = csv.writer(file, lineterminator="\n")
    # A spreadsheet may start a new cell at a semicolon.
    writer.writerow(heading.replace(";", r"\x3b") for heading in (*swept, *titles))
    writer.writerows(point + row for point, row in zip(points, rows))
