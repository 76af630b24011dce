"""Chosen columns, tables from other programs, compressed files, workbooks and DataFrames."""

import bz2
import datetime
import gzip
import io
import lzma
import random
import re
import sys
import zipfile
from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import pytest
from reference import dense_transport

import exacthop as eh

HEADINGS = ["source", "target", "rate", "reverse_rate", "dx"]
TEXT = "source,target,rate,reverse_rate,dx\nA,B,2.5,,1\nB,A,3,0.125,-2\n"
JUMPS = (("A", "B", F(5, 2), 1), ("B", "A", 3, -2), ("A", "B", F(1, 8), 2))


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return eh.read_jumps(io.BytesIO(data), **options)


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


def workbook(*sheets, edit=lambda book: None):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(file := io.BytesIO())
    return file.getvalue()


def patched(data, pattern, replacement):
    """A workbook with its XML edited, to be as other programs write it."""
    with zipfile.ZipFile(io.BytesIO(data)) as old:
        members = {name: re.sub(pattern, replacement, old.read(name)) for name in old.namelist()}
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in members.items():
            new.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "source,target,rate,reverse_rate\nA,B,2,3\n",
        "The rate from A to B\nmeasured twice\nfrom to rate reverse_rate\nA B 2 3\n",
        "# rate from A to B\nto;from;rate\nB;A;2\nto;from;rate\nA;B;3\n",
    ],
)
def test_a_table_without_displacements(text):
    model = read(text)
    assert model == eh.Model([("A", "B", 2), ("B", "A", 3)]) and model.dimension == 0
    assert eh.stationary(model).probability["A"] == F(3, 5)


def test_a_title_is_not_taken_for_a_header_without_displacements():
    assert read("Rate from A to B\n\nfrom, to, rate\nand more\n" + TEXT).jumps == JUMPS
    with pytest.raises(eh.ModelError, match="dy but no dx"):
        read("from,to,rate,dy\nA,A,1,1")


def test_chosen_columns():
    text = "i,j,rate,k (1/s),K,step,backward rate\nA,B,9,2.5,,1,7\nB,A,9,3,0.125,-2,7\n"
    columns = {"from": "i", "target": "J", "rate": "k", "reverse_rate": "K", "dx": "step"}
    assert read(text, columns=columns).jumps == JUMPS
    assert read(text + text, columns=columns).jumps == JUMPS * 2
    assert read(TEXT, columns={"reverse_rate": None}).jumps == JUMPS[:2]
    assert read(TEXT, columns={"source": "target", "target": "source"}).states == ("B", "A")
    both = read("from to k dx\nA B 2 1", columns={"rate": "k", "reverse_rate": "k"})
    assert both.jumps == (("A", "B", 2, 1), ("B", "A", 2, -1))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"k": "rate"}, "'k' is not a role"),
        ({"from": "a", "source": "b"}, "given twice"),
        (["rate"], "must map roles to headings"),
        ({"rate": "k"}, "line 1 has no column 'k' for rate"),
        ({"dy": "height"}, "no column 'height' for dy"),
        ({"rate": None}, "no column rate"),
        ({"rate": "a", "reverse_rate": "b"}, "not converted"),
    ],
)
def test_bad_columns(columns, message):
    with pytest.raises(eh.ModelError, match=message):
        read("source,target,rate,dx,a (kHz),b (Hz)\nA,A,1,1,1,1", columns=columns)


FROM_R = (
    '"source" "target" "rate" "reverse_rate" "dx"\n"1" "A" "B" 2.5 NA 1\n"7" "B" "A" 3 0.125 -2\n'
)
OTHER_PROGRAMS = {
    **{mark: TEXT.replace(",,", f",{mark},") for mark in ("NA", "NaN", "nan", "<NA>", "—")},
    "write.table": FROM_R,
    "write.table, tabs": FROM_R.replace(" ", "\t"),
    "write.table, commas": FROM_R.replace(" ", ","),
    "write.table, no quotes": FROM_R.replace('"', ""),
    "write.csv": '"",' + FROM_R.replace(" ", ","),
    "pandas, spaces": " source target rate reverse_rate dx\n0 A B 2.5  1\n1 B A 3.0 0.125 -2\n",
    "MATLAB": """
    source    target    rate    reverse_rate    dx
    ______    ______    ____    ____________    __

     "A"       "B"      2.5          NaN         1
     "B"       "A"        3        0.125        -2
    """,
    "Mathematica": TEXT.replace("0.125", "1.25*^-1"),
}


@pytest.mark.parametrize("name", OTHER_PROGRAMS)
def test_what_other_programs_write(name):
    assert read(OTHER_PROGRAMS[name]).jumps == JUMPS


def test_row_names_need_a_sign():
    numbered = "source target rate dx\n1 1 2 5 1\n2 2 1 7 1\n"
    assert read(numbered).jumps == (("1", "2", 5, 1), ("2", "1", 7, 1))
    for text in ("from to rate dx\n1 2 5 1 0\n2 1 7 1 0", "from,to,rate,dx\n1,1,2,5,1\n2,2,1,7,1"):
        with pytest.raises(eh.ModelError, match="line 2 has 5 cells"):
            read(text)


def test_commas_between_arguments():
    assert read('from,to,rate,dx\nA,A,"max(1,2,k)","min(0.5, 3)"').subs(k=1).jumps[0][2:] == (
        2,
        0.5,
    )
    with pytest.raises(eh.ModelError, match="separate arguments"):
        read("from;to;rate;dx\nA;A;max(0,5, k);0,5")


@pytest.mark.parametrize("library", [gzip, bz2, lzma], ids=lambda module: module.__name__)
def test_compressed_tables(library, tmp_path):
    packed = library.compress(TEXT.encode("utf-16"))
    path = tmp_path / "any name"
    path.write_bytes(packed)
    with library.open(path) as file:
        assert eh.read_jumps(path).jumps == eh.read_jumps(file).jumps == JUMPS
    assert read(
        library.compress(TEXT[:50].encode()) + library.compress(TEXT[50:].encode())
    ) == read(TEXT)
    for damaged in (packed[:-12], packed[:20] + bytes(20) + packed[40:]):
        with pytest.raises(eh.ModelError, match="damaged or cut short"):
            read(damaged)
    with pytest.raises(eh.LimitError, match="unpacks to over"):
        read(library.compress(b"\n" * 2**20) * 2000)


def test_a_workbook_reads_as_it_shows():
    rows = [["Rates, at 25 °C"], [], [None, *HEADINGS, "note"], [None, 1, 2.0, 0.1, None, 1.234]]
    rows += [["# a remark"], [None, "2", 1, "k/2", "0,5", 1 / 3, "two\nlines"]]
    rows += [[None, 1, 1, 1e-20, 0.1 + 0.7, 10**15, datetime.date(2020, 1, 2)]]

    def as_fraction(book):
        book["S2"]["F6"].number_format = "# ?/?"

    data = workbook([["Read me"]], rows, edit=as_fraction)
    jumps = [("1", "2", "0.1", "1.234"), ("2", "1", "k/2", "1/3"), ("1", "2", "0.5", "-1/3")]
    jumps += [("1", "1", "1e-20", 10**15), ("1", "1", "0.8", -(10**15))]
    wrong_size = patched(data, rb'<dimension ref="[^"]*"', b'<dimension ref="A1:B2"')
    for content in (data, gzip.compress(data), wrong_size):
        assert read(content) == read(content, decimal=",") == eh.Model(jumps)


def test_formulas_give_their_stored_values():
    data = workbook([HEADINGS, ["A", "A", 3, "=C2/10", 1]])
    empty = rb"<v ?/>|<v></v>"
    assert read(patched(data, empty, b"<v>0.30000000000000004</v>")).jumps[1][2] == F(3, 10)
    zero = patched(data, empty, b"<v>0</v>")
    assert read(patched(zero, b'fullCalcOnLoad="1"', b"")).jumps[1][2] == 0
    assert len(read(patched(data, b'<c r="D2"', b'<c r="D2" t="str"')).jumps) == 1
    for never_computed in (data, zero):
        with pytest.raises(eh.ModelError, match=r"'S1': the reverse_rate of line 2.*formula"):
            read(never_computed)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (datetime.datetime(2024, 1, 2), "date"),
        (datetime.time(1, 2), "unexpected"),
        (True, "truth value"),
        ("#DIV/0!", "missing"),
        (None, "no rate"),
    ],
)
def test_a_cell_of_a_workbook_that_is_no_number(cell, cause):
    with pytest.raises(eh.ModelError, match=f"line 2.*{cause}"):
        read(workbook([HEADINGS, ["A", "A", cell, 1, 1]]))


def test_several_sheets():
    sheets = [[HEADINGS, ["A", "A", rate, None, 1]] for rate in (1, 2)]
    data = workbook(*sheets)
    with pytest.warns(eh.InputWarning, match="'S1' was read.*'S2'"):
        assert read(data).jumps[0][2] == 1
    assert read(data, sheet="S2").jumps[0][2] == 2

    def hide(book):
        book["S1"].sheet_state, book.active = "hidden", 1

    assert read(workbook(*sheets, edit=hide)).jumps[0][2] == 2
    for content, message in ((data, "it has 'S1', 'S2'"), (TEXT, "not a workbook")):
        with pytest.raises(eh.ModelError, match=message):
            read(content, sheet="S3")


def test_faulty_workbooks(monkeypatch):
    data = workbook([HEADINGS, ["A", "A", 1, 1, 1]])
    for damaged in (data[:-100], patched(data, b"</sheetData>", b"")):
        with pytest.raises(eh.ModelError, match="damaged workbook"):
            read(damaged)
    with pytest.raises(eh.LimitError, match="unpacks to over"):
        read(patched(data, b"</sheetData>", b" " * 10**7 + b"</sheetData>"))
    with pytest.raises(eh.ModelError, match="line 2 has no dx"):
        read(workbook([[None, "from", "to", "rate", "dx"], [0, 1, 1, 2]]))
    with pytest.raises(eh.ModelError, match="'S1': the file is empty"):
        read(workbook([]))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"pip install openpyxl.*\.\[xlsx\]"):
        read(data)


def test_frames_of_every_column_type(pd):
    frame = pd.read_csv(io.StringIO(TEXT))
    kinds = [
        frame,
        frame.convert_dtypes(),
        frame.astype("category"),
        frame.astype(object),
        frame.astype({"rate": "float32", "dx": "int8"}),
        frame.astype(str),
        frame.assign(rate=[F(5, 2), Decimal(3)], reverse_rate=[None, "0,125"]),
        frame.set_index(["source", "target"]),
        frame.set_index("source", drop=False),
        frame.set_axis(["same", "same"]).reset_index(),
        frame.reset_index().assign(note=["fast", None], checked=True),
        frame.set_axis(["From", "To", "Rate (1/s)", "reverse rate [Hz]", "Δx"], axis=1),
        frame.set_axis(pd.MultiIndex.from_arrays([HEADINGS, ["", "", "1/s", "Hz", "nm"]]), axis=1),
    ]
    for kind in kinds:
        before = kind.copy()
        assert eh.Model.from_pandas(kind).jumps == JUMPS
        assert kind.equals(before)
    numbered = frame.set_axis(range(5), axis=1)
    assert eh.Model.from_pandas(numbered, columns=dict(zip(HEADINGS, range(5)))).jumps == JUMPS


def test_frames_keep_numbers_and_labels_as_they_are(pd):
    big = 2**60 + 1
    columns = {"source": [7, (0, 1)], "target": [(0, 1), 7], "rate": [0.1, 2.0]}
    frame = pd.DataFrame({**columns, "reverse_rate": pd.array([big, None], dtype="Int64")})
    jumps = [(7, (0, 1), 0.1, (big, 0.5)), ((0, 1), 7, big, (-big, -0.5)), ((0, 1), 7, 2, (1, 0))]
    lattice = [[1, 0], [1, 2]]
    vectors = frame.assign(displacement=[(big, 0.5), (1, 0)])
    for moved in (frame.assign(dx=[big, 1], dy=[0.5, 0]), vectors):
        assert eh.Model.from_pandas(moved, lattice=lattice) == eh.Model(jumps, lattice=lattice)
    assert eh.Model.from_pandas(frame) == eh.Model([jump[:3] for jump in jumps])
    plain = eh.Model.from_pandas(pd.DataFrame({"from": [5, 3], "to": [3, 5], "rate": [1, 2]}))
    assert plain.states == (5, 3) and type(plain.states[0]) is int


def test_frames_have_the_guards_of_tables(pd):
    frame = pd.read_csv(io.StringIO(TEXT)).set_axis([10, 20])
    doubtful = {
        "'k_y' could hold": frame.assign(k_y=[1.0, None]),
        "looks like 'b'": frame.assign(target=["b", "A"]),
        "rate of row 20 .*superscript": frame.assign(rate=[1, "3 × 105"]),
    }
    for message, kind in doubtful.items():
        with pytest.warns(eh.InputWarning, match=message):
            eh.Model.from_pandas(kind)
    faulty = {
        "rate of row 20 is missing": frame.assign(rate=[1, np.nan]),
        "source of row 10 is missing": frame.assign(source=[None, "B"]),
        "reverse_rate of row 20": frame.assign(reverse_rate=[np.nan, np.inf]),
        "not hashable": frame.assign(source=[[1], [2]]),
        "True.* is not a number": frame.assign(rate=True),
        "is not a number": frame.assign(rate=pd.to_timedelta([1, 2], unit="s")),
        "rate twice": pd.concat([frame, frame["rate"]], axis=1),
        "no column rate": frame.drop(columns="rate"),
        "no rows": frame[:0],
        "expected a pandas DataFrame": frame["rate"],
    }
    for message, kind in faulty.items():
        with pytest.raises(eh.ModelError, match=message):
            eh.Model.from_pandas(kind)


@pytest.mark.parametrize("seed", range(12))
def test_one_model_gives_one_answer_through_every_door(pd, seed):
    networkx, sparse = pytest.importorskip("networkx"), pytest.importorskip("scipy.sparse")
    rng = random.Random(seed)
    n = rng.randint(3, 7)
    pairs = {(a, (a + 1) % n) for a in range(n)} | {
        tuple(rng.sample(range(n), 2)) for _ in range(9)
    }
    # Sixteenths are the same number as a float and as a decimal.
    jumps = [(a, b, rng.randint(1, 999) / 16, rng.randint(-9, 9) / 4) for a, b in sorted(pairs)]
    rng.shuffle(jumps)
    source, target, rate, step = map(np.array, zip(*jumps))
    rates, steps = (sparse.coo_array((x, (source, target)), (n, n)) for x in (rate, step))
    frame = pd.DataFrame(jumps, columns=["source", "target", "rate", "dx"])
    frame = frame.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    labelled = [pd.DataFrame(x.toarray()) for x in (rates, steps)]
    shuffled = [x.iloc[rng.sample(range(n), n), rng.sample(range(n), n)] for x in labelled]
    graph = networkx.DiGraph([(a, b, {"rate": k, "displacement": x}) for a, b, k, x in jumps])
    text = frame.to_csv(sep=rng.choice(",\t "), index=rng.random() < 0.5).encode()
    frame.to_excel(book := io.BytesIO())
    models = {
        "list": eh.Model(jumps),
        "arrays": eh.Model.from_arrays(source, target, rate, step),
        "dense": eh.Model.from_matrix(rates.toarray().T, steps.toarray().T, source="column"),
        "sparse": eh.Model.from_matrix(rates.tocsr(), steps, source="row"),
        "labelled matrices": eh.Model.from_matrix(*shuffled, source="row"),
        "frame": eh.Model.from_pandas(frame),
        "graph": eh.Model.from_networkx(graph),
        "text": read(text),
        "compressed": read(rng.choice([gzip, bz2, lzma]).compress(text)),
        "workbook": read(book.getvalue()),
    }
    expected = tuple(dense_transport([(a, b, F(k), F(x)) for a, b, k, x in jumps]))
    for door, model in models.items():
        found = eh.transport(model)
        assert expected == (found.V, found.D), door


def merging(*ranges):
    return lambda book: [book.active.merge_cells(cells) for cells in ranges]


def test_a_merged_cell_counts_in_each_of_its_rows():
    rows = [
        ["Motor"],
        HEADINGS,
        ["A", "B", 1, 2, 0],
        [None, "C", 3, None, 1],
        ["B", "A", 5, None, 1],
    ]
    model = read(workbook(rows, edit=merging("A1:E1", "A3:A4", "D3:D4")))
    assert model == read(",".join(HEADINGS) + "\nA,B,1,2,0\nA,C,3,2,1\nB,A,5,,1")
    with pytest.raises(eh.ModelError, match="C5:D5 are merged across columns"):
        read(workbook(rows, edit=merging("A3:A4", "C5:D5")))


def test_a_tall_row_of_merged_cells_is_one_jump():
    rows = [[*HEADINGS, "note"], [None, None, "1/s", "1/s", "nm"], ["A", "A", 3, 1, 1, "one"]]
    rows.append([*[None] * 5, "two"])
    edit = merging("A1:A2", "B1:B2", *(f"{x}3:{x}4" for x in "ABCDE"))
    assert read(workbook(rows, edit=edit)).jumps == (("A", "A", 3, 1), ("A", "A", 1, -1))


def test_a_superscript_in_a_workbook_is_a_power():
    """Spreadsheet programs keep rich text in a table of shared strings."""
    data = workbook([HEADINGS, ["A", "A", 777, None, 1]])
    data = patched(data, rb't="n"><v>777', b't="s"><v>0')
    kind = b"application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    part = b'<Override PartName="/xl/rich.xml" ContentType="%s"/>' % kind
    file = io.BytesIO(patched(data, rb"(<Types [^>]*>)", rb"\1" + part))
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr(
            "xl/rich.xml",
            '<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><si><r><t>'
            '1.5×10</t></r><r><rPr><vertAlign val="superscript"/></rPr><t>-3</t></r></si></sst>',
        )
    assert read(file.getvalue()).jumps == (("A", "A", F(3, 2000), 1),)
