"""The public Solver."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._model.model import Model, network_of
from .._quantities import StationaryQuestion, TransportQuestion
from .._quantities.derivatives import SensitivityQuestion
from .._results.by_state import Stationary
from .._results.derivatives import Sensitivity
from .._results.transport import Cumulants, Transport
from .._solve.batch import Batch
from .._support import (
    FORMAT,
    Frozen,
    Job,
    ModelError,
    Precision,
    Progress,
    Stored,
    assign,
    check_format,
    check_precision,
)
from .arguments import Asked, Q, ask_of, read_array, read_cumulants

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

    _model: Model

    def __init__(self, model: Model) -> None:
        network_of(model)  # which refuses anything else
        assign(self, _model=model)

    def _ask(self, question: Q, rates: object, precision: Precision, job: Job) -> Asked[Q]:
        network = network_of(self._model)
        array, jumps = read_array(rates, "rates"), len(network.rate)
        if array.shape[-1:] != (jumps,):
            raise ModelError(
                f"rates must have the shape (..., {jumps}), with one entry for each jump "
                f"of the model, not {array.shape}"
            )
        precision, shape = check_precision(precision), array.shape[:-1]
        return ask_of(question, Batch(network, None, [array], shape, precision, job.workers), job)

    def transport(
        self,
        rates: object,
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
        return Transport(*self._ask(_TRANSPORT, rates, precision, Job(workers, progress, executor)))

    def stationary(
        self,
        rates: object,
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
        return Stationary(
            *self._ask(StationaryQuestion(), rates, precision, Job(workers, progress, executor))
        )

    def cumulants(
        self,
        rates: object,
        order: int,
        *,
        direction: object = None,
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
        question = read_cumulants(network_of(self._model), order, direction)
        return Cumulants(*self._ask(question, rates, precision, Job(workers, progress, executor)))

    def sensitivity(
        self,
        rates: object,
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
        return Sensitivity(
            *self._ask(SensitivityQuestion(), rates, precision, Job(workers, progress, executor))
        )

    def __repr__(self) -> str:
        return f"Solver({self._model!r})"

    def __getstate__(self) -> Stored:
        return FORMAT, self._model

    def __setstate__(self, state: Stored) -> None:
        assign(self, _model=check_format(state, "Solver")[0])
