# The inputs of many points, and their way into the lanes.

cdef extern from "lanes.h" nogil:
    T gather "eh_gather"(const double** rows, Py_ssize_t i)

cdef enum:
    MOST_LANES = 8
    GROUPS_AHEAD = 2  # of lanes: how early their rows are fetched from memory


cdef struct Table:  # a row for each point
    double* data
    Py_ssize_t stride  # 0 if all points share one row


cdef Table table(cnp.ndarray array, Py_ssize_t points, Py_ssize_t size) except *:
    if array is None:
        return Table(NULL, 0)
    if cnp.PyArray_SIZE(array) == size:
        return Table(reals(array, size), 0)
    return Table(reals(array, points * size), size)


cdef cnp.ndarray workspace_for(Py_ssize_t count):
    return empty(count * W + 8, cnp.NPY_FLOAT64)


cdef inline T* start_of(cnp.ndarray workspace):
    return aligned(cnp.PyArray_DATA(workspace))


cdef inline void load(const Table* rows, const Py_ssize_t* points, T* out,
                      Py_ssize_t size) noexcept nogil:
    """Put each point's row in a lane."""
    cdef const double* row[MOST_LANES]
    cdef Py_ssize_t i
    for i in range(W):
        row[i] = rows.data + points[i] * rows.stride
    for i in range(size):
        out[i] = gather(row, i)
        fetch(<void*> (<size_t> row[0] + 8 * W * (i + GROUPS_AHEAD * rows.stride)))


cdef inline T* view(const Table* rows, const Py_ssize_t* points, T* workspace,
                    Py_ssize_t size) noexcept nogil:
    """`load`, without a copy if there is only one lane."""
    if rows.data == NULL:
        return NULL
    if W == 1:
        return <T*> (rows.data + points[0] * rows.stride)
    load(rows, points, workspace, size)
    return workspace
