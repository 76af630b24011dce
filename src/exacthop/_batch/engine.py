"""The kernels in doubles for one structure, whichever of its rates are zero."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arithmetic.doubles import Goal, Kernels
from .._arithmetic.steps import Steps, with_lengths
from .._errors import ReducibleModelError
from .._input.columns import Doubles
from .._model.classes import Selection, closed_parts, live_part, transient_note
from .._model.network import Network
from .._runtime import Job

Points = NDArray[np.int64]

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
        self,
        rates: Doubles,
        blurs: Doubles | None,
        steps: Steps,
        goal: Goal,
        speeds: Doubles,
        spreads: Doubles,
        lanes: bool,
        job: Job,
    ) -> tuple[Points, tuple[int, str] | None]:
        """Fill in what the kernels can vouch for. Return the other points in order, and a
        point that has transient states with what to say of it."""
        whole = self.whole
        if direct := whole is not None and whole.jumps is None:
            assert whole is not None
            left = whole.kernels.transport(rates, blurs, steps, goal, speeds, spreads, lanes, job)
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
            missed = structure.kernels.transport(
                _select(rates[points], structure.jumps),
                None if blurs is None else blurs[points],
                _select_steps(steps, points, structure.jumps),
                goal, speed, spread, lanes, job,
            )  # fmt: skip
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


def _select(array: Doubles, jumps: Selection | None) -> Doubles:
    return array if jumps is None else array.take(jumps, axis=-1)


def _select_steps(steps: Steps, points: Points, jumps: Selection | None) -> Steps:
    def select(part: Doubles) -> Doubles:
        return _select(part[points] if part.ndim == 3 else part, jumps)

    low, slack = (None if part is None else select(part) for part in (steps.low, steps.slack))
    return with_lengths(select(steps.high), low, slack)
