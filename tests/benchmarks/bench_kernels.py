"""The compiled kernels in doubles, beside MKL PARDISO and Numba. Our time includes building the
model and proving the result. A row is left out if its baseline is not installed."""

from importlib.util import find_spec

import numpy as np
import samples
from harness import compare
from scipy.sparse import csr_matrix

import exacthop as eh


def against_pardiso(shape, target):
    from pypardiso import PyPardisoSolver

    arrays = source, end, rate, step = samples.torus_arrays(shape, samples.integers(1))
    n = source.max() + 1
    places = np.concatenate([source, source]), np.concatenate([source, end])
    whole = csr_matrix((np.concatenate([rate, -rate]).astype(float), places), (n, n))
    matrix, feed = whole[1:, 1:], -whole[:1, 1:].toarray()[0]
    transposed = matrix.T  # the same arrays by columns, so the solver reuses its factors
    local = np.array([np.bincount(source, rate * x, n) for x in step.T]).T
    solver = PyPardisoSolver(mtype=1)

    def baseline():
        solver.factorize(matrix)
        weights = np.concatenate([[1], solver.solve(transposed, feed)])
        assert solver.phase == 33, "the baseline factorised twice"
        probability = weights / weights.sum()
        velocity = probability @ local
        return probability, velocity, solver.solve(matrix, local[1:] - velocity)

    def agree(found, solved):
        probability, velocity, shift = solved
        shift = np.vstack([np.zeros(len(shape)), shift])
        moved = step + shift[end] - shift[source]
        diffusion = (moved.T * probability[source] * rate) @ moved / 2
        return np.allclose(found.V, velocity, 0, 1e-8) and np.allclose(found.D, diffusion, 0, 1e-8)

    def ours():
        return eh.transport(eh.Model.from_arrays(*arrays), precision="double")

    work = f"doubles, {' x '.join(map(str, shape))}, against MKL PARDISO"
    compare(work, ours, baseline, target, agree)
    solver.free_memory(everything=True)


def numba_solver(jumps):
    """V and D for each row of rates by a parallel loop of GTH, with no bound on the error."""
    from numba import njit, prange

    source, target, _, step = map(np.array, zip(*jumps))
    n, chunk = source.max() + 1, 1000

    @njit(inline="always", error_model="numpy")
    def solve_point(rates, a, p, shift):
        a[:], shift[:] = 0, 0
        for j in range(len(source)):
            a[source[j], target[j]] += rates[j]
            shift[source[j]] += rates[j] * step[j]
        for k in range(n - 1, 0, -1):  # state 0 is the root, and a[k, k] becomes 1/pivot
            total = 0.0
            for j in range(k):
                total += a[k, j]
            a[k, k] = 1 / total
            for i in range(k):
                a[i, k] *= a[k, k]
                for j in range(k):
                    a[i, j] += a[i, k] * a[k, j]
        p[0], total, velocity = 1, 1.0, shift[0]
        for k in range(1, n):
            p[k] = 0
            for i in range(k):
                p[k] += p[i] * a[i, k]
            total += p[k]
            velocity += p[k] * shift[k]
        velocity /= total
        for k in range(n):
            shift[k] -= velocity
        for k in range(n - 1, 0, -1):
            for i in range(1, k):
                shift[i] += a[i, k] * shift[k]
        shift[0] = 0
        for k in range(1, n):
            for j in range(1, k):
                shift[k] += a[k, j] * shift[j]
            shift[k] *= a[k, k]
        squares = 0.0
        for j in range(len(source)):
            moved = step[j] + shift[target[j]] - shift[source[j]]
            squares += p[source[j]] * rates[j] * moved * moved
        return velocity, squares / (2 * total)

    @njit(parallel=True, error_model="numpy")
    def solve(rates):
        velocity, diffusion = np.empty(len(rates)), np.empty(len(rates))
        for part in prange((len(rates) + chunk - 1) // chunk):
            a, p, shift = np.empty((n, n)), np.empty(n), np.empty(n)
            for i in range(part * chunk, min((part + 1) * chunk, len(rates))):
                velocity[i], diffusion[i] = solve_point(rates[i], a, p, shift)
        return velocity, diffusion

    return solve


def beside_numba():
    jumps = samples.motor([1] * 14)
    solver, baseline = eh.Solver(eh.Model(jumps)), numba_solver(jumps)
    rates = np.random.default_rng(1).uniform(1, 100, (10**6, 14))
    baseline(rates[:10])  # to compile it
    compare(
        "10^6 rate sets, 6 states, against a parallel Numba loop",
        lambda: solver.transport(rates),
        lambda: baseline(rates),
        1,
        lambda found, expected: np.allclose((found.V, found.D), expected, 1e-9, 1e-9),
    )


def run():
    if find_spec("pypardiso"):
        against_pardiso((300, 300), 1.5)
        against_pardiso((32, 32, 32), 1)
    if find_spec("numba"):
        beside_numba()
