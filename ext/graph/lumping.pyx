"""The coarsest partition of the states in which those of a block have the same jumps.

Two jumps are the same if they have equal words in each of some columns, and lead into the same
block. That is a bisimulation. Hashes find the partition, and a check without them proves it.

A jump's hash is that of its words times that of its target's block, and a state's signature is the
sum over its jumps. When a state moves to a new block, only the states that lead to it are looked at
again. As in Hopcroft's algorithm (1971), a block that splits wholly leaves its largest part in
place.
"""

cimport cython
cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memset

from buffers cimport int32s
from interrupts cimport InterruptPoll, add_work, count_step, poll_for
from scratch cimport empty, filled32, reserve

cnp.import_array()

cdef enum:
    ALONE = 60      # moves that count as one to a block of its own, which bodes ill for the search
    SHORT_ROW = 24  # jumps, up to which a sort by insertion is quicker than qsort

cdef uint64_t NEGATIVE_ZERO = 1ULL << 63  # as an integer it is outside the range of a Column


cdef inline uint64_t mix(uint64_t word) noexcept nogil:
    word = (word ^ word >> 32) * 0x9E3779B97F4A7C15ULL
    word = (word ^ word >> 29) * 0xD6E8FEB86659FD93ULL
    return word ^ word >> 32


cdef inline uint64_t word_at(const uint64_t* column, Py_ssize_t j) noexcept nogil:
    return 0 if column[j] == NEGATIVE_ZERO else column[j]


cdef const uint64_t** words_of(list held, list columns, Py_ssize_t length) except NULL:
    """Pointers to contiguous copies of columns of 8-byte numbers."""
    cdef const uint64_t** words = <const uint64_t**> reserve(held, len(columns), sizeof(void*))
    cdef cnp.ndarray column
    cdef Py_ssize_t c
    for c in range(len(columns)):
        column = cnp.PyArray_GETCONTIGUOUS(columns[c])
        if column.dtype.hasobject or column.itemsize != 8 or cnp.PyArray_SIZE(column) != length:
            raise ValueError("a kernel was given a column of the wrong type or size")
        held.append(column)
        words[c] = <const uint64_t*> cnp.PyArray_DATA(column)
    return words


cdef struct Jump:
    uint64_t hash
    int32_t index


cdef int by_hash(const void* a, const void* b) noexcept nogil:
    cdef const Jump* x = <const Jump*> a
    cdef const Jump* y = <const Jump*> b
    return x.index - y.index if x.hash == y.hash else -1 if x.hash < y.hash else 1


cdef void sort_row(Jump* row, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, at
    cdef Jump jump
    if count > SHORT_ROW:
        qsort(row, count, sizeof(Jump), by_hash)
        return
    for i in range(1, count):
        jump, at = row[i], i
        while at and row[at - 1].hash > jump.hash:
            row[at] = row[at - 1]
            at -= 1
        row[at] = jump


cdef struct Group:  # the states of one block that were looked at, and have one signature
    uint64_t signature
    int32_t old, size, new


@cython.final
cdef class Partition:
    cdef Py_ssize_t n, jumps, width, blocks
    cdef const int32_t* source
    cdef const int32_t* target
    cdef const uint64_t** columns
    cdef uint64_t hash_mask
    cdef uint64_t* label      # by jump: the hash of its words
    cdef uint64_t* signature  # by state, like the next two
    cdef int32_t* block
    cdef uint8_t* is_pending
    cdef int32_t* size        # by block, like the next
    cdef int32_t* heir        # its largest group, or -1
    cdef int32_t* pending     # the states to look at, and then those of the next round
    cdef int32_t* group_of    # for each of those
    cdef Group* groups
    cdef int32_t* table
    cdef int32_t* start       # by state: where its jumps are in `rows`
    cdef Jump* rows
    cdef InterruptPoll poll
    cdef list held

    def __cinit__(self, Py_ssize_t n, cnp.ndarray source, cnp.ndarray target, list columns,
                  cnp.ndarray block, uint64_t hash_mask):
        cdef Py_ssize_t jumps = len(source)
        held = self.held = [source, target, block]
        self.n, self.jumps, self.width, self.hash_mask = n, jumps, len(columns), hash_mask
        self.source, self.target = int32s(source, jumps), int32s(target, jumps)
        self.columns, self.block = words_of(held, columns, jumps), int32s(block, n)
        self.label = <uint64_t*> reserve(held, jumps + n, sizeof(uint64_t))
        self.signature = self.label + jumps
        self.is_pending = <uint8_t*> reserve(held, n, 1)
        self.size, self.heir = filled32(held, n, 0), filled32(held, n, -1)
        self.pending = <int32_t*> reserve(held, 3 * n + 2, sizeof(int32_t))
        self.group_of = self.pending + 2 * n + 2
        self.groups = <Group*> reserve(held, n, sizeof(Group))
        self.table = <int32_t*> reserve(held, 4 * n, sizeof(int32_t))
        self.poll = poll_for(None)

    cdef inline uint64_t hash_of(self, int32_t block) noexcept nogil:
        return mix(<uint64_t> block + 1) & self.hash_mask | 1

    cdef int sign(self) except -1 nogil:
        """The labels and the signatures, for the blocks as they were given."""
        cdef Py_ssize_t a, c, j
        cdef uint64_t label, mask = self.hash_mask, first = self.hash_of(0)
        cdef uint64_t* labels = self.label
        cdef uint64_t* signature = self.signature
        cdef const uint64_t* column
        for a in range(self.n):
            self.size[self.block[a]] += 1
            self.blocks = max(self.blocks, self.block[a] + 1)
            self.pending[a], self.is_pending[a], signature[a] = a, False, 0
        cdef Py_ssize_t jumps = self.jumps, blocks = self.blocks
        for c in range(self.width):
            column = self.columns[c]
            for j in range(jumps):
                label = word_at(column, j) + (labels[j] if c else 1)
                labels[j] = (label ^ label >> 32) * 0x9E3779B97F4A7C15ULL
            add_work(&self.poll, 5.0 * jumps)
        for j in range(jumps):
            labels[j] = label = mix(labels[j]) & mask
            signature[self.source[j]] += label * (
                self.hash_of(self.block[self.target[j]]) if blocks > 1 else first)
            count_step(&self.poll, j)
        return 0

    cdef int sort_by(self, const int32_t* end, const int32_t* other) except -1 nogil:
        """List the jumps by one end, each with its label and its `other` end, or else its index."""
        cdef Py_ssize_t a, j, jumps = self.jumps
        if self.rows == NULL:
            with gil:
                self.start = <int32_t*> reserve(self.held, self.n + 2, sizeof(int32_t))
                self.rows = <Jump*> reserve(self.held, self.jumps, sizeof(Jump))
        cdef int32_t* start = self.start
        cdef Jump* row
        memset(start, 0, (self.n + 2) * sizeof(int32_t))
        for j in range(jumps):
            start[<Py_ssize_t> end[j] + 2] += 1
            count_step(&self.poll, j)
        for a in range(self.n):
            start[a + 2] += start[a + 1]
        for j in range(jumps):
            a = <Py_ssize_t> end[j] + 1
            row = self.rows + start[a]
            start[a] += 1
            row.hash, row.index = self.label[j], other[j] if other else j
            count_step(&self.poll, j)
        return 0

    cdef int split(self, const int32_t* states, Py_ssize_t count,
                   Py_ssize_t most) except -1 nogil:
        """Put these states in groups, and give each a block. False if that makes over `most`."""
        cdef Py_ssize_t i, g, slot, slots = 2, groups = 0
        cdef int32_t a, heir
        cdef Group* group
        while slots < 2 * count:
            slots *= 2
        memset(self.table, -1, slots * sizeof(int32_t))
        for i in range(count):
            a = states[i]
            slot = mix(self.signature[a] + <uint64_t> self.block[a]) & (slots - 1)
            while self.table[slot] >= 0:
                group = self.groups + self.table[slot]
                if group.signature == self.signature[a] and group.old == self.block[a]:
                    break
                slot = (slot + 1) & (slots - 1)
            if self.table[slot] < 0:
                if groups == most:
                    return False
                self.table[slot] = groups
                self.groups[groups] = Group(self.signature[a], self.block[a], 0, -1)
                groups += 1
            self.group_of[i], self.is_pending[a] = self.table[slot], False
            self.groups[self.table[slot]].size += 1
            self.size[self.block[a]] -= 1
            add_work(&self.poll, 50)
        for g in range(groups):
            group = self.groups + g
            heir = self.heir[group.old]
            if self.size[group.old] == 0 and (heir < 0 or group.size > self.groups[heir].size):
                self.heir[group.old] = g
        for g in range(groups):
            group = self.groups + g
            if self.heir[group.old] == g:
                group.new, self.heir[group.old] = group.old, -1
            elif self.blocks >= most:
                return False
            else:
                group.new = self.blocks
                self.blocks += 1
            self.size[group.new] = group.size
        return True

    cdef int refine(self, Py_ssize_t most, double passes) except -1 nogil:
        """Split blocks until none is left to split. False if that takes too many, or too long."""
        cdef Py_ssize_t i, e, count = self.n, more
        cdef double budget = passes * (self.jumps + self.n)
        cdef int32_t* states = self.pending
        cdef int32_t* later = states + self.n + 1
        cdef uint64_t* signature = self.signature
        cdef uint8_t* is_pending = self.is_pending
        cdef const Jump* rows
        cdef uint64_t change
        cdef const Group* group
        cdef int32_t a, b
        self.sign()
        while count:
            if budget < 0 or not self.split(states, count, most):
                return False
            more = 0
            for i in range(count):
                b, group = states[i], self.groups + self.group_of[i]
                if group.new == group.old:
                    continue
                if self.rows == NULL:
                    self.sort_by(self.target, self.source)
                self.block[b], change = group.new, self.hash_of(group.new) - self.hash_of(group.old)
                rows = self.rows
                for e in range(self.start[b], self.start[b + 1]):
                    later[more] = a = rows[e].index
                    signature[a] += rows[e].hash * change
                    more, is_pending[a] = more + 1 - is_pending[a], True
                budget -= (1.0 + self.start[b + 1] - self.start[b]) * (
                    ALONE if group.size == 1 else 1)
                add_work(&self.poll, 20.0 * (1 + self.start[b + 1] - self.start[b]))
            states, later, count = later, states, more
        return True

    cdef int match(self, int32_t* twin) except -1 nogil:
        """Pair each state's jumps with those of the first state in its block, and number the
        blocks in the order of their first states. False if some pair is not the same."""
        cdef Py_ssize_t a, c, e, first, length, j, other, count = 0
        cdef int32_t* leader = self.heir
        cdef Jump* row
        self.sort_by(self.source, NULL)
        for a in range(self.n):
            row, length = self.rows + self.start[a], self.start[a + 1] - self.start[a]
            for e in range(length):
                row[e].hash *= self.hash_of(self.block[self.target[row[e].index]])
            sort_row(row, length)
            if leader[self.block[a]] < 0:
                leader[self.block[a]], self.size[self.block[a]] = a, count
                count += 1
            first = leader[self.block[a]]
            if length != self.start[first + 1] - self.start[first]:
                return False
            for e in range(length):
                j, other = row[e].index, self.rows[self.start[first] + e].index
                twin[j] = other
                if self.block[self.target[j]] != self.block[self.target[other]]:
                    return False
                for c in range(self.width):
                    if word_at(self.columns[c], j) != word_at(self.columns[c], other):
                        return False
            add_work(&self.poll, 50.0 * (1 + length))
        for a in range(self.n):
            self.block[a] = self.size[self.block[a]]
        return True


def bisimulation(Py_ssize_t n, cnp.ndarray source, cnp.ndarray target, list columns,
                 cnp.ndarray block, Py_ssize_t most, double passes, uint64_t hash_mask=~0ULL):
    """Refine the partition `block` in place, and return a twin for each jump.

    The twin is the same jump out of the first state of the block, and no two jumps out of a state
    share one. Blocks are numbered from 0 with no gaps, both before and after. It returns None if
    there would be more than `most`, if the moves add up to more than so many `passes` over the
    jumps, or if hashes have collided. A test can make them collide with `hash_mask`.
    """
    cdef Partition partition = Partition(n, source, target, columns, block, hash_mask)
    twins = empty(partition.jumps, cnp.NPY_INT32)
    cdef int32_t* twin = int32s(twins, 0)
    cdef bint is_found
    with nogil:
        is_found = partition.refine(min(most, n), passes) and partition.match(twin)
    return twins if is_found else None


def distinct_rows(list columns):
    """Number the rows of some columns of 8-byte numbers, in the order in which they first appear.

    Return where each first appears, and the number of every row.
    """
    cdef list held = []
    cdef Py_ssize_t c, j, slot, count = 0, slots = 2, width = len(columns), rows = len(columns[0])
    cdef const uint64_t** words = words_of(held, columns, rows)
    cdef uint64_t label
    cdef InterruptPoll poll = poll_for(None)
    while slots < 2 * rows:
        slots *= 2
    firsts, codes = empty(rows, cnp.NPY_INT64), empty(rows, cnp.NPY_INT64)
    cdef int64_t* first = <int64_t*> cnp.PyArray_DATA(firsts)
    cdef int64_t* code = <int64_t*> cnp.PyArray_DATA(codes)
    cdef int32_t* table = filled32(held, slots, -1)
    with nogil:
        for j in range(rows):
            label = 1
            for c in range(width):
                label = mix(label ^ word_at(words[c], j))
            slot, c = label & (slots - 1), 0
            while table[slot] >= 0 and c < width:
                if word_at(words[c], j) == word_at(words[c], first[table[slot]]):
                    c += 1
                else:
                    slot, c = (slot + 1) & (slots - 1), 0
            if table[slot] < 0:
                table[slot], first[count] = count, j
                count += 1
            code[j] = table[slot]
            add_work(&poll, 30)
    return firsts[:count], codes
