"""VASP's POSCAR. ASE reads the cell and the positions, and this module finds the elements."""

from __future__ import annotations

import io
import itertools
import re
from typing import Any

from ..._errors import ModelError, warn
from ..._support.extras import optional
from ..._support.messages import remedy
from ..._support.text import brief, listing
from .atoms import Crystal, element_symbols, new_crystal, read_cell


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


def _read(vasp: Any, lines: list[str], path: str) -> tuple[Any, list[str], str]:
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


def _doubt_of_title(vasp: Any, title: str, symbols: list[str], counts: list[int], path: str) -> str:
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
