"""A System modulo a group of primes, on the compiled kernel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._quantities import Axes, Quantity, System
from ..._support import Doubles, Index, Indices, Job, Words, remembered
from ..simd import kernel
from .integers import IntegerNetwork, Integers

if TYPE_CHECKING:
    from ..._ext.modular import Moduli


Table = NDArray[np.int32]  # residues, with a row for each prime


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


@dataclass(eq=False, repr=False)
class Residues:
    """A scalar or a vector, modulo each prime of a group.

    A vector by state is in the order of elimination, and `place` has each state's position in it.
    """

    moduli: Moduli
    array: Doubles
    place: Index | None = None

    def _combine(self, other: Residues | int, sign: int) -> Residues:
        if isinstance(other, Residues):
            array = other.array
        else:
            array = self.moduli.residues(*to_digits(np.array([other])))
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
        self.plan = plan = graph.plan
        self.layout = self.kernel.Layout(plan, graph.source, graph.target)
        self.roots = graph.roots(roots)
        self.rate = to_digits(scaled.rates.rate)
        self.steps = [to_digits(step) for step in scaled.steps]
        self.row_scale = to_digits(
            np.ones(graph.n, np.int64) if row_scale is None else row_scale[plan.order]
        )
        self.graph = graph

    def workspace(self, blocks: int) -> int:
        """The doubles that a System needs for its factors."""
        return int(self.kernel.workspace_size(self.layout, blocks))

    @remembered
    def short_moment(self, axes: Axes) -> Doubles | None:
        """rate * steps[axes] for each jump, if they are short enough for all primes to share."""
        before = self.short_moment(axes[:-1]) if axes else 1.0
        last = self.steps[axes[-1]] if axes else self.rate
        if before is None or last.starts is not None:
            return None
        moment = before * last.digits
        sums = (graph.leaving(abs(moment)).max() for graph in (self.graph, self.graph.backwards))
        return moment if max(sums) < 2**28 else None

    @remembered
    def short_sums(self, axes: Axes) -> Doubles:
        """Those of a short moment over the jumps out of each position."""
        return self.graph.leaving(self.short_moment(axes))[self.plan.order]


class ModularSystem(System[Residues]):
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
        self._network, self._job, self._numbers = network, job, numbers
        self.graph, self._plain = network.graph, partial(Residues, moduli)
        self._by_state = partial(Residues, moduli, place=network.plan.place)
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

    def _weights(self, axes: Axes) -> Doubles:
        """The moment as the kernel takes it: plain integers where it can, and else residues."""
        short = None if self._numbers else self._network.short_moment(axes)
        return self.moment(axes).array if short is None else short

    def apply_moment(
        self, axes: Axes, vector: Residues | None = None, backwards: bool = False
    ) -> Residues:
        self._job.advance()
        weights = self._weights(axes)
        if weights.ndim == 1 and vector is None and not backwards:
            return self._by_state(self._moduli.residues(self._network.short_sums(axes), None))
        array = None if vector is None else vector.array
        return self._by_state(self._factors.apply_moment(weights, array, backwards))

    def solve(self, vectors: Sequence[Residues], transposed: bool = False) -> list[Residues]:
        solutions = self._factors.solve([x.array for x in vectors], transposed) if vectors else []
        return list(map(self._by_state, solutions))

    def dot(self, a: Residues, b: Residues) -> Residues:
        return self._plain(self._moduli.dot(a.array, b.array))

    def indicator(self, states: Indices) -> Residues:
        ones = np.zeros(self._network.plan.n)
        ones[self._network.plan.place[states]] = 1
        return self._by_state(self._moduli.residues(ones, None))

    def _input(self, place: int, digits: Digits) -> Residues:
        return self._plain(
            self._numbers[place] if self._numbers else self._moduli.residues(*digits)
        )

    @remembered
    def steps(self, axis: int) -> Residues:
        return self._input(2 + axis, self._network.steps[axis])

    @remembered
    def moment(self, axes: Axes) -> Residues:
        if not axes:
            return self._input(0, self._network.rate)
        return self.moment(axes[:-1]) * self.steps(axes[-1])

    def take(self, vector: Residues, states: Index) -> Residues:
        return self._plain(vector.array.take(self._network.plan.place[states], axis=1))

    def determinant(self) -> Residues:
        return self._plain(self._factors.determinant())

    def selected_inverse(self) -> list[Residues]:
        return list(map(self._plain, self._factors.selected_inverse()))

    def numerators(self, quantity: Quantity) -> Table:
        """A row for each lane, with c1 and then each 2 * entry * c1^c1_power of the quantity.

        In a lane whose prime divides a pivot, c1 is zero and the rest has no meaning.
        """
        c1 = self.determinant() * self.dot(self.weights, self.row_scale)
        entries = quantity.entries()
        factors = {p: (c1**p if p else c1 / c1) * 2 for p in {x.c1_power for x in entries}}
        values = (x * factors[entry.c1_power] for x, entry in zip(quantity.evaluate(self), entries))
        arrays = [x.array if x.place is None else x.array[:, x.place] for x in (c1, *values)]
        table = np.concatenate(arrays, axis=1).transpose(0, 2, 1)
        return table.astype(np.int32, order="C").reshape(-1, table.shape[2])
