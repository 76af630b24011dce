"""An approximate solver in plain doubles, for callers that prove their results afterwards."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._input.columns import Doubles
from ..._network.network import Graph
from ..._plan.plan import analyse
from ..._plan.subtrees import subtrees
from ..._support.runtime import Job, check_limits
from ..simd import kernel


class DoubleFactors:
    """The factors of A, which is -Q without the rows and columns of the `roots`.

    `rates` has a non-negative double for each jump. If some state cannot reach a root, or a
    number leaves the range of doubles, solutions hold infinities or NaN; nothing is raised.
    """

    def __init__(self, graph: Graph, rates: Doubles, roots: NDArray[np.integer], job: Job) -> None:
        plan = self._plan = graph.derived(analyse)
        memory = 8 * (2 * plan.entries + 3 * plan.largest**2)
        check_limits("the elimination in doubles", "use a smaller cell", memory=memory)
        self._roots = plan.place[roots]
        mask = np.zeros(plan.n, np.uint8)
        mask[self._roots] = 1
        module = kernel("factors")
        layout = module.Layout(plan, graph.source, graph.target)
        rates = np.ascontiguousarray(rates, np.float64)
        self._factors = module.Factorisation(layout, rates, mask, job.advance)
        job.expect(plan.work)
        threads = job.threads(2e-11 * plan.work + 2e-9 * plan.entries + 2e-8 * plan.n)
        if threads == 1:
            self._factors.eliminate(0, len(plan.parent))
            return
        branches, waves = subtrees(plan, threads)
        for ranges in (branches, *waves):
            job.map(lambda fronts: self._factors.eliminate(*fronts), ranges, threads)

    def solve(self, vectors: Doubles, transposed: bool = False) -> Doubles:
        """For each row b, by state, the x with A x = b, or x A = b if `transposed`.

        The entries of b at the roots are ignored, and those of x are zero.
        """
        x = np.asarray(vectors, np.float64).take(self._plan.order, axis=1)
        x[:, self._roots] = 0
        self._factors.solve(x, transposed)
        x[:, self._roots] = 0
        return x.take(self._plan.place, axis=1)
