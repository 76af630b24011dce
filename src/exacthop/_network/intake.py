"""Jump lists and arrays, checked and turned into Networks."""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import replace
from fractions import Fraction
from operator import length_hint
from typing import Any, TypeGuard

import numpy as np
from flint import fmpq

from .._expressions import (
    Describe,
    GivenNumbers,
    check_plain,
    has_floats,
    is_whole,
    listed,
    plain_array,
    read_number,
    to_column,
)
from .._ext.lists import has_lone_state, unzip
from .._support import (
    Indices,
    LimitError,
    ModelError,
    Objects,
    Words,
    brief,
    check_limits,
    listing,
    objects,
    warn,
)
from .network import Graph, Network

# Arrays whose axes have labels, as in pandas and xarray. Neither is imported.


JUMP_FIELDS = ("source from src", "target to dst", "rate", "displacement dx")
HOP_FIELDS = (*JUMP_FIELDS[:2], "saddle barrier", JUMP_FIELDS[3], "prefactor")
AXIS_FIELDS = ("dx x", "dy y", "dz z")


def labelled_axes(array: Any) -> list[Any]:
    """A pandas Index for each axis; none for an array without labels."""
    if type(array) is list or type(array) is np.ndarray:
        return []
    if hasattr(type(array), "get_index"):
        return [array.get_index(name) for name in array.dims]
    return list(array.axes) if hasattr(type(array), "iloc") else []


def is_default(axis: Any) -> bool:
    """Whether it is the numbering 0, 1, 2, ... that an axis gets when no labels are given."""
    return type(axis).__name__ == "RangeIndex" and (axis.start, axis.step) == (0, 1)


def positions(labels: Sequence[Hashable], within: Sequence[Hashable]) -> Indices | None:
    """Where each label stands in `within`. None unless both hold the same ones, once each."""
    place = {label: position for position, label in enumerate(within)}
    if len(place) != len(within) or len(labels) != len(within) or place.keys() != set(labels):
        return None
    return np.array([place[label] for label in labels], dtype=np.intp)


def align(**arrays: Any) -> list[Any]:
    """The arrays, with those that have an index put in the order of the first such.

    Indexes that cannot be matched leave the entries paired by position, with a warning. So
    does a default index next to another: it is what a Series made from bare values has.
    """
    indexes = {name: axes[0] for name, array in arrays.items() if (axes := labelled_axes(array))}
    if len(indexes) < 2:
        return list(arrays.values())
    (leader, first), *others = indexes.items()
    aligned = dict(arrays)
    for name, index in others:
        if len(index) != len(first) or index.equals(first):
            continue
        order = positions(first.tolist(), index.tolist())
        if order is None or is_default(first) or is_default(index):
            shown = [listing(axis.tolist(), most=4) for axis in (first, index)]
            warn(
                f"{leader} has the index {shown[0]}, but {name} has {shown[1]}; the entries were "
                f"paired by position. To pair them by label, give {name}.loc[{leader}.index]; "
                f"to keep this pairing, give {name}.to_numpy()"
            )
            return list(arrays.values())
        aligned[name] = getattr(arrays[name], "iloc", arrays[name])[order]
    return list(aligned.values())


def warn_of_misplaced(record: object, fields: Sequence[str], what: str) -> None:
    """Warn if the names in a named tuple, a NumPy record or a DataFrame belie their positions.

    `fields` has the usual names for each position, with spaces between them.
    """
    names = getattr(record, "_fields", None) or getattr(record, "columns", None)
    if names is None:
        names = getattr(getattr(record, "dtype", None), "names", None) or ()
    places = {name: place for place, words in enumerate(fields) for name in words.split()}
    places |= {"Index": -1, "reverse_rate": -1}  # the first is from pandas' itertuples()
    if any(places.get(name, places.get(str(name).lower(), x)) != x for x, name in enumerate(names)):
        order = ", ".join(words.split()[0] for words in fields)
        warn(
            f"the fields of {what} are {listing(list(names))}, but were read by position, as "
            f"{order}. Give just those, in that order"
        )


# The `lattice` argument: cell vectors that turn cell coordinates into Cartesian ones.


def read_lattice(lattice: object, d: int) -> Objects:
    """The cell vectors as rows of Numbers, for displacements of dimension d."""
    if not d:
        raise ModelError("a lattice needs displacements, and this model has none")
    given = getattr(lattice, "matrix", lattice)  # pymatgen's Lattice
    rows = plain_array(given, "the lattice")
    if rows.shape != (d, d) and not (d == rows.size == 1 and rows.ndim < 2):
        raise ModelError(
            f"the lattice must be {d} x {d}, with one cell vector in each row, because the "
            f"displacements have dimension {d}; it is {brief(rows.tolist())}"
        )
    entries = [
        read_number(entry, f"lattice[{place // d}][{place % d}]")
        for place, entry in enumerate(rows.ravel())
    ]
    return objects(entries).reshape(d, d)


MOST_JUMPS = 2**31 - 2


_NO_NUMBERS = np.empty(0, dtype=np.int64)
_SCALARS = frozenset({int, float, str, fmpq, Fraction})
_LABELS = frozenset({int, str, tuple})
_REALS = (int, float, np.integer, np.floating)


def is_vector(value: object) -> TypeGuard[Sequence[Any]]:
    """Whether this is a sequence of numbers, where one number could have stood."""
    if isinstance(value, str | bytes | Mapping | Set):
        return False
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) != 0


def as_values(values: object, what: str) -> GivenNumbers:
    """A list, or an array of one dimension, from any ordered collection."""
    if hasattr(values, "ndim") and hasattr(values, "__array__"):
        array = plain_array(values, what)
        if array.ndim != 1:
            raise ModelError(f"{what} must have one dimension, not the shape {array.shape}")
        return array
    if type(values) is not list:
        if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
            raise ModelError(f"{what} must be a sequence, not {brief(values)}")
        check_plain(values, what)
    return listed(values, what)


def check_jump_count(count: int) -> None:
    if count > MOST_JUMPS:
        raise LimitError(
            f"the model has {brief(count)} jumps, and the limit is {MOST_JUMPS:,}; "
            "use a smaller cell"
        )
    if count > 10**6:
        check_limits(f"a model of {count:,} jumps", "use a smaller cell", memory=48 * count)


def assemble(
    graph: Graph,
    states: Sequence[Hashable],
    rates: GivenNumbers,
    displacements: GivenNumbers | None,
    lattice: object,
    *,
    declared: bool = False,
    lines: Words | None = None,
) -> Network:
    """Check the numbers of a graph.

    `displacements` has a number or a vector for each jump, or is None in a model without them.
    """
    check_jump_count(len(rates))
    bare = Network(graph, states, _NO_NUMBERS, (), True, None, declared, lines)
    rate = to_column(rates, bare.describe("rate"))
    describe = bare.describe("displacement")
    components, scalar = ((), True) if displacements is None else split(displacements, describe)
    steps = tuple([to_column(component, describe) for component in components])
    floats = has_floats(rates, rate), any(map(has_floats, components, steps))
    basis = None if lattice is None else read_lattice(lattice, len(steps))
    return Network(graph, states, rate, steps, scalar, basis, declared, lines, None, floats)


def split(displacements: GivenNumbers, describe: Describe) -> tuple[Sequence[GivenNumbers], bool]:
    """The displacements by component, and whether they are scalars."""
    if isinstance(displacements, np.ndarray) and displacements.ndim == 2:
        components: Sequence[GivenNumbers] = list(displacements.T)
    elif isinstance(displacements, np.ndarray) and displacements.dtype != object:
        return [displacements], True
    else:
        kinds = set(map(type, displacements))
        if kinds <= _SCALARS:
            return [displacements], True
        if kinds <= {tuple, list}:
            sizes: list[int | None] = list(map(len, displacements))
        else:
            sizes = [len(step) if is_vector(step) else None for step in displacements]
        if sizes.count(sizes[0]) != len(sizes):
            jump = next(j for j, size in enumerate(sizes) if size != sizes[0])
            found, first = (
                "a number" if size is None else f"a vector of dimension {size}"
                for size in (sizes[jump], sizes[0])
            )
            raise ModelError(
                f"{describe(jump)} is {found}, but the first is {first}; "
                "all must have the same dimension"
            )
        if sizes[0] is None:
            return [displacements], True
        if not kinds <= {tuple, list, np.ndarray}:  # iteration may drop a vector's units
            for jump, step in enumerate(displacements):
                check_plain(step, describe(jump))
        components = list(zip(*displacements))
    if not components:
        raise ModelError(f"{describe(0)} is an empty vector")
    return components, False


def from_jumps(jumps: Any, lattice: object) -> Network:
    if type(jumps) is not list:
        _check_iterable(jumps)
    jumps = listed(jumps, "jumps")
    check_jump_count(len(jumps))
    if not jumps:
        raise ModelError("the model is empty: it has no jumps")
    if type(jumps[0]) is not tuple:
        warn_of_misplaced(jumps[0], JUMP_FIELDS, "each jump")
    index: dict[Hashable, int] = {}
    displaced = length_hint(jumps[0]) != 3
    source, target, rates, displacements = unzip(jumps, index, displaced)
    if len(rates) < len(jumps):
        raise _bad_jump(len(rates), jumps[len(rates)], displaced)
    kinds = set(map(type, index))
    usual = kinds <= _LABELS
    if not usual:
        for label, state in index.items():
            is_nan = isinstance(label, float | np.floating) and label != label
            if is_nan or type(label).__name__ in ("NAType", "NaTType"):  # which are pandas'
                jump = ((source == state) | (target == state)).argmax()
                raise ModelError(f"jump {jump} has NaN, or another missing value, for a state")
    graph = Graph(len(index), source, target)
    network = assemble(graph, tuple(index), rates, displacements if displaced else None, lattice)
    if (str in kinds or not usual) and has_lone_state(graph.n, source, target):
        from .labels import warn_of_lookalikes

        warn_of_lookalikes(network)
    square = len(jumps) == 3 + displaced
    if square and not (usual and network.rate[2]) and _is_like_a_rate_matrix(jumps):
        warn(
            "each row was read as one jump, but together they look like a matrix of rates. For "
            "that, use Model.from_matrix; if they are jumps, name the states with text"
        )
    return network


def _check_iterable(jumps: object) -> None:
    """Refuse what iterates over something other than jumps, and name the way in for it."""
    if hasattr(jumps, "columns"):
        advice = "for a DataFrame, use Model.from_pandas"
    elif hasattr(jumps, "is_directed"):
        advice = "for a graph, use Model.from_networkx"
    elif hasattr(jumps, "tocoo"):
        advice = "for a matrix of rates, use Model.from_matrix"
    elif isinstance(jumps, str | bytes | Mapping) or not isinstance(jumps, Iterable):
        advice = "for a file, use read_jumps"
    else:
        if hasattr(jumps, "ndim"):  # its rows may come out without their units
            check_plain(jumps, "jumps")
        return
    raise ModelError(
        f"jumps must yield (source, target, rate, displacement), and {brief(jumps)} does not; "
        + advice
    )


def _is_like_a_rate_matrix(rows: list[Any]) -> bool:
    """Whether a square table of numbers has a zero diagonal, or holds probabilities."""
    entries = [entry for row in rows for entry in row]
    if len(entries) != len(rows) ** 2 or not all(isinstance(x, _REALS) and x >= 0 for x in entries):
        return False
    if not any(entries[:: len(rows) + 1]):
        return True
    labels = entries[:: len(rows)] + entries[1 :: len(rows)]
    chances = max(entries) <= 1 and any(0 < label < 1 for label in labels)
    return chances and abs(sum(entries) - len(rows)) < 0.01


def _bad_jump(number: int, jump: Any, displaced: bool) -> ModelError:
    size = len(jump) if is_vector(jump) else 0
    if size == (3 if displaced else 4):
        return ModelError(
            f"jump {number} is {brief(jump)}, with {size} items, but the first jump has "
            f"{7 - size}; give a displacement for every jump, or for none"
        )
    if size not in (3, 4):
        return ModelError(
            f"jump {number} is {brief(jump)}, not (source, target, rate, displacement)"
        )
    a, b, *_ = jump
    return ModelError(f"jump {number} ({brief(a)} -> {brief(b)}) has a state that is not hashable")


def from_arrays(
    source: object, target: object, rate: object, displacement: object, lattice: object
) -> Network:
    source, target, rate, displacement = align(
        source=source, target=target, rate=rate, displacement=displacement
    )
    ends = as_values(source, "source"), as_values(target, "target")
    rates = as_values(rate, "rate")
    steps: GivenNumbers | None = None
    if getattr(displacement, "ndim", 1) == 2:
        warn_of_misplaced(displacement, AXIS_FIELDS, "displacement")
        steps = plain_array(displacement, "displacement")
    elif displacement is not None:
        steps = as_values(displacement, "displacement")
    numbers = [rates] if steps is None else [rates, steps]
    lengths = [len(values) for values in (*ends, *numbers)]
    if len(set(lengths)) > 1:
        raise ModelError(
            "source, target, rate and displacement must have the same length, one entry for "
            f"each jump, but their lengths are {', '.join(map(str, lengths))}"
        )
    if not lengths[0]:
        raise ModelError("the model is empty: it has no jumps")
    check_jump_count(lengths[0])
    if isinstance(ends[0][0], str):
        labels = (end.tolist() if isinstance(end, np.ndarray) else end for end in ends)
        return from_jumps(zip(*labels, *numbers), lattice)
    states, graph = _number_states(_indices(ends[0], "source"), _indices(ends[1], "target"))
    return assemble(graph, states, rates, steps, lattice)


def _indices(values: GivenNumbers, what: str) -> Words:
    column = to_column(values, lambda jump: f"the {what} of jump {jump}")
    if column.dtype == object:
        valid = np.array([is_whole(x) and 0 <= x < 2**62 for x in column])
    elif column.dtype == np.float64:
        valid = (column >= 0) & (column < 2.0**53) & (column == np.floor(column))
    else:
        valid = column >= 0
    if not valid.all():
        jump = int(valid.argmin())
        raise ModelError(
            f"the {what} of jump {jump} is {brief(column.item(jump))}, "
            "and must be a state's index: an integer from 0 up"
        )
    return column.astype(np.int64, copy=False)


def _number_states(source: Words, target: Words) -> tuple[Sequence[int], Graph]:
    """The indices that appear, in order, and the graph on them."""
    n = int(max(source.max(), target.max())) + 1
    if n <= 2 * len(source):
        used = np.zeros(n, dtype=bool)
        used[source] = used[target] = True
        if used.all():
            return range(n), Graph(n, source, target)
    states, inverse = np.unique(np.concatenate([source, target]), return_inverse=True)
    return tuple(states.tolist()), Graph(len(states), *inverse.reshape(2, -1))


def declare(network: Network, states: Sequence[Hashable]) -> Network:
    """The same jumps, with the states in a given order that may add isolated ones."""
    index = {label: state for state, label in enumerate(states)}
    renumber = np.array([index[label] for label in network.states])
    graph = Graph(len(states), renumber[network.graph.source], renumber[network.graph.target])
    return replace(network, graph=graph, states=tuple(states), declared=True)
