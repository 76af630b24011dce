"""Run a straight-line program from straightline.pyx in ball arithmetic on multiple doubles.

The SIMD lanes hold either several points, for which the tape of instructions is run, or
several nodes of one point that have the same operation. Both ways give the same bits.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, isfinite
from libc.stdint cimport int32_t, uintptr_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from buffers cimport int32s, reals
from interrupts cimport InterruptPoll, add_work, poll_for
from operations cimport EH_NAME, EH_STORE, Instruction, Node

include "strict.pxi"

cnp.import_array()


cdef extern from "instructions.h" nogil:
    enum:
        EH_VECTOR, EH_MOST_TERMS

    ctypedef struct eh_series:
        const double* rows
        int count, head
        double reach, error, slope

    ctypedef struct eh_tables:
        eh_series expm1, atanh, sin, cos
        const double* log_two
        const double* half_pi
        int halvings

    ctypedef struct eh_strided:
        double* data
        Py_ssize_t plane, step
        int terms

    ctypedef struct eh_operand:
        const double* data
        int moves

    void eh_apply(int, int, double*, eh_operand, eh_operand, Py_ssize_t, const eh_tables*)
    void eh_block_load(int, double*, const eh_strided*, Py_ssize_t, Py_ssize_t)
    void eh_block_store(int, const eh_strided*, Py_ssize_t, eh_operand, Py_ssize_t)
    void eh_block_store_doubles(const eh_strided*, Py_ssize_t, eh_operand, Py_ssize_t, double*)
    void eh_block_splat(int, double*, const double*)
    void eh_block_insert(int, double*, size_t, const double*)
    void eh_block_extract(int, double*, const double*, size_t)


# Tuning
# A block has at most BLOCK balls, and fewer if the registers would otherwise take more than
# REGISTER_BYTES. Timed on sweeps of the kinesin motor and of a tilted cosine.
cdef enum:
    BLOCK = 64
    REGISTER_BYTES = 1 << 20


@cython.final
cdef class Tables:
    """The series and constants of programs.py, in the form that elementary.h reads."""

    cdef eh_tables c
    cdef object source  # owns the arrays
    cdef readonly int terms

    def __cinit__(self, source):
        self.source, self.terms = source, source.terms
        if not 1 <= self.terms <= EH_MOST_TERMS:
            raise ValueError(f"a ball has from 1 to {EH_MOST_TERMS} terms")
        self.c.expm1, self.c.atanh = self.series(source.expm1), self.series(source.atanh)
        self.c.sin, self.c.cos = self.series(source.sin), self.series(source.cos)
        self.c.log_two = reals(source.log_two, self.terms + 2)
        self.c.half_pi = reals(source.half_pi, self.terms + 2)
        self.c.halvings = source.halvings

    cdef eh_series series(self, source) except *:
        cdef int count = len(source.rows)
        cdef const double* rows = reals(source.rows, count * (self.terms + 2))
        return eh_series(rows, count, source.head, source.reach, source.error, source.slope)


# One call: its operands, its workspace, and where its results go.
cdef struct Run:
    int terms
    const eh_tables* tables
    const double* constants  # for each constant node, its terms and then its radius
    Py_ssize_t constant_count
    const eh_strided* inputs
    double* first            # two blocks, for operands that are gathered
    double* second
    double* worst            # a block's relative errors
    double* workspace        # the registers, or the balls of one point's nodes
    double* out
    double* errors           # NULL unless plain doubles are wanted
    Py_ssize_t points
    InterruptPoll poll


cdef void* allocate(Run* run, Py_ssize_t doubles) except NULL:
    """Give the run its blocks and a workspace, and return what the caller must free."""
    cdef Py_ssize_t block = BLOCK * (run.terms + 1)
    cdef void* memory = malloc((2 * block + BLOCK + doubles + 8) * sizeof(double))
    if not memory:
        raise MemoryError()
    run.first = <double*> ((<uintptr_t> memory + 63) & ~(<uintptr_t> 63))
    run.second = run.first + block
    run.worst = run.second + block
    run.workspace = run.worst + BLOCK
    run.poll = poll_for(None)
    return memory


cdef inline double work_of(const Run* run, Py_ssize_t balls) noexcept nogil:
    return 10.0 * balls * run.terms * run.terms * run.terms


cdef inline double* ball_of(const Run* run, Py_ssize_t node) noexcept nogil:
    if node < run.constant_count:
        return <double*> run.constants + node * (run.terms + 1)
    return run.workspace + (node - run.constant_count) * (run.terms + 1)


cdef int run_nodes(Run* run, const Node* nodes, Py_ssize_t start, Py_ssize_t end) except -1 nogil:
    """Compute nodes, with neighbours in the lanes where they are alike and independent."""
    cdef Py_ssize_t count, i
    cdef const Node* node
    cdef int op
    while start < end:
        op, count = nodes[start].op, 0
        while count < BLOCK and start + count < end:
            node = nodes + start + count
            if node.op != op or node.a >= start or node.b >= start:
                break
            eh_block_insert(run.terms, run.first, count, ball_of(run, node.a))
            eh_block_insert(run.terms, run.second, count, ball_of(run, node.b))
            count += 1
        eh_apply(
            run.terms, op, run.first, eh_operand(run.first, 1), eh_operand(run.second, 1), count,
            run.tables,
        )
        for i in range(count):
            eh_block_extract(run.terms, ball_of(run, start + i), run.first, i)
        start += count
        add_work(&run.poll, work_of(run, count + EH_VECTOR))
    return 0


cdef inline eh_operand operand(
    const Run* run, int32_t code, Py_ssize_t register_size, double* spare
) noexcept nogil:
    if code >= 0:
        return eh_operand(run.workspace + code * register_size, 1)
    eh_block_splat(run.terms, spare, ball_of(run, ~code))
    return eh_operand(spare, 0)


cdef eh_strided strided(cnp.ndarray array) except *:
    """The balls of an array of shape (terms + 1, points), or the doubles of shape (points,)."""
    cdef int last = cnp.PyArray_NDIM(array) - 1
    if cnp.PyArray_TYPE(array) != cnp.NPY_FLOAT64 or not cnp.PyArray_ISBEHAVED_RO(array):
        raise TypeError("the values of a parameter must be an aligned array of float64")
    if last != 0 and (last != 1 or array.shape[0] < 2):
        raise ValueError("values must have the shape (points,) or (terms + 1, points)")
    return eh_strided(
        <double*> cnp.PyArray_DATA(array),
        array.strides[0] // 8 if last else 0,
        array.strides[last] // 8 if array.shape[last] > 1 else 0,
        array.shape[0] - 1 if last else 0,
    )


@cython.final
cdef class Program:
    """A `Code` of straightline.pyx, ready to run from any number of threads."""

    cdef tuple arrays  # owns what the pointers below point to
    cdef const Node* nodes
    cdef const Instruction* tape
    cdef const int32_t* outputs
    cdef Py_ssize_t node_count, leaf_count, constant_count, name_count
    cdef Py_ssize_t tape_length, registers, entries

    def __cinit__(self, code):
        nodes, tape, outputs = self.arrays = code.nodes, code.tape, code.outputs
        self.node_count, self.tape_length, self.entries = len(nodes), len(tape), len(outputs)
        self.nodes = <const Node*> int32s(nodes, 3 * self.node_count)
        self.tape = <const Instruction*> int32s(tape, 4 * self.tape_length)
        self.outputs = int32s(outputs, self.entries)
        self.leaf_count, self.constant_count = code.leaf_count, code.constant_count
        self.name_count, self.registers = code.name_count, code.registers

    def constants(self, cnp.ndarray leaves, Tables tables not None):
        """The balls of all the constant nodes, a row for each, from those of the leaves."""
        cdef int terms = tables.terms
        cdef cnp.npy_intp[2] shape = [self.constant_count, terms + 1]
        cdef cnp.ndarray result = cnp.PyArray_EMPTY(2, shape, cnp.NPY_FLOAT64, 0)
        cdef eh_strided balls = eh_strided(reals(result, 0), 1, terms + 1, terms)
        cdef Py_ssize_t start = 0, count, size = self.leaf_count * (terms + 1)
        cdef Run run
        memcpy(balls.data, reals(leaves, size), size * sizeof(double))
        run.terms, run.tables = terms, &tables.c
        run.constants, run.constant_count = balls.data, self.constant_count
        cdef void* memory = allocate(&run, 0)
        try:
            with nogil:
                run_nodes(&run, self.nodes, self.leaf_count, self.constant_count)
                while start < self.constant_count:  # storing a ball normalises it
                    count = min(<Py_ssize_t> BLOCK, self.constant_count - start)
                    eh_block_load(terms, run.first, &balls, start, count)
                    eh_block_store(terms, &balls, start, eh_operand(run.first, 1), count)
                    start += count
        finally:
            free(memory)
        return result

    def run(self, values, cnp.ndarray constants, Tables tables not None, bint doubles):
        """What `ColumnProgram.evaluate` returns or, if `doubles`, what `.doubles` does."""
        cdef tuple arrays = tuple(values)
        cdef cnp.ndarray array
        cdef Py_ssize_t i, length
        cdef Run run
        if len(arrays) != self.name_count:
            raise ValueError(f"expected values for {self.name_count} names, not {len(arrays)}")
        if doubles and tables.terms != 1:
            raise ValueError("plain doubles have one term")
        run.terms, run.tables, run.points = tables.terms, &tables.c, 1
        run.constants = reals(constants, self.constant_count * (run.terms + 1))
        run.constant_count = self.constant_count
        cdef eh_strided* inputs = <eh_strided*> malloc((self.name_count + 1) * sizeof(eh_strided))
        if not inputs:
            raise MemoryError()
        try:
            for i in range(self.name_count):
                if not cnp.PyArray_Check(arrays[i]):
                    raise TypeError("the values of a parameter must be an array")
                array = arrays[i]
                inputs[i] = strided(array)
                length = array.shape[cnp.PyArray_NDIM(array) - 1]
                if length != 1:
                    if run.points != 1 and run.points != length:
                        raise ValueError("the parameters have different numbers of points")
                    run.points = length
            run.inputs = inputs
            return self.results(&run, doubles)
        finally:
            free(inputs)

    cdef object results(self, Run* run, bint doubles):
        cdef cnp.npy_intp[3] planes = [run.terms + 1, self.entries, run.points]
        cdef cnp.npy_intp[2] rows = [run.points, self.entries]
        cdef cnp.ndarray out, errors
        run.errors = NULL
        if doubles:
            out = cnp.PyArray_EMPTY(2, rows, cnp.NPY_FLOAT64, 0)
            errors = cnp.PyArray_ZEROS(1, rows, cnp.NPY_FLOAT64, 0)
            run.errors = <double*> cnp.PyArray_DATA(errors)
            result = (out, errors)
        else:
            result = out = cnp.PyArray_EMPTY(3, planes, cnp.NPY_FLOAT64, 0)
        run.out = <double*> cnp.PyArray_DATA(out)

        cdef bint by_nodes = run.points == 1
        cdef Py_ssize_t vector_bytes = 8 * EH_VECTOR * (run.terms + 1) * max(self.registers, 1)
        cdef Py_ssize_t block = min(
            <Py_ssize_t> BLOCK, EH_VECTOR * max(1, REGISTER_BYTES // vector_bytes)
        )
        cdef Py_ssize_t balls = (
            self.node_count - self.constant_count if by_nodes else self.registers * block
        )
        cdef void* memory = allocate(run, balls * (run.terms + 1))
        try:
            with nogil:
                if by_nodes:
                    self.run_point(run)
                else:
                    self.run_points(run, block)
        finally:
            free(memory)
        return result

    cdef int run_point(self, Run* run) except -1 nogil:
        cdef eh_strided out = eh_strided(run.out, self.entries, 1, run.terms)
        cdef Py_ssize_t i, count, start = 0
        for i in range(self.name_count):  # these nodes follow the constants
            eh_block_load(run.terms, run.first, run.inputs + i, 0, 1)
            eh_block_extract(run.terms, ball_of(run, self.constant_count + i), run.first, 0)
        run_nodes(run, self.nodes, self.constant_count + self.name_count, self.node_count)
        memset(run.worst, 0, BLOCK * sizeof(double))
        while start < self.entries:
            count = min(<Py_ssize_t> BLOCK, self.entries - start)
            for i in range(count):
                eh_block_insert(run.terms, run.first, i, ball_of(run, self.outputs[start + i]))
            if run.errors:
                eh_block_store_doubles(&out, start, eh_operand(run.first, 1), count, run.worst)
            else:
                eh_block_store(run.terms, &out, start, eh_operand(run.first, 1), count)
            start += count
        if run.errors:
            for i in range(min(<Py_ssize_t> BLOCK, self.entries)):
                run.errors[0] = max(run.errors[0], run.worst[i])
            self.check_inputs(run, 0, 1)
        return 0

    cdef int run_points(self, Run* run, Py_ssize_t block) except -1 nogil:
        cdef Py_ssize_t i, count, start = 0, size = block * (run.terms + 1)
        cdef const Instruction* step
        cdef const eh_strided* given
        cdef eh_strided out
        cdef eh_operand a, b
        cdef double work = work_of(run, block)
        while start < run.points:
            count = min(block, run.points - start)
            memset(run.worst, 0, BLOCK * sizeof(double))
            for i in range(self.tape_length):
                step = self.tape + i
                if step.op == EH_NAME:
                    given = run.inputs + step.a
                    eh_block_load(run.terms, run.workspace + step.out * size, given, start, count)
                    continue
                a = operand(run, step.a, size, run.first)
                if step.op != EH_STORE:
                    b = operand(run, step.b, size, run.second)
                    eh_apply(
                        run.terms, step.op, run.workspace + step.out * size, a, b, count, run.tables
                    )
                elif run.errors:
                    out = eh_strided(run.out + step.out, 0, self.entries, 0)
                    eh_block_store_doubles(&out, start, a, count, run.worst)
                else:
                    out = eh_strided(
                        run.out + step.out * run.points, self.entries * run.points, 1, run.terms
                    )
                    eh_block_store(run.terms, &out, start, a, count)
                add_work(&run.poll, work)
            if run.errors:
                memcpy(run.errors + start, run.worst, count * sizeof(double))
                self.check_inputs(run, start, count)
            start += count
        return 0

    cdef void check_inputs(self, Run* run, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
        """Distrust a point with a parameter that is not finite, even if no entry uses it."""
        cdef const eh_strided* given
        cdef const double* ball
        cdef Py_ssize_t name, point
        for name in range(self.name_count):
            given = run.inputs + name
            for point in range(start, start + count):
                ball = given.data + point * given.step
                if not (isfinite(ball[0]) and isfinite(ball[given.terms * given.plane])):
                    run.errors[point] = INFINITY
