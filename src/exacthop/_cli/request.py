"""From checked options to what every quantity is computed from: the model and the points."""

import os
import re
import sys
from argparse import Namespace
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

import exacthop

from .._expressions import (
    Assignment,
    Column,
    Number,
    by_name,
    free_names,
    names_of,
    read_number,
    substitute,
)
from .._io.tables.reading import Reading, read_file
from .._model.crystal import Hops, hops
from .._model.model import Model, model_of, network_of
from .._network import closed_parts
from .._quantities import scatter
from .._support import (
    MOST_DIGITS,
    Indices,
    ModelError,
    Precision,
    Progress,
    T,
    about,
    brief,
    listing,
)
from .axes import Axis
from .output import Labels
from .values import standard

# From checked options to a model, and the values of --set.


NUMBER_OPTIONS = ("tau", "step", "direction")  # their numbers may use parameters
_STRUCTURE_NAME = r"(?i)\.(cif|vasp)(\.\w+)?$|poscar|contcar"


class Loaded(NamedTuple):
    """`general` is the model as read, and `model` is that with the `settings` filled in."""

    source: Reading | Hops
    general: Model
    model: Model
    settings: dict[str, Number]


def find_hops(options: Namespace) -> Hops:
    if options.table == "-":
        raise ModelError("a structure cannot come from standard input; give the name of its file")
    tolerance = {} if options.symprec is None else {"symprec": options.symprec}
    return hops(options.table, options.sites, options.cutoff, **tolerance)


def load(options: Namespace) -> Loaded:
    source: Reading | Hops
    if options.sites:
        source = find_hops(options)
        general = _crystal_model(source, options, {})
    else:
        source = _read_table(options)
        general = model_of(source.network)
    own = names_of(x for option in NUMBER_OPTIONS for x in option_numbers(options, option, {}))
    settings = read_settings(options.set, own.union(general.parameters))
    if isinstance(source, Hops) and settings.keys() - {"T"}:
        _crystal_model(source, options, settings)  # it refuses a saddle below one of its sites
    return Loaded(source, general, fill_in(general, settings), settings)


def _read_table(options: Namespace) -> Reading:
    if options.table == "-" and sys.stdin is None:
        raise ModelError("standard input is closed")
    try:
        return read_file(
            getattr(sys.stdin, "buffer", sys.stdin) if options.table == "-" else options.table,
            lattice=options.lattice,
            decimal=options.decimal,
            encoding=options.encoding,
            columns=options.column or None,
            sheet=options.sheet,
        )
    except ModelError as error:
        if not re.search(_STRUCTURE_NAME, os.path.basename(options.table)):
            raise
        raise about(
            "for a crystal structure, give the sites and the longest hop, as in --sites Li "
            "--cutoff 4. The file is not a jump table",
            error,
        ) from None


def _crystal_model(found: Hops, options: Namespace, settings: Assignment) -> Model:
    def numbers(option: str) -> dict[int, Number]:
        return {
            index: substitute(read_number(text, f"--{option} {index}"), settings)
            for index, text in getattr(options, option).items()
        }

    return found.model(
        numbers("barrier"), energies=numbers("energy"), prefactor=numbers("prefactor")
    )


def option_numbers(options: Namespace, option: str, settings: Assignment) -> list[Number]:
    """The numbers of an option: none, one, or the components of a vector."""
    given = getattr(options, option)
    texts = [given] if isinstance(given, str) else given or []
    return [substitute(read_number(text, f"--{option}"), settings) for text in texts]


def read_settings(
    texts: Mapping[str, str], parameters: Iterable[str], moving: Assignment | None = None
) -> dict[str, Number]:
    """The values of --set. Each may use the parameters that are set before it.

    A name in `moving` gets the value there in place of its own.
    """
    values: dict[str, Number] = {}
    known, moving = set(parameters), moving or {}
    for name, text in texts.items():
        number = read_number(text, f"--set {name}")
        known |= free_names(number)
        values[name] = substitute(number, values)
        for earlier, value in values.items():
            if name in free_names(value):
                raise ModelError(f"--set {earlier} uses {name}, which must be set before it")
        values[name] = moving.get(name, values[name])
    by_name(known, values)
    return values


def fill_in(model: Model, settings: Mapping[str, object]) -> Model:
    own = {name: settings[name] for name in model.parameters if name in settings}
    return model.subs(own) if own else model


# What every quantity is computed from: the model, the points, and the shared options.


_GUARD_DIGITS = 6  # computed and not shown, so that the last one shown is rounded correctly


@dataclass(frozen=True)
class Request:
    options: Namespace
    loaded: Loaded
    axes: Sequence[Axis]
    precision: Precision
    progress: Progress

    @cached_property
    def model(self) -> Model:
        return self._prepared(self.loaded.model)

    @cached_property
    def one_class(self) -> Model:
        return self.in_one_class(self.loaded.model)[0]

    def ask(
        self,
        quantity: Callable[..., T],
        *arguments: object,
        at: Mapping[str, object] | None = None,
        **keywords: object,
    ) -> T:
        """Call a function of the library at all the points."""
        at = dict(at or {})
        for place, axis in enumerate(self.axes):
            shape = (-1,) + (1,) * (len(self.axes) - 1 - place)
            at[axis.name] = axis.values(self.precision).reshape(shape)
        precision = self.precision
        if isinstance(precision, int):
            precision = min(precision + _GUARD_DIGITS, MOST_DIGITS)
        keywords |= {"workers": self.options.workers, "progress": self.progress}
        return quantity(*arguments, precision=precision, at=at or None, **keywords)

    @cached_property
    def transport(self) -> exacthop.Transport:
        return self.ask(exacthop.transport, self.model, start=self.start)

    def numbers(self, option: str) -> list[Number]:
        return option_numbers(self.options, option, self.loaded.settings)

    @cached_property
    def _states(self) -> dict[str, Hashable]:
        return {str(state): state for state in self.model.states}

    def state(self, text: str, option: str) -> Hashable:
        """A state by its label as text. Those of a crystal are integers."""
        if text.strip() not in self._states:
            several = f". For several, repeat {option}" if "," in text else ""
            raise ModelError(
                f"{option} has the unknown state {brief(text)}; the states are "
                f"{listing(self.model.states)}{several}"
            )
        return self._states[text.strip()]

    @cached_property
    def start(self) -> dict[Hashable, str] | None:
        """The weight of each start. A label with = in it is a state before it is STATE=WEIGHT."""
        weights = {}
        for text in self.options.start:
            label, weight = text, "1"
            if text.strip() not in self._states and "=" in text:
                label, _, weight = text.rpartition("=")
                if not (self.options.show or self.options.derivative):
                    raise ModelError(
                        "--until gives a result for each --start, so it takes no weight"
                    )
            if (state := self.state(label, "--start")) in weights:
                raise ModelError(f"the state {brief(state)} is given twice in --start")
            weights[state] = standard(weight, "--start", self.options.decimal)
        return weights or None

    @cached_property
    def jumps(self) -> dict[Labels, int]:
        """The rows of a result by jump."""
        network = network_of(self.loaded.model)
        ends, states = network.graph.ends(), network.states
        return {(f"{i}: {states[a]}->{states[b]}",): i for i, (a, b) in enumerate(ends)}

    def in_one_class(self, model: Model) -> tuple[Model, Indices | None]:
        """The model for a quantity that takes no start, and which jumps it keeps if not all.

        Of several closed classes, it is the one in which --start lies.
        """
        parts = closed_parts(network_of(model).live) if self.start else []
        if not self.start or len(parts) < 2:
            return self._prepared(model), None
        for part in parts:
            if self.start.keys() <= set(part.network.states):
                # The parameters of the other classes may still be swept.
                alone = replace(part.network, idle_parameters=model.parameters)
                return self._prepared(model_of(alone)), part.jumps
        raise ModelError(
            "only V, D and the stationary state can be averaged over closed classes; for other "
            "quantities, give --start a state in one class. --describe lists the classes"
        )

    def _prepared(self, model: Model) -> Model:
        """With --formula, exact results may hold constants such as exp(1)."""
        if not self.options.formula:
            return model
        return model_of(replace(network_of(model), wants_formula=True))

    def by_jump(self, values: Column, kept: Indices | None, axis: int) -> Column:
        """From the jumps of one class to all those of the file, with 0 for the others."""
        zero = Fraction(0) if values.dtype == object else 0.0
        whole: Column = scatter(np.moveaxis(values, axis, 0), kept, len(self.jumps), zero)
        return np.moveaxis(whole, 0, axis)
