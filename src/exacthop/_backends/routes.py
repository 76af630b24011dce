"""One evaluation of a quantity on Python numbers: by product, enumeration or elimination."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from .._input.columns import Column, objects
from .._network.network import Network
from .._plan.chain import Chain, find_chain
from .._plan.plan import analyse
from .._quantities.coefficients import to_transport
from .._quantities.protocol import Quantity, T, flatten, regroup
from .._quantities.question import Method, cartesian_steps
from .._support.runtime import Job
from .chains import SITE_OPERATIONS, chain_coefficients, chain_trace
from .fast_kernels import fast_kernels
from .objects import Field, ObjectSystem, R

Lift = Callable[[Column], list[R]]  # takes numbers into a Field


class Route:
    """The way from a network to a quantity, which may be taken in many fields.

    `method` matters only to quantities that follow from the characteristic polynomial.
    Values are listed as by `flatten`. A backend that learns the model's stiffness on its way, the
    longest wait times the quickest rate, leaves it in `stiffness`.
    """

    stiffness: float | None = None
    is_stable = False  # whether plain doubles were shown to be enough
    may_flush = False  # whether any value that is too small for a double may be given as 0
    has_flushed = False  # whether that has happened
    has_warned = False  # of being slow

    def __init__(self, quantity: Quantity, network: Network, method: Method = "auto") -> None:
        self.quantity, self.network = quantity, network
        self._kind = fast_kernels(quantity).determinant
        self._by_coefficients = self._kind in ("coefficients", "transport")
        self.method: Method = method if self._by_coefficients else "auto"

    @cached_property
    def chain(self) -> Chain | None:
        """The network as a chain, if the product of its transfer matrices is the way."""
        if self.method == "enumerate" or not self._by_coefficients:
            return None
        return find_chain(self.network)

    @cached_property
    def _steps(self) -> list[Column]:
        return cartesian_steps(self.network)

    def size(self) -> tuple[float, float, int]:
        """Estimates of its multiply-adds, the numbers it holds, and its divisions in sequence."""
        graph, jumps = self.network.graph, len(self.network.rate)
        if self.chain:
            return SITE_OPERATIONS * graph.n, jumps, 0
        plan, effort = graph.derived(analyse), self.quantity.effort()
        operations = plan.work * effort.factorisations + 2 * plan.entries * effort.solves
        held = 2 * (plan.entries + plan.largest**2) + (jumps + graph.n) * effort.solves
        return operations + (jumps + graph.n) * effort.sweeps, held, plan.depth

    def evaluate(self, field: Field[R], lift: Lift[R], job: Job) -> list[R]:
        rates = lift(self.network.rate)
        if self.chain:
            trace = chain_trace(*self.chain.sides(rates, field.zero), field, job)
            return self.from_trace(trace, field, lift)
        steps = [
            [x if given else None for x, given in zip(lift(column), column.tolist())]
            for column in self._steps
        ]
        if self.method == "enumerate":
            from .enumeration import enumerated

            return self.from_coefficients(enumerated(self.network, rates, steps, field, job))
        system = ObjectSystem(self.network.graph, rates, steps, field, job, self.quantity.roots)
        return system.values(self.quantity)

    def finish(self, values: list[T], lift: Callable[[Column], list[T]]) -> list[T]:
        """The quantity's last step, on values that `evaluate` gave."""
        constants = lift(objects(self.quantity.constants))
        return flatten(self.quantity.finish(regroup(self.quantity, values), constants))

    def from_trace(self, trace: Sequence[R], field: Field[R], lift: Lift[R]) -> list[R]:
        """The values for a chain, from what `chain_trace` gave."""
        assert self.chain
        winding = lift(objects(self.chain.winding))
        return self.from_coefficients(chain_coefficients(trace, winding, field.zero))

    def from_coefficients(self, values: list[Any]) -> list[Any]:
        """The quantity's values from those of Characteristic, where they follow from them."""
        return to_transport(self.network.dimension, values) if self._kind == "transport" else values
