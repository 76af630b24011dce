"""The levels of precision in compiled balls. Their precision is the doubles in a midpoint."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from flint import arb

from ..._ext.spanning import spanning_forest
from ..._network import Graph
from ..._quantities import Effort, Quantity
from ..._support import (
    SMALLEST,
    Doubles,
    Indices,
    Job,
    check_limits,
    each,
    objects,
    tuning,
    working,
)
from ..costs import ball_seconds
from ..lumping import from_directions
from ..routes import Route
from .arb_levels import finished
from .balls import MOST_TERMS, TERM_BITS, UNDERFLOW, Balls, NetworkBalls, Rows, to_balls
from .plain_doubles import DoubleFactors
from .search import DoubleEnclosure, Enclosure, Level, Rule
from .system import BallSystem, factor_bytes

# Shifting the states so that quick rattling has no displacement.
#
# Adding h[target] - h[source] to every step changes no cycle's displacement, and so none of the
# long-run statistics. In a stiff model, take the h that leaves no step on the spanning tree of
# greatest flux. The large fluxes inside a basin then drop out of V and D, where they would cancel.


class TreeGauge:
    """The gauge of a connected graph, from an estimate of the flux of each jump."""

    def __init__(self, graph: Graph, flux: Doubles) -> None:
        self._graph = graph
        tree = spanning_forest(graph.n, graph.source, graph.target, np.argsort(-flux))
        bonds = graph.select(tree).both_ways
        arrivals = bonds.search([0])
        states = bonds.target[arrivals]
        self._parent, self._jump = np.zeros((2, graph.n), np.intp)
        self._parent[states], self._jump[states] = (
            bonds.source[arrivals],
            np.tile(tree, 2)[arrivals],
        )
        self._sign = np.zeros(graph.n)
        self._sign[states] = np.where(arrivals < len(tree), -1, 1)

    def __call__(self, steps: Balls) -> Balls:
        """The shifted steps. Any h is valid, so only its midpoint counts."""
        height, above = steps.take(self._jump) * Balls.exact(self._sign), self._parent
        while above.any():  # each pass doubles the part of the way to state 0 that is summed
            height, above = height + height.take(above), above[above]
        height = height.with_radius(0.0)
        return steps + (height.take(self._graph.target) - height.take(self._graph.source))


LENGTH_ERROR = 1e-4  # relative, of a length in a scale, where it may have a power of up to 2,000
_NEAR_UNDERFLOW = 2.0**100 * UNDERFLOW  # more terms do not narrow a radius below this
_RAISED = 2.0**500  # a probability that just fits in a double is then far from underflow


def longest_steps(steps: Sequence[Balls]) -> list[Doubles]:
    """For each axis, and at each point, the longest displacement.

    Where the balls leave that in doubt it is NaN, so that the scales made from it do not count.
    """
    sizes = [np.abs(step.data).max(axis=1, initial=0) for step in steps]
    return [np.where(x[1:].sum(axis=0) <= LENGTH_ERROR * x[0], x[0], np.nan) for x in sizes]


def _in_doubles(quantity: Quantity, values: list[Balls], terms: int, points: int) -> Doubles:
    """The nearest doubles to the finished values, and then their errors, as in an Enclosure."""
    constants = [to_balls(objects([number]), terms) for number in quantity.constants]
    blocks = quantity.finish(values, constants)
    return np.concatenate([x.with_terms(1).spread(points).data for x in blocks], axis=1)


def _terms_after(terms: int, found: Enclosure, missing: Doubles) -> Doubles:
    """The terms that each point seems to need next, not yet rounded up."""
    most = missing.max(axis=0)
    guess = max(terms + 1, min(terms + terms // 2, MOST_TERMS))
    wanted = np.where(most < math.inf, terms + (most + tuning.SPARE_BITS) / TERM_BITS, guess)
    if isinstance(found, DoubleEnclosure):
        wanted[((missing > 0) & (found.errors < _NEAR_UNDERFLOW)).any(axis=0)] = math.inf
    return wanted


class Lanes(Level):
    """Many points, with one in each SIMD lane, by elimination in balls. No rate may be negative."""

    start = tuning.LANE_TERMS[0]

    def __init__(self, route: Route, numbers: NetworkBalls, rows: Rows, job: Job) -> None:
        self._route, self._numbers, self._rows, self._job = route, numbers, rows, job

    def solve(self, precision: int, points: Indices) -> Enclosure:
        quantity, graph = self._route.quantity, self._route.graph
        roots = graph.roots(quantity.roots)
        plan, stiffness = graph.plan, np.zeros(len(self._rows[0]))

        def solve_some(some: Indices) -> Doubles:
            # Alone, a point would count as a single model, whose sums round otherwise.
            lanes = some.repeat(2) if len(some) == 1 else some
            rows = [row[lanes] for row in self._rows]
            rates = self._numbers.rates(precision, rows).spread(len(lanes))
            steps = self._numbers.steps(precision, rows)
            system = BallSystem(graph, rates, steps, roots, self._job.inner())
            balls = _in_doubles(quantity, quantity.evaluate(system), precision, len(lanes))
            if self._route.kernels.determinant == "transport":  # which rounded input may decide
                stiffness[lanes] = system.solve([system.apply_moment(())])[0].data[0].max(axis=0)
            self._job.advance()
            return balls[:, :, : len(some)]

        vectors = 32 * (precision + 1) * (len(graph.source) + 2 * plan.n)
        memory = factor_bytes(plan, precision) + vectors
        size = tuning.LANES * math.ceil(tuning.CACHE_BYTES / (memory * tuning.LANES))
        pieces = [points[start : start + size] for start in range(0, len(points), size)]
        seconds = ball_seconds(graph, quantity.effort(), precision) * len(points) / tuning.LANES
        balls = self._job.map(solve_some, pieces, self._job.threads(seconds))
        found = DoubleEnclosure(*np.concatenate(balls, axis=2))
        found.quantity, found.stiffness = quantity, stiffness[points]
        found.lengths = lambda: longest_steps(
            self._numbers.steps(precision, [row[points] for row in self._rows])
        )
        return found

    def after(self, precision: int, found: Enclosure, missing: Doubles) -> Doubles:
        choices = np.array([*tuning.LANE_TERMS, math.inf])
        return choices[choices.searchsorted(_terms_after(precision, found, missing))]


class _WithoutDeterminant(BallSystem):
    """Gives 1 for the determinant, which seldom fits in a double."""

    def determinant(self) -> Balls:
        return Balls.exact(np.ones(1))


class InBalls(Level):
    """What the levels for one model share. `rows` may have the one point that it is at."""

    _stiffness = math.inf

    def __init__(
        self, route: Route, numbers: NetworkBalls, rule: Rule, job: Job, rows: Rows = ()
    ) -> None:
        self._route, self._job = route, job
        self._quantity, self._graph = route.quantity, route.graph
        self._numbers = lru_cache(1)(lambda k: (numbers.rates(k, rows), numbers.steps(k, rows)))
        self._gives_doubles = rule.is_double and (bool(rows) or not route.has_determinants)

    def plain_rates(self, terms: int) -> Doubles:
        """In doubles, with zero for a jump from a state to itself."""
        rates = self._numbers(terms)[0].data[0, :, 0]
        return np.where(self._graph.source == self._graph.target, 0, rates)

    def check_memory(self, terms: int) -> None:
        quantity, graph = self._quantity, self._graph
        vectors = quantity.count + graph.n * quantity.effort().solves
        vectors += (len(graph.source) + 6 * graph.n) * (3 + self._route.network.dimension)
        check_limits("working in balls", "use a smaller cell", memory=8 * (terms + 1) * vectors)

    def enclose(self, values: list[Balls], terms: int, pivots: Balls | None = None) -> Enclosure:
        """The finished values. `pivots` are the factors of a determinant that they still lack."""
        found: Enclosure
        quantity, steps = self._quantity, self._numbers(terms)[1]
        if self._gives_doubles:
            found = DoubleEnclosure(*_in_doubles(quantity, values, terms, 1))
            found.quantity, found.lengths = quantity, lambda: longest_steps(steps)
        else:
            with working(bits := TERM_BITS * terms + 32):
                balls = [x for value in values for x in value.arbs()]
                if pivots:  # all have the same power of it
                    factor = math.prod(pivots.arbs()) ** quantity.entries()[0].determinants
                    balls = [ball * factor for ball in balls]
            found = finished(self._route, balls, bits)
            found.lengths = lambda: [each(arb, length) for length in longest_steps(steps)]
        found.stiffness = self._stiffness
        return found

    def after(self, precision: int, found: Enclosure, missing: Doubles) -> float:
        return _whole_terms(_terms_after(precision, found, missing).item())


class CompiledBalls(InBalls):
    """One model. Solves are refined from factors in plain doubles, or eliminated in balls.

    The factors in doubles serve every precision. They also give the stiffness, which is the
    expected number of jumps to the roots from the worst state, and so the precision to start at.
    """

    def __init__(
        self, route: Route, numbers: NetworkBalls, rule: Rule, job: Job, rows: Rows = ()
    ) -> None:
        super().__init__(route, numbers, rule, job, rows)
        quantity, graph = route.quantity, route.graph
        self._has_overflowed, self._gauge = False, None
        rates = self.plain_rates(max(2, math.ceil(rule.bits / TERM_BITS)))
        with np.errstate(all="ignore"):
            weights = self._factor(rates)
            if weights is not None and quantity.gauge_axes:
                self._gauge = TreeGauge(graph, weights[graph.source] * rates)
        self.may_refine = self._stiffness < tuning.MOST_TO_REFINE
        lost = self._loss() * math.log2(1 + self._stiffness) + tuning.SPARE_BITS
        self.start = _whole_terms((rule.bits * tuning.MARGIN + lost) / TERM_BITS)

    def _factor(self, rates: Doubles) -> Doubles | None:
        """Choose the roots and factor in doubles. For a stiff model, return the weights too."""
        graph, named = self._graph, self._quantity.roots
        totals, recurrent = graph.leaving(rates), np.flatnonzero(graph.classes[1] == 0)
        self._roots = graph.roots(named)
        for moves_left in (3, 2, 1, 0):  # after an overflow, the busiest state is only a guess
            self._factors = DoubleFactors(graph, rates, self._roots, self._job)
            self._stiffness = float(self._factors.solve(totals[None]).max())
            if self._stiffness < tuning.STIFF or len(self._roots) > 1:
                return None
            root = self._roots[0]
            feed = graph.backwards.leaving(rates * (graph.source == root))
            weights: Doubles = np.nan_to_num(self._factors.solve(feed[None], True)[0])
            weights[root] = 1
            flux = (weights * totals)[recurrent]
            is_better = flux.max() > tuning.BETTER_ROOT * totals[root]
            if not (named is None and moves_left and is_better):
                break
            self._roots = recurrent[[flux.argmax()]]
        return weights

    def _loss(self) -> float:
        """The bits that radii lose for each bit of stiffness."""
        quantity = self._quantity
        if quantity.effort().solves > 1:
            if self._gauge is None:  # the large fluxes within a basin cancel in the result
                return tuning.REFINED_LOSS if self.may_refine else tuning.ELIMINATED_LOSS
            # The gauge removes those from sums over all jumps. But a result by jump has the
            # difference of two nearly equal values, at the two ends of a quick jump.
            if any(entry.size for entry in quantity.entries()):
                return 1
        # An elimination has no subtraction, and loses next to nothing. A residual does subtract.
        return 1 if self.may_refine else 0

    def is_refined(self, terms: int) -> bool:
        """Whether refinement can be used, and is estimated to be quicker than elimination."""
        graph, effort = self._graph, self._route.effort
        steps = tuning.REFINE_ENTRY_NS * graph.plan.entries
        each = tuning.REFINE_SECONDS + 1e-9 * (steps + tuning.REFINE_JUMP_NS * len(graph.source))
        eliminating = ball_seconds(graph, Effort(1, effort.solves, 0), terms)
        is_quicker = terms * effort.solves * each < eliminating
        return self.may_refine and effort.factorisations == 1 and is_quicker

    def system(self, terms: int, is_refined: bool) -> BallSystem:
        quantity, graph = self._quantity, self._graph
        self.check_memory(terms)
        rates, steps = self._numbers(terms)
        if self._gauge:
            steps = [*map(self._gauge, steps[: quantity.gauge_axes]), *steps[quantity.gauge_axes :]]
        kind = BallSystem if self._gives_doubles else _WithoutDeterminant
        approximate = self._factors.solve if is_refined else None
        return kind(graph, rates, steps, self._roots, self._job, approximate)

    def evaluate(self, terms: int) -> tuple[list[Balls], BallSystem]:
        system = self.system(terms, is_refined := self.is_refined(terms))
        values = self._quantity.evaluate(system)
        # More terms alone would not mend balls that say nothing.
        if is_refined:
            self.may_refine = all(ball.data[-1].max(initial=0) < math.inf for ball in values)
        else:
            self._has_overflowed = not all(np.isfinite(ball.data[0]).all() for ball in values)
        return values, system

    def solve(self, precision: int, points: Indices) -> Enclosure:
        values, system = self.evaluate(precision)
        lacks = self._quantity.entries()[0].determinants and not self._gives_doubles
        pivots = Balls(system.factors.kernel.pivots()) if lacks else None
        return self.enclose(values, precision, pivots)

    def after(self, precision: int, found: Enclosure, missing: Doubles) -> float:
        return math.inf if self._has_overflowed else super().after(precision, found, missing)


class Directions(InBalls):
    """V and D from the lumped models along each direction, which are the parts of the route."""

    def __init__(self, route: Route, numbers: NetworkBalls, rule: Rule, job: Job) -> None:
        super().__init__(route, numbers, rule, job)
        self._levels = [
            CompiledBalls(Route(x.quantity, x.network), NetworkBalls(x.part), rule, job)
            for x in route.parts
        ]
        self.start = max(level.start for level in self._levels)
        self._stiffness = max(level._stiffness for level in self._levels)

    def solve(self, precision: int, points: Indices) -> Enclosure:
        values = [level.evaluate(precision)[0] for level in self._levels]
        d, half = self._route.network.dimension, Balls.exact(np.array([0.5]))
        return self.enclose(from_directions(d, values, half), precision)


class RaisedWeights(Level):
    """Stationary probabilities, of which the least are near the end of the range of doubles.

    The weights are all multiplied by a power of two, and always refined. A probability that is
    proven to be below the range is given as 0.
    """

    def __init__(self, compiled: CompiledBalls) -> None:
        self._compiled = compiled
        self.start = 2 if compiled.may_refine else math.inf

    def solve(self, precision: int, points: Indices) -> Enclosure:
        system = self._compiled.system(precision, True)
        at_root = system.indicator(system.roots) * Balls.exact(np.array([_RAISED]))
        weights = system.solve([system.apply_moment((), at_root, True)], True)[0] + at_root
        total = system.dot(weights, system.row_scale) * Balls.exact(np.array([1 / _RAISED]))
        middle, radius = (weights / total).nearest()
        is_negligible = abs(middle) + radius < SMALLEST * _RAISED
        found = DoubleEnclosure(*np.where(is_negligible, 0, [middle, radius]))
        with np.errstate(all="ignore"):
            found.values /= _RAISED
        return found


def _whole_terms(terms: float) -> float:
    """Infinity if a ball cannot have so many, or `terms` is NaN."""
    return max(2, math.ceil(terms)) if terms <= MOST_TERMS else math.inf
