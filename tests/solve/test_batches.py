import multiprocessing
import pickle
import random
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
import reference
import samples

import exacthop as eh
from exacthop._backends.floating.driver import DoubleSolver
from exacthop._support import tuning

MOTOR = samples.motor([1] * 14)
SOLVER = eh.Solver(eh.Model(MOTOR))


def with_rates(jumps, rates):
    return [(a, b, rate, step) for (a, b, _, step), rate in zip(jumps, rates, strict=True)]


def assert_promise(model, speed, spread):
    """Doubles against 25 certified digits."""
    t = eh.transport(model, precision=25).to_mpmath()
    exact = [
        np.vectorize(lambda x: F(mpmath.nstr(x, 25)), [object])(x).tolist() for x in (t.V, t.D)
    ]
    jumps = [(a, b, rate, step) for a, b, rate, step in model.jumps if rate]
    assert reference.double_error(jumps, (speed, spread), exact) < 1e-12


@pytest.mark.parametrize("n", range(1, 10))
def test_each_size_that_has_a_kernel_of_its_own(n, simd, monkeypatch):
    monkeypatch.delattr(DoubleSolver, "_at_points")  # so the fused kernel must prove every point
    jumps = samples.random_model(random.Random(n), n, 2, 3 * n)
    rates = samples.decades(n, 1)((11, len(jumps)))
    t = eh.Solver(eh.Model(jumps)).transport(rates)
    for point, found in zip((with_rates(jumps, row) for row in rates.tolist()), zip(t.V, t.D)):
        assert reference.double_error(point, found, reference.dense_transport(point)) < 1e-12


@pytest.mark.parametrize("d", [0, 2])
def test_batches_against_exact_with_stiff_points_mixed_in(d, simd):
    rng = random.Random(d)
    jumps = samples.random_model(rng, 7, d) if d else MOTOR
    spreads = [rng.choice((1, 1, 10, 30, 100, 200)) for _ in range(75)]
    rates = np.array([samples.decades(i, x)(len(jumps)) for i, x in enumerate(spreads)])
    t = eh.Solver(eh.Model(jumps)).transport(rates.reshape(3, 25, -1))
    assert t.V.shape == (3, 25, 2)[: 2 + d // 2] and t.D.shape == (3, 25, 2, 2)[: 2 + d]
    for i, row in enumerate(rates.tolist()):
        point, at = with_rates(jumps, row), divmod(i, 25)
        assert (
            reference.double_error(point, (t.V[at], t.D[at]), reference.dense_transport(point))
            < 1e-12
        )


@pytest.mark.parametrize("shape", [(11, 11), (5, 5, 5), (600, 2)])
def test_batches_of_larger_models(shape):
    source, target, _, step = arrays = samples.torus_arrays(shape, np.ones)
    rates = np.array([samples.decades(spread, spread)(len(source)) for spread in (0, 1, 2, 9, 1)])
    t = eh.Solver(eh.Model.from_arrays(*arrays)).transport(rates)
    for row, speed, spread in zip(rates, t.V, t.D):
        assert_promise(eh.Model.from_arrays(source, target, row, step), speed, spread)


def test_any_layout_and_number_of_threads_gives_the_same():
    rates = samples.decades(0, 3)((200, 201, 14))
    t = SOLVER.transport(rates, workers=1)
    assert t == SOLVER.transport(rates, workers=3) == SOLVER.transport(np.asfortranarray(rates))
    assert np.array_equal(SOLVER.transport(rates[::-7, 3]).D, t.D[::-7, 3])
    one = SOLVER.transport(rates[5, 6].tolist())
    assert type(one.V) is float and pytest.approx((t.V[5, 6], t.D[5, 6]), 1e-11) == (one.V, one.D)
    assert SOLVER.transport(np.empty((0, 14))).V.shape == (0,)


@pytest.mark.parametrize("precision", ["exact", 20, "double"])
def test_every_precision_and_number_type(precision):
    rows = [[0.1, "0.1", F(1, 3), 2**70 + 1, *range(1, 11)], [*range(1, 15)]]
    t = SOLVER.transport(rows, precision=precision)
    found = t.V, t.D, t.D_discrete("1e-22"), t.randomness(2)
    for i, row in enumerate(rows):
        exact = eh.transport(eh.Model(with_rates(MOTOR, row)))
        for array, value in zip(
            found, (exact.V, exact.D, exact.D_discrete("1e-22"), exact.randomness(2))
        ):
            if precision == 20:
                assert reference.holds(array[i], value)
            else:
                assert array[i] == (value if precision == "exact" else pytest.approx(value, 1e-11))
    assert pickle.loads(pickle.dumps(t)).D_discrete("1e-22").shape == (2,)


def test_zero_rates_change_the_structure():
    rates = samples.decades(1, 2)((40, 14))
    rates[::2, 1] = rates[::3, 7] = 0
    rates[5, [2, 3, 4, 5]] = 0  # state 2 drops out
    t = SOLVER.transport(rates)
    for row, speed, spread in zip(rates, t.V, t.D):
        assert_promise(eh.Model(with_rates(MOTOR, row)), speed, spread)
    rates[8, [2, 5]] = 0  # nothing leads to state 2
    with pytest.warns(eh.TransientStatesWarning, match="index 8 .*: 2") as caught:
        t = SOLVER.transport(rates)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(eh.TransientStatesWarning):
        assert_promise(eh.Model(with_rates(MOTOR, rates[8])), t.V[8], t.D[8])
    rates[11, [2, 3, 6, 7]] = 0  # states 2 and 3 are on their own
    with pytest.raises(eh.ReducibleModelError, match="index 11"):
        SOLVER.transport(rates)


def test_a_jump_of_rate_zero_in_the_model_has_its_column():
    solver = eh.Solver(eh.chain([1, "k"], [0, 0]))
    assert pytest.approx([1, 2]) == solver.transport([[2, 2, 1, 1], [2, 2, 0, 0]]).V


@pytest.mark.parametrize("bad", [-1.0, np.nan, np.inf, -np.inf])
def test_an_invalid_point_is_reported(bad):
    rates = np.ones((300, 200, 14))
    rates[123, 45, 12] = rates[299, 0, 0] = bad
    with pytest.raises(eh.ModelError, match=rf"index \(123, 45\) \(rates 1.0, .*{bad}.*jump 12"):
        SOLVER.transport(rates)


@pytest.mark.parametrize(
    "rates",
    [
        1,
        np.ones((14, 3)),
        [[1] * 14, [1]],
        np.ones(14, bool),
        np.ones(14, complex),
        [None] * 14,
        np.ma.masked_less(np.arange(14.0), 3),
        [np.ma.masked_less(np.arange(1.0, 15), 3)],
    ],
)
def test_bad_rates(rates):
    with pytest.raises(eh.ModelError, match="rates"):
        SOLVER.transport(rates)


def test_kinesin_sweep(kinesin, simd):
    loads, drives = np.linspace(-20, 40, 7), np.array([-5, 0, 1e-9, 12, 30, 200])
    t = eh.sweep(kinesin, {"f": loads[:, None], "mu": drives})
    for (i, j), speed in np.ndenumerate(t.V):
        assert_promise(kinesin.subs(f=loads[i], mu=drives[j]), speed, t.D[i, j])
    table = t.to_pandas()
    assert list(table) == ["f", "mu", "V", "D"]
    assert table.loc[9].tolist() == [loads[1], drives[3], t.V[1, 3], t.D[1, 3]]


@pytest.mark.parametrize(
    ("rate", "points"),
    [
        ("exp(x) - 1", [1, 1e-5, 1e-17, 1e-200, 0]),
        ("exp(x)/(1 + exp(x))", [0, 700, 800, -800]),
        ("exp(-x)*exp(x - 1)", [1, 740, 1e4]),
        ("sqrt(x - 1/10)", [0.1, 1]),
        ("log(x)*1e15", [1, 1 + 2**-52, 2]),
        ("x**x + tanh(x)*sinh(x)/cosh(x)", [0, 1e-200, 0.5, 30]),
    ],
)
def test_expressions_that_cancel_or_leave_the_range(rate, points):
    model = eh.Model([(0, 1, rate, 1), (1, 0, 1, 0), (0, 1, "1e-250", 1)])
    t = eh.sweep(model, {"x": points})
    for x, speed, spread in zip(points, t.V, t.D):
        assert_promise(model.subs(x=x), speed, spread)


def test_parameters_in_displacements_the_lattice_and_tau():
    jumps = [(0, 1, "k", ("a", 0)), (1, 0, 2, ("1 - a", 1)), (1, 0, 1, ("-a", 0))]
    model = eh.Model(jumps, lattice=[[1, 0], ["1/2", "c"]])
    values = {"k": [1, 2, 3], "a": [[0.25], [0.7]], "c": "3/2"}
    exact, rounded = (eh.sweep(model, values, precision=p) for p in ("exact", "double"))
    single = eh.transport(model.subs(k=3, a=0.7, c="3/2"))
    assert np.array_equal(exact.D[1, 2], single.D)
    assert np.array_equal(exact.D_discrete("1/(k + 3)")[1, 2], single.D_discrete("1/6"))
    assert np.allclose(rounded.D, exact.to_float().D, 1e-12, 0)
    for tau in ("1/3", "1/(k + 3)"):
        assert np.allclose(rounded.D_discrete(tau), exact.to_float().D_discrete(tau), 1e-12, 0)
    assert rounded.to_pandas()["c"][0] == F(3, 2)


def test_discrete_sweep_up_to_the_deterministic_walk():
    chance = np.array([0.1, 0.5, 1 - 1e-4, 1 - 1e-12, 1])
    t = eh.sweep(eh.chain(["p"], ["1 - p"]), {"p": chance})
    assert t.D_discrete() == pytest.approx(2 * chance * (1 - chance), rel=1e-12, abs=0)
    with pytest.raises(eh.ModelError, match=r"index 0 \(p=0.1\).*largest valid tau is 1"):
        t.D_discrete(1.001)
    assert np.isnan(t.randomness()).tolist() == [False, True, False, False, False]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"a": [1, 2]}, "have none: b"),
        ({"a": 1, "b": 1, "c": 1}, "unknown parameter 'c'"),
        ({"a": [1, 2], "b": [1, 2, 3]}, r"broadcast: a \(2,\), b \(3,\)"),
        ({"a": [[1], [-2]], "b": [1, 2]}, r"index \(1, 0\) \(a=-2, b=1\).*negative"),
        ({"a": 1, "b": [1, 0]}, r"index 1 \(a=1, b=0\).*division by zero"),
        ({"a": 1, "b": [1, np.inf]}, "index 1 .*finite"),
        ({"a": ["1", "2 +"], "b": 1}, "index 1"),
        ([1, 2], "mapping"),
    ],
)
def test_bad_sweeps(values, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.sweep(eh.chain(["a"], ["1/b"]), values)


@pytest.mark.parametrize("precision", ["exact", "double"])
def test_no_jumps_at_all(precision):
    still = eh.sweep(eh.Model([(0, 0, 0, "x")]), {"x": [1, 2]}, precision=precision)
    full = eh.Solver(eh.exclusion([1] * 3, [1] * 3, 3))
    for t in (still, full.transport([[], []], precision=precision)):
        assert t.V.tolist() == t.D.tolist() == t.D_discrete().tolist() == [0, 0]
    assert full.transport([], precision=precision).D == 0


def test_a_sweep_refuses_the_geometry_that_subs_does():
    with pytest.raises(eh.ModelError, match=r"index 1 .*independent"):
        eh.sweep(eh.Model([(0, 0, 1, (1, 1))], lattice=[[1, 0], [1, "k"]]), {"k": [1, 0]})
    with pytest.raises(eh.ModelError, match=r"index 1 .*division by zero"):
        eh.sweep(eh.Model([(1, 0, 1, "1/k"), (0, 0, 1, 1)]), {"k": [1, 0]})


def test_a_sweep_too_large_for_memory():
    axis = np.ones(10**6)
    with pytest.raises(eh.LimitError, match="memory"):
        eh.sweep(eh.chain(["a"], ["b"]), {"a": axis[:, None], "b": axis})


def test_memory_beyond_the_output_is_flat(kinesin):
    def extra(loads):
        tracemalloc.start()
        t = eh.sweep(
            kinesin, {"f": np.linspace(0, 9, loads)[:, None], "mu": np.arange(300) / 10}, workers=1
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - t.V.nbytes - t.D.nbytes

    assert extra(1000) < 1.2 * extra(100)


def test_changing_the_input_later():
    small, large = np.ones((5, 14)), samples.decades(0, 1)((80_000, 14))
    copied, borrowed = SOLVER.transport(small), SOLVER.transport(large)
    assert borrowed.D_discrete(0.01) == pytest.approx(borrowed.D - borrowed.V**2 / 200, 1e-11)
    small *= 1000
    large[7] *= 2
    assert copied.D_discrete(0.1) == pytest.approx(copied.D)
    with pytest.raises(eh.ExactHopError, match="have changed"):
        borrowed.D_discrete(0.01)


def test_a_solver_pickles():
    rates = np.arange(1, 29).reshape(2, 14)
    assert pickle.loads(pickle.dumps(SOLVER)).transport(rates) == SOLVER.transport(rates)


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    elif request.param == "processes":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        from distributed import Client, LocalCluster

        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
            yield client.get_executor()


def test_executors(kinesin, executor):
    values = {"f": np.linspace(0, 20, 31)[:, None], "mu": np.linspace(0, 30, 43)}
    reports = []
    remote = eh.sweep(kinesin, values, executor=executor, progress=lambda *x: reports.append(x))
    assert remote == eh.sweep(kinesin, values)
    assert reports[-1] == (31 * 43, 31 * 43)
    model = eh.chain(["a", 2], [1, "b"])
    for precision, few in ((30, {"a": [1, 2], "b": "1/3"}), ("exact", {"a": [1, 2, 3]})):
        local = eh.sweep(model, few, precision=precision)
        assert eh.sweep(model, few, precision=precision, executor=executor) == local
    with pytest.raises(eh.ModelError, match=r"index 150 \(a=-1, b=1\).*negative"):
        eh.sweep(model, {"a": np.arange(149, -9, -1), "b": 1}, executor=executor)


def test_an_executor_shares_out_the_primes_of_one_exact_answer(executor, monkeypatch):
    monkeypatch.setattr(tuning, "PIECE_SECONDS", 1e-6)  # so that a small model is worth sharing
    submit, calls = executor.submit, []
    monkeypatch.setattr(executor, "submit", lambda *x: calls.append(x[0].__name__) or submit(*x))
    jumps = samples.torus((7, 7), samples.integers(0))
    jumps[0] = (*jumps[0][:2], "k/10^30", jumps[0][3])  # beyond the machine's integers
    model, at = eh.Model(jumps), {"k": 7}
    expected = reference.dense_transport(model.subs(at).jumps)
    found = eh.transport(model, at=at, executor=executor)
    assert [found.V.tolist(), found.D.tolist()] == list(map(list, expected))
    assert len(calls) > 3 and set(calls) == {"_table_of"}
    calls.clear()
    model = model.subs(at)
    assert eh.first_passage(model, [3], executor=executor).time == eh.first_passage(model, [3]).time
    assert len(calls) > 1
