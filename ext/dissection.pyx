"""Nested dissection along the level sets of distances from a few landmarks.

A distance changes by at most one along an edge, so each of its level sets separates
every subgraph. One survey of breadth-first searches therefore serves a domain and all
its parts, and choosing a cut takes only a histogram of each distance. On a lattice the
level sets are the diagonal planes, which have the fewest vertices for their area.

Invariant: a domain is a range of `sequence`, its vertices have the start of that range
as their `stage`, and its neighbours outside it come later, in separators.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, pow
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from buffers cimport int32s, int64s
from pulse cimport Pulse, pulse_for, spend
from scratch cimport empty, filled32, reserve

cnp.import_array()

cdef double[8] T
def tune(i, x):
    T[i] = x
T[0] = 1

cdef enum:
    NONE = -1
    LANDMARKS = 8

cdef enum Side:
    NEAR
    FAR
    SEPARATOR


cdef struct Domain:
    int32_t start
    int32_t stop
    int32_t surveyed  # the size of the domain in which its distances were measured, or 0


cdef struct Cut:
    int32_t landmark
    int32_t level
    double cost


@cython.final
cdef class Dissection:
    cdef list held
    cdef Pulse pulse
    cdef int32_t leaf
    cdef int64_t* ptr
    cdef int32_t* neighbours
    cdef int32_t* sequence
    cdef int32_t* stage
    cdef int32_t* distance   # LANDMARKS for each vertex
    cdef int32_t* histogram  # for each landmark, as many levels as the domain has vertices
    cdef int32_t* level      # in the current search; NONE outside it
    cdef int32_t* nearest    # the distance to the nearest landmark so far
    cdef int32_t* queue
    cdef uint8_t* side
    cdef Domain* pending     # disjoint, and each larger than a leaf
    cdef int32_t waiting

    def __cinit__(self, int32_t n, ptr, neighbours, sequence, stage, int32_t leaf):
        self.held = []
        self.pulse = pulse_for(None)
        self.leaf = leaf
        self.ptr = int64s(ptr, n + 1)
        self.neighbours = int32s(neighbours, self.ptr[n])
        self.sequence = int32s(sequence, n)
        self.stage = int32s(stage, n)
        self.distance = <int32_t*> reserve(self.held, n, LANDMARKS * sizeof(int32_t))
        self.histogram = <int32_t*> reserve(self.held, n, LANDMARKS * sizeof(int32_t))
        self.level = filled32(self.held, n, 0)
        self.nearest = filled32(self.held, n, 0)
        self.queue = filled32(self.held, n + 1, 0)
        self.side = <uint8_t*> reserve(self.held, n, 1)
        self.pending = <Domain*> reserve(self.held, n // leaf + 1, sizeof(Domain))

    cdef inline int32_t* distances(self, int32_t v) noexcept nogil:
        return self.distance + <int64_t> v * LANDMARKS

    cdef void label(self, int32_t start, int32_t stop) noexcept nogil:
        cdef int32_t i
        for i in range(start, stop):
            self.stage[self.sequence[i]] = start

    cdef void add_domain(self, int32_t start, int32_t stop, int32_t surveyed) noexcept nogil:
        self.label(start, stop)
        if stop - start > self.leaf:
            self.pending[self.waiting] = Domain(start, stop, surveyed)
            self.waiting += 1

    cdef void open_domain(self, Domain domain) noexcept nogil:
        """Let a search enter these vertices, and no others."""
        cdef int32_t i
        for i in range(domain.start, domain.stop):
            self.level[self.sequence[i]] = NONE

    cdef int32_t search(self, int32_t seed, int32_t* queue) except -1 nogil:
        """Give a level to each open vertex that the seed reaches, list them, and count them."""
        cdef int32_t* level = self.level
        cdef int32_t v, u, done = 0, count = 1
        cdef int64_t j
        queue[0], level[seed] = seed, 0
        while done < count:
            v = queue[done]
            done += 1
            for j in range(self.ptr[v], self.ptr[v + 1]):
                u = self.neighbours[j]
                if level[u] == NONE:
                    level[u] = level[v] + 1
                    queue[count] = u
                    count += 1
            spend(&self.pulse, 20 * (self.ptr[v + 1] - self.ptr[v]))
        return count

    cdef int split_components(self, Domain domain) except -1 nogil:
        """Return 0 if the domain is connected, with `queue` ending in a remote vertex."""
        cdef int32_t i, start, size = domain.stop - domain.start, count = 0
        self.open_domain(domain)
        for i in range(domain.start, domain.stop):
            if self.level[self.sequence[i]] == NONE:
                count += self.search(self.sequence[i], self.queue + count)
                if count == size and i == domain.start:
                    return 0
        memcpy(self.sequence + domain.start, self.queue, size * sizeof(int32_t))
        start = domain.start
        for i in range(domain.start + 1, domain.stop + 1):
            if i == domain.stop or self.level[self.sequence[i]] == 0:
                self.add_domain(start, i, 0)
                start = i
        return 1

    cdef int survey(self, Domain domain, int32_t seed) except -1 nogil:
        """Measure a connected domain, each landmark as far as can be from those before it."""
        cdef int32_t k, i, v, farthest
        for k in range(LANDMARKS):
            self.open_domain(domain)
            self.search(seed, self.queue)
            farthest = NONE
            for i in range(domain.start, domain.stop):
                v = self.sequence[i]
                self.distances(v)[k] = self.level[v]
                self.nearest[v] = min(self.nearest[v], self.level[v]) if k else self.level[v]
                if self.nearest[v] > farthest:
                    seed, farthest = v, self.nearest[v]
        return 0

    cdef bint count_levels(self, Domain domain, int32_t* low, int32_t* high) noexcept nogil:
        """Fill the histograms, unless they are so wide that the domain must be in pieces."""
        cdef int64_t size = domain.stop - domain.start
        cdef int64_t[LANDMARKS] origin
        cdef int32_t i, k
        cdef int32_t* row = self.distances(self.sequence[domain.start])
        for k in range(LANDMARKS):
            low[k] = high[k] = row[k]
        for i in range(domain.start, domain.stop):
            row = self.distances(self.sequence[i])
            for k in range(LANDMARKS):
                low[k] = min(low[k], row[k])
                high[k] = max(high[k], row[k])
        for k in range(LANDMARKS):
            if high[k] - low[k] >= size:
                return False
            origin[k] = k * size - low[k]
            memset(self.histogram + k * size, 0, (high[k] - low[k] + 1) * sizeof(int32_t))
        for i in range(domain.start, domain.stop):
            row = self.distances(self.sequence[i])
            for k in range(LANDMARKS):
                self.histogram[origin[k] + row[k]] += 1
        return True

    cdef Cut best_cut(self, Domain domain) noexcept nogil:
        """The level set with the least size for the product of the sides that it leaves."""
        cdef int32_t[LANDMARKS] low
        cdef int32_t[LANDMARKS] high
        cdef int64_t size = domain.stop - domain.start
        cdef Cut best = Cut(NONE, 0, INFINITY)
        cdef int32_t k, i
        cdef double near, far, width, cost
        if not self.count_levels(domain, low, high):
            return best
        for k in range(LANDMARKS):
            near = 0
            for i in range(high[k] - low[k] + 1):
                width = self.histogram[k * size + i]
                far = size - near - width
                if 10 * min(near, far) >= size:
                    cost = width / (near * far if T[0] == 1 else pow(near * far, T[0]))
                    if cost < best.cost:
                        best = Cut(k, low[k] + i, cost)
                near += width
        return best

    cdef bint touches(self, int32_t v, uint8_t side) noexcept nogil:
        cdef int64_t j
        cdef int32_t u
        for j in range(self.ptr[v], self.ptr[v + 1]):
            u = self.neighbours[j]
            if self.stage[u] == self.stage[v] and self.side[u] == side:
                return True
        return False

    cdef void mark_sides(self, Domain domain, Cut cut) noexcept nogil:
        """Apply the cut, then release the separator's vertices that touch only one side."""
        cdef int32_t i, v, level, count = 0
        for i in range(domain.start, domain.stop):
            v = self.sequence[i]
            level = self.distances(v)[cut.landmark]
            self.side[v] = (level > cut.level) * FAR + (level == cut.level) * SEPARATOR
            self.queue[count] = v
            count += level == cut.level
        for i in range(count):
            v = self.queue[i]
            if not self.touches(v, FAR):
                self.side[v] = NEAR
            elif not self.touches(v, NEAR):
                self.side[v] = FAR

    cdef void split_sides(self, Domain domain) noexcept nogil:
        """Sort the domain into near side, far side and separator."""
        cdef int32_t i, v, near = 0, far = 0
        cdef int32_t[3] end
        for i in range(domain.start, domain.stop):
            v = self.queue[i] = self.sequence[i]
            near += self.side[v] == NEAR
            far += self.side[v] == FAR
        end[<int> NEAR] = domain.start
        end[<int> FAR] = domain.start + near
        end[<int> SEPARATOR] = domain.start + near + far
        for i in range(domain.start, domain.stop):
            v = self.queue[i]
            self.sequence[end[self.side[v]]] = v
            end[self.side[v]] += 1
        self.add_domain(domain.start, domain.start + near, domain.surveyed)
        self.add_domain(domain.start + near, domain.start + near + far, domain.surveyed)
        self.label(domain.start + near + far, domain.stop)

    cdef int divide(self, Domain domain) except -1 nogil:
        """Split a domain, or leave it whole if even a survey of its own shows no balanced cut."""
        cdef int32_t size = domain.stop - domain.start
        cdef Cut cut = Cut(NONE, 0, INFINITY)
        if domain.surveyed and domain.surveyed > T[1] * size > 0:
            pass
        elif domain.surveyed:
            cut = self.best_cut(domain)
        if cut.landmark == NONE:
            if self.split_components(domain):
                return 0
            self.survey(domain, self.queue[size - 1])
            domain.surveyed = size
            cut = self.best_cut(domain)
        if cut.landmark != NONE:
            self.mark_sides(domain, cut)
            self.split_sides(domain)
        return spend(&self.pulse, 50.0 * size)

    cdef int run(self, int32_t n) except -1 nogil:
        cdef int32_t v
        for v in range(n):
            self.sequence[v] = v
        self.add_domain(0, n, 0)
        while self.waiting:
            self.waiting -= 1
            self.divide(self.pending[self.waiting])
        return 0


def dissect(cnp.ndarray ptr not None, cnp.ndarray neighbours, int32_t leaf):
    """Return (sequence, stage): domains of about `leaf` vertices, each before its separators."""
    cdef int32_t n = <int32_t> (cnp.PyArray_SIZE(ptr) - 1)
    sequence = empty(n, cnp.NPY_INT32)
    stage = empty(n, cnp.NPY_INT32)
    cdef Dissection dissection = Dissection(n, ptr, neighbours, sequence, stage, max(leaf, 1))
    with nogil:
        dissection.run(n)
    return sequence, stage
