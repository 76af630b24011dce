import copy
import pickle
import time
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
import reference
import sympy
from flint import arb, fmpq

import exacthop as eh

LINE = eh.chain([2, 3, 5], [1, "1/2", 4])
PLANE = eh.Model([(0, 1, 3, (1, 0)), (1, 0, "1/3", (0, 1)), (1, 1, 2, (1, -1))])


def every_result(model, precision):
    direction = [1] * model.dimension
    yield eh.cumulants(model, 3, direction=direction, precision=precision)
    for quantity in (eh.transport, eh.coefficients, eh.stationary):
        yield quantity(model, precision=precision)


@pytest.mark.parametrize("model", [LINE, PLANE])
@pytest.mark.parametrize("precision", ["exact", "double", 30])
def test_results_pickle_print_and_stay_as_they_are(model, precision):
    for result in every_result(model, precision):
        for form in (result, result.to_float(), result.to_sympy()):
            again = pickle.loads(pickle.dumps(form))
            assert again == form == copy.deepcopy(form)
            assert (hash(again), repr(again)) == (hash(form), repr(form))
        assert repr(result).startswith(type(result).__name__) and len(repr(result)) < 600
        with pytest.raises(AttributeError):
            result.V = 1
    assert eh.transport(LINE, precision=precision) != eh.transport(PLANE, precision=precision)


@pytest.mark.parametrize(("precision", "kind"), [("exact", F), ("double", float), (9, arb)])
def test_types_and_shapes(precision, kind):
    line, plane = (eh.transport(model, precision=precision) for model in (LINE, PLANE))
    assert {type(x) for x in (line.V, line.D, line.D_discrete("1/10"), line.randomness())} == {kind}
    assert (plane.V.shape, plane.D.shape, plane.D_discrete("1/10").shape) == ((2,), (2, 2), (2, 2))
    assert plane.D.dtype == (float if kind is float else object)
    assert type(plane.D.item(1)) is kind
    with pytest.raises(ValueError, match="read-only"):
        plane.D[0, 0] = 0
    assert eh.transport(eh.Model([(0, 0, 1, [1])]), precision=precision).D.shape == (1, 1)


def test_conversions_of_fractions():
    t = eh.transport(LINE)
    assert t.to_float().V == 28 / 17
    assert fmpq(28, 17) == t.to_flint().V
    assert sympy.Rational(28, 17) == t.to_sympy().V
    assert t.to_flint().D_discrete("1/10") == reference.to_fmpq(t.D_discrete("1/10"))
    with mpmath.workdps(60):
        assert mpmath.mpf(28) / 17 == t.to_mpmath().V
    assert eh.transport(PLANE).to_float().D.dtype == float


def test_conversions_of_balls_keep_their_digits():
    before = mpmath.mp.prec
    t = eh.transport(eh.chain(["sqrt(2)"], [0]), precision=80)
    as_mpmath, as_sympy = t.to_mpmath().V, t.to_sympy().V
    assert mpmath.mp.prec == before
    with mpmath.workdps(100):
        assert abs(as_mpmath - mpmath.sqrt(2)) < 1e-80
    assert abs((as_sympy - sympy.sqrt(2)).evalf(100)) < 1e-80
    assert t.to_float().V == 2**0.5


def test_conversions_that_have_no_answer():
    for rate in ("1e400", "1e-400"):
        with pytest.raises(eh.PrecisionError, match="range of doubles"):
            eh.transport(eh.chain([rate], [0])).to_float()
    with pytest.raises(eh.ModelError, match="subs"):
        eh.transport(eh.chain(["a"], [1])).to_float()


def test_a_million_digits():
    t = eh.transport(eh.chain(["(3**2100000 + 1)/(7**1185642)"], [0]))
    assert t.V.denominator.bit_length() > 3_320_000
    start = time.process_time()
    text, as_float, as_sympy, as_mpmath = repr(t), t.to_float(), t.to_sympy(), t.to_mpmath()
    assert time.process_time() - start < 5  # a quadratic gcd alone would take half a minute
    assert len(text) < 100
    assert as_float.V == float(as_mpmath.V) == t.V.numerator / t.V.denominator
    assert (as_sympy.V.p, as_sympy.V.q) == (t.V.numerator, t.V.denominator)
    assert pickle.loads(pickle.dumps(t)).V == t.V


def test_a_later_format_is_refused():
    for value in (LINE, eh.transport(LINE), eh.Solver(LINE)):
        with pytest.raises(eh.ExactHopError, match="later release"):
            object.__new__(type(value)).__setstate__((99, *value.__getstate__()[1:]))


def test_one_model_as_a_table():
    table = eh.transport(PLANE).to_pandas()
    assert list(table) == ["V_x", "V_y", "D_xx", "D_xy", "D_yy"]
    assert np.array_equal(table.loc[0, ["V_x", "V_y"]], eh.transport(PLANE).V)
