"""The coefficients of a chain in any ring, from the product of its transfer matrices."""

from __future__ import annotations

from collections.abc import Sequence

from .._ext import transfer
from .._quantities.tensors import pairs
from .._support.arrays import balanced
from .._support.jobs import Job
from .objects import Field, R

SITE_OPERATIONS = 12  # the multiply-adds that take in one transfer matrix
Matrix = list[R]  # 2 x 2 by rows, each entry as its coefficients of 1, x and x^2


def chain_trace(
    right: list[R],
    left: list[R],
    field: Field[R],
    job: Job,
    *,
    row_scale: list[R] | None = None,
    run: int | None = None,
) -> tuple[R, R, R, R]:
    """The product of all of `left`, that of all of `right`, c1 and c2.

    It multiplies `run` sites at a time in sequence, and the runs in a balanced tree. The tree
    is for long integers, whose products cost less than quadratic time. Without `run` there is
    one sequence, which takes the fewest operations.
    """
    run = run or len(right)
    runs = []
    for start in range(0, len(right), run):
        part = slice(start, start + run)
        sites = right[part], left[part], row_scale[part] if row_scale else None
        runs.append(transfer.product(*sites, field.zero, field.one, field.cost, job.advance))
        job.advance()

    def coefficient(a: Matrix[R], b: Matrix[R], row: int, column: int, power: int) -> R:
        total = field.zero
        for inner in (0, 1):
            for low in range(power + 1):
                total = (
                    total + a[6 * row + 3 * inner + low] * b[6 * inner + 3 * column + power - low]
                )
        job.advance()
        return total

    def product(a: Matrix[R], b: Matrix[R]) -> Matrix[R]:
        return [
            coefficient(a, b, i, j, power) for i in (0, 1) for j in (0, 1) for power in range(3)
        ]

    if len(runs) == 1:
        whole = runs[0]
        return whole[0], whole[9], whole[1] + whole[10], whole[2] + whole[11]
    middle = len(runs) // 2
    halves = balanced(product, runs[:middle]), balanced(product, runs[middle:])
    first, last = ([coefficient(*halves, i, i, power) for power in range(3)] for i in (0, 1))
    return first[0], last[0], first[1] + last[1], first[2] + last[2]


def chain_coefficients(trace: Sequence[R], winding: Sequence[R], zero: R) -> list[R]:
    """The values of Characteristic, from `chain_trace` and the displacement of one period."""
    left, right, c1, c2 = trace
    net, both = right - left, right + left
    return [
        c1,
        c2,
        *(net * turn for turn in winding),
        *(zero for _ in winding),
        *(both * (winding[m] * winding[s]) for m, s in pairs(len(winding))),
    ]
