"""Sums over configurations, in which each state chooses one of its jumps or is a root.

The sums are of Python numbers of any ring, with None for an empty sum. A root at state a
weighs row_scale[a], where a row_scale of None is 1.
"""

cimport numpy as cnp
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memcpy, memset

from buffers cimport data, int32s
from interrupts cimport InterruptPoll, add_work, poll_for
from scratch cimport filled32, filled64

cnp.import_array()

cdef enum:
    OPEN = -1  # a state that has not chosen yet
    SINK = -2  # a root, or the state that closed a cycle


cdef inline object plus(object a, object b):
    return b if a is None else a if b is None else a + b


cdef inline object scaled(object value, object factor):
    """The product, where a factor of None is 1."""
    return value if factor is None else value * factor


# On a chain, a configuration cuts the ring into arcs. Each arc has a root: the sites
# before it jump right (gamma), and those after it jump left (delta).

cdef inline void mark(int8_t* row, Py_ssize_t period, Py_ssize_t start, Py_ssize_t stop,
                      int8_t value) noexcept nogil:
    """Set the sites from start to stop, which may run on into a second turn."""
    if start < period:
        memset(row + start, value, min(stop, period) - start)
    if stop > period:
        start = max(start, period)
        memset(row + start - period, value, stop - start)


def list_chain(Py_ssize_t period, int order, cnp.ndarray gamma, cnp.ndarray delta):
    """Write the configurations with `order` roots into the rows of two zeroed arrays."""
    cdef Py_ssize_t first, second, a, b, end
    cdef Py_ssize_t count = period * period
    if order == 2:
        count = count * (count - 1) // 12
    cdef int8_t* right = <int8_t*> data(gamma, cnp.NPY_INT8, count * period)
    cdef int8_t* left = <int8_t*> data(delta, cnp.NPY_INT8, count * period)
    cdef InterruptPoll poll = poll_for(None)
    with nogil:
        for first in range(period):
            end = first + period
            for a in range(first, end if order == 1 else first):
                mark(right, period, first, a, 1)
                mark(left, period, a + 1, end, 1)
                right, left = right + period, left + period
                add_work(&poll, period)
            for second in range(first + 1, period if order == 2 else 0):
                for a in range(first, second):
                    for b in range(second, end):
                        mark(right, period, first, a, 1)
                        mark(left, period, a + 1, second, 1)
                        mark(right, period, second, b, 1)
                        mark(left, period, b + 1, end, 1)
                        right, left = right + period, left + period
                    add_work(&poll, period * (end - second))


cdef list arc_weights(list right, list left, list row_scale, one, Py_ssize_t start,
                      Py_ssize_t stop):
    """The weight of an arc, for each place of its root."""
    cdef Py_ssize_t site, period = len(right)
    cdef list weights = []
    product = one
    for site in range(start, stop):
        weights.append(scaled(product, row_scale[site % period]))
        product = product * right[site % period]
    product = one
    for site in range(stop - 1, start, -1):
        product = product * left[site % period]
        weights[site - start - 1] = weights[site - start - 1] * product
    return weights


def sum_chain(list right, list left, list row_scale, one, double cost, listener):
    """(c1, c2) of a chain, one configuration at a time, in memory linear in the period."""
    cdef Py_ssize_t first, second, period = len(right)
    cdef InterruptPoll poll = poll_for(listener)
    cdef list near, far
    c1 = c2 = None
    # Each loop has its own subtotal, so that a long sum is seldom copied or rounded.
    for first in range(period):
        outer = None
        for weight in arc_weights(right, left, row_scale, one, first, first + period):
            outer = plus(outer, weight)
        c1, outer = plus(c1, outer), None
        for second in range(first + 1, period):
            near = arc_weights(right, left, row_scale, one, first, second)
            far = arc_weights(right, left, row_scale, one, second, first + period)
            middle = None
            for weight in near:
                inner = None
                for other in far:
                    inner = plus(inner, weight * other)
                middle = plus(middle, inner)
                add_work(&poll, cost * len(far))
            outer = plus(outer, middle)
        c2 = plus(c2, outer)
    return c1, c2


cdef class Forests:
    """A depth-first search of the configurations with at most two roots or cycles in all.

    State a has the jumps first[a]:first[a + 1], and each but the last has a jump to a later
    state. A branch is cut when it closes a cycle with no net displacement, or when it could
    only be finished with a third root or cycle.

    Level a of `sums` holds the sums over the choices of the states from a on: that with no
    root or cycle, and then c1, c2, dc0, dc1 and d2c0, laid out as in Characteristic.
    """

    cdef int32_t* first
    cdef int32_t* target
    cdef int32_t* chosen  # a jump, OPEN or SINK
    cdef int32_t* stack
    cdef int64_t* seen
    cdef int64_t visit
    cdef Py_ssize_t n, d, width
    cdef list held, rates, steps, row_scale, sums
    cdef object listener
    cdef InterruptPoll poll
    cdef double cost

    def __init__(self, cnp.ndarray first, cnp.ndarray target, list rates, list steps,
                 list row_scale, one, double cost, listener):
        self.n, self.d = len(row_scale), len(steps)
        self.width = 3 + 2 * self.d + self.d * (self.d + 1) // 2
        self.held = [target]
        self.first = filled32(self.held, self.n + 1, 0)
        memcpy(self.first, int32s(first, self.n + 1), (self.n + 1) * sizeof(int32_t))
        self.target = int32s(target, len(rates))
        self.chosen = filled32(self.held, self.n, OPEN)
        self.stack = filled32(self.held, self.n, 0)
        self.seen = filled64(self.held, self.n, 0)
        self.rates, self.steps, self.row_scale = rates, steps, row_scale
        self.cost, self.listener, self.poll = cost, listener, poll_for(listener)
        self.sums = [None] * ((self.n + 1) * self.width)
        self.sums[self.n * self.width] = one

    def total(self):
        """The values of Characteristic."""
        self.search(0, 2)
        return self.sums[1:self.width]

    cdef bint search(self, Py_ssize_t state, int spare) except -1:
        """Fill in one level, with `spare` more roots or cycles allowed. False if it is empty."""
        if state == self.n:
            return True
        if not spare and not self.drains():
            return False
        cdef Py_ssize_t i, jump, end, here = state * self.width
        cdef Py_ssize_t used = self.width if spare else 1
        cdef list winding
        for i in range(self.width):
            self.sums[here + i] = None
        for jump in range(self.first[state], self.first[state + 1]):
            end = self.target[jump]
            while self.chosen[end] >= 0:
                end = self.target[self.chosen[end]]
            if end != state:
                self.chosen[state] = jump
                if self.search(state + 1, spare):
                    for i in range(used):
                        self.gain(here, i, i, self.rates[jump])
            elif spare and (winding := self.winding(state, jump)) is not None:
                self.chosen[state] = SINK
                if self.search(state + 1, spare - 1):
                    self.add_cycle(here, spare, self.rates[jump], winding)
            self.chosen[state] = OPEN
            add_work(&self.poll, self.cost)
        if spare:
            self.chosen[state] = SINK
            if self.search(state + 1, spare - 1):
                self.add_root(here, spare, self.row_scale[state])
            self.chosen[state] = OPEN
        return True

    cdef bint drains(self) noexcept:
        """Whether the last state can still reach a sink. Then so can every other."""
        cdef Py_ssize_t state, jump, start, stop, depth = 1
        self.visit += 1
        self.stack[0] = self.n - 1
        self.seen[self.n - 1] = self.visit
        while depth:
            depth -= 1
            state = self.stack[depth]
            start, stop = self.chosen[state], self.chosen[state] + 1
            if start == OPEN:
                start, stop = self.first[state], self.first[state + 1]
            for jump in range(start, stop):
                state = self.target[jump]
                if self.chosen[state] == SINK:
                    return True
                if self.seen[state] != self.visit:
                    self.seen[state] = self.visit
                    self.stack[depth] = state
                    depth += 1
        return False

    cdef list winding(self, Py_ssize_t state, Py_ssize_t closing):
        """The displacement round the cycle that a jump closes, or None if that is zero."""
        cdef Py_ssize_t jump
        cdef bint moves = False
        cdef list step, winding = []
        for step in self.steps:
            jump, total = closing, step[closing]
            while self.target[jump] != state:
                jump = self.chosen[self.target[jump]]
                total = plus(total, step[jump])
            if total is not None and total == 0:
                total = None
            moves = moves or total is not None
            winding.append(total)
        return winding if moves else None

    cdef inline int gain(self, Py_ssize_t here, Py_ssize_t to, Py_ssize_t below,
                         object factor) except -1:
        """Add, to a sum of this level, a factor times a sum of the next."""
        value = self.sums[here + self.width + below]
        if value is not None:
            self.sums[here + to] = plus(self.sums[here + to], scaled(value, factor))
        return 0

    cdef int add_root(self, Py_ssize_t here, int spare, object row_scale) except -1:
        cdef Py_ssize_t m
        self.gain(here, 1, 0, row_scale)
        if spare == 2:
            self.gain(here, 2, 1, row_scale)
            for m in range(self.d):
                self.gain(here, 3 + self.d + m, 3 + m, row_scale)
        return 0

    cdef int add_cycle(self, Py_ssize_t here, int spare, object rate, list winding) except -1:
        cdef Py_ssize_t m, s, at = 3 + 2 * self.d
        cdef list moved = [None if w is None else rate * w for w in winding]
        for m in range(self.d):
            if moved[m] is not None:
                self.gain(here, 3 + m, 0, moved[m])
                if spare == 2:
                    self.gain(here, 3 + self.d + m, 1, moved[m])
            for s in range(m, self.d if spare == 2 else m):
                if moved[m] is not None and moved[s] is not None:
                    self.gain(here, at, 0, moved[m] * winding[s])
                if moved[m] is not None:
                    self.gain(here, at, 3 + s, -moved[m])
                if moved[s] is not None:
                    self.gain(here, at, 3 + m, -moved[s])
                at += 1
        return 0
