"""A network in compiled balls: its numbers, its doubles, and balls for the search for digits."""

from __future__ import annotations

import functools
import math
import operator
import sys
from functools import cached_property

import numpy as np
from flint import arb

from ..._input.columns import Column, Doubles
from ..._network.network import Network
from ..._quantities.cycles import Cycles
from ..._support import tuning
from ..._support.precision import working
from ..._support.runtime import Job
from ..fast_kernels import fast_kernels
from ..routes import Route
from .balls import MOST_TERMS, TERM_BITS, Balls, rounds_to_nearest
from .costs import cancelling_bits, warn_of_slow_pass
from .ladder import Ladder
from .probabilities import tiny_probabilities
from .system import BallSystem


class NetworkBalls:
    """The rates and the Cartesian steps of a network without parameters, at any precision."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._columns = [_ColumnBalls(column) for column in network.columns()]

    def __call__(self, terms: int) -> tuple[Balls, list[Balls]]:
        rates, *steps = (column(terms) for column in self._columns)
        if self._network.basis is None:
            return rates, steps
        basis, (count, d) = steps.pop(), self._network.basis.shape
        return rates, [
            functools.reduce(
                operator.add, (steps[k] * basis.take(np.array([k * d + m])) for k in range(count))
            )
            for m in range(d)
        ]


class _ColumnBalls:
    def __init__(self, column: Column) -> None:
        self._column, self._program = column, None
        if column.dtype == object:
            from .programs import ColumnProgram

            self._program = ColumnProgram(column)

    def __call__(self, terms: int) -> Balls:
        if self._program is None:
            return Balls.from_column(self._column, terms)
        return Balls(self._program.evaluate((), terms))


class _WithoutDeterminant(BallSystem):
    """Gives 1 for the determinant, which seldom fits in a double, and offers it as an arb."""

    def determinant(self) -> Balls:
        return Balls.exact(np.ones(1))

    @cached_property
    def true_determinant(self) -> arb:
        return math.prod(self.factors.pivots().arbs(), start=arb(1))


def start_ladder(route: Route, bits: float, job: Job) -> Ladder | None:
    """The ladder for results of so many bits, unless Arb is the better way."""
    network = route.network
    least = tuning.MOST_FOR_ARB * max(1, route.quantity.effort().sweeps / tuning.SWEEPS_PER_SET_UP)
    if route.chain or route.method == "enumerate" or route.size()[0] < least:
        return None
    if bits > MOST_TERMS * TERM_BITS or not rounds_to_nearest():
        return None
    if any(number.uncertain for number in network.expressions()):
        return None
    if cancelling_bits(route) > sys.float_info.max_exp:  # so Arb may well have to take over
        warn_of_slow_pass(route, bits)
    ladder = Ladder(route.quantity, network.graph, NetworkBalls(network), bits, job)
    route.stiffness = ladder.stiffness if ladder.stiffness < math.inf else math.inf
    return ladder


def compiled_doubles(route: Route, ladder: Ladder) -> Doubles | None:
    """The finished values, listed as by `flatten`, if compiled balls alone can prove them."""
    if any(entry.determinants for entry in route.quantity.entries()):
        return None  # they may leave the range of doubles on the way
    cycles = Cycles(route.network)
    values = ladder.doubles(lambda index: route.quantity.zeros(index, cycles))
    if values is not None:
        return np.concatenate([value.ravel() for value in values])
    stationary = fast_kernels(route.quantity).doubles == "probabilities"
    if stationary and (system := ladder.refining_system()):
        return tiny_probabilities(system, ladder.roots)
    return None


def compiled_arbs(route: Route, ladder: Ladder, bits: int) -> list[arb]:
    """The values at the ladder's level, not yet finished, listed as by `flatten`."""
    system = ladder.system(_WithoutDeterminant)
    values, balls = route.quantity.evaluate(system), []
    ladder.review(values)
    with working(bits):
        for value, entry in zip(values, route.quantity.entries()):
            block = value.arbs()
            if entry.determinants:
                block = [x * system.true_determinant**entry.determinants for x in block]
            balls += block
    return balls
