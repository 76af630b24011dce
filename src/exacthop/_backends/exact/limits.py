"""Which exact answers are refused, and which are warned of."""

import math

from ..._errors import LimitError
from ..._expressions.columns import to_rationals
from ..._support import tuning
from ..._support.jobs import Job
from ..._support.limits import check_limits
from ..._support.messages import remedy
from ..costs import warn_if_slow
from ..routes import Route

ADVICE = remedy("not exact", "use precision='double', or a number of digits")

_DIGITS_PER_BIT = math.log10(2)


def answer_bytes(count: float, bits: float) -> float:
    """The memory of `count` fractions of this length, and of their copies as Python numbers."""
    return count * (200 + bits / 2)


def check_length(bits: float, most: float) -> None:
    if bits > most:
        raise LimitError(
            f"the exact answer could have {bits * _DIGITS_PER_BIT:,.0f} digits, and the limit is "
            f"{most * _DIGITS_PER_BIT:,.0f}; " + ADVICE
        )


def check_states(route: Route) -> None:
    """Refuse a vast elimination from a sample of its rates, before the seconds of planning it."""
    n, rate = route.network.graph.n, route.network.rate
    if n <= tuning.ANALYSIS_STATES or not len(rate):
        return
    sample = to_rationals(rate[:: 1 + len(rate) // 1000])
    row_bits = math.log2(max(1, len(rate) / n)) + sum(x.height_bits() for x in sample) / len(sample)
    power = max((x.c1_power + x.determinants for x in route.quantity.entries()), default=1)
    digits = power * min(n, len(rate)) * row_bits * _DIGITS_PER_BIT
    if n * digits > tuning.MOST_STATE_DIGITS:
        raise LimitError(
            f"the exact answer would have about {digits:,.0f} digits, and for {n:,} states the "
            f"limit is {tuning.MOST_STATE_DIGITS / n:,.0f}; " + ADVICE
        )


def admit(route: Route, seconds: float, memory: float, job: Job, warn_slow: bool) -> None:
    """Refuse a job that is out of reach, and warn of one that balls would do far sooner."""
    check_limits("the exact answer", ADVICE, seconds=seconds, memory=memory)
    balls = 1e-9 * tuning.BALL_MULTIPLY_NS * (4 + tuning.BALL_OVERHEAD) * route.size.operations
    if warn_slow and seconds > tuning.SLOW_RATIO * balls:
        patience = tuning.SLOW_SUM_SECONDS if route.quantity.effort().sums else tuning.SLOW_SECONDS
        what = f"the exact answer for these {route.network.graph.n:,} states"
        warn_if_slow(what, "to have it far sooner, " + ADVICE, seconds, patience, job)
