"""Batches with zeros or small values, which must stay right without solving each point alone."""

import math
from fractions import Fraction as F

import numpy as np
import pytest
import reference
import samples
from promises import assert_equals

import exacthop as eh
from exacthop._backends.floating import driver
from exacthop._solve import derived

K = np.linspace(1, 9, 41)


@pytest.fixture
def alone(monkeypatch):
    """Lists the points that have left compiled code, or were solved again on their own."""
    found = []
    for module, name in ((driver, "enclose_model"), (derived, "_Eigenvalues")):
        call = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *x, call=call: found.append(x) or call(*x))
    return found


@pytest.mark.parametrize("period", [1, 2, 3, 5])
def test_the_coefficients_of_a_chain(period, alone):
    model = eh.chain(["k", 2, 3, 5, 1][:period], [10, 4, "k", 2, 7][:period])
    found = eh.coefficients(model, precision="double", at={"k": K})
    assert not found.dc1.any() and not alone
    exact = eh.coefficients(model, at={"k": K}, method="enumerate")
    for name in ("c1", "dc0", "dc1", "d2c0"):
        assert_equals(getattr(found, name), getattr(exact, name), "double")


def test_a_state_that_steps_on_by_itself_gives_dc1_a_value():
    model = eh.Model([(0, 1, "k", 1), (1, 0, 2, 0), (1, 1, 3, 1)])
    assert eh.coefficients(model, precision="double", at={"k": K}).dc1.tolist() == [3] * len(K)


def two_ways(fast, slow):
    """D has the principal values k r |fast|^2 and k |slow|^2."""
    ways = [(k, np.multiply(x, sign)) for k, x in (("k*r", fast), ("k", slow)) for sign in (1, -1)]
    return eh.Model((a, 1 - a, rate, tuple(x)) for a in (0, 1) for rate, x in ways)


@pytest.mark.parametrize("ratio", [1, 50, 1e3, 1e5, 1e12, 1e40])
@pytest.mark.parametrize("fast", [(1, 0), (1, 1), (3, 4), (1000, 1), (3, 4, 0)], ids=str)
def test_principal_values_at_any_anisotropy(fast, ratio, alone):
    slow, size = (-fast[1], fast[0], *fast[2:]), np.dot(fast, fast)
    values, axes = eh.sweep(two_ways(fast, slow), {"k": K, "r": ratio}).principal()
    expected = np.outer(K, [0, 1, ratio][-len(fast) :]) * size
    np.testing.assert_allclose(values, expected, rtol=1e-10, atol=0)
    if ratio > 1:
        np.testing.assert_allclose(abs(axes[:, :, -1] @ fast), math.sqrt(size), rtol=1e-10)
    assert not alone or (ratio > 1e3 and fast != (1, 0))


def test_the_test_of_principal_values_passes_no_tensor_that_its_error_could_spoil():
    """Each entry is moved by its whole error, in the direction that lowers the least value."""
    rng, passed = np.random.default_rng(0), 0
    for _ in range(300):
        turn = np.linalg.qr(np.eye(3) + rng.normal(size=(3, 3)) * 10 ** rng.uniform(-4, 1))[0]
        true = np.sort(10 ** rng.uniform(0, 5, 3))
        tensor = turn * true @ turn.T
        push = np.sign(turn[:, 0]) * np.sqrt(tensor.diagonal())
        values, _, is_done = derived._in_doubles(
            (tensor - 1e-12 * np.outer(push, push))[None], 1e-12
        )
        passed += is_done[0] and true[0] < 1e-3 * true[2]
        assert not is_done[0] or np.allclose(values[0], true, 1e-10, 0)
    assert passed > 5


def exact_randomness(right, left):
    jumps = samples.chain_jumps(*([F(x) for x in side] for side in (right, left)))
    speed, spread = reference.dense_transport(jumps)
    return float(2 * spread / speed) if speed else math.nan


def test_the_randomness_of_sets_of_rates_that_stand_still_or_nearly(alone):
    right = np.random.default_rng(1).uniform(1, 9, (60, 3))
    left = np.roll(right, 1, 1)
    left[10:20], left[20:25] = right[10:20], right[20:25] + 1
    left[[0, 31, 32], 1] = np.nextafter(left[[0, 31, 32], 1], 10)  # one bit off balance
    found = eh.Solver(eh.chain([1] * 3, [1] * 3)).transport(np.hstack([right, left])).randomness()
    np.testing.assert_allclose(found, list(map(exact_randomness, right, left)), rtol=1e-11)
    assert np.isnan(found).sum() == 52 and len(alone) < 10


def test_the_randomness_in_a_sweep_through_equilibrium(alone):
    model = eh.chain(["k*exp(f)"], ["k*exp(-f)"])
    force = np.array([0, 1e-30, 1e-13, 1.0])
    found = eh.sweep(model, {"k": K[:, None], "f": force}).randomness()
    assert np.isnan(found[:, 0]).all() and len(alone) < 10
    np.testing.assert_allclose(found[:, 1:] * np.tanh(force[1:]), 1, rtol=1e-11)


@pytest.mark.parametrize(
    "kink", ["max(k - 5, 0)", "(abs(k - 5) + k - 5)/2", "(sqrt((k - 5)^2) + k - 5)/2"]
)
def test_a_drift_that_sets_in_at_a_kink_is_not_taken_for_zero(kink):
    found = eh.sweep(eh.chain([f"1 + {kink}/10^20"], [1]), {"k": K}).randomness()
    assert np.isnan(found[K <= 5]).all()
    np.testing.assert_allclose(found[K > 5], 2e20 / (K[K > 5] - 5), rtol=1e-11)


def test_a_drift_that_vanishes_at_only_some_points():
    model = eh.chain(["1 + (k - 1)*(k - 3)/10^20"], [1])
    found, bias = eh.sweep(model, {"k": K}).randomness(), (K - 1) * (K - 3)
    assert np.isnan(found).tolist() == (bias == 0).tolist()
    np.testing.assert_allclose(found[bias != 0], 2e20 / bias[bias != 0], rtol=1e-11)
