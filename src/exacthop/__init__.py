from ._errors import *
from ._version import __version__
from ._model.model import Model
from ._model.families import chain, sawtooth, exclusion
