"""A nearest-neighbour chain in linear time, with no subtraction: c1, c2 and its probabilities.

c1 and c2 are the coefficients of x and x^2 in the trace of the product over the sites of
[[x + left, right], [x, right]]. A site takes a row (a, b) of the product to
(a left + x s, s right), where s = a + b. Everything is cut off after x^2, and a matrix
is the list of the coefficients of its four entries, row by row.
"""

cimport numpy as cnp
from libc.math cimport fma, frexp, ldexp
from libc.stdint cimport int64_t

from buffers cimport int64s, reals
from floatenv cimport Environment, enter_python, leave_environment
from interrupts cimport InterruptPoll, add_work, poll_for
from scratch cimport empty, reserve

include "strict.pxi"

cnp.import_array()


def product(list right, list left, list row_scale, zero, one, double cost, listener):
    """The matrix of a run of sites, in any arithmetic, where one operation takes `cost`.

    With a `row_scale`, x stands for row_scale[j] x at site j.
    """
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
# 2^-102: that of double-double arithmetic (Joldes, Muller and Popescu, ACM TOMS 44, 2017), or of
# dropping a term 2^-256 times the other.
cdef struct Wide:
    double high, low
    int64_t scale

cdef double UP = ldexp(1, 256), DOWN = ldexp(1, -256)
cdef double HIGHEST = ldexp(1, 128), LOWEST = ldexp(1, -128)


cdef inline Wide normalised(double high, double low, int64_t scale) noexcept nogil:
    cdef double total = high + low
    low -= total - high
    if total > HIGHEST:
        return Wide(total * DOWN, low * DOWN, scale + 1)
    if total < LOWEST:
        return Wide(total * UP, low * UP, scale - 1)
    return Wide(total, low, scale)


cdef inline Wide widen(double high, double low) noexcept nogil:
    cdef int exponent
    if LOWEST <= high <= HIGHEST:
        return Wide(high, low, 0)
    frexp(high, &exponent)
    exponent = (exponent + 127 + 2560) // 256 - 10  # the offset makes C's division round down
    return Wide(ldexp(high, -256 * exponent), ldexp(low, -256 * exponent), exponent)


cdef inline Wide times(Wide a, Wide b) noexcept nogil:
    cdef double high = a.high * b.high
    cdef double low = fma(a.high, b.high, -high) + (a.low * b.high + a.high * b.low)
    return normalised(high, low, a.scale + b.scale)


cdef inline Wide plus(Wide a, Wide b) noexcept nogil:
    if a.high == 0 or (b.high != 0 and b.scale > a.scale):
        a, b = b, a
    if b.high == 0 or a.scale > b.scale + 1:
        return a
    if a.scale > b.scale:
        b.high, b.low = b.high * DOWN, b.low * DOWN
    cdef double high = a.high + b.high
    cdef double part = high - a.high
    cdef double low = ((a.high - (high - part)) + (b.high - part)) + (a.low + b.low)
    return normalised(high, low, a.scale)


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
            to_right, to_left = widen(rights[j], 0), widen(lefts[j], 0)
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


cdef int sum_trees(Py_ssize_t period, const Wide* right, const Wide* left, Wide* trees,
                   Wide* left_after, InterruptPoll* poll) except -1 nogil:
    """The weight of each site: the sum over the spanning trees that lead to it.

    A tree is the ring without one bond. If that bond comes after site i, the sites before i go
    right, and those after it go left up to the bond and right beyond. If it comes before i, the
    sites after i go left, and those before it go left up to the bond and right beyond.
    """
    cdef Py_ssize_t i
    cdef Wide rights = Wide(1, 0, 0), lefts = Wide(1, 0, 0), cut_before = Wide(0, 0, 0)
    trees[period - 1] = left_after[period - 1] = Wide(1, 0, 0)
    for i in range(period - 1, 0, -1):
        rights = times(rights, right[i])
        trees[i - 1] = plus(rights, times(left[i], trees[i]))
        left_after[i - 1] = times(left_after[i], left[i])
        add_work(poll, 30)
    rights = Wide(1, 0, 0)
    for i in range(period):
        trees[i] = plus(times(rights, trees[i]), times(cut_before, left_after[i]))
        rights, lefts = times(rights, right[i]), times(lefts, left[i])
        cut_before = plus(times(cut_before, right[i]), lefts)
        add_work(poll, 50)
    return 0


def site_probabilities(Py_ssize_t period, cnp.ndarray slot, cnp.ndarray high, cnp.ndarray low,
                       listener):
    """The stationary probability of each site of a chain with a single closed class.

    Jump j has the rate high[j] + low[j], and slot[j] is as in a Chain. `low` may be None.
    Before it is rounded to the range of doubles, each probability has a relative error below
    2^-51 + (jumps + 6 period) 2^-101.
    """
    cdef Py_ssize_t i, jumps = len(slot)
    cdef const int64_t* slots = int64s(slot, jumps)
    cdef const double* highs = reals(high, jumps)
    cdef const double* lows = NULL if low is None else reals(low, jumps)
    cdef InterruptPoll poll = poll_for(listener)
    cdef list held = []
    cdef Wide* rates = <Wide*> reserve(held, 4 * period, sizeof(Wide))
    cdef Wide* trees = rates + 2 * period
    cdef Wide total = Wide(0, 0, 0)
    result = empty(period, cnp.NPY_FLOAT64)
    cdef double* out = reals(result, period)
    cdef Environment caller = enter_python()
    try:
        with nogil:
            for i in range(2 * period):
                rates[i] = Wide(0, 0, 0)
            for i in range(jumps):
                rates[slots[i]] = plus(rates[slots[i]], widen(highs[i], lows[i] if lows else 0))
            sum_trees(period, rates, rates + period, trees, trees + period, &poll)
            for i in range(period):
                total = plus(total, trees[i])
            for i in range(period):
                out[i] = ldexp(trees[i].high / total.high,
                               256 * <int> min(max(trees[i].scale - total.scale, -8), 8))
    finally:
        leave_environment(caller)
    return result
