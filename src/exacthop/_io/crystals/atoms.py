"""The one form that every structure is read into, and the checks that all of them pass."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._expressions import expressions, names_of, plain_array, to_column, to_doubles
from ..._support import (
    Doubles,
    Indices,
    LimitError,
    ModelError,
    Words,
    brief,
    listing,
    optional,
    remedy,
)

Species = tuple[tuple[str, float], ...]  # (element, occupancy) for all that share a position

MOST_ATOMS = 20_000  # spglib's time is quadratic, and reaches minutes here
MOST_CELLS = 1000  # between a position and the origin


class Crystal(NamedTuple):
    """A cell with its atoms.

    Attributes:
        cell: the cell vectors as rows, in Å.
        positions: fractional, and not always inside the cell.
        species: what each position holds.
        kinds: a number for each atom. Symmetry only exchanges atoms of one kind.
        periodic: whether the input says that each axis is periodic.
        deuterium: the atoms whose H is deuterium.
    """

    cell: Doubles
    positions: Doubles
    species: Sequence[Species]
    kinds: Words
    periodic: tuple[bool, ...] = (True, True, True)
    deuterium: Sequence[int] = ()

    def atoms_of(self, elements: Sequence[str]) -> Indices:
        """The atoms whose positions hold one of these elements, even in part."""
        held = [{element for element, _ in species} for species in self.species]
        for atom in self.deuterium:
            held[atom].add("D")
        present = sorted(set().union(*held))
        for element in elements:
            if element not in present:
                raise ModelError(
                    f"the structure has no {brief(element)}; its elements are "
                    f"{listing(present, str, 30)}. For empty sites, give "
                    + remedy("positions", "their fractional positions")
                )
        return np.flatnonzero([not names.isdisjoint(elements) for names in held])


def new_crystal(
    cell: object, given: object, species: Sequence[Species], keys: Sequence[object] | None = None
) -> Crystal:
    """Atoms are of one kind if their `keys` are equal, which by default are their species."""
    vectors = read_cell(cell)
    if not species:
        raise ModelError("the structure has no atoms")
    check_atom_count(len(species))
    positions = read_doubles(given, "the positions", MOST_CELLS)
    if positions.shape != (len(species), 3):
        raise ModelError(
            f"the positions must have the shape ({len(species)}, 3), with a row for each atom, "
            f"not {positions.shape}"
        )
    index: dict[object, int] = {}
    kinds = [index.setdefault(key, len(index)) for key in keys or species]
    return Crystal(vectors, positions, species, np.array(kinds, dtype=np.int64))


def element_symbols() -> list[str]:
    """By atomic number, and then D for deuterium."""
    return [*optional("ase.data", "crystal").chemical_symbols, "D"]


def check_atom_count(count: int) -> None:
    if count > MOST_ATOMS:
        raise LimitError(
            f"the structure has {count:,} atoms or more, and the limit is {MOST_ATOMS:,}; use a "
            "smaller cell" + remedy("only in Python", ", or list the hops for Model.from_energies")
        )


def read_doubles(values: object, what: str, most: float = 1e9) -> Doubles:
    """An array of doubles below `most` in size, from numbers of any type or text such as "1/3"."""
    array = plain_array(values, what)
    column = to_column(array.ravel(), lambda _: what)
    if names_of(expressions(column)):
        raise ModelError(f"{what} must hold numbers, not parameters")
    doubles = to_doubles(column)[0]
    if not (abs(doubles) < most).all():
        raise ModelError(f"{what} is out of range; lengths are in Å, and positions fractional")
    return doubles.reshape(array.shape)


def read_cell(given: object) -> Doubles:
    cell = read_doubles(getattr(given, "matrix", given), "the cell")
    if cell.shape != (3, 3):
        raise ModelError(f"the cell must be 3 x 3, with a vector in each row, not {cell.shape}")
    if abs(np.linalg.det(cell)) <= 1e-12 * np.linalg.norm(cell, axis=1).prod():
        raise ModelError(
            "the three cell vectors must be linearly independent; for a layer, give the third "
            "some length"
        )
    return cell
