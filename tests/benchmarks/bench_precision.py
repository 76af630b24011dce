"""Certified digits and doubles. Our time includes building the model."""

import numpy as np
import reference
import samples
from flint import arb, arb_mat, ctx
from harness import compare, report
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

import exacthop as eh


def against_dense_balls():
    jumps = samples.torus((16, 16), samples.decades(1, 6))
    with ctx.workprec(250):
        left, right, converted = reference.dense_systems(jumps, arb_mat, arb)

    def baseline():
        with ctx.workprec(250):
            return left[0].solve(left[1]), right[0].solve(right[1])

    def agree(found, solutions):
        with ctx.workprec(250):
            speed, spread = reference.from_solutions(converted, *solutions)
        return found.V[0].overlaps(speed[0]) and found.D[0, 1].overlaps(spread[0][1])

    def ours():
        return eh.transport(eh.Model(jumps), precision=50)

    compare("50 digits, 16 x 16, against two arb_mat.solve", ours, baseline, 30, agree)


def superlu(arrays):
    """V and D in plain doubles: (the timed solves, a function from their result to V and D)."""
    source, end, rate, step = arrays
    n = source.max() + 1
    places = np.concatenate([source, source]), np.concatenate([source, end])
    whole = csc_matrix((np.concatenate([rate, -rate]).astype(float), places), (n, n))
    matrix, feed = whole[1:, 1:], -whole[:1, 1:].toarray()[0]
    local = np.array([np.bincount(source, rate * x, n) for x in step.T]).T

    def solves():
        options = {"SymmetricMode": True}
        factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        weights = np.concatenate([[1], factors.solve(feed, "T")])
        probability = weights / weights.sum()
        velocity = probability @ local
        return probability, velocity, factors.solve(local[1:] - velocity)

    def transport(solved):
        probability, velocity, shift = solved
        shift = np.vstack([np.zeros(step.shape[1]), shift])
        moved = step + shift[end] - shift[source]
        return velocity, (moved.T * probability[source] * rate) @ moved / 2

    return solves, transport


def against_superlu(work, arrays, precision, target, tolerance=1e-8):
    solves, transport = superlu(arrays)

    def agree(found, solved):
        pairs = zip((found.to_float().V, found.to_float().D), transport(solved))
        return all(np.allclose(a, b, 0, tolerance) for a, b in pairs)

    def ours():
        return eh.transport(eh.Model.from_arrays(*arrays), precision=precision)

    compare(f"{work}, against SuperLU", ours, solves, target, agree)


def cumulants_against_superlu(arrays):
    solves, transport = superlu(arrays)

    def agree(found, solved):
        velocity, tensor = transport(solved)
        return np.allclose([found[0], found[1]], [velocity[0], 2 * tensor[0, 0]], 0, 1e-8)

    def ours():
        return eh.cumulants(eh.Model.from_arrays(*arrays), 4, direction=(1, 0), precision="double")

    compare("four cumulants in doubles, 100 x 100, against SuperLU", ours, solves, 1 / 3, agree)


def stiff_against_superlu():
    """SuperLU has no right digit here, so the check is against more digits of our own."""
    arrays = samples.landscape_arrays(50, 40)

    def ours(digits=30):
        return eh.transport(eh.Model.from_arrays(*arrays), precision=digits)

    def agree(found, _):
        return all(a.overlaps(b) for a, b in zip(found.D.ravel(), ours(250).D.ravel()))

    work = "30 digits, 50 x 50, wells and barriers over 40 decades, against SuperLU"
    compare(work, ours, superlu(arrays)[0], 1 / 15, agree)


def stationary_against_transport(period):
    right, left = np.random.default_rng(1).uniform(1, 100, (2, period))

    def agree(found, transport):
        flux = np.asarray(found.flux)
        return np.isclose(period * (flux[0] - flux[period + 1]), transport.V, 0, 1e-9)

    compare(
        f"stationary in doubles, ring of {period:,}, against transport",
        lambda: eh.stationary(eh.chain(right, left), precision="double"),
        lambda: eh.transport(eh.chain(right, left), precision="double"),
        1 / 5,
        agree,
    )


def torus(*shape):
    return samples.torus_arrays(shape, samples.integers(1))


def lattice(side, precision):
    rates = samples.integers(1) if precision == "double" else samples.decades(1, 6)
    arrays = samples.torus_arrays((side, side), rates)
    return lambda: eh.transport(eh.Model.from_arrays(*arrays), precision=precision)


def biased_chain(period):
    right, left = np.random.default_rng(1).uniform(1, 100, (2, period))
    right *= 3
    return lambda: eh.transport(eh.chain(right, left), precision="double")


def run():
    against_dense_balls()
    against_superlu("doubles, 100 x 100", torus(100, 100), "double", 1)
    against_superlu("doubles, 300 x 300", torus(300, 300), "double", 2)
    against_superlu("doubles, 20 x 20 x 20", torus(20, 20, 20), "double", 3)
    against_superlu("16 digits, 100 x 100", torus(100, 100), 16, 1 / 2)
    against_superlu("50 digits, 100 x 100", torus(100, 100), 50, 1 / 5)
    cumulants_against_superlu(torus(100, 100))
    stiff_against_superlu()
    ratchet = samples.ratchet_arrays(40_000)
    against_superlu("doubles, flashing ratchet on 2 x 40,000", ratchet, "double", 1 / 2, 1e-4)
    stationary_against_transport(50_000)
    report("50 digits, 100 x 100, rates over six decades", lattice, 100, 50)
    report("doubles, 1000 x 1000", lattice, 1000, "double")
    report("doubles, biased chain of 10^7", biased_chain, 10**7)
