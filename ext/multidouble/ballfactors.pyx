"""Multifrontal elimination without subtraction (Grassmann, Taksar and Heyman), in balls.

The method is that of frontal.pxi: A = (P - L)(I - U), where a pivot is the sum of the rest of
its row, and the last column of a front holds the rates into the roots. Every step is in ball
arithmetic, so the results hold the true values with no further proof. A pivot that may be
zero gives radii that are not finite.

One model fills the lanes of a vector with neighbouring entries of a row. A batch is taken in
groups of as many points as there are lanes.
"""

cimport cython
cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from ball_rows cimport (
    ADD,
    MOST_TERMS,
    MULTIPLY,
    RECIPROCAL,
    VECTOR,
    Array,
    Planes,
    Run,
    inner,
    map_run,
    new_balls,
    shifted,
    view,
)
from buffers cimport data, int32s
from fronts_view cimport Fronts, border_of, pivots_of, view_plan
from interrupts cimport InterruptPoll, add_work, poll_for
from scratch cimport filled32, filled64, reserve

include "strict.pxi"

cnp.import_array()

cdef extern from "ball_fronts.h" nogil:
    enum:
        PANEL "EH_PANEL"
    void combine "eh_combine"(const Planes* out, const Planes* factors, const Planes* rows,
                              Py_ssize_t stride, Py_ssize_t count, Py_ssize_t n, Py_ssize_t lanes)


@cython.final
cdef class Factors:
    """The factors of A, which is -Q without the rows and columns of the roots.

    `rates` is an array of balls by jump, and `is_root` has a byte for each state. Call
    `eliminate` on all the fronts before anything else.
    """

    cdef Fronts fronts
    cdef Array rates
    cdef const int32_t* source
    cdef const int32_t* target
    cdef const uint8_t* is_root
    cdef int terms
    cdef Py_ssize_t lanes      # the doubles that one entry takes in a plane
    cdef Py_ssize_t groups
    cdef Py_ssize_t size       # the entries stored for a group: pivots, their inverses, factors
    cdef double cost           # about the nanoseconds of one multiply-add
    cdef double* store
    cdef int64_t* offset       # of a front's factors: each pivot's row of U, then its column of L
    cdef int32_t* child        # a front's last child, or -1
    cdef int32_t* sibling      # the child before this one, or -1
    cdef double** waiting      # by front: its matrix, until its parent has taken the border
    cdef list held
    cdef object listener

    def __init__(self, plan, cnp.ndarray source, cnp.ndarray target, cnp.ndarray rates,
                 cnp.ndarray is_root, int terms, listener):
        cdef Fronts* fronts = &self.fronts
        cdef Py_ssize_t f, k
        if self.held is not None or not 0 < terms <= MOST_TERMS:
            raise ValueError("factors are made once, with a supported number of terms")
        self.held, self.listener = [plan, source, target, rates, is_root], listener
        view_plan(fronts, plan)
        view(&self.rates, rates, terms)
        self.source = int32s(source, self.rates.length)
        self.target = int32s(target, self.rates.length)
        self.is_root = <uint8_t*> data(is_root, cnp.NPY_UINT8, fronts.n)
        self.terms, self.lanes = terms, VECTOR if self.rates.points > 1 else 1
        self.groups = (self.rates.points + self.lanes - 1) // self.lanes
        self.cost = 2.0 * terms * terms * self.lanes / VECTOR
        self.offset = filled64(self.held, fronts.count + 1, 2 * fronts.n)
        self.child = filled32(self.held, fronts.count, -1)
        self.sibling = filled32(self.held, fronts.count, -1)
        for f in range(fronts.count):
            k = pivots_of(fronts, f)
            self.offset[f + 1] = self.offset[f] + k * (k - 1 + 2 * border_of(fronts, f))
            if fronts.parent[f] >= 0:
                self.sibling[f] = self.child[fronts.parent[f]]
                self.child[fronts.parent[f]] = f
        self.size = self.offset[fronts.count]
        self.store = <double*> reserve(
            self.held, self.groups * self.size * self.lanes * (terms + 1), sizeof(double))
        self.waiting = <double**> zeroed(fronts.count, sizeof(double*))

    def __dealloc__(self):
        cdef Py_ssize_t f
        if self.waiting != NULL:
            for f in range(self.fronts.count):
                free(self.waiting[f])
            free(self.waiting)

    # Blocks of entries, and the operations on runs of them.

    cdef inline Planes block(self, double* memory, Py_ssize_t entries) noexcept nogil:
        return Planes(memory, entries * self.lanes, self.terms)

    cdef inline double* allocate(self, Py_ssize_t entries) except NULL nogil:
        return <double*> zeroed(entries * self.lanes * (self.terms + 1), sizeof(double))

    cdef inline Planes scratch(self, list held, Py_ssize_t entries):
        cdef Py_ssize_t doubles = entries * self.lanes * (self.terms + 1)
        return self.block(<double*> reserve(held, doubles, sizeof(double)), entries)

    cdef inline Planes stored(self, Py_ssize_t group) noexcept nogil:
        return self.block(self.store + group * self.size * self.lanes * (self.terms + 1), self.size)

    cdef inline Planes at(self, Planes planes, Py_ssize_t entry) noexcept nogil:
        return shifted(planes, entry * self.lanes)

    cdef inline void copy(self, Planes out, Py_ssize_t to, Planes given,
                          Py_ssize_t entry) noexcept nogil:
        cdef int t
        for t in range(self.terms + 1):
            if self.lanes == 1:
                out.data[t * out.plane + to] = given.data[t * given.plane + entry]
            else:
                memcpy(out.data + t * out.plane + to * VECTOR,
                       given.data + t * given.plane + entry * VECTOR, VECTOR * sizeof(double))

    cdef inline void copy_run(self, Planes out, Planes given, Py_ssize_t stride,
                              Py_ssize_t n) noexcept nogil:
        """out[i] = given[i * stride]"""
        cdef Py_ssize_t i
        cdef int t
        if self.lanes > 1:
            for i in range(n):
                self.copy(out, i, given, i * stride)
            return
        for t in range(self.terms + 1):
            for i in range(n):
                out.data[t * out.plane + i] = given.data[t * given.plane + i * stride]

    cdef inline void scatter(self, Planes out, const int32_t* index, Planes given,
                             Py_ssize_t n) noexcept nogil:
        """out[index[i]] = given[i]"""
        cdef Py_ssize_t i
        cdef int t
        if self.lanes > 1:
            for i in range(n):
                self.copy(out, index[i], given, i)
            return
        for t in range(self.terms + 1):
            for i in range(n):
                out.data[t * out.plane + index[i]] = given.data[t * given.plane + i]

    cdef inline void load_front(self, Planes local, Planes x, Py_ssize_t f) noexcept nogil:
        """Copy the entries of a front's states from a vector in the order of elimination."""
        cdef Py_ssize_t i, k = pivots_of(&self.fronts, f)
        cdef const int32_t* border = self.fronts.border + self.fronts.border_ptr[f]
        self.copy_run(local, self.at(x, self.fronts.first[f]), 1, k)
        for i in range(border_of(&self.fronts, f)):
            self.copy(local, k + i, x, border[i])

    cdef inline void clear(self, Planes out, Py_ssize_t n) noexcept nogil:
        cdef int t
        for t in range(self.terms + 1):
            memset(out.data + t * out.plane, 0, n * self.lanes * sizeof(double))

    cdef inline void set_one(self, Planes out) noexcept nogil:
        cdef Py_ssize_t lane
        self.clear(out, 1)
        for lane in range(self.lanes):
            out.data[lane] = 1

    cdef inline void add(self, Planes out, Planes given, Py_ssize_t n) noexcept nogil:
        map_run(ADD, &out, &out, 0, &given, 0, n * self.lanes)

    cdef inline void scale(self, Planes out, Planes factor, Py_ssize_t n) noexcept nogil:
        map_run(MULTIPLY, &out, &out, 0, &factor, self.lanes, n * self.lanes)

    cdef inline void add_rows(self, Planes out, Planes factors, Planes rows, Py_ssize_t width,
                              Py_ssize_t count, Py_ssize_t n) noexcept nogil:
        """out[:n] += factors[:count] @ rows[:count, :n], where count is at most PANEL."""
        combine(&out, &factors, &rows, width * self.lanes, count, n * self.lanes, self.lanes)

    cdef inline void add_dot(self, Planes out, Planes a, Planes b, Py_ssize_t n) noexcept nogil:
        cdef double[(MOST_TERMS + 1) * VECTOR] memory
        cdef Planes total = self.block(memory, 1)
        cdef Run left = Run(a, self.lanes, self.lanes), right = Run(b, self.lanes, self.lanes)
        if n > 0:
            inner(&total, &left, &right, n, self.lanes, self.lanes > 1)
            self.add(out, total, 1)

    cdef inline void read(self, Planes out, const Array* given, Py_ssize_t entry,
                          Py_ssize_t group) noexcept nogil:
        """Copy one entry of a group's points from an array, which may have fewer terms."""
        cdef Py_ssize_t lane, last = given.points - 1
        cdef const double* plane
        cdef int t
        for t in range(self.terms + 1):
            plane = given.planes.data + min(t, given.planes.terms) * given.planes.plane
            plane += entry * given.points
            if given.planes.terms == self.terms and (group + 1) * VECTOR <= given.points:
                memcpy(out.data + t * out.plane, plane + group * VECTOR, VECTOR * sizeof(double))
                continue
            for lane in range(self.lanes):
                out.data[t * out.plane + lane] = (
                    0 if given.planes.terms <= t < self.terms
                    else plane[min(group * VECTOR + lane, last)])

    cdef inline void write(self, const Array* out, Py_ssize_t entry, Py_ssize_t group,
                           Planes given) noexcept nogil:
        cdef double* to = out.planes.data + entry * out.points + group * VECTOR
        cdef Py_ssize_t lane
        cdef int t
        for t in range(self.terms + 1):
            if (group + 1) * VECTOR <= out.points:
                memcpy(to + t * out.planes.plane, given.data + t * given.plane,
                       VECTOR * sizeof(double))
                continue
            for lane in range(min(self.lanes, out.points - group * VECTOR)):
                to[t * out.planes.plane + lane] = given.data[t * given.plane + lane]

    cdef inline bint is_idle(self, Py_ssize_t f, Py_ssize_t p) noexcept nogil:
        """Whether a pivot is a root, whose row and column of the factors are zero."""
        return self.is_root[self.fronts.order[self.fronts.first[f] + p]]

    # The factorisation.

    def eliminate(self, Py_ssize_t lo, Py_ssize_t hi):
        """Eliminate the fronts lo..hi, whose children are done.

        For one model, threads may run disjoint subtrees at once. A batch takes all in one call.
        """
        cdef Py_ssize_t group, f, m, count = self.fronts.count
        if not 0 <= lo <= hi <= count or (self.groups > 1 and hi - lo < count):
            raise ValueError("a kernel was given a range of fronts that does not fit")
        cdef InterruptPoll poll = poll_for(self.listener)
        cdef list held = []
        cdef Planes front, spare = self.scratch(held, self.fronts.largest + 1)
        with nogil:
            for group in range(self.groups):
                for f in range(lo, hi):
                    m = pivots_of(&self.fronts, f) + border_of(&self.fronts, f)
                    free(self.waiting[f])
                    self.waiting[f] = NULL
                    self.waiting[f] = self.allocate(m * (m + 1))
                    front = self.block(self.waiting[f], m * (m + 1))
                    self.add_rates(front, f, m, group, spare)
                    self.add_children(front, f, m, spare, &poll)
                    self.factor_front(front, f, m, self.stored(group), &poll)

    cdef void add_rates(self, Planes front, Py_ssize_t f, Py_ssize_t m, Py_ssize_t group,
                        Planes spare) noexcept nogil:
        cdef const Fronts* fronts = &self.fronts
        cdef Py_ssize_t e, j, i, entry
        for e in range(fronts.jump_ptr[f], fronts.jump_ptr[f + 1]):
            j = fronts.jump[e]
            if not self.is_root[self.source[j]]:
                entry = fronts.row[e] * (m + 1)
                entry += m if self.is_root[self.target[j]] else fronts.col[e]
                self.read(spare, &self.rates, j, group)
                self.add(self.at(front, entry), spare, 1)
        for i in range(pivots_of(fronts, f)):
            if self.is_idle(f, i):
                self.set_one(self.at(front, i * (m + 1) + m))

    cdef int add_children(self, Planes front, Py_ssize_t f, Py_ssize_t m, Planes spare,
                          InterruptPoll* poll) except -1 nogil:
        cdef const Fronts* fronts = &self.fronts
        cdef Py_ssize_t i, k, b, c = self.child[f]
        cdef const int32_t* slot
        cdef Planes row
        while c >= 0:
            if self.waiting[c] == NULL:
                with gil:
                    raise ValueError("a front was started before its children were done")
            k, b = pivots_of(fronts, c), border_of(fronts, c)
            slot = fronts.slot + fronts.border_ptr[c]
            row = self.at(self.block(self.waiting[c], (k + b) * (k + b + 1)), k * (k + b + 2))
            self.clear(spare, m + 1)
            for i in range(b):
                self.scatter(spare, slot, row, b)
                self.copy(spare, m, row, b)
                self.add(self.at(front, slot[i] * (m + 1) + slot[0]), self.at(spare, slot[0]),
                         m + 1 - slot[0])
                row = self.at(row, k + b + 1)
            add_work(poll, self.cost * b * m)
            free(self.waiting[c])
            self.waiting[c] = NULL
            c = self.sibling[c]
        return 0

    cdef int factor_front(self, Planes front, Py_ssize_t f, Py_ssize_t m, Planes store,
                          InterruptPoll* poll) except -1 nogil:
        cdef Py_ssize_t i, p, later, hi, lo = 0, width = m + 1, to = self.offset[f]
        cdef Py_ssize_t k = pivots_of(&self.fronts, f), first = self.fronts.first[f]
        while lo < k:
            hi = min(lo + PANEL, k)
            for p in range(lo, hi):
                self.normalise(self.at(front, p * width + p + 1), m - p, self.at(store, first + p))
                # Rows below the panel wait for all of its pivots.
                for i in range(p + 1, 0 if self.is_idle(f, p) else m):
                    self.take_out(front, width, i, p, p + 1, width if i < hi else hi)
            for i in range(hi, m):
                self.take_out(front, width, i, lo, hi, width)
                add_work(poll, self.cost * (hi - lo) * (width - lo))
            add_work(poll, 100 * self.cost * (hi - lo))
            lo = hi
        for p in range(k):
            later = m - p - 1
            self.copy_run(self.at(store, to), self.at(front, p * width + p + 1), 1, later)
            self.copy_run(self.at(store, to + later), self.at(front, (p + 1) * width + p), width,
                          later)
            to += 2 * later
        return 0

    cdef inline void normalise(self, Planes row, Py_ssize_t n, Planes pivot) noexcept nogil:
        """Divide a row by its sum, and store that sum and its inverse."""
        cdef Run run = Run(row, self.lanes, self.lanes)
        cdef Planes inverse = self.at(pivot, self.fronts.n)
        inner(&pivot, &run, NULL, n, self.lanes, self.lanes > 1)
        map_run(RECIPROCAL, &inverse, &pivot, 0, &pivot, 0, self.lanes)
        self.scale(row, inverse, n)

    cdef inline void take_out(self, Planes front, Py_ssize_t width, Py_ssize_t i, Py_ssize_t lo,
                              Py_ssize_t hi, Py_ssize_t end) noexcept nogil:
        """Take the pivots lo..hi out of row i, in the columns hi..end."""
        if end > hi:
            self.add_rows(self.at(front, i * width + hi), self.at(front, i * width + lo),
                          self.at(front, lo * width + hi), width, hi - lo, end - hi)

    # What the factors give.

    def pivots(self):
        """The pivots, whose product is the determinant of A."""
        cdef Array out
        cdef Py_ssize_t group, p
        result = new_balls(&out, self.terms, self.fronts.n, self.rates.points)
        for group in range(self.groups):
            for p in range(self.fronts.n):
                self.write(&out, p, group, self.at(self.stored(group), p))
        return result

    def solve(self, cnp.ndarray vector, bint transposed):
        """The x with A x = vector, or x A = vector, by state. The roots are ignored, and zero."""
        cdef const Fronts* fronts = &self.fronts
        cdef Array given, out
        view(&given, vector, self.terms)
        if given.length != fronts.n or given.points not in (1, self.rates.points):
            raise ValueError("a kernel was given an array of balls of the wrong size")
        result = new_balls(&out, self.terms, fronts.n, self.rates.points)
        cdef InterruptPoll poll = poll_for(self.listener)
        cdef list held = []
        cdef Planes x = self.scratch(held, fronts.n), local = self.scratch(held, fronts.largest)
        cdef Py_ssize_t group, f, p
        with nogil:
            for group in range(self.groups):
                for p in range(fronts.n):
                    if self.is_root[fronts.order[p]]:
                        self.clear(self.at(x, p), 1)
                    else:
                        self.read(self.at(x, p), &given, fronts.order[p], group)
                for f in range(fronts.count):
                    self.forward(f, self.stored(group), x, local, transposed, &poll)
                for f in range(fronts.count - 1, -1, -1):
                    self.backward(f, self.stored(group), x, local, transposed, &poll)
                for p in range(fronts.n):
                    self.write(&out, fronts.order[p], group, self.at(x, p))
        return result

    cdef int forward(self, Py_ssize_t f, Planes store, Planes x, Planes local, bint transposed,
                     InterruptPoll* poll) except -1 nogil:
        cdef const Fronts* fronts = &self.fronts
        cdef Py_ssize_t p, later, line = self.offset[f], k = pivots_of(fronts, f)
        cdef Py_ssize_t m = k + border_of(fronts, f)
        self.load_front(local, x, f)
        for p in range(k):
            later = m - p - 1
            line += 2 * later
            if self.is_idle(f, p):
                continue
            if not transposed:
                self.scale(self.at(local, p), self.at(store, fronts.n + fronts.first[f] + p), 1)
            self.add_rows(self.at(local, p + 1), self.at(local, p),
                          self.at(store, line - 2 * later if transposed else line - later),
                          0, 1, later)
        self.copy_run(self.at(x, fronts.first[f]), local, 1, k)
        self.scatter(x, fronts.border + fronts.border_ptr[f], self.at(local, k), m - k)
        return add_work(poll, self.cost * k * (m + 20))

    cdef int backward(self, Py_ssize_t f, Planes store, Planes x, Planes local, bint transposed,
                      InterruptPoll* poll) except -1 nogil:
        cdef const Fronts* fronts = &self.fronts
        cdef Py_ssize_t p, later, line = self.offset[f + 1], k = pivots_of(fronts, f)
        cdef Py_ssize_t m = k + border_of(fronts, f)
        self.load_front(local, x, f)
        for p in range(k - 1, -1, -1):
            later = m - p - 1
            line -= 2 * later
            if self.is_idle(f, p):
                continue
            self.add_dot(self.at(local, p), self.at(store, line + later if transposed else line),
                         self.at(local, p + 1), later)
            if transposed:
                self.scale(self.at(local, p), self.at(store, fronts.n + fronts.first[f] + p), 1)
            self.copy(x, fronts.first[f] + p, local, p)
        return add_work(poll, self.cost * k * (m + 20))

    def selected_inverse(self):
        """Of G, the inverse of A: G[a, a] for each state, and G[target, source] for each jump.

        These are the recurrences of Takahashi, Fagan and Chin. Roots have zeros.
        """
        cdef const Fronts* fronts = &self.fronts
        cdef Array diagonal, back
        points = self.rates.points
        result = (new_balls(&diagonal, self.terms, fronts.n, points),
                  new_balls(&back, self.terms, self.rates.length, points))
        cdef InterruptPoll poll = poll_for(self.listener)
        cdef list held = []
        cdef Planes spare = self.scratch(held, 1)
        cdef Py_ssize_t group, f, j
        with nogil:
            for group in range(self.groups):
                for f in range(fronts.count - 1, -1, -1):
                    self.invert_front(f, group, &diagonal, &back, &poll)
                for j in range(self.rates.length):
                    if self.source[j] == self.target[j]:
                        self.read(spare, &diagonal, self.source[j], group)
                        self.write(&back, j, group, spare)
        return result

    cdef int invert_front(self, Py_ssize_t f, Py_ssize_t group, const Array* diagonal,
                          const Array* back, InterruptPoll* poll) except -1 nogil:
        """Find G among the states of a front, from that of its parent, which waits for it."""
        cdef const Fronts* fronts = &self.fronts
        cdef Py_ssize_t e, i, j, p, wide, k = pivots_of(fronts, f), m = k + border_of(fronts, f)
        cdef Py_ssize_t line = self.offset[f + 1], above = fronts.parent[f]
        cdef const int32_t* slot = fronts.slot + fronts.border_ptr[f]
        free(self.waiting[f])
        self.waiting[f] = NULL
        self.waiting[f] = self.allocate(m * m)
        cdef Planes outer, here = self.block(self.waiting[f], m * m), store = self.stored(group)
        if above >= 0:
            wide = pivots_of(fronts, above) + border_of(fronts, above)
            outer = self.block(self.waiting[above], wide * wide)
            for i in range(k, m):
                for j in range(k, m):
                    self.copy(here, i * m + j, outer, slot[i - k] * wide + slot[j - k])
            if self.sibling[f] < 0:
                free(self.waiting[above])
                self.waiting[above] = NULL
        for p in range(k - 1, -1, -1):
            line -= 2 * (m - p - 1)
            if not self.is_idle(f, p):
                self.invert_pivot(self.at(here, p * (m + 1)), m, m - p - 1, self.at(store, line),
                                  self.at(store, fronts.n + fronts.first[f] + p))
            self.write(diagonal, fronts.order[fronts.first[f] + p], group,
                       self.at(here, p * (m + 1)))
            add_work(poll, 2 * self.cost * (m - p) * (m - p + 20))
        for e in range(fronts.jump_ptr[f], fronts.jump_ptr[f + 1]):
            self.write(back, fronts.jump[e], group,
                       self.at(here, fronts.col[e] * m + fronts.row[e]))
        if self.child[f] < 0:
            free(self.waiting[f])
            self.waiting[f] = NULL
        return 0

    cdef void invert_pivot(self, Planes corner, Py_ssize_t width, Py_ssize_t later, Planes line,
                           Planes inverse) noexcept nogil:
        """Fill in a pivot's row and column of G. `line` is its row of U and its column of L."""
        cdef Py_ssize_t i = 0
        while i < later:
            self.add_rows(self.at(corner, 1), self.at(line, i),
                          self.at(corner, (i + 1) * width + 1), width,
                          min(<Py_ssize_t> PANEL, later - i), later)
            i += PANEL
        self.set_one(corner)
        for i in range(later + 1):
            self.add_dot(self.at(corner, i * width), self.at(corner, i * width + 1),
                         self.at(line, later), later)
            self.scale(self.at(corner, i * width), inverse, 1)


cdef inline void* zeroed(Py_ssize_t count, size_t item) except NULL nogil:
    cdef void* memory = calloc(count + 1, item)
    if memory == NULL:
        with gil:
            raise MemoryError()
    return memory
