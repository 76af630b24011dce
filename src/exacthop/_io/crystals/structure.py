"""Structures from files, ASE, pymatgen or arrays, in one form. pymatgen is not imported."""

import codecs
import io
import itertools
import numbers
import os
import re
from types import ModuleType
from typing import Any

import numpy as np

from ..._expressions import plain_array
from ..._support import ModelError, brief, listing, optional, remedy, warn
from .atoms import Crystal, element_symbols, new_crystal, read_cell
from .cif import read_cif

# VASP's POSCAR. ASE reads the cell and the positions, and this module finds the elements.


def read_poscar(lines: list[str], path: str) -> Crystal:
    vasp = optional("ase.io.vasp", "crystal")
    try:
        atoms, symbols, doubt = _read(vasp, lines, path)
    except Exception as error:  # ASE fails in many ways, even by assertion
        cause = str(error)[:200] or type(error).__name__
        raise ModelError(
            f"{brief(path)} cannot be read as a CIF or a POSCAR ({cause}); "
            + remedy("other format", "for another format, give ase.io.read(path)")
        ) from error
    if doubt:
        warn(f"{brief(path)} {doubt}")
    species = [(("H" if symbol == "D" else symbol, 1.0),) for symbol in symbols]
    crystal = new_crystal(read_cell(atoms.cell), atoms.get_scaled_positions(wrap=False), species)
    return crystal._replace(deuterium=[i for i, symbol in enumerate(symbols) if symbol == "D"])


def _read(vasp: ModuleType, lines: list[str], path: str) -> tuple[Any, list[str], str]:
    """ASE's Atoms, the element of each, and any reason to doubt those elements."""

    def parse(text: list[str]) -> Any:
        file = io.StringIO("\n".join(text) + "\n")
        file.name = path  # an old POSCAR leaves its elements to the POTCAR beside it
        return vasp.read_vasp(file)

    if len(lines) < 8:
        raise ValueError("it has too few lines")
    # VASP wraps a long line of elements, and then that of their numbers too.
    named = next((i for i, line in enumerate(lines[5:]) if re.match(r"\s*\d", line)), 0)
    end = 5 + named + max(named, 1)
    words, body = " ".join(lines[5 + named : end]).split("!")[0].split(), lines[end:]
    counts = list(map(int, itertools.takewhile(str.isdecimal, words)))
    if not counts:
        raise ValueError("the numbers of atoms do not follow the cell")
    if sum(counts) >= len(body):
        raise ValueError("it announces more atoms than it has lines")
    first = 1 + body[0].lstrip().lower().startswith("s")  # after any "Selective dynamics"
    labels = list(map(_label, body[first : first + sum(counts)]))
    doubt = ""
    if named:
        names = list(map(_element, " ".join(lines[5 : 5 + named]).split()[: len(counts)]))
        if len(names) < len(counts) or not all(names):
            raise ValueError(f"line 6 does not name {len(counts)} elements")
        symbols = [name for name, count in zip(names, counts) for _ in range(count)]
        if all(labels) and labels != symbols:
            doubt = "has labels after its coordinates that differ from line 6, which was used"
    elif all(labels):
        symbols = labels
    else:
        try:
            atoms = parse(lines)
        except vasp.ParseError as error:
            raise ValueError("it has no line of elements above the numbers of atoms") from error
        symbols = atoms.get_chemical_symbols()
        return atoms, symbols, _doubt_of_title(vasp, lines[0], symbols, counts, path)
    return parse([*lines[:5], "X", str(sum(counts)), *body]), symbols, doubt


def _element(word: str) -> str:
    """The symbol with which a word such as Fe_pv or Fe2+ starts, or the empty string."""
    symbol = re.split("[^A-Za-z]", word)[0]
    return symbol if symbol in element_symbols() else ""


def _label(line: str) -> str:
    """The element that follows the coordinates and any flags of selective dynamics."""
    words = re.sub("[!#]", " ", line).split()[3:]
    if len(words) >= 3 and set(words[:3]) <= {"T", "F"}:
        del words[:3]
    return _element(words[0]) if words else ""


def _doubt_of_title(
    vasp: ModuleType, title: str, symbols: list[str], counts: list[int], path: str
) -> str:
    """The title is free text. Only a POTCAR, or a formula with these counts, confirms it."""
    groups = [(symbols[end - 1], count) for end, count in zip(itertools.accumulate(counts), counts)]
    if groups == [(x, int(n or 1)) for x, n in re.findall(r"([A-Z][a-z]?)(\d{0,9})", title)]:
        return ""
    try:
        if vasp.atomtypes_outpot(path, len(counts)) == [symbol for symbol, _ in groups]:
            return ""
    except (vasp.ParseError, OSError, ValueError, IndexError):
        pass
    return (
        f"has no line of elements, so they were taken from its title {brief(title.strip())}: "
        f"{listing(groups, '{0[1]} {0[0]}'.format)}. To confirm or correct that, write the "
        "elements on a line above the numbers of atoms"
    )


_MOST_BYTES = 50_000_000
_FULL = 0.999  # an occupancy that counts as 1


def read_structure(structure: object) -> Crystal:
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


def read_element(element: object) -> str:
    """The symbol, from a symbol, an atomic number or pymatgen's Element."""
    symbols = element_symbols()[:-1]
    if isinstance(element, numbers.Real) and element in range(len(symbols)):
        return symbols[int(float(element))]
    if not isinstance(symbol := getattr(element, "symbol", element), str):
        raise ModelError(f"{brief(element)} is not an atomic number or the symbol of an element")
    return str(symbol)


def _from_ase(atoms: Any) -> Crystal:
    # ASE keeps only the main element of a shared position among its symbols, and the
    # occupancies in `info`, by the row of the file that each atom came from.
    occupancies = atoms.info.get("occupancy", {})
    rows = atoms.arrays.get("spacegroup_kinds", atoms.get_tags()).tolist()
    species = []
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
