"""Results with formulas, typeset for notebooks."""

import re
from collections.abc import Mapping

import numpy as np

from .._formulas.formula import Formula
from .._support import as_array, printable

_MOST_ENTRIES, _MOST_CHARACTERS = 40, 30_000
# LaTeX and MathJax have no common way to write these in text, so they are set as mathematics.
_SIGNS = {"\\": r"{\backslash}", "^": r"{\hat{\ }}", "~": r"{\sim}", " ": "{\\ }"}
_SIGNS |= {sign: f"{{{sign}}}" for sign in "<>|"}
_SIGN = re.compile(r"([\\^~<>|]|(?<= ) )")  # in text, a run of spaces would shrink to one
_ESCAPES = str.maketrans({character: "\\" + character for character in "#$%&_{}"})


def text(label: object) -> str:
    r"""A state's label as plain text, whatever characters it has.

    >>> print(text("E~P_1"))
    \text{E}{\sim}\text{P\_1}
    """
    pieces = filter(None, _SIGN.split(printable(str(label))))
    return "".join(_SIGNS.get(x) or rf"\text{{{x.translate(_ESCAPES)}}}" for x in pieces)


def equations(rows: Mapping[str, object]) -> str | None:
    """A line for each name and field. None unless all are formulas, and short enough to read."""
    if not rows or sum(as_array(field).size for field in rows.values()) > _MOST_ENTRIES:
        return None
    lines = []
    for name, field in rows.items():
        if (value := _field(field)) is None:
            return None
        lines.append(f"{name} &= {value}")
    body = r" \\ ".join(lines)
    return (
        rf"$\displaystyle \begin{{aligned}} {body} \end{{aligned}}$"
        if len(body) < _MOST_CHARACTERS
        else None
    )


def _field(field: object) -> str | None:
    if not isinstance(field, np.ndarray):
        return field._latex() if isinstance(field, Formula) else None
    if field.ndim > 2 or not field.size:
        return None
    cells = [list(map(_field, row)) for row in field.reshape(len(field), -1).tolist()]
    if any(None in row for row in cells):
        return None
    body = r" \\ ".join(" & ".join(map(str, row)) for row in cells)
    return rf"\begin{{pmatrix}} {body} \end{{pmatrix}}"
