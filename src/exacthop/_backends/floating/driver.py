"""Digits and doubles: a kernel in plain doubles where one can prove them, and else the search."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import cast

import numpy as np
from flint import arb

from ..._expressions import nearest_double
from ..._ext.environment import is_default
from ..._network import Part
from ..._quantities import Entry, Task, flat_entries, pairs, regroup
from ..._support import (
    SMALLEST,
    Doubles,
    Indices,
    Job,
    LimitError,
    Precision,
    T,
    bits_for,
    has_remedy,
    spell,
    to_double,
    tuning,
    underflows,
    working,
)
from ..lumping import lump
from ..routes import Diagnostics, Route, Solution, choose_routes
from .arb_levels import ArbBalls, Fractions, cancelling_bits, warn_of_slow_pass, wide_product
from .balls import MOST_TERMS, TERM_BITS, Names, NetworkBalls, Sample
from .compiled_levels import CompiledBalls, Directions, Lanes, RaisedWeights
from .iteration import Iterated, Stalled, patience_for
from .plain_doubles import Goal, Kernels, Outputs, Steps, goal_of, probabilities, to_steps
from .search import DOUBLE_DIGITS, Enclosure, Given, Level, Rule, certify, search
from .zeros import ExactIsQuicker, GraphZeros, ModelZeros

# If a job in doubles needs Arb or fractions and they refuse, their advice is for their own users.
_NOT_FOR_DOUBLES = dict.fromkeys(
    ("not exact", "fewer digits"), "use a smaller cell, or less extreme rates"
)


def levels(route: Route, rule: Rule, job: Job) -> Iterator[Level]:
    """The levels for one model, cheapest first. Each is set up only if those before it fail."""
    if route.is_wide:
        if not is_default() or route.has_balls:
            raise Stalled("does not take input balls")
        kind = Iterated if route.way == "iteration" else Directions
        yield kind(route, NetworkBalls(Part(route.network)), rule, job)
        raise Stalled("does not reach the digits")
    if is_default():  # the rounding mode that compiled code needs; a user's callback may change it
        if found := wide_product(route, rule, job):
            yield Given(found)
        set_ups = max(1, route.effort.sweeps / tuning.SWEEPS_PER_SET_UP)
        pays = route.way == "elimination" and route.size.operations >= tuning.MOST_FOR_ARB * set_ups
        if pays and rule.bits <= MOST_TERMS * TERM_BITS and not route.has_balls:
            if cancelling_bits(route) > sys.float_info.max_exp:  # so Arb may well have to take over
                warn_of_slow_pass(route, rule.bits, job)
            compiled = CompiledBalls(route, NetworkBalls(Part(route.network)), rule, job)
            yield compiled
            if rule.is_double and route.kernels.doubles == "probabilities":
                yield RaisedWeights(compiled)
    yield ArbBalls(route, rule, job)
    yield Fractions(route, rule, job)


def enclose_model(route: Route, precision: Precision, job: Job) -> Enclosure:
    """Balls around the finished values of one model, which keep the promise of the precision."""
    rule = Rule(precision, ModelZeros(route, job))
    try:
        return certify(levels(route, rule, job), rule, route.has_balls)
    except ExactIsQuicker:
        return certify([Fractions(route, rule, job)], rule)


def first_to_succeed(routes: Iterable[Route], take: Callable[[Route], T | None]) -> T:
    """What the first route gives that does not decline. If an elimination is refused, iteration
    gets its turn, or one more with all its patience."""
    stall = None
    for route in routes:
        try:
            if (found := take(route)) is not None:
                return found
        except Stalled as error:
            stall = stall or (route, error)
        except LimitError as refusal:
            route = replace(route, way="iteration", is_last_resort=True)
            if route.graph.n < tuning.LEAST_TO_ITERATE or route.is_chain:
                raise
            try:
                if route.has_determinants:
                    raise Stalled("gives no determinants") from None
                if stall and patience_for(stall[0]) == patience_for(route):
                    raise stall[1] from None
                return cast(T, take(route))
            except Stalled as error:
                raise LimitError(refusal.args[0] + f". Iteration {error}") from None
    raise AssertionError("the last route has declined; this is a bug")


def digits(task: Task, count: int, job: Job) -> Solution:
    """Balls with so many digits."""
    is_cheap = count < 2 * DOUBLE_DIGITS  # they take hardly longer than doubles
    if lumped := lump(task.quantity, task.part, "double" if is_cheap else "digits"):
        values, diagnostics = digits(lumped.task, count, job)
        with working(bits_for(count) + 64):
            return Solution(lumped.spread(values), diagnostics)
    routes = choose_routes(task.quantity, task.network, "digits", bits_for(count))
    found = first_to_succeed(routes, lambda route: enclose_model(route, count, job))
    return Solution(regroup(task.quantity, found.values[:, 0]), Diagnostics(found.stiffness))


def round_to_doubles(found: Enclosure) -> tuple[Doubles, arb | None]:
    """The doubles for one point, and the first value that was lost in giving it as 0.

    A value is not lost if it is negligible beside its scale, or if its Entry is `positive`.
    """
    if found.values.dtype == float:
        return found.values, None
    balls, lost = found.values[:, 0].tolist(), None
    entries = flat_entries(found.quantity) if found.quantity else []
    entries += [Entry((), 0, 0, 0)] * (len(balls) - len(entries))
    with working(64):
        doubles = [to_double(x, True, entry.may_overflow) for x, entry in zip(balls, entries)]
        tiny = [i for i, x in enumerate(balls) if underflows(x) and not entries[i].positive]
        scales = cache(found.scales)
        for i in reversed(tiny):
            sizes, is_strict = scales()
            if is_strict[i] or not sizes[i, 0] > SMALLEST:
                lost = balls[i]
            else:
                doubles[i] = float(balls[i])
    return np.array(doubles)[:, None], lost


class DoubleSolver:
    """One task in doubles: prepared once, and then solved for its own numbers or at many points.

    Threads may call it at the same time.

    Args:
        names: What the rows of a Sample hold, as for NetworkBalls.
        may_fuse: False if the values are to be added up, for which the kernels in plain doubles
            would leave none of the tolerance.
    """

    def __init__(self, task: Task, names: Names = (), may_fuse: bool = True) -> None:
        self._lumped = None
        if names is not None:  # or else any rates may come
            self._lumped = lump(task.quantity, task.part, "lanes" if names else "double")
        self.task = task = self._lumped.task if self._lumped else task
        self._may_fuse, self._numbers = may_fuse, NetworkBalls(task.part, names)
        self._fused: tuple[Kernels, Goal, Steps | None] | None = None  # prepared on first use

    def solve(self, job: Job, sample: Sample | None = None) -> Solution:
        """Without a sample it solves the task's own network, whatever that takes.

        The rates of a sample must be finite and not negative. At its points it uses
        compiled code alone, and leaves what that cannot prove.
        """
        if sample:
            found = self._at_points(sample, job)
        else:
            routes = choose_routes(self.task.quantity, self.task.network, "double")
            found = first_to_succeed(routes, lambda route: self._alone(route, job))
        return found._replace(values=self._lumped.spread(found.values)) if self._lumped else found

    @cached_property
    def lane_routes(self) -> list[Route]:
        return list(choose_routes(self.task.quantity, self.task.network, "lanes"))

    @property
    def fuses(self) -> bool:
        """Whether the fused kernel is the first way that points take."""
        return self._may_fuse and self.lane_routes[0].way == "fused"

    def fuse(self, sample: Sample, out: Outputs, job: Job) -> Indices:
        """As `Kernels.transport`, for the rates of the task's own jumps."""
        if self._fused is None:
            steps = None if self._numbers.has_varying_steps else to_steps(self._numbers.steps(2))
            self._fused = Kernels(self.task.network.graph), goal_of(self.task.quantity), steps
        kernels, goal, steps = self._fused
        # The bounds on the errors of the input rest on the default rounding mode.
        if not (kernels.usable and is_default()):
            return np.arange(len(sample.rates))
        steps = steps or to_steps(self._numbers.steps(2, sample.rows))
        return kernels.transport(sample, steps, goal, out, job)

    def in_plain_doubles(self, job: Job, sample: Sample | None = None) -> Solution:
        """The values of V and D by the fused kernel, which may leave points."""
        quantity, (network, _, jumps), _ = self.task
        if not sample:
            sample = Sample.of(network)
        elif jumps is not None:
            sample = sample._replace(rates=sample.rates.take(jumps, 1))
        count, d = len(sample.rates), network.dimension
        velocity, tensor, stiffness = np.empty((count, d)), np.empty((count, d, d)), np.empty(count)
        left = self.fuse(sample, (velocity, tensor, stiffness), job)
        values = [velocity[:, m] for m in range(d)] + [tensor[:, m, s] for m, s in pairs(d)]
        if quantity.constants:  # the kernel gave D^D alone, and the quantity lists D before it
            half_tau = nearest_double(quantity.constants[0])[0]
            with np.errstate(all="ignore"):
                drifts = (values[m] * half_tau * values[s] for m, s in pairs(d))
                values[d:d] = map(np.add, values[d:], drifts)
        return Solution(values, Diagnostics(0.0, stiffness, None, left))

    def _alone(self, route: Route, job: Job) -> Solution | None:
        if route.way == "fused":
            quick = self.in_plain_doubles(job) if self._may_fuse else None
            return None if quick is None or len(quick.diagnostics.left) else quick
        if route.way == "probabilities":
            shares = probabilities(route, job) if self._may_fuse else None
            return None if shares is None else Solution([shares[:, None]])
        try:
            found = enclose_model(route, "double", job)
        except LimitError as error:
            if not has_remedy(error, _NOT_FOR_DOUBLES):
                raise
            cause = spell(error, _NOT_FOR_DOUBLES)
            raise LimitError(f"this model is too stiff for plain doubles, and {cause}") from None
        values, underflow = round_to_doubles(found)
        diagnostics = Diagnostics(found.stiffness, 0.0, underflow)
        return Solution(regroup(route.quantity, values), diagnostics)

    def _at_points(self, sample: Sample, job: Job) -> Solution:
        """The fused kernel, and the search for the points that it leaves. The rest get NaN."""
        first, quick = self.lane_routes[0], None
        if self.fuses and not sample.is_hard:
            quick = self.in_plain_doubles(job, sample)
            if not len(quick.diagnostics.left):
                return quick
        route = first if first.way == "iteration" else self.lane_routes[-1]
        count, graph = len(sample.rates), route.graph
        rule = Rule("double", GraphZeros(route, job))
        is_left, stiffness, values = np.ones(count, bool), np.zeros(count), None
        fused_stiffness: Doubles | float = 0.0
        if quick is not None:
            is_left = np.isin(np.arange(count), quick.diagnostics.left)
            values = np.where(is_left, np.nan, quick.values)
            fused_stiffness = np.where(is_left, 0, quick.diagnostics.fused_stiffness)

        groups = np.flatnonzero(is_left)[None]
        # Large fronts fill the lanes by themselves, and refinement is then quicker.
        is_small = route.way != "iteration" and graph.n < tuning.LANE_STATES
        in_lanes = is_small and graph.plan.work <= tuning.LANE_WORK * graph.n + 1e6
        kind = Iterated if route.way == "iteration" else CompiledBalls
        for group in filter(len, groups if in_lanes else groups.T):
            rows = [row[group] for row in sample.rows] or [group]
            with suppress(Stalled):
                level = (
                    Lanes(route, self._numbers, rows, job)
                    if in_lanes
                    else kind(route, self._numbers, rule, job.inner(True), rows)
                )
                for points, found, is_accepted in search([level], rule, len(group)):
                    if values is None:
                        values = np.full((len(found.values), count), np.nan)
                    proven = group[points[is_accepted]]
                    values[:, proven], is_left[proven] = found.values[:, is_accepted], False
                    stiffness[group[points]] = found.stiffness
        blocks = [] if values is None else regroup(route.quantity, values)
        return Solution(
            blocks, Diagnostics(stiffness, fused_stiffness, None, np.flatnonzero(is_left))
        )
