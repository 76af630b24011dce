"""Exact and certified drift and diffusion of periodic Markov models.

>>> import exacthop as eh
>>> eh.transport(eh.chain(right=[2, 3, 5], left=[1, "1/2", 4]))
Transport(V=28/17, D=29464/14739)
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from ._errors import (
    ExactHopError,
    ExactHopWarning,
    InputWarning,
    LimitError,
    ModelError,
    PrecisionError,
    ReducibleModelError,
    RoundingWarning,
    SlowWarning,
    TransientStatesWarning,
)
from ._version import __version__

__all__ = [
    "Coefficients",
    "Cumulants",
    "ExactHopError",
    "ExactHopWarning",
    "Formula",
    "InputWarning",
    "LimitError",
    "Model",
    "ModelError",
    "PrecisionError",
    "ReducibleModelError",
    "RoundingWarning",
    "SlowWarning",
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
    "configurations": "._backends.enumeration",
    "Formula": "._formulas.formula",
    "Solver": "._api.solver",
    "sweep": "._api.sweep",
    "chain": "._model.builders",
    "exclusion": "._model.builders",
    "sawtooth": "._model.builders",
    "Model": "._model.model",
    "hops": "._model.crystal",
    "read_jumps": "._model.reader",
    "coefficients": "._api.quantities",
    "cumulants": "._api.quantities",
    "stationary": "._api.quantities",
    "transport": "._api.quantities",
    "Coefficients": "._results.coefficients",
    "Cumulants": "._results.cumulants",
    "Stationary": "._results.stationary",
    "Transport": "._results.transport",
}

if TYPE_CHECKING:
    from ._api.quantities import coefficients, cumulants, stationary, transport
    from ._api.solver import Solver
    from ._api.sweep import sweep
    from ._backends.enumeration import configurations
    from ._formulas.formula import Formula
    from ._model.builders import chain, exclusion, sawtooth
    from ._model.model import Model
    from ._model.reader import read_jumps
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
