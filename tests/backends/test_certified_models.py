"""Large and stiff models as a user meets them: right, and without the slow way through Arb."""

import math
import random
from fractions import Fraction as F

import accuracy
import numpy as np
import pytest
import reference
import samples
from backend_calls import in_digits
from flint import arb, ctx
from promises import assert_equals

import exacthop as eh
from exacthop._backends.floating import zeros
from exacthop._backends.floating.arb_levels import ArbBalls
from exacthop._backends.floating.compiled_levels import CompiledBalls
from exacthop._quantities.transport import TransportQuantity
from exacthop._support import tuning


@pytest.fixture
def levels(monkeypatch):
    """The levels that are tried. Arb and the test for zero on Python numbers are forbidden."""
    tried, system = [], CompiledBalls.system

    def noted(level, terms, is_refined):
        tried.append((terms, is_refined))
        return system(level, terms, is_refined)

    def forbidden(*_):
        raise AssertionError("compiled code should have been enough")

    monkeypatch.setattr(CompiledBalls, "system", noted)
    monkeypatch.setattr(ArbBalls, "solve", forbidden)
    monkeypatch.setattr(zeros, "_residues", forbidden)
    return tried


@pytest.mark.parametrize(
    ("period", "up", "down"),
    [
        (200, [1.0] + [1e-16] * 2000, [2.0]),
        (20, [1.0] + [1e-16] * 2000, [2.0]),
        (100, [0.1] * 1000, [0.3] * 1000),
    ],
    ids=["long", "short", "equal"],
)
def test_sums_that_round_the_same_way_at_every_bond(period, up, down):
    model = eh.Model.from_arrays(*samples.as_arrays(samples.two_slopes(period, up, down)))
    merged = samples.two_slopes(period, [sum(map(F, up))], [sum(map(F, down))])
    right, left = ([reference.to_fmpq(k) for _, _, k, x in merged if x == s] for s in (1, -1))
    exact = list(map(reference.to_fraction, reference.derrida(right, left[-1:] + left[:-1])))
    found = eh.transport(model, precision="double")
    for answer in ((found.V, found.D), accuracy.in_compiled_balls(model)[0]):
        assert reference.double_error(merged, answer, exact) < 1e-13


def test_probabilities_of_hubs_in_a_row(levels):
    """Detailed balance gives them: each step along the row multiplies by forward / backward."""
    jumps = samples.hubs_in_a_row(300, 500, 0.1, 0.3)
    model = eh.Model.from_arrays(*samples.as_arrays(jumps))
    found = eh.stationary(model, precision="double").probability
    ratio = F(0.1) / F(0.3)
    total = (1 - ratio**600 + 500 * ratio * (1 - ratio**598)) / (1 - ratio**2)
    for hub in (0, 1, 150, 299):
        assert abs(F(found[hub]) * total / ratio ** (2 * hub) - 1) < 1e-14


@pytest.mark.parametrize("spread", [2, 14, 40, 200])
def test_wells_and_barriers(spread, levels):
    arrays = samples.landscape_arrays(8, spread)
    model, jumps = eh.Model.from_arrays(*arrays), samples.as_jumps(*arrays)
    exact = eh.transport(model)
    outcome = accuracy.check(jumps, 30, (exact.V, exact.D))
    assert not outcome.missed and outcome.error < 1e-15
    assert outcome.level <= 3


def test_a_lattice_is_refined_once_and_a_stiff_one_eliminated_once(levels):
    for spread, digits in ((2, 16), (100, 16), (2, 90)):
        network = eh.Model.from_arrays(*samples.landscape_arrays(40, spread))._network
        in_digits(TransportQuantity(2), network, digits)
    assert levels == [(2, True), (2, False), (7, True)]


def test_cumulants_and_coefficients_of_a_lattice(levels):
    """The coefficients have some 300 digits before the point, beyond the range of doubles."""
    model = eh.Model(samples.torus((13, 12), samples.integers(0)))
    exact, balls = (eh.coefficients(model, precision=p) for p in ("exact", 25))
    assert exact.c1 > 10**320
    for name in ("c1", "c2", "dc0", "dc1", "d2c0"):
        for value, ball in zip(np.ravel(getattr(exact, name)), np.ravel(getattr(balls, name))):
            assert reference.holds(ball, value) and reference.has_digits(ball, 25)
    exact, found = (
        eh.cumulants(model, 6, direction=(1, 0), precision=p) for p in ("exact", "double")
    )
    assert list(found) == pytest.approx(list(map(float, exact)), rel=1e-13)


def test_the_gauge_changes_no_gradient(levels, monkeypatch):
    """Any shift of the states must give the same answer, even in a model that is not stiff."""
    monkeypatch.setattr(tuning, "STIFF", 0)
    rng = random.Random(0)
    jumps = [
        (a, b, f"{rng.randint(1, 9)} + p", (f"{x} + {rng.randint(0, 3)}*p", y))
        for a, b, _, (x, y) in samples.torus((6, 5), np.ones)
    ]
    model = eh.Model(jumps)
    for ask in (
        lambda precision: eh.sensitivity(model, at={"p": 2}, precision=precision),
        lambda precision: eh.derivative(model, "p", at={"p": 2}, precision=precision),
    ):
        exact, balls = ask("exact"), ask(30)
        assert all(map(reference.holds, np.ravel(balls.V), np.ravel(exact.V)))
        assert all(map(reference.holds, np.ravel(balls.D), np.ravel(exact.D)))
    assert len(levels) >= 2


def test_first_passage_on_a_stiff_lattice(levels):
    model = eh.Model.from_arrays(*samples.landscape_arrays(6, 30))
    exact, found = (eh.first_passage(model, [0, 21], precision=p) for p in ("exact", "double"))
    for pick in (lambda x: x.time, lambda x: x.time_variance, lambda x: x.probability[21]):
        assert np.array(pick(found)) == pytest.approx(np.array(pick(exact), float), 1e-14, 0)


def test_true_zeros_of_a_large_rational_model(levels):
    source, target, _, step = samples.torus_arrays((40, 40), np.zeros)
    wait = samples.integers(2)(1600) % 9
    model = eh.Model.from_arrays(source, target, 3 * 2 ** (8 - wait[source]), step)
    found, spread = eh.transport(model, precision=30), F(3 * 256 * 1600, int((2**wait).sum()))
    assert reference.holds(found.D[0, 0], spread)
    for zero in (*found.V, found.D[0, 1]):
        assert zero.contains(0) and reference.has_digits(zero, 30, spread)


def test_a_small_drift_in_a_large_model_is_not_taken_for_zero(levels):
    jumps = samples.torus((30, 30), np.ones)
    found = eh.transport(eh.Model([*jumps, (0, 0, 1e-90, (1, 0))]), precision=20).V[0]
    assert reference.holds(found, F(1e-90) / 900) and reference.has_digits(found, 20)


def test_expressions_a_lattice_and_a_flat_axis(levels, monkeypatch):
    rng = random.Random(0)
    jumps = [
        (a, b, f"3*exp({rng.randint(-40, 40)}/7)", (*step, F(b - a, 3)))
        for a, b, _, step in samples.torus((9, 9), np.ones)
    ]
    model = eh.Model(jumps, lattice=[[1, 0, 0], ["-1/2", "sqrt(3)/2", 0], [0, 0, "pi"]])
    balls, doubles = (eh.transport(model, precision=p) for p in (40, "double"))
    assert levels and balls.D[2, 2] == balls.V[2] == doubles.D[2, 2] == doubles.D[0, 2] == 0
    monkeypatch.undo()
    monkeypatch.setattr(tuning, "MOST_FOR_ARB", math.inf)
    expected = eh.transport(model, precision=60).D
    assert all(a.overlaps(b) for a, b in zip(balls.D.ravel(), expected.ravel()))
    assert pytest.approx(expected.astype(float), rel=1e-14) == doubles.D


def probabilities(model):
    with pytest.warns(eh.RoundingWarning):
        found = eh.stationary(model, precision="double").probability
    return np.array([found[state] for state in sorted(model.states)])


def poisson(mean, count):
    with ctx.workprec(100):
        return np.array([arb(mean) ** k / arb.fac_ui(k) / arb(mean).exp() for k in range(count)])


def assert_rounded(found, balls):
    expected = balls.astype(float)
    assert (found[expected < 4e-312] == 0).all() and (expected < 4e-312).any()
    assert found[expected > 6e-312] == pytest.approx(expected[expected > 6e-312], rel=1e-12, abs=0)


def test_a_queue_whose_probabilities_span_thousands_of_decades(levels):
    jumps = [x for k in range(2999) for x in ((k, k + 1, 1000, 0), (k + 1, k, k + 1, 0))]
    assert_rounded(probabilities(eh.Model(jumps)), poisson(1000, 3000))
    assert not levels


def test_two_queues_whose_probabilities_underflow(levels):
    side, jumps = 130, []
    for a, b in np.ndindex(side, side - 1):
        for low, stride, rate in ((a * side + b, 1, 2), (b * side + a, side, 3)):
            jumps += [(low, low + stride, rate, 0), (low + stride, low, b + 1, 0)]
    assert_rounded(
        probabilities(eh.Model(jumps)), np.outer(poisson(3, side), poisson(2, side)).ravel()
    )


@pytest.mark.parametrize("spread", [2, 60])
def test_a_listener_can_stop_the_work(spread):
    class StopError(Exception):
        pass

    def listener(done, total):
        reports.append((done, total))
        if len(reports) == 6:
            raise StopError

    model, reports = eh.Model.from_arrays(*samples.landscape_arrays(50, spread)), []
    with pytest.raises(StopError):
        eh.transport(model, precision=60, progress=listener)
    assert all(done < total for done, total in reports)


def test_arb_takes_over_beyond_the_range_of_doubles():
    jumps = samples.torus((7, 7), samples.integers(0))
    exact = reference.dense_transport(jumps)
    for unit in (F(10) ** 400, F(10) ** -400, F(10) ** -280):
        found = eh.transport(eh.Model((a, b, k * unit, x) for a, b, k, x in jumps), precision=20)
        assert accuracy.balls_hold(found, [np.array(x) * unit for x in exact], 20)


def test_two_hundred_digits_stay_in_compiled_balls(levels):
    jumps = samples.torus((12, 12), samples.integers(1))
    found = eh.transport(eh.Model(jumps), precision=200)
    assert_equals(found.D, reference.dense_transport(jumps)[1], 200)
