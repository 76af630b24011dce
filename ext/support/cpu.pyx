"""Which SIMD instructions this processor and its operating system support."""

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__)
    #define eh_supports(name) __builtin_cpu_supports(name)
    #else
    #define eh_supports(name) 0
    #endif
    #define eh_has_avx2() (eh_supports("avx2") && eh_supports("fma"))
    #define eh_has_avx512() \
        (eh_supports("avx512f") && eh_supports("avx512dq") && eh_supports("avx512vl"))
    """
    bint eh_has_avx2()
    bint eh_has_avx512()


def has_avx2():
    return eh_has_avx2()


def has_avx512():
    return eh_has_avx2() and eh_has_avx512()
