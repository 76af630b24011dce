"""The stationary weights of a ring or a path, whatever their range; see ball_rings.h."""

cimport numpy as cnp
from libc.stdint cimport int64_t

from ball_rows cimport Array, Planes, new_balls, view
from buffers cimport int64s
from interrupts cimport InterruptPoll, add_work, poll_for
from scratch cimport empty

cnp.import_array()

cdef extern from "ball_rings.h" nogil:
    ctypedef struct Triangle "eh_triangle":
        pass
    void start "eh_triangle_start"(Triangle* product)
    void backwards "eh_ring_backwards"(Triangle* after, const Planes* out, int64_t* exponents,
                                       const Planes* sides, Py_ssize_t period, Py_ssize_t lo,
                                       Py_ssize_t hi)
    void forwards "eh_ring_forwards"(Triangle* before, const Planes* out, int64_t* exponents,
                                     const Planes* sides, Py_ssize_t period, Py_ssize_t lo,
                                     Py_ssize_t hi)

cdef enum:
    RUN = 4096  # sites between two polls
    SITE_WORK = 100


def ring_weights(cnp.ndarray rates, listener):
    """By site: balls of two terms, and the powers of two that they must be multiplied by.

    `rates` has a ball for the jump to the right from each site, and then for that to the left.
    """
    cdef Array sides, out
    view(&sides, rates, 2)
    if sides.points != 1 or sides.length % 2:
        raise ValueError("a kernel was given an array of balls of the wrong size")
    cdef Py_ssize_t run, period = sides.length // 2, runs = (period + RUN - 1) // RUN
    balls, powers = new_balls(&out, 2, sides.length, 1), empty(sides.length, cnp.NPY_INT64)
    cdef int64_t* exponents = int64s(powers, sides.length)
    cdef InterruptPoll poll = poll_for(listener)
    cdef Triangle product
    with nogil:
        start(&product)
        for run in range(runs - 1, -1, -1):
            backwards(&product, &out.planes, exponents, &sides.planes, period, run * RUN,
                      min(period, (run + 1) * RUN))
            add_work(&poll, RUN * SITE_WORK)
        start(&product)
        for run in range(runs):
            forwards(&product, &out.planes, exponents, &sides.planes, period, run * RUN,
                     min(period, (run + 1) * RUN))
            add_work(&poll, RUN * SITE_WORK)
    return balls[:, :period], powers[:period]
