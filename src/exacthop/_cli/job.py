"""From checked options to an answer, and the choice of a precision where none is given."""

from __future__ import annotations

import shlex
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from .._errors import InexactInputError, ModelError
from .._input.enclose import known_sign
from .._input.expression import ONE, free_names
from .._input.names import name_hint
from .._model.model import by_name
from .._support.precision import Precision
from .._support.runtime import Progress
from .._support.text import listing
from . import quantities
from .axes import Axis, read_axes
from .blocks import Answer, Result
from .load import Loaded, load, option_numbers
from .plot import check_plot
from .request import Request

DEFAULT_DIGITS = 15
_CRYSTAL_UNITS = {"T": "K", quantities.DIFFUSION: "cm²/s", quantities.PRINCIPAL: "cm²/s"}


def solve(options: Namespace, progress: Progress) -> Answer:
    loaded = load(options)
    by_name(loaded.model.parameters, options.sweep)
    if not options.formula:
        _require_values(loaded, options)

    @cache
    def request(precision: Precision) -> Request:
        axes = read_axes(options.sweep, precision)
        if options.sites:
            _check_temperature(loaded, axes)
        if options.plot is not None:
            check_plot(options.plot, axes, options.arrhenius)
        return Request(options, loaded, axes, precision, progress)

    chosen = quantities.chosen(options)
    if options.formula:
        attempts = [request("exact"), replace(request("exact"), constants=True)]
        return Answer([_first_that_works(quantity, attempts) for quantity in chosen], [])
    precision = DEFAULT_DIGITS if options.precision is None else options.precision
    # The CSV of a sweep holds decimals, since spreadsheets take fractions for dates.
    try_exact = options.precision is None and (options.json or not options.sweep)
    units = _CRYSTAL_UNITS if options.sites else {}
    if try_exact and not options.sweep:
        attempts = [request("exact"), request(precision)]
        # Exactly, the entropy production has logarithms, and is no number to read.
        results = [_first_that_works(x, attempts[x is quantities.entropy :]) for x in chosen]
        return Answer(results, [])
    # The points of a sweep depend on the precision, so all its quantities share one.
    if try_exact and quantities.entropy not in chosen:
        try:
            return Answer([x(request("exact")) for x in chosen], request("exact").axes, units)
        except InexactInputError:
            pass
    return Answer([x(request(precision)) for x in chosen], request(precision).axes, units)


def _first_that_works(quantity: quantities.Quantity, attempts: Sequence[Request]) -> Result:
    for request in attempts[:-1]:
        try:
            return quantity(request)
        except InexactInputError:
            continue
    return quantity(attempts[-1])


def _check_temperature(loaded: Loaded, axes: Sequence[Axis]) -> None:
    swept = any(axis.name == "T" and not axis.is_positive() for axis in axes)
    if swept or known_sign(loaded.settings.get("T", ONE)) in (0, -1):
        raise ModelError("the temperature T is in kelvin, so it must be above 0")


def _require_values(loaded: Loaded, options: Namespace) -> None:
    if free := [name for name in loaded.model.parameters if name not in options.sweep]:
        hint = name_hint(free)
        setting = f"{free[0]}=VALUE" if free[0].isalnum() else shlex.quote(f"{free[0]}=VALUE")
        raise ModelError(
            f"{'these parameters need values' if free[1:] else 'this parameter needs a value'}: "
            f"{listing(free, str, 200)}. Add --set {setting}{' and so on' * bool(free[1:])}"
            f"{'' if options.sweep else ', or --formula'}{hint and '.' + hint}"
        )
    for option in ("tau", "step", "direction"):
        numbers = option_numbers(options, option, loaded.settings)
        names = frozenset().union(*map(free_names, numbers))
        if free := sorted(names.difference(options.sweep if option == "step" else ())):
            raise ModelError(f"--{option} must be a number, and it depends on {listing(free, str)}")
