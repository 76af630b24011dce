"""The exceptions and the warnings of the library."""

import os
import sys
import warnings
from types import FrameType

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep


def _escaped(problem: Exception) -> str:
    """A message may quote a name that holds codes for a terminal."""
    from ._support import printable_lines

    return printable_lines(Exception.__str__(problem))


class ExactHopError(Exception):
    """The base of exacthop's own errors."""

    __module__ = "exacthop"
    __str__ = _escaped


class ModelError(ExactHopError, ValueError):
    """A jump, line, parameter or argument is not valid."""

    __module__ = "exacthop"


class ReducibleModelError(ModelError):
    """The model has several closed classes, so its transport depends on where it starts."""

    __module__ = "exacthop"


class PrecisionError(ExactHopError):
    """The result cannot be given at the precision that was asked for."""

    __module__ = "exacthop"


class InexactInputError(ModelError, PrecisionError):
    """The input is not known exactly enough for the request: a fault of either."""


class LimitError(ExactHopError):
    """The job is too large to finish. Raised before the work starts."""

    __module__ = "exacthop"


class ExactHopWarning(UserWarning):
    """The base of every warning that exacthop gives. Each points at the caller's line."""

    __module__ = "exacthop"
    __str__ = _escaped


class TransientStatesWarning(ExactHopWarning):
    """Some states are left for good. A mistyped label looks the same."""

    __module__ = "exacthop"


class InputWarning(ExactHopWarning):
    """The input was read in one way, and may have been meant in another."""

    __module__ = "exacthop"


class RoundingWarning(ExactHopWarning):
    """The last bits of float input decide the answer, or tiny entries were given as 0."""

    __module__ = "exacthop"


class SlowWarning(ExactHopWarning):
    """A job will take long. The message says how to have the answer sooner."""

    __module__ = "exacthop"


def warn(message: str, category: type[ExactHopWarning] = InputWarning) -> None:
    """Give a warning that points at the nearest caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(category(message), stacklevel=level)
