"""Columns: one Number for each jump, in the most compact array that is exact.

A Column is a one-dimensional array of int64 (below 2**62 in size), of finite float64,
or of objects that are Numbers. The first two need no Python work per entry.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numpy as np
from flint import fmpq, fmpz
from numpy.typing import NDArray

from .._ext.lists import machine_column, rationals
from .._ext.lumping import distinct_rows
from .._support import Doubles, ExactHopError, Indices, Mask, ModelError, T, about, brief, objects
from .enclosures import check_real, nearest_double, sign
from .expression import Substitution
from .node import Assignment, Expr, Number, free_names
from .numbers import check_plain, to_number

S = TypeVar("S")
Column = NDArray[Any]
GivenNumbers = Sequence[Any] | Column  # a user's own, of any type
Describe = Callable[[int], str]  # names the entry at an index, for an error

_INTEGERS = (np.int64, np.int32)
_WORD = 2**62
_ZERO = fmpz(0)


def plain_array(values: object, what: str) -> Column:
    """A bare NumPy array from an array, or from nested lists, with nothing lost on the way.

    Units and masked entries are refused, at any depth. An array keeps its dtype and may be
    shared with the caller. Lists become objects, so no integer is rounded. Labels, such as a
    pandas index, are dropped.
    """
    if type(values) is np.ndarray:
        return values
    check_plain(values, what)
    if hasattr(values, "ndim") and hasattr(values, "__array__"):
        array = np.asarray(values)
        # A DataFrame with columns of several types makes floats of its integers.
        if hasattr(values, "columns") and array.dtype == float and (abs(array) >= 2**53).any():
            return np.asarray(cast(Any, values).astype(object))
        return array
    try:
        return np.array(values.tolist() if hasattr(values, "tolist") else values, dtype=object)
    except ValueError:
        raise ModelError(f"{what} is not a rectangular array") from None


def to_column(values: GivenNumbers, describe: Describe) -> Column:
    """A new Column with the exact values."""
    array = _machine_array(values)
    if array is not None:
        return array
    if (exact := rationals(values)) is not None:
        return compact(exact)
    parsed: dict[str | Expr, Number] = {}
    column: list[Number] = []
    try:
        for value in values:
            if type(value) is fmpq:
                column.append(value)
            elif not isinstance(value, str | Expr):
                column.append(to_number(value))
            elif (number := parsed.get(value)) is not None:
                column.append(number)
            else:
                column.append(parsed.setdefault(value, to_number(value)))
    except ExactHopError as error:
        raise about(describe(len(column)), error) from None
    if texts := [key for key in parsed if isinstance(key, str)]:
        from .pasted import warn_of_strings

        cells = [x if isinstance(x, str) else None for x in values]
        warn_of_strings(texts, lambda text: describe(cells.index(text)))
    return compact(column)


def _machine_array(values: GivenNumbers) -> Column | None:
    """The values as int64 or float64, or None if they must be read one by one."""
    if isinstance(values, np.ndarray):
        if type(values) is not np.ndarray:  # a subclass may carry units or a mask
            return None
        if values.dtype.kind in "iu":
            fits = not values.size or (
                values.item(values.argmin()) > -_WORD and values.item(values.argmax()) < _WORD
            )
            return np.array(values, dtype=np.int64) if fits else None
        if values.dtype.kind == "f" and values.dtype.itemsize <= 8:
            return np.array(values, dtype=np.float64) if np.isfinite(values).all() else None
        return machine_column(values) if values.dtype == object else None
    column = machine_column(values)
    if column is None and len(values) and isinstance(values[0], np.integer):
        return machine_column([int(x) if type(x) in _INTEGERS else x for x in values])
    return column


def compact(numbers: list[Number]) -> Column:
    """A Column of these Numbers: int64 if all are small integers, and else objects."""
    words = []
    for number in numbers:
        if isinstance(number, Expr) or number.q != 1 or number.height_bits() > 61:
            return objects(numbers)
        words.append(int(number.p))
    return np.array(words, dtype=np.int64)


def join(columns: Sequence[Column]) -> Column:
    """The columns one after another, exactly.

    NumPy alone would round integers beside floats, and put bare ints or floats beside Numbers.
    """
    if len({column.dtype for column in columns}) > 1:
        if all(x.dtype == float or (x.dtype != object and (abs(x) < 2**53).all()) for x in columns):
            columns = [column.astype(np.float64) for column in columns]
        else:
            columns = [objects(to_numbers(column)) for column in columns]
    return np.concatenate(columns)


def side_by_side(columns: Sequence[Column]) -> Column:
    """A matrix with these columns, which are equally long. See `join`."""
    return join(columns).reshape(len(columns), -1).T


def negated(column: Column) -> Column:
    if column.dtype != object:
        return 0 - column  # and not -column, which would make -0.0
    return objects(map_distinct(operator.neg, column.tolist()))


def is_column(array: Column) -> bool:
    """Whether the array has one of the three types of a Column, with only Numbers for objects."""
    if array.dtype == object:
        return set(map(type, array.tolist())) <= {fmpq, Expr}
    return array.dtype in (np.int64, np.float64)


def has_floats(values: GivenNumbers, column: Column) -> bool:
    """Whether some of the values that gave this Column were floats."""
    if (code := column.dtype.kind) != "O":
        return code == "f"
    return any(issubclass(kind, float | np.floating) for kind in set(map(type, values)))


def to_numbers(column: Column) -> list[Number]:
    values: list[Any] = column.tolist()
    if column.dtype == object:
        return values
    if column.dtype == np.int64:
        return list(map(fmpq, values))
    return [fmpq(*value.as_integer_ratio()) for value in values]


def factorise(column: Column) -> tuple[list[Number], Indices]:
    """The distinct values, and for each entry its index among them."""
    if column.dtype != object:
        first, codes = distinct_rows([column])
        return to_numbers(column[first]), codes
    first, codes = distinct_rows([np.fromiter(map(id, column.tolist()), np.uint64, len(column))])
    numbers = column[first].tolist()
    # An fmpq hashes through Fraction, which is slow.
    keys = [x if isinstance(x, Expr) else (x.p, x.q) for x in numbers]
    leader = dict(zip(keys, range(len(keys))))
    if len(leader) == len(keys):
        return numbers, codes
    kept, merged = np.unique([leader[key] for key in keys], return_inverse=True)
    return [numbers[index] for index in kept], merged[codes]


def tabulate(function: Callable[..., Number], columns: Sequence[Column]) -> Column:
    """`function` of each row. It is called once for equal rows, which share the result."""
    values, codes = zip(*map(factorise, columns))
    first, row = distinct_rows(list(codes))
    arguments = [objects(distinct)[code[first]] for distinct, code in zip(values, codes)]
    results: Column = compact(list(map(function, *arguments)))[row]
    return results


def to_rationals(column: Column) -> list[fmpq]:
    """`to_numbers`, of a column that is known to hold no expression."""
    values: list[Any] = to_numbers(column)
    return values


def to_doubles(column: Column) -> tuple[Doubles, Doubles | None]:
    """Doubles near the values, and bounds on their errors; None if all are exact."""
    if column.dtype == np.float64:
        return column, None
    if column.dtype == np.int64:
        values = column.astype(np.float64)
        if not values.size or max(values.max(), -values.min()) < 2.0**53:
            return values, None
        return values, np.abs(values) * 2.0**-53
    pairs = np.array(map_distinct(nearest_double, column.tolist())).reshape(-1, 2)
    return pairs[:, 0].copy(), pairs[:, 1].copy() if pairs[:, 1].any() else None


def map_distinct(function: Callable[[S], T], items: list[S]) -> list[T]:
    """`function` of each item, called once for an object that appears many times."""
    distinct = {id(item): item for item in items}
    results = {key: function(item) for key, item in distinct.items()}
    return [results[id(item)] for item in items]


def expressions(column: Column) -> set[Expr]:
    """The distinct entries that are not rational."""
    if column.dtype != object or Expr not in set(map(type, numbers := column.tolist())):
        return set()
    return {number for number in numbers if isinstance(number, Expr)}


def _each(function: Callable[[Number], T], column: Column, describe: Describe) -> list[T]:
    """`function` of each entry of a column of objects. An error names the entry."""
    found: list[T] = []
    try:
        found += map(function, column.tolist())
    except ExactHopError as error:
        raise about(describe(len(found)), error) from None
    return found


def substitute_column(column: Column, values: Assignment, describe: Describe) -> Column:
    fill = Substitution(values)

    def filled(number: Number) -> Number:
        if not free_names(number).isdisjoint(values):
            check_real(number := fill(number))
        return number

    return compact(_each(filled, column, describe)) if column.dtype == object else column


def _sign_of_rate(number: Number) -> int:
    is_plain = number.p > _ZERO if type(number) is fmpq else free_names(number)
    return 1 if is_plain else sign(number)


def positive_rates(column: Column, describe: Describe) -> Mask | None:
    """Which rates are not zero; None if all. A rate with a parameter counts as positive."""
    if column.dtype != object:
        if not column.size or column[column.argmin()] > 0:  # quicker than min() on few entries
            return None
        signs = np.sign(column)
    else:
        signs = np.array(_each(_sign_of_rate, column, describe))
    if (signs < 0).any():
        index = int(signs.argmin())
        raise ModelError(f"{describe(index)} is negative: {brief(column.item(index))}")
    return None if signs.all() else signs > 0
