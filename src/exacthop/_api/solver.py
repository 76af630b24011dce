"""The public Solver."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._batch.arrays import read_array
from .._batch.batch import Batch
from .._compute.remarks import give, remark_on_standstill
from .._errors import ModelError
from .._model.model import Model, check_model
from .._network.classes import Part
from .._quantities.question import Fields, Question
from .._quantities.sensitivity import SensitivityQuestion
from .._quantities.stationary import StationaryQuestion
from .._quantities.transport import TransportQuestion
from .._results.cumulants import Cumulants
from .._results.derivatives import Sensitivity
from .._results.stationary import Stationary
from .._results.transport import Transport
from .._support.precision import Precision, check_precision
from .._support.runtime import Job, Progress
from .._support.storage import FORMAT, Frozen, check_format
from .arguments import check_executor, read_cumulants

if TYPE_CHECKING:
    from concurrent.futures import Executor

_TRANSPORT = TransportQuestion()


class Solver(Frozen):
    """The structure of a model, analysed once, for use with many sets of rates.

    Only the model's states and displacements count; its own rates are not used.
    Immutable, so threads may share it.

    >>> from exacthop import chain
    >>> solver = Solver(chain([1], [1]))
    >>> solver.transport([[3, 1], [5, 1]]).V
    array([2., 4.])
    """

    __slots__ = ("_model",)
    _model: Model

    def __init__(self, model: Model) -> None:
        self._set(_model=check_model(model))

    def _ask(
        self,
        question: Question,
        rates: Any,
        precision: Precision,
        workers: int | None,
        progress: Progress,
        executor: Executor | None,
    ) -> tuple[Fields, Batch]:
        array, jumps = read_array(rates, "rates"), len(self._model._network.rate)
        if array.shape[-1:] != (jumps,):
            raise ModelError(
                f"rates must have the shape (..., {jumps}), with one entry for each jump "
                f"of the model, not {array.shape}"
            )
        batch = Batch(
            self._model, None, [array], array.shape[:-1], check_precision(precision), workers
        )
        with Job(workers, progress) as job:
            fields, tally = batch.run(question, job, executor and check_executor(executor))
        if question.needs_cycle:
            remark_on_standstill(Part(self._model._network), fields, tally.notes)
        if tally.notes:
            give(tally.notes)
        return fields, batch

    def transport(
        self,
        rates: Any,
        *,
        precision: Precision = "double",
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> Transport:
        """V and D for rates of shape (..., jumps), in the order that the jumps were given.

        Every point keeps the promise of the precision, and rates may be zero. The results
        have the shape (...) in front. See `exacthop.transport` for the other arguments.
        """
        return Transport(
            *self._ask(_TRANSPORT, rates, precision, workers, progress, executor), _TRANSPORT
        )

    def stationary(
        self,
        rates: Any,
        *,
        precision: Precision = "double",
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> Stationary:
        """The stationary state, for rates as in `transport`.

        >>> from exacthop import Model
        >>> solver = Solver(Model([("a", "b", 1), ("b", "a", 1)]))
        >>> solver.stationary([[1, 3], [1, 1]]).probability["b"]
        array([0.25, 0.5 ])
        """
        question = StationaryQuestion()
        return Stationary(
            *self._ask(question, rates, precision, workers, progress, executor), question
        )

    def cumulants(
        self,
        rates: Any,
        order: int,
        *,
        direction: Any = None,
        precision: Precision = "double",
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> Cumulants:
        """The cumulants 1..order, for rates as in `transport`.

        >>> from exacthop import chain
        >>> Solver(chain([1], [1])).cumulants([3, 1], 3)
        Cumulants(2.0, 4.0, 2.0)
        """
        question = read_cumulants(self._model, order, direction)
        return Cumulants(
            *self._ask(question, rates, precision, workers, progress, executor), question
        )

    def sensitivity(
        self,
        rates: Any,
        *,
        precision: Precision = "double",
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> Sensitivity:
        """The derivatives of V and D in the logarithm of each rate, for rates as in `transport`.

        >>> from exacthop import chain
        >>> Solver(chain([1], [1])).sensitivity([[3, 1], [5, 2]]).V
        array([[ 3., -1.],
               [ 5., -2.]])
        """
        question = SensitivityQuestion()
        return Sensitivity(
            *self._ask(question, rates, precision, workers, progress, executor), question
        )

    def __repr__(self) -> str:
        return f"Solver({self._model!r})"

    def __getstate__(self) -> tuple[Any, ...]:
        return FORMAT, self._model

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._set(_model=check_format(state, "Solver")[0])
