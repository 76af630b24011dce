"""The coefficients as sums over admissible configurations (Koza, J. Phys. A 32, 7637, 1999)."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Sequence

import numpy as np
from flint import arb

from .._errors import LimitError
from .._ext import enumeration
from .._ext.graph import search_tree
from .._network import Chain, Graph, Network, find_chain, recurrent_state
from .._network.plan import analyse
from .._quantities import Characteristic
from .._support import Indices, Job, balanced, tuning, working
from .objects import Field, ObjectSystem, R, chain_coefficients

MOST_STATES = 2000  # the search recurses once for each
_ADVICE = "use method='eliminate', which gives the same answer"


def chain_count(period: int, order: int) -> int:
    return period**2 if order == 1 else (period**4 - period**2) // 12


def forest_bits(graph: Graph, choices: Sequence[int], roots: Indices | None = None) -> list[float]:
    """About log2 of the number of spanning forests in c1, and of those in c1 and c2 together.

    Jump j counts as choices[j] parallel jumps.
    """
    degrees = np.bincount(graph.source, np.array(choices, dtype=float), graph.n)
    bound = float(np.log2(1 + degrees).sum())
    # That bound is far too high for a graph with few cycles. Such a graph is quick to eliminate,
    # and by the matrix-tree theorem the coefficients then count its forests.
    if graph.n > tuning.ANALYSIS_STATES or graph.derived(analyse).work > tuning.COUNTED_WORK:
        return [bound, bound]
    with working(128):
        field = Field(arb(0), arb(1), tuning.FRACTION_NS)
        system = ObjectSystem(graph, list(map(arb, choices)), [], field, Job(1), roots)
        c1, c2 = system.values(Characteristic(0))
        bits = [count.abs_upper().log() / math.log(2) for count in (c1, c1 + c2)]
    return [min(bound, float(x)) if x.is_finite() else bound for x in bits]


def enumerated(
    network: Network,
    rates: list[R],
    steps: Sequence[Sequence[R | None]],
    field: Field[R],
    job: Job,
    row_scale: list[R] | None = None,
) -> list[R]:
    """The values of Characteristic, from each jump's rate and steps. A step of None is zero.

    With a `row_scale` they are those of det(x row_scale - Λ).
    """
    scales: list[R | None] = [*row_scale] if row_scale else [None] * network.graph.n
    if chain := find_chain(network):
        return _on_chain(chain, rates, steps, scales, field, job)
    return _on_graph(network.graph, rates, steps, scales, field, job)


def _admit(bits: float, cost: float, job: Job) -> None:
    """Refuse or announce 2**bits configurations, at `cost` nanoseconds each."""
    most = tuning.MOST_SYMBOLIC_SECONDS * 1e9 / cost
    if bits > math.log2(most):
        raise LimitError(
            f"the enumeration would visit about 10^{bits * math.log10(2):.1f} configurations, "
            f"and the limit is 10^{math.log10(most):.1f}, an hour's work; {_ADVICE}"
        )
    job.expect(2**bits * cost)


def winding(chain: Chain, steps: Sequence[Sequence[R | None]], zero: R) -> list[R]:
    """`chain.winding` in the numbers of `steps`, from one jump across each bond."""
    period = chain.period
    across = {
        (slot if slot < period else (slot - 1) % period): (jump, slot < period)
        for jump, slot in enumerate(chain.slot.tolist())
    }
    totals = [zero] * len(steps)
    for (axis, step), (jump, goes_right) in itertools.product(enumerate(steps), across.values()):
        if (length := step[jump]) is not None:
            totals[axis] = totals[axis] + length if goes_right else totals[axis] - length
    return totals


def _on_chain(
    chain: Chain,
    rates: list[R],
    steps: Sequence[Sequence[R | None]],
    row_scale: list[R | None],
    field: Field[R],
    job: Job,
) -> list[R]:
    period = chain.period
    _admit(math.log2(chain_count(period, 2)), field.cost, job)
    right, left = chain.sides(rates, field.zero)
    by_site = [row_scale[state] for state in np.argsort(chain.place).tolist()]
    c1, c2 = enumeration.sum_chain(right, left, by_site, field.one, field.cost, job.advance)
    trace = balanced(operator.mul, left), balanced(operator.mul, right), c1, c2
    return chain_coefficients(trace, winding(chain, steps, field.zero), field.zero)


def _on_graph(
    graph: Graph,
    rates: list[R],
    steps: Sequence[Sequence[R | None]],
    row_scale: list[R | None],
    field: Field[R],
    job: Job,
) -> list[R]:
    if graph.n > MOST_STATES:
        raise LimitError(
            f"the model has {graph.n:,} states, and the limit for enumeration is "
            f"{MOST_STATES:,}; {_ADVICE}"
        )
    bits = forest_bits(graph, [1] * len(rates))[1]
    # For each forest, the search also meets a few configurations with cycles, and it passes
    # through the states that have only one choice left.
    visits = 1 + len(rates) / graph.n + graph.n / (4 + bits)
    _admit(bits + math.log2(visits), field.cost, job)
    order = _towards_root(graph)
    place = np.argsort(order).astype(np.int32)
    source = place[graph.source]
    jumps = np.argsort(source, kind="stable").tolist()
    search = enumeration.Forests(
        np.searchsorted(source[jumps], np.arange(graph.n + 1)).astype(np.int32),
        place[graph.target[jumps]],
        [rates[j] for j in jumps],
        [[step[j] for j in jumps] for step in steps],
        [row_scale[state] for state in order],
        field.one,
        field.cost,
        job.advance,
    )
    return [field.zero if value is None else value for value in search.total()]


def _towards_root(graph: Graph) -> list[int]:
    """The states in an order in which each but the last has a jump to a later one."""
    root = recurrent_state(graph)
    arrivals = search_tree(graph.n, graph.target, graph.source, root)
    return [*graph.source[arrivals[::-1]].tolist(), root]
