"""The stationary state: its probabilities, its fluxes and its entropy production."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import neg

import numpy as np
from flint import fmpq

from .._expressions import (
    ONE,
    ZERO,
    Number,
    add,
    call,
    divide,
    expressions,
    map_distinct,
    negated,
    operands,
    tabulate,
    to_numbers,
)
from .._network import Network, Part
from .._support import Indices, ModelError, Precision, Shape, objects
from .cycles import Cycles
from .protocol import Effort, Entry, LongRunQuantity, Lumping, Quantity, System, T, Zeros
from .question import Mixture, Problem, Question, Start, Task, long_run, only_class
from .tensors import Values, scatter
from .transport import cumulant_entry

# The stationary probabilities and fluxes.


class Probabilities(Quantity):
    """The stationary probability of each of n states, all of them recurrent."""

    lumping: Lumping = "by state"

    def __init__(self, n: int, sums: int = 0) -> None:
        self.size, self._sums = n, sums  # as in Effort

    def entries(self) -> list[Entry]:
        return [Entry((), 0, 1, 0, size=self.size, positive=True)]

    def evaluate(self, system: System[T]) -> list[T]:
        return [system.weights * system.row_scale / system.dot(system.weights, system.row_scale)]

    def effort(self) -> Effort:
        return Effort(1, 1, 1, self._sums)


class Fluxes(Probabilities):
    """The stationary flux of each of n jumps."""

    lumping = "by jump"

    def entries(self) -> list[Entry]:
        return [Entry((), -1, 1, 0, size=self.size, positive=True)]

    def evaluate(self, system: System[T]) -> list[T]:
        weights = system.weights / system.dot(system.weights, system.row_scale)
        return [system.at_source(weights) * system.moment(())]


def _join(chances: Values, classes: list[Values]) -> Values:
    return [np.concatenate([values[0] * chance for chance, values in zip(chances, classes)])]


@dataclass(frozen=True, repr=False)
class StationaryQuestion(Question):
    """The one field has the probability of each state."""

    names, needs_steps = ("probability",), False

    start: Start = None

    def _task(self, part: Part) -> tuple[Quantity, Indices | None]:
        """The quantity for a closed class, and where its elements belong in the field."""
        return Probabilities(part.network.graph.n), part.states

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        parts, chances, note = long_run(network, live.with_steps(), self.start)
        quantities, places = zip(*map(self._task, parts))
        where, (size,) = np.concatenate(places) if chances else places[0], self.shapes(network)[0]
        return Problem(
            list(map(Task, quantities, parts)),
            lambda values, zero: [scatter(values[0], where, size, zero)],
            note,
            chances and Mixture(chances, _join),
        )

    def shapes(self, network: Network) -> list[Shape]:
        return [(network.graph.n,)]


class FluxQuestion(StationaryQuestion):
    """The one field has the flux of each jump."""

    names = ("flux",)

    def _task(self, part: Part) -> tuple[Quantity, Indices | None]:
        return Fluxes(len(part.network.rate)), part.jumps

    def shapes(self, network: Network) -> list[Shape]:
        return [(len(network.rate),)]


# The rate of entropy production.


_SUMS_PER_BOND = 6  # the net flux, and one for each prime that its rates share with others


class EntropyQuantity(LongRunQuantity):
    """V along axis 0, where each jump has the displacement ln(rate / reverse rate).

    That is Schnakenberg's entropy production (Rev. Mod. Phys. 48, 571, 1976). It is positive
    unless the axis is flat, which is Kolmogorov's criterion for detailed balance. For rational
    rates, `is_balanced` tests that with no logarithms.
    """

    is_balanced: Callable[[], bool] | None = None

    def entries(self) -> list[Entry]:
        return [cumulant_entry((0,))]

    def evaluate(self, system: System[T]) -> list[T]:
        total = system.dot(system.weights, system.row_scale)
        return [system.dot(system.weights, system.apply_moment((0,))) / total]

    def effort(self) -> Effort:
        return Effort(1, 1, 2)

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        return self.is_balanced() if self.is_balanced else cycles.is_flat(0)


class EntropyQuestion(Question):
    """The one field is the entropy production."""

    names, needs_steps = ("entropy_production",), False

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        reverse = reverse_jumps(network, live)
        part, _ = only_class(live.with_steps())  # all of it, since every jump has a reverse
        rates, forth = part.network.rate, np.flatnonzero(np.arange(len(reverse)) < reverse)
        back = reverse[forth]
        if precision == "exact":
            from .._formulas.formula import Formula

            def layout(values: Values, zero: object) -> Values:
                ratios = map(divide, to_numbers(rates[forth]), to_numbers(rates[back]))
                return [Formula._log_sum(zip(values[0][forth] - values[0][back], ratios))]

            quantity = Fluxes(len(rates), _SUMS_PER_BOND * len(forth))
            return Problem([Task(quantity, part)], layout)
        affinity = objects([ZERO] * len(rates))
        affinity[forth] = ratios = to_numbers(tabulate(_log_ratio, [rates[forth], rates[back]]))
        affinity[back] = map_distinct(neg, ratios)
        entropy = EntropyQuantity()
        if not expressions(rates):
            entropy.is_balanced = partial(Cycles(part.network).is_balanced, reverse)
        part = part.with_steps(affinity)
        return Problem([Task(entropy, part)], lambda values, _: values)

    def shapes(self, network: Network) -> list[Shape]:
        return [()]


def reverse_jumps(network: Network, live: Part) -> Indices:
    """For each live jump, the one with swapped ends and the opposite displacement."""
    if (only := Cycles(live.network).only_reverses()) is not None:
        return only
    graph, steps = live.network.graph, live.network.steps
    keys = list(zip(graph.ends(), *(step.tolist() for step in steps)))
    opposite = zip(graph.backwards.ends(), *(negated(step).tolist() for step in steps))
    alike = defaultdict(list)
    for j, key in enumerate(keys):
        alike[key].append(j)
    reverse = [-1] * len(keys)
    for j, wanted in enumerate(opposite):
        if reverse[j] >= 0:
            continue
        if keys[j + 1 : j + 2] == [wanted]:
            back = j + 1
        elif wanted == keys[j]:  # it ends where it starts, and is its own reverse
            back = j
        elif len(alike[wanted]) == len(alike[keys[j]]) == 1:
            back = alike[wanted][0]
        else:
            jump = network.describe("reverse")(j if live.jumps is None else int(live.jumps[j]))
            raise ModelError(
                f"{jump} is ambiguous: there are several jumps like it, so each must stand next "
                "to its own reverse in the list"
                if alike[wanted]
                else f"{jump} is missing, so the jump is one-way and the entropy production is "
                "infinite. A reverse has swapped ends, exactly the opposite displacement, and a "
                "rate above zero"
            )
        reverse[j], reverse[back] = back, j
    return np.array(reverse, np.intp)


def _log_ratio(top: Number, bottom: Number) -> Number:
    """ln(top / bottom) as a sum over their factors, so that shared ones cancel round a cycle."""
    coefficient, terms = ONE, []
    pending: list[tuple[Number, Number]] = [(top, ONE), (bottom, -ONE)]
    while pending:
        factor, exponent = pending.pop()
        if isinstance(factor, fmpq) and exponent in (ONE, -ONE):
            coefficient = coefficient * factor if exponent == ONE else coefficient / factor
        elif args := operands(factor, "mul"):
            pending += [(part, exponent) for part in args]
        elif args := operands(factor, "pow"):
            pending.append((args[0], args[1] * exponent))
        elif args := operands(factor, "exp"):
            terms.append(exponent * args[0])
        else:
            terms.append(exponent * call("log", call("abs", factor)))
    return add([call("log", abs(coefficient)), *terms])
