from ..linalg._csc cimport Csc


cdef class Stored:
    cdef readonly Py_ssize_t height, count, size
    cdef readonly object array
    cdef readonly Csc sparse
    cdef void* data
    cdef bint single, by_rows
    cdef Py_ssize_t row_step, column_step

    cdef void add_column(self, Py_ssize_t s, double multiple, double* out) noexcept nogil
