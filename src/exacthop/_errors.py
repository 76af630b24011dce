"""The exceptions and the warning of the library."""


class ExactHopError(Exception):
    """The base of every error that exacthop raises."""

    __module__ = "exacthop"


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


class TransientStatesWarning(UserWarning):
    """Some states are left for good. A mistyped label looks the same."""

    __module__ = "exacthop"
