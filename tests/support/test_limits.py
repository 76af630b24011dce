"""Input that is too large is refused at once, and a slow job is announced before it starts."""

import itertools
import random
import warnings

import numpy as np
import pytest
import samples

import exacthop as eh
from exacthop._backends import costs
from exacthop._support import limits

WALK = eh.chain(["k"], [1])
VAST = range(1, 10**12)


@pytest.mark.parametrize(
    "call",
    [
        lambda: eh.sweep(WALK, {"k": VAST}),
        lambda: eh.sweep(WALK, {"k": [range(10**30)]}),
        lambda: eh.sweep(WALK, {"k": np.broadcast_to(1.0, 10**12)}),
        lambda: eh.Solver(WALK).transport([VAST, VAST]),
        lambda: eh.chain(VAST, VAST),
        lambda: eh.chain(*[np.broadcast_to(1.0, 10**9)] * 2),
        lambda: eh.Model(itertools.repeat((0, 0, 1, 1), 10**12)),
        lambda: eh.Model((0, 0, 1, 1) for _ in itertools.count()),
        lambda: eh.Model([(0, 0, 1, VAST)]),
        lambda: eh.Model([(0, 0, 1, 1)], lattice=VAST),
        lambda: eh.Model.from_arrays(VAST, VAST, VAST),
        lambda: eh.Model.from_energies(VAST, [(0, 0, 1, 1)]),
        lambda: eh.Model.from_matrix([VAST], source="row"),
        lambda: eh.Model.from_matrix(np.broadcast_to(1.0, (10**6, 10**6)), source="row"),
        lambda: eh.first_passage(WALK, VAST),
    ],
)
def test_more_values_than_memory_holds(call, monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 10**8)
    with pytest.raises(eh.LimitError, match="memory"):
        call()


def test_a_sparse_matrix_of_very_many_rows(monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 2 * 10**10)
    matrix = pytest.importorskip("scipy.sparse").coo_array(([1.0], ([0], [1])), (10**9, 10**9))
    with pytest.raises(eh.LimitError, match="memory"):
        eh.Model.from_matrix(matrix, source="row")


@pytest.mark.parametrize("values", [[1.0, 2.0], 1.0])
@pytest.mark.parametrize("precision", ["double", 20])
def test_a_parameter_that_only_the_start_weights_need(values, precision):
    hops = [(0, 0, 1, "a"), (1, 1, "E+1", 2)]
    model = eh.Model.from_energies({0: 0, 1: "E"}, hops, kT=1)
    with pytest.raises(eh.ModelError, match="free: E"):
        eh.sweep(model, {"a": values}, precision=precision)


def float_lattice(size):
    rng = random.Random(size)
    return eh.Model(
        [
            (*x[:2], rng.uniform(1, 2), x[3][0])
            for x in samples.torus((size, size), samples.integers(0))
        ]
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: eh.entropy_production(float_lattice(30)),
        lambda: eh.cumulants(float_lattice(40), 200, precision="double"),
        lambda: eh.cumulants(eh.chain([3], [1]), 2000, precision="double"),
        lambda: eh.cumulants(WALK, 2000, at={"k": [3, 4]}, precision="double"),
        lambda: eh.cumulants(float_lattice(3), 1000, precision=20),
        lambda: eh.cumulants(float_lattice(3), 300),
    ],
)
def test_a_slow_job_is_announced(call, monkeypatch):
    monkeypatch.setattr(costs, "slowness", lambda: 1.0)
    with warnings.catch_warnings(), pytest.raises(eh.SlowWarning, match="may take about"):
        warnings.simplefilter("error", eh.SlowWarning)
        call()


def test_cumulants_beyond_the_doubles_are_refused_before_the_long_part():
    with pytest.raises(eh.PrecisionError, match="range of doubles"):
        eh.cumulants(eh.chain([2.1, 3, 5], [1, 0.5, 4]), 2000, precision="double")
