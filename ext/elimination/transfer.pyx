"""c1 and c2 of a chain, as a product of 2 x 2 matrices with no subtraction.

They are the coefficients of x and x^2 in the trace of the product over the sites of
[[x + left, right], [x, right]]. A site takes a row (a, b) of the product to
(a left + x s, s right), where s = a + b. Everything is cut off after x^2, and a matrix
is the list of the coefficients of its four entries, row by row.
"""

cimport numpy as cnp
from libc.math cimport fma, frexp, ldexp
from libc.stdint cimport int64_t

from buffers cimport reals
from interrupts cimport InterruptPoll, add_work, poll_for

cnp.import_array()


def product(list right, list left, list row_scale, zero, one, double cost, listener):
    """The matrix of a run of sites, in any ring. A `row_scale` puts row_scale[j] x for x at site j."""
    cdef InterruptPoll poll = poll_for(listener)
    cdef Py_ssize_t j
    cdef list matrix = []
    for a0, b0 in ((one, zero), (zero, one)):
        a1 = a2 = b1 = b2 = zero
        for j in range(len(right)):
            to_right, to_left = right[j], left[j]
            s0, s1, s2 = a0 + b0, a1 + b1, a2 + b2
            b0, b1, b2 = s0 * to_right, s1 * to_right, s2 * to_right
            if row_scale is not None:
                s0, s1 = s0 * row_scale[j], s1 * row_scale[j]
            a0, a1, a2 = a0 * to_left, a1 * to_left + s0, a2 * to_left + s1
            add_work(&poll, 6 * cost)
        matrix += [a0, a1, a2, b0, b1, b2]
    return matrix


# A Wide is (high + low) 2^(256 scale), with |low| <= 2^-53 high. It is zero, or high lies
# in [2^-128, 2^128]. Each operation on non-negative Wides has a relative error below
# 2^-102: that of double-double arithmetic, or of dropping a term 2^-256 times the other.
cdef struct Wide:
    double high, low
    int64_t scale

cdef double UP = ldexp(1, 256), DOWN = ldexp(1, -256)
cdef double HIGHEST = ldexp(1, 128), LOWEST = ldexp(1, -128)


cdef inline Wide tidy(double high, double low, int64_t scale) noexcept nogil:
    cdef double total = high + low
    low -= total - high
    if total > HIGHEST:
        return Wide(total * DOWN, low * DOWN, scale + 1)
    if total < LOWEST:
        return Wide(total * UP, low * UP, scale - 1)
    return Wide(total, low, scale)


cdef inline Wide widen(double value) noexcept nogil:
    cdef int exponent
    if LOWEST <= value <= HIGHEST:
        return Wide(value, 0, 0)
    frexp(value, &exponent)
    exponent = (exponent + 127 + 2560) // 256 - 10
    return Wide(ldexp(value, -256 * exponent), 0, exponent)


cdef inline Wide times(Wide a, Wide rate) noexcept nogil:
    """`rate` has no low part."""
    cdef double high = a.high * rate.high
    return tidy(high, fma(a.high, rate.high, -high) + a.low * rate.high, a.scale + rate.scale)


cdef inline Wide plus(Wide a, Wide b) noexcept nogil:
    if a.high == 0 or (b.high != 0 and b.scale > a.scale):
        a, b = b, a
    if b.high == 0 or a.scale > b.scale + 1:
        return a
    if a.scale > b.scale:
        b.high, b.low = b.high * DOWN, b.low * DOWN
    cdef double high = a.high + b.high
    cdef double part = high - a.high
    return tidy(high, ((a.high - (high - part)) + (b.high - part)) + (a.low + b.low), a.scale)


def wide_trace(cnp.ndarray right, cnp.ndarray left, listener):
    """(product of left, product of right, c1, c2) for rates that are doubles.

    Each is (high, low, power of two), with a relative error below (L + 1) 2^-99.
    """
    cdef Py_ssize_t j, row, power, period = right.shape[0]
    cdef double* rights = reals(right, period)
    cdef double* lefts = reals(left, period)
    cdef InterruptPoll poll = poll_for(listener)
    cdef Wide a[2][3]
    cdef Wide b[2][3]
    cdef Wide total, below, to_right, to_left
    for row in range(2):
        for power in range(3):
            a[row][power] = b[row][power] = Wide(0, 0, 0)
    a[0][0].high = b[1][0].high = 1
    with nogil:
        for j in range(period):
            to_right, to_left = widen(rights[j]), widen(lefts[j])
            for row in range(2):
                below = Wide(0, 0, 0)
                for power in range(3):
                    total = plus(a[row][power], b[row][power])
                    a[row][power] = plus(times(a[row][power], to_left), below)
                    b[row][power] = times(total, to_right)
                    below = total
            add_work(&poll, 100)
    return [unpack(a[0][0]), unpack(b[1][0]),
            unpack(plus(a[0][1], b[1][1])), unpack(plus(a[0][2], b[1][2]))]


cdef tuple unpack(Wide value):
    return value.high, value.low, 256 * value.scale if value.high else 0
