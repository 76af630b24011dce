"""From checked options to a model, with the values of --set filled in."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Mapping
from typing import NamedTuple

from .._errors import ModelError
from .._input.expression import Number, free_names, substitute
from .._input.numbers import read_number
from .._io.tables.reading import Reading, read_file
from .._model.model import Model, by_name


class Loaded(NamedTuple):
    reading: Reading
    model: Model
    tau: Number | None


def load(options: Namespace) -> Loaded:
    if options.table == "-" and sys.stdin is None:
        raise ModelError("standard input is closed")
    reading = read_file(
        getattr(sys.stdin, "buffer", sys.stdin) if options.table == "-" else options.table,
        lattice=options.lattice,
        decimal=options.decimal,
        encoding=options.encoding,
        columns=options.column or None,
        sheet=options.sheet,
    )
    tau = None if options.tau is None else read_number(options.tau, "--tau")
    return Loaded(reading, *_fill_in(Model._from_network(reading.network), tau, options.set))


def _fill_in(
    model: Model, tau: Number | None, settings: Mapping[str, str]
) -> tuple[Model, Number | None]:
    """Apply --set. A value may use the parameters that are set before it."""
    values: dict[str, Number] = {}
    known = {*model.parameters, *free_names(tau)}
    for name, text in settings.items():
        number = read_number(text, f"--set {name}")
        known |= free_names(number)
        values[name] = substitute(number, values, {})
        for earlier, value in values.items():
            if name in free_names(value):
                raise ModelError(f"--set {earlier} uses {name}, which must be set before it")
    by_name(known, values)
    own = {name: values[name] for name in model.parameters if name in values}
    return model.subs(own) if own else model, None if tau is None else substitute(tau, values, {})
