"""Formulas: every route against exact numbers, and the Formula type against SymPy."""

import copy
import operator
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import flint
import numpy as np
import pytest
import reference
import samples
import sympy

import exacthop as eh
from exacthop import Formula
from exacthop._backends.symbolic import interpolation, minors
from exacthop._formulas import sizes
from exacthop._support.jobs import Job

KINESIN = Path(__file__).parents[2] / "docs" / "examples" / "kinesin.csv"


def free_chain(period):
    return eh.chain(*([f"{side}{j}" for j in range(period)] for side in "rl"))


def free_graph(n):
    return eh.Model((a, b, f"k{a}_{b}", int(b > a)) for a in range(n) for b in range(n) if a != b)


def random_point(rng, names):
    return {name: Fraction(rng.randint(1, 20), rng.randint(1, 9)) for name in names}


def at(value, point):
    if isinstance(value, Formula):
        return value.subs({name: point[name] for name in value.parameters})
    return value


def everything(model, method="auto"):
    c, t = eh.coefficients(model, method=method), eh.transport(model)
    fields = [c.c1, c.c2, c.dc0, c.dc1, c.d2c0, t.V, t.D, c.transport().D]
    fields.append(list(eh.stationary(model).flux))
    fields.append(list(eh.cumulants(model, 3, direction=[1, 2, 3][: model.dimension])))
    return [x for field in fields for x in np.ravel(np.array(field, object))]


@pytest.fixture(params=["enumerate", "minors", "interpolation"])
def method(request, monkeypatch):
    """Each route in turn, whichever would be quickest."""
    if request.param == "enumerate":
        return "enumerate"
    seconds = 0 if request.param == "minors" else 1e9
    monkeypatch.setattr(minors.Minors, "estimate", lambda _: (seconds, 0))
    return "eliminate"


RATES = [
    ["a", "2*b", "3", "1/2"],
    ["a", "b", "3*c"],
    ["a**2", "2*b**4"],
    ["a", "2*a/3"],
    ["1/(1 + a)", "a/7", "3/(2*a + 2)", "a + 2", "1/a"],
    ["2", "5/3"],
]
STEPS = [[0, 1, -1, "1/2"], [0, "s", "-s/2", 1], ["s", "-2/s"]]


@pytest.mark.parametrize("rates", RATES, ids=lambda rates: rates[1])
def test_every_route_agrees_with_numbers(rates, method):
    rng = random.Random(RATES.index(rates))
    for steps in STEPS * 2:
        n, d = rng.randint(1, 5), rng.randint(0, 2)
        pick = (lambda x=x: rng.choice(x) for x in (rates, steps))
        model = eh.Model(samples.random_model(rng, n, d, rng.randint(1, 6), *pick))
        point = random_point(rng, model.parameters)
        assert [at(x, point) for x in everything(model, method)] == everything(model.subs(point))


@pytest.mark.parametrize("period", [1, 2, 3, 8, 17])
@pytest.mark.parametrize("rates", RATES, ids=lambda rates: rates[1])
def test_chains_agree_with_derrida(rates, period):
    rng = random.Random(period)
    model = eh.chain(*(rng.choices(rates, k=period) for _ in "rl"), spacing="s")
    point = random_point(rng, model.parameters) | {"s": 1}
    numbers = [reference.to_fmpq(rate) for _, _, rate, _ in model.subs(point).jumps]
    expected = map(reference.to_fraction, reference.derrida(numbers[:period], numbers[period:]))
    result = eh.transport(model)
    assert [result.V.subs(point), result.D.subs(point)] == list(expected)


@pytest.mark.parametrize(("side", "names"), [(8, "a"), (5, "ab"), (4, "abc")])
def test_few_parameters_on_a_lattice(side, names):
    rng = random.Random(side)
    jumps = samples.torus((side, side), samples.integers(0))
    model = eh.Model((a, b, f"{r}*{rng.choice(names + '1')}", x) for a, b, r, x in jumps)
    point, result = random_point(rng, names), eh.transport(model)
    drift, spread = reference.dense_transport(list(model.subs(point).jumps))
    assert [x.subs(point) for x in result.V] == drift
    assert [[x.subs(point) for x in row] for row in result.D] == spread


@pytest.mark.parametrize("method", ["interpolation"], indirect=True)
def test_primes_that_divide_pivots_do_no_harm(method, monkeypatch):
    """Primes this small meet a zero pivot at about one point in a hundred."""
    small = np.array(list(sympy.primerange(200, 4000)))
    monkeypatch.setattr(interpolation, "primes", lambda count: small)
    rng = random.Random(3)
    pick = (lambda x=x: rng.choice(x) for x in (["a", "b/3", "2", "1/(1 + a)"], [0, 1, -2]))
    model = eh.Model(samples.random_model(rng, 4, 0, 6, *pick))
    point = random_point(rng, "ab")
    assert [at(x, point) for x in everything(model, method)] == everything(model.subs(point))


def test_all_rates_free():
    model = free_graph(5)
    listed, solved = (eh.coefficients(model, method=x) for x in ("enumerate", "eliminate"))
    assert len(solved.c1.numerator) == 5**4  # Cayley's count of rooted trees
    for name in ("c1", "c2", "dc0", "dc1", "d2c0"):
        assert getattr(listed, name).numerator == getattr(solved, name).numerator
    point = random_point(random.Random(0), model.parameters)
    expected = reference.dense_transport(list(model.subs(point).jumps))
    assert eh.transport(model).D.subs(point) == expected[1]
    assert sum(eh.stationary(model).probability.values()) == 1


def test_kinesin_in_load_and_chemical_potential():
    result = eh.transport(eh.read_jumps(KINESIN))
    assert result.V.variables == ("exp(f/20)", "exp(mu)")
    assert result.V.subs(f=0, mu=0) == 0
    assert isinstance(result.D.subs(f=0, mu=0), Fraction)
    digits = result.D.subs(f=14).subs(mu=30).digits(36).str(33, radius=False)
    assert digits == "0.561970552969765521223259742357093"


def test_parameters_in_the_lattice_tau_and_step():
    hops = [(0, 0, "k", (x * s, y * s)) for x, y in ((1, 0), (0, 1), (1, -1)) for s in (1, -1)]
    result = eh.transport(eh.Model(hops, lattice=[["a", 0], ["a/2", "sqrt(3)*a/2"]]))
    assert [[str(x) for x in row] for row in result.D] == [["3*a**2*k/2", "0"], ["0", "3*a**2*k/2"]]
    walk = eh.transport(eh.chain([3], [1]))
    assert walk.D_discrete("tau") == Formula("2 - 2*tau")
    assert walk.randomness("d") == Formula("2/d")


def test_transient_states_and_rates_that_vanish():
    with pytest.warns(eh.TransientStatesWarning):
        result = eh.coefficients(eh.Model([(0, 0, "a", 1), (1, 0, "b", 0), (1, 1, "c", 1)]))
    assert (result.c1, result.transport().V) == (Formula("b"), Formula("a"))
    assert Formula("-c") == eh.transport(eh.chain(["a*b - b*a"], ["c"])).V
    with pytest.raises(eh.ReducibleModelError):
        eh.transport(eh.Model((a, 1 - a, "sqrt(2)*sqrt(8)*a - 4*a", 1) for a in (0, 1)))
    with pytest.raises(eh.ModelError, match="negative"):
        eh.transport(eh.Model([(0, 1, "a", 1), (1, 0, "-a", 1)]))


def test_small_formulas_are_in_lowest_terms():
    assert str(eh.transport(eh.chain(["a", "b"], ["c", "d"])).V) == "2*(a*b - c*d)/(a + b + c + d)"
    result = eh.transport(eh.chain(["p"] * 12, ["q"] * 12))
    assert (repr(result.V), repr(result.D)) == ("p - q", "(p + q)/2")
    assert isinstance(result.D.numerator, flint.fmpz_mpoly) and result.D.denominator == 2


def test_large_formulas_stay_in_the_papers_form():
    model = free_chain(14)
    result, point = eh.transport(model), random_point(random.Random(0), model.parameters)
    exact, tau = eh.transport(model.subs(point)), Fraction(1, 100)
    assert len(repr(result.D)) < 80 and result.D._repr_latex_() is None
    expanded = result.D.expand()
    assert len(str(result.D)) < len(str(expanded)) / 3
    assert expanded == result.D != result.D + Fraction(1, 10**100)
    assert hash(expanded) == hash(result.D)
    assert expanded.subs(point) == result.D.subs(point) == exact.D
    assert result.D_discrete("tau").subs(point, tau=tau) == exact.D_discrete(tau)
    assert result.randomness().subs(point) == exact.randomness()
    first = {"r0": point.pop("r0")}
    assert result.D.subs(first).subs(point) == exact.D
    uniform = {name: name[0] for name in model.parameters}
    assert str(result.D.subs(uniform)) == "(l + r)/2"


def random_pair(rng, depth):
    """A Formula, and the same in SymPy."""
    if not depth:
        text = rng.choice(["a", "b", "a + 1", "b - 2*a", "3/2", "c**2"])
        return Formula(text), sympy.sympify(
            text, {x: sympy.Symbol(x, positive=True) for x in "abc"}
        )
    (x, first), (y, second) = random_pair(rng, depth - 1), random_pair(rng, depth - 1)
    operation = rng.choice(
        [operator.add, operator.sub, operator.mul, operator.truediv][: 3 + bool(y)]
    )
    return operation(x, y), operation(first, second)


def test_arithmetic_agrees_with_sympy():
    rng = random.Random(4)
    a, b, c = sympy.symbols("a b c", positive=True)
    for _ in range(40):
        formula, expected = random_pair(rng, 3)
        assert sympy.cancel(sympy.together(formula.to_sympy() - expected)) == 0
        assert formula.numerator.gcd(formula.denominator) == 1
        assert Formula(str(formula)) == formula == expected
        changes = {"a": b / (2 * c + 3), "b": a * c + 1, "c": sympy.Rational(2, 7)}
        replaced = formula.subs({name: changes[name] for name in formula.parameters})
        mapping = {sympy.Symbol(name, positive=True): x for name, x in changes.items()}
        assert replaced == Formula(expected.xreplace(mapping))


def test_mixing_with_rationals():
    a = Formula("a")
    assert 1 - a / 2 + Fraction(1, 3) * a**-2 == Formula("1 - a/2 + 1/(3*a^2)")
    assert flint.fmpq(1, 2) * a == a * flint.fmpq(1, 2) == 1 / (2 / a)
    assert a / a == 1 == a**0 and (a - a) == 0 and not a - a and a != "a"
    assert {a / (3 * a): "third"}[Fraction(1, 3)] == "third"
    with pytest.raises(TypeError):
        a + "0.5"
    with pytest.raises(eh.ModelError, match="whole powers"):
        a ** Fraction(1, 2)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("exp(f/2)", "exp(f/4)**2"),
        ("exp(f/1000)**999*exp(f/1000) + 1", "exp(f) + 1"),
        ("exp(f*(a + b))", "exp(b*f)*exp(f*a)"),
        ("exp(2*log(a))", "a**2"),
        ("sqrt(3)**2*a", "3*a"),
        ("sqrt(2)*sqrt(3) + sqrt(12)", "sqrt(6) + 2*sqrt(3)"),
        ("(2 + sqrt(2))/(1 + sqrt(2))/sqrt(2)", "1"),
        ("sqrt(1 + a)**3", "(1 + a)*sqrt(a + 1)"),
        ("sqrt(a*b**2)", "b*sqrt(a)"),
        ("cosh(x)**2 - sinh(x)**2", "1"),
        ("tanh(x/2)", "(exp(x) - 1)/(exp(x) + 1)"),
        ("log(6*a) - log(2)", "log(3) + log(a)"),
        ("exp(x**101/10**60)", "exp(x**100*x/10**60)"),
        ("exp(f/(T*(2 + 2*a)))", "sqrt(exp(f/T/(a + 1)))"),
        ("4**x", "(2**x)**2"),
    ],
)
def test_hidden_relations(first, second):
    x, y = Formula(first), Formula(second)
    assert x == y and hash(x) == hash(y) and not x - y
    assert x != y + Formula("exp(-2000)") and x != y * Formula("1 + 1e-300*z")
    with pytest.raises(eh.ModelError, match="division by zero"):
        (1 / (x - y)).subs(dict.fromkeys((x - y).parameters, 2))


def test_an_unknown_identity_is_not_guessed():
    with pytest.raises(eh.PrecisionError, match="cannot decide"):
        operator.eq(Formula("sqrt(3 + 2*sqrt(2))"), Formula("1 + sqrt(2)"))
    assert Formula("sqrt((a - 5)**2)") != Formula("5 - a")


def test_subs():
    rate = Formula("k/(1 + exp(f/4))")
    assert type(rate.subs(k=3, f=0)) is Fraction and rate.subs(k=3, f=0) == Fraction(3, 2)
    assert rate.subs(k=rate**-2 * 3) == Formula("3*(1 + exp(f/4))/k**2")
    assert rate.subs(k=0.5).parameters == ("f",)
    assert rate.subs(f="4*log(x)") == Formula("k/(1 + x)")
    assert rate.subs({sympy.Symbol("f"): "k"}, k="f") == Formula("f/(1 + exp(k/4))")
    assert float(rate.subs(k=1, f=-4)) == pytest.approx(1 / (1 + np.exp(-1)), rel=1e-15)
    assert Formula("sqrt(a)*sqrt(b)").subs(a=2, b=8) == 4
    assert Formula("sqrt(a**2)").subs(a=-3) == 3
    assert Formula("exp(a) - exp(b)").subs(a=1, b=1) == 0
    with pytest.raises(eh.ModelError, match="unknown parameter 'x'"):
        rate.subs(x=1)
    with pytest.raises(eh.ModelError, match="for arrays, use at= or sweep"):
        rate.subs(f=np.array([1.0, 2.0]))
    with pytest.raises(eh.ModelError, match="free: f"):
        rate.subs(k=1).digits()
    with pytest.raises(eh.ModelError, match="division by zero"):
        Formula("(a - 1)/(sqrt(b)*sqrt(3) - 3)").subs(a=1, b=3)
    with pytest.raises(eh.ModelError, match="not real"):
        Formula("sqrt(a)").subs(a=-1)
    with pytest.raises(eh.PrecisionError, match="of the 30 digits"):
        Formula("a + 1").subs(a=flint.arb(1, 1e-10)).digits(30)


def test_subs_keeps_to_where_the_model_exists():
    spread = eh.transport(eh.chain(["p/q"], ["(1 - p)*exp(f)"])).D
    assert spread.subs(p=1, q=2, f=-3) == Fraction(1, 4)
    for formula in (spread, pickle.loads(pickle.dumps(2 * spread)), spread.subs(f=1)):
        with pytest.raises(eh.ModelError, match=r"p = 2.*rate.*negative"):
            formula.subs(p=2, q=1, **({"f": 0} if "f" in formula.parameters else {}))
    with pytest.raises(eh.ModelError, match=r"rate.*division by zero"):
        spread.subs(q=0)


def test_subs_does_not_assume_a_sign():
    model = eh.chain(["sqrt(f**2) - f", 2], ["1/sqrt(-f*g)", 1])
    assert eh.transport(model).D.subs(f=-2).subs(g=8) == eh.transport(model.subs(f=-2, g=8)).D


def test_digits_survive_cancellation():
    ball = Formula("exp(x) - 1 - x").subs(x="1e-200").digits(20)
    assert ball.str(20, radius=False) == "5.0000000000000000000e-401"


def test_names_that_need_care():
    formula = Formula("μ*mu + k_on_2*lambda/Γ1")
    assert formula.variables == ("k_on_2", "lambda", "mu", "Γ1", "μ")
    assert formula.numerator.context().names() == ("k_on_2", "lambda", "mu", "Gamma1", "mu_")
    assert Formula(str(formula)) == formula
    assert r"k_{\mathrm{on\_2}} \, \lambda" in formula._repr_latex_()
    assert all(symbol.is_positive for symbol in formula.to_sympy().free_symbols)
    assert r"\$" in Formula(sympy.Symbol("a$%"))._repr_latex_()


def test_immutable_and_pickles():
    for formula in (Formula("sqrt(3)*μ/(1 + exp(f/4)) + a**300"), eh.transport(free_chain(13)).D):
        again = pickle.loads(pickle.dumps(formula))
        assert (str(again), again.parameters) == (str(formula), formula.parameters)
        assert again == formula == copy.deepcopy(formula)
    formula = Formula("a + b")
    formula.numerator.iadd(1)
    assert str(formula) == str(formula.numerator) == "a + b"
    with pytest.raises(AttributeError):
        formula.numerator = 1
    with pytest.raises(eh.ExactHopError, match="later release"):
        Formula.__new__(Formula).__setstate__((10**6,))


def test_products_in_pieces(monkeypatch):
    monkeypatch.setattr(sizes, "_UNINTERRUPTED", 1e-4)
    first, second = (Formula(x).numerator for x in ("(a + b + c + 1)**15", "(a - 2*b + c - 3)**14"))
    assert sizes.multiply(first, second) == first * second
    assert sizes.power(first, 3) == first**3
    parts = list(sizes.pieces(first * second, 1000))
    assert len(parts) > 3 and sum(parts) == first * second
    large = Formula("(a + b + c + 1)**25").expand()
    assert large.subs(a="1/2", b=2, c=3) == Fraction(13, 2) ** 25
    assert large.subs(a="x", b="y**2", c="x") == Formula("(2*x + y**2 + 1)**25")


def test_subs_of_fractions_in_a_long_polynomial():
    model = free_chain(23)
    point, c2 = random_point(random.Random(1), model.parameters), eh.coefficients(model).c2
    exact = eh.coefficients(model.subs(point)).c2
    assert c2.subs(point) == exact
    assert (c2 + Formula("r0")).expand().subs(point) == exact + point["r0"]


def test_threads_share_nothing():
    def work(period):
        return (
            eh.transport(eh.sawtooth(period, b="exp(f/2)")).D.subs(R="1/2", f=1).digits(30).str(25)
        )

    before = flint.ctx.prec
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(2, 14))) == list(map(work, range(2, 14)))
    assert flint.ctx.prec == before


def big_lattice():
    jumps = samples.torus((60, 60), samples.integers(0))
    return eh.Model((a, b, "a" if x[0] > 0 else "b" if x[1] > 0 else k, x) for a, b, k, x in jumps)


@pytest.mark.parametrize(
    ("prepare", "work"),
    [
        (lambda: free_chain(290), eh.coefficients),
        (lambda: free_chain(5000), eh.transport),
        (lambda: free_graph(12), eh.transport),
        (lambda: free_graph(12), eh.stationary),
        (lambda: free_graph(12), lambda model: eh.coefficients(model, method="enumerate")),
        (big_lattice, eh.transport),
        (lambda: eh.transport(free_graph(6)).D, Formula.expand),
        (lambda: Formula("(a + b + c + d + e)**1000 + 1"), lambda x: x.numerator),
        (lambda: Formula("a**(10**30) + 1"), lambda x: x.subs(a=2)),
    ],
)
def test_hopeless_work_is_refused(prepare, work):
    subject = prepare()
    with pytest.raises(eh.LimitError, match="limit"):
        work(subject)


def test_ctrl_c_stops_the_work_between_short_steps(monkeypatch):
    """Python takes a signal between calls into FLINT, and each step reports to the job."""
    jumps = samples.torus((14, 14), samples.integers(0))
    model = eh.Model((a, b, f"{r}*{'ab11'[r % 4]}", x) for a, b, r, x in jumps)
    steps = []

    def advance(job, work=0.0):
        steps.append(work)
        if len(steps) == 5:
            raise KeyboardInterrupt

    monkeypatch.setattr(Job, "advance", advance)
    with pytest.raises(KeyboardInterrupt):
        eh.transport(model, workers=1)
    assert len(steps) == 5


def test_a_formula_may_be_a_rate_or_a_value():
    speed = eh.transport(eh.chain(["a", "b"], [0, 0])).V
    model = eh.chain([speed], ["c"]).subs(c=speed / 4)
    assert eh.transport(model).V.subs(a=1, b=3) == Fraction(9, 8)


def test_subs_takes_every_parameter_of_the_model():
    model = eh.Model([("t", "a", "k", 1), ("a", "b", "p", "x"), ("b", "a", 1, 0)])
    point = {"k": 5, "p": 3, "x": 2}
    with pytest.warns(eh.TransientStatesWarning):
        t, state, series = eh.transport(model), eh.stationary(model), eh.cumulants(model, 1)
    assert t.V.subs(point) == series[0].subs(point) == Fraction(3, 2)
    assert [x.subs(point) for x in state.flux] == [0, Fraction(3, 4), Fraction(3, 4)]
