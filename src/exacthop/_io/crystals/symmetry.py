"""The geometry of a crystal: distances between images, its space group and its sites."""

from __future__ import annotations

import inspect
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..._support import (
    Doubles,
    Indices,
    LimitError,
    Mask,
    ModelError,
    Words,
    argument,
    optional,
    setting,
    warn,
)
from .atoms import Crystal

# Distances between the points of a periodic structure, by SciPy's k-d tree.


_MOST_IMAGES = 20_000_000


def whole(values: Doubles) -> Words:
    return np.rint(values).astype(np.int64)


def nearest_gaps(points: Doubles, point: Doubles) -> Doubles:
    """From `point` to the nearest image of each of `points`, in fractional coordinates."""
    gaps: Doubles = points - point
    return gaps - np.rint(gaps)


def reduction(cell: Doubles) -> Words:
    """The matrix of integers that turns the cell into its shortest basis (Minkowski's)."""
    return whole(optional("ase.geometry", "crystal").minkowski_reduce(cell)[1])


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


# The space group of a crystal, by spglib, and the sites that it relates.
#
# The group is that of the primitive cell. A supercell such as 2 x 1 x 1 lacks some rotations of
# its crystal, and would split classes that belong together.


_SPLIT = 0.1  # Å; sites closer than this are probably one, given with too few digits


class Sites(NamedTuple):
    """Positions in the given cell, each as a copy of one in the primitive cell.

    Attributes:
        positions: fractional, in the given cell.
        primitive: the distinct positions, fractional in the primitive cell.
        original, offset: a site lies at primitive[original] + offset in the primitive basis, up
            to the tolerance.
    """

    positions: Doubles
    primitive: Doubles
    original: Words
    offset: Words

    def select(self, which: Indices) -> Sites:
        kept, original = np.unique(self.original[which], return_inverse=True)
        return Sites(self.positions[which], self.primitive[kept], original, self.offset[which])


class Symmetry:
    """A crystal's primitive cell and its operations, x -> x @ rotation + translation.

    Attributes:
        cell: the primitive cell, in its shortest basis.
        multiple: the integers for which the given cell is multiple @ cell.
        atoms: all the atoms, as Sites.
    """

    def __init__(self, crystal: Crystal, symprec: float) -> None:
        self.symprec = symprec
        distance, atom = closest_point(crystal.cell, crystal.positions)
        if distance <= symprec:
            raise ModelError(
                f"atom {atom} is only {distance:.3g} Å from another, or from its own image, and "
                f"symprec is {symprec:g}; remove the duplicate, give lengths in Å, or lower "
                + argument("symprec")
            )
        basis = reduction(crystal.cell)
        reduced = crystal.positions @ whole(np.linalg.inv(basis))
        found = self._dataset(basis @ crystal.cell, reduced, crystal.kinds)
        primitive = reduction(found.primitive_lattice) @ found.primitive_lattice
        self.multiple = whole(crystal.cell @ np.linalg.inv(primitive))
        self.cell: Doubles = np.linalg.solve(self.multiple, crystal.cell).astype(np.float64)
        self.atoms, first = self._fold(crystal.positions, found.mapping_to_primitive)
        change = basis @ self.multiple  # from the basis that spglib was given to the primitive one
        if len(first) < len(crystal.kinds):
            found = self._dataset(self.cell, self.atoms.primitive, crystal.kinds[first])
            change = np.eye(3, dtype=np.int64)
        self.name, self.number = str(found.international), int(found.number)
        # spglib's operations act on columns.
        self.rotations = whole(np.linalg.inv(change) @ found.rotations.transpose(0, 2, 1) @ change)
        self.translations: Doubles = found.translations @ change

    def _dataset(self, cell: Doubles, positions: Doubles, kinds: Words) -> Any:
        search = optional("spglib", "crystal").get_symmetry_dataset
        # Without this, releases from 2.7 on warn at every call unless a global switch is set.
        options = {"_throw": True} if "_throw" in inspect.signature(search).parameters else {}
        with suppress(Exception):  # each release fails in its own way
            if found := search((cell, positions % 1, kinds), symprec=self.symprec, **options):
                return found
        raise self._failure()

    def _failure(self) -> ModelError:
        return ModelError(
            "no consistent symmetry was found with "
            + setting("symprec", self.symprec)
            + "; try a smaller value"
        )

    def _fold(self, positions: Doubles, mapping: Words) -> tuple[Sites, Indices]:
        """The atoms as Sites, and the first copy of each primitive one, which is their mean."""
        _, first, original = np.unique(mapping, return_index=True, return_inverse=True)
        unfolded = positions @ self.multiple
        offset = whole(unfolded - unfolded[first][original] % 1)
        total = np.zeros((len(first), 3))
        np.add.at(total, original, unfolded - offset)
        primitive = total / np.bincount(original)[:, None]
        return Sites(positions, primitive, original, offset), first

    def _gaps(self, points: Doubles, point: Doubles) -> tuple[Doubles, Mask]:
        """From `point` to the nearest image of each of `points`, and which are the same site."""
        gaps = nearest_gaps(points, point)
        return gaps, np.linalg.norm(gaps @ self.cell, axis=1) <= 2 * self.symprec

    def multiply(self, positions: Doubles) -> Sites:
        """All the sites that are equivalent to some fractional positions of the given cell."""
        primitive = np.empty((0, 3))
        for point in positions @ self.multiple % 1:
            for _ in range(3):  # move it onto any axes and planes that it nearly lies on
                gaps, same = self._gaps(point @ self.rotations + self.translations, point)
                point = point + gaps[same].mean(axis=0)
            for image in point @ self.rotations + self.translations:
                if not self._gaps(primitive, image)[1].any():
                    primitive = np.vstack([primitive, image])
        distance, site = closest_point(self.cell, primitive)
        inverse = np.linalg.inv(self.multiple)
        if distance < _SPLIT:
            where = ", ".join(f"{x:.4g}" for x in primitive[site] @ inverse % 1)
            warn(
                f"there are sites only {distance:.2g} Å apart near ({where}). If they are one "
                'site, give its position with more digits or as text such as "1/3", or raise '
                + argument("symprec")
            )
        cells = self.atoms.offset[self.atoms.original == 0]
        original = np.arange(len(primitive)).repeat(len(cells))
        offset = np.tile(cells, (len(primitive), 1))
        outside = whole(np.floor((primitive[original] + offset) @ inverse + 1e-9))
        offset -= outside @ self.multiple
        return Sites((primitive[original] + offset) @ inverse, primitive, original, offset)

    def action(self, points: Doubles) -> tuple[Words, Words]:
        """For each operation and primitive site: the site that it goes to, and in which cell."""
        moved = points @ self.rotations + self.translations[:, None]
        images = Images(self.cell, points, 4 * self.symprec)
        distance, image, shift = images.nearest(moved.reshape(-1, 3))
        image = image.reshape(moved.shape[:2])
        if not np.isfinite(distance).all() or (np.sort(image) != np.arange(len(points))).any():
            raise self._failure()
        return image, shift.reshape(moved.shape)
