"""The rows of a CIF's list of atoms, with their elements, and what it says the cell holds."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Doubles
from ..._support.text import brief, listing
from .atoms import MOST_CELLS, check_atom_count, element_symbols
from .cif_blocks import DataBlock, to_number

COORDINATES = "_atom_site_fract_x", "_atom_site_cartn_x"
_MULTIPLICITY = "_atom_site_site_symmetry_multiplicity", "_atom_site_symmetry_multiplicity"


class Row(NamedTuple):
    """An atom as listed. `position` is fractional, and deuterium is D."""

    label: str
    element: str
    position: Doubles
    occupancy: float
    multiplicity: float | None


def read_formula(block: DataBlock) -> dict[str, float]:
    """The sum formula, with D counted as H. It is empty unless all of it is understood."""
    text = block.first("_chemical_formula_sum")[1]
    term = r"([A-Z][a-z]?)(\d+(?:\.\d*)?|\.\d+)?"
    formula: dict[str, float] = {}
    for symbol, count in re.findall(term, text):
        element = "H" if symbol == "D" else symbol
        formula[element] = formula.get(element, 0) + float(count or 1)
    is_plain = not re.sub(term, "", text).strip("() \n") and set(formula) <= set(element_symbols())
    return formula if is_plain else {}


def read_rows(block: DataBlock, cell: Doubles, formula: dict[str, float]) -> list[Row]:
    x_tag = next(tag for tag in COORDINATES if tag in block.by_tag)
    count = len(block.column(x_tag))
    check_atom_count(count)
    block.check_end_of_loop(x_tag)

    def column(*tags: str, default: str = "?") -> list[str]:
        tag = next((tag for tag in tags if tag in block.by_tag), "")
        values = block.column(tag, x_tag, default) if tag else ["?"] * count
        if len(values) != count:
            raise block.error(f"{block.where(tag)} has {len(values)} values for {count} atoms")
        return values

    tags = [x_tag[:-1] + axis for axis in "xyz"]
    if absent := [tag for tag in tags if tag not in block.by_tag]:
        raise block.error(f"it has no {absent[0]}")
    # A dummy atom is in the formula, but its coordinates mean nothing.
    real = [i for i, flag in enumerate(column("_atom_site_calc_flag")) if flag.lower() != "dum"]
    columns = [column(tag, default=".") for tag in tags]
    texts = [(tag, values[i]) for i in real for tag, values in zip(tags, columns)]
    if dots := [tag for tag, text in texts if text == "."]:  # as old files of the ICSD write 0
        block.warn(f"{block.where(dots[0], '.')} has a dot for a coordinate, which was read as 0")
    given = np.reshape([0 if x == "." else block.number(tag, x) for tag, x in texts], (-1, 3))
    # Passing through Cartesian coordinates rounds as ASE does; see `in_order_of_ase`.
    positions = np.linalg.solve(cell.T, (given @ cell if "fract" in x_tag else given).T).T
    if (abs(positions) >= MOST_CELLS).any():
        raise block.error(f"a position in the loop of {block.where(x_tag)} is out of range")
    labels, types = column("_atom_site_label"), column("_atom_site_type_symbol")
    elements = _read_elements(block, [(labels[i], types[i]) for i in real], formula)
    shares, multiplicities = column("_atom_site_occupancy"), column(*_MULTIPLICITY)
    rows = []
    for i, element, position in zip(real, elements, positions):
        share = 1.0 if shares[i] == "?" else block.number("_atom_site_occupancy", shares[i])
        if share < 0:
            raise block.error(f"{block.where('_atom_site_occupancy', shares[i])} is negative")
        label = types[i] if labels[i] == "?" else labels[i]
        rows.append(Row(label, element, position, share, to_number(multiplicities[i])))
    return rows


def _read_elements(
    block: DataBlock, names: list[tuple[str, str]], formula: dict[str, float]
) -> list[str]:
    """The element of each atom, from its type symbol, or else from its label."""
    words = [label if symbol == "?" else symbol for label, symbol in names]
    if "?" in words:
        raise block.error(
            f"atom {words.index('?') + 1} has no _atom_site_label and no _atom_site_type_symbol"
        )
    readings = {word: _readings(word, formula) for word in words}
    certain = {options[0] for options in readings.values() if len(options) == 1}
    has_lower_case = any(re.match("[A-Z][a-z]", word) for word in words)
    chosen, guessed = {}, {}
    for word, (_, symbol) in dict(zip(words, names)).items():
        options = readings[word]
        if len(options) == 2 and symbol != "?":
            options = options[:1]  # a type symbol holds nothing but the element and its charge
        elif len(options) == 2 and options[0] in formula.keys() - certain:
            options = options[:1]  # no other label supplies this element of the formula
        elif len(options) == 2 and (options[1] in certain or has_lower_case):
            options = options[::-1]  # beside C1 or Fe1, CA1 is more likely a carbon
        chosen[word] = options[0] if options else re.sub(r"[\W\d_].*", "", word) or word
        if len(options) != 1:
            guessed[word] = chosen[word]
    if guessed:
        block.warn(
            "some labels do not show their element, and were read as follows: "
            f"{listing(list(guessed.items()), lambda x: f'{brief(x[0])} as {x[1]}')}. To confirm "
            "or correct that, add a column _atom_site_type_symbol"
        )
    return [chosen[word] for word in words]


def _readings(word: str, formula: dict[str, float]) -> list[str]:
    """The elements that a label may start with: one, none, or for CA1 both Ca and C."""
    match = re.search("[A-Z][A-Za-z]*", word) or re.search("[a-z]+", word)
    letters, known = match[0] if match else "", element_symbols()
    if letters.lower().startswith("wat") or (letters == "W" and formula and "W" not in formula):
        return ["O"]  # water, of which only the oxygen was located
    if letters[:2] in known:
        return [letters[:2]]
    # No label in capitals means an element beyond fermium: NH4 is not nihonium.
    options = dict.fromkeys([letters[:2].capitalize(), letters[:1].upper()])
    found = [x for x in options if x in known[1:101] or x == "D"]
    return [x for x in found if ("H" if x == "D" else x) in formula] or found
