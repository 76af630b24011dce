"""The scales of a quantity's values, as balls."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import arb

from ..._input.enclose import enclose
from ..._input.expression import Expr
from ..._network.network import Network
from ..._quantities.protocol import Quantity, regroup
from ..._quantities.scales import Scale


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


def ball_scales(quantity: Quantity, network: Network, values: Sequence[arb]) -> list[Scale]:
    """A scale for each of the finished values, which are listed as by `flatten`."""
    blocks, scales = regroup(quantity, values), []
    for block, scale in zip(blocks, quantity.scales(blocks, longest_jumps(network))):
        if isinstance(scale.size, np.ndarray):
            scales += [Scale(size, scale.strict) for size in scale.size.tolist()]
        else:
            scales += [scale] * (len(block) if isinstance(block, np.ndarray) else 1)
    return scales
