"""CIFs and POSCARs as people and programs write them: untidy, ambiguous or broken."""

import warnings
from collections import Counter

import numpy as np
import pytest

import exacthop as eh
from exacthop._io.crystals.structure import read_structure

pytest.importorskip("gemmi")
pytest.importorskip("spglib")
ase_io = pytest.importorskip("ase.io")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # ASE's own too

OLIVINE, CUBE, HEXAGONAL = "4.69 10.33 6.01 90 90 90", "8 8 8 90 90 90", "5 5 13 90 90 120"
MONOCLINIC, RHOMBOHEDRAL = "5 6 7 90 100 90", "5 5 5 55 55 55"
GENERAL = "Li1 0.1 0.2 0.33"
INVERSION = "loop_\n_symmetry_equiv_pos_as_xyz\nx,y,z\n-x,-y,-z\n"


def symbol(text):
    return f"_symmetry_space_group_name_H-M '{text}'\n"


def number(value):
    return f"_symmetry_Int_Tables_number {value}\n"


def operators(*texts):
    return "\n".join(["loop_", "_space_group_symop_operation_xyz", *texts, ""])


def formula(text, units=None):
    return f"_chemical_formula_sum '{text}'\n" + f"_cell_formula_units_Z {units}\n" * bool(units)


def cif(items="", atoms=GENERAL, cell=OLIVINE, more=""):
    """The cell is on lines 2 to 7, and `items` start on line 8. `more` names further columns."""
    tags = "length_a length_b length_c angle_alpha angle_beta angle_gamma"
    lines = [f"_cell_{tag} {value}\n" for tag, value in zip(tags.split(), cell.split())]
    columns = [f"_atom_site_{x}\n" for x in f"label fract_x fract_y fract_z {more}".split()]
    return "".join(["data_test\n", *lines, items, "loop_\n", *columns, atoms, "\n"])


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "structure").write_bytes(text.encode())
        return tmp_path / "structure"

    return save


@pytest.fixture
def contents(saved):
    def count(text):
        species = read_structure(saved(text)).species
        return Counter(element for shares in species for element, _ in shares)

    return count


@pytest.fixture
def points(saved):
    def read(text):
        return sorted(map(tuple, (read_structure(saved(text)).positions.round(6) % 1).round(6)))

    return read


def test_a_setting_that_is_not_the_standard_one(saved):
    first = eh.hops(saved(cif(symbol("P b n m") + number(62), "Li 0 0 0")), "Li", 4)[0]
    assert (first.length, first.multiplicity) == (pytest.approx(3.005), 8)


def test_another_cell_choice_and_another_origin(points):
    text = cif(symbol("P 1 21/n 1") + number(14), "Li 0 0 0", MONOCLINIC)
    assert points(text) == [(0, 0, 0), (0.5, 0.5, 0.5)]
    assert len(points(cif(symbol("F d -3 m:2") + number(227), "Li 0 0 0", CUBE))) == 16
    assert len(points(cif(symbol("C 1 2/m 1"), GENERAL, MONOCLINIC))) == 8


@pytest.mark.parametrize(
    ("cell", "hall", "spellings"),
    [
        (MONOCLINIC, "-P 2yn", ["P21/n", "P 2_1/n", "P2(1)/n", "p 1 21/n 1", "P2~1~/n (No. 14)"]),
        ("5 6 7 90 90 100", "-P 2bc", ["P 21/b", "P1121/b"]),
        (OLIVINE, "-P 2c 2ab", ["Pbnm", "P 21/b 21/n 21/m"]),
        (OLIVINE, "-C 2ac 2", ["Cmca", "C m c e"]),
        (CUBE, "-F 4vw 2vw 3", ["Fd-3m Z", "F d 3 m :2", "F 41/d -3 2/m (origin choice 2)"]),
        (CUBE, "F 4d 2 3 -1d", ["F d -3 m S", "Fd3m:1", "F d -3 m O1"]),
        (HEXAGONAL, '-R 3 2"', ["R-3m", "R -3 m H", "R -3 2/m {hexagonal axes}", "H -3 m"]),
        (RHOMBOHEDRAL, "-P 3* 2", ["R-3m", "R -3 m R", "R -3 m :r"]),
    ],
)
def test_spellings_of_a_symbol(points, cell, hall, spellings):
    atom = "Li1 0.11 0.2 0.37"
    expected = points(cif(f"_symmetry_space_group_name_Hall '{hall}'\n", atom, cell))
    for spelling in spellings:
        assert points(cif(symbol(spelling), atom, cell)) == expected, spelling


@pytest.mark.parametrize("names", ["", symbol("P -1"), number(2), symbol("unknown")])
@pytest.mark.parametrize(
    ("operator", "x"),
    [
        ("1/2-x,-y,-z", 0.4),
        ("-X + 0.5, -Y, 1 - Z", 0.4),
        ("'-x+.3333, -y, -z'", 0.233333),
        ("-x+1/5,-y,-z", 0.1),
        ("-x+-1/16,-y,-z", 0.8375),
    ],
)
def test_listed_operators_are_the_symmetry(points, names, operator, x):
    text = cif(names + operators("x, y, z", operator), "Li 0.1 0.2 0.3")
    assert points(text) == sorted([(0.1, 0.2, 0.3), (x, 0.8, 0.7)])


def test_magnetic_operators(points):
    items = "loop_\n_space_group_symop_magn_operation.xyz\nx,y,z,+1\n-x,-y,-z,-1\n"
    items += "loop_\n_space_group_symop_magn_centering.xyz\nx,y,z,+1\nx+1/2,y,z,-1\n"
    assert [x for x, _, _ in points(cif(items))] == [0.1, 0.4, 0.6, 0.9]


@pytest.mark.parametrize(
    "text",
    [
        cif(INVERSION + "loop_\n_publ_author_name\n_publ_author_address\nSmith\n"),
        cif("loop_\n_geom_bond_distance\n" + number(2)),
        cif("_publ_section_title 'never closed\n_journal_name Z. für Krist.\n" + INVERSION),
        cif("_publ_section_title\n;\n_cell_length_a 1\nloop_\n ;\n" + INVERSION),
        cif("_symmetry_space_group_name_H-M P -1\n_cell_length_a 4.69\n_journal_year\n"),
        cif("_symmetry_space_group_name_H-M\n;\nP -1\n;\n"),
        cif(symbol("?") + operators("?") + number("'2'") + formula("?", "?")),
        cif(
            "loop_ _symmetry_equiv_pos_site_id _symmetry_equiv_pos_as_xyz\n1 x,y,z\n2 -x, -y, -z\n"
        ),
        cif("loop_ _symmetry_equiv_pos_as_xyz x,y,z -x,-y,-z x,y,z\n"),
        cif(
            INVERSION, "Li1 1/10 .2(3) 3.3e-1 ? # a comment\n\nLi2 -.1 -.2 -.33 1", more="occupancy"
        ),
        cif(INVERSION, GENERAL + " d\nH1 -1 -1 -1 dum", more="calc_flag"),
        cif(INVERSION, GENERAL + " 1", more="symmetry_multiplicity"),  # as SHELXL means it
        cif(INVERSION + formula("Li2", 2)),  # as pymatgen means it
        cif(INVERSION + formula("H2 Li", 2)),
        cif(INVERSION, "Li1 0.469 2.066 1.9833").replace("fract", "Cartn"),
        cif(INVERSION).replace(" ", "\N{NO-BREAK SPACE}"),
        cif(INVERSION).replace("_cell_", "_CELL.").replace("\n", "\r"),
        "data_global\n_journal_year 1999\n" + cif(INVERSION) + "data_reflections\n_k [0 0 0]",
    ],
)
def test_untidy_files_are_read_quietly(points, text):
    assert points(text) == [(0.1, 0.2, 0.33), (0.9, 0.8, 0.67)]


@pytest.mark.parametrize(
    ("labels", "items", "elements"),
    [
        ("Wat1 O-H OW2 Oh Hw1", "", "O O O O H"),
        ("SiT1 Fe2+M Ca(1) NH4 Na+", "", "Si Fe Ca N Na"),
        ("LI1 MG2 o1 D1", "", "Li Mg O H"),
        ("CA1 C1 FE1 HO1 W1", formula("C Ca Fe H O"), "Ca C Fe H O"),
    ],
)
def test_elements_from_labels(contents, labels, items, elements):
    atoms = "\n".join(f"{x} 0.{i} 0 0" for i, x in enumerate(labels.split()))
    assert contents(cif(items, atoms)) == Counter(elements.split())


def test_type_symbols_come_before_labels(contents):
    assert contents(cif("", "T1 0 0 0 SI4+\nO1 .5 0 0 ?", more="type_symbol")) == {"Si": 1, "O": 1}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (cif(symbol("F d -3 m") + formula("Li", 16), "Li 0 0 0", CUBE), 16),
        (cif(symbol("F d -3 m") + formula("Li", 8), "Li 0 0 0", CUBE), 8),
        (cif(number(227), "Li 0 0 0 16", CUBE, "symmetry_multiplicity"), 16),
        (cif(number(227) + "_symmetry_space_group_setting 2\n", "Li 0 0 0", CUBE), 16),
        (cif(number(166) + "_symmetry_cell_setting trigonal\n", "Li 0 0 0", HEXAGONAL), 3),
        (cif(number(166), "Li 0 0 0", RHOMBOHEDRAL), 1),
        (cif(symbol("P 63/m m c"), "Li 0.333 0.667 0.25", HEXAGONAL), 2),
    ],
)
def test_the_rest_of_the_file_settles_the_setting(saved, text, expected):
    assert len(eh.hops(saved(text), "Li", 8).positions) == expected


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        (cif(symbol("F d -3 m"), "Li 0 0 0", CUBE), r"origin .*:1 was used, with 8 .*:2 .* 16", 8),
        (cif(number(25) + formula("Li", 1), "Li .1 0 0"), "setting P 2 m m was used", 1),
        (cif(symbol("P q r s") + number(62)), r"'P q r s' .*line 8.* not a known", 8),
        (cif(symbol("R 3 :R"), GENERAL, HEXAGONAL), "setting ':r' is not one that R 3 has", 9),
        (cif(symbol("P 4"), GENERAL), "cell does not have the symmetry of P 4", 4),
        (cif(symbol("P 1") + INVERSION), "another group", 2),
        (cif(symbol("P -1") + operators("x,y,z")), "more operators than are listed", 1),
        (cif(symbol("P -1") + operators("x,y,z") + formula("Li", 2)), "more operators", 2),
        (cif(number(16) + operators("x,y,z", "-x,-y,z", "x,-y,-z")), "lacks operators", 4),
        (cif(symbol("P n m a") + "_space_group_name_Hall '-P 2c 2ab'\n"), "another setting", 8),
        (cif(INVERSION + formula("Li", 4)), "holds Li2, .* Li1 and _cell_formula_units_Z is 4", 2),
        (cif(number(2) + formula("Li O2"), GENERAL + "\nO 0 0 0"), "holds Li2 O1", 2),
        (cif(INVERSION + formula("Li H"), GENERAL + "\nHo1 0 0 0"), "holds Li2 H0 Ho1", 2),
        (cif(INVERSION + formula("Li2 H", 1), GENERAL + "\nH .3 0 0"), "holds Li2 H2", 2),
        (cif(INVERSION, GENERAL + " 4", more="symmetry_multiplicity"), "'Li1' has 2 .* is 4", 2),
        (cif(number(194), "Li .33 .67 .25", HEXAGONAL), "moved onto special .*'Li' by 0.029 Å", 2),
        (cif("", "Li 0 0 0\nNa 0 0 0"), "'Li', 'Na' share a position", 1),
        (cif("", "Li . . .5"), r"fract_x \(line 13\) has a dot", 1),
        (cif("", "Li 0 0 0\nT1 .5 0 0\nCA1 .2 0 0"), "'T1' as T, 'CA1' as C\\.", 1),
        (cif("", "LI 0 0 0\nFE1 .5 0 0"), "'FE1' as Fe", 1),
        (cif("_cell_length_a 5\n"), "_cell_length_a is given twice.* lines 2 and 8", 1),
        (cif() + cif(INVERSION), "2 structures", 1),
    ],
)
def test_doubtful_files_get_one_warning(contents, text, message, expected):
    with pytest.warns(eh.InputWarning, match=message) as caught:
        assert contents(text)["Li"] == expected
    assert len(caught) == 1 and caught[0].filename == __file__


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cif(atoms="Li1 0 0\nLi2 .5 0 0"), "line 13: 'Li1 0 0' does not fit the 4 columns"),
        (cif(atoms="Li1 0 0 0\nLi2 .5 O.5 0"), r"_atom_site_fract_y \(line 14\) has 'O.5'"),
        (cif(atoms="Li1 0 0 0\nLi2 ? ? ?"), r"_atom_site_fract_x \(line 14\) has '\?'"),
        (cif(atoms="Li1 0 0 0\n_note a\nLi2 .5 0 0"), "line 15 belongs to no tag"),
        (cif(atoms="Li1 1e8 0 0"), "out of range"),
        (cif(atoms="? 0 0 0"), "no _atom_site_label"),
        (cif(atoms="? ? ? ?"), "holds no structure"),
        (cif(atoms=GENERAL + " -1", more="occupancy"), r"_atom_site_occupancy \(line 14\)"),
        (cif().replace("fract_z", "fract_w"), "no _atom_site_fract_z"),
        (cif().replace("_cell_angle_beta 90\n", ""), "no value for _cell_angle_beta"),
        (cif(cell="4 -5 6 90 90 90"), r"_cell_length_b \(line 3\) is -5"),
        (cif(cell="4 5 6,1 90 90 90"), r"_cell_length_c \(line 4\) has '6,1'"),
        (cif(cell="4 5 6 30 30 90"), "no cell has the angles of _cell_angle_alpha"),
        (cif("_title\n;\nnever closed\n"), "text field that starts at line 9"),
        (cif(operators("x,y,z", "-x,-y")), r"line 11\) has '-x,-y', which is no symmetry"),
        (cif(operators("x,y,z", "x,x,z")), "'x,x,z', which is no symmetry"),
        (cif(operators("x,y,z", "x+1/3,y,z")), "not a group: the product of the numbers 2 and 2"),
        (cif(symbol("P q r s")), r"'P q r s' in _symmetry_space_group_name_H-M \(line 8\)"),
        (cif(symbol("P 1 21/c 1 (a,b,2*c)")), "not a known space group"),
        (cif(number(231)), "'231' in _symmetry_Int_Tables_number"),
        (cif(symbol("P n m a") + number(63)), r"line 8.* and '63' .*line 9.* different groups"),
        (cif(number(14), cell="5 6 7 90 90 100"), "any of P 1 1 21/a, P 1 1 21/n, P 1 1 21/b"),
        (cif(number(62) + formula("Li", 4), "Li .1 .2 .25"), "any of P b n m, P n a m"),
        (cif("_space_group_symop_ssg_operation_algebraic x1,x2,x3,x4\n"), "not of a space group"),
    ],
)
def test_broken_files_get_an_error_that_names_the_place(contents, text, message):
    with pytest.raises(eh.ModelError, match=message):
        contents(text)


def test_no_damage_gives_a_crash(saved):
    text = cif(symbol("P -1") + "_space_group_name_Hall '-P 1'\n" + INVERSION + formula("Li", 2))
    rng, outcomes = np.random.default_rng(0), Counter()
    pieces = [
        "",
        "\n",
        " ",
        "'",
        "\n;",
        "?",
        ".",
        "#",
        "_",
        "loop_",
        "data_",
        "9e99",
        "é",
        "\0",
        "0",
    ]
    for _ in range(500):
        start = rng.integers(len(text))
        damaged = text[:start] + pieces[rng.integers(len(pieces))] + text[start + rng.integers(9) :]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", eh.InputWarning)
            try:
                read_structure(saved(damaged))
                outcomes["read"] += 1
            except eh.ModelError:
                outcomes["refused"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 100


@pytest.mark.parametrize(
    ("items", "cell"),
    [(number(62), OLIVINE), (symbol("P 63/m m c"), HEXAGONAL), (number(2) + INVERSION, CUBE)],
)
def test_a_file_has_the_indices_of_the_atoms_that_ase_reads_from_it(saved, items, cell):
    path = saved(cif(items, "Li1 0 0 0\nLi2 0.3333 0.6667 0.25\nO 0.1 0.3 0.4", cell))
    assert eh.hops(path, "Li", 8.1) == eh.hops(ase_io.read(path, format="cif"), "Li", 8.1)


def test_deuterium(saved):
    path = saved(cif("", "D1 0 0 0\nH1 0.5 0 0", "6 4 5 90 90 90"))
    for structure in (path, ase_io.read(path, format="cif")):
        assert [x.length for x in eh.hops(structure, "D", 4.5)] == [4]
        assert [x.multiplicity for x in eh.hops(structure, "H", 4.5)] == [4, 4]
        assert eh.hops(structure, ["H", "D"], 3).site_classes.tolist() == [0, 1]


def test_rows_that_share_a_position_add_up(contents):
    assert contents(cif("", "Fe2+ 0 0 0 .6\nFe3+ 0 0 0 .4", more="occupancy")) == {"Fe": 1}
    with pytest.warns(eh.InputWarning, match=r"partly occupied \(Li 0.5\)"):
        assert contents(cif(INVERSION, "Li .005 0 0 .5", more="occupancy")) == {"Li": 2}


def poscar(title, labels=("", "", ""), head="1 2\nDirect"):
    rows = map(" ".join, zip(["0 0 0", "0.5 0.25 0", "0.5 0.75 0"], labels))
    return "\n".join([title, "1", "4 0 0", "0 6 0", "0 0 8", head, *rows])


@pytest.mark.parametrize(
    "text",
    [
        poscar("LiFePO4", ["Fe", "Li", "Li"]),
        poscar("relaxed", ["! Fe1", "# Li1", "Li+"]),
        poscar("LiFePO4", ["F F F Fe", "T T T Li", "T F T Li"], "1 2\nSelective dynamics\nDirect"),
        poscar("FeLi2"),
        poscar("LiFePO4", head="Fe_pv Li_sv/1a2b\n1 2\nDirect"),
        poscar("wrapped", head="Fe Li\nLi\n1 1\n1\nDirect"),
    ],
)
def test_the_elements_of_a_poscar(saved, text):
    assert np.allclose(eh.hops(saved(text), "Li", 3).positions, [[0.5, 0.25, 0], [0.5, 0.75, 0]])


def test_a_poscar_whose_elements_are_in_doubt(contents, tmp_path):
    with pytest.warns(eh.InputWarning, match="taken from its title 'LiFePO4': 1 Li, 2 Fe"):
        assert contents(poscar("LiFePO4")) == {"Li": 1, "Fe": 2}
    with pytest.warns(eh.InputWarning, match="labels .* differ from line 6"):
        assert contents(poscar("", ["Fe", "Li", "Li"], "Li Fe\n1 2\nDirect")) == {"Li": 1, "Fe": 2}
    with pytest.raises(eh.ModelError, match="no line of elements"):
        contents(poscar("relaxed"))
    (tmp_path / "POTCAR").write_text("TITEL = PAW_PBE Fe_pv 2000\nTITEL = PAW_PBE Li_sv 2004\n")
    assert contents(poscar("relaxed")) == contents(poscar("Fe Li")) == {"Fe": 1, "Li": 2}
