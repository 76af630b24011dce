"""The result of `stationary`."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from .._compute.derived import fluxes
from .._quantities.stationary import StationaryQuestion
from .base import Result
from .by_state import ByState, show_by_state, typeset_by_state
from .frames import frame, labels

__all__ = ["ByState", "Stationary"]  # stored pickles name ByState by this module


class Stationary(Result[StationaryQuestion]):
    """The stationary state. Immutable.

    >>> from exacthop import Model, stationary
    >>> state = stationary(Model([("a", "b", 1), ("b", "a", 3)]))
    >>> state
    Stationary(probability={'a': 3/4, 'b': 1/4})
    >>> state.flux.tolist()
    [Fraction(3, 4), Fraction(3, 4)]
    """

    __slots__ = ()
    _asks, _has_vectors = StationaryQuestion, True

    @property
    def probability(self) -> ByState:
        """The probability of each state, by its label. It is zero for a transient state."""
        if "probability" not in self._later:
            states, axis = self._origin.model.states, len(self._origin.shape)
            self._later["probability"] = ByState(states, self._fields[0], axis)
        mapping: ByState = self._later["probability"]
        return mapping

    @property
    def flux(self) -> NDArray[Any]:
        """For each jump as given, its rate times the probability of its source."""
        if "flux" not in self._later:
            flux = fluxes(self._confirmed(), self._question, self._raw[0])
            self._later["flux"] = self._converted(flux)
        array: NDArray[Any] = self._later["flux"]
        return array

    def to_pandas(self) -> Any:
        """A DataFrame by state, with any swept parameters and then the column `probability`."""
        index = labels(self._origin.model.states, "state")
        return frame(self._confirmed(), {"probability": self._fields[0].ravel()}, index)

    def _typeset(self) -> list[tuple[str, Any]]:
        return typeset_by_state("p", self._origin.model._network.states, self._origin, self._raw[0])

    def __repr__(self) -> str:
        shown = show_by_state(self._origin.model._network.states, self._origin, self._shown()[0])
        return f"Stationary(probability={shown})"
