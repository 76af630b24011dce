import pickle
from fractions import Fraction as F

import numpy as np
import pytest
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
    monkeypatch.setattr("exacthop._backends.certified.rounding.certified", None)
    found = eh.first_passage(eh.chain([2.0] * 3000, [1.0] * 3000), 0, precision="double")
    assert (found.time[1500], found.displacement[1500]) == pytest.approx((1500, 1500), 1e-12)
    assert found.displacement_variance[1500] == 0
