"""The arguments that the public quantities share, and the call that answers a Question."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from .._compute.origin import Origin, Point
from .._compute.remarks import Notes, give, remark_on_standstill
from .._errors import LimitError, ModelError
from .._input.carriers import listed
from .._input.enclose import sign
from .._input.expression import ONE, free_names
from .._input.numbers import read_number
from .._input.parser import name_hint
from .._model.model import Model, by_name
from .._network.intake import is_vector
from .._quantities.cumulants import CumulantsQuestion
from .._quantities.long_run import Start
from .._quantities.question import Fields, Question
from .._quantities.transport import check_displacements
from .._support.precision import Precision, check_precision
from .._support.runtime import Job, Progress
from .._support.text import brief, listing

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from .._batch.batch import Batch

At = Mapping[Any, Any] | None
MOST_ORDER = 2000


def ask(
    question: Question,
    model: Model,
    precision: Precision,
    workers: int | None,
    progress: Progress,
    at: At,
    executor: Executor | None,
    kept: Notes | None = None,
) -> tuple[Fields, Origin]:
    """The fields of the answer, and what they were computed from.

    It gives the warnings, and copies all the notes into `kept`.
    """
    precision = check_precision(precision)
    origin: Origin
    with Job(workers, progress) as job:
        if at is None and executor is None:
            origin = Point(model, precision, workers)
            fields, notes = origin.answer(question, job)
        else:
            origin = batch = at_values(
                question, model, {} if at is None else at, precision, workers
            )
            fields, notes = batch.answer(question, job, check_executor(executor))
    if question.needs_cycle:
        remark_on_standstill(model._live, fields, notes)
    give(notes)
    if kept is not None:
        kept.update(notes)
    return fields, origin


def check_executor(executor: Executor | None) -> Executor | None:
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor must be a concurrent.futures.Executor, not {brief(executor)}")
    return executor


def at_values(
    question: Question,
    model: Model,
    values: Mapping[Any, Any],
    precision: Precision,
    workers: int | None = None,
) -> Batch:
    from .._batch.arrays import read_parameters
    from .._batch.batch import Batch

    own = frozenset().union(*map(free_names, question.numbers()))
    known = sorted(own.union(model.parameters)) if own else model.parameters
    given = by_name(known, values)
    if len(given) < len(known) and precision != "exact":
        needed = own.union(question.relevant(model._network).parameters())
        if missing := sorted(needed.difference(given)):
            raise ModelError(
                f"precision={precision!r} needs a value for every parameter, and these have none: "
                f"{listing(missing, str, 30)}.{name_hint(missing)}"
            )
    return Batch(model, tuple(given), *read_parameters(given), precision, workers)


def state_indices(model: Model, labels: Iterable[Any], what: str) -> list[int]:
    index: dict[Hashable, int] = model._cached(
        state_indices, lambda: {label: state for state, label in enumerate(model.states)}
    )
    found = []
    for label in labels:
        try:
            found.append(index[label])
        except (KeyError, TypeError):
            hint = f" The states of a table are text: write {brief(str(label))}." * (
                str(label) in index
            )
            raise ModelError(
                f"{what} has the unknown state {brief(label)}; the states are "
                f"{listing(model.states)}.{hint}"
            ) from None
    return found


def is_state(model: Model, label: object) -> bool:
    try:
        return bool(state_indices(model, [label], ""))
    except ModelError:
        return False


def read_start(model: Model, start: Any) -> Start:
    """From None, a state, or a mapping from states to weights."""
    if start is None:
        return None
    if not hasattr(start, "items"):
        return ((state_indices(model, [start], "start")[0], ONE),)
    items, weights = list(start.items()), []
    for state, (label, value) in zip(
        state_indices(model, dict(items), "start"), dict(items).items()
    ):
        weight = read_number(value, f"the weight of the start {brief(label)}")
        if free_names(weight) or sign(weight) < 0:
            raise ModelError(
                f"the weight of the start {brief(label)} must be a number from 0 up, and it is "
                f"{brief(value)}"
            )
        if sign(weight):
            weights.append((state, weight))
    if len(dict(items)) < len(items):
        raise ModelError("start has a state twice")
    if not weights:
        raise ModelError("start must give some state a weight above zero")
    return tuple(weights)


def read_states(model: Model, given: Any, what: str) -> tuple[int, ...]:
    """From a collection of states. A label that is a state stands for that state alone."""
    alone = isinstance(given, str) or not isinstance(given, Iterable)
    if not alone and isinstance(given, tuple | frozenset) and is_state(model, given):
        if all(is_state(model, label) for label in given):
            raise ModelError(f"{what}={brief(given)} is both a state and some states; write a list")
        alone = True
    if hasattr(given, "items") and not hasattr(given, "iloc"):
        raise ModelError(f"{what} must be a list of states, not {brief(given)}")
    labels = [given] if alone else listed(given, what)
    if not labels:
        raise ModelError(f"{what} is empty; it must have a state")
    if any(type(x).__name__.startswith("bool") for x in labels) and not isinstance(
        model.states[0], bool
    ):
        raise ModelError(f"{what} must be a list of states, and not a mask of booleans")
    return tuple(sorted(set(state_indices(model, labels, what))))


def read_cumulants(model: Model, order: int, direction: Any) -> CumulantsQuestion:
    from .._model.builders import read_count

    d, order = model.dimension, read_count(order, "the order", 1)
    if not d:
        check_displacements(model._network)
    if order > MOST_ORDER:
        raise LimitError(
            f"the order {brief(order)} is above the limit of {MOST_ORDER:,}, since the work grows "
            "faster than its cube; ask for a lower one"
        )
    if direction is None:
        if d > 1:
            raise ModelError(
                f"in {d} dimensions, cumulants need a direction: a vector of {d} numbers"
            )
        return CumulantsQuestion(order)
    given = list(direction) if is_vector(direction) else [direction]
    if len(given) != d:
        raise ModelError(
            f"the direction must have {d} components, like the displacements, "
            f"and it is {brief(direction)}"
        )
    return CumulantsQuestion(
        order, tuple(read_number(x, f"direction[{m}]") for m, x in enumerate(given))
    )
