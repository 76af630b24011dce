"""Enumeration, against the rule it implements, a determinant in SymPy, and elimination."""

import itertools
import random
import signal
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import reference
import samples
import sympy

import exacthop as eh
from exacthop._backends import enumeration


def entries(result):
    fields = result.c1, result.c2, result.dc0, result.dc1, result.d2c0
    return [x for field in fields for x in np.ravel(np.array(field, object))]


def filtered(period, order):
    """The paper's three conditions, applied to all 4^L choices."""
    rows = itertools.product((0, 1), repeat=period)
    return {
        gamma + delta
        for gamma, delta in itertools.product(list(rows), repeat=2)
        if sum(gamma) + sum(delta) == period - order
        and not any(gamma[m] and (delta[m] or delta[(m + 1) % period]) for m in range(period))
    }


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("period", range(1, 8))
def test_configurations_are_those_of_the_rule(period, order):
    rows = list(map(tuple, np.hstack(eh.configurations(period, order)).tolist()))
    assert len(rows) == len(set(rows))
    assert set(rows) == filtered(period, order)


@pytest.mark.parametrize("period", [1, 2, 3, 10, 25])
def test_term_counts(period):
    for order, count in ((1, period**2), (2, (period**4 - period**2) // 12)):
        gamma, delta = eh.configurations(period, order)
        assert gamma.shape == delta.shape == (count, period)
        assert ((gamma + delta).sum(axis=1) == period - order).all()
        assert not (gamma & (delta | np.roll(delta, -1, axis=1))).any()
        assert len({row.tobytes() for row in gamma + 2 * delta}) == count


def test_configurations_sum_to_the_coefficients():
    right, left = np.random.default_rng(0).integers(1, 20, (2, 9))
    result = eh.coefficients(eh.chain(right, left))
    for order, expected in ((1, result.c1), (2, result.c2)):
        gamma, delta = eh.configurations(9, order)
        assert int((right**gamma * left**delta).prod(axis=1).sum()) == expected


@pytest.mark.parametrize(
    "arguments", [(0, 1), (2.0, 1), ("3", 1), (3, 0), (3, 3), (3, True), (3, 1.0)]
)
def test_bad_configurations(arguments):
    with pytest.raises(eh.ModelError, match="must be"):
        eh.configurations(*arguments)


@pytest.mark.parametrize("seed", range(6))
def test_against_the_characteristic_polynomial(seed):
    rng = random.Random(seed)
    n = rng.randint(1, 4)
    jumps = samples.random_model(rng, n, step=lambda: rng.randint(-2, 2))
    x, z = sympy.symbols("x z")  # z = exp(-ik)
    matrix = x * sympy.eye(n)
    for source, target, rate, step in jumps:
        matrix[target, source] -= sympy.Rational(rate) * z**step
        matrix[source, source] += sympy.Rational(rate)
    whole = sympy.expand(matrix.det(method="berkowitz"))

    def in_k(expression):
        return -sympy.I * z * expression.diff(z)

    c0, c1, c2 = (whole.coeff(x, power) for power in range(3))
    expected = c1, c2, in_k(c0) / sympy.I, in_k(c1) / sympy.I, in_k(in_k(c0))
    found = entries(eh.coefficients(eh.Model(jumps), method="enumerate"))
    assert list(map(sympy.Rational, found)) == [sympy.expand(y.subs(z, 1)) for y in expected]


@pytest.mark.parametrize("d", [0, 1, 2, 3])
def test_enumeration_elimination_and_transport_agree(d):
    rng = random.Random(d)
    for _ in range(40):
        n = rng.randint(1, 7)
        jumps = samples.random_model(rng, n, d, rng.randint(0, 2 * n))
        model = eh.Model(jumps)
        listed = eh.coefficients(model, method="enumerate")
        assert entries(listed) == entries(eh.coefficients(model, method="eliminate"))
        for result in (listed.transport(), eh.transport(model)):
            found = [np.array(x, object).tolist() for x in (result.V, result.D)]
            assert found == list(reference.dense_transport(jumps))


def test_chains_in_any_order_with_parallel_and_missing_jumps():
    rng = random.Random(5)
    for period in range(1, 25):
        right = [Fraction(rng.randint(1, 9), rng.randint(1, 4)) for _ in range(period)]
        jumps = samples.chain_jumps(right, [rng.randint(0, 5) for _ in range(period)])
        jumps += rng.sample(jumps, 2)
        rng.shuffle(jumps)
        model = eh.Model((a, b, rate, (step, Fraction(step, 3))) for a, b, rate, step in jumps)
        listed = eh.coefficients(model, method="enumerate")
        assert entries(listed) == entries(eh.coefficients(model, method="eliminate"))


def test_transient_states_count_in_the_coefficients():
    model = eh.Model([(0, 1, 2, 1), (1, 0, 3, 1), (2, 3, 5, 1), (3, 2, 1, 1), (3, 0, 7, 0)])
    with pytest.warns(eh.TransientStatesWarning):
        listed, solved = (eh.coefficients(model, method=x) for x in ("enumerate", "eliminate"))
    assert entries(listed) == entries(solved)
    assert listed.c1 == (2 + 3) * 5 * 7


def test_balls_and_doubles():
    model = eh.Model(samples.random_model(random.Random(8), 6, 2))
    exact = entries(eh.coefficients(model))
    balls = entries(eh.coefficients(model, method="enumerate", precision=40))
    assert all(map(reference.holds, balls, exact))
    assert all(reference.has_digits(ball, 40) for ball in balls)
    doubles = entries(eh.coefficients(model, method="enumerate", precision="double"))
    assert doubles == pytest.approx(list(map(float, exact)), rel=1e-12)


def test_pruning_makes_a_long_sparse_graph_quick():
    """Its states have about 3^40 choices in all."""
    jumps = [*samples.chain_jumps([2] * 40, [1] * 40), (0, 20, 3, 1)]
    listed = eh.coefficients(eh.Model(jumps), method="enumerate")
    assert entries(listed) == entries(eh.coefficients(eh.Model(jumps), method="eliminate"))


@pytest.mark.parametrize("model", [eh.chain([2] * 30, [3] * 30), eh.Model(samples.complete(6))])
def test_sums_stream(model):
    eh.coefficients(model, method="enumerate")
    tracemalloc.start()
    try:
        eh.coefficients(model, method="enumerate")
        assert tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "work",
    [
        lambda: eh.configurations(2000, 2),
        lambda: eh.configurations(10**400, 1),
        lambda: eh.coefficients(eh.chain([1] * 3000, [2] * 3000), method="enumerate"),
        lambda: eh.coefficients(eh.Model(samples.complete(15)), method="enumerate"),
        lambda: eh.coefficients(eh.Model(samples.torus((9, 9), np.ones)), method="enumerate"),
    ],
)
def test_too_many_is_refused_before_any_is_visited(work, monkeypatch):
    monkeypatch.setattr(enumeration, "enumeration", None)
    with pytest.raises(eh.LimitError, match="limit"):
        work()


@pytest.mark.parametrize("model", [eh.chain([2] * 250, [3] * 250), eh.Model(samples.complete(10))])
def test_ctrl_c_is_heard_within_the_first_hundredth(model):
    def interrupt(done, total):
        if done:
            shares.append(done / total)
            signal.raise_signal(signal.SIGINT)

    shares, previous = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            eh.coefficients(model, method="enumerate", progress=interrupt)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(shares) == 1 and shares[0] < 0.01


def test_irrational_rates_are_enumerated_in_balls():
    jumps = [(a, b, f"exp({rate}/50)", step) for a, b, rate, step in samples.complete(4)]
    by_sums, by_pivots = (
        eh.coefficients(eh.Model(jumps), method=method, precision=30)
        for method in ("enumerate", "eliminate")
    )
    for name in ("c1", "c2", "dc0", "dc1", "d2c0"):
        assert getattr(by_sums, name).overlaps(getattr(by_pivots, name))
        assert getattr(by_sums, name).rel_accuracy_bits() >= 100
