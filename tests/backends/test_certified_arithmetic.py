"""The bounds of compiled balls against the true errors, which are found in Fractions."""

import ctypes.util
import itertools
import math
import operator
import platform
import sys
from fractions import Fraction as F

import numpy as np
import pytest
import reference
from flint import ctx, fmpq

from exacthop._backends.floating.balls import MOST_TERMS, Balls, sum_over_jumps, to_balls
from exacthop._backends.simd import kernel
from exacthop._ext.environment import is_default
from exacthop._network.network import Graph
from exacthop._support.arrays import objects
from exacthop._support.jobs import Job

OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv]
TERMS = [1, 2, 3, 4, 5, 8, MOST_TERMS]


def random_balls(rng, terms, count, *, gap=53, radius=0.0, scale=0, points=1):
    """Each term is about 2^-gap of the one before, and each radius up to `radius` of the first."""
    shape = (terms + 1, count, points)
    data = rng.uniform(0.5, 1, shape) * rng.choice([-1, 1], shape)
    data[:terms] *= 2.0 ** (scale - gap * np.arange(terms))[:, None, None]
    data[terms] = np.abs(data[terms] * data[0]) * radius
    return Balls(data)


def intervals(balls):
    """The midpoint and the radius of each ball."""
    columns = balls.data.reshape(len(balls.data), -1).T.tolist()
    return [(sum(map(F, column[:-1])), F(column[-1])) for column in columns]


def ends(balls):
    return [{middle - radius, middle + radius} for middle, radius in intervals(balls)]


def used_share(found, truths):
    """The largest true error as a share of its bound. Above 1, the bound is wrong."""
    return max(
        abs(truth - middle) / (radius or F(1, 2**5000))
        for (middle, radius), some in zip(intervals(found), truths, strict=True)
        for truth in some
    )


def share_of(operation, a, b):
    corners = (itertools.starmap(operation, itertools.product(*x)) for x in zip(ends(a), ends(b)))
    return used_share(operation(a, b), corners)


@pytest.mark.parametrize("terms", TERMS)
def test_exact_operands_lose_a_few_bits(terms, simd):
    rng = np.random.default_rng(terms)
    a, b = random_balls(rng, terms, 43), random_balls(rng, terms, 43)
    for operation in OPERATIONS:
        assert share_of(operation, a, b) <= 1
        assert operation(a, b).data[-1].max() < 2.0 ** (3 + terms - 53 * terms)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_rounding_comes_close_to_its_bound(operation, simd):
    rng = np.random.default_rng(0)
    a, b = random_balls(rng, 1, 500), random_balls(rng, 1, 500)
    assert 0.3 < share_of(operation, a, b) <= 1


def test_a_reciprocal_counts_the_rounding_of_its_remainder(simd):
    """1 - x y is computed as exactly 0 here, so that term is the whole bound."""
    x = random_balls(np.random.default_rng(0), 1, 200)
    inverse = Balls(kernel("ballarrays").reciprocal(x.data, 1))
    assert 0.8 < used_share(inverse, [[1 / value for value in pair] for pair in ends(x)]) <= 1


@pytest.mark.parametrize("terms", [1, 2, 3, 5])
@pytest.mark.parametrize("radius", [1e-9, 0.3])
def test_the_corners_of_wide_operands_reach_the_bound(terms, radius, simd):
    rng = np.random.default_rng(terms)
    a, b = (random_balls(rng, terms, 30, radius=radius) for _ in range(2))
    for operation in OPERATIONS:
        assert 0.999 < share_of(operation, a, b) <= 1


@pytest.mark.parametrize("terms", [2, 3, 4, 6])
def test_terms_of_any_size_and_order(terms, simd):
    """Dropped products are then large, and where their signs agree they reach the bound."""
    rng = np.random.default_rng(terms)
    a, b = (Balls(np.abs(random_balls(rng, terms, 20, gap=3).data)) for _ in range(2))
    assert 0.999 < share_of(operator.mul, a, b) <= 1
    for gap in (-20, 4, 100):
        a, b = (random_balls(rng, terms, 10, gap=gap) for _ in range(2))
        assert all(share_of(operation, a, b) <= 1 for operation in OPERATIONS[:3])
        assert share_of(operator.truediv, a, random_balls(rng, terms, 10, gap=abs(gap))) <= 1


@pytest.mark.parametrize("terms", [1, 2, 4])
@pytest.mark.parametrize(
    ("first", "second"), [(-500, -500), (-530, -530), (-600, -600), (-1060, 0)]
)
def test_underflow(terms, first, second, simd):
    rng = np.random.default_rng(0)
    a, b = random_balls(rng, terms, 9, scale=first), random_balls(rng, terms, 9, scale=second)
    assert all(share_of(operation, a, b) <= 1 for operation in OPERATIONS)
    assert share_of(operator.truediv, a, random_balls(rng, terms, 9, scale=990)) <= 1


@pytest.mark.parametrize("terms", [1, 2, 5])
def test_overflow_and_a_divisor_that_may_be_zero_say_nothing(terms, simd):
    large, zero = Balls.exact(np.array([1.7e308]), terms), Balls.exact(np.zeros(1), terms)
    vague = Balls.exact(np.ones(1), terms).with_radius(1.0)
    for ball in (large + large, large * large, large / zero, zero / vague, (large * 2) * zero):
        assert not ball.data[-1].item() < math.inf
        assert not ball.nearest()[1].item() < math.inf
        assert not ball.arbs()[0].is_finite()


def test_an_overflow_between_finite_terms_says_nothing(simd):
    edge = Balls(np.array([sys.float_info.max, 2.0**971, 0.0]).reshape(3, 1, 1))
    assert not (edge + Balls.exact(np.zeros(1))).data[-1].item() < math.inf


def test_exact_zeros_stay_exact(simd):
    x, zero = random_balls(np.random.default_rng(0), 3, 5, radius=0.1), Balls.exact(np.zeros(5))
    for ball in (x * zero, zero / x, zero + zero, zero.dot(x), x * 0):
        assert not ball.data.any()


@pytest.mark.parametrize("terms", [1, 2, 3])
def test_shortening(terms, simd):
    x = random_balls(np.random.default_rng(0), 4, 40, gap=40, radius=1e-70)
    assert 0.999 < used_share(x.with_terms(terms), ends(x)) <= 1


@pytest.mark.parametrize(("terms", "points"), [(1, 1), (2, 1), (2, 11), (5, 1), (5, 3)])
def test_long_sums(terms, points, simd):
    """Rows of every length up to several blocks, among them empty ones, in a random order."""
    rng = np.random.default_rng(terms)
    degrees = rng.permutation([0, 0, 1, 2, 3, 7, 16, 17, 40, 0, 5])
    source = rng.permutation(np.repeat(np.arange(11), degrees)).astype(np.int32)
    target = rng.integers(0, 11, len(source), np.int32)
    values, vector = (random_balls(rng, terms, n, points=points) for n in (len(source), 11))
    a, x = (np.array([m for m, _ in intervals(y)]).reshape(-1, points) for y in (values, vector))
    graph = Graph(11, source, target)
    for near, far, backwards in ((source, target, False), (target, source, True)):
        sums = np.array([(a * x[far])[near == state].sum(axis=0) for state in range(11)])
        found = sum_over_jumps(graph, values, vector, backwards, Job())
        assert used_share(found, sums.reshape(-1, 1)) <= 1
        assert found.data[-1].max() < 2.0 ** (12 + terms - 53 * terms)
    assert used_share(values.dot(vector.take(target)), (a * x[target]).sum(axis=0)[:, None]) <= 1


def test_broadcasting(simd):
    rng = np.random.default_rng(0)
    for first, second in itertools.product([(1, 1), (5, 1), (1, 11), (5, 11)], repeat=2):
        a = random_balls(rng, 2, first[0], points=first[1])
        b = random_balls(rng, 3, second[0], points=second[1])
        shape = np.broadcast_shapes(first, second)
        wide_a, wide_b = (
            Balls(np.broadcast_to(x.data, (x.terms + 1, *shape)).copy()) for x in (a, b)
        )
        assert np.array_equal((a * b).data, (wide_a * wide_b).data)
    with pytest.raises(ValueError, match="do not broadcast"):
        random_balls(rng, 2, 3) + random_balls(rng, 2, 4)


@pytest.mark.parametrize("terms", [1, 2, 6])
def test_conversions(terms):
    integers = [2**61 + 1, -(2**55) - 3, 7]
    assert used_share(to_balls(np.array(integers), terms), zip(integers)) <= 1
    values = [F(1, 3), F(-(10**40), 7), F(1, 10**400), F(0)]
    balls = to_balls(objects([fmpq(x.numerator, x.denominator) for x in values]), terms)
    assert used_share(balls, zip(values)) <= 1
    assert used_share(balls * 10**30, [[x * 10**30] for x in values]) <= 1
    with ctx.workprec(53 * terms + 20):
        assert all(map(reference.holds, balls.arbs(), values))
        assert balls.arbs()[0].rel_accuracy_bits() > 53 * terms - 3
    assert not to_balls(objects([fmpq(10**400)]), terms).data[-1].item() < math.inf


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="the modes have other numbers"
)
def test_another_rounding_mode_is_noticed():
    library = ctypes.CDLL(ctypes.util.find_library("m"))
    for mode in (0x400, 0x800, 0xC00):  # down, up and towards zero
        library.fesetround(mode)
        try:
            noticed = not is_default()
        finally:
            library.fesetround(0)
        assert noticed
    assert is_default()
