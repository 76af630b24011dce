"""The rate of entropy production."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from .._errors import ModelError
from .._expressions.columns import expressions, map_distinct, to_numbers
from .._expressions.expression import ONE, ZERO, Expr, Number, add, call, multiply, negate, power
from .._network.network import Network, Part
from .._support.arrays import Indices, objects
from .._support.precision import Precision
from .cycles import Cycles
from .long_run import only_class
from .protocol import Effort, Entry, Quantity, System, T, Zeros
from .question import Problem, Question, Shape, Task, Values, rates_only
from .stationary import Fluxes
from .transport import cumulant_entry

_SUMS_PER_BOND = 6  # the net flux, and one for each prime that its rates share with others


@dataclass(eq=False, repr=False)
class EntropyQuantity(Quantity):
    """V along axis 0, where each jump has the displacement ln(rate / reverse rate).

    That is Schnakenberg's entropy production (Rev. Mod. Phys. 48, 571, 1976). It is positive
    unless the axis is flat, which is Kolmogorov's criterion for detailed balance. For rational
    rates, `reverse` has each jump's reverse, so that the criterion needs no logarithms.
    """

    reverse: Indices | None = None

    @property
    def gauge_axes(self) -> int:
        return 1

    def entries(self) -> list[Entry]:
        return [cumulant_entry((0,))]

    def evaluate(self, system: System[T]) -> list[T]:
        total = system.dot(system.weights, system.row_scale)
        return [system.dot(system.weights, system.apply_moment((0,))) / total]

    def effort(self) -> Effort:
        return Effort(1, 1, 2)

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        return cycles.is_flat(0) if self.reverse is None else cycles.is_balanced(self.reverse)


class EntropyQuestion(Question):
    """The one field is the entropy production."""

    names = ("entropy_production",)

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        reverse = reverse_jumps(network, live)
        part, _ = only_class(live)  # which is all of it, since every jump has a reverse
        rates = to_numbers(part.network.rate)
        bonds = [(j, back) for j, back in enumerate(reverse.tolist()) if j < back]
        if precision == "exact":
            from .._formulas.formula import Formula

            def layout(values: Values, zero: object) -> Values:
                flux = values[0]
                ratios = (multiply([rates[j], power(rates[back], -ONE)]) for j, back in bonds)
                net = (flux[j] - flux[back] for j, back in bonds)
                return [Formula._log_sum(zip(net, ratios))]

            bare = part._replace(network=rates_only(part.network))
            return Problem([Task(Fluxes(len(rates), _SUMS_PER_BOND * len(bonds)), bare)], layout)
        affinity = objects([ZERO] * len(rates))
        for j, back in bonds:
            affinity[j] = _log_ratio(rates[j], rates[back])
            affinity[back] = negate(affinity[j])
        quantity = EntropyQuantity(None if expressions(part.network.rate) else reverse)
        part = part._replace(network=replace(rates_only(part.network), steps=(affinity,)))
        return Problem([Task(quantity, part)], lambda values, _: values)

    def shapes(self, network: Network) -> list[Shape]:
        return [()]

    def relevant(self, network: Network) -> Network:
        return rates_only(network)


def reverse_jumps(network: Network, live: Part) -> Indices:
    """For each live jump, the one with swapped ends and the opposite displacement."""
    graph, steps = live.network.graph, [step.tolist() for step in live.network.steps]
    source, target = graph.source.tolist(), graph.target.tolist()
    keys = list(zip(source, target, *steps))
    opposite = [map_distinct(lambda x: negate(x) if isinstance(x, Expr) else -x, x) for x in steps]
    alike = defaultdict(list)
    for j, key in enumerate(keys):
        alike[key].append(j)
    reverse = [-1] * len(keys)
    for j, wanted in enumerate(zip(target, source, *opposite)):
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
        elif isinstance(factor, Expr) and factor.op == "mul":
            pending += [(part, exponent) for part in factor.args]
        elif isinstance(factor, Expr) and factor.op == "pow":
            pending.append((factor.args[0], multiply([factor.args[1], exponent])))
        elif isinstance(factor, Expr) and factor.op == "exp":
            terms.append(multiply([exponent, factor.args[0]]))
        else:
            terms.append(multiply([exponent, call("log", call("abs", factor))]))
    return add([call("log", abs(coefficient)), *terms])
