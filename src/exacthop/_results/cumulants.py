"""The result of `cumulants`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._quantities.cumulants import CumulantsQuestion
from .._support.text import listing
from .base import Result, TabularResult
from .convert import show


class Cumulants(TabularResult[CumulantsQuestion], Sequence[Any]):
    """The scaled cumulants of the displacement, from the first on: V, 2D, ... Immutable.

    >>> from exacthop import chain, cumulants
    >>> first, second, third = cumulants(chain([3], [1]), 3)
    >>> third / second
    Fraction(1, 2)
    """

    __slots__ = ()
    _asks = CumulantsQuestion

    def __len__(self) -> int:
        return len(self._fields)

    def __getitem__(self, index: int | slice) -> Any:
        return self._once("sequence", lambda: tuple(self._fields.values()))[index]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, list | tuple):
            return len(other) == len(self) and all(map(np.array_equal, self, other))
        return Result.__eq__(self, other)

    def __hash__(self) -> int:
        return hash(len(self))

    def _typeset(self) -> Mapping[str, object]:
        return {rf"\kappa_{{{k}}}": x for k, x in enumerate(self._answer.fields.values(), 1)}

    def __repr__(self) -> str:
        return f"Cumulants({listing(list(self._shown().values()), show)})"
