"""Models with several closed classes, and the principal values of D."""

import math
import pickle
from fractions import Fraction as F

import numpy as np
import pandas as pd
import pytest
from promises import PRECISIONS, assert_equals

import exacthop as eh

# Both classes have V = 1. From "s" the walk ends in "a" with the chance 1/3.
FORK = [("s", "t", 3, 5), ("t", "s", 2, 0), ("t", "a", 1, 0), ("t", "b", 2, 7), ("a", "a", 1, 1)]
FORK += [("b", "c", 2, 1), ("c", "b", 2, 0)]


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize(
    ("start", "chance"),
    [
        ("s", F(1, 3)),
        ("c", 0),
        ({"s": 3, "a": 1, "b": 0}, F(1, 2)),
        (pd.Series({"a": 0.25, "c": 0.75}), F(1, 4)),
    ],
)
def test_the_average_over_classes(start, chance, precision):
    model = eh.Model(FORK)
    t = pickle.loads(pickle.dumps(eh.transport(model, start=start, precision=precision)))
    diffusion = chance * F(1, 2) + (1 - chance) * F(1, 4)
    found = t.V, t.D, t.D_discrete("1/5"), t.randomness()
    assert_equals(found, [1, diffusion, diffusion - F(1, 10), 2 * diffusion], precision)
    state = eh.stationary(model, start=start, precision=precision)
    half = F(1 - chance, 2)
    assert_equals(state.probability, [0, 0, chance, half, half], precision)
    assert_equals(state.flux, [0, 0, 0, 0, chance, 2 * half, 2 * half], precision)


def test_parameters_decide_the_chances():
    model = eh.Model([(a, b, "k" if b == "a" and a == "t" else r, x) for a, b, r, x in FORK])
    assert eh.Formula("(k + 1)/(2*k + 4)") == eh.transport(model, start="s").D
    for precision in PRECISIONS:
        swept = eh.sweep(model, {"k": [0, 2, 6]}, start="s", precision=precision)
        assert_equals(swept.D, [F(1, 4), F(3, 8), F(7, 16)], precision)
        state = eh.stationary(model, start="s", at={"k": [0, 2]}, precision=precision)
        assert_equals(state.probability["a"], [0, F(1, 2)], precision)
        assert_equals(state.flux[:, 4], [0, F(1, 2)], precision)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_classes_with_different_drifts_have_no_diffusion(precision):
    model = eh.Model([*FORK, ("a", "a", "k", 1)])
    with pytest.raises(eh.ModelError, match=r"index 1.*no D.*class of 'a'.*class of 'b'"):
        eh.transport(model, start="s", at={"k": [0, 1e-9]}, precision=precision)
    assert_equals(eh.transport(model.subs(k=1), start="a", precision=precision).V, 2, precision)


@pytest.mark.parametrize("precision", [20, "double"])
def test_energies_start_from_their_boltzmann_weights(precision):
    hops = [("a", "a", 1, (1, 1)), ("b", "b", 1, (1, -1))]
    model = eh.Model.from_energies({"a": 0, "b": "0.3"}, hops)
    kT = np.array([0.05, 0.5])
    t = eh.transport(model, at={"kT": kT}, precision=precision).to_float()
    along = np.exp(-1 / kT) / (1 + np.exp(-0.3 / kT))
    assert t.D[:, 0, 0] == pytest.approx(2 * along, rel=1e-12, abs=0)
    assert np.allclose(t.D[:, 0, 1], 0, 0, 1e-12 * along) and not t.V.any()
    with pytest.raises(eh.ReducibleModelError):
        eh.Solver(model).transport([1, 1, 1, 1])


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("x", "unknown state 'x'"),
        (["s"], "unknown state"),
        ({"s": -1}, "from 0 up"),
        ({"s": "k"}, "from 0 up"),
        ({"s": 0}, "above zero"),
        ({}, "above zero"),
    ],
)
def test_bad_starts(start, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.transport(eh.Model(FORK), start=start)


def slanted(rates):
    """Hops along three orthogonal axes of length 3, so that the principal values are 9 rates."""
    axes = np.array([(1, 2, 2), (2, 1, -2), (2, -2, 1)])
    jumps = [(0, 0, rate, tuple(sign * x)) for rate, x in zip(rates, axes) for sign in (1, -1)]
    return eh.Model(jumps), axes / 3


@pytest.mark.parametrize("precision", ["exact", 5, 100, "double"])
@pytest.mark.parametrize("rates", [(1, 2, 3), (1e-40, 1e-20, 1), (0, 1e-150, 7), (0, 0, 1e-30)])
def test_principal_values_are_accurate_relative_to_themselves(rates, precision):
    model, expected = slanted(rates)
    values, axes = eh.transport(model, precision=precision).principal()
    assert values == pytest.approx(9 * np.array(rates), rel=1e-13, abs=0)
    assert np.allclose(axes.T @ axes, np.eye(3), 0, 1e-14)
    assert np.allclose(abs(expected @ axes).diagonal()[np.array(rates) > 0], 1, 0, 1e-14)


def test_principal_values_of_many_points_and_of_formulas():
    model, _ = slanted(["exp(-x)", 1, 1])
    values, axes = eh.sweep(model, {"x": [[0], [90]]}).principal()
    assert axes.shape == (2, 1, 3, 3)
    assert values[1, 0] == pytest.approx([9 * math.exp(-90), 9, 9], rel=1e-13, abs=0)
    assert eh.transport(eh.chain([3], [1])).principal()[0].tolist() == [2]
    with pytest.raises(eh.ModelError, match="formula"):
        eh.transport(model).principal()


def rare_end(chance, rate, other):
    """From "s" the walk seldom ends in "a". The classes have the diffusivities rate and other."""
    hops = [(a, a, k, dx) for a, k in (("a", rate), ("b", other)) for dx in (1, -1)]
    return eh.Model([("s", "a", chance, 0), ("s", "b", 1, 0), *hops])


@pytest.mark.parametrize("at", [None, {}])
def test_an_average_at_the_edge_of_the_range_of_doubles(at):
    options = {"start": "s", "precision": "double", "at": at}
    with pytest.raises(eh.PrecisionError, match="e-400"):
        eh.transport(rare_end("1e-200", "1e-200", 0), **options)
    assert eh.transport(rare_end("1e-400", 1, 3), **options).D == 3
    found = eh.transport(rare_end("1e-200", "1e-100", 0), **options).D
    assert found == pytest.approx(1e-300, rel=1e-12, abs=0)
    with pytest.warns(eh.RoundingWarning):
        assert eh.stationary(rare_end("1e-320", 1, 1), **options).probability["a"] == 0
