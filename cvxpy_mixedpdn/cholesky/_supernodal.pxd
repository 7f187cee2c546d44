from libc.stdint cimport int32_t, int64_t, uint8_t


cdef class Panels:
    cdef Py_ssize_t n, count, tallest, widest
    cdef bint indefinite, single
    cdef const int64_t[::1] order, first, row_start, height, value_start, update_start
    cdef const int64_t[::1] entry_start, diagonal_source
    cdef const int32_t[::1] rows, entry_row, entry_source
    cdef const int32_t[:, ::1] updates
    cdef const double[::1] signs, cost, matrix
    cdef const int64_t[:, ::1] tasks
    cdef double[::1] scale
    cdef uint8_t[::1] has_negative
    cdef int32_t[::1] last_run  # of each column: entries that are neighbours here and in the matrix
    cdef int32_t[::1] finished
    cdef int32_t next_task, cancelled
    cdef object storage
    cdef void* values
