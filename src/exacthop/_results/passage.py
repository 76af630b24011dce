"""The result of `first_passage`."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._compute.derived import follow_up
from .._errors import ModelError, PrecisionError, warn
from .._network.timestep import read_positive
from .._quantities.passage import DiscreteTimeQuestion, HittingQuestion, PassageQuestion
from .._support.arrays import holds_doubles
from .._support.rounding import MORE_DIGITS
from .base import Result
from .by_state import ByEnd, ByState, show_by_state, typeset_by_state
from .convert import WITHOUT_TO_FLOAT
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
    _asks, _has_vectors, _may_overflow = PassageQuestion, True, (1, 3)

    @property
    def _states(self) -> tuple[Hashable, ...]:
        states, covered = self._origin.model.states, self._question.covered
        return states if covered is None else tuple(map(states.__getitem__, covered))

    def _check_range(self, name: str, *forms: Any) -> None:
        for field, advice in zip(forms, (MORE_DIGITS, WITHOUT_TO_FLOAT)):
            if holds_doubles(field) and np.isinf(field).any():
                raise PrecisionError(f"{name} is outside the range of doubles; {advice}")

    def _field(self, index: int) -> Any:
        name = self._names[index]
        if index >= len(self._fields):
            raise ModelError(f"the model has no displacements, so there is no {name}")
        self._check_range(name, self._raw[index], self._fields[index])
        if name == "time_variance" and self._origin.model._network.stochastic:
            warn(
                "the model was given as a stochastic matrix, but time_variance is for a walk in "
                "continuous time; for the number of steps, use time_variance_discrete()"
            )
        return self._fields[index]

    def _by_state(self, index: int) -> ByState:
        if (name := self._names[index]) not in self._later:
            self._later[name] = ByState(self._states, self._field(index), len(self._origin.shape))
        mapping: ByState = self._later[name]
        return mapping

    @property
    def time(self) -> ByState:
        """The mean time. It is zero from a state of `until`."""
        return self._by_state(0)

    @property
    def time_variance(self) -> ByState:
        """The variance of the time, for the walk in continuous time."""
        return self._by_state(1)

    def time_variance_discrete(self, tau: Any = 1) -> ByState:
        """The variance less tau times the mean, for the walk of `Transport.D_discrete`.

        That walk takes each jump with probability tau * rate. Its mean time is `time`.

        >>> from exacthop import Model, first_passage
        >>> first_passage(Model([("a", "b", "1/3")]), ["b"]).time_variance_discrete()["a"]
        Fraction(6, 1)
        """
        question = DiscreteTimeQuestion(**vars(self._question), tau=read_positive(tau, "tau"))
        (raw,) = follow_up(self._confirmed(), question)
        self._check_range("time_variance_discrete", raw)
        return ByState(self._states, self._converted(raw), len(self._origin.shape))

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
            (field,) = follow_up(self._confirmed(), HittingQuestion(**vars(self._question)))
            ends = tuple(self._origin.model.states[end] for end in self._question.until)
            self._later["probability"] = ByEnd(ends, self._states, self._converted(field))
        mapping: ByEnd = self._later["probability"]
        return mapping

    def to_pandas(self) -> Any:
        """A DataFrame by start state, with any swept parameters and then the means and variances.

        `probability` has a `to_pandas` of its own.
        """
        fields = tuple(map(self._field, range(len(self._fields))))
        columns = {name: field.ravel() for name, field in zip(self._names[:2], fields)}
        if fields[2:]:
            columns |= vector_and_tensor_columns(self._origin, self._names[2:], fields[2:])
        return frame(self._confirmed(), columns, labels(self._states, "state"))

    def _typeset(self) -> list[tuple[str, Any]]:
        means = zip((r"\langle t \rangle", r"\langle x \rangle"), self._raw[::2])
        where = self._states, self._origin
        return [row for symbol, x in means for row in typeset_by_state(symbol, *where, x)]

    def __repr__(self) -> str:
        means = zip(self._names[::2], self._shown()[::2])
        where = self._states, self._origin
        shown = ", ".join(f"{name}={show_by_state(*where, x)}" for name, x in means)
        return f"FirstPassage({shown})"
