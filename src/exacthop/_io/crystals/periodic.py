"""Distances between the points of a periodic structure, by SciPy's k-d tree."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._errors import LimitError
from ..._support.arrays import Doubles, Words
from ..._support.extras import optional

_MOST_IMAGES = 20_000_000


def whole(values: Doubles) -> Words:
    return np.rint(values).astype(np.int64)


def reduction(cell: Doubles) -> Words:
    """The matrix of integers that turns the cell into its shortest basis (Minkowski's)."""
    return np.array(optional("ase.geometry", "crystal").minkowski_reduce(cell)[1], dtype=np.int64)


class Images:
    """The copies of some points that lie within `reach` of one cell.

    Positions are fractional. A result names a copy by the index of its point and by its shift,
    the whole number of cells that is added to that point as it was given. The search itself uses
    the shortest basis, so a skewed cell costs nothing more.
    """

    def __init__(self, cell: Doubles, points: Doubles, reach: float) -> None:
        self._reach, self._basis = reach, reduction(cell)
        self._cell = self._basis @ cell
        margin = reach * np.linalg.norm(np.linalg.inv(self._cell), axis=0)
        extent = np.ceil(margin)
        if (2 * extent + 1).prod() * len(points) > _MOST_IMAGES:
            raise LimitError(
                f"a distance of {reach:g} Å spans too many cells; use a shorter cutoff, and give "
                "lengths in Å"
            )
        shifts = np.indices(whole(2 * extent + 1).tolist()).reshape(3, -1).T - whole(extent)
        inside, origin = self._wrap(points)
        copies = inside + shifts[:, None]
        shift, self._point = np.nonzero((abs(copies - 0.5) <= 0.5 + margin).all(axis=2))
        self._shift = shifts[shift] - origin[self._point]
        self._tree = self._new_tree(copies[shift, self._point])

    def _wrap(self, points: Doubles) -> tuple[Doubles, Words]:
        """In the shortest basis: each point's place in its cell, and which cell that is."""
        reduced = points @ whole(np.linalg.inv(self._basis))
        origin = np.floor(reduced)
        return reduced - origin, whole(origin)

    def _new_tree(self, points: Doubles) -> Any:
        return optional("scipy.spatial", "crystal").cKDTree(points @ self._cell)

    def nearest(self, points: Doubles, rank: int = 1) -> tuple[Doubles, Words, Words]:
        """The distance, index and shift of the copy nearest to each point, or second nearest.

        A distance is infinite, and the rest meaningless, if there is none within reach.
        """
        inside, origin = self._wrap(points)
        found = self._tree.query(inside @ self._cell, [rank], distance_upper_bound=self._reach)
        distance, copy = found[0][:, 0], found[1][:, 0] % len(self._point)
        return distance, self._point[copy], (self._shift[copy] + origin) @ self._basis

    def count(self, points: Doubles) -> int:
        """The number of `pairs`."""
        return int(self._new_tree(self._wrap(points)[0]).count_neighbors(self._tree, self._reach))

    def pairs(self, points: Doubles) -> Words:
        """A row (index in `points`, index of the copy, its shift) for each pair within reach."""
        inside, origin = self._wrap(points)
        tree = self._new_tree(inside)
        found = tree.sparse_distance_matrix(self._tree, self._reach, output_type="ndarray")
        point, copy = found["i"], found["j"]
        shift = (self._shift[copy] + origin[point]) @ self._basis
        return np.column_stack([point, self._point[copy], shift]).astype(np.int64)


def closest_point(cell: Doubles, points: Doubles) -> tuple[float, int]:
    """The shortest distance between two points or their images, and the index of one of them."""
    reach = 1.001 * float(np.linalg.norm(reduction(cell) @ cell, axis=1).min())
    distance = Images(cell, points, reach).nearest(points, rank=2)[0]
    return float(distance.min()), int(distance.argmin())
