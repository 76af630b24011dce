"""Values by the label of a state, and the results that are made of them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._expressions.columns import Column
from .._support.extras import optional
from .._support.text import brief, listing
from .base import Q, TabularResult, pandas_index
from .convert import show

if TYPE_CHECKING:
    from pandas import DataFrame, Series


class ByState(Mapping[Hashable, Any]):
    """A read-only mapping from the label of each state to a value.

    Like a dict, it iterates over the labels, so `sum`, `max` and plots need `p.values()`.
    `np.asarray(p)` gives the values in the order of the keys. For many points, their shape comes
    in front of that array and of each value.
    """

    _axis = 0  # of the states in `_values`; a pickle of format 1 lacks it

    def __init__(self, states: tuple[Hashable, ...], values: Column, axis: int = 0) -> None:
        self._index = dict(zip(states, range(len(states))))
        self._states, self._values, self._axis = states, values, axis

    def __getitem__(self, state: Hashable) -> Any:
        if self._values.ndim == 1:
            return self._values.item(self._index[state])
        return self._values[(slice(None),) * self._axis + (self._index[state],)]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._states)

    def __len__(self) -> int:
        return len(self._states)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._values, dtype) if copy else np.asarray(self._values, dtype)

    def to_pandas(self) -> Series | DataFrame:
        """A Series by state. With vectors for values, or many points, a DataFrame by state."""
        pandas, values = optional("pandas", "pandas"), np.moveaxis(self._values, self._axis, 0)
        index = pandas_index(self._states, "state")
        if values.ndim == 1:
            return pandas.Series(values, index, copy=True)
        return pandas.DataFrame(values.reshape(len(values), -1), index, copy=True)

    def _show(self, state: Hashable) -> str:
        return show(self[state])

    def __repr__(self) -> str:
        return "{" + listing(self._states, lambda a: f"{brief(a)}: {self._show(a)}") + "}"


class ByEnd(ByState):
    """For each state at which a walk may end, a mapping by the state at which it starts."""

    def __init__(
        self, ends: tuple[Hashable, ...], starts: tuple[Hashable, ...], values: Column
    ) -> None:
        super().__init__(ends, values, values.ndim - 2)
        self._starts, self._rows = starts, dict[Hashable, ByState]()

    def __getitem__(self, state: Hashable) -> ByState:
        if state not in self._rows:
            self._rows[state] = ByState(self._starts, super().__getitem__(state), self._axis)
        return self._rows[state]

    def to_pandas(self) -> DataFrame:
        """A DataFrame with a column for each end, and a row for each start at each point."""
        values = self._values.swapaxes(-1, -2).reshape(-1, len(self))
        starts = pandas_index(self._starts * (len(values) // len(self._starts)), "state")
        ends = pandas_index(self._states, "end")
        return optional("pandas", "pandas").DataFrame(values, starts, ends, copy=True)

    def _show(self, state: Hashable) -> str:
        return repr(self[state]) if len(self) < 4 else "{...}"


class ResultByState(TabularResult[Q]):
    """`_headline` has the fields that it prints, each with its symbol in LaTeX."""

    __slots__ = ()
    _rows = "state"
    _headline: ClassVar[dict[str, str]]

    def _labels(self) -> tuple[Hashable, ...]:
        return self._inputs.network.labels

    def _by_state(self, values: Column) -> ByState:
        return ByState(self._labels(), values, len(self._inputs.shape))

    def _typeset(self) -> Mapping[str, object]:
        from .latex import text

        if self._inputs.shape or len(self._labels()) > 40:
            return {}
        return {
            f"{symbol}_{{{text(state)}}}": value
            for name, symbol in self._headline.items()
            for state, value in zip(self._labels(), self._answer.fields.get(name, ()))
        }

    def __repr__(self) -> str:
        fields = ", ".join(
            f"{name}={_show_by_state(self._labels(), field, len(self._inputs.shape))}"
            for name, field in self._shown().items()
            if name in self._headline
        )
        return f"{type(self).__name__}({fields})"


def _show_by_state(states: tuple[Hashable, ...], values: Column, axis: int) -> str:
    """The first few states with their values, in a time that does not grow with the model."""
    first = ByState(states[:10], values, axis)
    return "{" + listing(states, lambda state: f"{brief(state)}: {show(first[state])}") + "}"
