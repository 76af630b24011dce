"""What exact arithmetic costs, and the refusals and the warning that follow from it."""

from __future__ import annotations

import math
import operator
import time

from flint import fmpz

from ..._errors import LimitError, SlowWarning, warn
from ..._input.columns import to_rationals
from ..._support import tuning
from ..._support.runtime import check_limits
from ..routes import Route

ADVICE = "use precision='double', or a number of digits"
_DIGITS_PER_BIT = math.log10(2)


def product_nanoseconds(bits: float) -> float:
    """About the time that FLINT takes to multiply two numbers of this length."""
    words = bits / 64
    short = tuning.TOOM_NS * words**tuning.TOOM_EXPONENT
    return float(tuning.PRODUCT_NS + min(short, tuning.FFT_NS * words * math.log2(2 + words)))


def slowness() -> float:
    """How many times longer this machine takes than the costs say, from about 2 ms of work."""
    a = (fmpz(1) << tuning.PROBE_BITS) // 3
    b, times = a // 5, []
    for _ in range(4):
        start = time.perf_counter()
        operator.mul(a, b)
        times.append(time.perf_counter() - start)
    return 1e9 * min(times) / product_nanoseconds(tuning.PROBE_BITS)


def answer_bytes(count: float, bits: float) -> float:
    """The memory of `count` fractions of this length, and of their copies as Python numbers."""
    return count * (200 + bits / 2)


def check_length(bits: float, most: float) -> None:
    if bits > most:
        raise LimitError(
            f"the exact answer could have {bits * _DIGITS_PER_BIT:,.0f} digits, and the limit is "
            f"{most * _DIGITS_PER_BIT:,.0f}; {ADVICE}"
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
            f"limit is {tuning.MOST_STATE_DIGITS / n:,.0f}; {ADVICE}"
        )


def admit(route: Route, seconds: float, memory: float, warn_slow: bool) -> None:
    """Refuse a job that is out of reach, and warn of one that balls would do far sooner."""
    check_limits("the exact answer", ADVICE, seconds=seconds, memory=memory)
    balls = 1e-9 * tuning.BALL_NS * route.size()[0]
    if warn_slow and seconds > tuning.SLOW_RATIO * balls:
        patience = tuning.SLOW_SUM_SECONDS if route.quantity.effort().sums else tuning.SLOW_SECONDS
        what = f"the exact answer for these {route.network.graph.n:,} states"
        warn_if_slow(what, f"to have it far sooner, {ADVICE}", seconds, patience)


def warn_if_slow(what: str, advice: str, seconds: float, patience: float) -> bool:
    """Give a SlowWarning if so many seconds of a quick core are too long here, and say if so."""
    if seconds < patience / 20 or (seconds := seconds * slowness()) <= patience:
        return False
    wait = f"{seconds / 3600:.1f} hours" if seconds > 5400 else f"{seconds / 60:.1f} minutes"
    warn(f"{what} may take about {wait}; {advice}", SlowWarning)
    return True
