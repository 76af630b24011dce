"""The public functions for the other quantities of a walk."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from .._environment import in_default_environment
from .._expressions import by_name, read_values
from .._model.model import Model, network_of
from .._quantities import (
    CoefficientsQuestion,
    EntropyQuestion,
    Method,
    StationaryQuestion,
    TransportQuestion,
)
from .._quantities.derivatives import DerivativeQuestion, SensitivityQuestion
from .._quantities.passage import PassageQuestion
from .._results.base import convert
from .._results.by_state import FirstPassage, Stationary
from .._results.derivatives import Derivative, Sensitivity
from .._results.transport import Coefficients, Cumulants
from .._solve.solver import Answer
from .._support import ExactHopError, Job, ModelError, Precision, Progress, brief, each
from .arguments import At, ask, read_cumulants, read_start, read_states

if TYPE_CHECKING:
    from concurrent.futures import Executor


@in_default_environment
def coefficients(
    model: Model,
    *,
    method: Method = "auto",
    precision: Precision = "exact",
    workers: int | None = None,
    progress: Progress = None,
    at: At = None,
    executor: Executor | None = None,
) -> Coefficients:
    """The five coefficients of the characteristic polynomial that V and D are made of.

    `method` is "enumerate" for the paper's sum over configurations, "eliminate" for sparse
    elimination, or "auto". The answers are the same. See `transport` for the rest.

    >>> from exacthop import chain
    >>> coefficients(chain([2, 3], [1, 1]))
    Coefficients(c1=7, c2=1, dc0=10, dc1=0, d2c0=28)
    """
    if not isinstance(method, str) or method not in ("auto", "enumerate", "eliminate"):
        raise ModelError(f"method must be 'auto', 'enumerate' or 'eliminate', not {brief(method)}")
    question, network = CoefficientsQuestion(method), network_of(model)
    return Coefficients(*ask(question, network, precision, at, Job(workers, progress, executor)))


@in_default_environment
def stationary(
    model: Model,
    *,
    start: object = None,
    precision: Precision = "exact",
    workers: int | None = None,
    progress: Progress = None,
    at: At = None,
    executor: Executor | None = None,
) -> Stationary:
    """The stationary probability of each state, and the flux of each jump.

    Each is accurate relative to itself, however small. See `transport` for the arguments.

    >>> from exacthop import Model
    >>> state = stationary(Model([("a", "b", 1, 1), ("b", "a", 3, 0)]))
    >>> state.probability["b"], state.flux[0]
    (Fraction(1, 4), Fraction(3, 4))
    """
    question = StationaryQuestion(read_start(network := network_of(model), start))
    return Stationary(*ask(question, network, precision, at, Job(workers, progress, executor)))


@in_default_environment
def cumulants(
    model: Model,
    order: int,
    *,
    direction: object = None,
    precision: Precision = "exact",
    workers: int | None = None,
    progress: Progress = None,
    at: At = None,
    executor: Executor | None = None,
) -> Cumulants:
    """The cumulants 1..order of the displacement, per unit time: V, 2D, and so on.

    They are those of `direction . displacement`; the vector is not normalised, and is
    needed in more than one dimension. Cumulant n has the scale D * (longest jump)^(n - 2).
    See `transport` for the other arguments.

    >>> from exacthop import chain
    >>> cumulants(chain([3], [1]), 4)
    Cumulants(2, 4, 2, 4)
    """
    question = read_cumulants(network := network_of(model), order, direction)
    return Cumulants(*ask(question, network, precision, at, Job(workers, progress, executor)))


@in_default_environment
def first_passage(
    model: Model,
    until: object,
    *,
    start: object = None,
    precision: Precision = "exact",
    workers: int | None = None,
    progress: Progress = None,
    at: At = None,
    executor: Executor | None = None,
) -> FirstPassage:
    """The time and the displacement until the walk first reaches a state of the list `until`.

    The result has their means and variances for every start, and the chance of each end. Every
    state must be able to reach `until`. With `start`, a state or a list of states, the result
    covers only what the walk can reach from there. See `transport` for the other arguments.

    >>> from exacthop import Model
    >>> game = Model([(1, 0, 1), (1, 2, 1), (2, 1, 1), (2, 3, 1)])
    >>> ruin = first_passage(game, [0, 3])
    >>> ruin.time[1], ruin.probability[0][1]
    (Fraction(1, 1), Fraction(2, 3))
    >>> first_passage(Model([(0, 1, 2), (1, 2, 1)]), [1], start=0).time
    {0: 1/2, 1: 0}
    """
    question = PassageQuestion(read_states(network := network_of(model), until, "until"))
    if start is not None:
        states, point = read_states(network, start, "start"), network
        # One point may have zero rates. For many, or for bad values, `ask` reports any error.
        with suppress(ExactHopError):
            if at is not None:
                point = network.substitute(read_values(network.all_parameters, at)).checked()
        question = question.starting(states, point)
    return FirstPassage(*ask(question, network, precision, at, Job(workers, progress, executor)))


@in_default_environment
def entropy_production(
    model: Model,
    *,
    precision: Precision = "exact",
    workers: int | None = None,
    progress: Progress = None,
    at: At = None,
    executor: Executor | None = None,
) -> Any:
    """The sum over the jumps of flux * ln(rate / reverse rate), in k_B per unit time.

    A jump's reverse has swapped ends and the opposite displacement. Where several jumps qualify,
    each must stand next to its reverse in the list. The result is accurate relative to itself,
    and exactly zero in detailed balance. Exactly, it is a Formula with logarithms. See `transport`
    for the arguments.

    >>> from exacthop import chain
    >>> entropy_production(chain([3], [1]))
    2*log(3)
    """
    *_, answer = ask(
        EntropyQuestion(), network_of(model), precision, at, Job(workers, progress, executor)
    )
    return convert(answer.fields["entropy_production"], "plain")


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
