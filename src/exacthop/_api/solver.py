"""The public Solver."""

from __future__ import annotations

from typing import Any

from .._batch.batch import Batch
from .._batch.inputs import RateFamily, read_array
from .._errors import ModelError
from .._model.model import Model, check_model
from .._network.classes import warn_transient
from .._results.transport import Transport
from .._support.precision import Precision, check_precision
from .._support.runtime import Job, Progress
from .._support.storage import FORMAT, Frozen, check_format


class Solver(Frozen):
    """The structure of a model, analysed once, for use with many sets of rates.

    Only the model's states and displacements count; its own rates are not used.
    Immutable, so threads may share it.

    >>> from exacthop import chain
    >>> solver = Solver(chain([1], [1]))
    >>> solver.transport([[3, 1], [5, 1]]).V
    array([2., 4.])
    """

    __module__ = "exacthop"
    __slots__ = ("_family",)

    _family: RateFamily

    def __init__(self, model: Model) -> None:
        self._set(_family=RateFamily(check_model(model)))

    def transport(
        self,
        rates: Any,
        *,
        precision: Precision = "double",
        workers: int | None = None,
        progress: Progress = None,
    ) -> Transport:
        """V and D for rates of shape (..., jumps), in the order that the jumps were given.

        Every point keeps the promise of the precision, and rates may be zero. The results
        have the shape (...) in front. See `exacthop.transport` for the other arguments.
        """
        array, family = read_array(rates, "rates"), self._family
        if array.shape[-1:] != (family.width,):
            raise ModelError(
                f"rates must have the shape (..., {family.width}), with one entry for each jump "
                f"of the model, not {array.shape}"
            )
        batch = Batch(family, [array], array.shape[:-1], check_precision(precision))
        with Job(workers, progress) as job:
            fields, tally = batch.run(job)
        warn_transient(tally.note)
        return Transport(fields, batch)

    def __repr__(self) -> str:
        return f"Solver({self._family.model!r})"

    def __getstate__(self) -> tuple[Any, ...]:
        return FORMAT, self._family.model

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._set(_family=RateFamily(*check_format(state, "Solver")))
