"""A network with parameters scaled to polynomials, and bounds on what comes of it."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from flint import fmpq, fmpz

from ..._expressions import ONE, ZERO, Number, linear_terms, map_distinct, to_numbers
from ..._formulas.domain import Domain
from ..._formulas.ratio import Ratio, common_factor, lowest_terms, product
from ..._formulas.reading import Reader
from ..._formulas.relations import is_zero
from ..._formulas.sizes import Polynomial, Size, binomial, capped, monomials
from ..._formulas.tree import flatten
from ..._formulas.variables import Exponents, terms_of
from ..._network import Graph, Network, Part, transient_states
from ..._quantities import Entry, Quantity
from ..._support import (
    Doubles,
    Indices,
    LimitError,
    ModelError,
    brief,
    grouped,
    objects,
    remedy,
    tuning,
)
from ..enumeration import forest_bits
from ..exact.integers import (
    BitBound,
    ScaledRates,
    clear_denominators,
    scale_rates,
    term_size,
    used_axes,
)

ADVICE = remedy(
    "fewer parameters", "fill in some parameters with model.subs(...), or use sweep for many values"
)
NEGATIVE = "some rate is negative whatever the values of the parameters"
MOST_PARAMETERS = 600  # every term holds an exponent for each

Terms = list[tuple[Exponents, fmpz]]  # of a polynomial, each with its coefficient
Scaled = tuple[fmpq, int]  # a rational, times the shape with this index; see `_split`


class PolynomialNetwork:
    """Polynomial rates, row scales and steps, with the way back to the true values.

    The true rate of jump j is `rates[j] * rate_unit / row_scale[source]`, and its true step along
    axis m is `steps[m][j] * lengths[m]`, where None is zero. As for integers, each state's
    denominators are cleared apart. A rate may be zero, so a System must take `roots`.
    """

    def __init__(self, network: Network, quantity: Quantity) -> None:
        if len(names := network.parameters()) > MOST_PARAMETERS:
            raise LimitError(
                f"the model has {len(names):,} free parameters, and the limit for formulas is "
                f"{MOST_PARAMETERS}; " + ADVICE
            )
        known: dict[Number, int] = {ONE: 0}
        rates = _split(to_numbers(network.rate), known)
        _check_degree(network.graph, rates)
        self.domain = Domain.of(network)
        axes, still = used_axes(quantity), list[Number]([ZERO]) * len(rates)
        steps = [
            _split(to_numbers(network.cartesian(m)) if m in axes else still, known)
            for m in range(network.dimension)
        ]
        self._shapes = list(map(lowest_terms, flatten(list(map(Reader().read, known)))))
        self.variables = self._shapes[0].variables
        self.zero, self.one = (self.variables.context.constant(x) for x in (0, 1))
        # A number such as (a + b)*c - a*c - b*c is zero in disguise.
        if zeros := {i for i, shape in enumerate(self._shapes) if is_zero(shape, positive=False)}:
            rates, *steps = (
                [(ZERO, 0) if shape in zeros else (scale, shape) for scale, shape in column]
                for column in (rates, *steps)
            )
        self.network, self.graph = network, network.graph
        self.roots = _find_roots(network, [j for j, x in enumerate(rates) if x[0]], quantity.roots)
        self.rows = grouped(self.graph.source, self.graph.n)
        self._scale_rates(rates)
        scaled = list(map(self._scale_steps, steps))
        self.steps, self.lengths = [x for x, _ in scaled], [length for _, length in scaled]

    def _scale_steps(self, steps: Sequence[Scaled]) -> tuple[list[Polynomial | None], Ratio]:
        """Polynomials, and the unit of length that they count."""
        shapes = sorted({shape for scale, shape in steps if scale}) or [0]
        common, rests = common_factor([self._shapes[shape] for shape in shapes])
        polynomials = dict(zip(shapes, map(Ratio.multiplied_out, rests)))
        integers, unit = clear_denominators(objects([scale for scale, _ in steps]))
        parts = [polynomials[i] * x if x else None for x, (_, i) in zip(integers.tolist(), steps)]
        return parts, common * unit

    def _scale_rates(self, rates: list[Scaled]) -> None:
        """Clear the denominators of the rational factors, and apart from those, of the shapes."""
        integers, row_scale, rate_unit = scale_rates(self.graph, objects([x for x, _ in rates]))
        assert row_scale is not None
        # States with the same set of shapes share all the work on polynomials.
        kinds = [frozenset(rates[j][1] for j in row if rates[j][0]) for row in self.rows]
        counts, unity = Counter(filter(None, kinds)), Ratio(self.variables, ONE)
        live = frozenset[int]().union(*counts)
        above = common_factor([self._shapes[i] for i in live] or [unity])[0].side(1)
        shapes = {i: self._shapes[i] / above for i in live}
        bottoms = {kind: common_factor([shapes[i] for i in kind])[0].side(-1) for kind in counts}
        cleared = {
            kind: {i: (shapes[i] * bottom).multiplied_out() for i in kind}
            for kind, bottom in bottoms.items()
        }
        self.rates: list[Polynomial] = [
            cleared[kinds[state]][shape] * x if x else self.zero
            for x, (_, shape), state in zip(integers.tolist(), rates, self.graph.source.tolist())
        ]
        below, rests = common_factor([*bottoms.values()] or [unity])
        own = dict(zip(bottoms, map(Ratio.multiplied_out, rests)))
        self.row_scale = [own.get(kind, self.one) * x for kind, x in zip(kinds, row_scale.tolist())]
        self.rate_unit = above / below * fmpq(rate_unit)
        shared = product([unity, *map(pow, rests, counts.values())])
        self._row_scale_product = shared * fmpq(math.prod(row_scale.tolist()))

    def unit(self, entry: Entry, *, row_scaled: bool = True) -> Ratio:
        """The true value over that for this network.

        If not `row_scaled`, the value is from a System with the rates `rates / row_scale`, and
        row scales of 1. That changes only its determinant.
        """
        factors = [self.rate_unit ** (self.graph.n * entry.determinants - entry.time)]
        if row_scaled and entry.determinants:
            factors.append(self._row_scale_product**-entry.determinants)
        return product([*factors, *(self.lengths[m] for m in entry.axes)])

    @cached_property
    def terms(self) -> list[list[Terms]]:
        """The terms of each polynomial: for the rates, the row scales, and the steps by axis."""

        columns = self.rates, self.row_scale, *self.steps
        return [[list(terms_of(x)) if x else [] for x in column] for column in columns]

    @cached_property
    def _row_monomials(self) -> Counter[frozenset[Exponents]]:
        """Each set of monomials that the rates out of a state have, and for how many states."""
        rates = self.terms[0]
        return Counter(frozenset(x for j in row for x, _ in rates[j]) for row in self.rows)

    def degrees(
        self, entries: Iterable[Entry], weights: Sequence[float] | None = None
    ) -> tuple[list[int], int]:
        """Bounds on the degree of each entry * c1^c1_power: in each variable, and in total.

        In the total, each variable counts with its weight.
        """
        count = len(self.variables.powers)
        weights = weights or [1] * count

        def highest(found: Iterable[Exponents]) -> Doubles:
            top = np.zeros(count + 1)
            for exponents in found:
                for i, k in (*exponents, (count, sum(weights[i] * k for i, k in exponents))):
                    top[i] = max(top[i], k)
            return top

        rows = sum((highest(row) * k for row, k in self._row_monomials.items()), highest([]))
        row_scale, *reach = (
            highest({x for terms in column for x, _ in terms}) for column in self.terms[1:]
        )
        bounds = np.max([term_size(entry, rows, row_scale, reach) for entry in entries], axis=0)
        *each, total = map(round, bounds.tolist())
        return each, total

    @cached_property
    def bound(self) -> BitBound:
        """On the coefficients of the results."""
        rates, row_scale, *steps = (
            objects([sum(abs(coefficient) for _, coefficient in terms) for terms in column])
            for column in self.terms
        )
        return BitBound(self.graph, ScaledRates(rates, row_scale), steps)

    @cached_property
    def forests(self) -> list[float]:
        """About the number of products of the rates' terms in c1, and in c1 and c2 together."""
        bits = forest_bits(self.graph, list(map(len, self.terms[0])), self.roots)
        return [capped(x * math.log(2)) for x in bits]

    @cached_property
    def size(self) -> Size:
        """About the size of c2, which is typical of the characteristic polynomial."""
        c2 = Entry((), 2, 0, 0, determinants=1)
        degrees, total = self.degrees([c2])
        # A term takes a monomial from each state, and states with the same monomials can swap
        # theirs without making a new term. Then two states give their row scales instead.
        choices = sum(
            math.log(binomial(k, len(row) - 1)) for row, k in self._row_monomials.items() if row
        )
        row_scales = len({x for terms in self.terms[1] for x, _ in terms})
        two_roots = binomial(2, len(self._row_monomials) - 1) * binomial(2, row_scales - 1)
        terms = min(monomials(degrees, total), capped(choices) * two_roots)
        if terms > tuning.COUNTED_TERMS:
            terms = min(terms, self.forests[1] * max(map(len, self.terms[1])) ** 2)
        return Size(terms, degrees, total, max(1, self.bound.bits([c2]) - math.log2(terms)))


def _find_roots(network: Network, live: list[int], given: Indices | None) -> Indices:
    """Roots that every state reaches by the `live` jumps, those whose rates are not zero."""
    part = Part(network).select(np.arange(network.graph.n), np.array(live, np.intp))
    graph = part.network.graph
    if given is None:
        transient_states(part)  # refuses several closed classes
        return np.array([graph.root])
    if not (reaching := graph.backwards.reached(given)).all():
        raise ModelError(
            f"the walk cannot get from {brief(network.states[int(reaching.argmin())])} to "
            f"{brief(network.states[given[0]])}: on every way, some rate is zero whatever the "
            "values of the parameters"
        )
    return given


def _check_degree(graph: Graph, rates: Sequence[Scaled]) -> None:
    """Refuse a vast model at once, since a proper estimate takes Python work for each jump.

    Each state whose rates are not in fixed proportions adds one to the degree, and so one term at
    least. A coefficient's length grows with the number of states, and so does the work on each
    of its digits.
    """
    shapes = np.array([shape for _, shape in rates], np.int64)
    sample = np.zeros(graph.n, np.int64)
    sample[graph.source] = shapes  # the shape of any one jump out of each state
    degree = len(np.unique(graph.source[shapes != sample[graph.source]]))
    if degree * graph.n**2 > tuning.MOST_DEGREE_WORK:
        raise LimitError(
            f"the formula would have a degree of about {degree:,}, and the limit for "
            f"{graph.n:,} states is {tuning.MOST_DEGREE_WORK // graph.n**2:,}; " + ADVICE
        )


def _split(numbers: list[Number], known: dict[Number, int]) -> list[Scaled]:
    """Each number as a rational times a shape, such as 3/2 times a*b. New shapes join `known`.

    There are often far fewer shapes than numbers.
    """

    def split(number: Number) -> Scaled:
        if isinstance(number, fmpq):
            return number, 0
        first, *others = linear_terms(number)
        scale, shape = (ONE, number) if others else first
        return scale, known.setdefault(shape, len(known))

    return map_distinct(split, numbers)
