"""The public quantities. Each checks its arguments, and picks a part of the model and an
arithmetic."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._backends.routes import Method
from .._compute import single
from .._compute.dispatch import choose, compute, name_all
from .._errors import LimitError, ModelError
from .._input.numbers import read_number
from .._model.builders import read_count
from .._model.model import Model, check_model
from .._network.classes import closed_parts, has_transient_states, transient_note, warn_transient
from .._network.intake import is_vector
from .._network.network import Network
from .._quantities.coefficients import Characteristic, unpack
from .._quantities.cumulants import CumulantsQuantity
from .._quantities.stationary import Probabilities
from .._quantities.tensors import check_dimension
from .._results.base import as_array, as_tensor, as_vector
from .._results.coefficients import Coefficients
from .._results.cumulants import Cumulants
from .._results.stationary import Stationary, zero_of
from .._results.transport import Transport
from .._support.precision import Precision, check_precision
from .._support.runtime import Job, Progress
from .._support.text import brief

MOST_ORDER = 2000


def transport(
    model: Model,
    *,
    precision: Precision = "exact",
    workers: int | None = None,
    progress: Progress = None,
) -> Transport:
    """The drift velocity V and the diffusion coefficient, or tensor, D.

    Args:
        precision: "exact" for Fractions, or Formulas if parameters are free; a number of
            digits for certified `flint.arb` balls; or "double" for floats within 1e-12.
        workers: the most threads to use. By default, the cores that the process may use.
        progress: True for a bar, or a callable (done, total).

    >>> from exacthop import chain
    >>> model = chain(right=[2, 3, 5], left=[1, "1/2", 4])
    >>> transport(model)
    Transport(V=28/17, D=29464/14739)
    >>> transport(model, precision=30).V.str(30, radius=False)
    '1.64705882352941176470588235294'
    """
    arithmetic = choose(check_model(model)._network, check_precision(precision))
    check_dimension(model.dimension)
    with Job(workers, progress) as job:
        warn_transient(transient_note(model._live))
        return Transport(single.drift(model, arithmetic, job), (model, arithmetic))


def coefficients(
    model: Model,
    *,
    method: Method = "auto",
    precision: Precision = "exact",
    workers: int | None = None,
    progress: Progress = None,
) -> Coefficients:
    """The five coefficients of the characteristic polynomial that V and D are made of.

    `method` is "enumerate" for the paper's sum over configurations, "eliminate" for sparse
    elimination, or "auto". The answers are the same. See `transport` for the rest.

    >>> from exacthop import chain
    >>> coefficients(chain([2, 3], [1, 1]))
    Coefficients(c1=7, c2=1, dc0=10, dc1=0, d2c0=28)
    """
    if not isinstance(method, str) or method not in ("auto", "enumerate", "eliminate"):
        raise ModelError(f"method must be 'auto', 'enumerate' or 'eliminate', not {brief(method)}")
    arithmetic = choose(check_model(model)._network, check_precision(precision))
    network = model._live.network
    d, scalar = network.dimension, network.scalar
    check_dimension(d)
    characteristic = Characteristic(d, has_transient_states(network.graph))
    with Job(workers, progress) as job:
        warn_transient(transient_note(model._live))
        values = compute(characteristic, network, arithmetic, job, method)
    c1, c2, dc0, dc1, d2c0 = unpack(d, name_all(values, model._network, arithmetic))
    raw = c1, c2, as_vector(dc0, scalar), as_vector(dc1, scalar), as_tensor(d2c0, d, scalar)
    return Coefficients(raw, (model, arithmetic))


def stationary(
    model: Model,
    *,
    precision: Precision = "exact",
    workers: int | None = None,
    progress: Progress = None,
) -> Stationary:
    """The stationary probability of each state, and the flux of each jump.

    Each is accurate relative to itself, however small. See `transport` for the arguments.

    >>> from exacthop import Model
    >>> state = stationary(Model([("a", "b", 1, 1), ("b", "a", 3, 0)]))
    >>> state.probability["b"], state.flux[0]
    (Fraction(1, 4), Fraction(3, 4))
    """
    whole = check_model(model)._network
    arithmetic = choose(_rates_only(whole), check_precision(precision))
    with Job(workers, progress) as job:
        warn_transient(transient_note(model._live))
        part = closed_parts(model._live)[0]
        probabilities = Probabilities(part.network.graph.n)
        values = as_array(compute(probabilities, _rates_only(part.network), arithmetic, job))
    if part.states is not None:
        every = as_array([zero_of(arithmetic)]).repeat(whole.graph.n)
        every[part.states] = values
        values = every
    return Stationary((as_array(name_all(values, whole, arithmetic)),), (model, arithmetic))


def _rates_only(network: Network) -> Network:
    return replace(network, steps=(), basis=None)


def cumulants(
    model: Model,
    order: int,
    *,
    direction: Any = None,
    precision: Precision = "exact",
    workers: int | None = None,
    progress: Progress = None,
) -> Cumulants:
    """The cumulants 1..order of the displacement, per unit time: V, 2D, and so on.

    They are those of `direction . displacement`; the vector is not normalised, and is
    needed in more than one dimension. Cumulant n has the scale D * (longest jump)^(n - 2).
    See `transport` for the other arguments.

    >>> from exacthop import chain
    >>> cumulants(chain([3], [1]), 4)
    Cumulants(2, 4, 2, 4)
    """
    d, order = check_model(model).dimension, read_count(order, "the order", 1)
    if order > MOST_ORDER:
        raise LimitError(
            f"the order {brief(order)} is above the limit of {MOST_ORDER:,}, since the work grows "
            "faster than its cube; ask for a lower one"
        )
    if direction is None and d > 1:
        raise ModelError(f"in {d} dimensions, cumulants need a direction: a vector of {d} numbers")
    whole, weights = model._network, None
    if direction is not None:
        given = list(direction) if is_vector(direction) else [direction]
        if len(given) != d:
            raise ModelError(
                f"the direction must have {d} components, like the displacements, "
                f"and it is {brief(direction)}"
            )
        weights = [read_number(x, f"direction[{m}]") for m, x in enumerate(given)]
        whole = whole.along(weights)
    arithmetic = choose(whole, check_precision(precision))
    with Job(workers, progress) as job:
        warn_transient(transient_note(model._live))
        network = single.recurrent(model)
        network = network if weights is None else network.along(weights)
        # The second cumulant is the scale of the first.
        count = order if arithmetic in ("exact", "formula") else max(order, 2)
        values = compute(CumulantsQuantity(count), network, arithmetic, job)
    return Cumulants(tuple(name_all(values[:order], model._network, arithmetic)), None)
