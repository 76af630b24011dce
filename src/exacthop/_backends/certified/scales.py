"""The scales of a quantity's values, as balls."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from flint import arb

from ..._input.columns import Column, objects
from ..._input.enclose import enclose
from ..._input.expression import Expr
from ..._network.network import Network
from ..._quantities.protocol import Quantity, regroup
from ..._quantities.scales import Scale
from ..doubles.steps import to_steps
from .acceptance import LENGTH_ERROR


def longest_jumps(network: Network) -> list[arb]:
    """For each axis, a ball around the length of the longest jump along it.

    Some scales grow with it and others shrink, so a bound on one side would not do.
    """
    if network.basis is None:
        return list(map(_largest, network.steps))
    steps = to_steps(network)
    sizes = np.abs(steps.high).max(axis=1, initial=0)
    errors = np.zeros_like(sizes)
    for part in (steps.low, steps.absolute_error):
        if part is not None:
            errors += 2 * np.abs(part).max(axis=1)
    return [
        arb(size, error)
        if error <= LENGTH_ERROR * size < math.inf
        else _largest(objects(network.cartesian(axis)))
        for axis, (size, error) in enumerate(zip(sizes.tolist(), errors.tolist()))
    ]


def _largest(column: Column) -> arb:
    if column.dtype != object:
        return arb(abs(column).max(initial=0).item())
    memo: dict[Expr, arb] = {}
    distinct = {id(step): step for step in column.tolist()}.values()
    return reduce(arb.max, (abs(enclose(x, memo)) for x in distinct), arb(0))


def ball_scales(quantity: Quantity, lengths: Sequence[arb], values: Sequence[arb]) -> list[Scale]:
    """A scale for each of the finished values, which are listed as by `flatten`."""
    blocks, scales = regroup(quantity, values), []
    for block, scale in zip(blocks, quantity.scales(blocks, lengths)):
        if isinstance(scale.size, np.ndarray):
            scales += [Scale(size, scale.strict) for size in scale.size.tolist()]
        else:
            scales += [scale] * (len(block) if isinstance(block, np.ndarray) else 1)
    return scales
