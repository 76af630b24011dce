"""The hops between sites, and their classes under the space group.

A hop is a row of five integers: its two sites, and the cell in which it ends. Symmetry acts on
those integers exactly, so classes never depend on comparing lengths.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._support import Doubles, LimitError, ModelError, Words
from .symmetry import Images, Sites, Symmetry, closest_point, whole

MOST_JUMPS = 1_000_000
_SAME_LENGTH = 1e-9  # relative
_MOST_OFF_SITE = 0.75  # Å between a position and the site that it stands for
_CLEARLY_NEARER = 1.2  # the least ratio of its distances from the next site and from that one


class Orbits(NamedTuple):
    """The sites and hops of the given cell, with their classes. Each hop is listed one way.

    Attributes:
        cell: the cell vectors as rows, in Å.
        positions: the fractional position of each site.
        site_class: numbered in order of first appearance.
        hops: a row for each, sorted by class.
        hop_class: numbered in order of length.
    """

    cell: Doubles
    positions: Doubles
    site_class: Words
    hops: Words
    hop_class: Words

    def vectors(self) -> Doubles:
        """The Cartesian displacement of each hop."""
        start, end = self.positions[self.hops[:, 0]], self.positions[self.hops[:, 1]]
        vectors: Doubles = (end + self.hops[:, 2:] - start) @ self.cell
        return vectors

    def summary(self) -> tuple[Words, Doubles, Words, Words]:
        """For each class: its first hop, mean length, number of jumps and sorted site classes."""
        _, first, counts = np.unique(self.hop_class, return_index=True, return_counts=True)
        lengths = np.bincount(self.hop_class, np.linalg.norm(self.vectors(), axis=1)) / counts
        return first, lengths, 2 * counts, np.sort(self.site_class[self.hops[first, :2]])


def find_orbits(cell: Doubles, symmetry: Symmetry, sites: Sites, cutoff: float) -> Orbits:
    """Every class that has a hop within the cutoff, whole."""
    image, shift = symmetry.action(sites.primitive)
    near = _neighbours(symmetry.cell, sites, cutoff)
    hops, classes = _classify(near, symmetry.rotations, image, shift)
    hops, which = _unfold(hops, sites, symmetry.multiple)
    _, first, site_class = np.unique(image.min(axis=0)[sites.original], True, True)
    site_class = np.argsort(np.argsort(first))[site_class]
    return _sorted(Orbits(cell, sites.positions, site_class, hops, classes[which]))


def first_path(orbits: Orbits, classes: Collection[int] | None = None) -> int | None:
    """The first class that, with those before it, leads from a site to one of its own images.

    Without such a path the walk stays in a cage, and D is zero. Hops join clusters in order of
    length, as in Kruskal's algorithm, and each site keeps its cell relative to its cluster.
    """
    kept = slice(None) if classes is None else np.isin(orbits.hop_class, list(classes))
    hops = orbits.hops[kept]
    steps = hops[:, 2:] @ (1, 2**21, 2**42)  # three cell numbers in one integer
    clusters = [[site] for site in range(len(orbits.positions))]
    cells = [0] * len(clusters)
    for index, (a, b, step) in enumerate(zip(*hops[:, :2].T.tolist(), steps.tolist())):
        gap = cells[a] + step - cells[b]
        if clusters[a] is not clusters[b]:
            if len(clusters[a]) < len(clusters[b]):
                a, b, gap = b, a, -gap
            for site in clusters[b]:
                clusters[a].append(site)
                clusters[site], cells[site] = clusters[a], cells[site] + gap
        elif gap:
            return int(orbits.hop_class[kept][index])
    return None


def least_cutoff(cell: Doubles, symmetry: Symmetry, sites: Sites, cutoff: float) -> float | None:
    """The least cutoff, above the given one, with a path. None if that has too many jumps."""
    path = None
    while path is None:
        cutoff *= 1.25
        try:
            orbits = find_orbits(cell, symmetry, sites, cutoff)
        except LimitError:
            return None
        path = first_path(orbits)
    return float(orbits.summary()[1][path])


def find_class(orbits: Orbits, start: Doubles, end: Doubles) -> int:
    """The class of the hop between the sites that are nearest to two fractional positions."""
    images = Images(orbits.cell, orbits.positions, _MOST_OFF_SITE * _CLEARLY_NEARER)
    ends = np.array([start, end])
    distances, (a, b), cells = images.nearest(ends)
    for point, nearest, second in zip(ends, distances, images.nearest(ends, rank=2)[0]):
        if nearest > _MOST_OFF_SITE:
            raise ModelError(
                f"there is no site within {_MOST_OFF_SITE} Å of {show_point(point)}; positions are "
                "fractional, in the cell as given"
            )
        if second < _CLEARLY_NEARER * nearest:
            raise ModelError(
                f"{show_point(point)} lies between two sites, {nearest:.2f} and {second:.2f} Å "
                "from them"
            )
    step = cells[1] - cells[0]
    if a == b and not step.any():
        raise ModelError(f"{show_point(start)} and {show_point(end)} are the same site")
    both_ways = np.concatenate([orbits.hops, orbits.hops[:, [1, 0, 2, 3, 4]] * (1, 1, -1, -1, -1)])
    between = np.flatnonzero((both_ways[:, :2] == (a, b)).all(axis=1))
    classes = orbits.hop_class[between % len(orbits.hops)]
    shifts = both_ways[between, 2:] - step
    if len(exact := classes[~shifts.any(axis=1)]):
        return int(exact[0])
    length = np.linalg.norm((orbits.positions[b] + step - orbits.positions[a]) @ orbits.cell)
    advice = ""
    if len(between):
        image = show_point(end + shifts[classes.argmin()])
        advice = f". If the end was wrapped into the cell, give an image of it, such as {image}"
    raise ModelError(
        f"the hop from {show_point(start)} to {show_point(end)} is {length:.4f} Å long, which is "
        f"beyond the cutoff{advice}"
    )


def show_point(position: Sequence[float] | Doubles) -> str:
    return f"({', '.join(f'{round(x, 4) + 0.0:g}' for x in position)})"


def _neighbours(cell: Doubles, sites: Sites, cutoff: float) -> Words:
    """The hops of the primitive cell within the cutoff, each one way."""
    points, copies = sites.primitive, len(sites.positions) // len(sites.primitive)
    density = len(points) / abs(np.linalg.det(cell))
    count = len(sites.positions) * density * 4 / 3 * math.pi * cutoff**3
    if count < 2 * MOST_JUMPS:
        images = Images(cell, points, cutoff * (1 + _SAME_LENGTH))
        count = copies * (images.count(points) - len(points))
    if count > MOST_JUMPS:
        raise LimitError(
            f"a cutoff of {cutoff:g} Å gives about {count:.2g} jumps, and the limit is "
            f"{MOST_JUMPS:,}; use a shorter cutoff or a smaller cell"
        )
    if not count:
        shortest = closest_point(cell, points)[0]
        raise ModelError(
            f"there is no hop within the cutoff of {cutoff:g} Å; the shortest is {shortest:.4f} Å"
        )
    pairs = images.pairs(points)
    # Of a jump and its reverse, keep the one whose first difference is positive.
    signs = np.sign(np.column_stack([pairs[:, 1] - pairs[:, 0], pairs[:, 2:]]))
    return pairs.compress(signs @ (8, 4, 2, 1) > 0, axis=0)


def _classify(near: Words, rotations: Words, image: Words, shift: Words) -> tuple[Words, Words]:
    """All the hops that are equivalent to those in `near`, each one way, and a class for each.

    A hop is coded as one integer, and a class is known by the least code among its hops.
    """
    reach = int(abs(rotations).sum(axis=1).max() * abs(near[:, 2:]).max() + 2 * abs(shift).max())
    shape = (image.shape[1],) * 2 + (2 * reach + 1,) * 3

    def codes_of_images(hops: Words) -> Iterator[Words]:
        for rotation, site, cell in zip(rotations, image, shift):
            a, b = hops[:, 0], hops[:, 1]
            ends = (hops[:, 2:] @ rotation + cell[b] - cell[a]).T
            forward = np.ravel_multi_index((site[a], site[b], *(reach + ends)), shape)
            backward = np.ravel_multi_index((site[b], site[a], *(reach - ends)), shape)
            yield np.maximum(forward, backward)

    least = np.full(len(near), np.iinfo(np.int64).max)
    for codes in codes_of_images(near):
        np.minimum(least, codes, out=least)
    leaders = near[np.unique(least, return_index=True)[1]]
    codes, first = np.unique(np.concatenate(list(codes_of_images(leaders))), return_index=True)
    hops = np.column_stack(np.unravel_index(codes, shape)).astype(np.int64)
    hops[:, 2:] -= reach
    return hops, first % len(leaders)


def _unfold(hops: Words, sites: Sites, multiple: Words) -> tuple[Words, Words]:
    """The copies in the given cell of some primitive hops, and which hop each is a copy of."""
    count = len(sites.positions) // len(sites.primitive)
    adjugate = whole(np.linalg.inv(multiple) * count)

    def code(original: Words, offset: Words) -> Words:
        """Equal for offsets that differ by whole cells of the given structure."""
        parts = (original, *(offset @ adjugate % count).T)
        return np.asarray(np.ravel_multi_index(parts, (len(sites.primitive), *[count] * 3)))

    codes = code(sites.original, sites.offset)
    order = np.argsort(codes)
    source = order.reshape(-1, count)[hops[:, 0]].ravel()
    which = np.arange(len(hops)).repeat(count)
    landing = sites.offset[source] + hops[which, 2:]
    target = order[np.searchsorted(codes[order], code(hops[which, 1], landing))]
    cells = (landing - sites.offset[target]) @ adjugate // count
    return np.column_stack([source, target, cells]), which


def _sorted(orbits: Orbits) -> Orbits:
    """With the classes in order of length; ties go by site classes, then by multiplicity."""
    _, lengths, counts, ends = orbits.summary()
    ascending = np.sort(lengths)
    steps = ascending[1:][np.diff(ascending) > _SAME_LENGTH * ascending[1:]]
    shell = np.searchsorted(steps, lengths, side="right")
    rank = np.argsort(np.lexsort((counts, ends[:, 1], ends[:, 0], shell)))[orbits.hop_class]
    order = np.lexsort((orbits.hops[:, 1], orbits.hops[:, 0], rank))
    return orbits._replace(hops=orbits.hops[order], hop_class=rank[order])
