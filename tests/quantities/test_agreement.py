"""Every way to a number gives the same number, on seeded models that favour the degenerate.

The ways are `subs` and `at=`, one point and many, doubles, digits, fractions and the formula,
and `derivative` against `Formula.diff`. The formula's digits are the reference.
"""

import random
import warnings

import numpy as np
import pytest
from flint import arb, ctx

import exacthop as eh

# None is negative for x >= 0, and the only kinks are at x = 0.
PLAIN = ["1", "2", "3", "1/2", "x", "x", "3*x", "1 + x", "2/(1 + x)", "0"]
VANISHING = ["x^2", "x^3", "x*x/(1 + x)", "(x - 1)^2", "(x - 2)^4", "x*(x - 1)^2"]
CANCELLING = [
    *("(x + 1)^2 - x^2 - 2*x", "1 - 1/(1 + x)", "(1 + x)/(1 + x) - 1", "x - x/(1 + x)"),
    *("exp(x)*exp(-x)", "cosh(x)^2 - sinh(x)^2", "exp(x) - 1", "1 - 1/(1 + exp(x))"),
    *("exp(-(sqrt(x^2) + x)/2)", "sqrt(x^2) + x", "1 + sqrt(x^2) - x", "sqrt(1 + x^2) - x"),
    "exp(-(sqrt((x + 1)^2) + x + 1)/2)",
]
IRRATIONAL = ["exp(1/2)", "exp(x)", "exp(-x/2)", "sqrt(2)*x"]
STEPS = [0, 0, 0, 1, 1, -1, -1, 2, "1/2", "x", "x - 1"]
POINTS = [0, 1, 2, 0.5, 5]
DIGITS = 20


def degenerate_model(rng):
    n, d = rng.randint(1, 4), rng.choice([1, 1, 1, 2])
    kinds = rng.choice([[PLAIN], [PLAIN, VANISHING], [PLAIN, CANCELLING], [PLAIN, IRRATIONAL]])
    rates = [rng.choice(rng.choice(kinds)) for _ in range(rng.randint(2, 4))]  # so some are equal
    columns = [rng.choice([[0], [-1, 0, 1], [-1, 0, 1], STEPS]) for _ in range(d)]
    bonds = [(a, (a + 1) % n) for a in range(n)]
    bonds += [(rng.randrange(n), rng.randrange(n)) for _ in range(rng.randint(0, 2))]
    jumps = []
    for a, b in bonds:
        step = [rng.choice(column) for column in columns]
        jumps.append((a, b, rng.choice([*rates, "1"]), step))
        if rng.random() < 0.6:
            jumps.append((b, a, rng.choice([jumps[-1][2], *rates]), [f"-({x})" for x in step]))
    if rng.random() < 0.3:
        jumps.append(("transient", 0, rng.choice(rates), [1] * d))
    if rng.random() < 0.4:  # a side state, whose rates may vanish together
        jumps.append((0, "side", rng.choice(VANISHING[:3]), [0] * d))
        jumps.append(("side", 0, rng.choice(["x", "x", "1"]), [rng.choice([0, 1])] * d))
    return eh.Model([(*jump, step if d > 1 else step[0]) for *jump, step in jumps])


def flat(*fields):
    return [x for field in fields for x in np.ravel(np.array(field, object))]


def of_passage(model, **how):
    run = eh.first_passage(model, [0], **how)
    fields = run.time, run.time_variance, run.displacement, run.displacement_variance
    return [np.asarray(x) for x in (*fields, run.time_variance_discrete("1/10000"))]


def of_transport(model, **how):
    found = eh.transport(model, **how)
    return found.V, found.D, found.D_discrete("1/10000")


def of_stationary(model, **how):
    found = eh.stationary(model, **how)
    return np.asarray(found.probability), found.flux


def of_cumulants(model, **how):
    return list(eh.cumulants(model, 3, direction=[1] * model.dimension, **how))


def of_sensitivity(model, **how):
    found = eh.sensitivity(model, **how)
    return found.V, found.D


def of_derivative(model, **how):
    found = eh.derivative(model, "x", **how)
    return found.V, found.D


def ball(value):
    if isinstance(value, float | arb):
        return arb(value)
    return eh.Formula(value).digits(40)


def attempt(way):
    """The balls around its values, or None where the question has no answer."""
    try:
        return [ball(x) for x in flat(*way())]
    except eh.ModelError:
        return None


def assert_agree(found, expected, precision, where):
    assert (found is None) == (expected is None), where
    for value, true in zip(found or [], expected or [], strict=True):
        if not true.is_finite():
            assert not value.is_finite(), where
        elif precision == "double":  # all the scales are near 1, or else near the largest value
            scale = max(1, *(abs(x.mid()) for x in expected if x.is_finite()))
            assert abs(value - true) < scale * 1e-12, where
        else:
            assert value.overlaps(true) and value.rad() < max(1, abs(true.mid())) * 1e-19, where


def by_formula(ask, model):
    if ask is not of_derivative:
        return flat(*ask(model))
    return [x.diff("x") for x in flat(*of_transport(model)[:2])]


def at_value(value, x):
    """A result that no parameter enters is a Fraction."""
    return value.subs(x=x) if getattr(value, "parameters", ()) else value


def is_continuous(model, x):
    """Whether the formulas hold at x, because the walk has the same closed class there."""
    general, here = (m.closed_classes() for m in (model, model.subs(x=x)))
    return [m.states for m in general] == [m.states for m in here]


def check_ways(ask, model):
    """How many points had an answer."""
    rows = {}
    for x in POINTS:
        rows[x] = expected = attempt(lambda x=x: ask(model, at={"x": x}, precision=40))
        ways = [(model, {"at": {"x": x}})]
        ways += [(model.subs(x=x), {})] * (ask is not of_derivative)
        for given, how in ways:
            for precision in ("double", DIGITS, "exact"):
                found = attempt(lambda: ask(given, precision=precision, **how))  # noqa: B023
                if precision != "exact" or found is not None:  # it may be irrational
                    assert_agree(found, expected, precision, (x, how, precision))
    good = [x for x in POINTS if rows[x] is not None]
    for values in (good, np.array(good, float)) * bool(good):
        for precision in ("double", DIGITS):
            fields = ask(model, at={"x": values}, precision=precision)
            for place, x in enumerate(good):
                found = attempt(lambda: [field[place] for field in fields])  # noqa: B023
                assert_agree(found, rows[x], precision, (x, "many", precision))
    formulas = by_formula(ask, model) if good else []
    for x in good:
        if ask is of_derivative or is_continuous(model, x):
            found = attempt(lambda x=x: [at_value(f, x) for f in formulas])
            if x or found is not None:  # at 0 a formula may have a kink, or be 0/0
                assert_agree(found, rows[x], "exact", (x, "formula"))
    return len(good)


ASKS = [of_transport, of_derivative, of_passage, of_stationary, of_cumulants, of_sensitivity]


@pytest.mark.parametrize("ask", ASKS)
@pytest.mark.parametrize("seed", range(3))
def test_every_way_to_a_number_agrees(ask, seed):
    rng, answered = random.Random(f"{ask.__name__} {seed}"), 0
    for _ in range(20 if ask in ASKS[:2] else 6):
        model = degenerate_model(rng)
        if model.parameters:
            with warnings.catch_warnings(), ctx.workprec(200):
                warnings.simplefilter("ignore", eh.ExactHopWarning)
                try:
                    answered += check_ways(ask, model)
                except Exception as error:
                    raise AssertionError(model.jumps) from error
    assert answered
