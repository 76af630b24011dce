# V and D in doubles from one factorisation, each with an estimate of its error.
#
# Shifting the states by any g turns the steps into y = step + g[target] - g[source], and
# leaves V and D as they are. With p the stationary state, f = p[source] rate, G = 1/A,
#
#     V = sum of p local,        local = sum of rate y over the jumps out of a state,
#     D = sum of f y y / 2 + z . e,        e = local - V,
#     z = w G,        w = (sum of f y over the jumps into a state) - V p.
#
# The elimination has no subtraction, so each entry of p and G has a small relative error,
# `blur`. Every other rounding is carried along beside the value that it affects. The estimate
# is a bound if `blur` is one. A good g makes it small: the corrector, for which e is zero, or
# the gauge of gauge.pxi, for which quick jumps have no step.

cdef extern from "lanes.h" nogil:
    T magnitude "eh_abs"(T x)
    T least "eh_least"(T a, T b)
    T power_below "eh_power"(T x)
    T gather "eh_gather"(const double** rows, Py_ssize_t i)
    double lane_of "eh_lane"(T x, int lane)

cdef extern from *:
    const double U "1.1102230246251565e-16"  # 2^-53


cdef struct Pair:  # high + low, unrounded
    T high
    T low


cdef struct Steps:  # by axis, then jump: the true step is within `slack` of high + low
    T* high
    T* low          # NULL if all zero
    T* slack        # likewise


cdef struct Walk:
    Factors lu
    Py_ssize_t n, jumps, d
    T blur          # the relative error of a probability, a flux or an entry of G
    T grain         # that of a term in a sum over the jumps of one state
    T longest_wait  # at least the longest of the waits
    T* probability
    T* flux
    T* moved        # y, by axis
    T* wait         # the mean time to reach the root; `excess` follows it
    T* excess       # e by axis, then its errors apart from that of V
    T* arrival      # w and then z by axis, then their errors
    T* local        # room for `solve`
    T* value        # V, then D as a full matrix
    T* error        # likewise, but only the upper triangle
    T* extent       # by axis: at least the longest y


cdef inline Pair exact_sum(T a, T b) noexcept nogil:
    cdef T high = a + b
    cdef T part = high - a
    return Pair(high, (a - (high - part)) + (b - part))


cdef inline Pair accumulate(Pair total, T term) noexcept nogil:
    cdef Pair step = exact_sum(total.high, term)
    return Pair(step.high, step.low + total.low)


cdef inline T weighted_sum(const T* weight, const T* x, Py_ssize_t n) noexcept nogil:
    cdef Pair total = Pair(splat(0), splat(0))
    cdef Py_ssize_t a
    for a in range(n):
        total = accumulate(total, weight[a] * x[a] if weight else x[a])
    return total.high + total.low


cdef int find_stationary(Walk* walk, InterruptPoll* poll) except -1 nogil:
    """The probabilities and the fluxes, from the factors."""
    cdef Py_ssize_t a, j, n = walk.n
    stationary_weights(&walk.lu, walk.probability, walk.local, poll)
    cdef T share = splat(1) / weighted_sum(NULL, walk.probability, n)
    for a in range(n):
        walk.probability[a] *= share
    for j in range(walk.jumps):
        walk.flux[j] = walk.probability[walk.lu.shape.tail[j]] * walk.lu.rate[j]
    return 0


cdef int shift_by_corrector(Walk* walk, const Steps* steps, InterruptPoll* poll) except -1 nogil:
    """Set y to the steps shifted by the corrector, each to within two roundings of itself.
    The same solve finds the waits."""
    cdef Py_ssize_t a, j, m, n = walk.n, jumps = walk.jumps
    cdef const int32_t* tail = walk.lu.shape.tail
    cdef const int32_t* tip = walk.lu.shape.tip
    cdef T* shift
    cdef T speed
    cdef Pair gap
    clear(walk.excess, walk.d * n)
    for m in range(walk.d):
        shift = walk.excess + m * n
        for j in range(jumps):
            shift[tail[j]] = fused(walk.lu.rate[j], steps.high[m * jumps + j], shift[tail[j]])
        speed = weighted_sum(walk.probability, shift, n)
        for a in range(n):
            shift[a] -= speed
        shift[walk.lu.root] = splat(0)
    for a in range(n):
        walk.wait[a] = splat(1)
    solve(&walk.lu, walk.wait, 1 + walk.d, False, walk.local, poll)
    walk.longest_wait = weighted_sum(NULL, walk.wait, n)
    for m in range(walk.d):
        shift = walk.excess + m * n
        for j in range(jumps):
            gap = exact_sum(shift[tip[j]], -shift[tail[j]])
            walk.moved[m * jumps + j] = (steps.high[m * jumps + j] + gap.high) + gap.low
    for j in range(walk.d * jumps if steps.low else 0):
        walk.moved[j] += steps.low[j]
    return add_work(poll, 10 * walk.d * jumps)


cdef void first_moment(Walk* walk, Py_ssize_t m, const T* y, const T* slack) noexcept nogil:
    """V, e and w along one axis, and their errors."""
    cdef Py_ssize_t a, j, n = walk.n
    cdef const int32_t* tail = walk.lu.shape.tail
    cdef const int32_t* tip = walk.lu.shape.tip
    cdef const T* rate = walk.lu.rate
    cdef const T* flux = walk.flux
    cdef const T* probability = walk.probability
    cdef T* excess = walk.excess + m * n
    cdef T* arrival = walk.arrival + m * n
    cdef T* excess_error = excess + walk.d * n
    cdef T* arrival_error = arrival + walk.d * n
    cdef T size, blur = walk.blur, grain = walk.grain, extent = splat(0)
    for j in range(walk.jumps):
        size = magnitude(y[j])
        excess[tail[j]] = fused(rate[j], y[j], excess[tail[j]])
        arrival[tip[j]] = fused(flux[j], y[j], arrival[tip[j]])
        excess_error[tail[j]] = fused(rate[j], size * grain, excess_error[tail[j]])
        arrival_error[tip[j]] = fused(flux[j], size * blur, arrival_error[tip[j]])
        extent += size
    for j in range(walk.jumps if slack else 0):
        excess_error[tail[j]] += rate[j] * slack[j]
        arrival_error[tip[j]] += flux[j] * slack[j]
        extent += slack[j]
    cdef T speed = weighted_sum(probability, excess, n)
    cdef T error = splat(4 * U) * magnitude(speed)
    for a in range(n):
        excess[a] -= speed
        arrival[a] -= speed * probability[a]
        error += probability[a] * fused(blur, magnitude(excess[a]), excess_error[a])
    size = blur * magnitude(speed) + error
    for a in range(n):
        excess_error[a] += splat(U) * magnitude(excess[a])
        arrival_error[a] += fused(size, probability[a], blur * magnitude(arrival[a]))
    a = walk.lu.root
    arrival[a] = arrival_error[a] = splat(0)
    walk.value[m], walk.error[m], walk.extent[m] = speed, error, extent


cdef void centre(Walk* walk, Py_ssize_t m) noexcept nogil:
    """Take from z the multiple of p that leaves it a sum of zero. Since p . e is zero, D stays
    as it is, but no longer feels the root or the error of V."""
    cdef Py_ssize_t a, n = walk.n
    cdef T* z = walk.arrival + m * n
    cdef T total = weighted_sum(NULL, z, n)
    cdef T error = walk.blur * magnitude(total)
    for a in range(n):
        z[a] -= total * walk.probability[a]
        z[walk.d * n + a] += error * walk.probability[a]


cdef inline T rough_bound(const Walk* walk, const T* w, const T* e, T largest) noexcept nogil:
    """At least |w G e|, without a solve, since the rows of G add up to the waits."""
    cdef Py_ssize_t a, errors = walk.d * walk.n
    cdef T total = splat(0)
    for a in range(walk.n):
        total = fused(magnitude(w[a]) + w[errors + a], walk.wait[a], total)
        largest += magnitude(e[a]) + e[errors + a]
    return total * largest


cdef void second_moment(Walk* walk, Py_ssize_t m, Py_ssize_t s, const T* moved,
                        const T* slack, bint rough) noexcept nogil:
    """D along two axes, and its error. If `rough`, z . e is left out, and counts as error."""
    cdef Py_ssize_t a, j, side, n = walk.n, d = walk.d, jumps = walk.jumps
    cdef Pair total = Pair(splat(0), splat(0))
    cdef const T* first = moved + m * jumps
    cdef const T* second = moved + s * jumps
    cdef const T* z
    cdef const T* e
    cdef T term, error = splat(0), twice = splat(2 if m == s else 1)
    for j in range(jumps):
        term = walk.flux[j] * first[j] * second[j]
        total = accumulate(total, term)
        error += magnitude(term)
    error *= walk.blur
    for j in range(jumps if slack else 0):
        term = slack[s * jumps + j]
        error += walk.flux[j] * (
            magnitude(first[j]) * term + slack[m * jumps + j] * (magnitude(second[j]) + term))
    for side in range(1 if m == s else 2):
        z, e = walk.arrival + (s if side else m) * n, walk.excess + (m if side else s) * n
        term = walk.error[m if side else s]
        if rough:
            error += twice * rough_bound(walk, z, e, term)
            continue
        for a in range(n):
            total = accumulate(total, twice * z[a] * e[a])
            error += twice * (magnitude(z[a]) * e[d * n + a]
                              + z[d * n + a] * (magnitude(e[a]) + e[d * n + a] + term))
    walk.value[d + m * d + s] = walk.value[d + s * d + m] = (total.high + total.low) * splat(0.5)
    walk.error[d + m * d + s] = error * splat(0.5)


cdef int find_speeds(Walk* walk, const T* moved, const T* slack, InterruptPoll* poll) except -1 nogil:
    """Fill in V and its error."""
    cdef Py_ssize_t m, d = walk.d
    clear(walk.excess, 2 * d * walk.n)
    clear(walk.arrival, 2 * d * walk.n)
    for m in range(d):
        first_moment(walk, m, moved + m * walk.jumps, slack + m * walk.jumps if slack else NULL)
        # Underflow changes rates, which are scaled to at most 2, by about 1e-308. That changes V
        # by as much times a wait and a step, and D by as much times the square of both.
        walk.extent[m] = (walk.extent[m] * walk.longest_wait
                          + least(walk.extent[m] * splat(1e300), splat(1))) * splat(1e-135)
        walk.error[m] += walk.extent[m] * splat(1e-135)
        add_work(poll, 10 * walk.jumps)
    return 0


cdef int find_spreads(Walk* walk, const T* moved, const T* slack, bint rough,
                      InterruptPoll* poll) except -1 nogil:
    """After `find_speeds`, fill in D and its error. A `rough` try may come before the full one."""
    cdef Py_ssize_t m, s, d = walk.d
    if not rough:
        solve(&walk.lu, walk.arrival, 2 * d, True, walk.local, poll)
        for m in range(d):
            centre(walk, m)
    for m in range(d):
        for s in range(m, d):
            second_moment(walk, m, s, moved, slack, rough)
            walk.error[d + m * d + s] += walk.extent[m] * walk.extent[s]
            add_work(poll, 4 * walk.jumps)
    return 0
