"""The eigenvalues of D, each accurate relative to itself, and its axes.

By Weyl's inequality, an error E in a symmetric matrix moves no eigenvalue by more than the norm
of E. So D is found to ever more digits, until that norm is far below the least eigenvalue that
is not zero. How many are zero follows from the cycles of the graph.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from flint import arb, fmpq

from .._errors import ModelError, PrecisionError, RoundingWarning, warn
from .._input.columns import Doubles, to_numbers
from .._input.expression import Number
from .._model.model import Model
from .._quantities.cycles import Cycles, rank
from .._quantities.layout import components
from .._quantities.question import Fields
from .._quantities.tensors import pairs
from .._quantities.transport import TransportQuestion
from .._support.precision import bits_for, working
from .._support.rounding import to_double
from .._support.runtime import Job
from .answer import answer
from .origin import Origin

_LEAST_SHARE = 0.011  # of the trace; doubles leave so large an eigenvalue right to 1e-10
_LEAST_VALUE = 1e-290  # beside which an entry of D that underflowed is negligible
_NEGLIGIBLE = fmpq(1, 10**330)  # an error that no double shows
_ADVICE = "principal values are doubles at any precision, so choose other units"
Matrix = list[list[arb]]


def principal(origin: Origin, asked: TransportQuestion, fields: Fields) -> tuple[Doubles, Doubles]:
    """Eigenvalues in ascending order, and eigenvectors in columns, for each point."""
    d = origin.model.dimension
    tensors = (
        np.reshape(fields[1], (-1, d, d)) if np.ndim(fields[1]) else np.full((1, 1, 1), fields[1])
    )
    if tensors.size and not isinstance(tensors.item(0), float | fmpq | arb):
        raise ModelError(
            "the principal values need numbers, and D is a formula; fill in the parameters with "
            "at= or model.subs(...)"
        )
    values, axes = np.zeros((len(tensors), d)), np.zeros((len(tensors), d, d))
    is_done = np.zeros(len(tensors), bool)
    if origin.precision == "double":
        values, axes = np.linalg.eigh(tensors)
        # A diagonal entry of 0 is exact or too small for a double, and so is an eigenvalue.
        is_zero = np.arange(d) < (tensors.diagonal(0, 1, 2) == 0).sum(axis=1, keepdims=True)
        values[is_zero] = 0
        least = np.maximum(_LEAST_SHARE * values.sum(axis=1, keepdims=True), _LEAST_VALUE)
        is_done = (is_zero | (values > least)).all(axis=1)
    has_flushed = False
    for index in np.flatnonzero(~is_done).tolist():
        model = origin.point(index)[0]

        def tensor(digits: int, index: int = index, model: Model = model) -> list[Any]:
            precision = origin.precision
            if precision == "exact" or (precision != "double" and precision >= digits):
                return components(tensors[index])
            return components(answer(asked, model, digits, Job(origin.workers)).fields[1])

        zeros = d - _rank(asked, model)
        balls, axes[index] = _certified(d, tensor, zeros)
        with working(64):
            found = [to_double(x, flush=bool(origin.shape), advice=_ADVICE) for x in balls]
        values[index] = [0.0] * zeros + found
        has_flushed |= not all(found)
    if has_flushed:
        if not origin.shape:
            raise PrecisionError(f"a value below 1e-330 is outside the range of doubles; {_ADVICE}")
        warn(
            "some principal values are too small for a double, and are given as 0", RoundingWarning
        )
    return values.reshape(*origin.shape, d), axes.reshape(*origin.shape, d, d)


def _rank(question: TransportQuestion, model: Model) -> int:
    """The dimension that the windings of the cycles span."""
    windings: set[tuple[Number, ...]] = set()
    for task in question.pose(model._network, model._live, "exact").tasks:
        network = task.part.network
        cycles = Cycles(network)
        windings |= set(zip(*(cycles.windings(to_numbers(step)) for step in network.steps)))
    return rank(windings)


def _certified(d: int, tensor: Callable[[int], list[Any]], zeros: int) -> tuple[list[arb], Any]:
    """Balls around the eigenvalues that are not zero, and all the axes."""
    digits = 30
    while True:
        triangle = tensor(digits)
        with working(bits_for(digits) + 32):
            matrix = [[arb(0)] * d for _ in range(d)]
            for (m, s), value in zip(pairs(d), triangle):
                matrix[m][s] = matrix[s][m] = arb(value)
            errors = (x.rad() + abs(x.mid()) * arb(10) ** -digits for row in matrix for x in row)
            error = sum(errors, arb(0))
            values, axes = _jacobi([[x.mid() for x in row] for row in matrix], error / (d * d))
            order = sorted(range(d), key=values.__getitem__)
            if zeros == d or values[order[zeros]] > error * 1e17 or error < _NEGLIGIBLE:
                balls = [values[i] + arb(0, 2 * error) for i in order[zeros:]]
                return balls, [[float(row[i]) for i in order] for row in axes]
        digits *= 2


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
