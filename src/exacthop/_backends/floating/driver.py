"""Digits and doubles: a kernel in plain doubles where one can prove them, and else the search."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from flint import arb

from ..._errors import LimitError
from ..._ext.environment import is_default
from ..._network.network import Network, Part
from ..._network.plan import analyse
from ..._quantities.protocol import Entry, Quantity, flat_entries, regroup
from ..._quantities.question import Task, Values
from ..._quantities.tensors import pairs
from ..._support import tuning
from ..._support.arrays import Doubles
from ..._support.jobs import Job
from ..._support.messages import has_remedy, spell
from ..._support.precision import SMALLEST, to_double, underflows, working
from ..routes import Route, choose_routes
from ..solution import Diagnostics, Solution
from .arb_levels import (
    ArbBalls,
    Fractions,
    cancelling_bits,
    finished,
    warn_of_slow_pass,
    wide_product,
)
from .balls import MOST_TERMS, TERM_BITS
from .compiled_levels import CompiledBalls, Lanes, RaisedWeights
from .fused import Goal, Kernels, Steps, chain_probabilities, goal_of, to_steps
from .numbers import NetworkBalls, Sample
from .search import Enclosure, Given, Level, Rule, certify, search
from .zeros import ExactIsQuicker, GraphZeros, ModelZeros

# If a job in doubles needs Arb or fractions and they refuse, their advice is for their own users.
_NOT_FOR_DOUBLES = dict.fromkeys(
    ("not exact", "fewer digits"), "use a smaller cell, or less extreme rates"
)


def levels(route: Route, rule: Rule, job: Job, known: Values | None = None) -> Iterator[Level]:
    """The levels for one model, cheapest first. Each is set up only if those before it fail."""
    if known is not None:
        yield Given(finished(route, known, rule.bits + 64))
    if is_default():  # the rounding mode that compiled code needs; a user's callback may change it
        if found := wide_product(route, rule, job):
            yield Given(found)
        if _repays_compiled_balls(route, rule):
            if cancelling_bits(route) > sys.float_info.max_exp:  # so Arb may well have to take over
                warn_of_slow_pass(route, rule.bits, job)
            compiled = CompiledBalls(route, NetworkBalls(Part(route.network)), rule, job)
            yield compiled
            if rule.is_double and route.kernels.doubles == "probabilities":
                yield RaisedWeights(compiled)
    yield ArbBalls(route, rule, job)
    yield Fractions(route, rule, job)


def _repays_compiled_balls(route: Route, rule: Rule) -> bool:
    if route.way != "elimination" or rule.bits > MOST_TERMS * TERM_BITS or route.has_balls:
        return False
    set_ups = max(1, route.quantity.effort().sweeps / tuning.SWEEPS_PER_SET_UP)
    return route.size.operations >= tuning.MOST_FOR_ARB * set_ups


def enclose_model(
    route: Route, precision: Literal["double"] | int, job: Job, known: Values | None = None
) -> Enclosure:
    """Balls around the finished values of one model, which keep the promise of the precision."""
    rule = Rule(precision, ModelZeros(route, job))
    try:
        return certify(levels(route, rule, job, known), rule, route.has_balls)
    except ExactIsQuicker:
        return certify([Fractions(route, rule, job)], rule)


def digits(
    quantity: Quantity, network: Network, count: int, job: Job, known: Values | None = None
) -> Solution:
    """Balls with so many digits. `known` ones, not yet finished, are tried first."""
    (route,) = choose_routes(quantity, network, "digits")
    found = enclose_model(route, count, job, known)
    return Solution(regroup(quantity, found.values[:, 0]), Diagnostics(found.stiffness))


def round_to_doubles(found: Enclosure, entries: Sequence[Entry] = ()) -> tuple[Doubles, arb | None]:
    """The doubles for one point, and the first value that was lost in giving it as 0.

    A value is not lost if it is negligible beside its scale, or if its Entry is `positive`.
    """
    if found.values.dtype == float:
        return found.values, None
    balls = found.values[:, 0].tolist()
    entries = [*entries, *[Entry((), 0, 0, 0)] * (len(balls) - len(entries))]
    with working(64):
        doubles = [to_double(x, True, entry.may_overflow) for x, entry in zip(balls, entries)]
        lost = [i for i, x in enumerate(balls) if underflows(x) and not entries[i].positive]
        if lost:
            sizes, is_strict = found.scales()
            lost = [i for i in lost if is_strict[i] or not sizes.item(i) > SMALLEST]
    return np.array(doubles)[:, None], balls[lost[0]] if lost else None


class DoubleSolver:
    """One task in doubles: prepared once, and then solved for its own numbers or at many points.

    Threads may call it at the same time.

    Args:
        names: What the rows of a Sample hold, as for NetworkBalls.
        may_fuse: False if the values are to be added up, for which the kernels in plain doubles
            would leave none of the tolerance.
    """

    def __init__(self, task: Task, names: Sequence[str] | None = (), may_fuse: bool = True) -> None:
        self.task, self._may_fuse = task, may_fuse
        self._numbers, self._kernels = NetworkBalls(task.part, names), Kernels(task.network.graph)

    def solve(self, job: Job, sample: Sample | None = None) -> Solution:
        """Without a sample it solves the task's own network, whatever that takes.

        At the points of a sample it uses compiled code alone, and leaves what that cannot prove.
        """
        quantity, network = self.task.quantity, self.task.network
        routes = choose_routes(quantity, network, "double") if sample is None else self._lane_routes
        quick = None
        for route in routes:
            if route.way not in ("fused", "site products"):
                break
            quick = self.in_plain_doubles(route, job, sample) if self._may_fuse else None
            if quick and not len(quick.diagnostics.left):
                return quick
        return (
            self._alone(route, job)
            if sample is None
            else self._at_points(route, sample, quick, job)
        )

    @cached_property
    def _lane_routes(self) -> list[Route]:
        return list(choose_routes(self.task.quantity, self.task.network, "lanes"))

    @cached_property
    def _goal(self) -> Goal:
        return goal_of(self.task.quantity)

    @cached_property
    def _constant_steps(self) -> Steps | None:
        return None if self._numbers.has_varying_steps else to_steps(self._numbers.steps(2))

    def in_plain_doubles(
        self, route: Route, job: Job, sample: Sample | None = None
    ) -> Solution | None:
        """By the kernel of this route. None if it does not apply; or it may leave points."""
        # The bounds on the errors of the input rest on the default rounding mode.
        if not (is_default() and (route.chain or self._kernels.usable)):
            return None
        network, jumps = route.network, self.task.part.jumps
        if route.kernels.doubles == "probabilities":
            found = (
                chain_probabilities(route.chain, network, job)
                if route.chain
                else self._kernels.probabilities(Sample.of(network), job)
            )
            return None if found is None else Solution([found[:, None]])

        if sample is None:
            sample = Sample.of(network)
        elif jumps is not None:
            sample = sample._replace(rates=sample.rates.take(jumps, 1))
        steps = self._constant_steps or to_steps(self._numbers.steps(2, sample.rows))
        velocity, tensor, diagnostics = self._kernels.transport(sample, steps, self._goal, job)
        axes = pairs(d := velocity.shape[1])
        values = [velocity[:, m] for m in range(d)] + [tensor[:, m, s] for m, s in axes]
        if self._goal.tau:  # the kernel gave D^D alone, and the quantity lists D before it
            with np.errstate(all="ignore"):
                drifts = (values[m] * self._goal.tau / 2 * values[s] for m, s in axes)
                values[d:d] = map(np.add, values[d:], drifts)
        return Solution(values, diagnostics)

    def _alone(self, route: Route, job: Job) -> Solution:
        try:
            found = enclose_model(route, "double", job)
        except LimitError as error:
            if not has_remedy(error, _NOT_FOR_DOUBLES):
                raise
            cause = spell(error, _NOT_FOR_DOUBLES)
            raise LimitError(f"this model is too stiff for plain doubles, and {cause}") from None
        entries = flat_entries(route.quantity) if found.values.dtype == object else ()
        values, underflow = round_to_doubles(found, entries)
        return Solution(
            regroup(route.quantity, values), Diagnostics(found.stiffness, 0.0, underflow)
        )

    @cached_property
    def _lane_rule(self) -> Rule:
        return Rule("double", GraphZeros(self._lane_routes[-1]))

    def _at_points(
        self, route: Route, sample: Sample, quick: Solution | None, job: Job
    ) -> Solution:
        """The search, for the points that the fused kernel has left. The rest get NaN."""
        count, graph, rule = len(sample.rates), route.network.graph, self._lane_rule
        is_left, stiffness, values = np.ones(count, bool), np.zeros(count), None
        fused_stiffness: Doubles | float = 0.0
        if quick is not None:
            is_left = np.isin(np.arange(count), quick.diagnostics.left)
            values = np.where(is_left, np.nan, quick.values)
            fused_stiffness = np.where(is_left, 0, quick.diagnostics.fused_stiffness)

        is_wanted = is_left if sample.errors is None else is_left & (sample.errors < 1)
        groups = np.flatnonzero(is_wanted)[None]
        # Large fronts fill the lanes by themselves, and refinement is then quicker.
        is_narrow = graph.derived(analyse).work <= tuning.LANE_WORK * graph.n + 1e6
        in_lanes = is_narrow and graph.n < tuning.LANE_STATES
        for group in filter(len, groups if in_lanes else groups.T):
            rows = [row[group] for row in sample.rows] or [group]
            level = (
                Lanes(route, self._numbers, rows, job)
                if in_lanes
                else CompiledBalls(route, self._numbers, rule, job.inner(True), rows)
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
