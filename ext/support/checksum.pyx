"""A checksum that runs at the speed of memory. It is not cryptographic."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

cdef enum:
    LANES = 8  # independent chains, so that the products overlap in time


cdef inline uint64_t mix(uint64_t state, uint64_t word) noexcept nogil:
    """One to one in either argument, so that a change of one word always shows."""
    state = (state ^ word) * 0x9E3779B97F4A7C15ULL
    return state ^ state >> 29


def checksum(block, uint64_t seed):
    """64 bits from the bytes of a contiguous buffer, and from `seed`."""
    cdef Py_buffer view
    cdef uint64_t[LANES] states
    cdef uint64_t word
    cdef Py_ssize_t lane, _row
    cdef const unsigned char* data
    PyObject_GetBuffer(block, &view, PyBUF_SIMPLE)
    data = <const unsigned char*> view.buf
    with nogil:
        for lane in range(LANES):
            states[lane] = lane + 1
        for _row in range(view.len // (8 * LANES)):
            for lane in range(LANES):
                memcpy(&word, data + 8 * lane, 8)
                states[lane] = mix(states[lane], word)
            data += 8 * LANES
        for lane in range(LANES):
            seed = mix(seed, states[lane])
        for lane in range(view.len % (8 * LANES)):
            seed = mix(seed, data[lane])
    PyBuffer_Release(&view)
    return seed
