"""The one form of all results, and that form as readable text, JSON and CSV."""

from __future__ import annotations

import csv
import itertools
import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, TextIO

import numpy as np
from flint import arb, fmpq, fmpz

import exacthop

from .._expressions import Column, quoted
from .._results.base import at_place, components_of
from .._results.latex import text as latex_text
from .._support import Doubles, Precision, Shape, decimal, holds_doubles, printable
from .axes import Axis

# The one form of all results, from which text, JSON, CSV and plots are made.


Labels = tuple[str, ...]
ACCURACY = 1e-12  # of doubles, relative to their scales


class Series(NamedTuple):
    """One number at each point: a line of the text, a column of the CSV, a curve of the plot."""

    block: Block
    directions: str  # '', 'x' or 'xy'
    labels: Labels
    place: Shape  # in the block's values, after the axes of the points

    @property
    def values(self) -> Column:
        return at_place(self.block.values, self.place)

    def noise(self, point: int) -> float:
        """For doubles, a bound on the error near 0, so that it is not shown as digits."""
        if self.block.scale and holds_doubles(self.values):
            return ACCURACY * float(self.block.scale(point)[self.place])
        return 0.0

    @property
    def title(self) -> str:
        name = self.block.title.format(self.directions and f"_{self.directions}", *self.block.of)
        return printable(name + "".join(f"[{label}]" for label in self.labels))


class Block(NamedTuple):
    """One attribute of a result, such as D or the probabilities.

    Attributes:
        key: its name in JSON, where `data` is its value.
        title, latex: patterns for its name, with {0} for the place of the components.
        caption: what a plot calls it. Without one, it is not drawn.
        values: an array with the shape of the points, then an axis for `rows` if there are any,
            and then the axes of a vector or a tensor.
        rows: the place on that axis of each state, jump or order to show, by its labels.
        legend: a pattern for the labels of a row, in a plot.
        scale: gives the scale of each of the `values` at a point. It is called only for doubles.
        of: the name of the parameter of a derivative, which is {1} in the patterns.
    """

    key: str
    title: str
    latex: str
    caption: str
    data: object
    values: Column
    rows: Mapping[Labels, int] | None = None
    legend: str = "{}"
    scale: Callable[[int], Doubles] | None = None
    of: Labels = ()


class Group(NamedTuple):
    """The blocks of one quantity.

    In JSON they stand at the top, or under the keys of `group` if another result has one of their
    keys or they are not `flat`.
    """

    blocks: Sequence[Block]
    group: Labels = ()
    flat: bool = True


class Report(NamedTuple):
    results: Sequence[Group]
    axes: Sequence[Axis]
    precision: Precision  # which says how many digits of a ball to show
    units: Mapping[str, str]  # by caption, or by parameter

    def series(self, block: Block) -> Iterator[Series]:
        """The distinct entries: in each row, all of a vector and the upper triangle of a tensor."""
        shape = block.values.shape[len(self.axes) + (block.rows is not None) :]
        rows = {(): ()} if block.rows is None else {x: (row,) for x, row in block.rows.items()}
        for labels, row in rows.items():
            for directions, place in components_of(shape):
                yield Series(block, directions, labels, (*row, *place))

    @property
    def blocks(self) -> list[Block]:
        return [block for result in self.results for block in result.blocks]

    def columns(self) -> list[Series]:
        return [series for block in self.blocks for series in self.series(block)]


# Results as readable text, JSON and CSV.


_SHORT = 60  # the most characters of a fraction that is shown in full


def in_full(value: object, precision: Precision) -> str:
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


def readable(value: object, precision: Precision, noise: float = 0.0) -> str:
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


def _typeset(value: object) -> str:
    return exacthop.Formula(value)._whole_latex()


def _latex_title(series: Series) -> str:
    components = series.directions and f"_{{{series.directions}}}"
    name = series.block.latex.format(components, *(_typeset(quoted(x)) for x in series.block.of))
    for label in series.labels:
        # A jump, such as `0: A->B`, gets an arrow. One in the label of a state stays as typed.
        is_jump = re.match("[0-9]+: ", label) and label.count("->") == 1
        parts = label.split("->") if is_jump else [label]
        name += "[" + r" \to ".join(map(latex_text, parts)) + "]"
    return name


def write_text(answer: Report, file: TextIO) -> None:
    columns = answer.columns()
    width = max(len(series.title) for series in columns)
    for series in columns:
        text = readable(series.values.item(), answer.precision, series.noise(0))
        file.write(f"{series.title:{width}} {text}\n")


def write_latex(answer: Report, file: TextIO) -> None:
    for series in answer.columns():
        file.write(f"{_latex_title(series)} = {_typeset(series.values.item())}\n")


def write_json(answer: Report, file: TextIO, latex: bool) -> None:
    def nested(data: object) -> object:
        if isinstance(data, np.ndarray):
            data = data.tolist()
        if isinstance(data, list):
            return list(map(nested, data))
        if isinstance(data, Mapping):
            return {str(state): nested(item) for state, item in data.items()}
        if isinstance(data, float) and math.isnan(data):
            return None
        return _typeset(data) if latex else in_full(data, answer.precision)

    document: dict[str, Any] = {}
    if answer.axes:
        document["sweep"] = {axis.name: axis.texts for axis in answer.axes}
    uses = Counter(block.key for block in answer.blocks)
    for blocks, path, is_flat in answer.results:
        place = document
        if not is_flat or any(uses[block.key] > 1 for block in blocks):
            for key in path:
                place = place.setdefault(key, {})
        place |= {block.key: nested(block.data) for block in blocks}
    file.write(json.dumps(document) + "\n")


def write_csv(answer: Report, file: TextIO) -> None:
    """No cell is a spreadsheet formula: labels follow a name, and odd names are in backticks."""

    columns, precision = answer.columns(), answer.precision
    show = str if precision == "double" else partial(in_full, precision=precision)
    titles = [series.title for series in columns]
    swept = [quoted(axis.name) + " (parameter)" * (axis.name in titles) for axis in answer.axes]
    points = itertools.product(*(axis.texts for axis in answer.axes))
    rows = zip(*(map(show, series.values.ravel().tolist()) for series in columns))
    writer = csv.writer(file, lineterminator="\n")
    # A spreadsheet may start a new cell at a semicolon.
    writer.writerow(heading.replace(";", r"\x3b") for heading in (*swept, *titles))
    writer.writerows(point + row for point, row in zip(points, rows))
