"""The plan, against a symbolic elimination on sets."""

import itertools
import math

import numpy as np
import pytest

from exacthop._errors import LimitError
from exacthop._network import plan as planning
from exacthop._network.plan import analyse


def graph(n, source, target):
    ends = [np.array(end, dtype=np.int32) for end in (source, target)]
    for end in ends:
        end.flags.writeable = False
    return n, *ends


def lattice(*shape, periodic=True):
    sites = np.arange(math.prod(shape)).reshape(shape)
    source, target = [], []
    for axis, length in enumerate(shape):
        kept = range(length if periodic else length - 1)
        here = sites.take(kept, axis).ravel()
        there = np.roll(sites, -1, axis).take(kept, axis).ravel()
        source += [here, there]
        target += [there, here]
    return graph(sites.size, np.concatenate(source), np.concatenate(target))


def shuffled(n, source, target, seed=0):
    rng = np.random.default_rng(seed)
    label, jumps = rng.permutation(n), rng.permutation(len(source))
    return graph(n, label[source][jumps], label[target][jumps])


def random_graph(n, jumps, seed=0):
    return graph(n, *np.random.default_rng(seed).integers(n, size=(2, jumps)))


def random_tree(n, reach, seed=0):
    child = np.arange(1, n)
    back = np.random.default_rng(seed).integers(np.minimum(child, reach))
    return graph(n, child, child - 1 - back)


def with_hubs(n, source, target, hubs, spokes, seed=0):
    rim = np.random.default_rng(seed).integers(n + hubs, size=hubs * spokes)
    centre = n + np.arange(hubs).repeat(spokes)
    return graph(n + hubs, np.r_[source, centre], np.r_[target, rim])


def star(n):
    return graph(n, np.zeros(n - 1), np.arange(1, n))


def ring_of_stars(hubs, spokes):
    hub = np.arange(hubs)
    source = np.r_[hub, hub.repeat(spokes)]
    return graph(len(source), source, np.r_[np.roll(hub, 1), hubs : len(source)])


def complete(n):
    return graph(n, *np.nonzero(~np.eye(n, dtype=bool)))


def exclusion(sites, particles):
    states = [sum(1 << s for s in c) for c in itertools.combinations(range(sites), particles)]
    number = {state: i for i, state in enumerate(states)}
    bonds = [(1 << s, 1 << (s + 1) % sites) for s in range(sites)]
    hops = [(number[s], number[s ^ a ^ b]) for s in states for a, b in bonds if s & (a | b) == a]
    return graph(len(states), *zip(*hops))


def side_by_side(*graphs):
    offsets = np.cumsum([0] + [g[0] for g in graphs])
    ends = [np.concatenate([g[i] + offset for g, offset in zip(graphs, offsets)]) for i in (1, 2)]
    return graph(int(offsets[-1]), *ends)


def filled_columns(plan, source, target):
    """The later neighbours of each position at the time of its elimination."""
    later = [set() for _ in range(plan.n)]
    for a, b in zip(plan.place[source].tolist(), plan.place[target].tolist()):
        if a != b:
            later[min(a, b)].add(max(a, b))
    for column in later:
        if column:
            later[min(column)] |= column - {min(column)}
    return later


def check(n, source, target):
    """Check the whole contract, and return the plan with the work that its order needs."""
    plan = analyse(n, source, target)
    for name, value in plan._asdict().items():
        if isinstance(value, np.ndarray):
            assert value.dtype == (np.int64 if name.endswith("_ptr") else np.int32)
            assert value.flags.c_contiguous
    count = len(plan.parent)
    assert sorted(plan.order) == list(range(n))
    assert plan.place[plan.order].tolist() == list(range(n))
    assert (plan.first[0], plan.first[count], len(plan.first)) == (0, n, count + 1)
    assert plan.border_ptr[count] == len(plan.border) == len(plan.slot)
    assert plan.jump_ptr[count] == len(plan.jump) == len(plan.row) == len(plan.col)
    assert sorted(plan.jump) == np.flatnonzero(source != target).tolist()

    pivots = [list(range(a, b)) for a, b in itertools.pairwise(plan.first)]
    borders = [plan.border[a:b].tolist() for a, b in itertools.pairwise(plan.border_ptr)]
    members = [np.array(k + b) for k, b in zip(pivots, borders)]
    columns = filled_columns(plan, source, target)
    subtree, lowest, below, later = [1] * count, list(range(count)), [0] * count, []
    for f, up in enumerate(plan.parent):
        assert pivots[f]
        assert (np.diff(members[f]) > 0).all()
        assert set().union(*(columns[p] for p in pivots[f])) <= set(members[f].tolist())
        assert lowest[f] == f + 1 - subtree[f]
        mine = slice(*plan.jump_ptr[f : f + 2])
        assert (members[f][plan.row[mine]] == plan.place[source[plan.jump[mine]]]).all()
        assert (members[f][plan.col[mine]] == plan.place[target[plan.jump[mine]]]).all()
        assert (np.minimum(plan.row[mine], plan.col[mine]) < len(pivots[f])).all()
        later += range(len(borders[f]), len(members[f]))
        below[f] += len(pivots[f])
        if up < 0:
            assert (up, borders[f]) == (-1, [])
            continue
        assert up > f
        assert members[up][plan.slot[slice(*plan.border_ptr[f : f + 2])]].tolist() == borders[f]
        subtree[up] += subtree[f]
        lowest[up] = min(lowest[up], lowest[f])
        below[up] = max(below[up], below[f])
    assert (plan.work, plan.entries) == (sum(c * c for c in later), sum(later))
    assert (plan.largest, plan.depth) == (max(map(len, members)), max(below))
    return plan, sum(len(column) ** 2 for column in columns)


SHAPES = {
    "no jumps": graph(20, [], []),
    "one state": graph(1, [0, 0], [0, 0]),
    "only loops": graph(12, range(12), range(12)),
    "ring": lattice(300),
    "ladder": lattice(400, 2, periodic=False),
    "square": shuffled(*lattice(17, 23)),
    "cube": lattice(8, 8, 8),
    "hypercube": lattice(*[2] * 8),
    "exclusion": exclusion(11, 5),
    "star": star(500),
    "complete": complete(40),
    "tree": random_tree(500, 10),
    "hubs": with_hubs(*lattice(25, 25), hubs=5, spokes=300),
    "pieces": side_by_side(lattice(7, 7, 7), star(50), graph(3, [], []), lattice(20, 20)),
}


@pytest.mark.parametrize("name", SHAPES)
def test_plan_holds_the_fill_with_little_to_spare(name):
    plan, needed = check(*SHAPES[name])
    assert needed <= plan.work <= 1.15 * needed


@pytest.mark.parametrize("seed", range(60))
def test_random_graphs(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, [10, 40, 300][seed % 3]))
    sparse = random_graph(n, int(rng.integers(4 * n)), seed)
    check(*with_hubs(*sparse, hubs=seed % 4, spokes=n, seed=seed))


def test_same_input_same_plan():
    one, two = (tuple(analyse(*SHAPES["hubs"])) for _ in range(2))
    assert all(np.array_equal(a, b) for a, b in zip(one, two))


@pytest.mark.parametrize(
    ("shape", "most"),
    [((16, 16), 6e4), ((32, 32), 5.5e5), ((100, 100), 2e7), ((8, 8, 8), 1.45e6), ((20,) * 3, 6e8)],
)
def test_work_on_a_torus_in_any_numbering(shape, most):
    assert analyse(*lattice(*shape)).work <= most
    assert analyse(*shuffled(*lattice(*shape))).work <= most


def test_a_hub_does_not_hide_a_lattice():
    torus = lattice(16, 16, 16)
    assert analyse(*with_hubs(*torus, hubs=1, spokes=4000)).work <= 1.2 * analyse(*torus).work


@pytest.mark.parametrize(
    ("build", "work_per_state", "depth"),
    [
        pytest.param(lambda: lattice(50_000), 5, 40, id="ring"),
        pytest.param(lambda: shuffled(*lattice(50_000, periodic=False)), 5, 40, id="path"),
        pytest.param(lambda: lattice(25_000, 2, periodic=False), 30, 120, id="ladder"),
        pytest.param(lambda: shuffled(*lattice(10_000, 5)), 150, 200, id="tube"),
        pytest.param(lambda: random_tree(50_000, 3), 5, 60, id="long tree"),
        pytest.param(lambda: random_tree(50_000, 50_000), 5, 60, id="bushy tree"),
        pytest.param(lambda: ring_of_stars(500, 100), 2, 30, id="ring of stars"),
        pytest.param(lambda: star(50_000), 1, 3, id="star"),
        pytest.param(lambda: with_hubs(*lattice(50_000), 1, 50_000), 15, 100, id="wheel"),
    ],
)
def test_thin_graphs_are_cheap_and_shallow(build, work_per_state, depth):
    plan = analyse(*build())
    assert plan.work <= work_per_state * plan.n
    assert plan.depth <= depth


@pytest.mark.parametrize("dense", [lattice(8), complete(60)])
def test_small_or_dense_graphs_are_one_front(dense):
    assert analyse(*dense).first.tolist() == [0, dense[0]]


@pytest.mark.parametrize("limit", ["MAX_WORK", "MAX_ENTRIES"])
def test_refuses_only_what_passes_a_limit(monkeypatch, limit):
    monkeypatch.setattr(planning, limit, 1e4)
    with pytest.raises(LimitError, match=r"2,000 states .* at least .* 1e\+04.* smaller cell"):
        analyse(*random_graph(2000, 6000))
    check(*random_tree(2000, 2000))


@pytest.mark.parametrize("n", [3, 30])
@pytest.mark.parametrize("stray", [-1, 30])
def test_states_out_of_range(n, stray):
    with pytest.raises(ValueError, match="out of range"):
        analyse(*graph(n, [0, 1], [1, stray]))
