from fractions import Fraction as F
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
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


def test_a_graph_with_a_lattice():
    """Each bond is listed once, so the walk only ever goes forward."""
    graph = nx.MultiDiGraph([(0, 0, {"rate": 1, "to_jimage": tuple(x)}) for x in np.eye(3)])
    cells = [np.diag([2, 3, 4]), SimpleNamespace(matrix=np.diag([2, 3, 4]))]
    for cell in (*cells, pytest.importorskip("ase.cell").Cell.new([2, 3, 4])):
        model = eh.Model.from_networkx(graph, displacement="to_jimage", lattice=cell)
        assert list(eh.transport(model).V) == [2, 3, 4]


def test_models_without_displacements():
    jumps = [(0, 1, 2), (1, 0, 3)]
    graph = nx.DiGraph([(a, b, {"rate": rate}) for a, b, rate in jumps])
    for model in (
        eh.Model(jumps),
        eh.Model.from_arrays(*zip(*jumps)),
        eh.Model.from_matrix([[-2, 2], [3, -3]], source="row"),
        eh.Model.from_networkx(graph),
    ):
        assert (model.dimension, model.jumps) == (0, tuple(jumps))
        assert dict(eh.stationary(model).probability) == {0: F(3, 5), 1: F(2, 5)}
    with pytest.raises(eh.ModelError, match="lattice needs displacements"):
        eh.Model(jumps, lattice=2)
    with pytest.raises(eh.ModelError, match="no attribute 'dx'"):
        eh.Model.from_networkx(graph, displacement="dx")
    graph.edges[1, 0]["displacement"] = 1
    with pytest.raises(eh.ModelError, match="0 -> 1 has no attribute 'displacement'"):
        eh.Model.from_networkx(graph)


@pytest.mark.parametrize(
    ("given", "door"),
    [
        (pd.DataFrame({"src": [0], "dst": [0]}), "from_pandas"),
        (nx.grid_graph([2, 2, 2]), "from_networkx"),
        (sparse.csr_array(RATES), "from_matrix"),
    ],
)
def test_the_wrong_door_names_the_right_one(given, door):
    with pytest.raises(eh.ModelError, match=door):
        eh.Model(given)


@pytest.mark.parametrize("matrix", [RATES, (np.eye(3) + GENERATOR / 10).tolist()])
def test_a_matrix_taken_for_three_jumps(matrix):
    with pytest.warns(eh.InputWarning, match="from_matrix"):
        eh.Model(matrix)
    assert len(eh.Model([(0, 1, 1), (1, 0, 1), (0, 0, 0.5)]).jumps) == 3


def test_lookalike_labels_in_lists_and_graphs():
    jumps = [("free", "bound", 2, 0), ("bound", "free", 1, 0), ("Bound", "free", 3, 1)]
    graph = nx.DiGraph([(a, b, {"rate": rate}) for a, b, rate, _ in jumps])
    for make in (lambda: eh.Model(jumps), lambda: eh.Model.from_networkx(graph)):
        with pytest.warns(eh.InputWarning, match="'Bound' .* looks like 'bound'"):
            make()
