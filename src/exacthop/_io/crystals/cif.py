"""A crystal from a CIF: its cell, and its listed atoms multiplied by its symmetry."""

import math
import re
from typing import NamedTuple

import numpy as np

from ..._support import Doubles, brief, listing, optional
from .atoms import Crystal, Species, check_atom_count, new_crystal
from .cif_items import COORDINATES, DataBlock, Row, read_blocks, read_formula, read_rows, to_number
from .settings import Setting, in_order_of_ase, possible_settings, strain
from .symmetry import Images, nearest_gaps

_SAME = 1e-3  # fractional coordinates that differ by less are equal
_ROUNDED = 1.6e-3  # how far three decimals can part the images of a special position
_OVERLAP = 0.1  # Å; two atoms this close cannot both be present
_MOST_STRAIN = 0.01
_TOLERANCE = 0.02  # of a formula; it and the occupancies are both rounded


class Orbit(NamedTuple):
    """The equivalent positions of a listed atom, and all the rows that lie on them.

    `moved` is how far, in Å, it was moved onto a special position, if more than rounding explains.
    """

    positions: Doubles
    rows: list[Row]
    moved: float

    def shares(self) -> dict[str, float]:
        """The occupancy of each element. A row that only repeats an atom adds nothing."""
        shares: dict[str, float] = {}
        for row in self.rows:
            element = "H" if row.element == "D" else row.element
            total = shares.get(element, 0) + row.occupancy
            is_shared = total <= 1.01 and abs(row.position - self.rows[0].position).max() < _SAME
            shares[element] = round(total, 12) if is_shared else shares.get(element, row.occupancy)
        return shares


class Candidate(NamedTuple):
    """The atoms in one setting, and how they contradict the file, if they do."""

    setting: Setting
    orbits: list[Orbit]
    contradiction: str

    @property
    def positions(self) -> Doubles:
        return np.concatenate([orbit.positions for orbit in self.orbits])

    @property
    def species(self) -> list[Species]:
        """What each of the positions holds."""
        held = (tuple(sorted(orbit.shares().items())) for orbit in self.orbits)
        return [shares for shares, orbit in zip(held, self.orbits) for _ in orbit.positions]


def read_cif(lines: list[str], path: str) -> Crystal:
    block = _first_structure(read_blocks(lines, path))
    cell, formula = _read_cell(block), read_formula(block)
    rows = read_rows(block, cell, formula)
    if not rows:
        raise block.error("_atom_site_calc_flag marks all its atoms as dummies")
    units = to_number(block.first("_cell_formula_units_z")[1])
    readings = []
    for setting in possible_settings(block, cell):
        orbits = _multiply(rows, in_order_of_ase(setting), cell)
        fault = _check_multiplicities(orbits, setting)
        fault = fault or _check_formula(orbits, formula, units, bool(setting.number))
        readings.append(Candidate(setting, orbits, fault))
    reading = _choose(block, readings, cell)
    _warn_of_faults(block, reading, cell)
    atoms = [orbit for orbit in reading.orbits for _ in orbit.positions]
    # Passing through Cartesian coordinates rounds as ASE does; see `in_order_of_ase`.
    positions = np.linalg.solve(cell.T, (reading.positions @ cell).T).T
    crystal = new_crystal(cell, positions, reading.species)
    heavy = [i for i, orbit in enumerate(atoms) if any(x.element == "D" for x in orbit.rows)]
    return crystal._replace(deuterium=heavy)


def _first_structure(blocks: list[DataBlock]) -> DataBlock:
    def has_atoms(block: DataBlock) -> bool:
        """Templates leave loops that have no rows, or only question marks."""
        loops = (x for tag in COORDINATES for x in block.by_tag.get(tag, []))
        return any(re.match(r"[^#]*\d", line) for loop in loops for line in loop.lines)

    found = list(filter(has_atoms, blocks))
    if not found:
        raise blocks[0].error(f"it holds no structure, since no atom has {COORDINATES[0]}")
    if len(found) > 1:
        found[0].warn(
            f"there are {len(found)} structures, and the first was used; to choose one, save it "
            "in a file of its own"
        )
    return found[0]


def _read_cell(block: DataBlock) -> Doubles:
    """With a along x, and b in the plane of x and y."""
    tags = [f"_cell_length_{x}" for x in "abc"]
    tags += [f"_cell_angle_{x}" for x in ("alpha", "beta", "gamma")]
    values = []
    for tag in tags:
        if not (text := block.first(tag)[1]):
            raise block.error(f"it has no value for {tag}")
        values.append(block.number(tag, text))
        if not 1e-6 < values[-1] < (180 if "angle" in tag else math.inf):
            raise block.error(f"{block.where(tag)} is {text}, which is out of range")
    cosines = np.cos(np.radians(values[3:]))
    if 1 - cosines @ cosines + 2 * cosines.prod() < 1e-12:
        raise block.error(f"no cell has the angles of {listing(tags[3:], block.where)}")
    return np.array(optional("ase.geometry", "crystal").cellpar_to_cell(values))


def _multiply(rows: list[Row], operators: Doubles, cell: Doubles) -> list[Orbit]:
    orbits = []
    positions, owners = np.empty((0, 3)), list[Orbit]()
    for row in rows:
        orbit = _orbit(row, operators, cell)
        same = np.flatnonzero(abs(nearest_gaps(positions, orbit.positions[0])).max(axis=1) < _SAME)
        if len(same):
            owners[same[0]].rows.append(row)
            continue
        orbits.append(orbit)
        positions = np.concatenate([positions, orbit.positions])
        owners += [orbit] * len(orbit.positions)
        check_atom_count(len(positions))
    return orbits


def _orbit(row: Row, operators: Doubles, cell: Doubles) -> Orbit:
    def images(point: Doubles) -> Doubles:
        return (operators[:, :3, :3] @ point + operators[:, :3, 3] % 1) % 1

    point, moved = row.position, 0.0
    for _ in range(3):  # move it onto any axes and planes that it nearly lies on
        gaps = nearest_gaps(images(point), point)
        sizes, distances = abs(gaps).max(axis=1), np.linalg.norm(gaps @ cell, axis=1)
        same = (sizes < _ROUNDED) | ((distances < _OVERLAP) & (row.occupancy > 0.5))
        if sizes[same].max() < 0.99 * _SAME:
            break
        point = point + gaps[same].mean(axis=0)
        if sizes[same].max() >= _ROUNDED:
            moved = float(np.linalg.norm((point - row.position) @ cell))
    kept, rest = [], images(point)
    while len(rest):
        kept.append(rest[0])
        rest = rest[abs(nearest_gaps(rest, rest[0])).max(axis=1) >= _SAME]
    return Orbit(np.array(kept), [row], moved)


def _check_multiplicities(orbits: list[Orbit], setting: Setting) -> str:
    stated = [(x, len(y.positions)) for y in orbits for x in y.rows[:1] if x.multiplicity]
    # SHELXL writes the order of the site's own symmetry under the name of the multiplicity.
    if all(row.multiplicity == len(setting.operators) / count for row, count in stated):
        return ""
    for row, count in stated:
        if row.multiplicity != count:
            return (
                f"{brief(row.label)} has {count} positions in the cell, but its "
                f"_atom_site_symmetry_multiplicity is {row.multiplicity:g}"
            )
    return ""


def _check_formula(
    orbits: list[Orbit], formula: dict[str, float], units: float | None, is_named: bool
) -> str:
    """Without the number of formula `units`, the proportions check only a setting that `is_named`.

    Listed operators leave no choice to check, and then only the elements must be the formula's.
    """
    found: dict[str, float] = dict.fromkeys(formula, 0)
    mixed: set[str] = set()
    for orbit in orbits:
        for element, share in (shares := orbit.shares()).items():
            found[element] = found.get(element, 0) + share * len(orbit.positions)
        mixed.update(shares if len(shares) > 1 else ())
    # Elements that share positions count as one, since their formula is often nominal.
    groups = [{x} for x in found.keys() - mixed - {"H"}] + [mixed]
    pairs = np.array([[sum(y.get(x, 0) for x in xs) for y in (found, formula)] for xs in groups])
    have, want = pairs.T
    if not want.any() or not (units or is_named or have[want == 0].any()):
        return ""
    scales = [units or have.sum() / want.sum()]
    if units and not any(count % units for count in formula.values()):
        scales.append(1)  # pymatgen writes the formula of the whole cell, beside its units
    for scale in scales:
        # Hydrogen is often not located, so only an excess of it counts.
        excess = found.get("H", 0) > 1.05 * scale * formula.get("H", math.inf)
        if not excess and (abs(have - scale * want) <= _TOLERANCE * scale * (want + 2)).all():
            return ""
    held, stated = (" ".join(f"{x}{n:g}" for x, n in y.items()) for y in (found, formula))
    times = f" and _cell_formula_units_Z is {units:g}" if units else ""
    return f"the cell holds {held}, but _chemical_formula_sum is {stated}{times}"


def _choose(block: DataBlock, readings: list[Candidate], cell: Doubles) -> Candidate:
    """The reading that the formula, the multiplicities and the conventions leave."""
    likeliest = readings[0].setting
    best, *others = [x for x in readings if not x.contradiction] or readings
    others = [x for x in others if not _has_same_atoms(best, x, cell)]
    if not likeliest.number and len(readings) > 1:  # fewer operators than the symbol has
        if others or best is not readings[0]:
            block.warn(
                f"{readings[1].setting.name} has more operators than are listed, and gives more "
                f"atoms; {best.setting.name} gave the structure. List them all, or none"
            )
        return best
    rivals = [x.setting.name for x in others if x.setting.symbol != best.setting.symbol]
    if rivals and not (likeliest.standard and best.setting.symbol == likeliest.symbol):
        raise block.error(
            f"its space group may be any of {listing([best.setting.name, *rivals], str, 18)}; "
            "name one in _space_group_name_H-M_alt, or list the operators"
        )
    if best.setting.symbol != likeliest.symbol:
        block.warn(
            f"the setting {best.setting.name} was used, since with {likeliest.name} "
            f"{readings[0].contradiction}. To confirm that, name it in _space_group_name_H-M_alt"
        )
    for other in others:
        if other.setting.symbol == best.setting.symbol:
            block.warn(
                f"the origin is not stated: {best.setting.name} was used, with "
                f"{len(best.positions)} atoms, but {other.setting.name} gives another structure, "
                f"with {len(other.positions)}. Name one in _space_group_name_H-M_alt"
            )
    return best


def _has_same_atoms(one: Candidate, other: Candidate, cell: Doubles) -> bool:
    ours, theirs = one.species, other.species
    if len(ours) != len(theirs):
        return False
    distance, atom, _ = Images(cell, one.positions, _OVERLAP).nearest(other.positions)
    return bool(np.isfinite(distance).all()) and [ours[i] for i in atom] == theirs


def _warn_of_faults(block: DataBlock, reading: Candidate, cell: Doubles) -> None:
    setting, orbits, contradiction = reading
    if strain(setting.operators, cell) > _MOST_STRAIN:
        block.warn(
            f"the cell does not have the symmetry of {setting.name}, so the structure is probably "
            "wrong. Check _cell_length_a to _cell_angle_gamma, and the space group"
        )
    if contradiction:
        block.warn(f"{contradiction}. Check the atoms, and the symmetry ({setting.name})")
    if moved := [f"{brief(x.rows[0].label)} by {x.moved:.2g} Å" for x in orbits if x.moved]:
        block.warn(
            "atoms that overlap their own images were moved onto special positions: "
            f"{listing(moved, str)}. Give their coordinates with more digits"
        )
    for orbit in orbits:
        if len(shares := orbit.shares()) > 1 and sum(shares.values()) > 1.05:
            block.warn(
                f"{listing([x.label for x in orbit.rows])} share a position, and their "
                f"_atom_site_occupancy adds up to {sum(shares.values()):g}"
            )
            break
