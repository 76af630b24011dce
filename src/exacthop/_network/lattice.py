"""The `lattice` argument: cell vectors that turn cell coordinates into Cartesian ones."""

from __future__ import annotations

from typing import Any

from flint import arb_mat, fmpq_mat

from .._errors import ModelError
from .._expressions.columns import plain_array
from .._expressions.enclose import enclose, span
from .._expressions.expression import Expr
from .._expressions.numbers import read_number
from .._support.arrays import Objects, objects
from .._support.precision import working
from .._support.text import brief


def read_lattice(lattice: Any, d: int) -> Objects:
    """The cell vectors as rows of Numbers, for displacements of dimension d."""
    if not d:
        raise ModelError("a lattice needs displacements, and this model has none")
    given = getattr(lattice, "matrix", lattice)  # pymatgen's Lattice
    rows = plain_array(given, "the lattice")
    if rows.shape != (d, d) and not (d == rows.size == 1 and rows.ndim < 2):
        raise ModelError(
            f"the lattice must be {d} x {d}, with one cell vector in each row, because the "
            f"displacements have dimension {d}; it is {brief(rows.tolist())}"
        )
    entries = [
        read_number(entry, f"lattice[{place // d}][{place % d}]")
        for place, entry in enumerate(rows.ravel())
    ]
    return objects(entries).reshape(d, d)


def check_lattice(basis: Objects) -> None:
    """Refuse cell vectors that do not span the space."""
    d, entries = len(basis), basis.ravel().tolist()
    inexact = [entry for entry in entries if isinstance(entry, Expr)]
    if any(entry.names for entry in inexact):
        return
    if inexact:
        with working(256 + 2 * d * span(entries)):
            flat = arb_mat(d, d, [enclose(entry, {}) for entry in entries]).det().contains(0)
    else:
        flat = fmpq_mat(d, d, entries).det() == 0
    if flat:
        raise ModelError("the cell vectors of the lattice are not linearly independent")
