"""Factors in plain doubles that are kept for many solves."""

include "frontal.pxi"


cdef class Factorisation:
    cdef Factors lu
    cdef object owned, listener

    def __init__(self, Layout layout, cnp.ndarray rates, cnp.ndarray mask, listener):
        cdef Fronts* fronts = &layout.shape.fronts
        storage = np.empty(fronts.n + layout.shape.offset[fronts.count])
        self.owned, self.listener = (layout, rates, mask, storage), listener
        self.lu.shape, self.lu.shared = &layout.shape, reals(rates, layout.shape.jumps)
        self.lu.is_root = <uint8_t*> cnp.PyArray_DATA(mask)
        self.lu.inverse = reals(storage, 0)
        self.lu.store = self.lu.inverse + fronts.n
        self.lu.update = <T**> checked(calloc(fronts.count, sizeof(T*)))

    def __dealloc__(self):
        release(self.lu.update, self.lu.shape.fronts.count if self.lu.update else 0)

    def eliminate(self, Py_ssize_t lo, Py_ssize_t hi):
        cdef InterruptPoll poll = poll_for(self.listener)
        with nogil:
            factor(&self.lu, lo, hi, &poll)

    def solve(self, cnp.ndarray vectors, bint transposed):
        cdef InterruptPoll poll = poll_for(self.listener)
        cdef Py_ssize_t count = len(vectors)
        workspace = np.empty(count * self.lu.shape.fronts.largest)
        cdef T* local = reals(workspace, 0)
        cdef T* x = reals(vectors, count * self.lu.shape.fronts.n)
        with nogil:
            solve(&self.lu, x, count, transposed, local, &poll)
