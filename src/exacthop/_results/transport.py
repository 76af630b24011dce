"""The result of `transport`, `sweep` and `Solver.transport`."""

from __future__ import annotations

from typing import Any

from .._compute import single
from .._errors import ModelError
from .._network.timestep import read_positive
from .._support.runtime import Job
from .base import Result
from .convert import convert
from .frames import frame


class Transport(Result):
    """The drift velocity V and the diffusion coefficient D. Immutable.

    With vector displacements they are arrays of shape (d,) and (d, d). For many
    parameter points, the shape of the points comes in front.
    """

    __module__ = "exacthop"
    __slots__ = ()

    _names = ("V", "D")
    # _origin is (model, arithmetic), or for many points a Batch.

    @property
    def V(self) -> Any:
        """The mean displacement per unit time."""
        return self._fields[0]

    @property
    def D(self) -> Any:
        """Half the covariance of the displacement per unit time."""
        return self._fields[1]

    def D_discrete(self, tau: Any = 1) -> Any:
        """D - tau V V / 2, for the walk that takes each jump with probability tau * rate.

        >>> from exacthop import chain, transport
        >>> t = transport(chain(["3/4"], ["1/4"]))
        >>> t.D_discrete()
        Fraction(3, 8)
        >>> t.D_discrete(2)
        Traceback (most recent call last):
        exacthop.ModelError: there is no discrete walk with tau = 2: the probabilities of \
the jumps from state 0 add up to more than 1. The largest valid tau is 1
        """
        number = read_positive(tau, "tau")
        if isinstance(self._origin, tuple):
            model, arithmetic = self._origin
            return convert(single.discrete(model, arithmetic, self._raw, number, Job()), self._form)
        return convert(self._origin.discrete(self._raw, number), self._form)

    def randomness(self, step: Any = 1) -> Any:
        """2 D / (step V), in one dimension. It is 1 for a Poisson stepper.

        >>> from exacthop import Model, transport
        >>> transport(Model([("wait", "go", 1, 0), ("go", "wait", 1, 8)])).randomness(step=8)
        Fraction(1, 2)
        """
        number = read_positive(step, "the step")
        one = isinstance(self._origin, tuple)
        model = self._origin[0] if one else self._origin.family.model
        if model.dimension != 1:
            raise ModelError(
                f"the randomness is for one dimension, and this model has {model.dimension}; "
                "use cumulants(model, 2, direction=...)"
            )
        if one:
            value = single.randomness(model, self._origin[1], self._raw, number, Job())
        else:
            value = self._origin.randomness(self._raw, number)
        return convert(value, self._form)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each point: the swept parameters, then V and D.

        Components are named V_x, D_xy and so on, or V_0, D_0_1 beyond three dimensions.
        """
        if isinstance(self._origin, tuple):
            return frame(self._fields, self._origin[0]._network, {})
        return frame(self._fields, self._origin.family.network, self._origin.parameters(self._raw))
