"""The public functions for V and D."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .._environment import in_default_environment
from .._model.model import Model, network_of
from .._quantities import TransportQuestion
from .._results.transport import Transport
from .._support import Job, Precision, Progress
from .arguments import At, ask, read_start

if TYPE_CHECKING:
    from concurrent.futures import Executor


@in_default_environment
def transport(
    model: Model,
    *,
    start: object = None,
    precision: Precision = "exact",
    workers: int | None = None,
    progress: Progress = None,
    at: At = None,
    executor: Executor | None = None,
) -> Transport:
    """The drift velocity V and the diffusion coefficient, or tensor, D.

    Args:
        start: For a model with several closed classes, the state at which the walk starts, or a
            mapping from states to weights. The result is the average over the classes, by the
            chance of ending in each. A model from energies has its Boltzmann weights by default.
        precision: "exact" for Fractions, or Formulas if parameters are free; a number of
            digits for certified `flint.arb` balls; or "double" for floats within 1e-12.
        workers: The most threads to use. By default, the cores that the process may use.
        progress: True for a bar, or a callable (done, total).
        at: Values for parameters: numbers, or arrays that broadcast as in NumPy. Their shape then
            comes in front of every entry of the result.
        executor: A `concurrent.futures.Executor` that shares out the points, or the primes of one
            large exact answer. The results are the same.

    >>> from exacthop import chain
    >>> model = chain(right=[2, 3, 5], left=[1, "1/2", 4])
    >>> transport(model)
    Transport(V=28/17, D=29464/14739)
    >>> transport(model, precision=30).V.str(30, radius=False)
    '1.64705882352941176470588235294'
    >>> transport(chain(["k"], [1]), at={"k": [3, 5]})
    Transport(V=[2, 4], D=[2, 3])
    """
    question = TransportQuestion(read_start(network := network_of(model), start))
    return Transport(*ask(question, network, precision, at, Job(workers, progress, executor)))


@in_default_environment
def sweep(
    model: Model,
    values: Mapping[Any, object],
    *,
    start: object = None,
    precision: Precision = "double",
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Transport:
    """V and D at many values of the parameters: `transport` with `at=values`, in doubles.

    >>> from exacthop import chain
    >>> sweep(chain(["a"], ["b"]), {"a": [[3], [5]], "b": [1, 2]}).V
    array([[2., 1.],
           [4., 3.]])
    """
    return transport(
        model,
        start=start,
        precision=precision,
        workers=workers,
        progress=progress,
        at=values,
        executor=executor,
    )
