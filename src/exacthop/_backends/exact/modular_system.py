"""A System modulo a group of primes, on the compiled kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._network import recurrent_state
from ..._network.plan import analyse
from ..._quantities import Axes, Quantity
from ..._support import Doubles, Indices, Job, Words
from ..simd import kernel
from .integers import IntegerNetwork, Integers

if TYPE_CHECKING:
    from ..._ext.modular import Moduli


class Digits(NamedTuple):
    """Integers as signed digits to the base 2^16, with where each integer starts.

    Without `starts`, each is one whole double.
    """

    digits: Doubles
    starts: Words | None


def to_digits(values: Integers) -> Digits:
    if values.dtype != object and np.abs(values).max(initial=0) < 2**51:
        return Digits(values.astype(np.float64), None)
    numbers = list(map(int, values.tolist()))
    counts = [(number.bit_length() + 15) // 16 for number in numbers]
    data = b"".join(abs(x).to_bytes(2 * count, "little") for x, count in zip(numbers, counts))
    signs = np.repeat([-1.0 if number < 0 else 1.0 for number in numbers], counts)
    return Digits(np.frombuffer(data, "<u2") * signs, np.cumsum([0, *counts], dtype=np.int64))


class Residues:
    """A scalar or a vector, modulo each prime of a group.

    A vector by state is in the order of elimination, and `place` has each state's position in it.
    """

    __slots__ = ("array", "moduli", "place")

    def __init__(
        self, moduli: Moduli, array: Doubles, place: NDArray[np.int32] | None = None
    ) -> None:
        self.place = place
        self.moduli = moduli
        self.array = array

    def _combine(self, other: Residues | int, sign: int) -> Residues:
        if isinstance(other, Residues):
            array = other.array
        elif abs(other) < 2**51:
            array = self.moduli.residues(np.array([other], dtype=np.float64), None)
        else:
            array = self.moduli.residues(*to_digits(np.array([other], dtype=object)))
        return Residues(self.moduli, self.moduli.combine(self.array, array, sign), self.place)

    def __add__(self, other: Residues) -> Residues:
        return self._combine(other, 1)

    def __sub__(self, other: Residues) -> Residues:
        return self._combine(other, -1)

    def __mul__(self, other: Residues | int) -> Residues:
        return self._combine(other, 0)

    def __truediv__(self, other: Residues) -> Residues:
        return self * other**-1

    def __pow__(self, exponent: int) -> Residues:
        """Of a scalar, and not to the power 0."""
        if exponent < 0:
            return Residues(self.moduli, self.moduli.invert(self.array)) ** -exponent
        if exponent == 1:
            return self
        half = (self * self) ** (exponent // 2)
        return half * self if exponent % 2 else half


class ModularNetwork:
    """An integer network as the kernel reads it, shared by all the groups of primes."""

    def __init__(self, scaled: IntegerNetwork, roots: Indices | None = None) -> None:
        graph, row_scale = scaled.graph, scaled.rates.row_scale
        self.kernel = kernel("modular")
        self.plan = plan = graph.derived(analyse)
        self.layout = self.kernel.Layout(plan, graph.source, graph.target)
        self.roots = np.array([recurrent_state(graph)]) if roots is None else roots
        self.rate = to_digits(scaled.rates.rate)
        self.steps = [to_digits(step) for step in scaled.steps]
        self.row_scale = to_digits(
            np.ones(graph.n, np.int64) if row_scale is None else row_scale[plan.order]
        )
        self.jumps, self.graph = len(graph.source), graph
        self._short: dict[Axes, Doubles | None] = {}
        self.sums: dict[
            Axes, Doubles
        ] = {}  # of each short moment, over the jumps out of a position

    def workspace(self, blocks: int) -> int:
        """The doubles that a System needs for its factors."""
        return int(self.kernel.workspace_size(self.layout, blocks))

    def short_moment(self, axes: Axes) -> Doubles | None:
        """rate * steps[axes] for each jump, if they are short enough for all primes to share."""
        if axes not in self._short:
            moment, graph = None, self.graph
            before = self.short_moment(axes[:-1]) if axes else 1.0
            last = self.steps[axes[-1]] if axes else self.rate
            if before is not None and last.starts is None:
                moment = before * last.digits
                sums = (np.bincount(end, np.abs(moment), 1) for end in (graph.source, graph.target))
                if max(map(np.max, sums)) >= 2**28:
                    moment = None
                else:
                    by_state = np.bincount(graph.source, moment, graph.n)
                    self.sums[axes] = by_state[self.plan.order].astype(np.float64)
            self._short[axes] = moment
        return self._short[axes]


class ModularSystem:
    """A System with a prime in each lane. Their number is a multiple of the kernel's width.

    `numbers` may give the residues of the rates, the row scales and the steps along each axis.
    They replace those of `network`, so that each lane can have other numbers on the same graph.
    """

    def __init__(
        self,
        network: ModularNetwork,
        primes: Words,
        workspace: Doubles,
        job: Job,
        numbers: Sequence[Doubles] = (),
    ) -> None:
        self._moduli = moduli = network.kernel.Moduli(primes.astype(np.float64))
        self._network, self._job, self._shared = network, job, not numbers
        self._moments: dict[Axes, Doubles] = {(): numbers[0]} if numbers else {}
        self._steps = dict(enumerate(numbers[2:]))
        self._factors = network.kernel.Elimination(
            network.layout,
            moduli,
            self._weights(()),
            network.roots,
            workspace,
            lambda _: job.advance(),
        )
        self.weights = self._by_state(self._factors.weights)
        self.row_scale = self._by_state(
            numbers[1].take(network.plan.order, axis=1)
            if numbers
            else moduli.residues(*network.row_scale)
        )

    def _by_state(self, array: Doubles) -> Residues:
        return Residues(self._moduli, array, self._network.plan.place)

    def _step(self, axis: int) -> Doubles:
        if axis not in self._steps:
            self._steps[axis] = self._moduli.residues(*self._network.steps[axis])
        return self._steps[axis]

    def _moment(self, axes: Axes) -> Doubles:
        """The residues of rate * steps[axes] for each jump."""
        if axes not in self._moments:
            self._moments[axes] = (
                self._moduli.combine(self._moment(axes[:-1]), self._step(axes[-1]), 0)
                if axes
                else self._moduli.residues(*self._network.rate)
            )
        return self._moments[axes]

    def _weights(self, axes: Axes) -> Doubles:
        """The moment as the kernel takes it: plain integers where it can, and else residues."""
        short = self._network.short_moment(axes) if self._shared else None
        return self._moment(axes) if short is None else short

    def apply_moment(
        self, axes: Axes, vector: Residues | None = None, backwards: bool = False
    ) -> Residues:
        self._job.advance()
        weights = self._weights(axes)
        if weights.ndim == 1 and vector is None and not backwards:
            return self._by_state(self._moduli.residues(self._network.sums[axes], None))
        array = None if vector is None else vector.array
        return self._by_state(self._factors.apply_moment(weights, array, backwards))

    def solve(self, vectors: Sequence[Residues], transposed: bool = False) -> list[Residues]:
        solutions = self._factors.solve([x.array for x in vectors], transposed) if vectors else []
        return list(map(self._by_state, solutions))

    def dot(self, a: Residues, b: Residues) -> Residues:
        return Residues(self._moduli, self._moduli.dot(a.array, b.array))

    def indicator(self, states: Indices) -> Residues:
        ones = np.zeros(self._network.plan.n)
        ones[self._network.plan.place[states]] = 1
        return self._by_state(self._moduli.residues(ones, None))

    def steps(self, axis: int) -> Residues:
        return Residues(self._moduli, self._step(axis))

    def moment(self, axes: Axes) -> Residues:
        return Residues(self._moduli, self._moment(axes))

    def at_source(self, vector: Residues) -> Residues:
        return self._at(vector, self._network.graph.source)

    def at_target(self, vector: Residues) -> Residues:
        return self._at(vector, self._network.graph.target)

    def _at(self, vector: Residues, states: NDArray[np.int32]) -> Residues:
        return Residues(self._moduli, vector.array.take(self._network.plan.place[states], axis=1))

    def determinant(self) -> Residues:
        return Residues(self._moduli, self._factors.determinant())

    def traces(self) -> tuple[Residues, list[Residues]]:
        diagonal, back = self._factors.selected_inverse()
        steps = [self._moment((m,)) for m in range(len(self._network.steps))]
        pairs = [(diagonal, self.row_scale.array), *((back, step) for step in steps)]
        trace_g, *trace_gq = (Residues(self._moduli, self._moduli.dot(*pair)) for pair in pairs)
        return trace_g, trace_gq

    def numerators(self, quantity: Quantity) -> NDArray[np.int32]:
        """A row for each lane, with c1 and then each 2 * entry * c1^c1_power of the quantity.

        In a lane whose prime divides a pivot, c1 is zero and the rest has no meaning.
        """
        c1, entries = (
            self.determinant() * self.dot(self.weights, self.row_scale),
            quantity.entries(),
        )
        factors = {p: (c1**p if p else c1 / c1) * 2 for p in {x.c1_power for x in entries}}
        values = (x * factors[entry.c1_power] for x, entry in zip(quantity.evaluate(self), entries))
        arrays = [x.array if x.place is None else x.array[:, x.place] for x in (c1, *values)]
        table = np.concatenate(arrays, axis=1).transpose(0, 2, 1)
        return table.astype(np.int32, order="C").reshape(-1, table.shape[2])
