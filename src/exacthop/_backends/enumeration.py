"""The coefficients as sums over admissible configurations (Koza, J. Phys. A 32, 7637, 1999)."""

import itertools
import math
import operator
from collections.abc import Sequence

import numpy as np
from flint import arb

from .._ext import enumeration
from .._network import Chain, Graph, Network, find_chain
from .._quantities import Characteristic, R
from .._support import Indices, Job, LimitError, balanced, tuning, working
from .objects import Field, ObjectSystem, Sparse, chain_coefficients

MOST_STATES = 2000  # the search recurses once for each
_ADVICE = "use method='eliminate', which gives the same answer"


def chain_count(period: int, order: int) -> int:
    return period**2 if order == 1 else (period**4 - period**2) // 12


def forest_bits(graph: Graph, choices: Sequence[int], roots: Indices | None = None) -> list[float]:
    """About log2 of the number of spanning forests in c1, and of those in c1 and c2 together.

    Jump j counts as choices[j] parallel jumps.
    """
    degrees = graph.leaving(choices)
    bound = float(np.log2(1 + degrees).sum())
    # That bound is far too high for a graph with few cycles. Such a graph is quick to eliminate,
    # and by the matrix-tree theorem the coefficients then count its forests.
    if graph.n > tuning.ANALYSIS_STATES or graph.plan.work > tuning.COUNTED_WORK:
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
    steps: Sparse[R],
    field: Field[R],
    job: Job,
    row_scale: list[R] | None = None,
) -> list[R]:
    """The values of Characteristic, from each jump's rate and steps. A step of None is zero.

    With a `row_scale` they are those of det(x row_scale - Λ).
    """
    graph, progress = network.graph, (field.one, field.cost, job.advance)
    scales: Sequence[R | None] = row_scale or [None] * graph.n
    if chain := find_chain(network):
        _admit(math.log2(chain_count(chain.period, 2)), field.cost, job)
        right, left = chain.sides(rates, field.zero)
        c1, c2 = enumeration.sum_chain(right, left, chain.by_site(scales), *progress)
        trace = balanced(operator.mul, left), balanced(operator.mul, right), c1, c2
        return chain_coefficients(trace, winding(chain, steps, field.zero), field.zero)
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
    # In this order, each state but the last has a jump to a later one.
    order = [*graph.source[graph.backwards.search([graph.root])[::-1]].tolist(), graph.root]
    place = np.argsort(order).astype(np.int32)
    source = place[graph.source]
    jumps = np.argsort(source, kind="stable").tolist()
    search = enumeration.Forests(
        np.searchsorted(source[jumps], np.arange(graph.n + 1)).astype(np.int32),
        place[graph.target[jumps]],
        [rates[j] for j in jumps],
        [[step[j] for j in jumps] for step in steps],
        [scales[state] for state in order],
        *progress,
    )
    return [field.zero if value is None else value for value in search.total()]


def _admit(bits: float, cost: float, job: Job) -> None:
    """Refuse or announce 2**bits configurations, at `cost` nanoseconds each."""
    most = tuning.MOST_SYMBOLIC_SECONDS * 1e9 / cost
    if bits > math.log2(most):
        raise LimitError(
            f"the enumeration would visit about 10^{bits * math.log10(2):.1f} configurations, "
            f"and the limit is 10^{math.log10(most):.1f}, an hour's work; {_ADVICE}"
        )
    job.expect(2**bits * cost)


def winding(chain: Chain, steps: Sparse[R], zero: R) -> list[R]:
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
