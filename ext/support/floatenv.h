/* The floating-point environment of a thread: its rounding mode and its sticky flags.

   A kernel enters an environment of its own, in which results are rounded to nearest, and
   leaves the caller's as it found it. In between, eh_out_of_range says whether any operation
   has underflowed or overflowed. On x86-64 a result that underflows is flushed to zero, since
   subnormal numbers are slow there.

   Compilers do not know that arithmetic sets flags. Each access is therefore a memory barrier:
   what was loaded from memory after one, and stored before the next, was computed between them. */

#ifndef EXACTHOP_FLOATENV_H
#define EXACTHOP_FLOATENV_H

#ifdef __GNUC__
#define eh_barrier() __asm__ __volatile__("" ::: "memory")
#else
#include <intrin.h>
#define eh_barrier() _ReadWriteBarrier()
#endif

#if defined(__x86_64__) || defined(_M_X64)

#include <xmmintrin.h>

/* Bits of the register MXCSR. */
enum { EH_MXCSR_DEFAULT = 0x1f80, EH_MXCSR_FLUSH = 0x8000 };
enum { EH_MXCSR_FLAGS = 0x3f, EH_MXCSR_RANGE = 0x18 };

typedef unsigned int eh_environment;

#define eh_env_save(saved) (*(saved) = _mm_getcsr())
#define eh_env_load(saved) _mm_setcsr(*(saved))
#define eh_env_reset(flush) _mm_setcsr(EH_MXCSR_DEFAULT | ((flush) ? EH_MXCSR_FLUSH : 0))
#define eh_env_test() (_mm_getcsr() & EH_MXCSR_RANGE)
#define eh_env_clear() _mm_setcsr(_mm_getcsr() & ~EH_MXCSR_RANGE)
#define eh_env_raise() _mm_setcsr(_mm_getcsr() | EH_MXCSR_RANGE)
#define eh_environment_is_default() ((_mm_getcsr() & ~EH_MXCSR_FLAGS) == EH_MXCSR_DEFAULT)

#else

#include <fenv.h>

typedef fenv_t eh_environment;

#define eh_env_save(saved) fegetenv(saved)
#define eh_env_load(saved) fesetenv(saved)
#define eh_env_reset(flush) ((void)(flush), fesetenv(FE_DFL_ENV))
#define eh_env_test() fetestexcept(FE_UNDERFLOW | FE_OVERFLOW)
#define eh_env_clear() feclearexcept(FE_UNDERFLOW | FE_OVERFLOW)
#define eh_env_raise() feraiseexcept(FE_UNDERFLOW)

/* C has no name for flushing to zero, so this tries it. */
static inline int eh_environment_is_default(void) {
    volatile double least_normal = 2.2250738585072014e-308, half = least_normal / 2;
    return fegetround() == FE_TONEAREST && half * 2 == least_normal;
}

#endif

static inline eh_environment eh_enter_environment(int flush) {
    eh_environment saved;
    eh_barrier();
    eh_env_save(&saved);
    eh_env_reset(flush);
    eh_barrier();
    return saved;
}

static inline void eh_leave_environment(eh_environment saved) {
    eh_barrier();
    eh_env_load(&saved);
    eh_barrier();
}

static inline int eh_out_of_range(void) {
    int raised;
    eh_barrier();
    raised = eh_env_test() != 0;
    eh_barrier();
    return raised;
}

static inline void eh_set_out_of_range(int raised) {
    if (eh_out_of_range() == raised) return; /* a write costs more than a read */
    if (raised) eh_env_raise();
    else eh_env_clear();
    eh_barrier();
}

#endif
