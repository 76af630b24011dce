"""The derivatives of V and D: in every rate at once, and in a parameter."""

from __future__ import annotations

import math
from collections.abc import Sequence, Set
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from .._expressions import (
    ONE,
    ZERO,
    Assignment,
    Column,
    Expr,
    Number,
    Substitution,
    add,
    divide,
    expressions,
    free_names,
    map_distinct,
    name,
    settle,
    substitute_column,
    tabulate,
    to_numbers,
)
from .._expressions.differentiate import differentiate, kinks, smooth_near
from .._network import Network, Part
from .._support import Mask, ModelError, Precision, Shape, brief, objects
from .cycles import Cycles
from .protocol import (
    Effort,
    Entry,
    LongRunQuantity,
    Lumping,
    Magnitudes,
    Scale,
    System,
    T,
    Zeros,
    or_else,
)
from .question import VARIABLE, Problem, Question, SingularPoint, Task, only_class
from .tensors import Axes, Values, pairs, scatter, transport_axes, vector_and_tensor, vector_shape
from .transport import (
    Corrector,
    TransportQuantity,
    TransportQuestion,
    check_displacements,
    cumulant_entry,
    second_moment,
    transport_scales,
)

# The derivatives of V and D in every rate at once, by the adjoint method.


class Adjoint(Corrector[T]):
    """The gradients of V and D, as vectors by jump.

    The top eigenvalue of the tilted generator changes by l dQ r / (l . r), with l and r its left
    and right eigenvectors. V and 2D are its first two derivatives in the tilt, so their gradients
    need r to second order and l to first. docs/method.md has the formulas.
    """

    def __init__(self, system: System[T], d: int) -> None:
        super().__init__(system, d)
        self._system, self._d, self._half = system, d, self.total / (self.total * 2)
        weights = system.weights / self.total
        stay = weights * system.row_scale
        self.occupancy = system.at_source(weights)
        self._steps = list(map(system.steps, range(d)))
        self._ahead = list(map(system.at_target, self.shift))
        self._adjoint: list[T] = []  # the first derivative of l / (l . r), at each jump's source
        for left, shift in zip(system.solve(self.arrival, True), self.shift):
            left = left / self.total
            norm = system.dot(left, system.row_scale) + system.dot(stay, shift)
            self._adjoint.append(system.at_source(left - weights * norm))

    def in_rates(self) -> list[T]:
        """The gradients of V and of the upper triangle of D in the System's rates."""
        system, steps, ahead = self._system, self._steps, self._ahead
        shift, velocity, adjoint = self.shift, self.velocity, self._adjoint
        moved = [x + g - system.at_source(h) for x, g, h in zip(steps, ahead, shift)]
        forces = [
            second_moment(system, m, s, shift)
            - (shift[s] * velocity[m] + shift[m] * velocity[s] + diffusion * 2) * system.row_scale
            for (m, s), diffusion in zip(pairs(self._d), self.diffusion)
        ]
        gradients = [self.occupancy * step for step in moved]
        for (m, s), second in zip(pairs(self._d), system.solve(forces)):
            right = steps[m] * (steps[s] + ahead[s]) + steps[s] * ahead[m]
            right = right + system.at_target(second) - system.at_source(second)
            left = adjoint[m] * moved[s] + adjoint[s] * moved[m]
            gradients.append((self.occupancy * right + left) * self._half)
        return gradients

    def in_steps(self, axis: int) -> T:
        """The gradient of D between any other displacement and this axis, in that displacement."""
        per_rate = self.occupancy * (self._steps[axis] + self._ahead[axis]) + self._adjoint[axis]
        return per_rate * self._system.moment(()) * self._half


def gradient_entry(axes: Axes) -> Entry:
    """A derivative of N / c1^p in the logarithm of a rate is (N' c1 - p N c1') / c1^(p + 1).
    N has a degree of at most p in that rate, so there are at most 2p times as many terms."""
    entry = cumulant_entry(axes)
    more = math.log2(2 * entry.c1_power)
    return entry._replace(c1_power=entry.c1_power + 1, term_bits=entry.term_bits + more)


class SensitivityQuantity(LongRunQuantity):
    """V and the upper triangle of D, and then their derivatives in each rate's logarithm."""

    lumping: Lumping = "by jump"

    def __init__(self, d: int, jumps: int) -> None:
        super().__init__(d)
        self.size = jumps

    def entries(self) -> list[Entry]:
        gradients = [gradient_entry(x)._replace(size=self.size) for x in transport_axes(self.d)]
        return TransportQuantity(self.d).entries() + gradients

    def evaluate(self, system: System[T]) -> list[T]:
        adjoint = Adjoint(system, self.d)
        return adjoint.velocity + adjoint.diffusion + self._derivatives(adjoint, system)

    def _derivatives(self, adjoint: Adjoint[T], system: System[T]) -> list[T]:
        rates = system.moment(())
        return [gradient * rates for gradient in adjoint.in_rates()]

    def effort(self) -> Effort:
        return Effort(1, 2 + self.d * (self.d + 5) // 2, 4 * self.d * (self.d + 3))

    def scales(self, values: Magnitudes, lengths: Magnitudes) -> list[Scale]:
        own = TransportQuantity(self.d).scales(values, lengths)
        return own + list(map(Scale, transport_scales(self.d, values, lengths)))


class InputGradients(SensitivityQuantity):
    """The sensitivities, and then for each axis half the gradient of D along it in the steps.

    Only their sizes are wanted, so their scales are `looseness` times the usual ones.
    """

    looseness: float = 1

    def entries(self) -> list[Entry]:
        in_steps = [
            cumulant_entry((m, m))._replace(axes=(m,), size=self.size) for m in range(self.d)
        ]
        return super().entries() + in_steps

    def _derivatives(self, adjoint: Adjoint[T], system: System[T]) -> list[T]:
        return super()._derivatives(adjoint, system) + list(map(adjoint.in_steps, range(self.d)))

    def scales(self, values: Magnitudes, lengths: Magnitudes) -> list[Scale]:
        loose = [Scale(x * self.looseness) for x in transport_scales(self.d, values, lengths)]
        return TransportQuantity(self.d).scales(values, lengths) + loose + loose[: self.d]


class SensitivityQuestion(Question):
    """The fields are the sensitivities of V and of D, by jump."""

    needs_cycle = True

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        part, note = only_class(live)

        def layout(values: Values, zero: object) -> Values:
            fields = vector_and_tensor(network, values[len(values) // 2 :], 1)
            return [scatter(x, part.jumps, len(network.rate), zero) for x in fields]

        quantity = SensitivityQuantity(network.dimension, len(part.network.rate))
        return Problem([Task(quantity, part)], layout, note)

    def shapes(self, network: Network) -> list[Shape]:
        check_displacements(network)
        return [(len(network.rate), *vector_shape(network) * rank) for rank in (1, 2)]


# The derivatives of V and D in a parameter.


class DerivativeQuantity(SensitivityQuantity):
    """V and the upper triangle of D, and then their derivatives.

    The network carries the derivatives of its numbers as further axes. After the d displacements
    come their d derivatives, then the derivative of the rate, and last that of its logarithm,
    which only the scales need. Rates may be zero, so `root` must be recurrent without those.

    Along the axes `still`, the jumps of positive rate get the walker nowhere. D is then no scale,
    so one more axis has the rates themselves.
    """

    lumping = "forward"

    def __init__(self, d: int, jumps: int, root: int, still: Set[int] = frozenset()) -> None:
        super().__init__(d, jumps)
        self.gauge_axes = 2 * d  # the later axes are not displacements
        self.roots, self.still, self._sum_bits = np.array([root]), still, math.log2(1 + jumps)

    def entries(self) -> list[Entry]:
        d, sum_bits = self.d, self._sum_bits
        through_rates = [
            Entry((*x.axes, 2 * d), 0, x.c1_power, x.term_bits + sum_bits)
            for x in map(gradient_entry, transport_axes(d))
        ]
        through_steps = [cumulant_entry((d + m,)) for m in range(d)]
        through_steps += [cumulant_entry((d + m, s)) for m in range(d) for s in range(d)]
        return TransportQuantity(d).entries() + through_rates + through_steps

    def _derivatives(self, adjoint: Adjoint[T], system: System[T]) -> list[T]:
        d = self.d
        change = system.steps(2 * d) * system.at_source(system.row_scale)
        values = [system.dot(gradient, change) for gradient in adjoint.in_rates()]
        values += [system.dot(adjoint.occupancy, system.moment((d + m,))) for m in range(d)]
        gradients = list(map(adjoint.in_steps, range(d)))
        return values + [system.dot(x, system.steps(d + m)) for m in range(d) for x in gradients]

    def finish(self, values: list[T], constants: Sequence[T]) -> list[T]:
        d, count = self.d, len(transport_axes(self.d))
        velocity, mixed = values[2 * count : 2 * count + d], values[2 * count + d :]
        through_steps = velocity + [mixed[m * d + s] + mixed[s * d + m] for m, s in pairs(d)]
        return values[:count] + [a + b for a, b in zip(values[count:], through_steps)]

    def scales(self, values: Magnitudes, lengths: Magnitudes) -> list[Scale]:
        d, change = self.d, lengths[2 * self.d + 1]
        # The fastest relative change of a rate, and of the longest step along each axis.
        for m in range(d):
            change = change + lengths[d + m] / or_else(lengths[m], 1)
        scales = [Scale(size * change) for size in transport_scales(d, values, lengths)]
        for place, axes in enumerate(transport_axes(d)):
            if self.still & {*axes}:
                factors = change, lengths[2 * d + 2], *(lengths[m] for m in axes)
                scales[place] = Scale(reduce(np.multiply, (or_else(x, 1) for x in factors)), True)
        return TransportQuantity(d).scales(values, lengths) + scales

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        is_derivative, place = divmod(index, len(transport_axes(self.d)))
        axes = transport_axes(self.d)[place]
        flat = [m for m in axes if cycles.is_flat(m)]
        if not is_derivative:
            return bool(flat or self.still & {*axes})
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
    general: tuple[Network, Assignment] | None = field(default=None, compare=False)
    D_jumps: str | None = field(default=None, compare=False)

    def _changes(self, network: Network) -> tuple[Column, ...]:
        if self.changes is not None:
            return self.changes
        memo: dict[Expr, Number] = {}
        return tuple(
            objects(map_distinct(lambda x: differentiate(x, self.name, memo), column.tolist()))
            if expressions(column)
            else np.zeros(len(column), np.int64)
            for column in (network.rate, *network.cartesian_steps)
        )

    def at(self, network: Network, values: Assignment) -> DerivativeQuestion:
        fill = Substitution(values)
        for number in network.expressions():
            for kink in kinks(number, self.name):
                gap = fill(kink)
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
        graph, kept = network.graph, np.union1d(live, dormant)
        visited = graph.select(kept).reached([root])
        chosen = np.flatnonzero(visited), kept[visited[graph.source[kept]]]
        slow = visited & ~graph.select(live).backwards.reached([root])
        if not slow.any():
            return Part(network).select(*chosen)
        traps = visited & ~graph.select(kept).backwards.reached([root])
        if self.general is None or traps.any():
            state = network.states[int((traps if traps.any() else slow).argmax())]
            raise ModelError(
                "there is no derivative here: a rate is zero, and once it is not, the walk reaches "
                f"the trap {brief(state)} and never returns, so V and D jump"
            )
        part = Part(general).select(*chosen).network
        rate, *steps = map(self._near, (part.rate, *part.cartesian_steps))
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
        steps = [*part.network.cartesian_steps, *(x[jumps] for x in (*step_changes, rate_change))]
        still = set[int]()
        if precision != "exact":
            still = set(filter(cycles.is_flat, range(network.dimension)))
            # The change of a rate is relative to that rate or, if it is zero, to the sum of all.
            divisors = objects(to_numbers(part.network.rate))
            if is_zero[jumps].any():
                divisors[is_zero[jumps]] = add(divisors) or ONE
            steps.append(tabulate(divide, [steps[-1], divisors]))
            steps += [part.network.rate] * bool(still)
        root = root if part.states is None else int(part.states.searchsorted(root))
        quantity = DerivativeQuantity(network.dimension, len(part.network.rate), root, still)
        return Problem(
            [Task(quantity, part.with_steps(*steps))],
            lambda values, _: vector_and_tensor(network, values[len(values) // 2 :]),
            note,
        )

    def shapes(self, network: Network) -> list[Shape]:
        return TransportQuestion().shapes(network)
