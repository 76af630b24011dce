"""Networks from NetworkX graphs. NetworkX is not imported."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from .._errors import ModelError, warn
from .._network.intake import declare, from_jumps
from .._network.network import Network
from .._support.text import brief
from .tables.headings import nearly_names


def from_networkx(graph: Any, rate: Hashable, displacement: Hashable, lattice: Any) -> Network:
    """A jump for each edge, and a state for each node.

    The model has no displacements if no edge has any, unless the caller named their attribute.
    """
    if not hasattr(graph, "is_directed"):
        raise ModelError(f"expected a NetworkX graph, not {brief(graph)}")
    if not graph.is_directed():
        raise ModelError(
            "the graph must be directed (a DiGraph or MultiDiGraph), because the two "
            "directions of an edge have opposite displacements"
        )
    edges = list(graph.edges(data=True))
    displaced = displacement != "displacement" or any(displacement in data for *_, data in edges)
    keys = (rate, displacement) if displaced else (rate,)
    for a, b, data in edges:
        for key in keys:
            if key not in data:
                raise ModelError(f"the edge {brief(a)} -> {brief(b)} has no attribute {brief(key)}")
    for key in dict.fromkeys(key for *_, data in edges for key in data):
        if isinstance(key, str) and key not in keys and nearly_names(key, "reverse_rate"):
            warn(
                f"the edge attribute {brief(key)} was ignored, since each edge is one jump. Give "
                "each reverse jump an edge of its own and remove the attribute, or use "
                "Model.from_pandas(networkx.to_pandas_edgelist(graph))"
            )
    jumps = [(a, b, *(data[key] for key in keys)) for a, b, data in edges]
    return declare(from_jumps(jumps, lattice), tuple(graph.nodes))
