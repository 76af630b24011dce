"""Networks from NetworkX graphs. NetworkX is not imported."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import Any

from .._errors import ModelError, warn
from .._network.intake import declare, from_jumps
from .._network.network import Network
from .._support.text import brief
from .tables.cells import as_cell
from .tables.headings import nearly_names
from .tables.ignored_columns import Ignored, doubtful_columns, warn_of_unit_columns
from .tables.units import AXES

# The caller has passed over the first two on purpose, and NetworkX adds the third by itself.
_USUAL = ("rate", "displacement", "weight")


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
    jumps = [(a, b, *(data[key] for key in keys)) for a, b, data in edges]
    network = declare(from_jumps(jumps, lattice), tuple(graph.nodes))
    _warn_of_ignored([data for *_, data in edges], keys, network)
    return network


def _warn_of_ignored(edges: Sequence[Any], keys: Sequence[Hashable], network: Network) -> None:
    """The attributes that were not read are looked at as the columns of a table are."""

    def cells(key: str) -> Iterator[str]:
        return (as_cell(data.get(key, "")) for data in edges)

    found = dict.fromkeys(key for data in edges for key in data if isinstance(key, str))
    names = [name for name in found if name not in keys and name not in _USUAL]
    ignored = [Ignored(x, place, partial(cells, x)) for place, x in enumerate(names, len(keys))]
    places = dict(zip(("rate", "dx"), range(len(keys))))
    warn_of_unit_columns(list(map(str, keys)), places, ignored)
    roles = {"rate", *(AXES[: len(network.steps)] if network.scalar else AXES)}
    doubtful = doubtful_columns(ignored, roles, network)
    doubtful |= {name: "reverse_rate" for name in names if nearly_names(name, "reverse_rate")}
    for name, role in doubtful.items():
        advice = (
            "since each edge is one jump. If it holds reverse rates, give each reverse jump an edge"
            if role == "reverse_rate"
            else "and could hold displacements. If it does, put all the components in one "
            "attribute, and name that with displacement="
        )
        warn(
            f"the edge attribute {brief(name)} was ignored, {advice}; if not, remove it. "
            "Model.from_pandas(networkx.to_pandas_edgelist(graph), columns=...) can also give it "
            "a role"
        )
