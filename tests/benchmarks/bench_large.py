"""Iteration and lumping. Our time includes building the model and proving the result."""

import math
from functools import partial

import numpy as np
import samples
from harness import compare, report
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import bicgstab

import exacthop as eh
from exacthop._backends import routes
from exacthop._model.model import network_of
from exacthop._support import tuning


def by_bicgstab(source, target, rate, step):
    """V and D with Jacobi's preconditioner: the weights to 1e-13, and each corrector to 1e-9."""
    n, rate = source.max() + 1, rate.astype(float)
    totals = np.bincount(source, rate, n)
    whole = diags(totals) - csr_matrix((rate, (source, target)), (n, n))
    matrix, jacobi = whole[1:, 1:].tocsr(), diags(1 / totals[1:])

    def solve(matrix, side, tolerance, at_root):
        solution, status = bicgstab(matrix, side, rtol=tolerance, M=jacobi)
        assert status == 0, "the baseline did not converge"
        return np.concatenate([[at_root], solution])

    weights = solve(matrix.T.tocsr(), -whole[:1, 1:].toarray()[0], 1e-13, 1)
    probability = weights / weights.sum()
    local = np.array([np.bincount(source, rate * x, n) for x in step.T])
    velocity = local @ probability
    shift = np.array([solve(matrix, x[1:] - v, 1e-9, 0) for x, v in zip(local, velocity)]).T
    moved = step + shift[target] - shift[source]
    return velocity, (moved.T * probability[source] * rate) @ moved / 2


def cube(side):
    arrays = samples.torus_arrays((side,) * 3, samples.integers(1))
    return lambda: eh.transport(eh.Model.from_arrays(*arrays), precision="double")


def ring_rates(sites):
    return np.random.default_rng(1).integers(1, 10, (2, sites))


def particles(sites):
    return lambda: eh.transport(eh.exclusion(*ring_rates(sites), sites // 2), precision="double")


def against_bicgstab(work, prepare, size, target):
    """The baseline starts from the arrays of jumps, so it does not pay for listing the states."""
    if prepare is cube:
        arrays = samples.torus_arrays((size,) * 3, samples.integers(1))
    else:
        network = network_of(eh.exclusion(*ring_rates(size), size // 2))
        arrays = network.graph.source, network.graph.target, network.rate, network.steps[0][:, None]

    def agree(found, expected):
        return all(map(partial(np.allclose, rtol=1e-7, atol=1e-7), (found.V, found.D), expected))

    compare(f"{work}, against BiCGSTAB", prepare(size), lambda: by_bicgstab(*arrays), target, agree)
    report(work, prepare, size)


def uniform_ring(sites, target):
    arrays, count = samples.torus_arrays((32, 32), samples.integers(1)), sites // 2

    def agree(found, _):  # V of Derrida, Evans and Mukamel; the rates 2 and 1 have a bias of 1
        return found.V * (sites - 1) == count * (sites - count)

    compare(
        f"exact, {count} particles on a uniform ring of {sites}, against a 32 x 32 lattice",
        lambda: eh.transport(eh.exclusion([2] * sites, [1] * sites, count)),
        lambda: eh.transport(eh.Model.from_arrays(*arrays)),
        target,
        agree,
    )


def plainly(function):
    """The same call with no search for symmetry, no survey of the graph and no iteration."""

    def call():
        saved = tuning.LEAST_TO_LUMP, tuning.LEAST_TO_ITERATE, routes.directions
        tuning.LEAST_TO_LUMP = tuning.LEAST_TO_ITERATE = math.inf
        routes.directions = lambda *_: None  # mock.patch would add to the baseline's time
        try:
            return function()
        finally:
            tuning.LEAST_TO_LUMP, tuning.LEAST_TO_ITERATE, routes.directions = saved

    return call


def against_elimination(work, make, precision, target=1 / 1.1, quantity=eh.transport):
    def ours():
        found = quantity(make(), precision=precision)
        return np.asarray(found.D if quantity is eh.transport else found.probability)

    def agree(found, expected):
        if precision == "exact":
            return (found == expected).all()
        return abs(found - expected).max() < 2e-12 * abs(expected).max()

    compare(f"{work}, against elimination alone", ours, plainly(ours), target, agree)


def with_defect(count):
    """Uniform rates, but for those out of state 0, which all differ."""
    return np.where(np.arange(count) % (count // 4), 1, 2 + np.arange(count) // (count // 4))


def lattice(shape, rates):
    return partial(eh.Model.from_arrays, *samples.torus_arrays(shape, rates))


def run():
    against_bicgstab("doubles, 64³", cube, 64, 1)
    against_bicgstab("doubles, 9 particles on 18 sites", particles, 18, 0.5)
    against_bicgstab("doubles, 11 particles on 22 sites", particles, 22, 0)
    against_bicgstab("doubles, 100³", cube, 100, 0)
    uniform_ring(14, 1)
    uniform_ring(18, 1 / 30)
    box = partial(eh.Model.from_arrays, *samples.tracer_arrays(12))
    against_elimination("exact, a tracer and a vacancy in 12³ FCC", box, "exact", 0)

    plane = lattice((100, 100), with_defect)
    chain = partial(eh.chain, [2] + [1] * 9999, [1] * 10_000)
    for work, make, precision in (
        ("100 x 100, random", lattice((100, 100), samples.integers(1)), "double"),
        ("100 x 100, one defect", plane, "double"),
        ("chain of 10,000, one defect", chain, "double"),
        ("chain of 10,000, one defect", chain, "exact"),
        ("16 x 16, one defect", lattice((16, 16), with_defect), "exact"),
    ):
        against_elimination(f"{precision.replace('double', 'doubles')}, {work}", make, precision)
    work = "probabilities in doubles, 100 x 100, one defect"
    against_elimination(work, plane, "double", quantity=eh.stationary)
    stiff = lattice((32, 32, 32), samples.decades(1, 4))
    against_elimination("doubles, 32³, rates over four decades", stiff, "double")
