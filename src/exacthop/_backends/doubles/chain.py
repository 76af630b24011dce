"""The stationary state of a nearest-neighbour chain in doubles, in linear time."""

from __future__ import annotations

import numpy as np

from ..._ext.transfer import site_probabilities
from ..._input.columns import Doubles
from ..._network.network import Network
from ..._plan.chain import Chain
from ..._support.runtime import Job, check_limits
from .steps import split

_MOST_INPUT_ERROR = 9e-13  # of the promise of 1e-12; the kernel's own roundings add 5e-16
_SITE_BYTES = 112
_SITE_WORK = 80  # as the kernel counts it


def chain_probabilities(chain: Chain, network: Network, job: Job) -> Doubles | None:
    """The probability of each state within 1e-12 of itself, or None if that is not proven.

    It is not proven if a rate is out of the range of doubles, or is a wide ball. Products of
    rates may have any size. A probability below the range of doubles is subnormal or 0.
    """
    memory = _SITE_BYTES * chain.period
    check_limits("the stationary state of the chain", "use a shorter one", memory=memory)
    high, low = network.rate, None
    if high.dtype != np.float64:
        high, low, error = map(np.ascontiguousarray, split(network.rate))
        # Every spanning tree has period - 1 rates, and a probability is a ratio of their sums.
        if not (2 * chain.period * error <= _MOST_INPUT_ERROR * high).all():
            return None
    job.expect(_SITE_WORK * chain.period)
    slot = chain.slot.astype(np.int64, copy=False)
    by_site = site_probabilities(chain.period, slot, np.ascontiguousarray(high), low, job.advance)
    return by_site[chain.place]
