"""Numbers and arrays that carry more than their values: units, or a mask.

Converting one to a bare array drops that meaning without a word. They are recognised by their
attributes, so no library is imported and those that follow the same conventions are covered.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from .._errors import ModelError

# Pint, unyt and quantities say `units`; astropy, pymatgen, OpenMM and scipp `unit`; and Brian
# has `is_dimensionless`.
_UNIT_NAMES = ("units", "unit", "is_dimensionless")
_BARE = frozenset({int, float, str, Fraction, fmpq, np.float64, np.int64, np.ndarray})
_MOST_DEPTH = 32  # of nested lists; NumPy takes no more, and a list may contain itself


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
    if isinstance(value, Sequence) and not isinstance(value, str | bytes | range):
        if depth == _MOST_DEPTH:
            raise ModelError(f"{what.partition('[')[0]} is nested too deeply to be an array")
        if not _BARE.issuperset(map(type, value)):
            for index, item in enumerate(value):
                check_plain(item, f"{what}[{index}]", depth + 1)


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
