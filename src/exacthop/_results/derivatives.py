"""The results of `sensitivity` and `derivative`."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._expressions import Column
from .._quantities.derivatives import DerivativeQuestion, SensitivityQuestion
from .._support import objects, warn
from .base import TabularResult, named_field


class Sensitivity(TabularResult[SensitivityQuestion]):
    """The derivatives of V and D in the logarithm of each jump's rate. Immutable.

    `to_pandas` has the `source` and the `target` of each jump before them.

    >>> from exacthop import chain, sensitivity
    >>> sensitivity(chain([3], [1]))
    Sensitivity(V=[3, -1], D=[3/2, 1/2])
    """

    _asks, _rows = SensitivityQuestion, "jump"

    V = named_field("V", "`V[i]` belongs to the i-th jump. The entries add up to V.")
    D = named_field("D", "`D[i]` belongs to the i-th jump. The entries add up to D.")

    def _labels(self) -> Sequence[Hashable]:
        return range(len(self._inputs.network.rate))

    def _leading_columns(self) -> dict[str, Column]:
        network, points = self._inputs.network, math.prod(self._inputs.shape)
        ends = {"source": network.graph.source, "target": network.graph.target}
        return {name: np.tile(objects(network.labels)[end], points) for name, end in ends.items()}


class Derivative(TabularResult[DerivativeQuestion]):
    """The derivatives of V and D in a parameter. Immutable.

    >>> from exacthop import chain, derivative
    >>> derivative(chain(["k**2"], [1]), "k")
    Derivative(V=2*k, D=k)
    """

    _asks, _latex_name = DerivativeQuestion, "{}'"

    V = named_field("V", "The derivative of the drift velocity.")

    @property
    def D(self) -> Any:
        """The derivative of the diffusion coefficient, or tensor.

        Where V has a derivative but D jumps, it is the limit from nearby, with an `InputWarning`.
        """
        if self._question.D_jumps is not None:
            warn(self._question.D_jumps)
        return self._fields["D"]
