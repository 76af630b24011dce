"""What the arithmetics cost, and the warning that a job will be slow."""

import math
import operator
import time

from flint import fmpz

from .._network import Graph
from .._quantities import Effort
from .._support import Job, SlowWarning, remedy, tuning, warn


def _kernel_seconds(graph: Graph, effort: Effort, multiply_add: float, entry: float) -> float:
    """The one model of a compiled elimination, from the nanoseconds of its two kinds of step.

    They are the multiply-adds in the fronts, and the passes over the factors or the jumps.
    """
    plan = graph.plan
    passes = tuning.FACTOR_PASSES * effort.factorisations + effort.solves
    entries = passes * (plan.entries + tuning.STATE_ENTRIES * plan.n)
    entries += effort.sweeps * (len(graph.source) + plan.n)
    return 1e-9 * (multiply_add * plan.work * effort.factorisations + entry * entries)


def double_seconds(graph: Graph, effort: Effort) -> float:
    """About the time in plain doubles, on one thread."""
    return _kernel_seconds(graph, effort, tuning.DOUBLE_MULTIPLY_NS, tuning.DOUBLE_ENTRY_NS)


def residue_seconds(graph: Graph, effort: Effort) -> float:
    """The same modulo one prime."""
    return _kernel_seconds(graph, effort, tuning.RESIDUE_MULTIPLY_NS, tuning.RESIDUE_ENTRY_NS)


def ball_seconds(graph: Graph, effort: Effort, terms: int) -> float:
    """The same in compiled balls, whose midpoints have so many doubles."""
    each = _kernel_seconds(graph, effort, tuning.BALL_MULTIPLY_NS, tuning.BALL_ENTRY_NS)
    return each * (terms * terms + tuning.BALL_OVERHEAD)


def ball_product_seconds(terms: int) -> float:
    """About the time of one multiply-add of such balls."""
    return 1e-9 * tuning.BALL_MULTIPLY_NS * (terms * terms + tuning.BALL_OVERHEAD)


def iteration_seconds(graph: Graph) -> float:
    """About the time of one iteration of the Krylov solver, for one right side on one thread."""
    return 1e-9 * tuning.ITERATION_NS * (len(graph.source) + tuning.ITERATION_STATE * graph.n)


def product_nanoseconds(bits: float) -> float:
    """About the time that FLINT takes to multiply two numbers of this length."""
    words = bits / 64
    short = tuning.TOOM_NS * words**tuning.TOOM_EXPONENT
    return float(tuning.PRODUCT_NS + min(short, tuning.FFT_NS * words * math.log2(2 + words)))


def fraction_nanoseconds(bits: float) -> float:
    """About the time of a multiply-add of fractions, on the way to results of this length."""
    return tuning.FRACTION_NS + tuning.FRACTION_PRODUCTS * product_nanoseconds(bits / 2)


def slowness() -> float:
    """How many times longer this machine takes than the costs say, from about 2 ms of work."""
    a = (fmpz(1) << tuning.PROBE_BITS) // 3
    b, times = a // 5, []
    for _ in range(4):
        start = time.perf_counter()
        operator.mul(a, b)
        times.append(time.perf_counter() - start)
    return 1e9 * min(times) / product_nanoseconds(tuning.PROBE_BITS)


def warn_if_slow(what: str, advice: str, seconds: float, patience: float, job: Job) -> None:
    """Give a SlowWarning, once in a job, if so many seconds of a quick core are too long here."""
    if job.is_slow or seconds < patience / 20 or (seconds := seconds * slowness()) <= patience:
        return
    wait = f"{seconds / 3600:.1f} hours" if seconds > 5400 else f"{seconds / 60:.1f} minutes"
    job.is_slow = True
    warn(f"{what} may take about {wait}; " + advice, SlowWarning)


NOT_EXACT = remedy("not exact", "use precision='double', or a number of digits")


def answer_bytes(count: float, bits: float) -> float:
    """The memory of `count` fractions of this length, and of their copies as Python numbers."""
    return count * (200 + bits / 2)
