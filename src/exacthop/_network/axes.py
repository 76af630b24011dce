"""Arrays whose axes have labels, as in pandas and xarray. Neither is imported."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._errors import warn
from .._support.arrays import Indices
from .._support.text import listing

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


def warn_of_misplaced(record: Any, fields: Sequence[str], what: str) -> None:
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
