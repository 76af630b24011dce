# Lets a long kernel answer Ctrl-C and report progress, with or without the GIL.

from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport PyObject


cdef struct InterruptPoll:
    double work         # since the last check_interrupts, in units of about a nanosecond or less
    PyObject* listener  # borrowed: None, or a callable that takes the work and may raise


cdef inline InterruptPoll poll_for(object listener) noexcept:
    return InterruptPoll(0, <PyObject*> listener)


cdef inline int check_interrupts(InterruptPoll* poll) except -1 with gil:
    cdef double work = poll.work
    poll.work = 0
    PyErr_CheckSignals()
    if <object> poll.listener is not None:
        (<object> poll.listener)(work)
    return 0


cdef inline int add_work(InterruptPoll* poll, double work) except -1 nogil:
    poll.work += work
    if poll.work > 3e7:
        check_interrupts(poll)
    return 0
