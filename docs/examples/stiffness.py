"""Plot the error in D against stiffness, for exacthop and for floating-point peers.

    python docs/examples/stiffness.py [FILE]

Needs matplotlib, SciPy and the onsager package.
"""

import sys
from fractions import Fraction

import numpy as np
from matplotlib.figure import Figure
from onsager import OnsagerCalc, crystal
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

import exacthop as eh


def error(found, exact):
    """Relative, and clipped to the range of the plot. A failure counts as the top."""
    if not np.isfinite(found):
        return 1e3
    return float(min(max(abs(Fraction(float(found)) / Fraction(exact) - 1), 2e-17), 1e3))


def by_superlu(source, target, rate, step):
    """D as a sum of squares, from one factorisation."""
    n = source.max() + 1
    places = np.concatenate([source, source]), np.concatenate([source, target])
    whole = csc_matrix((np.concatenate([rate, -rate]), places), (n, n))
    try:
        factors = splu(whole[1:, 1:], "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError:  # "exactly singular"
        return np.nan
    weights = np.concatenate([[1], factors.solve(-whole[:1, 1:].toarray()[0], "T")])
    probability, local = weights / weights.sum(), np.bincount(source, rate * step, n)
    shift = np.concatenate([[0], factors.solve(local[1:] - probability @ local)])
    return probability[source] * rate @ (step + shift[target] - shift[source]) ** 2 / 2


def random_networks(axes):
    rng, spreads = np.random.default_rng(0), np.arange(2, 62, 4)
    worst = {"SuperLU": [], "exacthop": []}
    for spread in spreads:
        errors = []
        for _ in range(40):
            start = np.concatenate([np.arange(14), rng.integers(0, 14, 6)])
            end = (start + np.concatenate([np.ones(14, int), rng.integers(2, 13, 6)])) % 14
            rate, step = 10 ** rng.uniform(0, spread, 40), np.repeat([1, -1], 20)
            arrays = np.concatenate([start, end]), np.concatenate([end, start]), rate, step
            model = eh.Model.from_arrays(*arrays)
            exact, ours = eh.transport(model).D, eh.transport(model, precision="double").D
            errors.append([error(by_superlu(*arrays), exact), error(ours, exact)])
        for values, largest in zip(worst.values(), np.max(errors, axis=0)):
            values.append(largest)
    for (name, values), style in zip(worst.items(), ("C1s-", "C0o-")):
        axes.semilogy(spreads, values, style, label=name, markersize=4)
    axes.set(title="Random networks of 14 states, worst of 40", xlabel="decades of rates")


def hcp(axes):
    host = crystal.Crystal.HCP(1.0)
    sites = [host.Wyckoffpos(np.array(x)) for x in ([0, 0, 1 / 2], [1 / 3, 2 / 3, 5 / 8])]
    lattice = host.addbasis(sites[0] + sites[1])
    network = lattice.jumpnetwork(1, 0.7)
    peer = OnsagerCalc.Interstitial(lattice, 1, lattice.sitelist(1), network)
    slow = np.array([np.hypot(*jumps[0][1][:2]) > 0.1 for jumps in network])
    decades, errors = np.arange(0, 25), []
    for decade in decades:
        energies = [1, 1], [0, 0], [1, 1], slow * decade * np.log(10)
        rates = peer.ratelist(*energies)
        model = eh.Model(
            (a, b, rate, step[2])
            for jumps, values in zip(network, rates)
            for ((a, b), step), rate in zip(jumps, values)
        )
        w = Fraction(min(map(min, rates)))
        found = peer.diffusivity(*energies)[2, 2], eh.transport(model, precision="double").D
        errors.append([error(x, 2 * w / (3 * (3 * w + 2))) for x in found])
    for values, name, style in zip(np.transpose(errors), ("Onsager", "exacthop"), ("C3^-", "C0o-")):
        axes.semilogy(decades, values, style, label=name, markersize=4)
    axes.set(title="Interstitial in HCP, along c", xlabel="decades between the two rates")


if __name__ == "__main__":
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    random_networks(panels[0])
    hcp(panels[1])
    for panel in panels:
        panel.axhline(1e-12, color="grey", linestyle=":", label="the promise, 1e-12")
        panel.legend(loc="center right", bbox_to_anchor=(1, 0.42), frameon=False)
    panels[0].set_ylabel("relative error in D (cut off at 1000)")
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "stiffness.png", dpi=110)
