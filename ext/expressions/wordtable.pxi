# A hash table from 64-bit words to nodes, with linear probing. A dict would take most of the
# time of compiling a large column.

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport int32_t, uint64_t


cdef struct Slot:
    uint64_t key
    int32_t successor  # the node plus one, so that an empty slot is zero


@cython.final
cdef class WordTable:
    cdef Slot* slots
    cdef size_t count
    cdef int bits  # there are 2^bits slots, of which at most half are full

    def __cinit__(self, expected):
        self.resize(max(8, (2 * expected).bit_length()))

    def __dealloc__(self):
        PyMem_Free(self.slots)

    cdef inline Slot* find(self, uint64_t key) noexcept:
        """The slot of a key, or the empty one where it belongs (Knuth's multiplicative hash)."""
        cdef uint64_t mixed = key * 0x9E3779B97F4A7C15ULL
        cdef size_t index = ((mixed ^ mixed >> 32) * 0x9E3779B97F4A7C15ULL) >> (64 - self.bits)
        while self.slots[index].successor and self.slots[index].key != key:
            index = (index + 1) & ((<size_t> 1 << self.bits) - 1)
        return self.slots + index

    cdef inline int get(self, uint64_t key) noexcept:
        """The node of a key, or -1."""
        return self.find(key).successor - 1

    cdef int put(self, uint64_t key, int node) except -1:
        """Store a node, and return it."""
        self.count += 1
        if self.count >> (self.bits - 1):
            self.resize(self.bits + 1)
        self.find(key)[0] = Slot(key, node + 1)
        return node

    cdef int resize(self, int bits) except -1:
        cdef Slot* old = self.slots
        cdef Slot* new = <Slot*> PyMem_Calloc(<size_t> 1 << bits, sizeof(Slot))
        cdef size_t i, size = <size_t> 1 << self.bits if old else 0
        if not new:
            raise MemoryError()
        self.slots, self.bits = new, bits
        for i in range(size):
            if old[i].successor:
                self.find(old[i].key)[0] = old[i]
        PyMem_Free(old)
        return 0
