"""Transport in doubles, for as many sets of rates as keep their promise by the estimate.

Built with lanes, it takes a set of rates in each lane and makes one attempt. Built without,
its lanes run along the rows of the fronts, and it goes on to a better root and gauge.
"""

cimport cython
from libc.math cimport fabs, sqrt

from scratch cimport empty

include "frontal.pxi"
include "estimate.pxi"
include "gauge.pxi"
include "reach.pxi"

cdef extern from *:
    const double TOLERANCE "9e-13"
    const double FEW_STATES "100"
    const int ROUGH_STATES "12"  # up to which the rough bound on D is often enough

cpdef enum Goal:
    DRIFT = 0     # V and D, each against the larger of itself and its scale
    DISCRETE = 1  # D^D in the place of D
    RATIO = 2     # V and D, well enough to divide one by the other


cdef struct Table:  # a row for each point
    double* data
    Py_ssize_t stride  # 0 if all points share one row


cdef Table table(cnp.ndarray array, Py_ssize_t points, Py_ssize_t size) except *:
    if array is None:
        return Table(NULL, 0)
    if cnp.PyArray_SIZE(array) == size:
        return Table(reals(array, size), 0)
    return Table(reals(array, points * size), size)


@cython.final
cdef class Run:
    """Room for the work on one irreducible graph, for one thread.

    `degree` is how many roundings pile up in a sum over the jumps of a state. Unless it is None,
    `parallel(eliminate)` calls `eliminate(lo, hi)` on ranges that cover the fronts, children first.
    """

    cdef Walk walk
    cdef Steps steps, gauged
    cdef Table rates, blurs, high, low, slack, lengths
    cdef InterruptPoll poll
    cdef Py_ssize_t root
    cdef double degree, tau, tau_error
    cdef Goal goal
    cdef T* rate
    cdef T* unit  # of the rates
    cdef double* speeds
    cdef double* spreads
    cdef object layout, listener, parallel, room, step_room, gauge_room

    def __cinit__(self, Layout layout, Py_ssize_t d, double degree, listener, parallel):
        cdef Shape* shape = &layout.shape
        cdef Walk* walk = &self.walk
        cdef Py_ssize_t n = shape.fronts.n, jumps = shape.jumps
        self.layout, self.listener, self.parallel = layout, listener, parallel
        self.root, self.degree = shape.fronts.place[0], degree
        self.poll = poll_for(listener)
        walk.lu.shape, walk.n, walk.jumps, walk.d = shape, n, jumps, d
        self.room = room_for(
            1 + (2 + d) * jumps + (3 + 4 * d) * n + (1 + 2 * d) * shape.fronts.largest
            + d * (3 + 2 * d) + shape.offset[shape.fronts.count])
        self.unit = start_of(self.room)
        walk.lu.rate = self.rate = self.unit + 1
        walk.flux = self.rate + jumps
        walk.moved = walk.flux + jumps
        walk.probability = walk.moved + d * jumps
        walk.arrival = walk.probability + n
        walk.wait = walk.arrival + 2 * d * n
        walk.excess = walk.wait + n
        walk.local = walk.excess + 2 * d * n
        walk.value = walk.local + (1 + 2 * d) * shape.fronts.largest
        walk.error = walk.value + d * (1 + d)
        walk.extent = walk.error + d * (1 + d)
        walk.lu.inverse = walk.extent + d
        walk.lu.store = walk.lu.inverse + n
        walk.lu.update = <T**> checked(calloc(shape.fronts.count, sizeof(T*)))

    def __dealloc__(self):
        release(self.walk.lu.update, self.walk.lu.shape.fronts.count if self.walk.lu.update else 0)

    def eliminate(self, Py_ssize_t lo, Py_ssize_t hi):
        cdef InterruptPoll poll = poll_for(self.listener)
        with nogil:
            factor(&self.walk.lu, lo, hi, &poll)

    cdef int factorise(self, Py_ssize_t root) except -1 nogil:
        self.walk.lu.root = root
        if self.parallel is None:
            factor(&self.walk.lu, 0, self.walk.lu.shape.fronts.count, &self.poll)
        else:
            with gil:
                self.parallel(self.eliminate)
        find_stationary(&self.walk, &self.poll)
        # At worst, a probability feels two errors for each state. In a large model they add
        # up only along its path to the root, and at random across the rest.
        cdef double growth = self.walk.n
        if W == 1 and growth > FEW_STATES:
            growth = min(growth, tree_height(&self.walk) + sqrt(growth) / 4)
        cdef T each = self.walk.grain - splat(U * (self.degree - 1))
        self.walk.blur = self.walk.grain + each * splat(2 * growth) + splat(8 * U)
        return 0

    cdef void load_rates(self, const Py_ssize_t* points) noexcept nogil:
        """Scale each lane's rates by a power of two. One that is not positive spoils its lane."""
        cdef Py_ssize_t j, jumps = self.walk.jumps
        cdef T given = splat(0), total = splat(0), smallest = splat(1)
        load(&self.rates, points, self.rate, jumps)
        if self.blurs.data:
            load(&self.blurs, points, &given, 1)
        for j in range(jumps):
            total += self.rate[j]
            smallest = least(smallest, self.rate[j])
        cdef T valid = (smallest + magnitude(smallest)) / (smallest + smallest)  # 1, 0 or NaN
        self.unit[0] = power_below(total) * valid
        total = splat(1) / self.unit[0]
        for j in range(jumps):
            self.rate[j] *= total
        self.walk.grain = given + splat(U * self.degree)

    cdef void load_steps(self, const Py_ssize_t* points) noexcept nogil:
        cdef Py_ssize_t size = self.walk.d * self.walk.jumps
        self.steps.high = view(&self.high, points, self.steps.high, size)
        self.steps.low = view(&self.low, points, self.steps.low, size)
        self.steps.slack = view(&self.slack, points, self.steps.slack, size)

    cdef Py_ssize_t likeliest(self) noexcept nogil:
        """The position of the most probable state, unless the root is nearly as good."""
        cdef Py_ssize_t a, best = self.walk.lu.root
        cdef double most = 4 * lane_of(self.walk.probability[best], 0)
        for a in range(self.walk.n):
            if not lane_of(self.walk.probability[a], 0) <= most:  # NaN where a weight overflowed
                best, most = a, lane_of(self.walk.probability[a], 0)
                if most != most:
                    break
        return best

    cdef int improve_root(self) except -1 nogil:
        cdef Py_ssize_t best
        for _ in range(3):
            best = self.likeliest()
            if best == self.walk.lu.root:
                break
            self.factorise(best)
        return 0

    cdef inline bint accept(self, int lane, Py_ssize_t point, Py_ssize_t d) noexcept nogil:
        """Write out one lane's results, and say whether they keep the promise."""
        cdef Py_ssize_t m, s
        cdef double* value = <double*> self.walk.value + lane
        cdef double* error = <double*> self.walk.error + lane
        cdef double* length = self.lengths.data + point * self.lengths.stride
        cdef double* speed = self.speeds + point * d
        cdef double* spread = self.spreads + point * d * d
        cdef double size, wrong, unit = (<double*> self.unit)[lane], half = self.tau * unit / 2
        cdef double tolerance = TOLERANCE / 2 if self.goal == RATIO else TOLERANCE
        for m in range(d):
            speed[m], size = value[m * W] * unit, fabs(value[m * W])
            if self.goal != RATIO and length[m] > 0:
                size = max(size, value[(d + m * d + m) * W] / length[m])
            if not (error[m * W] <= tolerance * size and fits(speed[m], size, unit)):
                return False
            for s in range(d):
                spread[m * d + s] = value[(d + m * d + s) * W]
                if self.goal == DISCRETE:
                    spread[m * d + s] -= half * (value[m * W] * value[s * W])
        for m in range(d):
            for s in range(m, d):
                size, wrong = spread[m * d + m], error[(d + m * d + s) * W]
                if s > m:
                    size = max(fabs(spread[m * d + s]), sqrt(size) * sqrt(spread[s * d + s]))
                if self.goal == DISCRETE:
                    wrong += half * (
                        fabs(value[m * W]) * (error[s * W] + self.tau_error * fabs(value[s * W]))
                        + error[m * W] * (fabs(value[s * W]) + error[s * W]))
                if not (wrong <= tolerance * size and fits(spread[m * d + s] * unit, size, unit)):
                    return False
        for m in range(d * d):
            spread[m] *= unit
        return True

    cdef int attempt(self, const T* moved, const T* slack, const Py_ssize_t* points,
                     int lanes) except -1 nogil:
        """Try one gauge for the lanes that are set in a mask, and return those that fail."""
        cdef Py_ssize_t d = self.walk.d
        cdef int lane, rough
        find_speeds(&self.walk, moved, slack, &self.poll)
        for rough in range(self.walk.n <= ROUGH_STATES, -1, -1):
            find_spreads(&self.walk, moved, slack, rough, &self.poll)
            for lane in range(W):
                # The compiler drops the loops from the first of these.
                if lanes >> lane & 1 and (self.accept(lane, points[lane], 1) if d == 1
                                          else self.accept(lane, points[lane], d)):
                    lanes -= 1 << lane
            if not lanes:
                break
        return lanes

    cdef int attempt_again(self, const Py_ssize_t* point) except -1 nogil:
        """From the best root, in the tree gauge: as it is, and then with the corrector."""
        cdef Py_ssize_t size = self.walk.d * self.walk.jumps
        if self.gauged.high == NULL:
            with gil:
                self.gauge_room = room_for(3 * size)
                self.gauged = steps_in(start_of(self.gauge_room), size)
        self.improve_root()
        tree_gauge(&self.walk, &self.steps, &self.gauged, &self.poll)
        shift_by_corrector(&self.walk, &self.gauged, &self.poll)
        return (self.attempt(self.gauged.high, self.gauged.slack, point, 1)
                and self.attempt(self.walk.moved, self.gauged.slack, point, 1))

    def transport(self, cnp.ndarray rates, cnp.ndarray blurs, steps, Goal goal, double tau,
                  double tau_error, cnp.ndarray speeds, cnp.ndarray spreads, cnp.ndarray todo):
        """Fill in the rows `todo` (all if None) of `speeds` and `spreads`; return those that fail.

        `blurs` bounds the relative error of each point's rates, or is None. `steps` is a
        steps.Steps. Every input has a row for each point, or one for all.
        """
        cdef Py_ssize_t d = self.walk.d, size = d * self.walk.jumps
        cdef Py_ssize_t total = cnp.PyArray_SIZE(speeds) // d
        cdef Py_ssize_t count = total if todo is None else len(todo), i, start, failures = 0
        cdef int64_t* chosen = NULL if todo is None else int64s(todo, count)
        cdef Py_ssize_t[8] points
        cdef int lane, lanes
        self.rates, self.blurs = table(rates, total, self.walk.jumps), table(blurs, total, 1)
        high, low, slack, lengths = steps
        self.high, self.low = table(high, total, size), table(low, total, size)
        self.slack, self.lengths = table(slack, total, size), table(lengths, total, d)
        self.speeds, self.spreads = reals(speeds, total * d), reals(spreads, total * d * d)
        self.goal, self.tau, self.tau_error = goal, tau, tau_error + 4 * U
        if W > 1:
            self.step_room = room_for(3 * size)
            self.steps = steps_in(start_of(self.step_room), size)
        cdef bint varying = self.high.stride or self.low.stride or self.slack.stride
        result = empty(count, cnp.NPY_INT64)
        cdef int64_t* failed = int64s(result, count)
        with nogil:
            for i in range((count + W - 1) // W):
                start = i * W
                for lane in range(W):
                    points[lane] = min(start + lane, count - 1)
                    points[lane] = chosen[points[lane]] if chosen else points[lane]
                self.load_rates(points)
                if varying or not i:
                    self.load_steps(points)
                self.factorise(self.root)
                shift_by_corrector(&self.walk, &self.steps, &self.poll)
                lanes = (1 << min(<Py_ssize_t> W, count - start)) - 1
                lanes = self.attempt(self.walk.moved, self.steps.slack, points, lanes)
                if W == 1 and lanes:
                    lanes = self.attempt_again(points)
                for lane in range(W):
                    if lanes >> lane & 1:
                        failed[failures] = points[lane]
                        failures += 1
        return result[:failures]

    def probabilities(self, cnp.ndarray rates, cnp.ndarray blurs):
        """The probability of each state for one set of rates, or None if that fails."""
        cdef Py_ssize_t[8] points = [0, 0, 0, 0, 0, 0, 0, 0]
        cdef Py_ssize_t a
        self.rates, self.blurs = table(rates, 1, self.walk.jumps), table(blurs, 1, 1)
        result = empty(self.walk.n, cnp.NPY_FLOAT64)
        cdef double* out = reals(result, 0)
        with nogil:
            self.load_rates(points)
            self.factorise(self.root)
            if not lane_of(self.walk.probability[self.root], 0) > 1e-20:
                self.improve_root()
            shift_by_corrector(&self.walk, &self.steps, &self.poll)  # for the wait: d is 0
        for a in range(self.walk.n):
            out[a] = lane_of(self.walk.probability[self.walk.lu.shape.fronts.place[a]], 0)
            if not out[a] > 1e-282 * lane_of(self.walk.longest_wait, 0):  # clear of underflow
                return None
        return result if lane_of(self.walk.blur, 0) < TOLERANCE else None


cdef inline bint fits(double value, double size, double unit) noexcept nogil:
    """Whether a result is well within the range of doubles, or exactly zero."""
    return fabs(value) < 1e308 and (size == 0 or size * unit > 1e-300)


cdef cnp.ndarray room_for(Py_ssize_t count):
    return empty(count * W + 8, cnp.NPY_FLOAT64)


cdef inline T* start_of(cnp.ndarray room):
    return aligned(cnp.PyArray_DATA(room))


cdef inline Steps steps_in(T* room, Py_ssize_t size) noexcept nogil:
    return Steps(room, room + size, room + 2 * size)


cdef inline void load(const Table* rows, const Py_ssize_t* points, T* out,
                      Py_ssize_t size) noexcept nogil:
    """Put each point's row in a lane."""
    cdef const double* row[8]
    cdef Py_ssize_t i
    for i in range(W):
        row[i] = rows.data + points[i] * rows.stride
    for i in range(size):
        out[i] = gather(row, i)


cdef inline T* view(const Table* rows, const Py_ssize_t* points, T* room,
                    Py_ssize_t size) noexcept nogil:
    """`load`, without a copy if there is only one lane."""
    if rows.data == NULL:
        return NULL
    if W == 1:
        return <T*> (rows.data + points[0] * rows.stride)
    load(rows, points, room, size)
    return room
