"""The exacthop command. Only what needs a process of its own gets one."""

import csv
import io
import json
import math
import os
import random
import re
import select
import shlex
import signal
import struct
import subprocess
import sys
import time
from decimal import Context, Decimal
from fractions import Fraction as F
from pathlib import Path

import pytest
from flint import fmpq
from reference import dense_transport

import exacthop as eh
from exacthop._cli import main as command
from exacthop._cli import plot
from exacthop._cli.options import parse_arguments
from exacthop._cli.run import solve

KINESIN = str(Path(__file__).parents[2] / "docs" / "examples" / "kinesin.csv")
HCP = str(Path(KINESIN).with_name("hcp.csv"))
HCP_CELL = "--lattice=1 0 0; -1/2 sqrt(3)/2 0; 0 0 sqrt(8/3)"
COMMAND = [sys.executable, "-m", "exacthop"]

HEADER = "source,target,rate,dx\n"
RING = "source,target,rate,reverse_rate,dx\n0,1,2,1/2,1\n1,2,3,4,1\n2,0,5,1,1\n"
WALK = HEADER + "a,a,p,1\na,a,q,-1\n"  # V = p - q and D = (p + q)/2
PLANE = (
    "from,to,rate,dx,dy\n0,1,3,1,0\n1,0,1,-1,0\n1,0,2,0,1\n0,1,1/2,0,-1\n0,0,1,1,1\n1,1,1/3,-2,0\n"
)

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, pipes and terminals")


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Runs the command on a table from standard input; gives the status and both streams."""
    monkeypatch.chdir(tmp_path)

    def run(table, *arguments):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(table.encode())))
        return command.main(["-", *arguments]), *capsys.readouterr()

    return run


@pytest.fixture
def output(run):
    def output(table, *arguments):
        status, out, err = run(table, *arguments)
        assert (status, err) == (0, "")
        return out

    return output


def test_short_fractions_are_shown_in_full(output):
    assert output(RING) == "V = 28/17 ~ 1.64705882352941\nD = 29464/14739 ~ 1.99905013908678\n"
    assert output(WALK, "--set=p=0.75", "--set=q=p/3", "--tau=1").splitlines() == [
        "V          = 1/2 = 0.5",
        "D          = 1/2 = 0.5",
        "D_discrete = 3/8 = 0.375",
    ]


def test_long_fractions_are_short_to_read_and_whole_in_json(output):
    settings = "--set=p=1+3^-20000", "--set=q=1/3"
    text = output(WALK, *settings)
    assert text.startswith("V ~ 0.666666666666667 (") and len(text) < 200
    assert json.loads(output(WALK, *settings, "--json"))["V"] == str(fmpq(2, 3) + fmpq(1, 3**20000))


def test_vectors_and_the_lattice(output):
    assert json.loads(output(PLANE, "--json")) == {
        "V": ["37/39", "17/13"],
        "D": [["14533/13182", "9197/13182"], ["9197/13182", "2939/4394"]],
    }
    names = [line.split()[0] for line in output(PLANE).splitlines()]
    assert names == ["V_x", "V_y", "D_xx", "D_xy", "D_yy"]
    found = json.loads(output(PLANE, "--json", "--lattice", "-2 0; (1 + 2), 1", "--tau", "1/10"))
    assert list(map(F, found["V"])) == [-2 * F(37, 39) + 3 * F(17, 13), F(17, 13)]
    assert F(found["D_discrete"][1][1]) == F(2939, 4394) - F(17, 13) ** 2 / 20


def test_irrational_input_gets_fifteen_digits(output):
    motor = Path(KINESIN).read_text()
    assert (
        output(motor, "--set=f=0", "--set=mu=30") == "V = 23.2722348075503\nD = 4.59259569535659\n"
    )
    assert json.loads(output(RING, "--tau=pi/100", "--json"))["V"] == "1.64705882352941"
    assert output(Path(HCP).read_text(), HCP_CELL, "--set=w=2").endswith("= 0.166666666666667\n")
    balanced = "--set=p=exp(2)", "--set=q=exp(1)^2"
    assert output(WALK, *balanced).startswith("V = 0")
    assert json.loads(output(WALK, *balanced, "--json")) == {"V": "0", "D": "7.38905609893065"}


@pytest.mark.parametrize("seed", range(20))
def test_printed_digits_are_the_rounded_true_value(output, seed):
    rng = random.Random(seed)
    n, digits = rng.randint(2, 5), rng.choice([1, 3, 15, 40, 200])
    jumps = [
        (a, (a + dx) % n, F(rng.randint(1, 99), 7) * F(10) ** rng.randint(-20, 20), dx)
        for a in range(n)
        for dx in (1, -1)
    ]
    table = HEADER + "".join(",".join(map(str, jump)) + "\n" for jump in jumps)
    found = json.loads(output(table, "--json", f"--precision={digits}"))
    for text, true in zip(found.values(), dense_transport(jumps), strict=True):
        assert Decimal(text) == Context(prec=digits).divide(true.numerator, true.denominator)


def test_doubles(output):
    found = json.loads(output(RING, "--precision=double", "--json"))
    assert float(F(found["D"])) == pytest.approx(29464 / 14739, rel=1e-12)
    assert output(RING, "--precision=double").endswith("D ~ 1.99905013909\n")


def test_rounding_error_is_not_shown_as_a_value(output):
    pytest.importorskip("matplotlib")
    lines = output(Path(HCP).read_text(), HCP_CELL, "--set=w=0.7", "--precision=double")
    shown = [line.split()[0] for line in lines.splitlines() if "= 0" not in line]
    assert shown == ["D_xx", "D_yy", "D_zz"]
    options = parse_arguments([HCP, HCP_CELL, "--sweep=w=1:30:9:log", "--precision=double"])
    (spread,) = plot.draw(solve(options, None), "").axes
    assert [text.get_text() for text in spread.get_legend().get_texts()] == ["xx = yy", "zz"]


def test_formulas(output):
    found = json.loads(output(WALK, "--set=q=2", "--formula", "--json"))
    rates = eh.Model([(0, 0, found["V"], 1), (0, 0, found["D"], 1)]).subs(p=7).jumps
    assert [jump[2] for jump in rates] == [5, F(9, 2)]
    assert output(WALK, "--set=q=2", "--formula").startswith(f"V = {found['V']}\n")


def test_transient_states_get_one_warning(run):
    status, out, err = run(HEADER + "a,a,2,1\ntypo,a,1,0\n", "--tau=pi/10")
    assert status == 0 and out.startswith("V          = 2.000")
    assert err.startswith("exacthop: warning:") and "'typo'" in err and err.count("\n") == 1


def test_the_options_that_settle_a_table(run, output):
    table = "from;to;rate;dx\né;é;1,500;1\n"
    assert "--decimal" in run(table)[2]
    assert output(table, "--decimal=,").startswith("V = 3/2")
    assert "not valid ascii" in run(table, "--encoding=ascii")[2]


@pytest.mark.parametrize("precision", [[], ["--precision=double"], ["--precision=exact"]])
def test_a_grid(output, precision):
    sweeps = "--sweep=p=1:2:4", "--sweep=q=0.01:100:5:log", "--tau=1/200"
    header, *rows = csv.reader(io.StringIO(output(WALK, *sweeps, *precision)))
    assert header == ["p", "q", "V", "D", "D_discrete"]
    points = [(1 + F(i, 3), F(10) ** j) for i in range(4) for j in range(-2, 3)]
    for row, (p, q) in zip(rows, points, strict=True):
        true = [p, q, p - q, (p + q) / 2, (p + q) / 2 - (p - q) ** 2 / 400]
        error = max(abs(F(cell) - x) for cell, x in zip(row, true, strict=True)) / (p + q)
        assert error <= (0 if "--precision=exact" in precision else 1e-12)


def test_sweep_points_are_the_numbers_printed(output):
    text = output(WALK, "--set=q=1", "--sweep=p=1:1+1e-20:4", "--precision=50")
    rows = [list(map(F, line.split(","))) for line in text.splitlines()[1:]]
    assert len({p for p, _, _ in rows}) == 4 and all(p - 1 == V for p, V, _ in rows)
    text = output(WALK, "--set=q=1", "--set=p=5+x", "--sweep=x=-pi:pi:3")
    points = [line.split(",")[0] for line in text.splitlines()]
    assert points == ["x", "-3.14159265358979", "0", "3.14159265358979"]


def test_a_sweep_as_json(output):
    assert json.loads(output(WALK, "--set=q=1", "--sweep=p=1:2:2", "--json")) == {
        "sweep": {"p": ["1", "2"]},
        "V": ["0", "1"],
        "D": ["1", "3/2"],
    }
    found = json.loads(output(WALK, "--set=q=exp(1)", "--sweep=p=1:1:1", "--json"))
    assert found["V"] == ["-1.71828182845905"]


def test_csv_headings_are_distinct(output):
    text = output("from,to,rate,dx,dy\n=a,=a,V_x,1,2\n", "--sweep=V_x=1:1:1", "--precision=exact")
    assert text == "V_x (parameter),V_x,V_y,D_xx,D_xy,D_yy\n1,1,2,1/2,1,2\n"


def test_a_plot_shows_the_sweep(tmp_path):
    pytest.importorskip("matplotlib")
    table = tmp_path / "walk.csv"
    table.write_text(WALK.replace("q", "_q"))
    options = parse_arguments([str(table), "--sweep=p=1:1e6:3:log", "--sweep=_q=1:2:2"])
    speed, spread = plot.draw(solve(options, None), "").axes
    assert speed.lines[-1].get_xydata().tolist() == [[1, -1], [1000, 998], [1e6, 999998]]
    assert spread.lines[0].get_ydata().tolist() == [1, 500.5, 500000.5]
    assert (spread.get_xscale(), speed.get_yscale(), spread.get_yscale()) == (
        "log",
        "linear",
        "log",
    )
    assert [text.get_text() for text in speed.get_legend().get_texts()] == ["_q = 1", "_q = 2"]


def test_names_in_a_plot_are_plain_text(tmp_path, capsys):
    matplotlib = pytest.importorskip("matplotlib")
    table, picture = tmp_path / "$x^$.csv", tmp_path / "walk.svg"
    table.write_text(WALK)
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "none"}):
        assert command.main([str(table), "--set=q=1", "--sweep=p=1:2:3", f"--plot={picture}"]) == 0
    assert ">$x^$.csv, q = 1<" in picture.read_text(encoding="utf-8")
    assert capsys.readouterr().out.startswith("p,V,D\n")


def test_a_plot_without_matplotlib_says_how_to_get_it(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    status, out, err = run(WALK, "--set=q=1", "--sweep=p=1:2:3", "--plot=x.png")
    assert (status, out) == (2, "") and "pip install matplotlib" in err


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (WALK, "", "need values: p, q"),
        (WALK, "--sweep p=1:2:3", "needs a value: q"),
        (WALK, "--precision exact --json", "need values: p, q"),
        (WALK, "--set P=1", "unknown parameter 'P'"),
        (WALK, "--sweep r=1:2:3", "unknown parameter 'r'"),
        (WALK, "--set p", "NAME=VALUE"),
        (WALK, "--set p=1 --set p=2", "given twice"),
        (WALK, "--set p=q --set q=1", "set before it"),
        (WALK, "--set p=1+ --set q=1", "--set p: expected"),
        (WALK, "--set p=-1 --set q=1", "line 2"),
        (WALK, "--set p=pi --set q=1 --precision exact", "use --precision 30"),
        (WALK, "--set p=1e400 --set q=1 --precision double", "--precision 16"),
        (WALK, "--set p=1 --sweep p=1:2:3", "both --set and --sweep"),
        (WALK, "--formula --precision 5", "--formula is exact"),
        (WALK, "--set q=1 --sweep p=1:2", "START:STOP:COUNT"),
        (WALK, "--set q=1 --sweep p=1:2:3:lug", "START:STOP:COUNT"),
        (WALK, "--set q=1 --sweep p=1:2:0", "COUNT"),
        (WALK, "--set q=1 --sweep p=1:x:3", "STOP"),
        (WALK, "--set q=1 --sweep p=0:1:3:log", "cannot reach or cross 0"),
        (WALK, "--set q=1 --sweep p=-1:1:3", "negative"),
        (WALK, "--set q=1 --sweep p=1:2:99999999999", "limit"),
        (WALK, "--set q=1 --sweep p=1:1e400:3 --precision double", "range of doubles"),
        (WALK, "--set q=1 --sweep p=1:1e400:3 --plot x.png", "cannot be drawn"),
        (WALK, "--set q=1 --sweep p=1:2:3 --plot x.doc", "must end in"),
        (WALK, "--set q=1 --sweep p=1:2:3 --plot absent/x.png", "does not exist"),
        (WALK, "--sweep p=1:2:3 --sweep q=1:2:11 --plot x.png", "at most 10"),
        (RING, "--plot x.png", "add --sweep"),
        (RING, "--tau 1", "largest valid tau is 1/9"),
        (RING, "--tau 0", "positive"),
        (RING, "--tau t", "depends on t"),
        (RING, "--precision 0", "precision must be"),
        (RING, "--precision high", "precision must be"),
        (RING, "--precision 99999999999", "limit"),
        (RING, "--frobnicate", "unrecognized"),
        (PLANE, "--lattice 1,0", "2 x 2"),
        (PLANE, "--lattice 1,1;2,2", "not linearly independent"),
        (HEADER + "a,a,1,1\nb,b,1,1\n", "", "2 closed classes"),
        (HEADER + "a,a,1\n", "", "line 2 has no dx"),
        ("", "", "empty"),
        (HEADER + "a,a,e^(-x)*Pi,1\n", "--set x=1", "write pi"),
        ("from,to,k,dx\na,a,1,1\n", "", "as in --column rate=k"),
        ("from,to,rate\na,a,1\n", "", "no displacements"),
        (RING, "--column rate", "ROLE=HEADING"),
        (RING, "--column k=rate", "'k' is not a role"),
        (RING, "--sheet one", "not a workbook"),
        (WALK, "--set p=1,250 --set q=1", "with --decimal . or"),
    ],
    ids=lambda value: value[-24:],
)
def test_bad_input_gets_one_message(run, table, arguments, message):
    status, out, err = run(table, *arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("exacthop: error: ") and message in err


def test_a_file_that_cannot_be_opened(tmp_path, capsys):
    for path in (tmp_path / "absent.csv", tmp_path):
        assert command.main([str(path)]) == 2
        assert f"cannot open {str(path)!r}" in capsys.readouterr().err


def test_help_and_version(capsys):
    for option, expected in (("--help", "examples:"), ("--version", f"exacthop {eh.__version__}")):
        with pytest.raises(SystemExit) as stop:
            command.main([option])
        assert stop.value.code == 0 and expected in capsys.readouterr().out


def test_a_process_in_an_ascii_locale():
    done = subprocess.run(
        [*COMMAND, "-", "--json"],
        input=(HEADER + "α,α,2,1\nβ,α,1,0\n").encode("utf-16"),
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
        capture_output=True,
        timeout=60,
    )
    assert (done.returncode, json.loads(done.stdout)) == (0, {"V": "2", "D": "1"})
    assert rb"\u03b2" in done.stderr


@posix
@pytest.mark.parametrize("arguments", [["--precision=15"], ["--precision=20000"]])
def test_a_closed_pipe_is_silent(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    line = [*COMMAND, KINESIN, "--set=f=1", "--set=mu=1", *arguments]
    done = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE, timeout=60)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@posix
def test_a_long_job_shows_a_bar_on_a_terminal_and_stops_at_ctrl_c():
    import fcntl
    import termios

    screen, terminal = os.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    line = [*COMMAND, KINESIN, "--set=mu=30", "--sweep=f=0:9:20000", "--precision=3000"]
    process = subprocess.Popen(
        line,
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )

    def read_until(mark):
        seen, deadline = b"", time.monotonic() + 60
        while mark not in seen and time.monotonic() < deadline:
            if select.select([screen], [], [], 0.1)[0]:
                seen += os.read(screen, 4096)
            elif process.poll() is not None:
                break
        return seen

    try:
        assert b"%|" in read_until(b"%|")
        process.send_signal(signal.SIGINT)
        rest = read_until(b"interrupted")
        assert process.wait(60) == 130
        assert b"exacthop: interrupted" in rest and b"Traceback" not in rest
    finally:
        process.kill()
        process.wait()
        os.close(screen)
        os.close(terminal)


def test_describe(output):
    table = "title\nfrom;to;k;reverse_rate;dx;note\nA;B;p;1;1\nB;A;q;1;0\nB;C;1;1;0\nD;A;1;0;0\n"
    options = "--describe", "--column", "rate=k", "--set=q=2"
    assert output(table, *options).splitlines() == [
        "header         line 2, with semicolons between cells",
        "columns        source = 'from', target = 'to', rate = 'k', reverse_rate, dx",
        "ignored        'note'",
        "states         4: 'A', 'B', 'C', 'D'",
        "jumps          8, of which 1 at rate 0",
        "dimension      1",
        "dead ends      'C', 'D'",
        "closed classes 1: {'A', 'B', 'C'}",
        "transient      'D'",
        "parameters     p",
    ]
    facts = json.loads(output(HEADER + "a,b,1,1\nb,a,1,1\nc,d,1,0\n", "--describe", "--json"))
    assert (facts["closed_classes"], facts["dead_ends"]) == ([["a", "b"], ["d"]], ["c", "d"])


def test_the_advice_on_an_ignored_column_can_be_followed(run, output):
    table = "source,target,rate,k off (1/s),dx\nA,A,3,1,1\n"
    status, out, err = run(table)
    assert (status, out[:6]) == (0, "V = 3\n") and "columns=" not in err
    use, ignore = re.search("as in (.*), or give (.*) to ignore", err).groups()
    assert output(table, *shlex.split(use)).startswith("V = 2\n")
    assert output(table, *shlex.split(ignore)).startswith("V = 3\n")


def test_a_warning_is_shown_before_the_error_that_it_explains(run):
    status, _, err = run(HEADER + "a,a,1,1\nb,B,1,1\n")
    warning, error = err.splitlines()
    assert status == 2 and "looks like 'b'" in warning and "--describe" in error


def test_formulas_with_every_parameter_set(output):
    found = json.loads(output(HEADER + "a,a,exp(-f),1\n", "--set=f=1", "--formula", "--json"))
    assert float(eh.transport(eh.Model([(0, 0, found["V"], 1)]), precision=20).V) == math.exp(-1)
    assert "exp(" in found["D"]
    lines = output(Path(HCP).read_text(), HCP_CELL, "--set=w=2", "--formula").splitlines()
    assert lines[-1].startswith("D_zz = 1/6")


def test_options_take_numbers_as_cells_do(run, output):
    options = "--decimal=,", "--set=p=0,5", "--set=q=1,25×10⁻¹", "--tau=0,1", "--lattice=2,5"
    assert json.loads(output(WALK, *options, "--json"))["V"] == "15/16"
    assert output(WALK, "--decimal=,", "--set=q=1", "--sweep=p=1,5:2,5:2").startswith("p,V,D\n1.5,")
    status, out, err = run(WALK, "--decimal=,", "--set=p=1.250", "--set=q=1")
    assert (status, out[:7]) == (0, "V = 1/4") and "write 1,250 or 1250" in err
    assert "superscript" in run(WALK, "--set=p=3×105", "--set=q=1")[2]


def test_any_name_can_be_set_and_stays_text(output):
    table = HEADER + "a,a,k₋₁*`=x`,1\n"
    text = output(table, "--set=k₋₁=2", "--sweep=`=x`=3:3:1", "--precision=exact")
    assert text == "`=x`,V,D\n3,6,3\n"


@pytest.mark.parametrize("label", ["use sweep", "precision=3", "it's with subs", "`until`"])
def test_quoted_labels_stay_as_typed_in_messages(run, label):
    assert repr(label) in run(HEADER + f"a,a,2,1\n{label},a,1,0\n")[2]


def test_names_stay_as_typed_in_messages(run):
    assert "a value: `use sweep`." in run(HEADER + "a,a,`use sweep`,1\n")[2]


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["--describe"],
        ["--formula"],
        ["--latex", "--show=stationary"],
        ["--set=other=1"],
        ["--set=k\x1b[2J=1+"],
        ["--sweep=k\x1b[2J=1,2"],
        [r"--set=`k\x1b[2J`=1", "--derivative=k\x1b[2J", "--show=stationary"],
    ],
    ids=ascii,
)
def test_no_escape_code_reaches_the_terminal(run, arguments):
    _, out, err = run(HEADER + "a,\x1bc,`k\x1b[2J`,1\n\x1bc,a,1,1\n", *arguments)
    assert "\x1b" not in out + err and "x1b" in out + err


def test_labels_stay_as_typed_in_results(output):
    table = HEADER + "a;b,x->y,1,1\nx->y,a;b,1,1\n"
    assert "probability[a;b]" in output(table, "--show=stationary")
    assert r"p[\text{x-}{>}\text{y}]" in output(table, "--show=stationary", "--latex")
    assert ";" not in output(table.replace("1,1", "k,1"), "--show=stationary", "--sweep=k=1,2")


@posix
@pytest.mark.parametrize("module", ["numpy", "flint", "argparse", "exacthop._cli.output"])
def test_ctrl_c_while_the_command_starts(module):
    program = f"""
import runpy, signal, sys

class Interrupter:
    def find_spec(self, name, *_):
        if name == {module!r}:
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
runpy.run_module("exacthop", run_name="__main__")
"""
    line = [sys.executable, "-c", program, KINESIN, "--describe"]
    done = subprocess.run(line, capture_output=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (130, b"", b"exacthop: interrupted\n")
