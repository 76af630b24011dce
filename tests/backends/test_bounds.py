"""Each bound and threshold on which a promise rests, tried just on its wrong side."""

import random
from contextlib import nullcontext
from fractions import Fraction as F

import numpy as np
import pytest
from backend_calls import compiled_level
from flint import arb, fmpq

import exacthop as eh
from exacthop._backends.floating.balls import Balls, NetworkBalls, to_balls
from exacthop._backends.floating.compiled_levels import RaisedWeights
from exacthop._backends.floating.plain_doubles import goal_of, to_steps
from exacthop._backends.floating.search import DoubleEnclosure, Rule, search
from exacthop._network.network import Part
from exacthop._quantities.stationary import Probabilities
from exacthop._quantities.transport import DiscreteTransport
from exacthop._solve.chunks import RatePoints
from exacthop._support import tuning
from exacthop._support.precision import working


def balls(middles, radii):
    return Balls(np.array([middles, radii], float)[:, :, None])


@pytest.mark.parametrize(("radius", "is_accepted"), [(1e-15, True), (2e-13, False)])
def test_a_compiled_ball_must_be_well_within_the_promise(radius, is_accepted):
    rule, found = Rule("double"), DoubleEnclosure(*balls([1], [radius]).data)
    assert (rule.judge(found) >= rule.bits) == is_accepted


def test_the_error_of_a_swept_rate_counts():
    """The rate loses up to nine digits in doubles, and no second form of it is known."""
    x = np.linspace(6, 18, 25)
    found = eh.sweep(eh.chain(["log(exp(x) + 1) - x"], [0]), {"x": x}).V
    assert found == pytest.approx(np.log1p(np.exp(-x)), 1e-12, 0)


@pytest.mark.parametrize(
    ("rate", "logarithms"),
    [
        ("exp(-(sqrt(x^2) + x)/2)", [-2, -5, 0]),
        ("exp((x - sqrt(x^2))/2)", [0, 0, -3]),
        ("exp(x*sqrt(x^2) + x^2)", [8, 50, 0]),
    ],
)
def test_a_second_form_that_is_zero_over_zero_is_not_taken_for_zero(rate, logarithms):
    found = eh.sweep(eh.chain([rate], [0]), {"x": [2.0, 5.0, -3.0]}).V
    assert found == pytest.approx(np.exp(logarithms), 1e-12, 0)


@pytest.mark.parametrize("seed", range(4))
def test_cartesian_steps_lie_within_their_errors(seed):
    """Thirds leave errors in the steps or in the lattice, and floats only in the sums."""
    rng = random.Random(seed)
    kinds = [lambda: F(rng.random()), lambda: F(rng.randint(1, 99), 3 * 7)]
    step, entry = kinds[seed % 2], kinds[seed // 2]
    moves = [[step(), step() * 2**40, -step()] for _ in range(30)]
    lattice = [[entry() for _ in range(3)] for _ in range(3)]
    network = eh.Model([(0, 0, 1, x) for x in moves], lattice=lattice)._network
    found = to_steps(NetworkBalls(Part(network)).steps(2))
    for (axis, jump), high in np.ndenumerate(found.high[0]):
        true = sum(x * row[axis] for x, row in zip(moves[jump], lattice))
        assert (
            abs(true - F(high) - F(found.low[0, axis, jump])) <= found.absolute_error[0, axis, jump]
        )


@pytest.mark.parametrize("share", [1e-5, 1e-6, 1e-7, 2e-8])
def test_a_small_principal_value_keeps_ten_digits(share):
    model = eh.Model([(0, 0, "k", (3, 4)), (0, 0, "k*s", (4, -3))])
    k = np.linspace(1, 2, 20)
    least = eh.sweep(model, {"k": k, "s": share}).principal()[0][:, 0]
    assert least == pytest.approx(12.5 * k * share, 1e-11, 0)


@pytest.mark.parametrize("width", [1e-8, 1e-11])
def test_a_long_chain_of_wide_balls_gives_no_doubles(width):
    n = tuning.SHORT_CHAIN + 1
    with pytest.raises(eh.PrecisionError, match="too wide"):
        eh.stationary(eh.chain([arb(2, width)] * n, [1] * n), precision="double")


@pytest.mark.parametrize(("middle", "fails"), [(3e-30, False), (1e-30, True), (-1e-30, True)])
def test_a_rate_that_may_be_negative_fails_its_point(middle, fails):
    solver = eh.Solver(eh.Model([(0, 1, 1), (1, 0, 1), (0, 1, 1)]))
    with pytest.raises(eh.ModelError, match=r"index 1.*sign") if fails else nullcontext():
        found = solver.stationary([[1, 3, 0], [1, 3, arb(middle, 2e-30)]])
        assert found.probability[0] == pytest.approx(3 / 4, 1e-13)


def test_a_ball_of_eleven_digits_gives_no_double():
    assert eh.transport(eh.chain([arb(2, 1e-15)], [0]), precision="double").V == 2
    with pytest.raises(eh.PrecisionError, match="too wide"):
        eh.transport(eh.chain([arb(2, 1e-11)], [0]), precision="double")


@pytest.mark.parametrize("whole", [2**53 + 1, 2**55 + 1, 2**62 + 1])
def test_an_integer_that_no_double_holds_keeps_its_error(whole):
    with working(200):
        assert to_balls(np.array([whole]), 2).arbs()[0].contains(whole)
    rates, errors = RatePoints(eh.chain([1], [1])._network).rates([np.array([[whole, 1]])])
    assert abs(F(rates[0, 0]) - whole) <= F(errors[0]) * F(rates[0, 0])


@pytest.mark.parametrize(("radius", "is_proven"), [(1e-16, True), (1e-11, False)])
def test_tiny_probabilities_need_narrow_balls(radius, is_proven):
    network = eh.Model([(0, 1, arb(1, radius)), (1, 0, 3)])._network
    compiled, rule = compiled_level(Probabilities(2), network, "double")
    (attempt,) = search([RaisedWeights(compiled)], rule)
    assert attempt.is_accepted == is_proven


def test_the_kernel_is_told_the_error_of_the_time_step():
    goal = goal_of(DiscreteTransport(1, fmpq(1, 3)))
    assert abs(F(goal.tau) - F(1, 3)) <= F(goal.tau_error) * F(goal.tau)


def test_probabilities_just_above_one_are_refused_among_many_points():
    found = eh.sweep(eh.chain(["p"], [0.5]), {"p": [0.25, 0.5 + 1e-12]})
    with pytest.raises(eh.ModelError, match=r"index 1.*more than 1"):
        found.D_discrete()
