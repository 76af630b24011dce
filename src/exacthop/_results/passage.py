"""The result of `first_passage`."""

from __future__ import annotations

from typing import Any

from .._compute.derived import follow_up
from .._errors import ModelError
from .._quantities.passage import HittingQuestion, PassageQuestion
from .base import Result
from .by_state import ByEnd, ByState, show_by_state, typeset_by_state
from .frames import frame, labels, vector_and_tensor_columns


class FirstPassage(Result[PassageQuestion]):
    """What happens until the walk first reaches one of some states, by start state. Immutable.

    >>> from exacthop import Model, first_passage
    >>> run = first_passage(Model([("on", "on", 100, 8), ("on", "off", 2, 0)]), ["off"])
    >>> run.time["on"], run.displacement["on"], run.probability["off"]["on"]
    (Fraction(1, 2), Fraction(400, 1), Fraction(1, 1))
    """

    __slots__ = ()
    _names = ("time", "time_variance", "displacement", "displacement_variance")
    _asks, _has_vectors = PassageQuestion, True

    def _by_state(self, index: int) -> ByState:
        name = self._names[index]
        if index >= len(self._fields):
            raise ModelError(f"the model has no displacements, so there is no {name}")
        if name not in self._later:
            states, axis = self._origin.model.states, len(self._origin.shape)
            self._later[name] = ByState(states, self._fields[index], axis)
        mapping: ByState = self._later[name]
        return mapping

    @property
    def time(self) -> ByState:
        """The mean time. It is zero from a state of `until`."""
        return self._by_state(0)

    @property
    def time_variance(self) -> ByState:
        """The variance of the time."""
        return self._by_state(1)

    @property
    def displacement(self) -> ByState:
        """The mean displacement, with that of the last jump: a motor's run length."""
        return self._by_state(2)

    @property
    def displacement_variance(self) -> ByState:
        """The variance of the displacement, or its covariance tensor."""
        return self._by_state(3)

    @property
    def probability(self) -> ByEnd:
        """`probability[end][start]` is the chance that `end` is the state reached first.

        It takes a solve for each end, so it is computed when it is first used.
        """
        if "probability" not in self._later:
            until, states = self._question.until, self._origin.model.states
            (field,) = follow_up(self._confirmed(), HittingQuestion(until))
            ends = tuple(states[end] for end in until)
            self._later["probability"] = ByEnd(ends, states, self._converted(field))
        mapping: ByEnd = self._later["probability"]
        return mapping

    def to_pandas(self) -> Any:
        """A DataFrame by start state, with any swept parameters and then the means and variances.

        `probability` has a `to_pandas` of its own.
        """
        columns = {name: field.ravel() for name, field in zip(self._names[:2], self._fields)}
        if self._fields[2:]:
            columns |= vector_and_tensor_columns(self._origin, self._names[2:], self._fields[2:])
        return frame(self._confirmed(), columns, labels(self._origin.model.states, "state"))

    def _typeset(self) -> list[tuple[str, Any]]:
        means = zip((r"\langle t \rangle", r"\langle x \rangle"), self._raw[::2])
        return [row for symbol, x in means for row in typeset_by_state(symbol, self._origin, x)]

    def __repr__(self) -> str:
        means = zip(self._names[::2], self._shown()[::2])
        shown = ", ".join(f"{name}={show_by_state(self._origin, x)}" for name, x in means)
        return f"FirstPassage({shown})"
