"""From a crystal structure to its classes of hops, and from their barriers to a Model."""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from flint import fmpq

from .._environment import in_default_environment
from .._expressions import ZERO, Column, Number, compact, known_sign, name, read_number
from .._io.crystals.atoms import MOST_CELLS, Crystal, read_doubles
from .._io.crystals.orbits import (
    Orbits,
    find_class,
    find_orbits,
    first_path,
    least_cutoff,
    show_point,
)
from .._io.crystals.structure import read_element, read_structure
from .._io.crystals.symmetry import Sites, Symmetry, whole
from .._network import Graph, Network, is_vector
from .._network.energies import Landscape, balanced, read_prefactor
from .._support import (
    FORMAT,
    Doubles,
    Frozen,
    ModelError,
    Stored,
    Words,
    argument,
    assign,
    brief,
    check_format,
    decimal,
    objects,
    optional,
    warn,
)
from .model import Model, model_of

BOLTZMANN = fmpq(1380649, 16021766340)  # eV/K: the exact k_B over the exact e of the SI
CENTIMETRE = 10**8  # Å

# Fractional positions are rounded to multiples of 1/_GRID, which holds thirds, sevenths and six
# decimals exactly. Displacements are then differences of exact positions, and close round every
# loop. V and D do not depend on the positions at all.
_GRID = 2**4 * 3**2 * 7 * 10**6
_ROWS_SHOWN = 24
_SAME_LENGTH = 1e-4  # Å, the last digit of the table


@dataclass(frozen=True)
class HopClass:
    """Hops that the space group turns into one another.

    Attributes:
        index: the key for `barriers`.
        sites: the site classes of the two ends, in ascending order.
        length: in Å. It is the mean, where the structure is only nearly symmetric.
        multiplicity: the number of jumps in the cell as given, counting both directions.
        start, end: the fractional positions of the ends of one such hop.
    """

    index: int
    sites: tuple[int, int]
    length: float
    multiplicity: int
    start: tuple[float, ...]
    end: tuple[float, ...]


class Hops(Frozen, Sequence[HopClass]):
    """The classes of hops in a crystal, in order of length. `hops` makes it. Immutable.

    The indices belong to the cell as given: in another cell of the same crystal, classes of equal
    length may come in another order. `find` gives the index of a hop from its ends.

    >>> found = hops(([[3, 0, 0], [0, 3, 0], [0, 0, 4]], [[0, 0, 0]], [3]), "Li", 4)
    >>> found.space_group, [(x.length, x.multiplicity) for x in found]
    ('P4/mmm', [(3.0, 4), (4.0, 2)])
    >>> found.positions, found.site_classes
    (array([[0., 0., 0.]]), array([0]))
    """

    _group: tuple[str, int]
    _orbits: Orbits
    _summary: tuple[Words, Doubles, Words, Words]

    def __init__(self, group: tuple[str, int], orbits: Orbits) -> None:
        assign(self, _group=group, _orbits=orbits, _summary=orbits.summary())

    @property
    def space_group(self) -> str:
        """The Hermann-Mauguin symbol."""
        return self._group[0]

    @property
    def cell(self) -> Doubles:
        """The cell vectors as rows, in Å, in the Cartesian frame to which D refers."""
        return self._orbits.cell.copy()

    @property
    def positions(self) -> Doubles:
        """The fractional position of each site. Site i is the state i of a model."""
        return self._orbits.positions.copy()

    @property
    def site_classes(self) -> Words:
        """The class of each site, which is its key for `energies`."""
        return self._orbits.site_class.copy()

    def find(self, start: object, end: object) -> int:
        """The index of the class of the hop between two fractional positions.

        Each may be up to 0.75 Å off its site, as the ends of a barrier calculation are. They are
        not wrapped into the cell: a hop across a face ends below 0 or above 1.

        >>> found = hops(([[3, 0, 0], [0, 3, 0], [0, 0, 4]], [[0, 0, 0]], [3]), "Li", 4)
        >>> found.find([0, 0, 0], [0, 1, 0]), found.find([0.02, 0, 0], [0, 0, -0.95])
        (0, 1)
        """
        return find_class(self._orbits, _read_position(start, "start"), _read_position(end, "end"))

    def model(
        self, barriers: object, *, energies: object = None, prefactor: object = 1e13
    ) -> Model:
        """A model with the parameter `T` in kelvin, whose D comes in cm²/s.

        `barriers` maps class indices to saddle energies in eV, on the same scale as `energies`,
        which maps site classes to theirs (default 0). Classes left out have no jumps.
        `prefactor` is in 1/s, and may be a mapping by class too. All may be expressions.

        >>> from exacthop import sweep
        >>> cubic = hops(([[3, 0, 0], [0, 3, 0], [0, 0, 3]], [[0, 0, 0]], [3]), "Li", 3)
        >>> print(f"{sweep(cubic.model({0: 0.3}), {'T': 300}).D[0, 0]:.4e}")
        8.2123e-08
        """
        orbits, site_count = self._orbits, int(self._orbits.site_class.max()) + 1
        saddles = _by_class(barriers, "barriers", "class of hops", len(self))
        if not saddles:
            raise ModelError("barriers is empty; give some, as in {0: 0.3} for the shortest hops")
        given = {} if energies is None else energies
        levels = _by_class(given, "energies", "site class", site_count)
        for index, saddle in saddles.items():
            for site in self[index].sites:
                _check_saddle(index, saddle, site, levels.get(site, ZERO))
        kept = np.isin(orbits.hop_class, list(saddles))
        landscape = Landscape(
            _spread(levels, orbits.site_class),
            _spread(saddles, orbits.hop_class[kept]),
            _spread(self._prefactors(prefactor, saddles), orbits.hop_class[kept]),
        )
        kT = BOLTZMANN * name("T")
        network = balanced(_geometry(orbits, orbits.hops[kept]), landscape, kT)
        # If no class gives a path, `hops` has said so.
        if first_path(orbits, saddles) is None and (path := first_path(orbits)) is not None:
            warn(
                "the classes that have barriers give no path through the crystal, so D is zero. "
                f"The classes up to {path} give one, as does a cutoff of "
                f"{_round_up(self[path].length)} Å"
            )
        return model_of(network)

    def _prefactors(self, given: object, saddles: Mapping[int, Number]) -> dict[int, Number]:
        if not (hasattr(given, "items") or is_vector(given)):
            return dict.fromkeys(saddles, read_prefactor(given, "the prefactor"))
        values = _by_class(given, "prefactor", "class of hops", len(self))
        if missing := saddles.keys() - values.keys():
            raise ModelError(f"class {min(missing)} has a barrier, but no prefactor")
        return {index: read_prefactor(values[index], f"prefactor[{index}]") for index in saddles}

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each class.

        >>> cubic = hops(([[3, 0, 0], [0, 3, 0], [0, 0, 3]], [[0, 0, 0]], [3]), "Li", 5)
        >>> cubic.to_pandas().multiplicity.tolist()
        [6, 12]
        """
        return optional("pandas", "pandas").DataFrame(list(map(vars, self))).set_index("index")

    def __len__(self) -> int:
        return len(self._summary[0])

    @overload
    def __getitem__(self, index: int) -> HopClass: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[HopClass, ...]: ...
    def __getitem__(self, index: int | slice) -> HopClass | tuple[HopClass, ...]:
        if isinstance(index, slice):
            return tuple(self[i] for i in range(len(self))[index])
        index = range(len(self))[index]
        first, length, count, (low, high) = (x[index].tolist() for x in self._summary)
        a, b, *cell = self._orbits.hops[first]
        start, end = self._orbits.positions[a], self._orbits.positions[b] + cell
        if self._orbits.site_class[a] != low:
            start, end = end - cell, start - cell
        return HopClass(index, (low, high), length, count, _tidy(start), _tidy(end))

    def __repr__(self) -> str:
        return self._table(_ROWS_SHOWN)

    def _table(self, most: int) -> str:
        """The site classes and the classes of hops, with at most so many rows of each."""
        _, first, counts = np.unique(self._orbits.site_class, return_index=True, return_counts=True)
        sites = [
            (str(index), str(count), show_point(self._orbits.positions[site]))
            for index, (site, count) in enumerate(zip(first[:most], counts))
        ]
        close = np.diff(self._summary[1], prepend=-np.inf, append=np.inf) < _SAME_LENGTH
        tied = (close[:-1] | close[1:])[:most]
        classes = [
            (
                *(str(x.index), f"{x.sites[0]}-{x.sites[1]}", f"{x.length:.4f}"),
                str(x.multiplicity),
                f"{show_point(x.start)} -> {show_point(x.end)}" + "  *" * bool(tied[x.index]),
            )
            for x in self[:most]
        ]
        note = "  (* equal lengths, whose order depends on the cell as given)" if tied.any() else ""
        headings = "class", "sites", "length/Å", "multiplicity", "example" + note
        lines = [f"Space group {self._group[0]} ({self._group[1]})"]
        lines += _aligned([("site class", "count", "example"), *sites], len(first))
        lines += _aligned([headings, *classes], len(self))
        return "\n".join(lines)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Hops):
            return NotImplemented
        return self._group == other._group and all(map(np.array_equal, self._orbits, other._orbits))

    def __hash__(self) -> int:
        return hash((self._group, len(self)))

    def __getstate__(self) -> Stored:
        return FORMAT, self._group, *self._orbits

    def __setstate__(self, state: Stored) -> None:
        group, *arrays = check_format(state, "Hops")
        Hops.__init__(self, group, Orbits(*map(np.array, arrays)))


@in_default_environment
def hops(structure: object, sites: object, cutoff: float, *, symprec: float = 0.01) -> Hops:
    """The hops of a crystal up to `cutoff` Å, by symmetry class. It needs the `crystal` extra.

    `structure` is the path of a CIF or POSCAR, ASE `Atoms`, a pymatgen `Structure`, or
    `(cell, fractional positions, atomic numbers)`. `sites` is an element, or a list of
    fractional positions that the host's symmetry multiplies. `symprec` is how far, in Å, an atom
    may be from its symmetric place. A file that cannot be opened raises `OSError`.

    >>> from ase.build import bulk
    >>> hops(bulk("Fe", a=2.8553, cubic=True), [[0.5, 0, 0]], 1.5)
    Space group Im-3m (229)
    site class  count  example
             0      6  (0.5, 0, 0)
    class  sites  length/Å  multiplicity  example
        0    0-0    1.4277            24  ...
    """
    reach, tolerance = _read_length(cutoff, "cutoff"), _read_length(symprec, "symprec")
    for module in ("ase", "spglib", "scipy"):
        optional(module, "crystal")
    crystal = read_structure(structure)
    symmetry, found = _find_sites(crystal, sites, tolerance)
    orbits = find_orbits(crystal.cell, symmetry, found, reach)
    if orbits.hops[:, 2:][:, ~np.array(crystal.periodic)].any():
        warn(
            f"the structure has pbc={crystal.periodic}, but hops were taken across every face of "
            "the cell. If it is periodic, set pbc=True; if not, add vacuum wider than the cutoff"
        )
    if first_path(orbits) is None:
        least = least_cutoff(crystal.cell, symmetry, found, reach)
        warn(
            f"the hops within {reach:g} Å give no path through the crystal, so D is zero. "
            + (
                f"The least cutoff that gives one is {_round_up(least)} Å"
                if least
                else "A cutoff that gives one has too many jumps"
            )
        )
    return Hops((symmetry.name, symmetry.number), orbits)


def _read_length(value: object, what: str) -> float:
    length = read_doubles(value, what)
    if length.ndim or length <= 0:
        raise ModelError(argument(what) + f" must be a positive length in Å, not {brief(value)}")
    return float(length)


def _round_up(length: float) -> str:
    """As a cutoff, the text takes in hops of this length."""
    return f"{math.ceil(length * 1e4 * (1 - 1e-10)) / 1e4:.4f}"


def _read_position(value: object, what: str) -> Doubles:
    position = read_doubles(value, what, MOST_CELLS)
    if position.shape != (3,):
        raise ModelError(f"{what} must be three fractional coordinates, not {brief(value)}")
    return position


def _find_sites(crystal: Crystal, sites: object, symprec: float) -> tuple[Symmetry, Sites]:
    names = list(sites) if is_vector(sites) else [sites]
    if not is_vector(sites) or (names and all(isinstance(x, str) and x.isalpha() for x in names)):
        elements = list(map(read_element, names))
        atoms = crystal.atoms_of(elements)
        kinds = crystal.kinds.copy()
        if "D" in elements:  # so symmetry must not exchange it with H
            kinds[list(crystal.deuterium)] += len(kinds)
        symmetry = Symmetry(crystal._replace(kinds=kinds), symprec)
        return symmetry, symmetry.atoms.select(atoms)
    positions = np.atleast_2d(read_doubles(sites, "sites", MOST_CELLS))
    if positions.shape[1:] != (3,) or not len(positions):
        raise ModelError(
            argument("sites") + " must be an element, or a list of fractional positions such as "
            f"[[0.5, 0, 0]], not {brief(sites)}"
        )
    symmetry = Symmetry(crystal, symprec)
    return symmetry, symmetry.multiply(positions)


def _by_class(values: object, what: str, noun: str, count: int) -> dict[int, Number]:
    """A mapping from class indices, or a list with an entry for every class, as Numbers."""
    if hasattr(values, "items"):
        pairs = list(values.items())
    elif is_vector(values) and len(values) == count:
        pairs = list(enumerate(values))
    else:
        raise ModelError(
            f"{what} must map the index of a {noun} to a value, as in {{0: 0.3}}, or list all "
            f"{count}; it is {brief(values)}"
        )
    for key, _ in pairs:
        if isinstance(key, bool) or not (isinstance(key, numbers.Integral) and key in range(count)):
            known = f"they go from 0 to {count - 1}" if count > 1 else "the only one is 0"
            raise ModelError(
                argument(what) + f" has {brief(key)}, which is an unknown {noun}; {known}"
            )
    return {int(key): read_number(value, f"{what}[{key}]") for key, value in pairs}


def _check_saddle(index: int, saddle: Number, site: int, energy: Number) -> None:
    if known_sign(energy - saddle) == 1:
        top, bottom = (decimal(x) if isinstance(x, fmpq) else brief(x) for x in (saddle, energy))
        raise ModelError(
            f"the saddle of class {index}, at {top} eV, is below its site class {site}, at "
            f"{bottom} eV. Barriers are saddle energies on the same scale as the sites' energies: "
            "add a migration barrier to the energy of the site that it was measured from"
        )


def _spread(values: Mapping[int, Number], classes: Words) -> Column:
    """The value for each of `classes`; 0 where there is none."""
    return compact([values.get(index, ZERO) for index in range(int(classes.max()) + 1)])[classes]


def _geometry(orbits: Orbits, hops: Words) -> Network:
    """One jump for each hop, with exact displacements and the lattice in cm, but no rates."""
    n, grid = len(orbits.positions), whole(orbits.positions * _GRID)
    moves = grid[hops[:, 1]] + hops[:, 2:] * _GRID - grid[hops[:, 0]]
    distinct, which = np.unique(moves.T.ravel(), return_inverse=True)
    steps = compact([fmpq(x, _GRID) for x in distinct.tolist()])[which].reshape(3, -1)
    # The shortest decimal of each double is what a file held.
    cell = [read_number(repr(x), "the cell") for x in orbits.cell.ravel().tolist()]
    basis = objects([x * fmpq(1, CENTIMETRE) for x in cell]).reshape(3, 3)
    graph = Graph(n, *hops[:, :2].T)
    return Network(graph, range(n), steps[0, :0], tuple(steps), False, basis, declared=True)


def _tidy(position: Doubles) -> tuple[float, ...]:
    return tuple((position.round(12) + 0.0).tolist())


def _aligned(rows: Sequence[tuple[str, ...]], total: int) -> Iterator[str]:
    """A heading and its rows, with all columns but the last aligned right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        yield "  ".join([*(cell.rjust(width) for cell, width in zip(row[:-1], widths)), row[-1]])
    if total >= len(rows):
        yield f"and {total - len(rows) + 1:,} more"
