"""`hops` and its models, against closed forms, a search by brute force and the Onsager package."""

import gzip
import itertools
import math
import pickle
import sys
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import constants
from scipy.spatial.transform import Rotation

import exacthop as eh

ase = pytest.importorskip("ase")
pytest.importorskip("spglib")
pytest.importorskip("gemmi")
from ase.build import bulk, graphene, make_supercell  # noqa: E402
from ase.spacegroup import crystal  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning:spglib")

K_B = constants.k / constants.e
IRON = bulk("Fe", a=2.8553, cubic=True)
OCTAHEDRAL = [[0.5, 0, 0]]
CELLS = {
    "primitive": np.eye(3),
    "2 x 1 x 1": np.diag([2, 1, 1]),
    "skewed": [[1, 0, 0], [7, 1, 0], [-5, 9, 1]],
    "left-handed supercell": [[0, 2, 1], [3, 0, 0], [1, 1, 2]],
}


def recut(atoms, matrix):
    return make_supercell(atoms, np.array(matrix, dtype=int))


def diffusion(model, T=300):
    """In Å²/s."""
    return eh.sweep(model, {"T": T}).D * 1e16


def rate(barrier, T=300):
    return 1e13 * math.exp(-barrier / (K_B * T))


def assert_close(found, expected, tolerance=1e-10):
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


def test_carbon_in_iron():
    found = eh.hops(IRON, OCTAHEDRAL, 1.5)
    assert (found.space_group, len(found), found[0].multiplicity) == ("Im-3m", 1, 24)
    cold, hot = eh.sweep(found.model({0: 0.816}), {"T": [300, 900]}).D
    assert_close(cold, 2.66045e-17 * np.eye(3), 2e-6)
    slope = K_B * math.log(hot[0, 0] / cold[0, 0]) / (1 / 300 - 1 / 900)
    assert slope == pytest.approx(0.816, rel=1e-12)
    with pytest.raises(eh.PrecisionError, match=r'is about 0\.196, .*precision="double"'):
        eh.transport(found.model({0: 0.816}), at={"T": 300})
    formula = eh.transport(found.model({0: "E"}, prefactor="nu"))
    expected = "2.8553e-8^2/6*nu*exp(-E*1.602176634e-19/(1.380649e-23*T))"
    assert formula.D[0, 0] == eh.Formula(expected) and not any(formula.V)


@pytest.mark.parametrize(("axis", "expected"), [(0, -2.22589e-17), (1, 1.76664e-15)])
def test_carbon_in_strained_iron(axis, expected):
    """dD_xx/dε, with elastic dipoles in eV. The values are those of the Onsager package, 1.4."""

    def along_x(strain):
        strained = IRON.copy()
        strained.set_cell(IRON.cell * (1 + strain * np.eye(3)[axis]), scale_atoms=True)
        found = eh.hops(strained, np.eye(3) / 2, 1.5, symprec=1e-8)
        assert found.space_group == "I4/mmm"
        energies, barriers = {}, {}
        for position, site in zip(found.positions, found.site_classes):
            halves = np.rint(2 * position) % 2  # a site's axis is the odd one out
            unique = halves[axis] != round(halves.mean())
            energies[site] = -strain * (8.03 if unique else 3.40)
        for hop in found:
            parallel = abs(hop.end[axis] - hop.start[axis]) > 0.1
            barriers[hop.index] = 0.816 - strain * (4.87 if parallel else 6.66)
        return diffusion(found.model(barriers, energies=energies))[0, 0] / 1e16

    slope = (along_x(1e-6) - along_x(-1e-6)) / 2e-6
    assert slope == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(
    ("lattice", "length", "neighbours", "factor"),
    [
        ("sc", 1, 6, 1),
        ("bcc", 3**0.5 / 2, 8, 1),
        ("fcc", 0.5**0.5, 12, 1),
        ("diamond", 3**0.5 / 4, 4, 1 / 8),
    ],
)
def test_cubic_lattices(lattice, length, neighbours, factor, cell):
    atoms = recut(bulk("Si", lattice, a=4.1), CELLS[cell])
    found = eh.hops(atoms, "Si", 4.1 * length)
    assert [x.multiplicity for x in found] == [neighbours * len(atoms)]
    assert found[0].length == pytest.approx(4.1 * length)
    assert_close(diffusion(found.model({0: 0.4})), factor * 4.1**2 * rate(0.4) * np.eye(3))


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("ratio", [1.58, (8 / 3) ** 0.5])
def test_hcp(ratio, cell):
    """At the ideal c/a both classes have one length, and only symmetry tells them apart."""
    atoms = recut(bulk("Mg", "hcp", a=3.2, covera=ratio), CELLS[cell])
    found = eh.hops(atoms, "Mg", 3.3)
    rises = [abs((np.subtract(x.end, x.start) @ atoms.cell[:])[2]) > 1 for x in found]
    assert sorted(rises) == [False, True] and found.space_group == "P6_3/mmc"
    model = found.model([0.45 if rise else 0.4 for rise in rises])
    basal = 3.2**2 * (3 * rate(0.4) + rate(0.45)) / 2
    assert_close(diffusion(model), np.diag([basal, basal, 0.75 * (3.2 * ratio) ** 2 * rate(0.45)]))


@pytest.fixture(scope="module")
def onsager_hcp():
    """The Onsager package's view of the octahedral and tetrahedral sites of HCP."""
    pytest.importorskip("onsager")
    from onsager import OnsagerCalc
    from onsager.crystal import Crystal

    host = Crystal.HCP(3.0, 1.6)
    given = [np.array([0.0, 0, 0]), np.array([1 / 3, 2 / 3, 0.62])]
    filled = host.addbasis([x for position in given for x in host.Wyckoffpos(position)])
    site_list, network = filled.sitelist(1), filled.jumpnetwork(1, 2.6)
    return host, filled, site_list, network, OnsagerCalc.Interstitial(filled, 1, site_list, network)


@pytest.mark.parametrize("cell", ["primitive", "left-handed supercell"])
def test_against_the_onsager_package(onsager_hcp, cell):
    host, filled, site_list, network, peer = onsager_hcp
    matrix = np.array(CELLS[cell])
    atoms = ase.Atoms("Ti2", scaled_positions=host.basis[0], cell=host.lattice.T, pbc=True)
    positions = np.array([filled.basis[1][sites[0]] for sites in site_list]) @ np.linalg.inv(matrix)
    found = eh.hops(recut(atoms, matrix), positions, 2.6)
    network_order = sorted(range(len(network)), key=lambda k: np.linalg.norm(network[k][0][1]))
    copies = round(abs(np.linalg.det(matrix)))
    assert [x.multiplicity for x in found] == [copies * len(network[k]) for k in network_order]
    for seed in range(3):
        rng = np.random.default_rng(seed)
        energies, saddles = rng.uniform(0, 0.2, 2), rng.uniform(0.3, 0.6, len(network))
        attempts, beta = rng.uniform(1e12, 1e13, len(network)), 1 / (K_B * 700)
        expected = peer.diffusivity([1, 1], beta * energies, attempts, beta * saddles)
        model = found.model(
            saddles[network_order], energies=energies, prefactor=attempts[network_order]
        )
        assert_close(diffusion(model, 700), expected, 1e-9)


def olivine(seed=None):
    """A cell of Pnma whose Li sites form channels along b. A seed moves it slightly off."""
    basis = [(0, 0, 0), (0.28, 0.25, 0.97), (0.09, 0.25, 0.42), (0.17, 0.05, 0.28)]
    atoms = crystal(
        ["Li", "Fe", "P", "O"], basis, spacegroup=62, cellpar=[10.3, 6, 4.7, 90, 90, 90]
    )
    if seed is not None:
        atoms.positions += np.random.default_rng(seed).uniform(-0.002, 0.002, (len(atoms), 3))
    return atoms


def test_rotating_a_crystal_rotates_d():
    atoms, turn = olivine(), Rotation.random(random_state=1).as_matrix()
    turned = (atoms.cell[:] @ turn.T, atoms.get_scaled_positions(), atoms.numbers)
    before, after = (eh.hops(x, "Li", 5.7) for x in (atoms, turned))
    barriers = [0.3 + 0.02 * x.index for x in before]
    expected = turn @ diffusion(before.model(barriers)) @ turn.T
    assert_close(diffusion(after.model(barriers)), expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_nearly_symmetric_cell(seed):
    """Classes stay whole even where the cutoff falls among their lengths, and D is unchanged."""
    ideal, found = eh.hops(olivine(), "Li", 5.7), eh.hops(olivine(seed), "Li", 5.7, symprec=0.02)
    assert found.space_group == "Pnma"
    assert [x.multiplicity for x in found] == [x.multiplicity for x in ideal]
    barriers = [0.3] + [2.0] * (len(ideal) - 1)
    expected = diffusion(ideal.model(barriers)).diagonal()
    assert diffusion(found.model(barriers)).diagonal() == pytest.approx(expected, rel=1e-11, abs=0)
    assert expected[1] == pytest.approx(9 * rate(0.3), rel=1e-11) and expected[0] < 1e-18
    assert eh.hops(olivine(seed), "Li", 3, symprec=0.02)[0].multiplicity == 8
    assert len(eh.hops(olivine(seed), "Li", 3.1, symprec=1e-5)) == 4


def test_separate_channels():
    model = eh.hops(olivine(0), "Li", 3.1, symprec=0.02).model({0: 0.3})
    assert len(model.closed_classes()) == 2
    assert_close(diffusion(model), np.diag([0, 9 * rate(0.3), 0]))


def test_displacements_close_exactly():
    """Each is a whole number of cells, plus a difference of fixed positions."""
    model = eh.hops(olivine(1), "Li", 7, symprec=0.02).model({0: 0.3, 1: 0.5, 2: 0.6, 3: 0.6})
    place = {0: np.zeros(3, dtype=object)}
    for _, (a, b, _, step) in itertools.product(range(3), model.jumps):
        if a in place:
            gap = place[a] + step - place.setdefault(b, place[a] + step)
            assert all(x.denominator == 1 for x in gap)
    assert len(place) == 4


@pytest.mark.parametrize("seed", range(4))
def test_every_hop_is_found_once(seed):
    """In a triclinic cell with atoms outside it, and a cutoff longer than the cell."""
    rng = np.random.default_rng(seed)
    cell, points = 3 * np.eye(3) + rng.uniform(-0.8, 0.8, (3, 3)), rng.uniform(-1, 2, (3, 3))
    points = np.vstack([points, -points[: 3 * (seed % 2)]])  # a centre of inversion, or none
    found = eh.hops((cell, points, [3] * len(points)), "Li", 5)
    cells = np.array(list(itertools.product(range(-8, 9), repeat=3)))
    expected = Counter()
    for a, b in itertools.product(range(len(points)), repeat=2):
        lengths = np.linalg.norm((points[b] + cells - points[a]) @ cell, axis=1)
        expected.update((a, b, *x) for x in cells[(lengths > 0) & (lengths < 5)].tolist())
    jumps = found.model([0.5] * len(found)).jumps
    assert expected == Counter(
        (a, b, *np.rint(np.array(step, float) + points[a] - points[b])) for a, b, _, step in jumps
    )
    assert found.space_group == ("P-1" if seed % 2 else "P1")
    assert [x.length for x in found] == pytest.approx(sorted(x.length for x in found))


def test_positions_are_multiplied_once():
    host = bulk("Mg", "hcp", a=3.2)
    exact = eh.hops(host, [["2/3", "1/3", 0.25]], 3)
    rounded = eh.hops(host, [[0.667, 0.333, 0.25], [-0.333, 0.333, 0.75]], 3)
    assert len(exact.positions) == 2 and rounded.positions == pytest.approx(exact.positions)
    with pytest.warns(eh.InputWarning, match="sites only 0.0.* apart"):
        eh.hops(host, [0.65, 0.325, 0.25], 3)


class FakeElement(str):
    symbol = property(str)


def test_every_kind_of_structure(tmp_path):
    atoms = olivine()
    atoms.write(tmp_path / "cell.cif")
    atoms.write(tmp_path / "run@1", format="vasp")
    (tmp_path / "cell.cif.gz").write_bytes(gzip.compress((tmp_path / "cell.cif").read_bytes()))
    like_pymatgen = SimpleNamespace(
        lattice=SimpleNamespace(matrix=atoms.cell[:]),
        frac_coords=atoms.get_scaled_positions(),
        species_and_occu=[{FakeElement(symbol): 1} for symbol in atoms.symbols],
    )
    arrays = atoms.cell[:].tolist(), atoms.get_scaled_positions(), list(atoms.symbols)
    expected = diffusion(eh.hops(atoms, "Li", 5.7).model([0.3, 0.4, 0.5, 0.5]))
    for structure in (*tmp_path.iterdir(), str(tmp_path / "cell.cif"), like_pymatgen, arrays):
        assert_close(diffusion(eh.hops(structure, "Li", 5.7).model([0.3, 0.4, 0.5, 0.5])), expected)


def test_the_result_prints_pickles_and_is_immutable():
    found = eh.hops(IRON, [[0.5, 0, 0], [0.5, 0.25, 0]], 1.5)
    assert pickle.loads(pickle.dumps(found)) == found != eh.hops(IRON, OCTAHEDRAL, 1.5)
    assert [x.sites for x in found] == [(0, 1), (1, 1), (0, 0), (1, 1)]
    assert found[-1] == found[2:][1] and found.to_pandas().length[2] == found[2].length
    assert str(found).splitlines()[5].split()[:4] == ["0", "0-1", "0.7138", "48"]
    assert str(eh.hops(IRON, OCTAHEDRAL, 12)).splitlines()[-1].endswith(" more")
    found.positions[:] = 0
    assert found.positions.any()
    with pytest.raises(AttributeError):
        found.space_group = "P1"


def test_steps_that_are_whole_along_some_axes_and_not_along_others():
    cell = np.diag([6, 8, 8]), [[0, 0, 0], [0.5, 0, 0]], [3, 3]
    model = eh.hops(cell, "Li", 3.5).model({0: 0.3})
    for precision in ("double", 20):
        D = eh.transport(model, at={"T": 300}, precision=precision).to_float().D
        assert_close(D, np.diag([9e-16 * rate(0.3), 0, 0]))


def test_classes_of_equal_length_are_marked_and_found():
    """Their indices differ between the two cells, and programs rely on both orders."""
    atoms = ase.Atoms("LiO", scaled_positions=[[0, 0, 0], [0.5, 0.1, 0.2]], cell=[3, 3, 5], pbc=1)
    for copies, along_x in ((1, 1), (2, 0)):
        found = eh.hops(atoms.repeat((1, copies, 1)), "Li", 5)
        assert found.find([0, 0, 0], [1, 0, 0]) == along_x
        assert found.find([0, 0, 0], [0, 1 / copies, 0]) == 1 - along_x
        D = diffusion(found.model({along_x: 0.3, 1 - along_x: 0.6}))
        assert D.diagonal() == pytest.approx([9 * rate(0.3), 9 * rate(0.6), 0])
        heading, *rows = str(found).splitlines()[3:]
        assert "cell as given" in heading
        assert [row.endswith("*") for row in rows] == [True, True, False, False]
    assert "*" not in str(eh.hops(IRON, OCTAHEDRAL, 2.1))


@pytest.mark.parametrize("cell", CELLS)
def test_finding_a_hop_from_ends_that_are_off_their_sites(cell):
    atoms, rng = recut(olivine(), CELLS[cell]), np.random.default_rng(0)
    found = eh.hops(atoms, ["Li", "Fe"], 5)
    assert np.array_equal(found.cell, atoms.cell[:])
    for hop in found:
        noise = rng.uniform(-0.3, 0.3, (2, 3)) @ np.linalg.inv(found.cell)
        start, end = np.array([hop.start, hop.end]) + noise + rng.integers(-3, 3, 3)
        assert found.find(start, end) == found.find(end, start) == hop.index
    found.cell[:] = 0
    assert found.cell.any()


@pytest.mark.parametrize(
    ("end", "message"),
    [
        ([0, 0, 0], r"no site within 0.75 Å of \(0, 0, 0\)"),
        ([0.5, 0.25, 0], "between two sites"),
        (["1/2", 0.05, 0], "same site"),
        ([1.5, 0, 0], "2.8553 Å long, which is beyond the cutoff$"),
        ([0.5, 1.5, 0], r"wrapped into the cell, .* such as \(0.5, -?0.5, 0\)"),
        ([0.5, 0], "end must be three fractional"),
        ([0.5, math.nan, 0], "end: nan"),
    ],
)
def test_ends_that_are_no_hop(end, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.hops(IRON, OCTAHEDRAL, 1.5).find([0.5, 0, 0], end)


@pytest.mark.parametrize("shift", [0, 0.9])
@pytest.mark.parametrize("cell", CELLS)
def test_hops_that_give_no_path(cell, shift):
    """Pairs 1 Å apart, with 19/3 Å to the next. With the shift a pair spans a face of the cell."""
    points = [[shift, 0, 0], [shift + 3 / 22, 0, 0]]
    pairs = ase.Atoms("Li2", scaled_positions=points, cell=[22 / 3, 8, 9], pbc=True)
    atoms = recut(pairs, CELLS[cell])
    for cutoff in (1.5, 6.3333):
        with pytest.warns(eh.InputWarning, match="no path.* least cutoff .* is 6.3334 Å"):
            caged = eh.hops(atoms, "Li", cutoff)
        caged.model({0: 0.3})  # one warning is enough
    found = eh.hops(atoms, "Li", 6.3334)
    assert diffusion(found.model([0.3, 0.3]))[0, 0] == pytest.approx((22 / 6) ** 2 * rate(0.3))
    for index in (0, 1):
        with pytest.warns(eh.InputWarning, match="no path.* classes up to 1 .* 6.3334 Å"):
            found.model({index: 0.3})


def test_a_path_that_needs_too_many_jumps(monkeypatch):
    monkeypatch.setattr("exacthop._io.crystals.orbits.MOST_JUMPS", 3)
    with pytest.warns(eh.InputWarning, match="no path.* too many jumps"):
        eh.hops((np.diag([6, 8, 9]), [[0, 0, 0], [0.2, 0, 0]], [3, 3]), "Li", 2)


def test_partly_occupied_sites(tmp_path):
    shared = crystal(
        ["Li", "Ni"],
        [(0, 0, 0)] * 2,
        [0.3, 0.7],
        221,
        cellpar=[3] * 3 + [90] * 3,
        onduplicates="keep",
    )
    shared.write(tmp_path / "shared.cif")
    with pytest.warns(eh.InputWarning, match="Li 0.3, Ni 0.7.* one walker on empty sites"):
        assert eh.hops(tmp_path / "shared.cif", "Li", 3)[0].multiplicity == 6


def test_axes_that_are_not_periodic():
    layer = eh.hops(graphene(a=2.46, vacuum=6), "C", 1.5).model({0: 0.5})
    assert_close(diffusion(layer), np.diag([1, 1, 0]) * 2.46**2 / 4 * rate(0.5))
    with pytest.warns(eh.InputWarning, match="pbc"):
        eh.hops(ase.Atoms("Li", cell=[3, 3, 3]), "Li", 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((IRON, "Li", 3), "no 'Li'; its elements are Fe"),
        ((IRON, "Fe", 2), "no hop within .* the shortest is 2.4728"),
        ((IRON, "Fe", 0), "cutoff must be a positive"),
        ((IRON, "Fe", math.inf), "cutoff: inf"),
        ((IRON, [[0.5, 0]], 3), "fractional positions"),
        ((IRON, [], 3), "fractional positions"),
        ((IRON, [[1e8, 0, 0]], 3), "out of range"),
        ((IRON, [["x", 0, 0]], 3), "not parameters"),
        ((IRON + IRON, "Fe", 3), "duplicate"),
        ((ase.Atoms("Li"), "Li", 3), "independent"),
        ((ase.Atoms(cell=[3, 3, 3]), "Li", 3), "no atoms"),
        (((np.eye(3), [[0, 0, 0]], [3, 3]), "Li", 3), r"shape \(2, 3\)"),
        (((np.eye(2), [[0, 0]], [3]), "Li", 3), "3 x 3"),
        (((np.eye(3), [[0, 0, 0]], [3.5]), "Li", 3), "atomic number"),
        ((None, "Li", 3), "structure must be"),
        ((__file__, "Li", 3), "cannot be read as a CIF or a POSCAR"),
    ],
)
def test_bad_structures(arguments, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.hops(*arguments)


def test_refusals_of_other_kinds(tmp_path, monkeypatch):
    with pytest.raises(eh.LimitError, match="jumps, and the limit"):
        eh.hops(IRON, "Fe", 300)
    with pytest.raises(FileNotFoundError):
        eh.hops(tmp_path / "absent.cif", "Fe", 3)
    header = "title\n1\n3 0 0\n0 3 0\n0 0 3\nLi\n"
    for text in ("", header, header + "2000000000\nDirect\n0 0 0", "data_x\n_cell_length_a 3"):
        (tmp_path / "cut").write_text(text)
        with pytest.raises(eh.ModelError, match=r"cannot be read|holds no structure"):
            eh.hops(tmp_path / "cut", "Li", 3)
    monkeypatch.setitem(sys.modules, "spglib", None)
    with pytest.raises(ImportError, match="pip install spglib"):
        eh.hops(IRON, "Fe", 3)


@pytest.mark.parametrize(
    ("barriers", "options", "message"),
    [
        ({2: 0.5}, {}, "unknown class of hops; they go from 0 to 1"),
        ({-1: 0.5}, {}, "unknown class"),
        ({"0": 0.5}, {}, "unknown class"),
        ({}, {}, "empty"),
        (0.5, {}, "must map"),
        ([0.5], {}, "list all 2"),
        ({0: math.nan}, {}, r"barriers\[0\]: nan"),
        ({0: 0.5}, {"energies": {2: 0}}, "unknown site class"),
        ({0: 0.5}, {"energies": {1: 0.6}}, "class 0, at 0.5 eV, is below its site class 1, at 0.6"),
        ({0: "E - 1"}, {"energies": ["E", "E"]}, "below its site class 0"),
        ({0: -0.1}, {}, "below"),
        ({0: 0.5}, {"prefactor": -1}, "negative"),
        ({0: 0.5}, {"prefactor": {1: 1e12}}, "class 0 has a barrier, but no prefactor"),
    ],
)
def test_bad_barriers(barriers, options, message):
    found = eh.hops(IRON, [[0.5, 0, 0], [0.5, 0.25, 0]], 1.1)
    with pytest.raises(eh.ModelError, match=message):
        found.model(barriers, **options)
