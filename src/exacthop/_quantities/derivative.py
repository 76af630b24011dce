"""The derivatives of V and D in a parameter."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from .._errors import ModelError
from .._expressions.columns import Column, expressions, map_distinct, substitute_column, to_numbers
from .._expressions.differentiate import differentiate, kinks, smooth_near
from .._expressions.enclose import settle
from .._expressions.expression import (
    ONE,
    ZERO,
    Expr,
    Number,
    add,
    free_names,
    multiply,
    name,
    power,
    substitute,
)
from .._network.network import Network, Part
from .._support.arrays import Indices, Mask, objects
from .._support.precision import Precision
from .._support.text import brief
from .cycles import Cycles, reached
from .long_run import only_class
from .protocol import Effort, Entry, Quantity, System, T, Zeros
from .question import VARIABLE, Problem, Question, Shape, SingularPoint, Task, cartesian_steps
from .scales import Magnitude, Scale, or_else
from .sensitivity import Adjoint, SensitivityQuantity, gradient_entry
from .tensors import pairs, transport_axes, vector_and_tensor
from .transport import TransportQuantity, TransportQuestion, cumulant_entry, transport_scales


@dataclass(eq=False, repr=False)
class DerivativeQuantity(Quantity):
    """V and the upper triangle of D, and then their derivatives.

    The network carries the derivatives of its numbers as further axes. After the d displacements
    come their d derivatives, then the derivative of the rate, and last that of its logarithm,
    which only the scales need. Rates may be zero, so `root` must be recurrent without those.

    Along the axes `still`, the jumps of positive rate get the walker nowhere. D is then no scale,
    so one more axis has the rates themselves.
    """

    d: int
    jumps: int
    root: int
    still: frozenset[int] = frozenset()

    @property
    def roots(self) -> Indices:
        return np.array([self.root])

    @property
    def gauge_axes(self) -> int:
        return 2 * self.d  # the later axes are not displacements

    def entries(self) -> list[Entry]:
        d, sum_bits = self.d, math.log2(1 + self.jumps)
        through_rates = [
            Entry((*x.axes, 2 * d), 0, x.c1_power, x.term_bits + sum_bits)
            for x in map(gradient_entry, transport_axes(d))
        ]
        through_steps = [cumulant_entry((d + m,)) for m in range(d)]
        through_steps += [cumulant_entry((d + m, s)) for m in range(d) for s in range(d)]
        return TransportQuantity(d).entries() + through_rates + through_steps

    def evaluate(self, system: System[T]) -> list[T]:
        d, adjoint = self.d, Adjoint(system, self.d)
        values = adjoint.corrector.velocity + adjoint.corrector.diffusion
        change = system.steps(2 * d) * system.at_source(system.row_scale)
        values += [system.dot(gradient, change) for gradient in adjoint.in_rates()]
        values += [system.dot(adjoint.weights, system.moment((d + m,))) for m in range(d)]
        gradients = list(map(adjoint.in_steps, range(d)))
        return values + [system.dot(x, system.steps(d + m)) for m in range(d) for x in gradients]

    def finish(self, values: list[T], constants: Sequence[T]) -> list[T]:
        d, count = self.d, len(transport_axes(self.d))
        velocity, mixed = values[2 * count : 2 * count + d], values[2 * count + d :]
        through_steps = velocity + [mixed[m * d + s] + mixed[s * d + m] for m, s in pairs(d)]
        return values[:count] + [a + b for a, b in zip(values[count:], through_steps)]

    def effort(self) -> Effort:
        return SensitivityQuantity(self.d, self.jumps).effort()

    def scales(self, values: Sequence[Magnitude], lengths: Sequence[Magnitude]) -> list[Scale]:
        d, change = self.d, lengths[2 * self.d + 1]
        # The fastest relative change of a rate, and of the longest step along each axis.
        for m in range(d):
            change = change + lengths[d + m] / or_else(lengths[m], 1)
        scales = [Scale(size * change) for size in transport_scales(d, values, lengths)]
        for place, axes in enumerate(transport_axes(d)):
            if self.still.intersection(axes):
                factors = change, lengths[2 * d + 2], *(lengths[m] for m in axes)
                scales[place] = Scale(reduce(np.multiply, (or_else(x, 1) for x in factors)), True)
        return TransportQuantity(d).scales(values, lengths) + scales

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        is_derivative, place = divmod(index, len(transport_axes(self.d)))
        axes = transport_axes(self.d)[place]
        flat = [m for m in axes if cycles.is_flat(m)]
        if not is_derivative:
            return bool(flat or self.still.intersection(axes))
        return len(flat) == 2 or any(cycles.is_flat(self.d + m) for m in flat)


@dataclass(frozen=True, repr=False)
class DerivativeQuestion(Question):
    """The fields are the derivatives of V and D in the parameter `name`.

    Once the parameter has a value, the model no longer shows how it depends on it. `changes` then
    has the derivatives of the rates and of each Cartesian component of the displacements, and
    `general` the network and the values that were put into it.

    Attributes:
        D_jumps: Where D is not continuous, in words, if the answer showed that.
    """

    needs_cycle = True
    name: str = ""
    changes: tuple[Column, ...] | None = field(default=None, compare=False)
    general: tuple[Network, Mapping[str, Number]] | None = field(default=None, compare=False)
    D_jumps: str | None = field(default=None, compare=False)

    def _changes(self, network: Network) -> tuple[Column, ...]:
        if self.changes is not None:
            return self.changes
        memo: dict[Expr, Number] = {}
        return tuple(
            objects(map_distinct(lambda x: differentiate(x, self.name, memo), column.tolist()))
            if expressions(column)
            else np.zeros(len(column), np.int64)
            for column in (network.rate, *cartesian_steps(network))
        )

    def at(self, network: Network, values: Mapping[str, Number]) -> DerivativeQuestion:
        memo: dict[Expr, Number] = {}
        for number in network.expressions():
            for kink in kinks(number, self.name):
                gap = substitute(kink, values, memo)
                if gap == ZERO or (isinstance(gap, Expr) and not gap.names and 0 in settle(gap)):
                    raise ModelError(
                        f"there is no derivative in {self.name}, because {brief(number)} has a "
                        "kink here; take a value to one side of it"
                    )
        parts = ["rate", *["displacement"] * network.dimension]
        changes = (
            substitute_column(column, values, network.describe(f"derivative of the {part}"))
            for part, column in zip(parts, self._changes(network))
        )
        return replace(self, changes=tuple(changes), general=(network, values))

    def _near(self, column: Column) -> Column:
        """Numbers of the general network close to the point, as functions of VARIABLE."""
        if self.general is None or not expressions(column):
            return column
        values = self.general[1]
        smooth = map_distinct(lambda x: smooth_near(x, self.name, values), column.tolist())
        return substitute_column(objects(smooth), {**values, self.name: name(VARIABLE)}, str)

    def _with_dormant_jumps(self, network: Network, is_zero: Mask, root: int) -> Part | None:
        """The closed class once the jumps whose rate is zero only at this point come to life."""
        general = network if self.general is None else self.general[0]
        live, zero = np.flatnonzero(~is_zero), np.flatnonzero(is_zero)
        variable = self.name if self.general is None else VARIABLE
        dormant = zero[[variable in free_names(x) for x in self._near(general.rate[zero]).tolist()]]
        if not len(dormant):
            return None
        graph, kept, start = network.graph, np.union1d(live, dormant), np.array([root])
        visited = reached(graph.n, graph.source[kept], graph.target[kept], start)
        chosen = np.flatnonzero(visited), kept[visited[graph.source[kept]]]
        slow = visited & ~reached(graph.n, graph.target[live], graph.source[live], start)
        if not slow.any():
            return Part(network).select(*chosen)
        traps = visited & ~reached(graph.n, graph.target[kept], graph.source[kept], start)
        if self.general is None or traps.any():
            state = network.states[int((traps if traps.any() else slow).argmax())]
            raise ModelError(
                "there is no derivative here: a rate is zero, and once it is not, the walk reaches "
                f"the trap {brief(state)} and never returns, so V and D jump"
            )
        part = Part(general).select(*chosen).network
        rate, *steps = map(self._near, (part.rate, *cartesian_steps(part)))
        near = Network(part.graph, part.states, rate, tuple(steps), part.scalar)
        raise SingularPoint(near, self.general[1][self.name], network.states[int(slow.argmax())])

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        (part, note), (rate_change, *step_changes) = only_class(live), self._changes(network)
        root = 0 if part.states is None else int(part.states[0])
        cycles, is_zero = Cycles(part.network), np.zeros(len(network.rate), bool)
        if live.jumps is not None:
            is_zero = ~np.isin(np.arange(len(is_zero)), live.jumps)
            part = self._with_dormant_jumps(network, is_zero, root) or part
        jumps = slice(None) if part.jumps is None else part.jumps
        steps = [*cartesian_steps(part.network), *(x[jumps] for x in (*step_changes, rate_change))]
        still: frozenset[int] = frozenset()
        if precision != "exact":
            still = frozenset(filter(cycles.is_flat, range(network.dimension)))
            steps.append(_relative_changes(part.network.rate, steps[-1], is_zero[jumps]))
            steps += [part.network.rate] * bool(still)
        extended = replace(part.network, steps=tuple(steps), scalar=False, basis=None)
        root = root if part.states is None else int(part.states.searchsorted(root))
        quantity = DerivativeQuantity(network.dimension, len(extended.rate), root, still)
        return Problem(
            [Task(quantity, part._replace(network=extended))],
            lambda values, _: vector_and_tensor(network, values[len(values) // 2 :]),
            note,
        )

    def shapes(self, network: Network) -> list[Shape]:
        return TransportQuestion().shapes(network)


def _relative_changes(rate: Column, change: Column, dormant: Mask) -> Column:
    """Each rate's derivative over the rate or, where that is zero, over the sum of the others."""
    rates = to_numbers(rate)
    total: Number = ONE
    if dormant.any() and not dormant.all():
        total = add(to_numbers(rate[~dormant]))
    known: dict[tuple[int, int], Number] = {}
    changes, relative = to_numbers(change), []
    for top, bottom, is_zero in zip(changes, rates, dormant.tolist()):
        if top and (key := (id(top), id(bottom))) not in known:
            known[key] = multiply([top, power(total if is_zero else bottom, -ONE)])
        relative.append(known[key] if top else ZERO)
    return objects(relative)
