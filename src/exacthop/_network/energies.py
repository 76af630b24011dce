"""Networks from the energies of sites and saddles, in detailed balance by construction.

The rates are kept as expressions, prefactor * exp(exponent), whose exponents are exact. Floats
among the energies then only pick a slightly different landscape, and the balance still holds.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import fmpq

from .._expressions import (
    HALF,
    ONE,
    ZERO,
    Column,
    Describe,
    Expr,
    GivenNumbers,
    Number,
    call,
    check_plain,
    compact,
    divide,
    free_names,
    linear_terms,
    multiply,
    negated,
    positive_rates,
    power,
    read_number,
    side_by_side,
    tabulate,
    to_column,
    to_numbers,
)
from .._support import ModelError, brief, objects, warn
from .intake import (
    HOP_FIELDS,
    as_values,
    check_jump_count,
    is_vector,
    read_lattice,
    split,
    warn_of_misplaced,
)
from .labels import find_reverses, first_pair
from .network import Graph, Network, check_temperature
from .timestep import read_positive


class Landscape(NamedTuple):
    """The numbers that fix the rates: an energy for each state, and the rest for each hop."""

    energy: Column
    saddle: Column
    prefactor: Column


def from_energies(
    sites: object, hops: object, kT: object, prefactor: object, force: object, lattice: object
) -> Network:
    states, energy = _read_sites(sites)
    given = hops.itertuples(index=False, name=None) if hasattr(hops, "itertuples") else hops
    rows = as_values(hops.tolist() if type(hops) is np.ndarray else given, "hops")
    graph = _read_ends(rows, states)
    warn_of_misplaced(hops if hasattr(hops, "ndim") else rows[0], HOP_FIELDS, "each hop")

    def describe(part: str) -> Describe:
        return lambda j: f"the {part} of hop {j} ({brief(rows[j][0])} -> {brief(rows[j][1])})"

    saddle = to_column([row[2] for row in rows], describe("saddle"))
    default = read_prefactor(prefactor, "the prefactor")
    factors = compact([default]).repeat(len(rows))
    if max(map(len, rows)) == 5:
        given = [row[4] if len(row) == 5 else prefactor for row in rows]
        factors = to_column(given, describe("prefactor"))
        positive_rates(factors, describe("prefactor"))
    moved, displaced = describe("displacement"), len(rows[0]) > 3
    components, scalar = split([row[3] for row in rows], moved) if displaced else ((), True)
    steps = tuple(to_column(component, moved) for component in components)
    basis = None if lattice is None else read_lattice(lattice, len(steps))
    _warn_of_both_directions(graph, steps, saddle, factors)
    geometry = Network(graph, states, saddle[:0], steps, scalar, basis, declared=True)
    return balanced(geometry, Landscape(energy, saddle, factors), read_positive(kT, "kT"), force)


def read_prefactor(value: object, what: str) -> Number:
    number = read_number(value, what)
    positive_rates(objects([number]), lambda _: what)
    return number


def _read_sites(sites: object) -> tuple[tuple[Hashable, ...], Column]:
    if hasattr(sites, "items"):
        check_plain(sites, "sites")
        pairs = list(sites.items())
    else:
        pairs = list(enumerate(as_values(sites, "sites")))
    if not pairs:
        raise ModelError("the model is empty: it has no sites")
    states, energies = zip(*pairs)
    if len(set(states)) < len(states):
        raise ModelError("sites names a state twice")
    return states, to_column(energies, lambda i: f"the energy of the site {brief(states[i])}")


def _read_ends(hops: GivenNumbers, states: Sequence[Hashable]) -> Graph:
    if not len(hops):
        raise ModelError("the model is empty: it has no hops")
    check_jump_count(2 * len(hops))
    index = {label: state for state, label in enumerate(states)}
    ends = []
    for j, hop in enumerate(hops):
        if not (type(hop) is tuple or is_vector(hop)) or not 3 <= len(hop) <= 5:
            raise ModelError(
                f"hop {j} is {brief(hop)}, not (a, b, saddle, displacement) with an optional "
                "prefactor at the end"
            )
        if (len(hop) == 3) != (len(hops[0]) == 3):
            raise ModelError(f"hop {j} is {brief(hop)}; give a displacement for every hop, or none")
        for label in hop[0], hop[1]:
            try:
                ends.append(index[label])
            except (KeyError, TypeError):
                raise ModelError(
                    f"hop {j} has the state {brief(label)}, which has no energy in sites"
                ) from None
    return Graph(len(states), ends[::2], ends[1::2])


def _warn_of_both_directions(
    graph: Graph, steps: Sequence[Column], saddle: Column, prefactor: Column
) -> None:
    """Warn if every hop is the reverse of another, or if one is and has the same numbers too."""
    reverses = find_reverses(graph, steps, *(() if steps else ([saddle], [saddle])))
    if not first_pair(reverses):
        return
    if (reverses >= 0).all():
        fault, jumps = "every hop is listed in both directions", "all"
    elif pair := first_pair(find_reverses(graph, steps, [saddle, prefactor], [saddle, prefactor])):
        fault, jumps = f"hops {pair[0]} and {pair[1]} are one hop in both directions", "their"
    else:
        return
    warn(
        f"{fault}, but each already gives a jump and its reverse, so {jumps} jumps come twice. "
        "List each hop once; if two paths are meant, list both in the same direction"
    )


def balanced(hops: Network, landscape: Landscape, kT: Number, force: object = None) -> Network:
    """Each hop as a jump followed by its reverse, with Arrhenius rates.

    `hops` has one jump for each hop, and its rates are not used.
    """
    a, b = hops.graph.source, hops.graph.target
    graph = Graph(hops.graph.n, _interleave(a, b), _interleave(b, a))
    steps = tuple(_interleave(step, negated(step)) for step in hops.steps)
    network = replace(hops, graph=graph, steps=steps, temperature=check_temperature(kT))
    # 1/kT has its constant in front, as in 11604/T, where it joins that of each energy.
    (scale, rest), *others = linear_terms(kT)
    beta = power(kT, -1) if others else divide(1 / scale, rest)

    # Energies count from the deepest site, so that weights stay in range whatever their zero.
    energy = landscape.energy
    levels = to_numbers(energy if energy.dtype == object else energy.min(keepdims=True))
    floor = min((x for x in levels if isinstance(x, fmpq)), default=levels[0])

    weight, prefactor = partial(_boltzmann, beta, floor), landscape.prefactor.repeat(2)
    tilts = [] if force is None else network.along(_half_force(force, network)).cartesian_steps
    if free_names(beta):
        # As a product of one factor for the site and one for the saddle, the balance is an
        # identity of polynomials, so the formula for V is plainly 0.
        factors = [
            tabulate(lambda x: _boltzmann(beta, x, floor), [energy])[graph.source],
            tabulate(weight, [landscape.saddle]).repeat(2),
            *(tabulate(partial(_boltzmann, beta, saddle=ZERO), [x]) for x in tilts),
        ]
        rates = tabulate(_product, [prefactor, *factors])
    else:
        energies = [energy[graph.source], landscape.saddle.repeat(2), *tilts]
        rates = tabulate(
            lambda scale, *x: _product(scale, _boltzmann(beta, *x)), [prefactor, *energies]
        )
    return replace(network, rate=rates, start=tabulate(weight, [energy]))


def _half_force(force: object, network: Network) -> list[Number]:
    d = network.dimension
    if not d:
        raise ModelError("a force needs displacements, and these hops have none")
    given = as_values(force, "the force") if is_vector(force) else [force]
    if len(given) != d:
        raise ModelError(
            f"the force has dimension {len(given)}, but the displacements have dimension {d}"
        )
    return [HALF * x for x in to_numbers(to_column(given, lambda _: "the force"))]


def _boltzmann(beta: Number, energy: Number, saddle: Number, work: Number = ZERO) -> Number:
    """exp(beta * (energy - saddle + work))."""
    gain = energy - saddle if work is ZERO else energy - saddle + work
    is_plain = isinstance(beta, Expr) and beta.op in ("pow", "name") and beta.names
    if is_plain and isinstance(gain, fmpq) and gain and gain != ONE:
        return Expr("exp", (Expr("mul", (gain, beta)),))
    return call("exp", gain * beta)


def _product(prefactor: Number, *factors: Number) -> Number:
    """`multiply`, for the factors that `_boltzmann` gives.

    As there, nodes with nothing to simplify are made directly, which halves the time.
    """
    is_plain: object = isinstance(prefactor, fmpq) and prefactor
    for x in factors:
        is_plain = is_plain and type(x) is Expr and x.op == "exp" and (x.names or len(factors) == 1)
    if not is_plain:
        return multiply([prefactor, *factors])
    parts = factors if prefactor == ONE else (prefactor, *factors)
    return Expr("mul", parts) if len(parts) > 1 else parts[0]


def _interleave(first: Column, second: Column) -> Column:
    return side_by_side([first, second]).ravel()
