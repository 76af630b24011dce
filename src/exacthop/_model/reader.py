"""The public reader of jump tables."""

from collections.abc import Mapping
from typing import Literal

from .._environment import in_default_environment
from .._io.tables.decoding import Source
from .._io.tables.reading import read_file
from .model import Model, model_of


@in_default_environment
def read_jumps(
    path: Source,
    *,
    lattice: object = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | None = None,
) -> Model:
    """A model from a table with one jump in each row, given as a path or an open file.

    The file is text or an .xlsx workbook, and may be compressed with gzip, bzip2 or xz. Its
    columns are source (or from), target (or to) and rate, and optionally dx, dy and dz, in any
    order and letter case. A reverse_rate adds the opposite jump, straight after its row's own.
    States are text. Numbers are read exactly, and may be expressions.

    `columns` maps those roles to other headings, or to None to leave one out. Without it, an
    ignored column that could hold rates or displacements gets an `InputWarning`.

    The delimiter, the encoding, the decimal mark and the sheet are found from the file. Where it
    does not settle one, a message says so; `decimal`, `encoding` and `sheet` then say which is
    meant. `lattice` is as for `Model`. A file that cannot be opened raises `OSError`.

    >>> from io import StringIO
    >>> model = read_jumps(StringIO("From;To;Rate (1/s);Reverse rate;dx\\nA;B;0,1;k/2;1"))
    >>> model.jumps
    (('A', 'B', Fraction(1, 10), Fraction(1, 1)), ('B', 'A', 'k/2', Fraction(-1, 1)))
    >>> read_jumps(StringIO("from,to,k,step\\nA,A,3,8"), columns={"rate": "k", "dx": "step"}).jumps
    (('A', 'A', Fraction(3, 1), Fraction(8, 1)),)
    >>> read_jumps(StringIO("source,target,rate,dx\\nA,B,0,1,1"))
    Traceback (most recent call last):
    exacthop.ModelError: line 2 has 5 cells, and the header on line 1 has 4; a cell with ...
    """
    reading = read_file(
        path, lattice=lattice, decimal=decimal, encoding=encoding, columns=columns, sheet=sheet
    )
    return model_of(reading.network)
