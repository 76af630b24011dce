"""Certified digits: ball arithmetic at a working precision that rises until they are certain."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, arb_mat, fmpq

from ..._errors import PrecisionError
from ..._ext.transfer import wide_trace
from ..._input.columns import Column, expressions, map_distinct, objects, to_doubles, to_rationals
from ..._input.enclose import enclose, span
from ..._input.expression import Expr
from ..._network.classes import has_transient_states
from ..._quantities.cycles import Cycles
from ..._quantities.protocol import flatten, regroup
from ..._quantities.question import rates_only
from ..._quantities.scales import Scale
from ..._quantities.stationary import Probabilities
from ..._support import tuning
from ..._support.precision import bits_for, working
from ..._support.runtime import Job, check_limits
from ..exact.costs import product_nanoseconds
from ..exact.driver import rationals
from ..objects import Field
from ..routes import Route
from .balls import TERM_BITS, rounds_to_nearest
from .compiled import compiled_arbs, start_ladder
from .costs import warn_of_slow_pass
from .ladder import Ladder
from .scales import ball_scales, longest_jumps
from .zeros import vanishing

_SPARE_BITS = 4  # so that a product or quotient of results still has all its digits
_MOST_EXTRA_BITS = 2**19  # for irrational input, where no bound ends the search
_LEAST_DEPTH = 1500  # bits searched for a small irrational value, if that is quick


def certified(
    route: Route,
    digits: int,
    job: Job,
    *,
    known: Sequence[arb] | None = None,
    lenient: bool = False,
    ladder: Ladder | None = None,
) -> tuple[list[arb], list[Scale]]:
    """Balls around the entries of the route's quantity, finished and flattened.

    Each has `digits` digits, or is a zero to that many digits of its scale. With `lenient`,
    digits of the scale are enough for any entry. `known` balls, not yet finished,
    are tried first, then compiled balls, on the `ladder` if one has been started, and then Arb.
    """
    search = _Search(route, digits, lenient, job)
    for first_try in search.shortcuts(known):
        with working(search.bits):
            values, sizes = search.finish(first_try)
            if all(map(search.is_settled, values, sizes)):
                return values, sizes
    ladder = ladder or start_ladder(route, search.need, job)
    return (ladder and search.in_compiled_balls(ladder)) or search.run()


def _product(a: list[Any], b: list[Any], rows: int, inner: int, columns: int) -> list[Any]:
    return list((arb_mat(rows, inner, a) * arb_mat(inner, columns, b)).entries())


def _lift(column: Column) -> list[arb]:
    if column.dtype != object:
        return list(map(arb, column.tolist()))
    memo: dict[Expr, arb] = {}
    return map_distinct(lambda number: enclose(number, memo), column.tolist())


def _bits_below(value: arb, size: arb | None) -> float:
    """How far the radius is below the size; -inf if either is not known well enough."""
    if size is None or not (size > 0 and value.is_finite()):
        return -math.inf
    return float((size.abs_lower() + arb(0, value.rad())).rel_accuracy_bits())


def _may_be_implied(value: arb, scale: Scale) -> bool:
    """Whether to ask the graph about a value, which is slow. A flat axis leaves it no scale."""
    has_scale = not scale.strict and scale.size is not None and scale.size > 0
    return 0 in value and not value.is_exact() and not has_scale


def _height(column: Column) -> float:
    """About the most bits in an entry of a column, once its denominators are cleared."""
    if column.dtype == object:
        return max((x.height_bits() for x in column.tolist() if isinstance(x, fmpq)), default=0)
    sizes = np.abs(column[column != 0])
    if not sizes.size:
        return 0
    if column.dtype == np.int64:
        return math.log2(sizes.max()) + 1
    return math.log2(sizes.max()) - math.log2(sizes.min()) + 53


class _Search:
    def __init__(self, route: Route, digits: int, lenient: bool, job: Job) -> None:
        self.route, self.network, self.job = route, route.network, job
        self.digits, self.lenient = digits, lenient
        self.need = bits_for(digits) + _SPARE_BITS
        self.operations, self.held, depth = route.size()
        # Radii grow by a fraction of a bit with each division, whatever the true error.
        self.bits = self.need + 40 + 3 * self.network.graph.n.bit_length() + depth // 2
        self.inexact = self.network.expressions() | expressions(objects(route.quantity.constants))
        self.uncertain = any(number.uncertain for number in self.inexact)
        self.cycles = Cycles(self.network)

    def shortcuts(self, known: Sequence[arb] | None) -> Iterator[Sequence[arb]]:
        """Balls that cost little, and may be good enough."""
        if known is not None:
            yield known
        chain, rate = self.route.chain, self.network.rate
        if not chain or rate.dtype == object or self.need + chain.period.bit_length() > 96:
            return
        if not rounds_to_nearest():
            return
        doubles, errors = to_doubles(rate)
        sides = np.zeros(2 * chain.period)
        sides[chain.slot] = doubles
        if errors is None and np.count_nonzero(sides) == len(rate):  # no parallel jumps
            self.job.expect(100 * chain.period)
            parts = wide_trace(sides[: chain.period], sides[chain.period :], self.job.advance)
            with working(self.bits):
                rounding = 1 + arb(0, (chain.period + 1) * 2.0**-99)
                trace = [
                    (arb(high) + low) * arb(2) ** power * rounding for high, low, power in parts
                ]
                values = self.route.from_trace(trace, self.field(), _lift)
            yield values

    def in_compiled_balls(self, ladder: Ladder) -> tuple[list[arb], list[Scale]] | None:
        while ladder.level:
            bits = TERM_BITS * ladder.level.terms + 32
            base = compiled_arbs(self.route, ladder, bits)
            with working(bits):
                values, sizes = self.finish(base)
                unsettled = [i for i, x in enumerate(zip(values, sizes)) if not self.is_settled(*x)]
                if self.is_exact_quicker(values, unsettled):
                    return self.exactly()
                missing = max((self.missing(i, values[i], sizes[i]) for i in unsettled), default=0)
            if missing <= 0:
                return values, sizes
            ladder.climb(missing)
        return None

    @cached_property
    def height(self) -> float:
        """About the bits in an exact V and D, for rational input.

        A higher order counts with its square: it is longer, and takes more passes as well.
        """
        power = max(entry.c1_power for entry in self.route.quantity.entries())
        return _height(self.network.rate) * len(self.network.rate) * max(1, power / 3) ** 2

    def is_exact_quicker(self, values: Sequence[arb], unsettled: Sequence[int]) -> bool:
        """Whether the exact answer is the quickest way to tell if some values are zero."""
        doubtful = not self.inexact and any(0 in values[i] for i in unsettled)
        return doubtful and self.height < tuning.SHORT_ANSWER

    def field(self) -> Field[arb]:
        return Field(arb(0), arb(1), 100 + product_nanoseconds(self.bits), _product)

    def run(self) -> tuple[list[arb], list[Scale]]:
        ceiling = 2 * self.bits + _MOST_EXTRA_BITS
        before: list[arb] = []
        while self.inexact or self.height > 4 * self.bits:
            field = self.field()
            memory = self.held * (100 + self.bits / 8)
            self.check_limits(memory=memory, seconds=1e-9 * field.cost * self.operations)
            warn_of_slow_pass(self.route, self.bits)
            self.job.expect(field.cost * self.operations)
            with working(self.bits):
                values, sizes = self.finish(self.route.evaluate(field, _lift, self.job))
                unsettled = [i for i, x in enumerate(zip(values, sizes)) if not self.is_settled(*x)]
                if self.is_exact_quicker(values, unsettled):
                    break
                missing = max((self.missing(i, values[i], sizes[i]) for i in unsettled), default=0)
                if missing <= 0:
                    return values, sizes
                stalled = self.uncertain and before and _has_stalled(before, values, unsettled)
            if stalled or (self.inexact and self.bits > ceiling):
                return self.give_up(values, sizes)
            before = values
            self.bits += self.bits if missing == math.inf else int(missing) + 32 + self.bits // 8
        return self.exactly()

    def check_limits(self, **needs: float) -> None:
        advice = "ask for fewer, or use a smaller cell"
        check_limits(f"reaching {self.digits:,} digits", advice, **needs)

    def exactly(self) -> tuple[list[arb], list[Scale]]:
        """Exact values are the quickest where they are hardly longer than the balls."""
        values = rationals(self.route.quantity, self.network, self.job, self.route.method)
        values = self.route.finish(values, to_rationals)
        self.check_limits(memory=len(values) * (100 + self.need / 8))
        with working(self.need + 32):
            balls = list(map(arb, values))
            return balls, ball_scales(self.route.quantity, longest_jumps(self.network), balls)

    def finish(self, base: Sequence[arb]) -> tuple[list[arb], list[Scale]]:
        """The finished values, with the zeros that the graph implies, and their scales."""
        quantity, lengths = self.route.quantity, longest_jumps(self.network)
        blocks = regroup(quantity, self.route.finish(list(base), _lift))
        values = flatten(blocks)
        sizes, start, changed = ball_scales(quantity, lengths, values), 0, False
        for index, block in enumerate(blocks):
            count = len(block) if isinstance(block, np.ndarray) else 1
            places = range(start, start := start + count)
            if any(_may_be_implied(values[i], sizes[i]) for i in places):
                for i in np.flatnonzero(np.broadcast_to(quantity.zeros(index, self.cycles), count)):
                    values[places[i]], changed = arb(0), True
        return values, ball_scales(quantity, lengths, values) if changed else sizes

    def is_settled(self, value: arb, scale: Scale) -> bool:
        if value.is_finite() and value.rel_accuracy_bits() >= self.need:
            return True
        return self.lenient and not scale.strict and _bits_below(value, scale.size) >= self.need

    def missing(self, index: int, value: arb, scale: Scale) -> float:
        """How many more bits an unsettled entry seems to need."""
        if 0 not in value:
            return self.need - value.rel_accuracy_bits()
        below = _bits_below(value, scale.size)
        if below == -math.inf or (self.lenient and not scale.strict):
            return self.need - below
        if self.inexact:
            return self.need + self.depth - below
        return self.need - below if self.zero[index] else math.inf

    @cached_property
    def zero(self) -> list[bool]:
        return vanishing(self.route, self.job)

    @cached_property
    def depth(self) -> float:
        """How far below its scale an irrational value is sought before it counts as zero."""
        reach = max(span(self.inexact), *map(_height, self.network.columns()))
        quick = self.operations * product_nanoseconds(_LEAST_DEPTH) < 1e8
        return max(2 * (reach + self.rarity()), _LEAST_DEPTH if quick else 0)

    def rarity(self) -> float:
        """Minus log2 of the least stationary probability, which a drift may be as small as.

        Not so in a chain, where the one cycle passes through every state.
        """
        graph, has_roots = self.network.graph, self.route.quantity.roots is not None
        if self.route.chain or self.uncertain or has_roots or has_transient_states(graph):
            return 0
        shares = certified(Route(Probabilities(graph.n), rates_only(self.network)), 1, self.job)[0]
        with working(64):
            return -float(min(x.mid() for x in shares).log()) / math.log(2)

    def give_up(self, values: list[arb], sizes: list[Scale]) -> tuple[list[arb], list[Scale]]:
        """The balls as they are, if they keep the promise with nothing to spare."""
        with working(64):
            reached = min(map(self.digits_of, values, sizes))
        if reached >= self.digits:
            return values, sizes
        if self.uncertain:
            raise too_wide(reached, self.digits)
        raise PrecisionError(
            f"only {reached} of the {self.digits} digits could be reached: terms still cancel "
            f"at a working precision of {self.bits:,} bits; use less extreme rates"
        )

    def digits_of(self, value: arb, scale: Scale) -> int:
        own = correct_digits(value, value, self.digits)
        if scale.size is not None and (0 in value or (self.lenient and not scale.strict)):
            return max(own, correct_digits(value, scale.size, self.digits))
        return own


def too_wide(reached: int, digits: int) -> PrecisionError:
    return PrecisionError(
        f"only {reached} of the {digits} digits could be reached: the input balls are too wide; "
        "give narrower ones, or ask for fewer digits"
    )


def correct_digits(value: arb, size: arb, most: int) -> int:
    """How many digits of `size` the radius of `value` leaves certain, up to `most`."""
    if value.is_exact():
        return most
    if 0 in size or not value.is_finite():
        return 0
    digits = ((size.abs_lower() / (2 * value.rad())).log() / math.log(10)).lower()
    return int(max(0, min(most, float(digits))))


def _has_stalled(before: Sequence[arb], values: Sequence[arb], unsettled: Sequence[int]) -> bool:
    """Whether more working precision narrowed no ball, as when the input's width rules."""
    return not any(
        values[i].is_finite()
        and not (before[i].is_finite() and before[i].rad() < 2 * values[i].rad())
        for i in unsettled
    )
