"""Exact V and D. Rates are random integers from 1 to 100, and our time includes the model."""

from fractions import Fraction

import numpy as np
import reference
import samples
from harness import compare, report

import exacthop as eh


def against_dense_solves(work, jumps, target):
    left, right, converted = reference.dense_systems(jumps)

    def agree(found, solutions):
        return same(found, reference.from_solutions(converted, *solutions))

    def baseline():
        return left[0].solve(left[1]), right[0].solve(right[1])

    compare(work, lambda: eh.transport(eh.Model(jumps)), baseline, target, agree)


def against_whole_calculation(work, jumps):
    def ours():
        return eh.transport(eh.Model(jumps))

    compare(work, ours, lambda: reference.dense_flint(jumps), 1, same)


def in_fractions(jumps):
    """With each displacement a Fraction of its own, and the states at uneven places."""
    return [(a, b, k, Fraction(x, 2) + Fraction(b % 3 - a % 3, 3)) for a, b, k, x in jumps]


def same(found, expected):
    found = found.to_flint()
    ours = [*np.ravel(found.V), *np.ravel(found.D)]
    return ours == [*np.ravel(expected[0]), *np.ravel(expected[1])]


def lattice(shape, floats=False):
    arrays = samples.torus_arrays(shape, samples.decades(1, 2) if floats else samples.integers(1))
    return lambda: eh.transport(eh.Model.from_arrays(*arrays))


def chain(period):
    right, left = samples.integers(1)((2, period))
    return lambda: eh.transport(eh.chain(right, left))


def run():
    against_dense_solves("32 x 32 lattice", samples.torus((32, 32), samples.integers(1)), 25)
    against_dense_solves("8 x 8 x 8 lattice", samples.torus((8, 8, 8), samples.integers(1)), 10)
    dense, motor = samples.complete(200), samples.motor(samples.integers(1)(14).tolist())
    against_dense_solves("200 states, dense", dense, 1)
    against_dense_solves("the same, displacements in halves and thirds", in_fractions(dense), 1)
    against_whole_calculation("6 states, against a whole dense calculation", motor)
    against_whole_calculation("the same, displacements in halves and thirds", in_fractions(motor))
    right, left = samples.integers(1)((2, 3000)).tolist()
    compare(
        "chain of 3000, against Derrida's recurrences",
        lambda: eh.transport(eh.chain(right, left)),
        lambda: reference.derrida(right, left),
        30,
        same,
    )
    report("32 x 32 lattice, float rates", lattice, (32, 32), True)
    report("chain of 10^5", chain, 10**5)
    report("chain of 10^6", chain, 10**6)
    report("100 x 100 lattice", lattice, (100, 100))
