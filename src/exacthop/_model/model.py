"""The public Model, with the ways into it from users' data."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from operator import attrgetter
from typing import Any, Literal

import numpy as np
from flint import arb

from .._expressions import (
    Expr,
    Number,
    enclose_to,
    is_column,
    read_values,
    to_column,
    to_fraction,
    to_numbers,
)
from .._network import Graph, Network, closed_parts, intake
from .._support import FORMAT, Frozen, ModelError, Stored, assign, brief, check_format, listing

# What a pickle holds of a network after its graph: its next fields, in order.
_STORED = attrgetter(
    *("states", "rate", "steps", "scalar", "basis", "declared", "lines"),
    *("start", "floats", "temperature", "stochastic"),
)


class Model(Frozen):
    """A periodic Markov model: the jumps of one cell. Immutable.

    `jumps` yields `(source, target, rate, displacement)`. States are any hashable labels,
    and a displacement is a number or a sequence of d numbers. With `lattice`, whose rows
    are the cell vectors, displacements are in cell coordinates and results are Cartesian.
    Jumps may also be `(source, target, rate)`, for the quantities that need no displacements.

    >>> Model([("a", "b", 3, 1), ("b", "a", "k/2", 0)])
    <Model: 2 states, 2 jumps, dimension 1, parameters k>
    >>> Model([("a", "b", -3, 1)])
    Traceback (most recent call last):
    exacthop.ModelError: the rate of jump 0 ('a' -> 'b') is negative: -3
    """

    __slots__ = ("_network",)

    _network: Network

    def __init__(self, jumps: Iterable[Sequence[object]], *, lattice: object = None) -> None:
        assign(self, _network=intake.from_jumps(jumps, lattice).checked())

    @classmethod
    def from_arrays(
        cls,
        source: object,
        target: object,
        rate: object,
        displacement: object = None,
        *,
        lattice: object = None,
    ) -> Model:
        """A model from one array entry for each jump, with no Python work per jump.

        `source` and `target` hold state indices, and `displacement` has the shape (jumps,)
        or (jumps, d). The arrays are copied. pandas Series are matched by their indexes.

        >>> Model.from_arrays([0, 1], [1, 0], [2.0, 3.0], [[1, 0], [0, 1]]).dimension
        2
        """
        return model_of(intake.from_arrays(source, target, rate, displacement, lattice), cls)

    @classmethod
    def from_matrix(
        cls,
        rates: object,
        displacements: object = None,
        *,
        source: Literal["row", "column"],
        lattice: object = None,
    ) -> Model:
        """A model from a square matrix of rates: dense, SciPy sparse, or a DataFrame.

        With `source="row"`, `rates[a, b]` is the rate from a to b; with `"column"`, from b
        to a. `displacements` is laid out in the same way, with the shape (n, n) or
        (n, n, d), or is a list of d matrices. The diagonal of `rates` is zero, or that of a
        generator or a stochastic matrix. DataFrames are matched by their labels, which become
        the states. Jumps are in order of source, then target.

        >>> Model.from_matrix([[-2, 2], [3, -3]], [[0, 1], [1, 0]], source="row").states
        (0, 1)
        """
        from .._io import matrices

        return model_of(matrices.from_matrix(rates, displacements, source, lattice), cls)

    @classmethod
    def from_pandas(
        cls, frame: object, *, columns: Mapping[str, object] | None = None, lattice: object = None
    ) -> Model:
        """A model from a DataFrame with one jump in each row, and the headings of a table.

        `columns` maps roles to other headings, as in `read_jumps`.

        >>> import pandas as pd
        >>> frame = pd.DataFrame({"from": ["a", "b"], "to": ["b", "a"], "k": [2, 3], "dx": [0, 1]})
        >>> Model.from_pandas(frame, columns={"rate": "k"})
        <Model: 2 states, 2 jumps, dimension 1>
        """
        from .._io import adapters

        return model_of(adapters.from_frame(frame, columns, lattice), cls)

    @classmethod
    def from_networkx(
        cls,
        graph: object,
        *,
        rate: Hashable = "rate",
        displacement: Hashable = "displacement",
        lattice: object = None,
    ) -> Model:
        """A model from a directed NetworkX graph or multigraph, with a jump for each edge.

        `rate` and `displacement` name the edge attributes. Jumps are in the order of
        `graph.edges`, and no reverse jumps are added.

        >>> import networkx as nx
        >>> Model.from_networkx(nx.DiGraph([("a", "b", {"k": 2}), ("b", "a", {"k": 3})]), rate="k")
        <Model: 2 states, 2 jumps, no displacements>
        """
        from .._io import adapters

        return model_of(adapters.from_networkx(graph, rate, displacement, lattice), cls)

    @classmethod
    def from_energies(
        cls,
        sites: object,
        hops: Iterable[Sequence[object]],
        *,
        kT: object = "kT",
        prefactor: object = 1,
        force: object = None,
        lattice: object = None,
    ) -> Model:
        """A model from the energies of sites, and of the saddles between them.

        `sites` maps states to energies. Each hop `(a, b, saddle, displacement)`, listed once,
        gives a jump and then its reverse; a fifth item replaces `prefactor` for that hop.
        The rate is prefactor * exp((E_source - saddle + force . dx / 2) / kT), where dx is
        Cartesian. Any number may be an expression.

        Without a force, detailed balance holds exactly, even for floats. If there are several
        closed classes, the walk starts from the Boltzmann weights of the sites.

        >>> model = Model.from_energies({"a": 0, "b": "E"}, [("a", "b", 1, 0), ("b", "a", 2, 1)])
        >>> model.jumps[0]
        ('a', 'b', 'exp(-1/kT)', Fraction(0, 1))
        >>> model
        <Model: 2 states, 4 jumps, dimension 1, parameters E, kT>
        """
        from .._network import energies

        return model_of(energies.from_energies(sites, hops, kT, prefactor, force, lattice), cls)

    @property
    def states(self) -> tuple[Hashable, ...]:
        """The labels, in order of first appearance, or of index.

        >>> Model([("b", "a", 1), ("a", "b", 2)]).states
        ('b', 'a')
        """
        return self._network.labels

    @property
    def dimension(self) -> int:
        """The number of components of a displacement; 0 if the model has no displacements.

        >>> Model([(0, 0, 1, (1, 0))]).dimension
        2
        """
        return self._network.dimension

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that are still free, sorted.

        >>> Model([(0, 0, "k*exp(f)", "a")]).subs(f=1).parameters
        ('a', 'k')
        """
        return self._network.all_parameters

    @property
    def jumps(self) -> tuple[tuple[Any, ...], ...]:
        """`(source, target, rate, displacement)` for each jump, in the order of `flux`.

        Numbers are Fractions, balls, or text where they are expressions. Displacements are in
        cell coordinates. A model without them has jumps of three items.

        >>> Model([(0, 0, 0.5, "2*a")]).jumps
        ((0, 0, Fraction(1, 2), '2*a'),)
        """
        network, graph = self._network, self._network.graph
        rates, *steps = (map(_public, to_numbers(x)) for x in (network.rate, *network.steps))
        ends = ([network.states[a] for a in end.tolist()] for end in (graph.source, graph.target))
        return tuple(zip(*ends, rates, *(steps if network.scalar else [zip(*steps)])))

    def subs(self, mapping: Mapping[Any, object] | None = None, /, **values: object) -> Model:
        """A new model with parameters replaced by numbers or expressions, all at once.

        >>> model = Model([(0, 0, "lambda*k", 1)])
        >>> model.subs({"lambda": 2}, k="3/4").jumps
        ((0, 0, Fraction(3, 2), Fraction(1, 1)),)
        >>> model.subs(K=1)
        Traceback (most recent call last):
        exacthop.ModelError: unknown parameter 'K'; the parameters are: k, lambda
        """
        numbers = read_values(self.parameters, mapping, values)
        return model_of(self._network.substitute(numbers), type(self))

    def closed_classes(self) -> list[Model]:
        """One model for each closed class: states that all reach each other, and reach no others.

        >>> [m.states for m in Model([(0, 1, 1, 1), (0, 2, 1, 1), (1, 1, 1, 1)]).closed_classes()]
        [(1,), (2,)]
        """
        return [model_of(part.network, type(self)) for part in closed_parts(self._network.live)]

    def __repr__(self) -> str:
        counts = {"state": self._network.graph.n, "jump": len(self._network.rate)}
        parts = [f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items()]
        parts.append(f"dimension {self.dimension}" if self.dimension else "no displacements")
        if free := self.parameters:
            parts.append(f"parameters {listing(free, str)}")
        return f"<Model: {', '.join(parts)}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        return hash(self) == hash(other) and _contents(self._network) == _contents(other._network)

    def __hash__(self) -> int:
        return hash((self._network.graph.n, self._network.graph.target.tobytes()))

    def __getstate__(self) -> Stored:
        graph = self._network.graph
        return FORMAT, (graph.source, graph.target), *_STORED(self._network)

    def __setstate__(self, state: Stored) -> None:
        ends, states, rate, steps, *rest = check_format(state, "Model")
        if state[0] == 1:  # it has no start weights, and only its dtypes tell of floats
            rest += None, (rate.dtype == float, any(step.dtype == float for step in steps))
        # An array may arrive as a view of someone's buffer, at any alignment.
        graph = Graph(len(states), *map(np.array, ends))
        # The steps of a stored crystal may have bare ints among their Numbers.
        steps = [np.array(x) if is_column(x) else to_column(x, str) for x in steps]
        network = Network(graph, states, np.array(rate), tuple(steps), *rest)
        assign(self, _network=network.checked())


def _contents(network: Network) -> object:
    """What equal models have in common, whichever types of array hold their numbers."""
    numbers = [x if x is None else to_numbers(x) for x in (*network.columns(), network.start)]
    return network.scalar, len(network.steps), network.labels, network.graph.ends(), numbers


def _public(number: Number) -> Fraction | arb | str:
    if isinstance(number, Expr) and number.op == "ball":
        return enclose_to(number, int(number.args[0].height_bits()))
    return repr(number) if isinstance(number, Expr) else to_fraction(number)


def model_of(network: Network, kind: type[Model] = Model) -> Model:
    """The public face of a network, which this checks."""
    model = kind.__new__(kind)
    assign(model, _network=network.checked())
    return model


def network_of(model: object) -> Network:
    """What all the layers below the public functions work on."""
    if not isinstance(model, Model):
        raise ModelError(
            f"expected a Model, not {brief(model)}; make one with Model(jumps), chain(...) "
            "or read_jumps(path)"
        )
    return model._network
