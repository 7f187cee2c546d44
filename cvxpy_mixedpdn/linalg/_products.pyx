"""Products with compressed columns. Each thread takes some columns, and has row sums of its own."""

from numpy import zeros

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from ._blas cimport dot
from ._machine cimport vectorized
from ._runs cimport MIN_RUN, Run, add_entries, next_run, scattered_dot
from ._team cimport Work, share_out, shares_of
from ._vector cimport readable, writable

cdef enum:
    # Fewer entries than this are read from the cache sooner than vectors pass between cores.
    MIN_SHARED_ENTRIES = 60000
    MIN_ENTRIES_PER_ROW_SUM = 3
    NANOSECONDS_PER_ENTRY = 1

cdef struct Product:
    Columns A
    const double* y
    const double* weights
    const double* x
    double* by_column
    double* by_row
    double* spare  # the row sums of each share but the first
    Py_ssize_t length  # of one share's row sums


cdef Py_ssize_t first_column(const Columns* A, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    """Where this share of the entries begins. Empty columns at either end are in no share."""
    cdef Py_ssize_t middle, first = 0, last = A.n_cols
    cdef int64_t entry = A.start[A.n_cols] * share // shares
    while first < last:
        middle = (first + last) // 2
        if A.start[middle] < entry or A.start[middle + 1] == 0:
            first = middle + 1
        else:
            last = middle
    return first


cdef Py_ssize_t shares_of_pass(const Columns* A, bint writes_rows) except -1:
    cdef Py_ssize_t entries = A.start[A.n_cols]
    if entries < MIN_SHARED_ENTRIES:
        return 1
    cdef Py_ssize_t shares = shares_of(NANOSECONDS_PER_ENTRY * entries)
    if writes_rows:
        return min(shares, 1 + entries // (MIN_ENTRIES_PER_ROW_SUM * A.n_rows))
    return shares


cdef tuple products(const Columns* A, y, weights, x):
    """A x and A'y, in one pass; either vector may be None. With weights, t = G A'y and x is t."""
    cdef Product job = Product(A[0], NULL, NULL, NULL, NULL, NULL, NULL, 0)
    by_row = by_column = None
    if y is not None:
        by_column = zeros(A.n_cols)
        job.y, job.by_column = readable(y, A.n_rows), writable(by_column, A.n_cols)
    if weights is not None:
        job.weights, x = readable(weights, A.n_cols), by_column
    if x is not None:
        by_row, job.length = zeros(A.n_rows), A.n_rows
        job.x, job.by_row = readable(x, A.n_cols), writable(by_row, A.n_rows)
    run(multiply, &job)
    return by_row, by_column


cdef tuple sized_products(const Columns* A, y, x):
    """A x and |A| |x|, or A'y and |A|'|y|: each sum, and the size of its terms."""
    cdef Product job = Product(A[0], NULL, NULL, NULL, NULL, NULL, NULL, 0)
    cdef Py_ssize_t n = A.n_cols if x is None else A.n_rows
    both = zeros(2 * n)
    if x is None:
        job.y, job.by_column = readable(y, A.n_rows), writable(both, 2 * n)
        run(sum_sized_columns, &job)
    else:
        job.x, job.by_row, job.length = readable(x, A.n_cols), writable(both, 2 * n), 2 * n
        run(add_sized_rows, &job)
    return both[:n], both[n:]


cdef int run(Work work, Product* job) except -1:
    cdef Py_ssize_t i, share, shares = shares_of_pass(&job.A, job.length > 0)
    if shares > 1:
        spare = zeros((shares - 1) * job.length)
        job.spare = writable(spare, len(spare))
    share_out(work, job, shares)
    for share in range(shares - 1):
        for i in range(job.length):
            job.by_row[i] += job.spare[share * job.length + i]
    return 0


cdef void multiply(void* address, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Product job = (<Product*>address)[0]
    cdef Columns A = job.A
    cdef double* out = job.spare + (share - 1) * job.length if share else job.by_row
    cdef Py_ssize_t j, first = first_column(&A, share, shares)
    cdef Py_ssize_t last = first_column(&A, share + 1, shares)
    if job.weights:
        for j in range(first, last):
            job.by_column[j] = job.weights[j] * column_dot(A, j, job.y)
            add_column(A, j, job.by_column[j], out)
    elif job.x and job.y:
        for j in range(first, last):
            job.by_column[j] = column_dot(A, j, job.y)
            add_column(A, j, job.x[j], out)
    elif job.y:
        for j in range(first, last):
            job.by_column[j] = column_dot(A, j, job.y)
    else:
        for j in range(first, last):
            add_column(A, j, job.x[j], out)


# Standard form sorts its columns by length, so the processor foresees which case comes.
cdef inline double column_dot(Columns A, Py_ssize_t j, const double* y) noexcept nogil:
    cdef Py_ssize_t k = A.start[j], end = A.start[j + 1]
    cdef double total = 0
    if end - k == 1:
        return A.value[k] * y[A.row[k]]
    if end - k == 2:
        return A.value[k] * y[A.row[k]] + A.value[k + 1] * y[A.row[k + 1]]
    if end - k >= MIN_RUN:
        return long_dot(A.row, A.value, k, end, y)
    for k in range(k, end):
        total += A.value[k] * y[A.row[k]]
    return total


cdef inline void add_column(Columns A, Py_ssize_t j, double factor, double* out) noexcept nogil:
    cdef Py_ssize_t k = A.start[j], end = A.start[j + 1]
    if end - k == 1:
        out[A.row[k]] += A.value[k] * factor
    elif end - k == 2:
        out[A.row[k]] += A.value[k] * factor
        out[A.row[k + 1]] += A.value[k + 1] * factor
    elif end - k < MIN_RUN:
        for k in range(k, end):
            out[A.row[k]] += A.value[k] * factor
    elif factor != 0:
        add_entries(A.row, A.value, k, end, factor, out)


cdef double long_dot(
    const int32_t* row, const double* value, Py_ssize_t first, Py_ssize_t last, const double* y
) noexcept nogil:
    cdef double total = 0
    cdef Run run
    while first < last:
        run = next_run(row, first, last)
        total += scattered_dot(row, value, first, run.begin, y)
        if run.begin < run.end:
            total += dot(run.end - run.begin, value + run.begin, y + run.begin + run.shift)
        first = run.end
    return total


cdef vectorized add_sized_rows(void* address, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Product job = (<Product*>address)[0]
    cdef Columns A = job.A
    cdef double* sums = job.spare + (share - 1) * job.length if share else job.by_row
    cdef double* sizes = sums + A.n_rows
    cdef Py_ssize_t j, k
    cdef double term, factor
    cdef Run run
    for j in range(first_column(&A, share, shares), first_column(&A, share + 1, shares)):
        factor, run.end = job.x[j], A.start[j]
        while factor != 0 and run.end < A.start[j + 1]:
            k, run = run.end, next_run(A.row, run.end, A.start[j + 1])
            for k in range(k, run.begin):
                term = A.value[k] * factor
                sums[A.row[k]] += term
                sizes[A.row[k]] += fabs(term)
            for k in range(run.begin, run.end):
                term = A.value[k] * factor
                sums[k + run.shift] += term
                sizes[k + run.shift] += fabs(term)


cdef void sum_sized_columns(void* address, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Product job = (<Product*>address)[0]
    cdef Columns A = job.A
    cdef Py_ssize_t j, k
    cdef double term, total, size
    for j in range(first_column(&A, share, shares), first_column(&A, share + 1, shares)):
        total = size = 0
        for k in range(A.start[j], A.start[j + 1]):
            term = A.value[k] * job.y[A.row[k]]
            total, size = total + term, size + fabs(term)
        job.by_column[j], job.by_column[A.n_cols + j] = total, size
