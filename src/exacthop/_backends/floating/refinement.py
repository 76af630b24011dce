"""A solver that refines approximate solutions, and proves their errors afterwards.

A has no positive entry off its diagonal. So any z >= 0 with A z > 0 shows that its inverse exists
and is non-negative, and then |x - y| <= z max(|b - A y| / A z) for the solution x and any y.
Only b - A y and A z enter, and both are found in balls, so the approximate solver need not be
trusted. docs/proof.md has the proof.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..._network import Graph
from ..._support import Doubles, Indices, Job, tuning
from .balls import INFLATE, TERM_BITS, UNDERFLOW, Balls, sum_over_jumps

# Takes right sides as rows, and whether to transpose.
Approximate = Callable[[Doubles, bool], Doubles]

_LEAST_ALLOWANCE = 2.0**60 * UNDERFLOW


class Residuals:
    """The proof, with A, which is -Q without the rows and columns of the `roots`, for one model.

    `rates` has a ball for each jump, around a rate that is not negative.
    """

    def __init__(self, graph: Graph, rates: Balls, roots: Indices, job: Job) -> None:
        loops = graph.source == graph.target
        if loops.any():  # they cancel in A
            rates = Balls(np.where(loops[:, None], 0.0, rates.data), rates.terms)
        self._graph, self._roots, self._job, self._terms = graph, roots, job, rates.terms
        self._matrix = rates, sum_over_jumps(graph, rates, None, False, job)
        self._totals = self._matrix[1].nearest()[0][:, 0]

    def apply(self, x: Balls, transposed: bool) -> Balls:
        """A x, or x A, with as many terms as x, which must be zero at the roots."""
        rates, totals = (part.with_terms(x.terms) for part in self._matrix)
        return totals * x - sum_over_jumps(self._graph, rates, x, transposed, self._job)

    def nearest(self, vector: Balls) -> tuple[Doubles, Doubles]:
        """Doubles and their errors, with zeros at the roots."""
        middle, radius = vector.nearest()
        middle[self._roots] = radius[self._roots] = 0
        return middle[:, 0], radius[:, 0]

    def least_image(self, z: Doubles, transposed: bool) -> Doubles | None:
        """At most A z, for a z that is zero at the roots. None unless z >= 0 and A z > 0."""
        middle, radius = self.nearest(self.apply(Balls.exact(z, 2), transposed))
        least = middle - radius
        least[self._roots] = 1
        return least if least.min() > 0 and z.min() >= 0 else None

    def ratio(self, residual: Doubles, least: Doubles | None) -> float:
        """At least the largest residual / (A z), from the `least_image` of z."""
        if least is None:
            return np.inf
        return float((residual / least).max()) * INFLATE + UNDERFLOW if residual.any() else 0.0

    def enclose(self, x: Balls, ratio: float, z: Doubles) -> Balls:
        """Balls around the true solution, from the `ratio` of the residual of x."""
        radius = ratio * np.abs(z) * INFLATE + UNDERFLOW if ratio else np.zeros_like(z)
        radius[self._roots] = 0
        return x.with_radius(radius[:, None])


class Refinement(Residuals):
    """Solves with A. If `approximate` is too poor, solutions have wide or infinite radii."""

    def __init__(
        self, graph: Graph, rates: Balls, roots: Indices, approximate: Approximate, job: Job
    ) -> None:
        super().__init__(graph, rates, roots, job)
        self._solver = approximate

    def solve(self, vectors: Sequence[Balls], transposed: bool) -> list[Balls]:
        """G times each vector, or each vector times G; G is the inverse of A, 0 at the roots."""
        if not vectors:
            return []
        with np.errstate(all="ignore"):
            guesses = self._approximate(np.array([self.nearest(b)[0] for b in vectors]), transposed)
            unit = 2.0 ** (-TERM_BITS * self._terms)
            floors = 4 * unit * self._totals * np.abs(guesses) + _LEAST_ALLOWANCE
            solutions = list(map(Balls.exact, guesses))
            for terms in range(2, self._terms):  # a correction gains less than one term
                solutions = self._corrected(solutions, vectors, terms, transposed)
            solutions = [x.with_terms(self._terms) for x in solutions]
            residuals, sizes, slacks = np.empty((3, *guesses.shape))
            excess = np.full(len(vectors), np.inf)  # of each residual over its allowance
            comparisons: Doubles | None = None  # a z for each vector
            pending = list(range(len(vectors)))
            while True:
                before = excess.copy()
                for i in pending:
                    image = self.apply(solutions[i], transposed)
                    residuals[i], radius = self.nearest(vectors[i] - image)
                    size = np.abs(residuals[i])
                    sizes[i] = size + radius
                    # Rounding the residual to one double widened it, but is no limit to its size.
                    slacks[i] = np.maximum(radius - size * 2.0**-52, 0) + floors[i]
                    excess[i] = (size / slacks[i]).max()
                pending = [i for i in pending if tuning.REFINE_SETTLED < excess[i] < before[i] / 4]
                sides = residuals[pending]
                if comparisons is None:  # one pass through the factors serves both
                    solved = self._approximate(np.concatenate([sides, slacks]), transposed)
                    corrections, comparisons = solved[: len(pending)], solved[len(pending) :]
                elif pending:
                    corrections = self._approximate(sides, transposed)
                if not pending:
                    break
                for i, correction in zip(pending, corrections):
                    solutions[i] = (solutions[i] + Balls.exact(correction)).with_radius(0.0)
            bounds = zip(solutions, sizes, sizes + floors, comparisons, excess)
            return [self._bound(*bound, transposed) for bound in bounds]

    def _corrected(
        self, solutions: list[Balls], vectors: Sequence[Balls], terms: int, transposed: bool
    ) -> list[Balls]:
        """After one step of refinement in so many terms, which need prove nothing."""
        solutions = [x.with_terms(terms) for x in solutions]
        sides = [
            self.nearest(b.with_terms(terms) - self.apply(x, transposed))[0]
            for b, x in zip(vectors, solutions)
        ]
        corrections = self._approximate(np.array(sides), transposed)
        return [(x + Balls.exact(y)).with_radius(0.0) for x, y in zip(solutions, corrections)]

    def _bound(
        self,
        x: Balls,
        residual: Doubles,
        allowance: Doubles,
        z: Doubles,
        excess: float,
        transposed: bool,
    ) -> Balls:
        """x with its radii. It tries `z`, and then the solution for `allowance`."""
        ratio = self.ratio(residual, self.least_image(z, transposed))
        if not ratio <= tuning.REFINE_LOOSE * np.clip(excess, 1, tuning.REFINE_SETTLED):
            for margin in tuning.REFINE_MARGINS:
                z = self._approximate((allowance + margin * self._totals * z)[None], transposed)[0]
                ratio = self.ratio(residual, self.least_image(z, transposed))
                if ratio <= tuning.REFINE_LOOSE:
                    break
        return self.enclose(x, ratio, z)

    def _approximate(self, sides: Doubles, transposed: bool) -> Doubles:
        solutions = self._solver(sides, transposed)
        solutions[:, self._roots] = 0
        return solutions
