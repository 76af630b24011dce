"""Seeded models that are hard on floating point, and every quantity of them against exact values.

Each `check_` function returns the largest error that it saw, as a share of what is promised.
"""

import math
import random
import warnings
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb, ctx, fmpq, fmpq_mat
from reference import Walk, to_fmpq

import exacthop as eh

SMALLEST, LARGEST = fmpq(5, 10**312), fmpq(17 * 10**307)
SHAPES = ["ring", "sparse", "hub", "parallel", "one-way", "ladder", "dense"]
RATES = ["spread", "equal", "two-level", "balanced", "nearly balanced", "biased"]


class Case(NamedTuple):
    """An irreducible model. At the value x, jump j has the rate rates[j] * x**powers[j].

    Jumps 2i and 2i + 1 are each other's reverses, and one of them may have the rate zero.
    """

    n: int
    ends: list
    rates: list
    powers: list
    steps: list
    lattice: list | None

    @property
    def d(self):
        return len(self.steps[0])

    def rates_at(self, x):
        return [Fraction(k) * Fraction(x) ** e for k, e in zip(self.rates, self.powers)]

    def model(self, swept=False):
        rates = self.rates
        if swept:
            rates = [f"({Fraction(k)}) * x**({e})" for k, e in zip(rates, self.powers)]
        jumps = [(*ends, k, step) for ends, k, step in zip(self.ends, rates, self.steps)]
        return eh.Model(jumps, lattice=self.lattice)

    def walk(self, x=1, until=()):
        basis = np.array(self.lattice or np.eye(self.d, dtype=int).tolist(), object)
        steps = np.array([list(map(Fraction, step)) for step in self.steps], object) @ basis
        jumps = [
            (a, b, to_fmpq(0 if a in until else k), tuple(map(to_fmpq, step)))
            for (a, b), k, step in zip(self.ends, self.rates_at(x), steps)
        ]
        return Walk(self.n, self.d, jumps, until)


def _bonds(rng, shape, n):
    ring = [(a, (a + 1) % n) for a in range(n)]
    pairs = [(rng.randrange(n), rng.randrange(n)) for _ in range(n * min(n, 6) // 2 + 1)]
    return ring + {
        "ring": [],
        "hub": [(n // 2, a) for a in range(n)],
        "parallel": ring[:1] * 20 + ring[-1:] * 5,
        "ladder": [(a, (a + math.isqrt(n)) % n) for a in range(n)],
        "dense": pairs,
    }.get(shape, pairs[: n // 2 + 1])


def make_case(seed, n, decades, units=0):
    """Rates span so many decades, and the units of time and length up to `units` decades."""
    rng = random.Random(seed)
    shape, kind, d = rng.choice(SHAPES), rng.choice(RATES), rng.choice([1, 1, 2, 3])
    bonds, exact = _bonds(rng, shape, n), rng.random() < 0.4
    base = Fraction(10 if exact else 2)

    def size(span):
        return base ** round(rng.uniform(-span, span) / math.log10(base))

    def spread(span=decades / 2):
        return size(span) * Fraction(rng.randint(10, 99), 30 if exact else 32)

    wells, low, level = [size(decades / 4) for _ in range(n)], size(decades / 2), spread(0)
    rates = []
    for place, (a, b) in enumerate(bonds):
        saddle = spread(decades / 4)
        tilt = 1 + Fraction(place == 0, 2 ** rng.randint(20, 45))
        pair = {
            "spread": [spread(), spread()],
            "equal": [level, level],
            "two-level": [rng.choice([level, low]), rng.choice([level, low])],
            "balanced": [saddle * wells[a], saddle * wells[b]],
            "nearly balanced": [saddle * wells[a] * tilt, saddle * wells[b]],
            "biased": [level, low],
        }[kind]
        rates += [pair[0], 0 if shape == "one-way" and rng.random() < 0.7 else pair[1]]
    pace = size(units)
    rates = [k * pace for k in rates]
    if not exact and all(not k or 1e-320 < k < 1e308 for k in rates):
        rates = list(map(float, rates))

    lengths, style = [size(units / 2) for _ in range(d)], rng.randrange(4)
    sites = [[spread(6 * (style == 3)) * (style > 1) for _ in range(d)] for _ in range(n)]
    steps = []
    for place, (a, b) in enumerate(bonds):
        winds = style == 0 or place == n - 1 or (place >= n and rng.random() < 0.3)
        cell = [rng.randint(-2, 2) * winds for _ in range(d)]
        step = [(c + y - x) * ell for c, x, y, ell in zip(cell, sites[a], sites[b], lengths)]
        step = step if exact else list(map(float, step))
        steps += [tuple(step), tuple(-x for x in step)]
    lattice = None
    if d > 1 and rng.random() < 0.3:
        lattice = [[Fraction(rng.randint(1, 9), 7) * (s <= m) for s in range(d)] for m in range(d)]
    ends = [pair for a, b in bonds for pair in ((a, b), (b, a))]
    powers = [1, *(rng.choice([0, 0, 0, 1, -1]) for _ in rates[1:])]
    return Case(n, ends, rates, powers, steps, lattice)


class Truth(NamedTuple):
    """A true value, and the square of its scale. A `strict` value has that scale only if it is
    zero, and one that `underflows` may be given as 0 if it is too small for a double."""

    value: fmpq
    squared_scale: fmpq = fmpq(0)
    strict: bool = False
    underflows: bool = False

    def share(self, found, precision):
        if precision == "double":
            if self.underflows and found == 0 and abs(self.value) < SMALLEST:
                return 0.0
            gap, digits = to_fmpq(float(found)) - self.value, 12
        else:
            gap, digits = found.rad().fmpq(), precision
            if abs(found.mid().fmpq() - self.value) > gap:
                return math.inf
        own = self.value and (self.strict or precision != "double")
        size = max(self.value**2, 0 if own else self.squared_scale)
        if not (gap and size):
            return math.inf if gap else 0.0
        return float((arb(gap) ** 2 / arb(size)).sqrt() * arb(10) ** digits)


def _longest(walk):
    return [max(abs(step[m]) for _, _, k, step in walk.jumps if k) for m in range(walk.d)]


def _full(walk, triangle):
    entry = dict(zip(walk.pairs(), triangle))
    return [[entry[min(m, s), max(m, s)] for s in range(walk.d)] for m in range(walk.d)]


def _on_transport_scales(walk, rows, pace=1):
    """Truths for the V of each row of values, and then for the D of each."""
    d, axes = walk.d, range(walk.d)
    own = [row[m] * pace for m, row in enumerate(_full(walk, walk.transport()[d:]))]
    drifts = [(x / ell) ** 2 if ell else fmpq(0) for x, ell in zip(own, _longest(walk))]
    tensors = [_full(walk, row[d:]) for row in rows]
    return [Truth(row[m], drifts[m]) for row in rows for m in axes] + [
        Truth(x[m][s], own[m] * own[s]) for x in tensors for m in axes for s in axes
    ]


def _transport(case, x):
    walk = case.walk(x)
    return _on_transport_scales(walk, [walk.transport()])


def _time_step(case, points):
    totals = np.zeros((len(points), case.n), object)
    for row, x in zip(totals, points):
        np.add.at(row, [a for a, _ in case.ends], case.rates_at(x))
    return 1 / totals.max()


def _discrete(case, x, tau):
    walk, axes = case.walk(x), range(case.d)
    values = walk.transport()
    tensor = _full(walk, values[case.d :])
    found = [[tensor[m][s] - values[m] * values[s] * tau / 2 for s in axes] for m in axes]
    own = [abs(found[m][m]) or tensor[m][m] for m in axes]
    return [Truth(found[m][s], own[m] * own[s]) for m in axes for s in axes]


def _stationary(case, x):
    walk = case.walk(x)
    return [Truth(p, underflows=True) for p in walk.probabilities() + walk.fluxes()]


def _cumulants(case, x):
    walk = case.walk(x)
    values, ell = walk.cumulants(5), _longest(walk)[0] or fmpq(1)
    return [Truth(c, (values[1] / 2 * ell ** (k - 1)) ** 2) for k, c in enumerate(values)]


def _sensitivity(case, x):
    walk, still = case.walk(x), (0,) * case.d
    directions = [
        [(k * (i == j), still) for i, (_, _, k, _) in enumerate(walk.jumps)]
        for j in _some_jumps(case)
    ]
    return _on_transport_scales(walk, walk.tangents(directions))


def _some_jumps(case):
    return list(range(0, len(case.ends), 1 + len(case.ends) // 8))


def _derivative(case, x):
    walk, still, x = case.walk(x), (0,) * case.d, to_fmpq(x)
    direction = [(k * e / x, still) for (_, _, k, _), e in zip(walk.jumps, case.powers)]
    return _on_transport_scales(walk, walk.tangents([direction]), 1 / x)


def _until(case):
    return tuple(sorted({0, case.n // 2} if len(case.ends) % 4 else {case.n - 1}))


def _passage(case, x):
    walk, axes, states = case.walk(x, _until(case)), range(case.d), range(case.n)
    time, variance, *rest = walk.passage()
    tensors = [_full(walk, [entry[a] for entry in rest[case.d :]]) for a in states]
    longest = _longest(case.walk(x))
    own = [[tensor[m][m] + longest[m] ** 2 for m in axes] for tensor in tensors]
    return [
        *(Truth(x, underflows=True) for row in (time, variance, *walk.hitting()) for x in row),
        *(Truth(rest[m][a], own[a][m]) for a in states for m in axes),
        *(Truth(t[m][s], y[m] * y[s]) for t, y in zip(tensors, own) for m in axes for s in axes),
    ]


def _coefficients(case, x):
    walk, d, axes = case.walk(x), case.d, range(case.d)
    c1, c2, *rest = walk.characteristic()
    scales = [truth.squared_scale for truth in _transport(case, x)]
    second = _full(walk, rest[2 * d :])
    return [
        Truth(c1),
        Truth(c2),
        *(Truth(rest[m], c1**2 * scales[m], True) for m in axes),
        *(Truth(rest[d + m], c2**2 * scales[m], True) for m in axes),
        *(Truth(second[m][s], c1**2 * scales[d + m * d + s], True) for m in axes for s in axes),
    ]


def _entropy(case, x):
    """A sum of terms that are not negative, each to 800 digits."""
    fluxes = case.walk(x).fluxes()
    with ctx.workprec(2700):
        pairs = zip(fluxes[::2], fluxes[1::2])
        total = sum((arb(a - b) * arb((a - b) / b).log1p() for a, b in pairs), arb(0))
        return [Truth(total.mid().fmpq())]


def _ask(name, case, model, tau, options):
    """The library's arrays for a quantity, in the order of its truths."""
    jumps, until = _some_jumps(case), _until(case)
    axis = 1 if np.ndim(options.get("at", {}).get("x")) else 0

    def by_state(mapping):
        return np.stack([np.asarray(mapping[a]) for a in range(case.n)], axis)

    if name in ("transport", "discrete"):
        found = eh.transport(model, **options)
        return [found.V, found.D] if name == "transport" else [found.D_discrete(tau)]
    if name == "stationary":
        found = eh.stationary(model, **options)
        return [by_state(found.probability), found.flux]
    if name == "cumulants":
        return list(eh.cumulants(model, 5, direction=[1, 0, 0][: case.d], **options))
    if name == "sensitivity":
        found = eh.sensitivity(model, **options)
        return [np.take(found.V, jumps, axis), np.take(found.D, jumps, axis)]
    if name == "derivative":
        found = eh.derivative(model, "x", **options)
        return [found.V, found.D]
    if name == "passage":
        found = eh.first_passage(model, list(until), **options)
        fields = [found.time, found.time_variance, *(found.probability[end] for end in until)]
        return list(map(by_state, [*fields, found.displacement, found.displacement_variance]))
    if name == "coefficients":
        found = eh.coefficients(model, **options)
        return [found.c1, found.c2, found.dc0, found.dc1, found.d2c0]
    return [eh.entropy_production(model, **options)]


TRUTHS = {
    "transport": _transport,
    "discrete": _discrete,
    "stationary": _stationary,
    "cumulants": _cumulants,
    "sensitivity": _sensitivity,
    "derivative": _derivative,
    "passage": _passage,
    "coefficients": _coefficients,
    "entropy": _entropy,
}


def _is_out_of_range(truths):
    return any(x.value and not SMALLEST < abs(x.value) < LARGEST for x in truths)


def _among(points, truths):
    """Among many points, any value that is too small for a double is 0."""
    return [x._replace(underflows=True) for x in truths] if points else truths


def check_quantity(name, case, precisions, points=None):
    """One model, or with `points` a batch. A double may be refused only if it is out of range."""
    if name == "entropy" and not all(case.rates):
        return 0.0
    values, options, swept = points or [1], {}, bool(points) or name == "derivative"
    tau, model, worst = _time_step(case, values), case.model(swept), 0.0
    extra = [to_fmpq(tau)] * (name == "discrete")
    truths = [TRUTHS[name](case, x, *extra) for x in values]
    if swept:
        options["at"] = {"x": np.array(points) if points else 1}
    for precision in precisions:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", eh.ExactHopWarning)
                arrays = _ask(name, case, model, tau, {"precision": precision, **options})
        except eh.PrecisionError:
            on_the_way = (_transport(case, x) for x in values)
            if precision == "double" and any(map(_is_out_of_range, [*truths, *on_the_way])):
                continue
            raise
        rows = np.hstack([np.reshape(np.array(x, object), (len(values), -1)) for x in arrays])
        for row, wanted in zip(rows, truths):
            shares = (
                x.share(found, precision)
                for found, x in zip(row, _among(points, wanted), strict=True)
            )
            worst = max(worst, *shares)
    return worst


def check_solver(case, points):
    """V and D for rows of rates, and the randomness along the first axis."""
    rows = [case.rates_at(x) for x in points]
    if type(case.rates[0]) is float and all(k < 1e308 for row in rows for k in row):
        rows = [[float(k) or float(bool(k)) for k in row] for row in rows]
    line = case._replace(steps=[step[:1] for step in case.steps], lattice=None)
    truths = [_transport(line._replace(rates=row), 1) for row in rows]
    ratios = [[Truth(2 * D.value / V.value)] if V.value else [] for V, D in truths]
    model = eh.Model([(*x, 1, step[0]) for x, step in zip(line.ends, line.steps)])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", eh.ExactHopWarning)
            found = eh.Solver(model).transport(np.array(rows))
            randomness = found.randomness()
    except eh.PrecisionError:
        if any(map(_is_out_of_range, truths + ratios)):
            return 0.0
        raise
    assert np.isnan(randomness).tolist() == [not ratio for ratio in ratios]
    return max(
        truth.share(value, "double")
        for values, own, ratio in zip(zip(found.V, found.D, randomness), truths, ratios)
        for value, truth in zip(values, _among(points, own) + ratio)
    )


def check_principal(case, precision):
    """The characteristic polynomial of the exact D has the principal values as its roots."""
    walk = case.walk()
    polynomial = fmpq_mat(_full(walk, walk.transport()[case.d :])).charpoly()
    with ctx.workprec(100):
        roots = polynomial.complex_roots()
        truths = sorted(Truth(x.real.mid().fmpq()) for x, count in roots for _ in range(count))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", eh.ExactHopWarning)
            values, _ = eh.transport(case.model(), precision=precision).principal()
    except eh.PrecisionError:
        if _is_out_of_range(truths + _transport(case, 1)):
            return 0.0
        raise
    return max(x.share(value, "double") for value, x in zip(values, truths, strict=True)) / 100


def check_start(seed, decades, precision, points=None):
    """From a transient state into one of three classes in equilibrium, one of them at rest."""
    rng = random.Random(seed)

    def rate():
        return rng.randint(1, 9) * Fraction(10) ** rng.randint(-decades, 0)

    chances, there, back = ([rate() for _ in range(3)] for _ in range(3))
    jumps, diffusion, probabilities = [], 0, [0]
    for index, (chance, k, q) in enumerate(zip(chances, there, back)):
        a, b, share = 2 * index + 1, 2 * index + 2, chance / sum(chances)
        jumps += [(0, a, f"{chance} * x", 5), (a, b, k, index), (b, a, q, -index)]
        jumps += [(a, b, k, -index), (b, a, q, index)]
        diffusion += share * index**2 * 2 * k * q / (k + q)
        probabilities += [share * q / (k + q), share * k / (k + q)]
    model, truth = eh.Model(jumps), Truth(to_fmpq(diffusion))
    options = {"start": 0, "precision": precision, "at": {"x": np.array(points) if points else 1}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eh.RoundingWarning)
        found = eh.stationary(model, **options).probability
    pairs = [(Truth(to_fmpq(p), underflows=True), found[a]) for a, p in enumerate(probabilities)]
    if precision != "double" or not _is_out_of_range([truth]):
        pairs.append((truth, eh.transport(model, **options).D))
    return max(x.share(value, precision) for x, values in pairs for value in np.ravel(values))
