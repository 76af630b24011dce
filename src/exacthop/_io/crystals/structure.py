"""Structures from files, ASE, pymatgen or arrays, in one form. pymatgen is not imported."""

from __future__ import annotations

import codecs
import numbers
import os
import re
from typing import Any

import numpy as np

from ..._errors import ModelError, warn
from ..._expressions.columns import plain_array
from ..._support.extras import optional
from ..._support.text import brief, listing
from .atoms import Crystal, Species, new_crystal, read_cell
from .cif import read_cif
from .poscar import read_poscar

_MOST_BYTES = 50_000_000
_FULL = 0.999  # an occupancy that counts as 1


def read_structure(structure: Any) -> Crystal:
    if isinstance(structure, str | os.PathLike):
        crystal = _read_file(os.fsdecode(structure))
    elif hasattr(structure, "get_chemical_symbols"):
        crystal = _from_ase(structure)
    elif hasattr(structure, "lattice") and hasattr(structure, "species_and_occu"):
        crystal = _from_pymatgen(structure)
    elif isinstance(structure, tuple | list) and len(structure) == 3:
        cell, positions, elements = structure
        species = [((read_element(x), 1.0),) for x in plain_array(elements, "numbers").ravel()]
        crystal = new_crystal(cell, positions, species)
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
    crystal = new_crystal(read_cell(atoms.cell), atoms.get_scaled_positions(wrap=False), species)
    heavy = np.flatnonzero((atoms.numbers == 1) & (atoms.get_masses().round() == 2))
    return crystal._replace(periodic=tuple(map(bool, atoms.pbc)), deuterium=heavy.tolist())


def _from_pymatgen(structure: Any) -> Crystal:
    sites = [list(composition.items()) for composition in structure.species_and_occu]
    species = [tuple(sorted((x.symbol, float(share)) for x, share in site)) for site in sites]
    keys = [frozenset((str(x), share) for x, share in site) for site in sites]  # Fe2+ is not Fe3+
    crystal = new_crystal(structure.lattice, structure.frac_coords, species, keys)
    periodic = getattr(structure.lattice, "pbc", crystal.periodic)
    # pymatgen's deuterium has the symbol H and the name D.
    heavy = [i for i, site in enumerate(sites) for x, _ in site if getattr(x, "name", "") == "D"]
    return crystal._replace(periodic=tuple(map(bool, periodic)), deuterium=heavy)


def _read_file(path: str) -> Crystal:
    """The contents decide the format, so that no name leads to another reader."""
    with optional("ase.io.formats", "crystal").open_with_compression(path, "rb") as file:
        try:
            data = file.read(_MOST_BYTES + 1)
        except Exception as error:  # each kind of archive has errors of its own
            raise ModelError(f"{brief(path)} cannot be read ({error})") from error
    if len(data) > _MOST_BYTES:
        raise ModelError(f"{brief(path)} cannot be read: it has more than {_MOST_BYTES:,} bytes")
    lines = [x.decode(errors="replace") for x in data.removeprefix(codecs.BOM_UTF8).splitlines()]
    is_cif = any(re.match(r"(?i)\s*(_cell[_.]|_atom_site[_.]|loop_(\s|$))", x) for x in lines)
    return read_cif(lines, path) if is_cif else read_poscar(lines, path)
