# Solves in plain doubles, and factors that are kept for many of them.

cdef enum:
    MOST_GROUPS = 2  # of SIDES vectors, that one pass over the factors solves for


cdef inline Py_ssize_t groups_for(Py_ssize_t count) noexcept nogil:
    return min((count + SIDES - 1) // SIDES, <Py_ssize_t> MOST_GROUPS)


cdef int solve(const Factors* lu, const T* given, T* out, Py_ssize_t count, bint transposed,
               T* sides, InterruptPoll* poll) except -1 nogil:
    """`solve_sides` for `count` vectors by state, which count as zero at the roots.

    `out` may be `given`. `sides` is a workspace of n * groups_for(count) Sides.
    """
    cdef const int32_t* place = lu.shape.fronts.place
    cdef Py_ssize_t a, g, v, taken, n = lu.shape.fronts.n
    cdef T* entry
    while count > 0:
        for g in range(groups_for(count)):
            taken = count - g * SIDES
            for a in range(n):
                entry = sides + (g * n + place[a]) * SIDES
                for v in range(SIDES):
                    entry[v] = (given[(g * SIDES + v) * n + a]
                                if v < taken and not is_root(lu, place[a]) else splat(0))
        solve_sides(lu, <Sides*> sides, groups_for(count), transposed, poll)
        for g in range(groups_for(count)):
            taken = min(count - g * SIDES, <Py_ssize_t> SIDES)
            for a in range(n):
                entry = sides + (g * n + place[a]) * SIDES
                for v in range(taken):
                    out[(g * SIDES + v) * n + a] = splat(0) if is_root(lu, place[a]) else entry[v]
        taken = min(count, <Py_ssize_t> MOST_GROUPS * SIDES)
        given, out, count = given + taken * n, out + taken * n, count - taken
    return 0


@cython.final
cdef class Factorisation:
    """`rates` has a double for each jump, and `mask` a byte for each position: 1 at a root."""

    cdef Factors lu
    cdef object owned, listener

    def __cinit__(self, Layout layout, cnp.ndarray rates, cnp.ndarray mask, listener, team):
        workspace = workspace_for(factors_size(&layout.shape))
        self.owned, self.listener = (layout, mask, workspace, team), listener
        self.lu.shape, self.lu.shared = &layout.shape, reals(rates, layout.shape.jumps)
        self.lu.is_root = <uint8_t*> data(mask, cnp.NPY_UINT8, layout.shape.fronts.n)
        self.lu.inverse = start_of(workspace)
        self.lu.team = NULL if team is None else <PyObject*> team
        cdef InterruptPoll poll = poll_for(listener)
        cdef Environment caller = enter_kernel()
        try:
            with nogil:
                factorise(&self.lu, &poll)
        finally:
            leave_environment(caller)

    def solve(self, cnp.ndarray vectors, bint transposed):
        """The solution for each row of `vectors`. Both are by state, and count as 0 at roots."""
        cdef Py_ssize_t n = self.lu.shape.fronts.n, count = len(vectors)
        cdef const T* given = <T*> reals(vectors, count * n * W)
        result, workspace = np.empty((count, n * W)), workspace_for(groups_for(count) * SIDES * n)
        cdef T* out = <T*> reals(result, 0)
        cdef T* sides = start_of(workspace)
        cdef InterruptPoll poll = poll_for(self.listener)
        cdef Environment caller = enter_kernel()
        try:
            with nogil:
                solve(&self.lu, given, out, count, transposed, sides, &poll)
        finally:
            leave_environment(caller)
        return result
