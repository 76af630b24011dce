# Checked pointers into NumPy arrays. They cost far less to take than a memoryview,
# which matters on six-state models. The caller keeps the array alive.

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t


cdef inline void* data(cnp.ndarray array, int kind, Py_ssize_t least) except? NULL:
    if array is None or not cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), kind):
        raise TypeError("a kernel was given an array of the wrong type")
    if not cnp.PyArray_ISCARRAY_RO(array) or cnp.PyArray_SIZE(array) < least:
        raise ValueError("a kernel was given an array of the wrong size or layout")
    return cnp.PyArray_DATA(array)


cdef inline int32_t* int32s(cnp.ndarray array, Py_ssize_t least) except? NULL:
    return <int32_t*> data(array, cnp.NPY_INT32, least)


cdef inline int64_t* int64s(cnp.ndarray array, Py_ssize_t least) except? NULL:
    return <int64_t*> data(array, cnp.NPY_INT64, least)


cdef inline double* reals(cnp.ndarray array, Py_ssize_t least) except? NULL:
    return <double*> data(array, cnp.NPY_FLOAT64, least)
