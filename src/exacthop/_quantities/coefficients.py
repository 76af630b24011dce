"""The coefficients of the characteristic polynomial that Koza's formula takes to V and D."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

from .._network import Network, Part, find_chain, transient_note
from .._support import Precision, Shape
from .cycles import Cycles
from .protocol import (
    OWN,
    Effort,
    Entry,
    LongRunQuantity,
    Magnitudes,
    Scale,
    System,
    T,
    Zeros,
    or_else,
)
from .question import Problem, Question, Task
from .tensors import Values, diagonal, pairs, vector_and_tensor, vector_shape
from .transport import check_displacements

V = TypeVar("V")
Method = Literal["auto", "enumerate", "eliminate"]


def unpack(d: int, values: Sequence[V]) -> tuple[V, V, Sequence[V], Sequence[V], Sequence[V]]:
    """(c1, c2, dc0, dc1, d2c0), from the values of Characteristic."""
    return values[0], values[1], values[2 : 2 + d], values[2 + d : 2 + 2 * d], values[2 + 2 * d :]


def to_transport(d: int, values: Sequence[T]) -> list[T]:
    """V and the upper triangle of D from the coefficients, by the formula of Koza (1999)."""
    c1, c2, dc0, dc1, d2c0 = unpack(d, values)
    velocity = [flow / c1 for flow in dc0]
    diffusion = []
    for (m, s), second in zip(pairs(d), d2c0):
        mixed = dc1[m] * velocity[s] + dc1[s] * velocity[m]
        diffusion.append((second - c2 * (velocity[m] * velocity[s]) * 2 + mixed) / (c1 * 2))
    return velocity + diffusion


class Characteristic(LongRunQuantity):
    """c1, c2, dc0 for each axis, dc1 for each axis, and the upper triangle of d2c0.

    The characteristic polynomial is det(A) times the Schur complement at the root. The
    traces give the first derivatives of the one, and solves give the first and second
    derivatives of the other. `transient` says whether the model has transient states.
    """

    transient, lumping = False, None  # they belong to the whole matrix

    def entries(self) -> list[Entry]:
        first = [((m,), power) for power in (0, 1) for m in range(self.d)]
        orders = [((), 1), ((), 2), *first, *((axes, 0) for axes in pairs(self.d))]
        return [Entry(axes, power_of_x, 0, 0, determinants=1) for axes, power_of_x in orders]

    def evaluate(self, system: System[T]) -> list[T]:
        total, c2, flow, dc1, d2c0 = unpack(self.d, _complement(system, self.d))
        inverse, back = system.selected_inverse()
        trace_g = system.dot(inverse, system.row_scale)
        trace_gq = [system.dot(back, system.moment((m,))) for m in range(self.d)]
        values = [total, c2 + trace_g * total, *flow]
        values += [dc1[m] + trace_g * flow[m] + trace_gq[m] * total for m in range(self.d)]
        values += [
            second - trace_gq[m] * flow[s] - trace_gq[s] * flow[m]
            for (m, s), second in zip(pairs(self.d), d2c0)
        ]
        determinant = system.determinant()
        return [value * determinant for value in values]

    def effort(self) -> Effort:
        return Effort(4, 2 + self.d, self.d * (self.d + 5) // 2)

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        """dc1 sums over the cycles that leave out a state. In a chain, none of those winds."""
        graph, is_dc1 = cycles.network.graph, 0 <= index - 2 - self.d < self.d
        is_short = graph.n == 1 or (graph.n == 2 and (graph.source != graph.target).all())
        return bool(is_dc1 and (is_short or find_chain(cycles.network))) or super().zeros(
            index, cycles
        )

    def scales(self, values: Magnitudes, lengths: Magnitudes) -> list[Scale]:
        c1, c2 = values[:2]
        diffusion = diagonal(self.d, to_transport(self.d, values)[self.d :])
        if self.transient:  # their cycles count here, though D may be zero
            diffusion = [or_else(x, c1 / c2 * length**2) for x, length in zip(diffusion, lengths)]
        sizes = [c * x / or_else(ell, 1) for c in (c1, c2) for x, ell in zip(diffusion, lengths)]
        sizes += [c1 * diffusion[m] ** 0.5 * diffusion[s] ** 0.5 for m, s in pairs(self.d)]
        return [OWN, OWN, *(Scale(size, True) for size in sizes)]


class Complement(Characteristic):
    """The coefficients of the Schur complement, times det(A)^2 to make them polynomials.

    Koza's formula takes them to the same V and D. They need no traces, and have two
    thirds of the length of D, so they are the cheapest thing to find modulo primes.
    """

    def entries(self) -> list[Entry]:
        # By the quotient rule, each is a sum of at most three products of two derivatives.
        return [entry._replace(term_bits=2, determinants=2) for entry in super().entries()]

    def evaluate(self, system: System[T]) -> list[T]:
        determinant = system.determinant()
        return [value * (determinant * determinant) for value in _complement(system, self.d)]

    def effort(self) -> Effort:
        return super().effort()._replace(factorisations=1)


def complement_parts(system: System[T], d: int) -> tuple[list[T], list[T], list[T]]:
    """What the Schur complement at the root is made of: moments, left vectors and right vectors.

    Each list has an entry for time and then one for each axis. The moments go on with the upper
    triangle of the second ones.
    """
    weights, apply, axes = system.weights, system.apply_moment, range(d)
    local = [system.row_scale, *(apply((m,)) for m in axes)]
    moments = [system.dot(weights, x) for x in (*local, *map(apply, pairs(d)))]
    left = [weights * system.row_scale, *(apply((m,), weights, True) for m in axes)]
    return moments, left, system.solve(local)


def assemble_complement(
    moments: list[T], left: Sequence[V], right: Sequence[V], dot: Callable[[V, V], T]
) -> list[T]:
    """The coefficients of the Schur complement, in the order of Characteristic."""

    def both_ways(i: int, j: int) -> T:
        return dot(left[i], right[j]) + dot(left[j], right[i])

    d = len(left) - 1
    c1, *flow = moments[: 1 + d]
    dc1 = (both_ways(0, 1 + m) * -1 for m in range(d))
    d2c0 = (x + both_ways(1 + m, 1 + s) for (m, s), x in zip(pairs(d), moments[1 + d :]))
    return [c1, dot(left[0], right[0]) * -1, *flow, *dc1, *d2c0]


def _complement(system: System[T], d: int) -> list[T]:
    return assemble_complement(*complement_parts(system, d), system.dot)


@dataclass(frozen=True, repr=False)
class CoefficientsQuestion(Question):
    """The fields are c1, c2, dc0, dc1 and d2c0, of the whole matrix with its transient states."""

    names = ("c1", "c2", "dc0", "dc1", "d2c0")

    method: Method = "auto"

    def pose(self, network: Network, live: Part, precision: Precision) -> Problem:
        d, note = network.dimension, transient_note(live)

        def layout(values: Values, zero: object) -> Values:
            c1, c2, dc0, dc1, d2c0 = unpack(d, values)
            flow = vector_and_tensor(network, [*dc0, *d2c0])[0]
            return [c1, c2, flow, *vector_and_tensor(network, [*dc1, *d2c0])]

        quantity = Characteristic(d)
        quantity.transient, quantity.is_enumerated = note is not None, self.method == "enumerate"
        return Problem([Task(quantity, live)], layout, note)

    def shapes(self, network: Network) -> list[Shape]:
        check_displacements(network)
        vector = vector_shape(network)
        return [(), (), vector, vector, vector * 2]
