# The instructions of a straight-line program; operations.h describes them.

from libc.stdint cimport int32_t


cdef extern from "operations.h":
    enum:
        EH_LEAF, EH_NAME, EH_STORE, EH_ADD, EH_MULTIPLY, EH_SCALE, EH_RECIPROCAL, EH_SQRT
        EH_POWER, EH_EXP, EH_EXPM1, EH_LOG, EH_SIN, EH_COS, EH_TANH, EH_MIN, EH_MAX, EH_TIGHTER


# a and b are earlier nodes. For EH_NAME, a is the index of the name.
cdef struct Node:
    int32_t op, a, b

# a and b are registers, or ~node for a constant. For EH_NAME, a is the index of the name.
# `out` is a register or, for EH_STORE, the index of the entry.
cdef struct Instruction:
    int32_t op, out, a, b
