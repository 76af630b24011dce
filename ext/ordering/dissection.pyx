"""Nested dissection along the level sets of distances from a few landmarks.

A distance changes by at most one along an edge, so each of its level sets separates
every subgraph. One survey of breadth-first searches therefore serves a domain and all
its parts, and choosing a cut takes only a histogram of each distance. On a lattice the
level sets are the diagonal planes, which have the fewest vertices for their area.

Nested dissection is due to George, SIAM J. Numer. Anal. 10 (1973), and its separators from
level sets to George and Liu, SIAM J. Numer. Anal. 15 (1978).

Invariant: a domain is a range of `sequence`, its vertices have the start of that range
as their `stage`, and its neighbours outside it come later, in separators.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from buffers cimport int32s, int64s
from interrupts cimport InterruptPoll, add_work, poll_for
from scratch cimport empty, filled32, reserve, zeros
from search cimport UNREACHED, Lists, breadth_first

cnp.import_array()


cdef enum:
    NONE = -1

# Tuning: checked by the work of the plans for the tori, tubes and ladders in tests/plan.
cdef enum:
    LANDMARKS = 8
    THIN_LANDMARKS = 4  # for a domain whose levels have fewer than THIN vertices on average
    THIN = 8
    BALANCE = 10        # each side of a cut has at least 1/BALANCE of the domain
    VERTEX_COST = 100   # of one division, in the units of add_work

cdef enum Side:
    NEAR
    FAR
    SEPARATOR


cdef struct Domain:
    int32_t start
    int32_t stop
    int32_t landmarks  # whose distances are known, perhaps from a survey of a larger domain


cdef struct Cut:
    int32_t landmark
    int32_t level
    double width
    double cost


cdef inline Cut no_cut() noexcept nogil:
    return Cut(NONE, 0, INFINITY, INFINITY)


@cython.final
cdef class Dissection:
    cdef list held
    cdef InterruptPoll poll
    cdef int32_t n, leaf, max_width
    cdef Lists graph
    cdef int32_t* sequence
    cdef int32_t* stage
    cdef int32_t* distance   # LANDMARKS for each vertex
    cdef int32_t* histogram  # LANDMARKS for each level; zero between uses
    cdef int32_t* level      # in the latest search; UNREACHED where one may still enter
    cdef int32_t* nearest    # the distance to the nearest landmark so far
    cdef int32_t* queue
    cdef int32_t* spare
    cdef uint8_t* side
    cdef Domain* pending     # disjoint, and each larger than a leaf
    cdef int32_t waiting

    def __cinit__(self, int32_t n, ptr, neighbours, sequence, stage, int32_t leaf, int32_t width):
        self.held = []
        self.poll = poll_for(None)
        self.n, self.leaf, self.max_width = n, leaf, width
        self.graph.ptr = int64s(ptr, n + 1)
        self.graph.items = int32s(neighbours, self.graph.ptr[n])
        self.sequence = int32s(sequence, n)
        self.stage = int32s(stage, n)
        self.distance = <int32_t*> reserve(self.held, n, LANDMARKS * sizeof(int32_t))
        histogram = zeros((n + <int64_t> 1) * LANDMARKS, cnp.NPY_INT32)
        self.held.append(histogram)
        self.histogram = int32s(histogram, 0)
        self.level = filled32(self.held, n, 0)
        self.nearest = <int32_t*> reserve(self.held, n, sizeof(int32_t))
        self.queue = <int32_t*> reserve(self.held, n, sizeof(int32_t))
        self.spare = <int32_t*> reserve(self.held, n, sizeof(int32_t))
        self.side = <uint8_t*> reserve(self.held, n, 1)
        self.pending = <Domain*> reserve(self.held, n // leaf + 1, sizeof(Domain))

    cdef inline int32_t* distances(self, int32_t v) noexcept nogil:
        return self.distance + <int64_t> v * LANDMARKS

    cdef void label(self, int32_t start, int32_t stop) noexcept nogil:
        cdef int32_t i
        for i in range(start, stop):
            self.stage[self.sequence[i]] = start

    cdef void add_domain(self, int32_t start, int32_t stop, int32_t landmarks) noexcept nogil:
        self.label(start, stop)
        if stop - start > self.leaf:
            self.pending[self.waiting] = Domain(start, stop, landmarks)
            self.waiting += 1

    cdef void open_domain(self, Domain domain) noexcept nogil:
        """Let a search enter these vertices, and no others."""
        cdef int32_t i
        for i in range(domain.start, domain.stop):
            self.level[self.sequence[i]] = UNREACHED

    cdef int32_t search(self, int32_t seed, int32_t* queue) except -1 nogil:
        return breadth_first(self.graph, seed, self.level, queue, NULL, &self.poll)

    cdef int split_components(self, Domain domain) except -1 nogil:
        """Return 0 if the domain is connected, leaving the levels of a search of it."""
        cdef int32_t i, start, size = domain.stop - domain.start, count = 0
        self.open_domain(domain)
        for i in range(domain.start, domain.stop):
            if self.level[self.sequence[i]] == UNREACHED:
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

    cdef int32_t record_levels(self, Domain domain, int32_t landmark) noexcept nogil:
        """Keep the last search, and return the vertex farthest from every landmark so far."""
        cdef int32_t i, v, level, remote = NONE, farthest = NONE
        for i in range(domain.start, domain.stop):
            v = self.sequence[i]
            level = self.distances(v)[landmark] = self.level[v]
            if landmark:
                level = min(level, self.nearest[v])
            self.nearest[v] = level
            if level > farthest:
                remote, farthest = v, level
        return remote

    cdef int survey(self, Domain domain) except -1 nogil:
        """Measure the distances in a connected domain that has just been searched, and return
        the number of landmarks."""
        cdef int32_t k, size = domain.stop - domain.start, seed = self.record_levels(domain, 0)
        cdef int32_t landmarks = THIN_LANDMARKS if self.level[seed] > size // THIN else LANDMARKS
        for k in range(1, landmarks):
            self.open_domain(domain)
            self.search(seed, self.queue)
            seed = self.record_levels(domain, k)
        return landmarks

    cdef inline int32_t* tally(self, int32_t level, int32_t landmark) noexcept nogil:
        return self.histogram + <int64_t> level * LANDMARKS + landmark

    cdef bint scan_levels(self, Domain domain, int32_t landmark, Cut* best) noexcept nogil:
        """Try as cuts the levels of one distance that adjoin that of the domain's first vertex,
        and clear their tallies. Return whether they held the whole domain."""
        cdef int32_t level = self.distances(self.sequence[domain.start])[landmark]
        cdef int64_t size = domain.stop - domain.start, near = 0, far, width, previous = 0
        cdef double cost
        while level > 0 and self.tally(level - 1, landmark)[0]:
            level -= 1
        while self.tally(level, landmark)[0]:
            width = self.tally(level, landmark)[0]
            self.tally(level, landmark)[0] = 0
            far = size - near - width
            # Of two neighbouring levels that are equally wide, the one nearer the middle is better.
            if BALANCE * min(near, far) >= size and not (
                    width == previous and near - width >= far
                    or width == self.tally(level + 1, landmark)[0] and far - width > near):
                cost = <double> width / (near * far)
                cost *= cost * cost * width
                if cost < best.cost:
                    best[0] = Cut(landmark, level, width, cost)
            near, previous = near + width, width
            level += 1
        return near == size

    cdef Cut best_cut(self, Domain domain) noexcept nogil:
        """The balanced level set with the least width / (near * far)^(3/4).

        There is none if a distance skips a level, which shows that the domain is in pieces.
        """
        cdef Cut best = no_cut()
        cdef int32_t i, k
        cdef int32_t* row
        cdef bint unbroken = True
        for i in range(domain.start, domain.stop):
            row = self.distances(self.sequence[i])
            for k in range(THIN_LANDMARKS):
                self.tally(row[k], k)[0] += 1
            if domain.landmarks == LANDMARKS:
                for k in range(THIN_LANDMARKS, LANDMARKS):
                    self.tally(row[k], k)[0] += 1
        for k in range(domain.landmarks):
            unbroken = unbroken and self.scan_levels(domain, k, &best)
        if unbroken:
            return best
        for i in range(domain.start, domain.stop):
            row = self.distances(self.sequence[i])
            for k in range(domain.landmarks):
                self.tally(row[k], k)[0] = 0
        return no_cut()

    cdef bint touches(self, int32_t v, uint8_t side) noexcept nogil:
        cdef int64_t j
        cdef int32_t u
        for j in range(self.graph.ptr[v], self.graph.ptr[v + 1]):
            u = self.graph.items[j]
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
        cdef int32_t i, v, near = domain.start, far = 0, separator = 0
        for i in range(domain.start, domain.stop):
            v = self.sequence[near] = self.queue[far] = self.spare[separator] = self.sequence[i]
            near += self.side[v] == NEAR
            far += self.side[v] == FAR
            separator += self.side[v] == SEPARATOR
        memcpy(self.sequence + near, self.queue, far * sizeof(int32_t))
        memcpy(self.sequence + near + far, self.spare, separator * sizeof(int32_t))
        self.add_domain(domain.start, near, domain.landmarks)
        self.add_domain(near, near + far, domain.landmarks)
        self.label(near + far, domain.stop)

    cdef bint too_wide(self, Domain domain) noexcept nogil:
        """Whether the middle level of the last search has over `max_width` vertices."""
        cdef int32_t i, width = 0
        cdef int32_t middle = self.level[self.queue[(domain.stop - domain.start) // 2]]
        for i in range(domain.start, domain.stop):
            width += self.level[self.sequence[i]] == middle
        return width > self.max_width

    cdef int divide(self, Domain domain) except -1 nogil:
        """Split a domain, or leave it whole if it has no balanced cut. Return 0 to give up.

        A cut much wider than sqrt(size), the width in a plane, is costly enough to repay a new
        survey.
        """
        cdef double size = domain.stop - domain.start
        cdef Cut rival, cut = self.best_cut(domain) if domain.landmarks else no_cut()
        add_work(&self.poll, VERTEX_COST * size)
        if cut.landmark != NONE:
            self.mark_sides(domain, cut)
        if cut.width * cut.width > 2 * size:
            if self.split_components(domain):
                return 1
            if self.too_wide(domain):
                return 0
            domain.landmarks = self.survey(domain)
            rival = self.best_cut(domain)
            if rival.cost < cut.cost:
                cut = rival
                self.mark_sides(domain, cut)
        if cut.landmark != NONE:
            self.split_sides(domain)
        return 1

    cdef int32_t put_hubs_last(self) noexcept nogil:
        """Move the vertices of very high degree to the end, since they would make every distance
        short. Return the number of the others."""
        cdef double ordinary = 16 + 8.0 * self.graph.ptr[self.n] / self.n
        cdef int32_t v, others = 0, hubs = 0
        for v in range(self.n):
            if self.graph.ptr[v + 1] - self.graph.ptr[v] > ordinary:
                hubs += 1
                self.sequence[self.n - hubs] = v
            else:
                self.sequence[others] = v
                others += 1
        self.label(others, self.n)
        return others

    cdef int run(self) except -1 nogil:
        self.add_domain(0, self.put_hubs_last(), False)
        while self.waiting:
            self.waiting -= 1
            if not self.divide(self.pending[self.waiting]):
                return 0
        return 1


def dissect(cnp.ndarray ptr not None, cnp.ndarray neighbours, int32_t leaf, int32_t max_width):
    """Return (sequence, stage), or None if the graph is too wide for cuts of `max_width`.

    The stages are the separators and the domains left between them, which have up to
    `leaf` vertices where cuts are found. Each comes before the separators around it.
    """
    cdef int32_t n = <int32_t> (cnp.PyArray_SIZE(ptr) - 1)
    sequence = empty(n, cnp.NPY_INT32)
    stage = empty(n, cnp.NPY_INT32)
    cdef Dissection graph = Dissection(n, ptr, neighbours, sequence, stage, max(leaf, 1), max_width)
    cdef int finished
    with nogil:
        finished = graph.run()
    return (sequence, stage) if finished else None
