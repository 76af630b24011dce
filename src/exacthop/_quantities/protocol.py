"""What a quantity may ask of a backend, and what a backend may ask of a quantity.

A System is one factorisation of a model in some arithmetic. A Quantity is a calculation on
a System, together with all that any backend must know about its results. Neither side knows
which kind the other is. docs/architecture.md walks through adding a quantity.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._expressions import GivenNumbers, Number
from .._network import Graph
from .._support import Index, Indices, Mask, each, objects
from .cycles import Cycles
from .tensors import Axes, Values, pairs

# What an error is judged against where a value is zero, or nearly so.


# Doubles or arbs, with the points along the last axis.
Magnitude = NDArray[Any]
Magnitudes = Sequence[Magnitude]


class Scale(NamedTuple):
    """An error counts against the larger of the value and `size`, which is 0 for the value alone.

    A `strict` value is judged against `size` only if it is zero.
    """

    size: Magnitude | int
    strict: bool = False


OWN = Scale(0, True)


def holds_zero(values: Magnitude) -> Mask:
    """Which may be zero. A ball of doubles that holds 0 has been given as 0."""
    return np.asarray(
        each(lambda x: 0 in x, values, bool) if values.dtype == object else values == 0
    )


def or_else(value: Magnitude, other: Magnitude | int) -> Magnitude:
    """`value`, with `other` in its place wherever it may be zero."""
    return np.where(holds_zero(value), other, value)


def tensor_scales(diagonal: Magnitudes, on_diagonal: Sequence[Scale]) -> list[Scale]:
    """For the upper triangle of a covariance: each mixed entry has the geometric mean of the two
    diagonal entries that bound it."""
    roots = [size**0.5 for size in diagonal]
    return [on_diagonal[m] if m == s else Scale(roots[m] * roots[s]) for m, s in pairs(len(roots))]


T = TypeVar("T", bound="Value")
Zeros = bool | Mask  # for all of an entry, or for each of its elements
Lumping = Literal["forward", "by state", "by jump", None]


R = TypeVar("R", bound="Ring")


class Ring(Protocol):
    """A number that can be added, subtracted and multiplied."""

    def __add__(self: R, other: R, /) -> R: ...
    def __sub__(self: R, other: R, /) -> R: ...
    def __mul__(self: R, other: R, /) -> R: ...


class Value(Ring, Protocol):
    """A scalar, or a vector with an element for each state or for each jump.

    Operations are elementwise. Where a vector meets a scalar, the vector stands on the left.
    Only scalars are divisors.
    """

    def __mul__(self: T, other: T | int, /) -> T: ...
    def __truediv__(self: T, other: T, /) -> T: ...


class System(Protocol[T]):
    """The factors of A, which is minus the generator Q without the roots' rows and columns.

    G is the inverse of A, with zeros at the roots. The true rate of a jump is the System's rate
    divided by the `row_scale` of its source, which lets exact arithmetic clear the denominators
    of each state apart. So wherever a formula has a time derivative, `row_scale` stands for 1.

    Attributes:
        row_scale: By state.
        weights: The left null vector of Q, with 1 at each root.
    """

    graph: Graph
    row_scale: T
    weights: T

    def at_source(self, vector: T) -> T:
        """By jump: the vector's element for its source."""
        return self.take(vector, self.graph.source)

    def at_target(self, vector: T) -> T:
        """By jump: the vector's element for its target."""
        return self.take(vector, self.graph.target)

    def take(self, vector: T, states: Index) -> T:
        """The vector's elements for these states."""

    def indicator(self, states: Indices) -> T:
        """By state: 1 at these, and 0 elsewhere."""

    def steps(self, axis: int) -> T:
        """By jump: its displacement along the axis."""

    def moment(self, axes: Axes) -> T:
        """By jump: its rate, times its displacement along each of the axes."""

    def apply_moment(self, axes: Axes, vector: T | None = None, backwards: bool = False) -> T:
        """By state: the sum of moment(axes) * vector[target] over the jumps out of it.

        No vector means all ones. With `backwards`, the sum is over the jumps into the state,
        and has vector[source].
        """

    def solve(self, vectors: Sequence[T], transposed: bool = False) -> list[T]:
        """G times each vector or, if `transposed`, each vector times G."""

    def dot(self, a: T, b: T) -> T:
        """The scalar product of two vectors by state, or of two by jump."""

    def determinant(self) -> T:
        """The determinant of A."""

    def selected_inverse(self) -> Sequence[T]:
        """G[a, a] by state, and G[target, source] by jump."""


class Entry(NamedTuple):
    """The dimensions of one result, and what makes it an integer of bounded size.

    Let c1 be det(A) times the sum of weights * row_scale. Then 2 * entry * c1^c1_power must be a
    polynomial with integer coefficients in the rates, the row scales and the displacements.

    Attributes:
        axes: An axis for each power of length.
        time: The power of time, apart from that in the determinants.
        c1_power: The power of c1 that clears the denominator.
        term_bits: The polynomial is a sum of at most 2^term_bits terms, each no larger than
            P^(c1_power + determinants) * S^(c1_power + time) * R^len(axes). Here P is the product
            of the states' total rates, S is the sum of the row scales, and R is the number of
            states times the longest displacement. The derivative of det(x row_scale - Q(theta))
            of order i in x and j in theta is at most P S^i R^j, so it counts as one term.
        determinants: The number of factors det(A) that are not cancelled by a c1.
        size: None for a scalar, or the length of a vector by state or by jump.
        positive: Whether a vector is above zero wherever `Quantity.zeros` does not say otherwise.
            A double of 0 there has underflowed, and the user is told.
        may_overflow: Whether a double may be infinite. The result then refuses to give it out.
    """

    axes: Axes
    time: int
    c1_power: int
    term_bits: float
    determinants: int = 0
    size: int | None = None
    positive: bool = False
    may_overflow: bool = False


class Effort(NamedTuple):
    """Roughly what `evaluate` does, for estimates of time."""

    factorisations: int
    solves: int
    sweeps: int  # passes over the jumps
    sums: int = 0  # of exact values, which the Question takes afterwards


class Quantity(ABC):
    """Some results that one System gives.

    Attributes:
        is_enumerated: Whether the user asked for the paper's sum over configurations.
        roots: States of which every state can reach one. None lets a backend pick a recurrent one.
        gauge_axes: Along how many of the first axes the states may be moved without changing a
            value. That adds h[target] - h[source] to each displacement, and spares stiff models
            digits. A quantity that has any is the same with any recurrent state for its root.
        constants: Numbers that `finish` needs, and the model does not hold.
        double_digits: The digits that its doubles need, if that is more than usual.
        size: The length of its vectors, if it has any.
        lumping: Whether equivalent states may be lumped. With "forward" they need the same jumps
            out of them, and a vector has the same value at each. With "by state" or "by jump" they
            also need the same jumps into them, and share out the value that their block has.
        apart: States that must not be lumped with any other.
    """

    is_enumerated = False
    roots: Indices | None = None
    gauge_axes = 0
    constants: Sequence[Number] = ()
    double_digits = 0
    size = 0
    lumping: Lumping = None
    apart: Sequence[int] = ()

    @abstractmethod
    def entries(self) -> list[Entry]:
        """A description of each value that `evaluate` returns."""

    @abstractmethod
    def evaluate(self, system: System[T]) -> list[T]:
        """The values, in the System's arithmetic."""

    @abstractmethod
    def effort(self) -> Effort:
        """About what `evaluate` costs."""

    @property
    def count(self) -> int:
        """How many numbers its values hold."""
        return sum(1 if entry.size is None else entry.size for entry in self.entries())

    @property
    def power(self) -> int:
        """The most factors as long as c1 that a value's numerator has."""
        return max((entry.c1_power + entry.determinants for entry in self.entries()), default=1)

    def scales(self, values: Magnitudes, lengths: Magnitudes) -> list[Scale]:
        """What the error of each finished value is judged against: by default, the value itself.

        `lengths` has the longest displacement along each axis.
        """
        return [OWN] * len(values)

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        """Where the finished value with this index is zero whatever the rates are.

        No ball can show that. Backends ask only about values that may be zero.
        """
        return False

    def lumped(self, graph: Graph, block: Index) -> "Quantity":
        """The same quantity of the graph in which each state has become its `block`."""
        other = copy(self)
        other.size = len(graph.source) if self.lumping == "by jump" else graph.n
        other.roots = None if self.roots is None else np.unique(block[self.roots]).astype(np.intp)
        other.apart = block[list(self.apart)].tolist()
        return other

    def finish(self, values: list[T], constants: Sequence[T]) -> list[T]:
        """A last step, for results that mix entries of several dimensions. It may add scalars.

        Exact and symbolic backends leave it to their caller. The others take it before they
        judge the errors, since it may cancel.
        """
        return values


class LongRunQuantity(Quantity):
    """One of the displacement along d axes in the long run, which only whole cycles add to."""

    lumping: Lumping = "forward"

    def __init__(self, d: int = 1) -> None:
        self.d = self.gauge_axes = d

    def zeros(self, index: int, cycles: Cycles) -> Zeros:
        return cycles.any_flat(self.entries()[index].axes)


def flat_entries(quantity: Quantity) -> list[Entry]:
    """An entry for each number in `flatten` of the quantity's values."""
    entries = []
    for entry in quantity.entries():
        entries += [entry] * (1 if entry.size is None else entry.size)
    return entries


def flatten(values: Sequence[object]) -> Values:
    """One list of numbers, from scalars and one-dimensional arrays."""
    flat: Values = []
    for value in values:
        flat += value.tolist() if isinstance(value, np.ndarray) else [value]
    return flat


def regroup(quantity: Quantity, flat: GivenNumbers) -> Values:
    """The inverse of `flatten`: a scalar or an array for each finished value of the quantity.

    `flat` may also be an array with a column for each point.
    """
    sizes = [entry.size for entry in quantity.entries()]
    if sizes.count(None) == len(sizes):
        return list(flat)
    array = flat if isinstance(flat, np.ndarray) else objects(flat)
    values, start = [], 0
    for size in sizes:
        values.append(array[start] if size is None else array[start : start + size])
        start += 1 if size is None else size
    return values
