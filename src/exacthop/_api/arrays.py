"""The arrays that users give for many points."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from .._errors import ExactHopError, ModelError
from .._expressions import Column, check_plain, read_number
from .._network import align
from .._support import Shape, listing, objects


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
    return objects(list(map(partial(_number_or_itself, what), items))).reshape(given.shape)


def _number_or_itself(what: str, value: object) -> object:
    try:
        return read_number(value, what)
    except ExactHopError:
        return value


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
