"""Elimination modulo many primes below 2^24, one prime to a lane.

An array of residues has the shape (blocks, length, WIDTH), and block g holds the primes
g * WIDTH onwards. A length of 1 is a scalar. Every array that goes in or out is reduced.
"""

include "frontal.pxi"
include "substitution.pxi"

cdef extern from "lanes.h" nogil:
    void set_modulus "eh_set_modulus"(Modulus* modulus, const double* primes)
    T inverted "eh_invert"(T x, const Modulus* modulus)
    T inner "eh_dot"(T total, const T* a, const T* b, Py_ssize_t n, const Modulus* modulus)
    void axpy "eh_axpy"(T* y, T a, const T* x, Py_ssize_t n)
    void reduce_all "eh_settle"(T* x, Py_ssize_t n, const Modulus* modulus)


cdef class Moduli:
    """Arithmetic on arrays of residues."""

    cdef Modulus* moduli
    cdef readonly Py_ssize_t blocks

    def __cinit__(self, cnp.ndarray primes):
        cdef Py_ssize_t g
        self.blocks = len(primes) // W
        self.moduli = <Modulus*> checked(malloc((self.blocks + 1) * sizeof(Modulus)))
        for g in range(self.blocks):
            set_modulus(self.moduli + g, reals(primes, 0) + g * W)

    def __dealloc__(self):
        free(self.moduli)

    cdef cnp.ndarray zeros(self, Py_ssize_t length):
        cdef cnp.npy_intp[3] size = [self.blocks, length, W]
        return cnp.PyArray_ZEROS(3, size, cnp.NPY_FLOAT64, 0)

    cdef T* view(self, cnp.ndarray array, Py_ssize_t length) except? NULL:
        return <T*> reals(array, self.blocks * length * W)

    def residues(self, cnp.ndarray digits, cnp.ndarray starts):
        """The residues of some integers.

        Integer i has the signed digits digits[starts[i]:starts[i + 1]], to the base 2^16. If
        `starts` is None, `digits` holds the integers themselves, which are below 2^51.
        """
        cdef Py_ssize_t g, i, e, longest = 1
        cdef Py_ssize_t n = len(digits) if starts is None else len(starts) - 1
        cdef int64_t* start = NULL if starts is None else int64s(starts, 1)
        cdef double* digit = reals(digits, start[n] if start else n)
        out = self.zeros(n)
        cdef T* x = self.view(out, n)
        cdef T total
        for i in range(n if start else 0):
            longest = max(longest, start[i + 1] - start[i])
        powers = np.empty((longest, W))
        cdef T* power = <T*> reals(powers, 0)
        with nogil:
            for g in range(self.blocks):
                power[0] = splat(1)
                for e in range(1, longest):
                    power[e] = reduced(power[e - 1] * splat(65536), self.moduli + g)
                for i in range(n):
                    total = splat(0 if start else digit[i])
                    for e in range(start[i + 1] - start[i] if start else 0):
                        total = fused(splat(digit[start[i] + e]), power[e], total)
                        if e % 1024 == 1023:
                            total = reduced(total, self.moduli + g)
                    x[g * n + i] = reduced(total, self.moduli + g)
        return out

    def combine(self, cnp.ndarray first, cnp.ndarray second, int sign):
        """first + sign * second or, for a sign of 0, their product. `second` may be a scalar."""
        cdef Py_ssize_t g, i, n = first.shape[1], m = 1 if second.shape[1] == 1 else n
        result = self.zeros(n)
        cdef T* a = self.view(first, n)
        cdef T* b = self.view(second, m)
        cdef T* x = self.view(result, n)
        cdef T other
        for g in range(self.blocks):
            for i in range(g * n, (g + 1) * n):
                other = b[g if m == 1 else i]
                x[i] = reduced(
                    fused(other, splat(sign), a[i]) if sign else a[i] * other, self.moduli + g)
        return result

    def invert(self, cnp.ndarray scalar):
        """The reciprocal, or zero where there is none."""
        cdef Py_ssize_t g
        result = self.zeros(1)
        for g in range(self.blocks):
            self.view(result, 1)[g] = inverted(self.view(scalar, 1)[g], self.moduli + g)
        return result

    def dot(self, cnp.ndarray first, cnp.ndarray second):
        cdef Py_ssize_t g, n = first.shape[1]
        result = self.zeros(1)
        cdef T* a = self.view(first, n)
        cdef T* b = self.view(second, n)
        for g in range(self.blocks):
            self.view(result, 1)[g] = inner(splat(0), a + g * n, b + g * n, n, self.moduli + g)
        return result


def workspace_size(Layout layout, Py_ssize_t blocks):
    """The doubles of workspace that an Elimination needs."""
    return 8 + W * blocks * factors_size(&layout.shape)


cdef class Elimination:
    """The factors for each block of primes, kept in a `workspace` that later ones may reuse.

    Rates and other weights of the jumps are residues or, in an array of one dimension,
    integers that all primes share. The absolute values of such integers must add up to less
    than 2^28 at each state, so that their sums of products with residues are exact.
    """

    cdef Layout layout
    cdef Moduli moduli
    cdef object owned, listener
    cdef InterruptPoll poll
    cdef Factors first
    cdef Py_ssize_t n, jumps
    cdef readonly object weights

    def __init__(self, Layout layout, Moduli moduli, cnp.ndarray rates, cnp.ndarray roots,
                 cnp.ndarray workspace, listener):
        cdef Fronts* fronts = &layout.shape.fronts
        cdef Py_ssize_t g
        cdef Factors lu
        self.layout, self.moduli, self.listener = layout, moduli, listener
        mask = np.zeros(fronts.n, np.uint8)
        mask[layout.owned[0].place[roots]] = 1
        self.owned = rates, workspace, mask
        self.n, self.jumps = fronts.n, layout.shape.jumps
        self.poll = poll_for(listener)
        self.first.shape, self.first.modulus = &layout.shape, moduli.moduli
        self.first.shared = reals(rates, self.jumps)
        self.first.rate = NULL if rates.ndim == 1 else moduli.view(rates, self.jumps)
        self.first.is_root = <uint8_t*> cnp.PyArray_DATA(mask)
        self.first.inverse = aligned(reals(workspace, workspace_size(layout, moduli.blocks)))
        self.weights = moduli.zeros(self.n)
        cdef T* weights = moduli.view(self.weights, self.n)
        with nogil:
            for g in range(moduli.blocks):
                lu = self.block(g)
                factorise(&lu, &self.poll)
                stationary_weights(&lu, weights + g * self.n, &self.poll)

    cdef Factors block(self, Py_ssize_t g) noexcept nogil:
        cdef Factors lu = self.first
        lu.modulus += g
        if lu.rate:
            lu.rate += g * self.jumps
        lu.inverse += g * factors_size(lu.shape)
        return lu

    def apply_moment(self, cnp.ndarray weights, cnp.ndarray vector, bint backwards):
        """Over the jumps out of each state, the sum of weight * vector[target].

        A `vector` of None is all ones. With `backwards`, jumps count in reverse.
        """
        cdef const Shape* shape = self.first.shape
        cdef const int32_t* here = shape.tip if backwards else shape.tail
        cdef const int32_t* there = shape.tail if backwards else shape.tip
        cdef double* shared = reals(weights, self.jumps)
        cdef T* own = NULL if weights.ndim == 1 else self.moduli.view(weights, self.jumps)
        cdef T* v = NULL if vector is None else self.moduli.view(vector, self.n)
        result = self.moduli.zeros(self.n)
        cdef T* x = self.moduli.view(result, self.n)
        cdef Py_ssize_t g, j, n = self.n, jumps = self.jumps
        cdef Modulus* modulus = self.moduli.moduli
        cdef T term
        with nogil:
            for g in range(self.moduli.blocks):
                for j in range(jumps):
                    term = own[g * jumps + j] if own else splat(shared[j])
                    if v:
                        term = term * v[g * n + there[j]]
                    x[g * n + here[j]] += reduced(term, modulus + g) if own else term
                reduce_all(x + g * n, n, modulus + g)
        return result

    def solve(self, list vectors, bint transposed):
        """G b for each vector b, or b G if `transposed`. Entries at the roots count as zero."""
        cdef Py_ssize_t g, v, a, count = len(vectors)
        result = np.concatenate(vectors, axis=1)
        cdef T* x = self.moduli.view(result, count * self.n)
        cdef Factors lu
        with nogil:
            for g in range(self.moduli.blocks):
                lu = self.block(g)
                for v in range(g * count, (g + 1) * count):
                    for a in range(self.n):
                        if is_root(&lu, a):
                            x[v * self.n + a] = splat(0)
                solve_sides(&lu, <Sides*> (x + g * count * self.n), count, transposed, &self.poll)
        return [result[:, v * self.n:(v + 1) * self.n].copy() for v in range(count)]

    def determinant(self):
        """The determinant of A, or zero for a prime that met a zero pivot."""
        result = self.moduli.zeros(1)
        cdef T* x = self.moduli.view(result, 1)
        cdef Py_ssize_t a, g
        cdef Factors lu
        for g in range(self.moduli.blocks):
            lu, x[g] = self.block(g), splat(1)
            for a in range(self.n):
                x[g] = reduced(x[g] * lu.inverse[a], lu.modulus)
        return self.moduli.invert(result)

    def selected_inverse(self):
        """Entries of the inverse G: G[a, a] by position, and G[target, source] by jump."""
        diagonals, backs = self.moduli.zeros(self.n), self.moduli.zeros(self.jumps)
        cdef T* diagonal = self.moduli.view(diagonals, self.n)
        cdef T* back = self.moduli.view(backs, self.jumps)
        cdef BlockTable table = BlockTable(self.first.shape.fronts.count)
        cdef Py_ssize_t g
        cdef Factors lu
        with nogil:
            for g in range(self.moduli.blocks):
                lu = self.block(g)
                selected_inverse(&lu, <T**> table.blocks, diagonal + g * self.n,
                                 back + g * self.jumps, &self.poll)
        return diagonals, backs


cdef int stationary_weights(const Factors* lu, T* weights, InterruptPoll* poll) except -1 nogil:
    """Turn zeros into the left null vector of Q, with 1 at each root."""
    cdef const Shape* shape = lu.shape
    cdef Py_ssize_t j
    for j in range(shape.jumps):
        if is_root(lu, shape.tail[j]):
            weights[shape.tip[j]] += rate_of(lu, j)
    for j in range(shape.fronts.n):
        if is_root(lu, j):
            weights[j] = splat(1)
    return solve_sides(lu, <Sides*> weights, 1, True, poll)


cdef int selected_inverse(const Factors* lu, T** blocks, T* diagonal, T* back,
                          InterruptPoll* poll) except -1 nogil:
    """The recurrence of Takahashi, Fagan and Chin (1973), from the last front down; see Erisman
    and Tinney, Comm. ACM 18 (1975). `blocks` holds each front's block of G until its children
    have taken theirs."""
    cdef const Shape* shape = lu.shape
    cdef const Fronts* fronts = &shape.fronts
    cdef Py_ssize_t f, i, j, k, m, wide, parent
    cdef const int32_t* slot
    cdef T* block
    for f in range(fronts.count - 1, -1, -1):
        k, parent = pivots_of(fronts, f), fronts.parent[f]
        slot = fronts.slot + fronts.border_ptr[f]
        m = k + border_of(fronts, f)
        block = blocks[f] = <T*> checked(calloc(m * (m + 1), sizeof(T)))
        if parent >= 0:
            wide = pivots_of(fronts, parent) + border_of(fronts, parent)
            for i in range(k, m):
                for j in range(k, m):
                    block[i * m + j] = blocks[parent][slot[i - k] * wide + slot[j - k]]
            if shape.sibling[f] < 0:
                free(blocks[parent])
                blocks[parent] = NULL
        invert_front(lu, f, block, k, m, poll)
        for i in range(k):
            diagonal[fronts.first[f] + i] = block[i * (m + 1)]
        for i in range(fronts.jump_ptr[f], fronts.jump_ptr[f + 1]):
            back[fronts.jump[i]] = block[fronts.col[i] * m + fronts.row[i]]
        if shape.child[f] < 0:
            free(block)
            blocks[f] = NULL
    for i in range(fronts.n):
        if is_root(lu, i):
            diagonal[i] = splat(0)
    for j in range(shape.jumps):
        if shape.tail[j] == shape.tip[j]:
            back[j] = diagonal[shape.tail[j]]
    return 0


cdef int invert_front(const Factors* lu, Py_ssize_t f, T* block, Py_ssize_t k, Py_ssize_t m,
                      InterruptPoll* poll) except -1 nogil:
    """Fill in the pivots' rows and columns of an m x m block, after which is a spare row."""
    cdef Front front = front_of(lu, f)
    cdef const T* upper
    cdef T* lower = block + m * m
    cdef Py_ssize_t i, p, later
    cdef T* row
    cdef T inverse, total
    for p in range(k - 1, -1, -1):
        later, row = m - p - 1, block + p * m + p + 1
        inverse = lu.inverse[lu.shape.fronts.first[f] + p]
        upper = front.panel + p * front.width + p + 1
        for i in range(p + 1, m):
            lower[i - p - 1] = (
                front.panel[i * front.width + p] if i < k else front.columns[p * front.b + i - k])
        for i in range(later):
            axpy(row, upper[i], row + (i + 1) * m, later)
            if i % RUN == RUN - 1 or i == later - 1:
                reduce_all(row, later, lu.modulus)
        for i in range(later + 1):
            total = inner(splat(i == 0), row + i * m, lower, later, lu.modulus)
            row[i * m - 1] = reduced(total * inverse, lu.modulus)
        add_work(poll, 2 * later * later)
    return 0
