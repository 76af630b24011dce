"""Results at the ends of the range of doubles, and results too small to tell from zero."""

import math
import pickle
from fractions import Fraction as F

import numpy as np
import pytest
from flint import arb

import exacthop as eh

BLOCKADE = eh.chain(["exp(-x)"], [0])
CORNER = {"x": [1, 800]}


def flushed():
    return pytest.warns(eh.RoundingWarning, match="too small")


def test_a_blockaded_corner_of_a_map_is_zero():
    with flushed():
        found = eh.sweep(BLOCKADE, CORNER)
    assert found.V.tolist() == pytest.approx([math.exp(-1), 0], 1e-12, 0)
    assert found.D.tolist() == pytest.approx([math.exp(-1) / 2, 0], 1e-12, 0)
    with flushed():
        assert eh.sweep(BLOCKADE, CORNER, precision=16).to_float().V[1] == 0
    with flushed():
        assert found.D_discrete()[1] == 0
    assert found.randomness().tolist() == pytest.approx([1, 1], 1e-12)


@pytest.mark.parametrize(
    "ask",
    [
        lambda **how: eh.cumulants(BLOCKADE, 3, **how)[2],
        lambda **how: eh.coefficients(BLOCKADE, **how).dc0,
        lambda **how: eh.derivative(BLOCKADE, "x", **how).V,
        lambda **how: eh.sensitivity(BLOCKADE, **how).V[..., 0],
        lambda **how: eh.entropy_production(eh.chain(["2*exp(-x)"], ["exp(-x)"]), **how),
        lambda **how: (
            eh.transport(
                eh.Model([(0, 0, "exp(-x)", 1), (1, 1, "exp(-x)/2", 2)]), start={0: 1, 1: 1}, **how
            ).D
        ),
    ],
)
def test_every_quantity_flushes_among_many_points_alone(ask):
    with flushed():
        near, far = ask(at=CORNER, precision="double")
    assert near == pytest.approx(float(ask(at={"x": [1]}, precision=20)[0]), 1e-12) and far == 0
    with pytest.raises(eh.PrecisionError, match="range of doubles"):
        ask(at={"x": 800}, precision="double")


def test_to_float_does_not_advise_the_precision_that_was_used():
    with pytest.raises(eh.PrecisionError, match=r"doubles; the result before to_float"):
        eh.transport(BLOCKADE, at={"x": 800}, precision=16).to_float()
    with pytest.raises(eh.PrecisionError, match=r"doubles; the result before to_float"):
        eh.sweep(BLOCKADE, {"x": [1, -800]}, precision=16).to_float()


def test_a_variance_that_overflows_fails_only_when_it_is_read():
    slow = eh.Model([(0, 1, 1e-160)])
    double, exact = (eh.first_passage(slow, [1], precision=x) for x in ("double", "exact"))
    for found in (double, exact.to_float(), pickle.loads(pickle.dumps(double)), double.to_mpmath()):
        assert found.time[0] == pytest.approx(1e160, 1e-12) and found.probability[1][0] == 1
        with pytest.raises(eh.PrecisionError, match="time_variance is outside the range"):
            _ = found.time_variance
    with pytest.raises(eh.PrecisionError, match="time_variance is outside the range"):
        double.to_pandas()
    with pytest.raises(eh.PrecisionError, match="time_variance_discrete is outside the range"):
        double.time_variance_discrete()
    far = eh.Model([(0, 1, "k", 1e200), (0, 1, "k", 3e200)])
    found = eh.first_passage(far, [1], at={"k": [1, 2]}, precision="double")
    assert found.time_variance[0].tolist() == pytest.approx([1 / 4, 1 / 16], 1e-12)
    with pytest.raises(eh.PrecisionError, match="displacement_variance is outside the range"):
        _ = found.displacement_variance


@pytest.mark.parametrize(("precision", "step"), [("exact", 1), (20, 1), (20, "sqrt(2)")])
@pytest.mark.parametrize("small", ["2e-320", "2e-345", "2e-5000"])
def test_a_principal_value_below_the_doubles_is_not_zero(small, precision, step):
    model = eh.Model([(0, 0, "2e-305", (step, 0)), (0, 0, "k", (0, step))])
    with pytest.raises(eh.PrecisionError, match="range of doubles"):
        eh.transport(model, at={"k": small}, precision=precision).principal()
    with flushed():
        values = eh.transport(model, at={"k": [small]}, precision=precision).principal()[0]
    assert values[0].tolist() == pytest.approx([0, 1e-305 * (1 if step == 1 else 2)], 1e-12, 0)


@pytest.mark.parametrize("precision", ["double", 20])
def test_a_principal_value_is_zero_across_an_irrational_line(precision):
    model = eh.Model([(0, 0, 2, (1, "sqrt(2)")), (0, 0, 2, ("-sqrt(2)", -2))])
    values = eh.transport(model, precision=precision).principal()[0]
    assert values.tolist() == pytest.approx([0, 9], 1e-12, 0)


def well(size):
    """A torus that sinks toward one site, with a one-way jump at its top."""
    sites = [(x, y) for x in range(size) for y in range(size)]
    height = {site: sum(min(x, size - x) for x in site) for site in sites}
    jumps = [
        (a, b, f"exp({2 * (height[a] - height[b])})", dx)
        for a in sites
        for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1))
        for b in [((a[0] + dx) % size, (a[1] + dy) % size)]
    ]
    top = (size // 2, size // 2)
    share = (-4 * arb(height[top])).exp() / sum((-4 * arb(h)).exp() for h in height.values())
    return jumps, top, float(share)


def test_a_drift_at_the_top_of_a_deep_well_is_found():
    jumps, top, share = well(40)
    assert share == pytest.approx(3.0273e-70, 1e-4, 0)
    found = eh.transport(eh.Model([*jumps, (top, top, 1, 1)]), precision="double")
    assert found.randomness() == pytest.approx(2 * found.D / share, 1e-11)
    driven = eh.Model([*jumps, (top, top, 2, 1), (top, top, 1, -1)])
    entropy = eh.entropy_production(driven, precision="double")
    assert entropy == pytest.approx(share * math.log(2), 1e-11, 0)


@pytest.mark.parametrize("precision", ["double", 20])
def test_only_a_proven_zero_is_called_zero(precision):
    balanced = eh.chain(["exp(1)", "pi"], ["exp(1/2)", "pi*exp(1/2)"])
    with pytest.raises(eh.PrecisionError, match="cannot be told from zero"):
        eh.transport(balanced, precision=precision).randomness()


@pytest.mark.parametrize("change", [lambda k: k.__imul__(1000), lambda k: k.put(-1, 1 + 1e-15)])
def test_borrowed_input_is_watched_even_where_the_result_does_not_depend_on_it(change):
    k = np.ones(2**20 + 1)
    model = eh.Model([(0, 1, "k"), (1, 0, "3*k")])
    found = eh.stationary(model, at={"k": k[::-1]}, precision="double")
    stored = pickle.dumps(found)
    change(k)
    for stale in (found, pickle.loads(pickle.dumps(found))):
        with pytest.raises(eh.ExactHopError, match="have changed"):
            _ = stale.flux
    assert pickle.loads(stored).flux[0].tolist() == pytest.approx([F(3, 4)] * 2, 1e-12)
