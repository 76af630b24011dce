"""Symmetry operators, as 4 x 4 matrices that act on columns (x, y, z, 1)."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from ..._support.arrays import Doubles

_TERM = re.compile(r"([-+]*)(\d+(?:\.\d*)?|\.\d+)?(?:/([1-9]\d*))?\*?([xyz]?)(?:/([1-9]\d*))?")
_STEPS = 5040  # translations are compared to one part in so many


def read_operator(text: str) -> Doubles | None:
    """The matrix of text such as "1/2-x,y,z", if it is a symmetry operator.

    gemmi's parser holds only 24ths, which a shifted origin or a supercell may go beyond.
    """
    matrix = np.diag([0.0, 0, 0, 1])
    parts = "".join(text.lower().split()).split(",")
    if len(parts) != 3 or len(text) > 200:
        return None
    for row, part in zip(matrix, parts):
        for term in re.split(r"(?<=[^-+])(?=[-+])", part):
            if not (match := _TERM.fullmatch(term)) or not (match[2] or match[4]):
                return None
            signs, digits, below, axis, after = match.groups()
            value = float(digits or 1) / float(below or 1) / float(after or 1)
            twelfths = round(12 * value) / 12
            if digits and abs(value - twelfths) < 0.1 ** max(3, len(digits.partition(".")[2])):
                value = twelfths  # a rounded fraction, such as 0.333
            row["xyz".index(axis) if axis else 3] += (-1) ** signs.count("-") * value
    is_valid = abs(matrix).max() < 1000 and abs(abs(np.linalg.det(matrix)) - 1) < 1e-6
    return matrix if is_valid else None


def from_gemmi(group: Any) -> Doubles:
    return np.array([operator.float_seitz() for operator in group])


def keys(operators: Doubles) -> list[bytes]:
    """Equal for operators that differ only by whole cells."""
    # The irrational offset keeps every fraction away from the edge between two steps.
    steps = np.floor(operators[:, :3] * _STEPS + 1 / math.pi).astype(np.int64)
    steps[:, :, 3] %= _STEPS
    found: list[bytes] = steps.reshape(-1, 12).view("V96").ravel().tolist()
    return found


def distinct(operators: Doubles) -> Doubles:
    """The first of each, in the order given."""
    return operators[np.sort(np.unique(keys(operators), return_index=True)[1])]


def missing_product(operators: Doubles) -> tuple[int, int] | None:
    """Two operators whose product is not among them. There are none in a group."""
    known = set(keys(operators))
    for first, operator in enumerate(operators):
        if not known.issuperset(products := keys(operator @ operators)):
            return first, [key in known for key in products].index(False)
    return None


def count_rotations(operators: Doubles) -> int:
    """The order of the point group."""
    return len(set(keys(operators * [1, 1, 1, 0])))


def strain(operators: Doubles, cell: Doubles) -> float:
    """The most by which an operator changes the metric of the cell, relative to its lengths."""
    metric, rotations = cell @ cell.T, operators[:, :3, :3]
    lengths = np.sqrt(metric.diagonal())
    change = rotations.transpose(0, 2, 1) @ metric @ rotations - metric
    return float(abs(change / np.outer(lengths, lengths)).max())
