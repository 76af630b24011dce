"""Shifting the states so that quick rattling has no displacement.

Adding h[target] - h[source] to every step changes no cycle's displacement, and so none of the
long-run statistics. In a stiff model, take the h that leaves no step on the spanning tree of
greatest flux. The large fluxes inside a basin then drop out of V and D, where they would cancel.
"""

from __future__ import annotations

import numpy as np

from ..._ext.graph import search_tree
from ..._ext.spanning import spanning_forest
from ..._network.network import Graph
from ..._support.arrays import Doubles
from .balls import Balls


class TreeGauge:
    """The gauge of a connected graph, from an estimate of the flux of each jump."""

    def __init__(self, graph: Graph, flux: Doubles) -> None:
        self._graph = graph
        tree = spanning_forest(graph.n, graph.source, graph.target, np.argsort(-flux))
        ends = graph.source[tree], graph.target[tree]
        near, far = np.concatenate(ends), np.concatenate(ends[::-1])
        arrivals = search_tree(graph.n, near, far, 0)
        states = far[arrivals]
        self._parent, self._jump = np.zeros((2, graph.n), np.intp)
        self._parent[states], self._jump[states] = near[arrivals], np.tile(tree, 2)[arrivals]
        self._sign = np.zeros(graph.n)
        self._sign[states] = np.where(arrivals < len(tree), -1, 1)

    def __call__(self, steps: Balls) -> Balls:
        """The shifted steps. Any h is valid, so only its midpoint counts."""
        height, above = steps.take(self._jump) * Balls.exact(self._sign), self._parent
        while above.any():  # each pass doubles the part of the way to state 0 that is summed
            height, above = height + height.take(above), above[above]
        height = height.with_radius(0.0)
        return steps + (height.take(self._graph.target) - height.take(self._graph.source))
