"""Each quantity, written once for every arithmetic.

A quantity is a flat list of scalars. It is worked out from a System, which is one
factorisation in some arithmetic, by the perturbation series of the generator tilted with
exp(theta . displacement). docs/method.md derives the formulas.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from .._errors import LimitError

MOST_DIMENSION = 1000

Scalar = Any  # has + - * / with its like, and * with int
Vector = Any  # one Scalar for each state: has + - * with its like, and * with a Scalar
Axes = tuple[int, ...]


class System(Protocol):
    """The factors of A, which is -Q without the row and column of a recurrent root.

    The true rates out of a state are the System's rates divided by its `row_scale`. That lets
    exact arithmetic clear the denominators of each state apart.
    """

    row_scale: Vector
    weights: Vector  # the left null vector of Q, with 1 at the root

    def apply_moment(
        self, axes: Axes, vector: Vector | None = None, backwards: bool = False
    ) -> Vector:
        """Over the jumps out of each state: sum of rate * steps[axes] * vector[target].

        With `backwards`, over the jumps into each state, with vector[source].
        """

    def solve(self, vectors: Sequence[Vector]) -> list[Vector]:
        """The inverse of A times each vector, with 0 at the root."""

    def dot(self, a: Vector, b: Vector) -> Scalar: ...

    def split(self, vector: Vector) -> list[Scalar]: ...

    def determinant(self) -> Scalar: ...

    def traces(self) -> tuple[Scalar, list[Scalar]]:
        """With G the inverse of A: sum of G[a, a] * row_scale[a], and for each axis the sum
        over the jumps of G[target, source] * rate * step."""


class Entry(NamedTuple):
    """What kind of scalar an entry is. This fixes its units, and bounds its size."""

    axes: Axes  # one for each power of length in it
    c1_power: int  # the power of c1 that clears its denominator
    x: int = 0  # for a coefficient, the power of x that it belongs to
    minors: int = 1  # for a coefficient, how many determinants are multiplied in it


def check_dimension(d: int) -> None:
    if d > MOST_DIMENSION:
        raise LimitError(
            f"D would have {d:,} x {d:,} entries, and the limit is {MOST_DIMENSION:,} dimensions; "
            "take one direction at a time with cumulants(model, 2, direction=...)"
        )


@lru_cache(maxsize=32)
def pairs(d: int) -> tuple[tuple[int, int], ...]:
    """The upper triangle, in the order that entries of a symmetric tensor are listed in."""
    return tuple((m, s) for m in range(d) for s in range(m, d))


def diagonal(d: int, triangle: Sequence[Scalar]) -> list[Scalar]:
    return [value for (m, s), value in zip(pairs(d), triangle) if m == s]


@dataclass(frozen=True, eq=False)
class TransportQuantity:
    """V, and then the upper triangle of D."""

    d: int

    def entries(self) -> list[Entry]:
        return [Entry((m,), 1) for m in range(self.d)] + [Entry(p, 3) for p in pairs(self.d)]

    def evaluate(self, system: System) -> list[Scalar]:
        weights, row_scale, axes = system.weights, system.row_scale, range(self.d)
        total = system.dot(weights, row_scale)
        local = [system.apply_moment((m,)) for m in axes]
        drift = [system.dot(weights, local[m]) / total for m in axes]
        shift = system.solve([local[m] - row_scale * drift[m] for m in axes])
        stay = weights * row_scale
        arrive = [system.apply_moment((m,), weights, True) - stay * drift[m] for m in axes]
        diffusion = []
        for m, s in pairs(self.d):
            cross = system.dot(arrive[m], shift[s])
            cross = cross + (cross if m == s else system.dot(arrive[s], shift[m]))
            diffusion.append(
                (system.dot(weights, system.apply_moment((m, s))) + cross) / (total * 2)
            )
        return drift + diffusion


@dataclass(frozen=True, eq=False)
class Cumulants:
    """The scaled cumulants 1..order of the displacement along axis 0."""

    order: int

    def entries(self) -> list[Entry]:
        return [Entry((0,) * k, 2 * k - 1) for k in range(1, self.order + 1)]

    def evaluate(self, system: System) -> list[Scalar]:
        row_scale = system.row_scale
        total = system.dot(system.weights, row_scale)
        cumulants: list[Scalar] = []
        shifts: list[Vector] = []  # derivatives 1, 2, ... of the right eigenvector
        for n in range(1, self.order + 1):
            force = system.apply_moment((0,) * n)
            for k in range(1, n):
                shift = shifts[n - k - 1]
                term = system.apply_moment((0,) * k, shift) - shift * row_scale * cumulants[k - 1]
                force = force + term * math.comb(n, k)
            cumulants.append(system.dot(system.weights, force) / total)
            if n < self.order:
                shifts += system.solve([force - row_scale * cumulants[-1]])
        return cumulants


@dataclass(frozen=True, eq=False)
class Probabilities:
    """The stationary probability of each state."""

    n: int

    def entries(self) -> list[Entry]:
        return [Entry((), 1)] * self.n

    def evaluate(self, system: System) -> list[Scalar]:
        total = system.dot(system.weights, system.row_scale)
        return system.split(system.weights * system.row_scale * total**-1)


@dataclass(frozen=True, eq=False)
class Characteristic:
    """c1, c2, dc0 for each axis, dc1 for each axis, and the upper triangle of d2c0.

    The characteristic polynomial is det(A) times the Schur complement at the root. The
    traces give the first derivatives of the one, and solves give the first and second
    derivatives of the other.
    """

    d: int

    def entries(self) -> list[Entry]:
        first = [Entry((m,), 0, x) for x in (0, 1) for m in range(self.d)]
        return [Entry((), 0, 1), Entry((), 0, 2), *first, *(Entry(p, 0) for p in pairs(self.d))]

    def evaluate(self, system: System) -> list[Scalar]:
        total, c2, flow, dc1, d2c0 = self.unpack(self.complement(system))
        trace_g, trace_gq = system.traces()
        values = [total, c2 + trace_g * total, *flow]
        values += [dc1[m] + trace_g * flow[m] + trace_gq[m] * total for m in range(self.d)]
        values += [
            second - trace_gq[m] * flow[s] - trace_gq[s] * flow[m]
            for (m, s), second in zip(pairs(self.d), d2c0)
        ]
        determinant = system.determinant()
        return [value * determinant for value in values]

    def complement(self, system: System) -> list[Scalar]:
        """The same coefficients, of the Schur complement alone."""
        weights, row_scale, dot, axes = system.weights, system.row_scale, system.dot, range(self.d)
        stay, local = weights * row_scale, [system.apply_moment((m,)) for m in axes]
        wait, *shift = system.solve([row_scale, *local])
        arrive = [system.apply_moment((m,), weights, True) for m in axes]
        return [
            dot(weights, row_scale),
            dot(stay, wait) * -1,
            *(dot(weights, local[m]) for m in axes),
            *((dot(stay, shift[m]) + dot(arrive[m], wait)) * -1 for m in axes),
            *(
                dot(weights, system.apply_moment((m, s)))
                + dot(arrive[m], shift[s])
                + dot(arrive[s], shift[m])
                for m, s in pairs(self.d)
            ),
        ]

    def unpack(
        self, values: Sequence[Scalar]
    ) -> tuple[Scalar, Scalar, Sequence[Scalar], Sequence[Scalar], Sequence[Scalar]]:
        """(c1, c2, dc0, dc1, d2c0)"""
        d = self.d
        return (
            values[0],
            values[1],
            values[2 : 2 + d],
            values[2 + d : 2 + 2 * d],
            values[2 + 2 * d :],
        )

    def drift(self, values: Sequence[Scalar]) -> list[Scalar]:
        """The entries of TransportQuantity, by the paper's formula."""
        c1, c2, dc0, dc1, d2c0 = self.unpack(values)
        drift = [flow / c1 for flow in dc0]
        diffusion = []
        for (m, s), second in zip(pairs(self.d), d2c0):
            mixed = dc1[m] * drift[s] + dc1[s] * drift[m]
            diffusion.append((second - c2 * (drift[m] * drift[s]) * 2 + mixed) / (c1 * 2))
        return drift + diffusion


class Complement(Characteristic):
    """The coefficients of the Schur complement, times det(A)^2 to make them polynomials.

    The paper's formula takes them to the same V and D. They need no traces, and have two
    thirds of the length of D, so they are the cheapest thing to find modulo primes.
    """

    def entries(self) -> list[Entry]:
        return [entry._replace(minors=2) for entry in super().entries()]

    def evaluate(self, system: System) -> list[Scalar]:
        square = system.determinant() ** 2
        return [value * square for value in self.complement(system)]


Quantity = TransportQuantity | Cumulants | Probabilities | Characteristic


class Effort(NamedTuple):
    """Roughly what `evaluate` does, for estimates of time."""

    factorisations: int
    solves: int
    sweeps: int  # over the jumps


def effort(quantity: Quantity) -> Effort:
    if isinstance(quantity, Probabilities):
        return Effort(1, 1, 1)
    if isinstance(quantity, Cumulants):
        return Effort(1, quantity.order, quantity.order * (quantity.order + 1))
    sweeps = quantity.d * (quantity.d + 5) // 2
    return Effort(
        1 if isinstance(quantity, TransportQuantity | Complement) else 4, 2 + quantity.d, sweeps
    )


def discrete(d: int, values: Sequence[Scalar], tau: Scalar) -> list[Scalar]:
    """The upper triangle of D - tau V V / 2, from the entries of TransportQuantity."""
    return [value - values[m] * values[s] * tau / 2 for (m, s), value in zip(pairs(d), values[d:])]
