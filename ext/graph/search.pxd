# Breadth-first search, over lists of neighbours in compressed form.

from libc.stdint cimport int32_t, int64_t

from interrupts cimport InterruptPoll, add_work


cdef enum:
    UNREACHED = -1
    EDGE_COST = 20  # in the units of add_work


cdef struct Lists:  # vertex v has the neighbours items[ptr[v]:ptr[v + 1]]
    int64_t* ptr
    int32_t* items


cdef inline int32_t breadth_first(Lists graph, int32_t seed, int32_t* level, int32_t* queue,
                                  int64_t* arrival, InterruptPoll* poll) except -1 nogil:
    """List in `queue` the vertices that the seed reaches, and return how many there are.

    The search enters only vertices whose `level` is UNREACHED, and sets it to their distance.
    Unless it is NULL, arrival[i] gets the index in `items` of the edge that led to queue[i].
    """
    cdef int32_t v, u, deeper, done = 0, count = 1
    cdef int64_t j, edges = 0
    queue[0], level[seed] = seed, 0
    while done < count:
        v = queue[done]
        deeper = level[v] + 1
        done += 1
        for j in range(graph.ptr[v], graph.ptr[v + 1]):
            u = graph.items[j]
            if level[u] == UNREACHED:
                level[u], queue[count] = deeper, u
                if arrival:
                    arrival[count] = j
                count += 1
        edges += graph.ptr[v + 1] - graph.ptr[v]
        if edges > 10000:
            add_work(poll, EDGE_COST * edges)
            edges = 0
    return count
