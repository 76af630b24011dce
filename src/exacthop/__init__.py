"""Exact and certified drift and diffusion of periodic Markov models.

>>> import exacthop as eh
>>> eh.transport(eh.chain(right=[2, 3, 5], left=[1, "1/2", 4]))
Transport(V=28/17, D=29464/14739)
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from ._errors import (
    ExactHopError,
    LimitError,
    ModelError,
    PrecisionError,
    ReducibleModelError,
    TransientStatesWarning,
)
from ._model.families import chain, exclusion, sawtooth
from ._model.model import Model
from ._quantities import coefficients, cumulants, stationary, transport
from ._results.coefficients import Coefficients
from ._results.cumulants import Cumulants
from ._results.stationary import Stationary
from ._results.transport import Transport
from ._version import __version__

__all__ = [
    "Coefficients",
    "Cumulants",
    "ExactHopError",
    "Formula",
    "LimitError",
    "Model",
    "ModelError",
    "PrecisionError",
    "ReducibleModelError",
    "Solver",
    "Stationary",
    "TransientStatesWarning",
    "Transport",
    "__version__",
    "chain",
    "coefficients",
    "configurations",
    "cumulants",
    "exclusion",
    "read_jumps",
    "sawtooth",
    "stationary",
    "sweep",
    "transport",
]

# Parts that most programs do not need are imported on first use.
_ON_USE = {
    "Formula": "._arithmetic.formula",
    "configurations": "._arithmetic.enumeration",
    "read_jumps": "._model.reader",
    "Solver": "._batch.solver",
    "sweep": "._batch.sweep",
}

if TYPE_CHECKING:
    from ._arithmetic.enumeration import configurations
    from ._arithmetic.formula import Formula
    from ._batch.solver import Solver
    from ._batch.sweep import sweep
    from ._model.reader import read_jumps
else:

    def __getattr__(name: str) -> Any:
        if name not in _ON_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value = getattr(_import_module(_ON_USE[name], __name__), name)
        return value

    def __dir__() -> list[str]:
        return __all__
