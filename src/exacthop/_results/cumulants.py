"""The result of `cumulants`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._quantities.cumulants import CumulantsQuestion
from .._support.runtime import optional
from .._support.text import listing
from .base import Result
from .convert import show
from .frames import frame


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

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each point: the swept parameters, then a column per order."""
        columns = {f"cumulant_{k}": np.reshape(x, -1) for k, x in enumerate(self._fields, 1)}
        if self._origin is None:  # format 1 stored no origin, and only single points
            return optional("pandas", "pandas").DataFrame(columns)
        return frame(self._confirmed(), columns)

    def _typeset(self) -> list[tuple[str, Any]]:
        return [(rf"\kappa_{{{order}}}", x) for order, x in enumerate(self._raw, 1)]

    def __repr__(self) -> str:
        return f"Cumulants({listing(self._shown(), show)})"
