"""The result of `stationary`."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from .._expressions.columns import Column
from .._quantities.stationary import StationaryQuestion
from .._solve.derived import fluxes
from .by_state import ByState, ResultByState

__all__ = ["ByState", "Stationary"]  # stored pickles name ByState by this module


class Stationary(ResultByState[StationaryQuestion]):
    """The stationary state. Immutable.

    >>> from exacthop import Model, stationary
    >>> state = stationary(Model([("a", "b", 1), ("b", "a", 3)]))
    >>> state
    Stationary(probability={'a': 3/4, 'b': 1/4})
    >>> state.flux.tolist()
    [Fraction(3, 4), Fraction(3, 4)]
    """

    __slots__ = ()
    _asks = StationaryQuestion
    _headline: ClassVar = {"probability": "p"}

    @property
    def probability(self) -> ByState:
        """The probability of each state, by its label. It is zero for a transient state."""
        return self._once("probability", lambda: self._by_state(self._fields["probability"]))

    @property
    def flux(self) -> Column:
        """For each jump as given, its rate times the probability of its source."""
        probability = self._answer.fields["probability"]
        flux = self._once(
            "flux", lambda: self._converted(fluxes(self._confirmed(), self._question, probability))
        )
        return np.asarray(flux)
