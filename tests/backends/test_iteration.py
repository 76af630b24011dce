"""The Krylov solver, its proof, and the choice between it and elimination.

test_conformance.py takes every quantity through the iterative level as well.
"""

import itertools
import math
import random
import signal
import threading
from fractions import Fraction as F

import numpy as np
import pytest
import reference
import samples
from flint import arb
from promises import assert_equals

import exacthop as eh
from exacthop._backends.floating import driver, iteration, zeros
from exacthop._backends.routes import Route, choose_routes
from exacthop._ext.graph import ring_positions
from exacthop._ext.krylov import Matrix, Run
from exacthop._model.model import network_of
from exacthop._network import Graph, Part
from exacthop._quantities import TransportQuantity
from exacthop._support import tuning


def torus(shape, rates=None):
    return eh.Model.from_arrays(*samples.torus_arrays(shape, rates or samples.integers(1)))


def particles(sites, left=None):
    right, own = np.random.default_rng(1).integers(1, 10, (2, sites))
    return eh.exclusion(right, own if left is None else left, sites // 2)


@pytest.fixture
def ways(monkeypatch):
    """Makes any model try iteration first, and lists the ways that have given an answer."""
    monkeypatch.setattr(tuning, "LEAST_TO_ITERATE", 0)
    monkeypatch.setattr(tuning, "SHORT_ANSWER", 0)
    monkeypatch.setattr(Route, "iteration_pays", lambda route: not route.has_determinants)
    monkeypatch.setattr(Route, "affordable_iterations", lambda _: math.inf)
    taken, first = [], driver.first_to_succeed

    def listed(routes, take):
        def attempt(route):
            if (found := take(route)) is not None:
                taken.append(route.way)
            return found

        return first(routes, attempt)

    monkeypatch.setattr(driver, "first_to_succeed", listed)
    return taken


@pytest.fixture
def runs(monkeypatch):
    """Lists the solves that the kernel is given."""
    started = []
    monkeypatch.setattr(iteration, "Run", lambda *x: started.append(Run(*x)) or started[-1])
    return started


@pytest.fixture
def no_elimination(monkeypatch):
    def refuse(_):
        raise eh.LimitError("the elimination is too large")

    monkeypatch.setattr(Graph, "plan", property(refuse))


# The kernel


@pytest.mark.parametrize(("sides", "blocks"), [(1, 1), (2, 3), (3, 8), (4, 50)])
@pytest.mark.parametrize("transposed", [False, True])
def test_solves_against_lapack(sides, blocks, transposed):
    source, target, rate, _ = samples.torus_arrays((3, 4, 4), samples.decades(sides, 2))
    source, target, n = source.astype(np.int32), target.astype(np.int32), 48
    matrix, dense = Matrix(n, source, target, rate, blocks), np.diag(np.bincount(source, rate))
    np.subtract.at(dense, (source, target), rate)
    if transposed:
        matrix, dense = Matrix(n, target, source, rate, blocks, matrix), dense.T
    b, weight = np.random.default_rng(0).normal(size=(sides, n)), 1.0 - np.eye(n)[0]
    run = Run(matrix, b, weight, np.full(sides, 1e-12), 100)
    run.work(None)
    assert 0 < run.iterations < 100 and not run.solutions[:, 0].any()
    expected = np.linalg.solve(dense[1:, 1:], b.T[1:]).T
    np.testing.assert_allclose(run.solutions[:, 1:], expected, atol=1e-9)


def test_a_goal_out_of_reach_is_given_up_and_misuse_is_refused():
    ends = np.arange(30, dtype=np.int32)
    matrix, weight = Matrix(30, ends, np.roll(ends, 1), 1.0 + ends, 4), 1.0 - np.eye(30)[0]
    for side in (np.ones(30), np.zeros(30), np.full(30, math.nan)):
        run = Run(matrix, side[None], weight, np.array([-1.0]), 5)
        run.work(None)
        assert run.iterations < 2000
    for sides, weights in ((np.ones((5, 30)), weight), (np.ones((1, 30)), weight[1:])):
        with pytest.raises(ValueError, match="kernel"):
            Run(matrix, sides, weights, np.ones(5), 5)


def test_no_bit_depends_on_the_threads(ways, monkeypatch):
    monkeypatch.setattr(tuning, "BLOCK_STATES", 16)
    monkeypatch.setattr(tuning, "WORTH_THREADS_SECONDS", 1e-9)
    found = [eh.transport(torus((8, 8, 8)), precision=20, workers=x).D for x in (1, 2, 5)]
    balls = [[(x.mid(), x.rad()) for x in tensor.flat] for tensor in found]
    assert balls[0] == balls[1] == balls[2] and ways == ["iteration"] * 3


@pytest.mark.parametrize("workers", [1, 3])
def test_ctrl_c_stops_the_iteration(workers, runs, monkeypatch):
    """The signal comes at the first report from inside a solve, which then does not end."""
    threads = threading.active_count()
    monkeypatch.setattr(tuning, "ROUGH_RESIDUAL", -1.0)
    monkeypatch.setattr(iteration, "patience_for", lambda _: iteration.Patience(math.inf, 10**9))

    def report(done, total):
        if runs:
            signal.raise_signal(signal.SIGINT)

    saved = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            eh.transport(torus((40, 40, 40)), precision="double", progress=report, workers=workers)
    finally:
        signal.signal(signal.SIGINT, saved)
    assert len(runs) == 1 and threading.active_count() == threads


# The proof


@pytest.mark.parametrize("precision", [60, "double"])
@pytest.mark.parametrize("left", [None, [0] * 8], ids=["both ways", "one way"])
def test_particles_against_a_dense_solver(ways, no_elimination, precision, left):
    model = particles(8, left)
    index = model.states.index
    jumps = [(index(a), index(b), rate, step) for a, b, rate, step in model.jumps if rate]
    found = eh.transport(model, precision=precision)
    assert_equals([found.V, found.D], reference.dense_transport(jumps), precision)
    assert ways == ["iteration"]


@pytest.mark.parametrize("precision", [20, "double"])
def test_tiny_probabilities_get_their_own_digits(ways, precision):
    """Particles queue behind a slow bond, so that some arrangements are very rare."""
    model = eh.exclusion(["1/1000000", 1, 2, 3, 1, 2, 3, 1], [0] * 8, 4)
    found = eh.stationary(model, precision=precision).probability
    expected = list(eh.stationary(model).probability.values())
    assert_equals(list(found.values()), expected, precision)
    assert min(expected) < 1e-24 and ways == ["iteration"]


@pytest.mark.parametrize("family", samples.STIFF_FAMILIES, ids=lambda x: x.__name__)
@pytest.mark.filterwarnings("ignore::exacthop.ExactHopWarning")
def test_stiff_models_are_right_whichever_way_they_go(ways, family):
    for seed, spread in enumerate((2, 6, 12, 30, 300)):
        jumps = family(random.Random(seed), spread)
        found = eh.transport(eh.Model(jumps), precision="double")
        exact = reference.dense_transport(jumps)
        assert reference.double_error(jumps, (found.V, found.D), exact) < 1e-12
    assert "iteration" in ways


SPOILERS = {
    "zero": lambda x: 0 * x,
    "not a number": lambda x: x * math.nan,
    "the wrong sign": lambda x: -x,
    "a tenth too small": lambda x: 0.9 * x,
    "off at the root": lambda x: x + abs(x).max(),
}


def spoil(monkeypatch, spoiler, after=0):
    """From this call on, the kernel's solutions are spoilt."""
    calls = itertools.count()

    class Spoilt:
        def __init__(self, *arguments):
            self._run, self._is_spoilt = Run(*arguments), next(calls) >= after

        def __getattr__(self, name):
            return getattr(self._run, name)

        @property
        def solutions(self):
            return spoiler(self._run.solutions) if self._is_spoilt else self._run.solutions

    monkeypatch.setattr(iteration, "Run", Spoilt)


@pytest.mark.parametrize("after", [0, 1, 2, 3, 5])
@pytest.mark.parametrize("name", SPOILERS)
def test_a_solver_that_stalls_or_lies_leaves_the_work_to_elimination(
    ways, monkeypatch, name, after
):
    jumps = samples.torus((3, 3, 3), samples.integers(1))
    speed, spread = reference.dense_transport(jumps)
    for precision in (30, "double"):
        spoil(monkeypatch, SPOILERS[name], after)
        found = eh.transport(eh.Model(jumps), precision=precision)
        assert_equals(found.V, speed, precision, spread[0][0])
        assert_equals(found.D, spread, precision, spread[0][0])
    assert ways == ["elimination", "fused"]


def test_many_points_of_which_one_stalls(ways, monkeypatch):
    def solve(krylov, *arguments, solve=iteration.Krylov.solve):
        return solve(krylov, *arguments) * (krylov.totals.max() < 1000)

    monkeypatch.setattr(iteration.Krylov, "solve", solve)
    jumps = samples.torus((3, 3, 3), np.ones)
    rates = [samples.integers(x)(len(jumps)) * (100 if x == 1 else 1) for x in range(3)]
    found = eh.Solver(eh.Model(jumps)).transport(rates)
    for index, rate in enumerate(rates):
        own = samples.torus((3, 3, 3), lambda _, rate=rate: rate)
        values = found.V[index], found.D[index]
        assert reference.double_error(own, values, reference.dense_transport(own)) < 1e-12
    assert ways == ["fused"]  # the others were proven among the points


def test_iteration_is_the_last_resort(no_elimination):
    """A square lattice would be eliminated. Its rates depend on x alone, so it is a chain."""
    right, left = np.random.default_rng(0).integers(1, 10, (2, 50))
    source, target, _, step = samples.torus_arrays((50, 50), np.zeros)
    rate = np.concatenate([right.repeat(50), left.repeat(50), samples.integers(0)(5000)])
    found = eh.transport(eh.Model.from_arrays(source, target, rate, step), precision="double")
    expected = list(map(reference.to_fraction, reference.derrida(right.tolist(), left.tolist())))
    assert_equals([found.V[0], found.D[0, 0]], expected, "double")


def test_a_refusal_says_why_neither_way_will_do(no_elimination, monkeypatch):
    model = particles(14)
    with pytest.raises(eh.LimitError, match=r"too large\. Iteration gives no determinants"):
        eh.coefficients(model, precision=20)
    with pytest.raises(eh.LimitError, match=r"too large\. Iteration would need more than its"):
        eh.transport(model, precision=300)
    with pytest.raises(eh.LimitError, match=r"too large\. Iteration does not take input balls"):
        eh.transport(particles(14, [arb(1, 1e-40)] * 14), precision=20)
    spoil(monkeypatch, SPOILERS["zero"])
    with pytest.raises(eh.LimitError, match=r"too large\. Iteration stalls"):
        eh.transport(model, precision="double")


# Zeros


def in_balance(tilt=0):
    """Metropolis rates on a cubic lattice. One jump is quicker by the share `tilt`."""
    source, target, _, step = samples.torus_arrays((4, 4, 4), np.zeros)
    level = np.random.default_rng(0).integers(1, 9, 64)
    rates = [F(int(min(level[a], level[b])), int(level[a])) for a, b in zip(source, target)]
    rates[0] *= 1 + tilt
    return samples.as_jumps(source, target, np.array(rates, object), step)


def test_detailed_balance_shows_a_zero_with_no_elimination(ways, monkeypatch):
    monkeypatch.delattr(zeros.ModelZeros, "_vanishing")
    model = eh.Model(in_balance())
    assert all(x.is_zero() for x in eh.transport(model, precision=30).V)
    found = eh.cumulants(model, 3, direction=(1, 0, 0), precision=30)
    assert [x.is_zero() for x in found] == [True, False, True] and ways == ["iteration"] * 2


@pytest.mark.parametrize("can_eliminate", [True, False])
def test_a_drift_far_below_its_scale_gets_its_digits(ways, request, can_eliminate):
    jumps = in_balance(F(1, 10**50))
    if not can_eliminate:
        request.getfixturevalue("no_elimination")
    found = eh.transport(eh.Model(jumps), precision=20)
    assert_equals(found.V, reference.dense_transport(jumps)[0], 20)
    assert set(ways) == {"iteration"}


# The choice


def star(n):
    arms = np.arange(1, n)
    source, target = np.r_[arms, arms, 0 * arms], np.r_[np.roll(arms, 1), 0 * arms, arms]
    return eh.Model.from_arrays(source, target, samples.integers(0)(len(source)), source % 2)


@pytest.mark.parametrize(
    ("make", "way"),
    [
        (lambda: torus((32, 32, 32)), "iteration"),
        (lambda: particles(16), "iteration"),
        (lambda: particles(16, [0] * 16), "iteration"),
        (lambda: torus((300, 300)), "fused"),
        (lambda: torus((300, 10, 10)), "fused"),
        (lambda: star(20_000), "fused"),
        (lambda: torus((20_000,)), "product"),
    ],
    ids=["cube", "particles", "one way", "square", "rod", "hub", "chain"],
)
def test_the_first_route(make, way, request):
    network = network_of(make())
    network = Part(network).select(np.arange(network.graph.n), np.flatnonzero(network.rate)).network
    if way == "iteration":  # it is chosen before the graph is ordered
        request.getfixturevalue("no_elimination")
    assert next(choose_routes(TransportQuantity(network.dimension), network, "double")).way == way


def passage_times(model, **options):
    return np.asarray(eh.first_passage(model, [0], **options).time)


def probabilities(model, **options):
    return np.asarray(eh.stationary(model, **options).probability)


@pytest.mark.parametrize("quantity", [probabilities, passage_times])
def test_an_iteration_that_is_too_slow_ends_in_its_first_solve(quantity, runs, request):
    """Over four decades it does converge, as it shows when there is no other way."""
    model = torus((22, 22, 22), samples.decades(1, 4))
    eliminated = quantity(model, precision="double")
    (trial,) = runs
    request.getfixturevalue("no_elimination")
    np.testing.assert_allclose(quantity(model, precision="double"), eliminated, rtol=2e-12)
    assert 8 * trial.iterations < sum(run.iterations for run in runs)


def test_a_strong_drive_ends_the_trial_in_a_comparison_vector(runs, monkeypatch):
    source, target, rate, step = samples.torus_arrays((22, 22, 22), samples.integers(1))
    model = eh.Model.from_arrays(source, target, rate * np.where(step[:, 0] > 0, 10**4, 1), step)
    monkeypatch.setattr(iteration, "patience_for", lambda _: iteration.Patience(math.inf, 1000))
    iterated = eh.transport(model, precision="double").D
    patience = iteration.Patience(runs[0].iterations + 1, 1000)
    runs.clear()
    monkeypatch.setattr(iteration, "patience_for", lambda _: patience)
    eliminated = eh.transport(model, precision="double").D
    assert len(runs) in (2, 3) and abs(eliminated - iterated).max() < 2e-12 * iterated.max()


def test_first_passage_needs_one_attempt(ways, monkeypatch):
    monkeypatch.setattr(iteration.Iterated, "after", lambda *_: pytest.fail("a second attempt"))
    eh.first_passage(torus((16, 16, 16)), [0], precision="double")
    assert ways == ["iteration"]


def test_wide_points_are_the_same_side_by_side_and_in_turn(runs, monkeypatch):
    model = particles(16)
    solver, rates = eh.Solver(model), np.random.default_rng(0).uniform(1, 4, (3, len(model.jumps)))
    together = solver.transport(rates, workers=3)
    monkeypatch.setattr(tuning, "WIDE_JUMPS", 0)
    assert runs and solver.transport(rates, workers=3) == together


def test_layers(monkeypatch):
    square = Graph(36, *samples.torus_arrays((6, 6), np.zeros)[:2])
    assert square.layers(None) == (7, 10, 4)
    assert square.layers(np.arange(6)) == (4, 12, 4)
    children = np.arange(1, 127)
    tree = Graph(127, children, (children - 1) // 2).both_ways
    assert tree.layers(None) == (7, 64, 3)
    assert Graph(9, np.arange(9), np.roll(np.arange(9), 1)).layers(None) == (9, 2, 1)
    monkeypatch.setattr(tuning, "NARROW_LAYER", 0)
    assert Graph(127, tree.source, tree.target).layers(None).width == 1  # its layers fall apart


def test_two_rings_are_no_chain():
    source = np.arange(8, dtype=np.int32)
    assert ring_positions(8, source, (source + 1) % 8) is not None
    assert ring_positions(8, source, (source + 2) % 8) is None
    assert ring_positions(8, source[:3], source[1:4]) is None
