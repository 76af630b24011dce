# The tree gauge: shift the states so that the spanning tree of greatest flux has no steps.
# Quick rattling then has no displacement left to cancel. For one lane.
#
# Boruvka's algorithm (1926) finds the tree. Each state has a leader in its component, and a
# height above that leader along each axis. Any heights give a valid gauge, so only the shifted
# steps need their rounding accounted for.

cdef struct Forest:
    Py_ssize_t d
    int32_t* leader
    int32_t* best   # for a component's own leader, the jump of greatest flux across its edge
    Pair* height    # by state, then axis


cdef inline Pair pair_sum(Pair a, Pair b, double sign, T* lost) noexcept nogil:
    """a + sign * b. The size of what that drops is added to `lost`."""
    cdef Pair high = exact_sum(a.high, b.high * splat(sign))
    cdef Pair low = exact_sum(a.low, b.low * splat(sign))
    cdef Pair middle = exact_sum(high.low, low.high)
    lost[0] += magnitude(low.low) + magnitude(middle.low)
    return exact_sum(high.high, middle.high)


cdef int32_t find_leader(Forest* forest, int32_t a) noexcept nogil:
    """Point `a` straight at its component's leader, and halve the path that was there."""
    cdef int32_t b
    while forest.leader[forest.leader[a]] != forest.leader[a]:
        b = a
        while forest.leader[forest.leader[b]] != forest.leader[b]:
            b = skip_leader(forest, b)
    return forest.leader[a]


cdef inline int32_t skip_leader(Forest* forest, int32_t a) noexcept nogil:
    cdef Py_ssize_t m, d = forest.d, above = forest.leader[a]
    cdef T lost = splat(0)
    for m in range(d):
        forest.height[a * d + m] = pair_sum(
            forest.height[a * d + m], forest.height[above * d + m], 1, &lost)
    forest.leader[a] = forest.leader[above]
    return forest.leader[a]


cdef inline Pair shifted_step(const Walk* walk, const Forest* forest, const Steps* steps,
                              Py_ssize_t j, Py_ssize_t m, T* lost) noexcept nogil:
    cdef const Shape* shape = walk.lu.shape
    cdef Py_ssize_t at = m * walk.jumps + j
    cdef Pair gap = pair_sum(forest.height[shape.tip[j] * walk.d + m],
                             forest.height[shape.tail[j] * walk.d + m], -1, lost)
    return pair_sum(Pair(steps.high[at], steps.low[at] if steps.low else splat(0)), gap, 1, lost)


cdef bint join_components(const Walk* walk, Forest* forest, const Steps* steps) noexcept nogil:
    """Join each component to a neighbour. False if there is only one."""
    cdef const Shape* shape = walk.lu.shape
    cdef Py_ssize_t a, j, m
    cdef int32_t start, end
    cdef bint joined = False
    cdef T lost = splat(0)
    for a in range(walk.n):
        forest.best[a] = -1
    for j in range(walk.jumps):
        start, end = find_leader(forest, shape.tail[j]), find_leader(forest, shape.tip[j])
        if start != end:
            offer(walk, forest.best + start, j)
            offer(walk, forest.best + end, j)
    for a in range(walk.n):
        j = forest.best[a]
        if j >= 0:
            start, end = find_leader(forest, shape.tail[j]), find_leader(forest, shape.tip[j])
            if start != end:
                for m in range(walk.d):
                    forest.height[start * walk.d + m] = shifted_step(
                        walk, forest, steps, j, m, &lost)
                forest.leader[start], joined = end, True
    return joined


cdef inline void offer(const Walk* walk, int32_t* best, Py_ssize_t j) noexcept nogil:
    if best[0] < 0 or lane_of(walk.flux[j], 0) > lane_of(walk.flux[best[0]], 0):
        best[0] = j


cdef int tree_gauge(const Walk* walk, const Steps* steps, Steps* out,
                    InterruptPoll* poll) except -1 nogil:
    cdef Py_ssize_t a, j, m, at, n = walk.n
    cdef Forest forest
    cdef Pair step
    cdef T lost
    forest.d, forest.height = walk.d, <Pair*> walk.excess
    forest.leader = <int32_t*> walk.arrival
    forest.best = forest.leader + n
    clear(walk.excess, 2 * walk.d * n)
    for a in range(n):
        forest.leader[a] = a
    while join_components(walk, &forest, steps):
        add_work(poll, 20 * walk.jumps)
    for m in range(walk.d):
        add_work(poll, 30 * walk.jumps)
        for j in range(walk.jumps):
            at = m * walk.jumps + j
            lost = steps.absolute_error[at] if steps.absolute_error else splat(0)
            step = shifted_step(walk, &forest, steps, j, m, &lost)
            out.high[at], out.low[at] = step.high, step.low
            out.absolute_error[at] = lost
    return 0
