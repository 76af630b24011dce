"""Exact and certified drift and diffusion of periodic Markov models.

>>> import exacthop as eh
>>> eh.transport(eh.chain(right=[2, 3, 5], left=[1, "1/2", 4]))
Transport(V=28/17, D=29464/14739)
"""

from importlib import import_module as _import_module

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

TYPE_CHECKING = False  # type checkers know the name, and importing typing would slow the start

__all__ = [
    "Coefficients",
    "Cumulants",
    "Derivative",
    "ExactHopError",
    "ExactHopWarning",
    "FirstPassage",
    "Formula",
    "Hops",
    "InputWarning",
    "LimitError",
    "Model",
    "ModelError",
    "PrecisionError",
    "ReducibleModelError",
    "RoundingWarning",
    "Sensitivity",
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
    "derivative",
    "entropy_production",
    "exclusion",
    "first_passage",
    "hops",
    "read_jumps",
    "sawtooth",
    "sensitivity",
    "stationary",
    "sweep",
    "transport",
]

# Each module is imported when one of its names is first used.
_HOMES = {
    "derivative": "._api.statistics",
    "sensitivity": "._api.statistics",
    "Solver": "._api.solver",
    "coefficients": "._api.statistics",
    "cumulants": "._api.statistics",
    "entropy_production": "._api.statistics",
    "first_passage": "._api.statistics",
    "stationary": "._api.statistics",
    "sweep": "._api.transport",
    "transport": "._api.transport",
    "configurations": "._api.configurations",
    "Formula": "._formulas.formula",
    "chain": "._model.builders",
    "exclusion": "._model.builders",
    "sawtooth": "._model.builders",
    "Hops": "._model.crystal",
    "hops": "._model.crystal",
    "Model": "._model.model",
    "read_jumps": "._model.reader",
    "Coefficients": "._results.transport",
    "Cumulants": "._results.transport",
    "Derivative": "._results.derivatives",
    "Sensitivity": "._results.derivatives",
    "FirstPassage": "._results.by_state",
    "Stationary": "._results.by_state",
    "Transport": "._results.transport",
}

if TYPE_CHECKING:
    from ._api.configurations import configurations
    from ._api.solver import Solver
    from ._api.statistics import (
        coefficients,
        cumulants,
        derivative,
        entropy_production,
        first_passage,
        sensitivity,
        stationary,
    )
    from ._api.transport import sweep, transport
    from ._formulas.formula import Formula
    from ._model.builders import chain, exclusion, sawtooth
    from ._model.crystal import Hops, hops
    from ._model.model import Model
    from ._model.reader import read_jumps
    from ._results.by_state import FirstPassage, Stationary
    from ._results.derivatives import Derivative, Sensitivity
    from ._results.transport import Coefficients, Cumulants, Transport
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from ._environment import in_default_environment  # for the modules' constants

        module = in_default_environment(_import_module)(_HOMES[name], __name__)
        globals()[name] = value = getattr(module, name)
        return value

    def __dir__() -> list[str]:
        return __all__
