import os
import random
from fractions import Fraction as F

import accuracy
import numpy as np
import pytest
import reference
import samples
from conftest import EXAMPLES
from onsager import OnsagerCalc, crystal

import exacthop as eh

HCP = [[1, 0, 0], ["-1/2", "sqrt(3)/2", 0], [0, 0, "sqrt(8/3)"]]


def doubles(model, **options):
    t = eh.transport(model, precision="double", **options)
    return t.V, t.D


@pytest.mark.parametrize("family", samples.STIFF_FAMILIES)
def test_stiff_models_keep_both_promises(family, simd):
    rng = random.Random(f"{family.__name__} {os.environ['EXACTHOP_SIMD']}")
    outcomes = [accuracy.check(family(rng, spread)) for spread in samples.SPREADS]
    assert not any(outcome.missed for outcome in outcomes)
    assert not all(outcome.fell_back for outcome in outcomes)


@pytest.mark.parametrize(
    "jumps",
    [
        samples.torus((17, 13), samples.decades(0, 2)),
        samples.torus((12, 12), samples.decades(0, 14)),
        samples.torus((5, 5, 6), samples.integers(1)),
        samples.complete(150),
    ],
    ids=["square", "stiff", "cubic", "dense"],
)
def test_large_fronts_need_no_fall_back(jumps, simd):
    model = eh.Model(jumps)
    exact = eh.transport(model)
    assert reference.double_error(jumps, doubles(model), (exact.V, exact.D)) < 1e-13
    assert not accuracy.falls_back(model)


def test_threads_change_nothing_on_a_lattice_with_a_known_answer():
    """Rates that depend on the site only through a waiting time leave V and D simple."""
    source, target, _, step = samples.torus_arrays((150, 150), np.zeros)
    wait = samples.integers(2)(150 * 150)
    model = eh.Model.from_arrays(source, target, 2.0 ** -(wait[source] % 9), step)
    alone, shared = (eh.transport(model, precision="double", workers=k) for k in (1, 3))
    assert alone == shared
    spread = 1 / np.mean(2.0 ** (wait % 9))
    assert np.allclose(alone.D, np.eye(2) * spread, 0, 1e-12 * spread)
    assert np.allclose(alone.V, 0, 0, 1e-12 * spread)


@pytest.mark.parametrize("period", [201, 3000])
def test_long_chains_whose_products_overflow(period):
    right, left = samples.integers(period)((2, period)).tolist()
    right = [rate * 10**6 for rate in right]
    model = eh.chain(right, left)
    exact = eh.transport(model).to_float()
    assert doubles(model) == pytest.approx((exact.V, exact.D), rel=1e-14)


@pytest.mark.parametrize(
    ("rates", "steps"),
    [
        (1e300, 1),
        (1e-300, 1),
        (1e307, 1e-160),
        (1e-310, 1e160),
        (F(10) ** 400, 1e-200),
        (1, 1e-154),
    ],
)
def test_range_on_the_way_does_not_spoil_a_result(rates, steps):
    jumps = samples.random_model(random.Random(1), 5, 2, rate=lambda: rates)
    jumps = [(a, b, rate, (x * F(steps), y * F(steps))) for a, b, rate, (x, y) in jumps]
    found = doubles(eh.Model(jumps))
    assert reference.double_error(jumps, found, reference.dense_transport(jumps)) < 1e-12


@pytest.mark.parametrize(
    "model",
    [
        eh.chain(["1e400"], [1]),
        eh.chain(["1e-400", 1], [1, "1e-400"]),
        eh.chain([1e300], [1e299], spacing=1e10),
        eh.chain([1], [2], spacing=1e-170),
    ],
)
def test_results_out_of_range(model):
    with pytest.raises(eh.PrecisionError, match="precision=16"):
        doubles(model)
    assert eh.transport(model, precision=16).D > 0


@pytest.mark.parametrize("barrier", [0, 10, 40, 100, 600])
def test_hcp_at_low_temperature(barrier):
    model = eh.read_jumps(EXAMPLES / "hcp.csv", lattice=HCP).subs(w=f"exp(-{barrier})")
    w = np.exp(-barrier)
    expected = 2 * w / (3 * (3 * w + 2))
    assert doubles(model)[1][2, 2] == pytest.approx(expected, rel=1e-12, abs=0)
    assert float(eh.transport(model, precision=20).D[2, 2]) == pytest.approx(expected, 1e-14, 0)


@pytest.mark.parametrize("seed", range(3))
def test_hcp_against_the_onsager_package(seed):
    host = crystal.Crystal.HCP(1.0)
    sites = host.Wyckoffpos(np.array([0, 0, 0.5])) + host.Wyckoffpos(
        np.array([1 / 3, 2 / 3, 0.625])
    )
    lattice = host.addbasis(sites)
    network = lattice.jumpnetwork(1, 0.7)
    peer = OnsagerCalc.Interstitial(lattice, 1, lattice.sitelist(1), network)
    rng = np.random.default_rng(seed)
    energies = [1, 1], rng.uniform(0, 2, 2), [1] * len(network), rng.uniform(2, 5, len(network))
    model = eh.Model(
        (a, b, rate, step)
        for jumps, rates in zip(network, peer.ratelist(*energies))
        for ((a, b), step), rate in zip(jumps, rates)
    )
    expected = peer.diffusivity(*energies)
    assert len(model.states) == 6
    assert np.allclose(doubles(model)[1], expected, 0, 1e-11 * expected.max())
