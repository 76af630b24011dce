"""Columns of expressions, evaluated in compiled ball arithmetic at one point or at many.

An array of balls has `terms` planes whose sum is the midpoint, and then a plane of radii. A
radius that is not finite marks a value that cannot be trusted: it overflowed, or it may be
outside the domain of a function. docs/proof-rates.md shows why the balls hold the values.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..._errors import ExactHopError
from ..._expressions.columns import Column, to_numbers
from ..._expressions.enclose import enclose_to
from ..._expressions.expression import Expr
from ..._ext.straightline import compile_column, split_rationals
from ..._support import tuning
from ..._support.arrays import Doubles
from ..simd import kernel
from .balls import MOST_TERMS
from .rearrange import Rearranger
from .series import split_ball, tables

if TYPE_CHECKING:
    from ..._ext.programs import Program, Tables


_ROUND_UP = 1 + 2.0**-40
_UNDERFLOW = 2.0**-940  # a radius this small may be the kernel's allowance for underflow alone


class ColumnProgram:
    """A column of Numbers, compiled once. It is immutable, and threads may call it at once.

    `names` are the parameters, in the order in which their values will come. The values of one
    are a float64 array: of shape (points,) for exact doubles, or (planes + 1, points) for balls.
    An array of one point serves for all points.

    >>> from exacthop._expressions.columns import to_column
    >>> program = ColumnProgram(to_column(["k*c", "1 - 1/(1 + exp(-100*k))"], str), ["k", "c"])
    >>> rates, errors = program.doubles([np.array([0.5, 1.0]), np.array([0.0, 3.0])])
    >>> [f"{rate:.10g}" for rate in rates.ravel()], bool(errors.max() < 1e-13)
    (['0', '1.928749848e-22', '3', '3.720075976e-44'], True)
    >>> program.evaluate([np.array([0.5]), np.array([2.0])], terms=3).shape
    (4, 2, 1)
    """

    def __init__(self, column: Column, names: Sequence[str] = ()) -> None:
        self._kernel = kernel("programs")
        self._code = compile_column(to_numbers(column), tuple(names), Expr, Rearranger())
        self._program: Program = self._kernel.Program(self._code)
        self._prepared: dict[int, tuple[Doubles, Tables]] = {}

    def evaluate(self, values: Sequence[Doubles], terms: int) -> Doubles:
        """The balls, with the shape (terms + 1, entries, points). Without names, points is 1."""
        constants, series = self._prepared.get(terms) or self._prepare(terms)
        return self._program.run(values, constants, series, False)

    def doubles(self, values: Sequence[Doubles]) -> tuple[Doubles, Doubles]:
        """Doubles of shape (points, entries), and for each point a bound on their errors.

        The bound is relative to the doubles, so a zero with a finite bound is exact. It is
        infinite where an entry cannot be trusted, or a parameter is not finite.
        """
        constants, series = self._prepared.get(1) or self._prepare(1)
        return self._program.run(values, constants, series, True)

    def _prepare(self, terms: int) -> tuple[Doubles, Tables]:
        """Threads that meet here compute the same thing, so there is no need for a lock."""
        prepared = self._constants(terms), _kernel_tables(self._kernel.Tables, terms)
        return self._prepared.setdefault(terms, prepared)

    def _constants(self, terms: int) -> Doubles:
        """A row for each constant node. Those that the tape reads are good to `terms` doubles."""
        sources = self._code.sources
        if not sources:
            return self._constants_in(terms)
        needed = np.fromiter(sources, np.intp, len(sources))
        # A ball loses about a bit for each term, and more where no longer one can be had.
        tolerance = 2.0 ** (10 * (terms == MOST_TERMS) - 51 * terms)
        for extra in (1, 4):
            balls = _shorten(self._constants_in(min(terms + extra, MOST_TERMS)), terms)
            allowed = np.abs(balls[needed, 0]) * tolerance + _UNDERFLOW
            poor = needed[~((balls[needed, terms] <= allowed) & np.isfinite(allowed))]
            if len(poor) * tuning.NODES_PER_ARB_CONSTANT <= len(balls):
                break
        for node in poor.tolist():
            source = sources[node]
            try:
                number = source if isinstance(source, Expr) else Expr(source[0], tuple(source[1]))
                if not (number.uncertain and math.isfinite(balls[node, terms])):
                    balls[node] = split_ball(enclose_to(number, 53 * terms + 8), terms)
            except ExactHopError:
                pass  # Arb can do no better, and the compiled ball still holds
        return balls

    def _constants_in(self, terms: int) -> Doubles:
        code, unit_ball = self._code, [0.0] * terms + [1.0]
        rationals = split_rationals(code.tops, code.bottoms, terms)
        leaves = np.vstack([tables(terms).pi, unit_ball, rationals])
        return self._program.constants(leaves, _kernel_tables(self._kernel.Tables, terms))


@cache
def _kernel_tables(kind: type[Tables], terms: int) -> Tables:
    return kind(tables(terms))


def _shorten(balls: Doubles, terms: int) -> Doubles:
    """Rows of `terms` doubles and a radius, which takes in the later terms."""
    short = balls[:, : terms + 1].copy()
    with np.errstate(all="ignore"):
        short[:, terms] = np.abs(balls[:, terms:]).sum(axis=1) * _ROUND_UP
    return short
