"""The inner loops of scaling."""

import numpy as np

from libc.float cimport DBL_MAX_EXP
from libc.math cimport INFINITY, exp2, fabs, rint
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ..linalg._csc cimport Csc

cdef double NEGLIGIBLE = 1e-13  # beside the largest value
cdef double ROUNDING = 1e-14  # of a sum, beside its terms


cdef inline double rough_log2(double value) noexcept nogil:
    """log2 |value| to within 0.09, read off its bits."""
    cdef int64_t bits
    memcpy(&bits, &value, sizeof(double))
    return <double>(bits & 0x7FFFFFFFFFFFFFFFLL) * (1.0 / 4503599627370496.0) - 1023


def balance(Csc A, const double[::1] row_exponent):
    """The column exponents that centre each column's logarithms, then each row's sum of logs."""
    columns, sums = np.zeros(A.n_cols), np.zeros(A.n_rows)
    cdef double[::1] column_exponent = columns, row_sum = sums
    cdef const int64_t[::1] start = A.start
    cdef const int32_t[::1] row = A.row
    cdef const double[::1] value = A.value
    cdef Py_ssize_t j, k
    cdef double total
    with nogil:
        for j in range(A.n_cols):
            total = 0
            for k in range(start[j], start[j + 1]):
                total -= rough_log2(value[k]) + row_exponent[row[k]]
            total /= max(start[j + 1] - start[j], 1)
            column_exponent[j] = total
            for k in range(start[j], start[j + 1]):
                row_sum[row[k]] += rough_log2(value[k]) + total
    return columns, sums


def typical_size(const double[::1] values):
    """A power of two near the geometric mean of the finite values that are not negligible."""
    cdef Py_ssize_t k, count = 0
    cdef double largest = 0, total = 0
    with nogil:
        for k in range(values.shape[0]):
            if fabs(values[k]) < INFINITY:
                largest = max(largest, fabs(values[k]))
        for k in range(values.shape[0]):
            if NEGLIGIBLE * largest < fabs(values[k]) < INFINITY:
                total += rough_log2(values[k])
                count += 1
    return exp2(min(rint(total / count), DBL_MAX_EXP - 1)) if count else 1.0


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
