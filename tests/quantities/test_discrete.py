"""D_discrete and the randomness, in each arithmetic."""

from fractions import Fraction as F

import numpy as np
import pytest
import reference

import exacthop as eh

PRECISIONS = ["exact", "double", 25]


def assert_matches(found, value, precision):
    if precision == "exact":
        assert found == value
    elif precision == "double":
        assert abs(F(found) - value) <= abs(value) / 10**12
    else:
        assert reference.holds(found, value)
        assert reference.has_digits(found, precision, None if value else 1)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("gap", [F(1, 2), F(1, 1000), F(1, 10**9), F(1, 10**200), 0])
@pytest.mark.parametrize("period", [1, 5, 300])
def test_nearly_deterministic_walk(precision, gap, period):
    t = eh.transport(eh.chain([3 * (1 - gap)] * period, [0] * period), precision=precision)
    assert_matches(t.D_discrete("1/3"), 3 * gap * (1 - gap) / 2, precision)


@pytest.mark.parametrize("precision", ["double", 25])
def test_cancellation_with_irrational_numbers(precision):
    t = eh.transport(eh.chain(["exp(1)"], [0]), precision=precision)
    assert float(t.D_discrete("exp(-1)")) == pytest.approx(0, abs=1e-40)
    expected = np.exp(-99) / 2
    assert float(t.D_discrete("exp(-1)*(1 - exp(-100))")) == pytest.approx(expected, 1e-12, 0)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_tensor(precision):
    model = eh.Model([(0, 0, "1/4", (1, 0)), (0, 0, "3/4", (1, 2))])
    found = eh.transport(model, precision=precision).D_discrete()
    for entry, value in zip(found.ravel(), [0, 0, 0, F(3, 8)], strict=True):
        assert_matches(entry, value, precision)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_an_impossible_tau_names_the_busiest_state(precision):
    model = eh.Model([("a", "b", 3, 1), ("b", "a", 5, 1), ("b", "b", 2, 1)])
    t = eh.transport(model, precision=precision)
    t.D_discrete("1/7")
    for tau in (1, F(1, 7) + F(1, 10**40), "exp(-1)" if precision != "exact" else 0.2):
        with pytest.raises(eh.ModelError, match=r"state 'b'.*largest valid tau is 1/7"):
            t.D_discrete(tau)
    for tau in (0, -1, float("nan"), "x +"):
        with pytest.raises(eh.ModelError, match="tau"):
            t.D_discrete(tau)


def test_only_the_rounding_of_floats_is_forgiven():
    assert F(0.1) + F(0.9) > 1
    assert eh.transport(eh.chain([0.1], [0.9])).D_discrete() == pytest.approx(0.18)
    assert eh.transport(eh.chain([7], [3])).D_discrete(0.1) == pytest.approx(4.2)
    assert eh.transport(eh.chain(*np.float32([[0.2], [0.8]]))).D_discrete() == pytest.approx(0.32)
    thirds = eh.chain(["k/3"], ["l/3"]).subs(k=0.1 + 0.2, l=2.7)
    assert eh.transport(thirds).D_discrete() == pytest.approx(0.18)
    with pytest.raises(eh.ModelError, match="largest valid tau is 100000000000000000/1000"):
        eh.transport(eh.chain(["1/2"], ["0.50000000000000001"])).D_discrete()
    for right in (0.1 + 1e-13, "0.10000000000000000001"):
        with pytest.raises(eh.ModelError, match="largest valid tau"):
            eh.transport(eh.chain([right], ["0.9"])).D_discrete()


@pytest.mark.parametrize("precision", ["double", 25])
def test_a_drift_that_is_a_ball_about_zero(precision):
    """FLINT takes the power of such a ball to be NaN."""
    for rate in ("exp(1)", "exp(1) + (sqrt(2)*sqrt(3) - sqrt(6))**2"):
        t = eh.transport(eh.chain([rate], ["exp(1)"]), precision=precision)
        assert float(t.D_discrete("1/10")) == pytest.approx(np.e, rel=1e-12)
    t = eh.transport(eh.chain(["exp(1)", 1, 1], [1, "exp(1)", 1]), precision=precision)
    assert float(t.D_discrete("1/10")) == pytest.approx(3 / (2 + np.exp(-1)), rel=1e-12)


def test_tau_of_another_kind():
    exact, rounded = (eh.transport(eh.chain([3], [1]), precision=p) for p in ("exact", "double"))
    assert exact.D_discrete("tau").subs(tau="1/8") == F(7, 4)
    with pytest.raises(eh.ModelError, match="precision=30"):
        exact.D_discrete("exp(-5)")
    with pytest.raises(eh.ModelError, match="free parameters tau"):
        rounded.D_discrete("tau")


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("bias", [F(1), F(1, 10**7), F(1, 10**90)])
def test_randomness_keeps_its_digits_near_equilibrium(precision, bias):
    t = eh.transport(eh.chain([1 + bias] * 3, [1] * 3, spacing=8), precision=precision)
    assert_matches(t.randomness(step=8), (2 + bias) / bias, precision)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_randomness_needs_a_drift_and_one_dimension(precision):
    with pytest.raises(eh.ModelError, match="V is zero"):
        eh.transport(eh.chain([1, 6, "1/3"], [2, "1/7", 7]), precision=precision).randomness()
    with pytest.raises(eh.ModelError, match="one dimension"):
        eh.transport(eh.Model([(0, 0, 1, (1, 1))]), precision=precision).randomness()
