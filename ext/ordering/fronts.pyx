"""The borders of a tree of fronts, and where each jump and each border entry is assembled.

A position is in the border of every front on the path from the front of an earlier
neighbour up to, but not including, its own. Walking those paths for each position in
turn writes every border in ascending order, in time linear in their total size.
"""

cimport cython
cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from buffers cimport int32s, int64s
from frontcost cimport front_entries, front_work
from interrupts cimport InterruptPoll, add_work, poll_for
from scratch cimport empty, filled32, reserve

cnp.import_array()


cdef enum:
    ENTRY_COST = 20  # of a jump or a border entry, in the units of add_work


cdef struct Front:
    int64_t border_end  # of the entries written so far
    int64_t jump_end
    int32_t first
    int32_t parent
    int32_t latest      # the last position that was given a local index here
    int32_t local       # that index


cdef struct Jump:
    int32_t number
    int32_t earlier     # the position of its earlier end, complemented if that is the target


@cython.final
cdef class Borders:
    cdef list held
    cdef InterruptPoll poll
    cdef int32_t n, count, jumps
    cdef int32_t* source
    cdef int32_t* target
    cdef int32_t* place
    cdef int32_t* owner     # the front that eliminates each position
    cdef Front* fronts
    cdef int32_t* ending    # position p is the later end of by_end[ending[p]:ending[p + 1]]
    cdef Jump* by_end
    cdef int64_t written    # jumps and border entries since the last poll
    cdef int64_t* border_ptr
    cdef int32_t* border
    cdef int32_t* slot
    cdef int64_t* jump_ptr
    cdef int32_t* jump
    cdef int32_t* row
    cdef int32_t* col

    cdef void start_fronts(
        self, const int32_t* order, const int32_t* first, const int32_t* parent, const int32_t* size
    ) noexcept nogil:
        cdef int32_t f, p
        self.border_ptr[0] = self.jump_ptr[0] = 0
        for f in range(self.count):
            self.fronts[f] = Front(
                border_end=self.border_ptr[f], jump_end=0, first=first[f], parent=parent[f],
                latest=-1, local=first[f + 1] - first[f] - 1,
            )
            self.border_ptr[f + 1] = self.border_ptr[f] + size[f]
            self.jump_ptr[f + 1] = 0
            for p in range(first[f], first[f + 1]):
                self.place[order[p]] = p
                self.owner[p] = f

    cdef int sort_jumps(self) except -1 nogil:
        """Count the jumps of each front, and group them by their later end."""
        cdef int32_t j, a, b, f
        for j in range(self.jumps):
            if not (0 <= self.source[j] < self.n and 0 <= self.target[j] < self.n):
                with gil:
                    raise ValueError("a kernel was given a state that is out of range")
            a, b = self.place[self.source[j]], self.place[self.target[j]]
            if a != b:
                self.jump_ptr[self.owner[min(a, b)] + 1] += 1
                self.ending[max(a, b) + 2] += 1
            if j & 1023 == 0:
                add_work(&self.poll, 1024 * ENTRY_COST)
        for f in range(self.count):
            self.fronts[f].jump_end = self.jump_ptr[f]
            self.jump_ptr[f + 1] += self.jump_ptr[f]
        for a in range(self.n):
            self.ending[a + 2] += self.ending[a + 1]
        for j in range(self.jumps):
            a, b = self.place[self.source[j]], self.place[self.target[j]]
            if a != b:
                self.by_end[self.ending[max(a, b) + 1]] = Jump(j, a if a < b else ~b)
                self.ending[max(a, b) + 1] += 1
            if j & 1023 == 0:
                add_work(&self.poll, 1024 * ENTRY_COST)
        return 0

    cdef inline int32_t enter(self, int32_t p, Front* front) noexcept nogil:
        """Return the local index of p in this front, adding it to the borders that lack it."""
        cdef Front* home = &self.fronts[self.owner[p]]
        cdef Front* above
        cdef Front* start = front
        if front == home:
            return p - home.first
        while front != home and front.latest != p:
            above = &self.fronts[front.parent]
            self.border[front.border_end] = p
            if above == home:
                self.slot[front.border_end] = p - home.first
            else:
                self.slot[front.border_end] = above.local + (above.latest != p)
            self.written += 1
            front.border_end += 1
            front.local += 1
            front.latest = p
            front = above
        return start.local

    cdef int fill(self) except -1 nogil:
        cdef int32_t p, i, earlier, near, far
        cdef bint outward
        cdef Front* front
        for p in range(self.n):
            for i in range(self.ending[p], self.ending[p + 1]):
                earlier = self.by_end[i].earlier
                outward = earlier >= 0
                earlier = earlier if outward else ~earlier
                front = &self.fronts[self.owner[earlier]]
                near, far = earlier - front.first, self.enter(p, front)
                self.jump[front.jump_end] = self.by_end[i].number
                self.row[front.jump_end] = near if outward else far
                self.col[front.jump_end] = far if outward else near
                front.jump_end += 1
            self.written += self.ending[p + 1] - self.ending[p]
            add_work(&self.poll, ENTRY_COST * self.written)
            self.written = 0
        return 0


def lay_out(
    cnp.ndarray source not None,
    cnp.ndarray target,
    cnp.ndarray order not None,
    cnp.ndarray first,
    cnp.ndarray parent not None,
    cnp.ndarray size,
):
    """Return (place, border_ptr, border, slot, jump_ptr, jump, row, col), as in a plan.

    `size` must hold the exact size of each border.
    """
    cdef Borders out = Borders.__new__(Borders)
    out.held = []
    out.poll = poll_for(None)
    out.n = <int32_t> cnp.PyArray_SIZE(order)
    out.count = <int32_t> cnp.PyArray_SIZE(parent)
    out.jumps = <int32_t> cnp.PyArray_SIZE(source)
    out.source = int32s(source, out.jumps)
    out.target = int32s(target, out.jumps)
    out.owner = filled32(out.held, out.n, 0)
    out.ending = filled32(out.held, out.n + 2, 0)
    out.fronts = <Front*> reserve(out.held, out.count, sizeof(Front))
    out.by_end = <Jump*> reserve(out.held, out.jumps, sizeof(Jump))

    place = empty(out.n, cnp.NPY_INT32)
    border_ptr = empty(out.count + 1, cnp.NPY_INT64)
    jump_ptr = empty(out.count + 1, cnp.NPY_INT64)
    out.place = int32s(place, 0)
    out.border_ptr, out.jump_ptr = int64s(border_ptr, 0), int64s(jump_ptr, 0)
    out.start_fronts(
        int32s(order, out.n),
        int32s(first, out.count + 1),
        int32s(parent, out.count),
        int32s(size, out.count),
    )
    with nogil:
        out.sort_jumps()

    border = empty(out.border_ptr[out.count], cnp.NPY_INT32)
    slot = empty(out.border_ptr[out.count], cnp.NPY_INT32)
    jump = empty(out.jump_ptr[out.count], cnp.NPY_INT32)
    row = empty(out.jump_ptr[out.count], cnp.NPY_INT32)
    col = empty(out.jump_ptr[out.count], cnp.NPY_INT32)
    out.border, out.slot = int32s(border, 0), int32s(slot, 0)
    out.jump, out.row, out.col = int32s(jump, 0), int32s(row, 0), int32s(col, 0)
    with nogil:
        out.fill()
    return place, border_ptr, border, slot, jump_ptr, jump, row, col


def measure(cnp.ndarray first, cnp.ndarray parent not None, cnp.ndarray size):
    """Return (work, entries, largest, depth), as in a plan."""
    cdef list held = []
    cdef int32_t f, k, largest = 0, depth = 0, count = <int32_t> cnp.PyArray_SIZE(parent)
    cdef int32_t* firsts = int32s(first, count + 1)
    cdef int32_t* parents = int32s(parent, count)
    cdef int32_t* sizes = int32s(size, count)
    cdef int32_t* below = filled32(held, count, 0)
    cdef double work = 0, entries = 0
    for f in range(count):
        k = firsts[f + 1] - firsts[f]
        work += front_work(k, sizes[f])
        entries += front_entries(k, sizes[f])
        largest = max(largest, k + sizes[f])
        depth = max(depth, below[f] + k)
        if parents[f] >= 0:
            below[parents[f]] = max(below[parents[f]], below[f] + k)
    return work, int(entries), largest, depth
