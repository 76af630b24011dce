"""Where a formula holds: its parameters, the rates of its model, and the kinks of a derivative."""

from __future__ import annotations

import operator
from typing import NamedTuple

import numpy as np

from .._expressions import (
    ONE,
    ZERO,
    Assignment,
    Expr,
    Number,
    Substitution,
    check_real,
    free_names,
    known_sign,
    linear_terms,
    map_distinct,
    names_of,
    to_numbers,
)
from .._network import Graph, Network, check_temperature
from .._support import ModelError, about, brief, listing


class RateGraph(NamedTuple):
    """Which rate joins which states. `jumps` holds three rows of little-endian int32: the
    sources, the targets, and the places in `rates`. Bytes, unlike an array, can be hashed."""

    n: int
    jumps: bytes
    rates: tuple[Number, ...]

    def count_closed_classes(self) -> int:
        """Without the jumps whose rate is zero."""
        source, target, place = np.frombuffer(self.jumps, "<i4").reshape(3, -1)
        live = np.array([rate != ZERO for rate in self.rates])[place]
        return Graph(self.n, source[live], target[live]).classes[0]


class Domain(NamedTuple):
    """Attributes:
    names: the parameters that `subs` takes.
    rates: the rates that hold a parameter, each up to a positive factor.
    graphs: those of the models that the formula came from.
    kinks: expressions that are zero where a derivative does not exist.
    temperatures: expressions that must be positive.
    """

    names: frozenset[str] = frozenset()
    rates: frozenset[Expr] = frozenset()
    graphs: frozenset[RateGraph] = frozenset()
    kinks: frozenset[Expr] = frozenset()
    temperatures: frozenset[Expr] = frozenset()

    @classmethod
    def of(cls, network: Network) -> Domain:
        places: dict[Number, int] = {}

        def place(rate: Number) -> int:
            if not free_names(rate):
                return places.setdefault(ZERO if rate == ZERO else ONE, len(places))
            (scale, shape), *rest = linear_terms(rate)
            shape = rate if rest else shape if scale > 0 else -shape
            return places.setdefault(shape, len(places))

        graph = network.graph
        jumps = [graph.source, graph.target, map_distinct(place, to_numbers(network.rate))]
        rates = frozenset(rate for rate in places if isinstance(rate, Expr))
        graphs = [RateGraph(graph.n, np.array(jumps, "<i4").tobytes(), (*places,))] if rates else []
        names, kT = frozenset(network.parameters()), network.temperature
        return cls(names, rates, frozenset(graphs), temperatures=frozenset([kT] if kT else []))

    def joined(self, other: Domain) -> Domain:
        if self is other or not other.names:
            return self
        if not self.names:
            return other
        return Domain._make(map(operator.or_, self, other))

    def ordered_rates(self) -> list[Expr]:
        """In the order of the jumps, where that is known."""
        graphs = sorted(self.graphs, key=repr) if len(self.graphs) > 1 else self.graphs
        listed = [rate for graph in graphs for rate in graph.rates if isinstance(rate, Expr)]
        listed = [rate for rate in dict.fromkeys(listed) if rate in self.rates]
        return listed + sorted(self.rates.difference(listed), key=repr)

    def substitute(self, values: Assignment) -> tuple[Domain, str | None]:
        """What is left, and a warning to give. Refuses values where the formula does not hold."""
        fill = Substitution(values)
        temperatures = frozenset(filter(None, map(check_temperature, map(fill, self.temperatures))))
        for rate in self.rates:
            try:
                check_real(fill(rate))
                if known_sign(fill(rate)) == -1:
                    raise ModelError("it is negative")
            except ModelError as error:
                raise about(f"the model has a rate proportional to {brief(rate)}", error) from None
        for kink in self.kinks:
            if known_sign(fill(kink)) == 0:
                raise ModelError(
                    f"there is no derivative at a kink of abs, min or max, and {brief(kink)} is "
                    "zero here; take a value on one side of it"
                )
        warning, graphs = None, []
        for graph in self.graphs:
            filled = graph._replace(rates=tuple(map(fill, graph.rates)))
            stopped = [old for old, new in zip(graph.rates, filled.rates) if new == ZERO != old]
            if stopped and filled.count_closed_classes() > graph.count_closed_classes():
                warning = (
                    f"rates proportional to {listing(stopped, most=4)} are zero, which splits the "
                    "states into more closed classes. This value is the limit from positive "
                    "rates, and may differ from that of the model without those jumps; for the "
                    "latter, use model.subs(...) first"
                )
            graphs += [filled] if any(map(free_names, filled.rates)) else []
        rates, kinks = (
            frozenset(x for x in map(fill, numbers) if isinstance(x, Expr) and x.names)
            for numbers in (self.rates, self.kinks)
        )
        names = self.names.difference(values) | names_of(values.values())
        return Domain(names, rates, frozenset(graphs), kinks, temperatures), warning
