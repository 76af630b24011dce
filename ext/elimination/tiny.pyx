"""V and D of a few states with integer rates and steps, without fractions until the end.

This is quantity.TransportQuantity, multiplied through. A is -Q without state 0, and its adjugate comes
from Bareiss's elimination, in which every division is exact and every pivot is positive.
"""

cimport numpy as cnp
from libc.stdint cimport int32_t

from buffers cimport int32s

cnp.import_array()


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
    """Over all states but the first."""
    cdef Py_ssize_t i
    total = 0
    for i in range(1, len(b)):
        total += a[start + i * stride] * b[i]
    return total


def drift(Py_ssize_t n, cnp.ndarray source, cnp.ndarray target, list rates, list steps):
    """(numerator, denominator) for each entry of TransportQuantity. The model must be irreducible."""
    cdef Py_ssize_t a, j, m, s, jumps = len(rates), d = len(steps)
    cdef int32_t* tail = int32s(source, jumps)
    cdef int32_t* tip = int32s(target, jumps)
    cdef list matrix = [0] * (n * n), entries = [], arrivals = [], shifts = [], moments = []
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
        entries.append((flow, c1))
    below = determinant * c1 * c1
    for m in range(d):
        for s in range(m, d):
            moment, step = moments[m], steps[s]
            second = sum([moment[j] * step[j] for j in range(jumps)])
            cross = dot(arrivals[m], 0, 1, shifts[s]) + dot(arrivals[s], 0, 1, shifts[m])
            entries.append((second * below + cross, 2 * c1 * below))
    return entries
