"""One evaluation of a quantity on Python numbers: by product, enumeration or elimination."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Literal

from .._input.columns import Column, objects
from .._network.network import Network
from .._plan.chain import Chain, find_chain
from .._plan.plan import analyse
from .._quantities.protocol import Characteristic, Quantity, Scalar, TransportQuantity, effort
from .._support.runtime import Job
from .chains import Trace, chain_coefficients, chain_trace
from .objects import Field, ObjectSystem

Method = Literal["auto", "enumerate", "eliminate"]
Lift = Callable[[Column], list[Scalar]]  # takes numbers into a Field


class Route:
    """The way from a network to a quantity, which may be taken in many fields."""

    def __init__(self, quantity: Quantity, network: Network, method: Method = "auto") -> None:
        self.quantity, self.network, self.method = quantity, network, method

    @cached_property
    def chain(self) -> Chain | None:
        """The network as a chain, if the product of its transfer matrices is the way."""
        if self.method == "enumerate" or not isinstance(
            self.quantity, TransportQuantity | Characteristic
        ):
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
        plan, cost = graph.derived(analyse), effort(self.quantity)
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
        return self.quantity.evaluate(ObjectSystem(self.network.graph, rates, steps, field, job))

    def from_trace(self, trace: Trace, field: Field, lift: Lift) -> list[Scalar]:
        assert self.chain
        values = chain_coefficients(trace, lift(objects(self.chain.winding)), field.zero)
        if isinstance(self.quantity, TransportQuantity):
            return Characteristic(self.quantity.d).drift(values)
        return values
