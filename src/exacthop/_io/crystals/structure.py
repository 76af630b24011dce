"""Structures from files, ASE, pymatgen or arrays, in one form. pymatgen is not imported."""

from __future__ import annotations

import codecs
import io
import numbers
import os
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._errors import LimitError, ModelError, warn
from ..._input.columns import Doubles, expressions, plain_array, to_column, to_doubles
from ..._support.runtime import optional
from ..._support.text import brief, listing

Integers = NDArray[np.int64]
Species = tuple[tuple[str, float], ...]  # (element, occupancy) for all that share a position

MOST_ATOMS = 20_000  # spglib's time is quadratic, and reaches minutes here
MOST_CELLS = 1000  # between a position and the origin
_MOST_BYTES = 50_000_000
_FULL = 0.999  # an occupancy that counts as 1


class Crystal(NamedTuple):
    """A cell with its atoms.

    Attributes:
        cell: the cell vectors as rows, in Å.
        positions: fractional, and not always inside the cell.
        kinds: for each atom, an index into `species`. Symmetry only exchanges atoms of one kind.
        periodic: whether the input says that each axis is periodic.
    """

    cell: Doubles
    positions: Doubles
    kinds: Integers
    species: list[Species]
    periodic: tuple[bool, ...]

    def atoms_of(self, elements: Sequence[str]) -> NDArray[np.intp]:
        """The atoms whose positions hold one of these elements, even in part."""
        present = sorted({element for species in self.species for element, _ in species})
        for element in elements:
            if element not in present:
                raise ModelError(
                    f"the structure has no {brief(element)}; its elements are "
                    f"{listing(present, str, 30)}. For empty sites, give their fractional positions"
                )
        wanted = [any(element in elements for element, _ in species) for species in self.species]
        return np.flatnonzero(np.array(wanted)[self.kinds])


def read_doubles(values: Any, what: str, most: float = 1e9) -> Doubles:
    """An array of doubles below `most` in size, from numbers of any type or text such as "1/3"."""
    array = plain_array(values, what)
    column = to_column(array.ravel(), lambda _: what)
    if any(number.names for number in expressions(column)):
        raise ModelError(f"{what} must hold numbers, not parameters")
    doubles = to_doubles(column)[0]
    if not (abs(doubles) < most).all():
        raise ModelError(f"{what} is out of range; lengths are in Å, and positions fractional")
    return doubles.reshape(array.shape)


def read_structure(structure: Any) -> Crystal:
    if isinstance(structure, str | os.PathLike):
        structure = _read_file(os.fsdecode(structure))
    if hasattr(structure, "get_chemical_symbols"):
        crystal = _from_ase(structure)
    elif hasattr(structure, "lattice") and hasattr(structure, "species_and_occu"):
        crystal = _from_pymatgen(structure)
    elif isinstance(structure, tuple | list) and len(structure) == 3:
        cell, positions, elements = structure
        species = [((read_element(x), 1.0),) for x in plain_array(elements, "numbers").ravel()]
        crystal = _crystal(_read_cell(cell), positions, species, species, (True,) * 3)
    else:
        raise ModelError(
            "structure must be the path of a CIF or POSCAR, ASE Atoms, a pymatgen Structure or "
            f"(cell, fractional positions, atomic numbers), not {brief(structure)}"
        )
    partial = {x for species in crystal.species for x in species if x[1] < _FULL}
    if partial:
        warn(
            f"some sites are partly occupied ({listing(sorted(partial), '{0[0]} {0[1]:g}'.format)})"
            ", but the model is of one walker on empty sites, with no blocking and no disorder. "
            "To confirm that, give the structure with whole occupancies"
        )
    return crystal


def read_element(element: Any) -> str:
    """The symbol, from a symbol, an atomic number or pymatgen's Element."""
    symbols = optional("ase.data", "crystal").chemical_symbols
    if isinstance(element, numbers.Real) and element in range(len(symbols)):
        return str(symbols[int(float(element))])
    if not isinstance(symbol := getattr(element, "symbol", element), str):
        raise ModelError(f"{brief(element)} is not an atomic number or the symbol of an element")
    return str(symbol)


def _read_cell(given: Any) -> Doubles:
    cell = read_doubles(getattr(given, "matrix", given), "the cell")
    if cell.shape != (3, 3):
        raise ModelError(f"the cell must be 3 x 3, with a vector in each row, not {cell.shape}")
    if abs(np.linalg.det(cell)) <= 1e-12 * np.linalg.norm(cell, axis=1).prod():
        raise ModelError(
            "the three cell vectors must be linearly independent; for a layer, give the third "
            "some length"
        )
    return cell


def _crystal(
    cell: Doubles, given: Any, species: Sequence[Species], keys: Sequence[object], periodic: Any
) -> Crystal:
    """Atoms are of one kind if their `keys` are equal."""
    if not species:
        raise ModelError("the structure has no atoms")
    if len(species) > MOST_ATOMS:
        raise LimitError(
            f"the structure has {len(species):,} atoms, and the limit is {MOST_ATOMS:,}; use a "
            "smaller cell, or list the hops for Model.from_energies"
        )
    positions = read_doubles(given, "the positions", MOST_CELLS)
    if positions.shape != (len(species), 3):
        raise ModelError(
            f"the positions must have the shape ({len(species)}, 3), with a row for each atom, "
            f"not {positions.shape}"
        )
    distinct = dict(zip(keys, species))
    index = {key: kind for kind, key in enumerate(distinct)}
    kinds = np.array([index[key] for key in keys], dtype=np.int64)
    return Crystal(cell, positions, kinds, list(distinct.values()), tuple(map(bool, periodic)))


def _from_ase(atoms: Any) -> Crystal:
    # ASE keeps only the main element of a shared position among its symbols, and the
    # occupancies in `info`, by the row of the file that each atom came from.
    occupancies = atoms.info.get("occupancy", {})
    rows = atoms.arrays.get("spacegroup_kinds", atoms.get_tags()).tolist()
    species: list[Species] = []
    for symbol, row in zip(atoms.get_chemical_symbols(), rows):
        shares = occupancies.get(str(row), {})
        known = symbol in shares and all(isinstance(x, numbers.Real) for x in shares.values())
        species.append(tuple(sorted(shares.items())) if known else ((symbol, 1.0),))
    cell = _read_cell(atoms.cell)
    return _crystal(cell, atoms.get_scaled_positions(wrap=False), species, species, atoms.pbc)


def _from_pymatgen(structure: Any) -> Crystal:
    sites = [list(composition.items()) for composition in structure.species_and_occu]
    species = [tuple(sorted((x.symbol, float(share)) for x, share in site)) for site in sites]
    keys = [frozenset((str(x), share) for x, share in site) for site in sites]  # Fe2+ is not Fe3+
    periodic = getattr(structure.lattice, "pbc", (True,) * 3)
    return _crystal(_read_cell(structure.lattice), structure.frac_coords, species, keys, periodic)


def _read_file(path: str) -> Any:
    """ASE's Atoms. The contents decide the format, so that no name leads to another reader."""
    ase_io = optional("ase.io", "crystal")
    with ase_io.formats.open_with_compression(path, "rb") as file:
        try:
            data = file.read(_MOST_BYTES).removeprefix(codecs.BOM_UTF8)
            if file.read(1):
                raise ValueError(f"it has more than {_MOST_BYTES:,} bytes")
            if re.search(rb"(?im)^[ \t]*_cell[_.]length_a", data):
                found = ase_io.read(io.BytesIO(data), ":", "cif", parallel=False)
            else:
                _check_counts(data.splitlines())
                text = io.StringIO(data.decode(errors="replace"))
                text.name = path  # an old POSCAR leaves its elements to the POTCAR beside it
                found = [ase_io.read(text, format="vasp", parallel=False)]
        except Exception as error:  # the readers fail in many ways, even by assertion
            cause = str(error)[:200] or type(error).__name__
            raise ModelError(
                f"{brief(path)} cannot be read as a CIF or a POSCAR ({cause}); for "
                "another format, give ase.io.read(path)"
            ) from error
    if not found:
        raise ModelError(f"{brief(path)} holds no structure")
    if len(found) > 1:
        warn(
            f"{brief(path)} holds {len(found)} structures, and the first was used; to choose "
            "one, give ase.io.read(path, index)"
        )
    return found[0]


def _check_counts(poscar: list[bytes]) -> None:
    """ASE sets memory aside for the atoms that the header announces, however many."""
    counts = [float(word) for line in poscar[5:7] for word in line.split()[:100] if word.isdigit()]
    if max(counts, default=0) > len(poscar):
        raise ValueError("it announces more atoms than it has lines")
