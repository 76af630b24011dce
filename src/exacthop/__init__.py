"""Exact and certified drift and diffusion of periodic Markov models.

>>> import exacthop as eh
>>> eh.transport(eh.chain(right=[2, 3, 5], left=[1, "1/2", 4]))
Transport(V=28/17, D=29464/14739)
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from ._errors import (
    ExactHopError,
    LimitError,
    ModelError,
    PrecisionError,
    ReducibleModelError,
    TransientStatesWarning,
)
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

# Each module is imported when one of its names is first used.
_HOMES = {
    "configurations": "._arithmetic.enumeration",
    "Formula": "._arithmetic.formula",
    "Solver": "._batch.solver",
    "sweep": "._batch.sweep",
    "chain": "._model.families",
    "exclusion": "._model.families",
    "sawtooth": "._model.families",
    "Model": "._model.model",
    "read_jumps": "._model.reader",
    "coefficients": "._quantities",
    "cumulants": "._quantities",
    "stationary": "._quantities",
    "transport": "._quantities",
    "Coefficients": "._results.coefficients",
    "Cumulants": "._results.cumulants",
    "Stationary": "._results.stationary",
    "Transport": "._results.transport",
}

if TYPE_CHECKING:
    from ._arithmetic.enumeration import configurations
    from ._arithmetic.formula import Formula
    from ._batch.solver import Solver
    from ._batch.sweep import sweep
    from ._model.families import chain, exclusion, sawtooth
    from ._model.model import Model
    from ._model.reader import read_jumps
    from ._quantities import coefficients, cumulants, stationary, transport
    from ._results.coefficients import Coefficients
    from ._results.cumulants import Cumulants
    from ._results.stationary import Stationary
    from ._results.transport import Transport
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value = getattr(_import_module(_HOMES[name], __name__), name)
        return value

    def __dir__() -> list[str]:
        return __all__
