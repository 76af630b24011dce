"""A network with parameters scaled to polynomials, and bounds on what comes of it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from flint import fmpq

from ..._errors import LimitError
from ..._formulas.domain import Domain
from ..._formulas.ratio import Ratio, common_factor, lowest_terms, product
from ..._formulas.reading import Reader
from ..._formulas.relations import is_zero
from ..._formulas.sizes import Polynomial, Size, binomial, capped, monomials
from ..._formulas.tree import flatten
from ..._input.columns import to_numbers
from ..._input.expression import ONE, ZERO, Expr, Number, linear_terms, negate
from ..._network.classes import Part, transient_states
from ..._network.network import Graph, Network
from ..._quantities.protocol import Entry
from ..enumeration import forest_bits

ADVICE = "fill in some parameters with model.subs(...), or use sweep for many values"
MOST_PARAMETERS = 600  # every term holds an exponent for each
_MOST_WORK = 10**11

Exponents = tuple[tuple[int, int], ...]  # (variable, exponent) where that is not zero
Scaled = tuple[fmpq, int]  # a rational, times the shape with this index


class PolynomialNetwork:
    """Polynomial rates, row_scale and steps, with the way back to the true values.

    The true rate of a jump is `rates[j] * speed / row_scale[source]`, and its true step along
    axis m is `steps[m][j] * lengths[m]`, where None is zero. As for integers, each state's
    denominators are cleared apart.
    """

    def __init__(self, network: Network) -> None:
        if len(names := network.parameters()) > MOST_PARAMETERS:
            raise LimitError(
                f"the model has {len(names):,} free parameters, and the limit for formulas is "
                f"{MOST_PARAMETERS}; {ADVICE}"
            )
        known: dict[Number, int] = {ONE: 0}
        rates = _split(to_numbers(network.rate), known)
        _check_degree(network.graph, rates)
        shapes = list(known)
        signed = {(shape, scale > 0) for scale, shape in rates}
        bounded = (shapes[i] if positive else negate(shapes[i]) for i, positive in signed)
        self.domain = Domain(
            frozenset(names), frozenset(x for x in bounded if isinstance(x, Expr) and x.names)
        )
        steps = [_split(network.cartesian(m), known) for m in range(network.dimension)]
        self._shapes = list(map(lowest_terms, flatten(list(map(Reader().read, known)))))
        self.variables = self._shapes[0].variables
        self.zero, self.one = (self.variables.context.constant(x) for x in (0, 1))
        vanishing = {i for i, shape in enumerate(self._shapes) if is_zero(shape, positive=False)}
        kept = [j for j, (_, shape) in enumerate(rates) if shape not in vanishing]
        if len(kept) < len(rates):  # a rate such as a*b - b*a
            part = Part(network).select(np.arange(network.graph.n), np.array(kept, np.intp))
            transient_states(part)
            network = part.network
            rates, *steps = [[column[j] for j in kept] for column in (rates, *steps)]
        self.network, self.graph = network, network.graph
        self.rows: list[list[int]] = [[] for _ in range(self.graph.n)]
        for jump, state in enumerate(self.graph.source.tolist()):
            self.rows[state].append(jump)
        self._scale_rates(rates)
        self.steps: list[list[Any]] = []
        self.lengths: list[Ratio] = []
        for column in steps:
            live = [
                j for j, (scale, shape) in enumerate(column) if scale and shape not in vanishing
            ]
            length, parts = self._primitive([column[j] for j in live])
            self.lengths.append(length)
            self.steps.append(list(map(dict(zip(live, parts)).get, range(len(column)))))

    def _primitive(self, values: Sequence[Scaled]) -> tuple[Ratio, list[Polynomial]]:
        """What some values have in common, and the polynomials that remain."""
        if not values:
            return Ratio(self.variables, ONE), []
        shapes = sorted({shape for _, shape in values})
        common, rests = common_factor([self._shapes[shape] for shape in shapes])
        polynomials = dict(zip(shapes, map(Ratio.multiplied_out, rests)))
        unit = reduce(fmpq.gcd, (scale for scale, _ in values), ZERO)
        parts = [polynomials[shape] * (scale / unit).p for scale, shape in values]
        return product([common, Ratio(self.variables, unit)]), parts

    def _scale_rates(self, rates: list[Scaled]) -> None:
        live = {shape for _, shape in rates}
        shared = common_factor([self._shapes[i] for i in live] or self._shapes[:1])[0]
        # Only a common numerator leaves here: denominators differ from state to state.
        above = shared.side(1)
        shapes = {i: product([self._shapes[i], above**-1]) for i in live}
        patterns: dict[frozenset[int], int] = {}
        bottoms: list[Ratio] = []
        cleared: list[dict[int, Polynomial]] = []
        self.rates: list[Polynomial] = [None] * len(rates)
        ticks = []
        for row in self.rows:
            used = frozenset(rates[j][1] for j in row)
            if used not in patterns:
                patterns[used] = len(bottoms)
                common = common_factor([shapes[i] for i in used])[0] if used else above**0
                bottoms.append(common.side(-1))
                cleared.append(
                    {i: product([shapes[i], bottoms[-1]]).multiplied_out() for i in used}
                )
            pattern = patterns[used]
            whole = math.lcm(*(int(rates[j][0].q) for j in row))
            ticks.append((whole, pattern))
            for j in row:
                self.rates[j] = cleared[pattern][rates[j][1]] * (rates[j][0] * whole).p
        below, rests = common_factor(bottoms)
        unit = math.gcd(*(whole for whole, _ in ticks))
        polynomials = [rest.multiplied_out() for rest in rests]
        self.row_scale = [polynomials[pattern] * (whole // unit) for whole, pattern in ticks]
        self.speed = product([above, below**-1, Ratio(self.variables, fmpq(1, unit))])
        counts = Counter(pattern for _, pattern in ticks)
        scale = fmpq(math.prod(whole // unit for whole, _ in ticks))
        self._clocks = product(
            [Ratio(self.variables, scale), *(rests[i] ** k for i, k in counts.items())]
        )

    def unit(self, entry: Entry, *, clocked: bool = True) -> Ratio:
        """The true value over that for the scaled network.

        Its coefficients are those of det(x row_scale - Q) or, if not `clocked`, of det(x - Q/row_scale).
        """
        power = self.graph.n * entry.determinants - entry.time
        time = [self.speed**power, self._clocks ** (-entry.determinants * clocked)]
        return product([*time, *(self.lengths[m] for m in entry.axes)])

    @cached_property
    def terms(self) -> list[list[list[tuple[Exponents, int]]]]:
        """The terms of each polynomial: for the rates, the row_scale, and each axis of the steps."""

        def terms(polynomial: Polynomial | None) -> list[tuple[Exponents, int]]:
            if polynomial is None:
                return []
            if polynomial.is_constant():
                return [((), int(polynomial.leading_coefficient()))]
            return [
                (tuple((i, int(k)) for i, k in enumerate(exponents) if k), int(coefficient))
                for exponents, coefficient in polynomial.terms()
            ]

        return [list(map(terms, column)) for column in (self.rates, self.row_scale, *self.steps)]

    @cached_property
    def _row_monomials(self) -> Counter[frozenset[Exponents]]:
        """Each set of monomials that the rates out of a state have, and for how many states."""
        rates = self.terms[0]
        return Counter(frozenset(x for j in row for x, _ in rates[j]) for row in self.rows)

    def degrees(
        self, entry: Entry, weights: Sequence[float] | None = None
    ) -> tuple[list[int], int]:
        """Bounds on entry * c1^c1_power: its degree in each variable, and its weighted total degree.

        It is a sum of products of `c1_power` configurations, or of one. In those each state gives
        a rate or its row_scale, the row_scale comes up `_roots` times, and a step once for each axis.
        """
        count = len(self.variables.powers)
        weights = weights or [1] * count

        def highest(found: Any) -> dict[int, float]:
            top: dict[int, float] = {}
            for exponents in found:
                for i, k in (*exponents, (count, sum(weights[i] * k for i, k in exponents))):
                    top[i] = max(top.get(i, 0), k)
            return top

        bounds: list[float] = [0] * (count + 1)
        parts = [(row, k * max(1, entry.c1_power)) for row, k in self._row_monomials.items()]
        for column, repeats in zip(
            self.terms[1:], [_roots(entry), *map(entry.axes.count, range(len(self.steps)))]
        ):
            parts.append((frozenset(x for terms in column for x, _ in terms), repeats))
        for found, repeats in parts:
            for i, k in highest(found).items():
                bounds[i] += k * repeats
        *each, total = map(round, bounds)
        return each, total

    @cached_property
    def _norm_bits(self) -> tuple[float, float, list[float]]:
        rates, row_scale, *steps = (
            [sum(abs(coefficient) for _, coefficient in terms) for terms in column]
            for column in self.terms
        )
        rows = sum(math.log2(sum(rates[j] for j in row) or 1) for row in self.rows)
        reach = [math.log2(self.graph.n * max([1, *step])) for step in steps]
        return rows, math.log2(sum(row_scale)), reach

    def bits(self, entry: Entry) -> int:
        """A bound on the bit length of each coefficient of entry * c1^c1_power.

        The sum of the sizes of a polynomial's coefficients obeys the triangle and product
        inequalities, so the bound of IntegerNetwork holds with it in place of each number.
        """
        rows, row_scale, reach = self._norm_bits
        bits = (
            max(1, entry.c1_power) * rows
            + _roots(entry) * row_scale
            + sum(reach[m] for m in entry.axes)
        )
        bits += entry.term_bits
        return int(bits * (1 + 1e-6)) + 2

    @cached_property
    def size(self) -> Size:
        """About the size of c2, which is typical of the coefficients."""
        entry = Entry((), 2, 0, 0, determinants=1)
        degrees, total = self.degrees(entry)
        # States with the same monomials can exchange their choices without a new term.
        alike = sum(
            math.log(binomial(k, len(row) - 1)) for row, k in self._row_monomials.items() if row
        )
        clocks = len({x for terms in self.terms[1] for x, _ in terms})
        spare = binomial(2, len(self._row_monomials) - 1) * binomial(2, clocks - 1)
        terms = min(monomials(degrees, total), capped(alike) * spare)
        if terms > 20_000:
            forests = forest_bits(self.graph, [len(terms) for terms in self.terms[0]])
            terms = min(terms, capped(forests * math.log(2)) * max(map(len, self.terms[1])) ** 2)
        return Size(terms, degrees, total, max(1, self.bits(entry) - math.log2(terms)))


def _check_degree(graph: Graph, rates: Sequence[Scaled]) -> None:
    """Refuse a vast model before the work for each jump that a proper estimate needs.

    Each state whose rates are not in fixed proportions adds to the degree. Every term then has
    a coefficient about as long as the number of states, and each state has a part in it.
    """
    shapes = np.array([shape for _, shape in rates], np.int64)
    one = np.zeros(graph.n, np.int64)
    one[graph.source] = shapes
    degree = len(np.unique(graph.source[shapes != one[graph.source]]))
    if degree * graph.n**2 > _MOST_WORK:
        raise LimitError(
            f"the formula would have a degree of about {degree:,}, and the limit for "
            f"{graph.n:,} states is {_MOST_WORK // graph.n**2:,}; {ADVICE}"
        )


def _roots(entry: Entry) -> int:
    return entry.c1_power + max(0, entry.time)


def _split(numbers: Sequence[Number], known: dict[Number, int]) -> list[Scaled]:
    """Each number as a rational times a shape. There are often far fewer shapes than numbers."""
    found: dict[int, Scaled] = {}
    for number in numbers:
        if isinstance(number, fmpq):
            found[id(number)] = number, 0
        elif id(number) not in found:
            terms = linear_terms(number)
            scale, shape = terms[0] if len(terms) == 1 else (ONE, number)
            found[id(number)] = scale, known.setdefault(shape, len(known))
    return [found[id(number)] for number in numbers]
