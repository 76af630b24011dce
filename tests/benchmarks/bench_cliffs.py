"""Inputs that are harder than their neighbours, each against the neighbour."""

import numpy as np
import samples
from harness import compare

import exacthop as eh

POINTS = 10**5


def coefficients_of_a_chain():
    model, at = eh.chain(["k", 2, 3, 5], [1, 4, "k", 2]), {"k": np.linspace(1, 9, POINTS)}
    compare(
        "`coefficients` of a chain at 10^5 points, against two cumulants",
        lambda: eh.coefficients(model, precision="double", at=at),
        lambda: eh.cumulants(model, 2, precision="double", at=at),
        1 / 20,
        lambda a, b: np.allclose(a.dc0 / a.c1, b[0], 1e-11, 1e-11) and not a.dc1.any(),
    )


def principal(work, fast, slow):
    """Two sites, with a quick and a slow way between them."""
    ways = [
        (rate, np.multiply(x, sign)) for rate, x in (("k*r", fast), ("k", slow)) for sign in (1, -1)
    ]
    model = eh.Model((a, 1 - a, rate, tuple(x)) for a in (0, 1) for rate, x in ways)
    k = np.linspace(1, 9, POINTS)
    hard, easy = (eh.sweep(model, {"k": k, "r": r}) for r in (1000.0, 2.0))
    compare(
        f"`principal()` at 10^5 points, anisotropy 1,000 {work}, against 2",
        hard.principal,
        easy.principal,
        1 / 20,
        lambda a, _: np.allclose(a[0], np.outer(k, [1, 1000]) * np.dot(fast, fast), 1e-10, 0),
    )


def randomness(work, standing, moving):
    compare(
        f"`randomness()` at 10^5 points where V = 0, {work}, against elsewhere",
        lambda: standing().randomness(),
        lambda: moving().randomness(),
        1 / 30,
        lambda a, b: np.isnan(a).all() and np.isfinite(b).all(),
    )


def many_digits():
    arrays = samples.torus_arrays((60, 60), samples.integers(1))
    compare(
        "200 digits, 60 x 60, against 150",
        lambda: eh.transport(eh.Model.from_arrays(*arrays), precision=200),
        lambda: eh.transport(eh.Model.from_arrays(*arrays), precision=150),
        1 / 3,
        lambda a, b: a.D[0, 0].overlaps(b.D[0, 0]),
    )


def run():
    coefficients_of_a_chain()
    principal("along the axes", (1, 0), (0, 1))
    principal("along the diagonals", (1, 1), (1, -1))
    solver, rates = (
        eh.Solver(eh.chain([1] * 3, [1] * 3)),
        np.random.default_rng(1).uniform(1, 9, (POINTS, 3)),
    )
    even, biased = np.hstack([rates, np.roll(rates, 1, 1)]), np.hstack([rates + 9, rates])
    randomness("sets of rates", lambda: solver.transport(even), lambda: solver.transport(biased))
    tilted, k = eh.chain(["k*exp(f)", "exp(f - k)", 3], [3, "k", "exp(-k)"]), rates[:, 0]
    randomness(
        "exponential rates",
        lambda: eh.sweep(tilted, {"k": k, "f": 0.0}),
        lambda: eh.sweep(tilted, {"k": k, "f": 1.0}),
    )
    many_digits()
