"""Seeded formulas in signed parameters and decimal exponents, against mpmath."""

import os
import random
import subprocess
import sys
from fractions import Fraction

import mpmath
import pytest
import sympy

import exacthop as eh
from exacthop import Formula
from exacthop._expressions.differentiate import differentiate
from exacthop._expressions.enclosures import enclose_to
from exacthop._expressions.expression import substitute
from exacthop._expressions.numbers import to_number

FUNCTIONS = {
    name: getattr(mpmath, name)
    for name in ["exp", "log", "ln", "log10", "sqrt", "tanh", "sin", "cos"]
}
FUNCTIONS |= {"abs": abs, "min": min, "max": max}
EXPONENTS = ["2", "3", "-1", "-2", "0.5", "1.7", "0.333333", "-0.37", "2.000001", "n", "(n - 1)"]
MEMORY_CAP = 3 << 30  # of address space, most of which the libraries take without using it


def as_mpf(value):
    return mpmath.mpf(Fraction(value).numerator) / Fraction(value).denominator


def random_point(rng):
    """f and g have either sign, and floats stand for their binary values."""
    signed = {name: Fraction(rng.choice([-1, 1]) * rng.randint(1, 40), 13) for name in "fg"}
    return signed | {"c": rng.choice([1.3, Fraction(1, 2), Fraction(12, 7)]), "n": Fraction(7, 5)}


def random_function(rng, depth, point):
    """Text, and the same function of a point in mpmath. It is smooth and modest at `point`."""
    if not depth:
        text = rng.choice(["f", "g", "f", "g", "c", "c", "2", "0.3", "-1.5"])
        return text, (lambda at: at[text]) if text in point else (lambda _: as_mpf(text))
    while True:
        (a, first), (b, second) = (random_function(rng, rng.randrange(depth), point) for _ in "ab")
        kind = rng.choice(["+", "-", "*", "*", "/", "^", "^", "^", *FUNCTIONS])
        exponent = rng.choice(EXPONENTS)

        def function(at, kind=kind, first=first, second=second, exponent=exponent):
            x, y = first(at), second(at)
            if kind in FUNCTIONS:
                return FUNCTIONS[kind](x, y) if kind in ("min", "max") else FUNCTIONS[kind](x)
            if kind == "^":
                return x ** (at["n"] - ("1" in exponent) if "n" in exponent else as_mpf(exponent))
            return (
                x + y if kind == "+" else x - y if kind == "-" else x * y if kind == "*" else x / y
            )

        x, y = first(point), second(point)
        if min(abs(x), abs(y), abs(x - y)) > 1e-3:
            value = function(point)
            if isinstance(value, mpmath.mpf) and 1e-3 < abs(value) < 50:
                break
    if kind in FUNCTIONS:
        return f"{kind}({a}, {b})" if kind in ("min", "max") else f"{kind}({a})", function
    return f"({a})^{exponent}" if kind == "^" else f"({a}) {kind} ({b})", function


def value_at(formula, point):
    filled = Formula(formula.subs({name: point[name] for name in formula.parameters}))
    return mpmath.mpf(filled.digits(30).str(30, radius=False))


def assert_close(found, expected, text):
    assert abs(found - expected) < 1e-20 * max(1, abs(expected)), text


def check_formula(formula, function, point, text):
    rounded = {name: as_mpf(value) for name, value in point.items()}
    expected = function(rounded)
    again = Formula(str(formula))
    for same in (formula, again):
        assert_close(value_at(same, point), expected, text)
    exported = formula.to_sympy()
    values = {x: sympy.Float(rounded[x.name], 60) for x in exported.free_symbols}
    real, imaginary = exported.xreplace(values).evalf(40).as_real_imag()
    assert_close(mpmath.mpc(real, imaginary), expected, text)
    for name in formula.parameters[:2]:
        partly = Formula(formula.subs({name: point[name]}))
        assert_close(value_at(partly, point), expected, text)
        slope = mpmath.diff(lambda x, name=name: function(rounded | {name: x}), rounded[name])
        assert_close(value_at(formula.diff(name), point), slope, text)


def check_expression(seed):
    rng = random.Random(seed)
    point = random_point(rng)
    rounded = {name: as_mpf(value) for name, value in point.items()}
    text, function = random_function(rng, 4, rounded)
    check_formula(Formula(text), function, point, text)
    number, exact = to_number(text), {name: to_number(value) for name, value in point.items()}
    for name in sorted(Formula(text).parameters):
        ball = enclose_to(substitute(differentiate(number, name, {}), exact), 120)
        slope = mpmath.diff(lambda x, name=name: function(rounded | {name: x}), rounded[name])
        assert_close(mpmath.mpf(ball.mid().str(30, radius=False)), slope, text)


def check_model(seed):
    """V and D of two states, from their closed forms."""
    rng = random.Random(seed)
    point = random_point(rng)
    rounded = {name: as_mpf(value) for name, value in point.items()}
    rates = []
    while len(rates) < 2:
        text, function = random_function(rng, 2, rounded)
        rates += [(text, function)] if function(rounded) > 0 else []
    (right, up), (left, down) = rates
    try:
        result = eh.transport(eh.chain([right, 1], [left, "c"]))
    except eh.ModelError as error:  # a rate such as -f, since parameters count as positive
        assert "count as positive" in str(error)
        return

    def velocity(at):
        return 2 * (up(at) - down(at) * at["c"]) / (up(at) + down(at) + at["c"] + 1)

    def diffusion(at):
        top = 2 * (up(at) + down(at) * at["c"]) - velocity(at) ** 2
        return top / (up(at) + down(at) + at["c"] + 1)

    check_formula(result.V, velocity, point, (right, left))
    assert_close(value_at(result.D, point), diffusion(rounded), (right, left))


def test_formulas_agree_with_numbers_under_a_memory_cap():
    """In a process of its own, since FLINT aborts when it runs out of memory."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run(
        [sys.executable, __file__], env=environment, capture_output=True, text=True, check=False
    )
    assert (run.returncode, run.stdout) == (0, "checked\n"), run.stderr


@pytest.mark.parametrize("seed", range(3))
def test_formulas_equal_their_own_text_and_no_neighbour(seed):
    rng = random.Random(seed)
    point = {name: abs(as_mpf(value)) for name, value in random_point(rng).items()}
    for _ in range(15):
        text, _ = random_function(rng, 3, point)
        formula = Formula(text)
        again = Formula(str(formula))
        assert formula == again and hash(formula) == hash(again), text
        assert formula != again * Fraction(10**30 + 1, 10**30), text


if __name__ == "__main__":
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    with mpmath.workdps(60):
        for seed in range(40):
            check_expression(seed)
        for seed in range(10):
            check_model(seed)
    print("checked")
