"""The search for equivalent states, and its use through the public API.

test_conformance.py takes every quantity through it as well.
"""

import math
import random
import signal
from collections import Counter
from fractions import Fraction as F

import numpy as np
import pytest
import reference
import samples
from promises import PRECISIONS, assert_equals

import exacthop as eh
from exacthop._backends import lumping
from exacthop._backends.routes import Route, choose_routes
from exacthop._ext.lumping import bisimulation, distinct_rows
from exacthop._model.model import network_of
from exacthop._network import Part
from exacthop._quantities import Probabilities, TransportQuantity
from exacthop._support import tuning


def blocks_of(model, quantity=None):
    """How many states are left to solve for."""
    network = network_of(model)
    lumped = lumping.lump(quantity or TransportQuantity(network.dimension), Part(network), "exact")
    return (lumped.task.network if lumped else network).graph.n


# The kernel


def by_signatures(n, jumps, block):
    """Split by whole lists of jumps until nothing changes."""
    while True:
        rows = [Counter((x, block[b]) for s, b, x in jumps if s == a) for a in range(n)]
        keys = [(old, frozenset(row.items())) for old, row in zip(block, rows)]
        numbers = {}
        finer = [numbers.setdefault(key, len(numbers)) for key in keys]
        if len(numbers) == len(set(block)):
            return finer
        block = finer


def labelled_graph(seed):
    """Copies of a small graph with few labels, and perhaps one more jump."""
    rng = random.Random(seed)
    n, copies = rng.randint(1, 7), rng.randint(1, 6)
    base = [(rng.randrange(n), rng.randrange(n), rng.randint(1, 2)) for _ in range(seed % 5 * n)]
    base += [(0, 0, x) for x in range(40) if seed % 7 == 0]  # a row that is long enough for qsort
    jumps = [
        (a + n * c, b + n * rng.randrange(copies), x) for a, b, x in base for c in range(copies)
    ]
    jumps += [(rng.randrange(n * copies), 0, 1)] * (seed % 2 or not jumps)
    rng.shuffle(jumps)
    return n * copies, jumps


def refine(n, jumps, block, **options):
    source, target, label = np.array(jumps, np.int32).T.copy()
    block = np.array(block, np.int32)
    options = {"most": n, "passes": math.inf} | options
    return bisimulation(n, source, target, [label.astype(float)], block, **options), block.tolist()


@pytest.mark.parametrize("seed", range(60))
def test_the_partition_is_the_coarsest(seed):
    n, jumps = labelled_graph(seed)
    start = [int(a == n - 1 > 0 and seed % 3 == 0) for a in range(n)]
    twin, block = refine(n, jumps, start)
    assert block == by_signatures(n, jumps, start)
    for (a, b, x), (first, other, y) in zip(jumps, [jumps[j] for j in twin], strict=True):
        assert (block.index(block[a]), block[b], x) == (first, block[other], y)
    assert len({(a, j) for (a, _, _), j in zip(jumps, twin)}) == len(jumps)
    if max(block) > max(start):
        assert refine(n, jumps, start, most=max(block))[0] is None


def test_hashes_that_collide_never_join_different_states():
    outcomes = Counter()
    for seed, mask in np.ndindex(100, 8):
        n, jumps = labelled_graph(seed)
        twin, block = refine(n, jumps, [0] * n, hash_mask=mask)
        outcomes[twin is None] += 1
        assert twin is None or block == by_signatures(n, jumps, [0] * n)
    assert min(outcomes[True], outcomes[False]) > 100


def test_a_search_that_creeps_along_a_ring_is_given_up():
    ring = [(a, (a + 1) % 1000, int(a % 500 == 0)) for a in range(1000)]
    assert max(refine(1000, ring, [0] * 1000)[1]) == 499
    assert refine(1000, ring, [0] * 1000, passes=0.1)[0] is None


def test_distinct_rows():
    columns = [np.array([2.0, 0.0, 2.0, -0.0, 2.0]), np.array([7, 7, 8, 7, 7])]
    assert [x.tolist() for x in distinct_rows(columns)] == [[0, 1, 2], [0, 1, 2, 1, 0]]
    with pytest.raises(ValueError, match="column"):
        distinct_rows([columns[0], columns[1][1:]])


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer that sends a signal")
def test_ctrl_c_stops_the_search():
    """The kernel works in place, so the partition shows that it did not get to its end."""
    n = 2_000_000
    source, block = np.random.default_rng(0).permutation(n).astype(np.int32), np.zeros(n, np.int32)
    target, label = np.roll(source, 1), np.eye(1, n)[0]
    saved = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.005)
            bisimulation(n, source, target, [label], block, n, math.inf)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, saved)
    assert block.max() < n - 1


# Models


def diffusion_on_a_uniform_ring(sites, count):
    """Of the sum of all steps, with one-way jumps of rate 1 (Derrida, Evans and Mukamel, 1993)."""
    ways = F(math.comb(2 * sites - 2, 2 * count - 1), math.comb(sites, count) ** 2)
    return ways * sites**2 / (4 * (sites - 1))


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_uniform_ring_of_particles(precision):
    model = eh.exclusion([1] * 12, [0] * 12, 5)
    assert blocks_of(model) == math.comb(12, 5) // 12
    found = eh.transport(model, precision=precision)
    assert_equals([found.V, found.D], [F(35, 11), diffusion_on_a_uniform_ring(12, 5)], precision)
    shares = eh.stationary(model, precision=precision).probability
    assert list(shares) == list(model.states)
    assert_equals(list(shares.values()), [F(1, 792)] * 792, precision)


def supercell(jumps, cells):
    """A model with scalar steps, repeated. A jump of length x moves on by x cells."""
    return [((a, c), (b, (c + x) % cells), k, x) for c in range(cells) for a, b, k, x in jumps]


MOTOR = samples.motor(["k", 2, 3, "1/2", "2*k", 1, 4, 5, 1, "k", 2, 7, "m", 3])


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_supercell_at_many_points_against_its_primitive_cell(precision):
    small, large = eh.Model(MOTOR), eh.Model(supercell(MOTOR, 7))
    assert blocks_of(large) == 6
    at = {"k": [1, 3, 10**9, 2], "m": [1, 3, 5, 0]}  # equal parameters, and a jump that is off

    def ask(quantity, *arguments):
        return quantity(large, *arguments, at=at, precision=precision), quantity(
            small, *arguments, at=at
        )

    found, expected = ask(eh.transport)
    assert_equals([found.V, found.D], [expected.V, expected.D], precision)
    found, expected = ask(eh.stationary)
    assert_equals(found.probability[3, 5], expected.probability[3] / 7, precision)
    assert_equals(found.flux, np.tile(expected.flux, 7) / 7, precision)
    found, expected = ask(eh.sensitivity)
    assert_equals(found.D, np.tile(expected.D, 7) / 7, precision, 1)
    found, expected = ask(eh.derivative, "k")
    assert_equals([found.V, found.D], [expected.V, expected.D], precision, 1)


def test_formulas_of_a_supercell():
    found, expected = (eh.transport(eh.Model(x)) for x in (supercell(MOTOR, 50), MOTOR))
    assert (found.V, found.D) == (expected.V, expected.D)


def test_a_solver_takes_rates_that_break_the_symmetry_of_its_model():
    jumps = samples.torus((6, 6), np.ones)
    rates = samples.integers(0)(len(jumps))
    found = eh.Solver(eh.Model(jumps)).transport([np.ones(len(jumps)), rates])
    expected = reference.dense_transport(samples.torus((6, 6), lambda _: rates))
    assert_equals(found.D, [np.eye(2, dtype=int), expected[1]], "double", 1)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_parameters_that_are_equal_keep_their_own_derivatives(precision):
    model = eh.chain(["a", "b"] * 15, [1] * 30)
    found = eh.derivative(model, "a", at={"a": 2, "b": 2}, precision=precision)
    assert_equals([found.V, found.D], [F(1, 2), F(1, 4)], precision)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_states_with_the_same_future_but_not_the_same_past(precision, monkeypatch):
    """The arms of a fork lump for V and D, but each has its own probability."""
    monkeypatch.setattr(lumping, "passes_for", lambda *_: math.inf)
    jumps = [(0, a, a, 1) for a in range(1, 30)] + [(a, 0, 5, 0) for a in range(1, 30)]
    model = eh.Model(jumps)
    assert (blocks_of(model), blocks_of(model, Probabilities(30))) == (2, 30)
    shares = eh.stationary(model, precision=precision).probability
    assert_equals(list(shares.values()), [F(x, 440) for x in (5, *range(1, 30))], precision)
    assert_equals(eh.transport(model, precision=precision).V, F(435 * 5, 440), precision)


def test_closed_classes_that_are_alike_stay_apart():
    ring = samples.chain_jumps([2] * 30, [1] * 30)
    jumps = [((side, a), (side, b), k, x) for side in "LR" for a, b, k, x in ring]
    model = eh.Model([*jumps, ("start", ("L", 0), 1, 0), ("start", ("R", 0), 3, 0)])
    with pytest.raises(eh.ReducibleModelError):
        eh.transport(model)
    shares = eh.stationary(model, start="start").probability
    assert (shares["L", 7], shares["R", 7]) == (F(1, 120), F(3, 120))


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_first_passage_comes_back_for_every_state(precision, monkeypatch):
    """Between two ends of a ring, the mean time is x (L - x) / 2, and the ends are told apart."""
    monkeypatch.setattr(lumping, "passes_for", lambda *_: math.inf)
    found = eh.first_passage(eh.chain([1] * 40, [1] * 40), [0, 20], precision=precision)
    places = [x for x in range(40) if x % 20]
    times = [F(x % 20 * (20 - x % 20), 2) for x in places]
    assert_equals([found.time[x] for x in places], times, precision)
    chances = [F(abs(20 - x), 20) for x in places]
    assert_equals([found.probability[0][x] for x in places], chances, precision)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("shear", [0, 1])
def test_one_direction_at_a_time(precision, shear, monkeypatch):
    """A tracer and a vacancy have no symmetry that keeps all the axes."""
    source, target, rate, step = samples.tracer_arrays(4)
    step = step + shear * step[:, [1, 0, 2]] * [1, 0, 0]
    jumps = samples.as_jumps(source, target, rate, step)
    model, expected = eh.Model(jumps), reference.dense_transport(jumps)
    monkeypatch.setattr(lumping, "passes_for", lambda *_: math.inf)
    monkeypatch.setattr(tuning, "DIRECTION_COSTS", dict.fromkeys(tuning.DIRECTION_COSTS, (9, 0)))
    monkeypatch.setattr(tuning, "LEAST_TO_ITERATE", 0)
    monkeypatch.setattr(Route, "iteration_pays", lambda *_: True)
    monkeypatch.setattr(Route, "affordable_iterations", lambda _: 0)  # so that it declines
    monkeypatch.setattr(tuning, "SHORT_ANSWER", 0)
    taken, combine = [], lumping.from_directions
    for module in ("exact.driver", "floating.compiled_levels"):
        name = f"exacthop._backends.{module}.from_directions"
        monkeypatch.setattr(name, lambda *x: taken.append(x) or combine(*x))
    found = eh.transport(model, precision=precision)
    assert taken and blocks_of(model) == 63
    assert_equals(found.V, expected[0], precision, 1)
    assert_equals(found.D, expected[1], precision, expected[1][2][2])


def test_directions_are_chosen_for_a_box_and_not_for_a_disordered_one():
    source, target, rate, step = samples.tracer_arrays(10)
    for rates, way in ((rate, "directions"), (samples.integers(0)(len(rate)), "elimination")):
        network = network_of(eh.Model.from_arrays(source, target, rates, step))
        assert next(choose_routes(TransportQuantity(3), network, "exact")).way == way


def test_formulas_one_direction_at_a_time():
    source, target, _, step = samples.tracer_arrays(4)
    jumps = samples.as_jumps(source, target, np.where(step.any(axis=1), "w", "1"), step)
    at_three = [(a, b, 3 if k == "w" else 1, x) for a, b, k, x in jumps]
    found = eh.transport(eh.Model(jumps)).D
    assert [[x.subs(w=3) for x in row] for row in found] == np.array(
        reference.dense_transport(at_three)[1]
    ).tolist()


def test_probabilities_that_underflow_when_shared_out_are_given_as_zero(monkeypatch):
    monkeypatch.setattr(lumping, "passes_for", lambda *_: math.inf)
    arms = range(1, 1001)
    model = eh.Model([(0, a, 1e-160, 0) for a in arms] + [(a, 0, 1e153, 0) for a in arms])
    with pytest.warns(eh.RoundingWarning):
        shares = eh.stationary(model, precision="double").probability
    assert (shares[0], shares[7]) == (1, 0)
