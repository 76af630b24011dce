"""Balls and doubles against the exact answer, on stiff models of every family."""

import random

import accuracy
import numpy as np
import samples
from harness import row

import exacthop as eh

HEADER = "| Family | Models | Misses | Worst double | 1 double | 2 | 3 | 4 to 16 | Arb |"
EACH = 240  # models for each family and spread


def ordinary_levels():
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
    return [accuracy.level(eh.Model(jumps)) for jumps in models]


def shares(levels):
    """How often each level was the least that proved the doubles."""
    counts = np.histogram(levels, [1, 2, 3, 4, accuracy.ARB, np.inf])[0]
    return [f"{count / len(levels):.1%}" if count else "0" for count in counts]


def run():
    for family in samples.STIFF_FAMILIES:
        outcomes = [
            accuracy.check(family(rng, spread))
            for spread in samples.SPREADS
            for rng in [random.Random(f"{family.__name__} {spread}")]
            for _ in range(EACH)
        ]
        missed, error, levels = np.array(outcomes).T
        name = family.__name__.replace("_", " ")
        row(name, f"{len(missed):,}", f"{missed.sum():.0f}", f"{error.max():.1e}", *shares(levels))
    levels = ordinary_levels()
    row("ordinary, rates 1 to 100", f"{len(levels):,}", "", "", *shares(levels))
