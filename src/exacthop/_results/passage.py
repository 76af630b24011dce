"""The result of `first_passage`."""

from __future__ import annotations

from collections.abc import Hashable
from typing import ClassVar

import numpy as np

from .._errors import ModelError, PrecisionError, warn
from .._expressions.columns import Column
from .._network.timestep import read_positive
from .._quantities.passage import DiscreteTimeQuestion, HittingQuestion, PassageQuestion
from .._solve.derived import follow_up
from .._support.arrays import holds_doubles
from .._support.precision import MORE_DIGITS
from .by_state import ByEnd, ByState, ResultByState
from .convert import WITHOUT_TO_FLOAT


class FirstPassage(ResultByState[PassageQuestion]):
    """What happens until the walk first reaches one of some states, by start state. Immutable.

    >>> from exacthop import Model, first_passage
    >>> run = first_passage(Model([("on", "on", 100, 8), ("on", "off", 2, 0)]), ["off"])
    >>> run.time["on"], run.displacement["on"], run.probability["off"]["on"]
    (Fraction(1, 2), Fraction(400, 1), Fraction(1, 1))
    """

    __slots__ = ()
    _asks, _may_overflow = PassageQuestion, ("time_variance", "displacement_variance")
    _headline: ClassVar = {"time": r"\langle t \rangle", "displacement": r"\langle x \rangle"}

    def _labels(self) -> tuple[Hashable, ...]:
        states, covered = super()._labels(), self._question.covered
        return states if covered is None else tuple(map(states.__getitem__, covered))

    def _check_range(self, name: str, *forms: Column) -> None:
        for field, advice in zip(forms, (MORE_DIGITS, WITHOUT_TO_FLOAT)):
            if holds_doubles(field) and np.isinf(field).any():
                raise PrecisionError(f"{name} is outside the range of doubles; " + advice)

    def _field(self, name: str) -> ByState:
        def checked() -> ByState:
            if name not in self._fields:
                raise ModelError(f"the model has no displacements, so there is no {name}")
            self._check_range(name, self._answer.fields[name], self._fields[name])
            if name == "time_variance" and self._inputs.network.stochastic:
                warn(
                    "the model was given as a stochastic matrix, but time_variance is for a walk "
                    "in continuous time; for the number of steps, use time_variance_discrete()"
                )
            return self._by_state(self._fields[name])

        return self._once(name, checked)

    @property
    def time(self) -> ByState:
        """The mean time. It is zero from a state of `until`."""
        return self._field("time")

    @property
    def time_variance(self) -> ByState:
        """The variance of the time, for the walk in continuous time."""
        return self._field("time_variance")

    def time_variance_discrete(self, tau: object = 1) -> ByState:
        """The variance less tau times the mean, for the walk of `Transport.D_discrete`.

        That walk takes each jump with probability tau * rate. Its mean time is `time`.

        >>> from exacthop import Model, first_passage
        >>> first_passage(Model([("a", "b", "1/3")]), ["b"]).time_variance_discrete()["a"]
        Fraction(6, 1)
        """
        question = DiscreteTimeQuestion(**vars(self._question), tau=read_positive(tau, "tau"))
        (raw,) = follow_up(self._confirmed(), question).values()
        self._check_range("time_variance_discrete", raw)
        return self._by_state(self._converted(raw))

    @property
    def displacement(self) -> ByState:
        """The mean displacement, with that of the last jump: a motor's run length."""
        return self._field("displacement")

    @property
    def displacement_variance(self) -> ByState:
        """The variance of the displacement, or its covariance tensor."""
        return self._field("displacement_variance")

    @property
    def probability(self) -> ByEnd:
        """`probability[end][start]` is the chance that `end` is the state reached first.

        It takes a solve for each end, so it is computed when it is first used. `to_pandas` leaves
        it out, and it has one of its own.
        """

        def solve() -> ByEnd:
            fields = follow_up(self._confirmed(), HittingQuestion(**vars(self._question)))
            ends = tuple(self._inputs.network.states[end] for end in self._question.until)
            return ByEnd(ends, self._labels(), self._converted(fields["probability"]))

        return self._once("probability", solve)
