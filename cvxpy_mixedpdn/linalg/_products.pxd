from libc.stdint cimport int32_t, int64_t

from ..runtime._team cimport Work


cdef struct Columns:
    Py_ssize_t n_rows
    Py_ssize_t n_cols
    const int64_t* start
    const int32_t* row
    const double* value

cdef struct Job:  # one reading of a matrix; what a kernel does not use is NULL
    Columns A
    const double* y  # a value for each row
    const double* x  # for each column, like the weights
    const double* weights
    double* by_column
    double* by_row  # a share's own, where it has one
    Py_ssize_t length  # of `by_row`
    double* spare  # `by_row` for each share but the first
    Py_ssize_t first  # a share's columns
    Py_ssize_t last

cdef Job job_for(const Columns* A) noexcept
cdef Job share_of(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil
cdef int run_job(Work work, Job* job, bint take_largest=*) except -1
cdef Py_ssize_t first_column(const Columns* A, Py_ssize_t share, Py_ssize_t shares) noexcept nogil
cdef tuple products(const Columns* A, y, weights, x)
cdef tuple sized_products(const Columns* A, y, x)
