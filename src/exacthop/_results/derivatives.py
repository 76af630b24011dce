"""The results of `sensitivity` and `derivative`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._errors import warn
from .._input.columns import objects
from .._quantities.derivative import DerivativeQuestion
from .._quantities.sensitivity import SensitivityQuestion
from .base import Result
from .frames import frame, labels, vector_and_tensor_columns


class Sensitivity(Result[SensitivityQuestion]):
    """The derivatives of V and D in the logarithm of each jump's rate. Immutable.

    >>> from exacthop import chain, sensitivity
    >>> sensitivity(chain([3], [1]))
    Sensitivity(V=[3, -1], D=[3/2, 1/2])
    """

    __slots__ = ()
    _names = ("V", "D")
    _asks, _has_vectors = SensitivityQuestion, True

    @property
    def V(self) -> Any:
        """`V[i]` belongs to the i-th jump. The entries add up to V."""
        return self._fields[0]

    @property
    def D(self) -> Any:
        """`D[i]` belongs to the i-th jump. The entries add up to D."""
        return self._fields[1]

    def to_pandas(self) -> Any:
        """A DataFrame by jump: any swept parameters, `source`, `target`, and then V and D."""
        model, points = self._origin.model, math.prod(self._origin.shape)
        graph, states = model._network.graph, objects(model.states)
        columns = {"source": np.tile(states[graph.source], points)}
        columns["target"] = np.tile(states[graph.target], points)
        columns |= vector_and_tensor_columns(self._origin, self._names, self._fields)
        return frame(self._confirmed(), columns, labels(range(len(graph.source)), "jump"))


class Derivative(Result[DerivativeQuestion]):
    """The derivatives of V and D in a parameter. Immutable.

    >>> from exacthop import chain, derivative
    >>> derivative(chain(["k**2"], [1]), "k")
    Derivative(V=2*k, D=k)
    """

    __slots__ = ()
    _names = ("V", "D")
    _asks = DerivativeQuestion

    @property
    def V(self) -> Any:
        """The derivative of the drift velocity."""
        return self._fields[0]

    @property
    def D(self) -> Any:
        """The derivative of the diffusion coefficient, or tensor.

        Where V has a derivative but D jumps, it is the limit from nearby, with an `InputWarning`.
        """
        if self._question.D_jumps is not None:
            warn(self._question.D_jumps)
        return self._fields[1]

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each point: the swept parameters, then V and D."""
        columns = vector_and_tensor_columns(self._origin, self._names, (self.V, self.D))
        return frame(self._confirmed(), columns)

    def _typeset(self) -> list[tuple[str, Any]]:
        return [(f"{name}'", field) for name, field in zip(self._names, self._raw)]
