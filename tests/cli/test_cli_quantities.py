"""The command's quantities beyond V and D, its crystals and its plots, against closed forms."""

import csv
import io
import json
import math
import pickle
import re
import shlex
from fractions import Fraction as F
from pathlib import Path

import pytest

import exacthop as eh
from exacthop._cli import main as command
from exacthop._cli import plot
from exacthop._cli.options import parse_arguments
from exacthop._cli.remedies import SPELLINGS
from exacthop._cli.run import solve
from exacthop._support.text import setting, spell

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
HEADER = "source,target,rate,dx\n"
TABLES = {
    "walk": HEADER + "a,a,p,1\na,a,q,-1\n",  # the n-th cumulant is p + (-1)^n q
    "ring": "source,target,rate,reverse_rate,dx\n0,1,2,1/2,1\n1,2,3,4,1\n2,0,5,1,1\n",
    "plane": "from,to,rate,reverse_rate,dx,dy\na,a,p,p,1,1\na,a,q,q,1,-1\n",
    "flip": "source,target,rate\n=a,@b;=c,k\n@b;=c,=a,3\n",
    "ruin": "source,target,rate\n1,0,1\n1,2,k\n2,1,1\n2,3,k\n",
    "two": HEADER + "a,a,1,1\na,a,1,-1\nb,b,5,1\nb,b,k,-1\n",
    "long": HEADER
    + "".join(f"{'x' * 50}{i},{'x' * 50}{(i + 1) % 22},k + {i},1\n" for i in range(22)),
    "channels": "Li\n1\n3 0 0\n0 8 0\n0 0 8\nLi\n2\nDirect\n0 0 0\n0 0.5 0.5\n",
}
IRON = "iron.cif --sites 1/2,0,0 --cutoff 2.1"
PRECISIONS = ["", "--precision 30", "--precision double"]
KT = 8.617333262145e-5 * 300


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables")
    for name, text in TABLES.items():
        (path / name).write_text(text)
    for name in ("kinesin.csv", "motor.csv", "iron.cif"):
        (path / name).write_bytes((EXAMPLES / name).read_bytes())
    return path


@pytest.fixture(autouse=True)
def in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def arguments(line):
    if "--sites" in line:
        for module in ("ase", "spglib", "scipy"):
            pytest.importorskip(module)
    return shlex.split(line)


@pytest.fixture
def run(capsys):
    return lambda line: (command.main(arguments(line)), *capsys.readouterr())


@pytest.fixture
def text(run):
    def text(line):
        status, out, err = run(line)
        assert (status, err) == (0, "")
        return out

    return text


@pytest.fixture
def numbers(text):
    """The JSON of a command, with fractions for its strings."""

    def read(data):
        if isinstance(data, dict):
            return {key: read(value) for key, value in data.items()}
        return list(map(read, data)) if isinstance(data, list) else data and F(data)

    return lambda line: read(json.loads(text(line + " --json")))


def near(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_every_quantity_of_a_biased_walk(numbers, precision):
    show = "transport,randomness,principal,stationary,cumulants=3,coefficients,sensitivity,entropy"
    found = numbers(f"walk --set p=3 --set q=1 --show {show} --step 4 --workers 1 {precision}")
    assert found.pop("entropy_production") == near(2 * math.log(3))
    assert found == {
        **{"V": 2, "D": 2, "randomness": F(1, 2), "principal": {"values": [2], "axes": [[1]]}},
        **{"probability": {"a": 1}, "flux": [3, 1], "cumulants": [2, 4, 2]},
        **{"c1": 1, "c2": 0, "dc0": 2, "dc1": 0, "d2c0": 4},
        "sensitivity": {"V": [3, -1], "D": [F(3, 2), F(1, 2)]},
    }


@pytest.mark.parametrize("precision", PRECISIONS)
def test_every_quantity_on_a_grid(text, precision):
    show = "randomness,principal,stationary,cumulants=3,coefficients,sensitivity,entropy"
    out = text(f"walk --sweep p=2,5,3 --sweep q=1:2:2 --show {show} --derivative q {precision}")
    rows = [{k: float(x) for k, x in row.items()} for row in csv.DictReader(io.StringIO(out))]
    assert [(row["p"], row["q"]) for row in rows] == [(p, q) for p in (2, 5, 3) for q in (1, 2)]
    for row in rows:
        p, q = row["p"], row["q"]
        expected = {
            "randomness": (p + q) / (p - q) if p != q else math.nan,
            "principal_value[1]": (p + q) / 2,
            "flux[1: a->a]": q,
            "cumulant[3]": p - q,
            "d2c0": p + q,
            "dD/dln(rate)[0: a->a]": p / 2,
            "entropy_production": (p - q) * math.log(p / q),
            "dV/dq": -1,
        }
        assert {key: row[key] for key in expected} == pytest.approx(expected, 1e-12, nan_ok=True)


def test_known_values(numbers):
    found = numbers("ring --show sensitivity")
    assert (found["V"][0], found["D"][0]) == (F(286, 289), F(152639, 250563))
    assert numbers("kinesin.csv --set f=5 --set mu=30 --derivative f --show entropy") == {
        "entropy_production": F("302.398422925786"),
        "V": F("-1.99140927418575"),
        "D": F("-0.313196292247704"),
    }
    found = numbers("motor.csv --set c=1 --until off")
    assert [found[key]["A"] for key in found if key != "probability"] == [
        *(F(616, 611), F(378244, 373321), F(319888, 611), F(103913512832, 373321))
    ]


@pytest.mark.parametrize("precision", PRECISIONS)
def test_first_passage_in_steps_from_a_start(numbers, precision):
    found = numbers(f"ruin --set k=0 --until 0 --start 1 --tau 1/4 {precision}")
    assert (found["time"]["1"], found["time_variance_discrete"]["1"]) == (1, F(3, 4))


def test_a_missing_randomness_is_null(numbers):
    assert numbers("walk --set q=1 --sweep p=1,3 --show randomness")["randomness"] == [None, 2]


def test_the_exact_entropy_production_is_a_formula(text):
    line = "walk --set p=3 --set q=1 --show entropy --precision exact"
    assert text(line) == "entropy_production = 2*log(3)\n"


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize(
    ("values", "slope"),
    [
        ("--set p=3 --set q=1", 1),
        ("--set p=3 --set q=p^2", -5),
        ("--set q=p^2 --sweep p=3", [-5]),
        ("--set p=2*x --set q=p^2 --sweep x=1,2", [-3, -7]),
        ("--set p=pi --set q=2*p", -1),
    ],
)
def test_a_derivative_follows_the_parameters_set_from_it(numbers, values, slope, precision):
    assert numbers(f"walk {values} --derivative p {precision}")["V"] == near(slope)


def test_results_that_share_a_key_stay_apart(numbers):
    found = numbers("walk --set p=3 --set q=1 --show transport --derivative p --derivative q")
    slopes = {"p": {"V": 1, "D": F(1, 2)}, "q": {"V": -1, "D": F(1, 2)}}
    assert found == {"V": 2, "D": 2, "derivative": slopes}
    found = numbers("flip --set k=1 --show stationary --until =a")
    assert found["probability"]["=a"] == F(3, 4)
    assert found["first_passage"]["time"] == {"=a": 0, "@b;=c": F(1, 3)}


def test_doubles_show_no_digits_below_their_scale(text):
    out = text("walk --set p=1+1.23456e-9 --set q=1 --precision double --show cumulants=3")
    assert out.splitlines()[2] == "cumulant[3] ~ 1.23e-09"
    line = "walk --set x=0 --set p=exp(x) --set q=exp(-x*(1-1.23456e-9)) --derivative x"
    assert text(line + " --precision double").splitlines()[1] == "dD/dx ~ 6.2e-10"


def test_several_dimensions(numbers):
    found = numbers("plane --set p=1 --set q=1e-40 --show principal,cumulants=4 --direction -1,3")
    assert found["cumulants"][1::2] == [8 + F(32, 10**40), 32 + F(512, 10**40)]
    assert found["principal"]["values"] == near([2e-40, 2])
    assert [row[1] for row in found["principal"]["axes"]] == near([0.5**0.5] * 2)


def test_the_ends_of_a_first_passage(text):
    out = text("ruin --sweep k=1,2 --until 0 --until 3 --start 1 --precision exact")
    header, *rows = csv.reader(io.StringIO(out))
    assert header == ["k", "time[1]", "time_variance[1]", "probability[0][1]", "probability[3][1]"]
    assert [F(row[4]) for row in rows] == [F(k * k, 1 + k + k * k) for k in (1, 2)]


def test_labels_never_start_a_cell(text):
    header = text("flip --sweep k=1,2 --show stationary").splitlines()[0]
    assert header.startswith("k,probability[=a],")
    assert all(cell[0].isalpha() for cell in re.split("[,;]", header))


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_start_among_closed_classes(numbers, precision):
    found = numbers(f"two --set k=5 --start a=3 --start b --show transport,stationary {precision}")
    assert (found["D"], found["probability"]["b"]) == (2, F(1, 4))
    found = numbers(f"two --sweep k=4 --start b --show sensitivity,cumulants=2 {precision}")
    assert (found["V"], found["cumulants"]) == ([[0, 0, 5, -4]], [[1], [9]])
    assert numbers(f"two --sweep k=1,2 --start a --derivative k {precision}")["D"] == [0, 0]


def test_formulas_in_constants_have_a_value_for_each_jump(text):
    found = json.loads(text("flip --set k=exp(1) --show stationary --formula --json"))
    assert list(map(eh.Formula, found["flux"])) == [eh.Formula("3*exp(1)/(3 + exp(1))")] * 2


def test_latex(text):
    assert text("walk --set p=1 --set q=1/2 --latex") == "V = \\frac{1}{2}\nD = \\frac{3}{4}\n"
    assert text("walk --set p=x^2 --derivative x --latex").splitlines() == [
        r"\frac{\partial V}{\partial x} = 2 \, x",
        r"\frac{\partial D}{\partial x} = x",
    ]
    assert "D_{xy} = p - q\n" in text("plane --latex")
    assert json.loads(text("walk --set q=0 --latex --json"))["D"] == r"\frac{p}{2}"


def test_lists_of_points(text):
    def points(options):
        return [line.split(",")[0] for line in text(f"walk --set q=1 {options}").splitlines()[1:]]

    assert points("--sweep 'p=5, 1+1e-20, max(1,2), 1/3'") == [
        *("5", "1.00000000000000000001", "2", "0.333333333333333")
    ]
    assert points("--sweep 'p=0,5;2' --decimal ,") == points("--sweep 'p=1/2 2'") == ["0.5", "2"]
    assert points("--sweep p=1/3,7 --precision exact") == ["1/3", "7"]


def test_the_classes_of_hops_are_listed_whole(text):
    found = json.loads(text(f"{IRON} --json"))
    assert (found["space_group"], len(found["positions"])) == ("Im-3m", 6)
    assert [x["length"] for x in found["classes"]] == near([2.8553 / 2, 2.8553 / 2**0.5])
    lines = text("channels --sites Li --cutoff 25").splitlines()
    assert len(lines) > 30 and lines[-1].split()[0] == str(len(lines) - 5)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_carbon_in_iron(numbers, precision):
    line = f"{IRON} --barrier 0=0.816 --set T=300 --show transport --derivative T {precision}"
    found, expected = numbers(line), 2.8553e-8**2 / 6 * 1e13 * math.exp(-0.816 / KT)
    assert found["D"][2][2] == near(expected, 1e-10)
    assert expected == near(2.66045e-17, 1e-5)
    assert found["derivative"]["T"]["D"][0][0] == near(expected * 0.816 / KT / 300, 1e-10)


def test_energies_prefactors_and_numbered_sites(numbers, text):
    line = "channels --sites Li --cutoff 3.5 --symprec 0.1 --barrier 0=E --set E=0.4 --set T=300"
    expected = 9e-16 * 2e12 * math.exp(-0.3 / KT)
    for more in ("--prefactor 2e12", "--prefactor 1 --prefactor 0=2e12 --start 1"):
        assert numbers(f"{line} --energy 0=0.1 {more}")["D"][0][0] == near(expected, 1e-10)
    assert "closed classes 2: {0}, {1}" in text(f"{line} --describe")
    assert numbers(f"{line} --show stationary --start 1")["probability"] == {"0": 0, "1": 1}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ring --show speed", "--show takes any of"),
        ("ring --show cumulants", "cumulants=N"),
        ("ring --show cumulants=0", "from 1 up"),
        ("ring --show cumulants=2,cumulants=3", "twice"),
        ("ring --show entropy --tau 1/10", "add --show transport"),
        ("ring --step 8", "add --show randomness"),
        ("ring --direction 1", "add --show cumulants=N"),
        ("ring --show randomness --step s", "depends on s"),
        ("ring --show principal --latex", "always floats"),
        ("ring --latex --precision double", "--latex is exact"),
        ("ring --describe --show entropy", "computes nothing"),
        ("ring --workers 0", "--workers must be"),
        ("ring --derivative k", "unknown parameter 'k'"),
        ("ring --until 0,1", "repeat --until"),
        ("ring --start 9", "--start has the unknown state '9'"),
        ("ring --start 0 --start 0=2", "twice"),
        ("ring --start 0=2 --until 1", "no weight"),
        ("ring --start 0=-2", "from 0 up"),
        ("ring --arrhenius", "add --plot"),
        ("walk --set q=1 --sweep p=0,1 --plot x.png --arrhenius", "must be positive"),
        ("walk --set q=1 --sweep p=1,,2", "lacks a number"),
        ("walk --set q=1 --sweep p=1,x", "must be a number"),
        ("walk --set q=1 --sweep p=1,2,5 --decimal ,", "need ; between"),
        ("walk --set q=1 --set p=1 --show randomness", "V is zero"),
        ("plane --set p=1 --set q=1 --show cumulants=3", "--direction 1,0"),
        ("plane --set p=1 --set q=1 --show randomness", "--show cumulants=2 with --direction"),
        ("flip --set k=1", "--show stationary"),
        ("ruin --set k=1 --until 0", "Add a state of that class to --until"),
        ("ruin --set k=1 --until 0 --start 1", "the walk from --start ['1'] may never"),
        ("two --set k=1", "or give --start STATE"),
        ("two --set k=1 --start a --start b", "give --start a state in one"),
        ("two --set k=5 --start a --start b --show entropy", "give --start a state in one"),
        ("iron.cif", "--sites Li --cutoff 4"),
        ("iron.cif --barrier 0=1", "needs --cutoff and --sites"),
        ("iron.cif --sites C --cutoff 3", 'as in --sites "1/2 0 0"'),
        ("iron.cif --sites Fe --sites 0,0,0.5 --cutoff 3", "either elements"),
        ("- --sites Fe --cutoff 3", "standard input"),
        ("ring --sites Fe --cutoff 3", "convert any other format"),
        (f"{IRON} --set T=300", "add --barrier"),
        (f"{IRON} --barrier 0=1 --lattice 1", "is for a table"),
        (f"{IRON} --barrier 0.3", "CLASS=EV"),
        (f"{IRON} --barrier 0=1 --barrier 0=2", "twice"),
        (f"{IRON} --barrier 0=1 --prefactor 1=2", "no --barrier"),
        (f"{IRON} --barrier 7=1", "--barrier has 7"),
        (f"{IRON} --barrier 0=1", "--set T=VALUE"),
        (f"{IRON} --barrier 0=1 --sweep T=-20:100:3", "in kelvin"),
        (f"{IRON} --barrier 0=E --set E=-1 --set T=300", "below its site"),
    ],
)
def test_what_cannot_be_done_gets_one_message(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err and not re.search(r"[mM]odel[.,)]\w|ase\.io|start=", err)


def test_the_advice_on_an_absorbing_state_can_be_followed(run, text):
    advice = run("motor.csv --set c=1")[2].rpartition("use ")[2]
    assert "= 616/611" in text(f"motor.csv --set c=1 {advice}")


def test_every_remedy_has_a_spelling_for_the_command():
    source = "".join(x.read_text("utf-8") for x in Path(eh.__file__).parent.rglob("*.py"))
    names = set(re.findall(r'\bremedy\(\s*"([^"]+)"', source))
    assert names - {"fewer digits"} == set(SPELLINGS)  # which reads the same in both
    error = eh.ModelError("found with " + setting("symprec", 0.01) + "; 'precision=3' stays")
    assert spell(error, SPELLINGS) == "found with --symprec 0.01; 'precision=3' stays"
    assert type(pickle.loads(pickle.dumps(error)).args[0]) is str


def figure(line):
    pytest.importorskip("matplotlib")
    options = parse_arguments(arguments(line))
    return plot.draw(solve(options, None), "title", options.arrhenius)


def legend(panel):
    return [entry.get_text() for entry in panel.get_legend().get_texts()]


def test_an_arrhenius_plot_has_the_barrier_for_its_slope():
    line = "channels --sites Li --cutoff 3.5 --barrier 0=0.3 --sweep T=250,500"
    (panel,) = figure(f"{line} --plot x.png --arrhenius").axes
    (x0, y0), (x1, y1) = panel.lines[0].get_xydata()
    assert (x0, x1, panel.get_yscale(), panel.get_xlabel()) == (2, 4, "log", "1000/T (1/K)")
    assert math.log(y0 / y1) / (x1 - x0) * 1000 * KT / 300 == near(0.3, 1e-9)
    assert legend(panel) == ["xx"] and panel.get_legend().get_title().get_text() == "yy = zz: zero"


def test_a_narrow_sweep_keeps_its_points_and_curves_apart():
    speed, spread = figure("walk --sweep p=2:2+1e-20:3 --sweep q=1:1.00000002:3").axes
    assert legend(speed) == ["q = 1", "q = 1.00000001", "q = 1.00000002"]
    assert (speed.lines[0].get_xdata().tolist(), spread.get_xlabel()) == (
        [0, 5e-21, 1e-20],
        "p - 2",
    )
    assert len({line.get_marker() for line in speed.lines}) == 3


def test_a_gap_is_left_where_there_is_no_randomness():
    (panel,) = figure("walk --set q=1 --sweep p=3,1,2 --show randomness").axes
    assert panel.lines[0].get_ydata().tolist() == pytest.approx([math.nan, 3, 2], nan_ok=True)


def test_many_long_labels_fit():
    with pytest.warns(eh.InputWarning, match="largest 20 of its 22"):
        drawn = figure("long --sweep k=1,2 --show stationary")
    drawn.draw_without_rendering()
    boxes = [panel.get_legend().get_window_extent() for panel in drawn.axes]
    assert all(drawn.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not boxes[0].overlaps(boxes[1]) and len(set(legend(drawn.axes[0]))) == 20
    assert drawn.axes[0].get_window_extent().width > 4 * drawn.dpi


def test_an_arrhenius_plot_stays_logarithmic_beside_a_zero():
    line = "walk --set p=exp(-1/T) --set q=p --sweep T=1e-4,1,2 --plot x.png --arrhenius"
    with pytest.warns(eh.InputWarning, match="leaves out values"):
        (panel,) = figure(line).axes
    assert (panel.get_yscale(), panel.get_xlabel()) == ("log", "1/T")
