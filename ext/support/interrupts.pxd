# Lets a long kernel answer Ctrl-C and report progress, with or without the GIL.

from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport PyObject

from floatenv cimport Environment, enter_python, leave_environment


cdef enum:
    POLL_INTERVAL = 30_000_000  # units of work


cdef struct InterruptPoll:
    double work         # since the last check_interrupts, in units of about a nanosecond or less
    PyObject* listener  # borrowed: None, or a callable that takes the work and may raise


cdef inline InterruptPoll poll_for(object listener) noexcept:
    return InterruptPoll(0, <PyObject*> listener)


cdef inline int check_interrupts(InterruptPoll* poll) except -1 with gil:
    cdef double work = poll.work
    cdef Environment kernel = enter_python()
    poll.work = 0
    try:
        PyErr_CheckSignals()
        if <object> poll.listener is not None:
            (<object> poll.listener)(work)
    finally:
        leave_environment(kernel)
    return 0


cdef inline int add_work(InterruptPoll* poll, double work) except -1 nogil:
    poll.work += work
    if poll.work > <double> POLL_INTERVAL:
        check_interrupts(poll)
    return 0


cdef inline int count_step(InterruptPoll* poll, Py_ssize_t index) except -1 nogil:
    """`add_work` for a tight loop, in which each step may miss the cache."""
    return 0 if index & 0xFFFF else add_work(poll, 1e6)
