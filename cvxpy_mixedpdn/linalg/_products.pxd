from libc.stdint cimport int32_t, int64_t


cdef struct Columns:
    Py_ssize_t n_rows
    Py_ssize_t n_cols
    const int64_t* start
    const int32_t* row
    const double* value

cdef Py_ssize_t first_column(const Columns* A, Py_ssize_t share, Py_ssize_t shares) noexcept nogil
cdef Py_ssize_t shares_of_pass(const Columns* A, bint writes_rows) except -1
cdef tuple products(const Columns* A, y, weights, x)
cdef tuple sized_products(const Columns* A, y, x)
