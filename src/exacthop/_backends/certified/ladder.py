"""One model in compiled balls, at precisions that rise until its caller is content."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from ..._ext.graph import closed_classes
from ..._input.columns import Doubles
from ..._network.network import Graph, Index
from ..._plan.plan import analyse
from ..._quantities.protocol import Quantity, States
from ..._support import tuning
from ..._support.runtime import Job, check_limits
from ..doubles.factors import DoubleFactors
from .acceptance import FindZeros, finished, judge, longest_steps
from .balls import MOST_TERMS, TERM_BITS, Balls
from .elimination import factor_seconds, solve_seconds
from .gauge import TreeGauge
from .system import BallSystem

S = TypeVar("S", bound=BallSystem)
Lift = Callable[[int], tuple[Balls, list[Balls]]]  # the rates and the steps, to so many terms


class Level(NamedTuple):
    """The doubles in a midpoint, and whether solves are refined or come from factors in balls."""

    terms: int
    refined: bool


class Ladder:
    """The levels of precision for one quantity of one model. Factors in doubles serve them all.

    Attributes:
        level: The present level, or None if compiled balls cannot reach the digits.
        roots: Those of the quantity, or else a recurrent state that is not too seldom visited.
        stiffness: The expected number of jumps to the roots, from the worst state.
    """

    def __init__(self, quantity: Quantity, graph: Graph, lift: Lift, bits: float, job: Job) -> None:
        self._quantity, self._graph, self._job = quantity, graph, job
        self._numbers = lru_cache(maxsize=1)(lift)
        rates = self._numbers(max(2, math.ceil(bits / TERM_BITS)))[0].data[0, :, 0]
        rates = np.where(graph.source == graph.target, 0, rates)
        with np.errstate(all="ignore"):
            weights = self._factor(rates)
            self._gauge = None
            if weights is not None and quantity.gauge_axes:
                self._gauge = TreeGauge(graph, weights[graph.source] * rates)
        self._may_refine = refined = self.stiffness < tuning.LEVEL_MOST_TO_REFINE
        self._most_terms = MOST_TERMS
        self.level: Level | None = None
        if self.stiffness < math.inf:
            power = tuning.LEVEL_LOST_PER_STIFFNESS[refined]
            if quantity.effort().solves == 1:
                power = refined  # an elimination loses next to nothing, and refinement one power
            elif self._gauge:  # the gradient at a quick jump cancels even so
                power = refined or any(entry.size for entry in quantity.entries())
            self._reach(
                bits * tuning.LEVEL_MARGIN
                + tuning.LEVEL_LOST_BITS
                + power * math.log2(1 + self.stiffness)
            )

    def _factor(self, rates: Doubles) -> Doubles | None:
        """Choose the roots and factor in doubles. For a stiff model, return the weights too."""
        graph, named = self._graph, self._quantity.roots
        totals, recurrent = _sums(graph.source, rates, graph.n), recurrent_states(graph)
        self.roots = recurrent[:1] if named is None else named
        for moves_left in (3, 2, 1, 0):  # after an overflow, the busiest state is only a guess
            self._factors = DoubleFactors(graph, rates, self.roots, self._job)
            self.stiffness = float(self._factors.solve(totals[None]).max())
            if self.stiffness < tuning.LEVEL_STIFF or len(self.roots) > 1:
                return None
            root = self.roots[0]
            feed = _sums(graph.target, rates * (graph.source == root), graph.n)
            weights: Doubles = np.nan_to_num(self._factors.solve(feed[None], True)[0])
            weights[root] = 1
            flux = (weights * totals)[recurrent]
            if not (
                named is None
                and moves_left
                and flux.max() > tuning.LEVEL_BETTER_ROOT * totals[root]
            ):
                break
            self.roots = recurrent[[flux.argmax()]]
        return weights

    def _reach(self, bits: float) -> None:
        """Go to the cheapest level that has so many bits."""
        terms = max(2, math.ceil(bits / TERM_BITS))
        plan, effort = self._graph.derived(analyse), self._quantity.effort()
        eliminating = factor_seconds(plan, terms) + effort.solves * solve_seconds(plan, terms)
        each = (
            tuning.LEVEL_REFINEMENT_SECONDS + tuning.LEVEL_REFINEMENT_ENTRY_SECONDS * plan.entries
        )
        each += tuning.LEVEL_REFINEMENT_JUMP_SECONDS * len(self._graph.source)
        refined = self._may_refine and effort.factorisations == 1
        refined = refined and terms * effort.solves * each < eliminating
        self.level = Level(terms, refined) if terms <= self._most_terms else None

    def climb(self, missing: float) -> None:
        """Go up by so many bits, or by a guess if that is infinite."""
        assert self.level
        terms = self.level.terms
        if missing < math.inf:
            self._reach(TERM_BITS * terms + missing + tuning.LEVEL_SPARE_BITS)
        elif terms < MOST_TERMS:
            self._reach(TERM_BITS * min(terms + (terms + 1) // 2, MOST_TERMS))
        else:
            self.level = None

    def system(self, kind: type[S]) -> S:
        """A System at the present level."""
        assert self.level
        (terms, refined), graph = self.level, self._graph
        effort, jumps = self._quantity.effort(), len(graph.source)
        rates, steps = self._numbers(terms)
        vectors = sum(entry.size or 0 for entry in self._quantity.entries())
        vectors += (jumps + 6 * graph.n) * (3 + len(steps)) + graph.n * effort.solves
        check_limits("working in balls", "use a smaller cell", memory=8 * (terms + 1) * vectors)
        if self._gauge:
            count = self._quantity.gauge_axes
            steps = [*map(self._gauge, steps[:count]), *steps[count:]]
        approximate = self._factors.solve if refined else None
        return kind(graph, rates, steps, self.roots, self._job, approximate)

    def refining_system(self) -> BallSystem | None:
        """A System whose solves are refined whatever they cost, if the model allows that."""
        if not self._may_refine:
            return None
        rates, steps = self._numbers(2)
        return BallSystem(self._graph, rates, steps, self.roots, self._job, self._factors.solve)

    def doubles(self, zeros: FindZeros | None) -> list[Doubles] | None:
        """The finished values as `judge` gives them, unless no level is enough.

        It also stops, at its present level, at a value that only a test for zero can settle.
        """
        while self.level:
            values = finished(self._quantity, self.system(BallSystem), self.level.terms)
            lengths = longest_steps(*self._numbers(self.level.terms))
            verdict = judge(self._quantity, values, lengths, zeros)
            if not verdict.shortfall[0]:
                return verdict.values
            if verdict.undecided[0]:
                break
            self.review(values)
            self.climb(verdict.shortfall[0])
        return None

    def review(self, values: Sequence[Balls]) -> None:
        """Take note of balls that say nothing, which more terms alone would not mend."""
        assert self.level
        if self.level.refined:
            if not all(ball.data[-1].max(initial=0) < math.inf for ball in values):
                self._may_refine = False
        elif not all(np.isfinite(ball.data[0]).all() for ball in values):
            self._most_terms = 0  # an overflow


def _sums(states: Index, values: Doubles, n: int) -> Doubles:
    return np.bincount(states, values, n).astype(np.float64, copy=False)


def recurrent_states(graph: Graph) -> States:
    """The states of the first closed class."""
    return np.flatnonzero(graph.derived(closed_classes)[1] == 0)
