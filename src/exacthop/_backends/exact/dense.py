"""V and D of a dense model, from half as many primes.

Each value of Complement is a sum of scalar products of vectors that are half as long as it is.
Where the elimination costs far more than reconstructing a number for each state, it pays to find
those vectors modulo primes, and to multiply them afterwards.
"""

from __future__ import annotations

import numpy as np
from flint import fmpq

from ..._network import Network
from ..._quantities import (
    Complement,
    Entry,
    System,
    T,
    assemble_complement,
    complement_parts,
    regroup,
    transport_axes,
)
from ..._support import Job, tuning
from .integers import C1


def is_dense(network: Network, job: Job) -> bool:
    """Whether ComplementParts is quicker. Threads share the elimination, but not the rest."""
    numbers = 2 * (1 + network.dimension) * network.graph.n
    return network.graph.plan.work > tuning.DENSE_WORK * numbers * job.threads(1.0)


class ComplementParts(Complement):
    """det(A) times: the left and the right vectors of `complement_parts`, its moments, and 1."""

    def __init__(self, d: int, n: int) -> None:
        super().__init__(d)
        self.n = n

    def entries(self) -> list[Entry]:
        moments = [C1, *(Entry(axes, 0, 0, 0, 1) for axes in (*transport_axes(self.d), ()))]
        return [entry._replace(size=self.n) for entry in moments[: 1 + self.d]] * 2 + moments

    def evaluate(self, system: System[T]) -> list[T]:
        determinant, (moments, left, right) = system.determinant(), complement_parts(system, self.d)
        return [x * determinant for x in left + right + moments] + [determinant]

    def multiply(self, values: list[fmpq]) -> list[fmpq]:
        """The values of Complement, from these."""
        *parts, determinant = regroup(self, [x.p for x in values])
        count = 1 + self.d
        moments = [determinant * x for x in parts[2 * count :]]
        found = assemble_complement(moments, parts[:count], parts[count : 2 * count], np.dot)
        return list(map(fmpq, found))
