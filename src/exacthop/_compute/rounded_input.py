"""Whether the last bits of float rates and displacements decide D.

Rounding breaks detailed balance, so each quick channel drifts a little, and D gains that drift
squared times the time to leave the channel. The gradient of D at the model as given shows this.
A change of e in the input changes D by no more than about e times the stiffness, which backends
find on their way, so ordinary models never need the gradient. Nor do rates at which the fused
kernel succeeds: its bound allows for a rounding of every term, a million times too small to matter.
"""

from __future__ import annotations

import math
from collections.abc import Sized

import numpy as np

from .._backends.doubles.driver import by_kernel
from .._backends.routes import Route
from .._errors import ExactHopError
from .._input.columns import Doubles, to_doubles
from .._network.network import Network
from .._quantities.protocol import regroup
from .._quantities.sensitivity import InputGradients
from .._quantities.tensors import diagonal, transport_axes
from .._quantities.transport import TransportQuantity
from .._support import tuning
from .._support.runtime import Job

DOUBLE_SPACING = 2.0**-53
SHARE = 1e-6  # of D
SAFE_STIFFNESS = 1e-7  # times the input's relative spacing; a tenth of SHARE, for a margin
NOTE = (
    "the last bits of the float {} may change D by {:.1g} times its value. The answer is right "
    "for the model as given, but rounding breaks detailed balance, and the rates are stiff enough "
    "to show it. Use Model.from_energies, or exact numbers such as 'exp(-40)' and '0.1'"
)


def spacing(values: Doubles) -> Doubles:
    """The relative rounding error of each float: 0 for a whole or a short one, such as 0.375."""
    with np.errstate(all="ignore"):
        mantissas = np.frexp(values)[0]
        exact = (mantissas * 2**16 % 1 == 0) | ((values % 1 == 0) & (abs(values) < 2**53))
        single = not (mantissas * 2**24 % 1).any()
    return np.where(exact, 0, 2.0**-24 if single else DOUBLE_SPACING)


def largest_spacing(values: Doubles) -> float:
    """At least the largest `spacing`. It looks at one value, unless that one is short."""
    if values.size and math.frexp(values.item(0))[0] * 2**24 % 1:
        return DOUBLE_SPACING
    return float(spacing(values).max(initial=DOUBLE_SPACING))


def has_one_length(steps: Doubles) -> bool:
    """Whether all steps that are not zero are equally long, so that rounding only scales them."""
    lengths = np.abs(steps)
    return bool(((lengths == lengths.max(initial=0)) | (lengths == 0)).all())


def rounding_note(route: Route, job: Job) -> str | None:
    """What to tell the user about the route's network, whose V and D have been computed."""
    network = route.network
    given = network.floats + network.floats[1:] * len(network.steps)
    columns = zip((network.rate, *network.steps), given)
    floats = [to_doubles(column)[0] if is_float else None for column, is_float in columns]
    floats[1:] = [None if x is None or has_one_length(x) else x for x in floats[1:]]
    # On a chain, D is a ratio of sums of products of the rates, with little to cancel.
    if _is_ruled_out(route, floats) or route.chain:
        return None
    errors = [None if x is None else spacing(x) for x in floats]
    if not (largest := max(x.max(initial=0) for x in errors if x is not None)):
        return None
    if not route.is_stable:
        probe = Route(TransportQuantity(network.dimension), network)
        if by_kernel(probe, job.inner(True)) is not None and _is_ruled_out(probe, floats):
            return None
    try:
        shares = _shares(network, errors, largest, job)
    except ExactHopError:  # the gradient is beyond the range of doubles
        return None
    if not sum(shares) > SHARE:
        return None
    return NOTE.format("rates" if shares[0] > shares[1] else "displacements", sum(shares))


def _is_ruled_out(route: Route, floats: list[Doubles | None]) -> bool:
    """By what the backend learnt on its way. `floats` has the rates, and then the steps."""
    spacings = [0 if x is None else largest_spacing(x) for x in floats]
    if route.is_stable and spacings[0] <= DOUBLE_SPACING:
        spacings[0] = 0
    return not any(spacings) or (route.stiffness or math.inf) * max(spacings) < SAFE_STIFFNESS


def _shares(
    network: Network, errors: list[Doubles | None], largest: float, job: Job
) -> tuple[float, float]:
    """The largest share of a diagonal entry of D that is due to the rates, and to the steps."""
    from .._backends.certified.compiled import NetworkBalls
    from .._backends.certified.points import solve_points
    from .._backends.certified.rounding import rounded

    d, count = network.dimension, len(transport_axes(network.dimension))
    # Doubles are within 1e-13 of their scales, and all the errors together must be far below SHARE.
    looseness = max(1, 1e13 * SHARE / (100 * largest * len(network.rate)))
    quantity, job = InputGradients(d, len(network.rate), looseness), job.inner(True)
    failed: Sized = [0]
    if network.graph.n <= tuning.GRADIENT_LANE_STATES and not any(
        x.uncertain for x in network.expressions()
    ):
        lift = NetworkBalls(network)
        blocks, failed = solve_points(quantity, network.graph, 1, lambda terms, _: lift(terms), job)
    if len(failed):
        values = regroup(quantity, rounded(Route(quantity, network), job))
    else:
        values = [block[0] for block in blocks]
    moves = np.zeros((d, len(network.rate)))
    for axis, (step, error) in enumerate(zip(network.steps, errors[1:])):
        if error is not None:
            moves[axis] = abs(to_doubles(step)[0]) * error
    if network.basis is not None:
        moves = abs(to_doubles(network.basis.ravel())[0]).reshape(d, d).T @ moves
    rate_errors = np.zeros(len(network.rate)) if errors[0] is None else errors[0]
    in_rates = diagonal(d, values[count + d : 2 * count])
    shares = [
        (abs(by_rate) @ rate_errors / size, 2 * abs(by_step) @ move / size)
        for size, by_rate, by_step, move in zip(
            diagonal(d, values[d:count]), in_rates, values[2 * count :], moves
        )
        if size
    ]
    rates, steps = max(shares, key=sum, default=(0, 0))
    return float(rates), float(steps)
