"""Users' text: what it is taken for, the advice on it, and how it is shown again."""

import io
import random
import re

import pytest
import sympy

import exacthop as eh
from exacthop._results.latex import text as latex_label


def in_table(*cells):
    rows = "".join(f"A;A;{cell};1\n" for cell in cells)
    return eh.read_jumps(io.StringIO("from;to;rate;dx\n" + rows))


def in_list(*cells):
    return eh.Model([("A", "A", cell, 1) for cell in cells])


@pytest.mark.parametrize("door", [in_table, in_list])
@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("k₁⁰*exp(f)", "exp(f)"),
        ("exp(-ΔG⁰/kT)", "exp(-1/kT)"),
        ("k_on⁰ + k_on", "1 + k_on"),
        ("2*k¹", "2*k"),
        ("k⁰¹", "k"),
        ("k⁺¹", "k"),
    ],
)
def test_a_superscript_that_nobody_means_as_a_power(door, text, read):
    with pytest.warns(eh.InputWarning, match="may be part of the name") as caught:
        assert eh.Formula(door(text).jumps[0][2]) == eh.Formula(read)
    assert len(caught) == 1


@pytest.mark.parametrize("door", [in_table, in_list])
def test_true_powers_are_quiet(door):
    door("k²", "k⁻¹", "k¹⁰", "10⁰", "2×10¹", "(1 + k)⁰", "`k⁰`", "k^0", "k^1", "c^0.5")


def test_a_name_that_a_typed_power_removes_from_a_table():
    with pytest.warns(eh.InputWarning, match="line 3 .* 'dG' was read as a power"):
        in_table("k", "k*exp(-dG^0)")


def test_a_superscript_ends_where_it_is_seen_to():
    assert in_table("4⁰.⁵", "4¹·⁵", "4⁻¹,⁵", "2²·3") == in_list(2, 8, "1/8", 12)
    with pytest.raises(eh.ModelError, match="unexpected '2'"):
        in_table("10⁵2")


@pytest.mark.parametrize("door", [in_table, in_list])
@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("1.5 x 10-3", "write a power of ten as in 1.5e-3"),
        ("1.5x10-3", "write a power of ten as in 1.5e-3"),
        ("1.5 X 10−3", "write a power of ten as in 1.5e-3"),
        ("1.5 E-3", "write a power of ten as in 1.5e-3"),
        ("2 x 3", "the sign for times is *"),
        ("k x c", "the sign for times is *"),
        ("5 nm", "leave out a unit"),
        ("about 5", "leave out any words"),
        ("8.2-", "a minus sign goes before"),
        ("1 1/2", "write a mixed number as a sum"),
        ("1_000", "write a number without marks"),
        ("1.5(2)", "leave out an uncertainty"),
        ("1.2.3", "give one number"),
        ("ΔG‡", "put such a name between backticks"),
        ("k°", "put such a name between backticks"),
        ("2exp(x)", "a product needs a *)"),
        ("(a)b", "a product needs a *)"),
    ],
)
def test_advice_that_fits(door, text, advice):
    with pytest.raises(eh.ModelError, match=re.escape("(" + advice)):
        door(text)


def test_labels_stay_distinct_and_harmless_in_latex():
    labels = ["EP", *(f"E{mark}P" for mark in [*" ~^\\<>|_{}$%\n\x1b", "  "])]
    labels += ["x" * 50 + "1", "x" * 50 + "2", "<script>", r"\input{x}"]
    typeset = list(map(latex_label, labels))
    assert len(set(typeset)) == len(labels) and all(map(str.isprintable, typeset))
    for latex in typeset:
        assert set(re.findall(r"\\([a-z]+)", latex)) <= {"text", "sim", "hat", "backslash"}
        assert not re.search(r"[~^]|<\w|(?<!\\)[$%_]", latex)
    shown = eh.stationary(eh.Model([("E~P", "E P", "a"), ("E P", "E~P", "b")]))._repr_latex_()
    assert r"\text{E}{\sim}\text{P}" in shown and r"\text{E P}" in shown


@pytest.mark.parametrize("mark", ["\x1b[2J", "\x9b", "\n", "\u202e", "\U000e0041"], ids=ascii)
def test_control_characters_in_a_name_are_shown_escaped(mark):
    model = in_list(f"`k{mark}`")
    speed = eh.transport(model).V
    with pytest.raises(eh.ModelError) as caught:
        eh.transport(model, precision="double")
    for shown in (repr(model), repr(speed), str(speed), speed._repr_latex_(), str(caught.value)):
        assert shown.isprintable()
    assert eh.Formula(str(speed)).parameters == model.parameters == (f"k{mark}",)
    assert speed._repr_latex_() != eh.Formula("`k `")._repr_latex_()


def test_any_name_is_read_back_from_its_text():
    rng = random.Random(0)
    pieces = ["\\", "x1b", "x5c", "x41", "u202e", "U00110000", "\x1b", "`", "nu", "\n"]
    for _ in range(500):
        name = "".join(rng.choices(pieces, k=rng.randint(1, 6)))
        assert eh.Formula(str(eh.Formula(sympy.Symbol(name)))).parameters == (name,)
    assert eh.Formula(r"`\nu\xi\x41`").parameters == (r"\nu\xi\x41",)
