"""The inner loops of scaling."""

import numpy as np

from libc.math cimport exp2, fabs
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from ..linalg._csc cimport Csc
from ..runtime._machine cimport vectorized
from ..linalg._products cimport Columns, Job, job_for, run_job, share_of
from ..linalg._runs cimport Run, add_jumps, add_to_rows, next_run
from ..linalg._vector cimport readable, size_bits, size_of, writable

cdef enum:
    EXPONENTS = 2048  # of a double; the first is that of zero, the last that of infinity
    MAX_BITS = 0x7FFFFFFF

cdef double ROUNDING = 1e-14  # of a sum, beside its terms
cdef double LOG_PER_BIT = 1.0 / 2 ** 20  # of `leading_bits`


cdef inline int32_t leading_bits(const double* value) noexcept nogil:
    """The exponent and the first digits of |value|: integers, which vector loops can sum."""
    cdef uint64_t bits
    memcpy(&bits, value, sizeof(double))
    return <int32_t>(bits >> 32) & MAX_BITS


def log_sums(Csc A):
    """The sum of log2 |entry|, each to within 0.09, over each row and over each column; and a bound
    on each column's largest entry."""
    cdef Job job = job_for(&A.columns)
    rows, columns = np.zeros(A.n_rows), np.zeros(2 * A.n_cols)
    job.by_row, job.length = writable(rows, A.n_rows), A.n_rows
    job.by_column = writable(columns, 2 * A.n_cols)
    run_job(sum_logs, &job)
    return rows * LOG_PER_BIT - 1023 * A.row_counts(), columns[:A.n_cols], columns[A.n_cols:]


cdef vectorized sum_logs(void* address, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Job job = share_of(address, share, shares)
    cdef Columns A = job.A
    cdef Py_ssize_t j, k
    cdef int32_t size, largest
    cdef int64_t total
    cdef Run run
    for j in range(job.first, job.last):
        total, largest, run.end = 0, 0, A.start[j]
        while run.end < A.start[j + 1]:
            k, run = run.end, next_run(A.row, run.end, A.start[j + 1])
            for k in range(k, run.begin):
                size = leading_bits(&A.value[k])
                total, largest = total + size, max(largest, size)
                job.by_row[A.row[k]] += size
            for k in range(run.begin, run.end):
                size = leading_bits(&A.value[k])
                total, largest = total + size, max(largest, size)
                job.by_row[k + run.shift] += size
        job.by_column[j] = total * LOG_PER_BIT - 1023 * (A.start[j + 1] - A.start[j])
        job.by_column[A.n_cols + j] = size_of(<int64_t>(largest + 1) << 32)


def balance(Csc A, column_logs, row_exponent):
    """The column exponents that centre each column's logarithms, then their sum in each row.

    A long run of neighbouring rows costs no more than one entry, so dense data is not read.
    """
    cdef Py_ssize_t i, m = A.n_rows
    cdef Job job = job_for(&A.columns)
    columns, sums, running = np.zeros(A.n_cols), np.zeros(2 * m + 1), np.empty(m + 1)
    cdef double* before = writable(running, m + 1)
    job.y, job.x, job.weights = readable(row_exponent, m), readable(column_logs, A.n_cols), before
    job.by_row, job.length = writable(sums, 2 * m + 1), 2 * m + 1  # the sums, then their jumps
    job.by_column, before[0] = writable(columns, A.n_cols), 0
    for i in range(m):
        before[i + 1] = before[i] + job.y[i]
    run_job(balance_columns, &job)
    add_jumps(job.by_row, job.by_row + m, m)
    return columns, sums[:m]


cdef void balance_columns(void* address, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Job job = share_of(address, share, shares)
    cdef Columns A = job.A
    cdef const double* before = job.weights
    cdef Py_ssize_t j, k
    cdef double total, other
    cdef Run run
    for j in range(job.first, job.last):
        total, other, run.end = job.x[j], 0, A.start[j]
        while run.end < A.start[j + 1]:
            k, run = run.end, next_run(A.row, run.end, A.start[j + 1])
            for k in range(k, run.begin):
                total, other = other + job.y[A.row[k]], total  # two sums, to halve the waiting
            if run.begin < run.end:
                total += before[run.end + run.shift] - before[run.begin + run.shift]
        total = job.by_column[j] = -(total + other) / max(A.start[j + 1] - A.start[j], 1)
        add_to_rows(A.row, A.start[j], A.start[j + 1], total, job.by_row, job.by_row + A.n_rows)


def largest_entries(Csc A, row_scale, column_scale):
    """Of each row and each column of the scaled matrix; 0 where a line is empty."""
    cdef Job job = job_for(&A.columns)
    rows, columns = np.zeros(A.n_rows), np.zeros(A.n_cols)
    job.y, job.x = readable(row_scale, A.n_rows), readable(column_scale, A.n_cols)
    job.by_row, job.length = writable(rows, A.n_rows), A.n_rows
    job.by_column = writable(columns, A.n_cols)
    run_job(find_largest, &job, True)
    return rows, columns


cdef vectorized find_largest(void* address, Py_ssize_t share, Py_ssize_t shares) noexcept nogil:
    cdef Job job = share_of(address, share, shares)
    cdef Columns A = job.A
    cdef Py_ssize_t i, j, k
    cdef double size, scale
    cdef int64_t largest
    cdef Run run
    for j in range(job.first, job.last):
        largest, scale, run.end = 0, job.x[j], A.start[j]
        while run.end < A.start[j + 1]:
            k, run = run.end, next_run(A.row, run.end, A.start[j + 1])
            for k in range(k, run.begin):
                size, i = fabs(A.value[k]) * job.y[A.row[k]] * scale, A.row[k]
                largest, job.by_row[i] = max(largest, size_bits(size)), max(job.by_row[i], size)
            for i in range(run.begin + run.shift, run.end + run.shift):
                size = fabs(A.value[i - run.shift]) * job.y[i] * scale
                largest, job.by_row[i] = max(largest, size_bits(size)), max(job.by_row[i], size)
        job.by_column[j] = size_of(largest)


def entries_above(Csc A, const double[::1] row_floor, const double[::1] column_floor):
    """The entries larger than their row's floor or their column's."""
    indptr = np.zeros(A.n_cols + 1, np.int64)
    indices, data = np.empty(A.nnz, np.int32), np.empty(A.nnz)
    cdef int64_t[::1] start = indptr
    cdef int32_t[::1] row = indices
    cdef double[::1] value = data
    cdef Py_ssize_t j, k, used = 0
    with nogil:
        for j in range(A.n_cols):
            for k in range(A.start[j], A.start[j + 1]):
                row[used], value[used] = A.row[k], A.value[k]
                used += fabs(A.value[k]) > min(row_floor[A.row[k]], column_floor[j])
            start[j + 1] = used
    return Csc(A.n_rows, indptr, indices[:used], data[:used])


def typical_size(const double[::1] values):
    """The power of two at the lower median of the finite nonzero sizes, or 1 if there are none.

    No fraction of outliers below a half can move it, be they penalties or dust.
    """
    cdef Py_ssize_t[EXPONENTS] count
    cdef Py_ssize_t k, total = 0, exponent = 0
    cdef int64_t bits
    memset(count, 0, sizeof(count))
    for k in range(values.shape[0]):
        memcpy(&bits, &values[k], sizeof(double))
        count[(bits >> 52) & (EXPONENTS - 1)] += 1
    total = values.shape[0] - count[0] - count[EXPONENTS - 1]
    if total == 0:
        return 1.0
    while total > 0:
        exponent += 1
        total -= 2 * count[exponent]
    return exp2(exponent - 1023)


def less_sums(const double[::1] limits, const double[::1] sums, const double[::1] terms):
    """limits - sums, with zero for what is only rounding, which scaling would take for data."""
    result = np.empty(limits.shape[0])
    cdef double[::1] rest = result
    cdef Py_ssize_t k
    with nogil:
        for k in range(limits.shape[0]):
            rest[k] = limits[k] - sums[k]
            if fabs(rest[k]) <= ROUNDING * terms[k]:
                rest[k] = 0
    return result
