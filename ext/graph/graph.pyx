"""Walks over the directed graph of the jumps. No recursion; linear time."""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from buffers cimport int32s
from interrupts cimport InterruptPoll, add_work, count_step, poll_for
from scratch cimport empty, filled32, filled64, reserve
from search cimport UNREACHED, Lists, breadth_first

import numpy as np

cnp.import_array()


cdef class Adjacency:
    """The targets of the jumps out of each state, in the order of the jumps."""

    cdef list held
    cdef Lists targets
    cdef int32_t* jump  # for each of targets.items

    def __cinit__(self, int32_t n, cnp.ndarray source, cnp.ndarray target):
        cdef Py_ssize_t a, j, jumps = source.shape[0]
        cdef const int32_t* tail = int32s(source, jumps)
        cdef const int32_t* tip = int32s(target, jumps)
        self.held = []
        cdef int64_t* ptr = filled64(self.held, n + 2, 0)
        self.jump = <int32_t*> reserve(self.held, 2 * jumps, sizeof(int32_t))
        self.targets = Lists(ptr, self.jump + jumps)
        cdef InterruptPoll poll = poll_for(None)
        with nogil:  # a counting sort
            for j in range(jumps):
                ptr[tail[j] + 2] += 1
                count_step(&poll, j)
            for a in range(n):
                ptr[a + 2] += ptr[a + 1]
            for j in range(jumps):
                a = tail[j] + 1
                self.jump[ptr[a]], self.targets.items[ptr[a]] = j, tip[j]
                ptr[a] += 1
                count_step(&poll, j)


def closed_classes(int32_t n, cnp.ndarray source, cnp.ndarray target):
    """(count, label): label[a] numbers the closed class of state a, or is -1 if a is transient.

    The strong components are found as in Tarjan, SIAM J. Comput. 1 (1972). Classes are numbered
    in the order of their first states.
    """
    cdef Adjacency out = Adjacency(n, source, target)
    result, scratch = np.empty(n, np.int32), np.zeros(5 * <Py_ssize_t> n, np.int32)
    cdef int32_t* label = int32s(result, n)
    cdef int32_t* visit = int32s(scratch, 0)  # 0 unseen, -1 finished, else the time of arrival
    cdef int32_t* low = visit + n
    cdef int32_t* path = low + n
    cdef int32_t* waiting = path + n
    cdef int32_t* done = waiting + n  # how many of a state's jumps have been followed
    cdef int32_t start, a, b, depth, held = 0, time = 0, components = 0, count = 0
    cdef const int64_t* ptr = out.targets.ptr
    cdef const int32_t* targets = out.targets.items
    cdef int64_t j
    cdef InterruptPoll poll = poll_for(None)
    with nogil:
        for start in range(n):
            if visit[start]:
                continue
            path[0], depth = start, 1
            while depth:
                a = path[depth - 1]
                if not visit[a]:
                    time += 1
                    visit[a] = low[a] = time
                    waiting[held] = a
                    held += 1
                j = ptr[a] + done[a]
                add_work(&poll, 100)
                while j < ptr[a + 1] and visit[targets[j]]:
                    b = targets[j]
                    if visit[b] > 0:
                        low[a] = min(low[a], low[b])
                    j += 1
                done[a] = j - ptr[a]  # the jump that we descend by is looked at again on return
                if j < ptr[a + 1]:
                    path[depth] = targets[j]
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
        for a in range(n if components > 1 else 0):
            for j in range(ptr[a], ptr[a + 1]):
                if label[a] != label[targets[j]]:
                    low[label[a]] = -1
        for a in range(n):
            if low[label[a]] == -2:
                low[label[a]] = count
                count += 1
            label[a] = low[label[a]]
    return count, result


def search_tree(int32_t n, cnp.ndarray source, cnp.ndarray target, int32_t root):
    """The jumps of a breadth-first tree from the root, in the order that they are taken."""
    cdef Adjacency out = Adjacency(n, source, target)
    cdef list held = []
    cdef InterruptPoll poll = poll_for(None)
    cdef int32_t* level = filled32(held, n, UNREACHED)
    cdef int32_t* queue = <int32_t*> reserve(held, n, sizeof(int32_t))
    cdef int64_t* arrival = <int64_t*> reserve(held, n, sizeof(int64_t))
    cdef int32_t i, count
    with nogil:
        count = breadth_first(out.targets, root, level, queue, arrival, &poll)
    result = empty(count - 1, cnp.NPY_INT32)
    cdef int32_t* tree = int32s(result, 0)
    for i in range(1, count):
        tree[i - 1] = out.jump[arrival[i]]
    return result


def ring_positions(int32_t n, cnp.ndarray source, cnp.ndarray target):
    """Each state's place round a ring such that every jump joins neighbours, or None.

    The graph has three states or more. A path counts as a ring.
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
    result = np.full(n, -1, np.int32)
    cdef int32_t* place = int32s(result, n)
    for a in range(n):
        if here < 0 or place[here] >= 0:  # the graph is not connected
            return None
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


def layers(int32_t n, cnp.ndarray source, cnp.ndarray target, cnp.ndarray roots, int32_t narrow):
    """(depth, width, degree), from the layers of states at each distance to the roots.

    The depth is their number. A layer falls into pieces that no path through deeper layers joins,
    and the width is the largest piece: a dissection needs separators of about that size. Where no
    whole layer is above `narrow`, the largest stands in for it. A one-way jump may pass over
    layers, and each that does adds one, up to twice the width. The degree is the most jumps into a
    state.
    """
    cdef Adjacency into = Adjacency(n, target, source)
    cdef list held = []
    cdef const int64_t* ptr = into.targets.ptr
    cdef const int32_t* root = int32s(roots, 0)
    cdef int32_t* level = filled32(held, n, UNREACHED)
    cdef int32_t* queue = <int32_t*> reserve(held, n + len(roots), sizeof(int32_t))
    cdef int32_t* size = filled32(held, n, 0)
    cdef Py_ssize_t i = 0, j, top, count = len(roots), width = 0, degree = 0, passing = 0
    cdef int32_t a, b, depth = 0
    cdef InterruptPoll poll = poll_for(None)
    with nogil:
        for j in range(count):
            queue[j], level[root[j]] = root[j], 0
        while i < count:
            a = queue[i]
            depth, degree = level[a] + 1, max(degree, ptr[a + 1] - ptr[a])
            size[level[a]] += 1
            width = max(width, size[level[a]])
            for j in range(ptr[a], ptr[a + 1]):
                b = into.targets.items[j]
                if level[b] == UNREACHED:
                    level[b], queue[count] = depth, b
                    count += 1
                passing += level[b] < depth - 2
            add_work(&poll, 10.0 * (1 + ptr[a + 1] - ptr[a]))
            i += 1
    if width <= narrow:
        return depth, width + min(width, passing), degree
    cdef int32_t* leader = <int32_t*> reserve(held, n, sizeof(int32_t))  # a union-find forest
    with nogil:
        for a in range(n):
            leader[a], size[a] = a, 0
        width, top = 0, count
        for i in range(count - 1, -1, -1):
            a = queue[i]
            for j in range(ptr[a], ptr[a + 1]):
                b = into.targets.items[j]
                if level[b] >= level[a]:
                    leader[find_leader(leader, a)] = find_leader(leader, b)
            add_work(&poll, 10.0 * (1 + ptr[a + 1] - ptr[a]))
            if i == 0 or level[queue[i - 1]] < level[a]:
                for j in range(i, top):
                    b = find_leader(leader, queue[j])
                    size[b] += 1
                    width = max(width, size[b])
                for j in range(i, top):
                    size[find_leader(leader, queue[j])] = 0
                top = i
    return depth, width + min(width, passing), degree


cdef inline int32_t find_leader(int32_t* leader, int32_t a) noexcept nogil:
    while leader[a] != a:
        leader[a] = leader[leader[a]]
        a = leader[a]
    return a
