"""The result of `transport`, `sweep` and `Solver.transport`."""

from __future__ import annotations

from typing import Any

from .._errors import ModelError
from .._network.timestep import read_positive
from .._quantities.tensors import ONE_DIRECTION, components
from .._quantities.transport import DiscreteQuestion, TransportQuestion
from .._solve.derived import follow_up, randomness
from .._support.arrays import Doubles
from .base import TabularResult


class Transport(TabularResult[TransportQuestion]):
    """The drift velocity V and the diffusion coefficient D. Immutable.

    With vector displacements they are arrays of shape (d,) and (d, d). For many
    parameter points, the shape of the points comes in front.

    >>> from exacthop import chain, transport
    >>> t = transport(chain([3], [1]))
    >>> t.V, t.D
    (Fraction(2, 1), Fraction(2, 1))
    """

    __slots__ = ()

    _asks, _latex_name = TransportQuestion, "{}"

    @property
    def V(self) -> Any:
        """The mean displacement per unit time."""
        return self._fields["V"]

    @property
    def D(self) -> Any:
        """Half the covariance of the displacement per unit time."""
        return self._fields["D"]

    def D_discrete(self, tau: object = 1) -> Any:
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
        question = DiscreteQuestion(self._question.start, read_positive(tau, "tau"))
        inputs = self._confirmed()
        known = None if inputs.shape else components(self._answer.fields)
        return self._converted(follow_up(inputs, question, known)["D"])

    def randomness(self, step: object = 1) -> Any:
        """2 D / (step V), in one dimension. It is 1 for a Poisson stepper.

        Where V is zero it is an error for one point, and NaN among many.

        >>> from exacthop import Model, transport
        >>> transport(Model([("wait", "go", 1, 0), ("go", "wait", 1, 8)])).randomness(step=8)
        Fraction(1, 2)
        """
        number = read_positive(step, "the step")
        if (d := self._inputs.network.dimension) != 1:
            raise ModelError(
                f"the randomness is for one dimension, and this model has {d}; use " + ONE_DIRECTION
            )
        return self._converted(
            randomness(self._confirmed(), self._question, self._answer.fields, number)
        )

    def principal(self) -> tuple[Doubles, Doubles]:
        """The eigenvalues of D in ascending order, and its axes in columns, as from `eigh`.

        They are doubles at any precision. Each value is accurate relative to itself, however far
        it lies below the largest, and is exactly 0 along an axis with no diffusion.

        >>> from exacthop import Model, transport
        >>> slanted = Model([(0, 0, 1, (1, 1)), (0, 0, "1e-40", (1, -1))])
        >>> transport(slanted, precision="double").principal()[0].tolist()
        [1e-40, 1.0]
        """
        from .._solve.principal import principal

        return principal(self._confirmed(), self._question, self._answer.fields)
