# How far rounding errors travel. For one lane.
#
# A probability is tied to the root's along the jumps of greatest flux, and errors that lean
# the same way add up along them. A jump of far less flux is no short cut. So this grows a
# spanning tree by Prim's algorithm, but counts fluxes within a factor of 2^12 as equal, and
# takes those breadth first. End 2j of jump j is its source, and end 2j + 1 its target.

from libc.math cimport frexp

cdef enum:
    BAND_BITS = 12
    BANDS = 96


cdef struct Frontier:  # for each band of flux, a queue of the ends that lead out of the tree
    int64_t[BANDS] first
    int64_t[BANDS] last
    int64_t* behind
    int best  # no queue before this one holds anything


cdef inline void enqueue(Frontier* frontier, int band, int64_t end) noexcept nogil:
    frontier.behind[end] = -1
    if frontier.first[band] < 0:
        frontier.first[band] = end
    else:
        frontier.behind[frontier.last[band]] = end
    frontier.last[band], frontier.best = end, min(frontier.best, band)


cdef inline int64_t dequeue(Frontier* frontier) noexcept nogil:
    """-1 if there is none."""
    while frontier.best < BANDS and frontier.first[frontier.best] < 0:
        frontier.best += 1
    if frontier.best == BANDS:
        return -1
    cdef int64_t end = frontier.first[frontier.best]
    frontier.first[frontier.best] = frontier.behind[end]
    return end


cdef inline int32_t state_at(const Shape* shape, int64_t end) noexcept nogil:
    return shape.tip[end >> 1] if end & 1 else shape.tail[end >> 1]


cdef inline int band_of(double share) noexcept nogil:
    cdef int exponent
    if not 0 < share <= 2:
        return BANDS - 1
    frexp(share, &exponent)
    return min(BANDS - 1, max(0, -exponent) // BAND_BITS)


cdef Py_ssize_t tree_height(const Walk* walk) except -1 nogil:
    cdef const Shape* shape = walk.lu.shape
    cdef Py_ssize_t a, b, n = walk.n, height = 0
    cdef int64_t end
    cdef int band
    cdef double greatest = 0
    cdef Frontier frontier
    # One link serves an end first in its state's list, and then in a queue.
    cdef int64_t* head = <int64_t*> checked(malloc((2 * n + 2 * walk.jumps) * sizeof(int64_t)))
    cdef int64_t* level = head + n  # or, outside the tree, -1 - the best band that leads here
    cdef int64_t following
    frontier.behind, frontier.best = level + n, 0
    for band in range(BANDS):
        frontier.first[band] = -1
    for a in range(n):
        head[a], level[a] = -1, -1 - BANDS
    for end in range(2 * walk.jumps):
        a = state_at(shape, end)
        if a != state_at(shape, end ^ 1):
            frontier.behind[end], head[a] = head[a], end
            greatest = max(greatest, lane_of(walk.flux[end >> 1], 0))
    greatest = 1 / greatest
    a, level[walk.lu.root] = walk.lu.root, 0
    while True:
        end = head[a]
        while end >= 0:
            following, b = frontier.behind[end], state_at(shape, end ^ 1)
            if level[b] < 0:
                band = band_of(lane_of(walk.flux[end >> 1], 0) * greatest)
                if band < -1 - level[b]:
                    level[b] = -1 - band
                    enqueue(&frontier, band, end)
            end = following
        end = dequeue(&frontier)
        while end >= 0 and level[state_at(shape, end ^ 1)] >= 0:
            end = dequeue(&frontier)
        if end < 0:
            break
        a = state_at(shape, end ^ 1)
        level[a] = level[state_at(shape, end)] + 1
        height = max(height, level[a])
    free(head)
    return height
