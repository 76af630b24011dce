"""The public list of the paper's configurations, which needs no model and no solver."""

import numpy as np
from numpy.typing import NDArray

from .._backends.enumeration import chain_count
from .._environment import in_default_environment
from .._expressions import read_count
from .._ext import enumeration
from .._support import ModelError, brief, check_limits


@in_default_environment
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
