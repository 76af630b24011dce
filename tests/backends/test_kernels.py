"""The compiled kernels in doubles: their solves, and their error bounds against the true error."""

import ctypes
import ctypes.util
import itertools
import platform
import random
import sys
from collections import namedtuple
from fractions import Fraction as F

import numpy as np
import pytest
import reference
import samples

import exacthop as eh
from exacthop._backends.floating.balls import NetworkBalls, Sample, to_balls
from exacthop._backends.floating.plain_doubles import (
    DoubleFactors,
    Goal,
    Kernels,
    Steps,
    Team,
    chain_probabilities,
    to_steps,
)
from exacthop._backends.simd import kernel, supported_levels
from exacthop._network.classes import find_chain
from exacthop._network.network import Graph, Part
from exacthop._support import tuning
from exacthop._support.arrays import objects
from exacthop._support.jobs import Job

U = 2.0**-53
SECOND_ORDER = 17 / 16  # what the proof allows on top of a computed bound
ATTEMPTS = list(itertools.product((False, True), repeat=3))  # tree, corrector, rough


TRANSPORT, RATIO = Goal(False), Goal(True)
Inputs = namedtuple("Inputs", "rates errors steps")


def with_lengths(high, low, error):
    sizes = sum(abs(x) for x in (high, low, error) if x is not None)
    return Steps(high, low, error, sizes.max(axis=-1))


def graph_of(source, target):
    source, target = np.asarray(source, np.int32), np.asarray(target, np.int32)
    return Graph(int(max(source.max(), target.max())) + 1, source, target)


def unpack(jumps):
    """The kernels, the rates and the steps of jumps whose numbers are doubles."""
    source, target, rates, steps = zip(*jumps)
    high = np.array(steps, float).reshape(len(jumps), -1).T.copy()
    kernels = Kernels(graph_of(source, target))
    return kernels, np.array([rates], float), with_lengths(high, None, None)


def transport(kernels, inputs, goal=TRANSPORT, lanes=False, job=None):
    sample = Sample(inputs.rates, inputs.errors, (), lanes)
    points, d = len(inputs.rates), inputs.steps.high.shape[-2]
    out = np.empty((points, d)), np.empty((points, d, d)), None
    return *out[:2], kernels.transport(sample, inputs.steps, goal, out, job or Job(1)).tolist()


def truth_of(jumps):
    """p, and V followed by the rows of D, as Fractions."""
    velocity, diffusion = reference.dense_transport(jumps)
    return reference.dense_stationary(jumps), [*np.ravel(velocity), *np.ravel(diffusion)]


def shares_of_bounds(kernels, rates, rate_error, steps, truth, attempt):
    """The true error over its bound: the largest among p, among V and among D."""
    d = steps.high.shape[-2]
    errors = None if rate_error is None else np.array([rate_error], float)
    found = kernels.start(False, d, Job(1)).bounds(rates, errors, steps, *attempt)
    if found is None:
        return np.zeros(3)
    probabilities, relative, values, bounds = found

    def share(value, true, bound):
        gap = abs(F(value) - true)
        return float(gap / F(bound)) if gap else 0.0

    upper = [d + m * d + s for m in range(d) for s in range(m, d)]
    shares = [max(share(p, true, p * relative) for p, true in zip(probabilities, truth[0]))]
    for entries in (range(d), upper):
        shares.append(max(share(values[i], truth[1][i], bounds[i]) for i in entries))
    return np.array(shares)


def in_doubles(jumps):
    return [(a, b, float(k), tuple(map(float, np.ravel(x)))) for a, b, k, x in jumps]


# Solves


def lattice_system(shape, seed=0):
    source, target, rates, _ = samples.torus_arrays(shape, samples.decades(seed, 2))
    return graph_of(source, target), rates


@pytest.mark.parametrize("shape", [(3, 2), (40, 2), (13, 17), (7, 8, 9), (2,) * 9], ids=str)
def test_solves_against_lapack(shape, simd):
    graph, rates = lattice_system(shape)
    rates[: graph.n : 3] = 0
    rng = np.random.default_rng(1)
    roots = rng.choice(graph.n, 3, replace=False)
    kept = np.setdiff1d(np.arange(graph.n), roots)
    matrix = np.zeros((graph.n, graph.n))
    np.add.at(matrix, (graph.source, graph.target), -rates)
    np.add.at(matrix, (graph.source, graph.source), rates)
    matrix = matrix[np.ix_(kept, kept)]
    factors, sides = DoubleFactors(graph, rates, roots, Job(1)), rng.normal(size=(11, graph.n))
    sides[:, roots] = np.nan
    for transposed in (False, True):
        found = factors.solve(sides, transposed)
        expected = np.linalg.solve(matrix.T if transposed else matrix, sides[:, kept].T).T
        assert np.allclose(found[:, kept], expected, 0, 1e-10 * abs(expected).max())
        assert not found[:, roots].any()


@pytest.fixture
def eager_threads(monkeypatch):
    """Shares out even small models, and returns the list of the kinds of task that were shared."""
    shared, each = [], Team.each

    def counted(self, task, spans):
        shared.extend([type(task).__name__] * (len(spans) > 1))
        each(self, task, spans)

    monkeypatch.setattr(tuning, "WORTH_THREADS_SECONDS", 1e-9)
    monkeypatch.setattr(tuning, "HEAVY_FRONT", 1e6)
    monkeypatch.setattr(Team, "each", counted)
    return shared


def test_threads_change_no_bit(eager_threads, simd):
    graph, rates = lattice_system((16, 16, 16))
    sides, results = np.random.default_rng(2).normal(size=(3, graph.n)), []
    for workers in (1, 2, 5):
        factors = DoubleFactors(graph, rates, np.array([5, 900]), Job(workers))
        results.append([factors.solve(sides, transposed) for transposed in (False, True)])
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])
    assert set(eager_threads) == {"EliminationTask", "RowTask", "SweepTask"}


def test_a_listener_stops_a_threaded_elimination(eager_threads):
    def stop(done, total):
        raise KeyboardInterrupt

    graph, rates = lattice_system((20, 20, 20))
    with pytest.raises(KeyboardInterrupt):
        DoubleFactors(graph, rates, np.array([0]), Job(2, stop))


def test_each_level_has_its_own_width(monkeypatch):
    widths = []
    for level in supported_levels():
        monkeypatch.setenv("EXACTHOP_SIMD", level)
        widths.append(kernel("batched").WIDTH)
    assert widths == sorted(set(widths), reverse=True)


# The bounds against the true error


def test_rounding_count_is_that_of_the_proof():
    """The formula of docs/proof-small-models.md, from sets of later states."""
    source, target, _, _ = zip(*samples.random_model(random.Random(3), 60, extra=70))
    graph = graph_of(source, target)
    plan, module = graph.plan, kernel("doubles")
    later = []
    for f, (lo, hi) in enumerate(itertools.pairwise(plan.first)):
        border = plan.border[plan.border_ptr[f] : plan.border_ptr[f + 1]].tolist()
        later += [{*range(p + 1, hi), *border} for p in range(lo, hi)]
    jumps = [max(source.count(a), target.count(a)) for a in plan.order]
    expected = 0
    for p, size in enumerate(map(len, later)):
        earlier = sum(p in states for states in later)
        expected += 2 * (size + 1) * (earlier + jumps[p]) + 2 * size * (size + 2)
        expected += 3 * size + earlier + 6
    layout = module.Layout(plan, graph.source, graph.target)
    assert module.count_roundings(layout) == (expected, max(jumps))


@pytest.mark.parametrize("family", samples.STIFF_FAMILIES)
def test_bounds_hold_on_stiff_models(family, simd):
    rng, largest = random.Random(family.__name__), np.zeros(3)
    for spread in (2, 6, 12, 30):
        jumps = in_doubles(family(rng, spread))
        (kernels, rates, steps), truth = unpack(jumps), truth_of(jumps)
        for attempt in ATTEMPTS:
            shares = shares_of_bounds(kernels, rates, None, steps, truth, attempt)
            largest = np.maximum(largest, shares)
    assert largest.min() > 0 and largest.max() <= SECOND_ORDER


@pytest.mark.parametrize("n", [1, 2, 3, 25])
def test_bounds_hold_on_random_models(n, simd):
    rng, largest = random.Random(n), np.zeros(3)
    for _ in range(60 // n + 1):
        jumps = samples.random_model(
            rng, n, 2, rate=lambda: 10 ** rng.uniform(-3, 3), step=lambda: rng.uniform(-1, 1)
        )
        (kernels, rates, steps), truth = unpack(jumps), truth_of(jumps)
        for attempt in ATTEMPTS:
            shares = shares_of_bounds(kernels, rates, None, steps, truth, attempt)
            largest = np.maximum(largest, shares)
    assert largest[1] > 0.1 and largest.max() <= SECOND_ORDER


def bounds_of_the_proof(jumps, roundings, rho, epsilon, delta, rough):
    """The bounds on V and on D, by the table in docs/proof-small-models.md, in the given gauge."""
    source, target, k, y = map(np.array, zip(*jumps))
    n, (solve, g) = source.max() + 1, roundings
    matrix, green = np.zeros((n, n)), np.zeros((n, n))
    np.add.at(matrix, (source, target), -k)
    np.add.at(matrix, (source, source), k)
    green[1:, 1:] = np.linalg.inv(matrix[1:, 1:])
    p = np.array(reference.dense_stationary(jumps), float)
    f, big_r, eta = p[source] * k, rho + epsilon + 11 * U, solve * U + 2 * n * epsilon
    v = np.bincount(source, k * y)
    plain = solve <= 1500
    dv = np.bincount(source, k * ((epsilon + plain * (g + 3) * U) * abs(y) + delta))
    dv += (not plain) * U * abs(v)
    velocity = p @ v
    e, a = v - velocity, np.bincount(target, f * y) - velocity * p
    d_velocity = p @ (dv + big_r * abs(e)) + 7 * U * abs(velocity)
    de = dv + U * abs(e)
    da = np.bincount(target, f * ((big_r + g * U) * abs(y) + delta))
    da += p * (d_velocity + big_r * abs(velocity)) + (U + eta) * abs(a)
    squares = big_r * f @ y**2 + f @ (2 * abs(y) * delta + delta**2)
    if rough:
        rest = (abs(a) + da) @ green.sum(axis=1) * (d_velocity + (abs(e) + de).sum())
    else:
        total = (a @ green).sum()
        z = a @ green - total * p
        dz = da @ green + big_r * abs(total) * p + 4 * U * abs(z)
        rest = abs(z) @ de + dz @ (abs(e) + de + d_velocity)
    return [d_velocity, squares / 2 + rest]


@pytest.mark.parametrize("n", [3, 20])
@pytest.mark.parametrize(("epsilon", "delta", "low"), [(0, 0, 0), (1e-6, 1e-5, 0), (0, 0, 0.25)])
def test_every_term_of_the_proof_is_in_the_bounds(n, epsilon, delta, low, simd):
    """Roundings seldom reach their worst case, so a term that is too small could go unseen."""
    rng = random.Random(n)
    jumps = samples.random_model(
        rng, n, rate=lambda: rng.uniform(1, 9), step=lambda: rng.randint(-9, 9) / 4
    )
    kernels, rates, steps = unpack(jumps)
    steps = with_lengths(steps.high - low, *(np.full_like(steps.high, x) for x in (low, delta)))
    solve, degree = roundings = kernels._roundings
    weight_error = (solve + degree) * U if n == 3 else U
    for rough in (False, True):
        run = kernels.start(False, 1, Job(1))
        _, rho, _, bounds = run.bounds(rates, np.full(1, epsilon, float), steps, 0, 0, rough)
        assert rho == pytest.approx(2 * weight_error + 4 * U + 2 * n * epsilon, 1e-6, 0)
        expected = bounds_of_the_proof(jumps, roundings, rho, epsilon, delta + 2 * U * low, rough)
        assert bounds == pytest.approx(expected, 1e-10, 0)


def test_the_bound_after_a_correction_grows_with_the_stiffness(simd):
    """Two cliques with a weak link. With equal rates, the weights are nearly or wholly exact."""
    size, found = 8, []
    clique = [(a, b, 1.0, 0.0) for a, b in itertools.permutations(range(size), 2)]
    cliques = clique + [(a + size, b + size, rate, step) for a, b, rate, step in clique]
    for link in (2.0**-47, 2.0**-100):
        kernels, rates, steps = unpack([*cliques, (0, size, link, 0.0), (size, 0, link, 0.0)])
        found.append(kernels.start(False, 1, Job(1)).bounds(rates, None, steps, 0, 0, 0)[1])
    solve, degree = kernels._roundings
    summed = ((2 * degree + 3) * U) ** 2 * 2 * len(clique) * 2.0**47  # sigma S G
    assert 2 * summed < found[0] < 2 * solve * U
    assert found[1] == pytest.approx((2 * (solve + degree) + 4) * U, 1e-12, 0)


def test_the_bound_after_a_correction_allows_for_the_error_of_its_solve(simd):
    """The weight 1/3 leaves a residual of U / 2, and the solves are declared to be very poor."""
    kernels, rates, steps = unpack([(0, 1, 1.0, 0.0), (1, 0, 3.0, 0.0)])
    kernels._roundings = 2.0**40, 1.0
    rho = kernels.start(False, 1, Job(1)).bounds(rates, None, steps, 0, 0, 0)[1]
    assert (rho - 6 * U) / 2 == pytest.approx(2.0**40 * U * U / 2, 1e-6, 0)


def swallowed(a, b, count, step):
    """A rate of 1, and parallel rates that each round away when they are added to it."""
    return [(a, b, 1.0, step)] + [(a, b, 0.999 * U, step)] * count


def test_sums_that_always_round_down_come_near_the_bounds(simd):
    """One state has only the error of its drift. In a ring, p has that of the elimination."""
    jumps = [*swallowed(0, 0, 200, 1.0), (0, 0, 1.0, -1.0)]
    kernels, rates, steps = unpack(jumps)
    shares = shares_of_bounds(kernels, rates, None, steps, truth_of(jumps), (False, False, False))
    assert 0.45 < shares[1] <= SECOND_ORDER
    jumps = [*swallowed(0, 1, 100, 1.0), (1, 0, 1e6, 0.0)]
    kernels, rates, steps = unpack(jumps)
    shares = shares_of_bounds(kernels, rates, None, steps, truth_of(jumps), (False, False, False))
    assert shares[0] > 0.05 and shares.max() <= SECOND_ORDER


def worst_shares(jumps, rate_error, step_error):
    """The largest shares of the bounds, over every corner of the box that holds the inputs."""
    kernels, rates, steps = unpack(jumps)
    if step_error:
        steps = with_lengths(steps.high, None, np.full_like(steps.high, step_error))
    largest = {attempt: np.zeros(3) for attempt in ATTEMPTS}
    for signs in itertools.product((-1, 1), repeat=len(jumps)):
        true = [
            (a, b, F(rate) * (1 + sign * F(rate_error)), F(step) + sign * F(step_error))
            for (a, b, rate, step), sign in zip(jumps, signs)
        ]
        truth = truth_of(true)
        for attempt in ATTEMPTS:
            shares = shares_of_bounds(kernels, rates, rate_error, steps, truth, attempt)
            largest[attempt] = np.maximum(largest[attempt], shares)
    return np.array(list(largest.values()))


SMALL_MODELS = {
    "loops": [(0, 0, 1.0, 1.0), (0, 0, 1.5, -1.0)],
    "still": [(0, 0, 1.0, 0.0)],
    "cycle": [(0, 1, 1.0, 1.0), (1, 0, 1e-3, 0.0)],
    "trap": [(0, 0, 1.0, 1.0), (0, 1, 1e-3, 0.0), (1, 0, 1e-1, 0.0)],
    "channels": [(0, 0, 1.0, 1.0), (1, 1, 1.0, -1.0), (0, 1, 1e-3, 0.0), (1, 0, 2e-3, 0.0)],
    "balanced": [(0, 0, 1.0, 1.0), (0, 0, 1.0, -1.0), (0, 1, 1e-9, 0.0), (1, 0, 1e-9, 0.0)],
    "well": [(0, 1, 1e-3, 0), (1, 0, 1, 0), (1, 2, 1e-3, 0), (2, 1, 1, 0), (2, 2, 1, 1)],
}


@pytest.mark.parametrize(
    ("rate_error", "step_error", "reached"),
    [(2.0**-20, 0, (0.6, 0.99, 0.6)), (0, 2.0**-20, (0, 0.99, 0.99))],
    ids=["rates", "steps"],
)
def test_errors_of_the_input_come_near_the_bounds(rate_error, step_error, reached):
    shares = np.vstack([worst_shares(x, rate_error, step_error) for x in SMALL_MODELS.values()])
    assert shares.max() <= SECOND_ORDER
    assert (shares.max(axis=0) >= reached).all()


@pytest.mark.parametrize("n", [4, 25])
def test_bounds_hold_for_steps_in_pairs(n):
    """The states lie far apart, so nearly all of each step cancels round a cycle."""
    rng, largest = random.Random(n), np.zeros(3)
    place = [F(rng.randrange(10**20), 3) for _ in range(n)]
    jumps = samples.random_model(rng, n, rate=lambda: rng.uniform(1, 2))
    jumps = [(a, b, rate, step + place[b] - place[a]) for a, b, rate, step in jumps]
    (kernels, rates, _), truth = unpack(jumps), truth_of(jumps)
    steps = to_steps(NetworkBalls(Part(eh.Model(jumps)._network)).steps(2))
    assert steps.low is not None
    for attempt in ATTEMPTS:
        largest = np.maximum(largest, shares_of_bounds(kernels, rates, None, steps, truth, attempt))
    assert largest.max() <= SECOND_ORDER


@pytest.mark.parametrize("number", [F(1, 3), F(-(10**40), 7), F(2**60 + 1), F(1, 10**320), F(5, 8)])
def test_a_split_number_is_within_its_error(number):
    high, low, error = map(F, to_balls(objects([reference.to_fmpq(number)]), 2).data.ravel())
    assert abs(number - high - low) <= error <= abs(number) / 2**104 + F(1e-307)
    assert bool(error) == (number != high + low)


def two_slopes(period, up, down):
    """A ring whose first half has the rates `up` to the right, and its second half to the left."""
    jumps = []
    for a in range(period):
        right, left = (up, down) if 2 * a < period else (down, up)
        jumps += [(a, (a + 1) % period, rate, 1) for rate in right]
        jumps += [((a + 1) % period, a, rate, -1) for rate in left]
    return jumps


@pytest.mark.parametrize(
    ("period", "up", "down"),
    [
        (20, [1.0] + [1e-16] * 2000, [2.0]),
        (60, [1.0] + [1e-16] * 500, [2.0]),
        (40, [0.1] * 300, [0.3] * 300),
    ],
    ids=["short", "long", "equal"],
)
def test_long_sums_that_round_the_same_way_at_every_bond(period, up, down, simd):
    merged = two_slopes(period, [sum(map(F, up))], [sum(map(F, down))])
    kernels, rates, steps = unpack(two_slopes(period, up, down))
    velocity, diffusion, failed = transport(kernels, Inputs(rates, None, steps))
    found, exact = (velocity.item(), diffusion.item()), reference.dense_transport(merged)
    assert not failed and reference.double_error(merged, found, exact) < 1e-13
    expected = np.array(reference.dense_stationary(merged), float)
    assert np.allclose(
        kernels.start_scalar(0, 1, Job(1)).probabilities(rates, None), expected, 1e-13, 0
    )


def test_probabilities_along_a_row_of_hubs():
    """Detailed balance gives them: each hub is 0.1/0.11 times as probable as the one before."""
    hubs, between = 60, 200
    hub = np.arange(hubs - 1).repeat(between)
    middle = hubs + np.arange(len(hub))
    graph = graph_of(np.r_[hub, middle, middle, hub + 1], np.r_[middle, hub, hub + 1, middle])
    rates = np.repeat([0.1, 0.3, 0.3, 0.11], len(hub))
    weights = [(F(0.1) / F(0.11)) ** i for i in range(hubs)]
    total = sum(weights) + between * sum(weights[:-1]) * F(0.1) / F(0.3)
    found = Kernels(graph).start_scalar(0, 1, Job(1)).probabilities(rates[None], None)
    assert np.allclose(found[:hubs], [float(w / total) for w in weights], 2e-15, 0)


# What is accepted


def test_errors_of_the_rates_decide_what_is_accepted(simd):
    kernels, rates, steps = unpack(samples.motor(range(1, 15)))
    errors = np.array([0, 1e-15, 1e-13, 1e-3, np.inf, np.nan, 5e-14, 0, 0])
    inputs = Inputs(rates.repeat(len(errors), axis=0), errors, steps)
    for lanes in (False, True):
        assert transport(kernels, inputs, TRANSPORT, lanes)[2] == [2, 3, 4, 5]
        assert transport(kernels, inputs, RATIO, lanes)[2] == [2, 3, 4, 5, 6]
    assert kernels.start_scalar(0, 1, Job(1)).probabilities(rates, np.array([1e-13])) is None


def test_a_discrete_time_that_cancels_is_refused():
    kernels, rates, steps = unpack([(0, 0, 3.0, 1.0)])
    inputs = Inputs(rates, None, steps)
    assert transport(kernels, inputs, Goal(False, 0.25))[1:] == ([[[0.375]]], [])
    assert transport(kernels, inputs, Goal(False, 0.25, 1e-12))[2] == [0]
    assert transport(kernels, inputs, Goal(False, 0.33333))[2] == [0]


def test_only_points_that_leave_the_range_fail(simd):
    kernels, rates, steps = unpack(samples.motor(range(1, 15)))
    rates = rates.repeat(20, axis=0)
    rates[3, [0, 2, 11, 13]] = 1e-200  # two in a row make a probability of 1e-400
    rates[3, [4, 5, 6, 7, 8, 9, 12]] = 1e-200
    rates[9, 0], rates[10, 0], rates[11, 0], rates[12, 0] = 0, -1, np.inf, np.nan
    rates[17] *= 1e-310
    velocities, _, failed = transport(kernels, Inputs(rates, None, steps), lanes=True)
    assert failed == [3, 9, 10, 11, 12, 17]
    assert np.allclose(np.delete(velocities, failed), velocities[0], 1e-13, 0)


@pytest.mark.parametrize("workers", [1, 3])
def test_an_underflow_is_seen_in_any_thread_and_after_a_listener(eager_threads, workers):
    """The product of two slow rates underflows in one front. NumPy clears the flags."""
    source, target, rates, steps = samples.torus_arrays((16, 16, 16), samples.decades(0, 1))
    kernels, steps = Kernels(graph_of(source, target)), with_lengths(steps.T * 1.0, None, None)
    steps = steps._replace(high=np.ascontiguousarray(steps.high))
    job = Job(workers, lambda done, total: np.ones(3) / 3)
    assert not transport(kernels, Inputs(rates[None], None, steps), job=job)[2]
    first = kernels._graph.plan.order[:2].max()
    rates[np.flatnonzero(source == first)[0]] = rates[np.flatnonzero(target == first)[0]] = 1e-170
    rates[np.flatnonzero(source == first)[1]] = 1e-170
    assert kernels.start_scalar(0, 1, job).probabilities(rates[None], None) is None


@pytest.mark.skipif(
    sys.platform != "linux" or platform.machine() != "x86_64", reason="uses the constants of glibc"
)
def test_the_callers_rounding_mode_is_neither_used_nor_changed():
    libm, upward = ctypes.CDLL(ctypes.util.find_library("m")), 0x800
    kernels, rates, steps = unpack(samples.motor(range(1, 15)))
    inputs = Inputs(rates, None, steps)
    expected, tiny = transport(kernels, inputs), 2.0**-1022
    libm.fesetround(upward)
    try:
        found = transport(kernels, inputs)
        still_upward, still_gradual = 1 + tiny > 1, tiny / 4 > 0
    finally:
        libm.fesetround(0)
    assert found == expected and still_upward and still_gradual


def test_stiffness_is_the_longest_wait_in_units_of_the_quickest_rate():
    kernels, rates, steps = unpack([(0, 1, 5.0, 1.0), (1, 0, 1e-6, 0.0)])
    stiffness = np.empty(1)
    kernels.transport(
        Sample(rates, None), steps, TRANSPORT, (np.empty(1), np.empty(1), stiffness), Job(1)
    )
    assert 5e6 <= stiffness[0] <= 2e7


# Chains


def chain_result(model):
    return chain_probabilities(find_chain(model._network), model._network, Job(1))


@pytest.mark.parametrize("seed", range(12))
def test_chain_probabilities_against_a_dense_solve(seed):
    """With one-way bonds, a missing bond, parallel jumps, fractions and a wide range."""
    rng = random.Random(seed)
    period, spread = rng.randint(3, 12), (1, 30, 250)[seed % 3]

    def rate():
        value = 10 ** rng.uniform(-spread, spread)
        return F(value) / 3 if seed % 2 else value

    right, left = [rate() for _ in range(period)], [rate() for _ in range(period)]
    if seed % 4 == 1:
        left[1] = 0
    if seed % 4 == 2:
        right[-1] = left[0] = 0
    jumps = [jump for jump in samples.chain_jumps(right, left) if jump[2]] + [(0, 1, rate(), 1)]
    model, expected = eh.Model(jumps), reference.dense_stationary(jumps)
    for state, found in zip(model.states, chain_result(model), strict=True):
        assert abs(F(found) - expected[state]) <= expected[state] / 2**51 + F(
            5e-324 if found else 5e-312
        )


def test_a_long_chain_of_fractions_whose_products_overflow():
    """With equal rates both ways out of a site, it is as probable as its mean stay is long."""
    stay = samples.integers(1)(6000).tolist()
    rates = [F(10**30, 3 * time) for time in range(1, 101)]
    model = eh.chain(*[[rates[time - 1] for time in stay]] * 2)
    assert np.allclose(chain_result(model), np.array(stay) / sum(stay), 1e-15, 0)


@pytest.mark.parametrize("rate", ["1e400", "1e-400"])
def test_a_chain_with_a_rate_out_of_range_is_left_to_others(rate):
    assert chain_result(eh.chain([rate, 1, 2], [1, 1, 1])) is None
