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
from exacthop._support.jobs import Job
from exacthop._support.precision import working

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


@pytest.mark.parametrize(("setting", "most"), [("1", 1), ("2,1", 2), ("", 3), ("many", 3)])
def test_omp_num_threads_caps_the_threads(monkeypatch, setting, most):
    """On a machine that claims three cores."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2}, raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    pools, run = [1], Job.map
    monkeypatch.setattr(Job, "map", lambda *x: pools.append(x[-1]) or run(*x))
    eh.transport(LATTICE)
    assert max(pools) == most


@pytest.mark.parametrize(
    ("shape", "precision"),
    [((60, 60), "exact"), ((60, 60), 100), ((30, 30, 30), "double"), ((10**5,), "exact")],
)
def test_ctrl_c_stops_long_runs(shape, precision):
    """The signal comes at the first report, and no more work is reported after it."""
    model = eh.Model.from_arrays(*samples.torus_arrays(shape, samples.integers(0)))
    bits, reports = ctx.prec, []

    def report(done, total):
        reports.append(done / total)
        signal.raise_signal(signal.SIGINT)

    saved = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            eh.transport(model, precision=precision, progress=report, workers=1)
    finally:
        signal.signal(signal.SIGINT, saved)
    assert len(reports) == 1 and reports[0] < 0.5 and ctx.prec == bits


def test_an_interrupt_stops_the_other_threads():
    """Each worker would go on for ever, and the caller is interrupted once all have begun."""
    threads, caller, begun = threading.active_count(), threading.get_ident(), threading.Barrier(3)

    def task(_):
        begun.wait()
        while threading.get_ident() != caller:
            job.advance(1)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), Job(3) as job:
        job.map(task, range(9), 3)
    assert threading.active_count() == threads


def test_a_progress_bar_leaves_the_start_method_open():
    program = """
import multiprocessing, exacthop as eh
eh.transport(eh.chain([2], [1]), progress=True)
multiprocessing.set_start_method("spawn")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert b"100%" in done.stderr


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_another_thread_holds_the_precision():
    bits, step = ctx.prec, threading.Barrier(2)

    def hold():
        with working(300), working(400):
            step.wait()
            step.wait()

    thread = threading.Thread(target=hold)
    thread.start()
    step.wait()
    if not (child := os.fork()):
        try:
            with working(500):
                pass
        finally:
            os._exit(ctx.prec != bits)
    step.wait()
    thread.join()
    assert os.waitpid(child, 0)[1] == 0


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
    heavy = {
        "sympy",
        "scipy",
        "pandas",
        "mpmath",
        "matplotlib",
        "networkx",
        "tqdm",
        "ase",
        "spglib",
    }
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
