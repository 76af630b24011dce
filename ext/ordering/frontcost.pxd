# The cost of a front with k pivots and a border of b. Its pivots have
# b, b + 1, ..., b + k - 1 later entries.


cdef inline double front_entries(double k, double b) noexcept nogil:
    return k * b + k * (k - 1) / 2


cdef inline double front_work(double k, double b) noexcept nogil:
    return k * b * (b + k - 1) + (k - 1) * k * (2 * k - 1) / 6
