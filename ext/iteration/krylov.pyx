"""Approximate solves with A = T - K, where K has the rates and T their totals by state.

The method is BiCGSTAB (van der Vorst, SIAM J. Sci. Stat. Comput. 13, 1992). Nothing here needs to
be trusted, since the caller proves the error of a solution afterwards.

The states are cut into blocks, so that K = L + U + C: the jumps to earlier and to later states of
the same block, and those to other blocks. The preconditioner is (P - L) P^-1 (P - U). With P = T
that would be a symmetric Gauss-Seidel sweep; `pivots` lowers P as in a relaxed incomplete
factorisation (Axelsson and Lindskog, Numer. Math. 48, 1986). With all rows divided by P, the
preconditioned matrix takes v to t + u, where

    t = v + U t,        u = v + (T/P - 2) t + L u - C t.

That reads each jump once (Eisenstat, SIAM J. Sci. Stat. Comput. 2, 1981). Threads take whole
blocks, and sums over the blocks are added in order, so no result depends on their number.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memset

from buffers cimport int32s, reals
from floatenv cimport Environment, enter_kernel, leave_environment
from interrupts cimport InterruptPoll, add_work, count_step, poll_for
from scratch cimport filled32, reserve
from turns cimport count_up, give_way, read_count

import numpy as np

cnp.import_array()

# Tuning, from the iterations on cubic lattices and on rings of particles.
cdef double RELAXATION = 0.9  # of the pivots; at 1 the last of a closed class would be zero
cdef double LEAST_COSINE = 0.7  # Sleijpen and van der Vorst, Numer. Algorithms 10 (1995)

cdef enum:
    MOST_SIDES = 4
    SUMS = 5  # that a phase may take over the states

SIDES = MOST_SIDES

# The entries of one to four vectors at a state. The compiler unrolls the loops over them.
ctypedef struct One:
    double at[1]
ctypedef struct Two:
    double at[2]
ctypedef struct Three:
    double at[3]
ctypedef struct Four:
    double at[4]
ctypedef fused Entry:
    One
    Two
    Three
    Four


cdef struct Triangle:  # row a has the entries start[a]..start[a + 1]
    int32_t* start
    uint32_t* column
    double* value


cdef inline Py_ssize_t first_of(Py_ssize_t block, Py_ssize_t size, Py_ssize_t n) noexcept nogil:
    return min(block * size, n)


@cython.final
cdef class Matrix:
    """A, or its transpose, with each row divided by its pivot. It never changes.

    The rates must be zero on jumps from a state to itself. The transpose takes the pivots of A, as
    `like`, so that its preconditioner is the transpose too.
    """

    cdef Py_ssize_t n, jumps, blocks, size
    cdef Triangle upper
    cdef Triangle lower  # with -C, whose columns count from n, since t is stored after u
    cdef double* inverse  # of each pivot, or 0 at a state that no jump leaves
    cdef double* excess   # T/P - 2
    cdef list held

    def __cinit__(self, Py_ssize_t n, cnp.ndarray source, cnp.ndarray target, cnp.ndarray rates,
                  Py_ssize_t blocks, Matrix like=None):
        cdef Py_ssize_t jumps = len(rates)
        cdef const int32_t* near = int32s(source, jumps)
        cdef const int32_t* far = int32s(target, jumps)
        cdef const double* rate = reals(rates, jumps)
        if n < 1 or blocks < 1 or (like is not None and like.n != n):
            raise ValueError("a kernel was given a matrix of the wrong size")
        self.n, self.jumps, self.blocks, self.size = n, jumps, blocks, (n + blocks - 1) // blocks
        self.held = [like]
        self.upper.start, self.lower.start = filled32(self.held, n + 2, 0), filled32(
            self.held, n + 2, 0)
        self.upper.column = <uint32_t*> reserve(self.held, jumps, sizeof(uint32_t))
        self.upper.value = <double*> reserve(self.held, jumps, sizeof(double))
        if like is None:
            self.inverse = <double*> reserve(self.held, 2 * n, sizeof(double))
            self.excess = self.inverse + n
        else:
            self.inverse, self.excess = like.inverse, like.excess
        cdef InterruptPoll poll = poll_for(None)
        with nogil:
            self.sort(near, far, rate, &poll)
            if like is None:
                self.find_pivots()
            self.divide(&self.upper)
            self.divide(&self.lower)

    cdef int sort(self, const int32_t* near, const int32_t* far,
                  const double* rate, InterruptPoll* poll) except -1 nogil:
        """A counting sort of the jumps into the two triangles."""
        cdef Py_ssize_t a, j, n = self.n
        cdef uint32_t size = self.size
        cdef bint is_inside
        cdef Triangle* part
        for j in range(self.jumps):
            is_inside = <uint32_t> near[j] // size == <uint32_t> far[j] // size
            part = &self.upper if is_inside and far[j] > near[j] else &self.lower
            part.start[<Py_ssize_t> near[j] + 2] += far[j] != near[j]
            count_step(poll, j)
        for a in range(n):
            self.upper.start[a + 2] += self.upper.start[a + 1]
            self.lower.start[a + 2] += self.lower.start[a + 1]
        self.lower.column = self.upper.column + self.upper.start[n + 1]
        self.lower.value = self.upper.value + self.upper.start[n + 1]
        for j in range(self.jumps):
            if far[j] != near[j]:
                is_inside = <uint32_t> near[j] // size == <uint32_t> far[j] // size
                part = &self.upper if is_inside and far[j] > near[j] else &self.lower
                a = part.start[<Py_ssize_t> near[j] + 1]
                part.start[<Py_ssize_t> near[j] + 1] += 1
                part.column[a] = far[j] if is_inside else far[j] + n
                part.value[a] = rate[j] if is_inside else -rate[j]
            count_step(poll, j)
        return 0

    cdef void find_pivots(self) noexcept nogil:
        """P = T - RELAXATION L P^-1 U 1. At 1, the preconditioner would have the row sums of A."""
        cdef Py_ssize_t a, e
        cdef double total, onward, lost
        cdef double* share = self.excess  # of its pivot that a state sends on to later ones
        for a in range(self.n):
            onward = lost = 0
            for e in range(self.upper.start[a], self.upper.start[a + 1]):
                onward += self.upper.value[e]
            total = onward
            for e in range(self.lower.start[a], self.lower.start[a + 1]):
                total += fabs(self.lower.value[e])
                if self.lower.column[e] < a:
                    lost += self.lower.value[e] * share[self.lower.column[e]]
            self.inverse[a] = 1 / (total - RELAXATION * lost) if total > 0 else 0
            share[a] = onward * self.inverse[a]
        for a in range(self.n):
            total = 0
            for e in range(self.lower.start[a], self.lower.start[a + 1]):
                total += fabs(self.lower.value[e])
            self.excess[a] += total * self.inverse[a] - 2

    cdef void divide(self, Triangle* part) noexcept nogil:
        cdef Py_ssize_t a, e
        for a in range(self.n):
            for e in range(part.start[a], part.start[a + 1]):
                part.value[e] *= self.inverse[a]


cdef enum Phase:  # each is one pass over the states, in blocks that do not wait for one another
    START           # r is the preconditioned right side
    NEW_DIRECTION   # step x and r, find p, and t from p
    FIRST_PRODUCT   # v from p
    HALF_STEP       # step r, and t from r
    SECOND_PRODUCT  # q from r
    FINISH          # t is the solution


cdef struct Side:  # the scalars of BiCGSTAB for one right side
    double alpha, beta, omega, rho
    double goal
    double mark      # the residual when it had last fallen tenfold...
    int64_t marked   # ...and the iteration at which it had
    bint is_active


cdef struct Work:
    Py_ssize_t n
    Triangle upper, lower
    const double* inverse
    const double* excess
    const double* weight
    double* vectors  # x, r, p, v, q, u and t
    Side[MOST_SIDES] sides


cdef inline double shadow(Py_ssize_t a) noexcept nogil:
    """The vector that residuals are tested against. One at random seldom breaks down."""
    cdef uint32_t bits = <uint32_t> a * 0x9E3779B1U
    return <int32_t> ((bits ^ bits >> 15) * 0x85EBCA77U >> 1)


cdef inline Entry add_row(Entry total, const Triangle* part, const Entry* vector,
                          Py_ssize_t a) noexcept nogil:
    cdef Py_ssize_t e, k
    for e in range(part.start[a], part.start[a + 1]):
        for k in range(<Py_ssize_t> (sizeof(Entry) // 8)):
            total.at[k] += part.value[e] * vector[part.column[e]].at[k]
    return total


cdef void run_phase(const Work* shared, Entry* x, Phase phase, Py_ssize_t lo, Py_ssize_t hi,
                    double* out) noexcept nogil:
    """Take a phase over the states lo..hi. `out` gets its sums, MOST_SIDES of each."""
    cdef Work work = shared[0]  # a copy, which no store to a vector can change
    cdef Py_ssize_t a, i, k, n = work.n, count = sizeof(Entry) // 8
    cdef Entry* r = x + n
    cdef Entry* p = r + n
    cdef Entry* v = p + n
    cdef Entry* q = v + n
    cdef Entry* u = q + n
    cdef Entry* t = u + n
    cdef const Entry* given = p if phase == FIRST_PRODUCT else r
    cdef Entry* image = v if phase == FIRST_PRODUCT else q
    cdef Entry entry, zero
    cdef Entry[SUMS] sums
    cdef Side* side
    cdef double weight, test, left, right
    memset(&zero, 0, sizeof(Entry))
    memset(sums, 0, SUMS * sizeof(Entry))
    if phase == START:
        for a in range(lo, hi):
            for k in range(count):
                entry.at[k] = r[a].at[k] * work.inverse[a]
            r[a] = u[a] = add_row(entry, &work.lower, u, a) if work.weight[a] else zero
            for k in range(count):
                sums[0].at[k] += shadow(a) * work.weight[a] * r[a].at[k]
    elif phase == NEW_DIRECTION:
        for a in range(hi - 1, lo - 1, -1):
            for k in range(count):
                side = &work.sides[k]
                x[a].at[k] += side.alpha * p[a].at[k] + side.omega * r[a].at[k]
                r[a].at[k] = left = r[a].at[k] - side.omega * q[a].at[k]
                entry.at[k] = left + side.beta * (p[a].at[k] - side.omega * v[a].at[k])
                sums[0].at[k] = max(sums[0].at[k], fabs(left) * work.weight[a])
            p[a] = entry
            t[a] = add_row(entry, &work.upper, t, a) if work.weight[a] else zero
    elif phase == HALF_STEP:
        for a in range(hi - 1, lo - 1, -1):
            for k in range(count):
                entry.at[k] = r[a].at[k] - work.sides[k].alpha * v[a].at[k]
            r[a] = entry
            t[a] = add_row(entry, &work.upper, t, a) if work.weight[a] else zero
    elif phase == FINISH:
        for a in range(hi - 1, lo - 1, -1):
            t[a] = add_row(x[a], &work.upper, t, a) if work.weight[a] else zero
    else:
        for a in range(lo, hi):
            weight, test = work.weight[a], shadow(a)
            for k in range(count):
                entry.at[k] = given[a].at[k] + work.excess[a] * t[a].at[k]
            u[a] = entry = add_row(entry, &work.lower, u, a) if weight else zero
            for k in range(count):
                image[a].at[k] = left = entry.at[k] + t[a].at[k]
                left, right = left * weight, given[a].at[k] * weight
                sums[0].at[k] += test * left
                if phase == SECOND_PRODUCT:
                    sums[1].at[k] += test * right
                    sums[2].at[k] += left * left
                    sums[3].at[k] += left * right
                    sums[4].at[k] += right * right
    for i in range(SUMS):
        for k in range(count):
            out[i * MOST_SIDES + k] = sums[i].at[k]


@cython.final
cdef class Run:
    """One solve, for up to SIDES right sides as rows. Any number of threads may call `work`.

    The residual of a state is its entry of b - A x, over its pivot and times its `weight`. A state
    of weight zero is a root, and its x is zero. A side is done when all its residuals are within
    its goal, when they have not fallen tenfold in `patience` iterations, or after `most` in all.
    """

    cdef Work state
    cdef Matrix matrix
    cdef Py_ssize_t count
    cdef Phase phase
    cdef double* sums  # by block
    cdef int64_t patience
    cdef double most
    cdef readonly int64_t iterations
    # Turn i is block i % blocks of pass i // blocks.
    cdef int64_t turns_taken, turns_done, passes_done, is_over
    cdef list held

    def __cinit__(self, Matrix matrix not None, cnp.ndarray sides, cnp.ndarray weight,
                  cnp.ndarray goals, int64_t patience, double most=INFINITY):
        cdef Py_ssize_t k, n = matrix.n, count = len(sides)
        cdef const double* goal = reals(goals, count)
        if not 0 < count <= MOST_SIDES:
            raise ValueError("a kernel was given the wrong number of right sides")
        self.matrix, self.count, self.phase = matrix, count, START
        self.patience, self.most = patience, most
        vectors = np.zeros((7, n, count))
        vectors[1] = sides.T
        self.held = [vectors, weight]
        self.sums = <double*> reserve(self.held, matrix.blocks * SUMS * MOST_SIDES, sizeof(double))
        self.state.n, self.state.upper, self.state.lower = n, matrix.upper, matrix.lower
        self.state.inverse, self.state.excess = matrix.inverse, matrix.excess
        self.state.weight, self.state.vectors = reals(weight, n), reals(vectors, 0)
        for k in range(count):
            self.state.sides[k] = Side(0, 0, 0, 0, goal[k], INFINITY, 0, True)

    @property
    def solutions(self):
        return self.held[0][6].T

    def work(self, listener):
        """Take turns until the solve is over. An exception in any thread ends it for all."""
        cdef InterruptPoll poll = poll_for(listener)
        cdef Environment caller = enter_kernel()
        try:
            with nogil:
                while self.take_turn():
                    add_work(&poll, (self.matrix.jumps + 10.0 * self.matrix.n) * self.count
                             / self.matrix.blocks)
        finally:
            count_up(&self.is_over)
            leave_environment(caller)

    cdef bint take_turn(self) noexcept nogil:
        cdef Py_ssize_t blocks = self.matrix.blocks
        cdef int64_t turn = count_up(&self.turns_taken)
        while read_count(&self.passes_done) < turn // blocks and not read_count(&self.is_over):
            give_way()
        if read_count(&self.is_over):
            return False
        cdef Py_ssize_t block = turn % blocks
        cdef Py_ssize_t lo = first_of(block, self.matrix.size, self.matrix.n)
        cdef Py_ssize_t hi = first_of(block + 1, self.matrix.size, self.matrix.n)
        cdef double* out = self.sums + block * SUMS * MOST_SIDES
        if self.count == 1:
            run_phase(&self.state, <One*> self.state.vectors, self.phase, lo, hi, out)
        elif self.count == 2:
            run_phase(&self.state, <Two*> self.state.vectors, self.phase, lo, hi, out)
        elif self.count == 3:
            run_phase(&self.state, <Three*> self.state.vectors, self.phase, lo, hi, out)
        else:
            run_phase(&self.state, <Four*> self.state.vectors, self.phase, lo, hi, out)
        if count_up(&self.turns_done) % blocks == blocks - 1:  # the last of its pass to end
            if self.phase == FINISH:
                return False
            self.next_phase()
            count_up(&self.passes_done)
        return True

    cdef void next_phase(self) noexcept nogil:
        cdef Py_ssize_t block, i, k
        cdef double[SUMS] sums
        cdef double part
        cdef bint is_active = False
        for k in range(self.count):
            for i in range(SUMS):
                sums[i] = 0
                for block in range(self.matrix.blocks):
                    part = self.sums[(block * SUMS + i) * MOST_SIDES + k]
                    sums[i] = max(sums[i], part) if self.phase == NEW_DIRECTION else sums[i] + part
            if self.state.sides[k].is_active:
                is_active |= self.update(&self.state.sides[k], sums)
        if self.phase == NEW_DIRECTION and (not is_active or self.iterations >= self.most):
            self.phase = FINISH
        else:
            self.iterations += self.phase == SECOND_PRODUCT
            self.phase = NEW_DIRECTION if self.phase == SECOND_PRODUCT else <Phase> (self.phase + 1)

    cdef bint update(self, Side* side, const double* sums) noexcept nogil:
        """The scalars of a side after a phase. False if it is done, or has broken down."""
        cdef double rho, cosine
        if self.phase == START:
            side.rho = sums[0]
        elif self.phase == NEW_DIRECTION:
            if sums[0] < side.mark / 10:
                side.mark, side.marked = sums[0], self.iterations
            side.is_active = sums[0] > side.goal and self.iterations < side.marked + self.patience
        elif self.phase == FIRST_PRODUCT:
            side.alpha = side.rho / sums[0]
            side.is_active = isfinite(side.alpha)
        elif self.phase == SECOND_PRODUCT:
            cosine = fabs(sums[3]) / (sqrt(sums[2]) * sqrt(sums[4]))
            side.omega = sums[3] / sums[2] * max(1.0, LEAST_COSINE / cosine)
            rho = sums[1] - side.omega * sums[0]
            side.beta, side.rho = rho / side.rho * (side.alpha / side.omega), rho
            if not (isfinite(side.omega) and isfinite(side.beta)):  # keep the half step, and stop
                side.omega = side.beta = side.rho = 0
                side.goal = INFINITY
        if not side.is_active:
            side.alpha = side.beta = side.omega = 0
        return side.is_active
