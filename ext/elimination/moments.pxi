# V and D in doubles from one factorisation, each with a proven bound on its error. The section
# "V and D" of docs/proof-small-models.md derives every term.
#
# Shifting the states by any g turns the steps into y = step + g[target] - g[source], and
# leaves V and D as they are. With p the stationary state, f = p[source] rate, G = 1/A,
#
#     V = sum of p drift,        drift = sum of rate y over the jumps out of a state,
#     D = sum of f y y / 2 + z . e,        e = drift - V,
#     z = w G,        w = (sum of f y over the jumps into a state) - V p.
#
# A good g makes the bound small: the corrector, for which e is zero, or the gauge of gauge.pxi,
# for which quick jumps have no step.


cdef struct Steps:  # by axis, then jump: the true step is within `absolute_error` of high + low
    T* high
    T* low             # NULL if all zero
    T* absolute_error  # likewise


cdef struct Shifted:  # by axis, then jump: the true y is within 3 U |y| + `absolute_error`
    T* y
    T* absolute_error  # NULL if all zero
    T* own_errors      # memory for `absolute_error`, where it is not that of the Steps


cdef inline T flux_error(const Walk* walk) noexcept nogil:
    """The relative error of f y y in a compensated sum, and more than that of f y or of p."""
    return walk.probability_error + walk.rate_error + splat(11 * U)


cdef inline void find_fluxes(Walk* walk) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(walk.jumps):
        walk.flux[j] = walk.probability[walk.lu.shape.tail[j]] * walk.lu.rate[j]


cdef int find_correctors(Walk* walk, const Steps* steps, InterruptPoll* poll) except -1 nogil:
    """Solve for the waits and for the corrector along each axis, whose error does not matter.
    Without steps, the correctors are zero."""
    cdef Py_ssize_t a, j, m, n = walk.n, jumps = walk.jumps
    cdef const int32_t* tail = walk.lu.shape.tail
    cdef T* drift
    cdef T velocity
    clear(walk.wait + n, walk.d * n)
    for m in range(walk.d if steps else 0):
        drift = walk.wait + (1 + m) * n
        for j in range(jumps):
            drift[tail[j]] = fused(walk.lu.rate[j], steps.high[m * jumps + j], drift[tail[j]])
        velocity = weighted_sum(walk.probability, drift, n)
        for a in range(n):
            drift[a] -= velocity
    for a in range(n):
        walk.wait[a] = splat(1)
    return solve_in_place(walk, walk.wait, 1 + walk.d if steps else 1, False, poll)


cdef inline void shift_plainly(Walk* walk, Py_ssize_t m, const T* high, const T* low,
                               T* y) noexcept nogil:
    """Set y along one axis, and sum the drifts and their rounding errors."""
    cdef const int32_t* tail = walk.lu.shape.tail
    cdef const int32_t* tip = walk.lu.shape.tip
    cdef const T* rate = walk.lu.rate
    cdef const T* shift = walk.wait + (1 + m) * walk.n
    cdef T* drift = walk.excess + m * walk.n
    cdef T* error = drift + walk.d * walk.n
    cdef T step, term_error = walk.rate_error + splat(U * (walk.roundings.degree + 3))
    cdef Py_ssize_t j
    cdef Pair gap
    for j in range(walk.jumps):
        gap = exact_sum(shift[tip[j]], -shift[tail[j]])
        step = (high[j] + gap.high) + gap.low
        y[j] = step = step + low[j] if low else step
        drift[tail[j]] = fused(rate[j], step, drift[tail[j]])
        error[tail[j]] = fused(rate[j], magnitude(step) * term_error, error[tail[j]])


cdef inline void shift_in_pairs(Walk* walk, Py_ssize_t m, const T* high, const T* low,
                                T* y) noexcept nogil:
    """Like `shift_plainly`, with drifts that are summed in twice the precision."""
    cdef const int32_t* tail = walk.lu.shape.tail
    cdef const int32_t* tip = walk.lu.shape.tip
    cdef const T* rate = walk.lu.rate
    cdef const T* shift = walk.wait + (1 + m) * walk.n
    cdef T* drift = walk.excess + m * walk.n
    cdef T* error = drift + walk.d * walk.n
    cdef T term, term_error = walk.rate_error + pair_sum_error(walk)
    cdef Py_ssize_t a, j
    cdef Pair gap, step
    clear(walk.scratch, walk.n)
    for j in range(walk.jumps):
        a = tail[j]
        gap = exact_sum(shift[tip[j]], -shift[a])
        step = exact_sum(high[j], gap.high)
        step = exact_sum(step.high, step.low + gap.low)
        if low:
            step = exact_sum(step.high, step.low + low[j])
        y[j], term = step.high, rate[j] * step.high
        add_pair(drift + a, walk.scratch + a, term,
                 fused(rate[j], step.low, product_error(rate[j], step.high, term)))
        error[a] = fused(magnitude(term), term_error, error[a])
    for a in range(walk.n):
        drift[a] += walk.scratch[a]
        error[a] += splat(U) * magnitude(drift[a])


cdef inline void first_moment(Walk* walk, Py_ssize_t m, const T* y,
                              const T* absolute_error) noexcept nogil:
    """From the drifts along one axis: V, e and w, and their errors."""
    cdef Py_ssize_t a, j, n = walk.n
    cdef const int32_t* tail = walk.lu.shape.tail
    cdef const int32_t* tip = walk.lu.shape.tip
    cdef const T* flux = walk.flux
    cdef const T* probability = walk.probability
    cdef T* excess = walk.excess + m * n
    cdef T* arrival = walk.arrival + m * n
    cdef T* excess_error = excess + walk.d * n
    cdef T* arrival_error = arrival + walk.d * n
    cdef T relative_error = flux_error(walk)
    cdef T term_error = relative_error + splat(U * walk.roundings.degree)
    for j in range(walk.jumps):
        arrival[tip[j]] = fused(flux[j], y[j], arrival[tip[j]])
        arrival_error[tip[j]] = fused(flux[j], magnitude(y[j]) * term_error, arrival_error[tip[j]])
    for j in range(walk.jumps if absolute_error else 0):
        excess_error[tail[j]] += walk.lu.rate[j] * absolute_error[j]
        arrival_error[tip[j]] += flux[j] * absolute_error[j]
    cdef T velocity = weighted_sum(probability, excess, n)
    cdef T error = splat(7 * U) * magnitude(velocity)
    for a in range(n):
        excess[a] -= velocity
        arrival[a] -= velocity * probability[a]
        error += probability[a] * fused(relative_error, magnitude(excess[a]), excess_error[a])
    cdef T shared_error = relative_error * magnitude(velocity) + error
    cdef T solve_error = walk.solve_error + splat(U)
    for a in range(n):
        excess_error[a] += splat(U) * magnitude(excess[a])
        arrival_error[a] += fused(shared_error, probability[a], solve_error * magnitude(arrival[a]))
    a = walk.root
    arrival[a] = arrival_error[a] = splat(0)
    walk.value[m], walk.error[m] = velocity, error


cdef int find_velocity(Walk* walk, const Steps* steps, Shifted* shifted,
                       InterruptPoll* poll) except -1 nogil:
    """Shift the steps by the correctors, and fill in V and its error."""
    cdef Py_ssize_t j, m, at, d = walk.d
    cdef const T* low
    shifted.absolute_error = shifted.own_errors if steps.low else steps.absolute_error
    for j in range(d * walk.jumps if steps.low else 0):
        shifted.own_errors[j] = splat(2 * U) * magnitude(steps.low[j]) + (
            steps.absolute_error[j] if steps.absolute_error else splat(0))
    clear(walk.excess, 4 * d * walk.n)  # and the arrivals, which follow it
    for m in range(d):
        at = m * walk.jumps
        low = steps.low + at if steps.low else NULL
        if walk.compensated:
            shift_in_pairs(walk, m, steps.high + at, low, shifted.y + at)
        else:
            shift_plainly(walk, m, steps.high + at, low, shifted.y + at)
        first_moment(walk, m, shifted.y + at,
                     shifted.absolute_error + at if shifted.absolute_error else NULL)
        add_work(poll, 20 * walk.jumps)
    return 0


cdef void centre(Walk* walk, Py_ssize_t m) noexcept nogil:
    """Take from z the multiple of p that leaves it a sum of zero. Since p . e is zero, D stays
    as it is, but no longer feels the root or the error of V."""
    cdef Py_ssize_t a, n = walk.n
    cdef T* z = walk.arrival + m * n
    cdef T total = weighted_sum(NULL, z, n)
    cdef T error = flux_error(walk) * magnitude(total)
    for a in range(n):
        z[a] -= total * walk.probability[a]
        z[walk.d * n + a] += error * walk.probability[a] + splat(4 * U) * magnitude(z[a])


cdef inline T rough_bound(const Walk* walk, const T* w, const T* e,
                          T velocity_error) noexcept nogil:
    """At least |w G e|, without a solve, since the rows of G add up to the waits."""
    cdef Py_ssize_t a, errors = walk.d * walk.n
    cdef T total = splat(0), largest = velocity_error
    for a in range(walk.n):
        total = fused(magnitude(w[a]) + w[errors + a], walk.wait[a], total)
        largest += magnitude(e[a]) + e[errors + a]
    return total * largest


cdef void second_moment(Walk* walk, Py_ssize_t m, Py_ssize_t s, const Shifted* shifted,
                        bint rough) noexcept nogil:
    """D along two axes, and its error. If `rough`, z . e is left out, and counts as error."""
    cdef Py_ssize_t a, j, side, n = walk.n, d = walk.d, jumps = walk.jumps
    cdef Pair total = Pair(splat(0), splat(0))
    cdef const T* first = shifted.y + m * jumps
    cdef const T* second = shifted.y + s * jumps
    cdef const T* absolute_error = shifted.absolute_error
    cdef const T* z
    cdef const T* e
    cdef T term, velocity_error, error = splat(0), twice = splat(2 if m == s else 1)
    for j in range(jumps):
        term = walk.flux[j] * first[j] * second[j]
        total = accumulate(total, term)
        error += magnitude(term)
    error *= flux_error(walk)
    for j in range(jumps if absolute_error else 0):
        term = absolute_error[s * jumps + j]
        error += walk.flux[j] * (magnitude(first[j]) * term
                                 + absolute_error[m * jumps + j] * (magnitude(second[j]) + term))
    for side in range(1 if m == s else 2):
        z, e = walk.arrival + (s if side else m) * n, walk.excess + (m if side else s) * n
        velocity_error = walk.error[m if side else s]
        if rough:
            error += twice * rough_bound(walk, z, e, velocity_error)
            continue
        for a in range(n):
            total = accumulate(total, twice * z[a] * e[a])
            error += twice * (magnitude(z[a]) * e[d * n + a]
                              + z[d * n + a] * (magnitude(e[a]) + e[d * n + a] + velocity_error))
    walk.value[d + m * d + s] = walk.value[d + s * d + m] = (total.high + total.low) * splat(0.5)
    walk.error[d + m * d + s] = error * splat(0.5)


cdef int find_diffusion(Walk* walk, const Shifted* shifted, bint rough,
                        InterruptPoll* poll) except -1 nogil:
    """After `find_velocity`, fill in D and its error. A `rough` try may precede the full one."""
    cdef Py_ssize_t m, s, d = walk.d
    if not rough:
        solve_in_place(walk, walk.arrival, 2 * d, True, poll)
        for m in range(d):
            centre(walk, m)
    for m in range(d):
        for s in range(m, d):
            second_moment(walk, m, s, shifted, rough)
            add_work(poll, 4 * walk.jumps)
    return 0


cdef void to_discrete_time(Walk* walk, T tau, double tau_error) noexcept nogil:
    """Turn D into D - tau V V / 2. `tau_error` is relative."""
    cdef Py_ssize_t m, s, at, d = walk.d
    cdef const T* velocity = walk.value
    cdef T half = tau * splat(0.5), size
    for m in range(d):
        for s in range(m, d):
            at, size = d + m * d + s, magnitude(velocity[s])
            walk.value[at] -= half * (velocity[m] * velocity[s])
            walk.value[d + s * d + m] = walk.value[at]
            walk.error[at] += splat(U) * magnitude(walk.value[at]) + half * (
                magnitude(velocity[m]) * (walk.error[s] + splat(tau_error + 2 * U) * size)
                + walk.error[m] * (size + walk.error[s]))
