"""The results about the displacement in the long run: V and D, coefficients and cumulants."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._network import read_positive
from .._quantities import (
    ONE_DIRECTION,
    CoefficientsQuestion,
    CumulantsQuestion,
    DiscreteQuestion,
    TransportQuestion,
    components,
    to_transport,
)
from .._solve.solver import Answer
from .._support import Doubles, ModelError, listing
from .base import Result, TabularResult, named_field, show

# The result of `transport`, `sweep` and `Solver.transport`.


class Transport(TabularResult[TransportQuestion]):
    """The drift velocity V and the diffusion coefficient D. Immutable.

    With vector displacements they are arrays of shape (d,) and (d, d). For many
    parameter points, the shape of the points comes in front.

    >>> from exacthop import chain, transport
    >>> t = transport(chain([3], [1]))
    >>> t.V, t.D
    (Fraction(2, 1), Fraction(2, 1))
    """

    _asks, _latex_name = TransportQuestion, "{}"

    V = named_field("V", "The mean displacement per unit time.")
    D = named_field("D", "Half the covariance of the displacement per unit time.")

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
        known = partial(components, self._answer.fields)
        return self._converted(self._confirmed().follow_up(question, known)["D"])

    def randomness(self, step: object = 1) -> Any:
        """2 D / (step V), in one dimension. It is 1 for a Poisson stepper.

        Where V is zero it is an error for one point, and NaN among many.

        >>> from exacthop import Model, transport
        >>> transport(Model([("wait", "go", 1, 0), ("go", "wait", 1, 8)])).randomness(step=8)
        Fraction(1, 2)
        """
        from .._solve.derived import randomness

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
        from .._solve.derived import principal

        return principal(self._confirmed(), self._question, self._answer.fields)


# The result of `coefficients`.


class Coefficients(Result[CoefficientsQuestion]):
    """The paper's coefficients of det(x I - Λ(k)) = c0 + c1 x + c2 x^2 + ..., at k = 0.

    All are real. With vector displacements, `dc0` and `dc1` have the shape (d,) and
    `d2c0` the shape (d, d). Immutable.

    >>> from exacthop import chain, coefficients
    >>> coefficients(chain([2, 3], [1, 1])).transport()
    Transport(V=10/7, D=586/343)
    """

    _asks = CoefficientsQuestion

    c1 = named_field("c1", "The weight of the spanning forests with one root.")
    c2 = named_field("c2", "The weight of the spanning forests with two roots.")
    dc0 = named_field("dc0", "The first derivative of c0 in k, over i.")
    dc1 = named_field("dc1", "The first derivative of c1 in k, over i.")
    d2c0 = named_field("d2c0", "The second derivative of c0 in k.")

    def transport(self) -> Transport:
        """V = dc0 / c1 and D = (d2c0 - 2 c2 V^2 + 2 dc1 V) / (2 c1).

        Rounded coefficients may lose digits in this formula. So unless they are exact, V and D are
        computed anew, and keep the promise of the precision.
        """
        question, inputs, fields = TransportQuestion(), self._confirmed(), self._answer.fields
        d = inputs.network.dimension
        found = inputs.follow_up(question, lambda: to_transport(d, components(fields)))
        return Transport(question, inputs, Answer(found, {}), self._form, self._symbols)


# The result of `cumulants`.


class Cumulants(TabularResult[CumulantsQuestion], Sequence[Any]):
    """The scaled cumulants of the displacement, from the first on: V, 2D, ... Immutable.

    >>> from exacthop import chain, cumulants
    >>> first, second, third = cumulants(chain([3], [1]), 3)
    >>> third / second
    Fraction(1, 2)
    """

    _asks = CumulantsQuestion

    def __len__(self) -> int:
        return len(self._fields)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._fields.values())

    def __getitem__(self, index: int | slice) -> Any:
        return tuple(self)[index]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, list | tuple):
            return len(other) == len(self) and all(map(np.array_equal, self, other))
        return Result.__eq__(self, other)

    def __hash__(self) -> int:
        return hash(len(self))

    def _typeset(self) -> Mapping[str, object]:
        return {rf"\kappa_{{{k}}}": x for k, x in enumerate(self._answer.fields.values(), 1)}

    def __repr__(self) -> str:
        return f"Cumulants({listing(list(self._shown().values()), show)})"
