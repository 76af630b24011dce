"""Subtraction-free sparse elimination on Python numbers: rationals, balls or formulas.

It is the elimination of Grassmann, Taksar and Heyman (Oper. Res. 33, 1107, 1985) in multifrontal
form (Duff and Reid, ACM TOMS 9, 302, 1983); frontal.pxi describes the factors. None stands for a
structural zero throughout, so that it costs no arithmetic.
"""

cimport numpy as cnp
from libc.stdint cimport int32_t

from buffers cimport int32s
from fronts_view cimport Fronts, border_of, pivots_of, position_of, view_plan
from interrupts cimport InterruptPoll, add_work, poll_for

cnp.import_array()

cdef enum:
    LEAST_BLOCK = 4  # thinner products cost more to hand over than to do here


cdef inline object plus(object a, object b):
    return b if a is None else a if b is None else a + b


cdef inline object plus_product(object total, object a, object b):
    return total if a is None or b is None else a * b if total is None else total + a * b


cdef inline object times(object a, object b):
    return None if a is None or b is None else a * b


def apply_moment(list weights, cnp.ndarray source, cnp.ndarray target, list vector, Py_ssize_t n,
                 double cost, listener):
    """For each state, the sum of weight * vector[target] over the jumps that leave it.

    A `vector` of None is all ones. `cost` is the work of one product, for `listener`.
    """
    cdef Py_ssize_t j, jumps = len(weights)
    cdef int32_t* tail = int32s(source, jumps)
    cdef int32_t* tip = int32s(target, jumps)
    cdef InterruptPoll poll = poll_for(listener)
    cdef list out = [None] * n
    for j in range(jumps):
        if vector is None:
            out[tail[j]] = plus(out[tail[j]], weights[j])
        else:
            out[tail[j]] = plus_product(out[tail[j]], weights[j], vector[tip[j]])
        add_work(&poll, cost)
    return out


cdef class Factors:
    """The factors of -Q, with the rows and columns of `roots` replaced by those of the identity.

    Every state must be able to reach a root. `product(a, b, rows, inner, columns)` may
    multiply two flat matrices faster than a loop can. `cost` is the work of one product.
    """

    cdef object plan, one, product, listener, source, target
    cdef Fronts fronts
    cdef InterruptPoll poll
    cdef double cost
    cdef bytearray is_root  # by state
    cdef list lower, upper, inverses
    cdef readonly list pivots

    def __init__(self, plan, list rates, cnp.ndarray source, cnp.ndarray target,
                 roots, one, product, double cost, listener):
        view_plan(&self.fronts, plan)
        self.plan, self.source, self.target = plan, source, target
        self.is_root = bytearray(self.fronts.n)
        for root in roots:
            self.is_root[root] = True
        self.one, self.product, self.cost, self.listener = one, product, cost, listener
        self.poll = poll_for(listener)
        self.lower, self.upper = [], []
        self.pivots, self.inverses = [None] * self.fronts.n, [None] * self.fronts.n
        cdef Py_ssize_t f, k, m, p
        cdef list front, waiting = []
        for f in range(self.fronts.count):
            k = pivots_of(&self.fronts, f)
            m = k + border_of(&self.fronts, f)
            front = self.assemble(f, m, rates, waiting)
            self.factor_rows(front, m + 1, 0, k, self.fronts.first[f])
            self.forward(front, m + 1, k, m, 0, k)
            self.update(front, m + 1, k, m, k, m + 1, 0, k)
            for p in range(k):
                self.upper.append(front[p * (m + 2) + 1:p * (m + 1) + m])
                self.lower.append(front[p * (m + 2) + m + 1::m + 1])
            if m > k:
                waiting.append((f, front))

    cdef list assemble(self, Py_ssize_t f, Py_ssize_t m, list rates, list waiting):
        """An m x (m + 1) matrix of rates. The last column holds those into the roots."""
        cdef Fronts* fronts = &self.fronts
        cdef int32_t* source = int32s(self.source, len(rates))
        cdef int32_t* target = int32s(self.target, len(rates))
        cdef list child, front = [None] * (m * (m + 1))
        cdef Py_ssize_t e, i, j, c, k, b, at
        cdef int32_t* slot
        for e in range(fronts.jump_ptr[f], fronts.jump_ptr[f + 1]):
            j = fronts.jump[e]
            if not self.is_root[source[j]]:
                at = fronts.row[e] * (m + 1) + (m if self.is_root[target[j]] else fronts.col[e])
                front[at] = plus(front[at], rates[j])
        for i in range(pivots_of(fronts, f)):
            if self.is_root[fronts.order[fronts.first[f] + i]]:
                front[i * (m + 1) + m] = self.one
        while waiting and fronts.parent[waiting[len(waiting) - 1][0]] == f:
            c, child = waiting.pop()
            k, b = pivots_of(fronts, c), border_of(fronts, c)
            slot = fronts.slot + fronts.border_ptr[c]
            for i in range(b):
                for j in range(b + 1):
                    if j != i:
                        at = slot[i] * (m + 1) + (slot[j] if j < b else m)
                        front[at] = plus(front[at], child[(k + i) * (k + b + 1) + k + j])
                add_work(&self.poll, self.cost * b / 2)
        return front

    cdef factor_rows(self, list front, Py_ssize_t width, Py_ssize_t lo, Py_ssize_t hi,
                     Py_ssize_t first):
        """Finish the pivot rows lo..hi. Each pivot is the sum of the rest of its row."""
        cdef Py_ssize_t j, mid = (lo + hi) // 2
        if hi - lo > 1:
            self.factor_rows(front, width, lo, mid, first)
            self.forward(front, width, mid, hi, lo, mid)
            self.update(front, width, mid, hi, mid, width, lo, mid)
            self.factor_rows(front, width, mid, hi, first)
            return
        pivot = None
        for j in range(lo * width + lo + 1, (lo + 1) * width):
            pivot = plus(pivot, front[j])
        self.pivots[first + lo] = pivot
        self.inverses[first + lo] = inverse = self.one / pivot
        for j in range(lo * width + lo + 1, (lo + 1) * width):
            front[j] = times(front[j], inverse)
            add_work(&self.poll, self.cost)

    cdef forward(self, list front, Py_ssize_t width, Py_ssize_t top, Py_ssize_t bottom,
                 Py_ssize_t lo, Py_ssize_t hi):
        """Turn front[top:bottom, lo:hi] into entries of L, given the finished rows lo..hi."""
        cdef Py_ssize_t mid = (lo + hi) // 2
        if hi - lo > 1 and bottom > top:
            self.forward(front, width, top, bottom, lo, mid)
            self.update(front, width, top, bottom, mid, hi, lo, mid)
            self.forward(front, width, top, bottom, mid, hi)

    cdef update(self, list front, Py_ssize_t width, Py_ssize_t top, Py_ssize_t bottom,
                Py_ssize_t left, Py_ssize_t right, Py_ssize_t lo, Py_ssize_t hi):
        """front[top:bottom, left:right] += front[top:bottom, lo:hi] @ front[lo:hi, left:right]"""
        cdef Py_ssize_t i, j, p, rows = bottom - top, columns = right - left
        if self.product is None or min(rows, columns, hi - lo) < LEAST_BLOCK:
            for i in range(top, bottom):
                for p in range(lo, hi):
                    rate = front[i * width + p]
                    if rate is None:
                        continue
                    for j in range(left, right):
                        if j != i and front[p * width + j] is not None:
                            front[i * width + j] = plus(
                                front[i * width + j], rate * front[p * width + j])
                    add_work(&self.poll, self.cost * columns)
        elif self.cost * rows * columns * (hi - lo) < 2e8:
            self.update_block(front, width, top, bottom, left, right, lo, hi)
        elif rows >= columns:  # too long to go without a check for Ctrl-C
            self.update(front, width, top, top + rows // 2, left, right, lo, hi)
            self.update(front, width, top + rows // 2, bottom, left, right, lo, hi)
        else:
            self.update(front, width, top, bottom, left, left + columns // 2, lo, hi)
            self.update(front, width, top, bottom, left + columns // 2, right, lo, hi)

    cdef update_block(self, list front, Py_ssize_t width, Py_ssize_t top, Py_ssize_t bottom,
                      Py_ssize_t left, Py_ssize_t right, Py_ssize_t lo, Py_ssize_t hi):
        cdef Py_ssize_t i, j, at = 0
        cdef list block = self.product(
            submatrix(front, width, top, bottom, lo, hi),
            submatrix(front, width, lo, hi, left, right),
            bottom - top, hi - lo, right - left)
        for i in range(top, bottom):
            for j in range(left, right):
                if j != i:
                    front[i * width + j] = plus(front[i * width + j], block[at])
                at += 1
        add_work(&self.poll, self.cost * at * (hi - lo))

    def solve(self, list vector, bint transposed=False):
        """The solution for a right-hand side, both indexed by state."""
        cdef Fronts* fronts = &self.fronts
        cdef Py_ssize_t f, p, i, at, to
        cdef list line, x = [vector[fronts.order[p]] for p in range(fronts.n)]
        for f in range(fronts.count):
            for p in range(pivots_of(fronts, f)):
                at = fronts.first[f] + p
                if x[at] is None:
                    continue
                if not transposed:
                    x[at] = x[at] * self.inverses[at]
                line = self.upper[at] if transposed else self.lower[at]
                for i in range(len(line)):
                    to = position_of(fronts, f, p + 1 + i)
                    x[to] = plus_product(x[to], line[i], x[at])
                add_work(&self.poll, self.cost * len(line))
        for f in range(fronts.count - 1, -1, -1):
            for p in range(pivots_of(fronts, f) - 1, -1, -1):
                at = fronts.first[f] + p
                line = self.lower[at] if transposed else self.upper[at]
                total = x[at]
                for i in range(len(line)):
                    total = plus_product(total, line[i], x[position_of(fronts, f, p + 1 + i)])
                x[at] = times(total, self.inverses[at]) if transposed else total
                add_work(&self.poll, self.cost * len(line))
        return [x[fronts.place[p]] for p in range(fronts.n)]

    def selected_inverse(self):
        """Entries of the inverse: G[a, a] for each state, and G[target, source] for each jump.

        The roots' rows and columns count as zero. This is the recurrence of Takahashi, Fagan and
        Chin (1973), which runs from the last front to the first.
        """
        cdef Fronts* fronts = &self.fronts
        cdef Py_ssize_t f, p, e, m, jumps = len(self.source)
        cdef int32_t* source = int32s(self.source, jumps)
        cdef int32_t* target = int32s(self.target, jumps)
        cdef list block, above = [], diagonal = [None] * fronts.n, back = [None] * jumps
        for f in range(fronts.count - 1, -1, -1):
            while above and above[len(above) - 1][0] != fronts.parent[f]:
                above.pop()
            m = pivots_of(fronts, f) + border_of(fronts, f)
            block = self.invert_front(f, m, above[len(above) - 1][1] if above else None)
            above.append((f, block))
            for p in range(pivots_of(fronts, f)):
                diagonal[fronts.order[fronts.first[f] + p]] = block[p * (m + 1)]
            for e in range(fronts.jump_ptr[f], fronts.jump_ptr[f + 1]):
                back[fronts.jump[e]] = block[fronts.col[e] * m + fronts.row[e]]
        for p in range(fronts.n):
            if self.is_root[p]:
                diagonal[p] = None
        for e in range(jumps):
            if source[e] == target[e]:
                back[e] = diagonal[source[e]]
        return diagonal, back

    cdef list invert_front(self, Py_ssize_t f, Py_ssize_t m, list outer):
        """The block of G on front f, from `outer`, the block on its parent."""
        cdef Fronts* fronts = &self.fronts
        cdef Py_ssize_t i, j, p, at, k = pivots_of(fronts, f), wide
        cdef int32_t* slot = fronts.slot + fronts.border_ptr[f]
        cdef list lower, upper, block = [None] * (m * m)
        if m > k:
            wide = pivots_of(fronts, fronts.parent[f]) + border_of(fronts, fronts.parent[f])
            for i in range(k, m):
                for j in range(k, m):
                    block[i * m + j] = outer[slot[i - k] * wide + slot[j - k]]
        for p in range(k - 1, -1, -1):
            at = fronts.first[f] + p
            lower, upper = self.lower[at], self.upper[at]
            for i in range(p + 1, m):
                for j in range(p + 1, m):
                    block[p * m + j] = plus_product(
                        block[p * m + j], upper[i - p - 1], block[i * m + j])
                add_work(&self.poll, self.cost * (m - p))
            for i in range(p, m):
                total = self.one if i == p else None
                for j in range(p + 1, m):
                    total = plus_product(total, block[i * m + j], lower[j - p - 1])
                block[i * m + p] = times(total, self.inverses[at])
                add_work(&self.poll, self.cost * (m - p))
        return block


cdef list submatrix(list front, Py_ssize_t width, Py_ssize_t top, Py_ssize_t bottom,
                    Py_ssize_t left, Py_ssize_t right):
    cdef Py_ssize_t i, j
    return [0 if front[i * width + j] is None else front[i * width + j]
            for i in range(top, bottom) for j in range(left, right)]
