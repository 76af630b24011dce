"""How a file was read: the classes of hops in a structure, and --describe."""

import json
import sys
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._expressions import Number, negated, to_numbers
from .._io.tables.headings import ROLES
from .._io.tables.reading import Reading
from .._model.crystal import Hops
from .._network import Network, closed_parts, dead_ends
from .._support import brief, listing

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
Facts = dict[str, Any]  # under their keys in JSON
_MOST_SHOWN = 20  # items of one list in the text; JSON has them all


def describe_hops(found: Hops, as_json: bool) -> str:
    if not as_json:
        return found._table(sys.maxsize)
    facts = {
        "space_group": found.space_group,
        "cell": found.cell.tolist(),
        "positions": found.positions.tolist(),
        "site_classes": found.site_classes.tolist(),
        "classes": list(map(vars, found)),
    }
    return json.dumps(facts)


def describe(source: Reading | Hops, network: Network) -> Facts:
    """The facts, under their keys in JSON. `network` is that of the source, after any --set."""
    live = network.live
    classes = [list(part.network.states) for part in closed_parts(live)]
    recurrent = set().union(*classes)
    return {
        **({"space_group": source.space_group} if isinstance(source, Hops) else _layout(source)),
        "states": list(network.states),
        "jumps": len(network.rate),
        "zero_rate_jumps": len(network.rate) - len(live.network.rate),
        "dimension": network.dimension,
        "dead_ends": _dead_ends(live.network),
        "closed_classes": classes,
        "transient_states": [state for state in live.network.states if state not in recurrent],
        "parameters": list(network.all_parameters),
    }


def _layout(reading: Reading) -> Facts:
    header = reading.header
    headings = [cell.strip() for cell in header.cells]
    used = set(header.columns.values())
    return {
        "sheet": reading.sheet,
        "header_line": header.line,
        "delimiter": header.delimiter if reading.sheet is None else None,
        "columns": {x: headings[header.columns[x]] for x in ROLES if x in header.columns},
        "ignored": [cell for place, cell in enumerate(headings) if cell and place not in used],
    }


def _dead_ends(network: Network) -> list[Hashable]:
    """The states that the walk cannot leave, or can leave only by the way that it came.

    A state with one neighbour is no dead end if it is joined to two images of that neighbour.
    """
    graph = network.graph
    steps = [to_numbers(step) + to_numbers(negated(step)) for step in network.steps]
    ways: dict[int, set[tuple[Number, ...]]] = {x: set() for x in dead_ends(network).tolist()}
    for jump, source in enumerate(graph.both_ways.source.tolist()):
        if source in ways:
            ways[source].add(tuple(step[jump] for step in steps))
    found = graph.leaving() == 0
    found[[state for state, vectors in ways.items() if len(vectors) == 1]] = True
    return [network.states[state] for state in np.flatnonzero(found).tolist()]


def as_text(facts: Facts) -> str:
    zeros = facts["zero_rate_jumps"]
    lines = {
        **_source_lines(facts),
        "states": f"{len(facts['states']):,}: {_names(facts['states'])}",
        "jumps": f"{facts['jumps']:,}" + (f", of which {zeros:,} at rate 0" if zeros else ""),
        "dimension": facts["dimension"] or "0 (no displacements)",
        "dead ends": _names(facts["dead_ends"]),
        "closed classes": f"{len(facts['closed_classes']):,}: "
        + listing(facts["closed_classes"], lambda states: f"{{{_names(states)}}}"),
        "transient": _names(facts["transient_states"]),
        "parameters": listing(facts["parameters"], str, _MOST_SHOWN) or "none",
    }
    return "\n".join(f"{title:15}{text}" for title, text in lines.items())


def _source_lines(facts: Facts) -> dict[str, str]:
    if "space_group" in facts:
        return {"space group": facts["space_group"]}
    header = f"line {facts['header_line']}"
    if facts["sheet"] is None:
        header += f", with {_DELIMITERS[facts['delimiter']]} between cells"
    else:
        header += f" of the sheet {brief(facts['sheet'])}"
    columns = ", ".join(
        role if role == heading else f"{role} = {brief(heading)}"
        for role, heading in facts["columns"].items()
    )
    return {"header": header, "columns": columns, "ignored": _names(facts["ignored"])}


def _names(items: Sequence[Hashable]) -> str:
    return listing(items, most=_MOST_SHOWN) or "none"
