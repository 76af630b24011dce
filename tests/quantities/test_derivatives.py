import math
import pickle
import random
import warnings
from fractions import Fraction as F

import numpy as np
import pytest
import reference
import samples
import sympy
from motors import KINESIN
from promises import PRECISIONS, assert_equals

import exacthop as eh

TINY = F(1, 10**60)


def difference(jumps_at):
    """The central difference of the dense solver's V and D, which is right to 100 digits."""
    above, below = (reference.dense_transport(jumps_at(h)) for h in (TINY, -TINY))
    return [(np.array(a, object) - np.array(b, object)) / (2 * TINY) for a, b in zip(above, below)]


def assert_close(found, expected):
    gaps = np.ravel(np.array(found, object) - expected)
    assert all(abs(gap) < F(1, 10**90) for gap in gaps)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_known_sensitivities(precision):
    found = eh.sensitivity(eh.chain([2, 3, 5], [1, "1/2", 4]), precision=precision)
    assert_equals([found.V[0], found.D[0]], [F(286, 289), F(152639, 250563)], precision)


@pytest.mark.parametrize(("n", "d"), [(1, 0), (2, 0), (5, 2), (9, 0), (12, 3)])
def test_sensitivities_against_exact_differences(n, d):
    jumps = samples.random_model(random.Random(n), n, d)
    model = eh.Model(jumps)
    found, whole = eh.sensitivity(model), eh.transport(model)
    assert np.array_equal(found.V.sum(axis=0), whole.V)
    assert np.array_equal(found.D.sum(axis=0), whole.D)
    for i, (a, b, rate, step) in list(enumerate(jumps))[:: 1 + n // 3]:
        slopes = difference(
            lambda h, i=i, a=a, b=b, rate=rate, step=step: [
                *jumps[:i],
                (a, b, rate * (1 + h), step),
                *jumps[i + 1 :],
            ]
        )
        assert_close(found.V[i], slopes[0])
        assert_close(found.D[i], slopes[1])
    for precision in PRECISIONS[1:]:
        rounded = eh.sensitivity(model, precision=precision)
        assert_equals(rounded.V, found.V, precision, 2 * np.max(whole.D))
        assert_equals(rounded.D, found.D, precision, np.max(whole.D))


def test_sensitivities_of_jumps_that_do_not_count():
    model = eh.Model([("s", "a", 1, 1), ("a", "a", 0, 5), ("a", "a", "k", 2)])
    with pytest.warns(eh.TransientStatesWarning):
        found = eh.sensitivity(model)
    assert found.V.tolist() == [0, 0, eh.Formula("2*k")]
    with pytest.warns(eh.TransientStatesWarning):
        swept = eh.sensitivity(model, at={"k": [1, 3]}, precision="double")
    assert swept.D.tolist() == [[0, 0, 2], [0, 0, 6]]
    table = swept.to_pandas()
    assert list(table) == ["k", "source", "target", "V", "D"]
    assert table.loc[2].values.tolist() == [[1, "a", "a", 2, 2], [3, "a", "a", 6, 6]]


@pytest.mark.parametrize("seed", range(4))
def test_a_parameter_in_rates_displacements_and_the_lattice(seed):
    rng = random.Random(seed)
    jumps = samples.random_model(rng, 3 + 2 * seed, 2)
    powers, slopes = ([rng.randint(-1, 2) for _ in jumps] for _ in range(2))

    def jumps_at(h):
        x = F(3, 2) + h
        return [
            (a, b, rate * x**power, ((u + slope * x) * x + v, v * 2))
            for (a, b, rate, (u, v)), power, slope in zip(jumps, powers, slopes)
        ]

    model = eh.Model(
        [
            (a, b, f"{rate}*x^({power})", (f"{u} + ({slope})*x", v))
            for (a, b, rate, (u, v)), power, slope in zip(jumps, powers, slopes)
        ],
        lattice=[["x", 0], [1, 2]],
    )
    exact = eh.derivative(model, "x", at={"x": "3/2"})
    for found, expected in zip((exact.V, exact.D), difference(jumps_at)):
        assert_close(found, expected)
    for precision in PRECISIONS[1:]:
        found = eh.derivative(model, "x", at={"x": [1.5, 2.5]}, precision=precision)
        assert_equals(found.V[0], exact.V, precision, np.max(abs(exact.D)))
        assert_equals(found.D[0], exact.D, precision, np.max(abs(exact.D)))
    if seed < 2:
        assert eh.derivative(model, sympy.Symbol("x")).D[0, 1].subs(x="3/2") == exact.D[0, 1]


@pytest.mark.parametrize("precision", ["double", 15])
def test_kinesin_against_the_load(precision):
    found = eh.derivative(KINESIN, "f", at={"f": 5, "mu": 30}, precision=precision).to_float()
    assert pytest.approx((-1.99140927418575, -0.313196292247704), 1e-12) == (found.V, found.D)


@pytest.mark.parametrize("seed", range(3))
def test_the_einstein_relation(seed):
    rng = random.Random(seed)
    weight, jumps = [F(rng.randint(1, 9), 7) for _ in range(6)], []
    for a, b, conductance, step in samples.random_model(rng, 6):
        jumps.append((a, b, f"{conductance / weight[a]}*exp(({step})*F/2)", step))
        jumps.append((b, a, f"{conductance / weight[b]}*exp(({-step})*F/2)", -step))
    model = eh.Model(jumps)
    diffusion = eh.transport(model, at={"F": 0}).D
    for precision in PRECISIONS:
        mobility = eh.derivative(model, "F", at={"F": 0}, precision=precision).V
        assert_equals(mobility, diffusion, precision)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_rate_that_is_zero_at_the_point(precision):
    """The slope of the Michaelis-Menten curve at no fuel is k_on k_cat / (k_off + k_cat)."""
    motor = eh.Model([("e", "b", "3*c", 0), ("b", "e", 2, 0), ("b", "e", 10, 8)])
    with pytest.warns(eh.TransientStatesWarning):
        found = eh.derivative(motor, "c", at={"c": [0, 4]}, precision=precision)
    assert_equals(found.V, [20, 5], precision)
    assert_equals(found.D[0], 80, precision)


def test_other_parameters_may_stay_free():
    model = eh.chain(["a*b^2"], ["b"])
    assert eh.Formula("6*a - 1") == eh.derivative(model, "b", at={"b": 3}).V
    found = eh.derivative(model, "b", at={"a": [1, 0]})
    assert found.V.tolist() == [eh.Formula("2*b - 1"), -1]
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("rate", ["1 + abs(x - 2)", "min(x, 2)", "max(1, x/2, x/3)"])
def test_a_kink_is_an_error(rate, precision):
    model = eh.chain([rate], [1])
    with pytest.raises(eh.ModelError, match=r"index 1.*kink"):
        eh.derivative(model, "x", at={"x": [3, 2]}, precision=precision)
    slope = eh.transport(model, at={"x": 4}).V - eh.transport(model, at={"x": 3}).V
    assert_equals(eh.derivative(model, "x", at={"x": 3}, precision=precision).V, slope, precision)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: eh.derivative(m, "y"), "unknown parameter 'y'"),
        (lambda m: eh.derivative(m, ["x"]), "one parameter"),
        (lambda m: eh.derivative(m, "x", precision="double"), "have none: x"),
        (lambda m: eh.derivative(m, "x", at={"x": 0}), "derivative of the rate of jump 0"),
        (lambda m: eh.sensitivity(eh.Model([(0, 0, 1)])), "no displacements"),
        (
            lambda m: eh.derivative(eh.Model([(0, 0, 1, 1), (0, 1, "x", 0)]), "x", at={"x": 0}),
            "no derivative here",
        ),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(eh.ModelError, match=message):
        call(eh.chain(["sqrt(x)"], [1]))


# Rates that vanish at the point


def side_state(into, back, step=0):
    return eh.Model([(0, 0, 1, 1), (0, 1, into, 0), (1, 0, back, step)])


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize(
    ("into", "back", "value", "slope"),
    [
        ("c^2", "c", 0, -1),
        ("c*c*3", "c/(1 + c)", 0, -3),
        ("c^3", "c^2*exp(c)", 0, -1),
        ("(1 - c)^2", "2*(1 - c)", 1, F(1, 2)),
        ("(exp(c) - 1)^2", "exp(c) - 1", 0, -1),
        ("min(c^2, 1)", "c*abs(c - 2)", 0, F(-1, 2)),
    ],
)
def test_rates_that_vanish_to_different_orders(into, back, value, slope, precision):
    """V is back / (into + back). The rare long stays in the side state make D jump."""
    found = eh.derivative(side_state(into, back), "c", at={"c": value}, precision=precision)
    assert_equals(found.V, slope, precision)
    with pytest.warns(eh.InputWarning, match="D has no derivative"):
        _ = pickle.loads(pickle.dumps(found)).D


@pytest.mark.parametrize("precision", PRECISIONS)
def test_such_a_point_among_others(precision):
    found = eh.derivative(side_state("c^4", "c"), "c", at={"c": [1, 0]}, precision=precision)
    assert_equals(found.V, [F(-3, 4), 0], precision, 1)
    assert_equals(found.D, [F(-11, 16), 0], precision, 1)


def test_such_a_point_with_a_free_parameter():
    assert eh.Formula("-k") == eh.derivative(side_state("k*c^2", "c"), "c", at={"c": 0}).V
    with pytest.raises(eh.PrecisionError, match="not rational"):
        eh.derivative(side_state("k*c^2", "c"), "c", at={"c": 0, "k": "pi"})


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize(
    ("into", "back", "message"),
    [
        ("c^2", 0, "the trap 1"),
        ("c^2", "k*c", "the trap 1"),
        ("c^2", "max(0, c - 1)", "the trap 1"),
        ("c^2", "c^2", "V and D jump"),
        ("c^2", "c^3", "V and D jump"),
        ("(exp(c) - 1)^2", "c", "a little to one side"),
    ],
)
def test_no_derivative_where_a_state_keeps_the_walker(into, back, message, precision):
    model = side_state(into, back)
    at = dict.fromkeys(model.parameters, 0)
    with pytest.raises(eh.ModelError, match=message):
        eh.derivative(model, "c", at=at, precision=precision)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("into", ["k*c^2", "max(0, c - 1)", "k^(c + 2)/(1 + k^(c + 2))"])
def test_a_rate_that_stays_zero_leads_to_no_trap(into, precision):
    model = eh.Model([(0, 0, "1 + 2*c", 1), (0, 1, into, 0)])
    found = eh.derivative(model, "c", at=dict.fromkeys(model.parameters, 0), precision=precision)
    assert_equals([found.V, found.D], [2, 1], precision)


ROOT_E = math.exp(1 / 2)


@pytest.mark.parametrize("precision", ["double", 15])
@pytest.mark.parametrize("at", [0, [0, 0]])
@pytest.mark.parametrize(
    ("more", "slopes"),
    [
        ([(1, 2, "c", 0), (2, 0, 10, 7)], (8, 32)),
        ([(1, 2, "c^2", 0), (2, 0, 10, 7)], (0, 0)),
        ([(1, 1, "c", 3), (1, 1, "c", -3)], (0, 9)),
        ([(1, 2, "c", 0), (2, 1, 1, 0), (2, 0, "c", 7)], (0, 0)),
        ([(1, 1, 5, "c")], (5, 0)),
        ([(1, 1, "pi", "c"), (1, 1, "pi", "-c")], (0, 0)),
    ],
)
def test_the_derivatives_where_the_walker_stands_still(more, slopes, at, precision):
    """To first order, each new cycle is a Poisson process in the time spent at state 1."""
    model = eh.Model([(0, 1, "exp(1/2)", 1), (1, 0, 1, -1), *more])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "no cycle moves the walker")
        warnings.simplefilter("ignore", eh.TransientStatesWarning)
        found = eh.derivative(model, "c", at={"c": at}, precision=precision).to_float()
    for field, slope in zip((found.V, found.D), slopes):
        assert field == pytest.approx(slope * ROOT_E / (1 + ROOT_E), 1e-12, 0)
