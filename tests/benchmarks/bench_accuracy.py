"""Balls and doubles against the exact answer, on stiff models of every family."""

import random

import accuracy
import numpy as np
import samples
from harness import row

import exacthop as eh

HEADER = "| Family | Models | Misses | Worst double | Fell back at 6, 12, 30, 100, 300 decades |"
EACH = 240  # models for each family and spread


def ordinary_fall_backs():
    """Lattices and random graphs with rates within two decades."""
    rng = random.Random(0)
    models = [
        samples.random_model(
            rng, rng.randint(2, 200), rng.randint(0, 3), rate=lambda: rng.uniform(1, 100)
        )
        for _ in range(1000)
    ]
    shapes = [(side,) * d for side in range(2, 14) for d in (2, 3)]
    models += [samples.torus(shape, samples.decades(i, 2)) for i, shape in enumerate(shapes)]
    return len(models), sum(accuracy.falls_back(eh.Model(jumps)) for jumps in models)


def run():
    for family in samples.STIFF_FAMILIES:
        outcomes = [
            [accuracy.check(family(rng, spread)) for _ in range(EACH)]
            for spread in samples.SPREADS
            for rng in [random.Random(f"{family.__name__} {spread}")]
        ]
        missed, error, fell_back = np.array(outcomes).transpose(2, 0, 1)
        shares = ", ".join(f"{share:.0%}" for share in fell_back.mean(axis=1))
        name = family.__name__.replace("_", " ")
        row(name, f"{missed.size:,}", f"{missed.sum():.0f}", f"{error.max():.1e}", shares)
    count, fell_back = ordinary_fall_backs()
    row("ordinary, rates 1 to 100", f"{count:,}", "", "", f"{fell_back} in all")
