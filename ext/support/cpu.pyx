"""What the processor that we are running on can do."""

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__)
    #define eh_has_avx2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #else
    #define eh_has_avx2() 0
    #endif
    """
    bint eh_has_avx2()


def has_avx2():
    return eh_has_avx2()
