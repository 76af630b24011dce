"""Many evaluations in doubles, and the time to import."""

import compileall
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import samples
from harness import compare, report

import exacthop as eh
from exacthop._solve import chunks

KINESIN = Path(__file__).parents[2] / "docs" / "examples" / "kinesin.csv"


def numpy_solver(jumps):
    """V and D by two dense solves, for rates of shape (..., jumps)."""
    source, target, _, step = map(np.array, zip(*jumps))
    n, each = source.max() + 1, np.arange(len(jumps))
    to_matrix, to_local = np.zeros((len(jumps), n, n)), np.zeros((len(jumps), n))
    to_matrix[each, source, source] += 1
    to_matrix[each, source, target] -= 1
    to_matrix, to_local[each, source] = to_matrix.reshape(len(jumps), -1), step
    first = np.eye(n)[:, :1]

    def solve(rates):
        matrix = (rates @ to_matrix).reshape(*rates.shape[:-1], n, n)
        matrix[..., 0] = 1
        probability = np.linalg.solve(matrix.swapaxes(-1, -2), first)[..., 0]
        shift = np.linalg.solve(matrix, (rates @ to_local)[..., None])[..., 0]
        speed = shift[..., 0].copy()
        shift[..., 0] = 0
        moved = step + shift[..., target] - shift[..., source]
        return speed, (probability[..., source] * rates * moved * moved).sum(axis=-1) / 2

    return solve


def close(found, expected):
    return np.allclose(found.V, expected[0], 1e-9, 1e-9) and np.allclose(found.D, expected[1], 1e-9)


def kinesin_sweep(loads):
    model = eh.read_jumps(KINESIN)
    values = {"f": np.linspace(-10, 20, loads)[:, None], "mu": np.linspace(0, 35, 1000)}

    def run():
        with mock.patch.object(chunks, "solve", wraps=chunks.solve) as alone:
            velocity = eh.sweep(model, values).V
        share = alone.call_count / velocity.size
        return f"the output is {2 * velocity.nbytes / 1e6:.0f} MB; {share:.4%} of points fell back"

    return run


def importing(statement):
    return lambda: subprocess.run([sys.executable, "-c", statement], check=True).returncode


def run():
    jumps = samples.motor([1] * 14)
    solver, baseline = eh.Solver(eh.Model(jumps)), numpy_solver(jumps)
    many = np.random.default_rng(1).uniform(1, 100, (10**6, 14))
    for work, rates, target in (("10^6 rate sets", many, 10), ("one call", many[0], 1)):
        compare(
            f"{work}, 6 states, against NumPy",
            lambda rates=rates: solver.transport(rates),
            lambda rates=rates: baseline(rates),
            target,
            close,
        )
    compileall.compile_dir(Path(eh.__file__).parent, quiet=1)  # as an installer does
    for statement in ("import exacthop", "from exacthop import Model, transport"):
        compare(
            f"`{statement}`, against NumPy and python-flint",
            importing(statement),
            importing("import numpy, flint"),
            1 / 1.3,
            lambda a, b: a == b,
        )
    report("kinesin, 1000 x 1000 sweep", kinesin_sweep, 1000)
    report("kinesin, 10,000 x 1000 sweep", kinesin_sweep, 10_000)
