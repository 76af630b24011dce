/* Whether the compiler has left floating-point operations as they are written.

   setup.py overrides the options that would change them, but a compiler wrapper may put them
   back, and Clang has no macro that shows it. So each kernel module tries its own build as it
   loads. The operands are volatile, so that nothing is worked out at compile time. */

#ifndef EXACTHOP_STRICT_H
#define EXACTHOP_STRICT_H

#include <math.h>

#include "floatenv.h"

/* Knuth's two-sum recovers what a sum lost, and adding 1.5 * 2^52 rounds to an integer. */
static int eh_sums_are_strict(void) {
    volatile double one = 1, small = ldexp(1, -60), fraction = 2.25;
    const double a = one, b = small, sum = a + b, from_b = sum - a, shift = 6755399441055744.0;
    return (a - (sum - from_b)) + (b - from_b) == small && (fraction + shift) - shift == 2;
}

/* Dekker's product recovers what a product lost, and no product is fused with a sum. */
static int eh_products_are_strict(void) {
    volatile double factor = 1 + ldexp(1, -30), rounded = factor * factor;
    const double a = factor, wide = a * 134217729.0, high = wide - (wide - a), low = a - high;
    const double lost = ((high * high - rounded) + 2 * high * low) + low * low;
    return lost == ldexp(1, -60) && factor * factor - rounded == 0;
}

/* A quotient is not a product with a reciprocal, and infinity and NaN are recognised. */
static int eh_quotients_are_strict(void) {
    volatile double top = 49, zero = 0;
    volatile double infinite = top / zero, undefined = infinite * zero;
    const double x = undefined;
    return top / 49.0 == 1 && !isfinite(infinite) && x != x;
}

static int eh_arithmetic_is_strict(void) {
    const eh_environment caller = eh_enter_environment(0);
    volatile int strict = sizeof 0.1 == sizeof(double) && eh_sums_are_strict() &&
                          eh_products_are_strict() && eh_quotients_are_strict();
    eh_leave_environment(caller);
    return strict;
}

#endif
