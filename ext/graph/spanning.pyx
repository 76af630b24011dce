"""Kruskal's algorithm for a spanning forest."""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from buffers cimport int32s, int64s
from interrupts cimport InterruptPoll, add_work, poll_for
from scratch cimport empty, filled32

cnp.import_array()


def spanning_forest(int32_t n, cnp.ndarray source not None, cnp.ndarray target,
                    cnp.ndarray order not None):
    """Of the jumps in `order`, those that join two trees of the ones taken before them."""
    cdef list held = []
    cdef Py_ssize_t i, j, count = 0, jumps = cnp.PyArray_SIZE(source)
    cdef const int32_t* tail = int32s(source, jumps)
    cdef const int32_t* tip = int32s(target, jumps)
    cdef const int64_t* offered = int64s(order, 0)
    cdef int32_t* leader = filled32(held, n, -1)  # at the head of a tree, minus its size
    cdef InterruptPoll poll = poll_for(None)
    cdef int32_t a, b
    forest = empty(n, cnp.NPY_INT64)
    cdef int64_t* taken = int64s(forest, n)
    for i in range(cnp.PyArray_SIZE(order)):
        j = offered[i]
        if not (0 <= j < jumps and 0 <= tail[j] < n and 0 <= tip[j] < n):
            raise ValueError("a kernel was given a jump or a state that is out of range")
        a, b = head_of(leader, tail[j]), head_of(leader, tip[j])
        if a != b:
            if leader[a] > leader[b]:
                a, b = b, a
            leader[a] += leader[b]
            leader[b] = a
            taken[count] = j
            count += 1
        add_work(&poll, 20)
    return forest[:count]


cdef inline int32_t head_of(const int32_t* leader, int32_t a) noexcept:
    while leader[a] >= 0:
        a = leader[a]
    return a
