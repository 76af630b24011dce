"""Compile expressions to a straight-line program, for multidouble/programs.pyx to run.

Equal subexpressions become one node, by hashing each operation with its operands (value
numbering). The time is linear in the number of distinct `Expr` objects.
"""

from collections import namedtuple

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.long cimport PyLong_AsLongLongAndOverflow, PyLong_FromDouble
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from cpython.ref cimport PyObject
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs, isinf, ldexp
from libc.stdint cimport int32_t, int64_t, uint64_t, uintptr_t

from buffers cimport int32s, int64s, reals
from operations cimport (
    EH_ADD, EH_COS, EH_EXP, EH_EXPM1, EH_LEAF, EH_LOG, EH_MAX, EH_MIN, EH_MULTIPLY, EH_NAME,
    EH_POWER, EH_RECIPROCAL, EH_SCALE, EH_SIN, EH_SQRT, EH_STORE, EH_TANH, EH_TIGHTER,
    Instruction, Node,
)
from scratch cimport filled32

include "strict.pxi"
include "wordtable.pxi"
include "nodes.pxi"

cnp.import_array()

Code = namedtuple(
    "Code",
    "nodes tape outputs tops bottoms sources leaf_count constant_count name_count registers",
)

cdef object WHOLE_DOUBLE = 9007199254740992  # 2^53


def compile_column(list numbers, names, expr_type, rearranger):
    """The `Code` for a list of Numbers, in which `expr_type` is the class `Expr`.

    - nodes: rows of a `Node`. First come the leaves: pi, the ball 0 +/- 1 and the rationals
      `tops` / `bottoms`. Then come the other constants, the names, and the rest.
      Nodes of the same depth and operation are neighbours, so that they can share SIMD lanes.
    - outputs: the node of each number.
    - tape: rows of an `Instruction`, which compute all that is not constant in `registers`.
    - sources: for each computed constant that the tape reads, its node and its `Expr`, or the
      operation and the operands that would make one.
    """
    cdef Graph graph = Graph(len(numbers), names, expr_type, rearranger)
    cdef Py_ssize_t i, entries = len(numbers), leaves = 0, constants = 0
    cdef cnp.ndarray outputs = np.empty(entries, np.int32)
    cdef int32_t* output = int32s(outputs, entries)
    for i in range(entries):
        output[i] = graph.root(numbers[i])
        if not i & 1023:
            PyErr_CheckSignals()

    cdef cnp.ndarray keys = np.empty(graph.count, np.int64)
    cdef int64_t* key = int64s(keys, graph.count)
    cdef Entry entry
    for i in range(graph.count):
        entry = graph.entries[i]
        key[i] = (<int64_t> (entry.flags & VARIABLE) * MOST_NODES + entry.level) * 32 + entry.op
        leaves += entry.op == EH_LEAF
        constants += not entry.flags & VARIABLE
    cdef cnp.ndarray order = keys.argsort(kind="stable").astype(np.int64, copy=False)
    cdef int64_t* sorted_nodes = int64s(order, graph.count)
    cdef list held = []
    cdef int32_t* place = filled32(held, graph.count, 0)
    cdef cnp.ndarray nodes = np.empty((graph.count, 3), np.int32)
    cdef Node* node = <Node*> int32s(nodes, 3 * graph.count)
    for i in range(graph.count):
        place[sorted_nodes[i]] = i
        entry = graph.entries[sorted_nodes[i]]
        if entry.level:
            entry.a, entry.b = place[entry.a], place[entry.b]
        node[i] = Node(entry.op, entry.a, entry.b)

    tape, registers = write_tape(graph, place, output, entries, graph.count - constants)
    for i in range(entries):
        output[i] = place[output[i]]
    sources = {}
    for i, source in graph.sources.items():
        sources[place[i]] = source
    return Code(
        nodes, tape, outputs, graph.tops, graph.bottoms, sources, leaves, constants, len(names),
        registers,
    )


cdef tuple write_tape(
    Graph graph, const int32_t* place, const int32_t* output, Py_ssize_t entries, Py_ssize_t steps
):
    """Instructions in the order of the graph, each followed by the stores of its result.

    A register is free again after the last instruction that reads it.
    """
    cdef list held = []
    cdef int32_t* last_use = filled32(held, graph.count, -1)
    cdef int32_t* operand = filled32(held, graph.count, 0)
    cdef int32_t* spare = filled32(held, steps, 0)
    cdef int32_t* first_entry = filled32(held, graph.count, -1)
    cdef int32_t* next_entry = filled32(held, entries, -1)
    cdef cnp.ndarray tape = np.empty((steps + entries, 4), np.int32)
    cdef Instruction* step = <Instruction*> int32s(tape, 4 * (steps + entries))
    cdef Py_ssize_t i, spares = 0, registers = 0
    cdef int32_t column
    cdef Entry entry
    for i in range(entries - 1, -1, -1):
        next_entry[i], first_entry[output[i]] = first_entry[output[i]], i
    for i in range(graph.count):
        if graph.entries[i].level:
            last_use[graph.entries[i].a] = last_use[graph.entries[i].b] = i

    for i in range(graph.count):
        entry = graph.entries[i]
        operand[i] = ~place[i]
        if entry.flags & VARIABLE:
            step[0] = Instruction(entry.op, 0, entry.a, entry.b)
            if entry.level:
                step.a, step.b = operand[entry.a], operand[entry.b]
                if step.a >= 0 and last_use[entry.a] == i:
                    spare[spares], spares = step.a, spares + 1
                if step.b >= 0 and last_use[entry.b] == i and step.b != step.a:
                    spare[spares], spares = step.b, spares + 1
            if not spares:
                spare[0], spares, registers = registers, 1, registers + 1
            step.out = operand[i] = spare[spares - 1]
            spares -= last_use[i] >= 0
            step += 1
        column = first_entry[i]
        while column >= 0:
            step[0] = Instruction(EH_STORE, column, operand[i], operand[i])
            step += 1
            column = next_entry[column]
    return tape, registers


def split_rationals(list tops, list bottoms, int terms):
    """Balls around quotients of integers, as rows of `terms` doubles and a radius."""
    if not 1 <= terms <= 16:
        raise ValueError("a rational is split into 1 to 16 terms")
    cdef cnp.ndarray result = np.zeros((len(tops), terms + 1))
    cdef double* row = reals(result, 0)
    for top, bottom in zip(tops, bottoms):
        if top:
            split_rational(top, bottom, terms, row)
        row += terms + 1
        PyErr_CheckSignals()
    return result


cdef int split_rational(object top, object bottom, int terms, double* row) except -1:
    """Scale it to an integer of some 53 terms + 16 bits, and round off one double at a time."""
    cdef int64_t shift = 53 * terms + 16 + bottom.bit_length() - top.bit_length()
    cdef int level, exponent = max(-5000, min(5000, -shift))
    cdef double part, lost = 0
    if bottom == 1 and -WHOLE_DOUBLE <= top <= WHOLE_DOUBLE:
        row[0] = top
        return 0
    rest, remainder = divmod(top << shift, bottom) if shift >= 0 else divmod(top, bottom << -shift)
    for level in range(terms):
        if not rest:
            break
        part = float(rest)
        rest -= PyLong_FromDouble(part)
        row[level] = ldexp(part, exponent)
        if fabs(row[level]) <= DBL_MIN:
            lost = DBL_MIN
    if rest or remainder:
        row[terms] = ldexp(fabs(float(rest)) + 1, exponent) * (1 + 2.0 ** -40)
        lost = DBL_MIN
    row[terms] = INFINITY if isinf(row[0]) else row[terms] + lost
    return 0
