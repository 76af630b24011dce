"""Rate expressions in compiled balls, against the same formulas in NumPy with no error bound."""

from functools import reduce
from itertools import pairwise
from pathlib import Path

import numpy as np
from flint import fmpq
from harness import best_time, row, show

import exacthop as eh
from exacthop._backends.floating.programs import ColumnProgram
from exacthop._expressions import expression as ex
from exacthop._expressions.columns import to_column
from exacthop._expressions.node import evaluate
from exacthop._support.arrays import objects

KINESIN = Path(__file__).parents[2] / "docs" / "examples" / "kinesin.csv"
CHUNK = 4096


def in_numpy(column, values):
    def rule(op, *args):
        if op == "number":
            return float(args[0])
        if op == "name":
            return values[args[0]]
        if op in ("add", "mul"):
            return reduce(np.add if op == "add" else np.multiply, args)
        return args[0] ** args[1] if op == "pow" else getattr(np, op)(*args)

    memo = {}
    return np.column_stack([evaluate(number, rule, memo) for number in column])


def kinesin(rng):
    column = eh.read_jumps(KINESIN)._network.rate
    values = {"f": rng.uniform(-5, 10, CHUNK), "mu": rng.uniform(10, 30, CHUNK)}
    program, arrays = ColumnProgram(column, values), list(values.values())
    theirs, expected = best_time(lambda: in_numpy(column, values), 0.5)
    ours, (rates, errors) = best_time(lambda: program.doubles(arrays), 0.5)
    np.testing.assert_allclose(rates, expected, rtol=1e-14)
    work = f"rates of kinesin at {CHUNK:,} points"
    row(work, show(theirs), show(ours), f"{theirs / ours:.2g}x", f"error below {errors.max():.2g}")
    for terms in (2, 4):
        seconds, _ = best_time(lambda terms=terms: program.evaluate(arrays, terms), 0.5)
        row(f"{work}, {terms} terms", "", show(seconds), "", f"{show(seconds / CHUNK)} a point")
    point = [array[:1] for array in arrays]
    seconds, _ = best_time(lambda: program.doubles(point), 0.2)
    row("rates of kinesin at one point", "", show(seconds), "", "")


def tilted_cosine(sites, values):
    energy = [f"A*cos(2*pi*{i}/{sites})" for i in range(sites + 1)]
    rates = [f"exp({s}({a} - {b} + F/{sites})/2)" for a, b in pairwise(energy) for s in "+-"]
    column = to_column(rates, str)
    return best_time(lambda: ColumnProgram(column, ["A", "F"]).doubles(values), 0.5)[0]


def run():
    rng = np.random.default_rng(0)
    kinesin(rng)
    values = list(rng.uniform(0.5, 2, (2, 1000)))
    small, large = tilted_cosine(300, values), tilted_cosine(1200, values)
    work = "compile a tilted cosine of 1,200 sites, and 1,000 points"
    row(work, "", show(large), "", f"{large / small:.2g} times that of 300 sites")
    energies = [fmpq(*x.as_integer_ratio()) for x in rng.uniform(-40, 40, 200_000).tolist()]
    column = objects([ex.multiply([fmpq(3), ex.call("exp", energy)]) for energy in energies])
    seconds, _ = best_time(lambda: ColumnProgram(column).doubles(()))
    row("compile and evaluate 200,000 constants 3*exp(rational)", "", show(seconds), "", "")
