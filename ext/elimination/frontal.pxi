# Multifrontal elimination without subtraction.
#
# The matrix A is -Q with the rows and columns of the roots replaced by those of the identity.
# Rates into a root go to an extra column of each front, the leak, so one plan serves any roots.
# A pivot is the sum of the rest of its row with the leak, and diagonal entries are never read
# (Grassmann, Taksar and Heyman, Operations Research 33, 1985). This gives A = (P - L)(I - U),
# with P the pivots, L rates and U probabilities.
#
# Each front is a dense matrix. It gathers its own jumps and the update matrices of its children,
# eliminates its pivots, and leaves an update matrix on its border for its parent (Duff and Reid,
# ACM TOMS 9, 1983).

include "layout.pxi"

cdef extern from "dense.h" nogil:
    enum:
        BASE "EH_BASE"
    void scatter_add "eh_scatter_add"(
        T* y, const int32_t* slot, Py_ssize_t shift, const T* x, Py_ssize_t n)
    void add_rows "eh_add_rows"(
        T* y, Py_ssize_t n, const T* a, Py_ssize_t a_step, const T* x, Py_ssize_t x_row,
        Py_ssize_t count, const Modulus* modulus)
    T normalise "eh_normalise"(T* row, Py_ssize_t n, const Modulus* modulus)
    void gemm "eh_gemm"(
        T* c, Py_ssize_t c_row, const T* a, Py_ssize_t a_row, Py_ssize_t a_column, const T* b,
        Py_ssize_t b_row, Py_ssize_t m, Py_ssize_t n, Py_ssize_t k, const Modulus* modulus)

# Tuning: rough figures, from profiles of tori of 300 x 300 and 32 x 32 x 32 with AVX-512.
cdef enum:
    ROW_STEP = 48              # a block of rows is a multiple of this, and so of a tile's sides
    MOST_ROWS = 288            # in a block
    WORTH_SHARING = 8_000_000  # multiply-adds that repay the start of a thread
    ASSEMBLY_COST = 30         # multiply-adds that take as long as the assembly of an entry
    PIVOT_COST = 200           # and as a pivot's overhead
    JUMPS_AHEAD = 24           # how early a rate is fetched from memory


cdef struct Factors:
    const Shape* shape
    const Modulus* modulus
    const T* rate           # by jump, or NULL if all lanes have those in `shared`
    const double* shared
    Py_ssize_t root         # its position, if there is only one
    const uint8_t* is_root  # by position, if there may be several; else NULL
    T* inverse              # by position: 1/pivot. The panels of the fronts follow it.
    PyObject* team          # borrowed: a Team (see floating/plain_doubles.py), or NULL


cdef struct Front:  # with k pivots and a border of b
    const Factors* lu
    Py_ssize_t f, k, b
    Py_ssize_t width  # k + b + 1, with the leak last
    T* panel          # k x width: the pivots' rows, with L before the diagonal and U after it
    T* columns        # k x b: the border's part of each column of L
    T* update         # b x (b + 1), during the elimination only, like the next two
    const Stack* stack
    PyObject* team


cdef inline Front front_of(const Factors* lu, Py_ssize_t f) noexcept nogil:
    cdef const Fronts* fronts = &lu.shape.fronts
    cdef Py_ssize_t k = pivots_of(fronts, f), b = border_of(fronts, f)
    cdef T* panel = lu.inverse + fronts.n + lu.shape.offset[f]
    return Front(lu, f, k, b, k + b + 1, panel, panel + k * (k + b + 1), NULL, NULL, NULL)


cdef inline T rate_of(const Factors* lu, Py_ssize_t jump) noexcept nogil:
    return lu.rate[jump] if lu.rate else splat(lu.shared[jump])


cdef inline bint is_root(const Factors* lu, Py_ssize_t position) noexcept nogil:
    return lu.is_root[position] if lu.is_root else position == lu.root


# A step of the elimination acts on the rows top..bottom of a front, with the pivots lo..hi.
ctypedef int (*RowStep)(const Front* front, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t lo,
                        Py_ssize_t hi, InterruptPoll* poll) except -1 nogil


@cython.final
cdef class RowTask(Task):
    cdef RowStep step
    cdef const Front* front
    cdef Py_ssize_t lo, hi

    cdef int run(self, Py_ssize_t top, Py_ssize_t bottom, PyObject* team,
                 InterruptPoll* poll) except -1 nogil:
        return self.step(self.front, top, bottom, self.lo, self.hi, poll)


cdef int share_rows(RowStep step, const Front* front, Py_ssize_t top, Py_ssize_t bottom,
                    Py_ssize_t size, Py_ssize_t lo, Py_ssize_t hi,
                    InterruptPoll* poll) except -1 with gil:
    cdef RowTask task = RowTask()
    task.step, task.front, task.lo, task.hi = step, front, lo, hi
    blocks = [(start, min(start + size, bottom)) for start in range(top, bottom, size)]
    return task.share((<object> front.team).each, (blocks,), poll)


cdef inline int in_blocks(RowStep step, const Front* front, Py_ssize_t top, Py_ssize_t bottom,
                          Py_ssize_t lo, Py_ssize_t hi, InterruptPoll* poll) except -1 nogil:
    """Take a step for a block of rows at a time. No entry depends on where the blocks end."""
    cdef Py_ssize_t size = MOST_ROWS, rows = bottom - top
    if front.team and rows > ROW_STEP and (
            <double> rows * (front.width - lo) * (hi - lo + ASSEMBLY_COST) > WORTH_SHARING):
        size = min(size, ROW_STEP * (1 + rows // (8 * ROW_STEP)))
        return share_rows(step, front, top, bottom, size, lo, hi, poll)
    while top < bottom:
        step(front, top, min(top + size, bottom), lo, hi, poll)
        top += size
    return 0


cdef inline void add_jumps(const Front* front, Py_ssize_t top, Py_ssize_t bottom) noexcept nogil:
    cdef const Factors* lu = front.lu
    cdef const Fronts* fronts = &lu.shape.fronts
    cdef Py_ssize_t e, i, j, f = front.f, k = front.k, b = front.b
    cdef const double* rates = <const double*> lu.rate if lu.rate else lu.shared
    cdef T* entry
    for e in range(fronts.jump_ptr[f], fronts.jump_ptr[f + 1]):
        if BY_STATE and e + JUMPS_AHEAD < fronts.jump_ptr[fronts.count]:
            fetch(rates + fronts.jump[e + JUMPS_AHEAD])
        i, j = fronts.row[e], fronts.col[e]
        if not top <= i < bottom or is_root(lu, position_of(fronts, f, i)):
            continue
        if is_root(lu, position_of(fronts, f, j)):
            j = k + b
        if i < k:
            entry = front.panel + i * front.width + j
        elif j < k:
            entry = front.columns + j * b + i - k
        else:
            entry = front.update + (i - k) * (b + 1) + j - k
        entry[0] += rate_of(lu, fronts.jump[e])


cdef inline void add_child(const Front* front, Py_ssize_t child, Py_ssize_t top,
                           Py_ssize_t bottom) noexcept nogil:
    cdef const Fronts* fronts = &front.lu.shape.fronts
    cdef const int32_t* slot = fronts.slot + fronts.border_ptr[child]
    cdef const T* update = <T*> block_of(front.stack, child)
    cdef Py_ssize_t i, j, size = border_of(fronts, child), k = front.k, b = front.b
    cdef Py_ssize_t pivots = 0  # the child's border states that are pivots here, which come first
    cdef const T* given
    cdef T* row
    for i in range(size):
        pivots += slot[i] < k
        if slot[i] < top:
            continue
        if slot[i] >= bottom:
            break
        given = update + i * (size + 1)
        if slot[i] < k:
            row = front.panel + slot[i] * front.width
            scatter_add(row, slot, 0, given, size)
            row[k + b] += given[size]
        else:
            for j in range(pivots):
                front.columns[slot[j] * b + slot[i] - k] += given[j]
            row = front.update + (slot[i] - k) * (b + 1)
            scatter_add(row, slot + pivots, k, given + pivots, size - pivots)
            row[b] += given[size]


cdef int assemble(const Front* front, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t lo,
                  Py_ssize_t hi, InterruptPoll* poll) except -1 nogil:
    """Set some rows to the sum of the front's jumps and its children's updates."""
    cdef const Shape* shape = front.lu.shape
    cdef Py_ssize_t p, k = front.k, b = front.b, child = shape.child[front.f]
    cdef Py_ssize_t first = max(top - k, 0), rows = bottom - k - first  # in the border
    if top < k:
        clear(front.panel + top * front.width, (min(bottom, k) - top) * front.width)
    if rows > 0:
        clear(front.update + first * (b + 1), rows * (b + 1))
        if rows == b:
            clear(front.columns, k * b)
        else:
            for p in range(k):
                clear(front.columns + p * b + first, rows)
    for p in range(top, min(bottom, k)):
        if is_root(front.lu, shape.fronts.first[front.f] + p):
            front.panel[p * front.width + k + b] = splat(1)
    add_jumps(front, top, bottom)
    while child >= 0:
        add_child(front, child, top, bottom)
        child = shape.sibling[child]
    return add_work(poll, (bottom - top) * front.width)


cdef inline int multiply(T* c, Py_ssize_t c_row, const T* a, Py_ssize_t a_row, Py_ssize_t a_column,
                         const T* b, Py_ssize_t b_row, Py_ssize_t m, Py_ssize_t n, Py_ssize_t k,
                         const Modulus* modulus, InterruptPoll* poll) except -1 nogil:
    """C (m x n) += A (m x k) B (k x n), with the strides of eh_gemm."""
    cdef Py_ssize_t run
    while k:
        run = k if k <= RUN else min(<Py_ssize_t> RUN, k // 2)
        gemm(c, c_row, a, a_row, a_column, b, b_row, m, n, run, modulus)
        add_work(poll, <double> m * n * run)
        a, b, k = a + run * a_column, b + run * b_row, k - run
    return 0


cdef inline Py_ssize_t halfway(Py_ssize_t lo, Py_ssize_t hi) noexcept nogil:
    """A multiple of BASE past `lo`."""
    return lo + (hi - lo + BASE) // (2 * BASE) * BASE


cdef inline void finish_row_of_l(T* row, const T* upper, Py_ssize_t width, Py_ssize_t count,
                                 const Modulus* modulus) noexcept nogil:
    """Turn a few entries of a row into entries of L, given their triangle of U."""
    cdef Py_ssize_t p, q
    cdef T total
    for p in range(count):
        total = row[p]
        for q in range(p):
            total = fused(row[q], upper[q * width + p], total)
        row[p] = reduced(total, modulus)


cdef int finish_panel_l(const Front* front, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t lo,
                        Py_ssize_t hi, InterruptPoll* poll) except -1 nogil:
    """Turn panel[top:bottom, lo:hi] into entries of L. BASE divides hi - lo."""
    cdef Py_ssize_t i, width = front.width, mid = halfway(lo, hi)
    cdef T* rows = front.panel + top * width
    cdef const T* upper = front.panel + lo * width
    if hi - lo == BASE:
        for i in range(bottom - top):
            finish_row_of_l(rows + i * width + lo, upper + lo, width, BASE, front.lu.modulus)
        return 0
    finish_panel_l(front, top, bottom, lo, mid, poll)
    multiply(rows + mid, width, rows + lo, width, 1, upper + mid, width,
             bottom - top, hi - mid, mid - lo, front.lu.modulus, poll)
    return finish_panel_l(front, top, bottom, mid, hi, poll)


cdef int update_panel(const Front* front, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t lo,
                      Py_ssize_t hi, InterruptPoll* poll) except -1 nogil:
    """Eliminate the finished pivots lo..hi from later rows of the panel."""
    cdef Py_ssize_t width = front.width
    cdef T* rows = front.panel + top * width
    finish_panel_l(front, top, bottom, lo, hi, poll)
    return multiply(rows + hi, width, rows + lo, width, 1, front.panel + lo * width + hi, width,
                    bottom - top, width - hi, hi - lo, front.lu.modulus, poll)


cdef int factor_panel(const Front* front, Py_ssize_t lo, Py_ssize_t hi,
                      InterruptPoll* poll) except -1 nogil:
    """Finish the rows lo..hi of the panel, from which all earlier pivots have been eliminated."""
    cdef Py_ssize_t i, width = front.width, mid = halfway(lo, hi)
    cdef const Modulus* modulus = front.lu.modulus
    cdef T* inverse = front.lu.inverse + front.lu.shape.fronts.first[front.f]
    cdef const T* upper = front.panel + lo * width
    cdef T* row
    if hi - lo > BASE:
        factor_panel(front, lo, mid, poll)
        in_blocks(update_panel, front, mid, hi, lo, mid, poll)
        return factor_panel(front, mid, hi, poll)
    for i in range(lo, hi):
        row = front.panel + i * width
        finish_row_of_l(row + lo, upper + lo, width, i - lo, modulus)
        add_rows(row + i + 1, width - i - 1, row + lo, 1, upper + i + 1, width, i - lo, modulus)
        inverse[i] = normalise(row + i + 1, width - i - 1, modulus)
    return add_work(poll, PIVOT_COST * (hi - lo))


cdef int finish_columns(const Front* front, T* columns, Py_ssize_t rows, Py_ssize_t lo,
                        Py_ssize_t hi, InterruptPoll* poll) except -1 nogil:
    """Turn the columns lo..hi into entries of L, in some rows of the border."""
    cdef Py_ssize_t p, b = front.b, width = front.width, mid = halfway(lo, hi)
    cdef const T* upper = front.panel + lo * width
    if hi - lo <= BASE:
        for p in range(lo, hi):
            add_rows(columns + p * b, rows, upper + p, width, columns + lo * b, b, p - lo,
                     front.lu.modulus)
        return 0
    finish_columns(front, columns, rows, lo, mid, poll)
    multiply(columns + mid * b, b, upper + mid, 1, width, columns + lo * b, b,
             hi - mid, rows, mid - lo, front.lu.modulus, poll)
    return finish_columns(front, columns, rows, mid, hi, poll)


cdef int update_border(const Front* front, Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t lo,
                       Py_ssize_t hi, InterruptPoll* poll) except -1 nogil:
    """Eliminate all the pivots from some rows of the border."""
    cdef Py_ssize_t k = front.k, b = front.b
    cdef T* columns = front.columns + top - k
    finish_columns(front, columns, bottom - top, 0, k, poll)
    return multiply(front.update + (top - k) * (b + 1), b + 1, columns, 1, b, front.panel + k,
                    front.width, bottom - top, b + 1, k, front.lu.modulus, poll)


cdef int eliminate(const Factors* lu, Py_ssize_t lo, Py_ssize_t hi, void** handed, PyObject* team,
                   InterruptPoll* poll) except -1 nogil:
    """Eliminate the fronts lo..hi, whose children are either done or among them."""
    cdef Py_ssize_t f
    cdef Front front
    cdef Stack stack
    open_stack(&stack, lu.shape.updates, sizeof(T), handed)
    try:
        for f in range(lo, hi):
            open_block(&stack, lu.shape, f, hi, True)
            front = front_of(lu, f)
            front.update, front.stack, front.team = <T*> block_of(&stack, f), &stack, team
            in_blocks(assemble, &front, 0, front.k + front.b, 0, 0, poll)
            close_children(&stack, lu.shape, f)
            factor_panel(&front, 0, front.k, poll)
            in_blocks(update_border, &front, front.k, front.k + front.b, 0, front.k, poll)
    finally:
        free(stack.memory)
    return 0


@cython.final
cdef class EliminationTask(Task):
    cdef const Factors* lu
    cdef BlockTable handed

    cdef int run(self, Py_ssize_t lo, Py_ssize_t hi, PyObject* team,
                 InterruptPoll* poll) except -1 nogil:
        return eliminate(self.lu, lo, hi, self.handed.blocks, team, poll)


cdef int share_elimination(const Factors* lu, InterruptPoll* poll) except -1 with gil:
    cdef EliminationTask task = EliminationTask()
    task.lu, task.handed = lu, BlockTable(lu.shape.fronts.count)
    return task.share((<object> lu.team).eliminate, (), poll)


cdef inline int factorise(const Factors* lu, InterruptPoll* poll) except -1 nogil:
    """A zero pivot leaves a zero inverse modulo a prime, and an infinite one in doubles."""
    if lu.team:
        return share_elimination(lu, poll)
    return eliminate(lu, 0, lu.shape.fronts.count, NULL, NULL, poll)
