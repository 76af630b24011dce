"""Jump tables: files as people save them read as the clean file does, or name the fault."""

import codecs
import csv
import gzip
import io
import random
import time
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
from flint import arb

import exacthop as eh

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
HCP_CELL = [[1, 0, 0], ["-1/2", "sqrt(3)/2", 0], [0, 0, "sqrt(8/3)"]]

HEADER = "source,target,rate,dx\n"
CLEAN = HEADER + "A,B,2.5,1\nB,A,0.125,-1\nB,A,1500,0.5\n"
JUMPS = (("A", "B", F(5, 2), 1), ("B", "A", F(1, 8), -1), ("B", "A", 1500, F(1, 2)))


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return eh.read_jumps(io.BytesIO(data), **options)


def step(cell, others=(), delimiter="\t", **options):
    """The value of one cell, in a table that has some other cells too."""
    text = io.StringIO()
    rows = [["source", "target", "rate", "dx"], *(["a", "a", "1", x] for x in (cell, *others))]
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return read(text.getvalue(), **options).jumps[0][3]


SAVED = {
    "clean": CLEAN,
    "no last line end": CLEAN.rstrip(),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
    },
    "big-endian mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "cp1251 title": ("Скорости\n" + CLEAN).encode("cp1251"),
    "cp1252 dash and unit": CLEAN.replace("-", "–").replace("dx", "dx (Å)").encode("cp1252"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEADER + 'A,B,"2,5",1\nB,A,"0,125",-1\nB,A,1500,"0,5"\n',
    "padded": CLEAN.replace(",", " , "),
    "padded quotes": '"' + CLEAN.rstrip().replace(",", '" , "').replace("\n", '"\n"') + '"',
    "single spaces": CLEAN.replace(",", " "),
    "aligned": (
        "from  to   rate (1/s)   dx  note\nA     B           2.5    1  a fast one\n"
        "B     A         1 / 8   -1\nB     A          1500  0.5  x\n"
    ),
    "aligned with tabs": "from\tto\trate\t\tdx\nA\tB\t2.5\t\t\t1\nB\tA\t0.125\t-1\n"
    "B\tA\t1500\t\t.5",
    "data frame": "  source target   rate  dx\n0      A      B    2.5   1\n"
    "1      B      A  0.125  -1\n2      B      A   1500  .5\n",
    "markdown": "| from | to | rate | dx |\n|---|---|--:|--:|\n| A | B | 2.5 | 1 |\n"
    "| B | A | 0.125 | -1 |\n| B | A | 1500 | 0.5 |\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "title": 'Rates of the "fast motor, at 25 C\nDate,2020-01-02\n\n' + CLEAN,
    "comments": "# from to rate dx\n" + CLEAN.replace("\nB", '\n# 5" long\n#A,B,9,9\nB', 1),
    "commented header": "# " + CLEAN.replace(",", " "),
    "remarks": CLEAN.replace("-1\n", "-1  # back, slowly\n"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "trailing commas below": HEADER + CLEAN[len(HEADER) :].replace("\n", ",\n"),
    "units": CLEAN.replace(HEADER, "From state,TO,Rate [s^-1],Δx / nm\n"),
    "unit suffixes": CLEAN.replace(HEADER, "source,target,rate_per_s,dx_nm\n"),
    "row of units": CLEAN.replace(HEADER, HEADER + "-,-,1/s,nm\n"),
    "joined files": CLEAN.replace("B,A,1500", "\ufeff" + HEADER + "B,A,1500"),
    "other columns": '#,dx,note,Rate,to,from\n1,1,"two\nlines, here",2.5,B,A\n'
    "2,-1,,0.125,A,B\n3,0.5,rate,1500,A,B\n",
    "invisible marks": CLEAN.replace("B,A,1500", "B\u200b,\xa0A,1500"),
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.filterwarnings("error")
def test_a_file_as_saved_reads_as_the_clean_one(name):
    assert read(SAVED[name]).jumps == JUMPS


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "скорости 1.CSV"
    path.write_text(CLEAN, encoding="utf-8-sig")
    for source in (path, str(path), bytes(path)):
        assert eh.read_jumps(source).jumps == JUMPS
    with open(path, encoding="utf-8") as text, open(path, "rb") as binary:
        assert eh.read_jumps(text).jumps == eh.read_jumps(binary).jumps == JUMPS
        assert not text.closed and not binary.closed
    with pytest.raises(FileNotFoundError):
        eh.read_jumps(tmp_path / "absent.csv")
    path.write_text(CLEAN, encoding="utf-16")
    with open(path, encoding="utf-8") as text, pytest.raises(eh.ModelError, match="wrong encoding"):
        eh.read_jumps(text)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (3, {}, "a path or an open file"),
        (CLEAN, {}, "StringIO"),
        (EXAMPLES / "kinesin.csv", {"decimal": ";"}, "decimal must be"),
        (EXAMPLES / "kinesin.csv", {"encoding": "klingon"}, "unknown encoding"),
        (EXAMPLES / "kinesin.csv", {"encoding": 8}, "encoding must be"),
        (EXAMPLES / "kinesin.csv", {"lattice": [[1, 0], [0, 1]]}, "must be 1 x 1"),
    ],
)
def test_bad_arguments(source, options, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.read_jumps(source, **options)


def test_a_guessed_code_page_is_announced_where_it_matters():
    text = HEADER + "a,a,1,1\na,żółć,1,1\nżółć,a,1,1\n"
    with pytest.warns(UnicodeWarning, match="line 3"):
        assert len(read(text.encode("cp1250")).states) == 2
    assert read(text.encode("cp1250"), encoding="cp1250").states == ("a", "żółć")
    with pytest.warns(UnicodeWarning):
        mixed = read((HEADER + "é,a,1,1\n").encode() + "a,é,µ,1\n".encode("cp1252"))
    assert (mixed.states, mixed.parameters) == (("é", "a"), ("μ",))


@pytest.mark.parametrize(
    ("rows", "states"),
    [
        ("1,2.0\n2.000e+00,1E+00", ("1", "2")),
        ("01,1\n1,01", ("01", "1")),
        ("1.1,1.10\n1.10,1.1", ("1.1", "1.10")),
        ("\xe9,e\ne,e\u0301", ("\xe9", "e")),
        ('１,2\n2,="1"', ("1", "2")),
        ('"#1",NA\nNA,#1', ("#1", "NA")),
        ('"0,1",a b\na  b,"0,1"', ("0,1", "a b")),
    ],
)
def test_labels(rows, states):
    assert read(HEADER + rows.replace("\n", ",1,1\n") + ",1,1").states == states


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("0.1", F(1, 10)),
        ("1.234", F(1234, 1000)),
        ("−2", -2),
        ("1e–3", F(1, 1000)),
        ("1.5D+02", 150),
        ("-.5d-1*2", F(-1, 10)),
        ("1,5E-03", F(3, 2000)),
        ("2.5×10⁻³", F(1, 400)),
        ("2.5 x 10^3", 2500),
        ("-1½", F(-3, 2)),
        ("１２", 12),
        ("'1/3", F(1, 3)),
        ("1,234.5", F(2469, 2)),
        ("1.234,5", F(2469, 2)),
        ("1\u202f234,5", F(2469, 2)),
        ("1'234'567", 1234567),
        ("1,234,567", 1234567),
        ("0,125", F(1, 8)),
        ("0,5*(1+0,5)", F(3, 4)),
        ("k1d2", "k1d2"),
    ],
)
def test_numbers_as_typed(cell, value):
    assert step(cell) == value


def test_a_long_number_is_exact():
    assert step("0." + "3" * 100_000) == (1 - F(1, 10**100_000)) / 3


@pytest.mark.parametrize(
    ("cell", "others", "delimiter", "value"),
    [
        ("1,234", ["0,5"], ";", F(1234, 1000)),
        ("2*1,234", ["0,5"], ";", F(2468, 1000)),
        ("1,234", ["0.5"], ",", 1234),
        ("1,234", ["1,000,000"], "\t", 1234),
        ("1.234", ["0.5"], ";", F(1234, 1000)),
        ("1.234", ["1.000,5"], ";", 1234),
        ("1,234", [], ";", None),
        ("1,234", [], ",", None),
        ("2*1,234", [], "\t", None),
        ("1.234", [], ";", None),
        ("1.234", ["exp(0.5)"], ";", None),
        ("1.234", ["0,5"], "\t", None),
        ("1,234", ["0,5", "0.5"], ";", None),
        ("log(8,2)", [], ",", None),
    ],
)
def test_thousands_or_decimals(cell, others, delimiter, value):
    if value is not None:
        assert step(cell, others, delimiter) == value
    else:
        with pytest.raises(eh.ModelError, match=r"line 2.*ambiguous"):
            step(cell, others, delimiter)


def test_the_decimal_mark_can_be_given():
    found = [step(cell, decimal=mark) for cell in ("1,234", "1.234") for mark in ",."]
    assert found == [F(1234, 1000), 1234, 1234, F(1234, 1000)]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("02-Jan", "date"),
        ("1/2/2024", "date"),
        ("2024-01-02", "date"),
        ("0.1234-105", "Fortran"),
        ("(1.5)", "negative"),
        ("N/A", "missing"),
        ("NA", "missing"),
        ("#DIV/0!", "missing"),
        ("=B2*2", "formula"),
        ("nan", "finite"),
        ("1/0", "division by zero"),
        ("5 nm", "unexpected"),
        ("1,234,567*2", "unexpected"),
        ("__import__('os')", "unknown function"),
    ],
)
def test_a_doubtful_cell_is_refused(cell, cause):
    with pytest.raises(eh.ModelError, match=f"line 2.*{cause}"):
        step(cell)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "file is empty"),
        (HEADER, "no jumps follow the header on line 1"),
        ("A,B,1,1\n", "no line is a header"),
        ("title\nsource,target,k,dx\nA,B,1,1", "line 2 has no column rate"),
        ("source,from,target,rate,dx\n", "source twice"),
        ("source,target,rate,dx,dz\n", "dz but no dy"),
        ("source,target,rate,dx,backward rate\n", "name it reverse_rate"),
        ("source,target,rate,dx,dy_cell\n", "name it dy"),
        ("source,target,rate,dx (nm),dy (Å)\n", "line 1 .* not converted"),
        ("source,target,rate,reverse_rate,dx\n,,1/s,1/ms,nm\n", "line 2 .* not converted"),
        (CLEAN + "A,B,0,5,1\n", "line 5 has 5 cells.*decimal comma"),
        ("source,target,rate,dx,note\nA,A,0,5,1,\n", "line 2 has 6 cells"),
        (CLEAN + "#REF!,B,1,1\n", "line 5 has '#REF!' for a state"),
        (CLEAN + "A,NaN,1,1\n", "line 5 has 'NaN' for a state"),
        (CLEAN + "A,B,1\n", "line 5 has no dx"),
        (CLEAN + "Total,,1502.625,\n", "line 5 has no target"),
        (CLEAN + "A;B;1;1\n", "line 5 has one cell"),
        ("id,source,target,rate,dx\n1,A,A,1,1\n2;A;A;1;1\n", "line 3 has one cell"),
        (CLEAN + "\n# note\nA,B,-3,1\n", "rate of line 7 .* negative"),
        (CLEAN + "rate,dx,target,source\n", "line 5 is a second header"),
        ("# from to rate dx\n1 1 2 3\n# from to dx rate\n1 1 2 3", "line 3 is a second header"),
        ("from,to,rate (log10),dx\n", "line 1 gives rate as a logarithm"),
        ("A,B,1,1\n" + CLEAN, "line 1 looks like a jump"),
        (CLEAN + "A,#1,1,1\n#1,A,1,1\n", "line 6 may be a comment"),
        ("note,source,target,rate,dx\n,A,A,1,1\n! odd,A,A,2,1\n", "line 3 may be a comment"),
        (CLEAN + 'A,"B,1,1\n', "line 5 has a quote"),
        ('source,target,rate,dx,note\nA,A,1,1,"x\nA,A,2,1,\nA,A,3,1,y"\n', "line 2 opens a quote"),
        (HEADER + f'A,A,"{"1" * 200_000}",1', "line 2 has a quoted cell of over"),
        ("source target rate dx\nA B 1 000 1\n", "line 2 has 5 cells between spaces"),
        ("from  to  rate  dx  note\nA     B   2 *k  1\n", "line 2 .* two ways"),
        ("from to rate dx\nA  B  2 -1  1\n", "line 2 has 5 cells between spaces"),
        (CLEAN + "A,B\0,1,1", "line 5 holds a NUL"),
        (CLEAN.encode("utf-16")[:-1], "line 4 is not valid utf-16"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip file is damaged"),
        (b"PK\x03\x04...", "workbook"),
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_a_faulty_file_is_refused(content, message):
    with pytest.raises(eh.ModelError, match=message):
        read(content)


def test_reverse_rates_and_vectors():
    text = "dy,dx,from,to,Reverse rate (Hz),rate (1/s)\n1,a-1,A,B,3,2\n0,1,B,A,,5\n2,0,B,B,0,7\n"
    jumps = [("A", "B", 2, ("a-1", 1)), ("B", "A", 3, ("1-a", -1)), ("B", "A", 5, (1, 0))]
    jumps += [("B", "B", 7, (0, 2)), ("B", "B", 0, (0, -2))]
    lattice = [[2, 0], [1, 1]]
    assert read(text, lattice=lattice) == eh.Model(jumps, lattice=lattice)
    with pytest.raises(eh.ModelError, match=r"line 3 \('A' -> 'B'\) is negative"):
        read(text.replace(",,", ",-1,"))


def test_numpy_and_pandas_output():
    pandas = pytest.importorskip("pandas")
    rows = np.array([[0, 1, 2.5, 1], [1, 0, 0.125, -1]])
    jumps = (("0", "1", F(5, 2), 1), ("1", "0", F(1, 8), -1))
    saved = io.StringIO()
    np.savetxt(saved, rows, header="source target rate dx")
    frame = pandas.DataFrame(rows, columns=["source", "target", "rate", "dx"])
    for text in (saved.getvalue(), frame.to_csv(), frame.to_csv(sep="\t"), frame.to_string()):
        assert read(text).jumps == jumps


@pytest.mark.parametrize("seed", range(60))
def test_what_the_csv_module_writes_is_read_back(seed):
    rng = random.Random(seed)
    delimiter, mark = rng.choice(",;\t"), rng.choice(".,")
    labels = ["1", "b c", 'say "x"', "a,b", "a;b", "ß", "状態", "rate"]
    axes = ["dx", "dy", "dz"][: rng.randint(1, 3)]
    names = ["source", "target", "rate", "note", *axes]
    rng.shuffle(names)
    text, jumps = io.StringIO(), []
    quoting = rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
    writer = csv.DictWriter(text, names, delimiter=delimiter, quoting=quoting)
    writer.writeheader()
    for _ in range(rng.randint(1, 12)):
        cents = {"rate": rng.randrange(10**6), **{x: rng.randint(-999, 999) for x in axes}}
        row = {name: f"{value / 100:.2f}".replace(".", mark) for name, value in cents.items()}
        ends = rng.choice(labels), rng.choice(labels)
        note = rng.choice(["", "7", "one\ntwo", *labels])
        writer.writerow({**row, "source": ends[0], "target": ends[1], "note": note})
        vector = tuple(F(cents[x], 100) for x in axes)
        jumps.append((*ends, F(cents["rate"], 100), vector if axes[1:] else vector[0]))
    assert read(text.getvalue().encode(rng.choice(["utf-8", "utf-16"]))).jumps == tuple(jumps)


@pytest.mark.filterwarnings("ignore::exacthop.InputWarning")
def test_damaged_files_give_a_model_or_a_library_error():
    rng = random.Random(0)
    samples = [x.encode() if isinstance(x, str) else x for x in SAVED.values()]
    refused = 0
    for _ in range(2000):
        data = bytearray(rng.choice(samples))
        for _ in range(rng.randint(1, 4)):
            place = rng.randrange(len(data))
            data[place : place + rng.randint(0, 2)] = rng.choices(b',;\t "\n#()-.e0|', k=1)
        try:
            assert len(read(bytes(data), encoding="latin-1").jumps) >= 1
        except eh.ExactHopError:
            refused += 1
    assert 200 < refused < 1900


@pytest.mark.parametrize("filler", [" ", "(", "[", '"', '" ', ",", "1", "a ", "# ", "rate ", "\n"])
def test_long_lines_take_no_long_time(filler):
    long = filler * (100_000 // len(filler))
    start = time.process_time()
    for text in (f"rate {long}x", f"from to rate dx note\nA {long}x", f"{HEADER}A,A,1,1{long}$"):
        with pytest.raises(eh.ExactHopError):
            read(text + "\nA")
    assert time.process_time() - start < 10


def test_the_kinesin_example():
    motor = eh.read_jumps(EXAMPLES / "kinesin.csv")
    found = eh.transport(motor.subs(f=14, mu=30), precision=35)
    assert found.V.str(32, radius=False) == "0.021719824858524418941073010701402"
    assert found.D.str(32, radius=False) == "0.56197055296976552122325974235709"


def test_the_sawtooth_example():
    values = {"R": "2/3", "b": "7/5"}
    table = eh.transport(eh.read_jumps(EXAMPLES / "sawtooth.csv").subs(values))
    family = eh.transport(eh.sawtooth(4).subs(values))
    assert (table.V, table.D) == (family.V, family.D)


def test_the_crystal_example():
    crystal = eh.read_jumps(EXAMPLES / "hcp.csv", lattice=HCP_CELL)
    found = eh.transport(crystal.subs(w=2), precision=20).D
    w = arb(2)
    assert found[2, 2].overlaps(2 * w / (3 * (3 * w + 2)))
    assert found[0, 0].overlaps(w / 3) and found[1, 1].overlaps(w / 3) and 0 in found[0, 1]
