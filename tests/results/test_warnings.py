"""Warnings about answers that are right, and what is left of input that used to be refused."""

import math
import subprocess
import sys
from fractions import Fraction as F

import numpy as np
import pandas as pd
import pytest
import samples
import sympy
from promises import PRECISIONS

import exacthop as eh


def test_a_mapping_by_state_is_an_array_of_its_values():
    p = eh.stationary(eh.Model([(7, 5, 3), (5, 7, 1)]), precision="double").probability
    assert np.array(p).tolist() == [0.25, 0.75] and np.argmax(p) == 1
    assert np.dot(p, [4, 8]) == np.dot([4, 8], p) == 7 and np.sum(p) == 1
    assert list(p) == [7, 5] and dict(p) == pd.Series(p).to_dict() == p.to_pandas().to_dict()
    np.array(p)[0] = 1
    assert p[7] == 0.25
    exact = eh.stationary(eh.Model([("a", "b", 3), ("b", "a", 1)]))
    assert np.asarray(exact.probability, float).tolist() == [0.25, 0.75]
    assert exact.to_pandas().to_dict() == {"probability": {"a": F(1, 4), "b": F(3, 4)}}


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_cycle_that_is_broken_by_a_mistyped_label(precision):
    bonds = [("free", "bound", 2, 1, 0), ("bound", "cocked", 3, 0.5, 0), ("cocked", "x", 5, 4, 1)]
    jumps = [jump for a, b, k, back, x in bonds for jump in ((a, b, k, x), (b, a, back, -x))]
    with pytest.warns(eh.InputWarning, match="no cycle moves.*'free', 'x'") as caught:
        assert eh.transport(eh.Model(jumps), precision=precision).D == 0
    assert caught[0].filename == __file__
    with pytest.warns(eh.InputWarning, match="no cycle moves"):
        eh.cumulants(eh.Model(jumps), 3, precision=precision)
    with pytest.warns(eh.InputWarning, match="no cycle moves"):
        eh.Solver(eh.Model(jumps)).sensitivity([[1, 2, 3, 4, 5, 6]], precision=precision)
    true_dead_end = eh.Model([*jumps, ("free", "cocked", 1, 1)])
    assert eh.transport(true_dead_end, precision=precision).D > 0


def queue(size):
    return eh.Model(jump for n in range(size) for jump in ((n, n + 1, 1), (n + 1, n, n + 1)))


def test_probabilities_too_small_for_doubles_are_zero():
    with pytest.warns(eh.RoundingWarning, match="given as 0"):
        state = eh.stationary(queue(200), precision="double")
    with pytest.warns(eh.RoundingWarning, match="given as 0"):
        converted = eh.stationary(queue(200), precision=16).to_float()
    for result in (state, converted):
        p = result.probability
        assert (p[0], p[160]) == pytest.approx(
            (1 / math.e, 1 / math.e / math.factorial(160)), 1e-12, 0
        )
        assert p[200] == 0
        with pytest.warns(eh.RoundingWarning):
            assert result.flux[-1] == 0
    rates = [rate for _, _, rate in queue(200).jumps]
    with pytest.warns(eh.RoundingWarning):
        assert eh.Solver(queue(200)).stationary([rates] * 2).probability[200].tolist() == [0, 0]


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_randomness_is_nan_where_nothing_drifts(precision):
    t = eh.sweep(eh.chain(["k"], [1]), {"k": [3, 1, 2]}, precision=precision)
    for found in (t.randomness(), t.to_float().randomness(), t.to_mpmath().randomness()):
        assert list(map(float, found)) == pytest.approx([2, math.nan, 3], nan_ok=True)


def test_irrational_input_with_a_rational_answer():
    hops = [(1, 0), ("1/2", "sqrt(3)/2"), ("-1/2", "sqrt(3)/2")]
    jumps = [(0, 0, 1, (f"{s}*({x})", f"{s}*({y})")) for x, y in hops for s in (1, -1)]
    t = eh.transport(eh.Model(jumps))
    assert t.D.tolist() == t.D_discrete("1/6").tolist() == [[F(3, 2), 0], [0, F(3, 2)]]
    assert type(t.D[0, 0]) is F
    equal = eh.Model([(0, 1, "sqrt(2)"), (1, 0, "sqrt(8)")])
    assert eh.stationary(equal).probability[0] == F(2, 3)
    with pytest.raises(eh.PrecisionError, match="not rational"):
        eh.transport(eh.Model(jumps[2:3]))


def test_results_take_the_callers_symbols():
    force = sympy.Symbol("F", real=True)
    t = eh.transport(eh.chain([sympy.exp(force)], ["1/2"])).to_sympy(symbols=iter([force]))
    assert t.V.diff(force) == sympy.exp(force)
    assert t.D_discrete("1/1000").free_symbols == {force}


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_results_too_large_for_memory_are_refused():
    script = """
import resource, numpy as np, pytest, exacthop as eh
from exacthop import chain, stationary, sweep
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 200_000_000,) * 2)
with pytest.raises(eh.LimitError):
    stationary(chain([1, 2] * 1000, [3, 1] * 1000), precision=10**6)
with pytest.raises(eh.LimitError):
    sweep(chain(["k", 2], [3, 1]), {"k": np.arange(1, 5001)}, precision=10**6)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


def ring(number, w):
    """Two quick pairs of sites. In floats, the steps there and back do not quite cancel."""
    x = list(map(number, ("0.9", "0.1", "0.4", "0.6")))
    bonds = [(0, 1, 1, 1), (1, 2, w, 0), (2, 3, 1, 0), (3, 0, w, 0)]
    return [
        (a, b, rate, x[b] + sign * image - x[a])
        for *ends, rate, image in bonds
        for sign in (1, -1)
        for a, b in [ends[::sign]]
    ]


def channels(exp, barrier):
    """Two quick channels in detailed balance, if `exp` is exact, with a slow way between."""
    energy, jumps = [0, 0.3, 0.7, 0.2, 0.1, 0.9], []
    bonds = [(a, a // 3 * 3 + (a + 1) % 3, 1.1 + a / 7, (1, 0)) for a in range(6)]
    bonds += [(0, 3, barrier, (0, 1)), (3, 0, barrier, (0, 1))]
    for a, b, top, (x, y) in bonds:
        jumps += [(a, b, exp(energy[a], top), (x, y)), (b, a, exp(energy[b], top), (-x, -y))]
    return jumps


def in_floats(energy, top):
    return math.exp(energy - top)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_rounded_input_that_decides_the_answer(precision):
    with pytest.warns(eh.RoundingWarning, match="float displacements.*from_energies") as caught:
        t = eh.transport(eh.Model(ring(float, 1e-20)), precision=precision)
    assert float(t.D) == pytest.approx(2.2e-14, 0.05) and caught[0].filename == __file__
    with pytest.warns(eh.RoundingWarning, match="float rates"):
        eh.transport(eh.Model(channels(in_floats, 70)), precision=precision)


def test_rounded_input_in_a_batch():
    mild, stiff = (channels(in_floats, barrier) for barrier in (5, 70))
    rates = [[rate for _, _, rate, _ in jumps] for jumps in (mild, stiff, mild)]
    with pytest.warns(eh.RoundingWarning, match="index 1"):
        eh.Solver(eh.Model(mild)).transport(rates)
    with pytest.warns(eh.RoundingWarning, match="index 1.*displacements"):
        eh.sweep(eh.Model(ring(float, "w")), {"w": [1e-3, 1e-20]})


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("shape", [(), (3,)])
def test_rounded_input_is_examined_only_for_the_first_result(precision, shape, monkeypatch):
    jumps = channels(in_floats, 70)
    rates = np.broadcast_to([rate for _, _, rate, _ in jumps], (*shape, len(jumps)))
    with pytest.warns(eh.RoundingWarning, match="float rates"):
        t = eh.Solver(eh.Model(jumps)).transport(rates, precision=precision).to_float()
    monkeypatch.setattr("exacthop._solve.solver.rounding_warning", None)
    assert t.D_discrete("1/10")[..., 0, 0] == pytest.approx(t.D[..., 0, 0], 1e-11)
    assert t.principal()[0][..., 1] == pytest.approx(t.D[..., 0, 0], 1e-9)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_no_word_of_rounding_where_it_does_not_matter(precision):
    same = [(a, b, F(rate), F(step)) for a, b, rate, step in ring(float, 1e-20)]
    assert float(eh.transport(eh.Model(same), precision=precision).D) > 1e-14
    t = eh.transport(eh.Model(ring(F, 1e-20)), precision=precision)
    assert float(t.D) == pytest.approx(1.25e-21, rel=1e-12, abs=0)
    for jumps in (
        ring(float, 1e-3),
        channels(in_floats, 30),
        samples.torus((4, 4), samples.decades(0, 30)),
    ):
        assert np.max(eh.transport(eh.Model(jumps), precision=precision).to_float().D) > 0


@pytest.mark.parametrize("rate", ["1e-400", "exp(-1000)"])
def test_a_job_in_doubles_is_not_advised_to_use_doubles(rate, monkeypatch):
    monkeypatch.setattr("exacthop._support.tuning.MOST_SECONDS", 0)
    model = eh.Model([(0, 1, rate, 0), (1, 0, rate, 0), (0, 0, 1, 1), (1, 1, 1, 1)])
    with pytest.raises(eh.LimitError, match=r"too stiff.*; use a smaller cell, or less extreme"):
        eh.transport(model, precision="double")


def test_codes_for_a_terminal_are_escaped_in_every_message():
    name = "k\x1b[2J"
    model = eh.chain([pytest.importorskip("sympy").Symbol(name)], [1])
    for value in ("1 +", [[1], [1, 2]]):
        with pytest.raises(eh.ModelError) as caught:
            eh.sweep(model, {name: value})
        assert r"k\x1b[2J" in str(caught.value) and "\x1b" not in str(caught.value)


@pytest.mark.parametrize("slip", ["Bound", "bound "])
def test_a_slip_in_one_jump_and_its_reverse(slip):
    bonds = [("free", "bound", 0), ("bound", "moved", 0), ("moved", "free", 1), (slip, "free", 1)]
    with pytest.warns(eh.InputWarning, match=repr(slip)):
        eh.Model(x for a, b, dx in bonds for x in ((a, b, 1, dx), (b, a, 2, -dx)))
