# Multifrontal elimination without subtraction (Grassmann, Taksar and Heyman), on lanes.h.
#
# The matrix A is -Q with the root's row and column replaced by those of the identity.
# Rates into the root go to an extra column of each front, the leak, so one plan serves
# any root. A pivot is the sum of the rest of its row with the leak; diagonal entries are
# never read. This gives A = (P - L)(I - U), with P the pivots, L rates and U probabilities.
# Vectors are indexed by position in the plan.

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memset

from buffers cimport int32s, int64s, reals
from fronts_view cimport Fronts, border_of, pivots_of, position_of, view_plan
from interrupts cimport InterruptPoll, add_work, poll_for

import numpy as np

cnp.import_array()

cdef extern from "lanes.h" nogil:
    ctypedef double T "eh_t"  # Cython emits + - * / as they stand, and C does them by lane
    ctypedef struct Modulus "eh_modulus":
        pass
    enum:
        W "EH_WIDTH"
        RUN "EH_RUN"
        BASE "EH_BASE"
    T splat "eh_splat"(double x)
    T fused "eh_fma"(T a, T b, T c)
    T reduced "eh_reduce"(T x, const Modulus* modulus)
    T inverted "eh_invert"(T x, const Modulus* modulus)
    void settle "eh_settle"(T* x, Py_ssize_t n, const Modulus* modulus)
    void axpy "eh_axpy"(T* y, T a, const T* x, Py_ssize_t n)
    T inner "eh_dot"(T total, const T* a, const T* b, Py_ssize_t n, const Modulus* modulus)
    T normalise "eh_normalise"(T* row, Py_ssize_t n, const Modulus* modulus)
    void gemm "eh_gemm"(T* c, const T* a, const T* b, Py_ssize_t stride,
                        Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, const Modulus* modulus)

WIDTH = W


cdef struct Shape:
    Fronts fronts
    Py_ssize_t jumps
    int32_t* tail     # the position of each jump's source
    int32_t* tip      # and of its target
    int32_t* child    # a front's last child, or -1
    int32_t* sibling  # the child before this one, or -1
    int64_t* offset   # where a front's factors start


cdef struct Factors:
    const Shape* shape
    const Modulus* modulus
    const T* rate     # by jump, or NULL if all lanes have those in `shared`
    const double* shared
    Py_ssize_t root   # its position
    const uint8_t* is_root  # by position, where there may be several roots; else NULL
    T* inverse        # by position: 1/pivot
    T* store          # for each pivot in turn, its row of U and then its column of L
    T** update        # by front: its room until its parent is started, or NULL; a root keeps it


cdef class Layout:
    """A plan as the kernels read it. Immutable, so threads may share it."""

    cdef Shape shape
    cdef object owned

    def __init__(self, plan, cnp.ndarray source, cnp.ndarray target):
        cdef Shape* shape = &self.shape
        view_plan(&shape.fronts, plan)
        cdef Py_ssize_t f, k, count = shape.fronts.count
        tail, tip = plan.place.take(source), plan.place.take(target)
        family, offset = np.full(2 * count, -1, np.int32), np.zeros(count + 1, np.int64)
        self.owned = plan, tail, tip, family, offset
        shape.jumps = len(source)
        shape.tail, shape.tip = int32s(tail, shape.jumps), int32s(tip, shape.jumps)
        shape.child, shape.offset = int32s(family, 0), int64s(offset, 0)
        shape.sibling = shape.child + count
        for f in range(count):
            k = pivots_of(&shape.fronts, f)
            shape.offset[f + 1] = shape.offset[f] + k * (k - 1 + 2 * border_of(&shape.fronts, f))
            if shape.fronts.parent[f] >= 0:
                shape.sibling[f] = shape.child[shape.fronts.parent[f]]
                shape.child[shape.fronts.parent[f]] = f


cdef inline void* checked(void* memory) except NULL nogil:
    if memory == NULL:
        with gil:
            raise MemoryError()
    return memory


cdef inline T* aligned(void* memory) noexcept nogil:
    """The next cache line. Allocate 64 bytes more for it."""
    return <T*> ((<size_t> memory + 63) & ~(<size_t> 63))


cdef inline void clear(T* x, Py_ssize_t n) noexcept nogil:
    memset(x, 0, n * sizeof(T))


cdef void release(T** blocks, Py_ssize_t count) noexcept nogil:
    """Free a table of blocks, and what an interrupted run left in it."""
    cdef Py_ssize_t f
    if blocks != NULL:
        for f in range(count):
            free(blocks[f])
        free(blocks)


cdef inline T rate_of(const Factors* lu, Py_ssize_t jump) noexcept nogil:
    return lu.rate[jump] if lu.rate else splat(lu.shared[jump])


cdef inline bint is_root(const Factors* lu, Py_ssize_t position) noexcept nogil:
    return lu.is_root[position] if lu.is_root else position == lu.root


cdef void assemble(Factors* lu, Py_ssize_t f, T* front, Py_ssize_t k, Py_ssize_t m) noexcept nogil:
    cdef const Shape* shape = lu.shape
    cdef const Fronts* fronts = &shape.fronts
    cdef Py_ssize_t e, i, j, b, own, c = shape.child[f], width = m + 1
    cdef const int32_t* slot
    cdef T* row
    cdef T* given
    clear(front, m * width)
    for e in range(fronts.jump_ptr[f], fronts.jump_ptr[f + 1]):
        front[fronts.row[e] * width + fronts.col[e]] += rate_of(lu, fronts.jump[e])
    for i in range(m):
        if is_root(lu, position_of(fronts, f, i)):
            absorb(front, m, i, i < k)
    while c >= 0:
        own, b = pivots_of(fronts, c), border_of(fronts, c)
        slot = fronts.slot + fronts.border_ptr[c]
        given = aligned(lu.update[c]) + own * (own + b + 2)
        for i in range(b):
            row = front + slot[i] * width
            for j in range(b):
                row[slot[j]] += given[j]
            row[m] += given[b]
            given += own + b + 1
        free(lu.update[c])
        lu.update[c] = NULL
        c = shape.sibling[c]


cdef void absorb(T* front, Py_ssize_t m, Py_ssize_t root, bint pivot) noexcept nogil:
    """Empty the root's row, and move its column to the leak."""
    cdef Py_ssize_t i
    for i in range(m):
        front[i * (m + 1) + m] += front[i * (m + 1) + root]
        front[i * (m + 1) + root] = front[root * (m + 1) + i] = splat(0)
    front[root * (m + 1) + m] = splat(pivot)


cdef inline void apply_rows(T* front, Py_ssize_t width, Py_ssize_t i, Py_ssize_t lo,
                            Py_ssize_t hi, Py_ssize_t end, const Modulus* modulus) noexcept nogil:
    """Take the few pivots lo..hi out of row i, in the columns before `end`."""
    cdef T* row = front + i * width
    cdef Py_ssize_t p
    for p in range(lo, hi):
        row[p] = reduced(row[p], modulus)
        axpy(row + p + 1, row[p], front + p * width + p + 1, end - p - 1)


cdef int multiply(T* front, Py_ssize_t width, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t left,
                  Py_ssize_t right, Py_ssize_t lo, Py_ssize_t hi, const Modulus* modulus,
                  InterruptPoll* poll) except -1 nogil:
    """front[top:bottom, left:right] += front[top:bottom, lo:hi] @ front[lo:hi, left:right]"""
    cdef Py_ssize_t rows
    while top < bottom:
        rows = min(bottom - top, 192)
        gemm(front + top * width + left, front + top * width + lo, front + lo * width + left,
             width, rows, right - left, hi - lo, modulus)
        add_work(poll, <double> rows * (right - left) * (hi - lo))
        top += rows
    return 0


cdef inline Py_ssize_t halfway(Py_ssize_t lo, Py_ssize_t hi) noexcept nogil:
    return lo + (hi - lo + BASE) // (2 * BASE) * BASE


cdef int forward(T* front, Py_ssize_t width, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t lo,
                 Py_ssize_t hi, const Modulus* modulus, InterruptPoll* poll) except -1 nogil:
    """Turn front[top:bottom, lo:hi] into entries of L, given the finished rows lo..hi."""
    cdef Py_ssize_t i, p, q, mid = halfway(lo, hi)
    cdef T* row
    cdef T total
    if hi - lo > BASE:
        forward(front, width, top, bottom, lo, mid, modulus, poll)
        multiply(front, width, top, bottom, mid, hi, lo, mid, modulus, poll)
        return forward(front, width, top, bottom, mid, hi, modulus, poll)
    for i in range(top, bottom):
        row = front + i * width
        for p in range(lo, hi):
            total = row[p]
            for q in range(lo, p):
                total = fused(row[q], front[q * width + p], total)
            row[p] = reduced(total, modulus)
    return 0


cdef int factor_rows(T* front, Py_ssize_t width, Py_ssize_t lo, Py_ssize_t hi, T* inverse,
                     const Modulus* modulus, InterruptPoll* poll) except -1 nogil:
    """Finish the pivot rows lo..hi, from which all earlier pivots have been taken out."""
    cdef Py_ssize_t i, mid = halfway(lo, hi)
    if hi - lo > BASE:
        factor_rows(front, width, lo, mid, inverse, modulus, poll)
        forward(front, width, mid, hi, lo, mid, modulus, poll)
        multiply(front, width, mid, hi, mid, width, lo, mid, modulus, poll)
        return factor_rows(front, width, mid, hi, inverse, modulus, poll)
    for i in range(lo, hi):
        apply_rows(front, width, i, lo, i, width, modulus)
        inverse[i] = normalise(front + i * width + i + 1, width - i - 1, modulus)
    return add_work(poll, 200 * (hi - lo))


cdef void keep_factors(T* store, const T* front, Py_ssize_t k, Py_ssize_t m) noexcept nogil:
    cdef Py_ssize_t i, p, later
    for p in range(k):
        later = m - p - 1
        front += 1
        for i in range(later):
            store[i] = front[i]
            store[later + i] = front[(i + 1) * (m + 1) - 1]
        store += 2 * later
        front += m + 1


cdef int factor(Factors* lu, Py_ssize_t lo, Py_ssize_t hi, InterruptPoll* poll) except -1 nogil:
    """Eliminate the fronts lo..hi, whose children are done.

    Threads may run disjoint subtrees at once. A zero pivot leaves a zero inverse modulo a
    prime, and an infinite one in doubles.
    """
    cdef const Fronts* fronts = &lu.shape.fronts
    cdef Py_ssize_t f, k, m
    cdef T* front
    for f in range(lo, hi):
        k = pivots_of(fronts, f)
        m = k + border_of(fronts, f)
        if lu.update[f] == NULL:
            lu.update[f] = <T*> checked(malloc(m * (m + 1) * sizeof(T) + 64))
        front = aligned(lu.update[f])
        assemble(lu, f, front, k, m)
        factor_rows(front, m + 1, 0, k, lu.inverse + fronts.first[f], lu.modulus, poll)
        forward(front, m + 1, k, m, 0, k, lu.modulus, poll)
        multiply(front, m + 1, k, m, k, m + 1, 0, k, lu.modulus, poll)
        keep_factors(lu.store + lu.shape.offset[f], front, k, m)
    return 0


cdef inline void load_front(const Fronts* fronts, Py_ssize_t f, const T* vectors, Py_ssize_t count,
                            T* local) noexcept nogil:
    """Copy each vector's entries in the front to a row of `local`."""
    cdef Py_ssize_t v, i, k = pivots_of(fronts, f), b = border_of(fronts, f)
    cdef const int32_t* border = fronts.border + fronts.border_ptr[f]
    for v in range(count):
        for i in range(k):
            local[v * (k + b) + i] = vectors[v * fronts.n + fronts.first[f] + i]
        for i in range(b):
            local[v * (k + b) + k + i] = vectors[v * fronts.n + border[i]]


cdef int solve(const Factors* lu, T* vectors, Py_ssize_t count, bint transposed, T* local,
               InterruptPoll* poll) except -1 nogil:
    """Overwrite `count` vectors with the solutions. `local` has room for as many largest fronts."""
    cdef const Fronts* fronts = &lu.shape.fronts
    cdef const Modulus* modulus = lu.modulus
    cdef Py_ssize_t f, v, i, p, k, m, at, later, n = fronts.n
    cdef const int32_t* border
    cdef const T* line = lu.store
    cdef T* here
    cdef T x
    for f in range(fronts.count):
        k, border = pivots_of(fronts, f), fronts.border + fronts.border_ptr[f]
        m = k + border_of(fronts, f)
        load_front(fronts, f, vectors, count, local)
        for p in range(k):
            at, later = fronts.first[f] + p, m - p - 1
            for v in range(count):
                here = local + v * m + p
                x = reduced(here[0], modulus)
                if not transposed:
                    x = reduced(x * lu.inverse[at], modulus)
                vectors[v * n + at] = x
                axpy(here + 1, x, line if transposed else line + later, later)
                if p % RUN == RUN - 1:
                    settle(here + 1, later, modulus)
            line += 2 * later
        for v in range(count):
            for i in range(k, m):
                vectors[v * n + border[i - k]] = reduced(local[v * m + i], modulus)
        add_work(poll, count * k * m)
    for f in range(fronts.count - 1, -1, -1):
        k = pivots_of(fronts, f)
        m = k + border_of(fronts, f)
        load_front(fronts, f, vectors, count, local)
        for p in range(k - 1, -1, -1):
            at, later = fronts.first[f] + p, m - p - 1
            line -= 2 * later
            for v in range(count):
                here = local + v * m + p
                x = inner(here[0], line + later if transposed else line, here + 1, later, modulus)
                if transposed:
                    x = reduced(x * lu.inverse[at], modulus)
                vectors[v * n + at] = here[0] = x
        add_work(poll, count * k * m)
    return 0


cdef int stationary_weights(const Factors* lu, T* weights, T* local, InterruptPoll* poll) except -1 nogil:
    """The left null vector of Q, with 1 at the root."""
    cdef const Shape* shape = lu.shape
    cdef Py_ssize_t j
    clear(weights, shape.fronts.n)
    for j in range(shape.jumps):
        if is_root(lu, shape.tail[j]):
            weights[shape.tip[j]] += rate_of(lu, j)
    for j in range(shape.fronts.n):
        if is_root(lu, j):
            weights[j] = splat(1)
    return solve(lu, weights, 1, True, local, poll)
