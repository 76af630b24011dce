"""For each Quantity, how to pose it on a model, and its values by a dense solver.

test_conformance.py takes every line of EXAMPLES through every backend.
"""

import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import samples
from flint import fmpq
from reference import Walk

from exacthop._expressions.columns import to_column
from exacthop._network.network import Graph, Network
from exacthop._quantities.coefficients import Characteristic
from exacthop._quantities.derivatives import DerivativeQuantity, InputGradients, SensitivityQuantity
from exacthop._quantities.passage import (
    DiscreteTime,
    EndingChances,
    HittingProbabilities,
    PassageMoments,
)
from exacthop._quantities.protocol import OWN, Effort, Entry, Quantity
from exacthop._quantities.stationary import EntropyQuantity, Fluxes, Probabilities
from exacthop._quantities.transport import (
    CumulantsQuantity,
    DiscreteTransport,
    RelativeTransport,
    SharpTransport,
    TransportQuantity,
)


class MeanTime(Quantity):
    """The mean time from state 1 to state 0, which no jump leaves. No backend knows of it."""

    roots = np.array([0])

    def entries(self):
        return [Entry((), time=1, c1_power=1, term_bits=0)]

    def evaluate(self, system):
        return [system.dot(system.solve([system.row_scale])[0], system.indicator(np.array([1])))]

    def effort(self):
        return Effort(1, 1, 1)

    def scales(self, values, lengths):
        return [OWN]

    def zeros(self, index, cycles):
        return False


class Example(NamedTuple):
    """
    Attributes:
        make: The quantity for a prepared walk.
        solve: Its values before `finish`, from that walk.
        prepare: The walk that the quantity needs, from an irreducible one.
        finish: Its finished values, if they differ, from the prepared walk.
    """

    make: Callable[[Walk], Quantity]
    solve: Callable[[Walk], list]
    prepare: Callable[[Walk], Walk] = lambda walk: walk
    finish: Callable[[Walk], list] | None = None
    least_states: int = 1
    least_axes: int = 1


def random_walk(seed, n, d, extra=None, rate=None):
    """Irreducible, with parallel, one-way and self jumps, and by default with fractions."""
    rng = random.Random(seed)
    rate = rate or (lambda rng: fmpq(rng.randint(1, 30), rng.choice((1, 2, 3, 7))))
    jumps = samples.random_model(
        rng, n, d or 1, extra, lambda: rate(rng), lambda: fmpq(rng.randint(-4, 5), 2 + seed % 2)
    )
    return Walk(n, d, [(a, b, k, step[:d]) for a, b, k, step in jumps])


def with_numbers(walk, rate=lambda j, k: k, step=lambda m, x: x):
    """With new numbers, from those of jump j and of axis m."""
    jumps = [
        (a, b, rate(j, k), tuple(map(step, range(walk.d), x)))
        for j, (a, b, k, x) in enumerate(walk.jumps)
    ]
    return walk._replace(jumps=jumps)


def as_network(walk):
    ends = (np.array([jump[i] for jump in walk.jumps], np.int32) for i in (0, 1))
    rate = to_column([jump[2] for jump in walk.jumps], str)
    steps = tuple(to_column([jump[3][m] for jump in walk.jumps], str) for m in range(walk.d))
    return Network(Graph(walk.n, *ends), range(walk.n), rate, steps, scalar=False)


def stopped(walk, until=None):
    """By default at two states, or at one if there are only two."""
    until = until or tuple(range(0, walk.n - 1, max(1, walk.n // 2)))[:2] or (0,)
    return walk._replace(jumps=[x for x in walk.jumps if x[0] not in until], until=until)


def covered(walk, copies, seed=0):
    """With so many copies of each state, which are equivalent both ways.

    Where the walk stops, those states and the last one stay single, and jump to every copy.
    """
    rng, single = random.Random(seed), {*walk.until, walk.n - 1} if walk.until else set()
    places = [(a, c) for a in range(walk.n) for c in range(1 if a in single else copies)]

    def state(a, c):
        return places.index((a, 0 if a in single else c % copies))

    jumps = []
    for a, b, rate, step in walk.jumps:
        shift = rng.randrange(copies)
        jumps += [(state(a, c), state(b, c + shift), rate, step) for c in range(copies)]
    return Walk(len(places), walk.d, jumps, tuple(state(a, 0) for a in walk.until))


def first_axes(walk, d):
    return walk._replace(d=d, jumps=[(a, b, k, x[:d]) for a, b, k, x in walk.jumps])


def unit_changes(walk, change):
    """For each jump, the direction in which it alone has the change `change(rate)`."""
    still = [(0, (0,) * walk.d)] * len(walk.jumps)
    return [[*still[:j], change(x[2]), *still[j + 1 :]] for j, x in enumerate(walk.jumps)]


def sensitivities(walk):
    by_jump = walk.tangents(unit_changes(walk, lambda rate: (rate, (0,) * walk.d)))
    return walk.transport() + list(map(list, zip(*by_jump)))


def input_gradients(walk):
    values = sensitivities(walk)
    for m in range(walk.d):
        along = tuple(int(s == m) for s in range(walk.d))
        by_jump = walk.tangents(unit_changes(walk, lambda _, along=along: (0, along)))
        values.append([x[walk.d + walk.pairs().index((m, m))] / 2 for x in by_jump])
    return values


def with_changes(walk):
    """The axes of DerivativeQuantity, and a jump of rate zero into a state that only it reaches."""
    _, _, rate, step = walk.jumps[0]
    rates = [k for _, _, k, _ in walk.jumps] + [rate, rate]
    jumps = [*walk.jumps, (0, walk.n, 0 * rate, step), (walk.n, 0, rate, step)]
    # The states are numbered backwards, so that state 0 is transient and cannot be the root.
    jumps = [
        (walk.n - a, walk.n - b, k, (*x, *(y * (j % 3 - 1) for y in x), size * pace, pace))
        for j, ((a, b, k, x), size) in enumerate(zip(jumps, rates))
        for pace in [fmpq(2 * (j % 4) - 3, 5)]
    ]
    return Walk(walk.n + 1, 2 * walk.d + 2, jumps)


def derivative_parts(walk):
    d = walk.d // 2 - 1
    plain, both = first_axes(walk, d), first_axes(walk, 2 * d)
    (in_rates,) = plain.tangents([[(x[2 * d], (0,) * d) for _, _, _, x in walk.jumps]])
    joint = both.transport()
    mixed = [joint[2 * d + both.pairs().index((s, d + m))] for m in range(d) for s in range(d)]
    return plain.transport() + in_rates + joint[d : 2 * d] + mixed


def derivative(walk):
    d = walk.d // 2 - 1
    plain, direction = first_axes(walk, d), [(x[2 * d], x[d : 2 * d]) for _, _, _, x in walk.jumps]
    return plain.transport() + plain.tangents([direction])[0]


def time_step(walk):
    return 1 / sum(rate for _, _, rate, _ in walk.jumps)


def discrete(walk):
    values, tau = walk.transport(), time_step(walk)
    tensor = zip(walk.pairs(), values[walk.d :])
    return values + [x - tau * values[m] * values[s] / 2 for (m, s), x in tensor]


def discrete_time(walk):
    mean, variance = walk.passage()[:2]
    return [mean, [x - time_step(walk) * t for t, x in zip(mean, variance)]]


def _until(walk):
    return np.array(walk.until)


def _reached_ends(walk):
    """Stopped, with a jump from the last state to each end, as EndingChances requires."""
    walk, (_, _, rate, step) = stopped(walk), walk.jumps[0]
    return walk._replace(jumps=walk.jumps + [(walk.n - 1, end, rate, step) for end in walk.until])


EXAMPLES = {
    TransportQuantity: Example(lambda w: TransportQuantity(w.d), Walk.transport),
    RelativeTransport: Example(lambda w: RelativeTransport(w.d), Walk.transport),
    SharpTransport: Example(lambda w: SharpTransport(w.d), Walk.transport),
    DiscreteTransport: Example(
        lambda w: DiscreteTransport(w.d, time_step(w)), Walk.transport, finish=discrete
    ),
    Characteristic: Example(lambda w: Characteristic(w.d), Walk.characteristic, least_axes=0),
    CumulantsQuantity: Example(lambda w: CumulantsQuantity(3), lambda w: w.cumulants(3)),
    Probabilities: Example(
        lambda w: Probabilities(w.n), lambda w: [w.probabilities()], least_axes=0
    ),
    Fluxes: Example(lambda w: Fluxes(len(w.jumps)), lambda w: [w.fluxes()], least_axes=0),
    EntropyQuantity: Example(lambda w: EntropyQuantity(), lambda w: w.cumulants(1)),
    SensitivityQuantity: Example(lambda w: SensitivityQuantity(w.d, len(w.jumps)), sensitivities),
    InputGradients: Example(lambda w: InputGradients(w.d, len(w.jumps)), input_gradients),
    DerivativeQuantity: Example(
        lambda w: DerivativeQuantity(w.d // 2 - 1, len(w.jumps), w.n - 1),
        derivative_parts,
        with_changes,
        derivative,
    ),
    PassageMoments: Example(
        lambda w: PassageMoments(w.n, _until(w), w.d), Walk.passage, stopped, least_axes=0
    ),
    DiscreteTime: Example(
        lambda w: DiscreteTime(w.n, _until(w), 0, time_step(w)),
        lambda w: w.passage()[:2],
        stopped,
        discrete_time,
        least_states=2,
        least_axes=0,
    ),
    HittingProbabilities: Example(
        lambda w: HittingProbabilities(w.n, _until(w)), Walk.hitting, stopped, least_axes=0
    ),
    EndingChances: Example(
        lambda w: EndingChances(w.n, _until(w)),
        lambda w: [chances[-1] for chances in w.hitting()],
        _reached_ends,
        least_states=2,
        least_axes=0,
    ),
    MeanTime: Example(
        lambda w: MeanTime(),
        lambda w: [w.passage()[0][1]],
        lambda w: stopped(w, (0,)),
        least_states=2,
        least_axes=0,
    ),
}
