"""The thread's floating-point environment, which another library may have changed.

Some set a rounding mode, or flush subnormal numbers to zero, and leave it so. NumPy, FLINT and
Python itself then round differently, and not only the kernels.
"""

cdef extern from "<fenv.h>":
    ctypedef struct fenv_t:
        pass
    const fenv_t* FE_DFL_ENV
    int fegetenv(fenv_t* saved)
    int fesetenv(const fenv_t* wanted)

cdef extern from "floatenv.h":
    bint eh_environment_is_default()


def is_default():
    return eh_environment_is_default()


def call_in_default(function, tuple arguments, dict keywords):
    """Call a function in the default environment, and then put the caller's back."""
    cdef fenv_t caller
    fegetenv(&caller)
    fesetenv(FE_DFL_ENV)
    try:
        return function(*arguments, **keywords)
    finally:
        fesetenv(&caller)
