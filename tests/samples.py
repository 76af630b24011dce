"""Seeded models, as jump lists or arrays, for tests and benchmarks."""

import math
import random
from fractions import Fraction

import numpy as np


def torus_arrays(shape, rates):
    """(source, target, rate, displacement) of a periodic lattice, with `rates(count)`."""
    sites = np.arange(math.prod(shape)).reshape(shape)
    moves = [(axis, sign) for axis in range(len(shape)) for sign in (1, -1)]
    target = np.concatenate([np.roll(sites, -sign, axis).ravel() for axis, sign in moves])
    steps = np.array([np.eye(len(shape), dtype=int)[axis] * sign for axis, sign in moves])
    source = np.tile(sites.ravel(), len(moves))
    return source, target, rates(len(source)), steps.repeat(sites.size, axis=0)


def integers(seed):
    return lambda count: np.random.default_rng(seed).integers(1, 101, count)


def decades(seed, spread):
    return lambda count: 10 ** np.random.default_rng(seed).uniform(-spread / 2, spread / 2, count)


def landscape_arrays(side, spread, seed=0):
    """A square lattice whose wells and barriers each cover half of `spread` decades, tilted."""
    source, target, _, step = torus_arrays((side, side), np.zeros)
    rng, n = np.random.default_rng(seed), side * side
    energy, (across, up) = rng.uniform(0, spread / 2, n), rng.uniform(0, spread / 2, (2, n))
    barrier = np.concatenate([across, across[target[n : 2 * n]], up, up[target[3 * n :]]])
    saddle = np.maximum(energy[source], energy[target]) + barrier
    return source, target, 10 ** (energy[source] - saddle) * np.exp(0.1 * step[:, 0]), step


def ratchet_arrays(points):
    """A particle on a grid of so many points, in a sawtooth potential that flashes on and off."""
    on = np.arange(points)
    off, right, left = on + points, np.roll(on, -1), np.roll(on, 1)
    energy = 8 * np.minimum(on / (0.8 * points), (points - on) / (0.2 * points))
    source = np.concatenate([on, on, off, off, on, off])
    target = np.concatenate([right, left, off[right], off[left], off, on])
    hops = [np.exp((energy - energy[end]) / 2) for end in (right, left)] + [np.ones(2 * points)]
    rate = np.concatenate([np.concatenate(hops) * points**2, np.full(2 * points, 10.0)])
    step = np.repeat([1, -1, 1, -1, 0, 0], points) / points
    return source, target, rate, step[:, None]


def tracer_arrays(side):
    """A tracer and one vacancy in a box of side^3 primitive cells of FCC, with all rates 1.

    A state is the place of the vacancy, seen from the tracer. Neighbours are sqrt(2) apart.
    """
    cell = np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
    unit = np.eye(3, dtype=int)
    moves = np.concatenate([unit, unit - np.roll(unit, 1, 0)])
    moves, places = np.concatenate([moves, -moves]), np.indices((side,) * 3).reshape(3, -1).T[1:]
    ends = (places[:, None] + moves) % side
    swaps = ~ends.any(axis=2, keepdims=True)  # the vacancy takes the tracer's site
    target = np.where(swaps, moves % side, ends) @ [side**2, side, 1] - 1
    step = np.where(swaps, -moves @ cell, 0).reshape(-1, 3)
    return np.arange(len(places)).repeat(12), target.ravel(), np.ones(len(step), int), step


def as_jumps(source, target, rate, displacement):
    return list(
        zip(source.tolist(), target.tolist(), rate.tolist(), map(tuple, displacement.tolist()))
    )


def as_arrays(jumps):
    """For scalar displacements."""
    source, target, rate, step = np.array(jumps).T
    return source.astype(int), target.astype(int), rate, step


def torus(shape, rates):
    return as_jumps(*torus_arrays(shape, rates))


def complete(n, seed=0):
    rng = random.Random(seed)
    pairs = [(a, b) for a in range(n) for b in range(n) if a != b]
    return [(a, b, rng.randint(1, 100), rng.randint(-1, 1)) for a, b in pairs]


MOTOR_BONDS = [(0, 1, 0), (1, 2, 0), (2, 3, 0), (3, 4, 0), (4, 5, 0), (5, 0, 0), (1, 4, 1)]


def motor(rates):
    """The graph of the six-state kinesin model, with 14 rates."""
    ends = [end for a, b, step in MOTOR_BONDS for end in ((a, b, step), (b, a, -step))]
    return [(a, b, rate, step) for (a, b, step), rate in zip(ends, rates, strict=True)]


def chain_jumps(right, left):
    period = len(right)
    sides = ((right, 1), (left, -1))
    return [(j, (j + s) % period, rates[j], s) for rates, s in sides for j in range(period)]


def random_model(rng, n, d=0, extra=None, rate=None, step=None):
    """An irreducible model with parallel, one-way and self jumps. A d of 0 means scalars."""
    rate = rate or (lambda: Fraction(rng.randint(1, 30), rng.choice((1, 1, 2, 3, 7))))
    step = step or (lambda: Fraction(rng.randint(-3, 3), rng.choice((1, 1, 2))))
    cycle = rng.sample(range(n), n)
    ends = list(zip(cycle, cycle[1:] + cycle[:1]))
    ends += [(rng.randrange(n), rng.randrange(n)) for _ in range(2 * n if extra is None else extra)]
    return [(a, b, rate(), tuple(step() for _ in range(d)) if d else step()) for a, b in ends]


def _bonds(rng, n, extra):
    """A ring and some chords, each with the displacement between random places."""
    bonds = [(a, (a + 1) % n, 1) for a in range(n)]
    return bonds + [(*rng.sample(range(n), 2), rng.randint(-2, 2)) for _ in range(extra)]


def _landscape(rng, bonds, spread, force):
    n = 1 + max(max(a, b) for a, b, _ in bonds)
    energy = [rng.uniform(0, spread / 2) for _ in range(n)]
    jumps = []
    for a, b, step in bonds:
        top = max(energy[a], energy[b]) + rng.uniform(0, spread / 2)
        for start, end, x in ((a, b, step), (b, a, -step)):
            jumps.append((start, end, 10 ** (energy[start] - top) * math.exp(force * x / 2), x))
    return jumps


def _wide(rng, spread):
    return lambda: 10 ** rng.uniform(-spread / 2, spread / 2)


def arrhenius(rng, spread):
    return _landscape(rng, _bonds(rng, rng.randint(4, 16), rng.randint(1, 8)), spread, 0)


def biased_arrhenius(rng, spread):
    bonds = _bonds(rng, rng.randint(4, 16), rng.randint(1, 8))
    return _landscape(rng, bonds, spread, rng.uniform(0.1, 8))


def near_equilibrium(rng, spread):
    bonds = _bonds(rng, rng.randint(4, 16), rng.randint(1, 8))
    return _landscape(rng, bonds, spread, 10 ** rng.uniform(-15, -3))


def one_way(rng, spread):
    n = rng.randint(3, 16)
    return random_model(
        rng, n, rng.choice((0, 2)), None, _wide(rng, spread), lambda: rng.randint(-2, 2)
    )


def fast_channels(rng, spread):
    """Rings that each carry a quick current, joined by slow jumps."""
    count, size, jumps = rng.randint(2, 4), rng.randint(1, 4), []
    for start in range(0, count * size, size):
        forward, backward = rng.uniform(1, 2), rng.choice((1, rng.uniform(0.1, 3)))
        for j in range(size):
            a, b = start + j, start + (j + 1) % size
            jumps += [(a, b, forward, 1), (b, a, forward * backward, -1)]
        a, b = start + rng.randrange(size), (start + size) % (count * size)
        jumps += [(x, y, 10 ** -rng.uniform(spread / 2, spread), 0) for x, y in ((a, b), (b, a))]
    return jumps


def dead_ends(rng, spread):
    """A ring with side branches that lead ever deeper, or ever higher."""
    n = rng.randint(2, 5)
    jumps = _landscape(rng, _bonds(rng, n, 1), 2, rng.uniform(0, 2))
    for _ in range(rng.randint(1, 3)):
        a, length, sign = rng.randrange(n), rng.randint(2, 6), rng.choice((1, -1))
        for _ in range(length):
            ratio = 10 ** (sign * rng.uniform(0, spread / 4 / length))
            jumps += [(a, n, ratio, 1), (n, a, 1 / ratio, -1)]
            a, n = n, n + 1
    return jumps


def long_chain(rng, spread):
    period = rng.randint(20, 60)
    rate = _wide(rng, min(spread, 12))
    return chain_jumps(*([rate() for _ in range(period)] for _ in range(2)))


def float_displacements(rng, spread):
    n = rng.randint(3, 12)
    place = [(rng.random(), rng.random()) for _ in range(n)]
    jumps = []
    for a, b, rate, turn in _landscape(rng, _bonds(rng, n, 4), spread, rng.choice((0, 1))):
        gap = [place[b][m] - place[a][m] for m in range(2)]
        jumps.append((a, b, rate, (gap[0] + 0.7 * turn, gap[1] + 0.1 * turn**3)))
    return jumps


def wide_rates(rng, spread):
    bonds, rate = _bonds(rng, rng.randint(12, 16), rng.randint(4, 12)), _wide(rng, spread)
    return [jump for a, b, x in bonds for jump in ((a, b, rate(), x), (b, a, rate(), -x))]


def two_slopes(period, up, down):
    """A ring whose first half has the parallel rates `up` to the right and `down` to the left,
    and whose second half has them swapped. Long sums round the same way at every bond."""
    jumps = []
    for a in range(period):
        right, left = (up, down) if a < period // 2 else (down, up)
        jumps += [(a, (a + 1) % period, rate, 1) for rate in right]
        jumps += [((a + 1) % period, a, rate, -1) for rate in left]
    return jumps


def hubs_in_a_row(hubs, between, forward, backward):
    """Each hub is joined to the next through `between` middle states, numbered after the hubs."""
    jumps, middle = [], hubs
    for hub in range(hubs - 1):
        for _ in range(between):
            for a, b in ((hub, middle), (middle, hub + 1)):
                jumps += [(a, b, forward, 1), (b, a, backward, -1)]
            middle += 1
    return jumps


def parallel_jumps(rng, spread):
    """Many equal rates, or one beside many that are lost in its rounding, on a long ring."""
    count, rate = rng.randint(10, 50), 10 ** rng.uniform(-spread / 4, spread / 4)
    if rng.random() < 0.5:
        up, down = [rate] + [rate * rng.uniform(2e-17, 1.1e-16)] * count, [2 * rate]
    else:
        up, down = [rate * rng.uniform(0.1, 1)] * count, [rate * rng.uniform(0.1, 1)] * count
    return two_slopes(rng.randint(4, 20), up, down)


def hubs_and_spokes(rng, spread):
    hubs, rate = rng.randint(2, 5), _wide(rng, spread / 5)
    jumps = hubs_in_a_row(hubs, rng.randint(4, 10), rate(), rate())
    return [*jumps, (hubs - 1, 0, rate(), 1), (0, hubs - 1, rate(), -1)]


# Each takes a random.Random and the decades that the rates spread over.
STIFF_FAMILIES = [
    arrhenius,
    biased_arrhenius,
    near_equilibrium,
    one_way,
    fast_channels,
    dead_ends,
    long_chain,
    float_displacements,
    wide_rates,
    parallel_jumps,
    hubs_and_spokes,
]
SPREADS = (6, 12, 30, 100, 300)
