# The declarations of ball_rows.h, and checked views of arrays of balls.

cimport numpy as cnp

from buffers cimport reals


cdef extern from "ball_rows.h" nogil:
    enum:
        VECTOR "EH_VECTOR"
        MOST_TERMS "EH_MOST_TERMS"
        ADD "EH_ADD"
        SUBTRACT "EH_SUBTRACT"
        MULTIPLY "EH_MULTIPLY"
        RECIPROCAL "EH_RECIPROCAL"
    ctypedef struct Planes "eh_planes":
        double* data
        Py_ssize_t plane
        int terms
    ctypedef struct Run "eh_run":
        Planes planes
        Py_ssize_t stride, lanes
    void inner "eh_inner"(const Planes* out, const Run* a, const Run* b, Py_ssize_t length,
                          Py_ssize_t lanes, bint batch)
    void map_run "eh_map"(int operation, const Planes* out, const Planes* a, Py_ssize_t a_period,
                          const Planes* b, Py_ssize_t b_period, Py_ssize_t n)


cdef struct Array:
    Planes planes
    Py_ssize_t length, points


cdef inline int view(Array* out, cnp.ndarray array, int most_terms) except -1:
    """Fill in `out` from an array of shape (terms + 1, length, points)."""
    out.planes.data = reals(array, 0)
    if cnp.PyArray_NDIM(array) != 3 or not 1 < cnp.PyArray_DIM(array, 0) <= most_terms + 1:
        raise ValueError("a kernel was given an array of balls with the wrong number of planes")
    out.length, out.points = cnp.PyArray_DIM(array, 1), cnp.PyArray_DIM(array, 2)
    out.planes.plane = out.length * out.points
    out.planes.terms = cnp.PyArray_DIM(array, 0) - 1
    return 0


cdef inline cnp.ndarray new_balls(Array* out, int terms, Py_ssize_t length, Py_ssize_t points):
    cdef cnp.npy_intp[3] shape = [terms + 1, length, points]
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(3, shape, cnp.NPY_FLOAT64, 0)
    view(out, array, MOST_TERMS)
    return array


cdef inline Planes shifted(Planes planes, Py_ssize_t doubles) noexcept nogil:
    planes.data += doubles
    return planes
