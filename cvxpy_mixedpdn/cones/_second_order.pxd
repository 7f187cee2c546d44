from libc.stdint cimport int64_t, uint8_t


cdef class SecondOrderCones:
    cdef readonly Py_ssize_t count, size
    cdef readonly object starts, sizes, rotated, degrees
    cdef const int64_t[::1] start
    cdef const double[::1] degree
    cdef const uint8_t[::1] is_rotated


cdef double least_determinant(const double* v, Py_ssize_t n, bint rotated) noexcept nogil
