"""Tables that read without error but may be misread get a warning, and clean ones get none."""

import io
import pickle
import random
import warnings
from fractions import Fraction as F
from pathlib import Path

import pytest

import exacthop as eh
from exacthop._io.tables import table
from exacthop._io.tables.cells import CellFormat
from exacthop._network.labels import warn_of_lookalikes

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
HEADER = "source,target,rate,dx\n"
BOTH_WAYS = "source,target,rate,reverse_rate,dx\n"


def read(text, **options):
    return eh.read_jumps(io.StringIO(text.replace(" / ", "\n")), **options)


def velocity(text, **options):
    return eh.transport(read(text, **options)).V


def with_dead_end(ring, end):
    """A ring of labels, and one more state that stands in a single cell."""
    rows = [f"{a},{b},2,1,1" for a, b in zip(ring, [*ring[1:], ring[0]])]
    return BOTH_WAYS + "\n".join([*rows, f"{ring[0]},{end},1,1,0"])


@pytest.mark.parametrize(
    ("label", "slip"),
    [
        ("O1", "01"),
        ("bound", "Bound"),
        ("S1", "S₁"),
        ("S1", "Sl"),
        ("S1", "S 1"),
        ("S_1", "S1"),
        ("\xb5", "\u03bc"),
        ("A'", "A’"),
        ("A''", "A″"),
        ("M-ATP", "M–ATP"),
        ("C1", "\u04211"),
        ("7", "07"),
        ("free", "NA"),
    ],
)
def test_a_label_in_one_cell_that_looks_like_another(label, slip):
    with pytest.warns(eh.InputWarning, match="on line 4 is written only once") as caught:
        assert read(with_dead_end(["x", label], slip)).states == ("x", label, slip)
    assert len(caught) == 1 and repr(slip) in str(caught[0].message)
    assert caught[0].filename == __file__


def test_a_slip_in_the_crystal_example():
    text = (EXAMPLES / "hcp.csv").read_text().replace("O1,T4", "01,T4", 1)
    with pytest.warns(eh.InputWarning, match="'01' on line 8 .* looks like 'O1'"):
        read(text)


@pytest.mark.parametrize(
    ("ring", "end"),
    [
        (["S1", "S2"], "S3"),
        (list(map(str, range(1, 12))), "12"),
        (["1", "10"], "100"),
        (["ATP", "free"], "ADP"),
        (["bound", "free"], "unbound"),
        (["L", "2"], "I"),
        (["A", "A'"], "A''"),
        (["1_12", "1_11"], "11_2"),
        (["1.1", "1.2"], "1.10"),
        (["A1", "A0"], "A-1"),
        (["A", "a", "B"], "b"),
        (["0", "00", "1"], "01"),
        (["Li", "Na"], "K"),
    ],
)
def test_a_true_dead_end_is_quiet(ring, end):
    assert read(with_dead_end(ring, end)).states == (*ring, end)


def test_lookalikes_among_labels_of_any_type():
    odd = [(0, 1), None, frozenset(), 10**5000, "a\0b", 2.5, "a"]
    star = [("hub", "hub", 1, 1), *(("hub", label, 1, 0) for label in odd)]
    warn_of_lookalikes(eh.Model(star)._network)
    with pytest.warns(eh.InputWarning, match="'1' is written only once and looks like 1"):
        warn_of_lookalikes(eh.Model([(1, 1, 1, 1), (1, "1", 1, 1)])._network)


@pytest.mark.parametrize(
    "heading",
    [
        "reverse (1/s)",
        "k_off",
        "k-",
        "kb",
        "rate_ji",
        "∆y",
        "displacement_y",
        "Rückrate",
        "w21",
        "",
    ],
)
@pytest.mark.parametrize("cell", ["1", '"0,5"', "2*exp(-1)"])
def test_an_ignored_column_of_numbers_is_named(heading, cell):
    text = f"source,target,rate (1/s),{heading},dx / A,A,3,{cell},1"
    with pytest.warns(eh.InputWarning, match="could hold rates") as caught:
        assert velocity(text) == 3
    assert f"column {heading!r}" in str(caught[0].message)
    assert velocity(text, columns={}) == 3


@pytest.mark.parametrize(
    "text",
    [
        "from,to,rate,dx,back / A,A,3,1,1",
        "from,to,rate,dx,k_off / A,A,3,1,unbinding",
        "from,to,rate,dx,other / A,A,kf,1,kb",
        "from,to,rate,dx,other / A,A,force,1,1/force",
        "from,to,rate,dx,other" + " / A,A,3,1," * 500 + "2",
        "from,to,rate,dx,k_off / A,A,3,1,n.d. / A,A,3,1,? / A,A,3,1,2 ± 1",
        "from,to,rate,dx,other / A,A,3,1,2*force",
        "from,to,rate,dx,w21 / A,A,3,1,q",
        "from,to,rate,step / A,A,3,1",
        "from,to,rate,distance / A,A,3,1",
        "from,to,rate,dx,multiplicity / A,A,3,1,6",
        "k_off,from,to,rate,dx / 1,A,A,3,1 / 2,A,A,3,1",
    ],
    ids=lambda text: text[:50],
)
def test_other_columns_that_could_hold_quantities(text):
    with pytest.warns(eh.InputWarning, match="could hold rates"):
        read(text)


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("note", "fast", "7"),
        ("process", "hydrolysis", "ATP-binding"),
        ("what happens", "release of ADP", ""),
        ("rate source", "Smith 2007", "fitted"),
        ("rate type", "fast", "slow"),
        ("measured", "2020-01-02", "2021-03-04"),
        ("barrier (eV)", "0.3", "0.5"),
        ("jump_id", "17", "4"),
        *((x, "0.3", "12") for x in ("Ref.", "energy", "E_a", "ΔG", "reverse barrier", "distance")),
        *((x, "0.3", "0.02") for x in ("error", "rate_err", "sd(rate)", "± rate", "k std (1/s)")),
        ("empty", "", "NA"),
    ],
)
def test_a_column_of_notes_is_quiet(heading, first, second):
    model = read(f"from,to,rate,dx,{heading} / A,A,k,1,{first} / A,A,1,-1,{second}")
    assert model.jumps == (("A", "A", "k", 1), ("A", "A", 1, -1))


@pytest.mark.parametrize("heading", ["", "#", "Unnamed: 0", "jump"])
def test_row_numbers_are_quiet(heading):
    assert velocity(f"{heading},from,to,rate,dx / 1,A,A,3,1 / 2,A,A,1,-1") == 2


def test_a_state_called_minus_is_no_row_of_units():
    rows = "-,-,a,-L / +,+,a,L / +,-,1,0 / -,+,1,0"
    assert eh.transport(read(HEADER + rows).subs(a=3, L=5)).V == 0
    assert read(HEADER + "-,-,a,L").jumps == (("-", "-", "a", "L"),)
    for units in (
        "-,-,1/s,nm",
        "-,-,[1/tau],[a]",
        "-,-,per frame,px",
        "-,-,kHz,",
        "-,-,Hz,m / -,-,[-],[-]",
        ",,k,a",
    ):
        assert read(f"{HEADER}{units} / A,A,1,1").jumps == (("A", "A", 1, 1),)
    for rows in ("-,-,1/s,nm / -,+,1,1 / +,-,1,1", "-,-,a,L / A,B,1,1 / B,A,1,1"):
        with pytest.warns(eh.InputWarning, match="line 2 was read as a row of units"):
            assert len(read(HEADER + rows).jumps) == 2


@pytest.mark.parametrize(
    ("cell", "value", "cause"),
    [
        ("1.5 × 10−3", 12, "superscript"),
        ("1.5·10-3", 12, "superscript"),
        ("2*10 – 12", 8, "superscript"),
        ("10−3", 7, "superscript"),
        ("3 × 105", 315, "superscript"),
        ("2×1013*2", 4052, "superscript"),
        ("1.5+-0.2", F(13, 10), "uncertainty"),
        ("(3 +- 1)*2", 4, "uncertainty"),
        ("2*10^3+-1*10^2", 1900, "uncertainty"),
        ("8–9", -1, "range"),
    ],
)
def test_a_cell_pasted_from_a_paper(cell, value, cause):
    with pytest.warns(eh.InputWarning, match=f"dx of line 3 .*{cause}"):
        assert read(f"{HEADER}A,A,1,1\nA,A,1,{cell}").jumps[1][3] == value


@pytest.mark.parametrize(
    "cells",
    [
        "k1 k-1",
        "k_1 2*k−1*c",
        "k₁ k-1",
        "k+1 k-1",
        "k1 k-2",
        "k1 k_-1",
        "w1 w w-1",
    ],
)
def test_a_signed_index_is_not_taken_for_a_sum_in_silence(cells):
    with pytest.warns(eh.InputWarning, match="may be one name"):
        read(HEADER + "".join(f"A,A,{cell},1\n" for cell in cells.split()))


@pytest.mark.parametrize(
    "cells",
    [
        "1-0.3;3*100;2*1024;3×10^5;2*10**3;1.5*10^-3;2*10.5;10-k;1+3^-20",
        "k;k-1;n+1;n-1",
        "k1;k - 1;`k-1`;k₋₁",
        "k1-k2;k1-1;x0;x;x-1;a+-b",
    ],
)
def test_plain_arithmetic_is_quiet(cells):
    cells = cells.split(";")
    assert len(read(HEADER + "".join(f"A,A,1,{cell}\n" for cell in cells)).jumps) == len(cells)


def with_units(forward, backward):
    return f"from;to;rate{forward};reverse_rate{backward};dx\nA;A;3;1;1"


@pytest.mark.parametrize(
    ("forward", "backward"),
    [
        (" (kHz)", " (1/ms)"),
        (" (1/s)", " [1/sec]"),
        (" (MHz)", " (µs⁻¹)"),
        (" (MHZ)", " (1/us)"),
        ("_per_s", " / s^-1"),
        ("/s", " (Hz)"),
        ("_s_1", ", s-1"),
        (" in 1/min", " (per minute)"),
        (" (/s)", " / (1/s)"),
        (" (10^3/s)", "_khz"),
        (" (1/frame)", " (frame^-1)"),
        (" (1/(µM s))", " (uM^-1 s^-1)"),
        ("(s)", ""),
        (" (-)", " (1/s)"),
    ],
)
def test_equal_units(forward, backward):
    assert eh.transport(eh.read_jumps(io.StringIO(with_units(forward, backward)))).V == 2


@pytest.mark.parametrize(
    ("forward", "backward"),
    [
        (" (MHz)", " (1/ms)"),
        (" (1/s)", " (s)"),
        (" (MHz)", " (mHz)"),
        (" (1/s)", " (1/min)"),
        (" (10^3/s)", " (1/s)"),
        (" (1/(µM s))", " (1/s)"),
        (" (1/frame)", " (frame)"),
        (" (1/ms)", " (1/Ms)"),
    ],
)
def test_different_units(forward, backward):
    with pytest.raises(eh.ModelError, match="not converted"):
        read(with_units(forward, backward))


def test_units_of_length_and_of_time():
    assert read("from,to,rate,dx (µm),dy [micron],dz_um / A,A,1,1,2,3").dimension == 3
    assert read("from,to,rate,dx (a),dy (a),dz (c) / A,A,1,1,2,3").dimension == 3
    assert read("from,to,rate,dx (A),dy (Å) / A,A,1,1,2").dimension == 2
    with pytest.raises(eh.ModelError, match="not converted"):
        read("from,to,rate,dx (nm),dy (1/nm) / A,A,1,1,2")
    with pytest.warns(eh.InputWarning, match="which is a time"):
        assert velocity("from,to,rate (ms),dx / A,A,2,1") == 2


def test_the_warning_of_a_code_page_has_both_classes():
    with pytest.warns(UnicodeWarning) as caught:
        eh.read_jumps(io.BytesIO((HEADER + "é,é,1,1").encode("cp1252")))
    assert isinstance(pickle.loads(pickle.dumps(caught[0].message)), eh.InputWarning)
    assert caught[0].filename == __file__


def outcome(text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = eh.read_jumps(io.StringIO(text)).jumps
        except eh.ExactHopError as error:
            result = str(error)
    return result, [str(warning.message) for warning in caught]


def test_plain_rows_read_in_c_as_they_do_in_python(monkeypatch):
    rng, texts = random.Random(3), []
    odd = ["", " 2 ", '"3"', '"a""b"', ' "1"', "#x", "1 # y", "%", "rate", "-", "NA", "3×105", '"']
    for _ in range(300):
        delimiter = rng.choice(",;\t| ")
        rows = [rng.sample(["from", "to", "rate", "dx", "reverse_rate"][: rng.randint(4, 5)], 4)]
        rows += [[rng.choice(["1", "2", "0.5"]) for _ in range(4)] for _ in range(4)]
        rows[rng.randint(2, 4)][rng.randrange(4)] = rng.choice(odd)
        texts.append("\n".join(map(delimiter.join, rows)))
    quick = list(map(outcome, texts))
    monkeypatch.setattr(table, "take_plain_rows", lambda lines, start, *_: start)
    assert quick == list(map(outcome, texts))
    assert sum(isinstance(result, tuple) for result, _ in quick) > 50


def test_numerals_read_in_c_are_exact():
    rng = random.Random(4)
    cells = ["-0", "0e999", "0.000", "9" * 19, "9" * 20, str(2**61), "1e18", "1e19", "1e-400"]
    for _ in range(2000):
        digits = [
            str(rng.randrange(10 ** rng.randint(1, 12))).zfill(rng.randint(1, 4)) for _ in "ab"
        ]
        power = rng.choice(["", "", f"e{rng.randint(-30, 30)}", f"E+{rng.randrange(500):02}"])
        cells.append(rng.choice(["", "-", "+"]) + ".".join(digits[: rng.randint(1, 2)]) + power)
    for column in (
        cells,
        [cell for cell in cells if F(cell).denominator == 1 and abs(F(cell)) < 1e18],
    ):
        model = read(HEADER + "".join(f"a,a,1,{cell}\n" for cell in column))
        assert [jump[3] for jump in model.jumps] == list(map(F, column))


def test_a_long_clean_table_takes_no_python_work_for_each_row(monkeypatch):
    calls = []
    for owner, name in ((table, "_split"), (CellFormat, "standard")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *x, real=real: calls.append(x) or real(*x))
    rows = [f'"S{i}","S{(i + 1) % 2000}",{i + 1}.125,0.5,1\n' for i in range(2000)]
    rows[1:1000] = [f"S{i},S{i + 1},w,0.5,1\n" for i in range(1, 1000)]
    rows[1500] = '"S1500","s1501",3×105,0.5,1\n'
    with pytest.warns(eh.InputWarning) as caught:
        assert len(read(BOTH_WAYS + "".join(rows)).jumps) == 4000
    assert len(calls) == 4  # the first row, the first row with w, and the cells w and 3×105
    assert ["line 1502" in str(warning.message) for warning in caught] == [True, True]
