"""What each entry is judged against where it is zero, or nearly so."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb

from ..._input.enclose import enclose
from ..._input.expression import Expr
from ..._network.classes import has_transient_states
from ..._network.network import Network
from ..._quantities.protocol import (
    Characteristic,
    Cumulants,
    Quantity,
    TransportQuantity,
    diagonal,
    pairs,
)


class Scale(NamedTuple):
    """`size` is None for an entry that is positive, unless its axis is flat. A `strict` entry
    is judged against `size` only if it is zero."""

    size: arb | None
    strict: bool = False


OWN = Scale(None, True)


def longest_jumps(network: Network) -> list[arb]:
    """For each axis, at least the length of the longest jump along it."""
    memo: dict[Expr, arb] = {}
    reach = []
    for column in network.steps:
        if column.dtype == object:
            distinct = {id(step): step for step in column.tolist()}.values()
            reach.append(max((enclose(x, memo).abs_upper() for x in distinct), default=arb(0)))
        else:
            reach.append(arb(abs(column).max(initial=0).item()))
    if network.basis is None:
        return reach
    return [
        sum((length * enclose(x, memo).abs_upper() for length, x in zip(reach, column)), arb(0))
        for column in network.basis.T
    ]


def _tensor(spread: Sequence[arb], on_diagonal: Sequence[Scale]) -> list[Scale]:
    return [
        on_diagonal[m] if m == s else Scale((spread[m] * spread[s]).sqrt())
        for m, s in pairs(len(spread))
    ]


def scales(quantity: Quantity, network: Network, values: Sequence[arb]) -> list[Scale]:
    """The scales of the entries, from balls around them."""
    lengths = longest_jumps(network)
    if isinstance(quantity, TransportQuantity):
        spread = diagonal(quantity.d, values[quantity.d :])
        speeds = [Scale(size / length) for size, length in zip(spread, lengths)]
        return speeds + _tensor(spread, [OWN] * quantity.d)
    if isinstance(quantity, Cumulants):
        orders = range(1, quantity.order + 1)
        return [OWN if k == 2 else Scale(values[1] / 2 * lengths[0] ** (k - 2)) for k in orders]
    if not isinstance(quantity, Characteristic):
        return [OWN] * len(values)
    c1, c2 = values[:2]
    spread = diagonal(quantity.d, quantity.drift(values)[quantity.d :])
    if has_transient_states(network.graph):  # whose cycles count here, though not in D
        spread = [x if x > 0 else c1 / c2 * length**2 for x, length in zip(spread, lengths)]
    sizes = [c * x / length for c in (c1, c2) for x, length in zip(spread, lengths)]
    sizes += [c1 * (spread[m] * spread[s]).sqrt() for m, s in pairs(quantity.d)]
    return [OWN, OWN, *(Scale(size, True) for size in sizes)]


def discrete_scales(d: int, drift: Sequence[arb], values: Sequence[arb]) -> list[Scale]:
    """For D^D. Its diagonal is its own scale, except where it is zero: D stands in there."""
    continuous = diagonal(d, drift[d:])
    spread = [x if own.contains(0) else abs(own) for x, own in zip(continuous, diagonal(d, values))]
    return _tensor(spread, [Scale(size, True) for size in continuous])
