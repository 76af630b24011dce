"""The public functions for the other statistics of a walk."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from .._errors import ExactHopError, ModelError
from .._expressions.numbers import read_values
from .._model.model import Model, network_of
from .._network.network import Network
from .._quantities.coefficients import CoefficientsQuestion, Method
from .._quantities.entropy import EntropyQuestion
from .._quantities.passage import PassageQuestion
from .._quantities.stationary import StationaryQuestion
from .._results.coefficients import Coefficients
from .._results.convert import convert
from .._results.cumulants import Cumulants
from .._results.passage import FirstPassage
from .._results.stationary import Stationary
from .._support.environment import in_default_environment
from .._support.jobs import Job, Progress
from .._support.precision import Precision
from .._support.text import brief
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
    question = _read_passage(network := network_of(model), until, start, at)
    return FirstPassage(*ask(question, network, precision, at, Job(workers, progress, executor)))


def _read_passage(network: Network, until: object, start: object, at: At) -> PassageQuestion:
    question = PassageQuestion(read_states(network, until, "until"))
    if start is None:
        return question
    states = read_states(network, start, "start")
    if at is not None:
        with suppress(ExactHopError):  # for many points, or bad values, which `ask` reports
            # One point may have zero rates.
            network = network.substitute(read_values(network.all_parameters, at)).checked()
    return question.starting(states, network)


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
