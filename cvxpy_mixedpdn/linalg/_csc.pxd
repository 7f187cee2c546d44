from libc.stdint cimport int32_t, int64_t

from ._products cimport Columns


cdef class Csc:
    cdef readonly Py_ssize_t n_rows, n_cols, nnz
    cdef readonly object indptr, indices, data
    cdef Columns columns
    cdef object _row_counts, _survey
    cdef const int64_t[::1] start
    cdef const int32_t[::1] row
    cdef const double[::1] value
