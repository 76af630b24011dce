"""The undirected simple graph of a list of jumps, numbered breadth first.

The numbering keeps neighbours close in memory, and makes the ties that an ordering
breaks follow the shape of the graph more than the labels of its states.
"""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from buffers cimport int32s, int64s
from interrupts cimport InterruptPoll, add_work, poll_for
from scratch cimport empty, filled32, filled64, reserve
from search cimport EDGE_COST, UNREACHED, Lists, breadth_first

cnp.import_array()


cdef int list_both_ends(int32_t n, int64_t jumps, const int32_t* source, const int32_t* target,
                        Lists out, InterruptPoll* poll) except -1 nogil:
    """Counting sort. `out.ptr` has n + 2 zeros; repeated neighbours are kept."""
    cdef int64_t j
    cdef int32_t a, b
    for j in range(jumps):
        a, b = source[j], target[j]
        if not (0 <= a < n and 0 <= b < n):
            with gil:
                raise ValueError("a kernel was given a state that is out of range")
        if a != b:
            out.ptr[a + 2] += 1
            out.ptr[b + 2] += 1
        if j & 1023 == 0:
            add_work(poll, 1024 * EDGE_COST)
    for a in range(n):
        out.ptr[a + 2] += out.ptr[a + 1]
    for j in range(jumps):
        a, b = source[j], target[j]
        if a != b:
            out.items[out.ptr[a + 1]] = b
            out.items[out.ptr[b + 1]] = a
            out.ptr[a + 1] += 1
            out.ptr[b + 1] += 1
        if j & 1023 == 0:
            add_work(poll, 1024 * EDGE_COST)
    return 0


cdef int renumber(int32_t n, Lists old, Lists new, int32_t* state, int32_t* vertex,
                  int32_t* listed, InterruptPoll* poll) except -1 nogil:
    """List the states breadth first in `state`, and rewrite the lists without repeats.

    `vertex` starts as UNREACHED, and ends as the inverse of `state`. `listed` starts as -1.
    """
    cdef int32_t v, u, reached = 0
    cdef int64_t j, size = 0
    for v in range(n):
        if vertex[v] == UNREACHED:
            reached += breadth_first(old, v, vertex, state + reached, NULL, poll)
    for v in range(n):
        vertex[state[v]] = v
    new.ptr[0] = 0
    for v in range(n):
        for j in range(old.ptr[state[v]], old.ptr[state[v] + 1]):
            u = new.items[size] = vertex[old.items[j]]
            size += listed[u] != v
            listed[u] = v
        new.ptr[v + 1] = size
        add_work(poll, EDGE_COST * (1 + size - new.ptr[v]))
    return 0


def adjacency(int32_t n, cnp.ndarray source not None, cnp.ndarray target):
    """Return (ptr, neighbours, state), where vertex v stands for state[v]."""
    cdef list held = []
    cdef InterruptPoll poll = poll_for(None)
    cdef int64_t jumps = cnp.PyArray_SIZE(source)
    cdef int32_t* sources = int32s(source, jumps)
    cdef int32_t* targets = int32s(target, jumps)
    ptr = empty(n + 1, cnp.NPY_INT64)
    neighbours = empty(2 * jumps, cnp.NPY_INT32)
    state = empty(n, cnp.NPY_INT32)
    cdef Lists old, new
    old.ptr = filled64(held, n + 2, 0)
    old.items = <int32_t*> reserve(held, 2 * jumps, sizeof(int32_t))
    new.ptr = int64s(ptr, 0)
    new.items = int32s(neighbours, 0)
    cdef int32_t* states = int32s(state, 0)
    cdef int32_t* vertex = filled32(held, n, UNREACHED)
    cdef int32_t* listed = filled32(held, n, -1)
    with nogil:
        list_both_ends(n, jumps, sources, targets, old, &poll)
        renumber(n, old, new, states, vertex, listed, &poll)
    return ptr, neighbours[:new.ptr[n]], state
