from libc.stdint cimport int64_t

from ..linalg._csc cimport Csc


cdef class Coupling:
    cdef readonly object columns
    cdef readonly Csc lower
    cdef readonly double multiple
    cdef const int64_t[::1] column
    cdef double[::1, :] dense
    cdef double[:, ::1] scratch
    cdef const double* product(self, const double* x) noexcept nogil
