"""V, D and the stationary state in doubles, wherever a proven bound keeps the promise.

Built with lanes, it takes a set of rates in each lane and makes one attempt. Built without,
its SIMD registers run along the rows of the fronts, and it goes on to a better root and gauge.
docs/proof-small-models.md has the proof.
"""

from libc.math cimport fabs, sqrt

from buffers cimport data
from scratch cimport empty, zeros

include "frontal.pxi"
include "substitution.pxi"
include "points.pxi"
include "factorisation.pxi"
include "stationary.pxi"
include "moments.pxi"
include "gauge.pxi"

cdef extern from "lanes.h" nogil:
    T power_below "eh_power"(T x)

# The promise is 1e-12. The terms that a first-order bound leaves out add less than a sixteenth
# to it, as long as the error of a solve and the length of a sum are within these limits.
cdef double TOLERANCE = 9e-13
cdef double MOST_SOLVE_ERROR = 2.0 ** -12
MOST_ROUNDINGS = MOST_SOLVE_ERROR / U
MOST_TERMS = 2 ** 26

cdef double SMALLEST = 1e-290, LARGEST = 1e308  # sizes that are clear of underflow and overflow

# Tuning: these choose among bounds that are all valid.
cdef enum:
    ROUGH_STATES = 12       # up to which the rough bound on D is usually enough, on random rates
    PLAIN_ROUNDINGS = 1500  # of a solve, up to which the weights use 2/5 of the tolerance or less
    BETTER_ROOT = 4         # times as probable as the present root, to be worth an elimination


@cython.final
cdef class Run:
    """The workspace for one irreducible graph in d dimensions, for one caller at a time.

    `roundings` is from `count_roundings`. `team` is a Team, or None for a single thread.
    """

    cdef Walk walk
    cdef Steps steps, gauged
    cdef Shifted shifted
    cdef Table rates, rate_errors, high, low, absolute_error, lengths
    cdef InterruptPoll poll
    cdef double tau, tau_error
    cdef bint relative
    cdef T* rate
    cdef T* unit  # of the rates
    cdef double* velocities
    cdef double* diffusions
    cdef list held

    def __cinit__(self, Layout layout, Py_ssize_t d, tuple roundings, listener, team):
        cdef Shape* shape = &layout.shape
        cdef Walk* walk = &self.walk
        cdef Py_ssize_t n = shape.fronts.n, jumps = shape.jumps
        self.held = [layout, listener, team]
        self.poll = poll_for(listener)
        walk.lu.shape, walk.n, walk.jumps, walk.d = shape, n, jumps, d
        walk.lu.team = NULL if team is None else <PyObject*> team
        walk.roundings.solve, walk.roundings.degree = roundings
        walk.compensated = walk.roundings.solve > PLAIN_ROUNDINGS
        cdef Py_ssize_t sides = groups_for(max(2, 2 * d)) * SIDES * n if BY_STATE else 0
        walk.sides = self.reserve(sides + 1 + (2 + 2 * d) * jumps + (5 + 5 * d) * n
                                  + 2 * d * (1 + d) + factors_size(shape))
        self.unit = walk.sides + sides
        walk.lu.rate = self.rate = self.unit + 1
        walk.flux = self.rate + jumps
        self.shifted.y = walk.flux + jumps
        walk.probability = self.shifted.y + d * jumps
        walk.scratch = walk.probability + n
        walk.wait = walk.scratch + 3 * n
        walk.excess = walk.wait + (1 + d) * n
        walk.arrival = walk.excess + 2 * d * n
        walk.value = walk.arrival + 2 * d * n
        walk.error = walk.value + d * (1 + d)
        walk.lu.inverse = walk.error + d * (1 + d)
        self.shifted.own_errors = walk.lu.inverse + factors_size(shape)

    cdef T* reserve(self, Py_ssize_t count) except NULL:
        workspace = workspace_for(count)
        self.held.append(workspace)
        return start_of(workspace)

    cdef int take_inputs(self, rates, rate_errors, steps, Py_ssize_t points) except -1:
        cdef Py_ssize_t size = self.walk.d * self.walk.jumps
        self.rates = table(rates, points, self.walk.jumps)
        self.rate_errors = table(rate_errors, points, 1)
        if steps is not None:
            high, low, absolute_error, lengths = steps
            self.high, self.low = table(high, points, size), table(low, points, size)
            self.absolute_error = table(absolute_error, points, size)
            self.lengths = table(lengths, points, self.walk.d)
            if W > 1:
                self.steps = steps_in(self.reserve(3 * size), size)
        return 0

    cdef void load_rates(self, const Py_ssize_t* points) noexcept nogil:
        """Scale each lane's rates by a power of two. One that is not positive spoils its lane."""
        cdef Py_ssize_t j, jumps = self.walk.jumps
        cdef T total = splat(0), smallest = splat(1)
        cdef T* rate = self.rate
        load(&self.rates, points, rate, jumps)
        self.walk.rate_error = splat(0)
        if self.rate_errors.data:
            load(&self.rate_errors, points, &self.walk.rate_error, 1)
        for j in range(jumps):
            total += rate[j]
            smallest = least(smallest, rate[j])
        cdef T valid = (smallest + magnitude(smallest)) / (smallest + smallest)  # 1, 0 or NaN
        self.unit[0] = power_below(total) * valid
        cdef T scale = splat(1) / self.unit[0]
        for j in range(jumps):
            rate[j] *= scale

    cdef void load_steps(self, const Py_ssize_t* points) noexcept nogil:
        cdef Py_ssize_t size = self.walk.d * self.walk.jumps
        self.steps.high = view(&self.high, points, self.steps.high, size)
        self.steps.low = view(&self.low, points, self.steps.low, size)
        self.steps.absolute_error = view(
            &self.absolute_error, points, self.steps.absolute_error, size)

    cdef int solve_from(self, Py_ssize_t root) except -1 nogil:
        """Find the factors and the stationary state. False if a number leaves the range."""
        self.walk.root = root
        self.walk.lu.root = self.walk.lu.shape.fronts.place[root] if BY_STATE else root
        factorise_walk(&self.walk, &self.poll)
        if W == 1 and out_of_range():
            return False
        find_stationary(&self.walk, &self.poll)
        return W > 1 or not out_of_range()  # lanes ask only once, at the end

    cdef int start(self, const Py_ssize_t* points, double limit) except -1 nogil:
        """`solve_from` the first state, unless the rates' errors alone would pass a limit."""
        set_out_of_range(False)
        self.load_rates(points)
        if W == 1 and not lane_of(input_error(&self.walk), 0) < limit:
            return False
        return self.solve_from(index_of(self.walk.lu.shape, 0))

    cdef int improve_root(self) except -1 nogil:
        """`solve_from` the most probable state, unless the root is nearly as probable."""
        cdef Py_ssize_t a, best = self.walk.root
        cdef double most = BETTER_ROOT * lane_of(self.walk.probability[best], 0)
        set_out_of_range(False)
        for a in range(self.walk.n):
            if lane_of(self.walk.probability[a], 0) > most:
                best, most = a, lane_of(self.walk.probability[a], 0)
        return best == self.walk.root or self.solve_from(best)

    cdef inline bint accept(self, int lane, Py_ssize_t point, Py_ssize_t d) noexcept nogil:
        """Write out one lane's results, and say whether they keep the promise."""
        cdef Py_ssize_t m, s
        cdef const double* velocity = <double*> self.walk.value + lane
        cdef const double* diffusion = velocity + d * W
        cdef const double* error = <double*> self.walk.error + lane
        cdef const double* length = self.lengths.data + point * self.lengths.stride
        cdef double size, unit = (<double*> self.unit)[lane]
        cdef double tolerance = TOLERANCE / 2 if self.relative else TOLERANCE
        if not (<double*> &self.walk.solve_error)[lane] <= MOST_SOLVE_ERROR:
            return False
        for m in range(d):
            size = fabs(velocity[m * W])
            if not (error[m * W] <= tolerance * size and fits(velocity[m * W], size, unit)):
                if not self.relative and length[m] > 0:
                    size = max(size, diffusion[(m * d + m) * W] / length[m])
                if not (error[m * W] <= tolerance * size and fits(velocity[m * W], size, unit)):
                    return False
            self.velocities[point * d + m] = velocity[m * W] * unit
            for s in range(m, d):
                size = diffusion[(m * d + m) * W]
                if s > m:
                    size = max(fabs(diffusion[(m * d + s) * W]),
                               sqrt(size) * sqrt(diffusion[(s * d + s) * W]))
                if not (error[(d + m * d + s) * W] <= tolerance * size
                        and fits(diffusion[(m * d + s) * W], size, unit)):
                    return False
                self.diffusions[(point * d + m) * d + s] = diffusion[(m * d + s) * W] * unit
                self.diffusions[(point * d + s) * d + m] = diffusion[(m * d + s) * W] * unit
        return True

    cdef int attempt(self, const Steps* steps, const Py_ssize_t* points,
                     int lanes) except -1 nogil:
        """Try one gauge for the lanes that are set in a mask, and return those that fail."""
        cdef Py_ssize_t d = self.walk.d
        cdef int lane, rough
        find_velocity(&self.walk, steps, &self.shifted, &self.poll)
        for rough in range(self.walk.n <= ROUGH_STATES, -1, -1):
            find_diffusion(&self.walk, &self.shifted, rough, &self.poll)
            if self.tau != 0 or self.tau_error != 0:
                to_discrete_time(&self.walk, splat(self.tau) * self.unit[0], self.tau_error)
            if out_of_range():
                break
            for lane in range(W):
                # With a constant d, the compiler drops the loops of `accept`.
                if lanes >> lane & 1 and (self.accept(lane, points[lane], 1) if d == 1
                                          else self.accept(lane, points[lane], d)):
                    lanes -= 1 << lane
            if not lanes:
                break
        return lanes

    cdef int find_tree_gauge(self) except -1 nogil:
        cdef Py_ssize_t size = self.walk.d * self.walk.jumps
        if self.gauged.high == NULL:
            with gil:
                self.gauged = steps_in(self.reserve(3 * size), size)
        return tree_gauge(&self.walk, &self.steps, &self.gauged, &self.poll)

    cdef int attempt_again(self, const Py_ssize_t* point) except -1 nogil:
        """From the best root, in the tree gauge: with the corrector, and then without."""
        if not self.improve_root():
            return 1
        find_fluxes(&self.walk)
        self.find_tree_gauge()
        if out_of_range():
            return 1
        find_correctors(&self.walk, &self.gauged, &self.poll)
        if not self.attempt(&self.gauged, point, 1):
            return 0
        set_out_of_range(False)
        find_correctors(&self.walk, NULL, &self.poll)
        return self.attempt(&self.gauged, point, 1)

    cdef int solve_lanes(self, const Py_ssize_t* points, int lanes) except -1 nogil:
        """Fill in the results of the lanes that are set in a mask, and return those that fail."""
        if not self.start(points, TOLERANCE):
            return lanes
        find_fluxes(&self.walk)
        find_correctors(&self.walk, &self.steps, &self.poll)
        lanes = self.attempt(&self.steps, points, lanes)
        return self.attempt_again(points) if W == 1 and lanes else lanes

    cdef inline void write_stiffness(self, const Py_ssize_t* points, double* out) noexcept nogil:
        """The longest wait times the sum of all the rates, which is scaled to less than 2."""
        cdef Py_ssize_t a
        cdef T lowest = splat(0)
        for a in range(self.walk.n):
            lowest = least(lowest, -self.walk.wait[a])
        for a in range(W):
            out[points[a]] = -2 * lane_of(lowest, a)

    def transport(self, cnp.ndarray rates, cnp.ndarray rate_errors, steps, bint relative,
                  double tau, double tau_error, cnp.ndarray velocities, cnp.ndarray diffusions,
                  cnp.ndarray stiffness, cnp.ndarray todo):
        """Fill in the rows `todo` (all if None) of the results, and return those that fail.

        The arguments are those of Kernels.transport, with its Inputs and Goal taken apart.
        Every input has a row for each point, or one for all.
        """
        cdef Py_ssize_t d = self.walk.d, total = cnp.PyArray_SIZE(velocities) // d
        cdef Py_ssize_t count = total if todo is None else len(todo), i, first, failures = 0
        cdef int64_t* chosen = NULL if todo is None else int64s(todo, count)
        cdef double* stiffnesses = NULL if stiffness is None else reals(stiffness, total)
        cdef Py_ssize_t[MOST_LANES] points
        cdef int lane, lanes
        self.take_inputs(rates, rate_errors, steps, total)
        self.velocities = reals(velocities, total * d)
        self.diffusions = reals(diffusions, total * d * d)
        self.relative, self.tau, self.tau_error = relative, tau, tau_error
        cdef bint varying = self.high.stride or self.low.stride or self.absolute_error.stride
        result = empty(count, cnp.NPY_INT64)
        cdef int64_t* failed = int64s(result, count)
        cdef Environment caller = enter_kernel()
        try:
            with nogil:
                for i in range((count + W - 1) // W):
                    first = i * W
                    for lane in range(W):
                        points[lane] = min(first + lane, count - 1)
                        points[lane] = chosen[points[lane]] if chosen else points[lane]
                    if varying or not i:
                        self.load_steps(points)
                    lanes = self.solve_lanes(points, (1 << min(<Py_ssize_t> W, count - first)) - 1)
                    if stiffnesses:
                        self.write_stiffness(points, stiffnesses)
                    for lane in range(W if lanes else 0):
                        if lanes >> lane & 1:
                            failed[failures] = points[lane]
                            failures += 1
        finally:
            leave_environment(caller)
        return result[:failures]

    cdef inline bint has_probabilities(self) noexcept nogil:
        return (lane_of(self.walk.probability_error, 0) < TOLERANCE
                and lane_of(self.walk.probability[self.walk.root], 0) > 0)  # not NaN

    def probabilities(self, cnp.ndarray rates, cnp.ndarray rate_errors):
        """The probability of each state for one set of rates, or None if that fails."""
        cdef Py_ssize_t[MOST_LANES] points = [0, 0, 0, 0, 0, 0, 0, 0]
        cdef bint found
        self.take_inputs(rates, rate_errors, None, 1)
        cdef Environment caller = enter_kernel()
        try:
            with nogil:
                found = self.start(points, TOLERANCE) and (
                    self.has_probabilities() or self.improve_root() and self.has_probabilities())
                found = found and not out_of_range()
        finally:
            leave_environment(caller)
        return self.by_state(self.walk.probability) if found else None

    def bounds(self, cnp.ndarray rates, cnp.ndarray rate_errors, steps, bint tree, bint corrector,
               bint rough):
        """One attempt at one point, however it turns out, so that its bounds can be checked.

        Return p, the bound on its relative error, V followed by the rows of D, and the bounds
        on their errors, of which those below the diagonal are not set. None if out of range.
        """
        cdef Py_ssize_t[MOST_LANES] points = [0, 0, 0, 0, 0, 0, 0, 0]
        cdef Py_ssize_t i, size = self.walk.d * (1 + self.walk.d)
        cdef const Steps* used = &self.gauged if tree else &self.steps
        self.take_inputs(rates, rate_errors, steps, 1)
        clear(self.walk.error, size)
        cdef Environment caller = enter_kernel()
        try:
            self.load_steps(points)
            if not self.start(points, MOST_SOLVE_ERROR):
                return None
            find_fluxes(&self.walk)
            if tree:
                self.find_tree_gauge()
            find_correctors(&self.walk, used if corrector else NULL, &self.poll)
            find_velocity(&self.walk, used, &self.shifted, &self.poll)
            find_diffusion(&self.walk, &self.shifted, rough, &self.poll)
            if out_of_range():
                return None
        finally:
            leave_environment(caller)
        return (
            self.by_state(self.walk.probability), lane_of(self.walk.probability_error, 0),
            [lane_of(self.walk.value[i] * self.unit[0], 0) for i in range(size)],
            [lane_of(self.walk.error[i] * self.unit[0], 0) for i in range(size)])

    cdef cnp.ndarray by_state(self, const T* vector):
        """The first lane of a vector."""
        cdef Py_ssize_t a
        result = empty(self.walk.n, cnp.NPY_FLOAT64)
        cdef double* out = reals(result, 0)
        for a in range(self.walk.n):
            out[a] = lane_of(vector[index_of(self.walk.lu.shape, a)], 0)
        return result


cdef inline bint fits(double value, double size, double unit) noexcept nogil:
    """Whether a result is exactly zero or well within range, in both units of time."""
    if size == 0:
        return value * unit == 0
    return SMALLEST < size < LARGEST and SMALLEST < size * unit and fabs(value * unit) < LARGEST


cdef inline Steps steps_in(T* workspace, Py_ssize_t size) noexcept nogil:
    return Steps(workspace, workspace + size, workspace + 2 * size)
