"""The points of a batch at which V is zero, found without solving each of them alone.

No ball can show a zero. But V is analytic in the input. So if it vanishes at a random point of a
family, such as all those with f = 0 or with two equal rates, it vanishes on the whole family.
"""

import random
from contextlib import suppress

import numpy as np
from flint import fmpq

from .._expressions import Expr, is_whole, subexpressions, to_doubles, to_numbers
from .._quantities import Fields, Question
from .._support import Doubles, ExactHopError, Mask, objects, tuning
from .batch import Batch


def standstills(batch: Batch, question: Question, fields: Fields) -> Mask:
    """By flat index: where V is known to be zero. `fields` has V and D in doubles."""
    velocity, diffusion = (x.ravel() for x in fields.values())
    is_zero = np.zeros(len(velocity), bool)
    if len(velocity) <= tuning.MOST_FAMILIES:
        return is_zero
    length = abs(to_doubles(batch.point(0)[0].cartesian(0))[0]).max(initial=0)
    with np.errstate(all="ignore"):
        points = np.flatnonzero(abs(velocity) * length <= 1e-11 * diffusion)
    rows = batch.rows_at(points) if len(points) > 1 else []
    if not rows or not all(
        x.dtype.kind == "f" or (x.dtype != object and abs(x).max() < 2**53) for x in rows
    ):
        return is_zero
    table = np.column_stack([np.zeros(len(points)), np.ones(len(points)), *rows])
    for _ in range(tuning.MOST_FAMILIES):
        # The family of the first point has the same inputs equal to one another, to 0 and to 1.
        _, first, codes = np.unique(table[0], True, True)
        is_alike = (table == table[:, first[codes]]).all(axis=1)
        varies = (table[is_alike] != table[0]).any(axis=0)
        with suppress(ExactHopError):  # the random point may not be valid
            if _is_analytic(batch, varies[2:]):
                values = objects(_near(table[0, first], varies[first]))[codes[2:]]
                generic = batch.with_rows(
                    list(values[:, None]) if rows[0].ndim == 1 else [values[None]]
                )
                answer = generic.solve_at(0, question, "double")
                is_zero[points[is_alike]] = not (
                    answer.fields["V"] or "underflow" in answer.warnings
                )
        if not is_zero[points[0]]:  # those with more equal inputs belong to smaller families too
            is_alike &= np.count_nonzero(np.diff(np.sort(table)), axis=1) == len(first) - 1
        table, points = table[~is_alike], points[~is_alike]
        if not len(points):
            break
    return is_zero


def _near(values: Doubles, varies: Mask) -> list[object]:
    """Those that vary are moved a little, each to one of 2^80 places."""
    source = random.SystemRandom()
    shifts = (fmpq(source.getrandbits(80) * x, 2**96) for x in varies.tolist())
    return [x + x * shift for x, shift in zip(to_numbers(values), shifts)]


def _is_analytic(batch: Batch, varies: Mask) -> bool:
    """False if a number may have a kink or several branches in the parameters that vary."""
    names = {name for name, x in zip(batch.names, varies) if x}

    def may_bend(node: Expr) -> bool:
        if node.op == "log" or (node.op == "pow" and not is_whole(node.args[1])):
            base = node.args[0]
            return isinstance(base, Expr) and base.op != "name" and bool(base.names & names)
        return node.op in ("abs", "min", "max") and bool(node.names & names)

    return not any(any(map(may_bend, subexpressions(x))) for x in batch.network.expressions())
