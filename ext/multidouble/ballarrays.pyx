"""Arithmetic on arrays of balls, of shape (terms + 1, length, points); see multidouble.h.

A length, or a number of points, of 1 is broadcast. An operand may have fewer terms than the
result, but not more.
"""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from ball_rows cimport (
    ADD,
    MOST_TERMS,
    MULTIPLY,
    RECIPROCAL,
    SUBTRACT,
    VECTOR,
    Array,
    Planes,
    Run,
    inner,
    map_run,
    new_balls,
    shifted,
    view,
)
from buffers cimport int32s, int64s
from scratch cimport zeros

include "strict.pxi"

cnp.import_array()

cdef extern from "ball_sparse.h" nogil:
    enum:
        SLICE "EH_SLICE"
    ctypedef struct RowView "eh_rows":
        const int64_t* start
        const int32_t* degree
        const int32_t* jump
        const int32_t* far
    ctypedef struct Operand "eh_operand":
        Planes planes
        Py_ssize_t points
        bint exact
    void sparse "eh_sparse"(const Planes* out, Py_ssize_t points, const RowView* rows,
                            const Operand* values, const Operand* vector,
                            Py_ssize_t lo, Py_ssize_t hi)
    void shorten_run "eh_shorten"(const Planes* out, const Planes* given, Py_ssize_t n)


cdef Py_ssize_t broadcast(Py_ssize_t a, Py_ssize_t b) except -1:
    if a != b and a != 1 and b != 1:
        raise ValueError("a kernel was given arrays of balls that do not broadcast")
    return b if a == 1 else a


cdef cnp.ndarray apply(int operation, cnp.ndarray left, cnp.ndarray right, int terms):
    cdef Array a, b, out
    view(&a, left, terms)
    view(&b, right, terms)
    result = new_balls(&out, terms, broadcast(a.length, b.length), broadcast(a.points, b.points))
    cdef Py_ssize_t i, size = out.planes.plane
    cdef Planes x, y, z
    with nogil:
        if a.planes.plane in (1, size) and b.planes.plane in (1, size):
            map_run(operation, &out.planes, &a.planes, a.planes.plane == 1,
                    &b.planes, b.planes.plane == 1, size)
        else:
            for i in range(out.length):
                x = shifted(a.planes, i * a.points if a.length > 1 else 0)
                y = shifted(b.planes, i * b.points if b.length > 1 else 0)
                z = shifted(out.planes, i * out.points)
                map_run(operation, &z, &x, a.points == 1, &y, b.points == 1, out.points)
    return result


def add(cnp.ndarray a, cnp.ndarray b, int terms):
    return apply(ADD, a, b, terms)


def subtract(cnp.ndarray a, cnp.ndarray b, int terms):
    return apply(SUBTRACT, a, b, terms)


def multiply(cnp.ndarray a, cnp.ndarray b, int terms):
    return apply(MULTIPLY, a, b, terms)


def reciprocal(cnp.ndarray a, int terms):
    return apply(RECIPROCAL, a, a, terms)


def shorten(cnp.ndarray balls, int terms):
    """Balls of at most `terms` terms that hold these. The first term is nearest the midpoint."""
    cdef Array given, out
    view(&given, balls, MOST_TERMS)
    result = new_balls(&out, min(terms, given.planes.terms), given.length, given.points)
    with nogil:
        shorten_run(&out.planes, &given.planes, out.planes.plane)
    return result


cdef inline Run run_at(const Array* array, Py_ssize_t point) noexcept nogil:
    if array.points == 1:
        return Run(array.planes, 1, 1)
    return Run(shifted(array.planes, point), array.points, array.points - point)


def dot(cnp.ndarray left, cnp.ndarray right, int terms):
    """The sum of the products along the length, as an array of length 1."""
    cdef Array a, b, out
    view(&a, left, terms)
    view(&b, right, terms)
    if a.length != b.length:
        raise ValueError("a kernel was given arrays of balls of different lengths")
    result = new_balls(&out, terms, 1, broadcast(a.points, b.points))
    cdef Py_ssize_t point = 0
    cdef Run x, y
    cdef Planes z
    with nogil:
        while point < out.points:
            x, y, z = run_at(&a, point), run_at(&b, point), shifted(out.planes, point)
            inner(&z, &x, &y, a.length, out.points - point, out.points > 1)
            point += VECTOR
    return result


cdef int view_operand(Operand* operand, cnp.ndarray balls, bint exact, Py_ssize_t length,
                      const Array* out) except -1:
    cdef Array array
    view(&array, balls, out.planes.terms)
    if array.length != length or array.points not in (1, out.points):
        raise ValueError("a kernel was given an array of balls of the wrong size")
    operand[0] = Operand(array.planes, array.points, exact)
    return 0


def group_jumps(Py_ssize_t n, cnp.ndarray near not None, cnp.ndarray far):
    """The jumps of a graph by their `near` end, as the arrays of eh_rows in ball_sparse.h."""
    cdef Py_ssize_t j, a, at, longest, jumps = cnp.PyArray_SIZE(near)
    cdef Py_ssize_t slices = (n + SLICE - 1) // SLICE
    cdef const int32_t* here = int32s(near, jumps)
    cdef const int32_t* there = int32s(far, jumps)
    starts, degrees = zeros(slices + 1, cnp.NPY_INT64), zeros(slices * SLICE, cnp.NPY_INT32)
    cdef int64_t* start = int64s(starts, 0)
    cdef int32_t* degree = int32s(degrees, 0)
    for j in range(jumps):
        if not (0 <= here[j] < n and 0 <= there[j] < n):
            raise ValueError("a kernel was given a state that is out of range")
        degree[here[j]] += 1
    for j in range(slices):
        longest = 0
        for a in range(j * SLICE, (j + 1) * SLICE):
            longest, degree[a] = max(longest, degree[a]), 0
        start[j + 1] = start[j] + longest * SLICE
    numbers, ends = zeros(start[slices], cnp.NPY_INT32), zeros(start[slices], cnp.NPY_INT32)
    cdef int32_t* number = int32s(numbers, 0)
    cdef int32_t* end = int32s(ends, 0)
    with nogil:
        for j in range(jumps):
            a = here[j]
            at = start[a // SLICE] + <Py_ssize_t> degree[a] * SLICE + a % SLICE
            number[at], end[at] = j, there[j]
            degree[a] += 1
    return n, jumps, starts, degrees, numbers, ends


def sum_rows(tuple grouped, cnp.ndarray result, cnp.ndarray values, bint exact_values,
             cnp.ndarray vector, bint exact_vector, Py_ssize_t piece, Py_ssize_t pieces):
    """For each state, put in `result` the sum over its jumps of values[jump] * vector[far end].

    `grouped` comes from `group_jumps`, and a `vector` of None is all ones. The radii of an exact
    operand are taken to be zero. A call fills in one of `pieces` ranges of states, and threads
    may take different ones at once.
    """
    cdef Array out
    cdef Operand by_jump, by_state
    n, jumps, starts, degrees, numbers, ends = grouped
    view(&out, result, MOST_TERMS)
    if out.length != n or not 0 <= piece < pieces:
        raise ValueError("a kernel was given a range of states that does not fit")
    cdef Py_ssize_t slices = (out.length + SLICE - 1) // SLICE
    cdef const int64_t* start = int64s(starts, slices + 1)
    cdef RowView rows = RowView(start, int32s(degrees, slices * SLICE),
                                int32s(numbers, start[slices]), int32s(ends, start[slices]))
    view_operand(&by_jump, values, exact_values, jumps, &out)
    cdef const Operand* factor = NULL
    if vector is not None:
        view_operand(&by_state, vector, exact_vector, n, &out)
        factor = &by_state
    with nogil:
        sparse(&out.planes, out.points, &rows, &by_jump, factor, slices * piece // pieces * SLICE,
               min(slices * (piece + 1) // pieces * SLICE, out.length))
