"""Matrices as people hold them: labelled, sparse with repeats, rounded, or with parameters."""

from fractions import Fraction as F

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse

import exacthop as eh

RATES = np.array([[0, 2, 1], [0.5, 0, 3], [5, 4, 0]])  # from row to column
STEPS = np.array([[0, 1, -1], [-1, 0, 1], [1, -1, 0]])
GENERATOR = RATES - np.diag(RATES.sum(axis=1))
NAMES = ["a", "b", "c"]


def by_row(rates, steps=None, **options):
    return eh.Model.from_matrix(rates, steps, source="row", **options)


def speed(rates, steps):
    return eh.transport(by_row(rates, steps)).V


def frame(values, labels=NAMES):
    return pd.DataFrame(values, labels, labels)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("labels", [NAMES, [0, 1, 2], [10, 5, 7]])
def test_frames_are_aligned_by_label(seed, labels):
    rng = np.random.default_rng(seed)
    rates, x, y = (
        frame(values, labels).iloc[rng.permutation(3), rng.permutation(3)]
        for values in (GENERATOR, STEPS, 2 * STEPS)
    )
    model = by_row(rates, [x, y])
    assert model.states == tuple(rates.index)
    expected = {
        (labels[a], labels[b], RATES[a, b], (STEPS[a, b], 2 * STEPS[a, b]))
        for a, b in zip(*RATES.nonzero())
    }
    assert set(model.jumps) == expected
    assert set(eh.Model.from_matrix(rates.T, [x.T, y.T], source="column").jumps) == expected


def test_axes_without_labels_follow_those_with():
    order = [2, 0, 1]
    with pytest.warns(eh.InputWarning, match="another order than its rows, and displacements"):
        assert speed(frame(RATES).iloc[:, order], STEPS[:, order]) == F(28, 17)
    assert by_row(RATES, frame(STEPS)) == by_row(frame(RATES), frame(STEPS))
    assert by_row(pd.DataFrame(RATES, columns=NAMES), pd.DataFrame(STEPS)).states == tuple(NAMES)
    as_read = pd.DataFrame(RATES[:, order], [1, 2, 3], ["3", "1", "2"])
    assert speed(as_read, frame(STEPS, [1, 2, 3])) == F(28, 17)


def test_named_axes_are_matched():
    rates, steps = (frame(x).rename_axis(index="from", columns="to") for x in (RATES, STEPS))
    assert speed(rates, steps.T) == F(28, 17)


@pytest.mark.parametrize(
    ("rates", "steps"),
    [
        (frame(RATES), frame(STEPS, ["a", "b", "z"])),
        (pd.DataFrame(RATES, NAMES, ["x", "y", "z"]), STEPS),
        (frame(RATES, ["a", "a", "b"]), STEPS),
    ],
)
def test_labels_that_do_not_match(rates, steps):
    with pytest.raises(eh.ModelError, match="same labels"):
        by_row(rates, steps)


def coo(values, rows=(0, 0, 1, 1), columns=(1, 1, 0, 0)):
    return sparse.coo_array((values, (rows, columns)), (2, 2))


def test_repeated_entries_are_parallel_jumps():
    rates, steps = coo([2, 1, 3, 5]), coo([1, -1, 1, -1])
    assert speed(rates, steps) == F(2, 11)
    assert list(speed(rates, [steps, coo([7], [0], [1])])) == [F(2, 11), F(168, 11)]
    ends = [0, 0, 0, 0, 1, 1, 1], [1, 0, 1, 0, 0, 0, 1]
    generator = coo([2, -2, 1, -1, 3, 5, -8], *ends)
    assert speed(generator, coo([1, 0, -1, 0, 1, -1, 0], *ends)) == F(2, 11)
    assert speed(rates, [[0, 1], [0, 0]]) == F(24, 11)


@pytest.mark.parametrize(
    "rates", [coo([2, 1, 3, 5]).tocsr(), coo([2, 3, 1, 5], [0, 1, 0, 1], [1, 0, 1, 0])]
)
def test_displacements_are_never_summed(rates):
    for steps in (coo([1, -1, 1, -1]), coo([1, 0, 1, 0]), [coo([1, 1, 1, 1])]):
        with pytest.raises(eh.ModelError, match=r"several entries at \[0, 1\]"):
            by_row(rates, steps)


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.csr_array])
def test_a_list_of_components(form):
    expected = by_row(RATES, np.stack([STEPS, 2 * STEPS], axis=-1))
    assert by_row(RATES, [form(STEPS), 2 * STEPS]) == expected


def test_as_many_components_as_states():
    parts = [STEPS, 2 * STEPS, 3 * STEPS]
    for doubtful in (parts, np.array(parts), np.array(parts).tolist()):
        with pytest.warns(eh.InputWarning, match="np.stack"):
            by_row(RATES, doubtful)
    cube = np.stack(parts, axis=-1)
    for plain in (cube, cube.tolist(), list(map(sparse.csr_array, parts))):
        assert list(speed(RATES, plain)) == [F(28, 17) * k for k in (1, 2, 3)]


def test_sparse_displacements_in_three_dimensions():
    cube = np.stack([STEPS, 0 * STEPS, 2 * STEPS, 0 * STEPS], axis=-1)
    try:
        steps = sparse.coo_array(cube)
    except (TypeError, ValueError):
        pytest.skip("this SciPy has two dimensions at most")
    assert by_row(RATES, steps) == by_row(RATES, cube)


def test_a_transposed_stochastic_matrix_with_a_zero_diagonal():
    for rates in ([[0, 1, 0], [0.5, 0, 0.5], [1, 0, 0]], [[0, 1, 0], ["a", 0, "1-a"], [1, 0, 0]]):
        with pytest.warns(eh.InputWarning, match="each row adds up to 1, but not each column"):
            eh.Model.from_matrix(rates, STEPS, source="column")
        assert len(by_row(rates, STEPS).jumps) == 4
    assert len(by_row([[0, 0.3, 0.7], [0.7, 0, 0.3], [0.3, 0.7, 0]]).jumps) == 6


@pytest.mark.parametrize(
    "rates",
    [
        linalg.expm(100 * GENERATOR),
        pd.DataFrame(np.eye(3) + GENERATOR / 11, dtype=np.float32),
        GENERATOR + np.diag([1e-7, 0, 0]),
        1e9 * GENERATOR + np.diag([100, 0, 0]),
        [[0.9, 0.1, -1e-17], [0.2, 0.3, 0.5], [0.5, 0, 0.5]],
    ],
)
def test_sums_that_are_off_by_rounding(rates):
    kept = np.maximum(np.array(rates, dtype=float), 0) * (1 - np.eye(3))
    assert by_row(rates, STEPS) == by_row(kept, STEPS)


def test_sums_that_are_further_off():
    printed = frame([[0.333, 0.333, 0.333], [0.1, 0.8, 0.1], [0.25, 0.25, 0.5]])
    with pytest.warns(eh.InputWarning, match="state 'a' adds up to 0.999, not 1"):
        assert by_row(printed).jumps[0] == ("a", "b", 0.333)
    with pytest.warns(eh.InputWarning, match="state 1 adds up to 0.05, not 0"):
        by_row(GENERATOR + np.diag([0, 0.05, 0]))
    printed.loc["c", "c"] = 0.47
    with pytest.raises(eh.ModelError, match=r"state 'c' adds up to 0.97, not 1.* diagonal to zero"):
        by_row(printed)


@pytest.mark.parametrize(
    "rates",
    [
        np.eye(3) + 1e-8 * GENERATOR.T,
        (np.eye(3) + GENERATOR.T / 11).round(3),
        [[-1, 1.01], [1, -1.01]],
        [["-a", "b"], ["a", "-b"]],
    ],
)
def test_the_tolerance_does_not_hide_a_transposed_matrix(rates):
    with pytest.raises(eh.ModelError, match="looks transposed"):
        by_row(rates)


@pytest.mark.parametrize(
    "rates",
    [
        [["1-a", "a*b", "a*(1-b)"], [0, 0, 1], [1, 0, 0]],
        [["1-a", "a"], [0.1, 0.9]],
        [["1/(1+K)", "K/(1+K)"], ["1/2", "1/2"]],
        [["-log(c-5)*(a+1)", "log(c-5)*a + log(c-5)"], [1, -1]],
        [["-1e400", "1e400"], [1, -1]],
    ],
)
def test_sums_of_expressions(rates):
    assert by_row(rates).jumps[0][:2] == (0, 1)


def test_expressions_that_do_not_add_up():
    with pytest.raises(eh.ModelError, match="state 0 adds up to 1 - a \\+ b"):
        by_row([["1-a", "b"], [0.1, 0.9]])


def test_a_lattice():
    assert eh.transport(by_row(RATES, STEPS, lattice=17)).V == 28


def test_a_long_integer_beside_a_column_of_floats_is_not_rounded():
    frame = pd.DataFrame({0: [0, 2**60 + 1], 1: [0.5, 0.0]})
    model = eh.Model.from_matrix(frame, frame, source="row")
    assert model.jumps == ((0, 1, 0.5, 0.5), (1, 0, 2**60 + 1, 2**60 + 1))
