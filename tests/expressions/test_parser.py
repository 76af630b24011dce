"""Expressions: what they mean, where they go wrong, and a seeded fuzz."""

import math
import random
import re
from fractions import Fraction

import mpmath
import pytest
import sympy
import sympy.physics.units

import exacthop as eh
from exacthop._expressions import enclosures
from exacthop._expressions.names import name_hint
from exacthop._expressions.numbers import to_number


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
        ("1.5*^-3 + 2*^2", Fraction(400003, 2000)),
        ("1.5D-03", Fraction(3, 2000)),
        ("1.5 × 10⁻³ + 2³ - (1 + 2)²", Fraction(-1997, 2000)),
        ("abs(-2/3) + min(3, 1/2, 2) + max(-1, -2)", Fraction(1, 6)),
        ("sin(0) + cos(0) + ln(1) + log10(1000) + log10(0.01)", 2),
        ("sin(pi) + cos(5*pi) + cos(pi/3) + sin(-7*pi/6)", 0),
        ("sin(pi/3)*cos(11*pi/6) + cos(3*pi/4)^2", Fraction(5, 4)),
        ("sqrt(2)^2 + sqrt(2)*sqrt(8) + (sqrt(3)/2)^2", Fraction(27, 4)),
        ("2^(1/3)*4^(1/3) + sqrt(12)/sqrt(3) + sqrt(pi)^2/pi", 5),
        ("exp(log(2)) + log(exp(3)) + exp(1)^2*exp(-2) + log(8)/log(1/4)", Fraction(9, 2)),
        ("min(1, exp(1/2)) + max(2, sqrt(3)) + abs(1 - sqrt(2))/(1 - sqrt(2))", 2),
        ("0^pi", 0),
    ],
)
def test_meaning(text, expected):
    assert value(text) == expected


def test_names_that_other_systems_reserve_are_parameters():
    model = rate("lambda*E + I*γ + gamma + S")
    assert model.parameters == ("E", "I", "S", "gamma", "lambda", "γ")
    filled = model.subs({"lambda": 2}, E=3, I=5, γ=7, gamma=11, S=13)
    assert eh.transport(filled).V == 2 * 3 + 5 * 7 + 11 + 13


def test_the_newer_functions_are_parameters_without_a_bracket():
    model = rate("min + max*abs + sin + cos + ln + log10 + min(min, 2)")
    assert model.parameters == ("abs", "cos", "ln", "log10", "max", "min", "sin")
    assert eh.transport(model.subs(dict.fromkeys(model.parameters, 3))).V == 26


def test_subscripts_are_part_of_a_name_and_superscripts_are_powers():
    assert rate("k₁ + k1*k₂²").parameters == ("k1", "k2")
    assert value("k₁² - k₋₁", **{"k₁": 3, "k₋₁": 2}) == 7


def test_the_newer_functions_from_sympy():
    x = sympy.Symbol("x")
    parts = [abs(x), sympy.Min(x, 1, x**2), sympy.Max(x, -5), sympy.sin(x), sympy.cos(x)]
    total = sum(parts) + sympy.log(-x, 10, evaluate=False) + abs(sympy.exp(x))
    found = eh.transport(eh.Model([(0, 0, 1, total)]).subs(x=-2), precision="double").V
    expected = -2 + math.sin(-2) + math.cos(-2) + math.log10(2) + math.exp(-2)
    assert found == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("name", "advice"),
    [("e", "exp(x)"), ("Pi", "write pi"), ("π", "write pi"), ("sqrt3", "sqrt(3)")],
)
def test_names_that_look_like_constants_get_advice(name, advice):
    with pytest.raises(eh.ModelError, match=re.escape(advice)):
        float(eh.Formula(f"k*{name}^2"))
    assert name_hint(["k", "pi0", "e1", "eps"]) == ""


def test_scalars_with_units_are_refused():
    class Energy(float):
        unit = "eV"

    for quantity in (Energy(2), sympy.physics.units.meter * 2):
        with pytest.raises(eh.ModelError, match="has units"):
            eh.Formula(quantity)


def test_a_plainly_positive_constant_takes_no_ball():
    enclosures.settle.cache_clear()
    assert enclosures.sign(to_number("3*exp(-7/2)")) == 1
    assert enclosures.settle.cache_info().misses == 0
    assert enclosures.sign(to_number("3 - exp(7/2)")) == -1
    with pytest.raises(eh.LimitError, match="exponent"):
        to_number("3*exp(-1e20)")


@pytest.mark.parametrize(
    "text", ["a/b*c/2", "a*a/a", "-a + b - 1", "1/sqrt(a)/(b*c)", "a^-2*b^(-1/2)", "min(b, -a, 2)"]
)
def test_jumps_give_the_same_model_again(text):
    assert eh.Model(rate(text).jumps) == rate(text)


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
        ("exp(-2k)", r"as in 2\*k"),
        ("k(1 + x)", r"a product needs a \*"),
        ("Exp[-x]", r"write exp\(\.\.\.\)"),
        ("sqrt x", r"write sqrt\(\.\.\.\)"),
        ("Sqrt(x)", "write sqrt"),
        ("np.exp(x)", "leave out 'np.'"),
        ("2*[a + b]", "round brackets"),
        ("|x|", r"abs\(x\)"),
        ("k'", "backticks"),
        ("`k", "must close"),
        ("min(a)", "two or more arguments"),
        ("log(x, 2)", "only min and max"),
        ("log10(0)", "logarithm"),
        ("min(1, sqrt(-pi))", "not a finite real number"),
        ("sqrt(-pi)^2", "not a finite real number"),
        ("0^(-pi)", "division by zero"),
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
def test_hopeless_text_is_refused(text):
    with pytest.raises(eh.LimitError, match="limit"):
        rate(text)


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
        for _ in range(100):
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
    pieces = [
        *"0123456789.e+-*/^()  ab_,[]'\\\0é²∞",
        "**",
        "min(",
        "`",
        "exp(",
        "log(",
        "sqrt(",
        "pi",
        "1e9",
    ]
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
