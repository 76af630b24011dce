"""The public `sweep`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._batch.batch import Batch
from .._batch.inputs import ParameterFamily, read_array
from .._errors import ModelError
from .._model.model import Model, by_name, check_model
from .._network.classes import warn_transient
from .._results.transport import Transport
from .._support.precision import Precision, check_precision
from .._support.runtime import Job, Progress
from .._support.text import brief, listing

if TYPE_CHECKING:
    from concurrent.futures import Executor


def sweep(
    model: Model,
    values: Mapping[Any, Any],
    *,
    precision: Precision = "double",
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Transport:
    """V and D at many values of the parameters.

    `values` maps each parameter to a number or an array. They broadcast as in NumPy, and
    the results have that shape in front. Every point keeps the promise of the precision.
    With an `executor`, the points are shared among its workers, with the same results.
    See `transport` for the other arguments.

    >>> from exacthop import chain
    >>> sweep(chain(["a"], ["b"]), {"a": [[3], [5]], "b": [1, 2]}).V
    array([[2., 1.],
           [4., 3.]])
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a concurrent.futures.Executor, not {brief(executor)}")
    batch = prepare(check_model(model), values, check_precision(precision))
    with Job(workers, progress) as job:
        fields, tally = batch.run(job, executor)
    warn_transient(tally.note)
    return Transport(fields, batch)


def prepare(model: Model, values: Mapping[Any, Any], precision: Precision) -> Batch:
    parameters = model.parameters
    given = by_name(parameters, values)
    missing = [name for name in parameters if name not in given]
    if missing and precision != "exact":
        raise ModelError(
            f"precision={precision!r} needs a value for every parameter, and these have none: "
            f"{listing(missing, str, 30)}"
        )
    arrays = [read_array(value, f"the parameter {name}") for name, value in given.items()]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = [f"{name} {array.shape}" for name, array in zip(given, arrays)]
        raise ModelError(f"the shapes do not broadcast: {listing(shapes, str)}") from None
    return Batch(ParameterFamily(model, tuple(given)), arrays, shape, precision)
