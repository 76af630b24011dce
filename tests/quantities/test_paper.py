"""The results of Koza's paper, as identities between formulas, and its errors."""

import itertools
import math
from fractions import Fraction

import pytest

import exacthop as eh
from exacthop import Formula

METHODS = ["enumerate", "eliminate"]
R, b = Formula("R"), Formula("b")
G = R * b


def free_chain(period):
    return eh.chain(*([f"{side}{j}" for j in range(period)] for side in "rl"))


def particles(model, count):
    rates = [rate for _, _, rate, _ in model.jumps]
    return eh.exclusion(rates[: len(rates) // 2], rates[len(rates) // 2 :], count)


def test_period_one():
    result = eh.transport(free_chain(1))
    assert Formula("r0 - l0") == result.V
    assert Formula("(r0 + l0)/2") == result.D
    assert result.D_discrete() == Formula("(r0 + l0 - (r0 - l0)**2)/2")


def test_period_two():
    result, S = eh.transport(free_chain(2)), Formula("r0 + r1 + l0 + l1")
    V, both = 2 * Formula("r0*r1 - l0*l1") / S, 2 * Formula("r0*r1 + l0*l1") / S
    assert result.V == V
    assert both - V**2 / S == result.D
    assert result.D_discrete() == both - (2 + S) / S * V**2 / 2


@pytest.mark.parametrize("method", METHODS)
def test_period_three(method):
    result = eh.coefficients(free_chain(3), method=method)
    assert result.c1 == Formula(
        "l2*l0 + l2*r0 + r2*r0 + l1*l2 + l1*r2 + r1*r2 + l0*l1 + l0*r1 + r0*r1"
    )
    assert result.c2 == Formula("l0 + l1 + l2 + r0 + r1 + r2")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("L", [1, 2, 3, 4, 9, 20])
def test_nearest_neighbours(L, method):
    result = eh.coefficients(free_chain(L), method=method)
    right, left = (math.prod(Formula(f"{side}{j}") for j in range(L)) for side in "rl")
    assert (result.dc0, result.dc1, result.d2c0) == (L * (right - left), 0, L**2 * (right + left))
    assert result.c1.numerator.coeffs() == [1] * L**2
    assert result.c2.numerator.coeffs() == [1] * ((L**4 - L**2) // 12)


def test_equilibrium():
    """Site j has the weight p_j, and the bond from j to j + 1 carries w_j each way."""
    L = 4
    model = eh.chain([f"w{j}/p{j}" for j in range(L)], [f"w{(j - 1) % L}/p{j}" for j in range(L)])
    total = sum(Formula(f"p{j}") for j in range(L))
    result = eh.transport(model)
    assert result.V == 0
    assert L**2 / sum(total / Formula(f"w{j}") for j in range(L)) == result.D


def series(coefficients, x):
    """The sum of coefficients[j] * x^(2j)."""
    return Formula("+".join(["0", *(f"{c}*{x}**{2 * j}" for j, c in enumerate(coefficients))]))


def S(m, x):
    return series(range(m + 1), x)


def Z(m, x):
    return series([(m + 1 - j) * (j + 1) * (j + 2) // 2 for j in range(m + 1)], x)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("L", range(2, 11))
def test_sawtooth(L, method):
    result = eh.coefficients(eh.sawtooth(L), method=method)
    assert result.dc0 == L * R**L * (b**L - b**-L)
    assert result.d2c0 == L**2 * R**L * (b**L + b**-L)
    assert result.dc1 == 0
    up, down = S(L, "(R*b)"), S(L - 1, "(1/R/b)")
    assert result.c1 == G ** (-L - 1) * up + R ** (2 * L) * G ** (L - 1) * down


def test_conjectured_c2_up_to_period_100():
    for L in range(2, 101):
        up, down = Z(L - 2, "(R*b)"), Z(L - 3, "(1/R/b)")
        conjecture = G ** (2 - L) * up + R ** (2 * L) * G ** (L - 4) * down
        assert eh.coefficients(eh.sawtooth(L)).c2 == conjecture, L


def test_the_closed_form_of_S_has_the_wrong_sign():
    x = Formula("x")
    for m in range(1, 6):
        printed = (x ** (2 * m + 2) * (1 + m - m * x**2) - x**2) / (x**2 - 1) ** 2
        assert printed == -S(m, "x") != S(m, "x")


@pytest.mark.parametrize("method", METHODS)
def test_two_particles(method):
    result = eh.coefficients(particles(eh.sawtooth(4), 2), method=method)
    printed = {
        "dc0": "8*G^-6*(G^8 - R^8)*(R^8 + 2*G^2 + 1)*(G^2 + 1)",
        "d2c0": "32*G^-6*(G^8 + R^8)*(R^8 + 2*G^2 + 1)*(G^2 + 1)",
        "c1": "G^-5*(G^2 + 1)*(12*G^8 + 15*G^6 + 10*G^4 + 5*G^2 + 2"
        " + R^8*(9*G^6 + 13*G^4 + 17*G^2 + 5) + R^16*(G^4 + 2*G^2 + 5))",
        "dc1": "8*G^-5*(G^8 - R^8)*(R^8 + 4*G^2 + 3)",
        "c2": "G^-4*(37*G^8 + 69*G^6 + 58*G^4 + 31*G^2 + 9"
        " + R^8*(23*G^6 + 49*G^4 + 53*G^2 + 19) + R^16*(3*G^4 + 8*G^2 + 9))",
    }
    for name, text in printed.items():
        assert getattr(result, name) == Formula(text).subs(G="R*b"), name


def test_the_bound_on_two_particles_holds_for_half_the_ratio():
    one, two = (eh.transport(particles(eh.sawtooth(4), count)).D for count in (1, 2))
    ratio = two / one
    for shape in ("1", "0.8", "0.5", "0.2"):
        for k in range(-8, 9):
            assert 1 <= ratio.subs(R=shape, b=Fraction(3, 2) ** k) < 2


def test_limits_of_the_sawtooth():
    assert (b + 1 / b) / 2 == eh.transport(eh.sawtooth(7, R=1)).D
    far = eh.transport(eh.sawtooth(7)).D / (b * R / 2)
    assert abs(far.subs(R="1/2", b=10**6) - 1) < 1e-9


@pytest.mark.parametrize(("L", "count"), [(2, 1), (5, 2), (7, 4), (70, 2), (70, 69)])
def test_exclusion_against_a_plain_listing(L, count):
    right, left = list(range(1, L + 1)), list(range(L + 1, 2 * L + 1))
    states = list(itertools.combinations(range(L), count))
    jumps = [
        (state, tuple(sorted({*state, (site + step) % L} - {site})), rates[site], step)
        for state in states
        for site in state
        for rates, step in ((right, 1), (left, -1))
        if (site + step) % L not in state
    ]
    model = eh.exclusion(right, left, count)
    assert (list(model.states), list(model.jumps)) == (states, jumps)


@pytest.mark.parametrize(("L", "count"), [(2, 1), (5, 2), (6, 3), (6, 5)])
def test_uniform_exclusion_has_the_known_drift(L, count):
    """All arrangements are alike, so a neighbour is free (L - count)/(L - 1) of the time."""
    model = eh.exclusion(["p"] * L, ["q"] * L, count)
    assert len(model.states) == math.comb(L, count)
    assert Formula("p - q") * Fraction(count * (L - count), L - 1) == eh.transport(model).V


def test_full_and_empty_rings_stand_still():
    for count in (0, 3):
        result = eh.transport(eh.exclusion(["p"] * 3, ["q"] * 3, count))
        assert result.V == result.D == 0


def test_bad_families():
    with pytest.raises(eh.ModelError, match="more particles"):
        eh.exclusion([1] * 3, [1] * 3, 4)
    with pytest.raises(eh.LimitError, match="states"):
        eh.exclusion([1] * 100, [1] * 100, 50)
    with pytest.raises(eh.ModelError, match="period"):
        eh.sawtooth(0)
    with pytest.raises(eh.ModelError, match=r"R.*negative"):
        eh.sawtooth(3, R=-1)
