"""From checked options to a model, and the values of --set."""

from __future__ import annotations

import os
import re
import sys
from argparse import Namespace
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from .._errors import ModelError
from .._expressions.expression import Number, free_names, substitute
from .._expressions.numbers import by_name, read_number
from .._io.tables.reading import Reading, read_file
from .._model.crystal import Hops, hops
from .._model.model import Model, model_of
from .._support.messages import about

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
    known = set(general.parameters)
    for option in NUMBER_OPTIONS:
        known.update(*map(free_names, option_numbers(options, option, {})))
    settings = read_settings(options.set, known)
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


def _crystal_model(found: Hops, options: Namespace, settings: Mapping[str, Number]) -> Model:
    def numbers(option: str) -> dict[int, Number]:
        return {
            index: substitute(read_number(text, f"--{option} {index}"), settings, {})
            for index, text in getattr(options, option).items()
        }

    return found.model(
        numbers("barrier"), energies=numbers("energy"), prefactor=numbers("prefactor")
    )


def option_numbers(options: Namespace, option: str, settings: Mapping[str, Number]) -> list[Number]:
    """The numbers of an option: none, one, or the components of a vector."""
    given = getattr(options, option)
    texts = [given] if isinstance(given, str) else given or []
    return [substitute(read_number(text, f"--{option}"), settings, {}) for text in texts]


def read_settings(
    texts: Mapping[str, str], parameters: Iterable[str], moving: Mapping[str, Number] | None = None
) -> dict[str, Number]:
    """The values of --set. Each may use the parameters that are set before it.

    A name in `moving` gets the value there in place of its own.
    """
    values: dict[str, Number] = {}
    known, moving = set(parameters), moving or {}
    for name, text in texts.items():
        number = read_number(text, f"--set {name}")
        known |= free_names(number)
        values[name] = substitute(number, values, {})
        for earlier, value in values.items():
            if name in free_names(value):
                raise ModelError(f"--set {earlier} uses {name}, which must be set before it")
        values[name] = moving.get(name, values[name])
    by_name(known, values)
    return values


def fill_in(model: Model, settings: Mapping[str, Number]) -> Model:
    own = {name: settings[name] for name in model.parameters if name in settings}
    return model.subs(own) if own else model
