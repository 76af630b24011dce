"""Walks over the directed graph of the jumps. No recursion; linear time."""

cimport numpy as cnp
from libc.stdint cimport int32_t

from buffers cimport int32s

import numpy as np

cnp.import_array()


cdef class Adjacency:
    """The jumps that leave each state, as linked lists."""

    cdef object storage
    cdef int32_t* head
    cdef int32_t* following
    cdef int32_t* source
    cdef int32_t* target

    def __cinit__(self, int32_t n, cnp.ndarray source, cnp.ndarray target):
        cdef Py_ssize_t a, j, jumps = source.shape[0]
        self.source, self.target = int32s(source, jumps), int32s(target, jumps)
        self.storage = np.empty(n + jumps, np.int32)
        self.head = int32s(self.storage, 0)
        self.following = self.head + n
        for a in range(n):
            self.head[a] = -1
        for j in range(jumps - 1, -1, -1):
            self.following[j] = self.head[self.source[j]]
            self.head[self.source[j]] = j


def closed_classes(int32_t n, cnp.ndarray source, cnp.ndarray target):
    """(count, label): label[a] numbers the closed class of state a, or is -1 if a is transient.

    Tarjan's strong components. Classes are numbered in the order of their first states.
    """
    cdef Adjacency out = Adjacency(n, source, target)
    result, scratch = np.empty(n, np.int32), np.zeros(4 * <Py_ssize_t> n, np.int32)
    cdef int32_t* label = int32s(result, n)
    cdef int32_t* visit = int32s(scratch, 0)  # 0 unseen, -1 finished, else the time of arrival
    cdef int32_t* low = visit + n
    cdef int32_t* path = low + n
    cdef int32_t* waiting = path + n
    cdef int32_t start, a, b, j, depth, held = 0, clock = 0, components = 0, count = 0
    cdef Py_ssize_t jumps = source.shape[0]
    with nogil:
        for start in range(n):
            if visit[start]:
                continue
            path[0], depth = start, 1
            while depth:
                a = path[depth - 1]
                if not visit[a]:
                    clock += 1
                    visit[a] = low[a] = clock
                    waiting[held] = a
                    held += 1
                j = out.head[a]
                while j >= 0 and visit[out.target[j]]:
                    b = out.target[j]
                    if visit[b] > 0:
                        low[a] = min(low[a], low[b])
                    j = out.following[j]
                out.head[a] = j  # the jump that we descend by is looked at again on return
                if j >= 0:
                    path[depth] = out.target[j]
                    depth += 1
                    continue
                depth -= 1
                if low[a] == visit[a]:
                    b = -1
                    while b != a:
                        held -= 1
                        b = waiting[held]
                        visit[b], label[b] = -1, components
                    components += 1
        for a in range(components):
            low[a] = -2  # from here on: -2 closed, -1 open, else the number of the class
        for j in range(jumps):
            if label[out.source[j]] != label[out.target[j]]:
                low[label[out.source[j]]] = -1
        for a in range(n):
            if low[label[a]] == -2:
                low[label[a]] = count
                count += 1
            label[a] = low[label[a]]
    return count, result


def search_tree(int32_t n, cnp.ndarray source, cnp.ndarray target, int32_t root):
    """The jumps of a breadth-first tree, in order."""
    cdef Adjacency out = Adjacency(n, source, target)
    result, scratch = np.empty(n, np.int32), np.zeros(n, np.int32)
    cdef int32_t* arrival = int32s(result, n)
    cdef int32_t* seen = int32s(scratch, n)
    cdef int32_t a = root, j, found = 0, done = 0
    seen[root] = 1
    with nogil:
        while True:
            j = out.head[a]
            while j >= 0:
                if not seen[out.target[j]]:
                    seen[out.target[j]] = 1
                    arrival[found] = j
                    found += 1
                j = out.following[j]
            if done == found:
                break
            a = out.target[arrival[done]]
            done += 1
    return result[:found]


def ring_positions(int32_t n, cnp.ndarray source, cnp.ndarray target):
    """Each state's place round a ring such that every jump joins neighbours, or None.

    The graph is connected and has three states or more. A path counts as a ring.
    """
    cdef Py_ssize_t j, jumps = source.shape[0]
    cdef int32_t* tail = int32s(source, jumps)
    cdef int32_t* tip = int32s(target, jumps)
    scratch = np.full(2 * <Py_ssize_t> n, -1, np.int32)
    cdef int32_t* neighbours = int32s(scratch, 0)
    cdef int32_t a, here = 0, before = -1
    for j in range(jumps):
        if tail[j] == tip[j]:
            return None
        if not (meet(neighbours, tail[j], tip[j]) and meet(neighbours, tip[j], tail[j])):
            return None
    for a in range(n):
        if neighbours[2 * <Py_ssize_t> a + 1] < 0:
            here = a
            break
    result = np.empty(n, np.int32)
    cdef int32_t* place = int32s(result, n)
    for a in range(n):
        place[here] = a
        j = 2 * <Py_ssize_t> here
        here, before = neighbours[j + (neighbours[j] == before)], here
    return result


cdef inline bint meet(int32_t* neighbours, Py_ssize_t a, int32_t b) noexcept:
    """Note b as a neighbour of a. False if that makes three."""
    cdef Py_ssize_t i
    for i in range(2 * a, 2 * a + 2):
        if neighbours[i] < 0 or neighbours[i] == b:
            neighbours[i] = b
            return True
    return False
