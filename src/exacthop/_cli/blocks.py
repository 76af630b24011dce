"""The one form of all results, from which text, JSON, CSV and plots are made."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .._expressions.columns import Column
from .._results.base import at_place, components_of
from .._support.arrays import Doubles
from .._support.precision import Precision
from .._support.text import printable
from .axes import Axis

Labels = tuple[str, ...]
ACCURACY = 1e-12  # of doubles, relative to their scales


class Series(NamedTuple):
    """One number at each point: a line of the text, a column of the CSV, a curve of the plot."""

    block: Block
    directions: str  # '', 'x' or 'xy'
    labels: Labels
    place: tuple[int, ...]  # in the block's values, after the axes of the points

    @property
    def values(self) -> Column:
        return at_place(self.block.values, self.place)

    def noise(self, point: int) -> float:
        """For doubles, a bound on the error near 0, so that it is not shown as digits."""
        scale = self.block.scale
        return 0.0 if scale is None else ACCURACY * float(scale(point)[self.place])

    @property
    def title(self) -> str:
        name = self.block.title.format(
            f"_{self.directions}" if self.directions else "", *self.block.of
        )
        return printable(name + "".join(f"[{label}]" for label in self.labels))


@dataclass(frozen=True)
class Block:
    """One attribute of a result, such as D or the probabilities.

    Attributes:
        key: its name in JSON, where `data` is its value.
        title, latex: patterns for its name, with {0} for the place of the components.
        caption: what a plot calls it. Without one, it is not drawn.
        values: an array with the shape of the points, then an axis for `rows` if there are any,
            and then the axes of a vector or a tensor.
        rows: the place on that axis of each state, jump or order to show, by its labels.
        legend: a pattern for the labels of a row, in a plot.
        scale: for doubles, gives the scale of each of the `values` at a point.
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


@dataclass(frozen=True)
class Group:
    """The blocks of one quantity.

    In JSON they stand at the top, or under the keys of `group` if another result has one of their
    keys or they are not `flat`.
    """

    blocks: Sequence[Block]
    precision: Precision
    group: Labels = ()
    flat: bool = True


@dataclass(frozen=True)
class Report:
    results: Sequence[Group]
    axes: Sequence[Axis]
    units: Mapping[str, str] = field(default_factory=dict)  # by caption, or by parameter

    def series(self, block: Block) -> Iterator[Series]:
        """The distinct entries: in each row, all of a vector and the upper triangle of a tensor."""
        shape = block.values.shape[len(self.axes) + (block.rows is not None) :]
        rows = {(): ()} if block.rows is None else {x: (row,) for x, row in block.rows.items()}
        for labels, row in rows.items():
            for directions, place in components_of(shape):
                yield Series(block, directions, labels, (*row, *place))

    def columns(self) -> Iterator[tuple[Series, Precision]]:
        for result in self.results:
            for block in result.blocks:
                yield from ((series, result.precision) for series in self.series(block))

    def document(self) -> Iterator[tuple[Labels, object, Precision]]:
        """Each value of the JSON object, with its path."""
        uses = Counter(block.key for result in self.results for block in result.blocks)
        for result in self.results:
            alone = result.flat and all(uses[block.key] == 1 for block in result.blocks)
            for block in result.blocks:
                yield (*(() if alone else result.group), block.key), block.data, result.precision
