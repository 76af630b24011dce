"""Expressions: what they mean, where they go wrong, and a seeded fuzz."""

import math
import random
import time
from fractions import Fraction

import mpmath
import pytest
import sympy

import exacthop as eh


def rate(text):
    return eh.Model([(0, 0, text, 1)])


def value(text, **values):
    """Through a displacement, which may have either sign."""
    return eh.transport(eh.Model([(0, 0, 1, text)]).subs(values)).V


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1", Fraction(1, 10)),
        ("1e-30", Fraction(1, 10**30)),
        (".5E+2", 50),
        ("1 - 2 - 3", -4),
        ("8/4/2", 1),
        ("2^3^2", 512),
        ("-2**2", -4),
        ("2**-2", Fraction(1, 4)),
        ("2*-3 + +1", -5),
        ("(1 + 2)*(3 - 5)/4", Fraction(-3, 2)),
        ("sqrt(9/4) + 8**(2/3)", Fraction(11, 2)),
        ("exp(0) + log(1) + cosh(0) + sinh(0) + tanh(0)", 2),
        ("3 × 2 − 1", 5),
    ],
)
def test_meaning(text, expected):
    assert value(text) == expected


def test_names_that_other_systems_reserve_are_parameters():
    model = rate("lambda*E + I*γ + gamma + S")
    assert model.parameters == ("E", "I", "S", "gamma", "lambda", "γ")
    filled = model.subs({"lambda": 2}, E=3, I=5, γ=7, gamma=11, S=13)
    assert eh.transport(filled).V == 2 * 3 + 5 * 7 + 11 + 13


def test_subs_is_simultaneous_and_may_be_partial():
    model = rate("a + 2*b").subs(a="b", b="a")
    assert model.subs(a=1).parameters == ("b",)
    assert eh.transport(model.subs(a=1, b=10)).V == 12


def test_sympy_expressions_are_input():
    k, f = sympy.symbols("k f")
    model = eh.chain([k * sympy.exp(f / 2)], [k * sympy.exp(-f / 2)], spacing=sympy.sqrt(3))
    assert model.parameters == ("f", "k")
    assert eh.Formula("2*sqrt(3)*k*sinh(f/2)") == eh.transport(model).V
    assert eh.Formula("cosh(f/2)") == eh.transport(model.subs({k: sympy.Rational(1, 3)})).D


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tan(x)", "unknown function 'tan' at character 1"),
        ("2*(a + )", "at character 8"),
        ("(a + b", r"expected '\)' at the end"),
        ("a + b)", "at character 6"),
        ("2 a", "character 3.*needs a"),
        ("exp", r"expected '\(' after exp"),
        ("a $ b", "character 3"),
        ("", "at the end"),
        ("1/0", "division by zero"),
        ("1/(a - a)", "division by zero"),
        ("log(0)", "logarithm"),
        ("sqrt(-1)", "not real"),
        ("nan", "not a finite number"),
        ("a.real", "character 2"),
        ("__import__('os')", "unknown function"),
    ],
)
def test_bad_text_says_where(text, message):
    with pytest.raises(eh.ModelError, match=f"jump 0.*{message}"):
        rate(text)


def test_bad_subs():
    model = eh.Model([("x", "y", "2 - a", 1), ("y", "x", "1/b", 0)])
    with pytest.raises(eh.ModelError, match=r"unknown parameter 'c'.*a, b"):
        model.subs(c=1)
    with pytest.raises(eh.ModelError, match=r"jump 0.*negative"):
        model.subs(a=3)
    with pytest.raises(eh.ModelError, match=r"jump 1.*division by zero"):
        model.subs(b=0)
    with pytest.raises(eh.ModelError, match="unknown function 'tan'"):
        rate(sympy.tan(sympy.Symbol("x")))


@pytest.mark.parametrize(
    "text",
    ["9**9**9**9", "1e999999999999", "(" * 5000 + "1" + ")" * 5000, "2^" * 5000 + "2"],
    ids=["tower", "literal", "brackets", "powers"],
)
def test_hopeless_text_is_refused_at_once(text):
    start = time.process_time()
    with pytest.raises(eh.LimitError, match="limit"):
        rate(text)
    assert time.process_time() - start < 1


def test_long_flat_text_is_fine():
    assert value("+".join(["1/2"] * 20_000)) == 10_000
    assert value("-" * 5001 + "1") == -1


POINT = {"a": Fraction(3, 7), "b": Fraction(5, 2), "μ": Fraction(11, 10)}


def random_expression(rng, depth):
    """Text with as few brackets as are needed, how tightly it binds, and its value in mpmath."""
    if not depth or rng.random() < 0.15:
        text = rng.choice([*POINT, *POINT, "pi", "2", "3", "12", "0.25", "1.5e0"])
        exact = POINT.get(text) or (text != "pi" and Fraction(text))
        return text, 4, mpmath.mpf(exact.numerator) / exact.denominator if exact else +mpmath.pi

    def operand(least):
        text, binding, number = random_expression(rng, depth - 1)
        return (text if binding >= least else f"({text})"), number

    kind = rng.choice("++--**//^^ffn")
    if kind == "f":
        text, x = operand(0)
        names = ["tanh"] + ["exp", "sinh", "cosh"] * (abs(x) < 5) + ["sqrt", "log"] * 2 * (x > 1e-9)
        name = rng.choice(names) if abs(x) < 30 else "sqrt" if x > 0 else ""
        return f"{name}({text})", 4, getattr(mpmath, name)(x) if name else x
    if kind == "n":
        text, x = operand(2)
        return f"-{text}", 2, -x
    if kind == "^":
        text, x = operand(4)
        choices = {"2": 2, "3": 3, "-1": -1, "(1/2)": 0.5, "(-3/2)": -1.5, "b": 2.5}
        exponent = rng.choice(list(choices)[: 6 if x > 1e-9 else 2])
        return text + rng.choice(["^", "**"]) + exponent, 3, x ** choices[exponent]
    level = int(kind in "*/")
    (first, x), (second, y) = operand(level), operand(level + 1)
    kind = "*" if kind == "/" and abs(y) < 1e-9 else kind
    result = x + y if kind == "+" else x - y if kind == "-" else x * y if kind == "*" else x / y
    return first + rng.choice(["", " "]) + kind + second, level, result


def near(ball, expected):
    return abs(mpmath.mpf(ball.str(40, radius=False)) - expected) < 1e-25 * max(1, abs(expected))


def test_random_expressions_agree_with_mpmath():
    rng = random.Random(1)
    with mpmath.workdps(120):
        for _ in range(250):
            text, _, expected = random_expression(rng, 4)
            text = f"1000 + {text}" if abs(expected) < 1e-9 else text
            expected += 1000 * (abs(expected) < 1e-9)
            model = eh.Model([(0, 0, 1, text)])
            values = {name: POINT[name] for name in model.parameters}
            assert near(eh.transport(model.subs(values), precision=35).V, expected), text
            formula = eh.Formula(text)
            for same in (formula, formula.expand(), eh.Formula(str(formula))):
                filled = same.subs({name: POINT[name] for name in same.parameters})
                assert near(eh.Formula(filled).digits(35), expected), text


def test_random_junk_gives_a_model_or_a_clear_error():
    rng = random.Random(2)
    pieces = [*"0123456789.e+-*/^()  ab_,[]'\\\0é²∞", "**", "exp(", "log(", "sqrt(", "pi", "1e9"]
    outcomes = {True: 0, False: 0}
    for _ in range(6000):
        text = "".join(rng.choices(pieces, k=rng.randint(1, 9)))
        try:
            step = eh.Model([(0, 0, 1, text)]).jumps[0][3]
        except (eh.ModelError, eh.LimitError) as error:
            assert "jump 0" in str(error) and len(str(error)) < 500
            outcomes[False] += 1
            continue
        outcomes[True] += 1
        try:
            plain = float(text)
        except ValueError:
            continue
        if math.isfinite(plain):
            assert float(step) == plain
    assert min(outcomes.values()) > 500
