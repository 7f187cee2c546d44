"""Find the dense columns that are multiples of one another, and copy the rest into a block."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from ._csc cimport Csc

cdef enum:
    NONE = -1
    SAMPLES = 8
    MOST_EXCEPTIONS = 4

MAX_EXCEPTIONS = MOST_EXCEPTIONS
cdef double SIGNATURE_TOLERANCE = 1e-10
cdef double ENTRY_TOLERANCE = 1e-15


cdef inline Py_ssize_t sample(Csc A, Py_ssize_t j, Py_ssize_t number) noexcept nogil:
    """Samples keep away from a column's ends, where a model's odd rows tend to be."""
    return A.start[j] + (A.start[j + 1] - A.start[j]) * (number + 1) // (SAMPLES + 1)


cdef inline bint differs(double entry, double expected) noexcept nogil:
    return fabs(entry - expected) > ENTRY_TOLERANCE * fabs(entry)


def find_multiples(Csc A, columns, const int32_t[::1] place):
    """For each column of A, the dense column of which it is a multiple (or -1), and the ratio.

    The two may differ in a few rows, and in rows outside the block, where `place` is -1.
    """
    cdef const int64_t[::1] column = columns
    sums = np.zeros(column.shape[0])
    cdef double[::1] signature = sums
    cdef Py_ssize_t j, k, at, number, kept = NONE
    for k in range(column.shape[0]):
        j = column[k]
        for number in range(SAMPLES):
            at = sample(A, j, number)
            signature[k] += (A.value[at] / A.value[sample(A, j, 0)] + A.row[at]) / (number + 0.7)
    ranks = sums.argsort(kind="stable")
    column, signature = columns[ranks], sums[ranks]
    originals, ratios = np.full(A.n_cols, NONE, np.int64), np.ones(A.n_cols)
    cdef int64_t[::1] original = originals
    cdef double[::1] ratio = ratios
    with nogil:
        for k in range(column.shape[0]):
            j = column[k]
            if k and signature[k] - signature[k - 1] <= SIGNATURE_TOLERANCE * fabs(signature[k]):
                ratio[j] = A.value[sample(A, j, 0)] / A.value[sample(A, kept, 0)]
                if is_multiple(A, j, kept, ratio[j], place):
                    original[j] = kept
                    continue
            original[j] = kept = j
            ratio[j] = 1
    return originals, ratios


cdef bint is_multiple(
    Csc A, Py_ssize_t j, Py_ssize_t kept, double ratio, const int32_t[::1] place
) noexcept nogil:
    cdef Py_ssize_t k, exceptions = 0, apart = A.start[kept] - A.start[j]
    if A.start[kept + 1] - A.start[j + 1] != apart:
        return False
    for k in range(A.start[j], A.start[j + 1]):
        if place[A.row[k]] != place[A.row[k + apart]]:
            return False
        if place[A.row[k]] != NONE:
            exceptions += differs(A.value[k], ratio * A.value[k + apart])
            if exceptions > MOST_EXCEPTIONS:
                return False
    return True


def extract(
    Csc A,
    const int64_t[::1] original,
    const double[::1] ratio,
    const int32_t[::1] place,
    const double[::1] row_scale,
    double[:, ::1] block,
    Py_ssize_t capacity,
):
    """Write the original dense columns, scaled, to `block`; returns all else that A holds."""
    indptr = np.zeros(A.n_cols + 1, np.int64)
    indices, data = np.empty(capacity, np.int32), np.empty(capacity)
    cdef int64_t[::1] out_start = indptr
    cdef int32_t[::1] out_row = indices
    cdef double[::1] out_value = data
    cdef const int32_t[::1] row = A.row
    cdef const double[::1] value = A.value
    cdef Py_ssize_t i, j, k, kept, first, last, used = 0, stored = 0
    cdef double entry, expected
    with nogil:
        for j in range(A.n_cols):
            kept = original[j]
            first, last = A.start[j], A.start[j + 1]
            if kept == j and last - first == block.shape[1] == A.n_rows:  # nothing is missing
                for i in range(last - first):
                    block[stored, i] = value[first + i] * row_scale[i]
                first = last
            for k in range(first, last):
                i, entry = row[k], value[k]
                if kept != NONE and place[i] != NONE:
                    if kept == j:
                        block[stored, place[i]] = entry * row_scale[i]
                        continue
                    expected = ratio[j] * value[k + A.start[kept] - A.start[j]]
                    if not differs(entry, expected):
                        continue
                    entry -= expected
                out_row[used], out_value[used] = i, entry
                used += 1
            out_start[j + 1] = used
            stored += kept == j
    return Csc(A.n_rows, indptr, indices[:used], data[:used])
