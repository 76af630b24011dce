"""The paper's families of models: chains, the sawtooth and hard-core particles."""

import itertools
import math
from collections.abc import Hashable, Sequence

import numpy as np

from .._environment import in_default_environment
from .._expressions import (
    Column,
    divide,
    has_floats,
    join,
    positive_rates,
    power,
    read_count,
    read_number,
    to_column,
)
from .._network import Graph, Network, align, as_values, check_jump_count
from .._support import Index, LimitError, ModelError, Words, brief, check_limits, objects
from .model import Model, model_of

MOST_ARRANGEMENTS = 5_000_000


def _site_rates(right: object, left: object) -> tuple[Column, bool]:
    """The rates to the right, followed by those to the left; and whether any was a float."""
    right, left = align(right=right, left=left)
    sides = as_values(right, "right"), as_values(left, "left")
    period = len(sides[0])
    if len(sides[1]) != period:
        raise ModelError(
            f"right and left must have the same length, but they have {period} "
            f"and {len(sides[1])} rates"
        )
    if not period:
        raise ModelError("the model is empty: right and left have no rates")
    check_jump_count(2 * period)

    def describe(jump: int) -> str:
        side, site = divmod(jump, period)
        ends = f"{site} -> {(site + 1 - 2 * side) % period}"
        return f"the rate {('right', 'left')[side]}[{site}] of the jump {ends}"

    # Text is read as one column, where k-1 can be seen beside k1.
    if all(isinstance(side, list) and str in map(type, side) for side in sides):
        columns = np.split(to_column([*sides[0], *sides[1]], describe), 2)
    else:
        columns = [to_column(sides[0], describe)]
        columns.append(to_column(sides[1], lambda jump: describe(period + jump)))
    floats = any(map(has_floats, sides, columns))
    rates = join(columns)
    positive_rates(rates, describe)
    return rates, floats


@in_default_environment
def chain(right: object, left: object, *, spacing: object = 1) -> Model:
    """A nearest-neighbour chain of any period. `right[j]` and `left[j]` leave site j.

    Its jumps are all those to the right, and then all those to the left.

    >>> chain([2, 3, 5], [1, "1/2", 4])
    <Model: 3 states, 6 jumps, dimension 1>
    """
    rates, floats = _site_rates(right, left)
    period = len(rates) // 2
    step = read_number(spacing, "the spacing")
    steps = to_column([step, -step], lambda _: "the spacing")
    if isinstance(spacing, float):
        steps = np.array([spacing, -spacing])
    sites = np.arange(period, dtype=np.int32)
    target = np.concatenate([sites[1:], sites[:1], sites[-1:], sites[:-1]])
    graph = Graph(period, np.concatenate([sites, sites]), target)
    return _model(graph, range(period), rates, steps.repeat(period), floats)


def _model(
    graph: Graph, states: Sequence[Hashable], rates: Column, steps: Column, floats: bool
) -> Model:
    network = Network(graph, states, rates, (steps,), True, declared=True, floats=(floats, False))
    return model_of(network)


@in_default_environment
def sawtooth(L: int, R: object = "R", b: object = "b") -> Model:
    """The paper's sawtooth potential of period L, with anisotropy R and bias b.

    Every rate to the right is b R. Those to the left are 1/(b R), except that from
    site 0, which climbs the whole tooth: R^(2L - 1)/b.

    >>> sawtooth(4).parameters
    ('R', 'b')
    """
    L = read_count(L, "the period L", 1)
    check_jump_count(2 * L)
    check_limits(f"a sawtooth of period {L:,}", "use a shorter period", memory=400.0 * L)
    shape, bias = read_number(R, "R"), read_number(b, "b")
    if (positive := positive_rates(objects([shape, bias]), "Rb".__getitem__)) is not None:
        raise ModelError(f"{'Rb'[positive.argmin()]} must be positive, not zero")
    climb, slide = (divide(power(shape, n), bias) for n in (2 * L - 1, -1))
    return chain([shape * bias] * L, [climb] + [slide] * (L - 1))


@in_default_environment
def exclusion(right: object, left: object, particles: int) -> Model:
    """Hard-core particles on a ring, each hopping as on `chain(right, left)`.

    A state is the sorted tuple of the occupied sites. The displacement is the sum over
    all the particles, so one particle's share is V/particles and D/particles**2.

    >>> exclusion([1] * 4, [1] * 4, 2).states
    ((0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3))
    """
    rates, floats = _site_rates(right, left)
    period, count = len(rates) // 2, read_count(particles, "particles", 0)
    if count > period:
        raise ModelError(f"there are more particles ({brief(count)}) than sites ({period})")
    digits = math.lgamma(period + 1) - math.lgamma(count + 1) - math.lgamma(period - count + 1)
    digits /= math.log(10)
    if digits > math.log10(MOST_ARRANGEMENTS):
        raise LimitError(
            f"{count} particles on {period} sites make about 10^{digits:.1f} states, and the "
            f"limit is {MOST_ARRANGEMENTS:,}; use fewer particles or a shorter ring"
        )
    check_limits("the list of states", "use a shorter ring", memory=10**digits * count * 120)
    arrangements = itertools.combinations(range(period), count)
    # In pieces, because Ctrl-C is not noticed during one long call into C.
    pieces = list(iter(lambda: list(itertools.islice(arrangements, 50_000)), []))
    states = tuple(itertools.chain.from_iterable(pieces))
    table = _later_arrangements(period, count)
    moves = (_moves(piece, period, table, len(states) - 1) for piece in pieces)
    source, target, which = np.concatenate(list(moves), axis=1)
    steps = np.where(which < period, 1, -1).astype(np.int64)
    return _model(Graph(len(states), source, target), states, rates[which], steps, floats)


def _later_arrangements(period: int, count: int) -> Words:
    """By particle i and the empty sites before it, binomial(the sites after it, count - i).

    Their sum over the particles is the number of later arrangements in lexical order. That is the
    combinatorial number system.
    """
    table, binomials = (
        np.empty((count, period - count + 1), np.int64),
        np.arange(period - count + 1),
    )
    for row in table[::-1]:
        row[::-1], binomials = binomials, binomials.cumsum()
    return table


def _moves(states: list[tuple[int, ...]], period: int, table: Words, last: int) -> Index:
    """The sources, the targets and the indices of the rates of the jumps out of some states."""
    count, particles = len(table), np.arange(len(table))
    sites = np.fromiter(itertools.chain.from_iterable(states), np.int32).reshape(len(states), count)
    room = (np.roll(sites, -1, 1) - sites - 1) % period  # to the right of each particle
    is_free = np.stack([room, np.roll(room, 1, 1)], 2) + (count == 1) > 0
    place, side = np.divmod(np.flatnonzero(is_free), 2)
    state, site, step = place // max(count, 1), sites.take(place), 1 - 2 * side
    cells = sites + particles * (table.shape[1] - 1)  # of the flat table
    source, cell = last - table.take(cells).sum(axis=1)[state], cells.take(place)
    target = source + table.take(cell) - table.take(cell + step, mode="clip")
    # A particle that goes round the end of the ring changes the number of every other.
    wraps = np.flatnonzero(site == np.where(side, 0, period - 1))
    moved = sites[state[wraps]]
    moved = np.sort(np.where(moved == site[wraps, None], period - 1 - moved, moved))
    target[wraps] = last - table[particles, moved - particles].sum(axis=1)
    return np.array([source, target, side * period + site], np.int32)
