"""From checked options to what the command prints and draws."""

from __future__ import annotations

import contextlib
import os
import shlex
import sys
import time
from argparse import Namespace
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, NoReturn

from .._errors import InexactInputError, ModelError
from .._expressions import ONE, Expr, by_name, free_names, known_sign, name_hint, quoted
from .._model.model import network_of
from .._support import Precision, Progress, listing, progress_bar
from . import quantities
from .axes import Axis, read_axes
from .describe import describe, write_description, write_hops
from .output import Report, write_csv, write_json, write_latex, write_text
from .plot import check_plot, save_plot
from .request import NUMBER_OPTIONS, Loaded, Request, find_hops, load, option_numbers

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
        if options.sites:
            _check_temperature(loaded, axes)
        if options.plot is not None:
            check_plot(options.plot, axes, options.arrhenius)
        return Request(options, loaded, axes, precision, progress)

    chosen = quantities.chosen(options)
    units = _CRYSTAL_UNITS if options.sites else {}

    def answer(precision: Precision) -> Report:
        return Report([x(request(precision)) for x in chosen], request(precision).axes, units)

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
                return Report([x(digits if x is quantities.entropy else exact) for x in chosen], [])
    return answer(DEFAULT_DIGITS)


def _is_rational(request: Request) -> bool:
    """Whether the input is, as far as the first point of a sweep shows."""
    try:
        model = request.model.subs(request.first_point) if request.axes else request.model
    except ModelError:  # the sweep itself gives the error, and names the point
        return True
    numbers = (x for option in NUMBER_OPTIONS for x in request.numbers(option))
    constants = (x for x in numbers if isinstance(x, Expr) and not x.names)
    return not (network_of(model).expressions() or list(constants))


def _check_temperature(loaded: Loaded, axes: Sequence[Axis]) -> None:
    swept = any(axis.name == "T" and not axis.is_positive() for axis in axes)
    if swept or known_sign(loaded.settings.get("T", ONE)) in (0, -1):
        raise ModelError("the temperature T is in kelvin, so it must be above 0")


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
        numbers = option_numbers(options, option, loaded.settings)
        names = frozenset().union(*map(free_names, numbers))
        if free := sorted(names.difference(options.sweep if option == "step" else ())):
            raise ModelError(f"--{option} must be a number, and it depends on {listing(free, str)}")


# From checked options to what the command prints and draws.


if TYPE_CHECKING:
    from tqdm import tqdm

_PATIENCE = 0.5  # seconds before a progress bar appears


def run(options: Namespace) -> None:
    if options.sites and not options.barrier:
        write_hops(find_hops(options), sys.stdout, options.json)
    elif options.describe:
        loaded = load(options)
        write_description(
            describe(loaded.source, network_of(loaded.model)), sys.stdout, options.json
        )
    else:
        _answer(options)


def _answer(options: Namespace) -> None:
    watched = sys.stderr is not None and sys.stderr.isatty()
    with contextlib.closing(_Bar()) as bar:
        answer = solve(options, bar.report if watched else None)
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


class _Bar:
    """A progress bar that appears only on a long job, and is gone when it ends."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._bar: tqdm[NoReturn] | None = None

    def report(self, done: int, total: int) -> None:
        if self._bar is None:
            if time.monotonic() - self._start < _PATIENCE:
                return
            shape = "{l_bar}{bar}| {remaining} left"
            self._bar = progress_bar(total, initial=done, leave=False, bar_format=shape)
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
