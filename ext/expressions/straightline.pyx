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
from libc.stdint cimport int32_t, int64_t, uintptr_t

from buffers cimport int32s, int64s, reals
from operations cimport (
    EH_ADD, EH_COS, EH_EXP, EH_EXPM1, EH_LEAF, EH_LOG, EH_MAX, EH_MIN, EH_MULTIPLY, EH_NAME,
    EH_POWER, EH_RECIPROCAL, EH_SCALE, EH_SIN, EH_SQRT, EH_STORE, EH_TANH, EH_TIGHTER,
    Instruction, Node,
)
from scratch cimport filled32

cnp.import_array()

Code = namedtuple(
    "Code", "nodes tape outputs rationals sources leaf_count constant_count name_count registers"
)

cdef enum:
    PI, UNIT_BALL  # the first two leaves; the rationals follow them

cdef enum:
    MOST_NODES = 1 << 29
    LARGEST_UNROLLED_POWER = 1 << 20

# What is known of a node. The last four pick out the sums that rearranging might improve.
cdef enum:
    VARIABLE = 1      # it depends on a name
    POWER_OF_TWO = 2  # or the negative of one
    SUM = 4
    CURVED = 8        # it has a factor that a rearrangement would expand or pair
    SIGNED = 16       # as a term of a sum, it may cancel another
    SIGNED_SUM = 32   # a sum with such a term


cdef struct Entry:
    int32_t op, a, b, level, flags


cdef inline bint is_power_of_two(object integer) except -1:
    cdef int overflow = 0
    cdef long long value = PyLong_AsLongLongAndOverflow(integer, &overflow)
    cdef unsigned long long size = 0 - <unsigned long long> value if value < 0 else value
    return not overflow and size and not size & (size - 1)


@cython.final
cdef class Graph:
    """The nodes, in the order in which they were first needed."""

    cdef Entry* entries
    cdef Py_ssize_t count, capacity
    cdef object expr_type, rearranger
    cdef dict numbered   # an operation with its operands, or a rational, or a name -> node
    cdef dict visited    # the address of an Expr -> node
    cdef dict tightened  # the node of a sum -> the node that stands for it
    cdef dict sources    # see compile_column
    cdef list rationals, held

    def __cinit__(self, names, expr_type, rearranger):
        self.expr_type, self.rearranger = expr_type, rearranger
        self.numbered, self.visited, self.tightened, self.sources = {}, {}, {}, {}
        self.rationals, self.held = [], []
        self.append(EH_LEAF, 0, 0, 0, 0)
        self.append(EH_LEAF, 0, 0, 0, 0)
        for index, name in enumerate(names):
            self.numbered[name] = self.append(EH_NAME, index, index, 0, VARIABLE)

    def __dealloc__(self):
        PyMem_Free(self.entries)

    cdef int append(self, int op, int a, int b, int level, int flags) except -1:
        cdef void* grown = NULL
        if self.count == self.capacity:
            if self.count < MOST_NODES // 2 - 64:
                grown = PyMem_Realloc(self.entries, (2 * self.count + 64) * sizeof(Entry))
            if not grown:
                raise MemoryError()
            self.entries, self.capacity = <Entry*> grown, 2 * self.count + 64
        self.entries[self.count] = Entry(op, a, b, level, flags)
        self.count += 1
        return self.count - 1

    cdef inline int flags(self, int node) noexcept:
        return self.entries[node].flags

    cdef inline int mark(self, int node, int flags) noexcept:
        if self.flags(node) & VARIABLE:
            self.entries[node].flags |= flags
        return node

    cdef int binary(self, int op, int a, int b) except -1:
        cdef int level, variable = (self.flags(a) | self.flags(b)) & VARIABLE
        cdef object key = (<int64_t> op * MOST_NODES + a) * MOST_NODES + b
        node = self.numbered.get(key)
        if node is None:
            level = 1 + max(self.level_among(a, variable), self.level_among(b, variable))
            node = self.numbered[key] = self.append(op, a, b, level, variable)
        return node

    cdef inline int level_among(self, int node, int variable) noexcept:
        """The depth of a node. To a variable node, every constant is known from the start."""
        return self.entries[node].level if self.flags(node) & VARIABLE == variable else 0

    cdef inline int unary(self, int op, int a) except -1:
        return self.binary(op, a, a)

    cdef int rational(self, object top, object bottom) except -1:
        cdef int flags
        key = (top, bottom)
        node = self.numbered.get(key)
        if node is None:
            flags = POWER_OF_TWO if is_power_of_two(top) and is_power_of_two(bottom) else 0
            node = self.append(EH_LEAF, 0, 0, 0, flags | (SIGNED if top < 0 else 0))
            self.numbered[key] = node
            self.rationals.append(key)
        return node

    cdef int times(self, int a, int b) except -1:
        if self.flags(a) & POWER_OF_TWO:
            return self.binary(EH_SCALE, b, a)
        return self.binary(EH_MULTIPLY, a, b)

    cdef int negative(self, int node) except -1:
        return self.times(self.rational(-1, 1), node)

    cdef int root(self, object number) except -1:
        """Visit a number whose own accuracy matters, if it is a constant."""
        cdef int node = self.visit(number)
        if not self.flags(node) & VARIABLE and self.entries[node].op != EH_LEAF:
            self.sources[node] = number
        return node

    cdef int visit(self, object number) except -1:
        if not isinstance(number, self.expr_type):
            return self.rational(int(number.p), int(number.q))
        cdef object address = <uintptr_t> <PyObject*> number
        node = self.visited.get(address)
        if node is None:
            node = self.visited[address] = self.translate(number, number.op, number.args)
        return node

    cdef int visit_new(self, object number) except -1:
        """Visit a number that the column does not keep alive, so that its address stays its own."""
        self.held.append(number)
        return self.root(number)

    cdef int translate(self, object number, str op, tuple args) except -1:
        cdef int a, b
        if op == "name":
            if args[0] not in self.numbered:
                raise ValueError(f"the column has the parameter {args[0]!r}, which is not named")
            return self.numbered[args[0]]
        if op == "mul" or op == "add" or op == "sum":
            return self.combine(number, op, args)
        if op == "pow":
            return self.power(args[0], args[1])
        if op == "pi":
            return PI
        if op == "ball":
            a = self.binary(EH_MULTIPLY, self.visit(args[1]), UNIT_BALL)
            return self.binary(EH_ADD, self.visit(args[0]), a)
        if op == "min" or op == "max":
            a = self.root(args[0])
            for arg in args[1:]:
                a = self.binary(EH_MIN if op == "min" else EH_MAX, a, self.root(arg))
            return a
        a = self.visit(args[0])
        if op == "exp":
            return self.mark(self.unary(EH_EXP, a), CURVED)
        if op == "expm1":
            return self.unary(EH_EXPM1, a)
        if op == "sin":
            return self.unary(EH_SIN, a)
        if op == "cos" or op == "tanh":
            return self.mark(self.unary(EH_COS if op == "cos" else EH_TANH, a), CURVED | SIGNED)
        if op == "abs":
            return self.binary(EH_MAX, a, self.negative(a))
        if op == "log":
            less = self.rearranger.minus_one(args[0]) if self.flags(a) & (SUM | CURVED) else None
            b = self.binary(EH_ADD, a, self.rational(-1, 1)) if less is None else self.visit_new(less)
            return self.binary(EH_LOG, a, b)
        if op == "sinh":  # the two terms have the same sign
            b = self.negative(self.unary(EH_EXPM1, self.negative(a)))
            return self.times(self.rational(1, 2), self.binary(EH_ADD, self.unary(EH_EXPM1, a), b))
        if op == "cosh":
            b = self.binary(EH_ADD, self.unary(EH_EXP, a), self.unary(EH_EXP, self.negative(a)))
            return self.mark(self.times(self.rational(1, 2), b), CURVED)
        raise ValueError(f"unknown operation {op!r}")

    cdef int combine(self, object number, str op, tuple args) except -1:
        """A sum or a product. Its constant operands come first, so that they make one constant."""
        cdef bint product = op == "mul"
        cdef int node, total = -1, seen = 0
        cdef list fixed = [], varying = []
        for arg in args:
            node = self.visit(arg)
            if product and seen & self.flags(node) & SUM:
                seen |= CURVED
            seen |= self.flags(node)
            if self.flags(node) & VARIABLE:
                varying.append(node)
            else:
                fixed.append(arg)
                total = self.join(product, total, node)
        if not varying:
            return total
        if fixed and self.entries[total].op != EH_LEAF:
            self.sources[total] = fixed[0] if len(fixed) == 1 else ("mul" if product else "add", fixed)
        for node in varying:
            total = self.join(product, total, node)
        if product:
            return self.mark(total, seen & (CURVED | SIGNED))
        if op == "add" and seen & CURVED and seen & SIGNED:
            total = self.tighten(number, total)
        return self.mark(total, SUM | seen & CURVED | (SIGNED_SUM if seen & SIGNED else 0))

    cdef inline int join(self, bint product, int total, int node) except -1:
        if total < 0:
            return node
        return self.times(total, node) if product else self.binary(EH_ADD, total, node)

    cdef int tighten(self, object number, int node) except -1:
        """Compute a sum that may cancel in a second form too, and keep the better ball."""
        if node not in self.tightened:
            self.tightened[node] = node
            other = self.rearranger.without_cancellation(number)
            if other is not None:
                self.tightened[node] = self.binary(EH_TIGHTER, node, self.visit_new(other))
        return self.tightened[node]

    cdef int power(self, object base, object exponent) except -1:
        cdef int node = self.visit(base), result = -1, flags = self.flags(node)
        cdef long n
        if (
            isinstance(exponent, self.expr_type)
            or (bottom := int(exponent.q)) > 2
            or not 0 < abs(top := int(exponent.p)) <= LARGEST_UNROLLED_POWER
        ):
            return self.mark(self.binary(EH_POWER, self.root(base), self.root(exponent)), CURVED)
        n = top
        if bottom == 2:
            node = self.unary(EH_SQRT, node)
        if n < 0:
            node, n = self.unary(EH_RECIPROCAL, node), -n
        while True:
            if n & 1:
                result = self.join(True, result, node)
            n >>= 1
            if not n:
                break
            node = self.binary(EH_MULTIPLY, node, node)
        return self.mark(
            result,
            (CURVED if bottom == 2 or flags & (SUM | CURVED) else 0)
            | (SIGNED if flags & (SIGNED | SIGNED_SUM) else 0),
        )


def compile_column(list numbers, names, expr_type, rearranger):
    """The `Code` for a list of Numbers, in which `expr_type` is the class `Expr`.

    - nodes: rows of a `Node`. First come the leaves: pi, the ball 0 +/- 1 and the `rationals`,
      which are pairs of integers. Then come the other constants, the names, and the rest.
      Nodes of the same depth and operation are neighbours, so that they can share SIMD lanes.
    - outputs: the node of each number.
    - tape: rows of an `Instruction`, which compute all that is not constant in `registers`.
    - sources: for each computed constant that the tape reads, its node and its `Expr`, or the
      operation and the operands that would make one.
    """
    cdef Graph graph = Graph(names, expr_type, rearranger)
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
        nodes, tape, outputs, graph.rationals, sources, leaves, constants, len(names), registers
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


def split_rationals(list rationals, int terms):
    """Balls around pairs (numerator, denominator), as rows of `terms` doubles and a radius."""
    if not 1 <= terms <= 16:
        raise ValueError("a rational is split into 1 to 16 terms")
    cdef cnp.ndarray result = np.zeros((len(rationals), terms + 1))
    cdef double* row = reals(result, 0)
    for top, bottom in rationals:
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
