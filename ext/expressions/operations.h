/* The instructions of a straight-line program. One with a single operand names it twice. */

#ifndef EXACTHOP_OPERATIONS_H
#define EXACTHOP_OPERATIONS_H

enum {
    EH_LEAF,  /* a number that is given */
    EH_NAME,  /* the value of a parameter */
    EH_STORE, /* write an entry of the column */
    EH_ADD,
    EH_MULTIPLY,
    EH_SCALE, /* a b, where b is exactly a power of two or the negative of one */
    EH_RECIPROCAL,
    EH_SQRT,
    EH_POWER,
    EH_EXP,
    EH_EXPM1,
    EH_LOG, /* log(a), where b is a - 1 */
    EH_SIN,
    EH_COS,
    EH_TANH,
    EH_MIN,
    EH_MAX,
    EH_TIGHTER /* of two balls around the same number, the one with the smaller radius */
};

#endif
