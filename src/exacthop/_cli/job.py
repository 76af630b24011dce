"""From checked options to an answer."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import exacthop

from .._backends.certified.scales import longest_jumps
from .._errors import InexactInputError, ModelError
from .._input.expression import Number, free_names, substitute
from .._input.numbers import read_number
from .._model.model import Model, by_name
from .._support.precision import MOST_DIGITS, Precision, working
from .._support.runtime import Progress
from .._support.text import listing
from .axes import Axis, read_axes
from .output import Answer
from .plot import check_plot

DEFAULT_DIGITS = 15
_GUARD_DIGITS = 6  # computed and not shown, so that the last one shown is rounded correctly


def solve(options: Namespace, progress: Progress) -> Answer:
    if options.table == "-" and sys.stdin is None:
        raise ModelError("standard input is closed")
    table = getattr(sys.stdin, "buffer", sys.stdin) if options.table == "-" else options.table
    model = exacthop.read_jumps(
        table, lattice=options.lattice, decimal=options.decimal, encoding=options.encoding
    )
    tau = None if options.tau is None else read_number(options.tau, "--tau")
    model, tau = _fill_in(model, tau, options.set)
    by_name(model.parameters, options.sweep)
    if not options.formula:
        _require_values(model, tau, options.sweep)
    if options.precision is not None or options.formula:
        return _compute(model, tau, options, options.precision or "exact", progress)
    # The CSV of a sweep holds decimals, since spreadsheets take fractions for dates.
    if options.json or not options.sweep:
        try:
            return _compute(model, tau, options, "exact", progress)
        except InexactInputError:
            pass
    return _compute(model, tau, options, DEFAULT_DIGITS, progress)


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


def _require_values(model: Model, tau: Number | None, swept: Mapping[str, str]) -> None:
    if free := [name for name in model.parameters if name not in swept]:
        raise ModelError(
            f"{'these parameters need values' if free[1:] else 'this parameter needs a value'}: "
            f"{listing(free, str, 200)}. Add --set {free[0]}=VALUE{' and so on' * bool(free[1:])}"
            f"{'' if swept else ', or --formula'}"
        )
    if names := sorted(free_names(tau)):
        raise ModelError(f"--tau must be a number, and it depends on {listing(names, str)}")


def _compute(
    model: Model, tau: Number | None, options: Namespace, precision: Precision, progress: Progress
) -> Answer:
    wanted = precision
    if isinstance(precision, int):
        wanted = min(precision + _GUARD_DIGITS, MOST_DIGITS)
    axes: Sequence[Axis] = read_axes(options.sweep, precision)
    if options.plot is not None:
        check_plot(options.plot, axes)
    if axes:
        grid = np.meshgrid(*(axis.values(precision) for axis in axes), indexing="ij", sparse=True)
        values = {axis.name: points for axis, points in zip(axes, grid)}
        result = exacthop.sweep(model, values, precision=wanted, progress=progress)
    else:
        result = exacthop.transport(model, precision=wanted, progress=progress)
    fields = {"V": result.V, "D": result.D}
    if tau is not None:
        fields["D_discrete"] = result.D_discrete(tau)
    return Answer(fields, precision, axes, _noise(model, fields) if precision == "double" else {})


def _noise(model: Model, fields: Mapping[str, Any]) -> dict[str, Any]:
    """1e-12 of the scale of each double, which is all that is promised of one near 0."""
    network = model._network
    noise = {}
    if not network.scalar:
        for name in fields.keys() - {"V"}:
            roots = np.sqrt(1e-12 * abs(np.diagonal(fields[name], 0, -2, -1)))
            noise[name] = roots[..., :, None] * roots[..., None, :]
    if not network.geometry().parameters():  # lengths that are not swept
        with working(64):
            lengths = np.array(list(map(float, longest_jumps(network))))
        lengths[lengths == 0] = np.inf
        spread = fields["D"] if network.scalar else np.diagonal(fields["D"], 0, -2, -1)
        noise["V"] = 1e-12 * spread / (lengths[0] if network.scalar else lengths)
    return noise
