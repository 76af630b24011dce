import math
import random
from collections import defaultdict
from fractions import Fraction as F

import numpy as np
import pytest
import reference
import samples
from backend_calls import last_route
from flint import fmpq

import exacthop as eh
from exacthop._backends import costs
from exacthop._backends.exact import driver, multimodular
from exacthop._backends.exact.integers import IntegerNetwork, clear_denominators
from exacthop._backends.exact.multimodular import ModularRun, primes, reconstruct
from exacthop._backends.objects import Field
from exacthop._backends.routes import Route
from exacthop._expressions.columns import to_rationals
from exacthop._quantities.coefficients import Characteristic
from exacthop._quantities.stationary import Probabilities
from exacthop._quantities.transport import CumulantsQuantity, TransportQuantity
from exacthop._support import tuning
from exacthop._support.arrays import objects
from exacthop._support.jobs import Job

PLANE = [
    (0, 1, 3, (1, 0)),
    (1, 0, 1, (-1, 0)),
    (1, 0, 2, (0, 1)),
    (0, 1, "1/2", (0, -1)),
    (0, 0, 1, (1, 1)),
    (1, 1, "1/3", (-2, 0)),
]


def values(jumps, **options):
    result = eh.transport(eh.Model(jumps), **options)
    return np.array(result.V).tolist(), np.array(result.D).tolist()


def test_known_values():
    t = eh.transport(eh.chain([2, 3, 5], [1, "1/2", 4]))
    assert (F(28, 17), F(29464, 14739)) == (t.V, t.D)
    t = eh.transport(eh.chain(["1e-30", 1], [1, "1e-30"]))
    assert (0, F(2, 10**30 + 1)) == (t.V, t.D)
    mixed = F(9197, 13182)
    assert values(PLANE) == (
        [F(37, 39), F(17, 13)],
        [[F(14533, 13182), mixed], [mixed, F(2939, 4394)]],
    )


def test_periods_one_and_two():
    t = eh.transport(eh.chain([F(7, 2)], [2], spacing=3))
    assert (3 * F(3, 2), 9 * F(11, 4)) == (t.V, t.D)
    a, b, c, d = 2, 7, 3, F(5, 4)
    t, total = eh.transport(eh.chain([a, b], [c, d])), a + b + c + d
    speed = 2 * (a * b - c * d) / total
    assert (speed, (2 * (a * b + c * d) - speed**2) / total) == (t.V, t.D)


@pytest.mark.parametrize("period", [1, 2, 3, 10, 200])
def test_equilibrium_is_resistors_in_series(period):
    rng = random.Random(period)
    weight, bond = ([F(rng.randint(1, 50)) for _ in range(period)] for _ in range(2))
    right = [bond[j] / weight[j] for j in range(period)]
    t = eh.transport(eh.chain(right, [bond[j - 1] / weight[j] for j in range(period)]))
    assert (0, period**2 / (sum(weight) * sum(1 / x for x in bond))) == (t.V, t.D)


@pytest.mark.parametrize("seed", range(48))
def test_against_a_dense_solver(seed, simd):
    rng = random.Random(seed)
    kinds = [
        (None, None),
        (lambda: rng.randint(1, 100), lambda: rng.randint(-2, 2)),
        (lambda: rng.randint(1, 2**61), lambda: rng.randint(-(2**40), 2**40)),
        (lambda: 10 ** rng.uniform(-20, 20), lambda: rng.uniform(-1, 1)),
    ]
    n, d = (1, 2, 5, 13, 16, 30)[seed % 6], rng.randrange(5)
    jumps = samples.random_model(rng, n, d, None, *kinds[seed // 6 % 4])
    assert values(jumps) == reference.dense_transport(jumps)


@pytest.mark.parametrize(
    "jumps",
    [
        samples.torus((11, 9), samples.integers(0)),
        samples.torus((4, 4, 5), samples.integers(1)),
        samples.complete(90),
        [(a, b, 1 + (a + 3 * b) % 7, a - b) for c in range(1, 150) for a, b in ((0, c), (c, 0))]
        + [(5, 6, 1, 3)],
    ],
    ids=["square", "cubic", "dense", "hub"],
)
def test_large_fronts_and_threads(jumps, simd):
    assert values(jumps, workers=1) == values(jumps, workers=3) == reference.dense_transport(jumps)


@pytest.mark.parametrize("seed", range(6))
def test_the_route_for_dense_models(seed, monkeypatch):
    monkeypatch.setattr(tuning, "DENSE_WORK", 0)
    monkeypatch.setattr(driver, "Complement", None)
    monkeypatch.setattr(driver, "by_fractions", None)
    rng = random.Random(seed)
    jumps = samples.random_model(rng, 30, seed % 3, 300, None if seed % 2 else rng.random)
    assert values(jumps) == reference.dense_transport(jumps)


@pytest.mark.parametrize("period", [3, 8, 15, 400])
def test_chains_against_derrida(period):
    right, left = samples.integers(period)((2, period)).tolist()
    expected = tuple(map(reference.to_fraction, reference.derrida(right, left)))
    t = eh.transport(eh.chain(right, left))
    assert expected == (t.V, t.D)
    jumps = samples.chain_jumps(right, left)
    random.Random(0).shuffle(jumps)
    assert values(jumps) == expected


def test_a_chain_given_as_jumps_takes_the_product():
    jumps = [
        (f"s{a}", f"s{b}", rate, step)
        for a, b, rate, step in samples.chain_jumps(*[[1, 2] * 9] * 2)
    ]
    random.Random(1).shuffle(jumps)
    assert last_route(TransportQuantity(1), eh.Model(jumps)._network).chain.period == 18


@pytest.mark.parametrize("seed", range(12))
def test_uneven_chains(seed):
    """Bonds of any length in the plane, fractions, one-way bonds and parallel jumps."""
    rng, period, jumps = random.Random(seed), 20, []
    for j in range(period):
        step, after = (F(rng.randint(-3, 3), 2), rng.randint(0, 2)), (j + 1) % period
        jumps += [(j, after, F(rng.randint(1, 9), rng.randint(1, 9)), step)] * rng.randint(1, 2)
        if rng.random() < 0.95:
            back = (-step[0], -step[1] + (seed % 3 == 0 and j == 5))  # now and then, no chain
            jumps.append((after, j, rng.randint(1, 9), back))
    assert values(jumps) == reference.dense_transport(jumps)


@pytest.mark.parametrize("seed", range(8))
def test_invariances(seed):
    rng, n = random.Random(seed), (3, 17)[seed % 2]
    jumps = samples.random_model(rng, n)
    speed, spread = values(jumps)
    relabelled = [(f"x{a}", f"x{b}", rate, step) for a, b, rate, step in jumps]
    assert values(rng.sample(relabelled, len(jumps))) == (speed, spread)
    shift = [F(rng.randint(-99, 99), 7) for _ in range(n)]
    assert values([(a, b, r, x + shift[b] - shift[a]) for a, b, r, x in jumps]) == (speed, spread)
    scaled = [(a, b, rate * F(3, 5), step * -7) for a, b, rate, step in jumps]
    assert values(scaled) == (speed * F(-21, 5), spread * F(147, 5))
    crosses = [1] + [0] * (n - 1) + [rng.randrange(3) for _ in jumps[n:]]
    larger = [
        ((a, cell), (b, (cell + cross) % 3), rate, step)
        for (a, b, rate, step), cross in zip(jumps, crosses)
        for cell in range(3)
    ]
    assert values(larger) == (speed, spread)


def test_discrete_diffusion_is_the_growth_of_the_variance():
    jumps = [(0, 1, 3, 1), (1, 0, 1, -1), (1, 2, 2, 2), (2, 0, 4, 0), (2, 2, 1, -1), (0, 2, 1, -2)]
    tau, chance, moments = F(1, 6), {(0, 0): F(1)}, []
    for _ in range(45):
        after = defaultdict(F)
        for (state, x), p in chance.items():
            after[state, x] += p
            for a, b, rate, step in jumps:
                if a == state:
                    after[b, x + step] += p * rate * tau
                    after[state, x] -= p * rate * tau
        chance = after
        mean = sum(p * x for (_, x), p in chance.items())
        moments.append((mean, sum(p * x * x for (_, x), p in chance.items()) - mean**2))
    t = eh.transport(eh.Model(jumps))
    assert abs((moments[-1][0] - moments[-2][0]) / tau - t.V) < 1e-15
    assert abs((moments[-1][1] - moments[-2][1]) / (2 * tau) - t.D_discrete(tau)) < 1e-15
    assert t.D - t.D_discrete(tau) > 0.01


@pytest.mark.parametrize("count", [1, 4, 9])
def test_primes_that_divide_a_pivot(count, simd):
    """The rates out of each state add up to a multiple of the first primes in use."""
    product = math.prod(primes(24 * count)[:count].tolist())
    jumps = [
        (a, (a + hop) % 40, rate, hop)
        for a in range(40)
        for hop, rate in ((1, a + 1), (7, 5), (-3, product - a - 6))
    ]
    run = ModularRun(TransportQuantity(1), IntegerNetwork.of(eh.Model(jumps)._network, [0]))
    assert len(run.residues(primes(24 * 16)[:16], Job())[0]) == 16 - count
    expected = reference.dense_transport(jumps)
    assert tuple(map(reference.to_fraction, run.exact(Job()))) == expected == values(jumps)


@pytest.mark.parametrize("seed", range(10))
def test_residues_against_fractions_and_within_their_bounds(seed, simd):
    rng = random.Random(seed)
    n, d = rng.choice((1, 2, 9, 20)), rng.randint(1, 3)
    network = eh.Model(samples.random_model(rng, n, d))._network
    scaled = IntegerNetwork.of(network, range(d))
    kinds = TransportQuantity(d), Characteristic(d), CumulantsQuantity(6)
    for kind in (*kinds, Probabilities(n)):
        found = ModularRun(kind, scaled).exact(Job())
        expected = Route(kind, network).evaluate(Field(fmpq(0), fmpq(1), 1), to_rationals, Job())
        assert scaled.true_values(kind, found) == expected


def test_irrational_input_is_refused():
    for model in (eh.chain(["exp(1)"], [1]), eh.Model([(0, 0, 1, 1)], lattice=[["sqrt(3)"]])):
        with pytest.raises(eh.ModelError, match="precision=30"):
            eh.transport(model)


def test_a_hopeless_job_is_refused_before_it_is_planned(monkeypatch):
    model = eh.Model.from_arrays(*samples.torus_arrays((60, 60, 60), samples.integers(0)))
    monkeypatch.setattr(multimodular, "ModularRun", None)
    with pytest.raises(eh.LimitError, match=r"limit.*precision='double'"):
        eh.transport(model)


@pytest.mark.parametrize("count", [1, 2, 3, 4, 128, 129, 260, 700])
def test_chinese_remainders(count, monkeypatch):
    monkeypatch.setattr(tuning, "REMAINDER_BATCH", 3 * count)
    rng, moduli = random.Random(count), primes(24 * count)[:count]
    half = math.prod(moduli.tolist()) // 2
    numbers = [0, -1, half, -half, *(rng.randint(-half, half) for _ in range(7))]
    residues = np.array([[x % p for x in numbers] for p in moduli.tolist()], np.int32)
    assert list(reconstruct(moduli, residues, 24 * count, Job())) == numbers


@pytest.mark.parametrize("bits", [1, 5, 15, 16, 30, 31, 32, 62, 63, 200])
def test_clearing_denominators(bits):
    rng = random.Random(bits)
    for count in (0, 1, 2, 5, 300):
        distinct = [
            fmpq(rng.randint(-(2**bits), 2**bits), rng.choice((1, 6, rng.randint(1, 2**bits))))
            for _ in range(count)
        ]
        values = distinct + rng.choices(distinct, k=2 * count)
        integers, unit = clear_denominators(objects(values))
        assert unit > 0
        assert [unit * x for x in integers.tolist()] == values


class Started(Exception):
    pass


@pytest.fixture
def not_run(monkeypatch):
    """Exact work stops as it starts, on a machine four times slower than the costs say."""

    def stop(*_, **__):
        raise Started

    monkeypatch.setattr(costs, "slowness", lambda: 4)
    monkeypatch.setattr(ModularRun, "exact", stop)
    monkeypatch.setattr(driver, "by_fractions", stop)
    monkeypatch.setattr(driver, "chain_trace", stop)


def float_lattice(*shape):
    return eh.Model.from_arrays(*samples.torus_arrays(shape, samples.decades(0, 6)))


@pytest.mark.parametrize(
    ("ask", "shape"),
    [
        (eh.stationary, (3000,)),
        (eh.stationary, (55, 55)),
        (eh.transport, (70, 70)),
        (eh.coefficients, (70, 70)),
        (eh.sensitivity, (25, 25)),
        (eh.entropy_production, (55, 55)),
        (lambda model, **options: eh.cumulants(model, 8, **options), (3000,)),
        (lambda model, **options: eh.first_passage(model, [0], **options), (3000,)),
    ],
)
def test_a_slow_job_is_announced_before_it_starts(ask, shape, not_run):
    with pytest.warns(eh.SlowWarning, match="precision='double'") as seen, pytest.raises(Started):
        ask(float_lattice(*shape), workers=1)
    assert [x.filename for x in seen] == [__file__]


def test_no_warning_of_a_quick_job_or_from_inside_another_backend(not_run):
    with pytest.raises(Started):
        eh.stationary(float_lattice(20, 20))
    with pytest.raises(Started):
        driver.rationals(Probabilities(3000), float_lattice(3000)._network, Job(1))


def test_an_answer_far_below_its_bound():
    """A fair gambler's ruin, whose bound is thousands of digits."""
    n = 4000
    model = eh.Model([(a, a + step, 1) for a in range(1, n) for step in (1, -1)])
    time = eh.first_passage(model, [0, n], workers=1).time
    assert [time[a] for a in range(n + 1)] == [F(a * (n - a), 2) for a in range(n + 1)]


@pytest.mark.parametrize(
    ("states", "irrationals", "is_answered"), [(12, 4, True), (13, 4, False), (12, 5, False)]
)
def test_the_stated_limits_of_a_rational_answer_from_irrational_rates(
    states, irrationals, is_answered
):
    """With the same rate both ways across each bond, all states are equally likely."""
    rates = [f"sqrt({prime})" for prime in (2, 3, 5, 7, 11)[:irrationals]]
    rates += [1] * (states - irrationals)
    model = eh.chain(rates, rates[-1:] + rates[:-1])
    if is_answered:
        assert set(eh.stationary(model).probability.values()) == {F(1, states)}
    else:
        with pytest.raises(eh.PrecisionError, match="not rational"):
            eh.stationary(model)
