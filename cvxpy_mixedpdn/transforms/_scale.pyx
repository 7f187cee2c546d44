"""The inner loops of scaling."""

import numpy as np

from libc.math cimport exp2, fabs, log2
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from ..linalg._csc cimport Csc
from ..linalg._runs cimport Run, add_jumps, add_to_rows, next_run

cdef enum:
    EXPONENTS = 2048  # of a double; the first is that of zero, the last that of infinity

cdef double ROUNDING = 1e-14  # of a sum, beside its terms
cdef double LOG_PER_BIT = 1.0 / 2 ** 20  # of `leading_bits`


cdef inline double rough_log2(double value) noexcept nogil:
    """log2 |value| to within 0.09, read off its bits."""
    cdef int64_t bits
    memcpy(&bits, &value, sizeof(double))
    return <double>(bits & 0x7FFFFFFFFFFFFFFFLL) * (1.0 / 4503599627370496.0) - 1023


cdef inline int32_t leading_bits(const double* value) noexcept nogil:
    """The exponent and the first digits of |value|: integers, which vector loops can sum."""
    cdef uint64_t bits
    memcpy(&bits, value, sizeof(double))
    return <int32_t>(bits >> 32) & 0x7FFFFFFF


def log_sums(Csc A):
    """The sum of `rough_log2` over each row and over each column, and a bound on each column's
    largest entry."""
    rows, columns = np.zeros(A.n_rows, np.int64), np.empty((2, A.n_cols))
    cdef int64_t[::1] by_row = rows
    cdef double[::1] by_column = columns[0], bound = columns[1]
    cdef const int64_t[::1] start = A.start
    cdef const int32_t[::1] row = A.row
    cdef const double[::1] value = A.value
    cdef Py_ssize_t j, k
    cdef int32_t size, largest
    cdef int64_t total
    cdef Run run = Run(0, 0, 0)
    with nogil:
        for j in range(A.n_cols):
            total = largest = 0
            while run.end < start[j + 1]:
                k, run = run.end, next_run(&row[0], run.end, start[j + 1])
                for k in range(k, run.begin):
                    size = leading_bits(&value[k])
                    total, largest = total + size, max(largest, size)
                    by_row[row[k]] += size
                for k in range(run.begin, run.end):
                    size = leading_bits(&value[k])
                    total, largest = total + size, max(largest, size)
                    by_row[k + run.shift] += size
            by_column[j] = total * LOG_PER_BIT - 1023 * (start[j + 1] - start[j])
            total = <int64_t>(largest + 1) << 32
            memcpy(&bound[j], &total, sizeof(double))
    return rows * LOG_PER_BIT - 1023 * A.row_counts(), columns[0], columns[1]


def may_span(const double[::1] values, double ratio):
    """False only if every size is more than `ratio` times the largest."""
    cdef Py_ssize_t k
    cdef int32_t size, least = 0x7FFFFFFF, largest = 0
    with nogil:
        for k in range(values.shape[0]):
            size = leading_bits(&values[k])
            least, largest = min(least, size), max(largest, size)
    return least * LOG_PER_BIT < 1 or (least - largest) * LOG_PER_BIT <= log2(ratio) + 1


def balance(Csc A, const double[::1] column_logs, const double[::1] row_exponent):
    """The column exponents that centre each column's logarithms, then their sum in each row.

    A long run of neighbouring rows costs no more than one entry, so dense data is not read.
    """
    columns, sums = np.empty(A.n_cols), np.zeros(A.n_rows)
    cdef double[::1] column_exponent = columns, row_sum = sums
    cdef double[::1] before = np.zeros(A.n_rows + 1), jump = np.zeros(A.n_rows + 1)
    cdef const int64_t[::1] start = A.start
    cdef const int32_t[::1] row = A.row
    cdef Py_ssize_t i, j, k
    cdef double total
    cdef Run run
    with nogil:
        for i in range(A.n_rows):
            before[i + 1] = before[i] + row_exponent[i]
        for j in range(A.n_cols):
            total, run.end = column_logs[j], start[j]
            while run.end < start[j + 1]:
                k, run = run.end, next_run(&row[0], run.end, start[j + 1])
                for k in range(k, run.begin):
                    total += row_exponent[row[k]]
                if run.begin < run.end:
                    total += before[run.end + run.shift] - before[run.begin + run.shift]
            total /= -max(start[j + 1] - start[j], 1)
            column_exponent[j] = total
            if start[j] < start[j + 1]:
                add_to_rows(&row[0], start[j], start[j + 1], total, &row_sum[0], &jump[0])
        if A.n_rows:
            add_jumps(&row_sum[0], &jump[0], A.n_rows)
    return columns, sums


def largest_entries(Csc A, const double[::1] row_scale, const double[::1] column_scale):
    """Of each row and each column of the scaled matrix; 1 where a line is empty."""
    rows, columns = np.zeros(A.n_rows), np.empty(A.n_cols)
    cdef double[::1] by_row = rows, by_column = columns
    cdef const int64_t[::1] start = A.start
    cdef const int32_t[::1] row = A.row
    cdef const double[::1] value = A.value
    cdef Py_ssize_t i, j, k
    cdef double size, largest, scale
    with nogil:
        for j in range(A.n_cols):
            largest, scale = 0, column_scale[j]
            for k in range(start[j], start[j + 1]):
                i = row[k]
                size = fabs(value[k]) * row_scale[i] * scale
                largest, by_row[i] = max(largest, size), max(by_row[i], size)
            by_column[j] = largest if largest > 0 else 1
        for i in range(A.n_rows):
            if by_row[i] == 0:
                by_row[i] = 1
    return rows, columns


def balance_lines(const double[:, ::1] lines, const double[::1] row_exponent):
    """`balance` for the matrix whose columns are these lines; the sums include its logarithms."""
    columns, sums = np.zeros(lines.shape[0]), np.zeros(lines.shape[1])
    cdef double[::1] column_exponent = columns, row_sum = sums
    cdef Py_ssize_t i, j, count
    cdef double total
    with nogil:
        for j in range(lines.shape[0]):
            total, count = 0, 0
            for i in range(lines.shape[1]):
                if lines[j, i] != 0:
                    total -= rough_log2(lines[j, i]) + row_exponent[i]
                    count += 1
            total /= max(count, 1)
            column_exponent[j] = total
            for i in range(lines.shape[1]):
                if lines[j, i] != 0:
                    row_sum[i] += rough_log2(lines[j, i]) + total
    return columns, sums


def balance_across(const double[:, ::1] lines, const double[::1] row_exponent):
    """`balance_lines` for the matrix whose rows are these lines."""
    columns, sums = np.zeros(lines.shape[1]), np.zeros(lines.shape[0])
    cdef double[::1] column_exponent = columns, row_sum = sums, count = np.zeros(lines.shape[1])
    cdef Py_ssize_t i, j
    cdef double total
    with nogil:
        for i in range(lines.shape[0]):
            for j in range(lines.shape[1]):
                if lines[i, j] != 0:
                    column_exponent[j] -= rough_log2(lines[i, j]) + row_exponent[i]
                    count[j] += 1
        for j in range(lines.shape[1]):
            column_exponent[j] /= max(count[j], 1)
        for i in range(lines.shape[0]):
            total = 0
            for j in range(lines.shape[1]):
                if lines[i, j] != 0:
                    total += rough_log2(lines[i, j]) + column_exponent[j]
            row_sum[i] = total
    return columns, sums


def largest_in_lines(
    const double[:, ::1] lines, const double[::1] row_scale, const double[::1] column_scale
):
    """`largest_entries` for the matrix whose columns are these lines, but 0 for an empty one."""
    rows, columns = np.zeros(lines.shape[1]), np.empty(lines.shape[0])
    cdef double[::1] by_row = rows, by_column = columns
    cdef Py_ssize_t i, j
    cdef double size, largest, scale
    with nogil:
        for j in range(lines.shape[0]):
            largest, scale = 0, column_scale[j]
            for i in range(lines.shape[1]):
                size = fabs(lines[j, i]) * row_scale[i] * scale
                largest, by_row[i] = max(largest, size), max(by_row[i], size)
            by_column[j] = largest
    return rows, columns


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

    No share of outliers below a half can move it, be they penalties or dust.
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
