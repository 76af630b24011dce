"""Input that holds more than numbers: units, masks and indexes. None is dropped in silence."""

import numpy as np
import pandas as pd
import pytest

import exacthop as eh

SQUARE = [[0.0, 1.0], [2.0, 0.0]]
DOORS = {
    "chain": lambda wrap: eh.chain([1, 2], wrap([1.0, 2.0])),
    "array of rates": lambda wrap: eh.Model.from_arrays([0], [0], wrap([1.0]), [1]),
    "array of vectors": lambda wrap: eh.Model.from_arrays([0], [0], [1], wrap([[1.0, 2.0]])),
    "vector of a jump": lambda wrap: eh.Model([(0, 0, 1, wrap([1.0, 2.0]))]),
    "array of jumps": lambda wrap: eh.Model(wrap([[0.0, 0.0, 1.0, 1.0]])),
    "matrix": lambda wrap: eh.Model.from_matrix(wrap(SQUARE), source="row"),
    "rows": lambda wrap: eh.Model.from_matrix(list(map(wrap, SQUARE)), source="row"),
    "components": lambda wrap: eh.Model.from_matrix(SQUARE, [wrap(SQUARE)] * 3, source="row"),
    "lattice": lambda wrap: eh.Model([(0, 0, 1, (1, 0))], lattice=wrap(SQUARE)),
    "energies": lambda wrap: eh.Model.from_energies(wrap([1.0]), [(0, 0, 3, 1)]),
    "force": lambda wrap: eh.Model.from_energies([1], [(0, 0, 3, 1)], force=wrap([1.0])),
}


class WithUnit(np.ndarray):
    """As in astropy, unyt and pymatgen: a subclass, whose entries may come out bare."""

    unit = "1/ms"


class WithoutUnit(np.ndarray):
    unit = None


@pytest.fixture(scope="module")
def per_second():
    registry = pytest.importorskip("pint").UnitRegistry(None)  # empty, which loads far sooner
    registry.define("second = [time]")
    return 1 / registry.second


@pytest.mark.parametrize("door", DOORS.values(), ids=DOORS)
def test_units_and_masks_are_refused(door, per_second):
    for wrap in (lambda x: np.array(x) * per_second, lambda x: np.array(x).view(WithUnit)):
        with pytest.raises(eh.ModelError, match="has units"):
            door(wrap)
    with pytest.raises(eh.ModelError, match="masked"):
        door(lambda x: np.ma.masked_equal(x, 1))
    assert door(np.ma.array) == door(lambda x: np.array(x).view(WithoutUnit)) == door(np.array)


def test_a_float_with_a_unit():
    with pytest.raises(eh.ModelError, match="has units"):
        eh.chain([type("Rate", (float,), {"unit": "1/s"})(2)], [1])


def test_series_are_matched_by_label():
    right, left = pd.Series([2, 3, 5], ["unit", "units", "c"]), pd.Series([1, 0.5, 4])
    left.index = right.index
    assert eh.chain(right, left.sort_values()) == eh.chain([2, 3, 5], [1, 0.5, 4])
    table = pd.DataFrame({"a": [0, 1, 1], "b": [1, 0, 0], "k": [5, 3, 4], "x": 1, "y": [0, 1, 2]})
    table.index = ["bind", "slip", "step"]
    found = eh.Model.from_arrays(table.a, table.b, table.k.sort_values(), table[["x", "y"]][::-1])
    assert found == eh.Model([(0, 1, 5, (1, 0)), (1, 0, 3, (1, 1)), (1, 0, 4, (1, 2))])


@pytest.mark.parametrize("index", [[2, 0, 1], [1, 2, 3], ["a", "b", "c"], [0, 0, 1]])
def test_series_whose_pairing_is_in_doubt(index):
    with pytest.warns(eh.InputWarning, match="paired by position"):
        model = eh.chain(pd.Series([2, 3, 5]), pd.Series([1, 0.5, 4], index))
    assert model == eh.chain([2, 3, 5], [1, 0.5, 4])
