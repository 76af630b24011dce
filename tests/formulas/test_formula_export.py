"""Formulas as text, as LaTeX and in SymPy."""

import pickle
import random
import re

import pytest
import sympy

import exacthop as eh
from exacthop import Formula

MOTOR = eh.chain(
    ["u0*ATP*exp(-theta*F*d/kT)", "u1*exp(-theta1*F*d/kT)"],
    ["w0*exp((1 - theta)*F*d/kT)", "w1*ADP/(1 + exp(F))"],
)
ODD_NAMES = ["k+1", "k-1", r"\Delta\mu", "w_{12}", "pi", "exp", "nan", "a b", "`", "2", "x−y", "k'"]


def test_exponentials_are_merged():
    assert str(Formula("k/exp(E/T)")) == "k*exp(-E/T)"
    assert str(Formula("a*exp(F*d/kT)/exp(x*F*d/kT)")) == "a*exp(F*d*(1 - x)/kT)"
    assert str(Formula("exp(a)*exp(b) - 1")) == "exp(a + b) - 1"
    spread = eh.transport(MOTOR).D
    assert ")*exp(" not in str(spread).partition("/(")[0] and Formula(str(spread)) == spread


def test_rates_are_named_once():
    result = eh.transport(MOTOR)
    short, rates = result.D.name_rates()
    assert list(rates.values()) == [Formula(rate) for _, _, rate, _ in MOTOR.jumps]
    assert short == eh.transport(eh.chain(["k1", "k2"], ["k3", "k4"])).D
    assert short.subs(rates) == result.D and len(str(short)) < len(str(result.D)) / 5
    assert r"\text{where } k_{1} = \mathrm{ATP}" in result.D._repr_latex_()


@pytest.mark.parametrize(
    "rates",
    [
        ["k*exp(f/2)", "k1*c", "k*exp(-f/2)", "k/(1 + c)"],
        ["nu*exp((A - S)/T)", "nu*exp((B - R)/T)", "nu*exp((A - R)/T)", "2*nu*exp((B - S)/T)"],
        ["a*sqrt(1 + b)", "a + b", "b^2", "c^n*K"],
    ],
)
def test_naming_rates_keeps_the_value(rates):
    model = eh.chain(rates[:2], rates[2:])
    spread = eh.transport(model).D
    short, named = spread.name_rates()
    assert named and set(named).isdisjoint(model.parameters) and short.subs(named) == spread


def test_plain_rates_need_no_names():
    for formula in (eh.transport(eh.chain(["a", "b"], [1, 2])).D, Formula("k*exp(f)")):
        assert formula.name_rates() == (formula, {})


@pytest.mark.parametrize("name", ODD_NAMES)
def test_any_name_survives(name):
    model = eh.chain([sympy.Symbol(name, positive=True) ** 2], ["k"])
    speed = eh.transport(model).V
    assert Formula(str(speed)).subs({name: 3}, k=1) == 8
    assert eh.Model(model.jumps).parameters == model.parameters == tuple(sorted([name, "k"]))
    assert {symbol.name for symbol in speed.to_sympy().free_symbols} == {name, "k"}


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("theta1", r"\theta_{1}"),
        ("k_on", r"k_{\mathrm{on}}"),
        ("k-1", "k_{-1}"),
        ("w_{12}", "w_{12}"),
        (r"k^+_{\rm on}", r"k_{\mathrm{on}}^{+}"),
        (r"\Delta\mu", r"{\Delta}{\mu}"),
        (r"\tilde{k}_0", r"\tilde{k}_{0}"),
        ("a+b", r"\left[\mathrm{a+b}\right]"),
        (r"\input{x}", r"\mathrm{\backslash input\{x\}}"),
    ],
)
def test_names_in_latex(name, latex):
    assert Formula(sympy.Symbol(name))._latex() == latex


def test_latex():
    formula = Formula("abs(f)*exp(-E/(2*T))/sqrt(1 + a)")
    assert formula._latex() == r"\frac{\left|f\right| \, e^{-E/\left(2 \, T\right)}}{\sqrt{1 + a}}"
    assert Formula("k1 - k_1")._latex() == r"\mathtt{k1} - \mathtt{k\_1}"
    assert Formula("e*exp(x)")._latex() == r"e \, \exp\left(x\right)"


def test_names_stay_text_in_latex():
    rng = random.Random(0)
    pieces = [*"{}{}_^\\$%#&~ak1 \n", r"\input", r"\mu", r"\hat", r"\end"]
    allowed = {"mu", "hat", "mathrm", "mathtt", "backslash", "wedge", "sim", "left", "right"}
    for _ in range(400):
        name = "".join(rng.choices(pieces, k=rng.randint(1, 7)))
        latex = Formula(sympy.Symbol(name))._latex()
        assert set(re.findall(r"\\([A-Za-z]+)", latex)) <= allowed, name
        bare, depth = re.sub(r"\\.", "", latex), 0
        for mark in bare:
            depth += (mark == "{") - (mark == "}")
            assert depth >= 0 and mark not in "$%#&~\n", name
        assert depth == 0, name


def test_to_sympy_in_the_callers_symbols():
    force = sympy.Symbol("F", real=True)
    speed = eh.transport(eh.chain([sympy.exp(force)], ["k"])).V
    for symbols in ([force], force, {"F": force}, (force, sympy.Symbol("unused"))):
        assert speed.to_sympy(symbols).diff(force) == sympy.exp(force)
    for formula in (speed, pickle.loads(pickle.dumps(speed)), Formula("k").subs(k=force) + 1):
        with pytest.warns(eh.InputWarning, match=r"symbols=\[F\]"):
            assert all(symbol.is_positive for symbol in formula.to_sympy().free_symbols)
    assert speed.subs(F=0).to_sympy() == 1 - sympy.Symbol("k", positive=True)
    with pytest.raises(eh.ModelError, match="'F' is not one"):
        speed.to_sympy(["F"])
    with pytest.raises(eh.ModelError, match="two different symbols"):
        speed.to_sympy([force, sympy.Symbol("F")])


@pytest.mark.parametrize(
    "text",
    ["exp(-sqrt(f^2))", "sqrt(-f)", "sqrt(f*g)", "log(-f)", "abs(f)", "min(1, exp(f))", "(f^2)^n"],
)
def test_a_parameter_whose_sign_matters_is_real(text):
    formula, point = Formula(text), {"f": -2, "g": -8, "n": sympy.Rational(1, 2)}
    exported = formula.to_sympy()
    found = sympy.simplify(exported).subs({x: point[x.name] for x in exported.free_symbols})
    expected = formula.subs({name: point[name] for name in formula.parameters})
    assert complex(found) == pytest.approx(float(expected), rel=1e-14)
    assert sympy.Symbol("f", real=True) in exported.free_symbols


def test_other_parameters_stay_positive():
    formula = Formula("sqrt(k/m)*exp(-f)*log(a*b/c)*c^n*sqrt(1 + f^2)")
    assert all(symbol.is_positive for symbol in formula.to_sympy().free_symbols)
