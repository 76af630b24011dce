"""Formulas and enumeration, against SymPy, kda and a plain product in FLINT."""

import random
from fractions import Fraction
from pathlib import Path

import networkx
import numpy as np
import samples
import sympy
from flint import fmpz_mpoly_ctx
from harness import compare, report
from sympy.polys.matrices import DomainMatrix

import exacthop as eh

KINESIN = Path(__file__).parents[2] / "docs" / "examples" / "kinesin.csv"


def chain_names(period):
    return [[f"{side}{j}" for j in range(period)] for side in "rl"]


def complete_graph(n):
    pairs = [(a, b) for a in range(n) for b in range(n) if a != b]
    return eh.Model((a, b, f"k{a + 1}{b + 1}", (b - a + n // 2) % n - n // 2) for a, b in pairs)


def point(names):
    rng = random.Random(0)
    return {name: rng.randint(1, 10**6) for name in sorted(names)}


def chain_coefficients(period):
    """c1 and c2 as expanded polynomials. The other three coefficients are found too."""
    result = eh.coefficients(eh.chain(*chain_names(period)))
    return result.c1.numerator, result.c2.numerator


def by_charpoly(period):
    right, left = chain_names(period)
    ring = sympy.ZZ[tuple(sympy.symbols(sorted(right + left)))]
    rate = dict(zip(sorted(right + left), ring.gens))
    rows = [[ring.zero] * period for _ in range(period)]
    for j in range(period):
        rows[(j + 1) % period][j] += rate[right[j]]
        rows[j - 1][j] += rate[left[j]]
        rows[j][j] -= rate[right[j]] + rate[left[j]]
    coefficients = DomainMatrix(rows, (period, period), ring).charpoly()
    return coefficients[-2], coefficients[-3]


def by_product(period):
    """The trace of the product of [[x + left, right], [x, right]], cut off after x^2."""
    right, left = chain_names(period)
    context = fmpz_mpoly_ctx.get(sorted(right + left))
    rate = dict(zip(context.names(), context.gens()))
    zero, one = context.constant(0), context.constant(1)
    rows = [([one, zero, zero], [zero] * 3), ([zero] * 3, [one, zero, zero])]
    for forward, backward in zip(map(rate.get, right), map(rate.get, left)):
        for i, (a, b) in enumerate(rows):
            both = [x + y for x, y in zip(a, b)]
            first = [a[0] * backward, a[1] * backward + both[0], a[2] * backward + both[1]]
            rows[i] = first, [x * forward for x in both]
    return tuple(rows[0][0][power] + rows[1][1][power] for power in (1, 2))


def by_kda(n):
    from kda import calculations, graph_utils

    graph = networkx.MultiDiGraph()
    graph_utils.generate_edges(graph, 1.0 - np.eye(n))
    return calculations.calc_state_probs(graph, key="name", output_strings=True)


def same_terms(found, expected):
    return all(ours.to_dict() == dict(theirs) for ours, theirs in zip(found, expected))


def is_denominator(c1, probabilities):
    values = point(c1.context().names())
    below = sympy.denom(probabilities[0]).xreplace({sympy.Symbol(k): x for k, x in values.items()})
    return int(below) == c1(*values.values())


def checked(model, formulas, numbers):
    """Whether the formulas give what the model itself does, at a random point."""
    values = {name: Fraction(x % 97 + 1, 7) for name, x in point(model.parameters).items()}
    if [x.subs(values) for x in formulas] != list(numbers(model.subs(values))):
        raise AssertionError("a formula differs from the exact answer")


def fields(result):
    return result.c1, result.c2, result.dc0, result.dc1, result.d2c0


def long_chain(period):
    return lambda: f"{len(chain_coefficients(period)[1]):,} terms in c2"


def all_five(n, method):
    def work():
        model = complete_graph(n)
        found = fields(eh.coefficients(model, method=method))
        checked(model, found, lambda filled: fields(eh.coefficients(filled)))
        return f"{', '.join(f'{len(x.numerator):,}' for x in found)} terms; checked too"

    return work


def kinesin(expand):
    def work():
        jumps = eh.read_jumps(KINESIN).jumps
        formula = eh.transport(eh.Model((a, b, f"k{a}{b}", step) for a, b, _, step in jumps)).D
        return f"{len(formula.numerator):,} terms above c1^3" if expand else repr(formula)

    return work


def motor(passage):
    def work():
        jumps = samples.motor([f"k{j}" for j in range(14)])
        if passage:
            result = eh.first_passage(eh.Model([*jumps, (0, "off", "e", 0)]), ["off"])
            return repr(result.time_variance[0])
        return repr(eh.sensitivity(eh.Model(jumps)).D[0])

    return work


def three_particles():
    def work():
        rates = [rate for _, _, rate, _ in eh.sawtooth(6).jumps]
        speed = eh.transport(eh.exclusion(rates[:6], rates[6:], 3)).V
        return f"{len(speed.numerator):,} terms over {len(speed.denominator):,}"

    return work


def lattice(side, parameters):
    """A bias along x, then one along y, then a trap: each scales some random rates."""
    source, target, rate, step = samples.torus_arrays((side, side), samples.integers(0))
    scales = [step[:, 0] > 0, step[:, 1] > 0, source == 0][:parameters]
    rates = [
        "*".join([str(x), *(name for name, scaled in zip("abc", scales) if scaled[j])])
        for j, x in enumerate(rate.tolist())
    ]
    jumps = samples.as_jumps(source, target, np.array(rates), step)
    return lambda: repr(eh.transport(eh.Model(jumps)).V[0])


def enumeration(chain):
    rates = samples.integers(0)
    model = eh.chain(rates(100), rates(200)[100:]) if chain else eh.Model(samples.complete(8))
    return lambda: eh.coefficients(model, method="enumerate")


def listing():
    return lambda: eh.configurations(50, 2)


def run():
    compare(
        "chain, all rates free, L = 11, against SymPy's charpoly",
        lambda: chain_coefficients(11),
        lambda: by_charpoly(11),
        200,
        same_terms,
    )
    compare(
        "chain, all rates free, L = 50, against the 2 x 2 product in FLINT",
        lambda: chain_coefficients(50),
        lambda: by_product(50),
        1,
        lambda found, expected: found == expected,
    )
    report("chain, all rates free, L = 50 (within 4 GB)", long_chain, 50)
    compare(
        "c1 of the complete graph on 5 states, all rates free, against kda",
        lambda: eh.coefficients(complete_graph(5)).c1.numerator,
        lambda: by_kda(5),
        200,
        is_denominator,
    )
    report("all five coefficients of the complete graph on 7 states", all_five, 7, "auto")
    report("the same by enumeration", all_five, 7, "enumerate")
    report("D of kinesin's graph, 14 free rates", kinesin, False)
    report("the same, expanded and in lowest terms", kinesin, True)
    report("first passage on that graph, with a 15th rate of detachment", motor, True)
    report("sensitivities of V and D on that graph to all 14 rates", motor, False)
    report("V of three particles on a sawtooth of period 6", three_particles)
    for side, parameters in ((16, 1), (8, 2), (6, 3)):
        work = f"V and D of a {side} x {side} lattice with {parameters} free"
        report(f"{work} parameter{'s' * (parameters > 1)}", lattice, side, parameters)
    report("enumeration of a chain of integers, L = 100 (8,332,500 terms)", enumeration, True)
    report("enumeration of the complete graph on 8 states, integers", enumeration, False)
    report("configurations(50, 2)", listing)
