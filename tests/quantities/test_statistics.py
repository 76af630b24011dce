"""Stationary states and cumulants."""

import math
import random
from fractions import Fraction as F
from itertools import pairwise

import numpy as np
import pytest
import reference
import samples
from flint import arb, ctx, fmpq_series

import exacthop as eh

CHAIN = eh.chain([2, 3, 5], [1, "1/2", 4])


def test_known_cumulants():
    expected = [F(28, 17), F(58928, 14739), F(9753268, 4259571), F(17908479520, 3693048057)]
    found = eh.cumulants(CHAIN, 4)
    assert found == expected
    assert (len(found), found[-1], list(found[:2])) == (4, expected[3], expected[:2])
    assert eh.cumulants(CHAIN, 1, precision="double") == [pytest.approx(28 / 17, rel=1e-12)]
    assert list(eh.cumulants(CHAIN, 4, precision="double")) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("period", [1, 4, 25])
def test_cumulants_of_a_biased_walk(period):
    model = eh.chain([5] * period, [2] * period, spacing="1/2")
    assert eh.cumulants(model, 30) == [(5 + 2 * (-1) ** n) * F(1, 2) ** n for n in range(1, 31)]


def test_high_cumulants_against_the_series_of_the_eigenvalue():
    """Two states in a one-way cycle: the eigenvalue is a root of a quadratic."""
    a, b, order = 3, 5, 40
    saved, ctx.cap = ctx.cap, order + 1
    try:
        growth = fmpq_series([0, 1]).exp()
        root = (((a - b) ** 2 + 4 * a * b * growth) / (a + b) ** 2).sqrt() * (a + b) / 2
    finally:
        ctx.cap = saved
    expected = [reference.to_fraction(root[n]) * math.factorial(n) for n in range(1, order + 1)]
    model = eh.Model([(0, 1, a, "1/3"), (1, 0, b, "2/3")])
    assert eh.cumulants(model, order) == expected
    for ball, value in zip(eh.cumulants(model, order, precision=30), expected, strict=True):
        assert reference.holds(ball, value) and reference.has_digits(ball, 30)


def test_fluctuation_symmetry():
    """The generating function takes the same value, zero, at 0 and at minus the affinity."""
    model = eh.chain(["2*exp(1/10)", 3, 5], [5, 2, 3])
    cumulants = eh.cumulants(model, 24, precision=40)
    with ctx.workprec(200):
        terms = [x * (arb(-1) / 30) ** n / math.factorial(n) for n, x in enumerate(cumulants, 1)]
        assert abs(sum(terms)) < 1e-30 < 1e-4 < abs(terms[0])


def test_odd_cumulants_vanish_at_equilibrium():
    found = eh.cumulants(eh.chain(["exp(1)", 3, 5], [5, "exp(1)", 3]), 6, precision=20)
    assert [x.contains(0) for x in found] == [True, False] * 3
    assert all(reference.has_digits(x, 20, 1) for x in found)


def test_direction():
    model = eh.Model(samples.random_model(random.Random(0), 20, 2), lattice=[[1, 1], [0, 2]])
    t, direction = eh.transport(model), np.array([F(1, 2), -3])
    found = eh.cumulants(model, 2, direction=direction)
    assert found == [t.V @ direction, 2 * direction @ t.D @ direction]
    rounded = eh.cumulants(model, 2, direction=direction, precision="double")
    assert list(rounded) == pytest.approx(list(found), rel=1e-11)
    for arguments, message in (({}, "need a direction"), ({"direction": [1]}, "2 components")):
        with pytest.raises(eh.ModelError, match=message):
            eh.cumulants(model, 2, **arguments)


@pytest.mark.parametrize("order", [0, -1, 2.0, "3", True])
def test_bad_order(order):
    with pytest.raises(eh.ModelError, match="order"):
        eh.cumulants(CHAIN, order)


def test_an_absurd_order():
    with pytest.raises(eh.LimitError, match="order"):
        eh.cumulants(CHAIN, 10**9)


def test_formulas():
    model, point = eh.chain(["a", 3, 5], [1, "b", 4]), {"a": 2, "b": "1/2"}
    assert [x.subs(point) for x in eh.cumulants(model, 4)] == list(eh.cumulants(CHAIN, 4))
    state, expected = eh.stationary(model), eh.stationary(CHAIN)
    assert {a: p.subs(point) for a, p in state.probability.items()} == dict(expected.probability)
    assert [flux.subs(point) for flux in state.flux] == list(expected.flux)


@pytest.mark.parametrize("seed", range(18))
def test_stationary_states_keep_their_relative_accuracy(seed):
    jumps = samples.STIFF_FAMILIES[seed % 9](random.Random(seed), (6, 40)[seed // 9])
    expected, model = reference.dense_stationary(jumps), eh.Model(jumps)
    exact, balls, doubles = (eh.stationary(model, precision=p) for p in ("exact", 30, "double"))
    checks = [
        (p, *(x.probability[a] for x in (exact, balls, doubles))) for a, p in enumerate(expected)
    ]
    fluxes = [expected[a] * F(rate) for a, _, rate, _ in jumps]
    for value, fraction, ball, double in [
        *checks,
        *zip(fluxes, exact.flux, balls.flux, doubles.flux),
    ]:
        assert fraction == value
        assert reference.holds(ball, value) and reference.has_digits(ball, 30)
        assert abs(F(double) / value - 1) < 1e-12


@pytest.mark.parametrize("order", [1, -1])
def test_probabilities_of_1e_minus_200(order):
    def ladder(rungs):
        bonds = [((a, a + 1, "1e-10", 0), (a + 1, a, 1, 0)) for a in range(rungs)]
        return eh.Model([jump for bond in bonds for jump in bond][::order])

    found = eh.stationary(ladder(20), precision="double").probability[20]
    assert found == pytest.approx(1e-200 * (1 - 1e-10), rel=1e-12, abs=0)
    with pytest.warns(eh.RoundingWarning, match="precision=16"):
        assert eh.stationary(ladder(40), precision="double").probability[40] == 0


@pytest.mark.parametrize("disguise", ["none", "self-jumps", "partners", "ramps"])
def test_rare_jumps_are_no_short_cut_for_rounding_errors(disguise):
    """Each rate rounds the same way all along a path, and a hub makes the graph look small."""
    n, right, left = 24_000, "1.0000000000000001", 1
    jumps = [jump for a in range(n - 1) for jump in ((a, a + 1, right, 1), (a + 1, a, left, -1))]
    for a in range(0, n, 100):
        ramp = [a, *((a, i) for i in range(12 * (disguise == "ramps"))), "hub"]
        rise = "1e-2" if disguise == "ramps" else "1e-26"
        jumps += [jump for x, y in pairwise(ramp) for jump in ((x, y, rise, 0), (y, x, 1, 0))]
    for a in range(n if disguise in ("self-jumps", "partners") else 0):
        b = a if disguise == "self-jumps" else -1 - a
        jumps += [(a, b, 10**5, 0), (b, a, 10**5, 0)]
    found = eh.stationary(eh.Model(jumps), precision="double").probability
    assert found[n - 1] / found[0] == pytest.approx(1 + (n - 1) * 1e-16, rel=1e-12, abs=0)


def test_the_current_is_v_over_l():
    flux = eh.stationary(CHAIN).flux
    assert {flux[j] - flux[3 + (j + 1) % 3] for j in range(3)} == {F(28, 17) / 3}


@pytest.mark.parametrize("precision", ["exact", "double", 20])
def test_fluxes_follow_the_jumps_as_given(precision):
    jumps = [("t", "a", 5, "pi"), ("a", "x", 0, 1), ("a", "b", 1, 1), ("b", "a", 3, "length")]
    with pytest.warns(eh.TransientStatesWarning):
        state = eh.stationary(eh.Model(jumps), precision=precision).to_float()
    assert state.probability == pytest.approx({"t": 0, "a": 0.75, "x": 0, "b": 0.25}, abs=1e-15)
    assert state.flux == pytest.approx([0, 0, 0.75, 0.75], abs=1e-15)
    with pytest.raises(KeyError):
        state.probability[0]
