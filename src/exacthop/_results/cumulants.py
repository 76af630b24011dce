"""The result of `cumulants`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._quantities.cumulants import CumulantsQuestion
from .._support.storage import FORMAT
from .._support.text import listing
from .base import Result
from .convert import show


class Cumulants(Result[CumulantsQuestion], Sequence[Any]):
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

    def __getitem__(self, index: Any) -> Any:
        return self._fields[index]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, list | tuple):
            return len(other) == len(self) and all(map(np.array_equal, self._fields, other))
        return Result.__eq__(self, other)

    def __hash__(self) -> int:
        return hash(len(self))

    def __getstate__(self) -> tuple[Any, ...]:
        return FORMAT, self._stored(), None, self._form, {}, self._symbols  # it needs no origin

    def _typeset(self) -> list[tuple[str, Any]]:
        return [(rf"\kappa_{{{order}}}", x) for order, x in enumerate(self._raw, 1)]

    def __repr__(self) -> str:
        return f"Cumulants({listing(self._shown(), show)})"
