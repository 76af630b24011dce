"""The levels of precision on FLINT's own numbers, which serve any model and any precision."""

import math
from functools import reduce

import numpy as np
from flint import arb, arb_mat

from ..._expressions import Column, Expr, enclose, map_distinct, to_doubles, to_rationals
from ..._ext.transfer import wide_trace
from ..._support import (
    Doubles,
    Indices,
    Job,
    Objects,
    check_limits,
    objects,
    remedy,
    tuning,
    working,
)
from ..costs import product_nanoseconds, warn_if_slow
from ..exact.driver import rationals
from ..objects import Field
from ..routes import Route
from .search import ArbEnclosure, Enclosure, Level, Rule
from .zeros import answer_bits

_MOST_EXTRA_BITS = 2**20  # for irrational input, where no bound ends the search
_WIDE_BITS = 96  # that a chain's product in pairs of doubles can leave, before its length counts
FEWER_DIGITS = remedy("fewer digits", "ask for fewer, or use a smaller cell")


def _lift(column: Column) -> list[arb]:
    if column.dtype != object:
        return list(map(arb, column.tolist()))
    memo: dict[Expr, arb] = {}
    return map_distinct(lambda number: enclose(number, memo), column.tolist())


def longest_jump(steps: Column) -> Objects:
    """A ball around its length. A bound would not do, since some scales grow with it and others
    shrink."""
    candidates = steps if steps.dtype == object else abs(steps).max(initial=0, keepdims=True)
    return objects([reduce(arb.max, map(abs, _lift(candidates)), arb(0))])


def finished(route: Route, balls: list[arb], bits: int) -> ArbEnclosure:
    """The enclosure of a route's values, from balls that still lack the quantity's last step."""
    with working(bits):
        return _enclosure(route, route.finish(balls, _lift), bits)


def _enclosure(route: Route, balls: list[arb], bits: int) -> ArbEnclosure:
    found, network = ArbEnclosure(balls, bits), route.network
    found.quantity = route.quantity
    found.lengths = lambda: list(map(longest_jump, network.cartesian_steps))
    return found


def warn_of_slow_pass(route: Route, bits: float, job: Job) -> None:
    """If a pass in Arb that leaves so many bits would take long."""
    each = 100 + product_nanoseconds(bits + cancelling_bits(route))
    work = tuning.SWEEP_NS * route.effort.sweeps + each * route.size.operations
    advice = "ask for a lower order or fewer digits, or use a smaller cell"
    warn_if_slow("this answer", advice, 1e-9 * work, tuning.SLOW_SECONDS, job)


def cancelling_bits(route: Route) -> float:
    """About how far the terms of a result may exceed it. That is much only at a high order."""
    return max(entry.term_bits for entry in route.quantity.entries())


def wide_product(route: Route, rule: Rule, job: Job) -> ArbEnclosure | None:
    """For a chain of exact doubles and few digits: its product in pairs of doubles."""
    chain, rate = route.chain, route.network.rate
    if not chain or rate.dtype == object or rule.bits + chain.period.bit_length() > _WIDE_BITS:
        return None
    doubles, errors = to_doubles(rate)
    sides = np.zeros(2 * chain.period)
    sides[chain.slot] = doubles
    if errors is not None or np.count_nonzero(sides) < len(rate):  # some jumps are parallel
        return None
    job.expect(100 * chain.period)
    parts = wide_trace(sides[: chain.period], sides[chain.period :], job.advance)
    with working(2 * _WIDE_BITS):
        rounding = 1 + arb(0, (chain.period + 1) * 2.0**-99)
        trace = [(arb(high) + low) * arb(2) ** power * rounding for high, low, power in parts]
        return finished(route, route.from_trace(trace, arb(0), _lift), 2 * _WIDE_BITS)


class ArbBalls(Level):
    """The route in Arb's balls. Its precision is in bits.

    It stops where the exact answer is hardly longer than the balls, or where input balls rule
    their width.
    """

    def __init__(self, route: Route, rule: Rule, job: Job) -> None:
        self._route, self._digits, self._job = route, rule.digits, job
        # Radii grow by a fraction of a bit with each division, whatever the true error.
        bits = rule.bits + 40 + 3 * route.graph.n.bit_length() + route.size.depth // 2
        self._most = 4 * bits + _MOST_EXTRA_BITS if route.irrationals else answer_bits(route) / 4
        self.start = bits if bits < self._most else math.inf
        self._before = objects([])  # the balls of the last pass

    def solve(self, precision: int, points: Indices) -> Enclosure:
        route = self._route
        field = Field(arb(0), arb(1), 100 + product_nanoseconds(precision), arb_mat)
        work, memory = field.cost * route.size.operations, route.size.held * (100 + precision / 8)
        what = f"reaching {self._digits:,} digits"
        check_limits(what, FEWER_DIGITS, memory=memory, seconds=1e-9 * work)
        warn_of_slow_pass(route, precision, self._job)
        self._job.expect(work)
        with working(precision):
            return finished(route, route.evaluate(field, _lift, self._job), precision)

    def after(self, precision: int, found: Enclosure, missing: Doubles) -> float:
        before, self._before, is_short = self._before, found.values, missing > 0
        if self._route.has_balls and len(before):
            short = (
                (a, b) for a, b in zip(before[is_short], found.values[is_short]) if b.is_finite()
            )
            if all(a.is_finite() and a.rad() < 2 * b.rad() for a, b in short):
                return math.inf  # no ball has narrowed
        most = missing.max()
        bits = precision + (precision if most == math.inf else int(most) + 32 + precision // 8)
        return bits if bits < self._most else math.inf


class Fractions(Level):
    """The exact answer for rational input, rounded. It always has its digits."""

    def __init__(self, route: Route, rule: Rule, job: Job) -> None:
        self._route, self._digits, self._job = route, rule.digits, job
        self.start = math.inf if route.irrationals else rule.bits + 32

    def solve(self, precision: int, points: Indices) -> Enclosure:
        route = self._route
        values = route.finish(rationals(route.quantity, route.network, self._job), to_rationals)
        memory = len(values) * (100 + precision / 8)
        check_limits(f"reaching {self._digits:,} digits", FEWER_DIGITS, memory=memory)
        with working(precision):
            return _enclosure(route, list(map(arb, values)), precision)
