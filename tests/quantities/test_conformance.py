"""Every Quantity, through every backend and route, against a dense solver.

A new quantity fails here until it has a line in EXAMPLES, in tests/quantity_examples.py.
"""

import copy
import importlib
import inspect
import math
import pkgutil
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import samples
from backend_calls import compiled_level, in_digits, in_doubles, in_lanes, last_route
from flint import arb, fmpq
from quantity_examples import (
    EXAMPLES,
    MeanTime,
    as_network,
    covered,
    first_axes,
    random_walk,
    stopped,
    with_numbers,
)
from reference import Walk, has_digits, holds, to_fraction

from exacthop import LimitError, _quantities
from exacthop._backends import lumping
from exacthop._backends.exact import driver as exact
from exacthop._backends.exact.integers import IntegerNetwork
from exacthop._backends.exact.multimodular import ModularRun, primes
from exacthop._backends.floating.balls import NetworkBalls
from exacthop._backends.floating.driver import round_to_doubles
from exacthop._backends.floating.iteration import Iterated
from exacthop._backends.floating.search import Rule, search
from exacthop._backends.floating.system import BallSystem
from exacthop._backends.floating.zeros import ModelZeros
from exacthop._backends.objects import Field
from exacthop._backends.routes import Route, fast_kernels
from exacthop._backends.symbolic import driver as symbolic
from exacthop._backends.symbolic.elimination import Elimination
from exacthop._backends.symbolic.interpolation import Interpolation
from exacthop._backends.symbolic.polynomials import PolynomialNetwork
from exacthop._expressions.columns import to_rationals
from exacthop._network.network import Part
from exacthop._quantities.coefficients import Characteristic, Complement, to_transport
from exacthop._quantities.cycles import Cycles
from exacthop._quantities.derivatives import SensitivityQuantity
from exacthop._quantities.passage import PassageMoments
from exacthop._quantities.protocol import Quantity, flat_entries, regroup
from exacthop._quantities.stationary import Fluxes
from exacthop._quantities.transport import CumulantsQuantity
from exacthop._support import tuning
from exacthop._support.arrays import objects
from exacthop._support.jobs import Job
from exacthop._support.precision import working


def ring(n):
    """A chain in the plane, with bonds of uneven lengths."""
    jumps = []
    for a, (_, _, rate, (x, y)) in enumerate(random_walk(5, n, 2, extra=0).jumps):
        jumps += [(a, (a + 1) % n, rate, (x, y)), ((a + 1) % n, a, fmpq(a + 1, 3), (-x, -y))]
    return Walk(n, 2, jumps)


WALKS = {
    "one state": random_walk(0, 1, 1),
    "small": random_walk(1, 4, 2),
    "sparse": random_walk(6, 4, 1, extra=4),
    "no displacements": random_walk(2, 5, 0),
    "ring": ring(4),
    "large": random_walk(3, 16, 1, rate=lambda rng: fmpq(rng.randint(1, 99), 7)),
    "rescaled": with_numbers(
        random_walk(4, 5, 1), lambda j, k: k * fmpq(10**40, 11), lambda m, x: x / 10**25
    ),
    "uneven rows": random_walk(7, 5, 1, 2, lambda rng: fmpq(1, rng.randint(1, 10**40))),
}


def cases(*names):
    """Each quantity with each of these walks that it can be asked of."""
    found = [
        pytest.param(kind, name, id=f"{kind.__name__}-{name}")
        for kind, example in EXAMPLES.items()
        for name in names
        if WALKS[name].n >= example.least_states and WALKS[name].d >= example.least_axes
    ]
    return pytest.mark.parametrize(("kind", "name"), found)


every_kind = pytest.mark.parametrize("kind", EXAMPLES, ids=lambda kind: kind.__name__)


def flat(values):
    return [x for value in values for x in (value if isinstance(value, list) else [value])]


def finished(kind, walk):
    example = EXAMPLES[kind]
    return (example.finish or example.solve)(walk)


@cache
def posed(kind, name):
    """The quantity, its walk, and its values before `finish`."""
    example = EXAMPLES[kind]
    walk = example.prepare(WALKS[name])
    return example.make(walk), walk, flat(example.solve(walk))


def test_every_quantity_has_an_example():
    found = set()
    for module in pkgutil.walk_packages(_quantities.__path__, f"{_quantities.__name__}."):
        classes = inspect.getmembers(importlib.import_module(module.name), inspect.isclass)
        found |= {x for _, x in classes if Quantity in x.__mro__ and not inspect.isabstract(x)}
    # The values of Complement depend on a backend's choice of the root, so it has its own test.
    assert found == set(EXAMPLES) - {MeanTime} | {Complement}


# Exact values


def by_residues(quantity, network):
    scaled = IntegerNetwork.of(network, range(network.dimension))
    return scaled.true_values(quantity, ModularRun(quantity, scaled).exact(Job()))


@cases(*WALKS)
def test_exact_routes(kind, name):
    quantity, walk, expected = posed(kind, name)
    network = as_network(walk)
    route, kernel = last_route(quantity, network), fast_kernels(quantity).determinant
    assert exact.rationals(quantity, network, Job()) == expected
    assert exact.by_fractions(route, Job()) == expected
    assert by_residues(quantity, network) == expected
    if walk.n < 6 and kernel == "coefficients":
        assert exact.rationals(changed(quantity, is_enumerated=True), network, Job()) == expected
    if name == "ring" and kernel in ("coefficients", "transport"):
        assert exact.by_product(route, Job(), False) == expected
    if kernel == "transport" and name != "uneven rows":
        assert exact.by_adjugate(network) == expected
    if name == "small":
        assert route.finish(expected, to_rationals) == flat(finished(kind, walk))


@every_kind
@pytest.mark.parametrize("edge", [fmpq(2, 3), fmpq(10**30 + 1, 7)])
def test_exact_with_a_lattice(kind, edge):
    quantity, walk, expected = posed(kind, "sparse")
    basis = np.diag(objects([edge * (m + 1) for m in range(walk.d)])) + fmpq(0)
    cells = as_network(with_numbers(walk, step=lambda m, x: x / basis[m, m]))
    assert by_residues(quantity, replace(cells, basis=basis)) == expected


@pytest.mark.parametrize("name", ["small", "large", "uneven rows"])
def test_the_complement(name):
    walk = WALKS[name]
    quantity, network = Complement(walk.d), as_network(walk)
    assert to_transport(walk.d, by_residues(quantity, network)) == walk.transport()
    whole = whole_numbers(walk)
    values = exact.by_fractions(Route(quantity, as_network(whole)), Job())
    assert to_transport(walk.d, values) == whole.transport()
    check_bounds(quantity, whole, [1] * walk.n, values)


# Formulas. Each way to write the rates gives a walk's own numbers at POINT.

POINT = {"a": 2, "b": 3, "f": "4*log(5)", "t": 7, "x": 11}
FACTORS = {
    "homogeneous": ["a/2", "b/3"],
    "denominators": ["1", "(1 + a)/3", "4/(2 + a)"],
    "exponentials": ["5*exp(-f/4)/t*7", "7/t", "7*exp(f/2)/25/t"],
    "units only": ["7/t"],
}


def with_parameters(walk, factors, length="1"):
    def rate(j, k):
        return f"({k})*({factors[j % len(factors)]})" if k else k

    return as_network(with_numbers(walk, rate, lambda m, x: f"({x})*({length})"))


def values_of(formulas):
    found = [x.subs({name: POINT[name] for name in x.parameters}) for x in formulas]
    return [fmpq(x.numerator, x.denominator) for x in found]


@every_kind
@pytest.mark.parametrize("style", ["homogeneous", "denominators", "exponentials"])
def test_formula_routes(kind, style):
    quantity, walk, expected = posed(kind, "sparse")
    network = with_parameters(walk, FACTORS[style], "1" if style == "homogeneous" else "x/11")
    scaled = PolynomialNetwork(network, quantity)
    ways = [Interpolation(quantity, scaled), symbolic.minors_for(quantity, scaled)]
    ways += [Elimination(quantity, scaled)] if style != "homogeneous" else []
    for way in filter(None, ways):
        assert values_of(symbolic.take(way, quantity, scaled, Job())) == expected, way


@cases("one state", "no displacements", "ring")
def test_formulas_by_the_chosen_route(kind, name):
    quantity, walk, expected = posed(kind, name)
    network = with_parameters(walk, ["1", "(1 + a)/3"], "a/2")
    assert values_of(symbolic.formulas(quantity, network, Job())) == expected
    if fast_kernels(quantity).determinant == "coefficients":
        listed = changed(quantity, is_enumerated=True)
        assert values_of(symbolic.formulas(listed, network, Job())) == expected


@every_kind
def test_parameters_that_only_set_the_units(kind, monkeypatch):
    monkeypatch.delattr(symbolic, "cheapest")
    quantity, walk, expected = posed(kind, "sparse")
    network = with_parameters(walk, FACTORS["units only"], "x/11")
    assert values_of(symbolic.formulas(quantity, network, Job())) == expected


@every_kind
def test_formulas_where_a_prime_divides_a_pivot(kind):
    """All the rates out of one state are multiples of the first prime, at every point."""
    example, prime = EXAMPLES[kind], int(primes(bits=1)[0])
    quantity, walk, _ = posed(kind, "sparse")
    walk = with_numbers(walk, lambda j, k: k * (3 * prime if walk.jumps[j][0] == 1 else 1))
    text = with_numbers(
        walk,
        lambda j, k: f"({k / (3 * prime)})*({prime}*a + {prime})" if walk.jumps[j][0] == 1 else k,
    )
    scaled = PolynomialNetwork(as_network(text), quantity)
    found = symbolic.take(Interpolation(quantity, scaled), quantity, scaled, Job())
    assert values_of(found) == flat(example.solve(walk))


@every_kind
def test_a_rate_that_is_zero_in_disguise(kind):
    """It keeps its place among the jumps, and the state that only it leads to is no root."""
    example, plain = EXAMPLES[kind], WALKS["sparse"]
    jumps = [(a + 1, b + 1, k, x) for a, b, k, x in plain.jumps]
    jumps += [(0, 1, fmpq(2), (fmpq(1),)), (3, 0, fmpq(0), (fmpq(1),))]
    walk = example.prepare(Walk(plain.n + 1, 1, jumps))
    if kind is MeanTime:  # it cannot do without that jump
        with pytest.raises(ValueError, match="cannot get from 1 to 0"):
            symbolic.formulas(MeanTime(), disguised(walk), Job())
        return
    quantity = example.make(walk)
    if quantity.roots is not None and not walk.until:
        quantity = changed(quantity, roots=np.array([1]))
    assert values_of(symbolic.formulas(quantity, disguised(walk), Job())) == flat(
        example.solve(walk)
    )


def disguised(walk):
    zero = "(a + 1)**2 - a**2 - 2*a - 1"
    return as_network(with_numbers(walk, lambda j, k: f"({k})*(a/2)**{j % 2}" if k else zero))


@pytest.mark.parametrize("kind", [PassageMoments, Fluxes, SensitivityQuantity])
@pytest.mark.parametrize("factor", ["1", "sqrt(2)", "exp(-f/4)"])
def test_a_motor_with_a_parameter_for_every_rate(kind, factor):
    """Interpolation would need far too many points. The factor multiplies every third rate."""
    example = EXAMPLES[kind]
    walk = example.prepare(first_axes(ring(4), 1))
    point = {f"k{j}": to_fraction(rate) for j, (_, _, rate, _) in enumerate(walk.jumps)}
    point = {x: f"({k})/{factor}" if j % 3 == 0 else k for j, (x, k) in enumerate(point.items())}
    text = with_numbers(walk, lambda j, k: f"k{j}*{factor}" if j % 3 == 0 else f"k{j}")
    found = symbolic.formulas(example.make(walk), as_network(text), Job())
    for formula, value in list(zip(found, flat(example.solve(walk)), strict=True))[::3]:
        assert formula.subs(point) == to_fraction(value)


@pytest.mark.parametrize("kind", [PassageMoments, Fluxes, SensitivityQuantity])
def test_a_hopeless_formula_is_refused_before_it_starts(kind):
    jumps = [(a, b, f"k{a}_{b}", (fmpq(x),)) for a, b, _, x in samples.complete(12)]
    walk = EXAMPLES[kind].prepare(Walk(12, 1, jumps))
    quantity = EXAMPLES[kind].make(walk)
    with pytest.raises(LimitError, match="fill in some parameters"):
        symbolic.cheapest(quantity, PolynomialNetwork(as_network(walk), quantity))


# Balls and doubles


def sizes_of(quantity, walk, values):
    """The Scale of each block of finished values, in doubles."""
    blocks = [np.array(x, object).astype(float)[..., None] for x in values]
    steps = np.array([x for _, _, rate, x in walk.jumps if rate], object).astype(float)
    lengths = np.abs(steps).reshape(len(steps), walk.d).max(axis=0, initial=0)
    return quantity.scales(blocks, list(lengths[:, None]))


def check_doubles(quantity, walk, found, expected):
    floors = [
        np.broadcast_to(0.0 if x.size is None else np.ravel(x.size), np.size(block))
        for x, block in zip(sizes_of(quantity, walk, expected), expected, strict=True)
    ]
    for value, true, floor in zip(found, flat(expected), np.concatenate(floors), strict=True):
        assert abs(Fraction(value) - to_fraction(true)) <= 1e-12 * max(abs(float(true)), floor)


def check_balls(balls, expected, digits):
    for ball, true in zip(balls, map(to_fraction, expected), strict=True):
        assert holds(ball, true)
        assert not true or has_digits(ball, digits)


@cases("small", "no displacements", "ring", "large", "rescaled")
def test_balls_and_doubles(kind, name):
    quantity, walk, raw = posed(kind, name)
    network, expected = as_network(walk), finished(kind, walk)
    route, numbers = last_route(quantity, network), NetworkBalls(Part(network))
    with working(300):
        field, lift = Field(arb(0), arb(1), 100), lambda x: list(map(arb, to_rationals(x)))
        check_balls(route.evaluate(field, lift, Job()), raw, 40)
        roots = np.array([0]) if quantity.roots is None else quantity.roots
        system = BallSystem(network.graph, numbers.rates(3), numbers.steps(3), roots, Job())
        if name != "rescaled":  # whose determinant is beyond the range of doubles
            check_balls([x for block in quantity.evaluate(system) for x in block.arbs()], raw, 25)
    check_balls(in_digits(quantity, network, 30), flat(expected), 30)
    check_doubles(quantity, walk, in_doubles(quantity, network), expected)


@cases("small", "no displacements")
def test_compiled_balls_however_small_the_model(kind, name):
    quantity, walk, _ = posed(kind, name)
    expected = finished(kind, walk)
    for precision in (30, "double"):
        level, rule = compiled_level(quantity, as_network(walk), precision)
        for _, found, _ in search([level], rule):
            if found.values.dtype == object:  # every ball holds its value, accepted or not
                check_balls(found.values[:, 0], flat(expected), 0)
        if precision == "double":
            check_doubles(quantity, walk, round_to_doubles(found)[0][:, 0], expected)


@cases("small", "no displacements")
def test_many_points(kind, name):
    quantity, walk, _ = posed(kind, name)
    walks = [walk, with_numbers(walk, lambda j, k: k * (1 + j % 3))]
    network, rates = (
        as_network(walk),
        np.array([[k for _, _, k, _ in x.jumps] for x in walks], object),
    )
    blocks, diagnostics = in_lanes(quantity, network, rates[np.arange(9) % 2])
    assert not len(diagnostics.left)
    for point in (0, 7):
        walk = walks[point % 2]
        values = Route(quantity, network).finish(flat(EXAMPLES[kind].solve(walk)), list)
        expected = [x.tolist() if np.ndim(x) else x for x in regroup(quantity, values)]
        check_doubles(quantity, walk, flat([x[point].tolist() for x in blocks]), expected)


def test_the_mean_time_to_the_root_on_forty_states():
    walk = random_walk(0, 40, 0, rate=lambda rng: fmpq(rng.randint(1, 20), 7))
    quantity, walk, unstopped = MeanTime(), stopped(walk, (0,)), as_network(walk)
    network, expected = as_network(walk), [walk.passage()[0][1]]
    assert exact.rationals(quantity, network, Job()) == by_residues(quantity, network) == expected
    check_balls(in_digits(quantity, network, 30), expected, 30)
    check_doubles(quantity, walk, in_doubles(quantity, network), expected)
    in_k = as_network(with_numbers(walk, lambda j, k: f"{k}*k"))
    assert symbolic.formulas(quantity, in_k, Job())[0].subs(k=3) * 3 == to_fraction(expected[0])
    # With jumps out of the root, c1 does not clear the denominator, and the Entry is untrue.
    with pytest.raises(RuntimeError, match="bound of its Entry"):
        by_residues(quantity, unstopped)


# Iteration


@cases("small", "no displacements", "large", "rescaled")
def test_the_iterative_level(kind, name, monkeypatch):
    monkeypatch.setattr(tuning, "SHORT_ANSWER", 0)  # or an exact answer would settle the zeros
    quantity, walk, _ = posed(kind, name)
    expected = finished(kind, walk)
    route = Route(quantity, as_network(walk), "iteration", is_last_resort=True)
    if route.has_determinants:
        assert kind is Characteristic and not route.iteration_pays()
        return
    for precision in (40, "double"):
        rule = Rule(precision, ModelZeros(route, Job()))
        level = Iterated(route, NetworkBalls(Part(route.network)), rule, Job())
        *earlier, (_, found, is_accepted) = search([level], rule)
        assert is_accepted
        if precision == "double":
            check_doubles(quantity, walk, round_to_doubles(found)[0][:, 0], expected)
        else:
            check_balls(found.values[:, 0], flat(expected), 40)
            for attempt in earlier:
                check_balls(attempt.found.values[:, 0], flat(expected), 0)


# Lumping


@cache
def symmetric(kind, miss):
    """The quantity, a walk with three copies of each state or nearly so, and its raw values."""
    example = EXAMPLES[kind]
    walk = covered(example.prepare(random_walk(9, 5, 1, extra=5)), 3, seed=1)
    a, b, rate, step = walk.jumps[j := next(j for j, x in enumerate(walk.jumps) if x[0] == 3)]
    tiny = fmpq(1, 10**11)  # which the rough look at the rates does not see
    if miss == "rate":
        walk.jumps[j] = a, b, rate * (1 + tiny), step
    elif miss == "step":
        walk.jumps[j] = a, b, rate, (step[0] + tiny, *step[1:])
    return example.make(walk), walk, flat(example.solve(walk))


def blocks_of(kind, miss):
    quantity, walk, _ = symmetric(kind, miss)
    lumped = lumping.lump(quantity, Part(as_network(walk)), "exact")
    return lumped.task.network.graph.n if lumped else walk.n


@every_kind
@pytest.mark.parametrize("miss", [None, "rate", "step"])
@pytest.mark.parametrize("passes", [math.inf, 0], ids=["on", "off"])
def test_lumping(kind, miss, passes, monkeypatch):
    monkeypatch.setattr(lumping, "passes_for", lambda *_: passes)
    monkeypatch.setattr(tuning, "MOST_BLOCKS", 0.99)
    quantity, walk, raw = symmetric(kind, miss)
    network, expected = as_network(walk), finished(kind, walk)
    if not passes or kind in (Characteristic, MeanTime):
        assert blocks_of(kind, miss) == walk.n
    else:
        assert blocks_of(kind, None) <= 6 and blocks_of(kind, None) + bool(miss) <= blocks_of(
            kind, miss
        )
    assert exact.rationals(quantity, network, Job()) == raw
    check_balls(in_digits(quantity, network, 30), flat(expected), 30)
    check_doubles(quantity, walk, in_doubles(quantity, network), expected)
    if passes and not miss:
        in_a = with_numbers(walk, lambda j, k: f"({k})*(a/2)**{j // 3 % 2}" if k else k)
        assert values_of(symbolic.formulas(quantity, as_network(in_a), Job())) == raw


# What a quantity declares


def whole_numbers(walk):
    return with_numbers(walk, lambda j, k: fmpq(k.p * k.q % 1009), lambda m, x: fmpq(x.p))


def check_dimensions(quantity, solve, walk):
    time, lengths = fmpq(2), [3, 5, 7, 11, 13, 17]
    rescaled = with_numbers(walk, lambda j, k: k / time, lambda m, x: x * lengths[m])
    values = zip(flat_entries(quantity), flat(solve(walk)), flat(solve(rescaled)), strict=True)
    for entry, before, after in values:
        unit = time ** (entry.time - walk.n * entry.determinants)
        assert after == before * unit * math.prod(lengths[m] for m in entry.axes)


def check_bounds(quantity, walk, row_scale, values):
    """The promise of Entry, where the rates times the row scales, and the steps, are integers."""
    rows = walk.column(rate * row_scale[a] for a, _, rate, _ in walk.jumps).entries()
    product, c1 = math.prod(max(1, total) for total in rows), walk.c1(row_scale)
    reach = [walk.n * max(abs(x[m]) for _, _, _, x in walk.jumps) for m in range(walk.d)]
    for entry, value in zip(flat_entries(quantity), values, strict=True):
        whole = value * math.prod(row_scale) ** entry.determinants * c1**entry.c1_power
        term = product ** (entry.c1_power + entry.determinants)
        term *= fmpq(sum(row_scale)) ** (entry.c1_power + entry.time)
        term *= math.prod(reach[m] for m in entry.axes)
        assert entry.c1_power >= 0 and (2 * whole).q == 1
        assert abs(whole) <= term * math.ceil(2**entry.term_bits)


def check_entries(quantity, solve, walk):
    check_dimensions(quantity, solve, walk)
    row_scale = [7 * a + 3 for a in range(walk.n)]
    walk = with_numbers(whole_numbers(walk), lambda j, k: k / row_scale[walk.jumps[j][0]])
    blocks = solve(walk)
    check_bounds(quantity, walk, row_scale, flat(blocks))
    # A power of c1 beyond the least that will do makes every exact answer slower.
    for entry, block in zip(quantity.entries(), blocks, strict=True):
        lower = 2 * math.prod(row_scale) ** entry.determinants
        lower *= walk.c1(row_scale) ** (entry.c1_power - 1)
        assert not entry.c1_power or any((x * lower).q != 1 for x in flat([block]))


GENERIC = random_walk(8, 5, 2, extra=12)


@every_kind
def test_entries(kind):
    example = EXAMPLES[kind]
    walk = example.prepare(GENERIC)
    check_entries(example.make(walk), example.solve, walk)


def altered(quantity, alter):
    """A copy of the quantity whose entries are `alter(entries)`."""
    other = copy.copy(quantity)
    object.__setattr__(other, "entries", lambda: alter(quantity.entries()))
    return other


MUTATIONS = [
    lambda x: x._replace(time=x.time + 1),
    lambda x: x._replace(time=x.time - 1),
    lambda x: x._replace(axes=x.axes[1:] or (1,)),
    lambda x: x._replace(c1_power=x.c1_power + 1),
    lambda x: x._replace(c1_power=x.c1_power - 1),
    lambda x: x._replace(determinants=1 - x.determinants),
]


@every_kind
def test_any_wrong_entry_is_noticed(kind):
    example, known = EXAMPLES[kind], {}
    walk = example.prepare(GENERIC)

    def solve(walk):
        key = tuple(walk.jumps)
        return known[key] if key in known else known.setdefault(key, example.solve(walk))

    for index, mutate in np.ndindex(len(example.make(walk).entries()), len(MUTATIONS)):

        def alter(entries, index=index, mutate=MUTATIONS[mutate]):
            entries[index] = mutate(entries[index])
            return entries

        quantity = altered(example.make(walk), alter)
        if quantity.entries()[index] != example.make(walk).entries()[index]:
            with pytest.raises(AssertionError):
                check_entries(quantity, solve, walk)


def test_the_factorial_in_the_bound_on_cumulants():
    """Here the eigenvalue has a branch point close by, so the cumulants grow like a factorial."""
    one, quantity = fmpq(1), CumulantsQuantity(60)
    walk = Walk(2, 1, [(0, 1, one, (one,)), (1, 0, one / 6, (one,))])
    expected = walk.cumulants(60)
    check_bounds(quantity, walk, [1, 6], expected)
    assert by_residues(quantity, as_network(walk)) == expected
    without = altered(quantity, lambda entries: [x._replace(term_bits=0) for x in entries])
    with pytest.raises(AssertionError):
        check_bounds(without, walk, [1, 6], expected)
    with pytest.raises(RuntimeError, match="bound of its Entry"):
        by_residues(without, as_network(walk))


def degenerate_walks():
    """Along one axis or both, no cycle has a net displacement, or no jump has any."""
    place = [fmpq(a * a, 3) for a in range(GENERIC.n)]
    for steps in (lambda x, y: (x, y), lambda x, y: (x, 0 * x), lambda x, y: (y, x)):
        jumps = [(a, b, k, steps(place[b] - place[a], x[0])) for a, b, k, x in GENERIC.jumps]
        yield GENERIC._replace(jumps=jumps)
    line = [(a, (a + 1) % 4, fmpq(a + 2), (fmpq(a), fmpq(1))) for a in range(4)]
    yield Walk(4, 2, [*line, (1, 1, fmpq(1), (fmpq(0), fmpq(1)))])


@every_kind
def test_a_claimed_zero_is_zero(kind):
    example, claimed, found = EXAMPLES[kind], 0, 0
    for walk in map(example.prepare, [GENERIC, *degenerate_walks()]):
        quantity, cycles = example.make(walk), Cycles(as_network(walk))
        for index, block in enumerate(finished(kind, walk)):
            zeros = np.array([x == 0 for x in flat([block])])
            claims = np.broadcast_to(quantity.zeros(index, cycles), zeros.shape)
            assert zeros[claims].all()
            claimed, found = claimed + claims.sum(), found + zeros.sum()
    assert bool(claimed) == bool(found)


@every_kind
def test_a_scale_has_the_dimension_of_its_value(kind):
    example = EXAMPLES[kind]

    def measured(walk):
        """For the walk, and for it in other units: the finished values and their scales."""
        for x in (walk, with_numbers(walk, lambda j, k: k * 3, lambda m, x: x * (5, 7)[m])):
            prepared = example.prepare(x)
            values = finished(kind, prepared)
            yield values, sizes_of(example.make(prepared), prepared, values)

    (before, _), (after, _) = measured(GENERIC)
    units = [
        float(max(flat([y]), key=abs) / max(flat([x]), key=abs)) for x, y in zip(before, after)
    ]
    for walk in (GENERIC, next(degenerate_walks())):
        (_, before), (_, after) = measured(walk)
        for unit, old, new in zip(units, before, after, strict=True):
            if old.size is not None:
                assert np.all(old.size >= 0)
                np.testing.assert_allclose(new.size, old.size * unit, rtol=1e-9)


def changed(quantity, **attributes):
    other = copy.copy(quantity)
    vars(other).update(attributes)
    return other
