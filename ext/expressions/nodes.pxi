# The graph of a column: each distinct operation once, in terms of the instructions.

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
    cdef WordTable numbered  # an operation with its operands -> node
    cdef WordTable visited   # the address of an Expr -> node
    cdef WordTable leaves    # the hash of a rational, or the next free key -> leaf
    cdef dict named      # a name -> node
    cdef dict tightened  # the node of a sum -> the node that stands for it
    cdef dict sources    # see compile_column
    cdef list tops, bottoms, held

    def __cinit__(self, size, names, expr_type, rearranger):
        self.expr_type, self.rearranger = expr_type, rearranger
        self.numbered, self.visited = WordTable(2 * size), WordTable(2 * size)
        self.leaves = WordTable(size)
        self.named, self.tightened, self.sources = {}, {}, {}
        self.tops, self.bottoms, self.held = [], [], []
        self.append(EH_LEAF, 0, 0, 0, 0)
        self.append(EH_LEAF, 0, 0, 0, 0)
        for index, name in enumerate(names):
            self.named[name] = self.append(EH_NAME, index, index, 0, VARIABLE)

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
        cdef uint64_t key = (<uint64_t> op * MOST_NODES + a) * MOST_NODES + b
        cdef int node = self.numbered.get(key)
        if node < 0:
            level = 1 + max(self.level_among(a, variable), self.level_among(b, variable))
            node = self.numbered.put(key, self.append(op, a, b, level, variable))
        return node

    cdef inline int level_among(self, int node, int variable) noexcept:
        """The depth of a node. To a variable node, every constant is known from the start."""
        return self.entries[node].level if self.flags(node) & VARIABLE == variable else 0

    cdef inline int unary(self, int op, int a) except -1:
        return self.binary(op, a, a)

    cdef int rational(self, object top, object bottom) except -1:
        """The leaf of top / bottom. Its operands are its place among the rationals."""
        cdef uint64_t key = <uint64_t> hash(top) * 0xD6E8FEB86659FD93ULL + <uint64_t> hash(bottom)
        cdef int flags, index, node
        while (node := self.leaves.get(key)) >= 0:
            index = self.entries[node].a
            if self.tops[index] == top and self.bottoms[index] == bottom:
                return node
            key += 1
        flags = POWER_OF_TWO if is_power_of_two(top) and is_power_of_two(bottom) else 0
        index = len(self.tops)
        self.tops.append(top)
        self.bottoms.append(bottom)
        node = self.append(EH_LEAF, index, index, 0, flags | (SIGNED if top < 0 else 0))
        return self.leaves.put(key, node)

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
        cdef uintptr_t address = <uintptr_t> <PyObject*> number
        cdef int node = self.visited.get(address)
        if node < 0:
            node = self.visited.put(address, self.translate(number, number.op, number.args))
        return node

    cdef int visit_new(self, object number) except -1:
        """Visit a number that the column does not keep alive, so that its address stays its own."""
        self.held.append(number)
        return self.root(number)

    cdef int translate(self, object number, str op, tuple args) except -1:
        cdef int a, b
        if op == "name":
            if args[0] not in self.named:
                raise ValueError(f"the column has the parameter {args[0]!r}, which is not named")
            return self.named[args[0]]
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
            if less is not None:
                return self.binary(EH_LOG, a, self.visit_new(less))
            return self.binary(EH_LOG, a, self.binary(EH_ADD, a, self.rational(-1, 1)))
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
            source = fixed[0] if len(fixed) == 1 else ("mul" if product else "add", fixed)
            self.sources[total] = source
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
