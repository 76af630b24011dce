"""Derivatives, first passage, and quantities at many points."""

import math

import numpy as np
import samples
from bench_batches import KINESIN
from bench_precision import superlu, torus
from harness import best_time, compare, row, show
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

import exacthop as eh


def sensitivities():
    arrays = torus(100, 100)
    solves, transport = superlu(arrays)

    def agree(found, solved):
        sums = found.V.sum(axis=0), found.D.sum(axis=0)
        return all(np.allclose(a, b, 0, 1e-8) for a, b in zip(sums, transport(solved)))

    def ours():
        return eh.sensitivity(eh.Model.from_arrays(*arrays), precision="double")

    work = "sensitivities to 40,000 rates, 100 x 100, against SuperLU for V and D"
    compare(work, ours, solves, 1 / 4, agree)


def kinesin():
    model = eh.read_jumps(KINESIN)
    values = {"f": np.linspace(-10, 20, 100)[:, None], "mu": np.linspace(0, 35, 1000)}
    compare(
        "four cumulants of kinesin at 10^5 points, against the sweep of V and D",
        lambda: eh.cumulants(model, 4, at=values, precision="double"),
        lambda: eh.sweep(model, values),
        1 / 20,
        lambda found, t: np.allclose(found[1], 2 * t.D, 1e-11, 0),
    )
    point, solver = {"f": 5.0, "mu": 30.0}, eh.Solver(model)
    rates = np.array([float(eh.Formula(rate)) for _, _, rate, _ in model.subs(point).jumps])
    compare(
        "one `transport` of kinesin with `at`, against one `Solver.transport`",
        lambda: eh.transport(model, at=point, precision="double"),
        lambda: solver.transport(rates),
        1 / 4,
        lambda found, t: math.isclose(found.D, t.D, rel_tol=1e-11),
    )


def quantum_dot():
    def sweep(empty):
        """A level between two leads, with `empty` for one minus the Fermi function."""
        jumps = []
        for lead, step in (("(e - bias/2)/T", 1), ("(e + bias/2)/T", 0)):
            jumps += [(0, 1, f"1/(1 + exp({lead}))", step), (1, 0, empty.format(lead), -step)]
        values = {"e": np.linspace(-6, 6, 100)[:, None], "bias": np.linspace(-5, 5, 100), "T": 0.1}
        return lambda: eh.sweep(eh.Model(jumps), values)

    compare(
        "quantum dot at 10^4 points, with `1 - 1/(1+exp(x))`, against `1/(1+exp(-x))`",
        sweep("1 - 1/(1 + exp({}))"),
        sweep("1/(1 + exp(-{}))"),
        1 / 20,
        lambda a, b: np.allclose(a.D, b.D, 1e-11, 0),
    )


def tilted_cosine():
    def sweep(sites):
        level = [3 * math.cos(2 * math.pi * j / sites) for j in range(sites)]
        right, left = (
            [
                f"{sites**2}*exp(({level[j] - level[(j + s) % sites]!r} + ({s})*F/{sites})/2)"
                for j in range(sites)
            ]
            for s in (1, -1)
        )
        forces = {"F": np.linspace(0, 40, 1000)}
        return lambda: eh.sweep(eh.chain(right, left, spacing=f"1/{sites}"), forces)

    compare(
        "tilted cosine at 1,000 forces, 1,200 sites against 300",
        sweep(1200),
        sweep(300),
        1 / 8,
        lambda a, b: np.allclose(a.D, b.D, 1e-2, 0),
    )


def randomness():
    solver = eh.Solver(eh.chain([1] * 3, [1] * 3))

    def at(left):
        rates = np.tile([0.7] * 3 + [left] * 3, (10**5, 1))
        return lambda: solver.transport(rates).randomness()

    compare(
        "`randomness()` at 10^5 points, rates 0.7 and 0.69999 against 0.7 and 0.3",
        at(0.69999),
        at(0.3),
        1 / 20,
        lambda a, b: np.allclose([a, b], [[1.39999 / (0.7 - 0.69999)], [2.5]], 1e-11, 0),
    )


def passage_times():
    def solvers(source, target, rate):
        n = source.max() + 1
        places = np.concatenate([source, source]), np.concatenate([source, target])
        matrix = csc_matrix((np.concatenate([rate, -rate]).astype(float), places), (n, n))[1:, 1:]

        def theirs():
            options = {"SymmetricMode": True}
            return splu(matrix, "MMD_AT_PLUS_A", 0, options=options).solve(np.ones(n - 1))

        def ours(precision="double"):
            model = eh.Model.from_arrays(source, target, rate)
            return np.asarray(eh.first_passage(model, [0], precision=precision).time, float)[1:]

        return theirs, ours

    for name, arrays in (
        ("rates 1 to 100", torus(300, 300)),
        ("wells and barriers over 16 decades", samples.landscape_arrays(300, 16)),
    ):
        theirs, ours = solvers(*arrays[:3])
        true, (slow, a), (quick, b) = ours(20), best_time(theirs), best_time(ours)
        errors = "errors {:.0e} and {:.0e}".format(*(abs(x / true - 1).max() for x in (a, b)))
        work = f"mean passage times, 300 x 300, {name}, against one SuperLU solve"
        row(work, show(slow), show(quick), f"{slow / quick:.3g}x", errors)


def run():
    sensitivities()
    kinesin()
    quantum_dot()
    tilted_cosine()
    randomness()
    passage_times()
