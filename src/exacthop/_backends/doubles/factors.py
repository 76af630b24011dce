"""An approximate solver in plain doubles, for callers that prove their results afterwards."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..._input.columns import Doubles
from ..._network.network import Graph
from ..._plan.plan import analyse
from ..._support.runtime import Job, check_limits
from ..simd import kernel
from .team import team_for

if TYPE_CHECKING:
    from ..._ext.doubles import Factorisation


class DoubleFactors:
    """The factors of A, which is -Q without the rows and columns of the `roots`.

    `rates` has a non-negative double for each jump. If some state cannot reach a root, or a
    number overflows, solutions hold infinities or NaN; nothing is raised. A number that
    underflows may become zero.

    >>> ring = np.arange(3, dtype=np.int32)
    >>> factors = DoubleFactors(Graph(3, ring, np.roll(ring, -1)), np.full(3, 2.0), ring[:1], Job())
    >>> factors.solve(np.ones((1, 3))).tolist()  # the mean times to reach state 0
    [[0.0, 1.0, 0.5]]
    """

    def __init__(self, graph: Graph, rates: Doubles, roots: NDArray[np.integer], job: Job) -> None:
        plan, module = graph.derived(analyse), kernel("doubles")
        layout = module.Layout(plan, graph.source, graph.target)
        check_limits("the elimination in doubles", "use a smaller cell", memory=layout.peak_bytes)
        mask = np.zeros(plan.n, np.uint8)
        mask[plan.place[roots]] = 1
        job.expect(plan.work)
        self._factors: Factorisation = module.Factorisation(
            layout, np.ascontiguousarray(rates, np.float64), mask, job.advance, team_for(plan, job)
        )

    def solve(self, vectors: Doubles, transposed: bool = False) -> Doubles:
        """For each row b, by state, the x with A x = b, or x A = b if `transposed`.

        The entries of b at the roots are ignored, and those of x are zero. Up to four rows
        cost about as much as one, and up to eight share a pass over the factors.
        """
        return self._factors.solve(np.ascontiguousarray(vectors, np.float64), transposed)
