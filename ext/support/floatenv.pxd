# See floatenv.h. Python code that a kernel calls may change the flags, so it runs between
# enter_python and leave_environment.

cdef extern from "floatenv.h" nogil:
    ctypedef struct Environment "eh_environment":
        pass
    Environment enter_environment "eh_enter_environment"(bint flush)
    void leave_environment "eh_leave_environment"(Environment saved)
    bint out_of_range "eh_out_of_range"()
    void set_out_of_range "eh_set_out_of_range"(bint raised)


cdef inline Environment enter_kernel() noexcept nogil:
    return enter_environment(True)


cdef inline Environment enter_python() noexcept nogil:
    return enter_environment(False)
