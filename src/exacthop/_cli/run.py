"""From checked options to what the command prints and draws."""

import contextlib
import json
import os
import shlex
import sys
from argparse import Namespace
from functools import cache

from flint import fmpq

from .._expressions import ONE, by_name, free_names, known_sign, name_hint, names_of, quoted
from .._model.model import network_of
from .._support import InexactInputError, ModelError, Precision, Progress, ProgressBar, listing
from . import quantities
from .axes import read_axes
from .describe import as_text, describe, describe_hops
from .output import Report, write_csv, write_json, write_latex, write_text
from .plot import check_plot, save_plot
from .request import NUMBER_OPTIONS, Loaded, Request, fill_in, find_hops, load, option_numbers

# From checked options to an answer, and the choice of a precision where none is given.


DEFAULT_DIGITS = 15
_CRYSTAL_UNITS = {"T": "K", quantities.DIFFUSION: "cm²/s", quantities.PRINCIPAL: "cm²/s"}


def solve(options: Namespace, progress: Progress) -> Report:
    loaded = load(options)
    by_name(loaded.model.parameters, options.sweep)
    if not options.formula:
        _require_values(loaded, options)

    @cache
    def request(precision: Precision) -> Request:
        axes = read_axes(options.sweep, precision)
        is_cold = any(axis.name == "T" and not axis.is_positive() for axis in axes)
        if options.sites and (is_cold or known_sign(loaded.settings.get("T", ONE)) in (0, -1)):
            raise ModelError("the temperature T is in kelvin, so it must be above 0")
        if options.plot is not None:
            check_plot(options.plot, axes, options.arrhenius)
        return Request(options, loaded, axes, precision, progress)

    chosen = quantities.chosen(options)
    units = _CRYSTAL_UNITS if options.sites else {}

    def answer(precision: Precision) -> Report:
        return Report(
            [x(request(precision)) for x in chosen], request(precision).axes, precision, units
        )

    if options.formula or options.precision is not None:
        return answer(options.precision or "exact")
    # The CSV of a sweep holds decimals, since spreadsheets take fractions for dates.
    if (options.json or not options.sweep) and _is_rational(request("exact")):
        # The entropy production has logarithms. A sweep's points depend on the precision, so
        # there the other quantities come in digits with it.
        with contextlib.suppress(InexactInputError):
            if quantities.entropy not in chosen:
                return answer("exact")
            if not options.sweep:
                digits, exact = request(DEFAULT_DIGITS), request("exact")
                results = [x(digits if x is quantities.entropy else exact) for x in chosen]
                return Report(results, [], DEFAULT_DIGITS, units)
    return answer(DEFAULT_DIGITS)


def _is_rational(request: Request) -> bool:
    """Whether the input is, as far as the first point of a sweep shows."""
    try:
        model = fill_in(request.model, {axis.name: axis.texts[0] for axis in request.axes})
    except ModelError:  # the sweep itself gives the error, and names the point
        return True
    numbers = (x for option in NUMBER_OPTIONS for x in request.numbers(option))
    return not network_of(model).expressions() and all(
        free_names(x) or isinstance(x, fmpq) for x in numbers
    )


def _require_values(loaded: Loaded, options: Namespace) -> None:
    if free := [name for name in loaded.model.parameters if name not in options.sweep]:
        hint = name_hint(free)
        free = [name if name.isprintable() and " " not in name else quoted(name) for name in free]
        setting = f"{free[0]}=VALUE" if free[0].isalnum() else shlex.quote(f"{free[0]}=VALUE")
        raise ModelError(
            f"{'these parameters need values' if free[1:] else 'this parameter needs a value'}: "
            f"{listing(free, str, 200)}. Add --set {setting}{' and so on' * bool(free[1:])}"
            f"{'' if options.sweep else ', or --formula'}{hint and '.' + hint}"
        )
    for option in NUMBER_OPTIONS:
        names = names_of(option_numbers(options, option, loaded.settings))
        if free := sorted(names.difference(options.sweep if option == "step" else ())):
            raise ModelError(f"--{option} must be a number, and it depends on {listing(free, str)}")


_PATIENCE = 0.5  # seconds before a progress bar appears


def run(options: Namespace) -> None:
    if options.sites and not options.barrier:
        sys.stdout.write(describe_hops(find_hops(options), options.json) + "\n")
    elif options.describe:
        loaded = load(options)
        facts = describe(loaded.source, network_of(loaded.model))
        sys.stdout.write((json.dumps(facts) if options.json else as_text(facts)) + "\n")
    else:
        _answer(options)


def _answer(options: Namespace) -> None:
    watched = sys.stderr is not None and sys.stderr.isatty()
    answer = solve(options, ProgressBar(_PATIENCE) if watched else None)
    if options.plot is not None:  # first, so that a closed pipe does not lose it
        name = "" if options.table == "-" else os.path.basename(options.table)
        parts = [name, *(f"{key} = {value}" for key, value in options.set.items())]
        title = ", ".join(filter(None, parts)).encode(errors="replace").decode()
        save_plot(answer, options.plot, title, options.arrhenius)
    if options.json:
        write_json(answer, sys.stdout, options.latex)
    else:
        write = write_csv if options.sweep else write_latex if options.latex else write_text
        write(answer, sys.stdout)
