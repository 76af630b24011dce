"""Many points at once in compiled balls."""

import random
from unittest import mock

import numpy as np
import pytest
import reference
import samples
from backend_calls import in_lanes

import exacthop as eh
from exacthop._backends.floating import balls
from exacthop._backends.floating.compiled_levels import CompiledBalls, Lanes
from exacthop._quantities.stationary import Probabilities
from exacthop._quantities.transport import RelativeTransport, TransportQuantity
from exacthop._support import tuning

MOTOR = samples.motor([1] * 14)


def solve(quantity, jumps, rates, workers=1):
    """`rates` has a row for each point. The list has the terms and the points of each attempt."""
    tried, attempt = [], Lanes.solve

    def noted(level, terms, points):
        tried.append((terms, set(points.tolist())))
        return attempt(level, terms, points)

    with mock.patch.object(Lanes, "solve", noted):
        values, diagnostics = in_lanes(quantity, eh.Model(jumps)._network, rates, workers)
    return values, diagnostics.left, tried


def with_rates(jumps, rates):
    return [(a, b, rate, step) for (a, b, _, step), rate in zip(jumps, rates.tolist())]


def mixed_rates(count):
    rng = np.random.default_rng(0)
    return 10 ** (rng.uniform(-1, 1, (count, 14)) * rng.choice([1, 10, 40], (count, 1)))


def test_easy_and_hard_points_against_exact_answers(simd):
    rates = mixed_rates(61)
    (velocity, diffusion), failed, lifts = solve(TransportQuantity(1), MOTOR, rates)
    assert not len(failed) and lifts[0] == (2, set(range(61)))
    assert len(lifts) > 2 and all(len(chosen) < 30 for _, chosen in lifts[1:])
    for row, *found in zip(rates, velocity, diffusion):
        jumps = with_rates(MOTOR, row)
        assert reference.double_error(jumps, found, reference.dense_transport(jumps)) < 1e-13


def test_a_point_does_not_depend_on_its_neighbours(simd):
    rates = mixed_rates(3000)
    rates[5, 3] = 0
    together = np.array(solve(TransportQuantity(1), MOTOR, rates, workers=3)[0])
    for chosen in ([5], [7], [2999], list(range(40, 0, -3))):
        alone = np.array(solve(TransportQuantity(1), MOTOR, rates[chosen])[0])
        assert np.array_equal(alone, together[:, chosen])


def test_points_that_fail_spoil_no_others(simd):
    rates = np.ones((9, 14))
    rates[1, :], rates[2, 5], rates[3, 2], rates[4] = 1e308, np.nan, np.inf, 0
    rates[5, 4] = rates[6, [0, 3, 13]] = 0  # a one-way bond, and a state that is never entered
    (found,), failed, _ = solve(Probabilities(6), MOTOR, rates)
    assert failed.tolist() == [1, 2, 3, 4] and np.isnan(found[failed]).all()
    for point in (0, 5, 6):
        exact = reference.dense_stationary(with_rates(MOTOR, rates[point]))
        assert found[point] == pytest.approx(list(map(float, exact)), rel=1e-15, abs=0)


def test_a_drift_that_nearly_cancels_stays_in_lanes():
    jumps, gaps = [(0, 0, 1, 1), (0, 0, 1, -1)], np.array([0.4, 1e-5, 2.0**-53, 0])
    rates = np.column_stack([np.full(4, 0.7), 0.7 - gaps])
    (velocity, _), failed, _ = solve(RelativeTransport(1), jumps, rates)
    assert velocity[:3].tolist() == (rates[:, 0] - rates[:, 1])[:3].tolist()
    assert failed.tolist() == [3]  # no ball tells a zero from a value that is small enough


def test_a_flat_axis_needs_the_zeros_of_the_graph():
    jumps = [(a, b, 1, (step, (b - a) / 4)) for a, b, _, step in MOTOR]
    quantity = TransportQuantity(2)
    rates = np.random.default_rng(0).uniform(1, 9, (5, 14))
    with mock.patch.object(TransportQuantity, "zeros", return_value=False):
        assert len(solve(quantity, jumps, rates)[1]) == 5
    blocks, failed, lifts = solve(quantity, jumps, rates)
    assert not len(failed) and len(lifts) == 1
    assert [block.any() for block in blocks] == [True, False, True, False, False]


@pytest.mark.parametrize("has_lanes", [True, False])
def test_large_fronts_and_the_stiffness(has_lanes, monkeypatch):
    """On a complete graph of n states with equal rates, a root is n - 1 jumps away."""
    monkeypatch.setattr(Lanes if not has_lanes else CompiledBalls, "solve", None)
    if not has_lanes:
        monkeypatch.setattr(tuning, "LANE_STATES", 0)
    jumps, rng = samples.complete(24), random.Random(0)
    rates = np.array([[1.0] * 552, [rng.uniform(1, 9) for _ in jumps], [0.0] * 552])
    blocks, diagnostics = in_lanes(TransportQuantity(1), eh.Model(jumps)._network, rates)
    assert diagnostics.left.tolist() == [2]
    assert diagnostics.stiffness[0] == pytest.approx(23)
    jumps = with_rates(jumps, rates[1])
    found = [block[1] for block in blocks]
    assert reference.double_error(jumps, found, reference.dense_transport(jumps)) < 1e-15


def test_points_that_are_solved_one_by_one_share_the_balls_of_their_steps(monkeypatch):
    """Converting the fractions for each point made a sweep of a crystal seven times slower."""
    monkeypatch.setattr(tuning, "LANE_STATES", 0)
    solver = eh.Solver(eh.Model((a, b, rate, f"{step}/3") for a, b, rate, step in MOTOR))
    rates = np.random.default_rng(0).uniform(1, 9, (20, 14))
    with mock.patch.object(balls, "split_rationals", wraps=balls.split_rationals) as split:
        solver.cumulants(rates, 3)
    assert 1 <= split.call_count <= 2
