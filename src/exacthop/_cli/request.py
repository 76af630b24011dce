"""What every quantity is computed from: the model, the points, and the shared options."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

import numpy as np

import exacthop

from .._errors import ModelError
from .._expressions.columns import Column
from .._expressions.expression import Number
from .._model.model import Model, model_of, network_of
from .._network.classes import closed_parts
from .._quantities.tensors import scatter
from .._support.arrays import Indices
from .._support.jobs import Progress
from .._support.precision import MOST_DIGITS, Precision
from .._support.text import brief, listing
from .axes import Axis
from .load import Loaded, option_numbers
from .values import standard

T = TypeVar("T")
_GUARD_DIGITS = 6  # computed and not shown, so that the last one shown is rounded correctly


@dataclass(frozen=True)
class Request:
    options: Namespace
    loaded: Loaded
    axes: Sequence[Axis]
    precision: Precision
    progress: Progress

    @cached_property
    def model(self) -> Model:
        return self._prepared(self.loaded.model)

    @cached_property
    def one_class(self) -> Model:
        return self.in_one_class(self.loaded.model)[0]

    def ask(
        self,
        quantity: Callable[..., T],
        *arguments: object,
        at: Mapping[str, object] | None = None,
        **keywords: object,
    ) -> T:
        """Call a function of the library at all the points."""
        at = dict(at or {})
        for place, axis in enumerate(self.axes):
            shape = (-1,) + (1,) * (len(self.axes) - 1 - place)
            at[axis.name] = axis.values(self.precision).reshape(shape)
        precision = self.precision
        if isinstance(precision, int):
            precision = min(precision + _GUARD_DIGITS, MOST_DIGITS)
        keywords |= {"workers": self.options.workers, "progress": self.progress}
        return quantity(*arguments, precision=precision, at=at or None, **keywords)

    @cached_property
    def transport(self) -> exacthop.Transport:
        return self.ask(exacthop.transport, self.model, start=self.start)

    @property
    def first_point(self) -> dict[str, str]:
        return {axis.name: axis.texts[0] for axis in self.axes}

    def numbers(self, option: str) -> list[Number]:
        return option_numbers(self.options, option, self.loaded.settings)

    @cached_property
    def _states(self) -> dict[str, Hashable]:
        return {str(state): state for state in self.model.states}

    def state(self, text: str, option: str) -> Hashable:
        """A state by its label as text. Those of a crystal are integers."""
        if text.strip() not in self._states:
            several = f". For several, repeat {option}" if "," in text else ""
            raise ModelError(
                f"{option} has the unknown state {brief(text)}; the states are "
                f"{listing(self.model.states)}{several}"
            )
        return self._states[text.strip()]

    @cached_property
    def start(self) -> dict[Hashable, str] | None:
        """The weight of each start. A label with = in it is a state before it is STATE=WEIGHT."""
        weights: dict[Hashable, str] = {}
        for text in self.options.start:
            label, weight = text, "1"
            if text.strip() not in self._states and "=" in text:
                label, _, weight = text.rpartition("=")
                if not (self.options.show or self.options.derivative):
                    raise ModelError(
                        "--until gives a result for each --start, so it takes no weight"
                    )
            if (state := self.state(label, "--start")) in weights:
                raise ModelError(f"the state {brief(state)} is given twice in --start")
            weights[state] = standard(weight, "--start", self.options.decimal)
        return weights or None

    @cached_property
    def jumps(self) -> dict[tuple[str, ...], int]:
        """The rows of a result by jump."""
        network = network_of(self.loaded.model)
        ends = zip(network.graph.source.tolist(), network.graph.target.tolist())
        states = network.states
        return {(f"{i}: {states[a]}->{states[b]}",): i for i, (a, b) in enumerate(ends)}

    def in_one_class(self, model: Model) -> tuple[Model, Indices | None]:
        """The model for a quantity that takes no start, and which jumps it keeps if not all.

        Of several closed classes, it is the one in which --start lies.
        """
        parts = closed_parts(network_of(model).live) if self.start else []
        if not self.start or len(parts) < 2:
            return self._prepared(model), None
        for part in parts:
            if self.start.keys() <= set(part.network.states):
                # The parameters of the other classes may still be swept.
                alone = replace(part.network, idle_parameters=model.parameters)
                return self._prepared(model_of(alone)), part.jumps
        raise ModelError(
            "only V, D and the stationary state can be averaged over closed classes; for other "
            "quantities, give --start a state in one class. --describe lists the classes"
        )

    def _prepared(self, model: Model) -> Model:
        """With --formula, exact results may hold constants such as exp(1)."""
        return (
            model_of(replace(network_of(model), wants_formula=True))
            if self.options.formula
            else model
        )

    def by_jump(self, values: Column, kept: Indices | None, axis: int) -> Column:
        """From the jumps of one class to all those of the file, with 0 for the others."""
        zero = Fraction(0) if values.dtype == object else 0.0
        whole: Column = scatter(np.moveaxis(values, axis, 0), kept, len(self.jumps), zero)
        return np.moveaxis(whole, 0, axis)
