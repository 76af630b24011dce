import copy
import inspect
import pickle
import warnings
from decimal import Decimal
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy
from flint import arb, fmpq, fmpz

import exacthop as eh
from exacthop._network.classes import dead_ends
from exacthop._support import remembered


def speed(rate):
    return eh.transport(eh.Model([(0, 0, rate, 1)])).V


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        (3, 3),
        (2**200 + 1, 2**200 + 1),
        (Fraction(3, 7), Fraction(3, 7)),
        (Decimal("0.1"), Fraction(1, 10)),
        (0.1, Fraction(0.1)),
        (5e-324, Fraction(1, 2**1074)),
        (np.float32(0.1), Fraction(13421773, 2**27)),
        (np.uint64(2**64 - 1), 2**64 - 1),
        (np.int8(5), 5),
        (fmpz(7), 7),
        (fmpq(2, 9), Fraction(2, 9)),
        (arb(0.375), Fraction(3, 8)),
        (gmpy2.mpz(11), 11),
        (gmpy2.mpq(5, 3), Fraction(5, 3)),
        (gmpy2.mpfr(0.1), Fraction(0.1)),
        (mpmath.mpf(0.1), Fraction(0.1)),
        (sympy.Rational(4, 11), Fraction(4, 11)),
        (sympy.Float(0.25), Fraction(1, 4)),
        ("3/2", Fraction(3, 2)),
        ("0.1", Fraction(1, 10)),
        ("1e-30", Fraction(1, 10**30)),
        ("sqrt(9/4) + 2^-1", 2),
    ],
)
def test_every_number_type_is_exact(rate, value):
    assert speed(rate) == value
    assert type(speed(rate)) is Fraction


def test_long_integers_survive_next_to_floats():
    model = eh.Model([(0, 0, 2**53 + 1, 1), (0, 0, 0.5, 1)])
    assert 2**53 + Fraction(3, 2) == eh.transport(model).V


@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        (-1, "negative"),
        ("-1e-400", "negative"),
        ("1 - exp(1)", "negative"),
        (float("nan"), "finite"),
        (float("inf"), "finite"),
        (Decimal("NaN"), "finite"),
        (1 + 2j, "complex"),
        (sympy.I, "complex"),
        (None, "not a number"),
        (True, "not a number"),
        (np.ma.masked, "masked"),
        (mpmath.euler, "not known"),
        (sympy.Dummy("x"), "Dummy"),
        ("1/0", "division by zero"),
        ("cosh(1)^2 - sinh(1)^2 - 1", "cannot be decided"),
        (arb(0, 1), "cannot be decided"),
    ],
)
def test_a_bad_rate_names_its_jump(rate, cause):
    with pytest.raises(eh.ModelError, match=rf"jump 1 \('b' -> 'a'\).*{cause}"):
        eh.Model([("a", "b", 1, 1), ("b", "a", rate, 1)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: eh.Model([]), "empty"),
        (lambda: eh.chain([], []), "empty"),
        (lambda: eh.Model.from_arrays([], [], [], []), "empty"),
        (lambda: eh.Model("table.csv"), "read_jumps"),
        (lambda: eh.Model([(0, 1, 1, 1), (1, 0, 1)]), "jump 1 is .* for every jump"),
        (lambda: eh.Model([(0, 1, 1, 1), "abcd"]), "jump 1 is"),
        (lambda: eh.Model([([0], 1, 1, 1)]), "jump 0 .* not hashable"),
        (lambda: eh.Model([(0, 0, 1, 1), (0, float("nan"), 1, 1)]), "jump 1 has NaN"),
        (lambda: eh.Model([(0, 0, 1), (0, pd.NA, 1)]), "jump 1 has NaN, or another missing"),
        (lambda: eh.Model([(0, 1, 1, (1, 0)), (1, 0, 1, (1,))]), "jump 1 .* dimension"),
        (lambda: eh.Model([(0, 1, 1, 1), (1, 0, 1, (1, 0))]), "jump 1 .* dimension"),
        (lambda: eh.Model([(0, 0, 1, float("inf"))]), "displacement of jump 0"),
        (lambda: eh.Model([(0, 0, 1, ())]), "empty vector"),
        (lambda: eh.chain([1, 2], [1]), "same length"),
        (lambda: eh.chain(np.ma.array([1.0, 2], mask=[0, 1]), [1, 1]), r"right\[1\].*masked"),
        (lambda: eh.transport(eh.chain(["-a"], [1])), "jump 0 .* count as positive"),
        (lambda: eh.chain([1, 2], [1, -3]), r"left\[1\].*negative"),
        (lambda: eh.Model.from_arrays([0, 1], [1, 0], [1], [1, 1]), "same length"),
        (lambda: eh.Model.from_arrays([0, -1], [1, 0], [1, 1], [1, 1]), "source of jump 1"),
        (lambda: eh.Model.from_arrays([0], [0.5], [1], [1]), "target of jump 0"),
        (lambda: eh.Model.from_arrays([0], [0], np.array([np.nan]), [1]), "rate of jump 0"),
        (lambda: eh.Model([(0, 0, 1, (1, 0))], lattice=[[1, 0, 0], [0, 1, 0]]), "2 x 2"),
        (lambda: eh.Model([(0, 0, 1, (1, 0))], lattice=[[1, 2], [2, 4]]), "independent"),
        (lambda: eh.transport([(0, 0, 1, 1)]), "expected a Model"),
        (lambda: eh.chain(["a"], [1]).subs(b=1), "unknown parameter 'b'"),
    ],
)
def test_bad_models(make, message):
    with pytest.raises(eh.ModelError, match=message):
        make()


def test_an_absurd_number_is_refused_before_it_is_computed():
    with pytest.raises(eh.LimitError, match="limit"):
        speed("1e999999999999")


def test_an_absurd_dimension():
    model = eh.Model([(0, 0, 1, (1,) * 5000)])
    for quantity in (eh.transport, eh.coefficients, lambda x: eh.Solver(x).transport([1])):
        with pytest.raises(eh.LimitError, match="dimensions"):
            quantity(model)
    assert eh.cumulants(model, 1, direction=[1] * 5000) == [5000]


def test_mpmath_constants_keep_all_their_digits():
    assert eh.chain([mpmath.pi], [mpmath.e]) == eh.chain(["pi"], ["exp(1)"])


def test_jumps_give_back_a_ball():
    ball = arb(1, 1e-20)
    assert eh.Model(eh.chain([ball], [1]).jumps).jumps[0][2].contains(ball)


def test_states_come_in_order():
    assert eh.Model([("z", (1, 2), 1, 0), ((1, 2), None, 1, 0)]).states == ("z", (1, 2), None)
    assert eh.Model.from_arrays([2, 1, 0], [1, 0, 2], [1] * 3, [1] * 3).states == (0, 1, 2)


def test_a_model_is_apart_from_its_input():
    rate, step = np.array([2.0, 2.0]), np.array([[1], [1]])
    model = eh.Model.from_arrays(np.array([0, 1]), np.array([1, 0]), rate, step)
    rate[:], step[:] = 7, 3
    assert eh.transport(model).V[0] == 2
    with pytest.raises(AttributeError):
        model.dimension = 2


def test_a_model_pickles_with_every_kind_of_number():
    model = eh.Model([("a", "a", arb(1, 1e-40), (1, "k")), ("a", "a", 10**5000, (0, 0.1))])
    assert pickle.loads(pickle.dumps(model)) == model
    assert model != model.subs(k=1)


def test_a_model_arrives_in_buffers_that_are_not_aligned():
    model, buffers = eh.chain([2.0, 3.0, 5.0], [1.0, 0.5, 4.0]), []
    data = pickle.dumps(model, 5, buffer_callback=buffers.append)
    again = pickle.loads(data, buffers=[memoryview(b"?" + x.raw().tobytes())[1:] for x in buffers])
    assert eh.transport(again, precision="double") == eh.transport(model, precision="double")


def test_the_lattice_makes_results_cartesian():
    jumps = [(0, 1, 3, (1, 0)), (1, 0, 2, (0, 1)), (0, 0, 1, (-1, 1))]
    lattice = np.array([[2, 0], [1, Fraction(3, 2)]])
    cell, real = eh.transport(eh.Model(jumps)), eh.transport(eh.Model(jumps, lattice=lattice))
    assert np.array_equal(real.V, cell.V @ lattice)
    assert np.array_equal(real.D, lattice.T @ cell.D @ lattice)


def test_jumps_of_rate_zero_are_ignored():
    model = eh.Model([(0, 0, 2, 1), (0, "nowhere", 0, 5)])
    assert eh.transport(model).V == 2
    assert eh.transport(eh.chain([0], [0])).D == 0


@pytest.mark.parametrize("precision", ["exact", "double", 20])
def test_transient_states_get_a_warning_and_an_answer(precision):
    model = eh.Model([("typo", "a", 1, 9), ("a", "b", 2, 1), ("b", "a", 2, 0)])
    with pytest.warns(eh.TransientStatesWarning, match="'typo'") as caught:
        result = eh.transport(model, precision=precision).to_float()
    assert pytest.approx((1, 0.25), rel=1e-12) == (result.V, result.D)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("zero", ["a*(b + 1) - a*b - a", "cosh(a)^2 - sinh(a)^2 - 1"])
def test_classes_joined_by_a_zero_in_disguise(zero):
    with pytest.raises(eh.ReducibleModelError):
        eh.transport(eh.Model([(0, 1, zero, 1), (1, 1, 1, 2), (0, 0, 1, 1)]))


def test_several_closed_classes():
    model = eh.Model([("s", "a", 1, 0), ("s", "b", 1, 0), ("a", "a", 2, 1), ("b", "b", 3, -1)])
    for quantity in (eh.transport, eh.coefficients, eh.stationary):
        with pytest.raises(eh.ReducibleModelError, match=r"2 closed classes.*'a'.*'b'.*start="):
            quantity(model)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert [eh.transport(part).V for part in model.closed_classes()] == [2, -3]


def test_an_absorbing_state_points_to_first_passage():
    with pytest.warns(eh.TransientStatesWarning, match=r"first_passage\(model, \['off'\]\)"):
        eh.transport(eh.Model([("on", "on", 5, 1), ("on", "off", 1, 0)]))
    with pytest.warns(eh.TransientStatesWarning, match="missing jump$"):
        eh.transport(eh.Model([("on", "off", 1, 0), ("off", "off", 5, 1)]))


@pytest.mark.parametrize("seed", range(20))
def test_dead_ends(seed):
    pairs = np.random.default_rng(seed).integers(0, 7, (8, 2)).tolist()
    model = eh.Model([(a, b, 1) for a, b in pairs])
    near = {x: {a + b - x for a, b in pairs if x in (a, b)} for x in model.states}
    expected = [x for x in model.states if len(near[x]) == 1 and x not in near[x]]
    assert [model.states[state] for state in dead_ends(model._network)] == expected


def test_plain_numbers_are_stored_as_machine_numbers():
    steps = [Fraction(2), Fraction(-(2**61)), 3]
    assert eh.Model([(0, 0, 1, step) for step in steps])._network.steps[0].dtype == np.int64
    assert eh.chain(list(np.array([0.5])), [Fraction(2)])._network.rate.dtype == np.float64
    thirds = [Fraction(j % 3, 3) for j in range(9)] + [2**70]
    model = eh.Model([(0, 0, 1, step) for step in thirds])
    assert [jump[3] for jump in model.jumps] == thirds
    assert len(set(map(id, model._network.steps[0]))) == 4
    for step in (Fraction(1, 2), Fraction(2**70), Fraction(2**53 + 1)):
        assert eh.Model([(0, 0, 1, step), (0, 0, 1, 0.5)]).jumps[0][3] == step


def test_floats_are_remembered():
    def floats(model):
        return pickle.loads(pickle.dumps(model.subs())).closed_classes()[0]._network.floats

    assert floats(eh.Model([(0, 0, "k", 0.5), (0, 0, 0.1, 1)])) == (True, True)
    assert floats(eh.Model([(0, 0, "0.1", Fraction(1, 2))])) == (False, False)
    assert floats(eh.chain([0.1], ["1/3"], spacing=0.3)) == (True, False)
    assert floats(eh.Model.from_matrix([[0, "1/3"], [0.1, 0]], source="row")) == (True, False)
    assert floats(eh.Model.from_energies([0.1], [(0, 0, 0.3, 0.7)])) == (False, False)


class Motor(eh.Model):
    pass


def test_pickles_name_the_public_class_and_its_source_can_be_read():
    model = eh.chain([2], [1])
    answers = iter(["kept", "made again"])
    kept = remembered(lambda network: next(answers))
    assert kept(model._network) == kept(model._network) == "kept"
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        data = pickle.dumps(model, protocol)
        assert pickle.loads(data) == model and b"exacthop._" not in data and b"kept" not in data
    assert copy.copy(model) == copy.deepcopy(model) == model
    assert type(pickle.loads(pickle.dumps(Motor(model.jumps)))) is Motor
    assert inspect.getsource(eh.Model).startswith("class Model")
