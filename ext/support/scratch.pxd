# Working arrays for a kernel. One that is returned as a pointer is appended to the list `held`,
# and lives as long as that list does.

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t


cdef inline cnp.ndarray empty(Py_ssize_t count, int kind):
    cdef cnp.npy_intp size = count
    return cnp.PyArray_EMPTY(1, &size, kind, 0)


cdef inline cnp.ndarray zeros(Py_ssize_t count, int kind):
    cdef cnp.npy_intp size = count
    return cnp.PyArray_ZEROS(1, &size, kind, 0)


cdef inline void* reserve(list held, Py_ssize_t count, size_t item) except NULL:
    cdef cnp.ndarray array = empty(count * item // 8 + 1, cnp.NPY_INT64)
    held.append(array)
    return cnp.PyArray_DATA(array)


cdef inline int32_t* filled32(list held, Py_ssize_t count, int32_t value) except NULL:
    cdef int32_t* items = <int32_t*> reserve(held, count, sizeof(int32_t))
    cdef Py_ssize_t i
    for i in range(count):
        items[i] = value
    return items


cdef inline int64_t* filled64(list held, Py_ssize_t count, int64_t value) except NULL:
    cdef int64_t* items = <int64_t*> reserve(held, count, sizeof(int64_t))
    cdef Py_ssize_t i
    for i in range(count):
        items[i] = value
    return items
