"""Short cuts for short numbers: a common denominator in words, and V and D of a few states.

V and D follow the formulas of _quantities/transport.py, multiplied through by the denominators.
A is -Q without the root. Its adjugate comes from fraction-free elimination (Bareiss, Math. Comp.
22, 565, 1968), in which every division is exact. No pivot is zero, since A is an M-matrix.
"""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from buffers cimport int32s, int64s
from scratch cimport empty

cnp.import_array()


cdef enum:
    SHORT = 31  # bits, so that a product of two fits in a word
    SLOTS = 509  # in the cache of recent objects


def over_common_denominator(list fractions):
    """(int64 numerators, their denominator) for a list of fmpq, or None if a number is long."""
    cdef Py_ssize_t i, slot, count = len(fractions)
    cdef Py_ssize_t[SLOTS] recent  # where an object with such an address last stood
    numerators, denominators = empty(count, cnp.NPY_INT64), empty(count, cnp.NPY_INT64)
    cdef int64_t* top = int64s(numerators, count)
    cdef int64_t* bottom = int64s(denominators, count)
    cdef int64_t common = 1, a, b
    for slot in range(SLOTS):
        recent[slot] = 0
    for i in range(count):
        value = fractions[i]
        slot = <size_t> <void*> value % SLOTS
        if i and fractions[recent[slot]] is value:
            top[i], bottom[i] = top[recent[slot]], bottom[recent[slot]]
            continue
        if value.height_bits() > SHORT:
            return None
        top[i], bottom[i], recent[slot] = int(value.p), int(value.q), i
        a, b = common, bottom[i]
        while b:
            a, b = b, a % b
        common *= bottom[i] // a
        if common >> SHORT:
            return None
    for i in range(count):
        top[i] *= <int32_t> common // <int32_t> bottom[i]
    return numerators, common


cdef object adjugate(list matrix, Py_ssize_t n):
    """Replace the block after the first row and column by its adjugate; return its determinant."""
    cdef Py_ssize_t p, i, j
    before = 1
    for p in range(1, n):
        pivot = matrix[p * n + p]
        for i in range(1, n):
            if i != p:
                factor = matrix[i * n + p]
                for j in range(1, n):
                    if j != p:
                        entry = matrix[i * n + j] * pivot
                        if factor:
                            entry -= factor * matrix[p * n + j]
                        matrix[i * n + j] = entry // before
                matrix[i * n + p] = -factor
        matrix[p * n + p], before = before, pivot
    return before


cdef object dot(list a, Py_ssize_t start, Py_ssize_t stride, list b):
    """The scalar product of b with a row or a column of a, without the root at index 0."""
    cdef Py_ssize_t i
    total = 0
    for i in range(1, len(b)):
        total += a[start + i * stride] * b[i]
    return total


def transport(Py_ssize_t n, cnp.ndarray source, cnp.ndarray target, int32_t root, list rates,
              list steps):
    """(numerator, denominator) for each value of TransportQuantity. The root must be recurrent."""
    cdef Py_ssize_t a, j, m, s, jumps = len(rates), d = len(steps)
    if root:  # renumber the states so that the root is 0
        source, target = (source + (n - root)) % n, (target + (n - root)) % n
    cdef int32_t* tail = int32s(source, jumps)
    cdef int32_t* tip = int32s(target, jumps)
    cdef list matrix = [0] * (n * n), values = [], arrivals = [], shifts = [], moments = []
    cdef list local, arrive, moment, step
    for j in range(jumps):
        matrix[tail[j] * n + tail[j]] += rates[j]
        matrix[tail[j] * n + tip[j]] -= rates[j]
    determinant = adjugate(matrix, n)
    cdef list feed = matrix[:n]
    cdef list weights = [-dot(matrix, a, n, feed) if a else determinant for a in range(n)]
    c1 = sum(weights)
    for step in steps:
        local, arrive, moment = [0] * n, [0] * n, [0] * jumps
        for j in range(jumps):
            if step[j]:
                local[tail[j]] += rates[j] * step[j]
                moment[j] = weights[tail[j]] * rates[j] * step[j]
                arrive[tip[j]] += moment[j]
        flow = sum(arrive)
        local = [local[a] * c1 - flow for a in range(n)]
        shifts.append([dot(matrix, a * n, 1, local) if a else 0 for a in range(n)])
        arrivals.append([arrive[a] * c1 - weights[a] * flow for a in range(n)])
        moments.append(moment)
        values.append((flow, c1))
    below = determinant * c1 * c1
    for m in range(d):
        for s in range(m, d):
            moment, step = moments[m], steps[s]
            second = sum([moment[j] * step[j] for j in range(jumps)])
            cross = dot(arrivals[m], 0, 1, shifts[s]) + dot(arrivals[s], 0, 1, shifts[m])
            values.append((second * below + cross, 2 * c1 * below))
    return values
