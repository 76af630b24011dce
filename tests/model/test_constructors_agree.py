"""A slip that a table is warned of gets the same warning in a list, an array or a graph."""

import pickle
from collections import namedtuple

import numpy as np
import pytest

import exacthop as eh

TEXT_DOORS = [
    lambda text: eh.Model([(0, 0, 1, 1), (0, 0, text, 1)]),
    lambda text: eh.chain([text], [1]),
    lambda text: eh.Model.from_arrays([0], [0], np.array([text]), [1]),
    lambda text: eh.Model.from_matrix([[0, text], [1, 0]], source="row"),
    lambda text: eh.chain(["r"], [1]).subs(r=text),
    lambda text: eh.transport(eh.chain(["r"], [1]), at={"r": text}),
    eh.Formula,
]


@pytest.mark.parametrize("door", TEXT_DOORS)
def test_a_string_pasted_from_a_paper(door):
    for text in ("1.5 × 10−3", "3 × 105", "1.5+-0.2", "k1*(k-1)^2"):
        with pytest.warns(eh.InputWarning, match="which was read as") as caught:
            door(text)
        assert {warning.filename for warning in caught} == {__file__}
    for text in ("3*105", "k*exp(0.3+-0.1)", "1.5 × 10⁻³", "k1*(k - 1)^2", "n*(n-1)"):
        door(text)


def test_a_signed_index_beside_a_plain_one():
    with pytest.warns(eh.InputWarning, match=r"jump 1 .* k-1"):
        eh.Model([(0, 0, "k1", 1), (0, 0, "k-1", -1)])
    with pytest.warns(eh.InputWarning, match="k-1"):
        eh.chain(["k1"], ["k-1"])


def test_named_fields_in_another_order():
    row = namedtuple("row", "target source rate")
    records = np.array([(0, 1, 2)], [(name, int) for name in row._fields])
    indexed = namedtuple("Pandas", "Index a b k")(0, 0, 1, 2)
    for jumps in ([row(0, 1, 2)], records, [indexed]):
        with pytest.warns(eh.InputWarning, match="read by position"):
            eh.Model(jumps)
    for fields in ("source target rate dx", "a b k step"):
        assert eh.Model([namedtuple("row", fields)(0, 1, 2, 3)]).jumps == ((0, 1, 2, 3),)


def test_columns_in_another_order():
    pd = pytest.importorskip("pandas")
    hops = pd.DataFrame({"source": [0], "target": [0], "dx": [1], "saddle": [3]})
    steps = pd.DataFrame({"dy": [1], "dx": [2]})
    with pytest.warns(eh.InputWarning, match="as source, target, saddle"):
        eh.Model.from_energies([0], hops)
    with pytest.warns(eh.InputWarning, match="as dx, dy"):
        eh.Model.from_arrays([0], [0], [1], steps)
    model = eh.Model.from_energies([0], hops[["source", "target", "saddle", "dx"]], kT=1)
    assert model.jumps[0] == (0, 0, "exp(-3)", 1)
    assert eh.Model.from_arrays([0], [0], [1], steps[["dx", "dy"]]).jumps == ((0, 0, 1, (2, 1)),)


@pytest.mark.parametrize(
    ("hop", "reverse", "other"),
    [
        ((0, 1, 2, "1/2"), (1, 0, 2, "-1/2"), (1, 0, 2, "1/2")),
        ((0, 0, 2, (1, 0)), (0, 0, 2, (-1, 0)), (0, 0, 2, (0, -1))),
        ((0, 1, 2), (1, 0, 2), (1, 0, 3)),
    ],
)
def test_hops_listed_in_both_directions(hop, reverse, other):
    with pytest.warns(eh.InputWarning, match="both directions"):
        assert len(eh.Model.from_energies([0, 1], [hop, reverse]).jumps) == 4
    for second in (other, hop):
        assert len(eh.Model.from_energies([0, 1], [hop, second]).jumps) == 4


def test_a_reverse_rate_on_an_edge():
    nx = pytest.importorskip("networkx")
    graph = nx.DiGraph([(0, 0, {"rate": 3, "reverse_rate": 1, "displacement": 1, "weight": 2})])
    with pytest.warns(eh.InputWarning, match="'reverse_rate' was ignored"):
        assert eh.transport(eh.Model.from_networkx(graph)).V == 3
    assert eh.transport(eh.Model.from_networkx(graph, rate="reverse_rate")).V == 1


@pytest.mark.parametrize("T", [0, -300])
def test_a_temperature_must_be_positive(T):
    model = eh.Model.from_energies({0: 0}, [(0, 0, "0.3", 1)], kT="kB*T")
    formula = eh.transport(model).D
    copies = pickle.loads(pickle.dumps([model.subs(kB="2*kB"), 2 * formula]))
    for door in (model, formula, *copies):
        with pytest.raises(eh.ModelError, match="temperature must be positive"):
            door.subs(kB=1).subs(T=T)
    for values, precision in ((T, "double"), ([300, T], "double"), ([300, T], 20)):
        with pytest.raises(eh.ModelError, match="temperature must be positive"):
            eh.transport(model, at={"kB": 1, "T": values}, precision=precision)
