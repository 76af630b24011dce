# Lets a long kernel answer Ctrl-C and report progress, with or without the GIL.

from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport PyObject


cdef struct Pulse:
    double work         # since the last beat, in units of about a nanosecond or less
    PyObject* listener  # borrowed: None, or a callable that takes the work and may raise


cdef inline Pulse pulse_for(object listener) noexcept:
    return Pulse(0, <PyObject*> listener)


cdef inline int beat(Pulse* pulse) except -1 with gil:
    cdef double work = pulse.work
    pulse.work = 0
    PyErr_CheckSignals()
    if <object> pulse.listener is not None:
        (<object> pulse.listener)(work)
    return 0


cdef inline int spend(Pulse* pulse, double work) except -1 nogil:
    pulse.work += work
    if pulse.work > 3e7:
        beat(pulse)
    return 0
