"""Products with compressed columns. Each thread takes some columns, and has row sums of its own."""

from numpy import zeros

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from ._blas cimport dot
from ..runtime._machine cimport vectorized
from ._runs cimport MIN_RUN, Run, add_entries, next_run, scattered_dot
from ..runtime._team cimport Work, share_out, shares_of
from ._vector cimport readable, writable

cdef enum:
    # Fewer entries than this are read from the cache sooner than vectors pass between cores.
    MIN_SHARED_ENTRIES = 120000
    MIN_ENTRIES_PER_ROW_SUM = 3
    NANOSECONDS_PER_ENTRY = 1


cdef Job job_for(const Columns* A) noexcept:
    return Job(A[0], NULL, NULL, NULL, NULL, NULL, 0, NULL, 0, 0)


cdef Job share_of(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Job own = (<Job*>job)[0]
    if share:
        own.by_row = own.spare + (share - 1) * own.length
    own.first = first_column(&own.A, share, shares)
    own.last = first_column(&own.A, share + 1, shares)
    return own


cdef int run_job(Work work, Job* job, bint take_largest=False) except -1:
    """The shares' values for the rows begin as zeros. They are summed, or the largest is taken."""
    cdef Py_ssize_t i, share, shares = 1, entries = job.A.start[job.A.n_cols]
    cdef const double* other
    if entries >= MIN_SHARED_ENTRIES:
        shares = shares_of(NANOSECONDS_PER_ENTRY * entries)
        shares = min(shares, 1 + entries // (MIN_ENTRIES_PER_ROW_SUM * job.length + 1))
        spare = zeros((shares - 1) * job.length)
        job.spare = writable(spare, len(spare))
    share_out(work, job, shares)
    for share in range(shares - 1):
        other = job.spare + share * job.length
        if take_largest:
            for i in range(job.length):
                job.by_row[i] = max(job.by_row[i], other[i])
        else:
            for i in range(job.length):
                job.by_row[i] += other[i]
    return 0


cdef Py_ssize_t first_column(const Columns* A, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    """Where this fraction of the entries begins. Empty columns at either end are in no share."""
    cdef Py_ssize_t middle, first = 0, last = A.n_cols
    cdef int64_t entry = A.start[A.n_cols] * share // shares
    while first < last:
        middle = (first + last) // 2
        if A.start[middle] < entry or A.start[middle + 1] == 0:
            first = middle + 1
        else:
            last = middle
    return first


cdef tuple products(const Columns* A, y, weights, x):
    """A x and A'y, in one pass; either vector may be None. With weights, t = G A'y and x is t."""
    cdef Job job = job_for(A)
    by_row = by_column = None
    if y is not None:
        by_column = zeros(A.n_cols)
        job.y, job.by_column = readable(y, A.n_rows), writable(by_column, A.n_cols)
    if weights is not None:
        job.weights, x = readable(weights, A.n_cols), by_column
    if x is not None:
        by_row, job.length = zeros(A.n_rows), A.n_rows
        job.x, job.by_row = readable(x, A.n_cols), writable(by_row, A.n_rows)
    run_job(multiply, &job)
    return by_row, by_column


cdef tuple sized_products(const Columns* A, y, x):
    """A x and |A| |x|, or A'y and |A|'|y|: each sum, and the size of its terms."""
    cdef Job job = job_for(A)
    cdef Py_ssize_t n = A.n_cols if x is None else A.n_rows
    both = zeros(2 * n)
    if x is None:
        job.y, job.by_column = readable(y, A.n_rows), writable(both, 2 * n)
        run_job(sum_sized_columns, &job)
    else:
        job.x, job.by_row, job.length = readable(x, A.n_cols), writable(both, 2 * n), 2 * n
        run_job(add_sized_rows, &job)
    return both[:n], both[n:]


cdef void multiply(void* address, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Job job = share_of(address, share, shares)
    cdef Columns A = job.A
    cdef double* out = job.by_row
    cdef Py_ssize_t j, first = job.first, last = job.last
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
    cdef Job job = share_of(address, share, shares)
    cdef Columns A = job.A
    cdef double* sums = job.by_row
    cdef double* sizes = sums + A.n_rows
    cdef Py_ssize_t j, k
    cdef double term, factor
    cdef Run run
    for j in range(job.first, job.last):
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
    cdef Job job = share_of(address, share, shares)
    cdef Columns A = job.A
    cdef Py_ssize_t j, k
    cdef double term, total, size
    for j in range(job.first, job.last):
        total = size = 0
        for k in range(A.start[j], A.start[j + 1]):
            term = A.value[k] * job.y[A.row[k]]
            total, size = total + term, size + fabs(term)
        job.by_column[j], job.by_column[A.n_cols + j] = total, size
