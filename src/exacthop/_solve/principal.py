"""The eigenvalues of D, each accurate relative to itself, and its axes.

By Weyl's inequality, an error E in a symmetric matrix moves no eigenvalue by more than the norm
of E. So D is found to ever more digits, until that norm is far below the least eigenvalue that
is not zero. How many are zero follows from the cycles of the graph.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
from flint import arb, fmpq

from .._backends.floating.search import ArbEnclosure, Enclosure, Level, Rule, certify
from .._errors import ModelError, PrecisionError, RoundingWarning, warn
from .._expressions import Number
from .._network import Network
from .._quantities import Cycles, Fields, TransportQuestion, rank
from .._support import Doubles, Indices, Job, Objects, as_array, bits_for, each, to_double, working
from .solver import Inputs, solve

_DIGITS = 15  # with the bits that the rule adds, all those of a double
_LEAST_SHARE = 0.011  # of the trace; doubles leave so large an eigenvalue right to 1e-10
_LEAST_VALUE = 1e-290  # beside which an entry of D that underflowed is negligible
_NEGLIGIBLE = fmpq(1, 10**330)  # an error that no double shows
_ADVICE = "principal values are doubles at any precision, so choose other units"
Matrix = list[list[arb]]


def principal(inputs: Inputs, asked: TransportQuestion, fields: Fields) -> tuple[Doubles, Doubles]:
    """Eigenvalues in ascending order, and eigenvectors in columns, for each point."""
    d = inputs.network.dimension
    tensors = as_array(fields["D"]).reshape(-1, d, d)
    if tensors.size and not isinstance(tensors.item(0), float | fmpq | arb):
        raise ModelError(
            "the principal values need numbers, and D is a formula; fill in the parameters with "
            "at= or model.subs(...)"
        )
    values, axes = np.zeros((len(tensors), d)), np.zeros((len(tensors), d, d))
    is_done = np.zeros(len(tensors), bool)
    if inputs.precision == "double":
        values, axes = np.linalg.eigh(tensors.astype(float))
        # A diagonal entry of 0 is exact or too small for a double, and so is an eigenvalue.
        is_zero = np.arange(d) < (tensors.diagonal(0, 1, 2) == 0).sum(axis=1, keepdims=True)
        values[is_zero] = 0
        least = np.maximum(_LEAST_SHARE * values.sum(axis=1, keepdims=True), _LEAST_VALUE)
        is_done = (is_zero | (values > least)).all(axis=1)
    has_flushed = False
    for index in np.flatnonzero(~is_done).tolist():
        level = _Eigenvalues(inputs, asked, index, tensors[index])
        zeros = level.zeros
        balls = certify([level], Rule(_DIGITS)).values[:, 0].tolist() if zeros < d else []
        axes[index] = level.axes
        with working(64):
            found = [to_double(x, flush=bool(inputs.shape), advice=_ADVICE) for x in balls]
        values[index] = [0.0] * zeros + found
        has_flushed |= not all(found)
    if has_flushed:
        if not inputs.shape:
            raise PrecisionError(f"a value below 1e-330 is outside the range of doubles; {_ADVICE}")
        warn(
            "some principal values are too small for a double, and are given as 0", RoundingWarning
        )
    return values.reshape(*inputs.shape, d), axes.reshape(*inputs.shape, d, d)


def _rank(question: TransportQuestion, network: Network) -> int:
    """The dimension that the windings of the cycles span."""
    windings: set[tuple[Number, ...]] = set()
    for task in question.pose(network, network.live, "exact").tasks:
        cycles = Cycles(task.network)
        windings |= set(zip(*map(cycles.windings, task.network.steps)))
    return rank(windings)


class _Eigenvalues(Level):
    """Those of D at one point that are not zero. Its precision is the digits of D."""

    start = 30

    def __init__(
        self, inputs: Inputs, asked: TransportQuestion, index: int, given: Objects
    ) -> None:
        self._inputs, self._asked, self._given = inputs, asked, given
        self._network = inputs.point(index)[0]
        self.zeros, self.axes = len(given) - _rank(asked, self._network), np.eye(len(given))

    def solve(self, precision: int, points: Indices) -> Enclosure:
        had, tensor, d = self._inputs.precision, self._given, len(self._given)
        if had == "double" or (had != "exact" and had < precision):
            answer = solve(self._asked, self._network, precision, Job(self._inputs.workers))
            tensor = as_array(answer.fields["D"]).reshape(d, d)
        with working(bits_for(precision) + 32):
            matrix = each(arb, tensor).tolist()
            errors = (x.rad() + abs(x.mid()) * arb(10) ** -precision for row in matrix for x in row)
            error = sum(errors, arb(0))
            values, axes = _jacobi([[x.mid() for x in row] for row in matrix], error / (d * d))
            order = sorted(range(d), key=values.__getitem__)
            self.axes = np.array(axes, float)[:, order]
            found = ArbEnclosure([values[i] + arb(0, 2 * error) for i in order[self.zeros :]])
            if error < _NEGLIGIBLE:
                found.accuracy[:] = math.inf
        return found

    def after(self, precision: int, found: Enclosure, missing: Doubles) -> float:
        return 2 * precision


def _jacobi(matrix: Matrix, tolerance: arb) -> tuple[list[arb], Matrix]:
    """Jacobi's rotations on midpoints (Golub and Van Loan, Matrix Computations, section 8.5)."""
    d = len(matrix)
    axes = [[arb(int(m == s)) for s in range(d)] for m in range(d)]
    planes = list(itertools.combinations(range(d), 2))
    while any(abs(matrix[p][q]) > tolerance for p, q in planes):
        for p, q in planes:
            if not abs(matrix[p][q]) > tolerance:
                continue
            theta = ((matrix[q][q] - matrix[p][p]) / (2 * matrix[p][q])).mid()
            tangent = (-1 if theta < 0 else 1) / (abs(theta) + (1 + theta * theta).sqrt())
            cosine = (1 + tangent * tangent).rsqrt()
            sine = tangent * cosine

            def rotate(a: arb, b: arb, cosine: arb = cosine, sine: arb = sine) -> tuple[arb, arb]:
                return (cosine * a - sine * b).mid(), (sine * a + cosine * b).mid()

            for row in (*matrix, *axes):
                row[p], row[q] = rotate(row[p], row[q])
            matrix[p], matrix[q] = map(list, zip(*map(rotate, matrix[p], matrix[q])))
    return [matrix[m][m] for m in range(d)], axes
