"""Telling a true zero from a small value, which no ball can do by itself."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from flint import fmpq, fmpz, nmod, nmod_mat

from ..._errors import ExactHopError, PrecisionError
from ..._ext.graph import search_tree
from ..._input.columns import Column, objects, to_rationals
from ..._input.enclose import settle
from ..._input.expression import ZERO, Expr, Number, add, negate
from ..._network.network import Network
from ..._quantities.protocol import discrete
from ..._support.runtime import Job
from ..._support.text import brief
from ..objects import Field
from ..routes import Route


def is_flat(network: Network, axis: int) -> bool:
    """Whether no cycle has a net displacement along the axis. Then, and only then, D is zero
    along it, and so is every other entry that has the axis in it."""
    graph, steps = network.graph, network.cartesian(axis)
    if not any(steps):
        return True
    rational = not any(isinstance(step, Expr) for step in steps)
    ends = [graph.source, graph.target]
    source, target = np.concatenate(ends), np.concatenate(ends[::-1])
    arrivals = search_tree(graph.n, source, target, 0).tolist()
    tails, tips = source.tolist(), target.tolist()
    height: list[Any] = [ZERO] * graph.n
    for jump in arrivals:
        step = steps[jump] if jump < len(steps) else negate(steps[jump - len(steps)])
        start = height[tails[jump]]
        height[tips[jump]] = start + step if rational else add([start, step])
    undecided: set[Expr] = set()
    for a, b, step in zip(tails, tips, steps):
        if rational:
            turn = height[a] + step - height[b]
        else:
            turn = add([height[a], step, negate(height[b])])
        if isinstance(turn, Expr) and settle(turn).contains(0):
            undecided.add(turn)
        elif turn:
            return False
    return all(map(_is_zero, undecided))


def _is_zero(turn: Expr) -> bool:
    from ..._formulas.relations import from_number, is_zero

    try:
        if not turn.uncertain:
            return is_zero(from_number(turn))
    except ExactHopError:
        pass
    raise PrecisionError(
        f"no digits can be reached, because it cannot be decided whether the displacement "
        f"round a cycle, {brief(turn)}, is zero; write equal lengths in the same way"
    )


def vanishing(route: Route, tau: Number | None, job: Job) -> list[bool]:
    """Which entries, for rational input, are zero modulo a random prime of 63 bits.

    An entry with a numerator of B bits passes for zero with a chance below B / 10^18. Even
    then its ball is right, and only short of digits.
    """
    while True:
        prime = int.from_bytes(os.urandom(8), "little") >> 1 | 1 << 62 | 1
        if fmpz(prime).is_prime():
            try:
                return [not int(value) for value in _residues(route, tau, prime, job)]
            except ZeroDivisionError:
                continue  # it divides a pivot or a denominator


def _residues(route: Route, tau: Number | None, prime: int, job: Job) -> list[nmod]:
    def residue(value: fmpq) -> nmod:
        return nmod(value.p, prime) / nmod(value.q, prime)

    def lift(column: Column) -> list[nmod]:
        return list(map(residue, to_rationals(column)))

    def product(a: list[Any], b: list[Any], rows: int, inner: int, columns: int) -> list[Any]:
        return list(
            (nmod_mat(rows, inner, a, prime) * nmod_mat(inner, columns, b, prime)).entries()
        )

    job.expect(100 * route.size()[0])
    values = route.evaluate(Field(nmod(0, prime), nmod(1, prime), 100, product), lift, job)
    if tau is None:
        return values
    return discrete(route.network.dimension, values, lift(objects([tau]))[0])
