"""Being a good guest in other programs: state, threads, signals, imports and types."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import samples
from flint import arb, ctx

import exacthop as eh

LATTICE = eh.Model(samples.torus((20, 20), samples.integers(0)))


def test_the_working_precision_is_left_alone(kinesin):
    class Stop(BaseException):
        pass

    def stop(done, total):
        raise Stop

    with ctx.workprec(77):
        eh.transport(kinesin.subs(f=1, mu=2), precision=60).D_discrete("1e-6")
        with pytest.raises(eh.PrecisionError):
            eh.transport(eh.chain([arb(1, 0.1)], [2]), precision=30)
        with pytest.raises(Stop):
            eh.transport(LATTICE, precision=20, progress=stop)
        assert ctx.prec == 77


@pytest.mark.parametrize("precision", [25, "double"])
def test_the_callers_settings_do_not_matter(kinesin, precision):
    def results():
        t = eh.transport(kinesin.subs(f="1/3", mu=700), precision=precision)
        swept = eh.sweep(kinesin, {"f": [1, 2], "mu": 800}, precision=precision)
        return t, swept, t.to_float().randomness(), t.to_float().D_discrete("1e-300")

    expected = results()
    with ctx.workprec(2), np.errstate(all="raise"):
        assert results() == expected


def test_many_threads_at_different_precisions(kinesin):
    model, before = kinesin.subs(f=5, mu=20), ctx.prec
    solver = eh.Solver(eh.Model(samples.motor([1] * 14)))
    tasks = [lambda p=p: eh.transport(model, precision=p) for p in (3, 40, 900, "double")]
    tasks += [
        lambda: eh.transport(LATTICE),
        lambda: solver.transport(samples.decades(0, 80)((60, 14))),
    ]
    expected = [task() for task in tasks]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(8) as pool:
            assert list(pool.map(lambda task: task(), tasks * 8)) == expected * 8
    finally:
        sys.setswitchinterval(interval)
    assert ctx.prec == before


@pytest.mark.parametrize("precision", ["exact", 20, "double"])
def test_progress_rises_to_its_total(precision, capsys):
    reports, threads = [], threading.active_count()

    def report(done, total):
        reports.append((done, total, threading.get_ident()))

    eh.transport(LATTICE, precision=precision, progress=report, workers=2)
    done, totals, callers = zip(*reports)
    assert list(done) == sorted(done) and done[-1] == totals[-1]
    assert len(done) > 2 or precision == "double"
    assert set(callers) == {threading.get_ident()}
    assert capsys.readouterr() == ("", "")
    eh.transport(LATTICE, precision=precision, progress=True)
    assert "100%" in capsys.readouterr().err
    assert threading.active_count() == threads


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 1.5}, {"progress": "yes"}])
def test_bad_options(options):
    with pytest.raises(eh.ModelError, match=next(iter(options))):
        eh.transport(LATTICE, **options)


def test_omp_num_threads_caps_the_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    counts, threads = set(), threading.active_count()
    eh.transport(LATTICE, progress=lambda *_: counts.add(threading.active_count()))
    assert counts == {threads}


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
@pytest.mark.parametrize(
    ("shape", "precision"),
    [((90, 90), "exact"), ((90, 90), 100), ((45, 45, 45), "double"), ((10**6,), "exact")],
)
def test_ctrl_c_stops_long_runs(shape, precision):
    """A timer's handler raises KeyboardInterrupt, as that of SIGINT does."""
    model = eh.Model.from_arrays(*samples.torus_arrays(shape, samples.integers(0)))
    threads, bits, reports = threading.active_count(), ctx.prec, []

    def report(done, total):
        if not reports:
            signal.setitimer(signal.ITIMER_REAL, 0.05)
        reports.append(done / total)

    saved = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            eh.transport(model, precision=precision, progress=report)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, saved)
    assert reports[-1] < 0.5
    assert (threading.active_count(), ctx.prec) == (threads, bits)


def test_nothing_optional_is_imported():
    program = """
import sys
from exacthop import *
transport(chain(["a"], [1])), sweep(chain(["a"], [1]), {"a": [1, 2]})
print(*sys.modules)
"""
    output = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    heavy = {"sympy", "scipy", "pandas", "mpmath", "matplotlib", "networkx", "tqdm"}
    assert "flint" in output.stdout.split() and not heavy & set(output.stdout.split())


def test_a_client_program_type_checks(tmp_path):
    (tmp_path / "client.py").write_text("""
import exacthop as eh

def diffusion(rates: list[float]) -> float:
    model: eh.Model = eh.chain(rates, rates).subs()
    result: eh.Transport = eh.Solver(model).transport(rates * 2, precision=30).to_float()
    eh.sweep(model, {}, progress=lambda done, total: None).to_pandas()
    return float(result.D) + len(eh.cumulants(model, 3)) + len(eh.stationary(model).probability)

eh.transport("model.csv")
eh.transport(eh.chain([1], [1]), precision="single").W
""")
    command = [sys.executable, "-m", "mypy", "--strict", "--cache-dir", os.devnull, "client.py"]
    output = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path).stdout
    errors = [line.split(":")[1] for line in output.splitlines() if ": error:" in line]
    assert errors == ["10", "11", "11"], output
