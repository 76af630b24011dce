"""Model.from_energies, against its definition and the paper's formula for equilibrium."""

import math
import pickle
import random
from fractions import Fraction as F

import mpmath
import numpy as np
import pandas as pd
import pytest

import exacthop as eh

from_energies = eh.Model.from_energies


@pytest.mark.parametrize("kT", [0.4, "0.4", "kT"])
@pytest.mark.parametrize("seed", range(3))
def test_rates_follow_the_definition(seed, kT):
    rng = random.Random(seed)
    sites = {label: rng.uniform(-1, 1) for label in "abcd"}
    lattice, force = np.array([[2, 0], [0.5, 1]]), np.array([0.3, -0.7])
    hops = [
        (*rng.choices("abcd", k=2), rng.uniform(1, 2), (rng.randint(-1, 1), rng.random()), *own)
        for own in [(), (7,), (), (0.25,), ()]
    ]
    model = from_energies(sites, hops, kT=kT, prefactor=3, force=force, lattice=lattice)
    expected = [
        (
            a,
            b,
            (own or [3])[0] * math.exp((sites[a] - saddle + force @ (dx @ lattice) / 2) / 0.4),
            dx,
        )
        for first, second, saddle, step, *own in hops
        for a, b, dx in [(first, second, np.array(step)), (second, first, -np.array(step))]
    ]
    assert model.states == tuple("abcd")
    jumps = model.subs(dict.fromkeys(model.parameters, "0.4")).jumps
    for jump, (a, b, rate, dx) in zip(jumps, expected, strict=True):
        assert (jump[0], jump[1], list(jump[3])) == (a, b, list(dx))
        found = eh.transport(eh.chain([jump[2]], [0]), precision="double").V
        assert found == pytest.approx(rate, rel=1e-12)


def test_rates_are_the_expressions_that_text_gives():
    hops = [("a", "b", 3, 1), ("b", "a", 1, 0, 5)]
    assert (
        from_energies({"a": 0, "b": 1}, hops, kT=2).jumps
        == eh.Model(
            [
                ("a", "b", "exp(-3/2)", 1),
                ("b", "a", "exp(-1)", -1),
                ("b", "a", 5, 0),
                ("a", "b", "5*exp(-1/2)", 0),
            ]
        ).jumps
    )
    free = from_energies({"a": 0, "b": 1}, hops, prefactor=2)
    written = ["2*exp(-3/kT)", "2*exp(1/kT)*exp(-3/kT)", "5*exp(1/kT)*exp(-1/kT)", "5*exp(-1/kT)"]
    assert list(free._network.rate) == list(eh.chain(written, [1] * 4)._network.rate[:4])


def test_a_tilted_cell_has_the_known_formula():
    model = from_energies({0: "E"}, [(0, 0, "E + B", "a")], prefactor="nu", force="f")
    result = eh.transport(model)
    assert eh.Formula("2*nu*a*exp(-B/kT)*sinh(f*a/(2*kT))") == result.V
    assert eh.Formula("nu*a^2*exp(-B/kT)*cosh(f*a/(2*kT))") == result.D


def test_float_energies_give_no_drift():
    rng = random.Random(0)
    hops = [(j, (j + 1) % 3, rng.uniform(1, 2), rng.random()) for j in range(3)]
    assert str(eh.transport(from_energies([rng.random() for _ in range(3)], hops)).V) == "0"


@pytest.mark.parametrize("precision", ["double", 25])
@pytest.mark.parametrize("seed", range(3))
def test_stiff_channels(seed, precision):
    """Two channels along x, joined by rare hops along y. Rounded rates would swamp D_xx.

    Each channel alone has the paper's D = L^2 / sum(1 / (P_j rate_j)).
    """
    rng, L, kT = random.Random(seed), 5, 0.025
    sites = {(c, j): rng.uniform(-400, -399.8) for c in range(2) for j in range(L)}
    saddles = {site: rng.uniform(-399.7, -399.2) for site in sites}
    hops = [((c, j), (c, (j + 1) % L), saddles[c, j], (1, 0)) for c, j in sites]
    hops += [((c, 0), (1 - c, 0), -396.0, (0, 1)) for c in range(2)]
    result = eh.transport(from_energies(sites, hops, kT=kT), precision=precision).to_float()
    with mpmath.workdps(40):
        total = sum(mpmath.exp(-mpmath.mpf(energy) / kT) for energy in sites.values())
        along = sum(
            L**2 / sum(total * mpmath.exp(mpmath.mpf(saddles[c, j]) / kT) for j in range(L))
            for c in range(2)
        )
        across = 2 * mpmath.exp(mpmath.mpf(396) / kT) / total
    assert result.D.diagonal() == pytest.approx([float(along), float(across)], rel=1e-11, abs=0)


def test_separate_classes_start_from_their_boltzmann_weights():
    model = from_energies({"a": 0, "b": 1, "trap": 2}, [("a", "a", 3, 1), ("b", "b", 2, 2)], kT=1)
    total = 1 + math.exp(-1) + math.exp(-2)
    result = eh.transport(model, precision="double")
    assert pytest.approx((math.exp(-3) + 4 * math.exp(-2)) / total, rel=1e-12) == result.D
    assert pytest.approx(4 / math.e) == eh.transport(model, precision="double", start="b").D


def test_the_start_weights_are_part_of_the_model():
    model = from_energies({"a": 0, "b": "E"}, [("a", "a", 1, 1), ("b", "b", "E + 1", 2)], kT=1)
    assert model.parameters == ("E",)
    assert pickle.loads(pickle.dumps(model)) == model != model.subs(E=1) != model.subs(E=2)
    assert [part.parameters for part in model.subs(E="x").closed_classes()] == [(), ("x",)]
    lone = from_energies({"a": 0, "b": "E"}, [("a", "a", 1, 1)], kT=1)
    assert lone.parameters == ("E",) and lone.subs(E=1).jumps == lone.subs(E=2).jumps
    assert lone.subs(E=1) != lone.subs(E=2)


def test_equal_rates_are_one_object():
    hops = [(j, (j + 1) % 600, 0.5 + j % 3, 1) for j in range(600)]
    for kT in (0.1, "kT"):
        rates = from_energies([F(j % 2, 8) for j in range(600)], hops, kT=kT)._network.rate
        assert len(set(map(id, rates))) == 6


def test_other_containers():
    hops = [(0, 1, 2.0, 1.0), (1, 0, 3.0, 0.0)]
    model = from_energies({0: 0.5, 1: 1}, hops)
    assert from_energies([0.5, 1], iter(hops)) == model
    assert from_energies(np.array([0.5, 1]), np.array(hops)) == model
    assert from_energies(pd.Series([0.5, 1]), pd.DataFrame(hops)) == model


def test_hops_without_displacements():
    model = from_energies({"a": 0, "b": "log(3)"}, [("a", "b", "log(6)")], kT=1)
    assert model.dimension == 0
    found = eh.stationary(model, precision="double").probability
    assert [found["a"], found["b"]] == pytest.approx([F(3, 4), F(1, 4)])


@pytest.mark.parametrize(
    ("sites", "hops", "options", "message"),
    [
        ({}, [(0, 0, 1, 1)], {}, "no sites"),
        ({0: 0}, [], {}, "no hops"),
        ("ab", [(0, 0, 1, 1)], {}, "sites must be a sequence"),
        (pd.Series([0, 1], [0, 0]), [(0, 0, 1, 1)], {}, "twice"),
        ({0: math.nan}, [(0, 0, 1, 1)], {}, "energy of the site 0: nan"),
        ({0: 0}, [(0, 0, 1, 1), (0, 1, 1, 1)], {}, "hop 1 has the state 1, which has no energy"),
        ({0: 0}, [([0], 0, 1, 1)], {}, r"hop 0 has the state \[0\]"),
        ({0: 0}, [(0, 0)], {}, "hop 0 is"),
        ({0: 0}, (0, 0, 1, 1), {}, "hop 0 is"),
        ({0: 0}, [(0, 0, 1, 1), (0, 0, 1)], {}, "every hop, or none"),
        ({0: 0}, [(0, 0, None, 1)], {}, "saddle of hop 0"),
        ({0: 0}, [(0, 0, 1, 1), (0, 0, 1, (1, 0))], {}, "displacement of hop 1 .* dimension"),
        ({0: 0}, [(0, 0, 1, 1, -2)], {}, "prefactor of hop 0 .* negative"),
        ({0: 0}, [(0, 0, 1, 1)], {"prefactor": -1}, "prefactor is negative"),
        ({0: 0}, [(0, 0, 1, 1)], {"kT": 0}, "kT must be positive"),
        ({0: 0}, [(0, 0, 1, (1, 0))], {"force": 1}, "force has dimension 1"),
        ({0: 0}, [(0, 0, 1)], {"force": 1}, "force needs displacements"),
    ],
)
def test_bad_landscapes(sites, hops, options, message):
    with pytest.raises(eh.ModelError, match=message):
        from_energies(sites, hops, **options)
