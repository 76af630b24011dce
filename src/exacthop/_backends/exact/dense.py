"""V and D of a dense model, from half as many primes.

Each value of Complement is a sum of scalar products of vectors that are half as long as it is.
Where the elimination costs far more than reconstructing a number for each state, it pays to find
those vectors modulo primes, and to multiply them afterwards.
"""

from __future__ import annotations

import operator

from flint import fmpq

from ..._network import Network
from ..._quantities import Complement, Entry, System, T, pairs
from ..._support import Job, tuning


def is_dense(network: Network, job: Job) -> bool:
    """Whether ComplementParts is quicker. Threads share the elimination, but not the rest."""
    numbers = 2 * (1 + network.dimension) * network.graph.n
    return network.graph.plan.work > tuning.DENSE_WORK * numbers * job.threads(1.0)


class ComplementParts(Complement):
    """det(A) times: the vectors on the left of the products, those on the right, 1, and the
    second moments. Each side has a vector for time, and then one for each axis."""

    def __init__(self, d: int, n: int) -> None:
        super().__init__(d)
        self.n = n

    def entries(self) -> list[Entry]:
        by_axis = [Entry((m,), 0, 0, 0, 1, self.n) for m in range(self.d)]
        side = [Entry((), 1, 0, 0, 1, self.n), *by_axis]
        return 2 * side + [Entry(axes, 0, 0, 0, 1) for axes in ((), *pairs(self.d))]

    def evaluate(self, system: System[T]) -> list[T]:
        determinant, apply, axes = system.determinant(), system.apply_moment, range(self.d)
        weights = system.weights * determinant
        left = [weights * system.row_scale, *(apply((m,), weights, True) for m in axes)]
        right = system.solve([system.row_scale, *(apply((m,)) for m in axes)])
        second = [system.dot(weights, apply(pair)) for pair in pairs(self.d)]
        return [*left, *(x * determinant for x in right), determinant, *second]

    def multiply(self, values: list[fmpq]) -> list[fmpq]:
        """The values of Complement, from these."""
        count, numbers = 1 + self.d, [x.p for x in values]
        vectors = [numbers[i * self.n : (i + 1) * self.n] for i in range(2 * count)]
        determinant, *second = numbers[2 * count * self.n :]

        def dot(i: int, j: int) -> fmpq:
            return fmpq(sum(map(operator.mul, vectors[i], vectors[count + j])))

        c1, *flow = (fmpq(determinant * sum(x)) for x in vectors[:count])
        dc1 = [-dot(0, m) - dot(m, 0) for m in range(1, count)]
        tensor = zip(pairs(self.d), second)
        d2c0 = [dot(m + 1, s + 1) + dot(s + 1, m + 1) + determinant * x for (m, s), x in tensor]
        return [c1, -dot(0, 0), *flow, *dc1, *d2c0]
