# Every module whose results rest on the rounding of doubles includes this. See strict.h.

cdef extern from "strict.h":
    bint eh_arithmetic_is_strict()

if not eh_arithmetic_is_strict():
    raise ImportError(
        f"{__name__} was compiled with options that change floating-point results, so its error "
        "bounds would not hold; build exacthop again without -ffast-math and its like"
    )
