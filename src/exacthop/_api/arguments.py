"""The arguments that the public quantities share, and the call that answers a Question."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from .._expressions import (
    ONE,
    Column,
    by_name,
    check_plain,
    free_names,
    listed,
    name_hint,
    names_of,
    read_count,
    read_number,
    sign,
)
from .._network import Network, align, is_vector
from .._quantities import MOST_ORDER, CumulantsQuestion, Question, Start, check_displacements
from .._solve.solver import Answer, Inputs, give, note_standstill
from .._support import (
    ExactHopError,
    Job,
    LimitError,
    ModelError,
    Precision,
    Shape,
    brief,
    check_precision,
    listing,
    objects,
    remedy,
    remembered,
)

Q = TypeVar("Q", bound=Question)
Asked = tuple[Q, Inputs, Answer]  # what a Result is made of
At = Mapping[Any, object] | None


def ask(question: Q, network: Network, precision: Precision, at: At, job: Job) -> Asked[Q]:
    """Answer a question."""
    precision = check_precision(precision)
    if at is None and job.executor is None:
        return ask_of(question, Inputs(network, precision, job.workers), job)
    from .._solve.batch import Batch

    own = names_of(question.numbers())
    known = sorted(own.union(network.all_parameters)) if own else network.all_parameters
    given = by_name(known, at)
    if len(given) < len(known) and precision != "exact":
        needed = own.union(question.relevant(network).parameters())
        if missing := sorted(needed.difference(given)):
            raise ModelError(
                f"precision={precision!r} needs a value for every parameter, and these have none: "
                f"{listing(missing, str, 30)}.{name_hint(missing)}"
            )
    inputs = Batch(network, tuple(given), *read_parameters(given), precision, job.workers)
    return ask_of(question, inputs, job)


def ask_of(question: Q, inputs: Inputs, job: Job) -> Asked[Q]:
    """The same for inputs that have been checked. It gives the warnings."""
    with job:
        answer = inputs.answer(question, job)
    if question.needs_cycle:
        note_standstill(inputs.network, answer.fields, answer.warnings)
    give(answer.warnings)
    return question, inputs, answer


@remembered
def _index_by_label(network: Network) -> dict[object, int]:
    return {label: state for state, label in enumerate(network.labels)}


def state_indices(network: Network, labels: Iterable[object], what: str) -> list[int]:
    index, found = _index_by_label(network), []
    for label in labels:
        try:
            found.append(index[label])
        except (KeyError, TypeError):
            hint = f" The states of a table are text: write {brief(str(label))}." * (
                str(label) in index
            )
            raise ModelError(
                f"{what} has the unknown state {brief(label)}; the states are "
                f"{listing(network.labels)}.{hint}"
            ) from None
    return found


def is_state(network: Network, label: object) -> bool:
    try:
        return bool(state_indices(network, [label], ""))
    except ModelError:
        return False


def read_start(network: Network, start: object) -> Start:
    """From None, a state, or a mapping from states to weights."""
    if start is None:
        return None
    if not hasattr(start, "items"):
        return ((state_indices(network, [start], "start")[0], ONE),)
    items, weights = dict(start.items()), []
    for state, (label, value) in zip(state_indices(network, items, "start"), items.items()):
        weight = read_number(value, f"the weight of the start {brief(label)}")
        if free_names(weight) or sign(weight) < 0:
            raise ModelError(
                f"the weight of the start {brief(label)} must be a number from 0 up, and it is "
                f"{brief(value)}"
            )
        if sign(weight):
            weights.append((state, weight))
    if len(items) < len(list(start.items())):
        raise ModelError("start has a state twice")
    if not weights:
        raise ModelError("start must give some state a weight above zero")
    return tuple(weights)


def read_states(network: Network, given: object, what: str) -> tuple[int, ...]:
    """From a collection of states. A label that is a state stands for that state alone."""
    alone = isinstance(given, str)
    if isinstance(given, tuple | frozenset) and is_state(network, given):
        if all(is_state(network, label) for label in given):
            raise ModelError(f"{what}={brief(given)} is both a state and some states; write a list")
        alone = True
    if hasattr(given, "items") and not hasattr(given, "iloc"):
        raise ModelError(f"{what} must be a list of states, not {brief(given)}")
    labels = listed(given, what) if isinstance(given, Iterable) and not alone else [given]
    if not labels:
        raise ModelError(f"{what} is empty; it must have a state")
    is_mask = any(isinstance(x, bool | np.bool_) for x in labels)
    if is_mask and not isinstance(network.labels[0], bool):
        raise ModelError(f"{what} must be a list of states, and not a mask of booleans")
    return tuple(sorted(set(state_indices(network, labels, what))))


def read_cumulants(network: Network, order: int, direction: object) -> CumulantsQuestion:
    d, order = network.dimension, read_count(order, "the order", 1)
    if not d:
        check_displacements(network)
    if order > MOST_ORDER:
        raise LimitError(
            f"the order {brief(order)} is above the limit of {MOST_ORDER:,}, since the work grows "
            "faster than its cube; ask for a lower one"
        )
    if direction is None:
        if d > 1:
            raise ModelError(
                f"in {d} dimensions, cumulants need "
                + remedy("direction", f"a direction: a vector of {d} numbers", d)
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


def read_array(values: object, what: str) -> Column:
    """An array of machine numbers, or of Numbers, with the exact values. It may be `values`.

    What is not a number stays as it is, for the error at its point.
    """
    if type(values) is float:
        return np.array(values)
    if type(values) is not np.ndarray:
        check_plain(values, what)
        try:
            array = np.asarray(values)
        except ValueError:
            raise ModelError(f"{what} is not a rectangular array") from None
        # NumPy makes a mixed list all text, or all floats.
        exact = array.dtype.kind in "iu" or (array.dtype.kind == "f" and (abs(array) < 2**53).all())
        values = array if exact or hasattr(values, "dtype") else np.array(values, dtype=object)
    given = np.asarray(values)
    if given.dtype.kind in "iuf" and given.dtype.itemsize <= 8:
        return given
    items = given.ravel().tolist() if given.dtype.kind in "OU" else list(given.ravel())
    for place, item in enumerate(items):
        with suppress(ExactHopError):
            items[place] = read_number(item, what)
    return objects(items).reshape(given.shape)


def read_parameters(given: Mapping[str, object]) -> tuple[list[Column], Shape]:
    """An array for each parameter, and the shape that they broadcast to."""
    values: Iterable[object] = given.values()
    if any(type(value) is not float for value in values):
        values = align(**given)
    arrays = [read_array(value, f"the parameter {name}") for name, value in zip(given, values)]
    shapes = {array.shape for array in arrays}
    if shapes <= {()}:
        return arrays, ()
    try:
        return arrays, np.broadcast_shapes(*shapes)
    except ValueError:
        named = [f"{name} {array.shape}" for name, array in zip(given, arrays)]
        raise ModelError(f"the shapes do not broadcast: {listing(named, str)}") from None
