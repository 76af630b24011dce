"""The level for models too wide to eliminate: a Krylov solver under the proof of refinement.

Elimination gives each entry of a solution its digits. Iteration makes the residual small only
against one envelope, so all solves on one side share one comparison vector, and a small entry needs
more bits. docs/proof-large-models.md has the details.
"""

import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ..._ext.krylov import SIDES, Matrix, Run
from ..._network import Graph
from ..._support import Doubles, Indices, Job, remembered, tuning
from ..costs import iteration_seconds
from ..routes import Route
from .balls import MOST_TERMS, TERM_BITS, Balls, NetworkBalls, Rows
from .compiled_levels import InBalls
from .refinement import Residuals
from .search import Enclosure, Rule
from .system import BallSystem


class Stalled(Exception):
    """Iteration cannot do the job. The message says why, to follow the word "iteration"."""

    def __init__(self, why: str = "stalls, as it does where rates differ by many decades") -> None:
        super().__init__(why)


class Patience(NamedTuple):
    """The iterations to wait for the first of the trial's solves, and for any one digit."""

    trial: float
    digit: int


def patience_for(route: Route) -> Patience:
    """As long as iteration can still be quicker than elimination."""
    least, most = tuning.PATIENCE
    trial = -math.log10(tuning.ROUGH_RESIDUAL) * route.affordable_iterations()
    digit = max(least, tuning.DIGIT_TRIALS * trial)
    return Patience(trial, int(digit)) if digit < most else Patience(math.inf, most)


class Krylov:
    """Approximate solves with A, for one model. Given no roots, it chooses a recurrent one.

    Attributes:
        envelopes: About how solutions vary by state: 1, and for the transpose the stationary state.
        guesses: Solutions to start from, by the order in which a quantity asks for them.
    """

    def __init__(
        self, graph: Graph, rates: Doubles, roots: Indices | None, patience: Patience, job: Job
    ) -> None:
        self._graph, self._rates, self._job = graph, rates, job
        self._trial, self._patience = patience
        self._blocks = 2 ** max(0, int(math.log(graph.n / tuning.BLOCK_STATES, 4)))
        totals = graph.leaving(rates)
        self.totals = np.where(totals > 0, totals, totals.max())
        self.envelopes = [np.ones(graph.n), 1 / self.totals]
        self.guesses: dict[int, Balls] = {}
        self.roots = np.zeros(0, np.intp) if roots is None else roots
        if roots is None:
            self._find_weights(totals)
            self._trial *= tuning.COMPARISON_TRIALS

    def _find_weights(self, totals: Doubles) -> None:
        """Find a rough stationary state, with no root, and take its busiest state for one."""
        graph, weights = self._graph, self.envelopes[True]
        gain = graph.backwards.leaving(weights[graph.source] * self._rates) - weights * totals
        weights = weights + self._try(gain, True, tuning.ROUGH_RESIDUAL)
        flux = np.nan_to_num(weights * self.totals)
        self.roots = root = flux.argmax(keepdims=True)
        self.envelopes[True] = np.maximum(flux, 0.01 * abs(flux).mean()) / self.totals
        weights, weights[root] = weights / weights[root], 0
        self.guesses[0] = Balls.exact(np.nan_to_num(weights))

    @remembered
    def _matrix(self, transposed: bool) -> Matrix:
        graph = self._graph.backwards if transposed else self._graph
        like = self._matrix(False) if transposed else None
        return Matrix(graph.n, graph.source, graph.target, self._rates, self._blocks, like)

    def size(self, residuals: Doubles, transposed: bool) -> Doubles:
        """Of each row: its largest entry, over the total rate and the envelope at that state."""
        return np.asarray(abs(residuals / (self.totals * self.envelopes[transposed])).max(axis=-1))

    def solve(
        self, sides: Doubles, transposed: bool, goals: Doubles, most: float = math.inf
    ) -> Doubles:
        """Solutions for some rows, each with a residual of about the size of its goal, or not."""
        matrix, weight, job = self._matrix(transposed), 1 / self.envelopes[transposed], self._job
        weight[self.roots] = 0
        sizes = self.size(sides, transposed)
        sizes[sizes == 0] = 1
        sides, goals, solutions = sides / sizes[:, None], goals / sizes, np.empty_like(sides)
        threads = min(self._blocks, job.threads(10 * iteration_seconds(self._graph)))
        for start in range(0, len(sides), SIDES):
            some = slice(start, start + SIDES)
            run = Run(matrix, sides[some], weight, goals[some], self._patience, most)
            job.map(run.work, [job.advance] * threads, threads)
            if run.iterations >= most:
                raise Stalled("is slower than elimination")
            solutions[some] = run.solutions
        solutions[:, self.roots] = 0  # the proof needs that, and does not trust the kernel
        return solutions * sizes[:, None]

    def _try(self, side: Doubles, transposed: bool, goal: float) -> Doubles:
        """A rough solve. It is cut off once it shows that elimination would be quicker."""
        return self.solve(side[None], transposed, np.array([goal]), self._trial).ravel()

    @remembered
    def comparison(self, transposed: bool) -> Doubles:
        """A vector z for which A z is about the total rates times the envelope."""
        side = self.totals * self.envelopes[transposed]
        return self._try(side, transposed, tuning.COMPARISON_RESIDUAL)


class IterativeRefinement(Residuals):
    """It corrects each solution until its residual is `bits` below it, or lost in its radius."""

    def __init__(self, graph: Graph, rates: Balls, krylov: Krylov, bits: int, job: Job) -> None:
        super().__init__(graph, rates, krylov.roots, job)
        self._krylov, self._unit, self._calls = krylov, 2.0**-bits, count()

    def solve(self, vectors: Sequence[Balls], transposed: bool) -> list[Balls]:
        krylov, zero = self._krylov, Balls.exact(np.zeros(self._graph.n))
        keys = [next(self._calls) for _ in vectors]
        solutions = [krylov.guesses.get(key, zero).with_terms(self._terms) for key in keys]
        residuals, bounds = np.empty((2, len(vectors), self._graph.n))
        sizes, goals = np.full((2, len(vectors)), math.inf)
        pending = np.arange(len(vectors))
        with np.errstate(all="ignore"):
            z = krylov.comparison(transposed)
            least = self.least_image(z, transposed)
            if least is None:
                raise Stalled
            while len(pending):
                for i in pending.tolist():
                    x = solutions[i]
                    image = zero if x.data is zero.data else self.apply(x, transposed)
                    residuals[i], radius = self.nearest(vectors[i] - image)
                    bounds[i] = abs(residuals[i]) + radius
                    size = krylov.size(residuals[i], transposed)
                    largest = max(size, abs(x.data[0, :, 0] / krylov.envelopes[transposed]).max())
                    noise = krylov.size(radius, transposed) - size * 2.0**-52
                    goals[i] = max(self._unit * largest, noise)
                    if not (size <= 4 * goals[i] or size < sizes[i] / 16):
                        raise Stalled
                    sizes[i] = size
                pending = np.flatnonzero(sizes > 4 * goals)
                # What is left to gain is shared evenly among the fewest solves that can gain it.
                gains = np.log2(sizes / goals)[pending]
                gains /= np.ceil(gains / tuning.MOST_SOLVE_BITS)
                corrections = krylov.solve(
                    residuals[pending], transposed, sizes[pending] / 2**gains
                )
                for i, correction in zip(pending.tolist(), corrections):
                    solutions[i] = (solutions[i] + Balls.exact(correction)).with_radius(0.0)
            krylov.guesses.update(zip(keys, solutions))
            return [self.enclose(x, self.ratio(y, least), z) for x, y in zip(solutions, bounds)]


class Iterated(InBalls):
    """One model, by iteration. Its precision is the bits of a residual. It may raise Stalled."""

    def __init__(
        self, route: Route, numbers: NetworkBalls, rule: Rule, job: Job, rows: Rows = ()
    ) -> None:
        super().__init__(route, numbers, rule, job, rows)
        quantity, patience = route.quantity, patience_for(route)
        roots = None if quantity.gauge_axes else quantity.roots
        self.check_memory(2)
        job.expect(1e9 * route.iterating_seconds())
        with np.errstate(all="ignore"):
            self._krylov = Krylov(route.graph, self.plain_rates(2), roots, patience, job)
            self._stiffness = float(self._krylov.comparison(False).max())
        if not 0 <= self._stiffness < tuning.MOST_TO_REFINE:
            raise Stalled
        # A solve magnifies the radius of its right side by the stiffness. So the bits that are lost
        # go by the longest run of solves, each of which needs the one before.
        run = quantity.power // 2 + 1 if quantity.gauge_axes else 1
        # Values by start state are small near their roots, and need more to spare.
        spare = tuning.ITERATED_SPARE_BITS if roots is None else tuning.SPARE_BITS
        self.start = rule.bits + int(run * math.log2(1 + self._stiffness)) + spare

    def solve(self, precision: int, points: Indices) -> Enclosure:
        terms = max(2, math.ceil((precision + 4) / TERM_BITS))
        if terms > MOST_TERMS:
            raise Stalled(f"would need more than its {MOST_TERMS * TERM_BITS} bits")
        self.check_memory(terms)
        rates, steps = self._numbers(terms)
        system = BallSystem(self._graph, rates, steps, self._krylov.roots, self._job)
        system.solver = IterativeRefinement(self._graph, rates, self._krylov, precision, self._job)
        return self.enclose(self._quantity.evaluate(system), terms)

    def after(self, precision: int, found: Enclosure, missing: Doubles) -> float:
        most = missing.max()
        return precision + (precision // 2 if most == math.inf else int(most) + tuning.SPARE_BITS)
