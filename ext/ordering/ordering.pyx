"""Greedy elimination by approximate minimum mean fill, on a quotient graph.

A vertex starts as a *variable*. Eliminating it makes it an *element*, which lists the
variables that are now a clique, and absorbs the elements it was in. Variables with
the same neighbours merge, and `weight` counts the vertices that one stands for.
Each element is a front, and the absorptions give the tree of fronts.

The quotient graph and its approximate degrees follow Amestoy, Davis and Duff, SIAM J. Matrix
Anal. Appl. 17 (1996). The score follows Rothberg and Eisenstat, the same journal, 19 (1998).

Invariant: two variables are adjacent in the filled graph exactly when they list each
other or share an element, and a variable is in an element exactly when it lists that
element or one absorbed into it. So a variable's list never grows, and the live
elements together are never longer than the original lists.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy, memmove

from buffers cimport int32s, int64s
from frontcost cimport front_entries, front_work
from interrupts cimport InterruptPoll, add_work, poll_for
from scratch cimport empty, filled32, reserve

cnp.import_array()


cdef enum:
    NONE = -1
    BUCKETS = 1024  # 16 for each doubling of the score
    ENTRY_COST = 20  # of reading an entry of a list, in the units of add_work

cdef enum Kind:
    VARIABLE
    MERGED    # into the variable or element `link`
    ELEMENT
    ABSORBED  # into the element `link`


cdef struct Node:
    int64_t start     # of its list in the pool
    int32_t length
    Kind kind
    int32_t weight    # vertices that a variable stands for, or that an element eliminated
    int32_t size      # element: the weight of its variables
    int32_t outside   # weight of its neighbours, or its variables, outside the newest element
    int32_t step      # the last pivot that reached it
    int32_t link
    int32_t stage
    int32_t skipped   # variable: updates put off since its list was last read
    int32_t bucket    # variable: its quantised score
    int32_t before    # neighbours in the bucket's queue
    int32_t after
    uint32_t digest   # variable: the sum of its list
    int32_t twin      # the next variable whose digest has the same slot


cdef inline int32_t bucket_of(double degree, double clique, double weight) noexcept nogil:
    """Rank a variable by fill / sqrt(weight), when `clique` of its neighbours are joined already.

    Degrees up to two share the first bucket. A bucket is first in, first out, so
    paths and trees contract evenly, to logarithmic depth.
    """
    if degree <= 2 and weight == 1:
        return 0
    cdef double fill = degree * (degree - 1) - clique * (clique - 1)
    cdef float score = <float> (2 + fill / sqrt(weight))
    cdef int32_t bits
    memcpy(&bits, &score, 4)
    return (bits >> 19) - (128 << 4)  # the exponent and four more bits, from 2.0 upwards


@cython.final
cdef class Quotient:
    cdef list held
    cdef InterruptPoll poll
    cdef Node* nodes
    cdef int32_t n, remaining, stage
    cdef int32_t* pool      # the variables' lists, then the elements' from `base` to `used`
    cdef int64_t base, used, capacity
    cdef int32_t* pivots
    cdef int32_t* parent    # by pivot; unlike `link`, never shortened
    cdef int32_t* covered   # by pivot: absorbed only because a later element held its variables
    cdef int32_t* swept     # by pivot: took some variables of its element with it
    cdef int32_t fronts
    cdef int64_t ordinary   # a list k times this long is updated only at every kth chance
    cdef int32_t* fresh     # the variables of the newest element that are being updated
    cdef int32_t* slots     # hash table of digests, empty between steps
    cdef int32_t* flags     # zero between uses
    cdef int32_t[BUCKETS] head
    cdef int32_t[BUCKETS] tail
    cdef int32_t lowest, queued
    cdef double work, entries

    def __cinit__(self, int32_t n, cnp.ndarray ptr, cnp.ndarray neighbours, cnp.ndarray stage):
        cdef int64_t* start = int64s(ptr, n + 1)
        cdef int32_t* stages = int32s(stage, n)
        cdef int32_t v, degree
        self.held = []
        self.poll = poll_for(None)
        self.n = self.remaining = n
        self.ordinary = 16 + 4 * start[n] // n
        self.base = self.used = start[n]
        self.capacity = 3 * start[n] + 2 * <int64_t> n
        self.pool = <int32_t*> reserve(self.held, self.capacity, sizeof(int32_t))
        memcpy(self.pool, int32s(neighbours, start[n]), start[n] * sizeof(int32_t))
        self.nodes = <Node*> reserve(self.held, n, sizeof(Node))
        self.pivots = <int32_t*> reserve(self.held, n, sizeof(int32_t))
        self.parent = filled32(self.held, n, NONE)
        self.covered = filled32(self.held, n, False)
        self.swept = filled32(self.held, n, False)
        self.fresh = <int32_t*> reserve(self.held, n, sizeof(int32_t))
        self.slots = filled32(self.held, 2 * <int64_t> n, NONE)
        self.flags = filled32(self.held, n, 0)
        for v in range(BUCKETS):
            self.head[v] = self.tail[v] = NONE
        for v in range(n):
            degree = <int32_t> (start[v + 1] - start[v])
            self.nodes[v] = Node(
                start=start[v], length=degree, kind=VARIABLE, weight=1, size=0, outside=0,
                step=NONE, link=NONE, stage=stages[v], skipped=0, bucket=bucket_of(degree, 0, 1),
                before=NONE, after=NONE, digest=0, twin=NONE,
            )

    # The queue holds the variables of the current stage.

    cdef inline void enqueue(self, int32_t v) noexcept nogil:
        cdef Node* node = &self.nodes[v]
        node.before, node.after = self.tail[node.bucket], NONE
        if node.before == NONE:
            self.head[node.bucket] = v
        else:
            self.nodes[node.before].after = v
        self.tail[node.bucket] = v
        self.lowest = min(self.lowest, node.bucket)
        self.queued += 1

    cdef inline void dequeue(self, int32_t v) noexcept nogil:
        cdef Node* node = &self.nodes[v]
        if node.before == NONE:
            self.head[node.bucket] = node.after
        else:
            self.nodes[node.before].after = node.after
        if node.after == NONE:
            self.tail[node.bucket] = node.before
        else:
            self.nodes[node.after].before = node.before
        self.queued -= 1

    cdef inline int32_t cheapest(self) noexcept nogil:
        while self.head[self.lowest] == NONE:
            self.lowest += 1
        return self.head[self.lowest]

    # Lists.

    cdef inline int32_t follow(self, int32_t v, Kind kind) noexcept nogil:
        """The end of the chain of links through nodes of this kind, which is shortened."""
        cdef int32_t end = v, above
        while self.nodes[end].kind == kind:
            end = self.nodes[end].link
        while v != end:
            above = self.nodes[v].link
            self.nodes[v].link = end
            v = above
        return end

    cdef inline void absorb(self, int32_t element, int32_t pivot) noexcept nogil:
        self.nodes[element].kind = ABSORBED
        self.nodes[element].link = self.parent[element] = pivot

    cdef inline void merge(self, int32_t v, int32_t into) noexcept nogil:
        self.nodes[v].kind = MERGED
        self.nodes[v].link = into
        self.nodes[into].weight += self.nodes[v].weight

    cdef inline void flag_list(self, Node* node, int32_t value) noexcept nogil:
        cdef int64_t j
        for j in range(node.start, node.start + node.length):
            self.flags[self.pool[j]] = value

    cdef void catch_up(self, Node* node) noexcept nogil:
        """Replace each absorbed element in the list of a variable whose updates were put off."""
        cdef int32_t* items = self.pool + node.start
        cdef int32_t j, u, kept = 0
        for j in range(node.length):
            u = self.follow(items[j], ABSORBED)
            if self.nodes[u].kind != MERGED and not self.flags[u]:
                self.flags[u] = 1
                items[kept] = u
                kept += 1
        node.length, node.skipped = kept, 0
        self.flag_list(node, 0)

    cdef void compact(self) noexcept nogil:
        cdef int32_t f
        cdef Node* node
        self.used = self.base
        for f in range(self.fronts):
            node = &self.nodes[self.pivots[f]]
            if node.kind == ELEMENT:
                memmove(
                    self.pool + self.used, self.pool + node.start, node.length * sizeof(int32_t)
                )
                node.start = self.used
                self.used += node.length

    # One elimination.

    cdef inline void gather(self, int32_t pivot, int32_t v) noexcept nogil:
        cdef Node* node = &self.nodes[v]
        if node.kind == VARIABLE and node.step != pivot:
            node.step = pivot
            self.nodes[pivot].size += node.weight
            self.pool[self.used] = v
            self.used += 1

    cdef void form_element(self, int32_t pivot) noexcept nogil:
        """Turn the pivot into the element of all its neighbours, which get `step == pivot`."""
        cdef Node* node = &self.nodes[pivot]
        cdef Node* other
        cdef int64_t i, j, start
        if node.skipped:
            self.catch_up(node)
        if self.used + self.remaining > self.capacity:
            self.compact()
        start = self.used
        node.kind = ELEMENT
        for i in range(node.start, node.start + node.length):
            other = &self.nodes[self.pool[i]]
            if other.kind == ELEMENT:
                for j in range(other.start, other.start + other.length):
                    self.gather(pivot, self.pool[j])
                self.absorb(self.pool[i], pivot)
            else:
                self.gather(pivot, self.pool[i])
        node.start, node.length = start, <int32_t> (self.used - start)

    cdef int32_t choose_fresh(self, int32_t pivot) noexcept nogil:
        """Pick the variables to update, and count them.

        A variable of a later stage is put off until that stage. One with a very long list is
        put off for a number of steps in proportion, or a hub would take quadratic time. The
        degrees of the variables that are updated remain upper bounds.
        """
        cdef Node* element = &self.nodes[pivot]
        cdef Node* node
        cdef int64_t j
        cdef int32_t count = 0
        for j in range(element.start, element.start + element.length):
            node = &self.nodes[self.pool[j]]
            if node.stage != self.stage or node.length > (node.skipped + 1) * self.ordinary:
                node.skipped += 1
                continue
            if node.skipped:
                self.catch_up(node)
            self.dequeue(self.pool[j])
            self.fresh[count] = self.pool[j]
            count += 1
        return count

    cdef inline void discount(self, int32_t pivot, Node* node) noexcept nogil:
        """Take a variable of the newest element off the `outside` of its other elements."""
        cdef Node* other
        cdef int64_t j
        for j in range(node.start, node.start + node.length):
            other = &self.nodes[self.pool[j]]
            if other.kind == ELEMENT:
                if other.step != pivot:
                    other.step, other.outside = pivot, other.size
                other.outside -= node.weight

    cdef inline void prune(self, int32_t pivot, Node* node) noexcept nogil:
        """Replace all that the newest element covers in a variable's list by that element."""
        cdef int32_t* items = self.pool + node.start
        cdef Node* other
        cdef int32_t j, u, kept = 0
        cdef int64_t outside = 0
        cdef uint32_t digest = 0
        for j in range(node.length):
            u = items[j]
            other = &self.nodes[u]
            if other.kind == VARIABLE and other.step != pivot:
                outside += other.weight
            elif other.kind != ELEMENT or u == pivot:
                continue
            elif other.outside > 0:
                outside += other.outside
            else:
                self.absorb(u, pivot)
                self.covered[u] = True
                continue
            items[kept] = u
            kept += 1
            digest += <uint32_t> u
        items[kept] = pivot
        node.length, node.digest = kept + 1, digest
        node.outside = <int32_t> min(outside, self.n)

    cdef inline bint same_list(self, Node* a, Node* b) noexcept nogil:
        cdef int64_t j
        cdef int32_t shared = 0
        if a.digest != b.digest or a.length != b.length:
            return False
        self.flag_list(a, 1)
        for j in range(b.start, b.start + b.length):
            shared += self.flags[self.pool[j]]
        self.flag_list(a, 0)
        return shared == a.length

    cdef void merge_twins(self, int32_t pivot, int32_t count) noexcept nogil:
        """Merge equal variables. Those that lie only in the pivot's element go with the pivot."""
        cdef Node* node
        cdef int32_t i, v, u
        cdef int64_t slot, size = 2 * <int64_t> count
        for i in range(count):
            v = self.fresh[i]
            node = &self.nodes[v]
            if node.length == 1:
                self.merge(v, pivot)
                self.swept[pivot] = True
                self.nodes[pivot].size -= node.weight
                continue
            slot = (<uint32_t> (node.digest * 2654435761u) * size) >> 32
            u = self.slots[slot]
            while u != NONE and not self.same_list(&self.nodes[u], node):
                u = self.nodes[u].twin
            if u == NONE:
                node.twin = self.slots[slot]
                self.slots[slot] = v
            else:
                self.merge(v, u)
        for slot in range(size):
            self.slots[slot] = NONE

    cdef void rescore(self, int32_t pivot, int32_t count) noexcept nogil:
        cdef int32_t i, size = self.nodes[pivot].size
        cdef double clique, degree
        cdef Node* node
        for i in range(count):
            node = &self.nodes[self.fresh[i]]
            if node.kind == VARIABLE:
                clique = size - node.weight
                degree = clique + min(node.outside, self.remaining - size)
                node.bucket = bucket_of(degree, clique, node.weight)
                self.enqueue(self.fresh[i])

    cdef int eliminate(self, int32_t pivot) except -1 nogil:
        cdef Node* element = &self.nodes[pivot]
        cdef int32_t i, count
        cdef double read = 0
        self.dequeue(pivot)
        self.form_element(pivot)
        count = self.choose_fresh(pivot)
        for i in range(count):
            self.discount(pivot, &self.nodes[self.fresh[i]])
            read += self.nodes[self.fresh[i]].length
        for i in range(count):
            self.prune(pivot, &self.nodes[self.fresh[i]])
        self.merge_twins(pivot, count)
        self.remaining -= element.weight
        self.rescore(pivot, count)
        self.pivots[self.fronts] = pivot
        self.fronts += 1
        self.work += front_work(element.weight, element.size)
        self.entries += front_entries(element.weight, element.size)
        return add_work(&self.poll, ENTRY_COST * (read + element.length + 1))

    cdef int run(self, int32_t* sequence, double max_work, double max_entries) except -1 nogil:
        """Eliminate stage by stage. Return 0, with lower bounds as the cost, on passing a limit."""
        cdef int32_t pivot, i = 0
        cdef double work, entries
        while i < self.n:
            self.stage = self.nodes[sequence[i]].stage
            self.lowest = BUCKETS - 1
            while i < self.n and self.nodes[sequence[i]].stage == self.stage:
                if self.nodes[sequence[i]].kind == VARIABLE:
                    self.enqueue(sequence[i])
                i += 1
            while self.queued:
                pivot = self.cheapest()
                self.eliminate(pivot)
                # The clique that this leaves costs at least as much as a dense matrix.
                work = self.work + front_work(self.nodes[pivot].size, 0)
                entries = self.entries + front_entries(self.nodes[pivot].size, 0)
                if work > max_work or entries > max_entries:
                    self.work, self.entries = work, entries
                    return 0
        return 1

    cdef int32_t parent_of(self, int32_t pivot) noexcept nogil:
        """The parent of a pivot's front. Call this for later pivots first.

        A front that covers an element and eliminates none of it is a sibling, not its
        parent: otherwise the leaves of a star would form one long path.
        """
        cdef int32_t up = self.parent[pivot]
        if self.covered[pivot] and not self.swept[up]:
            self.parent[pivot] = self.parent[up]
        return self.parent[pivot]

    cdef tuple tree(self):
        front_array = empty(self.n, cnp.NPY_INT32)
        parent_array = empty(self.fronts, cnp.NPY_INT32)
        border_array = empty(self.fronts, cnp.NPY_INT32)
        cdef int32_t* front = int32s(front_array, 0)
        cdef int32_t* parent = int32s(parent_array, 0)
        cdef int32_t* border = int32s(border_array, 0)
        cdef int32_t f, v
        with nogil:
            for f in range(self.fronts):
                front[self.pivots[f]] = f
            for f in range(self.fronts - 1, -1, -1):
                v = self.parent_of(self.pivots[f])
                parent[f] = NONE if v == NONE else front[v]
                border[f] = self.nodes[self.pivots[f]].size
            for v in range(self.n):
                front[v] = front[self.follow(v, MERGED)]
        return front_array, parent_array, border_array


def minimum_fill(
    cnp.ndarray ptr,
    cnp.ndarray neighbours,
    cnp.ndarray sequence not None,
    cnp.ndarray stage,
    double max_work,
    double max_entries,
):
    """Return (work, entries, tree) for a greedy order that takes the stages in turn.

    `sequence` lists the vertices with those of each stage together. The tree is
    (front of each vertex, parent of each front, size of each border), children first.
    It is None if a limit is passed, and the costs are then lower bounds for this order.
    """
    cdef int32_t n = <int32_t> cnp.PyArray_SIZE(sequence)
    cdef int32_t* vertices = int32s(sequence, n)
    cdef Quotient graph = Quotient(n, ptr, neighbours, stage)
    cdef int finished
    with nogil:
        finished = graph.run(vertices, max_work, max_entries)
    return graph.work, graph.entries, graph.tree() if finished else None
