"""Some consecutive points of a batch: by the kernels where they can, and else one by one."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._backends.doubles.kernels import DRIFT, RATIO, Inputs, Points, discrete_goal
from .._compute import single
from .._compute.dispatch import choose
from .._errors import ExactHopError
from .._input.columns import Doubles
from .._input.enclose import nearest_double
from .._input.expression import ONE, Number, free_names
from .._input.numbers import about
from .._network.classes import transient_note
from .._network.timestep import read_positive
from .._support.precision import Precision
from .._support.runtime import Job
from .inputs import Family, Rows
from .vectorised import constant


class Request(NamedTuple):
    """What is wanted at each point. D^D or the randomness takes the place of D."""

    precision: Precision
    shape: tuple[int, ...]
    kind: Literal["drift", "discrete", "randomness"] = "drift"
    number: Number = ONE  # tau, or the step


class Tally(NamedTuple):
    note: str | None  # about transient states, at the first point that has any
    one_by_one: int  # how many points the kernels left


def evaluate(
    family: Family,
    request: Request,
    rows: Rows,
    start: int,
    speeds: NDArray[Any],
    spreads: NDArray[Any],
    job: Job,
) -> Tally:
    """Fill in `speeds` and `spreads` for the points from `start` on."""

    def place(index: int) -> str:
        where = tuple(map(int, np.unravel_index(start + index, request.shape)))
        at = f"at index {where[0] if len(where) == 1 else where}" if where else "at the point"
        return f"{at} ({family.label(rows, index)})"

    left: Any = range(len(speeds))
    note, free = None, free_names(request.number)
    if request.precision == "double" and len(family.network.rate) and not free:
        left, warning = _by_kernels(family, request, family.inputs(rows), speeds, spreads, job)
        note = warning and f"{place(warning[0])}, {warning[1]}"
    for index in left:
        try:
            speeds[index], spreads[index], found = _one_point(family, request, rows, index, job)
        except ExactHopError as error:
            raise about(place(index), error) from None
        note = note or (found and f"{place(index)}, {found}")
        job.advance()
    return Tally(note, len(left))


def _one_point(
    family: Family, request: Request, rows: Rows, index: int, job: Job
) -> tuple[Any, Any, str | None]:
    model, number = family.point(rows, index, request.number)
    arithmetic, note = choose(model._network, request.precision), transient_note(model._live)
    speed, spread = fields = single.drift(model, arithmetic, job)
    if request.kind == "discrete":
        spread = single.discrete(model, arithmetic, fields, read_positive(number, "tau"), job)
    elif request.kind == "randomness":
        step = read_positive(number, "the step")
        spread = single.randomness(model, arithmetic, fields, step, job)
    return speed, spread, note


def _by_kernels(
    family: Family, request: Request, inputs: Inputs, speeds: Doubles, spreads: Doubles, job: Job
) -> tuple[Points, tuple[int, str] | None]:
    goal = DRIFT
    if request.kind != "drift":
        goal = discrete_goal(request.number) if request.kind == "discrete" else RATIO
    lanes = math.prod(request.shape) > 1
    left, warning = family.engine.run(inputs, goal, speeds, spreads, lanes, job)
    if request.kind == "drift":
        return left, warning
    with np.errstate(all="ignore"):
        if request.kind == "discrete":
            good = _walk_exists(family, inputs, request.number)
        else:
            step, blur = constant(request.number)
            ratio = spreads.ravel() / speeds.ravel()
            spreads.ravel()[:] = ratio * 2 / step
            sizes = np.abs([ratio, spreads.ravel()])
            good = ((sizes > 1e-300) & (sizes < 1e300)).all(axis=0) & (blur < 1e-14)
    good[left] = False
    return np.flatnonzero(~good), warning


def _walk_exists(family: Family, inputs: Inputs, tau: Number) -> NDArray[np.bool_]:
    """Where no state's probabilities add up to more than 1 and a rounding."""
    source = family.network.graph.source
    order = np.argsort(source, kind="stable")
    starts = np.unique(source[order], return_index=True)[1]
    totals = np.add.reduceat(inputs.rates[:, order], starts, axis=1).max(axis=1)
    blurs = 0 if inputs.blurs is None else inputs.blurs
    exists: NDArray[np.bool_] = totals * nearest_double(tau)[0] * (1 + blurs) <= 1 + 2.0**-52
    return exists
