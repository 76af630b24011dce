"""Every quantity at many points gives what it gives at each point alone."""

import pickle
import random
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction as F

import numpy as np
import pandas as pd
import pytest
import samples
from motors import KINESIN

import exacthop as eh
from exacthop._api.arguments import ask
from exacthop._quantities.derivatives import DerivativeQuestion, SensitivityQuestion
from exacthop._quantities.passage import PassageQuestion
from exacthop._quantities.stationary import EntropyQuestion, StationaryQuestion
from exacthop._quantities.transport import CumulantsQuestion, TransportQuestion
from exacthop._support.jobs import Job


def passage(model, **options):
    x = eh.first_passage(model, [0, 1], **options)
    return x.time, x.time_variance, x.displacement, x.displacement_variance, x.probability


def members(function, *names):
    def call(model, **options):
        result = function(model, **options)
        return [getattr(result, name) for name in names]

    return call


FIELDS = {
    "transport": members(eh.transport, "V", "D"),
    "discrete": lambda m, **options: [eh.transport(m, **options).D_discrete("1e-14")],
    "stationary": members(eh.stationary, "probability", "flux"),
    "coefficients": members(eh.coefficients, "c1", "c2", "dc0", "dc1", "d2c0"),
    "sensitivity": members(eh.sensitivity, "V", "D"),
    "derivative": members(lambda m, **options: eh.derivative(m, "a", **options), "V", "D"),
    "cumulants": lambda m, **options: eh.cumulants(m, 4, direction=[1, "b"], **options),
    "two cumulants": lambda m, **options: eh.cumulants(m, 2, direction=[1, 2], **options),
    "passage": passage,
    "entropy": lambda m, **options: [eh.entropy_production(m, **options)],
}


def model_with_parameters(seed):
    """Reversible, with a ring that stays when a = 0 takes other jumps away."""
    rng, jumps = random.Random(seed), []
    for j, (a, b, rate, (x, y)) in enumerate(samples.random_model(rng, 5, 2, extra=4)):
        factor = "1" if j < 5 else rng.choice(["a", "a*b", "a/(1 + b)"])
        step = f"{x} + a/4" if j == 2 else x
        jumps.append((a, b, f"{rate}*{factor}", (step, y)))
        jumps.append((b, a, f"(b + {j})*{factor}", (f"-({step})", -y)))
    return eh.Model(jumps, lattice=[[1, 0], ["b", 2]])


@pytest.mark.parametrize("name", FIELDS)
@pytest.mark.parametrize("seed", range(2))
def test_doubles_at_many_points_against_each_point_alone(name, seed, simd):
    model = model_with_parameters(seed)
    a, b = np.array([[0], [1e-9], [3]]), [F(1, 3), 2, 10**6]
    found = FIELDS[name](model, at={"a": a, "b": b}, precision="double")
    for i, j in np.ndindex(3, 3):
        alone = FIELDS[name](model, at={"a": a.item(i), "b": b[j]}, precision=20)
        for field, expected in zip(found, alone, strict=True):
            expected = np.array(expected, object).astype(float)
            assert np.allclose(
                np.asarray(field)[i, j], expected, 1e-12, 1e-12 * abs(expected).max()
            )


@pytest.mark.parametrize("name", FIELDS)
@pytest.mark.parametrize("precision", ["double", "exact"])
def test_an_executor_gives_the_same(name, precision):
    model, at = model_with_parameters(2), {"a": [0, 1, 2.5], "b": 3}
    expected = FIELDS[name](model, at=at, precision=precision)
    with ThreadPoolExecutor(2) as pool:
        found = FIELDS[name](model, at=at, precision=precision, executor=pool)
    assert all(map(np.array_equal, found, expected))


@pytest.mark.parametrize(
    "question",
    [
        TransportQuestion(),
        StationaryQuestion(),
        CumulantsQuestion(4),
        SensitivityQuestion(),
        DerivativeQuestion("f"),
        PassageQuestion((0,)),
        EntropyQuestion(),
    ],
    ids=lambda question: type(question).__name__,
)
def test_ordinary_points_stay_in_compiled_code(question, monkeypatch):
    monkeypatch.setattr("exacthop._solve.chunks.solve", None)
    at = {"f": np.linspace(-10, 20, 7)[:, None], "mu": np.linspace(1, 35, 9)}
    sent = pickle.loads(pickle.dumps(question))
    *_, answer = ask(sent, KINESIN._network, "double", at, Job())
    assert all(np.isfinite(x).all() and x.shape[:2] == (7, 9) for x in answer.fields.values())


def test_the_methods_of_a_solver():
    jumps = samples.motor(range(1, 15))
    solver, rates = eh.Solver(eh.Model(jumps)), samples.decades(0, 8)((2, 3, 14))
    rates[1, 2, 1] = 0
    state, series = solver.stationary(rates), solver.cumulants(rates, 3)
    gradients = solver.sensitivity(rates)
    assert gradients.V.shape == state.flux.shape == (2, 3, 14) and series[2].shape == (2, 3)
    for at in np.ndindex(2, 3):
        model = eh.Model((a, b, k, x) for (a, b, _, x), k in zip(jumps, rates[at]))
        exact = eh.stationary(model).to_float()
        assert state.probability[3][at] == pytest.approx(exact.probability[3], 1e-12, 0)
        assert state.flux[at] == pytest.approx(exact.flux, 1e-12, 0)
        expected = eh.cumulants(model, 3).to_float()
        assert series[2][at] == pytest.approx(expected[2], 1e-12, 1e-12 * expected[1])
        assert np.allclose(
            gradients.D[at], eh.sensitivity(model).to_float().D, 1e-12, 1e-12 * expected[1]
        )
    assert state.to_pandas().shape == (36, 1) and series.to_pandas().shape == (6, 3)


def test_parameters_that_a_result_does_not_need_may_stay_free():
    model = eh.Model([(0, 1, "k", ("L", 0)), (1, 0, 1, (0, 1))], lattice=[["c", 0], [0, "k"]])
    assert eh.stationary(model, at={"k": [1, 3]}, precision="double").probability[0].tolist() == [
        0.5,
        0.25,
    ]
    assert eh.stationary(model.subs(k=1), at={}, precision="double").probability[0] == 0.5
    with pytest.raises(eh.ModelError, match="have none: L, c"):
        eh.transport(model, at={"k": 1}, precision="double")


def test_columns_of_a_data_frame_as_values():
    table = pd.DataFrame({"a": [3.0, 5.0], "b": [1, 2]}, ["x", "y"])
    model = eh.chain(["a"], ["b"])
    assert eh.sweep(model, table).V.tolist() == [2, 3]
    assert eh.sweep(model, {"a": table.a, "b": table.b[::-1]}).V.tolist() == [2, 3]


def test_no_points():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for name, fields in FIELDS.items():
            found = fields(model_with_parameters(0), at={"a": [], "b": 1}, precision="double")
            assert all(np.shape(field)[0] == 0 for field in found), name


def test_memory_beyond_the_output_is_flat_for_any_quantity():
    def extra(count):
        at = {"f": np.linspace(0, 9, count)[:, None], "mu": np.arange(100) / 4}
        tracemalloc.start()
        found = eh.sensitivity(KINESIN, at=at, precision="double", workers=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - found.V.nbytes - found.D.nbytes

    assert extra(300) < 1.2 * extra(60)


@pytest.mark.parametrize("precision", ["exact", 20, "double"])
def test_a_closed_class_without_jumps(precision):
    model = eh.Model([("a", "off", "c", 1)])
    with pytest.warns(eh.TransientStatesWarning):
        state = eh.stationary(model, at={"c": [1, 2]}, precision=precision)
    assert state.flux.tolist() == [[0], [0]]
    with pytest.warns(eh.TransientStatesWarning):
        assert eh.sensitivity(model, at={"c": [1, 2]}, precision=precision).D.tolist() == [[0], [0]]


@pytest.mark.parametrize("at", [None, {}])
def test_what_a_result_computes_later_keeps_to_its_workers(at, monkeypatch):
    run = eh.first_passage(eh.chain([1, 2, 3], [1, 1, 1]), [0, 1], workers=1, at=at)
    seen, start = [], Job.__init__

    def noted(job, *arguments, **keywords):
        seen.append(arguments[:1])
        start(job, *arguments, **keywords)

    monkeypatch.setattr(Job, "__init__", noted)
    assert run.probability[0][2] == F(3, 4)
    assert set(seen) == {(1,)}
