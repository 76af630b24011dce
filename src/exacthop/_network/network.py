"""The checked form of a model that the backends work on: numbered states, and arrays by jump."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._errors import InexactInputError, ModelError
from .._input.columns import (
    Column,
    Describe,
    expressions,
    objects,
    substitute_column,
    tabulate,
    to_numbers,
)
from .._input.enclose import settle, sign
from .._input.expression import Expr, Number, add, multiply, substitute
from .._input.parser import name_hint
from .._support.text import brief, listing

T = TypeVar("T")
Index = NDArray[np.int32]


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """Which of n states each jump joins. Models that differ only in numbers share one."""

    n: int
    source: Index
    target: Index
    _derived: dict[object, Any] = field(default_factory=dict, repr=False)

    def derived(self, analysis: Callable[[int, Index, Index], T]) -> T:
        """`analysis(n, source, target)`, computed on the first call and then kept."""
        if analysis not in self._derived:
            self._derived[analysis] = analysis(self.n, self.source, self.target)
        result: T = self._derived[analysis]
        return result


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A graph with its numbers. No array in it is ever changed, or shared with a user.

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
    """

    graph: Graph
    states: Sequence[Hashable]
    rate: Column
    steps: tuple[Column, ...]
    scalar: bool
    basis: NDArray[np.object_] | None = None
    declared: bool = False
    lines: NDArray[np.int64] | None = None
    start: Column | None = None
    floats: tuple[bool, bool] = (False, False)
    temperature: Expr | None = None
    stochastic: bool = False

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

    def columns(self) -> list[Column]:
        """All the numbers: the rates, the steps and the basis."""
        return [self.rate, *self.steps, *([] if self.basis is None else [self.basis.ravel()])]

    def expressions(self) -> set[Expr]:
        """The distinct numbers that are not rational."""
        return set().union(*map(expressions, self.columns()))

    def parameters(self) -> tuple[str, ...]:
        return tuple(sorted(frozenset().union(*(x.names for x in self.expressions()))))

    def geometry(self) -> Network:
        """Without the rates, to ask about the displacements and the lattice alone."""
        return replace(self, rate=self.rate[:0])

    def substitute(self, values: Mapping[str, Number]) -> Network:
        temperature = self.temperature and check_temperature(
            substitute(self.temperature, values, {})
        )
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
            weights = [add(map(multiply, zip(row, direction))) for row in self.basis]
        return replace(self, scalar=True, basis=objects(weights).reshape(-1, 1))

    def cartesian(self, axis: int) -> list[Number]:
        """One component of steps @ basis, exactly. It is computed once for each distinct step."""
        if self.basis is None:
            return to_numbers(self.steps[axis])
        weights = self.basis[:, axis].tolist()
        return to_numbers(tabulate(lambda *x: add(map(multiply, zip(x, weights))), self.steps))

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
        'choose precision="double", or use precision=30 for that many certified digits'
    )
