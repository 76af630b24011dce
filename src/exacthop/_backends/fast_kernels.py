"""The one place that knows which quantities have a quicker way than `evaluate`.

Every way here is optional: a quantity that is not listed works in every backend. The lookup
is by exact type, so a subclass never inherits a kernel that computes something else.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

from .._quantities.coefficients import Characteristic
from .._quantities.cumulants import CumulantsQuantity
from .._quantities.protocol import Quantity
from .._quantities.stationary import Probabilities
from .._quantities.transport import DiscreteTransport, RelativeTransport, TransportQuantity


class FastKernels(NamedTuple):
    """The quicker ways to one quantity. None means that there is none.

    Attributes:
        determinant: What the values are in terms of the characteristic polynomial, for the
            transfer matrices of chains, enumeration, expansion in minors and the integer kernel.
        doubles: Which results of the fused kernel in doubles the finished values are.
    """

    determinant: Literal["coefficients", "transport", "cumulants", "probabilities"] | None = None
    doubles: Literal["transport", "relative", "discrete", "probabilities"] | None = None


_KERNELS: dict[type, FastKernels] = {
    Characteristic: FastKernels("coefficients"),
    TransportQuantity: FastKernels("transport", "transport"),
    RelativeTransport: FastKernels("transport", "relative"),
    DiscreteTransport: FastKernels("transport", "discrete"),
    CumulantsQuantity: FastKernels("cumulants"),
    Probabilities: FastKernels("probabilities", "probabilities"),
}
_NONE = FastKernels()


def fast_kernels(quantity: Quantity) -> FastKernels:
    return _KERNELS.get(type(quantity), _NONE)
