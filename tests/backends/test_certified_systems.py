"""The compiled System against exact answers, and refinement against solvers that are wrong."""

import math
import random
from fractions import Fraction as F

import numpy as np
import pytest
import reference
import samples
from flint import ctx, fmpq_mat

import exacthop as eh
from exacthop._backends.exact.driver import rationals
from exacthop._backends.floating.balls import Balls, NetworkBalls
from exacthop._backends.floating.plain_doubles import DoubleFactors
from exacthop._backends.floating.refinement import Refinement
from exacthop._backends.floating.system import BallSystem
from exacthop._backends.simd import supported_levels
from exacthop._network.network import Graph, Part
from exacthop._quantities.coefficients import Characteristic
from exacthop._quantities.derivatives import SensitivityQuantity
from exacthop._quantities.stationary import Fluxes
from exacthop._quantities.transport import CumulantsQuantity, TransportQuantity
from exacthop._support.jobs import Job

ROOT = np.array([0])


def evaluate(quantity, network, terms, refined, workers=1):
    numbers = NetworkBalls(Part(network))
    rates, steps = numbers.rates(terms), numbers.steps(terms)
    job = Job(workers)
    solve = DoubleFactors(network.graph, rates.data[0, :, 0], ROOT, job).solve if refined else None
    return quantity.evaluate(BallSystem(network.graph, rates, steps, ROOT, job, solve))


@pytest.fixture(scope="module")
def answers():
    """Random graphs with parallel jumps and loops, whose fronts have from 1 to some 20 rows."""
    cases = []
    for n, extra in ((1, 2), (2, 3), (9, 30), (45, 100)):
        jumps = samples.random_model(random.Random(n), n, 2, extra)
        network = eh.Model(jumps)._network
        for quantity in (
            CumulantsQuantity(4),
            Fluxes(len(jumps)),
            SensitivityQuantity(2, len(jumps)),
            Characteristic(2),
        ):
            exact = list(map(reference.to_fraction, rationals(quantity, network, Job())))
            cases.append((quantity, network, exact))
    return cases


@pytest.mark.parametrize(("terms", "refined"), [(2, False), (2, True), (4, True), (5, False)])
def test_every_kind_of_quantity_is_held_tightly(answers, terms, refined, simd):
    for quantity, network, exact in answers:
        with ctx.workprec(400):
            found = [x for ball in evaluate(quantity, network, terms, refined) for x in ball.arbs()]
        assert all(map(reference.holds, found, exact)) and len(found) == len(exact)
        assert max(float(x.rad()) for x in found) < max(map(abs, exact)) * 2.0 ** (45 - 53 * terms)


def test_the_portable_path_agrees_with_each_simd_path(monkeypatch):
    found = []
    for level in supported_levels():
        monkeypatch.setenv("EXACTHOP_SIMD", level)
        network = eh.Model(samples.torus((12, 13), samples.decades(0, 4)))._network
        with ctx.workprec(300):
            for refined in (False, True):
                found.append(
                    [x.arbs()[0] for x in evaluate(TransportQuantity(2), network, 3, refined)]
                )
    for balls in found:
        assert all(a.overlaps(b) and a.rel_accuracy_bits() > 110 for a, b in zip(balls, found[-1]))


def test_threads_change_no_bit():
    network = eh.Model.from_arrays(*samples.landscape_arrays(30, 20))._network
    alone, shared = (evaluate(TransportQuantity(2), network, 3, False, k) for k in (1, 3))
    assert all(np.array_equal(a.data, b.data) for a, b in zip(alone, shared))


def graph_of(jumps):
    source, target = np.array([jump[:2] for jump in jumps], np.int32).T.copy()
    return Graph(1 + int(max(source.max(), target.max())), source, target)


def true_solution(graph, rates, side, roots, transposed):
    matrix = fmpq_mat(graph.n, graph.n)
    for a, b, rate in zip(graph.source.tolist(), graph.target.tolist(), rates):
        if a not in roots:
            matrix[a, a] += reference.to_fmpq(rate)
            matrix[a, b] -= 0 if b in roots else reference.to_fmpq(rate)
    for root in roots.tolist():
        matrix[root, root] = 1
    column = [[reference.to_fmpq(0 if a in roots else x)] for a, x in enumerate(side)]
    solution = (matrix.transpose() if transposed else matrix).solve(fmpq_mat(column))
    return list(map(reference.to_fraction, solution.entries()))


def used_share(found, truth):
    """The largest true error as a share of its bound. Above 1, the bound is wrong."""
    return max(
        abs(sum(map(F, terms)) - value) / (F(radius) or F(1, 2**5000)) if radius < math.inf else 0
        for (*terms, radius), value in zip(found.data[:, :, 0].T.tolist(), truth, strict=True)
    )


class Problem:
    """A x = b on a random graph with two roots, with a positive right side."""

    def __init__(self, seed):
        rng = random.Random(seed)
        jumps = samples.random_model(rng, 14, rate=lambda: rng.uniform(1, 9))
        self.graph, self.roots = graph_of(jumps), np.array([3, 8])
        self.rates = np.array([jump[2] for jump in jumps])
        self.side = np.array([rng.uniform(1, 2) for _ in range(14)])
        self.solve = DoubleFactors(self.graph, self.rates, self.roots, Job()).solve

    def refine(self, solver, transposed=False, rate_radius=0.0, side_radius=0.0):
        rates = Balls.exact(self.rates, 2).with_radius(rate_radius * self.rates[:, None])
        side = Balls.exact(self.side, 2).with_radius(side_radius * self.side[:, None])
        return Refinement(self.graph, rates, self.roots, solver, Job()).solve([side], transposed)[0]

    def truth(self, transposed=False, rates=None, side=None):
        rates, side = self.rates if rates is None else rates, self.side if side is None else side
        return true_solution(self.graph, rates, side, self.roots, transposed)


@pytest.mark.parametrize("transposed", [False, True])
def test_refinement_from_good_and_from_rough_factors(transposed, simd):
    problem, rng = Problem(0), np.random.default_rng(0)

    def rough(sides, transposed):
        return problem.solve(sides, transposed) * (1 + 1e-6 * rng.normal(size=sides.shape))

    for solver in (problem.solve, rough):
        found = problem.refine(solver, transposed)
        assert used_share(found, problem.truth(transposed)) <= 1
        assert found.data[-1].max() < 1e-26
        assert not found.data[:, problem.roots].any()


@pytest.mark.parametrize("transposed", [False, True])
def test_the_bound_is_reached_where_the_residual_has_one_sign(transposed):
    """A solver that gives a tenth of each solution leaves a positive multiple of b as residual."""
    problem = Problem(1)
    found = problem.refine(lambda *given: problem.solve(*given) / 10, transposed)
    assert 0.999 < used_share(found, problem.truth(transposed)) <= 1


def test_the_radius_of_the_right_side_is_carried_over():
    problem = Problem(2)
    found = problem.refine(problem.solve, side_radius=2.0**-20)
    corner = [F(x) * (1 + F(1, 2**20)) for x in problem.side]
    assert 0.999 < used_share(found, problem.truth(side=corner)) <= 1


def test_the_radii_of_the_rates_count_in_the_residual_and_in_the_comparison():
    """With one rate k in [1, 3], x = 1/k reaches 1, which is twice its midpoint."""
    graph, rates = graph_of([(1, 0)]), Balls.exact(np.array([2.0]), 2).with_radius(1.0)
    refinement = Refinement(graph, rates, ROOT, lambda sides, _: sides / 2, Job())
    (found,) = refinement.solve([Balls.exact(np.ones(2), 2)], False)
    assert 0.999 < used_share(found, [0, 1]) <= 1


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x, rng: -x,
        lambda x, rng: 0 * x,
        lambda x, rng: x + 1,
        lambda x, rng: x * np.nan,
        lambda x, rng: x * rng.uniform(0.5, 1.5, x.shape),
        lambda x, rng: rng.normal(size=x.shape),
    ],
    ids=["negated", "zero", "shifted", "nan", "noisy", "random"],
)
def test_a_wrong_solver_gives_wide_balls_and_no_wrong_one(spoil):
    problem, rng = Problem(3), np.random.default_rng(0)
    found = problem.refine(lambda *given: spoil(problem.solve(*given), rng))
    assert used_share(found, problem.truth()) <= 1


def test_a_state_that_reaches_no_root_is_never_proven():
    graph = graph_of([(1, 2), (2, 1), (1, 0)])
    rates, side = Balls.exact(np.array([1.0, 1.0, 0.0]), 2), Balls.exact(np.array([0, 1.0, -1.0]))
    for solver in (None, lambda sides, _: np.tile([0, 2.0, 1.0], (len(sides), 1))):
        (found,) = BallSystem(graph, rates, [], ROOT, Job(), solver).solve([side])
        assert not (found.data[-1, 1:] < math.inf).any()


@pytest.mark.parametrize("transposed", [False, True])
def test_elimination_with_several_roots_holds_the_corners_of_its_rates(transposed, simd):
    problem, rng = Problem(4), random.Random(0)
    rates = Balls.exact(problem.rates, 2).with_radius(2.0**-30 * problem.rates[:, None])
    system = BallSystem(problem.graph, rates, [], problem.roots, Job())
    (found,) = system.solve([Balls.exact(problem.side)], transposed)
    for _ in range(4):
        corner = [F(x) * (1 + F(rng.choice((1, -1)), 2**30)) for x in problem.rates]
        assert 1e-4 < used_share(found, problem.truth(transposed, corner)) <= 1
