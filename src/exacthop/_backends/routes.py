"""The choice of a route to a quantity, and the routes that every arithmetic can take.

Elimination serves any quantity in any arithmetic. All other routes are quicker ways for some, and
`choose_routes` is the one function that decides among them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, NamedTuple

import numpy as np
from flint import arb

from .._expressions import Column, Expr, expressions
from .._ext.graph import ring_positions
from .._network import Chain, Graph, Layers, Network, find_chain
from .._quantities import (
    Characteristic,
    CumulantsQuantity,
    Cycles,
    DiscreteTransport,
    Effort,
    Probabilities,
    Quantity,
    R,
    RelativeTransport,
    T,
    Task,
    TransportQuantity,
    Values,
    flatten,
    regroup,
    to_transport,
)
from .._support import Doubles, Indices, Job, LimitError, objects, tuning
from .costs import double_seconds, iteration_seconds
from .lumping import Numbers, directions
from .objects import SITE_OPERATIONS, Field, ObjectSystem, chain_coefficients, chain_trace

# What a backend returns: values, and what it learnt on the way to them.


class Diagnostics(NamedTuple):
    """The stiffness is the longest wait times the quickest rate, or a bound on it, by point.

    Attributes:
        stiffness: At the points that took more than plain doubles. It is infinite if not known.
        fused_stiffness: At the points that the fused kernel proved. Each is 0 at the other's.
        underflow: A value that is too small for a double and not negligible, and was given as 0.
        left: The points, among many, that compiled code could not prove.
    """

    stiffness: Doubles | float = math.inf
    fused_stiffness: Doubles | float = 0.0
    underflow: arb | None = None
    left: Indices = np.zeros(0, np.intp)


class Solution(NamedTuple):
    """The finished values of a quantity. Doubles have the points along their last axis."""

    values: Values
    diagnostics: Diagnostics = Diagnostics()


Lift = Callable[[Column], list[R]]  # takes numbers into a Field
Way = Literal[
    "adjugate",
    "fractions",
    "iteration",
    "directions",
    "fused",
    "probabilities",
    "product",
    "enumeration",
    "elimination",
]


class FastKernels(NamedTuple):
    """The quicker ways to one quantity. None means that there is none.

    Attributes:
        determinant: What the values are in terms of the characteristic polynomial, for the
            transfer matrices of chains, enumeration, expansion in minors and the integer kernel.
        doubles: Which results of the fused kernel in doubles the finished values are.
    """

    determinant: Literal["coefficients", "transport", "cumulants", "probabilities"] | None = None
    doubles: Literal["transport", "relative", "discrete", "probabilities"] | None = None


# The lookup is by exact type, so a subclass never inherits a kernel that computes something else.
_KERNELS: dict[type, FastKernels] = {
    Characteristic: FastKernels("coefficients"),
    TransportQuantity: FastKernels("transport", "transport"),
    RelativeTransport: FastKernels("transport", "relative"),
    DiscreteTransport: FastKernels("transport", "discrete"),
    CumulantsQuantity: FastKernels("cumulants"),
    Probabilities: FastKernels("probabilities", "probabilities"),
}


def fast_kernels(quantity: Quantity) -> FastKernels:
    return _KERNELS.get(type(quantity)) or FastKernels()


def choose_routes(
    quantity: Quantity,
    network: Network,
    arithmetic: Numbers,
    bits: int = 53,
) -> Iterator[Route]:
    """The routes to try, quickest first. A kernel may decline, but the last route never does.

    The ways are:
        enumeration: The paper's sum over configurations, only where the user asks for it.
        adjugate: V and D of a few states in machine integers. It declines long numbers.
        fractions: Elimination in fractions, for a model too small to repay an estimate.
        iteration: A Krylov solver, for so many `bits`. It declines where it stalls.
        directions: V and D from a lumped model for each direction. In balls it may decline.
        fused: V and D in plain doubles. It declines what it cannot prove.
        probabilities: Those, likewise: by the same kernel, or for a long chain by products.
        product: The coefficients of a chain, from its transfer matrices.
        elimination: `Quantity.evaluate`, on the System that the backend estimates to be quickest.
    """
    kernels, n, jumps = fast_kernels(quantity), network.graph.n, len(network.rate)
    route = partial(Route, quantity, network, bits=bits)
    if quantity.is_enumerated:
        yield route("enumeration")
        return
    if arithmetic == "exact" and n <= tuning.ADJUGATE_STATES and jumps < tuning.SMALL_WORK:
        if kernels.determinant == "transport":
            yield route("adjugate")
        is_small = n <= tuning.SMALL_STATES and jumps * quantity.effort().sweeps < tuning.SMALL_WORK
        if is_small and network.rate.dtype != object:
            yield route("fractions")

    is_exact, is_wide = arithmetic in ("exact", "formula"), False
    if not is_exact and n >= tuning.LEAST_TO_ITERATE:
        iteration = route("iteration")
        if is_wide := iteration.iteration_pays():
            yield iteration
    has_directions = kernels.determinant == "transport" and network.dimension > 1
    is_costly = is_exact or (is_wide and arithmetic != "lanes")
    if has_directions and is_costly and (parts := directions(network, arithmetic)):
        yield route("directions", None, parts)
        if is_exact:
            return

    chain = None
    if arithmetic in ("double", "lanes") and kernels.doubles:
        if arithmetic == "double" and n > tuning.SHORT_CHAIN:
            chain = find_chain(network)
        if kernels.doubles == "probabilities":
            if arithmetic == "double":
                yield route("probabilities", chain)
        elif not chain:
            yield route("fused")

    has_product = kernels.determinant in ("coefficients", "transport") and arithmetic != "lanes"
    chain = find_chain(network) if has_product else None
    yield route("product" if chain else "elimination", chain)


class RouteSize(NamedTuple):
    """Estimates of its multiply-adds, the numbers it holds, and its divisions in sequence."""

    operations: float
    held: float
    depth: int


@dataclass(eq=False)
class Route:
    """One way from a network to a quantity. Values are listed as by `flatten`."""

    quantity: Quantity
    network: Network
    way: Way = "elimination"
    chain: Chain | None = None
    parts: Sequence[Task] = ()  # for the directions
    bits: int = 53  # of the results, for the estimates that choose between iteration and the rest
    is_last_resort: bool = False  # for an iteration, after elimination has been refused

    @property
    def graph(self) -> Graph:
        return self.network.graph

    @property
    def effort(self) -> Effort:
        return self.quantity.effort()

    @property
    def kernels(self) -> FastKernels:
        return fast_kernels(self.quantity)

    @cached_property
    def cycles(self) -> Cycles:
        return Cycles(self.network)

    @cached_property
    def irrationals(self) -> set[Expr]:
        """Among the numbers of the network and of the quantity."""
        return self.network.expressions() | expressions(objects(self.quantity.constants))

    @property
    def has_balls(self) -> bool:
        """Whether some input is only known to lie in a ball."""
        return any(number.uncertain for number in self.irrationals)

    @cached_property
    def size(self) -> RouteSize:
        graph, jumps = self.graph, len(self.network.rate)
        if self.chain:
            return RouteSize(SITE_OPERATIONS * graph.n, jumps, 0)
        plan, effort = graph.plan, self.effort
        operations = plan.work * effort.factorisations + 2 * plan.entries * effort.solves
        held = 2 * (plan.entries + plan.largest**2) + (jumps + graph.n) * effort.solves
        return RouteSize(operations + (jumps + graph.n) * effort.sweeps, held, plan.depth)

    @property
    def is_wide(self) -> bool:
        """Whether it is taken to avoid an elimination of the whole, and so has no plan."""
        return self.way in ("iteration", "directions")

    @property
    def has_determinants(self) -> bool:
        return any(entry.determinants for entry in self.quantity.entries())

    @property
    def is_chain(self) -> bool:
        return self.graph.derived(ring_positions) is not None

    @property
    def layers(self) -> Layers:
        return self.graph.layers(self.quantity.roots)

    def iterating_seconds(self, per_digit: float | None = None) -> float:
        """About the time by iteration, on one thread. By default a digit takes as many iterations
        as it does with rates that are much alike."""
        if per_digit is None:
            per_digit = tuning.DIGIT_ITERATIONS * (1 + self.layers.depth / 20)
        effort, digits = self.effort, (self.bits + 2 * math.log2(self.graph.n)) * math.log10(2)
        iterations = per_digit * digits * (1 + effort.solves / 3)
        if self.kernels.doubles:  # or else an elimination has the same sweeps in balls
            iterations += tuning.SWEEP_ITERATIONS * effort.sweeps
        return iteration_seconds(self.graph) * iterations

    def affordable_iterations(self) -> float:
        """The iterations for each digit at which elimination would be as quick."""
        if self.is_last_resort:
            return math.inf
        fixed = self.iterating_seconds(0)
        return (self.eliminating_seconds() - fixed) / (self.iterating_seconds(1) - fixed)

    def eliminating_seconds(self) -> float:
        """About the time by elimination, on one thread, from the layers and with no plan."""
        (depth, width, _), solves = self.layers, self.effort.solves * self.bits / 53
        # Layers grow and shrink across a cube. States beyond that make a rod of several cubes.
        cubes = 1 + tuning.ROD_CUBES * max(0, self.graph.n - depth * width / 2) / width**1.5
        each = tuning.CUBED_WIDTH_NS * width + tuning.SQUARED_WIDTH_NS * solves
        return float(1e-9 * cubes * width**2 * each)

    def iteration_pays(self) -> bool:
        if self.has_determinants or self.is_chain:
            return False
        graph, seconds = self.graph, self.iterating_seconds()
        if self.eliminating_seconds() < seconds:
            return False
        if self.layers.degree * graph.n > tuning.HUB * len(graph.source):
            with suppress(LimitError):  # a hub makes any layers wide, and is eliminated last
                return double_seconds(graph, self.effort) > seconds
        return True

    def evaluate(self, field: Field[R], lift: Lift[R], job: Job) -> list[R]:
        """The values in Python numbers of any field, not yet finished."""
        rates = lift(self.network.rate)
        if self.chain:
            trace = chain_trace(*self.chain.sides(rates, field.zero), field, job)
            return self.from_trace(trace, field.zero, lift)
        steps = [
            [x if given else None for x, given in zip(lift(column), column.tolist())]
            for column in self.network.cartesian_steps
        ]
        if self.way == "enumeration":
            from .enumeration import enumerated

            return enumerated(self.network, rates, steps, field, job)
        system = ObjectSystem(self.graph, rates, steps, field, job, self.quantity.roots)
        return system.values(self.quantity)

    def finish(self, values: list[T], lift: Callable[[Column], list[T]]) -> list[T]:
        """The quantity's last step, on values that `evaluate` gave."""
        constants = lift(objects(self.quantity.constants))
        return flatten(self.quantity.finish(regroup(self.quantity, values), constants))

    def from_trace(self, trace: Sequence[R], zero: R, lift: Lift[R]) -> list[R]:
        """The values for a chain, from what `chain_trace` gave."""
        assert self.chain
        winding = lift(objects(self.chain.winding))
        return self.from_coefficients(chain_coefficients(trace, winding, zero))

    def from_coefficients(self, values: Values) -> Values:
        """The quantity's values from those of Characteristic, where they follow from them."""
        is_transport = self.kernels.determinant == "transport"
        return to_transport(self.network.dimension, values) if is_transport else values
