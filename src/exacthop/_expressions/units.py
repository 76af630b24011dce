"""Numbers and arrays that carry more than their values: units, or a mask.

Converting one to a bare array drops that meaning without a word. They are recognised by their
attributes, so no library is imported and those that follow the same conventions are covered.
A range or an iterator may also stand for more values than memory holds.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import islice
from operator import length_hint
from typing import Any

import numpy as np
from flint import fmpq

from .._errors import ModelError
from .._support.limits import check_limits
from .._support.text import brief

# Pint, unyt and quantities say `units`; astropy, pymatgen, OpenMM and scipp `unit`; and Brian
# has `is_dimensionless`.
_UNIT_NAMES = ("units", "unit", "is_dimensionless")
_BARE = frozenset({int, float, str, Fraction, fmpq, np.float64, np.int64, np.ndarray})
_MOST_DEPTH = 32  # of nested lists; NumPy takes no more, and a list may contain itself
_BYTES_PER_ITEM = 100  # of a Python number in a list, and then in an array
_PIECE = 2**18  # items read from an iterator between two checks


def check_plain(value: object, what: str, depth: int = 0) -> None:
    """Refuse a number, an array or nested lists with units or with masked entries."""
    if type(value) in _BARE:
        return
    if has_units(value):
        raise ModelError(
            f"{what} has units, which would be lost; convert all the rates to one unit and all "
            "the lengths to one unit, and give the bare numbers"
        )
    mask = getattr(value, "mask", None) if isinstance(value, np.ndarray) else None
    if isinstance(mask, np.ndarray | np.bool_) and mask.dtype == bool and mask.any():
        place = ", ".join(map(str, np.unravel_index(mask.argmax(), mask.shape)))
        raise ModelError(f"{what}{f'[{place}]' if place else ''} is masked; fill it in")
    if isinstance(value, range):
        check_count(_length(value), what)
    if isinstance(value, Sequence) and not isinstance(value, str | bytes | range):
        if depth == _MOST_DEPTH:
            raise ModelError(f"{what.partition('[')[0]} is nested too deeply to be an array")
        if not _BARE.issuperset(map(type, value)):
            for index, item in enumerate(value):
                check_plain(item, f"{what}[{index}]", depth + 1)


def check_count(count: int, what: str) -> None:
    """Refuse more items than fit in memory, before they are made."""
    if count > _PIECE:
        memory = min(count, 10**300) * _BYTES_PER_ITEM
        check_limits(f"the {brief(count)} entries of {what}", "give fewer", memory=memory)


def _length(values: Iterable[Any]) -> int:
    if isinstance(values, range):  # whose len() overflows
        return max(0, -((values.start - values.stop) // values.step))
    return length_hint(values)


def listed(values: Iterable[Any], what: str) -> list[Any]:
    """`list(values)`, unless that would not fit in memory."""
    if type(values) in (list, tuple):
        return list(values)
    check_count(_length(values), what)
    items, found = iter(values), list[Any]()
    while piece := list(islice(items, _PIECE)):
        found += piece
        check_count(len(found), what)
    return found


def _attribute(value: object, name: str) -> Any:
    """A true attribute or None: pandas and xarray also offer their labels as attributes."""
    own = hasattr(type(value), name) or name in getattr(value, "__dict__", ())
    return getattr(value, name, None) if own else None


def has_units(value: object) -> bool:
    """Whether it is a quantity with units, or a container of pandas or xarray that holds one."""
    if type(value) in _BARE:
        return False
    holders = [value, _attribute(value, "dtype")]
    if _attribute(value, "dims") is not None:  # xarray, which may wrap a quantity
        holders.append(_attribute(value, "data"))
    if _attribute(value, "columns") is not None:  # a DataFrame
        dtypes = _attribute(value, "dtypes")
        holders.extend(() if dtypes is None else set(dtypes))
    return any(_attribute(holder, name) is not None for holder in holders for name in _UNIT_NAMES)
