"""The checked form of a model, the ways into it, its closed classes, and its plan."""

from .classes import Chain, closed_parts, dead_ends, find_chain, transient_note, transient_states
from .intake import (
    align,
    as_values,
    assemble,
    check_jump_count,
    declare,
    from_jumps,
    is_default,
    is_vector,
    labelled_axes,
    positions,
)
from .network import Graph, Layers, Network, Part, check_temperature, irrational, live_part
from .timestep import check_time_step, fits_time_step, read_positive

__all__ = [
    "Chain",
    "Graph",
    "Layers",
    "Network",
    "Part",
    "align",
    "as_values",
    "assemble",
    "check_jump_count",
    "check_temperature",
    "check_time_step",
    "closed_parts",
    "dead_ends",
    "declare",
    "find_chain",
    "fits_time_step",
    "from_jumps",
    "irrational",
    "is_default",
    "is_vector",
    "labelled_axes",
    "live_part",
    "positions",
    "read_positive",
    "transient_note",
    "transient_states",
]
