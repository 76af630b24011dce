"""From checked options to an answer."""

from __future__ import annotations

import shlex
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import exacthop

from .._backends.certified.scales import longest_jumps
from .._errors import InexactInputError, ModelError
from .._input.expression import Expr, Number, free_names
from .._input.names import name_hint
from .._model.model import Model, by_name
from .._support.precision import MOST_DIGITS, Precision, working
from .._support.runtime import Progress
from .._support.text import listing
from .axes import Axis, read_axes
from .load import load
from .output import Answer
from .plot import check_plot

DEFAULT_DIGITS = 15
_GUARD_DIGITS = 6  # computed and not shown, so that the last one shown is rounded correctly


def solve(options: Namespace, progress: Progress) -> Answer:
    _, model, tau = load(options)
    by_name(model.parameters, options.sweep)
    if options.formula:
        return _compute(_for_formulas(model, tau), tau, options, "exact", progress)
    _require_values(model, tau, options.sweep)
    if options.precision is not None:
        return _compute(model, tau, options, options.precision, progress)
    # The CSV of a sweep holds decimals, since spreadsheets take fractions for dates.
    if options.json or not options.sweep:
        try:
            return _compute(model, tau, options, "exact", progress)
        except InexactInputError:
            pass
    return _compute(model, tau, options, DEFAULT_DIGITS, progress)


def _for_formulas(model: Model, tau: Number | None) -> Model:
    """A model with the same V and D, which come as formulas even if no parameter is left.

    The library refuses an exact answer for constants such as exp(-1) unless there is a parameter.
    A jump that leads nowhere and moves nothing brings one in, and changes no result.
    """
    network = model._network
    if model.parameters or not (network.expressions() or isinstance(tau, Expr)):
        return model
    state = model._live.network.states[0]
    idle = (state, state, "idle", 0 if network.scalar else [0] * len(network.steps))
    return Model([*model.jumps, idle[: 4 if network.steps else 3]], lattice=network.basis)


def _require_values(model: Model, tau: Number | None, swept: Mapping[str, str]) -> None:
    if free := [name for name in model.parameters if name not in swept]:
        hint = name_hint(free)
        setting = f"{free[0]}=VALUE" if free[0].isalnum() else shlex.quote(f"{free[0]}=VALUE")
        raise ModelError(
            f"{'these parameters need values' if free[1:] else 'this parameter needs a value'}: "
            f"{listing(free, str, 200)}. Add --set {setting}{' and so on' * bool(free[1:])}"
            f"{'' if swept else ', or --formula'}{hint and '.' + hint}"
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
