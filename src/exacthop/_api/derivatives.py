"""The public functions for the derivatives of V and D."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from .._errors import ModelError
from .._expressions.numbers import by_name
from .._model.model import Model, network_of
from .._quantities.derivative import DerivativeQuestion
from .._quantities.sensitivity import SensitivityQuestion
from .._quantities.transport import TransportQuestion
from .._results.derivatives import Derivative, Sensitivity
from .._solve.answer import Answer
from .._support.arrays import each
from .._support.environment import in_default_environment
from .._support.jobs import Job, Progress
from .._support.precision import Precision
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
    question, network = SensitivityQuestion(), network_of(model)
    return Sensitivity(*ask(question, network, precision, at, Job(workers, progress, executor)))


@in_default_environment
def derivative(
    model: Model,
    name: object,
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
    network = network_of(model)
    if isinstance(name, list | tuple | set | dict):
        raise ModelError(f"a derivative is in one parameter, not in {brief(name)}")
    (key,) = by_name(model.parameters, {name: None})
    question, job = DerivativeQuestion(key), Job(workers, progress, executor)
    if precision == "exact" and key not in by_name(model.parameters, at):
        from .._formulas.formula import slope

        _, inputs, answer = ask(TransportQuestion(), network, precision, at, job)
        slopes = {x: each(partial(slope, name=key), field) for x, field in answer.fields.items()}
        return Derivative(question, inputs, Answer(slopes, {}))
    _, inputs, answer = ask(question, network, precision, {} if at is None else at, job)
    return Derivative(replace(question, D_jumps=answer.warnings.get("D jumps")), inputs, answer)
