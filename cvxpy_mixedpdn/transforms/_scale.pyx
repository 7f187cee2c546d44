"""The inner loop of geometric scaling."""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ..linalg._csc cimport Csc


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
