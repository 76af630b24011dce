"""The coefficients by the paper's own route: a sum over admissible configurations."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from .._errors import LimitError, ModelError
from .._ext import enumeration
from .._ext.graph import search_tree
from .._model.builders import read_count
from .._network.classes import recurrent_state
from .._network.network import Graph, Network
from .._plan.chain import Chain, find_chain
from .._quantities.coefficients import Characteristic
from .._support.precision import working
from .._support.reduce import balanced
from .._support.runtime import Job, check_limits
from .._support.text import brief
from .chains import chain_coefficients
from .objects import Field, ObjectSystem, Scalar

MOST_SECONDS = 3600.0  # elimination gives the same answer, so a longer wait is a mistake
MOST_STATES = 2000  # the search recurses once for each
_ADVICE = "use method='eliminate', which gives the same answer"


def chain_count(period: int, order: int) -> int:
    return period**2 if order == 1 else (period**4 - period**2) // 12


def configurations(L: int, order: int) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """The admissible γ/δ configurations of c1 (`order=1`) or c2 (`order=2`) of a chain.

    Returns `(gamma, delta)`, two 0/1 arrays of shape (count, L). Each row is one term: the
    product of `right[j]` where gamma is 1 and `left[j]` where delta is 1. There are L² rows
    for c1 and (L⁴ - L²)/12 for c2.

    >>> gamma, delta = configurations(2, 1)
    >>> gamma.tolist(), delta.tolist()
    ([[0, 0], [1, 0], [0, 0], [0, 1]], [[0, 1], [0, 0], [1, 0], [0, 0]])
    >>> configurations(20, 2)[0].shape
    (13300, 20)
    >>> configurations(3, 0)
    Traceback (most recent call last):
    exacthop.ModelError: order must be 1 (for c1) or 2 (for c2), not 0
    """
    period = read_count(L, "the period L", 1)
    if isinstance(order, bool) or not isinstance(order, int | np.integer) or order not in (1, 2):
        raise ModelError(f"order must be 1 (for c1) or 2 (for c2), not {brief(order)}")
    count = chain_count(period, order)
    check_limits(
        f"listing the configurations of c{order} for the period {brief(period)}",
        "coefficients(chain(...)) gives their sum without listing them",
        memory=min(2 * count * period, 10**300),
    )
    gamma, delta = np.zeros((count, period), np.int8), np.zeros((count, period), np.int8)
    enumeration.list_chain(period, int(order), gamma, delta)
    return gamma, delta


def forest_bits(graph: Graph, choices: Sequence[int]) -> float:
    """About log2 of the number of forests with one root or two, if jump j is choices[j] jumps."""
    degrees = np.bincount(graph.source, np.array(choices, dtype=float), graph.n)
    bound = float(np.log2(1 + degrees).sum())
    if bound < 14:
        return bound
    # The bound is far too high where few cycles leave little choice. Elimination then counts
    # the forests quickly, since it meets little fill.
    ends = np.sort(np.stack([graph.source, graph.target]).astype(np.int64), axis=0)
    bonds = len(np.unique((ends[0] * graph.n + ends[1])[ends[0] != ends[1]]))
    if graph.n > 20_000 or (graph.n > 30 and bonds - graph.n > 60):
        return bound
    with working(128):
        field = Field(arb(0), arb(1), 200)
        system = ObjectSystem(graph, list(map(arb, choices)), [], field, Job(1))
        c1, c2 = Characteristic(0).evaluate(system)
        count = (c1 + c2).abs_upper()
        return min(bound, float(count.log()) / math.log(2)) if count.is_finite() else bound


def enumerated(
    network: Network,
    rates: list[Scalar],
    steps: Sequence[list[Scalar]],
    field: Field,
    job: Job,
    row_scale: list[Scalar] | None = None,
) -> list[Scalar]:
    """The entries of Characteristic, from a rate for each jump and a step or None per axis.

    With a `row_scale` they are those of det(x row_scale - Λ).
    """
    if row_scale is None and isinstance(field.one, fmpq):
        return _in_integers(network, rates, steps, job)
    row_scale = row_scale or [None] * network.graph.n
    if chain := find_chain(network):
        return _on_chain(chain, rates, steps, row_scale, field, job)
    return _on_graph(network.graph, rates, steps, row_scale, field, job)


def _in_integers(
    network: Network, rates: list[fmpq], steps: Sequence[list[Any]], job: Job
) -> list[fmpq]:
    """Clear the denominators first: integers add several times faster than fractions."""
    source, row_scale = network.graph.source.tolist(), [1] * network.graph.n
    for state, rate in zip(source, rates):
        row_scale[state] = math.lcm(row_scale[state], int(rate.q))
    scaled = [int((rate * row_scale[state]).p) for state, rate in zip(source, rates)]
    units = [math.lcm(*(int(x.q) for x in step if x)) for step in steps]
    whole = [[int((x * unit).p) if x else None for x in step] for step, unit in zip(steps, units)]
    words = len(row_scale) * max((x.bit_length() for x in scaled), default=0) / 60
    values = enumerated(network, scaled, whole, Field(0, 1, 60 + 2 * words**1.6), job, row_scale)
    divisor = math.prod(row_scale)
    return [
        fmpq(value, divisor * math.prod(units[m] for m in entry.axes))
        for value, entry in zip(values, Characteristic(len(steps)).entries())
    ]


def _admit(bits: float, cost: float, job: Job) -> None:
    """Refuse or announce 2**bits configurations, at `cost` nanoseconds each."""
    most = MOST_SECONDS * 1e9 / cost
    if bits > math.log2(most):
        raise LimitError(
            f"the enumeration would visit about 10^{bits * math.log10(2):.1f} configurations, "
            f"and the limit is 10^{math.log10(most):.1f}, an hour's work; {_ADVICE}"
        )
    job.expect(2**bits * cost)


def winding(chain: Chain, steps: Sequence[list[Scalar]], zero: Scalar) -> list[Scalar]:
    """`chain.winding` in the numbers of `steps`, from one jump across each bond."""
    period = chain.period
    across = {
        (slot if slot < period else (slot - 1) % period): (jump, 1 if slot < period else -1)
        for jump, slot in enumerate(chain.slot.tolist())
    }
    return [
        sum((step[j] * sign for j, sign in across.values() if step[j] is not None), zero)
        for step in steps
    ]


def _on_chain(
    chain: Chain,
    rates: list[Scalar],
    steps: Sequence[list[Scalar]],
    row_scale: list[Scalar],
    field: Field,
    job: Job,
) -> list[Scalar]:
    period = chain.period
    _admit(math.log2(chain_count(period, 2)), field.cost, job)
    right, left = chain.sides(rates, field.zero)
    by_site = [row_scale[state] for state in np.argsort(chain.place).tolist()]
    c1, c2 = enumeration.sum_chain(right, left, by_site, field.one, field.cost, job.advance)
    trace = balanced(operator.mul, left), balanced(operator.mul, right), c1, c2
    return chain_coefficients(trace, winding(chain, steps, field.zero), field.zero)


def _on_graph(
    graph: Graph,
    rates: list[Scalar],
    steps: Sequence[list[Scalar]],
    row_scale: list[Scalar],
    field: Field,
    job: Job,
) -> list[Scalar]:
    if graph.n > MOST_STATES:
        raise LimitError(
            f"the model has {graph.n:,} states, and the limit for enumeration is "
            f"{MOST_STATES:,}; {_ADVICE}"
        )
    bits = forest_bits(graph, [1] * len(rates))
    # A forest has a few relatives with cycles, and a long run of forced choices ends in it.
    relatives = 1 + len(rates) / graph.n + graph.n / (4 + bits)
    _admit(bits + math.log2(relatives), field.cost, job)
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
