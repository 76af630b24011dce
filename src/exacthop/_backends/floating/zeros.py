"""Telling a true zero from a small value, which no ball can do by itself."""

import math
import random
from contextlib import suppress

import numpy as np
from flint import fmpq, fmpz, nmod, nmod_mat

from ..._expressions import Column, span, to_rationals
from ..._network import Part
from ..._quantities import Probabilities, Quantity, Task, regroup
from ..._support import (
    Doubles,
    Indices,
    Job,
    LimitError,
    Mask,
    check_limits,
    remembered,
    tuning,
    working,
)
from ..costs import product_nanoseconds
from ..exact.integers import IntegerNetwork, used_axes
from ..exact.multimodular import ModularRun
from ..objects import Field
from ..routes import Route

_SHORT_PRIMES = 500_000  # there are more than this between 2^23 and 2^24
_MOST_SHORT_PRIMES = 64  # beyond that, one long prime on Python numbers is about as quick


_LEAST_DEPTH = 1500  # bits searched for a small irrational value, if that is quick


class ExactIsQuicker(Exception):
    """The exact answer is so short that it is the quickest way to tell whether a value is zero."""


class GraphZeros:
    """The zeros that the graph implies. At many points, no other value counts as zero."""

    def __init__(self, route: Route, job: Job) -> None:
        self.route, self._job = route, job

    def implied(self, rows: Indices) -> Mask:
        """Which of these rows are zero whatever the rates are."""
        quantity = self.route.quantity
        count = max(quantity.count, 1 + rows.max(initial=0))  # `finish` may add some
        is_asked, is_zero = np.isin(np.arange(count), rows), np.zeros(count, bool)
        for index, places in enumerate(regroup(quantity, np.arange(count))):
            if is_asked[places].any():
                is_zero[places] = quantity.zeros(index, self.route.cycles)
        return is_zero[rows]

    def depth(self, rows: Indices) -> Doubles | float:
        """How many more bits below its scale each must lie, to count as zero."""
        return math.inf


class ModelZeros(GraphZeros):
    """For one model. A rational value is tested, and an irrational one sought to some depth."""

    def implied(self, rows: Indices) -> Mask:
        """Where the test needs an elimination that was avoided, detailed balance is tried first.
        It makes the odd cumulants vanish."""
        route, is_zero = self.route, super().implied(rows)
        if route.is_wide and route.kernels.determinant in ("transport", "cumulants"):
            odd = [i for i, entry in enumerate(route.quantity.entries()) if len(entry.axes) % 2]
            is_odd = np.isin(rows, odd) & ~is_zero
            if is_odd.any() and not route.irrationals and route.cycles.is_reversible():
                is_zero |= is_odd
        return is_zero

    def depth(self, rows: Indices) -> Doubles | float:
        if not self.route.irrationals and answer_bits(self.route) < tuning.SHORT_ANSWER:
            raise ExactIsQuicker
        if self.route.irrationals or self._vanishing is None:
            return self._untested_depth
        return np.where(self._vanishing, 0, math.inf)[rows, None]

    @property
    @remembered
    def _untested_depth(self) -> float:
        route = self.route
        reach = max(span(route.irrationals), *map(column_bits, route.network.columns()))
        each = product_nanoseconds(_LEAST_DEPTH)
        is_quick = not route.is_wide and route.size.operations * each < 1e8
        return max(2 * (reach + self._rarity()), _LEAST_DEPTH if is_quick else 0)

    def _rarity(self) -> float:
        """Minus log2 of the least stationary probability, which a drift may be as small as.

        Not so in a chain, where the one cycle passes through every state.
        """
        from .driver import digits  # which imports this module

        route, graph = self.route, self.route.graph
        is_irreducible = route.quantity.roots is None and not graph.classes[1].any()
        if route.chain or route.has_balls or not is_irreducible:
            return 0
        task = Task(Probabilities(graph.n), Part(route.network).with_steps())
        (shares,) = digits(task, 1, self._job).values
        with working(64):
            return -float(min(x.mid() for x in shares).log_base(2))

    @property
    @remembered
    def _vanishing(self) -> list[bool] | None:
        """Which values are zero modulo random primes; None if the model is too wide to eliminate.

        One with a numerator of B bits passes for zero with a chance below B / 10^18. Even then its
        ball is right, and only short of digits.
        """
        route, job = self.route, self._job
        has_last_step = type(route.quantity).finish is not Quantity.finish
        try:
            if not (has_last_step or route.chain) and (zeros := _by_short_primes(route, job)):
                return zeros
            while True:
                with suppress(ZeroDivisionError):  # the prime divides a pivot or a denominator
                    return [not int(value) for value in _residues(route, _random_prime(63), job)]
        except LimitError:
            if route.is_wide:
                return None
            raise


def answer_bits(route: Route) -> float:
    """About the bits in an exact V and D, for rational input.

    A higher order counts with its square: it is longer, and takes more passes as well.
    """
    power, rate = max(entry.c1_power for entry in route.quantity.entries()), route.network.rate
    return column_bits(rate) * len(rate) * max(1, power / 3) ** 2


def column_bits(column: Column) -> float:
    """About the most bits in an entry of a column, once its denominators are cleared."""
    if column.dtype == object:
        return max((x.height_bits() for x in column.tolist() if isinstance(x, fmpq)), default=0)
    sizes = abs(column[column != 0])
    if not sizes.size:
        return 0
    return math.log2(sizes.max()) + (1 if column.dtype == np.int64 else 53 - math.log2(sizes.min()))


def _random_prime(bits: int) -> int:
    while True:
        candidate = random.SystemRandom().getrandbits(bits - 1) | 1 << (bits - 1) | 1
        if fmpz(candidate).is_prime():
            return candidate


def _by_short_primes(route: Route, job: Job) -> list[bool] | None:
    """In the compiled modular kernel, with as many primes of 24 bits as give the same odds."""
    run = ModularRun(route.quantity, IntegerNetwork.of(route.network, used_axes(route.quantity)))
    share = run.bits / 23 / _SHORT_PRIMES  # at most this part of them divide a numerator
    needed = math.log(1e-18 * run.bits) / math.log(share) if share < 1 else math.inf
    if needed > _MOST_SHORT_PRIMES:
        return None
    count = 8 * math.ceil((needed + 1) / 8)
    good, table = run.residues(np.array([_random_prime(24) for _ in range(count)]), job)
    return [not any(column) for column in table[:, 1:].T.tolist()] if len(good) >= needed else None


def _residues(route: Route, prime: int, job: Job) -> list[nmod]:
    def lift(column: Column) -> list[nmod]:
        return [nmod(x.p, prime) / nmod(x.q, prime) for x in to_rationals(column)]

    field = Field(nmod(0, prime), nmod(1, prime), 100, lambda m, n, x: nmod_mat(m, n, x, prime))
    work, what = field.cost * route.size.operations, "telling a zero from a small value"
    check_limits(what, "use a smaller cell", memory=60 * route.size.held, seconds=1e-9 * work)
    job.expect(work)
    return route.finish(route.evaluate(field, lift, job), lift)
