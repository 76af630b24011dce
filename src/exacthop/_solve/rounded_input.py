"""Whether the last bits of float rates and displacements decide D.

Rounding breaks detailed balance, so each quick channel drifts a little, and D gains that drift
squared times the time to leave the channel. The gradient of D at the model as given shows this.
A change of e in the input changes D by no more than about e times the stiffness, which backends
find on their way, so ordinary models never need the gradient. Nor do rates at which the fused
kernel succeeds: its bound allows for a rounding of every term, a million times too small to matter.
"""

import heapq
import math

import numpy as np

from .._backends.routes import Diagnostics
from .._expressions import to_doubles
from .._network import Network, Part, find_chain
from .._quantities import Task, TransportQuantity, Values, diagonal, transport_axes
from .._support import Doubles, ExactHopError, Job, remedy, tuning

DOUBLE_SPACING = 2.0**-53
SHARE = 1e-6  # of D
SAFE_STIFFNESS = 1e-7  # times the input's relative spacing; a tenth of SHARE, for a margin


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


def _float_columns(network: Network) -> list[Doubles | None]:
    """The rates and then the steps along each axis, or None for those that were not rounded."""
    has_rates, has_steps = network.floats
    columns = [to_doubles(network.rate)[0] if has_rates else None]
    for step in network.steps:
        lengths = abs(to_doubles(step)[0]) if has_steps else None
        # Rounding only scales steps that are all equally long.
        is_scaled = (
            lengths is None or not ((lengths > 0) & (lengths < lengths.max(initial=0))).any()
        )
        columns.append(None if is_scaled else lengths)
    return columns


def exposure(diagnostics: Diagnostics, rates: float, steps: float) -> Doubles | float:
    """By point, about the most that D may change by, from the spacings of the rates and steps."""
    coarse = max(steps, rates if rates > DOUBLE_SPACING else 0)
    return diagnostics.stiffness * max(rates, steps) + (
        coarse and diagnostics.fused_stiffness * coarse
    )


def suspects(diagnostics: Diagnostics, rates: Doubles, has_float_steps: bool) -> list[int]:
    """The few stiffest among many proven points, if rounded input could matter at them."""
    found = exposure(diagnostics, largest_spacing(rates), DOUBLE_SPACING * has_float_steps)
    if isinstance(found, float):  # the fused kernel vouches for them all
        return []
    found[diagnostics.left] = 0
    stiff = np.flatnonzero(~(found < SAFE_STIFFNESS)).tolist()
    return heapq.nlargest(tuning.MOST_SUSPECTS, stiff, key=found.item)


def rounding_warning(network: Network, diagnostics: Diagnostics, job: Job) -> str | None:
    """What to tell the user about a closed class, whose V and D have been computed."""
    floats = _float_columns(network)
    rates, *steps = (0 if x is None else largest_spacing(x) for x in floats)

    def is_safe(found: Diagnostics) -> bool:
        return not len(found.left) and bool(exposure(found, rates, max(steps)) < SAFE_STIFFNESS)

    # On a chain, D is a ratio of sums of products of the rates, with little to cancel.
    if not (rates or any(steps)) or is_safe(diagnostics) or find_chain(network):
        return None
    errors = np.array([np.zeros(len(network.rate)) if x is None else spacing(x) for x in floats])
    if not errors.any():
        return None
    from .._backends.floating.driver import DoubleSolver
    from .._quantities.derivatives import InputGradients

    gradients = InputGradients(network.dimension, len(network.rate))
    # Doubles are within 1e-13 of their scales, and all the errors together must be far below SHARE.
    gradients.looseness = max(1, 1e13 * SHARE / (100 * errors.max() * len(network.rate)))
    try:
        if diagnostics.stiffness:  # so the fused kernel has not succeeded, and may not have run
            probe = DoubleSolver(Task(TransportQuantity(network.dimension), Part(network)))
            if probe.fuses and is_safe(probe.in_plain_doubles(job.inner(True)).diagnostics):
                return None
        found = DoubleSolver(Task(gradients, Part(network))).solve(job.inner(True))
        shares = _shares(network, errors, [value[..., 0] for value in found.values])
    except ExactHopError:  # the gradient is beyond the range of doubles
        return None
    if not sum(shares) > SHARE:
        return None
    return (
        f"the last bits of the float {'rates' if shares[0] > shares[1] else 'displacements'} may "
        f"change D by {sum(shares):.1g} times its value. The answer is right for the model as "
        "given, but rounding breaks detailed balance, and the rates are stiff enough to show it. "
        "Use " + remedy("only in Python", "Model.from_energies, or ") + "exact numbers such as "
        "'exp(-40)' and '0.1'"
    )


def _shares(network: Network, errors: Doubles, values: Values) -> tuple[float, float]:
    """The largest share of a diagonal entry of D that is due to the rates, and to the steps."""
    d, count = network.dimension, len(transport_axes(network.dimension))
    moves = np.nan_to_num([abs(to_doubles(step)[0]) for step in network.steps]) * errors[1:]
    if network.basis is not None:
        moves = abs(to_doubles(network.basis.ravel())[0]).reshape(d, d).T @ moves
    in_rates = diagonal(d, values[count + d : 2 * count])
    shares = [
        (abs(by_rate) @ errors[0] / size, 2 * abs(by_step) @ move / size)
        for size, by_rate, by_step, move in zip(
            diagonal(d, values[d:count]), in_rates, values[2 * count :], moves
        )
        if size
    ]
    rates, steps = max(shares, key=sum, default=(0, 0))
    return float(rates), float(steps)
