"""Derivatives of expressions, where they are delicate. The formulas' property test has the rest."""

import pytest
from flint import fmpq

from exacthop._expressions.differentiate import differentiate, kinks
from exacthop._expressions.expression import substitute
from exacthop._expressions.parser import parse


def at(number, **values):
    return substitute(number, {name: parse(str(value)) for name, value in values.items()})


@pytest.mark.parametrize(
    ("text", "name", "values", "expected"),
    [
        ("k*c", "c", {"k": 3, "c": 0}, 3),
        ("c^n", "c", {"n": 1, "c": 0}, 1),
        ("c^n", "c", {"n": 1.7, "c": 0}, 0),
        ("c*sqrt(c)", "c", {"c": 0}, 0),
        ("c^n/(K^n + c^n)", "n", {"n": 2, "K": 3, "c": 0}, 0),
        ("1/(1 + (c/K)^n)", "c", {"n": 1, "K": 4, "c": 0}, fmpq(-1, 4)),
        ("abs(3*f - exp(1))", "f", {"f": 0}, -3),
        ("min(1, exp(-f))", "f", {"f": -2}, 0),
        ("max(2*f, 1, -f, 1)", "f", {"f": -2}, -1),
        ("sinh(f) + 2*tanh(f) + cosh(f)", "f", {"f": 0}, 3),
    ],
)
def test_exact_values(text, name, values, expected):
    assert at(differentiate(parse(text), name, {}), **values) == expected


@pytest.mark.parametrize(
    ("text", "f", "is_kink"),
    [
        ("abs(f - 1)", 1, True),
        ("abs(f - 1)", 0, False),
        ("f*abs(g)", 0, False),
        ("exp(min(1, exp(-f)))", 0, True),
        ("max(f, 2*f, 5)", 0, False),  # a tie between two that both lose
        ("max(f, 2*f, -5)", 0, True),
    ],
)
def test_kinks(text, f, is_kink):
    assert any(at(kink, f=f, g=0) == 0 for kink in kinks(parse(text), "f")) == is_kink
