"""The kernels in doubles for one structure, whichever of its rates are zero."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._backends.doubles.kernels import Goal, Inputs, Kernels, Points
from .._backends.doubles.steps import with_lengths
from .._errors import ReducibleModelError
from .._input.columns import Doubles
from .._network.classes import Selection, closed_parts, live_part, transient_note
from .._network.network import Network
from .._support.runtime import Job

_MOST_PATTERNS = 64  # that are remembered


class Structure(NamedTuple):
    """The closed class that is left when some rates are zero."""

    kernels: Kernels
    jumps: Selection | None  # None for all
    note: str | None  # about transient states


class Engine:
    """Threads may share it."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._structures: dict[bytes, Structure | None] = {}

    @cached_property
    def whole(self) -> Structure | None:
        """The structure with no rate zero."""
        return self._analyse(None)

    def _analyse(self, positive: NDArray[np.bool_] | None) -> Structure | None:
        live = live_part(self._network, positive)
        try:
            note = transient_note(live)
        except ReducibleModelError:
            return None
        part = closed_parts(live)[0]
        kernels = Kernels(part.network.graph)
        return Structure(kernels, part.jumps, note) if kernels.usable else None

    def _structure(self, positive: NDArray[np.bool_]) -> Structure | None:
        if positive.all():
            return self.whole
        key, known = positive.tobytes(), self._structures
        if key not in known:
            if len(known) >= _MOST_PATTERNS:
                known = self._structures = {}
            known[key] = self._analyse(positive)
        return known[key]

    def run(
        self, inputs: Inputs, goal: Goal, speeds: Doubles, spreads: Doubles, lanes: bool, job: Job
    ) -> tuple[Points, tuple[int, str] | None]:
        """Fill in what the kernels can vouch for. Return the other points in order, and a
        point that has transient states with what to say of it."""
        rates, blurs, _ = inputs
        direct = self.whole if self.whole and self.whole.jumps is None else None
        if direct:
            left = direct.kernels.transport(inputs, goal, speeds, spreads, lanes, job)
            if not len(left):
                return left, None
        else:
            left = np.arange(len(rates))
        given = rates[left]
        regroup = ((given >= 0) & (given < np.inf)).all(axis=1)
        if blurs is not None:
            regroup &= blurs[left] < 1
        if direct:
            regroup &= ~given.all(axis=1)
        failed, warning = [left[~regroup]], None
        for points in _by_pattern(left[regroup], given[regroup] > 0):
            structure = self._structure(rates[points[0]] > 0)
            if structure is None:
                failed.append(points)
                continue
            if structure.note and not (warning and warning[0] < points[0]):
                warning = int(points[0]), structure.note
            speed, spread = speeds[points], spreads[points]
            part = _select(inputs, points, structure.jumps)
            missed = structure.kernels.transport(part, goal, speed, spread, lanes, job)
            speeds[points], spreads[points] = speed, spread
            failed.append(points[missed])
        return np.sort(np.concatenate(failed)), warning


def _by_pattern(points: Points, positive: NDArray[np.bool_]) -> list[Points]:
    if not len(points):
        return []
    packed = np.packbits(positive, axis=1)
    order = np.lexsort(packed.T)
    changes = (packed[order[1:]] != packed[order[:-1]]).any(axis=1)
    return np.split(points[order], 1 + np.flatnonzero(changes))


def _select(inputs: Inputs, points: Points, jumps: Selection | None) -> Inputs:
    def select(array: Doubles, by_point: bool) -> Doubles:
        array = array[points] if by_point else array
        return array if jumps is None else array.take(jumps, axis=-1)

    rates, blurs, (high, *rest, _) = inputs
    low, slack = (None if part is None else select(part, part.ndim == 3) for part in rest)
    steps = with_lengths(select(high, high.ndim == 3), low, slack)
    return Inputs(select(rates, True), None if blurs is None else blurs[points], steps)
