"""Jump tables, to Models."""

from __future__ import annotations

import re
import unicodedata
import warnings
from itertools import chain
from typing import Any, Literal

import numpy as np

from .._errors import ModelError
from .._input.columns import objects
from .._io.tables.cells import Notation, unwrap
from .._io.tables.decoding import Source, read_text
from .._io.tables.header import AXES
from .._io.tables.table import Table, read_table
from .._network import intake
from .._network.network import Graph
from .._support.text import brief
from .model import Model

_LOST = re.compile(r"NaN|nan|#?N/A|n/a|<NA>|#[A-Z/0]+[!?]")
_WHOLE = re.compile(r"-?[0-9]{1,15}(?:\.0*)?|[0-9](?:\.[0-9]{1,20})?[eE]\+0?[0-9]")


def read_jumps(
    path: Source,
    *,
    lattice: Any = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> Model:
    """A model from a table with one jump in each row, given as a path or an open file.

    The columns are source (or from), target (or to), rate, dx and optionally dy and dz, in any
    order and letter case. A reverse_rate adds the opposite jump, straight after its row's own.
    States are text. Numbers are read exactly, and may be expressions.

    The delimiter, the encoding and the decimal mark are found from the file. Where it does not
    settle one, a message names the line; `decimal` and `encoding` then say which is meant.
    `lattice` is as for `Model`. A file that cannot be opened raises `OSError`.

    >>> from io import StringIO
    >>> model = read_jumps(StringIO("From;To;Rate (1/s);Reverse rate;dx\\nA;B;0,1;k/2;1"))
    >>> model.jumps
    (('A', 'B', Fraction(1, 10), Fraction(1, 1)), ('B', 'A', '1/2*k', Fraction(-1, 1)))
    >>> read_jumps(StringIO("source,target,rate,dx\\nA,B,0,1,1"))
    Traceback (most recent call last):
    exacthop.ModelError: line 2 has 5 cells, and the header on line 1 has 4; a cell with ...
    """
    if decimal not in (None, ".", ","):
        raise ModelError(f"decimal must be '.', ',' or None, not {brief(decimal)}")
    if not isinstance(encoding, str | None):
        raise ModelError(f"encoding must be a name such as 'cp1250', not {brief(encoding)}")
    text, guessed = read_text(path, encoding)
    table = read_table(text)
    del text
    if guessed:
        _warn_of_code_page(table)
    states, graph = _graph(table)
    numbers = _numbers(table, decimal)
    rates = objects(numbers["rate"])
    steps = np.column_stack([objects(numbers[axis]) for axis in AXES if axis in numbers])
    lines = np.array(table.lines, dtype=np.int64)
    if "reverse_rate" in numbers:
        reverse = objects(numbers["reverse_rate"])
        given = np.column_stack([np.ones(len(lines), dtype=bool), reverse != ""])

        def both(forward: Any, backward: Any) -> Any:
            return np.stack([forward, backward], axis=1)[given]

        source, target = graph.source, graph.target
        graph = Graph(graph.n, both(source, target), both(target, source))
        rates, lines = both(rates, reverse), both(lines, lines)
        steps = both(steps, "-(" + steps + ")")
    displacements = steps if "dy" in numbers else steps[:, 0]
    network = intake.assemble(graph, states, rates, displacements, lattice, lines=lines)
    return Model._from_network(network)


def _warn_of_code_page(table: Table) -> None:
    """Letters may be wrong, though no two are confused. The dashes are those of every page."""
    for line, *cells in zip(table.lines, *table.columns.values()):
        for cell in cells:
            if not cell.isascii() and re.search("[^\0-\x7f–—\xa0]", cell):
                warnings.warn(
                    f"the file is not valid UTF-8 and was read as Windows-1252, which gives "
                    f"{brief(cell)} on line {line}; for another code page, give encoding= "
                    "(--encoding on the command line)",
                    UnicodeWarning,
                    stacklevel=3,
                )
                return


def _graph(table: Table) -> tuple[tuple[str, ...], Graph]:
    """The states in order of first appearance, and the rows' ends."""
    ends = table.columns["source"], table.columns["target"]
    cells = list(dict.fromkeys(chain.from_iterable(zip(*ends))))
    if lost := next(filter(_LOST.fullmatch, cells), None):
        line = table.lines[min(end.index(lost) for end in ends if lost in end)]
        raise ModelError(f"line {line} has {brief(lost)} for a state, which marks a missing value")
    labels = [cell if cell.isalnum() and cell.isascii() else _label(cell) for cell in cells]
    # A column of floats spells the state 1 as 1.0 or 1.000e+00.
    if not all(map(str.isdigit, labels)) and all(map(_is_whole, labels)):
        labels = [label if label.isdigit() else str(int(float(label))) for label in labels]
    index: dict[str, int] = {}
    states = {cell: index.setdefault(label, len(index)) for cell, label in zip(cells, labels)}
    source, target = (np.fromiter(map(states.get, end), np.int32, len(end)) for end in ends)
    return tuple(index), Graph(len(index), source, target)


def _label(cell: str) -> str:
    return unicodedata.normalize("NFC", " ".join(unwrap(cell).split()))


def _is_whole(label: str) -> bool:
    return _WHOLE.fullmatch(label) is not None and float(label).is_integer()


def _numbers(table: Table, decimal: str | None) -> dict[str, list[str]]:
    """The columns of numbers, in the syntax of the parser."""
    columns = {k: cells for k, cells in table.columns.items() if k not in ("source", "target")}
    notation = Notation(chain.from_iterable(columns.values()), table.delimiter, decimal)
    numbers = {}
    for name, cells in columns.items():
        standard = dict.fromkeys(cells, "")
        for cell in standard:
            try:
                standard[cell] = notation.standard(cell)
            except ModelError as error:
                line = table.lines[cells.index(cell)]
                raise ModelError(f"the {name} of line {line}: {error}") from None
        numbers[name] = list(map(standard.__getitem__, cells))
    return numbers
