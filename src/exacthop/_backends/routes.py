"""One evaluation of a quantity on Python numbers: by product, enumeration or elimination."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Literal

from .._input.columns import Column, objects
from .._network.network import Network
from .._plan.chain import Chain, find_chain
from .._plan.plan import analyse
from .._quantities.coefficients import to_transport
from .._quantities.protocol import Quantity, flatten
from .._support.runtime import Job
from .chains import Trace, chain_coefficients, chain_trace
from .fast_kernels import fast_kernels
from .objects import Field, ObjectSystem, Scalar

Method = Literal["auto", "enumerate", "eliminate"]
Lift = Callable[[Column], list[Scalar]]  # takes numbers into a Field


class Route:
    """The way from a network to a quantity, which may be taken in many fields.

    Values are listed as by `flatten`. A backend that learns the model's stiffness on its way, the
    longest wait times the quickest rate, leaves it in `stiffness`.
    """

    stiffness: float | None = None

    def __init__(self, quantity: Quantity, network: Network, method: Method = "auto") -> None:
        self.quantity, self.network, self.method = quantity, network, method

    @cached_property
    def chain(self) -> Chain | None:
        """The network as a chain, if the product of its transfer matrices is the way."""
        by_determinant = fast_kernels(self.quantity).determinant in ("coefficients", "transport")
        if self.method == "enumerate" or not by_determinant:
            return None
        return find_chain(self.network)

    @cached_property
    def _steps(self) -> list[Column]:
        network = self.network
        if network.basis is None:
            return list(network.steps)
        return [objects(network.cartesian(m)) for m in range(network.dimension)]

    def size(self) -> tuple[float, float, int]:
        """About how many multiply-adds it takes, how many numbers it holds, and how many
        divisions follow one another."""
        graph, jumps = self.network.graph, len(self.network.rate)
        if self.chain:
            return 12 * graph.n, jumps, 0
        plan, cost = graph.derived(analyse), self.quantity.effort()
        operations = plan.work * cost.factorisations + 2 * plan.entries * cost.solves
        held = 2 * (plan.entries + plan.largest**2) + (jumps + graph.n) * cost.solves
        return operations + (jumps + graph.n) * cost.sweeps, held, plan.depth

    def evaluate(self, field: Field, lift: Lift, job: Job) -> list[Scalar]:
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

            return enumerated(self.network, rates, steps, field, job)
        system = ObjectSystem(self.network.graph, rates, steps, field, job, self.quantity.roots)
        return flatten(self.quantity.evaluate(system))

    def finish(self, values: list[Scalar], lift: Lift) -> list[Scalar]:
        """The quantity's last step, on values that `evaluate` gave."""
        return self.quantity.finish(values, lift(objects(self.quantity.constants)))

    def from_trace(self, trace: Trace, field: Field, lift: Lift) -> list[Scalar]:
        assert self.chain
        values = chain_coefficients(trace, lift(objects(self.chain.winding)), field.zero)
        if fast_kernels(self.quantity).determinant == "transport":
            return to_transport(self.network.dimension, values)
        return values
