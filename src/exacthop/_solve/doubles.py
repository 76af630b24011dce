"""The arithmetic of doubles, which alone solves many points at once."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial, reduce

import numpy as np

from .._backends.floating.compiled_levels import longest_steps
from .._backends.floating.driver import DoubleSolver, round_to_doubles
from .._backends.floating.numbers import NetworkBalls, Sample
from .._backends.floating.search import DOUBLE_DIGITS, ArbEnclosure
from .._backends.solution import Diagnostics, Solution
from .._errors import PrecisionError
from .._quantities.cycles import Cycles
from .._quantities.protocol import flatten
from .._quantities.question import Mixture, Problem, Question, Task, Values
from .._support.arrays import Mask
from .._support.jobs import Job
from .arithmetic import Answer, Arithmetic
from .warnings import UNDERFLOW

_SAME = 3e-13  # more than two doubles from the search can differ by, if they stand for one value
_LEAST_PRODUCT = 1e-290


class InDoubles(Arithmetic):
    """`names` says what the rows of a Sample hold, as for NetworkBalls."""

    def __init__(
        self, question: Question, problem: Problem, names: Sequence[str] | None = ()
    ) -> None:
        super().__init__(question, problem)
        self._solvers = [DoubleSolver(x, names, not problem.mixture) for x in problem.all_tasks]

    def compute(self, task: Task, job: Job, known: Values | None = None) -> Solution:
        return self._solvers[0].solve(job)

    def solve_points(self, job: Job, sample: Sample | None) -> Solution:
        """As `DoubleSolver.solve`. A point is also left if doubles cannot average its classes."""
        mixture = self.problem.mixture
        if mixture is None:
            return self._solvers[0].solve(job, sample)
        solutions = [solver.solve(job, sample) for solver in self._solvers]
        (chances, *classes), diagnostics = zip(*solutions)
        count = 1 if sample is None else len(sample.rates)
        if not all(x.values and x.diagnostics.underflow is None for x in solutions):
            return Solution([], Diagnostics(left=np.arange(count)))
        with np.errstate(all="ignore"):
            left = np.flatnonzero(~_can_merge(mixture, chances, classes))
            stiffness = reduce(np.fmax, (x.stiffness for x in diagnostics[1:]))
            return Solution(mixture.merge(chances, classes), Diagnostics(stiffness, left=left))

    def average(self, job: Job) -> Solution:
        from .mixtures import average_in_balls

        with suppress(PrecisionError):  # a class may be out of range, and yet count for little
            if not len((solution := self.solve_points(job, None)).diagnostics.left):
                return solution
        values, diagnostics = average_in_balls(self.problem, DOUBLE_DIGITS, job)
        doubles, underflow = round_to_doubles(ArbEnclosure(flatten(values)))
        if isinstance(values[0], np.ndarray):  # probabilities, which may always be given as 0
            return Solution([doubles], diagnostics)
        return Solution(list(doubles), diagnostics._replace(underflow=underflow))

    def layout(self, values: Values) -> Values:
        return _layout(self.problem, values)

    def has_vanished(self, values: Values) -> bool:
        """Whether a double is 0 where the true value is positive."""
        if values[0].ndim == 1:  # only vectors are `positive`
            return False
        quantity, part = self.problem.tasks[0]
        for index, (entry, value) in enumerate(zip(quantity.entries(), values)):
            if entry.positive and not value.all():
                vanishes = ~value.all(axis=1)
                if quantity.roots is not None:  # where a walk stops, values are exact
                    vanishes[quantity.roots] = False
                if vanishes.any() and np.any(
                    vanishes > quantity.zeros(index, Cycles(part.network))
                ):
                    return True
        return False

    def _answer(self, solution: Solution, job: Job, is_new: bool) -> Answer:
        fields, warnings, underflow, _ = super()._answer(solution, job, is_new)
        if self.has_vanished(solution.values):
            warnings["underflow"] = UNDERFLOW
        return Answer(fields, warnings, underflow, partial(_scales, self.problem, solution.values))


def _layout(problem: Problem, values: Values) -> Values:
    return problem.layout([x.item() if x.ndim == 1 else x[:, 0] for x in values], 0.0)


def _scales(problem: Problem, values: Values) -> Values:
    """See Answer."""
    lengths = np.max([longest_steps(NetworkBalls(x.part).steps(2)) for x in problem.tasks], axis=0)
    with np.errstate(all="ignore"):
        scales = problem.tasks[0].quantity.scales(values, lengths)
    sizes = (0 if x.strict or x.size is None else np.nan_to_num(x.size, posinf=0) for x in scales)
    return _layout(problem, [size + np.zeros_like(value) for size, value in zip(sizes, values)])


def _can_merge(mixture: Mixture, chances: Values, classes: Sequence[Values]) -> Mask:
    """By point: whether the shared values seem equal, and no product is NaN or underflows."""
    shared = np.array([values[: mixture.shared] for values in classes])
    is_good: Mask = (abs(shared - shared[0]) <= _SAME * abs(shared[0])).all(axis=(0, 1))
    for chance, values in zip(chances, classes):
        for value in values:
            is_safe = ((value == 0) & np.isfinite(chance)) | (
                np.abs(value * chance) > _LEAST_PRODUCT
            )
            is_good = is_good & np.atleast_2d(is_safe).all(axis=0)
    return is_good
