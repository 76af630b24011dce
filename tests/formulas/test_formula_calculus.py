"""Derivatives of formulas, sums of logarithms, and values that need care."""

import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import fmpq

import exacthop as eh
from exacthop import Formula
from exacthop._expressions.parser import parse

HILL = eh.chain(["c^n/(K^n + c^n)", 1], [1, 1])


def test_kinesin_against_known_derivatives(kinesin):
    result = eh.transport(kinesin)
    found = [float(x.diff("f").subs(f=5, mu=30)) for x in (result.V, result.D)]
    assert found == pytest.approx([-1.99140927418575, -0.313196292247704], rel=1e-13)


def test_derivatives_agree_with_sympy():
    k, f, n = sympy.symbols("k f n", positive=True)
    expression = k * sympy.sqrt(f + k) * f**n / (1 + sympy.exp(f * k / 4)) + sympy.log(f / k)
    for symbol in (k, f, n):
        assert Formula(expression).diff(symbol).diff("f") == Formula(expression.diff(symbol, f))


def test_the_name_must_be_a_parameter():
    with pytest.raises(eh.ModelError, match=r"unknown parameter 'x'.*a, b"):
        Formula("a*b").diff("x")
    with pytest.raises(eh.ModelError, match="name of a parameter"):
        Formula("a*b").diff(1)
    assert Formula("a*b/b").diff("b") == 0


def test_a_large_formula_is_not_expanded():
    """D is homogeneous of degree one in the rates, so Euler's identity gives it back."""
    model = eh.chain(*([f"{side}{j}" for j in range(14)] for side in "rl"))
    spread, rng = eh.transport(model).D, random.Random(0)
    point = {name: rng.randint(1, 9) for name in model.parameters}
    slopes = {name: spread.diff(name) for name in point}
    assert sum(point[name] * slopes[name].subs(point) for name in point) == spread.subs(point)
    assert len(str(slopes["r0"])) < 5 * len(str(spread))


def test_a_kink_is_an_error_that_says_so():
    slope = eh.transport(eh.chain(["k*min(1, exp(-f))"], ["abs(f - 2)"])).V.diff("f")
    assert slope.subs(k=3, f=-1) == 1
    assert slope.subs(k=3, f=3) == Formula("-3*exp(-3) - 1")
    for formula in (slope, slope.diff("f") * 2, pickle.loads(pickle.dumps(slope.subs(k=1)))):
        for f in (0, 2):
            with pytest.raises(eh.ModelError, match="kink"):
                formula.subs(f=f)
    assert Formula("k*abs(f)").diff("k").subs(k=1, f=0) == 0


def test_derivatives_of_a_hill_rate_at_zero():
    speed = eh.transport(HILL).V  # 2*(h - 1)/(h + 3), whose slope in h is 8/9 at h = 0
    assert speed.diff("c").subs(c=0, K=2, n=1) == Fraction(4, 9)
    assert speed.diff("c").subs(c=0, K=2, n=1.7) == speed.subs(n=1.7).diff("c").subs(c=0, K=2) == 0
    assert speed.diff("n").subs(c=0, K=2, n=2) == 0
    with pytest.raises(eh.ModelError, match="division by zero"):
        speed.diff("c").subs(c=0, K=2, n="1/2")


@pytest.mark.parametrize("n", [1.7, "0.333333", "1.00001", "4.37", "100.37", "1/255"])
def test_decimal_exponents(n):
    exponent = float(Fraction(n))
    h = 1.3**exponent / (1.2**exponent + 1.3**exponent)
    velocity = 2 * (h - 1) / (h + 3)
    for result in (eh.transport(HILL.subs(n=n)).D, eh.transport(HILL).D.subs(n=n)):
        found = float(result.subs(c="1.3").subs(K=1.2))
        assert found == pytest.approx((2 * h + 2 - velocity**2) / (h + 3), rel=1e-12)


def test_a_long_decimal_exponent_is_still_exact():
    spread = eh.transport(eh.chain(["c^0.333333", 1], [1, 1])).D
    assert float(spread.subs(c="1/2")) == pytest.approx(0.94250263846781, rel=1e-13)
    assert Formula("c^0.333333") ** 3 * Formula("c^0.000001") == Formula("c")
    assert Formula("a^0.333333*b^0.666667").subs(a=2, b=2) == 2


@pytest.mark.parametrize("name", "EUabxyzHW")
def test_constants_in_si_units(name):
    model = eh.chain([f"sqrt(k/m)*exp(-{name}/(1.380649e-23*T))", 1], [1, 1])
    speed = eh.transport(model).V
    rate = 2 * math.exp(-4e-21 / (1.380649e-23 * 300))
    found = float(speed.subs({name: 4e-21}, k=8, m=2, T=300))
    assert found == pytest.approx(2 * (rate - 1) / (rate + 3), rel=1e-13)
    assert speed == Formula(str(speed)) != 0 and hash(speed) == hash(Formula(str(speed)))


def test_rates_that_exist_only_far_from_one():
    speed = eh.transport(eh.chain(["max(0, f - 1e9)", "sqrt(U - 1e40*T)"], [0, 0])).V
    assert speed.subs(f=10**9 + 1, U=10**40 + 9, T=1) == Fraction(3, 2)


def test_a_power_of_zero():
    model = eh.chain(["k*c^n", 1], [1, 1])
    speed = eh.transport(model.subs(c=0)).V
    assert speed == speed.subs(k=5, n=2) == Fraction(-2, 3)
    assert speed.subs(k=5, n=0) == eh.transport(model.subs(c=0, k=5, n=0)).V == 1
    assert Formula("c^(1 - a)").subs(c=0, a="1/2") == 0


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("exp(-E*(1 + x)^-2)", "exp(-E/(1 + 2*x + x^2))"),
        ("exp(1/(1 + x))*exp(x/(1 + x))", "exp(1)"),
        ("log(a/b) + log(b/c)", "-log(c/a)"),
        ("log((a^2 - b^2)/c)", "log(a - b) - log(c/(a + b))"),
        ("log(min(1, exp(-x))/min(1, exp(x)))", "-x"),
        (f"log({(2**89 - 1) * (2**107 - 1)}/5)", f"log({2**89 - 1}/10) + log(2*{2**107 - 1})"),
        ("log10(100*a)", "2 + ln(a)/ln(10)"),
        ("min(1, exp(-E/T)) + abs(1 - exp(x))", "exp(-E/T) + exp(x) - 1"),
        ("min(a, b) + max(b, a)", "a + b"),
        ("sqrt((a - 5)^2)", "abs(5 - a)"),
        ("abs(a - 1)^2*abs(-2*b)", "2*b*(a - 1)^2"),
        ("sqrt((a - 1)^3)", "(a - 1)*sqrt(a - 1)"),
        ("sin(x)^2", "1 - cos(-x)^2"),
        ("sin(2*x + pi/2)", "cos(x)^2 - sin(x)^2"),
    ],
)
def test_identities(first, second):
    x, y = Formula(first), Formula(second)
    assert x == y == Formula(str(x)) and hash(x) == hash(y)
    assert x != y + Fraction(1, 10**200)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("sqrt(-f)", "-f"),
        ("abs(a - 1e6)", "1e6 - a"),
        ("min(a, 1e9*b)", "a"),
        ("sqrt((a - b)^2)", "a - b"),
    ],
)
def test_formulas_that_agree_only_in_part_are_unequal(first, second):
    assert Formula(first) != Formula(second)


def entropy(model):
    """The sum of flux * log(rate / reverse rate) on a ring of three or more states."""
    rates = {(a, b): rate for a, b, rate, _ in model.jumps}
    ratios = [parse(f"({rates[a, b]})/({rates[b, a]})") for a, b in rates]
    return Formula._log_sum(zip(map(Formula, eh.stationary(model).flux), ratios))


def test_sums_of_logarithms():
    assert entropy(eh.chain([2, 3, 5], [1, "1/2", 4])) == Formula("28/51*log(15)")
    ring = eh.chain(["a", "b*exp(f)", "1/(1 + c)"], ["x", 2, "a"])
    affinity = Formula("f + log(b) - log(2*x + 2*x*c)")
    assert entropy(ring) == eh.transport(ring).V / 3 * affinity
    assert str(entropy(ring.subs(x="b*exp(f)/(2 + 2*c)"))) == "0"
    assert entropy(ring).subs(a=3, b=8, c=1, f=0, x=2) == 0


def test_many_logarithms_stay_apart():
    rng = random.Random(0)
    terms = [(fmpq(rng.randint(1, 99), 7), fmpq(rng.getrandbits(40) + 1, 3)) for _ in range(40)]
    total = Formula._log_sum(terms)
    assert float(total) == pytest.approx(sum(float(c) * math.log(float(x)) for c, x in terms))
    assert total == sum(Formula(f"{c}*log({x})") for c, x in terms)


def test_a_zero_rate_that_splits_the_states_gives_a_warning():
    model = eh.Model([("a", "a", "k", 1), ("a", "b", "x", 0), ("b", "a", "2*x", 0)])
    speed = eh.transport(model).V
    for formula in (speed, pickle.loads(pickle.dumps(speed * 1)), speed.subs(x="y*x").subs(y=2)):
        with pytest.warns(eh.InputWarning, match=r"closed classes.*model\.subs") as caught:
            assert formula.subs(k=1, x=0) == Fraction(2, 3)
        assert [warning.filename for warning in caught] == [__file__]
    # Where one closed class remains, the formula is that of the model, and there is no warning.
    assert speed.subs(k=0, x=1) == 0
    assert eh.transport(eh.chain(["c", 1], [0, 1])).V.subs(c=0) == 0


def test_floats_are_operands():
    a = Formula("a")
    assert (a * 8.2).subs(a=1) == Fraction(8.2)
    assert np.float64(0.5) * a + 0.25 == (1 + 2 * a) / np.float32(4) and a**2.0 == a * a
    assert a != math.nan
    with pytest.raises(eh.ModelError, match="not a finite number"):
        a * math.inf
