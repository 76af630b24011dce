"""Compiled expressions against Arb: each ball holds the true value, and is not much wider."""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, product

import numpy as np
import pytest
from flint import arb, ctx, fmpq

from exacthop._backends.floating import programs, rearrange
from exacthop._backends.floating.balls import to_balls
from exacthop._backends.floating.programs import ColumnProgram
from exacthop._backends.simd import supported_levels
from exacthop._expressions import expression as ex
from exacthop._expressions.columns import to_column
from exacthop._expressions.numbers import to_number
from exacthop._support import tuning
from exacthop._support.arrays import objects

TERMS = [1, 2, 3, 5, 16]


@pytest.fixture(autouse=True)
def enough_bits():
    saved, ctx.prec = ctx.prec, 2400
    yield
    ctx.prec = saved


@pytest.fixture(params=supported_levels())
def every_build(request, monkeypatch):
    monkeypatch.setenv("EXACTHOP_SIMD", request.param)


def compiled(*texts, names="xy"):
    return ColumnProgram(to_column(texts, str), list(names))


def midpoint(ball):
    return sum(map(arb, ball[:-1].tolist()))


def holds(ball, value):
    """Whether the ball holds a value, of which Arb knows far more digits."""
    return abs(midpoint(ball) - value.mid()) <= arb(float(ball[-1])) + value.rad()


def units(ball, scale):
    """The radius, in units of the last place of `scale` for a ball of this length."""
    return float(float(ball[-1]) / abs(scale) * arb(2) ** (53 * (len(ball) - 1)))


def allowance(terms):
    """The last terms of a long ball are not quite 53 bits apart, so each loses a little."""
    return 2.0 ** (terms - 1)


def spread(rng, low, high, count, signed=True):
    """Doubles whose sizes are even in the logarithm."""
    sizes = 10.0 ** rng.uniform(math.log10(low), math.log10(high), count)
    return sizes * rng.choice([-1, 1], count) if signed else sizes


def with_tails(rng, leading, terms):
    """Exact balls that use all their terms."""
    tails = [leading * rng.uniform(-1, 1, len(leading)) * 2.0 ** (-54 * i) for i in range(1, terms)]
    return np.array([leading, *tails, np.zeros_like(leading)])


def power(x, y):
    return arb(1) if y.is_zero() else arb(0) if x.is_zero() and y > 0 else x**y


# text: the function in Arb, the largest |x|, whether x may be negative, and the units allowed.
OPERATIONS = {
    "x + y": (lambda x, y: x + y, 1e-3, True, 4),
    "x * y": (lambda x, y: x * y, 1e20, True, 4),
    "y / x": (lambda x, y: y / x, 1e20, True, 8),
    "-x / 4": (lambda x, y: -x / 4, 1e20, True, 0),
    "x / 3": (lambda x, y: x / 3, 1e20, True, 4),
    "pi * x": (lambda x, y: arb.pi() * x, 1e20, True, 4),
    "x^5": (lambda x, y: x**5, 1e3, True, 12),
    "x^-2": (lambda x, y: 1 / (x * x), 1e10, True, 12),
    "sqrt(x)": (lambda x, y: x.sqrt(), 1e20, False, 3),
    "x^(-3/2)": (lambda x, y: 1 / (x * x.sqrt()), 1e10, False, 20),
    "y^x": (lambda x, y: power(y, x), 3, True, 30),
    "y^1.7": (lambda x, y: y ** arb(fmpq(17, 10)), 1, True, 20),
    "exp(x)": (lambda x, y: x.exp(), 100, True, 6),
    "log(x)": (lambda x, y: x.log(), 1e20, False, 9),
    "sinh(x)": (lambda x, y: x.sinh(), 100, True, 14),
    "cosh(x)": (lambda x, y: x.cosh(), 100, True, 7),
    "tanh(x)": (lambda x, y: x.tanh(), 1e4, True, 30),
    "sin(x)": (lambda x, y: x.sin(), 3, True, 10),
    "cos(x)": (lambda x, y: x.cos(), 1.4, True, 10),
    "abs(x)": (lambda x, y: abs(x), 1e20, True, 0),
    "max(x, y, -x)": (lambda x, y: x.max(y).max(-x), 10, True, 0),
    "min(x, y)": (lambda x, y: x.min(y), 10, True, 0),
}


@pytest.mark.parametrize("terms", TERMS)
def test_every_operation_is_enclosed_tightly(every_build, terms):
    rng = np.random.default_rng(terms)
    count = 400 if terms == 1 else 100 if terms == 2 else 20
    for text, (function, largest, signed, allowed) in OPERATIONS.items():
        near = rng.uniform(-1 if signed else 0, 1, count // 2) * min(largest, 3)
        x = with_tails(rng, np.append(spread(rng, 1e-9, largest, count // 2, signed), near), terms)
        y = with_tails(rng, rng.uniform(0.5, 3, count), terms)
        for i, ball in enumerate(compiled(text).evaluate([x, y], terms)[:, 0].T):
            value = function(midpoint(x[:, i]), midpoint(y[:, i]))
            assert holds(ball, value), (text, x[0, i], y[0, i])
            if terms == 1 or abs(x[0, i]) < 3 or text == "log(x)":
                assert units(ball, value) <= 4 ** (terms > 1) * allowed * allowance(terms), (
                    text,
                    x[0, i],
                )


@pytest.mark.parametrize("terms", [1, 2, 4])
def test_the_radius_of_an_operand_is_carried(every_build, terms):
    """The result holds the values at the corners of wide operands, and little more."""
    rng = np.random.default_rng(1)
    for width, (text, (function, _, signed, _)) in product([1e-12, 0.05], OPERATIONS.items()):
        x, y = rng.uniform(0.3, 2.5, (2, 12))
        x = x * rng.choice([-1, 1], 12) if signed else x
        y[:3] = np.abs(x[:3]) + width / 2  # min and max cannot tell these apart
        balls = compiled(text).evaluate([np.array([v, v * 0 + width]) for v in (x, y)], terms)
        for i, ball in enumerate(balls[:, 0].T):
            ends = product(*([arb(float(v[i])) + s * width for s in (-1, 1)] for v in (x, y)))
            values = [function(a, b) for a, b in ends]
            assert all(holds(ball, value) for value in values), (text, x[i], y[i])
            assert ball[-1] < 3 * float(max(values) - min(values)) + 3 * width, text


EXTREMES = [0.0, 5e-324, 1e-310, 1e-290, 1e-160, 1e-17, 0.5, 1 - 2**-53, 1.0, 1 + 2**-52, 2.0, 3.0]
EXTREMES += [math.pi, math.pi / 2, 0.34657359, 355.0, 669.9, 670.1, 707.9, 710.0, 746.0]
EXTREMES += [1e9, 2.0**49, 2.0**53, 1e22, 1e160, 1e300, 1.7e308]


@pytest.mark.parametrize("terms", [1, 2, 3])
def test_extremes_are_enclosed_or_distrusted(every_build, terms):
    pairs = list(product([*EXTREMES, *(-x for x in EXTREMES)], [-2.0, 0.0, 1e-300, 1e200]))
    x, y = np.array(pairs).T
    for text, (function, *_) in OPERATIONS.items():
        a, b = (x, y) if "y" in text else (x[::4], y[::4])
        balls = compiled(text).evaluate([a, b], terms)[:, 0]
        assert np.isfinite(balls[-1]).sum() > len(a) / 5, text
        for ball, p, q in zip(balls.T, a.tolist(), b.tolist()):
            if math.isfinite(ball[-1]):
                value = function(arb(p), arb(q))
                assert value.is_finite() and holds(ball, value), (text, p, q)


@pytest.mark.parametrize(("terms", "bits"), [(1, 12), (2, 70), (4, 170)])
def test_a_series_that_is_cut_short_still_encloses(every_build, monkeypatch, terms, bits):
    """Here the remainder is all of the error, so the radius must hold it and be near it."""
    monkeypatch.setattr(programs, "_kernel_tables", lambda kind, k: kind(programs.tables(k, bits)))
    x = np.linspace(0.5, 2.5, 200)
    for name in ("exp", "log", "sin", "cos"):
        balls = compiled(f"{name}(x)", names="x").evaluate([x], terms)[:, 0].T
        values = [getattr(arb(a), name)() for a in x.tolist()]
        assert all(map(holds, balls, values))
        shares = [abs(midpoint(b) - v) / float(b[-1]) for b, v in zip(balls, values)]
        assert max(map(float, shares)) > 0.2, name


def test_the_plain_tail_allows_for_the_later_terms_of_its_argument(every_build, monkeypatch):
    """With 1 + t^2 for its series, whose tail has no other error, exp gives 1 + x + x^3."""
    rows = np.array([[2.0, 1, 0, 0], [1, 0, 0, 0], [1, 1, 0, 0]])
    tables = programs.tables(2)._replace(
        expm1=programs.TaylorSeries(rows, 1, 0.35, error=0.0, slope=1.0)
    )
    monkeypatch.setattr(programs, "_kernel_tables", lambda kind, terms: kind(tables))
    x = with_tails(np.random.default_rng(9), np.linspace(-0.3, 0.3, 20), 2)
    for ball, given in zip(compiled("exp(x)", names="x").evaluate([x], 2)[:, 0].T, x.T):
        assert holds(ball, 1 + midpoint(given) + midpoint(given) ** 3)
        assert ball[-1] < 1e-17


@pytest.mark.parametrize("terms", [1, 2, 3])
def test_an_exact_operand_of_max_may_lose_to_a_wide_one(every_build, terms):
    wide = np.array([[0.875, 0.5], [0.25, 0.25]])
    for text in ("max(x, y)", "-min(-y, -x)"):
        balls = compiled(text).evaluate([np.ones(2), wide], terms)[:, 0]
        assert holds(balls[:, 0], arb(1.125))
        assert balls[0].tolist() == [1, 1]
        assert balls[-1].tolist() == [pytest.approx(0.125), 0]


@pytest.mark.parametrize("terms", TERMS)
def test_each_coefficient_is_a_ball_as_the_kernel_reads_it(terms):
    """That is as many terms as its step needs, and the radius at the end of the row."""
    for i, (width, *ball) in enumerate(programs.tables(terms).atanh.rows):
        assert holds(np.array([*ball[: int(width)], ball[-1]]), 1 / arb(2 * i + 3))


@pytest.mark.parametrize("terms", [1, 2, 3])
def test_the_plain_tail_of_a_series_is_within_its_error(terms):
    """The same Horner sum as in the kernel, against 200 terms in Arb."""
    coefficients = {
        "expm1": lambda i: 1 / arb.fac_ui(i + 1),
        "atanh": lambda i: 1 / arb(2 * i + 3),
        "sin": lambda i: (-1) ** i / arb.fac_ui(2 * i + 1),
        "cos": lambda i: (-1) ** i / arb.fac_ui(2 * i),
    }
    for name, coefficient in coefficients.items():
        rows, head, reach, error, slope = getattr(programs.tables(terms), name)
        tail = [coefficient(i) for i in range(head + 100, head - 1, -1)]
        points = np.linspace(-reach, reach, 41)
        values = [np.polyval(tail, arb(t)) for t in points.tolist()]
        errors = [
            abs(v - x) for v, x in zip(values, np.polyval(rows[head:, 1][::-1], points).tolist())
        ]
        assert all(e <= error for e in errors)
        assert abs(values[-1] - values[-2]) <= slope * (points[-1] - points[-2])
        assert abs(values[1] - values[0]) <= slope * (points[1] - points[0])


@pytest.mark.parametrize("terms", [1, 2, 3])
@pytest.mark.parametrize(
    ("text", "x", "y"),
    [
        *[
            (t, 0, 1.7)
            for t in ("y*x", "x^y", "x^3", "x^1.7", "sqrt(x)", "x/(y + x)", "exp(x) - 1")
        ],
        *[(t, 0, 1) for t in ("sinh(x)", "tanh(x)", "sin(x)", "abs(x)", "log(y)", "1 - y")],
        ("max(0, x)", -0.3, 1),
        ("exp(y)*min(0, x)", 0.3, 1),
        ("x - 2*y", 0.2, 0.1),
    ],
)
def test_exact_zeros_stay_exact(every_build, terms, text, x, y):
    values = [np.array([float(x)]), np.array([float(y)])]
    assert not compiled(text).evaluate(values, terms).any()
    assert [a.item() for a in compiled(text).doubles(values)] == [0, 0]


@pytest.mark.parametrize(
    ("text", "x", "y"),
    [
        *[(t, 0, -1) for t in ("1/x", "log(x)", "log(y)", "sqrt(y)", "y^1.7", "x^y", "x*log(y)")],
        *[(t, 800, -1) for t in ("exp(x)", "sinh(-x)", "max(1, log(y))", "min(1, 1/(1 + y))")],
        *[(t, 0.5, -1) for t in ("y^x", "sin(sqrt(y))", "tanh(log(y))", "log(y)^(x - 1/2)")],
        *[(t, 1e200, 1) for t in ("x*x", "x^3/x^2", "1/(x*x)")],
        *[(t, bad, 0) for t in ("x*y", "exp(-x)", "cos(x)", "x") for bad in (math.inf, math.nan)],
        # A rearranged sum has the domain of the sum as it was written.
        ("1 - 1/(1 + y)", 0, -1),
        ("1 - 1/(1 + y) - y/(1 + y)", 0, -1),
        ("1 - 1/(1 + 1/x)", 0, 0),
        ("(1 + log(y))*(1 + x) - log(y) - x*log(y)", 1, -1),
        ("exp(log(y))*exp(x - log(y)) - 1", 1, -1),
        ("exp(x + log(y)) - exp(log(y))", 1, -1),
        ("sqrt(x^2 + y) - x", 0.5, -1),
        ("(1 + y)^x - 1", 0.5, -2),
    ],
)
def test_what_has_no_value_is_distrusted(every_build, text, x, y):
    values = [np.array([x, 1.0]), np.array([y, 2.0])]
    program = compiled("1", text)
    for terms in (1, 2, 3):
        assert np.isfinite(program.evaluate(values, terms)[-1, 1]).tolist() == [False, True]
    assert program.doubles(values)[1][0] == math.inf


def test_powers_of_negative_numbers_and_of_zero():
    x, y = np.array([[-2.0, -2, -2, 0, -3], [3, -2, 0, 0, -1]])
    rates, errors = compiled("x^y").doubles([x, y])
    assert rates[:, 0] == pytest.approx([-8, 0.25, 1, 1, -1 / 3], rel=1e-14)
    assert errors.max() < 1e-14


def test_a_negligible_exponential_does_no_harm():
    program = compiled(
        "1/(1 + exp(x))", "tanh(x)", "1 - tanh(x)", "2 + tanh(x)", "1 - exp(x)", names="x"
    )
    rates, errors = program.doubles([np.array([-700, -1e4, -1e100])])
    assert rates.tolist() == [[1, -1, 2, 1, 1]] * 3
    assert errors.max() < 2e-15


def fermi(x):
    return 1 / (1 + x.exp())


# At x from -200 to -20, and a tiny y.
CANCELLING = {
    "1 - 1/(1 + exp(x))": lambda x, y: 1 - fermi(x),
    "3*y*(1 - 1/(exp(x) + 1))": lambda x, y: 3 * y * (1 - fermi(x)),
    "y - y/(1 + exp(x))": lambda x, y: y * (1 - fermi(x)),
    "1 - exp(-x)/(1 + exp(-x))": lambda x, y: 1 - fermi(x),
    "1 - 1/(1 + exp(x))^2": lambda x, y: 1 - fermi(x) ** 2,
    "1 - 1/((1 + exp(x))*(1 + exp(x - 1)))": lambda x, y: 1 - fermi(x) * fermi(x - 1),
    "2*(1 - 1/(1 + exp(x))) + 3*(1 - 1/(1 + exp(x + 1)))": (
        lambda x, y: 5 - 2 * fermi(x) - 3 * fermi(x + 1)
    ),
    "1/(1 + exp(x)) - 1/(1 + exp(x + y))": lambda x, y: fermi(x) - fermi(x + y),
    "1/2 - 1/(1 + exp(y))": lambda x, y: 0.5 - fermi(y),
    "1 + 1/(exp(x) - 1)": lambda x, y: 1 + 1 / x.expm1(),
    "y/(1 - exp(-y))": lambda x, y: -y / (-y).expm1(),
    "1 - tanh(-x)": lambda x, y: 1 + x.tanh(),
    "(1 + tanh(x/2))/2": lambda x, y: (1 + (x / 2).tanh()) / 2,
    "1 - tanh(x/2)^2": lambda x, y: 1 / (x / 2).cosh() ** 2,
    "exp(y) - 1": lambda x, y: y.expm1(),
    "x - x*exp(-y)": lambda x, y: -x * (-y).expm1(),
    "exp(x + y) - exp(x)": lambda x, y: x.exp() * y.expm1(),
    "exp(y) - exp(-y)": lambda x, y: 2 * y.sinh(),
    "log(1 + y)": lambda x, y: y.log1p(),
    "log(1 + exp(x))": lambda x, y: x.exp().log1p(),
    "log(1 - y)": lambda x, y: (-y).log1p(),
    "log((1 + 3*y)/(1 + y))": lambda x, y: (3 * y).log1p() - y.log1p(),
    "log(cosh(y))": lambda x, y: y.cosh().log(),
    "1 - cos(y)": lambda x, y: 1 - y.cos(),
    "sqrt(x^2 + y) + x - y/x": lambda x, y: (x * x + y).sqrt() + x - y / x,
    "sqrt(1 + y) - 1": lambda x, y: (1 + y).sqrt() - 1,
    "(1 + y)^x - 1": lambda x, y: (1 + y) ** x - 1,
    "1 - (-x)^1.7/(y + (-x)^1.7)": lambda x, y: y / (y + (-x) ** arb(fmpq(17, 10))),
    "1 - (1 - y)*(1 - y/3)": lambda x, y: 1 - (1 - y) * (1 - y / 3),
    " + ".join(f"{n}*(1 - 1/(1 + exp(x + {n})))" for n in range(1, 4)): (
        lambda x, y: sum(n * (1 - fermi(x + n)) for n in range(1, 4))
    ),
}


@pytest.mark.parametrize("text", CANCELLING, ids=lambda text: text[:40])
def test_rates_that_cancel_lose_nothing(text):
    rng = np.random.default_rng(2)
    x, y = rng.uniform(-200, -20, 20), spread(rng, 1e-40, 1e-10, 20, signed=False)
    for terms in (1, 2):
        for ball, a, b in zip(
            compiled(text).evaluate([x, y], terms)[:, 0].T, x.tolist(), y.tolist()
        ):
            value = CANCELLING[text](arb(a), arb(b))
            assert holds(ball, value)
            assert units(ball, value) < (40 + 2 * abs(a)) * terms**3


def random_expression(rng, depth):
    """Text, and the same function in Arb."""
    if not depth:
        leaves = [("x", lambda x, y: x), ("y", lambda x, y: y), ("1", lambda x, y: arb(1))]
        return leaves[rng.integers(3)]
    (a, f), (b, g) = (random_expression(rng, rng.integers(depth)) for _ in range(2))
    choices = [
        (f"({a} + {b})", lambda *v: f(*v) + g(*v)),
        (f"({a} - {b})", lambda *v: f(*v) - g(*v)),
        (f"({a}*{b})", lambda *v: f(*v) * g(*v)),
        (f"(1 - {a}/(1 + exp({b})))", lambda *v: 1 - f(*v) * fermi(g(*v))),
        (f"({a}/({a} + 2*cosh({b})) - 1)", lambda *v: f(*v) / (f(*v) + 2 * g(*v).cosh()) - 1),
        (f"(exp({a}) - exp({b}))", lambda *v: f(*v).exp() - g(*v).exp()),
        (f"({a} - tanh({b})^2)", lambda *v: f(*v) - g(*v).tanh() * g(*v).tanh()),
        (f"({a} + {a}*cos({b}))", lambda *v: f(*v) * (1 + g(*v).cos())),
        (f"(cos({a}) - cosh({b}) + 1)", lambda *v: f(*v).cos() - g(*v).cosh() + 1),
        (f"(2*{a} - 2*sqrt({a}^2 + y))", lambda *v: 2 * (f(*v) - (f(*v) * f(*v) + v[1]).sqrt())),
        (f"log(1 + exp({a}))", lambda *v: f(*v).exp().log1p()),
    ]
    return choices[rng.integers(len(choices))]


def test_random_expressions_keep_their_values():
    rng = np.random.default_rng(3)
    texts, functions = zip(*(random_expression(rng, 4) for _ in range(300)))
    x, y = rng.uniform(-2, 2, 3), rng.uniform(0.1, 2, 3)
    balls = compiled(*texts).evaluate([x, y], 2)
    assert np.isfinite(balls[-1]).mean() > 0.95
    for (i, function), j in product(enumerate(functions), range(3)):
        if math.isfinite(balls[-1, i, j]):
            assert holds(balls[:, i, j], function(arb(float(x[j])), arb(float(y[j])))), texts[i]


def test_rearranging_is_bounded(monkeypatch):
    attempts = []
    original = rearrange._Expansion.__init__

    def recording(self):
        original(self)
        attempts.append(self)

    monkeypatch.setattr(rearrange._Expansion, "__init__", recording)
    monkeypatch.setattr(tuning, "REARRANGE_WORK_PER_COLUMN", 20_000)
    vast = "*".join(f"(1 - exp({n}*x) + y/(1 + {n}*y))^8" for n in range(1, 30))
    program = compiled(f"1 - {vast}", *(f"1 - 1/(1 + exp(x + {n}))" for n in range(1000)))
    assert 20 < len(attempts) < 400
    assert sum(attempt.work for attempt in attempts) < 25_000
    rates, _ = program.doubles([np.array([-999.0]), np.array([1.0])])
    assert rates[0, -1] == pytest.approx(0.5, rel=1e-15)


@pytest.mark.parametrize("terms", [1, 2, 3])
def test_a_point_does_not_depend_on_its_neighbours(every_build, terms):
    """One point fills the lanes with nodes, and many fill them with points: the bits are equal."""
    rng = np.random.default_rng(4)
    program = compiled(*OPERATIONS, *CANCELLING, "2/3", "x", "x", "exp(2)")
    x, y = rng.choice([*rng.uniform(-3, 3, 30), 0, math.nan, 1e300, -800], (2, 70))
    together, (rates, errors) = program.evaluate([x, y], terms), program.doubles([x, y])
    for i in range(0, 70, 3):
        alone = [x[i : i + 1], y[i : i + 1]]
        np.testing.assert_array_equal(program.evaluate(alone, terms)[:, :, 0], together[:, :, i])
        np.testing.assert_array_equal(program.doubles(alone)[0][0], rates[i])
        assert program.doubles(alone)[1][0] == errors[i]


def test_doubles_are_the_balls_of_one_term(every_build):
    program = compiled("exp(x)/(1 + exp(y/4))", "1/3", "x*y", names="xyz")
    x, y = np.random.default_rng(5).uniform(-30, 30, (2, 131))
    unused = np.where(np.arange(131) == 70, math.inf, 0.0)
    middle, radius = program.evaluate([x, y, unused], 1)
    rates, errors = program.doubles([x, y, unused])
    assert rates.flags.c_contiguous and (rates == middle.T).all()
    assert errors[70] == math.inf
    ratios = np.delete(errors / (radius / abs(middle)).max(axis=0), 70)
    assert ratios.min() > 1 and ratios.max() < 1.0001
    assert np.delete(errors, 70).max() < 1.3e-15


def test_values_in_any_layout(every_build):
    program = compiled("x", "x + y")
    x = with_tails(np.random.default_rng(6), np.arange(1.0, 21), 3)
    expected = program.evaluate([x, np.full(20, 2.0)], 2)
    assert all(holds(expected[:, 0, i], midpoint(x[:, i])) for i in range(20))
    for y in (np.array([2.0]), np.broadcast_to(2.0, 20), np.array([[2.0], [0.0]])):
        assert (program.evaluate([np.asfortranarray(x), y], 2) == expected).all()
        assert (program.evaluate([x[:, ::-3], y[..., :1]], 2) == expected[:, :, ::-3]).all()
    assert program.evaluate([x[:, :0], np.ones(1)], 2).shape == (3, 2, 0)
    assert [a.shape for a in compiled().doubles([x, x])] == [(20, 0), (20,)]


def test_misuse_is_refused():
    program, x = compiled("x + y"), np.ones(3)
    for values in (
        [x],
        [x, np.ones(4)],
        [x, np.ones((1, 3))],
        [x, np.ones((2, 2, 3))],
        [x, x[0, ...]],
    ):
        with pytest.raises(ValueError, match=r"names|points"):
            program.evaluate(values, 1)
    for y in (np.arange(3), [1.0] * 3, x.astype(">f8")):
        with pytest.raises(TypeError, match="array"):
            program.doubles([x, y])
    for terms in (0, 17):
        with pytest.raises(ValueError, match="terms"):
            program.evaluate([x, x], terms)
    with pytest.raises(ValueError, match="'z'"):
        compiled("x + z")


CONSTANTS = {
    "3*exp(-500/7)": lambda: 3 * arb(fmpq(-500, 7)).exp(),
    "1 - 1/(1 + exp(-85))": lambda: fermi(arb(85)),
    "sqrt(2) - 1.4142135623730950488016887242": (
        lambda: arb(2).sqrt() - fmpq(14142135623730950488016887242, 10**28)
    ),
    "1e340*exp(-800)": lambda: 10**340 * arb(-800).exp(),
    "sin(1e40)": lambda: arb(10**40).sin(),
    "cos(pi/7)": lambda: (arb.pi() / 7).cos(),
    "-22/7": lambda: arb(fmpq(-22, 7)),
}


@pytest.mark.parametrize("terms", TERMS)
def test_constants_are_good_to_the_last_term(terms):
    alone = compiled(*CONSTANTS, names="").evaluate((), terms)
    inside = compiled(*(f"x*({text})*pi" for text in CONSTANTS), names="x").evaluate(
        [np.ones(1)], terms
    )
    for i, function in enumerate(CONSTANTS.values()):
        for ball, value in [(alone[:, i, 0], function()), (inside[:, i, 0], function() * arb.pi())]:
            assert holds(ball, value)
            assert units(ball, value) < 8 * allowance(terms) or ball[-1] < 1e-280


def test_many_constants_that_cancel_stay_in_compiled_code(monkeypatch):
    monkeypatch.delattr(programs, "enclose_to")
    texts = [f"1 - 1/(1 + exp(-{n}/2))" for n in range(1, 200)]
    rates, errors = compiled(*texts, names="").doubles(())
    assert rates[0] == pytest.approx(1 / (1 + np.exp(np.arange(1, 200) / 2)), rel=1e-14, abs=0)
    assert errors[0] < 5e-16


def test_uncertain_numbers_keep_their_radius():
    k = to_number(arb(2, 1e-3))
    column = objects([k, ex.multiply([ex.call("exp", k), ex.name("x")])])
    balls = ColumnProgram(column, ["x"]).evaluate([np.array([3.0])], 2)[:, :, 0]
    assert balls[0] == pytest.approx([2, 3 * math.exp(2)])
    assert 1 <= balls[2, 0] / 1e-3 < 1.001
    assert 1 <= balls[2, 1] / (3 * math.exp(2) * math.expm1(1e-3)) < 1.002


@pytest.mark.parametrize("terms", [1, 2, 12])
def test_any_array_to_balls(terms):
    rng = np.random.default_rng(7)
    words = np.append(rng.integers(-(2**63), 2**63, 50), [0, -1, 5, 2**63 - 1, -(2**63)])
    rationals = [
        fmpq(int(a), int(b) | 1) * fmpq(2) ** int(b % 2000 - 1100)
        for a, b in zip(words, words[::-1])
    ]
    arrays = [words, words.astype(np.uint64), words.astype(np.int8), words.astype(np.float32)]
    for array in [*arrays, objects(rationals)]:
        balls = to_balls(array.reshape(5, 11), terms).data
        assert balls.shape[1:] == (5, 11) and len(balls) <= terms + 1
        for ball, number in zip(balls.reshape(len(balls), -1).T, array.tolist()):
            assert holds(ball, arb(number))
            assert ball[-1] <= abs(ball[0]) * 2.0 ** (-53 * terms) * 1.001 + 1e-307
            if array.dtype != object and (terms > 1 or float(number) == number):
                assert ball[-1] == 0
    junk = objects(
        [fmpq(1, 4), "text", None, ex.name("x"), fmpq(10**400), to_number("exp(800)"), ex.PI]
    )
    assert np.isfinite(to_balls(junk, terms).data[-1, :, 0]).tolist() == [True] + [False] * 5 + [
        True
    ]


@pytest.mark.parametrize("column", [np.array([3, 2**61 + 1, 0]), np.array([0.1, -2.5, 1e-300])])
def test_machine_columns(column):
    balls = ColumnProgram(column, ["x"]).evaluate([np.zeros(3)], 2)
    assert balls.shape == (3, 3, 3) and not balls[2].any()
    assert [midpoint(ball) for ball in balls[:, :, 2].T] == list(map(arb, column.tolist()))


def test_the_program_is_linear_in_the_sites_and_its_registers_are_few():
    def code(sites):
        energy = [f"A*cos(2*pi*{i}/{sites} + phase)" for i in range(sites + 1)]
        pairs = pairwise(energy)
        rates = [f"exp({sign}({a} - {b} + F)/2)" for a, b in pairs for sign in "+-"]
        return compiled(*rates, names=["A", "F", "phase"])._code

    small, large = code(25), code(100)
    assert len(large.tape) < 4.1 * len(small.tape)
    assert large.registers == small.registers < 12


def test_equal_parts_are_computed_once():
    once = compiled("3/(1 + exp(x/4))")._code
    again = compiled("3/(1 + exp(x/4))", "3/(1 + exp(x/4))", "1/(1 + exp(x/4))")._code
    assert len(again.nodes) == len(once.nodes)


def test_threads_give_the_same_bits():
    x, y = np.random.default_rng(8).uniform(0.1, 2, (2, 500))
    expected = [compiled(*CANCELLING).evaluate([x, y], terms) for terms in (1, 2)]
    program = compiled(*CANCELLING)
    with ThreadPoolExecutor(4) as pool:
        for i, balls in enumerate(
            pool.map(lambda i: program.evaluate([x, y], 1 + i % 2), range(8))
        ):
            np.testing.assert_array_equal(balls, expected[i % 2])
