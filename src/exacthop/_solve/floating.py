"""The arithmetics of digits and of doubles. That of doubles alone solves many points at once."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial, reduce

import numpy as np
from flint import arb

from .._backends.floating.balls import Names, NetworkBalls, Sample
from .._backends.floating.compiled_levels import longest_steps
from .._backends.floating.driver import DoubleSolver, digits, round_to_doubles
from .._backends.floating.search import ArbEnclosure, Enclosure, Level, Rule, certify
from .._backends.routes import Diagnostics, Solution
from .._quantities import Cycles, Mixture, Problem, Values, flatten, holds_zero
from .._support import Doubles, Indices, Job, Mask, PrecisionError, bits_for, working
from .solver import UNDERFLOW, Answer, Arithmetic, merge

_SAME = 3e-13  # more than two doubles from the search can differ by, if they stand for one value

_LEAST_PRODUCT = 1e-290


_SPARE_DIGITS = 3


class _Average(Level):
    """The average of balls. Its precision is the digits of each class, which may cancel others.

    A sum that holds zero at more than twice the digits that are wanted counts as zero.
    """

    def __init__(self, problem: Problem, digits: int, job: Job) -> None:
        self._problem, self._digits, self._job = problem, digits, job
        self.start = digits + _SPARE_DIGITS

    def solve(self, precision: int, points: Indices) -> Enclosure:
        solutions = [digits(task, precision, self._job) for task in self._problem.all_tasks]
        with working(bits_for(precision) + 64):
            self.solution = merge(self._problem, solutions)
        found = ArbEnclosure(flatten(self.solution.values))
        if precision > 2 * self._digits:
            found.accuracy[holds_zero(found.values)] = math.inf
        return found

    def after(self, precision: int, found: Enclosure, missing: Doubles) -> float:
        return 2 * precision + 10


class InDigits(Arithmetic):
    zero = arb(0)

    def solve(self, job: Job) -> Solution:
        rule = Rule(self.precision)
        if not self.problem.mixture:
            return digits(self.problem.tasks[0], rule.digits, job)
        certify([level := _Average(self.problem, rule.digits, job)], rule)
        return level.solution


class InDoubles(InDigits):
    """`names` says what the rows of a Sample hold, as for NetworkBalls."""

    names: Names = ()

    @cached_property
    def solvers(self) -> list[DoubleSolver]:
        may_fuse = not self.problem.mixture
        return [DoubleSolver(task, self.names, may_fuse) for task in self.problem.all_tasks]

    def solve(self, job: Job, sample: Sample | None = None) -> Solution:
        """As `DoubleSolver.solve`. A point is also left if doubles cannot average its classes."""
        if not (mixture := self.problem.mixture):
            return self.solvers[0].solve(job, sample)
        left = np.arange(len(sample.rates) if sample else 1)
        # A class may be out of the range of doubles, and yet count for little.
        with suppress(PrecisionError), np.errstate(all="ignore"):
            solutions = [solver.solve(job, sample) for solver in self.solvers]
            if all(x.values and x.diagnostics.underflow is None for x in solutions):
                (chances, *classes), diagnostics = zip(*solutions)
                left = np.flatnonzero(~_can_merge(mixture, chances, classes))
                stiffness = reduce(np.fmax, (x.stiffness for x in diagnostics[1:]))
                if sample or not len(left):
                    return Solution(
                        mixture.merge(chances, classes), Diagnostics(stiffness, left=left)
                    )
        if sample:
            return Solution([], Diagnostics(left=left))
        balls = super().solve(job).values
        doubles, underflow = round_to_doubles(ArbEnclosure(flatten(balls)))
        if isinstance(balls[0], np.ndarray):  # probabilities, which may always be given as 0
            return Solution([doubles])
        return Solution(list(doubles), Diagnostics(underflow=underflow))

    def layout(self, values: Values) -> Values:
        return _layout(self.problem, values)

    def answer(self, job: Job) -> Answer:
        fields, warnings, underflow, _ = self.report(solution := self.solve(job), job)
        if self.has_vanished(solution.values):
            warnings["underflow"] = UNDERFLOW
        return Answer(fields, warnings, underflow, partial(_scales, self.problem, solution.values))

    def has_vanished(self, values: Values) -> bool:
        """Whether a double is 0 where the true value is positive."""
        if values[0].ndim == 1:  # only vectors are `positive`
            return False
        quantity, part, _ = self.problem.tasks[0]
        for index, (entry, value) in enumerate(zip(quantity.entries(), values)):
            if entry.positive and not value.all():
                vanishes = ~value.all(axis=1)
                if quantity.roots is not None:  # where a walk stops, values are exact
                    vanishes[quantity.roots] = False
                cycles = Cycles(part.network)
                if vanishes.any() and (vanishes > quantity.zeros(index, cycles)).any():
                    return True
        return False


def _layout(problem: Problem, values: Values) -> Values:
    return problem.layout([x.item() if x.ndim == 1 else x[:, 0] for x in values], 0.0)


def _scales(problem: Problem, values: Values) -> Values:
    """See Answer."""
    lengths = np.max([longest_steps(NetworkBalls(x.part).steps(2)) for x in problem.tasks], axis=0)
    with np.errstate(all="ignore"):
        scales = problem.tasks[0].quantity.scales(values, lengths)
    sizes = (0 if x.strict else np.nan_to_num(x.size, posinf=0) for x in scales)
    return _layout(problem, [size + np.zeros_like(value) for size, value in zip(sizes, values)])


def _can_merge(mixture: Mixture, chances: Values, classes: Sequence[Values]) -> Mask:
    """By point: whether the shared values seem equal, and no product is NaN or underflows."""
    shared = np.array([values[: mixture.shared] for values in classes])
    is_good: Mask = (abs(shared - shared[0]) <= _SAME * abs(shared[0])).all(axis=(0, 1))
    for chance, values in zip(chances, classes):
        for value in values:
            is_safe = (value == 0) & np.isfinite(chance) | (abs(value * chance) > _LEAST_PRODUCT)
            is_good = is_good & np.atleast_2d(is_safe).all(axis=0)
    return is_good
