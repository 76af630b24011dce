"""A formula knows the whole model that it came from."""

import pickle
from pathlib import Path

import pytest

import exacthop as eh

KINESIN = Path(__file__).parents[2] / "docs" / "examples" / "kinesin.csv"


@pytest.mark.parametrize(
    "quantity",
    [
        lambda model: eh.transport(model).V,
        lambda model: eh.cumulants(model, 3)[2],
        lambda model: eh.sensitivity(model).V[2],
    ],
)
def test_a_zero_rate_that_closes_a_transient_class(quantity):
    model = eh.Model([("a", "a", "k", 1), ("a", "b", "x", 0), ("b", "b", 3, 1)])
    with pytest.warns(eh.TransientStatesWarning):
        formula = quantity(model)
    assert formula.subs(k=0, x=1) == 3
    with pytest.warns(eh.InputWarning, match="more closed classes"):
        assert formula.subs(k=1, x=0) == 3


def test_jumps_after_a_first_passage_do_not_count():
    model = eh.Model([("a", "b", "k", 1), ("a", "c", 1, 0), ("b", "a", "x", 0), ("c", "a", "x", 0)])
    assert eh.first_passage(model, ["b", "c"]).time["a"].subs(k=3, x=0) * 4 == 1


def test_rates_without_a_prefactor_are_named():
    model = eh.read_jumps(KINESIN)
    spread = eh.transport(model).D
    short, rates = spread.name_rates()
    assert len(rates) == 8 and len(str(short)) < len(str(spread)) / 5
    point = {"f": 3, "mu": 20}
    values = {
        name: float(rate.subs({x: point[x] for x in rate.parameters}))
        for name, rate in rates.items()
    }
    expected = eh.transport(model, at=point, precision="double").D
    assert float(short.subs(values)) == pytest.approx(expected, rel=1e-12)
    assert r"\text{where } k_{1}" in spread._repr_latex_()


def test_each_entry_of_a_tensor_is_named_as_itself():
    rates = ["1/(1 + exp(f))", "1/(3 + f^2)", "2 + f + exp(f)", "2*w"]
    ends, steps = ["ab", "ba"] * 2, [(1, 0), (0, 2), (0, -1), (-1, 3)]
    result = eh.transport(eh.Model([(*x, k, dx) for x, k, dx in zip(ends, rates, steps)]))
    for formula in (*result.V, *result.D.ravel()):
        short, named = formula.name_rates()
        assert named and short.subs(named) == formula == pickle.loads(pickle.dumps(formula))
