import pickle
import random
from fractions import Fraction as F

import numpy as np
import pytest
import sympy
from promises import PRECISIONS, assert_equals

import exacthop as eh

MOTOR = [("A", "B", 100, 0), ("B", "A", 5, 0), ("B", "A", 200, 8), ("A", "B", 1, -8)]
MOTOR += [("B", "off", 2, 0), ("A", "off", "1/2", 0)]


def ruin(size, win, lose):
    return eh.Model(
        (a, a + s, rate, s) for a in range(1, size) for s, rate in ((1, win), (-1, lose))
    )


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_run_of_a_motor(precision):
    run = eh.first_passage(eh.Model(MOTOR), ["off"], precision=precision)
    fields = run.time, run.time_variance, run.displacement, run.displacement_variance
    expected = F(616, 611), F(378244, 373321), F(319888, 611), F(103913512832, 373321)
    assert_equals([x["A"] for x in fields], expected, precision)
    assert all(x["off"] == 0 for x in fields)
    assert_equals(run.probability["off"], [1, 1, 1], precision)
    assert pickle.loads(pickle.dumps(run)).probability["off"].keys() == {"A", "B", "off"}


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("size", [2, 7, 60])
def test_gamblers_ruin(size, precision):
    model, ratio = ruin(size, "2/7", "3/7"), F(3, 2)
    found = eh.first_passage(model, [size, 0], precision=precision)
    wins = [(ratio**a - 1) / (ratio**size - 1) for a in model.states]
    gains = [size * win - a for a, win in zip(model.states, wins)]
    assert_equals(found.probability[size], wins, precision)
    assert_equals(found.probability[0], [1 - win for win in wins], precision)
    assert_equals(found.displacement, gains, precision, 1)
    assert_equals(found.time, [-7 * gain for gain in gains], precision)  # by Wald's identity
    assert_equals(found.displacement_variance, [size**2 * x * (1 - x) for x in wins], precision)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_hitting_probabilities_with_tiny_rates(precision):
    rate = F(1, 10**130)
    found = eh.first_passage(ruin(3, rate, 1), [0, 3], precision=precision)
    assert_equals(found.probability[3][1], (1 / rate - 1) / (rate**-3 - 1), precision)
    trap = eh.Model([(0, 1, 1), (1, 0, 1), (0, "a", rate), (1, "b", 3 * rate)])
    found = eh.first_passage(trap, ["a", "b"], precision=precision)
    assert_equals(found.probability["a"][0], (1 + 3 * rate) / (4 + 3 * rate), precision)
    assert_equals(found.time[0], (2 + 3 * rate) / (rate * (4 + 3 * rate)), precision)


def test_chances_too_small_for_doubles():
    found = eh.first_passage(ruin(5, "1e-100", 1), [0, 5], precision="double")
    with pytest.warns(eh.RoundingWarning, match="given as 0"):
        assert found.probability[5][1] == 0
    assert found.probability[5][3] == pytest.approx(1e-200, rel=1e-12, abs=0)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_what_is_zero_by_the_graph_is_exactly_zero(precision):
    """Every path from 0 to 40 is equally long, and `side` cannot be reached from the chain."""
    jumps = [(a, a + 1, "1/3", ("1/7", 0)) for a in range(40)]
    jumps += [(a + 1, a, "1/5", ("-1/7", 0)) for a in range(39)]
    model = eh.Model([*jumps, ("fork", 0, 1, (0, 1)), ("fork", "side", 1, (0, 0))])
    found = eh.first_passage(model, [40, "side"], precision=precision)
    assert (found.displacement_variance[3] == 0).all() and found.probability["side"][3] == 0
    assert_equals(found.displacement[5], [5, 0], precision, 1)
    expected = [[F(400, 49), F(10, 7)], [F(10, 7), F(1, 4)]]
    assert_equals(found.displacement_variance["fork"], expected, precision)


def test_formulas_and_many_points():
    model = eh.Model([("on", "on", "k", 8), ("on", "off", "u", 0)])
    run = eh.first_passage(model, "off")
    assert run.displacement["on"] == eh.Formula("8*k/u")
    assert run.displacement_variance["on"] == eh.Formula("64*k*(k + u)/u^2")
    assert r"\text{on}" in run._repr_latex_()
    for precision in PRECISIONS:
        swept = eh.first_passage(
            model, ["off"], at={"k": [[0], [3]], "u": [1, 2]}, precision=precision
        )
        assert_equals(swept.displacement["on"], [[0, 0], [24, 12]], precision, 1)
        assert np.shape(swept.time) == (2, 2, 2) and np.shape(swept.probability) == (2, 2, 1, 2)
        assert_equals(swept.probability["off"]["on"], [[1, 1], [1, 1]], precision)
    table = swept.to_pandas()
    assert list(table) == [
        "k",
        "u",
        "time",
        "time_variance",
        "displacement",
        "displacement_variance",
    ]
    assert table.loc["on", "time"].tolist() == pytest.approx([1, 0.5, 1, 0.5])
    with pytest.raises(eh.ModelError, match=r"index 1 .*closed class \{'on'\}"):
        eh.first_passage(model, ["off"], at={"k": 1, "u": [1, 0]}, precision="double")


def test_a_model_without_displacements_and_with_tuples_for_states():
    model = eh.Model([((0, 0), (0, 1), 2), ((0, 1), (0, 0), 1)])
    for until in ([(0, 1)], (0, 1), {(0, 1)}):
        found = eh.first_passage(model, until)
        assert dict(found.time) == {(0, 0): F(1, 2), (0, 1): 0}
    assert found.probability.to_pandas().shape == (2, 1)
    assert repr(found) == "FirstPassage(time={(0, 0): 1/2, (0, 1): 0})"
    with pytest.raises(eh.ModelError, match="no displacements"):
        _ = found.displacement


@pytest.mark.parametrize(
    ("until", "message"),
    [
        ([], "until is empty"),
        (["of"], "unknown state 'of'"),
        ([["off"]], "unknown state"),
        (None, "unknown state None"),
        (["B"], r"closed class \{'off'\}"),
        ({"off": False}, "list of states"),
        (np.array([False, False, True]), "mask"),
    ],
)
def test_bad_targets(until, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.first_passage(eh.Model(MOTOR), until)


def test_a_displacement_that_is_all_but_certain(monkeypatch):
    """Against the bias, the way round a ring has a chance of 2^-1500. No Arb is needed for that."""
    monkeypatch.setattr("exacthop._backends.floating.driver.ArbBalls", None)
    found = eh.first_passage(eh.chain([2.0] * 3000, [1.0] * 3000), 0, precision="double")
    assert (found.time[1500], found.displacement[1500]) == pytest.approx((1500, 1500), 1e-12)
    assert found.displacement_variance[1500] == 0


# A start, and steps in discrete time

FORK = eh.Model([("a", "b", 2, 1), ("b", "c", 1, 5), ("d", "b", 4, 0), ("e", "f", 1, 0)])


@pytest.mark.parametrize("precision", PRECISIONS)
def test_traps_that_the_start_does_not_reach_are_harmless(precision):
    found = eh.first_passage(FORK, ["b", "f"], start="a", precision=precision)
    for run in (found, pickle.loads(pickle.dumps(found))):
        assert list(run.time) == list(run.to_pandas().index) == ["a", "b"]
        assert_equals(run.time, [F(1, 2), 0], precision)
        assert_equals(run.displacement, [1, 0], precision)
        assert_equals([run.probability[end]["a"] for end in "bf"], [1, 0], precision)
        assert_equals(run.time_variance_discrete("1/4"), [F(1, 8), 0], precision)
    both = eh.first_passage(FORK, "b", start=["d", "a"], precision=precision)
    assert_equals(both.time, [F(1, 2), 0, F(1, 4)], precision)
    assert dict(eh.first_passage(FORK, "b", start="b", precision=precision).time) == {"b": 0}


def test_the_error_names_every_trap_and_the_start():
    with pytest.raises(eh.ModelError, match=r"classes \{'[cf]'\}, \{'[cf]'\}.*give start="):
        eh.first_passage(FORK, ["b"])
    with pytest.raises(eh.ModelError, match=r"from start=\['a', 'e'\].* class \{'f'\}\."):
        eh.first_passage(FORK, ["b"], start=["e", "a"])
    for start, message in (([], "start is empty"), ("z", "start has the unknown state 'z'")):
        with pytest.raises(eh.ModelError, match=message):
            eh.first_passage(FORK, ["b"], start=start)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_state_that_one_point_shuts_off(precision):
    model = eh.Model([(0, 1, 1, 1), (0, 2, "c", 0), (2, 0, "c", 0)])
    one = eh.first_passage(model, [1], start=0, at={"c": 0}, precision=precision)
    assert list(one.time) == [0, 1]
    many = eh.first_passage(model, [1], start=0, at={"c": [2, 0]}, precision=precision)
    assert_equals(many.time[0], [2, 1], precision)
    assert_equals(many.time[2][0], F(5, 2), precision)
    assert np.isnan([many.time[2][1], many.to_float().probability[1][2][1]]).all()
    assert pickle.loads(pickle.dumps(many)) == many
    with pytest.raises(eh.ModelError, match=r"index 1.*start=\[2\]"):
        eh.first_passage(model, [1], start=2, at={"c": [2, 0]}, precision=precision)


def steps_by_fundamental_matrix(chances, until):
    """Kemeny and Snell, Finite Markov Chains, theorem 3.3.5."""
    going = [a for a in range(len(chances)) if a != until]
    visits = (sympy.eye(len(going)) - sympy.Matrix(chances)[going, going]).inv()
    mean = visits * sympy.ones(len(going), 1)
    variance = 2 * visits * mean - mean - mean.multiply_elementwise(mean)
    return [F(x.p, x.q) for x in variance]


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("seed", range(6))
def test_the_variance_of_the_number_of_steps(seed, precision):
    rng, n = random.Random(seed), 5
    weights = [[rng.choice([0, 0, 0, 3]) + (b == a + 1) for b in range(n)] for a in range(n - 1)]
    chances = [[F(x, sum(row)) for x in row] for row in [*weights, [0] * (n - 1) + [1]]]
    found = eh.first_passage(
        eh.Model.from_matrix(chances, source="row"), n - 1, precision=precision
    )
    expected = [*steps_by_fundamental_matrix(chances, n - 1), 0]
    assert_equals(found.time_variance_discrete(), expected, precision, 1)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_the_discrete_variance_keeps_its_digits_where_the_steps_are_nearly_certain(precision):
    chances = [1, 1 - F(1, 10**40), F(1, 2)]
    model = eh.Model([(a, a + 1, "p") for a in range(3)] + [(3, 0, 7)])
    found = eh.first_passage(model, [3], at={"p": chances}, precision=precision)
    expected = [3 * (1 - p) / F(p) ** 2 for p in chances]
    assert_equals(found.time_variance_discrete()[0], expected, precision, 1e-50)
    with pytest.raises(eh.ModelError, match=r"index 0.*largest valid tau is 1"):
        found.time_variance_discrete(2)
    swept = found.time_variance_discrete("1/(2*p)")[0]
    assert_equals(swept, [F(3, 2) / F(p) ** 2 for p in chances], precision)


def test_the_discrete_variance_as_a_formula():
    found = eh.first_passage(eh.Model([(0, 1, "p")]), [1]).time_variance_discrete("t")
    assert found[0] == eh.Formula("(1 - p*t)/p^2")


@pytest.mark.parametrize(
    "matrix",
    [[[0, 1], [0, 1]], [[0, 1], [1, 0]], [[0.33, 0.67], [0, 1]], [["1 - p", "p"], [0, 1]]],
)
def test_the_continuous_variance_of_a_stochastic_matrix_gets_a_warning(matrix):
    model = pickle.loads(pickle.dumps(eh.Model.from_matrix(matrix, source="row")))
    found = eh.first_passage(model.subs(dict.fromkeys(model.parameters, 1)), [1])
    assert found.time_variance_discrete()[0] == found.time[0] * (found.time[0] - 1)
    with pytest.warns(eh.InputWarning, match="time_variance_discrete"):
        assert found.time_variance[0] == found.time[0] ** 2


@pytest.mark.parametrize("matrix", [[[-1, 1], [0, 0]], [[0, 1], [0, 0]], [[0, 1], [1.01, 0]]])
def test_that_of_a_rate_matrix_gets_none(matrix):
    assert eh.first_passage(eh.Model.from_matrix(matrix, source="row"), [1]).time_variance[0] == 1
