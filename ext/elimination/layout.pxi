# What the multifrontal kernels share: the element type, a plan as they read it, the memory for
# blocks that pass from a front to its parent, and tasks for other threads.

cimport cython
cimport numpy as cnp
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memset

from buffers cimport int32s, int64s, reals
from floatenv cimport (
    Environment, enter_kernel, enter_python, leave_environment, out_of_range, set_out_of_range)
from fronts_view cimport Fronts, border_of, pivots_of, position_of, view_plan
from interrupts cimport InterruptPoll, add_work, poll_for

import numpy as np

include "strict.pxi"

cnp.import_array()

cdef extern from "dense.h" nogil:
    ctypedef double T "eh_t"  # Cython emits + - * / as they stand, and C does them by lane
    ctypedef struct Modulus "eh_modulus":
        pass
    enum:
        W "EH_WIDTH"
        RUN "EH_RUN"
        BY_STATE "EH_BY_STATE"
    T splat "eh_splat"(double x)
    T fused "eh_fma"(T a, T b, T c)
    T reduced "eh_reduce"(T x, const Modulus* modulus)
    void fetch "eh_fetch"(const void* address)
    void* allocate "eh_allocate"(size_t size)

WIDTH = W


cdef struct StackLayout:  # where the block of each front lies in a stack
    int64_t* start
    int64_t size


cdef struct Shape:
    Fronts fronts
    Py_ssize_t jumps
    int32_t* tail        # each jump's source: its state if BY_STATE, else its position
    int32_t* tip         # and its target
    int32_t* child       # a front's last child, or -1
    int32_t* sibling     # the child before this one, or -1
    int64_t* offset      # where a front's factors start; the last entry is their total size
    StackLayout updates  # for the update matrices of an elimination
    StackLayout sums     # for the partial sums of a forward substitution


cdef class Layout:
    """A plan as the kernels read it. It never changes, so several threads may use it at once."""

    cdef Shape shape
    cdef object owned

    def __init__(self, plan, cnp.ndarray source, cnp.ndarray target):
        cdef Shape* shape = &self.shape
        view_plan(&shape.fronts, plan)
        cdef Py_ssize_t f, k, count = shape.fronts.count
        tail, tip = source, target
        if not BY_STATE:
            tail, tip = plan.place.take(source), plan.place.take(target)
        family, offsets = np.full(2 * count, -1, np.int32), np.zeros(3 * count + 1, np.int64)
        self.owned = plan, tail, tip, family, offsets
        shape.jumps = len(source)
        shape.tail, shape.tip = int32s(tail, shape.jumps), int32s(tip, shape.jumps)
        shape.child, shape.offset = int32s(family, 0), int64s(offsets, 0)
        shape.sibling = shape.child + count
        for f in range(count):
            k = pivots_of(&shape.fronts, f)
            shape.offset[f + 1] = shape.offset[f] + k * (k + 1 + 2 * border_of(&shape.fronts, f))
            if shape.fronts.parent[f] >= 0:
                shape.sibling[f] = shape.child[shape.fronts.parent[f]]
                shape.child[shape.fronts.parent[f]] = f
        shape.updates = lay_out_stack(shape, shape.offset + count + 1, True)
        shape.sums = lay_out_stack(shape, shape.offset + 2 * count + 1, False)

    @property
    def peak_bytes(self):
        """The memory that one elimination needs: its factors and its update matrices."""
        return (factors_size(&self.shape) + self.shape.updates.size) * sizeof(T)


cdef inline Py_ssize_t index_at(const Shape* shape, Py_ssize_t position) noexcept nogil:
    """The index in a vector of the state at a position."""
    return shape.fronts.order[position] if BY_STATE else position


cdef inline Py_ssize_t index_of(const Shape* shape, Py_ssize_t state) noexcept nogil:
    return state if BY_STATE else shape.fronts.place[state]


cdef inline Py_ssize_t factors_size(const Shape* shape) noexcept nogil:
    return shape.fronts.n + shape.offset[shape.fronts.count]


cdef inline int64_t block_size(const Shape* shape, Py_ssize_t f, bint matrix) noexcept nogil:
    cdef int64_t b = border_of(&shape.fronts, f)
    return b * (b + 1) if matrix else b


cdef StackLayout lay_out_stack(const Shape* shape, int64_t* start, bint matrix) noexcept nogil:
    """A front's block lives until its parent is done. Fronts of even depth fill the stack from
    one end and the others from the other, so that no block ever has to move."""
    cdef Py_ssize_t f, c, odd
    cdef int64_t peak = 0
    cdef int64_t[2] used = [0, 0]
    for f in range(shape.fronts.count - 1, -1, -1):  # `start` first holds the parity of the depth
        start[f] = shape.fronts.parent[f] >= 0 and not start[shape.fronts.parent[f]]
    for f in range(shape.fronts.count):
        odd = start[f]
        start[f] = -used[1] - block_size(shape, f, matrix) if odd else used[0]
        used[odd] += block_size(shape, f, matrix)
        peak = max(peak, used[0] + used[1])
        c = shape.child[f]
        while c >= 0:
            used[1 - odd] -= block_size(shape, c, matrix)
            c = shape.sibling[c]
    for f in range(shape.fronts.count):
        if start[f] < 0:
            start[f] += peak
    return StackLayout(start, peak)


cdef struct Stack:  # the blocks of one range of fronts
    void* memory
    const int64_t* start
    size_t item     # the bytes in an entry
    void** handed   # by front, or NULL: blocks that pass to another range, allocated singly


cdef inline int open_stack(Stack* stack, StackLayout layout, size_t item,
                           void** handed) except -1 nogil:
    """The caller frees `stack.memory`."""
    stack[0] = Stack(NULL, layout.start, item, handed)
    if layout.size:
        stack.memory = checked(allocate(layout.size * item + 64))
    return 0


cdef inline void* block_of(const Stack* stack, Py_ssize_t f) noexcept nogil:
    if stack.handed and stack.handed[f]:
        return aligned(stack.handed[f])
    return <char*> aligned(stack.memory) + stack.start[f] * stack.item


cdef inline int open_block(const Stack* stack, const Shape* shape, Py_ssize_t f, Py_ssize_t end,
                           bint matrix) except -1 nogil:
    """Find memory for the block of front f, in a range that stops before front `end`."""
    if shape.fronts.parent[f] >= end:
        stack.handed[f] = checked(allocate(block_size(shape, f, matrix) * stack.item + 64))
    return 0


cdef inline void close_children(const Stack* stack, const Shape* shape,
                                Py_ssize_t f) noexcept nogil:
    cdef Py_ssize_t c = shape.child[f] if stack.handed else -1
    while c >= 0:
        free(stack.handed[c])
        stack.handed[c] = NULL
        c = shape.sibling[c]


cdef class BlockTable:
    """A pointer for each front. It frees whatever an interrupted run leaves in it."""

    cdef void** blocks
    cdef Py_ssize_t count

    def __cinit__(self, Py_ssize_t count):
        self.blocks = <void**> checked(calloc(count, sizeof(void*)))
        self.count = count

    def __dealloc__(self):
        cdef Py_ssize_t f
        for f in range(self.count):
            if self.blocks[f]:
                free(self.blocks[f])
        free(self.blocks)


cdef class Task:
    """Work on a range (lo, hi) that any thread may be called to do."""

    cdef object listener
    cdef bint left_range

    cdef int run(self, Py_ssize_t lo, Py_ssize_t hi, PyObject* team,
                 InterruptPoll* poll) except -1 nogil:
        return 0

    def __call__(self, span, team=None):
        """With a `team`, the work on this range may itself be shared out."""
        cdef Py_ssize_t lo = span[0], hi = span[1]
        cdef InterruptPoll poll = poll_for(self.listener)
        cdef PyObject* helpers = NULL if team is None else <PyObject*> team
        cdef Environment caller = enter_kernel()
        try:
            with nogil:
                self.run(lo, hi, helpers, &poll)
            if out_of_range():
                self.left_range = True
        finally:
            leave_environment(caller)

    cdef int share(self, schedule, tuple arguments, const InterruptPoll* poll) except -1:
        """Call `schedule(self, *arguments)`. An underflow in any thread then shows in this one."""
        self.listener = <object> poll.listener
        cdef Environment kernel = enter_python()
        try:
            schedule(self, *arguments)
        finally:
            leave_environment(kernel)
        if self.left_range:
            set_out_of_range(True)
        return 0


cdef inline void* checked(void* memory) except NULL nogil:
    if memory == NULL:
        with gil:
            raise MemoryError()
    return memory


cdef inline T* aligned(void* memory) noexcept nogil:
    """The next cache line. Allocate 64 bytes more for it."""
    return <T*> ((<size_t> memory + 63) & ~(<size_t> 63))


cdef inline void clear(T* x, Py_ssize_t n) noexcept nogil:
    memset(x, 0, n * sizeof(T))
