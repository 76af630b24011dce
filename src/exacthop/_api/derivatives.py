"""The public functions for the derivatives of V and D."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._compute.dispatch import as_formula
from .._compute.remarks import D_JUMPS, Notes
from .._errors import ModelError
from .._model.model import Model, by_name, check_model
from .._quantities.derivative import DerivativeQuestion
from .._quantities.sensitivity import SensitivityQuestion
from .._quantities.transport import TransportQuestion
from .._results.derivatives import Derivative, Sensitivity
from .._support.arrays import each
from .._support.environment import in_default_environment
from .._support.precision import Precision
from .._support.runtime import Progress
from .._support.text import brief
from .arguments import At, ask

if TYPE_CHECKING:
    from concurrent.futures import Executor


@in_default_environment
def sensitivity(
    model: Model,
    *,
    precision: Precision = "exact",
    workers: int | None = None,
    progress: Progress = None,
    at: At = None,
    executor: Executor | None = None,
) -> Sensitivity:
    """The derivatives of V and D in the logarithm of every jump's rate.

    They add up to V and D, and have the scales of V and D. All of them together take a few solves
    with the factors that V and D need anyway. See `transport` for the arguments.

    >>> from exacthop import chain
    >>> found = sensitivity(chain([2, 3, 5], [1, "1/2", 4]))
    >>> found.V[0], found.V.sum()
    (Fraction(286, 289), Fraction(28, 17))
    """
    question, model = SensitivityQuestion(), check_model(model)
    return Sensitivity(*ask(question, model, precision, workers, progress, at, executor), question)


@in_default_environment
def derivative(
    model: Model,
    name: Any,
    *,
    precision: Precision = "exact",
    workers: int | None = None,
    progress: Progress = None,
    at: At = None,
    executor: Executor | None = None,
) -> Derivative:
    """The derivatives of V and D in a parameter of the rates, the displacements or the lattice.

    The parameter's value goes in `at`. If it is left free, the derivatives are Formulas. At a kink
    of abs, min or max there is none. See `transport` for the other arguments.

    >>> from exacthop import chain
    >>> model = chain(["exp(f/2)"], ["exp(-f/2)"])
    >>> derivative(model, "f", at={"f": 0})
    Derivative(V=1, D=0)
    """
    (key,) = by_name(check_model(model).parameters, {_hashable(name): None})
    question = DerivativeQuestion(key)
    if precision == "exact" and key not in by_name(model.parameters, at):
        fields, origin = ask(TransportQuestion(), model, precision, workers, progress, at, executor)
        slopes = (each(lambda x: _slope(x, key), field) for field in fields)
        return Derivative(tuple(slopes), origin, question)
    at = {} if at is None else at
    notes: Notes = {}
    found = ask(question, model, precision, workers, progress, at, executor, notes)
    return Derivative(*found, replace(question, D_jumps=notes.get(D_JUMPS)))


def _hashable(name: object) -> object:
    if isinstance(name, list | tuple | set | dict):
        raise ModelError(f"a derivative is in one parameter, not in {brief(name)}")
    return name


def _slope(value: Any, name: str) -> Any:
    """A value may be rational at a point where the parameter drops out of the model."""
    return as_formula(value)._with_parameters((name,)).diff(name)
