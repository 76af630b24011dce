"""The checked form of a model that the backends work on: numbered states, and arrays by jump."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb_mat, fmpq_mat
from numpy.typing import ArrayLike

from .._expressions import (
    Assignment,
    Column,
    Describe,
    Expr,
    Number,
    dot,
    enclose,
    expressions,
    is_column,
    name_hint,
    names_of,
    positive_rates,
    settle,
    sign,
    span,
    substitute,
    substitute_column,
    tabulate,
    to_numbers,
)
from .._ext.graph import closed_classes, layers, search_tree
from .._support import (
    Doubles,
    Index,
    Indices,
    InexactInputError,
    Mask,
    ModelError,
    Objects,
    T,
    Words,
    brief,
    listing,
    objects,
    remedy,
    remembered,
    setting,
    tuning,
    working,
)
from .plan import Plan, analyse


class Layers(NamedTuple):
    """Of the states at each distance from the roots: how many layers there are, and the largest
    connected piece of one. The degree is the most jumps into a state."""

    depth: int
    width: int
    degree: int


class Graph:
    """Which of n states each jump joins. Models that differ only in numbers share one."""

    def __init__(self, n: int, source: ArrayLike, target: ArrayLike) -> None:
        self.n = n
        self.source = np.ascontiguousarray(source, np.int32)
        self.target = np.ascontiguousarray(target, np.int32)

    @remembered
    def derived(self, analysis: Callable[[int, Index, Index], T]) -> T:
        """`analysis(n, source, target)`, computed on the first call and then kept."""
        return analysis(self.n, self.source, self.target)

    @property
    def plan(self) -> Plan:
        """The order of elimination, which every arithmetic follows."""
        return self.derived(analyse)

    @property
    def classes(self) -> tuple[int, Index]:
        """The number of closed classes, and the class of each state: -1 if it is transient."""
        return self.derived(closed_classes)

    @property
    def root(self) -> int:
        """The first state of the one closed class."""
        return int(self.classes[1].argmax())

    def roots(self, given: Indices | None) -> Indices:
        """Those that a quantity names, or else `root` alone."""
        return np.array([self.root]) if given is None else given

    def layers(self, roots: Indices | None) -> Layers:
        """A quick survey, which needs no plan."""
        return self._layers(*self.roots(roots).tolist())

    @remembered
    def _layers(self, *roots: int) -> Layers:
        starts = np.array(roots, np.int32)
        return Layers(*layers(self.n, self.source, self.target, starts, tuning.NARROW_LAYER))

    @cached_property
    def backwards(self) -> Graph:
        return Graph(self.n, self.target, self.source)

    @property
    def both_ways(self) -> Graph:
        """The jumps, and then each of them backwards."""
        return Graph(self.n, *np.hstack([(self.source, self.target), (self.target, self.source)]))

    def select(self, jumps: Indices | Mask) -> Graph:
        """The same states, with only these jumps."""
        return Graph(self.n, self.source[jumps], self.target[jumps])

    def ends(self) -> list[tuple[int, int]]:
        """The source and the target of each jump."""
        return list(zip(self.source.tolist(), self.target.tolist()))

    def leaving(self, values: ArrayLike | None = None) -> Doubles:
        """By state: the sum of the values of the jumps out of it, or else their number."""
        return np.asarray(np.bincount(self.source, values, self.n), float)

    def search(self, starts: Sequence[int] | Indices) -> Indices:
        """The jumps by which a breadth-first search from some states first arrives at others."""
        origin = np.full(len(starts), self.n)  # one more state, with a jump to each start
        more = Graph(self.n + 1, np.append(self.source, origin), np.append(self.target, starts))
        arrivals = search_tree(more.n, more.source, more.target, self.n)
        return arrivals[arrivals < len(self.source)].astype(np.intp)

    def reached(self, starts: Sequence[int] | Indices) -> Mask:
        """Which states a path leads to from `starts`, those included."""
        seen = np.zeros(self.n, bool)
        seen[starts] = seen[self.target[self.search(starts)]] = True
        return seen


@dataclass(eq=False, repr=False)
class Network:
    """A graph with its numbers. Nothing in it is ever changed, or shared with a user.

    Attributes:
        states: the label of each state.
        steps: one Column for each component of the displacement, in cell coordinates.
            It is empty in a model without displacements, which has dimension 0.
        scalar: whether displacements were given as numbers and not as vectors.
        basis: None, or an object array of Numbers with one row for each of `steps`.
            The displacement that results refer to is steps @ basis. It is the lattice,
            or one column when a direction has been picked.
        declared: whether states exist in their own right, as the sites of a chain do.
            If not, a state that only jumps of rate zero mention is ignored with them.
        lines: the line of a table that each jump came from, if it did.
        start: None, or for each state a weight, not normalised, with which the walk starts
            there by default. It matters only with several closed classes, so it is not among
            the `columns`.
        floats: whether some rate, and some displacement, was given as a float, and so may have
            been rounded. Both are False where the reverse jumps were made exactly.
        temperature: None, or an expression with parameters that must stay positive, such as kT.
        stochastic: whether the rates were given as a stochastic matrix.
        wants_formula: whether an exact answer may be a Formula in constants alone, such as exp(1).
        idle_parameters: names that may be given values, though no number here holds them.
    """

    graph: Graph
    states: Sequence[Hashable]
    rate: Column
    steps: tuple[Column, ...]
    scalar: bool
    basis: Objects | None = None
    declared: bool = False
    lines: Words | None = None
    start: Column | None = None
    floats: tuple[bool, bool] = (False, False)
    temperature: Expr | None = None
    stochastic: bool = False
    wants_formula: bool = False
    idle_parameters: tuple[str, ...] = ()

    def checked(self) -> Network:
        """Refuse a negative rate or a flat lattice. Every network of a user's goes through this."""
        if not all(map(is_column, self.columns())):
            raise AssertionError("a column holds something other than Numbers; this is a bug")
        if self.basis is not None:
            check_lattice(self.basis)
        self.live  # noqa: B018, since finding it checks the signs of the rates
        return self

    @property
    def live(self) -> Part:
        """The network without its jumps of rate zero."""
        return self._without_zero_rates or Part(self)

    @cached_property
    def _without_zero_rates(self) -> Part | None:
        """None if there are none, since a network that held itself would not be freed at once."""
        positive = positive_rates(self.rate, self.describe("rate"))
        return None if positive is None else live_part(self, positive)

    @property
    def dimension(self) -> int:
        return len(self.steps) if self.basis is None else self.basis.shape[1]

    def describe(self, part: str) -> Describe:
        """A function that names the `part` ("rate" or "displacement") of a jump, for errors."""

        def describe(jump: int) -> str:
            ends = (self.states[self.graph.source[jump]], self.states[self.graph.target[jump]])
            place = f"jump {jump}" if self.lines is None else f"line {self.lines[jump]}"
            return f"the {part} of {place} ({brief(ends[0])} -> {brief(ends[1])})"

        return describe

    def listing(self, states: Sequence[int] | Indices, most: int = 10) -> str:
        """The labels of the first few of some states, for a message."""
        return listing(list(states), lambda state: brief(self.states[state]), most)

    def columns(self) -> list[Column]:
        """All the numbers: the rates, the steps and the basis."""
        return [self.rate, *self.steps, *([] if self.basis is None else [self.basis.ravel()])]

    def expressions(self) -> set[Expr]:
        """The distinct numbers that are not rational."""
        return {
            x for column in self.columns() if column.dtype == object for x in expressions(column)
        }

    def parameters(self) -> tuple[str, ...]:
        return tuple(sorted(names_of(self.expressions())))

    @cached_property
    def all_parameters(self) -> tuple[str, ...]:
        """With those of the start weights and the idle ones, as plain strings."""
        weights = () if self.start is None else expressions(self.start)
        names = names_of(weights).union(self.parameters(), self.idle_parameters)
        return tuple(sorted(map(str, names)))

    @cached_property
    def labels(self) -> tuple[Hashable, ...]:
        """`states`, which may be a range, as a tuple."""
        return tuple(self.states)

    def substitute(self, values: Assignment) -> Network:
        temperature = self.temperature and check_temperature(substitute(self.temperature, values))
        basis = self.basis
        if basis is not None:
            filled = substitute_column(basis.ravel(), values, lambda _: "the lattice")
            basis = objects(to_numbers(filled)).reshape(basis.shape)
        start = self.start
        if start is not None:
            start = substitute_column(
                start, values, lambda state: f"the weight of the state {brief(self.states[state])}"
            )
        describe = self.describe("displacement")
        return replace(
            self,
            rate=substitute_column(self.rate, values, self.describe("rate")),
            steps=tuple(substitute_column(step, values, describe) for step in self.steps),
            basis=basis,
            start=start,
            temperature=temperature,
        )

    def along(self, direction: Sequence[Number]) -> Network:
        """The same walk, with the scalar displacement `direction . displacement`."""
        weights = list(direction)
        if self.basis is not None:
            weights = [dot(row, direction) for row in self.basis]
        return replace(self, scalar=True, basis=objects(weights).reshape(-1, 1))

    @remembered
    def cartesian(self, axis: int) -> Column:
        """One component of steps @ basis, exactly. It is computed once for each distinct step."""
        if self.basis is None:
            return self.steps[axis]
        weights = self.basis[:, axis].tolist()
        return tabulate(lambda *x: dot(x, weights), self.steps)

    @property
    def cartesian_steps(self) -> Sequence[Column]:
        if self.basis is None:
            return self.steps
        return list(map(self.cartesian, range(self.dimension)))

    def require_values(self, what: str) -> None:
        """Refuse free parameters."""
        if free := self.parameters():
            hint = name_hint(free)
            raise ModelError(
                f"{what} needs a value for every parameter, and these are free: "
                f"{listing(free, str, 30)}. Fill them in with model.subs(...), "
                f"or use precision='exact' for a formula{'.' * bool(hint)}{hint}"
            )

    def require_rational(self) -> None:
        """Refuse, for an exact answer, a number that is not rational."""
        for place, column in enumerate(self.columns()):
            for jump, number in enumerate(column.tolist() if column.dtype == object else ()):
                if isinstance(number, Expr):
                    part = "displacement" if place else "rate"
                    what = "the lattice" if place > len(self.steps) else self.describe(part)(jump)
                    raise irrational(what, number)


class Part(NamedTuple):
    """Some states and jumps of a network, with their indices there; None means all."""

    network: Network
    states: Indices | None = None
    jumps: Indices | None = None

    def with_steps(self, *steps: Column) -> Part:
        """With these Cartesian displacements in place of its own, or with none."""
        return self._replace(network=replace(self.network, steps=steps, scalar=True, basis=None))

    def select(self, states: Indices, jumps: Indices) -> Part:
        """The part with these states, in ascending order, and these jumps among them."""
        whole = self.network
        graph, labels = whole.graph.select(jumps), whole.states
        if len(states) < graph.n:
            graph = Graph(len(states), *states.searchsorted([graph.source, graph.target]))
            labels = tuple(labels[state] for state in states.tolist())
        network = replace(
            whole,
            graph=graph,
            states=labels,
            rate=whole.rate[jumps],
            steps=tuple(step[jumps] for step in whole.steps),
            lines=None if whole.lines is None else whole.lines[jumps],
            start=None if whole.start is None else whole.start[states],
        )
        return Part(
            network,
            states if self.states is None else self.states[states],
            jumps if self.jumps is None else self.jumps[jumps],
        )


def live_part(network: Network, positive: Mask) -> Part:
    """The network without its jumps of rate zero, which are those that are not `positive`.

    A state that only those jumps mention goes too, unless the network declares its states.
    """
    graph = network.graph
    used = np.full(graph.n, network.declared or not positive.any())
    used[graph.source[positive]] = used[graph.target[positive]] = True
    return Part(network).select(np.flatnonzero(used), np.flatnonzero(positive))


def check_temperature(number: Number) -> Expr | None:
    """The temperature while it has parameters, and None once it is known to be positive."""
    if isinstance(number, Expr) and number.names:
        return number
    if sign(number) <= 0:
        raise ModelError(f"the temperature must be positive, and kT is {brief(number)}")
    return None


def irrational(what: str, number: Expr) -> InexactInputError:
    shown = repr(number)
    if len(shown) > 40:
        shown = brief(number) if number.names else f"about {settle(number).str(3, radius=False)}"
    return InexactInputError(
        f"{what} is {shown}, which is not rational, so there is no exact answer; "
        "choose "
        + remedy("setting", 'precision="double"', "precision", "double")
        + ", or use "
        + setting("precision", 30)
        + " for that many certified digits"
    )


def check_lattice(basis: Objects) -> None:
    """Refuse cell vectors that do not span the space."""
    d, entries = len(basis), basis.ravel().tolist()
    if names_of(entries):
        return
    if expressions(basis.ravel()):
        with working(256 + 2 * d * span(entries)):
            flat = arb_mat(d, d, [enclose(entry, {}) for entry in entries]).det().contains(0)
    else:
        flat = fmpq_mat(d, d, entries).det() == 0
    if flat:
        raise ModelError("the cell vectors of the lattice are not linearly independent")
