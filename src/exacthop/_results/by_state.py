"""Values by the label of a state, and the results that are made of them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._expressions import Column, to_doubles
from .._network import read_positive
from .._quantities import FluxQuestion, StationaryQuestion
from .._quantities.passage import DiscreteTimeQuestion, HittingQuestion, PassageQuestion
from .._solve.solver import Inputs
from .._support import (
    MORE_DIGITS,
    ModelError,
    PrecisionError,
    brief,
    holds_doubles,
    listing,
    optional,
    remembered,
    warn,
)
from .base import WITHOUT_TO_FLOAT, Q, TabularResult, pandas_index, show

if TYPE_CHECKING:
    from pandas import DataFrame, Series


_Labels = tuple[Hashable, ...]


class ByState(Mapping[Hashable, Any]):
    """A read-only mapping from the label of each state to a value.

    Like a dict, it iterates over the labels, so `sum`, `max` and plots need `p.values()`.
    `np.asarray(p)` gives the values in the order of the keys. For many points, their shape comes
    in front of that array and of each value.
    """

    _axis = 0  # of the states in `_values`; a pickle of format 1 lacks it

    def __init__(self, states: _Labels, values: Column, axis: int = 0) -> None:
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

    def __repr__(self) -> str:
        return _show_by_state(self._states, self._values, self._axis)


class ByEnd(ByState):
    """For each state at which a walk may end, a mapping by the state at which it starts."""

    def __init__(self, ends: _Labels, starts: _Labels, values: Column) -> None:
        super().__init__(ends, values, values.ndim - 2)
        self._starts = starts

    @remembered
    def __getitem__(self, state: Hashable) -> ByState:
        return ByState(self._starts, super().__getitem__(state), self._axis)

    def to_pandas(self) -> DataFrame:
        """A DataFrame with a column for each end, and a row for each start at each point."""
        values = self._values.swapaxes(-1, -2).reshape(-1, len(self))
        starts = pandas_index(self._starts * (len(values) // len(self._starts)), "state")
        ends = pandas_index(self._states, "end")
        return optional("pandas", "pandas").DataFrame(values, starts, ends, copy=True)

    def __repr__(self) -> str:
        def row(end: Hashable) -> str:
            return f"{brief(end)}: {self[end] if len(self) < 4 else '{...}'}"

        return "{" + listing(self._states, row) + "}"


class ResultByState(TabularResult[Q]):
    """`_headline` has the fields that it prints, each with its symbol in LaTeX."""

    _rows = "state"
    _headline: ClassVar[dict[str, str]]

    def _labels(self) -> _Labels:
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


# The result of `stationary`.


class Stationary(ResultByState[StationaryQuestion]):
    """The stationary state. Immutable.

    >>> from exacthop import Model, stationary
    >>> state = stationary(Model([("a", "b", 1), ("b", "a", 3)]))
    >>> state
    Stationary(probability={'a': 3/4, 'b': 1/4})
    >>> state.flux.tolist()
    [Fraction(3, 4), Fraction(3, 4)]
    """

    _asks = StationaryQuestion
    _headline: ClassVar = {"probability": "p"}

    @property
    @remembered
    def probability(self) -> ByState:
        """The probability of each state, by its label. It is zero for a transient state."""
        return self._by_state(self._fields["probability"])

    @property
    @remembered
    def flux(self) -> Column:
        """For each jump as given, its rate times the probability of its source."""
        probability = self._answer.fields["probability"]
        return np.asarray(self._converted(_fluxes(self._confirmed(), self._question, probability)))


# The result of `first_passage`.


class FirstPassage(ResultByState[PassageQuestion]):
    """What happens until the walk first reaches one of some states, by start state. Immutable.

    >>> from exacthop import Model, first_passage
    >>> run = first_passage(Model([("on", "on", 100, 8), ("on", "off", 2, 0)]), ["off"])
    >>> run.time["on"], run.displacement["on"], run.probability["off"]["on"]
    (Fraction(1, 2), Fraction(400, 1), Fraction(1, 1))
    """

    _asks, _may_overflow = PassageQuestion, ("time_variance", "displacement_variance")
    _headline: ClassVar = {"time": r"\langle t \rangle", "displacement": r"\langle x \rangle"}

    def _labels(self) -> _Labels:
        states, covered = super()._labels(), self._question.covered
        return states if covered is None else tuple(map(states.__getitem__, covered))

    def _check_range(self, name: str, *forms: Column) -> None:
        for field, advice in zip(forms, (MORE_DIGITS, WITHOUT_TO_FLOAT)):
            if holds_doubles(field) and np.isinf(field).any():
                raise PrecisionError(f"{name} is outside the range of doubles; " + advice)

    @remembered
    def _field(self, name: str) -> ByState:
        if name not in self._fields:
            raise ModelError(f"the model has no displacements, so there is no {name}")
        self._check_range(name, self._answer.fields[name], self._fields[name])
        if name == "time_variance" and self._inputs.network.stochastic:
            warn(
                "the model was given as a stochastic matrix, but time_variance is for a walk "
                "in continuous time; for the number of steps, use time_variance_discrete()"
            )
        return self._by_state(self._fields[name])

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
        (raw,) = self._confirmed().follow_up(question).values()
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
    @remembered
    def probability(self) -> ByEnd:
        """`probability[end][start]` is the chance that `end` is the state reached first.

        It takes a solve for each end, so it is computed when it is first used. `to_pandas` leaves
        it out, and it has one of its own.
        """
        fields = self._confirmed().follow_up(HittingQuestion(**vars(self._question)))
        ends = tuple(self._inputs.network.states[end] for end in self._question.until)
        return ByEnd(ends, self._labels(), self._converted(fields["probability"]))


def _show_by_state(states: _Labels, values: Column, axis: int) -> str:
    """The first few states with their values, in a time that does not grow with the model."""
    first = ByState(states[:10], values, axis)
    return "{" + listing(states, lambda state: f"{brief(state)}: {show(first[state])}") + "}"


def _fluxes(inputs: Inputs, asked: StationaryQuestion, probability: Column) -> Any:
    """Each rate times the probability of its source, or anew where that product would not do.

    It does for one point, in doubles that are far from the ends of their range.
    """
    if inputs.precision == "double" and not inputs.shape:
        network = inputs.point(0)[0]
        rate, shares = network.rate, probability[network.graph.source]
        doubles, errors = to_doubles(rate)
        with np.errstate(all="ignore"):
            flux = shares * doubles
            is_sharp = errors is None or (errors < 1e-14 * doubles).all()
        if is_sharp and ((flux > 1e-300) & (flux < math.inf) & (shares > 1e-300)).all():
            return flux
    return inputs.follow_up(FluxQuestion(asked.start))["flux"]
