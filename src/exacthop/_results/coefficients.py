"""The result of `coefficients`."""

from __future__ import annotations

from typing import Any

from .._quantities.coefficients import CoefficientsQuestion
from .._quantities.transport import TransportQuestion
from .._solve.answer import Answer
from .._solve.derived import transport_from
from .base import Result
from .transport import Transport


class Coefficients(Result[CoefficientsQuestion]):
    """The paper's coefficients of det(x I - Λ(k)) = c0 + c1 x + c2 x^2 + ..., at k = 0.

    All are real. With vector displacements, `dc0` and `dc1` have the shape (d,) and
    `d2c0` the shape (d, d). Immutable.

    >>> from exacthop import chain, coefficients
    >>> coefficients(chain([2, 3], [1, 1])).transport()
    Transport(V=10/7, D=586/343)
    """

    __slots__ = ()

    _asks = CoefficientsQuestion

    @property
    def c1(self) -> Any:
        """The weight of the spanning forests with one root."""
        return self._fields["c1"]

    @property
    def c2(self) -> Any:
        """The weight of the spanning forests with two roots."""
        return self._fields["c2"]

    @property
    def dc0(self) -> Any:
        """The first derivative of c0 in k, over i."""
        return self._fields["dc0"]

    @property
    def dc1(self) -> Any:
        """The first derivative of c1 in k, over i."""
        return self._fields["dc1"]

    @property
    def d2c0(self) -> Any:
        """The second derivative of c0 in k."""
        return self._fields["d2c0"]

    def transport(self) -> Transport:
        """V = dc0 / c1 and D = (d2c0 - 2 c2 V^2 + 2 dc1 V) / (2 c1).

        Where rounded coefficients would lose digits in this formula, V and D are
        computed anew, so they keep the promise of the precision.
        """
        answer = Answer(transport_from(self._confirmed(), self._answer.fields), {})
        return Transport(TransportQuestion(), self._inputs, answer, self._form, self._symbols)
