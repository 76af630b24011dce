"""Merge fronts into their parents where that is nearly free, and put the rest in postorder.

A child's border lies within its parent's front, so a merged front keeps the parent's
border. Children come before parents throughout, so every pass is a plain loop.

These are the relaxed supernodes of Ashcraft and Grimes, ACM TOMS 15 (1989).
"""

cimport numpy as cnp
from libc.stdint cimport int32_t

from buffers cimport int32s
from frontcost cimport front_work
from scratch cimport empty, filled32

cnp.import_array()


# Tuning: rough figures in multiply-adds, checked by the work of the plans in tests/plan.
cdef enum:
    FACTOR_COST = 20   # of an entry of the factors, with the solves
    ASSEMBLY_COST = 2  # of an entry of an update matrix


cdef struct Tree:
    int32_t fronts
    int32_t* parent
    int32_t* pivots
    int32_t* border


cdef int32_t merge_children(Tree tree, double overhead, int32_t* host) noexcept nogil:
    """Set host[f] to the surviving front that takes in f, and count the survivors.

    A merge saves a front's overhead and the assembly of its border, and may add about
    as much work as that.
    """
    cdef int32_t f, up, survivors = tree.fronts
    cdef double k, b, added
    for f in range(tree.fronts):
        host[f] = f
        up = tree.parent[f]
        if up >= 0:
            k, b = tree.pivots[f], tree.border[f]
            added = front_work(k, tree.pivots[up] + tree.border[up]) - front_work(k, b)
            added += FACTOR_COST * k * (tree.pivots[up] + tree.border[up] - b)
            if added <= overhead + ASSEMBLY_COST * b * b:
                tree.pivots[up] += tree.pivots[f]
                host[f] = up
                survivors -= 1
    for f in range(tree.fronts - 1, -1, -1):
        host[f] = host[host[f]]
    return survivors


cdef void postorder(
    Tree tree, const int32_t* host, Tree out, int32_t* rank, int32_t* span
) noexcept nogil:
    """Copy the survivors to `out`, front f at rank[f].

    span[f] starts at zero. It is first the number of f's descendants, and then the
    end of the ranks that are left for them.
    """
    cdef int32_t f, up, roots = out.fronts
    cdef int32_t* end
    for f in range(tree.fronts):
        if host[f] == f and tree.parent[f] >= 0:
            span[host[tree.parent[f]]] += span[f] + 1
    for f in range(tree.fronts - 1, -1, -1):
        if host[f] != f:
            rank[f] = rank[host[f]]
            continue
        up = tree.parent[f]
        end = &roots if up < 0 else &span[host[up]]
        rank[f] = end[0] - 1
        end[0] -= span[f] + 1
        span[f] = rank[f]
        out.parent[rank[f]] = -1 if up < 0 else rank[up]
        out.pivots[rank[f]] = tree.pivots[f]
        out.border[rank[f]] = tree.border[f]


def amalgamate(
    cnp.ndarray state not None,
    cnp.ndarray front,
    cnp.ndarray parent not None,
    cnp.ndarray border,
    double overhead,
):
    """Return (order, first, parent, size of each border) for a tree from `minimum_fill`."""
    cdef list held = []
    cdef int32_t v, f, n = <int32_t> cnp.PyArray_SIZE(state)
    cdef int32_t* states = int32s(state, n)
    cdef int32_t* front_of = int32s(front, n)
    cdef Tree tree, out
    tree.fronts = <int32_t> cnp.PyArray_SIZE(parent)
    tree.parent = int32s(parent, tree.fronts)
    tree.border = int32s(border, tree.fronts)
    tree.pivots = filled32(held, tree.fronts, 0)
    cdef int32_t* host = filled32(held, tree.fronts, 0)
    cdef int32_t* rank = filled32(held, tree.fronts, 0)
    cdef int32_t* span = filled32(held, tree.fronts, 0)
    with nogil:
        for v in range(n):
            tree.pivots[front_of[v]] += 1
        out.fronts = merge_children(tree, overhead, host)

    order_array = empty(n, cnp.NPY_INT32)
    first_array = empty(out.fronts + 1, cnp.NPY_INT32)
    parent_array = empty(out.fronts, cnp.NPY_INT32)
    border_array = empty(out.fronts, cnp.NPY_INT32)
    cdef int32_t* order = int32s(order_array, 0)
    cdef int32_t* first = int32s(first_array, 0)
    out.parent = int32s(parent_array, 0)
    out.border = int32s(border_array, 0)
    out.pivots = filled32(held, out.fronts, 0)
    with nogil:
        postorder(tree, host, out, rank, span)
        first[0] = 0
        for f in range(out.fronts):
            first[f + 1] = first[f] + out.pivots[f]
        for v in range(n):
            f = rank[front_of[v]]
            order[first[f + 1] - out.pivots[f]] = states[v]
            out.pivots[f] -= 1
    return order_array, first_array, parent_array, border_array
