# Solves with the factors of frontal.pxi. Here a vector is indexed by position in the plan.
#
# In the forward sweep each front passes its sums over the border to its parent, as the
# elimination passes its updates. So disjoint subtrees write to no common entry, and the result
# does not depend on how they are shared among threads.

cdef extern from "dense.h" nogil:
    ctypedef double Sides "eh_sides"  # one entry of each of SIDES vectors
    enum:
        SIDES "EH_SIDES"
    Sides sides_reduced "eh_sides_reduce"(Sides x, const Modulus* modulus)
    void sides_axpy "eh_sides_axpy"(Sides* y, const T* a, Sides x, Py_ssize_t n, Py_ssize_t ahead)
    Sides sides_dot "eh_sides_dot"(Sides total, const T* a, const Sides* x, Py_ssize_t n,
                                   Py_ssize_t ahead, const Modulus* modulus)

# Tuning: fetching this far ahead takes about a quarter off a solve on a torus of 32 x 32 x 32.
cdef enum:
    DOUBLES_AHEAD = 256  # how early the factors are fetched from memory, if rows are short


cdef inline void reduce_sides(Sides* x, Py_ssize_t n, const Modulus* modulus) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        x[i] = sides_reduced(x[i], modulus)


cdef inline void forward_front(const Front* front, const T* inverse, Sides* x, Sides* sums,
                               bint transposed) noexcept nogil:
    """Substitute for the pivots' entries `x`, and add their terms to the border's `sums`."""
    cdef const Modulus* modulus = front.lu.modulus
    cdef Py_ssize_t p, k = front.k, b = front.b
    cdef Py_ssize_t ahead = max(front.width, <Py_ssize_t> DOUBLES_AHEAD // W)
    cdef const T* row
    cdef Sides entry
    for p in range(k):
        row = front.panel + p * front.width
        if transposed:
            entry = sides_reduced(x[p], modulus)
            sides_axpy(x + p + 1, row + p + 1, entry, k - p - 1, ahead)
        else:
            entry = sides_dot(x[p], row, x, p, ahead, modulus)
            entry = sides_reduced(entry * inverse[p], modulus)
        x[p] = entry
        sides_axpy(sums, row + k if transposed else front.columns + p * b, entry, b, ahead)
        if p % RUN == RUN - 1 or p == k - 1:
            reduce_sides(x + p + 1, k - p - 1, modulus)
            reduce_sides(sums, b, modulus)


cdef inline void backward_front(const Front* front, const T* inverse, Sides* x,
                                const Sides* border, bint transposed) noexcept nogil:
    """Finish the pivots' entries `x`, given those of the border."""
    cdef const Modulus* modulus = front.lu.modulus
    cdef Py_ssize_t p, k = front.k, b = front.b
    cdef Py_ssize_t ahead = -max(front.width, <Py_ssize_t> DOUBLES_AHEAD // W)
    cdef const T* row
    cdef Sides entry
    for p in range(k - 1, -1, -1):
        row = front.panel + p * front.width
        if transposed:
            entry = sides_dot(x[p], front.columns + p * b, border, b, ahead, modulus)
            x[p] = entry = sides_reduced(entry * inverse[p], modulus)
            sides_axpy(x, row, entry, p, ahead)
            if p % RUN == 0:
                reduce_sides(x, p, modulus)
        else:
            entry = sides_dot(x[p], row + k, border, b, ahead, modulus)
            x[p] = sides_dot(entry, row + p + 1, x + p + 1, k - p - 1, ahead, modulus)


cdef inline void gather_sums(const Front* front, const Stack* stack, Py_ssize_t v, Sides* x,
                             Sides* sums) noexcept nogil:
    """Add the children's sums for vector v to the pivots' entries, or to the border's sums."""
    cdef const Shape* shape = front.lu.shape
    cdef Py_ssize_t i, k = front.k, child = shape.child[front.f]
    cdef const int32_t* slot
    cdef const Sides* given
    cdef Sides* entry
    if front.b:
        memset(sums, 0, front.b * sizeof(Sides))
    while child >= 0:
        slot = shape.fronts.slot + shape.fronts.border_ptr[child]
        given = <Sides*> block_of(stack, child) + v * border_of(&shape.fronts, child)
        for i in range(border_of(&shape.fronts, child)):
            entry = x + slot[i] if slot[i] < k else sums + (slot[i] - k)
            entry[0] += given[i]
        child = shape.sibling[child]


cdef struct RightSides:
    Sides* x          # `count` vectors of n Sides
    Py_ssize_t count
    bint transposed


cdef int sweep(const Factors* lu, RightSides sides, bint forward, Py_ssize_t lo, Py_ssize_t hi,
               void** handed, InterruptPoll* poll) except -1 nogil:
    """The forward or the backward substitution, over the fronts lo..hi."""
    cdef const Fronts* fronts = &lu.shape.fronts
    cdef Py_ssize_t step, f, i, v, first
    cdef Sides* x
    cdef Sides* border
    cdef Front front
    cdef Stack stack
    open_stack(&stack, lu.shape.sums, sides.count * sizeof(Sides), handed)
    try:
        for step in range(hi - lo):
            f = lo + step if forward else hi - 1 - step
            front, first = front_of(lu, f), fronts.first[f]
            if forward:
                open_block(&stack, lu.shape, f, hi, False)
                for v in range(sides.count):
                    x = sides.x + v * fronts.n + first
                    border = <Sides*> block_of(&stack, f) + v * front.b
                    gather_sums(&front, &stack, v, x, border)
                    forward_front(&front, lu.inverse + first, x, border, sides.transposed)
                close_children(&stack, lu.shape, f)
            else:
                for v in range(sides.count):
                    x, border = sides.x + v * fronts.n, <Sides*> aligned(stack.memory)
                    for i in range(front.b):
                        border[i] = x[fronts.border[fronts.border_ptr[f] + i]]
                    backward_front(&front, lu.inverse + first, x + first, border, sides.transposed)
            add_work(poll, sides.count * front.k * front.width)
    finally:
        if stack.memory:
            free(stack.memory)
    return 0


@cython.final
cdef class SweepTask(Task):
    cdef const Factors* lu
    cdef BlockTable handed
    cdef RightSides sides
    cdef bint forward

    cdef int run(self, Py_ssize_t lo, Py_ssize_t hi, PyObject* team,
                 InterruptPoll* poll) except -1 nogil:
        return sweep(self.lu, self.sides, self.forward, lo, hi, self.handed.blocks, poll)


cdef int share_sweeps(const Factors* lu, RightSides sides, InterruptPoll* poll) except -1 with gil:
    cdef SweepTask task = SweepTask()
    task.lu, task.sides, task.handed = lu, sides, BlockTable(lu.shape.fronts.count)
    for forward in (True, False):
        task.forward = forward
        task.share((<object> lu.team).sweep, (forward,), poll)
    return 0


cdef inline int solve_sides(const Factors* lu, Sides* x, Py_ssize_t count, bint transposed,
                            InterruptPoll* poll) except -1 nogil:
    """Overwrite `count` vectors b with G b or, if `transposed`, with b G. G is the inverse of A."""
    cdef RightSides sides = RightSides(x, count, transposed)
    if lu.team:
        return share_sweeps(lu, sides, poll)
    sweep(lu, sides, True, 0, lu.shape.fronts.count, NULL, poll)
    return sweep(lu, sides, False, 0, lu.shape.fronts.count, NULL, poll)
