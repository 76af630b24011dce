# A Plan (exacthop/_network/plan.py) as C arrays. The caller keeps the Plan alive.

from libc.stdint cimport int32_t, int64_t

from buffers cimport int32s, int64s


cdef struct Fronts:
    Py_ssize_t n, count, largest, entries
    int32_t* order
    int32_t* place
    int32_t* first
    int32_t* parent
    int64_t* border_ptr
    int32_t* border
    int32_t* slot
    int64_t* jump_ptr
    int32_t* jump
    int32_t* row
    int32_t* col


cdef inline int view_plan(Fronts* view, object plan) except -1:
    view.n, view.count = plan.n, len(plan.parent)
    view.largest, view.entries = plan.largest, plan.entries
    view.order, view.place = int32s(plan.order, view.n), int32s(plan.place, view.n)
    view.first, view.parent = int32s(plan.first, view.count + 1), int32s(plan.parent, view.count)
    view.border_ptr = int64s(plan.border_ptr, view.count + 1)
    view.border = int32s(plan.border, view.border_ptr[view.count])
    view.slot = int32s(plan.slot, view.border_ptr[view.count])
    view.jump_ptr = int64s(plan.jump_ptr, view.count + 1)
    view.jump = int32s(plan.jump, view.jump_ptr[view.count])
    view.row = int32s(plan.row, view.jump_ptr[view.count])
    view.col = int32s(plan.col, view.jump_ptr[view.count])
    return 0


cdef inline Py_ssize_t pivots_of(const Fronts* view, Py_ssize_t f) noexcept nogil:
    return view.first[f + 1] - view.first[f]


cdef inline Py_ssize_t border_of(const Fronts* view, Py_ssize_t f) noexcept nogil:
    return view.border_ptr[f + 1] - view.border_ptr[f]


cdef inline Py_ssize_t position_of(const Fronts* view, Py_ssize_t f, Py_ssize_t i) noexcept nogil:
    """The position in the whole order of a front's local index."""
    cdef Py_ssize_t k = pivots_of(view, f)
    return view.first[f] + i if i < k else view.border[view.border_ptr[f] + i - k]
