from fractions import Fraction as F

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import exacthop as eh

RATES = np.array([[0, 2, 1], [0.5, 0, 3], [5, 4, 0]])  # from row to column
STEPS = np.array([[0, 1, -1], [-1, 0, 1], [1, -1, 0]])
GENERATOR = RATES - np.diag(RATES.sum(axis=1))


def is_the_chain(model):
    t = eh.transport(model)
    return (F(28, 17), F(29464, 14739)) == (t.V, t.D)


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize("rates", [RATES, GENERATOR])
def test_matrices(form, rates):
    assert is_the_chain(eh.Model.from_matrix(form(rates), form(STEPS), source="row"))
    assert is_the_chain(eh.Model.from_matrix(form(rates.T), form(STEPS.T), source="column"))


def test_vector_displacements():
    dense = eh.Model.from_matrix(RATES, np.stack([STEPS, 2 * STEPS], axis=2), source="row")
    parts = [sparse.csr_array(STEPS), sparse.csr_array(2 * STEPS)]
    assert dense == eh.Model.from_matrix(sparse.csr_array(RATES), parts, source="row")
    assert list(eh.transport(dense).V) == [F(28, 17), F(56, 17)]


def test_duplicate_entries_do_not_wrap_round():
    rates = sparse.coo_array((np.int8([100] * 3 + [1]), ([0, 0, 0, 1], [1, 1, 1, 0])))
    assert eh.Model.from_matrix(rates, [[0, 1], [0, 0]], source="row").jumps[0][2] == 300


def test_a_rounded_stochastic_matrix():
    t = eh.transport(eh.Model.from_matrix(np.eye(3) + GENERATOR / 9, STEPS, source="row"))
    assert t.D_discrete() == pytest.approx(29464 / 14739 / 9 - (28 / 17 / 9) ** 2 / 2)


@pytest.mark.parametrize(
    ("rates", "steps", "source", "message"),
    [
        (GENERATOR, STEPS, "column", "looks transposed"),
        (np.eye(3) + GENERATOR.T / 10, STEPS, "row", "looks transposed"),
        (RATES + np.eye(3), STEPS, "row", "diagonal"),
        (GENERATOR, STEPS + np.eye(3), "row", "diagonal of displacements"),
        (-RATES, STEPS, "row", r"rates\[0, 1\] is negative"),
        (RATES[:2], STEPS, "row", "square"),
        (RATES, STEPS[:2], "row", "shape"),
        (RATES, STEPS, "rows", "'row' or 'column'"),
    ],
)
def test_bad_matrices(rates, steps, source, message):
    with pytest.raises(eh.ModelError, match=message):
        eh.Model.from_matrix(rates, steps, source=source)


def test_the_source_has_no_default():
    with pytest.raises(TypeError, match="source"):
        eh.Model.from_matrix(RATES, STEPS)


def test_graphs():
    graph = nx.MultiDiGraph()
    for (a, b), rate in np.ndenumerate(RATES):
        for _ in range(2 * (a != b)):
            graph.add_edge("abc"[a], "abc"[b], k=rate / 2, displacement=STEPS[a, b])
    model = eh.Model.from_networkx(graph, rate="k")
    assert is_the_chain(model) and model.states == ("a", "b", "c")
    with pytest.raises(eh.ModelError, match="'a' -> 'b' has no attribute 'rate'"):
        eh.Model.from_networkx(graph)
    with pytest.raises(eh.ModelError, match="directed"):
        eh.Model.from_networkx(nx.Graph(graph), rate="k")
