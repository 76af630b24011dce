"""Networks from the edge lists of pandas and NetworkX, with the guards of a table."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._expressions import Column, check_plain
from .._ext.tabular import number_labels
from .._network import Graph, Network, declare, from_jumps
from .._support import ModelError, brief, objects, warn
from .tables.cells import ABSENT, TableRows, Where, as_cell, read_cells, to_network
from .tables.headings import AXES, ENDS, NEEDS, Headings, heading_text, nearly_names, plain
from .tables.ignored_columns import Ignored, check_ignored, doubtful_columns, warn_of_unit_columns

# A pandas DataFrame of jumps, to a Network. It has the headings and the guards of a table.


def from_frame(frame: Any, columns: Mapping[str, Hashable] | None, lattice: object) -> Network:
    """Labels and numbers stay as they are. Text among the numbers is read as in a table."""
    if not (hasattr(frame, "iloc") and getattr(frame, "ndim", None) == 2):
        hint = "; convert it with its to_pandas()" if hasattr(frame, "to_pandas") else ""
        raise ModelError(f"expected a pandas DataFrame, not {type(frame).__name__}{hint}")
    headings = Headings(columns)
    names, series = _columns(frame, headings)
    if not headings.places(names) and frame.shape[0] == frame.shape[1] > 1:
        raise ModelError(
            f"the DataFrame looks like a matrix, and {NEEDS}, or their headings as in "
            "columns={'rate': 'k'}; for a matrix of rates, use Model.from_matrix"
        )
    places = headings.check(names, "the DataFrame")
    if not len(frame):
        raise ModelError("the model is empty: the DataFrame has no rows")
    used = {role: series[place] for role, place in places.items()}
    reversed_rows = np.arange(0)
    if "reverse_rate" in used:
        reverse = used["reverse_rate"]
        absent = np.array(reverse.isna())
        if reverse.dtype.kind not in "iuf":
            absent |= [isinstance(x, str) and x.strip() in ABSENT for x in reverse.tolist()]
        used["reverse_rate"] = reverse.take(reversed_rows := np.flatnonzero(~absent))

    def name(row: int) -> str:
        return f"row {brief(frame.index[row : row + 1].tolist()[0])}"

    rows = TableRows(name, reversed_rows)
    for role, column in used.items():
        check_plain(column, f"the column {brief(names[places[role]])}")
        if (missing := np.asarray(column.isna())).any():
            hint = "; write 0 for none" if role.startswith("d") else ""
            raise ModelError(f"{rows.where(role, int(missing.argmax()))} is missing{hint}")
    try:
        states, source, target = number_labels(*(used.pop(end).tolist() for end in ENDS))
    except TypeError as error:
        raise ModelError(f"the DataFrame has a state that is not hashable ({error})") from None
    numbers = _read_text({role: column.to_numpy() for role, column in used.items()}, rows.where)
    graph = Graph(len(states), source, target)
    network = to_network(graph, tuple(states), numbers, rows, lattice)
    others = (place for place in range(frame.shape[1]) if place not in places.values())
    ignored = [Ignored(names[x].strip(), x, partial(_as_text, series[x])) for x in others]
    check_ignored(names, places, ignored, headings, network)
    return network


def _columns(frame: Any, headings: Headings) -> tuple[list[str], list[Any]]:
    """The headings and the columns, then the levels of the index that fill other roles."""
    names = list(map(heading_text, frame.columns))
    series = [frame.iloc[:, place] for place in range(len(names))]
    filled = headings.places(names)
    levels = ["" if name is None else heading_text(name) for name in frame.index.names]
    wanted = {
        level
        for role, level in headings.places(levels).items()
        # A column "Source" may hold citations, beside a level "from".
        if role not in filled
        or (role in ENDS and plain(levels[level]) != plain(names[filled[role]]))
    }
    for level in sorted(wanted):
        names.append(levels[level])
        series.append(frame.index.get_level_values(level))
    return names, series


def _read_text(arrays: dict[str, Column], where: Where) -> dict[str, Column]:
    """The columns, with the strings among their objects read as the cells of a table are."""
    mixed = {role: array.copy() for role, array in arrays.items() if array.dtype == object}
    rows = {role: np.flatnonzero([isinstance(x, str) for x in mixed[role]]) for role in mixed}
    texts = {role: [str(cell).strip() for cell in mixed[role][rows[role]]] for role in mixed}
    read = read_cells(texts, "\t", None, lambda role, index: where(role, rows[role][index]))
    for role, values in read.items():
        mixed[role][rows[role]] = objects(list(values))
    return arrays | mixed


def _as_text(column: Any) -> Iterator[str]:
    """The cells as a file would have them. Truth values and times are not numbers."""
    if column.dtype.kind not in "bmM":
        for cell, is_missing in zip(column, column.isna()):
            yield "" if is_missing else as_cell(cell)


# Networks from NetworkX graphs. NetworkX is not imported.


# The caller has passed over the first two on purpose, and NetworkX adds the third by itself.
_USUAL = ("rate", "displacement", "weight")


def from_networkx(graph: Any, rate: Hashable, displacement: Hashable, lattice: object) -> Network:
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
