"""What a result was computed from, so that it can answer further questions."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from .._input.expression import Number
from .._model.model import Model
from .._quantities.question import Fields, Question, Shape
from .._support.precision import Precision
from .._support.runtime import Job
from .answer import Answer, answer


class Origin(Protocol):
    """A model at one point or at many, and the precision that was asked for."""

    @property
    def model(self) -> Model: ...

    @property
    def precision(self) -> Precision: ...

    @property
    def workers(self) -> int | None:
        """The most threads, as the call gave it. It is not pickled."""

    @property
    def shape(self) -> Shape:
        """The shape of the points, which comes in front of every field."""

    def answer(self, question: Question, job: Job) -> Answer: ...

    def confirm(self, question: Question, fields: Fields) -> None:
        """Refuse to go on if the input of these fields has changed since."""

    def parameters(self) -> dict[str, NDArray[Any]]:
        """The value of each swept parameter at each point, in C order."""

    def point(self, index: int) -> tuple[Model, dict[str, Number]]:
        """The model at the point with this flat index, and the values that were put into it."""


class Point(NamedTuple):
    """One model, with all its numbers in place."""

    model: Model
    precision: Precision
    workers: int | None = None

    @property
    def shape(self) -> Shape:
        return ()

    def answer(self, question: Question, job: Job) -> Answer:
        return answer(question, self.model, self.precision, job)

    def confirm(self, question: Question, fields: Fields) -> None:
        """A model cannot change."""

    def parameters(self) -> dict[str, NDArray[Any]]:
        return {}

    def point(self, index: int) -> tuple[Model, dict[str, Number]]:
        return self.model, {}
