"""Structures in all 530 settings, from a CIF through to D.

The operators and the symbols come from spglib's tables, which the reader does not use. The
reference multiplies the atoms, lists the neighbours and solves for D densely, all by itself.
"""

import warnings
from fractions import Fraction

import numpy as np
import pytest
from scipy import constants

import exacthop as eh
from exacthop._io.crystals.structure import read_structure

pytest.importorskip("ase")
pytest.importorskip("gemmi")
spglib = pytest.importorskip("spglib")

KT = 900 * constants.k / constants.e


def from_spglib(function, hall):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return function(hall)


def triplet(rotation, translation):
    def part(row, shift):
        terms = "".join(f"{'+-'[int(x < 0)]}{axis}" for x, axis in zip(row, "xyz") if x)
        return f"{Fraction(shift).limit_denominator(12) or ''}{terms}"

    return ", ".join(map(part, rotation, translation))


class Structure:
    """Li on a general position and on the most special one, and O on another general one."""

    def __init__(self, hall):
        rng = np.random.default_rng(hall)
        self.group = from_spglib(spglib.get_spacegroup_type, hall)
        operators = from_spglib(spglib.get_symmetry_from_database, hall)
        self.rotations, self.translations = operators["rotations"], operators["translations"]
        basis = np.diag(rng.permutation([0.85, 1, 1.15])) + rng.uniform(0.04, 0.12, (3, 3))
        metric = (self.rotations.transpose(0, 2, 1) @ basis @ basis.T @ self.rotations).mean(axis=0)
        self.cell = np.linalg.cholesky(metric)
        self.cell *= (40 * len(self.rotations) / np.linalg.det(self.cell)) ** (1 / 3)
        grid = rng.integers(0, 24, (60, 3)) / 24
        tried = np.vstack([grid, grid[:, [0, 0, 0]], grid * [0, 0, 1], (grid * 4).round() / 4])
        gaps = np.einsum("oij,pj->poi", self.rotations, tried) + self.translations - tried[:, None]
        special = tried[(abs(gaps - gaps.round()).max(axis=2) < 1e-9).sum(axis=1).argmax()]
        while True:
            self.points = [rng.random(3).round(5), special, rng.random(3).round(5)]
            self.orbits = list(map(self.orbit, self.points))
            gaps = np.vstack(self.orbits) - np.array(self.points)[:, None]
            if (np.linalg.norm((gaps - gaps.round()) @ self.cell, axis=2) < 0.5).sum() == 3:
                break
        self.sites = np.vstack(self.orbits[:2])

    def images(self, point):
        return self.rotations @ point + self.translations

    def orbit(self, point):
        """Every coordinate is a whole number of steps, so equal positions are equal exactly."""
        steps = 24 * 10**5
        return np.unique((self.images(point) * steps).round() % steps, axis=0) / steps

    def cif(self, *symmetry, multiplicities=False):
        lengths = np.linalg.norm(self.cell, axis=1)
        a, b, c = self.cell / lengths[:, None]
        angles = np.degrees(np.arccos([b @ c, a @ c, a @ b]))
        lines = ["data_generated"]
        lines += [f"_cell_length_{x} {y:.12f}" for x, y in zip("abc", lengths)]
        lines += [f"_cell_angle_{x} {y:.12f}" for x, y in zip(("alpha", "beta", "gamma"), angles)]
        lines += [*symmetry, "loop_", "_atom_site_label", *(f"_atom_site_fract_{x}" for x in "xyz")]
        lines += ["_atom_site_symmetry_multiplicity"] * multiplicities
        for label, point, orbit in zip(("Li1", "Li2", "O1"), self.points, self.orbits):
            row = [label, *(f"{x:.12f}" for x in point), *[str(len(orbit))] * multiplicities]
            lines.append(" ".join(row))
        return "\n".join(lines)

    def ways(self):
        """Every way of giving the symmetry that leaves no doubt in this setting."""
        group, choice = self.group, self.group.choice
        triplets = map(triplet, self.rotations, self.translations)
        operators = "loop_\n_symmetry_equiv_pos_as_xyz\n" + "\n".join(f"'{x}'" for x in triplets)
        number = f"_space_group_IT_number {group.number}"
        hall = f"_space_group_name_Hall '{group.hall_symbol}'"
        code = f"_space_group_IT_coordinate_system_code {choice or 'abc'}"
        origin = f" :{choice[0]}" if choice[:1] in ("1", "2") else ""  # the cell shows H or R
        full = f"_symmetry_space_group_name_H-M '{group.international_full}{origin}'"
        # The letter e leaves two settings of each centring in these groups.
        axes = [code] * (group.number in (67, 68))
        yield self.cif(operators)
        yield self.cif(hall)
        yield self.cif(full, *axes)
        yield self.cif(number, *[code] * (choice not in ("", "b", "b1", "H", "R")))
        yield self.cif(number, full, hall, multiplicities=True)
        yield self.cif(number, full, operators, multiplicities=True)

    def jumps(self, cutoff):
        """The source, the target and the Cartesian vector of each."""
        gaps = self.sites - self.sites[:, None]
        reach = (cutoff * np.linalg.norm(np.linalg.inv(self.cell), axis=0) + 0.5).astype(int)
        cells = np.indices(2 * reach + 1).reshape(3, -1).T - reach
        vectors = ((gaps - gaps.round())[:, :, None] + cells) @ self.cell
        lengths = np.linalg.norm(vectors, axis=3)
        source, target, _ = near = np.nonzero((lengths > 0.01) & (lengths < cutoff))
        return source, target, vectors[near]

    def in_class(self, hop, source, vectors):
        """Which of the jumps are images of a hop, or of its reverse."""
        start, end = self.images(hop.start), self.images(hop.end)
        starts, steps = np.vstack([start, end]), np.vstack([end - start, start - end]) @ self.cell
        jump, image = np.nonzero(abs(vectors[:, None] - steps).max(axis=2) < 1e-6)
        gaps = self.sites[source[jump]] - starts[image]
        return np.unique(jump[abs(gaps - gaps.round()).max(axis=1) < 1e-6])


def dense_diffusion(n, source, target, vectors, rates):
    """For equal site energies, where the walker is spread evenly."""
    laplacian, bias = np.zeros((n, n)), np.zeros((n, 3))
    np.add.at(laplacian, (source, target), -rates)
    np.add.at(laplacian, (source, source), rates)
    np.add.at(bias, source, rates[:, None] * vectors)
    correction = bias.T @ np.linalg.lstsq(laplacian, bias, rcond=1e-11)[0]
    return ((rates * vectors.T) @ vectors / 2 - correction) / n


def barrier(length):
    return 0.1 + 0.03 * length


def reference(structure, jumps):
    rates = np.exp(-barrier(np.linalg.norm(jumps[2], axis=1)) / KT)
    return dense_diffusion(len(structure.sites), *jumps, rates)


def check_diffusion(found, chosen, expected):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = found.model({x.index: barrier(x.length) for x in chosen}, prefactor=1e16)
        assert ["no path" in str(x.message) for x in caught] == [True] * int(
            expected.trace() < 1e-9
        )
        for precision in ("double", 20):
            D = eh.transport(model, at={"T": 900}, precision=precision).to_float().D
            assert np.allclose(D, expected, rtol=1e-7, atol=1e-9)
    assert not caught or expected.trace() < 1e-9


def assert_same_points(found, expected):
    gaps = found - expected[:, None]
    same = abs(gaps - gaps.round()).max(axis=2) < 1e-6
    assert (same.sum(axis=0) == 1).all() and (same.sum(axis=1) == 1).all()


@pytest.mark.parametrize("hall", range(1, 531))
def test_every_setting(hall, tmp_path):
    structure, path = Structure(hall), tmp_path / "generated.cif"
    texts = list(structure.ways())
    # Every way must give the same atoms, so the ways take turns to go on to D.
    turn = texts.pop(hall % len(texts))
    for text in texts:
        path.write_text(text)
        crystal = read_structure(path)
        assert np.allclose(crystal.cell, structure.cell)
        assert_same_points(crystal.positions[crystal.atoms_of(["Li"])], structure.sites)
        assert_same_points(crystal.positions[crystal.atoms_of(["O"])], structure.orbits[2])
    path.write_text(turn)
    cutoff = 4.2
    while (expected := reference(structure, jumps := structure.jumps(cutoff))).trace() < 1e-9:
        cutoff += 0.5
    source, target, vectors = jumps
    found = eh.hops(path, "Li", cutoff)
    assert_same_points(found.positions, structure.sites)
    lengths = np.repeat([x.length for x in found], [x.multiplicity for x in found])
    assert np.allclose(lengths, np.sort(np.linalg.norm(vectors, axis=1)))
    check_diffusion(found, found, expected)
    hop = max(found, key=lambda x: (x.multiplicity, x.length))
    own = structure.in_class(hop, source, vectors)
    check_diffusion(found, [hop], reference(structure, (source[own], target[own], vectors[own])))
    start = structure.sites[source[own[-1]]]
    assert found.find(start, start + vectors[own[-1]] @ np.linalg.inv(found.cell)) == hop.index
