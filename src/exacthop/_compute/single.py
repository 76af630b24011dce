"""The quantities of one model, as the raw fields of results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import arb

from .._backends.certified.arb_search import certified, correct_digits, too_wide
from .._backends.certified.rounding import DIGITS, to_double
from .._backends.doubles.driver import doubles
from .._backends.objects import Scalar
from .._backends.routes import Route
from .._errors import ModelError
from .._input.enclose import enclose_to
from .._input.expression import Number, free_names
from .._model.model import Model
from .._network.classes import closed_parts
from .._network.network import Network
from .._network.timestep import check_time_step
from .._quantities.coefficients import Characteristic, to_transport
from .._quantities.transport import RelativeTransport, TransportQuantity
from .._results.base import as_entries, as_tensor, as_vector
from .._support.precision import bits_for, working
from .._support.runtime import Job
from .._support.text import listing
from .dispatch import Arithmetic, compute, compute_discrete, exact_operands, name_all


def recurrent(model: Model) -> Network:
    """The one closed class, which alone counts in the long run."""
    return closed_parts(model._live)[0].network


def drift_fields(network: Network, values: Sequence[Scalar]) -> tuple[Any, Any]:
    d, scalar = network.dimension, network.scalar
    return as_vector(values[:d], scalar), as_tensor(values[d:], d, scalar)


def drift(model: Model, arithmetic: Arithmetic, job: Job) -> tuple[Any, Any]:
    network = recurrent(model)
    values = compute(TransportQuantity(network.dimension), network, arithmetic, job)
    return drift_fields(network, name_all(values, model._network, arithmetic))


def certified_drift(
    model: Model, digits: int, characteristic: Characteristic, values: Sequence[arb]
) -> list[arb]:
    """The entries of TransportQuantity, from balls around the coefficients if those are narrow enough."""
    with working(bits_for(digits) + 64):
        known = to_transport(characteristic.d, values)
    return certified(
        Route(TransportQuantity(model.dimension), recurrent(model)), digits, Job(), known=known
    )[0]


def require_value(number: Number, what: str, arithmetic: Arithmetic) -> None:
    if (free := free_names(number)) and arithmetic not in ("exact", "formula"):
        raise ModelError(
            f"precision={arithmetic!r} needs a number for {what}, and it has the free parameters "
            f"{listing(sorted(free), str)}; use precision='exact' for a formula"
        )


def discrete(
    model: Model, arithmetic: Arithmetic, fields: tuple[Any, ...], tau: Number, job: Job
) -> Any:
    require_value(tau, "tau", arithmetic)
    check_time_step(model._live.network, tau)
    network = recurrent(model)
    values = compute_discrete(network, arithmetic, as_entries(*fields), tau, job)
    return as_tensor(values, network.dimension, network.scalar)


def randomness(
    model: Model, arithmetic: Arithmetic, fields: tuple[Any, ...], step: Number, job: Job
) -> Any:
    require_value(step, "the step", arithmetic)
    values = as_entries(*fields)
    if arithmetic == "double":
        values = list(map(arb, doubles(Route(RelativeTransport(1), recurrent(model)), job)))
    if 0 in values[0] if isinstance(values[0], arb) else not values[0]:
        raise ModelError(
            "the randomness 2D / (step V) does not exist: V is zero, as far as can be told"
        )
    if arithmetic in ("exact", "formula"):
        speed, spread, length = exact_operands(arithmetic, values, step, "the step")
        return spread * 2 / (length * speed)
    digits = arithmetic if isinstance(arithmetic, int) else DIGITS
    length = enclose_to(step, bits_for(digits) + 8)
    with working(bits_for(digits) + 64):
        ratio = values[1] * 2 / (length * values[0])
        if (reached := correct_digits(ratio, ratio, digits)) < digits:
            raise too_wide(reached, digits)
        return to_double(ratio) if arithmetic == "double" else ratio
