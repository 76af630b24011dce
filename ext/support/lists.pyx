"""Python lists to arrays, for the plain cases that large jump lists are made of."""

from fractions import Fraction

from flint import fmpq
from numpy import float64

cimport numpy as cnp
from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.math cimport isfinite
from libc.stdint cimport int32_t, int64_t

from buffers cimport int32s, int64s, reals
from interrupts cimport InterruptPoll, add_work, poll_for
from scratch cimport empty

include "strict.pxi"

cnp.import_array()

cdef object FRACTION = Fraction
cdef object FLOAT64 = float64


def unzip(list jumps, dict index, bint displaced):
    """(source, target, rates, displacements), numbering new labels in `index`.

    Each jump has four items if `displaced`, and else three. The lists end before the first
    jump that has another length, or a label that is not hashable.
    """
    cdef Py_ssize_t j, count = len(jumps)
    cdef InterruptPoll poll = poll_for(None)
    source, target = empty(count, cnp.NPY_INT32), empty(count, cnp.NPY_INT32)
    cdef int32_t* tail = int32s(source, count)
    cdef int32_t* tip = int32s(target, count)
    cdef list rates = [], displacements = []
    for j in range(count):
        jump = jumps[j]
        if type(jump) is not tuple and isinstance(jump, (str, bytes, dict, set, frozenset)):
            break
        try:
            if displaced:
                a, b, rate, displacement = jump
                displacements.append(displacement)
            else:
                a, b, rate = jump
            tail[j], tip[j] = number(index, a), number(index, b)
        except (TypeError, ValueError):
            break
        rates.append(rate)
        add_work(&poll, 100)
    return source, target, rates, displacements


cdef inline int32_t number(dict index, label) except -1:
    known = index.get(label)
    if known is None:
        known = index[label] = len(index)
    return known


def machine_column(values):
    """An int64 or float64 array that holds a list or tuple exactly, or None.

    It takes finite floats, and ints and whole Fractions below 2^62 in size. Subclasses other
    than NumPy's float64 are left to the caller, because they may carry units.
    """
    cdef Py_ssize_t i = 0, count = len(values)
    cdef int overflow = 0
    cdef int64_t word, largest = 0
    cdef bint floats = False
    integers, doubles = empty(count, cnp.NPY_INT64), empty(count, cnp.NPY_FLOAT64)
    cdef int64_t* integer = int64s(integers, count)
    cdef double* double_ = reals(doubles, count)
    for i in range(count):
        value = values[i]
        if type(value) is FRACTION:
            value, denominator = value.as_integer_ratio()
            if denominator != 1:
                return None
        if type(value) is int:
            word = PyLong_AsLongLongAndOverflow(value, &overflow)
            if overflow or not -(1LL << 62) < word < 1LL << 62:
                return None
            integer[i], double_[i] = word, word
            largest = max(largest, word, -word)
        elif (type(value) is float or type(value) is FLOAT64) and isfinite(<double> value):
            double_[i], floats = value, True
        else:
            return None
    if not floats:
        return integers
    return doubles if largest <= 1LL << 53 else None


def rationals(values):
    """A list of `fmpq` for a sequence of ints and Fractions; None if it holds anything else.

    Equal values share one object, so that later work is done once for each.
    """
    cdef InterruptPoll poll = poll_for(None)
    cdef dict known = {}
    cdef list numbers = []
    for value in values:
        if type(value) is FRACTION:
            ratio = value.as_integer_ratio()
        elif type(value) is int:
            ratio = value, 1
        else:
            return None
        number = known.get(ratio)
        if number is None:
            number = known[ratio] = fmpq(*ratio)
        numbers.append(number)
        add_work(&poll, 100)
    return numbers


def has_lone_state(Py_ssize_t n, source, target):
    """Whether one of n states appears at most twice in two int32 arrays of the ends of jumps."""
    cdef Py_ssize_t j, count = len(source)
    cdef int32_t* tail = int32s(source, count)
    cdef int32_t* tip = int32s(target, count)
    uses = empty(n, cnp.NPY_INT64)
    cdef int64_t* use = int64s(uses, n)
    for j in range(n):
        use[j] = 0
    for j in range(count):
        if not (0 <= tail[j] < n and 0 <= tip[j] < n):
            raise IndexError("a jump has a state that is out of range")
        use[tail[j]] += 1
        use[tip[j]] += 1
    for j in range(n):
        if use[j] <= 2:
            return True
    return False
