"""Evaluation and interpolation modulo a prime below 2^24, on a grid of consecutive integers.

The grid is a lower set: with each exponent vector, it holds all the smaller ones. On such a set,
Newton's interpolation splits into problems in one variable. First take divided differences along
every axis, and then change from Newton's basis to monomials along every axis.

`weighted_sums` is the inner loop of Chinese remaindering, which is interpolation across primes.
"""

cimport numpy as cnp
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from buffers cimport data, int64s, reals
from interrupts cimport InterruptPoll, add_work, poll_for
from scratch cimport reserve, zeros

include "strict.pxi"

cnp.import_array()

cdef double ROUNDER = 1.5 * 2.0 ** 52  # adding and subtracting it rounds to an integer


cdef inline double reduced(double x, double prime, double inverse) noexcept nogil:
    """A residue of size at most about prime / 2, for an integer below 2^52."""
    return x - ((x * inverse + ROUNDER) - ROUNDER) * prime


def along_lines(cnp.ndarray table, cnp.ndarray points, cnp.ndarray starts, double prime,
                cnp.ndarray scales, double origin, listener):
    """Transform each column of `table` in place, along the lines of one axis.

    Line i is the rows points[starts[i]:starts[i + 1]], whose coordinates are origin,
    origin + 1 and so on. With `scales`, the residues of 1/k!, values become divided
    differences. With None, those become the coefficients of powers.
    """
    cdef Py_ssize_t line, column, i, k, length, longest = 1
    cdef Py_ssize_t rows = table.shape[0], columns = table.shape[1], lines = len(starts) - 1
    cdef double* values = reals(table, rows * columns)
    cdef int64_t* point = int64s(points, rows)
    cdef int64_t* start = int64s(starts, lines + 1)
    for line in range(lines):
        longest = max(longest, start[line + 1] - start[line])
    cdef double* scale = NULL if scales is None else reals(scales, longest)
    cdef list held = []
    cdef double* x = <double*> reserve(held, longest, sizeof(double))
    cdef double node, inverse = 1 / prime
    cdef InterruptPoll poll = poll_for(listener)
    with nogil:
        for line in range(lines):
            length = start[line + 1] - start[line]
            for column in range(columns if length > 1 else 0):
                for i in range(length):
                    x[i] = values[point[start[line] + i] * columns + column]
                if scale:
                    for k in range(length):
                        values[point[start[line] + k] * columns + column] = reduced(
                            reduced(x[0], prime, inverse) * scale[k], prime, inverse)
                        for i in range(length - k - 1):
                            x[i] = x[i + 1] - x[i]
                        if k % 24 == 23:  # each round of differences can add one bit
                            for i in range(length - k - 1):
                                x[i] = reduced(x[i], prime, inverse)
                else:
                    for k in range(length - 2, -1, -1):
                        node = reduced(origin + k, prime, inverse)
                        for i in range(k, length - 1):
                            x[i] = reduced(x[i] - node * x[i + 1], prime, inverse)
                    for i in range(length):
                        values[point[start[line] + i] * columns + column] = x[i]
                add_work(&poll, length * length)


def evaluate(cnp.ndarray starts, cnp.ndarray which, cnp.ndarray coefficients,
             cnp.ndarray monomials, double prime):
    """The residues of some polynomials, from those of their coefficients and monomials.

    Polynomial j has the terms starts[j]:starts[j + 1], and term t has the monomial which[t].
    `monomials` has the shape (blocks, count, lanes), and the result has the same form.
    """
    cdef Py_ssize_t g, j, t, lane, count = len(starts) - 1
    cdef Py_ssize_t blocks = monomials.shape[0], known = monomials.shape[1]
    cdef Py_ssize_t lanes = monomials.shape[2]
    cdef int64_t* start = int64s(starts, count + 1)
    cdef int64_t* index = int64s(which, start[count])
    cdef double* coefficient = reals(coefficients, start[count])
    cdef double* values = reals(monomials, blocks * known * lanes)
    cdef cnp.ndarray result = zeros(blocks * count * lanes, cnp.NPY_FLOAT64)
    cdef double* out = reals(result, 0)
    cdef double* x
    cdef double inverse = 1 / prime
    with nogil:
        for g in range(blocks):
            for j in range(count):
                for t in range(start[j], start[j + 1]):
                    x = values + (g * known + index[t]) * lanes
                    for lane in range(lanes):
                        out[lane] = reduced(out[lane] + coefficient[t] * x[lane], prime, inverse)
                out += lanes
    return result.reshape(blocks, count, lanes)


def weighted_sums(cnp.ndarray weights, cnp.ndarray digits):
    """For each row of `weights`, the sum of its products with some long integers, as an int.

    There are at most 128 integers. Each is a row of `digits`, to the base 2^32 with the lowest
    first, and ends in a zero for the carries. Weights are below 2^24.
    """
    cdef Py_ssize_t row, i, k, count = digits.shape[0], length = digits.shape[1]
    cdef uint32_t* weight = <uint32_t*> data(weights, cnp.NPY_UINT32, len(weights) * count)
    cdef uint32_t* digit = <uint32_t*> data(digits, cnp.NPY_UINT32, count * length)
    cdef list held = [], results = []
    cdef uint64_t* sums = <uint64_t*> reserve(held, length, sizeof(uint64_t))
    cdef uint8_t* packed = <uint8_t*> reserve(held, length, 4)
    cdef uint64_t carry
    cdef uint32_t factor
    from_bytes = int.from_bytes
    for row in range(len(weights)):
        for k in range(length):
            sums[k] = 0
        for i in range(count):
            factor = weight[row * count + i]
            for k in range(length):
                sums[k] += <uint64_t> factor * digit[i * length + k]
        carry = 0
        for k in range(length):
            carry += sums[k]
            for i in range(4):
                packed[4 * k + i] = <uint8_t> carry
                carry >>= 8
        results.append(from_bytes((<char*> packed)[:4 * length], "little"))
    return results
