import math
import random
from fractions import Fraction as F

import numpy as np
import pytest
import reference
import samples
from flint import arb, ctx
from motors import KINESIN

import exacthop as eh


def reversible(rng, n):
    jumps = []
    for a, b, rate, step in samples.random_model(rng, n, extra=n):
        jumps += [(a, b, rate, step), (b, a, F(rng.randint(1, 30), 3), -step)]
    return jumps


@pytest.mark.parametrize("precision", ["double", 15])
def test_kinesin(precision):
    found = eh.entropy_production(KINESIN, at={"f": [5, 0], "mu": 30}, precision=precision)
    assert float(found[0]) == pytest.approx(302.398422925786, 1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_the_definition_and_the_uncertainty_relation(seed):
    jumps = reversible(random.Random(seed), 2 + 3 * seed)
    model, probability = eh.Model(jumps), reference.dense_stationary(jumps)
    with ctx.workprec(300):
        expected = sum(
            arb(reference.to_fmpq(probability[a] * rate))
            * arb(reference.to_fmpq(rate / jumps[j ^ 1][2])).log()
            for j, (a, _, rate, _) in enumerate(jumps)
        )
    found = eh.entropy_production(model, precision=40)
    assert found.overlaps(expected) and reference.has_digits(found, 40)
    assert eh.entropy_production(model).digits(40).overlaps(expected)
    rounded, t = eh.entropy_production(model, precision="double"), eh.transport(model)
    assert rounded == pytest.approx(float(expected), 1e-12)
    assert 2 * t.D * rounded >= t.V**2


def test_formulas():
    found = eh.entropy_production(eh.chain(["a"], ["b"]))
    assert found == eh.Formula("(a - b)*log(a/b)")


@pytest.mark.parametrize("force", [1e-3, 1e-9, 1e-30, 1e-100])
def test_near_equilibrium_it_is_accurate_relative_to_itself(force):
    model = eh.chain(["3*exp(f/2)", "exp(f/2)", "exp(f/2)"], ["3*exp(-f/2)", *["exp(-f/2)"] * 2])
    expected = 9 / 7 * 2 * math.sinh(force / 2) * force
    for found in (
        eh.entropy_production(model.subs(f=force), precision="double"),
        eh.entropy_production(model, at={"f": [force, 1]}, precision="double")[0],
    ):
        assert found == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("precision", ["exact", 20, "double"])
def test_detailed_balance_gives_exactly_zero(precision):
    rng = random.Random(1)
    weight = [F(rng.randint(1, 99), 7) for _ in range(30)]
    jumps = []
    for a, b, conductance, step in samples.random_model(rng, 30):
        jumps += [(a, b, conductance / weight[a], step), (b, a, conductance / weight[b], -step)]
    assert eh.entropy_production(eh.Model(jumps), precision=precision) == 0
    tree = eh.Model([("a", "b", 2.5), ("b", "a", 0.1), ("b", "c", 7), ("c", "b", 3)])
    assert eh.entropy_production(tree, precision=precision) == 0


def test_detailed_balance_of_energies():
    hops = [(0, 1, 0.7, 1), (1, 2, 0.9, 0), (2, 0, 1.3, 0), (0, 2, 1.1, 1)]
    model = eh.Model.from_energies({0: 0.1, 1: 0.3, 2: 0.25}, hops)
    found = eh.entropy_production(model, at={"kT": np.linspace(0.02, 1, 9)}, precision="double")
    assert found.tolist() == [0] * 9
    assert eh.entropy_production(model, at={"kT": 0.1}, precision=30) == 0


def test_parallel_jumps_pair_with_their_neighbours():
    hot, cold = [(0, 1, 1), (1, 0, 2)], [(0, 1, 1), (1, 0, 4)]
    assert eh.entropy_production(eh.Model(hot + cold)) == eh.Formula("log(2)/4")
    with pytest.raises(eh.ModelError, match=r"jump 0 \(0 -> 1\) is ambiguous"):
        eh.entropy_production(eh.Model([hot[0], cold[0], hot[1], cold[1]]))


@pytest.mark.parametrize(
    "jumps",
    [
        [(0, 1, 1, 1), (1, 0, 1, -1), (1, 0, 1, 1)],
        [(0, 1, 1, 1), (1, 0, 1, -1), (1, 0, 1, 1), (0, 1, 0, -1)],
        [(0, 1, 1), (1, 0, 1), (1, 2, 1), (2, 0, 1)],
    ],
)
def test_a_one_way_jump_is_named(jumps):
    with pytest.raises(eh.ModelError, match=r"jump 2 \(1 -> .\) is missing.*one-way"):
        eh.entropy_production(eh.Model(jumps), precision="double")
