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


def against_superlu(shape, target):
    arrays = source, end, rate, step = samples.torus_arrays(shape, samples.integers(1))
    n = source.max() + 1
    places = np.concatenate([source, source]), np.concatenate([source, end])
    whole = csc_matrix((np.concatenate([rate, -rate]).astype(float), places), (n, n))
    matrix, feed = whole[1:, 1:], -whole[:1, 1:].toarray()[0]
    local = np.array([np.bincount(source, rate * x, n) for x in step.T]).T

    def baseline():
        options = {"SymmetricMode": True}
        factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        weights = np.concatenate([[1], factors.solve(feed, "T")])
        probability = weights / weights.sum()
        speed = probability @ local
        return probability, speed, factors.solve(local[1:] - speed)

    def agree(found, solved):
        probability, speed, shift = solved
        shift = np.vstack([np.zeros(len(shape)), shift])
        moved = step + shift[end] - shift[source]
        spread = (moved.T * probability[source] * rate) @ moved / 2
        return np.allclose(found.V, speed, 0, 1e-8) and np.allclose(found.D, spread, 0, 1e-8)

    def ours():
        return eh.transport(eh.Model.from_arrays(*arrays), precision="double")

    work = f"doubles, {' x '.join(map(str, shape))}, against SuperLU"
    compare(work, ours, baseline, target, agree)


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
    against_superlu((100, 100), 1)
    against_superlu((300, 300), 2)
    against_superlu((20, 20, 20), 3)
    report("50 digits, 100 x 100", lattice, 100, 50)
    report("doubles, 1000 x 1000", lattice, 1000, "double")
    report("doubles, biased chain of 10^7", biased_chain, 10**7)
