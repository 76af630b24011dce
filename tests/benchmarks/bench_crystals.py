"""From a structure or from energies to D(T)."""

import numpy as np
from harness import best_time, report, row, show
from scipy import constants

import exacthop as eh

TEMPERATURES = np.linspace(300, 1300, 200)


def copper(cells, rattled):
    """So many cubic cells a side, or for 0 the primitive one. Rattled, each hop is a class."""
    from ase.build import bulk

    atoms = bulk("Cu", a=3.6, cubic=cells > 0).repeat(cells or 1)
    if rattled:
        atoms.rattle(0.03, seed=0)
    return atoms


def structure_to_sweep(cells, rattled=False):
    atoms, rng = copper(cells, rattled), np.random.default_rng(0)
    finding, found = best_time(lambda: eh.hops(atoms, "Cu", 3))
    barriers = 0.5 + rattled * rng.uniform(0, 0.2, len(found))
    building, model = best_time(lambda: found.model(barriers))
    sweeping, result = best_time(lambda: eh.sweep(model.subs(), {"T": TEMPERATURES}))
    # The perfect crystal has D = a^2 rate, which bounds any with higher barriers.
    kT = constants.k / constants.e * TEMPERATURES
    ratio = result.D[:, 0, 0] / (3.6e-8**2 * 1e13 * np.exp(-0.5 / kT))
    if not (
        ((ratio > np.exp(-0.2 / kT)) & (ratio < 1)) if rattled else abs(ratio - 1) < 1e-11
    ).all():
        raise AssertionError("D is not that of the lattice")
    sites = f"{len(atoms)} sites" if cells else "the primitive cell"
    work = f"{sites}, {len(found):,} class{'es' * rattled}, to 200 temperatures"
    parts = f"hops {show(finding)}, model {show(building)}, sweep {show(sweeping)}"
    row(work, "", show(finding + building + sweeping), "", parts)


def disordered_lattice(side, kT):
    rng = np.random.default_rng(0)
    sites = dict(enumerate(rng.uniform(0, 0.2, side * side).tolist()))
    hops = [
        (x * side + y, (x + dx) % side * side + (y + dy) % side, rng.uniform(0.3, 0.5), (dx, dy))
        for x in range(side)
        for y in range(side)
        for dx, dy in ((1, 0), (0, 1))
    ]
    return lambda: repr(eh.Model.from_energies(sites, hops, kT=kT, prefactor=1e13))


def run():
    structure_to_sweep(0)
    structure_to_sweep(5)
    structure_to_sweep(5, rattled=True)
    for kT in (0.05, "kT"):
        report(f"from_energies, 10^5 hops, kT={kT!r}", disordered_lattice, 224, kT)
