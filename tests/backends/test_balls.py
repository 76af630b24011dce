import random
from fractions import Fraction as F

import accuracy
import numpy as np
import pytest
import reference
import samples
from flint import arb, ctx

import exacthop as eh


@pytest.mark.parametrize("digits", [1, 2, 15, 50, 400, 10_000])
def test_digits(digits):
    for jumps in (
        samples.torus((4, 3), samples.decades(digits, 30)),
        samples.chain_jumps(*samples.decades(digits, 8)((2, 40)).tolist()),
    ):
        found = eh.transport(eh.Model(jumps), precision=digits)
        assert accuracy.balls_hold(found, reference.dense_transport(jumps), digits)


def test_ten_thousand_digits_of_irrational_rates():
    t = eh.transport(eh.chain(["exp(1)", "pi"], [1, "sqrt(2)"]), precision=10_000)
    with ctx.workprec(40_000):
        a, b, c = arb(1).exp(), arb.pi(), arb(2).sqrt()
        assert t.V.contains(2 * (a * b - c) / (a + b + c + 1))
    assert reference.has_digits(t.V, 10_000)


def test_large_fronts_against_exact():
    model = eh.Model(samples.torus((14, 14), samples.decades(0, 6)))
    exact = eh.transport(model)
    assert accuracy.balls_hold(eh.transport(model, precision=50), (exact.V, exact.D), 50)


@pytest.mark.parametrize(
    ("f", "mu", "speed", "spread"),
    [
        (0, 30, "23.2722348075503498247422456885015", "4.59259569535658617876570484139268"),
        (14, 30, "0.0217198248585244189410730107014023", "0.561970552969765521223259742357093"),
        (0, 0, "0", "4.07945319838424305445966893615418e-12"),
    ],
)
def test_kinesin(kinesin, f, mu, speed, spread):
    model = kinesin.subs(f=f, mu=mu)
    balls, doubles = (eh.transport(model, precision=p) for p in (40, "double"))
    for ball, double, text in ((balls.V, doubles.V, speed), (balls.D, doubles.D, spread)):
        assert double == pytest.approx(float(text), rel=1e-12, abs=1e-12 * float(spread))
        if text == "0":
            assert ball.contains(0) and reference.has_digits(ball, 40, F(spread))
        else:
            assert F(ball.str(33, radius=False)) == F(text)


def balanced_lattice(side, energy, drive="0"):
    """Detailed balance with respect to `energy`, but for a drive along x."""
    arrays = samples.torus_arrays((side, side), np.zeros)
    return eh.Model(
        (a, b, f"({energy(a)})/({energy(a)} + {energy(b)})*(1 + {x[0]}*{drive})", x)
        for a, b, _, x in samples.as_jumps(*arrays)
    )


@pytest.mark.parametrize(
    "energy", [lambda a: f"exp({a % 5}/3)", lambda a: f"{a % 11 + 1}/7"], ids=["exp", "rational"]
)
@pytest.mark.parametrize("side", [3, 9])
def test_true_zeros_end_and_tiny_drifts_are_found(energy, side):
    still = eh.transport(balanced_lattice(side, energy), precision=30)
    scale = F(float(still.D[0, 0]))
    assert all(x.contains(0) and reference.has_digits(x, 30, scale) for x in still.V)
    driven = eh.transport(balanced_lattice(side, energy, "1e-400"), precision=30)
    assert reference.has_digits(driven.V[0], 30)
    with ctx.workprec(200):  # the Einstein relation
        assert abs(driven.V[0] * arb(10) ** 400 / (2 * still.D[0, 0]) - 1) < 1e-28


def test_rational_zeros_in_a_model_too_long_for_exact_arithmetic():
    rng = random.Random(3)
    bonds = samples.as_jumps(*samples.torus_arrays((12, 12), np.zeros))
    rate = {frozenset((a, b)): 10 ** rng.uniform(-9, 9) for a, b, _, _ in bonds}
    jumps = [(a, b, rate[frozenset((a, b))], x) for a, b, _, x in bonds]
    still = eh.transport(eh.Model(jumps), precision=20)
    assert still.V[0].contains(0) and reference.has_digits(still.V[0], 20, F(float(still.D[0, 0])))
    driven = eh.transport(eh.Model([*jumps, (0, 0, "1e-700", (1, 0))]), precision=20)
    assert reference.holds(driven.V[0], F(1, 144 * 10**700))
    assert reference.has_digits(driven.V[0], 20)
    assert driven.V[1].contains(0)


@pytest.mark.parametrize("precision", [20, "double"])
def test_an_axis_without_transport_is_exactly_zero(precision):
    height = ["0", "sqrt(2)/3", "1/7"]
    jumps = [
        (a, b, f"exp({a + 2 * b}/5)", (b - a, 1, f"{height[b]} - {height[a]}"))
        for a in range(3)
        for b in range(3)
    ]
    t = eh.transport(eh.Model(jumps), precision=precision)
    assert t.V[0] == t.V[2] == t.D[0, 0] == t.D[2, 2] == t.D[1, 2] == 0
    assert t.D[1, 1] > 0


@pytest.mark.parametrize("precision", [20, "double"])
def test_equal_lengths_written_in_two_ways(precision):
    model = eh.Model([(0, 1, 1, "1/sqrt(2)"), (1, 0, 2, "-sqrt(8)/4")])
    with pytest.warns(eh.InputWarning, match="no cycle moves"):
        assert eh.transport(model, precision=precision).D == 0


def test_a_drift_hidden_in_tanh():
    with ctx.workprec(100):
        assert eh.transport(eh.chain(["tanh(1000)"], [1]), precision=20).V.overlaps(
            -2 / (arb(2000).exp() + 1)
        )
    assert eh.transport(eh.chain(["tanh(1000)"], [1]), precision=20).V < 0


def test_input_balls_carry_their_uncertainty():
    def model(rate):
        return eh.Model([(0, 1, rate, 1), (1, 2, 2, 1), (2, 0, 3, 0), (1, 0, 1, -1), (0, 2, 1, 2)])

    found = eh.transport(model(arb(1, 2.0**-70)), precision=15)
    for rate in (1 - F(1, 2**70), 1 + F(1, 2**70)):
        exact = eh.transport(model(rate))
        assert accuracy.balls_hold(found, (exact.V, exact.D), 15)
    with pytest.raises(eh.PrecisionError, match=r"only (19|20) of the 30 digits"):
        eh.transport(model(arb(1, 2.0**-70)), precision=30)
    with pytest.raises(eh.PrecisionError, match="too wide"):
        eh.transport(model(arb(1, 1e-6)), precision="double")


def test_digits_that_cannot_be_reached():
    slow = "exp(-1e9)"
    jumps = [(0, 1, 1, 1), (1, 0, "1/3", -1), (1, 2, slow, 1), (2, 0, 1, 1), (2, 2, slow, 1)]
    with pytest.raises(eh.PrecisionError, match="digits could be reached"):
        eh.transport(eh.Model(jumps), precision=10)
    with pytest.raises(eh.PrecisionError, match="cannot be decided"):
        eh.transport(
            eh.Model([(0, 1, 1, "sqrt(3 + sqrt(8))"), (1, 0, 2, "-1 - sqrt(2)")]), precision=10
        )


@pytest.mark.parametrize("precision", [0, -3, 2.5, 30.0, True, None, "float", "30", [30]])
def test_bad_precision(precision):
    with pytest.raises(eh.ModelError, match="precision must be"):
        eh.transport(eh.chain([1], [2]), precision=precision)


def test_too_many_digits():
    with pytest.raises(eh.LimitError, match="limit"):
        eh.transport(eh.chain([1], [2]), precision=10**12)


@pytest.mark.parametrize("precision", [20, "double"])
def test_free_parameters_need_values(precision):
    with pytest.raises(eh.ModelError, match="free: a, b"):
        eh.transport(eh.chain(["a"], ["b"]), precision=precision)


@pytest.mark.parametrize("seed", range(12))
def test_coefficients_in_balls_and_doubles(seed):
    rng = random.Random(seed)
    jumps = samples.STIFF_FAMILIES[seed % 9](rng, 12)
    model = eh.Model(jumps)
    exact, balls, doubles = (eh.coefficients(model, precision=p) for p in ("exact", 25, "double"))
    for name in ("c1", "c2", "dc0", "dc1", "d2c0"):
        for value, ball, double in zip(
            *(np.ravel(getattr(x, name)) for x in (exact, balls, doubles))
        ):
            assert reference.holds(ball, value)
            assert not value or reference.has_digits(ball, 25)
            assert abs(F(double) - value) <= abs(value) / 10**12
    expected, rounded = reference.dense_transport(jumps), doubles.transport()
    assert accuracy.balls_hold(balls.transport(), expected, 25)
    assert reference.double_error(jumps, (rounded.V, rounded.D), expected) < 1e-12
