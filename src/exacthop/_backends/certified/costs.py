"""The warning that a job in Arb's balls will be slow."""

from __future__ import annotations

from ..._support import tuning
from ..exact.costs import product_nanoseconds, warn_if_slow
from ..routes import Route


def cancelling_bits(route: Route) -> float:
    """About how far the terms of a result may exceed it. That is much only at a high order."""
    return max(entry.term_bits for entry in route.quantity.entries())


def warn_of_slow_pass(route: Route, bits: float) -> None:
    """Once for a route: if a pass that leaves so many bits would take long."""
    each = 100 + product_nanoseconds(bits + cancelling_bits(route))
    work = tuning.ARB_SWEEP_NS * route.quantity.effort().sweeps + each * route.size()[0]
    advice = "ask for a lower order or fewer digits, or use a smaller cell"
    route.has_warned = route.has_warned or warn_if_slow(
        "this answer", advice, 1e-9 * work, tuning.SLOW_SECONDS
    )
