# The stationary state in doubles, with a proven bound on its relative error. The proofs are in
# docs/proof-small-models.md, whose sections the comments name. All bounds are to first order,
# and hold only while nothing underflows or overflows; doubles.pyx sees to both.

cdef extern from "dense.h" nogil:
    T magnitude "eh_abs"(T x)
    T least "eh_least"(T a, T b)
    T product_error "eh_product_error"(T a, T b, T product)
    double lane_of "eh_lane"(T x, int lane)

cdef extern from "small.h" nogil:
    enum:
        SMALL_STATES "EH_SMALL_STATES"
    void small_factor "eh_small_factor"(Py_ssize_t n, T* factors, const T* rate,
                                        const int32_t* tail, const int32_t* tip, Py_ssize_t jumps)
    void small_solve "eh_small_solve"(Py_ssize_t n, const T* factors, T* b, bint transposed)

cdef extern from *:
    const double U "1.1102230246251565e-16"  # 2^-53, the relative error of one rounding


cdef struct Pair:  # high + low, unrounded
    T high
    T low


cdef struct Roundings:  # what the graph and its plan say about errors, in units of U
    double solve   # of a solve with a non-negative right side
    double degree  # the most jumps out of one state, or into one


cdef struct Walk:
    Factors lu
    Py_ssize_t n, jumps, d
    Py_ssize_t root      # its index in a vector
    Roundings roundings
    bint compensated     # whether the weights are corrected, and local drifts summed in pairs
    T rate_error         # relative, like the next two
    T solve_error
    T probability_error
    T* probability
    T* scratch           # 3 n
    T* sides             # the workspace of `solve`
    # The rest is for moments.pxi.
    T* flux
    T* wait              # the mean time to reach the root; the correctors follow it, by axis
    T* excess            # e by axis, then its errors apart from that of V
    T* arrival           # w and then z by axis, then their errors
    T* value             # V, then D as a full matrix
    T* error             # likewise, but only the upper triangle


cdef inline Pair exact_sum(T a, T b) noexcept nogil:
    """Knuth's TwoSum."""
    cdef T high = a + b
    cdef T part = high - a
    return Pair(high, (a - (high - part)) + (b - part))


cdef inline Pair accumulate(Pair total, T term) noexcept nogil:
    """A step of Sum2 in Ogita, Rump and Oishi, SIAM J. Sci. Comput. 26 (2005)."""
    cdef Pair step = exact_sum(total.high, term)
    return Pair(step.high, step.low + total.low)


cdef inline void add_pair(T* high, T* low, T term_high, T term_low) noexcept nogil:
    cdef Pair step = exact_sum(high[0], term_high)
    high[0] = step.high
    low[0] += step.low + term_low


cdef inline T pair_sum_error(const Walk* walk) noexcept nogil:
    """The error of `add_pair` over all the jumps at a state, relative to the sum of the sizes."""
    cdef double roundings = (2 * walk.roundings.degree + 3) * U
    return splat(roundings * roundings)


cdef inline T weighted_sum(const T* weight, const T* x, Py_ssize_t n) noexcept nogil:
    """A compensated sum. Without weights, that of x."""
    cdef Pair total = Pair(splat(0), splat(0))
    cdef Py_ssize_t a
    for a in range(n):
        total = accumulate(total, weight[a] * x[a] if weight else x[a])
    return total.high + total.low


cdef inline bint is_small(const Walk* walk) noexcept nogil:
    """Whether small.h takes the place of the fronts."""
    return (not BY_STATE and walk.n <= SMALL_STATES and walk.root == 0
            and walk.lu.shape.fronts.count == 1)


cdef inline int factorise_walk(Walk* walk, InterruptPoll* poll) except -1 nogil:
    if not is_small(walk):
        return factorise(&walk.lu, poll)
    small_factor(walk.n, walk.lu.inverse, walk.lu.rate, walk.lu.shape.tail, walk.lu.shape.tip,
                 walk.jumps)
    return 0


cdef inline int solve_in_place(Walk* walk, T* vectors, Py_ssize_t count, bint transposed,
                               InterruptPoll* poll) except -1 nogil:
    cdef Py_ssize_t v
    if BY_STATE:
        return solve(&walk.lu, vectors, vectors, count, transposed, walk.sides, poll)
    if is_small(walk):
        for v in range(count):
            small_solve(walk.n, walk.lu.inverse, vectors + v * walk.n, transposed)
        return 0
    for v in range(count):
        vectors[v * walk.n + walk.root] = splat(0)
    return solve_sides(&walk.lu, <Sides*> vectors, count, transposed, poll)


def count_roundings(Layout layout):
    """Return (solve, degree), as in Roundings. See "The elimination"."""
    cdef const Shape* shape = &layout.shape
    cdef const Fronts* fronts = &shape.fronts
    cdef Py_ssize_t f, i, j, p, k, n = fronts.n
    counts = zeros(3 * n, cnp.NPY_INT32)
    cdef int32_t* leaving = int32s(counts, 0)
    cdef int32_t* entering = leaving + n
    cdef int32_t* updates = entering + n  # the pivots of earlier fronts that reach a position
    cdef double later, earlier, own, total = 0, degree = 0
    with nogil:
        for j in range(shape.jumps):
            leaving[shape.tail[j]] += 1
            entering[shape.tip[j]] += 1
        for f in range(fronts.count):
            k = pivots_of(fronts, f)
            for i in range(k):
                p = fronts.first[f] + i
                later, earlier = k - 1 - i + border_of(fronts, f), updates[p] + i
                own = max(leaving[index_at(shape, p)], entering[index_at(shape, p)])
                degree = max(degree, own)
                total += 2 * (later + 1) * (earlier + own)  # the sums in its row and column
                total += 2 * later * (later + 2)            # its updates of later rows
                total += 2 * later + 3                      # its own factors
                total += earlier + later + 3                # the substitutions
            for i in range(fronts.border_ptr[f], fronts.border_ptr[f + 1]):
                updates[fronts.border[i]] += k
    return total, degree


cdef int correct_weights(Walk* walk, T* weight_error, InterruptPoll* poll) except -1 nogil:
    """Take one step of iterative refinement, in each lane where it lowers the bound on the
    weights' relative error. See "One correction"."""
    cdef const Shape* shape = walk.lu.shape
    cdef Py_ssize_t a, b, j, n = walk.n
    cdef T* weight = walk.probability
    cdef T* residual = walk.scratch
    cdef T* bound = residual + n
    cdef T* low = bound + n
    cdef T flux, flux_low, rounding = pair_sum_error(walk), lowest = splat(0), taken = splat(0)
    clear(walk.scratch, 3 * n)
    for j in range(walk.jumps):
        a, b = shape.tail[j], shape.tip[j]
        if a != b:
            flux = weight[a] * walk.lu.rate[j]
            flux_low = product_error(weight[a], walk.lu.rate[j], flux)
            add_pair(residual + a, low + a, -flux, -flux_low)
            add_pair(residual + b, low + b, flux, flux_low)
            bound[a] += flux
            bound[b] += flux
    add_work(poll, 10 * walk.jumps)
    for a in range(n):
        residual[a] += low[a]
        bound[a] = rounding * bound[a] + splat(U * (walk.roundings.solve + 1)) * magnitude(
            residual[a])
    solve_in_place(walk, residual, 2, True, poll)
    for a in range(n):
        lowest = least(lowest, -bound[a] / magnitude(weight[a] + residual[a]))
    cdef T corrected_error = splat(U) - lowest
    for j in range(W):
        if lane_of(corrected_error, j) < lane_of(weight_error[0], j):
            (<double*> weight_error)[j], (<double*> &taken)[j] = lane_of(corrected_error, j), 1
    for a in range(n):
        weight[a] += taken * residual[a]
    return 0


cdef inline T input_error(const Walk* walk) noexcept nogil:
    """What the errors of the rates do to a probability or an entry of G. See "Forests"."""
    return splat(2 * walk.n) * walk.rate_error


cdef int find_stationary(Walk* walk, InterruptPoll* poll) except -1 nogil:
    """The probabilities and their error, from the factors. See "Probabilities"."""
    cdef Py_ssize_t a, j, n = walk.n
    cdef T weight_error = splat(U * (walk.roundings.solve + walk.roundings.degree))
    clear(walk.probability, n)
    for j in range(walk.jumps):
        if walk.lu.shape.tail[j] == walk.root:
            walk.probability[walk.lu.shape.tip[j]] += walk.lu.rate[j]
    solve_in_place(walk, walk.probability, 1, True, poll)
    walk.probability[walk.root] = splat(1)
    if walk.compensated:
        correct_weights(walk, &weight_error, poll)
    cdef T share = splat(1) / weighted_sum(NULL, walk.probability, n)
    for a in range(n):
        walk.probability[a] *= share
    walk.solve_error = splat(U * walk.roundings.solve) + input_error(walk)
    walk.probability_error = splat(2) * weight_error + splat(4 * U) + input_error(walk)
    return 0
