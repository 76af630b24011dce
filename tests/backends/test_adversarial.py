"""Every quantity keeps its promise on a seeded selection of models that are hard for doubles."""

import math
from fractions import Fraction as F

import numpy as np
import pytest
from adversarial import (
    TRUTHS,
    Truth,
    check_principal,
    check_quantity,
    check_solver,
    check_start,
    make_case,
)
from flint import arb, fmpq

import exacthop as eh
from exacthop._backends.floating.arb_levels import longest_jump
from exacthop._backends.floating.balls import Balls
from exacthop._backends.floating.compiled_levels import longest_steps
from exacthop._backends.simd import supported_levels

# States, decades of the rates, decades of the units, and digits.
SIZES = [(2, 600, 0, 5), (3, 100, 300, 200), (4, 30, 150, 60), (6, 10, 0, 16), (15, 4, 30, 30)]
POINTS = [1.0, 2.0**-40, 1 + 2.0**-30]


def cases(first_seed, monkeypatch):
    """A model of each size, while the instruction sets take turns."""
    levels = supported_levels()
    for seed, (n, decades, units, digits) in enumerate(SIZES, first_seed):
        monkeypatch.setenv("EXACTHOP_SIMD", levels[seed % len(levels)])
        yield make_case(seed, n, decades, units), digits


@pytest.mark.parametrize("name", TRUTHS)
def test_a_quantity_keeps_its_promise(name, monkeypatch):
    shares = []
    for case, digits in cases(7 * list(TRUTHS).index(name), monkeypatch):
        if name == "coefficients" and case.n > 6:
            continue  # their exact values are slow
        shares.append(check_quantity(name, case, ["double", digits]))
        shares.append(check_quantity(name, case, ["double"], POINTS[: 2 if case.n > 6 else 3]))
    assert 0 < max(shares) <= 1


def test_rows_of_rates_and_their_randomness(monkeypatch):
    assert 0 < max(check_solver(case, POINTS) for case, _ in cases(100, monkeypatch)) <= 1


@pytest.mark.parametrize("precision", ["double", 5])
def test_principal_values(precision, monkeypatch):
    assert 0 < max(check_principal(case, precision) for case, _ in cases(110, monkeypatch)) <= 1


@pytest.mark.parametrize("decades", [3, 200, 400])
def test_averages_over_closed_classes(decades):
    for seed in range(4):
        assert check_start(seed, decades, "double", POINTS if seed % 2 else None) <= 1
    assert 0 < check_start(4, decades, 20) <= 1


def test_the_judge_notices_a_wrong_digit():
    third = Truth(fmpq(1, 3), fmpq(100))
    assert third.share(1 / 3 + 2e-11, "double") == pytest.approx(2, 1e-4)
    assert third._replace(strict=True).share(1 / 3 + 1e-12, "double") == pytest.approx(3, 1e-3)
    assert third.share(arb(1 / 3), 5) == math.inf
    assert third.share(arb(1 / 3, 1e-5), 5) == pytest.approx(3)


def test_a_variance_that_underflows_is_not_given_as_zero_in_silence():
    model = eh.Model([(0, 1, "k", 1e-200), (0, 1, 1, 3e-200)])
    with pytest.raises(eh.PrecisionError, match="outside the range"):
        eh.first_passage(model, 1, at={"k": 1.0}, precision="double")
    with pytest.warns(eh.RoundingWarning, match="too small"):
        eh.first_passage(model, 1, at={"k": np.ones(2)}, precision="double")


def test_a_mean_displacement_that_underflows_is_refused():
    with pytest.raises(eh.PrecisionError, match="outside the range"):
        eh.first_passage(eh.Model([(0, 1, 1, "1e-400")]), 1, precision="double")


def test_a_subnormal_sensitivity_is_kept_where_its_scale_needs_it():
    found = eh.sensitivity(eh.chain(["1e-305"], ["1e-315"]), precision="double")
    assert found.V.tolist() == [1e-305, -1e-315]


@pytest.mark.parametrize(
    "long", [3.0, 1e20, F(10**60, 3), F(10**400)], ids=["3", "20", "60", "400"]
)
def test_a_long_jump_across_the_direction_does_not_loosen_the_scales(long):
    model = eh.Model([(0, 0, 2, (long, long)), (0, 0, 3, (1, 0))])
    (length,) = longest_jump(model._network.along([fmpq(1, 3), fmpq(-1, 3)]).cartesian(0))
    assert length.overlaps(arb(1) / 3) and length.rel_accuracy_bits() > 5


def test_a_length_that_has_cancelled_gives_no_scale():
    """At the second point, the longest step is hardly known."""
    steps = Balls(np.array([[[1.0, 1.0], [-2.0, 5.0]], [[0.0, 0.0], [1e-9, 4.5]]]))
    (lengths,) = longest_steps([steps])
    assert lengths[0] == 2 and np.isnan(lengths[1])
