"""The result of `cumulants`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .._support.text import listing
from .base import Result
from .convert import show


class Cumulants(Result, Sequence[Any]):
    """The scaled cumulants of the displacement, from the first on: V, 2D, ... Immutable."""

    __module__ = "exacthop"
    __slots__ = ()

    def __len__(self) -> int:
        return len(self._fields)

    def __getitem__(self, index: Any) -> Any:
        return self._fields[index]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, list | tuple):
            return self._fields == tuple(other)
        if isinstance(other, Cumulants) and len(other) != len(self):
            return False
        return Result.__eq__(self, other)

    def __hash__(self) -> int:
        return hash(len(self))

    def __repr__(self) -> str:
        return f"Cumulants({listing(self._shown(), show)})"
